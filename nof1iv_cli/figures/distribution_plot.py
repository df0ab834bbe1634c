"""A graded outcome's observed distribution, against those of trials simulated from the fit."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from nof1iv_cli.figures import canvas, fit_draws, panels
from nof1iv_cli.figures.canvas import Picture
from nof1iv_cli.figures.fit_draws import FitDraws
from nof1iv_cli.figures.panels import Panel
from nof1iv_cli.results.facts import Facts
from nof1iv_cli.results.tables import Row

_READING = "Where many bars end outside their lines, the model has the outcome's shape wrong."


def _key() -> list[Patch | Line2D]:
    fitted = Line2D([], [], color=canvas.INK, marker="o", ms=3, label="Fitted, with its 95% range")
    return [Patch(color=canvas.SKY, label="Observed"), fitted]


def _panel(panel: Panel, facts: Facts, shares: Row, most_ticks: int) -> None:
    scores, observed, lower, median, upper = (
        np.array(shares[name], dtype=float)
        for name in ("scores", "observed", "lower", "median", "upper")
    )
    scale, are_levels = facts.terms.scale, facts.model.outcome == "ordinal"
    places = np.arange(len(scores), dtype=float) if are_levels else scores
    step = places[1] - places[0] if len(places) > 1 else 1
    limits = places[0] - 0.6 * step, places[-1] + 0.6 * step
    panel.set_limits(limits, (0, 1.05 * max(observed.max(), upper.max())))
    edges = np.column_stack([places - 0.44 * step, places + 0.44 * step]).ravel()
    panel.bars(edges, np.column_stack([observed, 0 * observed]).ravel()[:-1], canvas.SKY)
    ranges = np.column_stack([lower, upper, np.nan * lower]).ravel()
    panel.plot(np.repeat(places, 3), ranges, color=canvas.INK, lw=0.8)
    panel.plot(places, median, color=canvas.INK, marker="o", ms=2.5, ls="")
    if not (are_levels and scale):
        panel.x_axis(panels.round_numbers(limits, most_ticks))
        return
    names = [
        canvas.label(scale.name(score), 12) if score in scale.levels else f"{score:.4g}"
        for score in scores.tolist()
    ]
    every = int(np.ceil(len(names) * (canvas.text_width(names) + 0.06) / panel.box.width))
    panel.x_axis(places[::every].tolist(), names[::every])


def _describe(fits: Sequence[Row]) -> str:
    shares = [fit["distribution"] for fit in fits]
    bars = [
        bar
        for one in shares
        for bar in zip(one["lower"], one["observed"], one["upper"], strict=True)
    ]
    outside = sum(not lower <= observed <= upper for lower, observed, upper in bars)
    return f"Observed against fitted shares: {outside} of {len(bars)} lie outside the 95% range."


def distributions(facts: Facts, featured: list[FitDraws]) -> Iterator[Picture]:
    terms = facts.terms
    fits = [found.fit for found in featured if found.fit.get("distribution")]
    about = f"The share of {terms.step}s at each value of {terms.outcome}."
    if fits and fit_draws.are_people(facts, featured):
        figure, grid = panels.grid([canvas.label(fit["participant"]) for fit in fits], _key())
        for panel, fit in zip(grid, fits, strict=True):
            _panel(panel, facts, fit["distribution"], 3)
        caption = f"{about} {fit_draws.whose(facts, featured)} {_READING}"
        yield Picture("distribution", figure, _describe(fits), caption)
        return
    for fit in fits:
        figure = Figure((canvas.WIDTH, 2.05))
        panel = Panel(figure, 0.45, 0.3, canvas.WIDTH - 0.65, 1.3)
        _panel(panel, facts, fit["distribution"], 7)
        ticks = panels.round_numbers(panel.limits[1], 4)
        panel.y_axis(ticks, [f"{100 * tick:.3g}%" for tick in ticks])
        panel.x_label(canvas.label(terms.outcome + f",{terms.unit}" * bool(terms.unit), 60))
        canvas.legend(figure, _key())
        caption = f"{terms.fit(fit)}. {about} {_READING}"
        yield Picture(f"distribution-{fit['model']}", figure, _describe([fit]), caption)
