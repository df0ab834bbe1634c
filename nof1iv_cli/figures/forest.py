"""Effects with their intervals, line by line: ratios on a log axis, and differences."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from nof1iv_cli.figures import canvas
from nof1iv_cli.results.records.estimate import Estimate, Ratio
from nof1iv_cli.results.text import names
from nof1iv_cli.results.text.vocabulary import MeasureName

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


class Mark(NamedTuple):
    """`text` stands to the right of the plot. `estimate` is None where there is none."""

    estimate: Estimate | None
    text: str
    look: Look
    converged: bool = True


@dataclass(frozen=True)
class Line:
    """A heading if it has no marks."""

    label: str
    marks: Sequence[Mark] = ()

    @property
    def height(self) -> float:
        return _LINE + _MARK * (len(self.marks) - 1) if self.marks else _LINE + 0.05


@dataclass(frozen=True)
class Plot:
    """Lines that share an axis. Without `limits`, it takes in their intervals."""

    lines: Sequence[Line]
    measure: MeasureName
    limits: tuple[float, float] | None = None

    @property
    def height(self) -> float:
        return sum(line.height for line in self.lines) + 0.04


def axis_label(measure: MeasureName) -> str:
    return f"{measure.title} (log scale)" if measure.null else canvas.label(measure.title, 44)


def estimates_of(lines: Sequence[Line]) -> list[Estimate]:
    return [mark.estimate for line in lines for mark in line.marks if mark.estimate]


def limits_of(estimates: Sequence[Estimate]) -> tuple[float, float]:
    """Of the axis. They always take in no effect."""
    known = [[one.position(v) for v in one.values if not math.isnan(v)] for one in estimates]
    ends = [end for own in known for end in own]
    if all(isinstance(one, Ratio) for one in estimates):
        least, farthest = 0.15, _FARTHEST
    else:
        typical = median(max(map(abs, own), default=0) for own in known) or 1
        least, farthest = typical / 20, _TIMES_TYPICAL * typical
    low, high = max(min([-least, *ends]), -farthest), min(max([least, *ends]), farthest)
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


def _draw_plot(figure: Figure, plot: Plot, top: float, left: float, right: float) -> Axes:
    """In inches: the plot runs from `left` to `right`, with names before it and numbers after."""
    span = right - left
    axes = canvas.place(figure, left, top, span, plot.height)
    limits = plot.limits or limits_of(estimates_of(plot.lines))
    axes.set(xlim=limits, ylim=(plot.height, 0), xlabel=axis_label(plot.measure))
    if plot.measure.null:
        axes.set_xticks(*log_ticks(limits, int(span / 0.34)))
    else:
        axes.xaxis.set_major_locator(MaxNLocator(int(span / 0.45), steps=[1, 2, 5, 10]))
    axes.yaxis.set_visible(False)
    axes.spines["left"].set_visible(False)
    width, across = right + _numbers_width(plot.lines), axes.get_yaxis_transform()

    def write(inches: float, y: float, text: str, **options: Any) -> None:
        axes.text(
            (inches - left) / span, y, text, transform=across, va="center_baseline", **options
        )

    placed: dict[Look, list[tuple[float, Estimate]]] = {}
    y, rule = 0.0, []
    for position, line in enumerate(plot.lines):
        if line.marks:
            write(0.13, y + line.height / 2, line.label)
            rule.append((y, y + line.height))
        else:
            write(0.04, y + line.height - _LINE / 2, line.label, weight="bold")
        if len(line.marks) > 1 and position % 2:
            stripe = Rectangle((-left / span, y), width / span, line.height, transform=across)
            stripe.set(facecolor="#f3f5f7", clip_on=False, zorder=0)
            axes.add_artist(stripe)
        for order, mark in enumerate(line.marks):
            height = y + _LINE / 2 + order * _MARK
            write(right + 0.12, height, mark.text)
            if mark.estimate:
                placed.setdefault(mark.look, []).append((height, mark.estimate))
        y += line.height
    # The line of no effect stops at each heading, which may run across it.
    axes.vlines([0] * len(rule), *zip(*rule, strict=True), color=canvas.GREY, linewidth=0.6)
    for look, marks in placed.items():
        _marks(axes, marks, look)
    return axes


def _numbers_width(lines: Sequence[Line]) -> float:
    return canvas.text_width(mark.text for line in lines for mark in line.marks) + 0.17


def draw(
    plots: Sequence[Plot], above: float = 0, beside: float = 0, least_height: float = 0
) -> Figure:
    """One under another. `above` and `beside` are inches left free for the caller."""
    lines = [line for plot in plots for line in plot.lines]
    marks = [mark for line in lines for mark in line.marks if mark.estimate]
    left = canvas.text_width(line.label for line in lines if line.marks) + 0.22
    numbers = _numbers_width(lines)
    width = max(canvas.WIDTH, left + _LEAST_PLOT + numbers)
    top = above + _ABOVE
    bottom = top + sum(plot.height + _BELOW for plot in plots)
    has_star = not all(mark.converged for mark in marks)
    height = max(least_height, bottom + (0.14 if has_star else 0))
    figure = Figure((width + beside, height))
    for plot in plots:
        _draw_plot(figure, plot, top, left, width - numbers)
        top += plot.height + _BELOW
    inches = figure.dpi_scale_trans
    if has_star:
        figure.text(0.04, height - bottom - 0.08, names.UNCONVERGED, transform=inches)
    figure.legend(
        handles=[look.handle() for look in dict.fromkeys(mark.look for mark in marks)],
        loc="lower center",
        bbox_to_anchor=(width / 2 / (width + beside), 1 - (above + _ABOVE) / height),
        ncols=3,
        borderaxespad=0.3,
    )
    return figure
