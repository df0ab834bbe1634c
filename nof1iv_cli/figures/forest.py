"""Effects with their intervals, line by line: odds ratios on a log axis, or differences."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from nof1iv_cli.figures import canvas
from nof1iv_cli.results import wording
from nof1iv_cli.results.estimate import Estimate, OddsRatio
from nof1iv_cli.results.tables import Row

AXIS_LABEL = "Odds ratio (log scale)"
# An interval that goes further ends in an arrowhead, so that it does not squeeze the others.
_FARTHEST, _TIMES_TYPICAL = math.log(1000), 6
_LINE, _MARK = 0.165, 0.135
_ABOVE, _BELOW, _LEAST_PLOT = 0.32, 0.42, 1.8


@dataclass(frozen=True)
class Look:
    name: str
    colour: str
    marker: str
    is_filled: bool = True

    def handle(self) -> Line2D:
        return Line2D([], [], label=self.name, color=self.colour, marker=self.marker, mfc=self.face)

    @property
    def face(self) -> str:
        return self.colour if self.is_filled else "white"


@dataclass(frozen=True)
class Line:
    """A heading if it has no marks. A mark is None where there is no estimate."""

    label: str
    marks: Sequence[tuple[Row | Estimate | None, Look]] = ()

    @property
    def height(self) -> float:
        return _LINE + _MARK * (len(self.marks) - 1) if self.marks else _LINE + 0.05


log_of = OddsRatio.position


def _estimate(mark: Row | Estimate) -> Estimate:
    """A bare row stands for its odds ratio."""
    return mark if isinstance(mark, Estimate) else OddsRatio.of(mark)


def limits_of(marks: Sequence[Row | Estimate]) -> tuple[float, float]:
    """Of the axis. They always take in no effect."""
    estimates = list(map(_estimate, marks))
    ends = [one.position(end) for one in estimates for end in (one.lower, one.upper)]
    if all(isinstance(one, OddsRatio) for one in estimates):
        least, farthest = 0.15, _FARTHEST
    else:
        typical = median(max(-one.lower, one.upper) for one in estimates) or 1
        least, farthest = typical / 20, _TIMES_TYPICAL * typical
    low, high = max(min([-least, *ends]), -farthest), min(max([least, *ends]), farthest)
    margin = 0.04 * (high - low)
    return low - margin, high + margin


log_limits = limits_of


def log_ticks(limits: tuple[float, float], most: int) -> tuple[list[float], list[str]]:
    """The finest round ratios that fit."""
    ladders: tuple[Sequence[float], ...] = (
        (0.5, 0.67, 0.8, 1, 1.25, 1.5, 2) if max(map(abs, limits)) < 1 else (),
        [step * 10.0**power for power in range(-3, 4) for step in (1, 2, 5)],
        [step * 10.0**power for power in range(-3, 4) for step in (1, 3)],
        [10.0**power for power in range(-3, 4)],
        (0.01, 1, 100),
    )
    for ladder in filter(None, ladders):
        ratios = [ratio for ratio in ladder if limits[0] <= math.log(ratio) <= limits[1]]
        if len(ratios) <= most:
            break
    return [math.log(ratio) for ratio in ratios], [f"{ratio:g}" for ratio in ratios]


def estimates_of(lines: Sequence[Line]) -> list[Estimate]:
    return [_estimate(mark) for line in lines for mark, _ in line.marks if mark]


def _marks(axes: Axes, placed: Sequence[tuple[float, Estimate]], look: Look) -> None:
    low, high = axes.get_xlim()
    heights = np.array([height for height, _ in placed])
    middle, lower, upper = np.array([list(map(one.position, one.values)) for _, one in placed]).T
    axes.hlines(heights, lower, upper, color=look.colour, linewidth=1.1)
    axes.plot(middle, heights, look.marker, color=look.colour, mfc=look.face, mew=0.9)
    for edge, arrow, beyond in (
        (low, "<", heights[lower < low]),
        (high, ">", heights[upper > high]),
    ):
        if len(beyond):
            axes.plot([edge] * len(beyond), beyond, arrow, color=look.colour, ms=3, clip_on=False)


def _numbers(mark: Row | Estimate | None) -> str:
    return _estimate(mark).cell() if mark else "no estimate"


def draw(
    lines: Sequence[Line],
    limits: tuple[float, float] | None = None,
    above: float = 0,
    beside: float = 0,
    least_height: float = 0,
    difference_label: str | None = None,
) -> Figure:
    """`above` and `beside` are inches left free for the caller.

    With `difference_label` the marks are differences, on a plain axis of that name.
    """
    rows = estimates_of(lines)
    left = canvas.text_width(line.label for line in lines if line.marks) + 0.22
    right = canvas.text_width(_numbers(row) for line in lines for row, _ in line.marks) + 0.17
    width = max(canvas.WIDTH, left + _LEAST_PLOT + right)
    plot, tall = width - left - right, sum(line.height for line in lines) + 0.04
    below = _BELOW + 0.14 * (not all(row.converged for row in rows))
    is_crowded = len({look for line in lines for row, look in line.marks if row}) > 3
    above += _LINE * is_crowded
    figure = Figure((width + beside, max(least_height, above + _ABOVE + tall + below)))
    axes = canvas.place(figure, left, above + _ABOVE, plot, tall)
    limits = limits or limits_of(rows)
    axes.set(xlim=limits, ylim=(tall, 0), xlabel=difference_label or AXIS_LABEL)
    if difference_label:
        axes.xaxis.set_major_locator(MaxNLocator(int(plot / 0.45), steps=[1, 2, 5, 10]))
    else:
        axes.set_xticks(*log_ticks(limits, int(plot / 0.34)))
    axes.yaxis.set_visible(False)
    axes.spines["left"].set_visible(False)

    def write(inches: float, y: float, text: str, **options: Any) -> None:
        where = axes.get_yaxis_transform()
        x = (inches - left) / plot
        axes.text(x, y, text, transform=where, va="center_baseline", **options)

    placed: dict[Look, list[tuple[float, Estimate]]] = {}
    top, rule, stripes = 0.0, [], []
    for position, line in enumerate(lines):
        if line.marks:
            write(0.13, top + line.height / 2, line.label)
            rule.append((top, top + line.height))
        else:
            write(0.04, top + line.height - _LINE / 2, line.label, weight="bold")
        if len(line.marks) > 1 and position % 2:
            stripes.append((top, line.height))
        for order, (row, look) in enumerate(line.marks):
            y = top + _LINE / 2 + order * _MARK
            write(width - 0.05, y, _numbers(row), ha="right")
            if row:
                placed.setdefault(look, []).append((y, _estimate(row)))
        top += line.height
    for y, height in stripes:
        corner, across = (-left / plot, y), width / plot
        where = axes.get_yaxis_transform()
        axes.add_artist(
            Rectangle(
                corner, across, height, transform=where, fc="#f3f5f7", clip_on=False, zorder=0
            )
        )
    # The line of no effect stops at each heading, which may run across it.
    axes.vlines([0] * len(rule), *zip(*rule, strict=True), color=canvas.GREY, linewidth=0.6)
    for look, marks in placed.items():
        _marks(axes, marks, look)
    if below > _BELOW:
        write(0.04, tall + below - 0.09, wording.UNCONVERGED)
    axes.legend(
        handles=[look.handle() for look in placed],
        loc="lower center",
        bbox_to_anchor=((width / 2 - left) / plot, 1),
        ncols=2 if is_crowded else 3,
        borderaxespad=0.3,
    )
    return figure
