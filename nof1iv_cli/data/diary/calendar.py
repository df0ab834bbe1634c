"""One participant's entries to a trial."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nof1iv_cli.arrays import Ints
from nof1iv_cli.data.diary.entries import (
    ASSIGNMENT,
    EXPOSURE,
    FIRST_COVARIATE,
    OUTCOME,
    PERIOD,
    Entry,
    Reading,
)
from nof1iv_cli.data.trial import MISSING, OTHER, Schedule, Trial


def _by_day(entries: Sequence[Entry]) -> list[list[Any]]:
    """Each of the values, on every day from the first entry to the last."""
    first, length = entries[0].day, entries[-1].day - entries[0].day + 1
    days: list[list[Any]] = [[None] * length for _ in entries[0].values]
    for entry in entries:
        for series, value in zip(days, entry.values, strict=True):
            series[entry.day - first] = value
    return days


def on_calendar(
    participant: str,
    entries: Sequence[Entry],
    reading: Reading,
    settled: dict[str, int],
    unassigned: Sequence[Entry],
) -> tuple[Trial | None, Schedule]:
    """`entries` are one a day, in order. There is no trial if none of them is recorded.

    `settled` has the assignment of each period that settles it.
    """
    days, first = _by_day(entries), entries[0].day
    periods = days[PERIOD]
    if "period" in reading.columns:
        placed = [day for day, period in enumerate(periods) if period is not None]
        for start, end in pairwise(placed):
            if periods[start] == periods[end]:
                periods[start:end] = [periods[start]] * (end - start)
    else:
        periods[:] = [0] * len(periods)
    arms = [
        settled.get(period) if arm is None else arm
        for period, arm in zip(periods, days[ASSIGNMENT], strict=True)
    ]
    days[ASSIGNMENT] = [None if arm == OTHER else arm for arm in arms]

    recorded = [entry.day - first for entry in entries if entry.is_recorded]
    names = reading.decoded.period_names
    schedule = Schedule(
        _integers(arms),
        _codes(periods),
        recorded[0] if recorded else 0,
        tuple(names[period] for period in dict.fromkeys(periods) if period in names),
        tuple(entry.day - first for entry in unassigned),
    )
    if not recorded:
        return None, schedule
    trial = _trial(participant, [each[recorded[0] : recorded[-1] + 1] for each in days], reading)
    start = first + recorded[0]
    first_day = date.fromordinal(start) if reading.are_dates else start
    return replace(trial, first_day=first_day, given_schedule=schedule), schedule


def from_tallies(participant: str, entries: Sequence[Entry], reading: Reading) -> Trial | None:
    """Equal rows are added up, and put in an order that does not depend on the file's."""
    totals: Counter[tuple[Any, ...]] = Counter()
    for entry in entries:
        if entry.is_recorded and entry.tally:
            totals[entry.values] += entry.tally
    if not totals:
        return None
    kinds = sorted(totals, key=lambda row: [(value is not None, value) for value in row])
    trial = _trial(participant, [list(column) for column in zip(*kinds, strict=True)], reading)
    return replace(trial, count=_integers([totals[kind] for kind in kinds]))


def _trial(participant: str, columns: list[list[Any]], reading: Reading) -> Trial:
    """A graded outcome's events wait for its scale, which depends on everyone's days."""
    covariates: dict[str, NDArray[Any]] = {}
    for (name, covariate), values in zip(
        reading.decoded.covariates.items(), columns[FIRST_COVARIATE:], strict=True
    ):
        if covariate.kind == "labels":
            covariates[name] = np.array([value or "" for value in values], dtype=object)
        else:
            covariates[name] = np.array(values, dtype=np.float64)
    outcomes = np.array(columns[OUTCOME], dtype=np.float64)
    is_graded = reading.decoded.graded is not None
    return Trial(
        participant,
        assignment=_integers(columns[ASSIGNMENT]),
        exposure=_integers(columns[EXPOSURE]),
        outcome=np.where(np.isnan(outcomes), MISSING, 0 if is_graded else outcomes == 1),
        period=_codes(columns[PERIOD]),
        covariates=covariates,
        score=outcomes if is_graded else None,
        arms=reading.decoded.arms,
    )


def _codes(periods: Sequence[Any]) -> Ints:
    distinct = dict.fromkeys(period for period in periods if period is not None)
    codes = {period: code for code, period in enumerate(distinct)}
    return _integers([codes.get(period) for period in periods])


def _integers(values: Sequence[int | None]) -> Ints:
    return np.array([MISSING if value is None else value for value in values], dtype=np.int64)
