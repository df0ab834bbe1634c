"""One participant's entries to a trial."""

from collections import Counter
from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nof1iv_cli import limits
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
from nof1iv_cli.data.diary.repeats import day_name, whose
from nof1iv_cli.data.trial import MISSING, Trial
from nof1iv_cli.errors import InputError

# So few dates, beyond a long gap, are likelier a slip of the year than a second spell of entries.
_STRAY_DAYS = 2


def check_span(
    participant: str, recorded: Sequence[Entry], reading: Reading, max_gap: int
) -> list[str]:
    """Refuses a mistyped day before any calendar is built. Gives notes on other long gaps."""
    gaps = [later.day - earlier.day - 1 for earlier, later in pairwise(recorded)]
    span = recorded[-1].day - recorded[0].day + 1
    if not gaps or (max(gaps) <= max_gap and span <= limits.CALENDAR_DAYS):
        return []

    def describe(cut: int) -> str:
        before, after = recorded[cut - 1], recorded[cut]
        stray, rest = (before, after) if cut < len(recorded) - cut else (after, before)
        return (
            f"{reading.source}, line {stray.line}: {day_name(stray.day, reading)} is "
            f"{after.day - before.day:,} days from the next recorded day{whose(participant)}, "
            f"{day_name(rest.day, reading)} on line {rest.line}"
        )

    widest = gaps.index(max(gaps)) + 1
    if span > limits.CALENDAR_DAYS:
        raise InputError(
            f"{describe(widest)}. The trial would span {span:,} days, past the limit of "
            f"{limits.CALENDAR_DAYS:,}.\nCorrect the day if it is mistyped, or split the table."
        )
    for cut, gap in enumerate(gaps, 1):
        smaller, larger = sorted((cut, len(recorded) - cut))
        are_dates = reading.days is not None and reading.days.are_dates
        if are_dates and gap > max_gap and smaller <= _STRAY_DAYS < larger:
            raise InputError(
                f"{describe(cut)}.\nCorrect the year if it is mistyped. If the gap is real, set "
                f"data.max_gap to {max(gaps)}."
            )
    return [f"{describe(widest)}. Check that the gap is real."]


def on_calendar(participant: str, entries: Sequence[Entry], reading: Reading) -> Trial:
    """`entries` are one a day, in order, and at least one is recorded."""
    recorded = [entry.day for entry in entries if entry.is_recorded]
    first, length = recorded[0], recorded[-1] - recorded[0] + 1
    days: list[list[Any]] = [[None] * length for _ in entries[0].values]
    for entry in entries:
        if 0 <= entry.day - first < length:
            for series, value in zip(days, entry.values, strict=True):
                series[entry.day - first] = value

    periods = days[PERIOD]
    if "period" in reading.columns:
        placed = [
            (e.day - first, e.values[PERIOD]) for e in entries if e.values[PERIOD] is not None
        ]
        for (start, period), (end, next_period) in pairwise(placed):
            if period == next_period:
                for day in range(max(start, 0), min(end, length)):
                    periods[day] = period
        _fill_assignments(days, entries)
    else:
        days[PERIOD] = [0] * length
    are_dates = reading.days is not None and reading.days.are_dates
    return _trial(participant, days, reading, None, date.fromordinal(first) if are_dates else first)


def from_tallies(participant: str, entries: Sequence[Entry], reading: Reading) -> Trial:
    """Equal rows are added up, and put in an order that does not depend on the file's."""
    counted = [entry for entry in entries if entry.is_recorded and entry.tally]
    columns = [list(column) for column in zip(*(entry.values for entry in counted), strict=True)]
    if "period" in reading.columns:
        _fill_assignments(
            columns, [entry for entry in entries if entry.tally or not entry.is_recorded]
        )
    totals: Counter[tuple[Any, ...]] = Counter()
    for row, entry in zip(zip(*columns, strict=True), counted, strict=True):
        totals[row] += entry.tally
    kinds = sorted(totals, key=lambda row: [(value is not None, value) for value in row])
    columns = [list(column) for column in zip(*kinds, strict=True)]
    return _trial(participant, columns, reading, _integers([totals[kind] for kind in kinds]), 1)


def _fill_assignments(columns: list[list[Any]], entries: Sequence[Entry]) -> None:
    """A period settles its unknown assignments when all of its known ones agree."""
    known: dict[Any, set[int]] = {}
    rows = [(entry.values[PERIOD], entry.values[ASSIGNMENT]) for entry in entries]
    for period, assignment in [*rows, *zip(columns[PERIOD], columns[ASSIGNMENT], strict=True)]:
        if period is not None and assignment is not None:
            known.setdefault(period, set()).add(assignment)
    settled = {period: min(found) for period, found in known.items() if len(found) == 1}
    columns[ASSIGNMENT] = [
        settled.get(period) if assignment is None else assignment
        for period, assignment in zip(columns[PERIOD], columns[ASSIGNMENT], strict=True)
    ]


def _trial(
    participant: str,
    columns: list[list[Any]],
    reading: Reading,
    count: Ints | None,
    first_day: int | date,
) -> Trial:
    periods = dict.fromkeys(period for period in columns[PERIOD] if period is not None)
    codes = {period: code for code, period in enumerate(periods)}
    covariates: dict[str, NDArray[Any]] = {}
    for (name, covariate), values in zip(
        reading.covariates.items(), columns[FIRST_COVARIATE:], strict=True
    ):
        if covariate.kind == "labels":
            covariates[name] = np.array([value or "" for value in values], dtype=object)
        else:
            covariates[name] = np.array(values, dtype=np.float64)
    return Trial(
        participant,
        assignment=_integers(columns[ASSIGNMENT]),
        exposure=_integers(columns[EXPOSURE]),
        outcome=_integers(columns[OUTCOME]),
        period=_integers([codes.get(period) for period in columns[PERIOD]]),
        covariates=covariates,
        count=count,
        first_day=first_day,
    )


def _integers(values: Sequence[int | None]) -> Ints:
    return np.array([MISSING if value is None else value for value in values], dtype=np.int64)
