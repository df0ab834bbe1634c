"""Rows to steps of the trial."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise
from math import fsum
from statistics import fmean, median
from typing import Any

from nof1iv_cli import limits
from nof1iv_cli.cells import line_numbers, listed, quoted
from nof1iv_cli.config.data import DataSettings, Duplicates, Step
from nof1iv_cli.diary.dates import SET_TIMEZONE, TimeColumn, read_days
from nof1iv_cli.diary.entries import ASSIGNMENT, EXPOSURE, OUTCOME, PERIOD, Entry, Reading, whose
from nof1iv_cli.diary.profile import profiles, says_days, says_weeks
from nof1iv_cli.diary.roles import Roles
from nof1iv_cli.diary.trial import OTHER
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.table import SECONDS_A_DAY, Table
from nof1iv_cli.text import counted

# Rows that only their period puts in order: they have no time, or one that starts again.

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


# `data.step`: weeks, or single rows, in place of days.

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


# Gaps and lengths that no real trial has.

# So few dates, beyond a long gap, are likelier a slip of the year than a second spell of entries.
_STRAY_DAYS = 2


def kept_days(entries: Sequence[Entry]) -> list[Entry]:
    """One row for each day on which the diary was kept, in order."""
    kept = [row for row in entries if row.is_recorded or row.values[ASSIGNMENT] == OTHER]
    first_rows = {row.day: row for row in reversed(kept)}
    return [first_rows[day] for day in sorted(first_rows)]


def check_gaps(
    participant: str, entries: Sequence[Entry], reading: Reading, max_gap: int
) -> list[str]:
    """Refuses a mistyped day before any calendar is built. Gives a note on another long gap."""
    days = kept_days(entries)
    gaps = [later.day - earlier.day - 1 for earlier, later in pairwise(days)]
    if max(gaps, default=0) <= max_gap:
        return []
    unit = "day" if reading.are_dates else reading.step

    def describe(cut: int) -> str:
        before, after = days[cut - 1], days[cut]
        stray, rest = (before, after) if cut < len(days) - cut else (after, before)
        return (
            f"{reading.source}, line {stray.line}: {reading.day_name(stray.day)} is "
            f"{after.day - before.day:,} {unit}s from the next recorded {unit}"
            f"{whose(participant)}, {reading.day_name(rest.day)} on line {rest.line}"
        )

    widest, span = gaps.index(max(gaps)) + 1, days[-1].day - days[0].day + 1
    if span > limits.CALENDAR_DAYS >= span - sum(gap for gap in gaps if gap > max_gap):
        raise InputError(
            f"{describe(widest)}. The trial would span {span:,} {unit}s, past the limit of "
            f"{limits.CALENDAR_DAYS:,}.\nCorrect the {unit} if it is mistyped, or split the table."
        )
    for cut, gap in enumerate(gaps, 1):
        smaller, larger = sorted((cut, len(days) - cut))
        if reading.are_dates and gap > max_gap and smaller <= _STRAY_DAYS < larger:
            raise InputError(
                f"{describe(cut)}.\nCorrect the year if it is mistyped. If the gap is real, set "
                f"data.max_gap to {max(gaps)}."
            )
    return [f"{describe(widest)}. Check that the gap is real."]


def scheduled(
    participant: str, entries: Sequence[Entry], reading: Reading, max_gap: int
) -> list[Entry]:
    """Of one entry a day, those in the trial. A blank row far from the rest is not."""
    kept = kept_days(entries) or entries[:1]
    if not kept:
        return []
    first, last = kept[0].day, kept[-1].day
    if last - first >= limits.CALENDAR_DAYS:
        raise InputError(
            f"{reading.source}: the trial{whose(participant)} is too long. It spans "
            f"{last - first + 1:,} {reading.step}s, past the limit of {limits.CALENDAR_DAYS:,}.\n"
            "Analyse a part of it, or split the table."
        )
    for row in entries:
        if 0 < row.day - last <= max_gap + 1 and row.day - first < limits.CALENDAR_DAYS:
            last = row.day
    for row in reversed(entries):
        if 0 < first - row.day <= max_gap + 1 and last - row.day < limits.CALENDAR_DAYS:
            first = row.day
    return [row for row in entries if first <= row.day <= last]


def check_total(entries: dict[str, list[Entry]], reading: Reading) -> None:
    total = sum(rows[-1].day - rows[0].day + 1 for rows in entries.values() if rows)
    if total > limits.TOTAL_CALENDAR_DAYS:
        raise InputError(
            f"{reading.source}: the trials span {total:,} {reading.step}s together, past the limit "
            f"of {limits.TOTAL_CALENDAR_DAYS:,}.\nCheck the time column, or split the table."
        )


# Several rows of one day to one entry.

Choice = Callable[[list[Any]], Any]
# From the lines of each step whose rows disagree.
Advice = Callable[[list[list[int]]], str | None]

_CONFLICTS_SHOWN = 8
_RULES = {
    "first": "Each column took its first value (by timestamp, or else by line)",
    "last": "Each column took its last value (by timestamp, or else by line)",
    "any": "Each column took 1 if any row has 1",
    "mean": "Numbers took their mean, and a yes/no column 1 if any row has 1",
    "sum": "The outcome took their sum, other numbers their mean, and a yes/no column 1 if any "
    "row has 1",
}


def _rounded(value: float) -> float:
    """Makes equal means or sums of different ratings one level."""
    return float(f"{value:.14g}")


def choices(reading: Reading, rule: Duplicates) -> list[Choice | None]:
    """How each of an entry's values is settled where rows disagree, or None if it cannot be."""
    kinds = [
        "assignment",
        "numbers" if reading.decoded.doses else "yes/no",
        "numbers" if reading.decoded.graded else "yes/no",
        "period",
        *(each.kind for each in reading.decoded.covariates.values()),
    ]
    averaged: dict[str, Choice] = {"yes/no": max, "numbers": lambda values: _rounded(fmean(values))}
    by_kind: dict[Duplicates, dict[str, Choice]] = {
        "error": {},
        "first": dict.fromkeys(kinds, lambda values: values[0]),
        "last": dict.fromkeys(kinds, lambda values: values[-1]),
        "any": {"yes/no": max},
        "mean": averaged,
        "sum": averaged,
    }
    chosen = [by_kind[rule].get(kind) for kind in kinds]
    for position in (EXPOSURE, OUTCOME):
        if rule == "sum" and kinds[position] == "numbers":
            chosen[position] = lambda values: _rounded(fsum(values))
    return chosen


@dataclass
class Merger:
    """Merges each participant's rows in turn, and then says what it did to all of them."""

    reading: Reading
    rule: Duplicates
    choices: Sequence[Choice | None]
    is_counted: bool
    _shared: list[list[int]] = field(default_factory=list)
    _repeated: list[int] = field(default_factory=list)
    _completed: list[int] = field(default_factory=list)
    _overruled: list[list[int]] = field(default_factory=list)
    _conflicts: list[str] = field(default_factory=list)
    _unresolved: list[list[int]] = field(default_factory=list)
    _is_assignment_disputed: bool = False

    def by_day(self, participant: str, entries: Sequence[Entry]) -> list[Entry]:
        """One entry a day, in order of time."""
        days: dict[int, list[Entry]] = {}
        for entry in entries:
            days.setdefault(entry.day, []).append(entry)
        return [
            rows[0] if len(rows) == 1 else self._merged(participant, rows)
            for _, rows in sorted(days.items())
        ]

    def _merged(self, participant: str, rows: list[Entry]) -> Entry:
        self._shared.append([row.line for row in rows])
        outcomes = [row.values[OUTCOME] for row in rows if row.values[OUTCOME] is not None]
        # Equal counts may be one row for each event, and not one record that was entered twice.
        may_add_up = (self.is_counted or self.rule == "sum") and len(outcomes) > 1 and any(outcomes)
        if all(row.values == rows[0].values for row in rows) and not may_add_up:
            self._repeated += [row.line for row in rows[1:]]
            return rows[0]
        # The file's order decides only where the rows do not say when they were written.
        if all(row.seconds is not None for row in rows if row.is_recorded):
            rows = sorted(rows, key=lambda row: row.seconds or 0)
        given = [
            [value for value in column if value is not None]
            for column in zip(*(row.values for row in rows), strict=True)
        ]
        values = [each[0] if each else None for each in given]
        disputed = [
            position
            for position, each in enumerate(given)
            if len(set(each)) > 1 or (position == OUTCOME and may_add_up)
        ]
        for position in disputed:
            if (choose := self.choices[position]) is None:
                self._add_conflict(participant, rows, position, given[position])
                break
            values[position] = choose(given[position])
        lines = [row.line for row in rows]
        if disputed:
            self._overruled.append(lines)
        else:
            self._completed.append(min(lines))
        return next((row for row in rows if row.is_recorded), rows[0])._replace(
            values=tuple(values)
        )

    def _add_conflict(
        self, participant: str, rows: list[Entry], position: int, values: list[Any]
    ) -> None:
        self._unresolved.append([row.line for row in rows])
        if position == ASSIGNMENT:
            self._is_assignment_disputed = True
            values = ["other" if value == OTHER else value for value in values]
        if len(self._conflicts) < _CONFLICTS_SHOWN:
            shown = [f"{v:g}" if isinstance(v, float) else str(v) for v in dict.fromkeys(values)]
            clash = "disagree about" if len(shown) > 1 else "each give a count for"
            self._conflicts.append(
                f"{self.reading.source}, {line_numbers(row.line for row in rows)} {clash} "
                f"{self.reading.day_name(rows[0].day)}{whose(participant)}: column "
                f"{quoted(self.reading.value_columns[position])} reads as {listed(shown)}."
            )

    @property
    def _are_weeks_of_days(self) -> bool:
        days = self.reading.days
        return days is not None and days.form.endswith(IN_WEEKS)

    def _remedy(self) -> str:
        step, is_graded = self.reading.step, self.reading.decoded.graded is not None
        if self.is_counted and self.rule in ("error", "any") and not self._is_assignment_disputed:
            return (
                f"If each row is an event, or a part of the {step}'s count, set data.duplicates to "
                "sum. If a record was entered twice, set it to first or last. To keep each row as "
                "a step of its own, set data.step to row.\nIf the rows are several people's, set "
                "data.columns.participant."
            )
        if self.rule == "error" and not self._is_assignment_disputed:
            rules = "first, last, mean or sum" if is_graded else "first, last or any"
        else:
            rules = "first or last"
        remedy = f"Correct the rows, or set data.duplicates to {rules}."
        if self._is_assignment_disputed and self._are_weeks_of_days:
            return (
                "Weeks are counted from each person's first day, and the assignment changes within "
                "them. Remove data.step to keep each day, or correct the rows."
            )
        if self._is_assignment_disputed:
            remedy = f"One {step} has one assignment: any, mean and sum never merge them. {remedy}"
        if len(self._unresolved) > 3:
            remedy += f"\nFor several records in each {step}, data.step: row keeps each one."
            if not is_graded:
                remedy += (
                    " A rating can be averaged, with model.outcome: ordinal or continuous and "
                    "data.duplicates: mean."
                )
            remedy += (
                "\nIf the rows are several people's, set data.columns.participant. If the "
                f"{step}s start again in each period, set data.columns.period."
            )
        return remedy

    def finish(self, cause: Advice, advice: Advice) -> list[str]:
        """The notes for the user. Refuses if any day is still in dispute.

        `cause` may know why the rows should not be merged, and `advice` a better remedy.
        """
        step = self.reading.step
        if self._conflicts:
            more = len(self._unresolved) - len(self._conflicts)
            lines = self._conflicts + (
                [f"... and {counted(more, f'more {step}')}."] if more else []
            )
            remedy = cause(self._unresolved) or advice(self._unresolved) or self._remedy()
            raise InputError("\n".join([*lines, remedy]))
        notes = []
        if self._repeated:
            notes.append(
                f"Counted once: {line_numbers(self._repeated)}, with the same {step} and values as "
                "an earlier row."
            )
        if self._completed:
            notes.append(
                f"Merged rows that complete each other, on {counted(len(self._completed), step)} "
                f"(the first is on line {min(self._completed)})."
            )
        if self._overruled:
            lines_overruled = [line for day in self._overruled for line in day]
            is_any_repeat = self.is_counted or self.rule == "sum"
            found = "There are several rows" if is_any_repeat else "Rows disagree"
            notes.append(
                f"{found} on {counted(len(self._overruled), step)} "
                f"({line_numbers(lines_overruled)}). {_RULES[self.rule]}, as data.duplicates asks."
            )
        if self._shared and (explanation := cause(self._overruled or self._shared)):
            if self.rule == "error" and self._repeated:
                raise InputError(
                    f"{self.reading.source}, {line_numbers(self._repeated)}: the row has the same "
                    f"{step} and values as an earlier one.\n{explanation} If it was entered twice, "
                    "set data.duplicates to first."
                )
            notes.append(explanation)
        return notes


# Why several rows fall in one step, where merging them would lose real records.

# A real double entry among the clashes does not hide their cause.
_SHARE_LEFT = 0.25
# Nearer than this, two rows are one evening's entry and its correction.
_HOURS_BETWEEN_DAYS = 12


def explain_clash(
    table: Table, roles: Roles, reading: Reading, data: DataSettings, disputed: Sequence[list[int]]
) -> str | None:
    """The cause and its remedy. `disputed` has the lines of each step whose rows disagree."""
    days = reading.days
    if days is None:
        return None
    ids = [""] * len(table.rows)
    if "participant" in roles.columns:
        ids = table.column(roles.columns["participant"]).cells
    if data.step == "week":
        return _uneven_weeks(days, ids)
    if not _is_the_days_boundary(days, ids, disputed):
        return None
    if days.are_durations:
        return "These rows are nearly a day apart. Set data.step to row, which keeps each one."
    if days.are_in_utc and not data.timezone:
        return f"These rows share a date in UTC, but may not in local time. {SET_TIMEZONE}"
    remedy = "Set data.step to row, which keeps each one."
    if other := _dates_without_clashes(table, days, ids, data):
        remedy = f"Set data.columns.time to {quoted(other)}, or data.step to row."
    return (
        "A row that is past midnight seems to belong to the day before, so merging it with the "
        f"next would lose a record. {remedy}"
    )


def _clashes(ids: Sequence[str], days: Iterable[float | None]) -> int:
    placed = [pair for pair in zip(ids, days, strict=True) if pair[1] is not None]
    return len(placed) - len(set(placed))


def _is_the_days_boundary(
    days: TimeColumn, ids: Sequence[str], disputed: Sequence[list[int]]
) -> bool:
    """Whether the rows would have a day each, if days began at another hour."""
    clocks = [
        each.day * SECONDS_A_DAY + each.clock if each and each.clock is not None else None
        for each in days.values
    ]
    by_line = dict(zip(days.column.lines, clocks, strict=True))
    times = ([by_line.get(line) or 0 for line in lines] for lines in disputed)
    if median(max(each) - min(each) for each in times) < _HOURS_BETWEEN_DAYS * 3600:
        return False
    clashes = [
        _clashes(ids, (each and (each - hour * 3600) // SECONDS_A_DAY for each in clocks))
        for hour in range(24)
    ]
    return clashes[0] > 0 and min(clashes) <= _SHARE_LEFT * clashes[0]


def _dates_without_clashes(
    table: Table, days: TimeColumn, ids: Sequence[str], data: DataSettings
) -> str | None:
    for profile in profiles(table):
        if profile.name != days.column.name and profile.holds_dates:
            try:
                moments = read_days(profile.column, data, ()).values
            except InputError:
                continue
            is_as_full = moments.count(None) <= days.values.count(None)
            if is_as_full and not _clashes(ids, (each and each.day for each in moments)):
                return profile.name
    return None


def _uneven_weeks(days: TimeColumn, ids: Sequence[str]) -> str | None:
    placed = sorted({(name, each.day) for name, each in zip(ids, days.values, strict=True) if each})
    gaps = [later[1] - earlier[1] for earlier, later in pairwise(placed) if earlier[0] == later[0]]
    is_by_weeks = bool(gaps) and median(gaps) >= DAYS_APART_IF_WEEKLY
    if not is_by_weeks or _clashes(ids, (each and each.day for each in days.values)):
        return None
    return (
        "The records are about a week apart, but so unevenly that two are nearest to one week. "
        "Set data.step to row, which keeps each one."
    )
