"""Each diary as a calendar: a lane each for assignment, exposure and events."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from nof1iv_cli.arrays import Floats, Ints, Mask
from nof1iv_cli.data.trial import MISSING, Trial
from nof1iv_cli.figures import canvas, time_plot
from nof1iv_cli.figures.canvas import Picture
from nof1iv_cli.results.facts import Facts
from nof1iv_cli.results.terms import Terms
from nof1iv_cli.text import counted

MOST_DIARIES = 500
_LANES = {"Assigned": canvas.SKY, "Exposed": canvas.BLUE, "Event": canvas.RED}
_HEADING, _LANE, _STRIP = 0.19, 0.112, 0.545
_STRIPS_A_PAGE = 14
_MOST_SEPARATE_DAYS = 100
_LEFT_OUT, _LEFT_OUT_COLOUR = 2, "#f6dfa8"
# A participant's own page must be legible on a phone, and print on one sheet.
_OWN_WIDTH, _OWN_STRIPS = 3.6, 4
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
        trial = self.trial
        columns = [trial.assignment, trial.exposure, trial.outcome]
        columns[2] = np.where(trial.is_washout, _LEFT_OUT, trial.outcome)
        return [np.where(trial.is_other_arm, _LEFT_OUT, c)[self.start : self.stop] for c in columns]

    def span(self, step: str) -> str:
        first, ends = self.trial.first_day, (self.start, self.stop - 1)
        if isinstance(first, date):
            return " to ".join(str(first + timedelta(end)) for end in ends)
        return f"{step.capitalize()}s " + " to ".join(str(first + end) for end in ends)


def _strips(trials: Sequence[Trial], days: int) -> list[_Strip]:
    return [
        _Strip(trial, start, min(start + days, len(trial)))
        for trial in trials
        for start in range(0, len(trial), days)
    ]


def _shown(trial: Trial) -> list[int]:
    """Which of the lanes say something."""
    return [0, 1, 2] if trial.exposure_column == "own" else [0, 2]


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


def _paint(axes: Axes, strips: Sequence[_Strip], tall: float) -> None:
    boxes: dict[str, list[Floats]] = {}
    for position, strip in enumerate(strips):
        lanes = list(zip(_LANES.values(), strip.lanes, strict=True))
        for place, (colour, values) in enumerate(lanes[n] for n in _shown(strip.trial)):
            top, height = position * tall + _HEADING + place * _LANE, _LANE - 0.015
            for value, fill in ((0, canvas.PALE), (1, colour), (_LEFT_OUT, _LEFT_OUT_COLOUR)):
                boxes.setdefault(fill, []).append(_boxes(values == value, top, height))
            dash = _boxes(values == MISSING, top + height / 2 - 0.005, 0.01)
            boxes.setdefault(canvas.INK, []).append(dash)
    is_dense = sum(len(part) for parts in boxes.values() for part in parts) > _MOST_VECTOR_BOXES
    for colour, parts in boxes.items():
        if len(corners := np.concatenate(parts)):
            path = Path.make_compound_path_from_polys(corners)
            axes.add_artist(PathPatch(path, fc=colour, lw=0, rasterized=is_dense, snap=False))


def _draw(strips: Sequence[_Strip], days: int, terms: Terms, is_own: bool = False) -> Figure:
    names = ["Planned", "Actual", "Event"] if is_own else list(_LANES)
    lanes = [(names[n], list(_LANES.values())[n]) for n in _shown(strips[0].trial)]
    key: list[Artist] = [Patch(color=colour, label=name) for name, colour in lanes]
    key.append(Patch(color=canvas.PALE, label="No"))
    key.append(Line2D([], [], color=canvas.INK, lw=0.7, label="Not recorded"))
    if any(_LEFT_OUT in strip.lanes[2] for strip in strips):
        key.append(Patch(color=_LEFT_OUT_COLOUR, label="Left out"))
    width, columns = (_OWN_WIDTH, 3) if is_own else (canvas.WIDTH, 3 if len(key) > 5 else 5)
    above, each = 0.07 + 0.17 * -(-len(key) // columns), _STRIP - _LANE * (3 - len(lanes))
    tall = len(strips) * each
    figure = Figure((width, tall + above + 0.04))
    axes = canvas.place(figure, 0.56, above, width - 0.6, tall)
    axes.set(xlim=(0, days), ylim=(tall, 0))
    axes.set_axis_off()
    _paint(axes, strips, each)
    if days <= _MOST_SEPARATE_DAYS:
        widths = [0.6 if day % 7 or terms.step != "day" else 2.0 for day in range(1, days)]
        axes.vlines(range(1, days), 0, tall, color="white", linewidth=widths)
    for position, strip in enumerate(strips):
        top = position * each + _HEADING
        axes.text(days, top - 0.035, strip.span(terms.step), ha="right", size=7)
        if not is_own:
            axes.text(0, top - 0.035, canvas.label(strip.trial.participant, 36), size=7.5)
        for place, (name, _) in enumerate(lanes):
            axes.text(-days / 100, top + (place + 0.72) * _LANE, name, ha="right", size=7)
    canvas.legend(figure, key, columns)
    return figure


def _describe(terms: Terms, strips: Sequence[_Strip]) -> str:
    people = len({strip.trial.participant for strip in strips})
    assigned, exposed, events = (
        np.concatenate(lane) for lane in zip(*(s.lanes for s in strips), strict=True)
    )
    with_it = f"{(exposed == 1).sum():,} with it, " * (1 in _shown(strips[0].trial))
    return (
        f"Calendar of {terms.steps(len(events))} for {counted(people, 'participant')}: "
        f"{(assigned == 1).sum():,} assigned to {terms.exposure}, {with_it}"
        f"{(events == 1).sum():,} with {terms.outcome}, and {(events == MISSING).sum():,} with no "
        "outcome recorded."
    )


def diaries(facts: Facts) -> Iterator[Picture]:
    terms = facts.terms
    if not terms.has_calendar:
        return
    if terms.scale:
        yield from time_plot.diaries(facts.trials, terms)
        return
    trials = facts.trials[:MOST_DIARIES]
    days = _days_a_line(trials)
    caption = (
        f"{terms.step.capitalize()}s run from left to right. The event is {terms.outcome}, and "
        f"the rest refers to {terms.exposure}."
    )
    if len(trials) < len(facts.trials):
        caption += f" Only the first {len(trials)} of {len(facts.trials):,} diaries are drawn."
    for suffix, page in canvas.pages(_strips(trials, days), _STRIPS_A_PAGE).items():
        yield Picture(f"diary{suffix}", _draw(page, days, terms), _describe(terms, page), caption)


def own_diary(facts: Facts, trial: Trial) -> Iterator[Picture]:
    """For the participant's own page."""
    terms = facts.terms
    if not terms.has_calendar:
        return
    if terms.scale:
        figure = time_plot.draw([trial], terms, _OWN_WIDTH)
        yield Picture("diary", figure, time_plot.describe([trial], terms), time_plot.caption(terms))
        return
    days = 7 * max(3, -(-len(trial) // (7 * _OWN_STRIPS)))
    strips = _strips([trial], days)
    caption = (
        f'Each box is one {terms.step}. "Planned" is coloured when the plan called for '
        f"{terms.exposure}, "
        + '"Actual" when you recorded it, ' * (1 in _shown(trial))
        + f'and "Event" when you recorded {terms.outcome}.'
    )
    yield Picture("diary", _draw(strips, days, terms, True), _describe(terms, strips), caption)
