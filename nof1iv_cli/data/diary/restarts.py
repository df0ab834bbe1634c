"""Rows that only their period puts in order: they have no time, or one that starts again."""

import re
from collections.abc import Sequence
from itertools import groupby

from nof1iv_cli.cells import line_numbers, quoted
from nof1iv_cli.data.diary.entries import ASSIGNMENT, PERIOD, Entry, Reading
from nof1iv_cli.errors import InputError

_NUMBERED = re.compile(r"(\D*)(\d{1,9})")


def with_periods_end_to_end(
    entries: dict[str, list[Entry]], reading: Reading
) -> tuple[dict[str, list[Entry]], list[str]]:
    """Each period's times follow those of the period before. Gives a note too."""
    if reading.are_dates or "period" not in reading.columns:
        return entries, []
    restarting = [name for name, rows in entries.items() if _restarts(rows)]
    if not restarting:
        return entries, []
    time, period = (quoted(reading.columns[role]) for role in ("time", "period"))
    rows = [row for name in restarting for row in entries[name]]
    if lost := [row.line for row in rows if row.values[PERIOD] is None and row.is_recorded]:
        raise InputError(
            f"{reading.source}, {line_numbers(lost)}: column {period} is blank, and column {time} "
            "starts again in each period, so the row has no place in time.\nFill in the period."
        )
    start = min(row.day for row in rows)
    moved = {name: _end_to_end(_by_period(entries[name]), start) for name in restarting}
    return entries | moved, [
        f"Column {time} starts again in each period, so the rows are in order of {period}, then "
        f"{time}. Each period is taken to follow the last with no gap."
    ]


def in_order_of_periods(
    entries: dict[str, list[Entry]], reading: Reading
) -> tuple[dict[str, list[Entry]], list[str]]:
    """For a table with no time, such as a crossover that is sorted by treatment."""
    kinds = {(r.values[PERIOD], r.values[ASSIGNMENT]) for rows in entries.values() for r in rows}
    names_the_arm = len(kinds) == len({period for period, _ in kinds}) == len({a for _, a in kinds})
    if "period" not in reading.columns or names_the_arm:
        return entries, []
    moved = {}
    for name, rows in entries.items():
        periods = _by_period(rows)
        in_order = [row for period in periods for row in period]
        # Numbers that come round again, as 1 and 2 in each cycle, give no order.
        if _turns(rows) == len(periods) and in_order != rows:
            moved[name] = [
                new._replace(day=old.day) for new, old in zip(in_order, rows, strict=True)
            ]
    if not moved:
        return entries, []
    return entries | moved, [
        f"There is no time, so the rows were put in order of {quoted(reading.columns['period'])}."
    ]


def _turns(rows: Sequence[Entry]) -> int:
    return sum(1 for _ in groupby(row.values[PERIOD] for row in rows))


def _by_period(rows: Sequence[Entry]) -> list[list[Entry]]:
    """Periods in order of their numbers, or else of the file."""
    periods: dict[str, list[Entry]] = {}
    for row in rows:
        if row.values[PERIOD] is not None:
            periods.setdefault(row.values[PERIOD], []).append(row)
    numbered = [found for found in map(_NUMBERED.fullmatch, periods) if found]
    if len(numbered) == len(periods) and len({found[1] for found in numbered}) == 1:
        return [periods[found[0]] for found in sorted(numbered, key=lambda found: int(found[2]))]
    return list(periods.values())


def _restarts(entries: Sequence[Entry]) -> bool:
    """A mistyped day, or a day that two periods share, overlaps too little to count."""
    periods = _by_period(entries)
    if len(periods) < 2 or _are_parts_of_a_day(entries, periods):
        return False
    times = [sorted({(row.day, row.seconds or 0) for row in rows}) for rows in periods]
    total, distinct = sum(map(len, times)), set().union(*times)
    repeats, most_possible = total - len(distinct), total - max(map(len, times))
    if repeats >= max(2, 0.75 * most_possible):
        return True
    # Uneven times need not repeat. But labels that take turns on consecutive days are no restart.
    span = max(distinct)[0] - min(distinct)[0] + 1
    if min(map(len, times)) < 3 or (not repeats and span < 2 * total):
        return False
    return max(each[0] for each in times) < min(each[1] for each in times)


def _are_parts_of_a_day(entries: Sequence[Entry], periods: Sequence[Sequence[Entry]]) -> bool:
    """Such as morning and evening, which take turns in the file and each see several arms."""
    arms = ({row.values[ASSIGNMENT] for row in rows} - {None} for rows in periods)
    return _turns(entries) > 2 * len(periods) and all(len(each) > 1 for each in arms)


def _end_to_end(periods: Sequence[Sequence[Entry]], start: int) -> list[Entry]:
    moved: list[Entry] = []
    shift = 0
    for rows in periods:
        moved += [row._replace(day=row.day + shift) for row in rows]
        shift += max(row.day for row in rows) - start + 1
    return moved
