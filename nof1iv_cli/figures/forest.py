"""Odds ratios with their intervals, line by line on a logarithmic axis."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from nof1iv_cli.figures import canvas
from nof1iv_cli.results import wording
from nof1iv_cli.results.tables import Row

AXIS_LABEL = "Odds ratio (log scale)"
# An interval that goes further ends in an arrowhead, so that it does not squeeze the others.
_FARTHEST = math.log(1000)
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
    """A heading if it has no marks. A mark's row is None where there is no estimate."""

    label: str
    marks: Sequence[tuple[Row | None, Look]] = ()

    @property
    def height(self) -> float:
        return _LINE + _MARK * (len(self.marks) - 1) if self.marks else _LINE + 0.05


def log_of(ratio: float) -> float:
    return math.log(max(ratio, 1e-300))


def log_limits(rows: Sequence[Row]) -> tuple[float, float]:
    ends = [log_of(row[end]) for row in rows for end in ("or_lower", "or_upper")]
    low = max(min([-0.15, *ends]), -_FARTHEST)
    high = min(max([0.15, *ends]), _FARTHEST)
    margin = 0.04 * (high - low)
    return low - margin, high + margin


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


def rows_of(lines: Sequence[Line]) -> list[Row]:
    return [row for line in lines for row, _ in line.marks if row]


def _marks(axes: Axes, placed: Sequence[tuple[float, Row]], look: Look) -> None:
    low, high = axes.get_xlim()
    heights = [height for height, _ in placed]
    median, lower, upper = (
        [log_of(row[f"or_{end}"]) for _, row in placed] for end in ("median", "lower", "upper")
    )
    axes.hlines(heights, lower, upper, color=look.colour, linewidth=1.1)
    axes.plot(median, heights, look.marker, color=look.colour, mfc=look.face, mew=0.9)
    for edge, arrow, beyond in (
        (low, "<", [y for y, end in zip(heights, lower, strict=True) if end < low]),
        (high, ">", [y for y, end in zip(heights, upper, strict=True) if end > high]),
    ):
        if beyond:
            axes.plot([edge] * len(beyond), beyond, arrow, color=look.colour, ms=3, clip_on=False)


def _numbers(row: Row | None) -> str:
    return wording.odds_ratio(row) if row else "no estimate"


def draw(
    lines: Sequence[Line],
    limits: tuple[float, float] | None = None,
    above: float = 0,
    beside: float = 0,
    least_height: float = 0,
) -> Figure:
    """`above` and `beside` are inches left free for the caller."""
    rows = rows_of(lines)
    left = canvas.text_width(line.label for line in lines if line.marks) + 0.22
    right = canvas.text_width(_numbers(row) for line in lines for row, _ in line.marks) + 0.17
    width = max(canvas.WIDTH, left + _LEAST_PLOT + right)
    plot, tall = width - left - right, sum(line.height for line in lines) + 0.04
    below = _BELOW + 0.14 * (not all(row["converged"] for row in rows))
    is_crowded = len({look for line in lines for row, look in line.marks if row}) > 3
    above += _LINE * is_crowded
    figure = Figure((width + beside, max(least_height, above + _ABOVE + tall + below)))
    axes = canvas.place(figure, left, above + _ABOVE, plot, tall)
    limits = limits or log_limits(rows)
    axes.set(xlim=limits, ylim=(tall, 0), xlabel=AXIS_LABEL)
    axes.set_xticks(*log_ticks(limits, int(plot / 0.34)))
    axes.yaxis.set_visible(False)
    axes.spines["left"].set_visible(False)

    def write(inches: float, y: float, text: str, **options: Any) -> None:
        where = axes.get_yaxis_transform()
        x = (inches - left) / plot
        axes.text(x, y, text, transform=where, va="center_baseline", **options)

    placed: dict[Look, list[tuple[float, Row]]] = {}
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
                placed.setdefault(look, []).append((y, row))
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
