"""Plain counts and means of each person's days, which a user can hold against their diary."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from nof1iv_cli.arrays import Mask
from nof1iv_cli.data.trial import MISSING, Trial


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
