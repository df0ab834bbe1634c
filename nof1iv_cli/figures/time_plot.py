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
from nof1iv_cli.results.terms import Terms

MOST_DIARIES = 120
_PEOPLE_A_PAGE = 6
_MOST_DOTS = 200
_ASSIGNED, _OTHER = "#cfe8f7", canvas.PALE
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


def _panel(panel: Panel, trial: Trial, terms: Terms) -> None:
    first = trial.first_day
    days = np.arange(len(trial)) + (1.0 if isinstance(first, date) else first)
    edges = np.r_[days - 0.5, days[-1] + 0.5]
    (low, high), ticks, names = _ticks(trial)
    panel.set_limits((edges[0], edges[-1]), (low, high))
    for colour, where in ((_ASSIGNED, trial.assignment == 1), (_OTHER, trial.is_other_arm)):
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
        panel.title(f"{terms.step.capitalize()} 1 is {first}", "right", size=7)


def _key(trials: Sequence[Trial], terms: Terms) -> Iterator[Artist]:
    yield Patch(color=_ASSIGNED, label=f"{canvas.label(terms.exposure, 20)} planned")
    if any(trial.is_other_arm.any() for trial in trials):
        yield Patch(color=_OTHER, label="Another arm")
    marked = list(map(_marked, trials))
    for name in list(_MARKS)[1:]:
        if any(own[name].any() for own in marked):
            yield Line2D([], [], ls="", label=name, **_MARKS[name])


def draw(trials: Sequence[Trial], terms: Terms, width: float = canvas.WIDTH) -> Figure:
    key = list(_key(trials, terms))
    columns = 3 if width >= canvas.WIDTH else 2
    top, tall = 0.12 + 0.17 * -(-len(key) // columns), 1.4 if len(trials) == 1 else 0.85
    left = canvas.text_width(name for trial in trials for name in _ticks(trial)[2]) + 0.12
    figure = Figure((width, top + len(trials) * (tall + 0.42) + 0.2))
    for position, trial in enumerate(trials):
        panel = Panel(
            figure, left, top + 0.18 + position * (tall + 0.42), width - left - 0.15, tall
        )
        _panel(panel, trial, terms)
        outcome = canvas.label(terms.outcome + f",{terms.unit}" * bool(terms.unit), 26)
        panel.title(canvas.label(trial.participant, 36) if len(trials) > 1 else outcome, size=7.5)
    panel.x_label(terms.step.capitalize())
    canvas.legend(figure, key, columns)
    return figure


def describe(trials: Sequence[Trial], terms: Terms) -> str:
    values = np.concatenate([trial.values for trial in trials])
    return (
        f"Time plot of {terms.outcome} on {terms.steps(int((~np.isnan(values)).sum()))}, from "
        f"{np.nanmin(values):g} to {np.nanmax(values):g}{terms.unit}."
    )


def caption(terms: Terms) -> str:
    return (
        f"Each point is one {terms.step}'s {terms.outcome}. The {terms.step}s on which "
        f"{terms.exposure} was planned are shaded blue."
    )


def diaries(everyone: Sequence[Trial], terms: Terms) -> Iterator[Picture]:
    trials, text = everyone[:MOST_DIARIES], caption(terms)
    if len(trials) < len(everyone):
        text += f" Only the first {len(trials)} of {len(everyone):,} diaries are drawn."
    for suffix, page in canvas.pages(trials, _PEOPLE_A_PAGE).items():
        yield Picture(f"diary{suffix}", draw(page, terms), describe(page, terms), text)
