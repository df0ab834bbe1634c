"""A graded diary as a time plot, with the assigned periods shaded."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from nof1iv_cli.arrays import Mask
from nof1iv_cli.data.trial import MISSING, Trial
from nof1iv_cli.figures import canvas
from nof1iv_cli.figures.canvas import Picture
from nof1iv_cli.figures.panels import Panel, round_numbers, tick_name
from nof1iv_cli.results.text import numbers
from nof1iv_cli.results.text.vocabulary import Vocabulary

MOST_DIARIES = 120
_PEOPLE_A_PAGE = 6
_MOST_DOTS = 200
_OTHER = canvas.PALE
_MARKS: dict[str, dict[str, Any]] = {
    "Recorded": {"marker": "o", "color": canvas.INK, "ms": 2.5, "mew": 0},
    "Plan not followed": {"marker": "x", "color": canvas.RED, "ms": 4.5, "mew": 1.1},
    "Washout": {"marker": "o", "color": canvas.GREY, "mfc": "white", "ms": 3.5, "mew": 0.7},
}


def _marked(trial: Trial) -> dict[str, Mask]:
    known = (trial.before_washout or trial).outcome != MISSING
    is_judged = (trial.exposure != MISSING) & (trial.assignment != MISSING)
    strayed = is_judged & (trial.exposure != trial.assignment)
    used = known & ~trial.is_washout
    return dict(zip(_MARKS, (used & ~strayed, used & strayed, known & ~used), strict=True))


def _ticks(trial: Trial) -> tuple[tuple[float, float], list[float], list[str]]:
    scale, values = trial.scale, (trial.before_washout or trial).values
    if scale and scale.labels:
        ticks = list(scale.levels)[:: -(-len(scale.levels) // 7)]
        names = [canvas.label(scale.name(tick), 14) for tick in ticks]
        return (scale.levels[0] - 0.4, scale.levels[-1] + 0.4), ticks, names
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    margin = 0.08 * (high - low) or 1
    limits = low - margin, high + margin
    ticks = round_numbers(limits, 5, integer=not np.nansum(values % 1))
    return limits, ticks, list(map(tick_name, ticks))


def _tints(words: Vocabulary) -> dict[int, str]:
    """The reference arm has none."""
    return dict(zip(range(1, len(words.arms)), canvas.ARM_TINTS, strict=False))


def _name_runs(panel: Panel, trial: Trial, words: Vocabulary) -> None:
    """So that three arms are told apart without colour, wherever a run has room for the name."""
    starts = np.flatnonzero(np.diff(trial.assignment, prepend=MISSING))
    inches = panel.box.width / len(trial)
    for start, stop in zip(starts, [*starts[1:], len(trial)], strict=True):
        if (arm := trial.assignment[start]) != MISSING:
            name = canvas.label(words.arms[arm], 12)
            if 0.7 * canvas.text_width([name]) < (stop - start) * inches:
                x = panel.box.x0 + (start + stop) / 2 * inches
                panel.write(x, panel.box.y1 - 0.02, name, ha="center", va="top", size=5.5)


def _panel(panel: Panel, trial: Trial, words: Vocabulary) -> None:
    first = trial.first_day
    days = np.arange(len(trial)) + (1.0 if isinstance(first, date) else first)
    edges = np.r_[days - 0.5, days[-1] + 0.5]
    (low, high), ticks, names = _ticks(trial)
    if len(words.arms) > 2:
        high += 0.12 * (high - low)
        _name_runs(panel, trial, words)
    panel.set_limits((edges[0], edges[-1]), (low, high))
    shades = [(tint, trial.assignment == arm) for arm, tint in _tints(words).items()]
    for colour, where in (*shades, (_OTHER, trial.is_other_arm)):
        changes = np.flatnonzero(np.diff(where, prepend=not where[0]))
        panel.bars(edges[[*changes, -1]], np.where(where[changes], high - low, 0.0), colour, low)
    values = (trial.before_washout or trial).values
    panel.plot(days, values, color=canvas.GREY, lw=0.5)
    shrink = 1 if len(trial) <= _MOST_DOTS else 0.55
    for name, where in _marked(trial).items():
        look = _MARKS[name] | {"ms": shrink * _MARKS[name]["ms"]}
        panel.plot(days[where], values[where], ls="", **look)
    panel.x_axis(round_numbers(panel.limits[0], 8, integer=True), size=7)
    panel.y_axis(ticks, names, size=7)
    if isinstance(first, date):
        panel.title(f"{words.step.capitalize()} 1 is {first}", "right", size=7)


def _key(trials: Sequence[Trial], words: Vocabulary) -> Iterator[Artist]:
    for arm, tint in {0: "white", **_tints(words)}.items():
        name = canvas.label(words.arm(words.arms[arm]), 22)
        yield Patch(facecolor=tint, edgecolor=canvas.GREY, lw=0.4, label=name)
    if any(trial.is_other_arm.any() for trial in trials):
        yield Patch(color=_OTHER, label="Another arm")
    marked = list(map(_marked, trials))
    for name in list(_MARKS)[1:]:
        if any(own[name].any() for own in marked):
            yield Line2D([], [], ls="", label=name, **_MARKS[name])


def draw(trials: Sequence[Trial], words: Vocabulary, width: float = canvas.WIDTH) -> Figure:
    key = list(_key(trials, words))
    columns = 3 if width >= canvas.WIDTH else 2
    top, tall = 0.12 + 0.17 * -(-len(key) // columns), 1.4 if len(trials) == 1 else 0.85
    left = canvas.text_width(name for trial in trials for name in _ticks(trial)[2]) + 0.12
    figure = Figure((width, top + len(trials) * (tall + 0.42) + 0.2))
    for position, trial in enumerate(trials):
        panel = Panel(
            figure, left, top + 0.18 + position * (tall + 0.42), width - left - 0.15, tall
        )
        _panel(panel, trial, words)
        outcome = canvas.label(
            words.outcome_and_unit, 26 if isinstance(trial.first_day, date) else 46
        )
        panel.title(canvas.label(trial.participant, 36) if len(trials) > 1 else outcome, size=7.5)
    panel.x_label(words.step.capitalize())
    canvas.legend(figure, key, columns)
    return figure


def describe(trials: Sequence[Trial], words: Vocabulary) -> str:
    values = np.concatenate([trial.values for trial in trials])
    return (
        f"Time plot of {words.outcome} on {words.steps(int((~np.isnan(values)).sum()))}, from "
        f"{numbers.plain(np.nanmin(values))} to {numbers.plain(np.nanmax(values))}{words.unit}."
    )


def caption(words: Vocabulary) -> str:
    return f"Each point is one {words.step}'s {words.outcome}. The shading shows what was planned."


def diaries(everyone: Sequence[Trial], words: Vocabulary) -> Iterator[Picture]:
    trials, text = everyone[:MOST_DIARIES], caption(words)
    if len(trials) < len(everyone):
        text += f" Only the first {len(trials)} of {len(everyone):,} diaries are drawn."
    for suffix, page in canvas.pages(trials, _PEOPLE_A_PAGE).items():
        yield Picture(f"diary{suffix}", draw(page, words), describe(page, words), text)
