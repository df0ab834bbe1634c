"""`data.step`: weeks, or single rows, in place of days."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import median

from nof1iv_cli.cells import line_numbers, quoted
from nof1iv_cli.config.data import Step
from nof1iv_cli.data.columns.profile import says_days, says_weeks
from nof1iv_cli.data.diary.entries import ASSIGNMENT, Entry, Reading
from nof1iv_cli.data.diary.restarts import in_order_of_periods, with_periods_end_to_end
from nof1iv_cli.data.values.days import TimeColumn
from nof1iv_cli.errors import InputError

DAYS_APART_IF_WEEKLY = 5
IN_WEEKS = "in weeks from the first"


def in_steps(
    entries: dict[str, list[Entry]], reading: Reading, step: Step
) -> tuple[dict[str, list[Entry]], Reading, list[str]]:
    """Each entry's `day` becomes the number of its step."""
    days = reading.days
    by_period = with_periods_end_to_end if days else in_order_of_periods
    entries, notes = by_period(entries, reading)
    if step == "day" or days is None:
        return entries, reading, notes
    if step == "row":
        if days.are_durations:
            _refuse_times_of_day(entries, reading)
        notes += _ties(entries, reading)
        entries = {name: _by_row(rows) for name, rows in entries.items()}
        form = f"{days.form}, which put the rows in order"
    elif _counts_days(entries, days):
        daily = {name for name, rows in entries.items() if _are_daily([rows])}
        entries = {name: _by_week(rows, name in daily) for name, rows in entries.items()}
        form = f"{days.form}, {IN_WEEKS}"
    else:
        form = "week numbers"
    return entries, replace(reading, days=replace(days, form=form), are_dates=False), notes


def days_between_rows(entries: dict[str, list[Entry]], reading: Reading, step: Step) -> int | None:
    """In a diary with no gap, before `in_steps`. Under `row` there is no fixed distance."""
    if step == "day" or reading.days is None:
        return 1
    if step == "row":
        return None
    return 7 if _counts_days(entries, reading.days) and not _are_daily(entries.values()) else 1


def _counts_days(entries: dict[str, list[Entry]], days: TimeColumn) -> bool:
    """Whether the time of a trial kept by the week is in days."""
    if days.are_dates or days.are_durations:
        return True
    name = days.column.name
    in_days, in_weeks = says_days(name), says_weeks(name)
    return in_days if in_days != in_weeks else not _are_daily(entries.values())


def _are_daily(people: Iterable[Sequence[Entry]]) -> bool:
    """Whether the rows are mostly nearer than those of a weekly record."""
    days = (sorted({row.day for row in rows}) for rows in people)
    gaps = [later - earlier for each in days for earlier, later in pairwise(each)]
    return not gaps or median(gaps) < DAYS_APART_IF_WEEKLY


def _by_week(rows: Sequence[Entry], are_daily: bool) -> list[Entry]:
    """Daily records fill whole weeks. A weekly one, early or late, is in the nearest."""
    # A daily diary's first week starts with its first assignment, even if that day was missed.
    begun = (r for r in rows if r.is_recorded or (are_daily and r.values[ASSIGNMENT] is not None))
    first = min((row.day for row in begun), default=rows[0].day if rows else 0)
    to_weeks: Callable[[float], int] = math.floor if are_daily else round
    # A rank takes the clock's place, so that a week's first and last rows are known.
    return [
        row._replace(day=to_weeks((row.day - first) / 7) + 1, seconds=rank)
        for rank, row in enumerate(sorted(rows, key=_when))
    ]


def _refuse_times_of_day(entries: dict[str, list[Entry]], reading: Reading) -> None:
    """A file stores a time of day as a duration. Sorting by it would interleave the days."""
    for rows in entries.values():
        times = list(map(_when, rows))
        if not any(row.day for row in rows) and sorted(times) not in (times, times[::-1]):
            raise InputError(
                f"{reading.source}: column {quoted(reading.columns['time'])} seems to hold times "
                "of day, which do not say which day is first.\nSet data.columns.time to a column "
                "with the dates, or to none to keep the order of the file."
            )


def _by_row(rows: Sequence[Entry]) -> list[Entry]:
    return [row._replace(day=number) for number, row in enumerate(sorted(rows, key=_when), 1)]


def _when(row: Entry) -> tuple[int, float]:
    return row.day, row.seconds or 0


def _ties(entries: dict[str, list[Entry]], reading: Reading) -> list[str]:
    tied = [
        later.line
        for rows in entries.values()
        for earlier, later in pairwise(sorted(rows, key=_when))
        if _when(earlier) == _when(later)
    ]
    if not tied:
        return []
    return [
        f"On {line_numbers(tied)}, column {quoted(reading.columns['time'])} has the same time as "
        f"an earlier row. Each such row is one more {reading.step}, in the order of the file."
    ]
