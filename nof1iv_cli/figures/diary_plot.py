"""Each diary as a calendar: a lane each for assignment, exposure and events."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from nof1iv_cli.arrays import Floats, Ints, Mask
from nof1iv_cli.data.trial import MISSING, Trial
from nof1iv_cli.figures import canvas
from nof1iv_cli.figures.canvas import Picture
from nof1iv_cli.results.facts import Facts
from nof1iv_cli.text import counted

MOST_DIARIES = 500
_LANES = {"Assigned": canvas.SKY, "Exposed": canvas.BLUE, "Event": canvas.RED}
_HEADING, _LANE, _STRIP = 0.19, 0.112, 0.545
_STRIPS_A_PAGE = 14
_MOST_SEPARATE_DAYS = 100
# Past this many boxes, a bitmap is the smaller.
_MOST_VECTOR_BOXES = 5_000


@dataclass(frozen=True, eq=False)
class _Strip:
    """One line of a calendar: the days from `start` up to `stop`."""

    trial: Trial
    start: int
    stop: int

    @property
    def lanes(self) -> list[Ints]:
        columns = (self.trial.assignment, self.trial.exposure, self.trial.outcome)
        return [column[self.start : self.stop] for column in columns]

    @property
    def span(self) -> str:
        first, ends = self.trial.first_day, (self.start, self.stop - 1)
        if isinstance(first, date):
            return " to ".join(str(first + timedelta(end)) for end in ends)
        return "Days " + " to ".join(str(first + end) for end in ends)


def _days_a_line(trials: Sequence[Trial]) -> int:
    """Whole weeks, and more of them where long diaries would otherwise take many pages."""
    lengths = np.array([len(trial) for trial in trials])
    if lengths.max() <= 63:
        return max(int(lengths.max()), 14)
    days = 42
    while np.ceil(lengths / days).sum() > max(_STRIPS_A_PAGE, 2 * len(trials)):
        days += 7
    return days


def _boxes(where: Mask, top: float, height: float) -> Floats:
    """One rectangle for each run of days."""
    start, stop = np.flatnonzero(np.diff(np.r_[False, where, False])).reshape(-1, 2).T
    x = np.column_stack([start, stop, stop, start])
    y = np.broadcast_to([top, top, top + height, top + height], x.shape)
    return np.stack([x, y], axis=2)


def _paint(axes: Axes, strips: Sequence[_Strip]) -> None:
    boxes: dict[str, list[Floats]] = {}
    for position, strip in enumerate(strips):
        for lane, (colour, values) in enumerate(zip(_LANES.values(), strip.lanes, strict=True)):
            top, height = position * _STRIP + _HEADING + lane * _LANE, _LANE - 0.015
            boxes.setdefault(canvas.PALE, []).append(_boxes(values == 0, top, height))
            boxes.setdefault(colour, []).append(_boxes(values == 1, top, height))
            dash = _boxes(values == MISSING, top + height / 2 - 0.005, 0.01)
            boxes.setdefault(canvas.INK, []).append(dash)
    is_dense = sum(len(part) for parts in boxes.values() for part in parts) > _MOST_VECTOR_BOXES
    for colour, parts in boxes.items():
        if len(corners := np.concatenate(parts)):
            path = Path.make_compound_path_from_polys(corners)
            axes.add_artist(PathPatch(path, fc=colour, lw=0, rasterized=is_dense, snap=False))


def _draw(strips: Sequence[_Strip], days: int) -> Figure:
    tall = len(strips) * _STRIP
    figure = Figure((canvas.WIDTH, tall + 0.28))
    axes = canvas.place(figure, 0.56, 0.24, canvas.WIDTH - 0.6, tall)
    axes.set(xlim=(0, days), ylim=(tall, 0))
    axes.set_axis_off()
    _paint(axes, strips)
    if days <= _MOST_SEPARATE_DAYS:
        widths = [0.6 if day % 7 else 2.0 for day in range(1, days)]
        axes.vlines(range(1, days), 0, tall, color="white", linewidth=widths)
    for position, strip in enumerate(strips):
        top = position * _STRIP + _HEADING
        axes.text(days, top - 0.035, strip.span, ha="right", size=7)
        axes.text(0, top - 0.035, canvas.label(strip.trial.participant, 36), size=7.5)
        for lane, name in enumerate(_LANES):
            axes.text(-days / 100, top + (lane + 0.72) * _LANE, name, ha="right", size=7)
    key = [Patch(color=colour, label=name) for name, colour in _LANES.items()]
    missing = Line2D([], [], color=canvas.INK, lw=0.7, label="Not recorded")
    canvas.legend(figure, [*key, Patch(color=canvas.PALE, label="No"), missing], 5)
    return figure


def _describe(facts: Facts, strips: Sequence[_Strip]) -> str:
    people = len({strip.trial.participant for strip in strips})
    assigned, exposed, events = (
        np.concatenate(lane) for lane in zip(*(s.lanes for s in strips), strict=True)
    )
    gaps = int(((exposed == MISSING) & (events == MISSING)).sum())
    return (
        f"Calendar of {counted(len(events), 'day')} for {counted(people, 'participant')}: "
        f"{(assigned == 1).sum():,} assigned to {facts.labels.exposure}, {(exposed == 1).sum():,} "
        f"with it, {(events == 1).sum():,} with {facts.labels.outcome}, and {gaps:,} with neither "
        "exposure nor outcome recorded."
    )


def diaries(facts: Facts) -> Iterator[Picture]:
    if not facts.terms.has_calendar:
        return
    trials = facts.trials[:MOST_DIARIES]
    days = _days_a_line(trials)
    strips = [
        _Strip(trial, start, min(start + days, len(trial)))
        for trial in trials
        for start in range(0, len(trial), days)
    ]
    caption = (
        f"Days run from left to right. Assigned and exposed refer to {facts.labels.exposure}, and "
        f"event to {facts.labels.outcome}."
    )
    if len(trials) < len(facts.trials):
        caption += f" Only the first {len(trials)} of {len(facts.trials):,} diaries are drawn."
    for suffix, page in canvas.pages(strips, _STRIPS_A_PAGE).items():
        yield Picture(f"diary{suffix}", _draw(page, days), _describe(facts, page), caption)
