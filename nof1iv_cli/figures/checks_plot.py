"""Posterior predictive checks: the real trial among those that the fitted model makes."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from nof1iv_cli.arrays import Floats
from nof1iv_cli.figures import canvas, fit_draws
from nof1iv_cli.figures.canvas import Picture
from nof1iv_cli.figures.fit_draws import FitDraws
from nof1iv_cli.results import wording
from nof1iv_cli.results.facts import Facts
from nof1iv_cli.results.tables import Row, matching

STATISTICS = {"events": "Number of events", "changes": "Day-to-day changes", "deviance": "Deviance"}
_MOST_BINS = 30
EXTREME_P = 0.025


def _panel(axes: Axes, name: str, observed: Floats, replicated: Floats) -> None:
    # The data's deviance differs from draw to draw, so each replicate is held against its own.
    is_count = name != "deviance"
    values, real = (replicated, observed.flat[0]) if is_count else (replicated - observed, 0)
    low, high = np.quantile(values, [0.002, 0.998]).tolist()
    low, high = min(low, real), max(high, real)
    if is_count:
        step = max(1, np.ceil((high - low) / _MOST_BINS))
        edges = np.arange(np.floor(low) - 0.5, high + step, step)
    else:
        edges = np.linspace(low, max(high, low + 1), _MOST_BINS + 1)
    heights = np.histogram(values, edges)[0].astype(float)
    canvas.bars(axes, edges, heights, canvas.SKY)
    axes.axvline(real, color=canvas.INK)
    margin = 0.04 * (edges[-1] - edges[0])
    axes.set(xlim=(edges[0] - margin, edges[-1] + margin), ylim=(0, 1.05 * max(1, heights.max())))
    axes.xaxis.set_major_locator(MaxNLocator(3, integer=True, min_n_ticks=1))


def _of_fit(facts: Facts, found: FitDraws) -> Iterator[Picture]:
    p_values = {
        row["statistic"]: wording.probability(row["p_value"])
        for row in found.rows(facts.tables["checks"])
    }
    names = [name for name in STATISTICS if name in found.checks]
    if not names:
        return
    key = [
        Patch(color=canvas.SKY, label="Trials simulated from the fit"),
        Line2D([], [], color=canvas.INK, label="The data"),
    ]
    titles = STATISTICS | {"deviance": "Excess deviance"}
    figure, grid = canvas.panels(
        [f"{titles[name]}\np-value {p_values[name]}" for name in names], key
    )
    for axes, name in zip(grid, names, strict=True):
        _panel(axes, name, *found.checks[name])
    described = "; ".join(f"{STATISTICS[name].lower()}, {p_values[name]}" for name in names)
    yield Picture(
        f"checks-{found.fit['model']}",
        figure,
        f"Histograms of simulated trials, with the data marked. P-values: {described}.",
        f"{facts.terms.fit(found.fit)}. A line far out in a tail means that the model "
        "does not "
        "reproduce it. Excess deviance is how much worse a simulated trial fits than "
        "the data do. A good fit does not show that the assumptions hold.",
    )


def _p_values(rows: Sequence[Row]) -> Picture:
    groups: dict[tuple[str, str], list[Row]] = {}
    for row in rows:
        groups.setdefault((row["model"], row["pooling"]), []).append(row)
    lines = {
        f"{model.upper()}, {wording.POOLINGS[pooling].lower()}: {name}": np.array(
            [row["p_value"] for row in own]
        )
        for (model, pooling), group in groups.items()
        for name in STATISTICS
        if (own := matching(group, statistic=name))
    }
    figure = Figure((canvas.WIDTH, 0.24 * len(lines) + 0.5))
    axes = canvas.place(figure, 1.55, 0.06, canvas.WIDTH - 1.7, 0.24 * len(lines))
    extremes = 0
    for position, p in enumerate(lines.values()):
        height = position + np.linspace(-0.25, 0.25, len(p))
        is_extreme = (p < EXTREME_P) | (p > 1 - EXTREME_P)
        extremes += int(is_extreme.sum())
        axes.plot(p[~is_extreme], height[~is_extreme], "o", color=canvas.BLUE, ms=2.5, mew=0)
        axes.plot(p[is_extreme], height[is_extreme], "x", color=canvas.RED)
    for limit in (EXTREME_P, 1 - EXTREME_P):
        axes.axvline(limit, color=canvas.GREY, lw=0.6, ls="--")
    axes.set(xlim=(-0.02, 1.02), ylim=(len(lines) - 0.5, -0.5), xlabel="Predictive p-value")
    axes.set_yticks(range(len(lines)), list(lines))
    return Picture(
        "checks-participants",
        figure,
        f"Dot plot of the participants' predictive p-values: {extremes:,} of {len(rows):,} are "
        "extreme.",
        f"One point for each participant. Crosses are within {EXTREME_P} of 0 or 1, where the "
        "model does not reproduce that feature of the data. Among many, a few can be chance.",
    )


def checks(facts: Facts, fits: list[FitDraws]) -> Iterator[Picture]:
    if not fit_draws.are_people(facts, fits):
        for found in fits:
            yield from _of_fit(facts, found)
    if facts.is_series and (rows := matching(facts.tables["checks"], level="participant")):
        yield _p_values(rows)
