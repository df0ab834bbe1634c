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
from nof1iv_cli.data.trial import MISSING, OTHER, Trial
from nof1iv_cli.figures import canvas, time_plot
from nof1iv_cli.figures.canvas import Picture
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.text.vocabulary import Vocabulary
from nof1iv_cli.text import counted

MOST_DIARIES = 500
_HEADING, _LANE, _STRIP = 0.19, 0.112, 0.545
_STRIPS_A_PAGE = 14
_MOST_SEPARATE_DAYS = 100
_LEFT_OUT, _LEFT_OUT_COLOUR = OTHER, "#f6dfa8"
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


def _fill(axes: Axes, strips: Sequence[_Strip], tall: float) -> None:
    boxes: dict[str, list[Floats]] = {}
    for position, strip in enumerate(strips):
        colours = [canvas.ARM_COLOURS[: len(strip.trial.arms) - 1], [canvas.BLUE], [canvas.RED]]
        lanes = list(zip(colours, strip.lanes, strict=True))
        for place, (fills, values) in enumerate(lanes[n] for n in _shown(strip.trial)):
            top, height = position * tall + _HEADING + place * _LANE, _LANE - 0.015
            for value, fill in ((0, canvas.PALE), (_LEFT_OUT, _LEFT_OUT_COLOUR)):
                boxes.setdefault(fill, []).append(_boxes(values == value, top, height))
            # Each later arm's box is taller, so that colour is not all that tells them apart.
            for value, fill in enumerate(fills, 1):
                own = height * value / len(fills)
                boxes.setdefault(fill, []).append(_boxes(values == value, top + height - own, own))
            dash = _boxes(values == MISSING, top + height / 2 - 0.005, 0.01)
            boxes.setdefault(canvas.INK, []).append(dash)
    is_dense = sum(len(part) for parts in boxes.values() for part in parts) > _MOST_VECTOR_BOXES
    for colour, parts in boxes.items():
        if len(corners := np.concatenate(parts)):
            path = Path.make_compound_path_from_polys(corners)
            axes.add_artist(PathPatch(path, fc=colour, lw=0, rasterized=is_dense, snap=False))


def _key(strips: Sequence[_Strip], words: Vocabulary, names: Sequence[str]) -> list[Artist]:
    first, *later = (canvas.label(words.arm(arm), 18) for arm in words.arms)
    if len(later) == 1:
        later = [f"{later[0]} {names[0].lower()}"]
    colours = dict(zip(later, canvas.ARM_COLOURS, strict=False))
    key: list[Artist] = [Patch(color=colour, label=name) for name, colour in colours.items()]
    if 1 in _shown(strips[0].trial):
        key.append(Patch(color=canvas.BLUE, label=names[1]))
    key.append(Patch(color=canvas.RED, label=names[2]))
    key.append(
        Patch(color=canvas.PALE, label=f"{first}, or no" if words.has_named_control else "No")
    )
    key.append(Line2D([], [], color=canvas.INK, lw=0.7, label="Not recorded"))
    if any(_LEFT_OUT in strip.lanes[2] for strip in strips):
        key.append(Patch(color=_LEFT_OUT_COLOUR, label="Left out"))
    return key


def _draw(strips: Sequence[_Strip], days: int, words: Vocabulary, is_own: bool = False) -> Figure:
    names = ["Planned", "Actual", "Event"] if is_own else ["Assigned", "Exposed", "Event"]
    lanes, key = [names[n] for n in _shown(strips[0].trial)], _key(strips, words, names)
    width = _OWN_WIDTH if is_own else canvas.WIDTH
    widest = canvas.text_width(str(handle.get_label()) for handle in key)
    columns = max(1, int(width / (widest + 0.34)))
    above, each = 0.07 + 0.17 * -(-len(key) // columns), _STRIP - _LANE * (3 - len(lanes))
    tall = len(strips) * each
    figure = Figure((width, tall + above + 0.04))
    axes = canvas.place(figure, 0.56, above, width - 0.6, tall)
    axes.set(xlim=(0, days), ylim=(tall, 0))
    axes.set_axis_off()
    _fill(axes, strips, each)
    if days <= _MOST_SEPARATE_DAYS:
        widths = [0.6 if day % 7 or words.step != "day" else 2.0 for day in range(1, days)]
        axes.vlines(range(1, days), 0, tall, color="white", linewidth=widths)
    for position, strip in enumerate(strips):
        top = position * each + _HEADING
        axes.text(days, top - 0.035, strip.span(words.step), ha="right", size=7)
        if not is_own:
            axes.text(0, top - 0.035, canvas.label(strip.trial.participant, 36), size=7.5)
        for place, name in enumerate(lanes):
            axes.text(-days / 100, top + (place + 0.72) * _LANE, name, ha="right", size=7)
    canvas.legend(figure, key, columns)
    return figure


def _describe(words: Vocabulary, strips: Sequence[_Strip]) -> str:
    people = len({strip.trial.participant for strip in strips})
    assigned, exposed, events = (
        np.concatenate(lane) for lane in zip(*(s.lanes for s in strips), strict=True)
    )
    parts = [
        f"{(assigned == arm).sum():,} assigned to {words.arm(name)}"
        for arm, name in enumerate(words.arms)
    ]
    if 1 in _shown(strips[0].trial):
        parts.append(f"{(exposed == 1).sum():,} with {words.exposure}")
    return (
        f"Calendar of {words.steps(len(events))} for {counted(people, 'participant')}: "
        f"{', '.join(parts)}, "
        f"{(events == 1).sum():,} with {words.outcome}, and {(events == MISSING).sum():,} with no "
        "outcome recorded."
    )


def diaries(result: FitResult) -> Iterator[Picture]:
    words = result.words
    if not words.has_calendar:
        return
    if words.scale:
        yield from time_plot.diaries(result.trials, words)
        return
    trials = result.trials[:MOST_DIARIES]
    days = _days_a_line(trials)
    caption = f"{words.step.capitalize()}s run from left to right. The event is {words.outcome}."
    if len(trials) < len(result.trials):
        caption += f" Only the first {len(trials)} of {len(result.trials):,} diaries are drawn."
    for suffix, page in canvas.pages(_strips(trials, days), _STRIPS_A_PAGE).items():
        yield Picture(f"diary{suffix}", _draw(page, days, words), _describe(words, page), caption)


def own_diary(result: FitResult, trial: Trial) -> Iterator[Picture]:
    """For the participant's own page."""
    words = result.words
    if not words.has_calendar:
        return
    if words.scale:
        figure = time_plot.draw([trial], words, _OWN_WIDTH)
        yield Picture("diary", figure, time_plot.describe([trial], words), time_plot.caption(words))
        return
    days = 7 * max(3, -(-len(trial) // (7 * _OWN_STRIPS)))
    strips = _strips([trial], days)
    caption = f'Each box is one {words.step}. "Planned" shows the plan, '
    if 1 in _shown(trial):
        caption += f'"Actual" is coloured when you recorded {words.exposure}, '
    caption += f'and "Event" is coloured when you recorded {words.outcome}.'
    yield Picture("diary", _draw(strips, days, words, True), _describe(words, strips), caption)
