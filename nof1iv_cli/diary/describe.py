"""Says what was read, in rows of text and plain counts that a user can hold against their diary."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from nof1iv_cli.arrays import Mask
from nof1iv_cli.cells import label_key, listed, listed_in_quotes, natural_key, quoted
from nof1iv_cli.diary.codings import Decoded
from nof1iv_cli.diary.entries import Reading
from nof1iv_cli.diary.numbers import readings
from nof1iv_cli.diary.read import Dataset
from nof1iv_cli.diary.roles import MEASURED_ROLES
from nof1iv_cli.diary.trial import MISSING, Trial
from nof1iv_cli.text import counted

_MOST_VALUES = 8


def _role_name(role: str, reading: Reading) -> str:
    return "adherence" if role == "exposure" and reading.data.has_adherence else role


def column_rows(dataset: Dataset) -> Iterator[tuple[str, str, str]]:
    """Gives each role, its column, and how that was read."""
    reading, decoded, step = dataset.reading, dataset.reading.decoded, dataset.reading.step
    time = "rows are tallies" if "count" in reading.columns else f"rows are consecutive {step}s"
    if reading.days:
        time = f"{step} numbers" if reading.days.form == "day numbers" else reading.days.form
    arms = len(decoded["assignment"].labels)
    meanings = "0 or 1" if arms == 2 else f"{arms} arms, of which 0 is the reference"
    remarks = {
        "participant": counted(len(dataset.trials or dataset.flows), "participant"),
        "time": time,
        "period": "each trial is one period",
        "assignment": "not shown" if dataset.is_blind else f"{meanings}, as below",
        "exposure": "not recorded",
    }
    if "period" in decoded:
        periods = [int(trial.schedule.period_place.max()) + 1 for trial in dataset.trials]
        most = max(periods, default=len(decoded["period"].labels))
        remarks["period"] = f"{counted(most, 'period')} at most for a participant"
    for role, noun in (("exposure", "dose"), ("outcome", "value")):
        if role in decoded and decoded[role].kind == "yes/no":
            remarks[role] = "0 or 1, as below"
        elif role in decoded:
            distinct = len(set(decoded[role].meanings.values()))
            remarks[role] = _summary(decoded[role], counted(distinct, noun))
    if "count" in reading.columns:
        remarks["count"] = "the days that each row stands for"
    for role, remark in remarks.items():
        place = f", in {reading.schedule_name}" if role in reading.from_schedule else ""
        yield _role_name(role, reading), reading.columns.get(role, "(none)") + place, remark
    for name in reading.covariates:
        yield "covariate", decoded[name].column.name, _summary(decoded[name])
    for modifier in dataset.modifiers.values():
        yield "modifier", modifier.column.name, _modifier_summary(modifier)


def _summary(decoded: Decoded, numbers: str = "numbers") -> str:
    values = decoded.meanings.values()
    if not values:
        return "no value yet"
    if decoded.kind == "labels":
        levels = listed_in_quotes(sorted(decoded.labels.values(), key=label_key), _MOST_VALUES)
        return f"levels {levels}; the first is the reference"
    if decoded.kind == "yes/no":
        return "yes or no, as 1 or 0"
    return f"{numbers} from {min(values):g} to {max(values):g}"


def _modifier_summary(modifier: Decoded) -> str:
    if modifier.kind != "labels":
        return f"{_summary(modifier)}, one for each person"
    people = modifier.shown(modifier.values).tolist()
    levels = sorted(modifier.labels.values(), key=label_key)
    counts = [f"{quoted(level)} ({people.count(level):,})" for level in levels]
    return f"people with {listed(counts, _MOST_VALUES)}; the first is the reference"


def meaning_rows(reading: Reading) -> Iterator[tuple[str, str, str, str]]:
    """Gives each role's meanings, the values that have them, and their numbers of rows."""
    for role in (role for role in MEASURED_ROLES if role in reading.decoded):
        decoded, name = reading.decoded[role], _role_name(role, reading)
        counts, is_scored = decoded.column.texts, decoded.kind == "numbers"
        meanings = list(decoded.labels) if is_scored or len(decoded.labels) > 2 else [1, 0]
        for meaning in (*meanings[: 2 * _MOST_VALUES], None):
            texts = [text for text in counts if decoded.meanings.get(text) == meaning]
            rows = f"{sum(counts[text] for text in texts):,}"
            if meaning is not None:
                values = (
                    quoted(decoded.labels[meaning])
                    if is_scored
                    else _as_range(texts) or _spelt(texts)
                )
                yield name, f"{meaning:g}", values, rows
            elif texts:
                yield name, "missing", _spelt(texts), rows
        if role == "assignment" and (others := reading.other_arms):
            yield role, "other", listed_in_quotes(others, _MOST_VALUES), f"{sum(others.values()):,}"


def _as_range(texts: list[str]) -> str:
    numbers = [min(found.values()) for found in map(readings, texts) if found]
    are_many = len(numbers) == len(texts) > _MOST_VALUES
    return f"{min(numbers):g} to {max(numbers):g}" if are_many else ""


def _spelt(texts: list[str]) -> str:
    shown = [quoted(text) if text else "blank" for text in sorted(texts, key=natural_key)]
    return listed(shown, _MOST_VALUES) or "(none)"


def columns_used(reading: Reading) -> str:
    """Says in one sentence which columns were used, and from which files."""
    used = [
        f"{_role_name(role, reading)} {quoted(reading.columns[role])}"
        for role in ("participant", "time", "period", *MEASURED_ROLES, "count")
        if role in reading.columns.keys() - reading.from_schedule
    ]
    if covariates := [reading.decoded[name].column.name for name in reading.covariates]:
        used.append(f"covariates {listed_in_quotes(covariates, _MOST_VALUES)}")
    sentence = f"Columns used from {reading.source}: {', '.join(used)}"
    if reading.from_schedule:
        sentence += f"; and the {listed(reading.from_schedule)} from {reading.schedule_name}"
    return f"{sentence}."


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


def mean_dose(trials: Sequence[Trial], arm: int) -> float:
    """Averages the recorded doses on the days assigned to an arm."""
    days = np.hstack(
        [(trial.amounts, trial.weight * (trial.assignment == arm)) for trial in trials]
    )
    doses, weight = days[:, ~np.isnan(days[0])]
    return float(np.average(doses, weights=weight)) if weight.any() else np.nan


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
