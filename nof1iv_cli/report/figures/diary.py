"""The figures of what was recorded: a calendar or a time plot of each diary, and compliance."""

import math
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from nof1iv_cli.arrays import Floats, Ints, Mask
from nof1iv_cli.diary.trial import MISSING, OTHER, Trial
from nof1iv_cli.report.captions import described
from nof1iv_cli.report.figures import style
from nof1iv_cli.report.figures.style import BLUE, GREY, INK, PALE, RED, WIDTH, Picture, label
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.words import Vocabulary

_MOST_CALENDARS, _STRIPS_A_PAGE = 500, 14
_MOST_TIME_PLOTS, _TIME_PLOTS_A_PAGE = 120, 6
_MOST_STRETCHES = 30
# A participant's own page must be legible on a phone, and print on one sheet.
_OWN_WIDTH, _OWN_STRIPS = 3.6, 4

# The colours are for the arms after the first. The tints are light enough to lie behind points.
_ARM_COLOURS = (style.SKY, style.GREEN, style.PURPLE, style.ORANGE, GREY)
_ARM_TINTS = ("white", "#cfe8f7", "#c9ecdf", "#f0d5e5", "#fbe0b8", "#f7f1b0")
_LEFT_OUT_COLOUR = "#f6dfa8"
_POINTS: dict[str, dict[str, Any]] = {
    "Recorded": {"marker": "o", "color": INK, "ms": 2.5, "mew": 0},
    "Plan not followed": {"marker": "x", "color": RED, "ms": 4.5, "mew": 1.1},
    "Washout": {"marker": "o", "color": GREY, "mfc": "white", "ms": 3.5, "mew": 0.7},
}
_PERIOD_MEAN: dict[str, Any] = {"label": "Period's average", "color": BLUE, "lw": 1.8}
_COMPLIANCE: dict[int, dict[str, Any]] = {
    1: {"label": "Exposed when assigned to be", "color": BLUE, "marker": "o"},
    0: {"label": "Unexposed when assigned not to be", "color": RED, "marker": "s", "mfc": "none"},
}


def _runs(where: Mask, first: float = 0) -> list[tuple[float, float]]:
    """Gives the start and the length of each run of days, where day 0 starts at `first`."""
    edges = np.flatnonzero(np.diff(np.r_[False, where, False])).reshape(-1, 2)
    return [(first + start, stop - start) for start, stop in edges]


# A yes/no outcome, as a calendar


class _Strip(NamedTuple):
    """One line of a calendar: a person's days from number `start`, in a lane for each role."""

    trial: Trial
    start: int
    lanes: dict[str, Ints]

    def span(self, step: str) -> str:
        first, ends = self.trial.first_day, (self.start, self.start + len(self.lanes["event"]) - 1)
        if isinstance(first, date):
            return " to ".join(str(first + timedelta(end)) for end in ends)
        return f"{step.capitalize()}s " + " to ".join(str(first + end) for end in ends)


def _strips(trials: Sequence[Trial], days: int) -> Iterator[_Strip]:
    """Cuts the trials into lines of a calendar. A day that does not count is marked as OTHER."""
    for trial in trials:
        is_due = trial.due_steps[trial.schedule.start :][: len(trial)]
        events = np.where(is_due | (trial.assignment == MISSING), trial.outcome, OTHER)
        lanes = {"assignment": trial.assignment, "exposure": trial.exposure, "event": events}
        if trial.exposure_column != "own":
            del lanes["exposure"]
        lanes = {role: np.where(trial.is_other_arm, OTHER, lane) for role, lane in lanes.items()}
        for start in range(0, len(trial), days):
            yield _Strip(trial, start, {role: lane[start:][:days] for role, lane in lanes.items()})


def _days_a_line(trials: Sequence[Trial]) -> int:
    """Takes whole weeks, and more of them where long diaries would otherwise fill many pages."""
    lengths, days = np.array([len(trial) for trial in trials]), 42
    if lengths.max() <= 63:
        return max(int(lengths.max()), 14)
    while np.ceil(lengths / days).sum() > max(_STRIPS_A_PAGE, 2 * len(trials)):
        days += 7
    return days


def _draw_lane(axes: Axes, lane: Ints, middle: float, colours: Sequence[str]) -> None:
    """Draws each later arm's box taller, so that colour is not all that tells the arms apart."""
    boxes = {0: (PALE, 0.86), OTHER: (_LEFT_OUT_COLOUR, 0.86), MISSING: (INK, 0.09)}
    boxes |= {arm: (colour, 0.86 * arm / len(colours)) for arm, colour in enumerate(colours, 1)}
    for value in np.unique(lane).tolist():
        colour, height = boxes[value]
        foot = middle + (height / 2 if value == MISSING else 0.43)
        axes.broken_barh(_runs(lane == value), (foot, -height), facecolor=colour, snap=False)


def _draw_calendar(strips: Sequence[_Strip], days: int, words: Vocabulary, is_own: bool) -> Figure:
    titles = ("Planned", "Actual", "Event") if is_own else ("Assigned", "Exposed", "Event")
    names = dict(zip(("assignment", "exposure", "event"), titles, strict=True))
    first, *later = (label(words.arm(arm), 18) for arm in words.arms)
    colours = {"assignment": _ARM_COLOURS[: len(later)], "exposure": [BLUE], "event": [RED]}
    # The vertical unit is one lane, and each strip's heading takes nearly two.
    tall = len(strips[0].lanes) + 1.85
    figure = Figure((_OWN_WIDTH if is_own else WIDTH, 0.112 * tall * len(strips) + 0.14))
    axes = figure.add_subplot(xlim=(0, days), ylim=(tall * len(strips) - 1.3, -1.8))
    axes.set_axis_off()
    for position, strip in enumerate(strips):
        top = position * tall
        axes.text(0, top - 0.75, "" if is_own else label(strip.trial.participant, 36), size=7.5)
        axes.text(days, top - 0.75, strip.span(words.step), ha="right", size=7)
        for place, (role, lane) in enumerate(strip.lanes.items()):
            _draw_lane(axes, lane, top + place, colours[role])
            axes.text(-days / 100, top + place + 0.3, names[role], ha="right", size=7)
    if days <= 100:
        widths = [0.6 if day % 7 or words.step != "day" else 2.0 for day in range(1, days)]
        axes.vlines(range(1, days), *axes.get_ylim(), color="white", lw=widths)
    else:
        # So many boxes are smaller as a bitmap.
        axes.set_rasterization_zorder(2)

    arms = [f"{later[0]} {titles[0].lower()}"] if len(later) == 1 else later
    key = dict(zip(_ARM_COLOURS, arms, strict=False))
    key |= {colours[role][0]: names[role] for role in strips[0].lanes if role != "assignment"}
    key[PALE] = f"{first}, or no" if words.has_named_control else "No"
    if any(OTHER in strip.lanes["event"] for strip in strips):
        key[_LEFT_OUT_COLOUR] = "Not due, or left out"
    patches = [Patch(color=colour, label=name) for colour, name in key.items()]
    missing = Line2D([], [], color=INK, lw=0.7, label="Not recorded")
    return style.add_legend(figure, [*patches, missing])


def _calendar(
    name: str, result: FitResult, strips: Sequence[_Strip], days: int, is_own: bool
) -> Picture:
    facts = {
        "days": {role: np.concatenate([s.lanes[role] for s in strips]) for role in strips[0].lanes},
        "people": len({strip.trial.participant for strip in strips}),
    }
    texts = described("calendar", result, is_own=is_own, most=_MOST_CALENDARS, **facts)
    return Picture(name, partial(_draw_calendar, strips, days, result.words, is_own), *texts)


# A graded outcome, as a time plot with the assigned periods shaded


def _kinds_of_day(trial: Trial) -> dict[str, Mask]:
    known = (trial.before_washout or trial).outcome != MISSING
    is_judged = (trial.exposure != MISSING) & (trial.assignment != MISSING)
    strayed, used = is_judged & (trial.exposure != trial.assignment), known & ~trial.is_washout
    return dict(zip(_POINTS, (used & ~strayed, used & strayed, known & ~used), strict=True))


def _shade_arms(axes: Axes, arm: Ints, start: float, words: Vocabulary) -> None:
    full_height, inches = axes.get_xaxis_transform(), axes.figure.bbox.width / axes.figure.dpi
    for place, name in enumerate(label(name, 12) for name in words.arms):
        runs = _runs(arm == place, start)
        axes.broken_barh(
            runs, (0, 1), facecolor=_ARM_TINTS[place % len(_ARM_TINTS)], transform=full_height
        )
        # Names tell three arms apart without colour, wherever a run has room for one.
        for first, length in runs if len(words.arms) > 2 else ():
            if style.text_width([name]) < inches * length / len(arm):
                axes.text(
                    first + length / 2, 0.9, name, ha="center", size=5.5, transform=full_height
                )
    axes.broken_barh(_runs(arm == OTHER, start), (0, 1), facecolor=PALE, transform=full_height)
    axes.set_xlim(start, start + len(arm))


def _draw_time_plot(axes: Axes, trial: Trial, words: Vocabulary) -> None:
    """Counts days from the start of the trial, which may come before the first record."""
    first, scale, values = trial.first_day, trial.scale, (trial.before_washout or trial).values
    earlier = trial.schedule.start
    days = np.arange(len(trial)) + (earlier + 1 if isinstance(first, date) else first)
    _shade_arms(axes, trial.schedule.arm, days[0] - earlier - 0.5, words)
    axes.plot(days, values, color=GREY, lw=0.5)
    place = np.where(np.isnan(trial.values), MISSING, trial.period_place)
    periods = [place == one for one in np.unique(place[place != MISSING])]
    means = [(trial.values[own].mean(), days[own][0] - 0.5, days[own][-1] + 0.5) for own in periods]
    axes.hlines(*np.reshape(means, (-1, 3)).T, **_PERIOD_MEAN)
    for name, where in _kinds_of_day(trial).items():
        look = _POINTS[name] | {"ms": _POINTS[name]["ms"] * (1 if len(trial) <= 200 else 0.55)}
        axes.plot(days[where], values[where], ls="", **look)
    axes.locator_params("x", integer=True, steps=[1, 2, 5, 10])
    axes.locator_params("y", nbins=5, integer=not np.nansum(values % 1), steps=[1, 2, 5, 10])
    axes.tick_params(labelsize=7)
    axes.set_ymargin(0.26 if len(words.arms) > 2 else 0.08)
    if scale and scale.labels:
        ticks = scale.levels[:: math.ceil(len(scale.levels) / 7)]
        axes.set_yticks(ticks, [label(scale.name(tick), 14) for tick in ticks])
        axes.set_ylim(scale.levels[0] - 0.4, scale.levels[-1] + 0.4)
    if isinstance(first, date):
        axes.set_title(
            f"{words.step.capitalize()} 1 is {first - timedelta(earlier)}", loc="right", size=7
        )


def _draw_time_plots(trials: Sequence[Trial], words: Vocabulary, width: float) -> Figure:
    figure = Figure((width, max(2, 0.2 + 1.3 * len(trials))))
    for axes, trial in zip(figure.subplots(len(trials), squeeze=False).flat, trials, strict=True):
        _draw_time_plot(axes, trial, words)
        title = trial.participant if len(trials) > 1 else words.outcome_and_unit
        axes.set_title(label(title, 26 if isinstance(trial.first_day, date) else 46), size=7.5)
    axes.set_xlabel(words.step.capitalize())
    key: list[Artist] = [
        Patch(facecolor=tint, edgecolor=GREY, lw=0.4, label=label(words.arm(arm), 22))
        for arm, tint in zip(words.arms, _ARM_TINTS, strict=False)
    ]
    key.append(Line2D([], [], **_PERIOD_MEAN))
    if any(OTHER in trial.schedule.arm for trial in trials):
        key.append(Patch(color=PALE, label="Another arm"))
    for name in ("Plan not followed", "Washout"):
        if any(_kinds_of_day(trial)[name].any() for trial in trials):
            key.append(Line2D([], [], ls="", label=name, **_POINTS[name]))
    return style.add_legend(figure, key)


def _time_plot(name: str, result: FitResult, trials: Sequence[Trial], is_own: bool) -> Picture:
    values = np.concatenate([trial.values[trial.outcome != MISSING] for trial in trials])
    draw = partial(_draw_time_plots, trials, result.words, _OWN_WIDTH if is_own else WIDTH)
    texts = described("time_plot", result, values=values, is_own=is_own, most=_MOST_TIME_PLOTS)
    return Picture(name, draw, *texts)


def diaries(result: FitResult) -> Iterator[Picture]:
    if result.words.has_calendar and result.words.scale:
        people = result.trials[:_MOST_TIME_PLOTS]
        for suffix, page in style.pages(people, _TIME_PLOTS_A_PAGE).items():
            yield _time_plot(f"diary{suffix}", result, page, is_own=False)
    elif result.words.has_calendar:
        people = result.trials[:_MOST_CALENDARS]
        days = _days_a_line(people)
        for suffix, strips in style.pages(list(_strips(people, days)), _STRIPS_A_PAGE).items():
            yield _calendar(f"diary{suffix}", result, strips, days, is_own=False)


def own_diary(result: FitResult, trial: Trial) -> Iterator[Picture]:
    """Gives the diary for a participant's own page."""
    if result.words.has_calendar and result.words.scale:
        yield _time_plot("diary", result, [trial], is_own=True)
    elif result.words.has_calendar:
        days = 7 * max(3, math.ceil(len(trial) / (7 * _OWN_STRIPS)))
        yield _calendar("diary", result, list(_strips([trial], days)), days, is_own=True)


# How often the exposure matched the assignment, as the trial went on


def _stretches(trials: Sequence[Trial], step: str = "day") -> tuple[Ints, str]:
    """Gives each day's stretch of the trial, and says what a stretch is."""
    if len(trials) == 1 and 0 < trials[0].period.max() < _MOST_STRETCHES:
        return trials[0].period, "period"
    days = 7 * math.ceil(max(map(len, trials)) / (7 * _MOST_STRETCHES))
    stretch = np.concatenate([np.arange(len(trial)) // days for trial in trials])
    return stretch, "week" if (days, step) == (7, "day") else f"stretch of {days} {step}s"


def compliance_by_stretch(trials: Sequence[Trial], arm: int) -> Floats:
    """Gives the mean day and the compliant share, for each stretch that has days in this arm."""
    stretch, _ = _stretches(trials)
    day = np.concatenate([np.arange(1, len(trial) + 1) for trial in trials])
    exposure = np.concatenate([trial.exposure for trial in trials])
    used = np.concatenate([trial.assignment == arm for trial in trials])
    used &= (exposure != MISSING) & (stretch != MISSING)
    groups = [used & (stretch == one) for one in np.unique(stretch[used])]
    return np.array(sorted((day[own].mean(), (exposure[own] == arm).mean()) for own in groups))


def _draw_compliance(lines: dict[int, Floats], days: int, step: str) -> Figure:
    figure = Figure((WIDTH, 1.7))
    axes = figure.add_subplot(xlim=(0, days + 1), ylim=(-0.05, 1.05), yticks=[0, 0.5, 1])
    axes.set_xlabel(f"{step.capitalize()}, counted from the first recorded one")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.locator_params("x", integer=True, steps=[1, 2, 5, 10])
    for arm, points in lines.items():
        axes.plot(*points.T, lw=0.9, **_COMPLIANCE[arm])
    return style.add_legend(figure)


def compliance(result: FitResult) -> Iterator[Picture]:
    trials, step = result.trials, result.words.step
    if not result.words.has_calendar or result.words.is_assignment_only:
        return
    if lines := {arm: own for arm in _COMPLIANCE if len(own := compliance_by_stretch(trials, arm))}:
        named = {_COMPLIANCE[arm]["label"]: points for arm, points in lines.items()}
        texts = described("compliance", result, lines=named, stretch=_stretches(trials, step)[1])
        draw = partial(_draw_compliance, lines, max(map(len, trials)), step)
        yield Picture("compliance", draw, *texts)
