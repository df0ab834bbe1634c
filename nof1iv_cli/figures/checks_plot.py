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
from nof1iv_cli.results.conclusions.fit_concerns import extreme_checks
from nof1iv_cli.results.records.estimates import PredictiveCheck
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.text import names, numbers

_MOST_BINS = 30
# These depend on the draw even for the data, so each replicate is held against the data's own.
_EXCESSES = frozenset({"deviance", "shape"})


def _names(result: FitResult) -> dict[str, str]:
    return {
        "events": "Number of events",
        "changes": "Mean change" if result.words.scale else "Number of changes",
        "deviance": "Excess deviance",
        "zeros": "Share of zeros",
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


def _of_fit(result: FitResult, found: FitDraws) -> Iterator[Picture]:
    p_values = {
        check.statistic: numbers.probability(check.p_value) for check in found.own(result.checks)
    }
    shown = {name: title for name, title in _names(result).items() if name in found.checks}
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
        f"checks-{found.fit.method}",
        figure,
        f"Histograms of simulated trials, with the data marked. P-values: {described}.",
        f"{result.words.fit(found.fit)}. A line far out in a tail means that the model does not "
        "reproduce that feature of the data. An excess is how much worse a simulated trial does "
        "than the data. A good fit does not show that the assumptions hold.",
    )


def _p_values(result: FitResult, checks: Sequence[PredictiveCheck]) -> Picture:
    extreme = set(map(id, extreme_checks(result.checks, result.replicates)))
    lines: dict[str, list[PredictiveCheck]] = {}
    for check in checks:
        analysis = names.POOLINGS[check.pooling]
        if len(result.model.type) > 1 and check.method == "co":
            analysis += ", carryover"
        lines.setdefault(f"{analysis}: {check.statistic}", []).append(check)
    left = canvas.text_width(lines) + 0.15
    figure = Figure((canvas.WIDTH, 0.24 * len(lines) + 0.5))
    panel = Panel(figure, left, 0.06, canvas.WIDTH - left - 0.15, 0.24 * len(lines))
    panel.set_limits((-0.02, 1.02), (len(lines) - 0.5, -0.5))
    for position, own in enumerate(lines.values()):
        p = np.array([check.p_value for check in own])
        height = position + np.linspace(-0.25, 0.25, len(p))
        is_odd = np.array([id(check) in extreme for check in own])
        panel.plot(p[~is_odd], height[~is_odd], ls="", marker="o", c=canvas.BLUE, ms=2.5, mew=0)
        panel.plot(p[is_odd], height[is_odd], ls="", marker="x", c=canvas.RED)
    panel.x_axis([0, 0.25, 0.5, 0.75, 1])
    panel.y_axis(range(len(lines)), list(lines))
    panel.x_label("Predictive p-value")
    crosses = sum(id(check) in extreme for check in checks)
    return Picture(
        "checks-participants",
        figure,
        f"Dot plot of the participants' predictive p-values: {crosses:,} of {len(checks):,} are "
        "extreme.",
        "One point for each participant. A cross is extreme even allowing for the number of "
        "people: the model does not reproduce that feature of their data.",
    )


def checks(result: FitResult) -> Iterator[Picture]:
    if not fit_draws.are_people(result):
        for found in fit_draws.featured(result):
            yield from _of_fit(result, found)
    own = [check for check in result.checks if check.level == "participant"]
    if result.is_series and own:
        yield _p_values(result, own)
