"""A graded outcome's observed distribution, against those of trials simulated from the fit."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from nof1iv_cli.figures import canvas, fit_draws, panels
from nof1iv_cli.figures.canvas import Picture
from nof1iv_cli.figures.panels import Panel
from nof1iv_cli.results.records.fits import Distribution
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.text.vocabulary import Vocabulary

_READING = "Where many bars end outside their lines, the model has the outcome's shape wrong."


def _key() -> list[Patch | Line2D]:
    fitted = Line2D([], [], color=canvas.INK, marker="o", ms=3, label="Fitted, with its 95% range")
    return [Patch(color=canvas.SKY, label="Observed"), fitted]


def _panel(panel: Panel, words: Vocabulary, shares: Distribution, most_ticks: int) -> None:
    scores, observed, lower, median, upper = np.array(
        [shares.scores, shares.observed, shares.lower, shares.median, shares.upper]
    )
    scale, are_levels = words.scale, words.settings.family.has_levels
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


def _describe(shares: Sequence[Distribution]) -> str:
    bars = [bar for one in shares for bar in zip(one.lower, one.observed, one.upper, strict=True)]
    outside = sum(not lower <= observed <= upper for lower, observed, upper in bars)
    return f"Observed against fitted shares: {outside} of {len(bars)} lie outside the 95% range."


def distributions(result: FitResult) -> Iterator[Picture]:
    words, featured = result.words, fit_draws.featured_fits(result.fits)
    found = [(fit, fit.distribution) for fit in featured if fit.distribution]
    about = f"The share of {words.step}s at each value of {words.outcome}."
    if found and fit_draws.are_people(result):
        figure, grid = panels.grid([canvas.label(fit.participant) for fit, _ in found], _key())
        for panel, (_, shares) in zip(grid, found, strict=True):
            _panel(panel, words, shares, 3)
        caption = f"{about} {fit_draws.whose(result)} {_READING}"
        yield Picture("distribution", figure, _describe([one for _, one in found]), caption)
        return
    for fit, shares in found:
        figure = Figure((canvas.WIDTH, 2.05))
        panel = Panel(figure, 0.45, 0.3, canvas.WIDTH - 0.65, 1.3)
        _panel(panel, words, shares, 7)
        ticks = panels.round_numbers(panel.limits[1], 4)
        panel.y_axis(ticks, [f"{100 * tick:.3g}%" for tick in ticks])
        panel.x_label(canvas.label(words.outcome_and_unit, 60))
        canvas.legend(figure, _key())
        caption = f"{words.fit(fit)}. {about} {_READING}"
        yield Picture(f"distribution-{fit.method}", figure, _describe([shares]), caption)
