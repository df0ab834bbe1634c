"""Posterior predictive checks: the real trial among those that the fitted model makes."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from nof1iv_cli.arrays import Floats
from nof1iv_cli.figures import canvas, fit_draws, panels
from nof1iv_cli.figures.canvas import Picture
from nof1iv_cli.figures.fit_draws import FitDraws
from nof1iv_cli.figures.panels import Panel
from nof1iv_cli.results import wording
from nof1iv_cli.results.facts import Facts
from nof1iv_cli.results.fit_warnings import extreme_checks
from nof1iv_cli.results.tables import Row, matching

_MOST_BINS = 30
# These depend on the draw even for the data, so each replicate is held against the data's own.
_EXCESSES = frozenset({"deviance", "shape"})


def _names(facts: Facts) -> dict[str, str]:
    return {
        "events": "Number of events",
        "changes": "Mean change" if facts.terms.scale else "Number of changes",
        "deviance": "Excess deviance",
        "shape": "Excess non-normality",
    }


def _panel(panel: Panel, name: str, observed: Floats, replicated: Floats) -> None:
    values, real = (
        (replicated - observed, 0) if name in _EXCESSES else (replicated, observed.flat[0])
    )
    low, high = np.nanquantile(values, [0.002, 0.998]).tolist()
    low, high = min(low, real), max(high, real)
    if is_count := not np.any(values % 1):
        step = max(1, np.ceil((high - low) / _MOST_BINS))
        edges = np.arange(np.floor(low) - 0.5, high + step, step)
    else:
        edges = np.linspace(low, high if high > low else low + 1, _MOST_BINS + 1)
    heights = np.histogram(values, edges)[0].astype(float)
    margin, top = 0.04 * (edges[-1] - edges[0]), 1.05 * max(1, heights.max())
    panel.set_limits((edges[0] - margin, edges[-1] + margin), (0, top))
    panel.bars(edges, heights, canvas.SKY)
    panel.plot([real, real], [0, top], color=canvas.INK)
    panel.x_axis(panels.round_numbers(panel.limits[0], 4, is_count))


def _of_fit(facts: Facts, found: FitDraws) -> Iterator[Picture]:
    p_values = {
        row["statistic"]: wording.probability(row["p_value"])
        for row in found.rows(facts.tables["checks"])
    }
    shown = {name: title for name, title in _names(facts).items() if name in found.checks}
    if not shown:
        return
    key = [
        Patch(color=canvas.SKY, label="Trials simulated from the fit"),
        Line2D([], [], color=canvas.INK, label="The data"),
    ]
    titles = [f"{title}\np-value {p_values[name]}" for name, title in shown.items()]
    figure, grid = panels.grid(titles, key)
    for panel, name in zip(grid, shown, strict=True):
        _panel(panel, name, *found.checks[name])
    described = "; ".join(f"{name}, {p_values[name]}" for name in shown)
    yield Picture(
        f"checks-{found.fit['model']}",
        figure,
        f"Histograms of simulated trials, with the data marked. P-values: {described}.",
        f"{facts.terms.fit(found.fit)}. A line far out in a tail means that the model does not "
        "reproduce that feature of the data. An excess is how much worse a simulated trial does "
        "than the data. A good fit does not show that the assumptions hold.",
    )


def _p_values(facts: Facts, rows: Sequence[Row]) -> Picture:
    extreme = set(map(id, extreme_checks(facts.tables["checks"], facts.replicates)))
    lines: dict[str, list[Row]] = {}
    for row in rows:
        analysis = f"{row['model'].upper()}, {wording.POOLINGS[row['pooling']].lower()}"
        lines.setdefault(f"{analysis}: {row['statistic']}", []).append(row)
    figure = Figure((canvas.WIDTH, 0.24 * len(lines) + 0.5))
    panel = Panel(figure, 1.55, 0.06, canvas.WIDTH - 1.7, 0.24 * len(lines))
    panel.set_limits((-0.02, 1.02), (len(lines) - 0.5, -0.5))
    for position, own in enumerate(lines.values()):
        p = np.array([row["p_value"] for row in own])
        height = position + np.linspace(-0.25, 0.25, len(p))
        is_odd = np.array([id(row) in extreme for row in own])
        panel.plot(p[~is_odd], height[~is_odd], ls="", marker="o", c=canvas.BLUE, ms=2.5, mew=0)
        panel.plot(p[is_odd], height[is_odd], ls="", marker="x", c=canvas.RED)
    panel.x_axis([0, 0.25, 0.5, 0.75, 1])
    panel.y_axis(range(len(lines)), list(lines))
    panel.x_label("Predictive p-value")
    crosses = sum(id(row) in extreme for row in rows)
    return Picture(
        "checks-participants",
        figure,
        f"Dot plot of the participants' predictive p-values: {crosses:,} of {len(rows):,} are "
        "extreme.",
        "One point for each participant. A cross is extreme even allowing for the number of "
        "people: the model does not reproduce that feature of their data.",
    )


def checks(facts: Facts, fits: list[FitDraws]) -> Iterator[Picture]:
    if not fit_draws.are_people(facts, fits):
        for found in fits:
            yield from _of_fit(facts, found)
    if facts.is_series and (rows := matching(facts.tables["checks"], level="participant")):
        yield _p_values(facts, rows)
