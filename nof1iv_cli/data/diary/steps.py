"""`data.step`: weeks, or single rows, in place of days."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import median

from nof1iv_cli.cells import line_numbers, quoted
from nof1iv_cli.config.data import Step
from nof1iv_cli.data.diary.entries import Entry, Reading

_SAYS_DAYS = re.compile(r"day|tag|jour|d[ií]as?\b", re.IGNORECASE)
_SAYS_WEEKS = re.compile(r"week|wk|woche|sema", re.IGNORECASE)


def in_steps(
    entries: dict[str, list[Entry]], reading: Reading, step: Step
) -> tuple[dict[str, list[Entry]], Reading, list[str]]:
    """Each entry's `day` becomes the number of its step."""
    if step == "day" or reading.days is None:
        return entries, reading, []
    if step == "row":
        notes = _ties(entries, reading)
        entries = {name: _by_row(rows) for name, rows in entries.items()}
        form = f"{reading.days.form}, which put the rows in order"
    elif reading.are_dates or _counts_days(entries, reading.columns["time"]):
        entries, notes = {name: _by_week(rows) for name, rows in entries.items()}, []
        form = f"{reading.days.form}, each in its nearest week"
    else:
        form, notes = "week numbers", []
    return entries, replace(reading, days=replace(reading.days, form=form), are_dates=False), notes


def _counts_days(entries: dict[str, list[Entry]], column: str) -> bool:
    """Whether a column of plain numbers, in a trial kept by the week, is in days."""
    if bool(_SAYS_DAYS.search(column)) != bool(_SAYS_WEEKS.search(column)):
        return bool(_SAYS_DAYS.search(column))
    days = (sorted({entry.day for entry in rows}) for rows in entries.values())
    gaps = [later - earlier for each in days for earlier, later in pairwise(each)]
    return bool(gaps) and median(gaps) >= 5


def _by_week(rows: Sequence[Entry]) -> list[Entry]:
    first = min((row.day for row in rows if row.is_recorded), default=rows[0].day if rows else 0)
    in_order = sorted(rows, key=_when)
    # A rank takes the clock's place, so that a week's first and last rows are known.
    return [
        row._replace(day=round((row.day - first) / 7) + 1, seconds=rank)
        for rank, row in enumerate(in_order)
    ]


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
