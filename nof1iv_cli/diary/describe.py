"""Accounts of what was read."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np

from nof1iv_cli.arrays import Mask
from nof1iv_cli.cells import label_key, listed, listed_in_quotes, natural_key, quoted
from nof1iv_cli.diary.codings import Binary, Covariate
from nof1iv_cli.diary.entries import Reading
from nof1iv_cli.diary.read import Dataset
from nof1iv_cli.diary.trial import MISSING, Trial
from nof1iv_cli.text import counted

# What was read, as rows of text that a user can hold against their diary.

_MOST_VALUES = 8


def column_rows(dataset: Dataset) -> Iterator[tuple[str, str, str]]:
    """Gives each role, its column, and how that was read."""
    reading = dataset.reading
    is_tallied = "count" in reading.columns
    periods = [int(trial.schedule.period_place.max()) + 1 for trial in dataset.trials]
    most_periods = max(periods, default=len(reading.decoded.period_names))
    no_time = "rows are tallies" if is_tallied else f"rows are consecutive {reading.step}s"
    remarks = {
        "participant": counted(len(dataset.trials or dataset.flows), "participant"),
        "time": _time_form(reading) or no_time,
        "period": f"{counted(most_periods, 'period')} at most for a participant",
    }
    if "period" not in reading.columns:
        remarks["period"] = "each trial is one period"
    for role, remark in remarks.items():
        yield role, _column_of(role, reading), remark
    for role in reading.decoded.binaries:
        arms = len(reading.decoded.arms) if role == "assignment" else 2
        meanings = "0 or 1" if arms == 2 else f"{arms} arms, of which 0 is the reference"
        is_hidden = role == "assignment" and dataset.is_blind
        yield role, _column_of(role, reading), "not shown" if is_hidden else f"{meanings}, as below"
        if role == "assignment" and "exposure" not in reading.columns:
            yield "exposure", "(none)", "not recorded"
    for role, graded in (("exposure", reading.decoded.doses), ("outcome", reading.decoded.graded)):
        if graded:
            scores, noun = set(graded.scores.values()), "dose" if role == "exposure" else "value"
            read_as = "no value yet"
            if scores:
                read_as = f"{counted(len(scores), noun)} from {min(scores):g} to {max(scores):g}"
            yield role, reading.columns[role], read_as
    if is_tallied:
        yield "count", reading.columns["count"], "the days that each row stands for"
    for covariate in reading.decoded.covariates.values():
        yield "covariate", covariate.column.name, _covariate_summary(covariate)
    for modifier in dataset.modifiers.values():
        yield "modifier", modifier.column.name, _modifier_summary(modifier)


def _column_of(role: str, reading: Reading) -> str:
    name = reading.columns.get(role, "(none)")
    return f"{name}, in {reading.from_schedule[role]}" if role in reading.from_schedule else name


def _modifier_summary(modifier: Covariate) -> str:
    if modifier.kind != "labels":
        return f"{_covariate_summary(modifier)}, one for each person"
    people = Counter(map(str, modifier.values))
    levels = [f"{quoted(level)} ({people[level]:,})" for level in sorted(people, key=label_key)]
    return f"people with {listed(levels, _MOST_VALUES)}; the first is the reference"


def _time_form(reading: Reading) -> str:
    form = reading.days.form if reading.days else ""
    return f"{reading.step} numbers" if form == "day numbers" else form


def _covariate_summary(covariate: Covariate) -> str:
    values: list[Any] = [*set(covariate.meanings.values())]
    if not values:
        return "no value yet"
    if covariate.kind == "labels":
        levels = [quoted(value) for value in sorted(values, key=label_key)]
        return f"levels {listed(levels, _MOST_VALUES)}; the first is the reference"
    if covariate.kind == "yes/no":
        return "yes or no, as 1 or 0"
    return f"numbers from {min(values):g} to {max(values):g}"


def meaning_rows(reading: Reading) -> Iterator[tuple[str, str, str, str]]:
    """Gives each role's meanings, the values that have them, and their numbers of rows."""
    for role, binary in reading.decoded.binaries.items():
        arms = len(reading.decoded.arms) if role == "assignment" else 2
        for meaning in (*(range(arms) if arms > 2 else (1, 0)), None):
            label = "missing" if meaning is None else str(meaning)
            texts = [text for text, found in binary.meanings.items() if found == meaning]
            rows = sum(binary.column.texts[text] for text in texts)
            if texts or meaning is not None:
                yield role, label, _values(binary, texts), f"{rows:,}"
        if role == "assignment" and (others := reading.decoded.other_arms):
            yield role, "other", listed_in_quotes(others, _MOST_VALUES), f"{sum(others.values()):,}"
    if graded := reading.decoded.graded:
        counts = graded.column.texts
        for score, label in list(graded.labels.items())[: 2 * _MOST_VALUES]:
            rows = sum(counts[text] for text, found in graded.scores.items() if found == score)
            yield "outcome", f"{score:g}", quoted(label), f"{rows:,}"
        if absent := [text for text in counts if text not in graded.scores]:
            yield "outcome", "missing", _spelt(absent), f"{sum(counts[text] for text in absent):,}"


def _values(binary: Binary, texts: list[str]) -> str:
    if len(texts) > _MOST_VALUES and all(text in binary.numbers for text in texts):
        numbers = [binary.numbers[text] for text in texts]
        return f"{min(numbers):g} to {max(numbers):g}"
    return _spelt(texts)


def _spelt(texts: list[str]) -> str:
    shown = [quoted(text) if text else "blank" for text in sorted(texts, key=natural_key)]
    return listed(shown, _MOST_VALUES) or "(none)"


def columns_used(reading: Reading) -> str:
    """Says in one sentence which columns were used, and from which files."""
    roles = ("participant", "time", "period", "assignment", "exposure", "outcome", "count")
    own = [role for role in roles if role in reading.columns.keys() - reading.from_schedule]
    used = [f"{role} {quoted(reading.columns[role])}" for role in own]
    if covariates := [each.column.name for each in reading.decoded.covariates.values()]:
        used.append(f"covariates {listed_in_quotes(covariates, _MOST_VALUES)}")
    sentence = f"Columns used from {reading.source}: {', '.join(used)}"
    for source in set(reading.from_schedule.values()):
        sentence += f"; and the {listed(list(reading.from_schedule))} from {source}"
    return f"{sentence}."


# Plain counts and means of each person's days, which a user can hold against their diary.


class Share(NamedTuple):
    part: int
    whole: int

    def __float__(self) -> float:
        return self.part / self.whole if self.whole else np.nan


class Calendar(NamedTuple):
    first: date | int
    last: date | int
    recorded: int
    gaps: int
    longest_gap: int


class Compliance(NamedTuple):
    exposed_on: Share
    exposed_off: Share
    complied: Share


@dataclass(frozen=True)
class PersonOverview:
    """`means` has one for each arm, NaN if it has no outcome. Tallies have no calendar."""

    participant: str
    calendar: Calendar | None
    events: Share
    means: tuple[float, ...]
    compliance: Compliance | None


class ArmOverview(NamedTuple):
    arm: str
    participants: int
    days: int
    mean: float


def overview_of(trial: Trial) -> PersonOverview:
    return PersonOverview(
        trial.participant,
        _calendar(trial) if trial.count is None else None,
        Share(trial.events, trial.outcome_days),
        tuple(arm.mean for arm in arm_overviews([trial])),
        _compliance(trial) if trial.exposure_column == "own" else None,
    )


def arm_overviews(trials: Sequence[Trial]) -> Iterator[ArmOverview]:
    for arm, label in enumerate(trials[0].arms):
        counts = [(t, (t.assignment == arm) & (t.outcome != MISSING)) for t in trials]
        days = [trial.tally(under) for trial, under in counts]
        total = sum(float(trial.values[under] @ trial.weight[under]) for trial, under in counts)
        mean = total / sum(days) if any(days) else np.nan
        yield ArmOverview(label, sum(map(bool, days)), sum(days), mean)


def _calendar(trial: Trial) -> Calendar:
    first, days = trial.first_day, len(trial) - 1
    gaps = np.diff(np.flatnonzero(trial.recorded)) - 1
    last = first + timedelta(days) if isinstance(first, date) else first + days
    recorded = trial.tally(trial.recorded)
    return Calendar(first, last, recorded, int(gaps.sum()), int(gaps.max(initial=0)))


def _compliance(trial: Trial) -> Compliance:
    known = (trial.exposure != MISSING) & (trial.assignment != MISSING)

    def share(hits: Mask, among: Mask) -> Share:
        return Share(trial.tally(hits & among), trial.tally(among))

    return Compliance(
        share(trial.exposure == 1, known & (trial.assignment == 1)),
        share(trial.exposure == 1, known & (trial.assignment == 0)),
        share(trial.exposure == trial.assignment, known),
    )
