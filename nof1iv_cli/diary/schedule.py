"""The randomisation list, and how it is joined to a diary."""

import hashlib
import json
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise
from typing import NamedTuple, NoReturn

from nof1iv_cli import limits
from nof1iv_cli.cells import label_key, line_numbers, listed_in_quotes, natural_key, quoted
from nof1iv_cli.config.data import BY_NAME, NO_COLUMN, DataSettings, TableSettings
from nof1iv_cli.diary.codings import Binary, arm_labels, read_assignment
from nof1iv_cli.diary.dates import read_days
from nof1iv_cli.diary.entries import ASSIGNMENT, PERIOD, Entry, Reading, period_keys, whose
from nof1iv_cli.diary.numbers import check_spellings
from nof1iv_cli.diary.profile import Profile, profiles
from nof1iv_cli.diary.roles import position_of
from nof1iv_cli.diary.steps import days_between_rows
from nof1iv_cli.diary.trial import OTHER
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.formats import read_table
from nof1iv_cli.read.table import Column, Table, refuse_unreadable
from nof1iv_cli.source import read_bytes
from nof1iv_cli.text import counted, from_spreadsheet

# `data.schedule`: a file of each period's start, end and assignment.

EVERYONE = ""
_REQUIRED = ("start", "end", "assignment")


class Span(NamedTuple):
    """One row. `start` and `end` are day numbers or dates' ordinals, and both are within it."""

    start: int
    end: int
    arm: int
    period: str
    line: int


@dataclass(frozen=True, eq=False)
class RandomisationList:
    """`spans` has each person's in order of time, or else one list under EVERYONE.

    `columns` names those with a role, and `unused` has the rest. Without a column of periods,
    each row is one.
    """

    source: str
    content: bytes
    columns: dict[str, str]
    spans: dict[str, list[Span]]
    are_dates: bool
    assignment: Binary
    arms: tuple[str, ...]
    other_arms: dict[str, int]
    period_names: dict[str, str]
    notes: tuple[str, ...]
    unused: tuple[Profile, ...]

    @property
    def sha256(self) -> str:
        """Of who has which arm when, so that saving the file in another form changes nothing."""
        allotted = [
            (person, span.start, span.end, span.arm)
            for person in sorted(self.spans)
            for span in self.spans[person]
        ]
        return hashlib.sha256(json.dumps(allotted).encode()).hexdigest()


def read_randomisation_list(data: DataSettings, content: bytes | None = None) -> RandomisationList:
    """`content` stands in for the file at `data.schedule`."""
    assert data.schedule is not None
    if content is None:
        remedy = "Check data.schedule, which is relative to the config file."
        content = read_bytes(data.schedule, limits.FILE_BYTES, remedy)
    table, _ = read_table(TableSettings(path=data.schedule), ("start", "end"), content)
    columns = _columns(table, data)
    for column in columns.values():
        refuse_unreadable(column)
        _refuse_blanks(column, [bool(cell) for cell in column.cells])
    starts, ends, are_dates = _days(columns["start"], columns["end"], data)
    arms, assignment, other_arms = _arms(columns["assignment"], data)
    people = columns["participant"].cells if "participant" in columns else [EVERYONE] * len(arms)
    id_notes = check_spellings(columns["participant"]) if "participant" in columns else []
    keys, names = period_keys(columns["period"], data) if "period" in columns else ([], {})
    if "period" in columns:
        _refuse_blanks(columns["period"], [key is not None for key in keys])

    spans: dict[str, list[Span]] = {}
    for row in sorted(range(len(arms)), key=starts.__getitem__):
        own = spans.setdefault(people[row], [])
        period = str(keys[row] if keys else len(own) + 1)
        names.setdefault(period, period)
        own.append(Span(starts[row], ends[row], arms[row], period, table.lines[row]))
    for person, own in spans.items():
        _check_spans(table.source, person, own)
    used = {role: column.name for role, column in columns.items()}
    return RandomisationList(
        table.source,
        content,
        used,
        spans,
        are_dates,
        assignment,
        arm_labels(assignment, data.values.assignment, data),
        other_arms,
        names,
        tuple(f"{table.source}: {note}" for note in (*table.notes, *id_notes)),
        tuple(each for each in profiles(table) if each.name not in used.values()),
    )


def _columns(table: Table, data: DataSettings) -> dict[str, Column]:
    """Each goes by the name that `data.columns` gives it, or else by its own."""
    columns = {}
    for role in ("participant", "period", *_REQUIRED):
        given = getattr(data.columns, role, BY_NAME)
        names = [role] if given in (BY_NAME, NO_COLUMN) else [given, role]
        found = [position for name in names if (position := position_of(table, name)) is not None]
        if found:
            column = table.column(found[0])
            columns[role] = replace(column, cells=list(map(from_spreadsheet, column.cells)))
    if absent := [role for role in _REQUIRED if role not in columns]:
        raise InputError(
            f"{table.source}, line {table.header_line}: a schedule needs the columns start, end "
            f"and assignment, and may have participant and period. It lacks "
            f"{listed_in_quotes(absent)}.\nIts columns are: "
            f"{listed_in_quotes(filter(None, table.header), 40)}."
        )
    return columns


def _refuse_blanks(column: Column, is_filled: list[bool]) -> None:
    if lines := [line for line, filled in zip(column.lines, is_filled, strict=True) if not filled]:
        raise InputError(
            f"{column.source}, {line_numbers(lines)}: column {quoted(column.name)} has no value.\n"
            "Fill in every cell of the schedule, or delete the row."
        )


def _days(start: Column, end: Column, data: DataSettings) -> tuple[list[int], list[int], bool]:
    """The two are read as one column, so that either may settle the order of day and month."""
    both = replace(
        start,
        name=f"{start.name}/{end.name}",
        cells=start.cells + end.cells,
        lines=start.lines + end.lines,
    )
    # The diary's codes for no answer are ordinary days here, and its date format is a last resort.
    data = data.model_copy(update={"missing": ()})
    try:
        days = read_days(both, data.model_copy(update={"date_format": None}), both.texts)
    except InputError:
        days = read_days(both, data, both.texts)
    _refuse_blanks(both, [moment is not None for moment in days.values])
    numbers = [moment.day for moment in days.values if moment]
    return numbers[: len(start.cells)], numbers[len(start.cells) :], days.are_dates


def _arms(column: Column, data: DataSettings) -> tuple[list[int], Binary, dict[str, int]]:
    others = set(map(label_key, data.values.assignment.other))
    other_arms = {text: rows for text, rows in column.texts.items() if label_key(text) in others}
    rows = [row for row, cell in enumerate(column.cells) if cell not in other_arms]
    compared = replace(
        column, cells=[column.cells[row] for row in rows], lines=[column.lines[row] for row in rows]
    )
    assignment = read_assignment(compared, "assignment", data)
    arms = [assignment.meanings.get(cell, OTHER) for cell in column.cells]
    _refuse_blanks(column, [arm is not None for arm in arms])
    return [arm for arm in arms if arm is not None], assignment, other_arms


def _check_spans(source: str, person: str, spans: list[Span]) -> None:
    for span in spans:
        if span.end < span.start:
            raise InputError(
                f"{source}, line {span.line}: the period ends before it starts.\nCorrect it."
            )
    for earlier, later in pairwise(spans):
        if later.start <= earlier.end:
            raise InputError(
                f"{source}, {line_numbers([earlier.line, later.line])}: the periods overlap"
                f"{whose(person)}.\nA period includes its end, so the next must start after it. If "
                "these are different people's, call the column of their ids participant."
            )
    if spans[-1].end - spans[0].start >= limits.CALENDAR_DAYS:
        raise InputError(
            f"{source}, {line_numbers([spans[0].line, spans[-1].line])}: the schedule"
            f"{whose(person)} is past the limit of {limits.CALENDAR_DAYS:,} days.\nCorrect the "
            "start or the end."
        )


# A randomisation list joined to a diary, by person and time.

_NO_LINE = 0


def joined(
    entries: dict[str, list[Entry]], reading: Reading, listed: RandomisationList, data: DataSettings
) -> tuple[dict[str, list[Entry]], Reading, list[str]]:
    """Every scheduled step gets an entry, so that one which the diary skips counts as missing."""
    _check_times_are_alike(reading, listed)
    stride = days_between_rows(entries, reading, data.step)
    by_id: dict[str, list[Entry]] = {}
    for name, rows in entries.items():
        by_id.setdefault(from_spreadsheet(name), []).extend(rows)
    spans = _spans_by_person(by_id, reading, listed, adds_the_absent=not data.keep)
    if sum(own[-1].end - own[0].start + 1 for own in spans.values()) > limits.TOTAL_CALENDAR_DAYS:
        raise InputError(
            f"{listed.source}: the trials together are past the limit of "
            f"{limits.TOTAL_CALENDAR_DAYS:,} {reading.step}s.\nCheck the starts and the ends."
        )
    within, outside = {}, []
    for name in sorted(spans, key=natural_key):
        person, rows = _Person(name, spans[name], reading, listed), by_id.get(name, [])
        own = [person.assigned(row) for row in rows if row.day in person.days]
        outside += [row.line for row in rows if row.is_recorded and row.day not in person.days]
        within[name] = own + list(person.blank_steps(own, stride) if stride else ())
    notes = list(listed.notes)
    if outside:
        fault = f"before the first start or after the last end in {listed.source}"
        if not any(row.is_recorded for rows in within.values() for row in rows):
            raise InputError(
                f"{reading.source}: every record lies {fault}.\nCheck the times in both files."
            )
        notes.append(
            f"Left out {counted(len(outside), 'record')} ({line_numbers(outside)}), {fault}."
        )
    if "assignment" not in reading.columns:
        notes += listed.assignment.notes
    return within, _with_scheduled_columns(reading, listed), notes


def without_spare_blanks(rows: Sequence[Entry]) -> list[Entry]:
    """Once days are put in weeks, a week needs one of the added entries only if it has no row."""
    own = [row for row in rows if row.line != _NO_LINE]
    steps = {row.day for row in own}
    return own + list({row.day: row for row in reversed(rows) if row.day not in steps}.values())


def _check_times_are_alike(reading: Reading, listed: RandomisationList) -> None:
    if reading.are_dates != listed.are_dates:
        kinds = {True: "dates", False: "numbers"}
        found = kinds[reading.are_dates] if reading.days else "no time column"
        raise InputError(
            f"{listed.source} has {kinds[listed.are_dates]} for its starts and ends, but "
            f"{reading.source} has {found}.\nGive both dates or both numbers, or name another "
            "column under data.columns.time."
        )


def _spans_by_person(
    entries: dict[str, list[Entry]],
    reading: Reading,
    listed: RandomisationList,
    adds_the_absent: bool,
) -> dict[str, list[Span]]:
    if EVERYONE in listed.spans:
        _refuse_unused_ids(listed, entries.keys() - {""}, reading)
        return dict.fromkeys(entries, listed.spans[EVERYONE])
    if "participant" not in reading.columns:
        if len(listed.spans) > 1:
            raise InputError(
                f"{listed.source} has {len(listed.spans):,} participants, but no column of "
                f"{reading.source} says whose each row is.\nName it under data.columns.participant."
            )
        return dict.fromkeys(entries, *listed.spans.values())
    if unlisted := [name for name, rows in entries.items() if rows and name not in listed.spans]:
        raise InputError(
            f"{reading.source} has rows for {listed_in_quotes(unlisted)}, whom {listed.source} "
            f"does not list. Its ids are {listed_in_quotes(sorted(listed.spans, key=natural_key))}."
            "\nSpell each id the same way in both, or leave people out with data.keep."
        )
    return {name: own for name, own in listed.spans.items() if adds_the_absent or name in entries}


def _refuse_unused_ids(listed: RandomisationList, ids: set[str], reading: Reading) -> None:
    """A list that names nobody serves everyone, so none of its columns may look like ids."""
    for profile in listed.unused:
        labels = profile.column.texts.keys() - {""}
        is_one_trial = len(labels) == 1 and len(ids) <= 1
        are_the_diarys = labels <= ids and not any(map(str.isdigit, labels))
        if labels and not is_one_trial and (profile.is_named_as_ids or are_the_diarys):
            name = quoted(reading.columns.get("participant", "participant"))
            raise InputError(
                f"{listed.source}: column {quoted(profile.name)} seems to hold ids, but no column "
                f"is the participant, so everyone would get the same arms.\nRename it {name} to "
                "use it, or delete it if the schedule is everyone's."
            )


def _gives_periods(reading: Reading, listed: RandomisationList) -> bool:
    return "period" in listed.columns or "period" not in reading.columns


def _with_scheduled_columns(reading: Reading, listed: RandomisationList) -> Reading:
    """The list speaks for the assignment, since it has every arm and every period."""
    decoded = replace(
        reading.decoded,
        binaries={"assignment": listed.assignment} | reading.decoded.binaries,
        arms=listed.arms,
        other_arms=listed.other_arms | reading.decoded.other_arms,
    )
    if _gives_periods(reading, listed):
        decoded = replace(decoded, period_names=listed.period_names)
    offered = {
        "assignment": listed.columns["assignment"],
        "period": listed.columns.get("period", listed.columns["start"]),
    }
    return replace(
        reading,
        columns=offered | reading.columns,
        decoded=decoded,
        from_schedule={role: listed.source for role in offered if role not in reading.columns},
    )


@dataclass(frozen=True)
class _Person:
    name: str
    spans: Sequence[Span]
    reading: Reading
    listed: RandomisationList

    @property
    def days(self) -> range:
        return range(self.spans[0].start, self.spans[-1].end + 1)

    def assigned(self, row: Entry) -> Entry:
        """A day between two periods is left out, as one under another arm is."""
        span = self.spans[bisect_right(self.spans, row.day, key=lambda span: span.start) - 1]
        if row.day > span.end:
            if row.values[ASSIGNMENT] not in (None, OTHER):
                self._refuse(row, span, "assignment", "has no period")
            return row.with_value(ASSIGNMENT, OTHER).with_value(PERIOD, None)
        if row.values[ASSIGNMENT] not in (None, span.arm):
            arm = "another arm" if span.arm == OTHER else quoted(self.listed.arms[span.arm])
            self._refuse(row, span, "assignment", f"has {arm}")
        row = row.with_value(ASSIGNMENT, span.arm)
        if not _gives_periods(self.reading, self.listed):
            return row
        if "period" in self.reading.columns and row.values[PERIOD] not in (None, span.period):
            period = quoted(self.listed.period_names[span.period])
            self._refuse(row, span, "period", f"has period {period}")
        return row.with_value(PERIOD, span.period)

    def blank_steps(self, rows: Sequence[Entry], stride: int) -> Iterator[Entry]:
        """One every `stride` days from the first record, wherever the diary has no row near."""
        present = sorted(row.day for row in rows)
        first = min((row.day for row in rows if row.is_recorded), default=self.days.start)
        nothing = (None,) * len(self.reading.value_columns)
        for day in self.days[(first - self.days.start) % stride :: stride]:
            if bisect_right(present, day - stride) == bisect_left(present, day + stride):
                yield self.assigned(Entry(_NO_LINE, day, None, nothing))

    def _refuse(self, row: Entry, span: Span, role: str, scheduled: str) -> NoReturn:
        reading = self.reading
        raise InputError(
            f"{reading.source}, line {row.line}: the {role} in column "
            f"{quoted(reading.columns[role])} disagrees with {self.listed.source}, line "
            f"{span.line}, which {scheduled} on {reading.day_name(row.day)}{whose(self.name)}.\n"
            "Correct the one that is wrong. What was really taken belongs in the exposure's column."
        )


# A blind reading, which has the schedule's times and periods but none of its arms.


def read_list_blind(data: DataSettings) -> RandomisationList:
    """Reads the randomisation list, and then puts every period under the reference arm."""
    assert data.schedule is not None
    remedy = "Check data.schedule, which is relative to the config file."
    content = read_bytes(data.schedule, limits.FILE_BYTES, remedy)
    try:
        listed = read_randomisation_list(data, content)
    except InputError:
        # The reason may quote a row, or list the lines that have one arm.
        raise InputError(
            f"{data.schedule.name} cannot be read as a randomisation list, and the reason could "
            "show who has which arm.\nWhoever keeps the list can see it with check --unblind."
        ) from None
    spans = {name: [span._replace(arm=0) for span in own] for name, own in listed.spans.items()}
    assignment = replace(listed.assignment, notes=())
    return replace(listed, spans=spans, assignment=assignment, other_arms={}, notes=())


def without_assignments(entries: dict[str, list[Entry]]) -> dict[str, list[Entry]]:
    """Blanks the diary's own assignments, since a clash with the list would give an arm away."""
    return {
        name: [row.with_value(ASSIGNMENT, None) for row in rows] for name, rows in entries.items()
    }


# `data.until`: an interim look, at which later rows are not yet due.


def last_due(reading: Reading, data: DataSettings) -> date | int | None:
    """Reads `data.until` as one more cell of the time column, which settles what it leaves open."""
    until = data.until
    # No trial is as long as this, so the number is a spreadsheet's serial date.
    is_serial = isinstance(until, int) and until > limits.CALENDAR_DAYS and reading.are_dates
    if not isinstance(until, str) and not is_serial:
        return until
    text = str(until)
    column = Column(reading.source, "", [], [])
    if reading.days and reading.are_dates:
        column = reading.days.column
    column = replace(column, cells=[*column.cells, text], lines=[*column.lines, 0])
    with suppress(InputError):
        days = read_days(column, data.model_copy(update={"missing": ()}), [text])
        if text in days.moments and days.are_dates:
            return date.fromordinal(days.moments[text].day)
    raise InputError(
        f"{reading.source}: data.until is {quoted(text)}, which is neither a step's number nor a "
        "date that reads in one way beside the diary's.\nWrite it as in 2025-03-30, or 28."
    )


def due_rows(
    entries: dict[str, list[Entry]], reading: Reading, until: date | int
) -> tuple[dict[str, list[Entry]], list[str], float | None]:
    """Where the rows have dates, a number counts each person's days from their first row."""
    if isinstance(until, date) and not reading.are_dates:
        raise InputError(
            f"{reading.source}: data.until is a date, but the rows have none.\nGive the number of "
            f"the last {reading.step} that is due, or name the dates under data.columns.time."
        )
    due, later, planned, passed = {}, [], 0, 0
    for name, rows in entries.items():
        last = until.toordinal() if isinstance(until, date) else until
        if reading.are_dates and not isinstance(until, date):
            last += min((row.day for row in rows), default=0) - 1
        if rows:
            first, final = min(row.day for row in rows), max(row.day for row in rows)
            planned += final - first + 1
            passed += max(min(last, final) - first + 1, 0)
        later += [row for row in rows if row.day > last]
        if (own := [row for row in rows if row.day <= last]) or not rows:
            due[name] = own
    moment = until.isoformat() if isinstance(until, date) else f"{reading.step} {until}"
    if not any(due.values()):
        raise InputError(
            f"{reading.source}: data.until is {moment}, which comes before every row.\nMove it "
            "later, or remove it."
        )
    note = f"This is an interim look, up to {moment}. Later {reading.step}s are not yet due"
    if recorded := sum(row.is_recorded for row in later):
        note += f", and so {counted(recorded, 'record')} after it went unused"
    notes = [f"{note}."]
    if waiting := [name for name in entries if name not in due]:
        notes.append(f"Not yet started: {listed_in_quotes(waiting, 20)}.")
    return due, notes, passed / planned if later or reading.from_schedule else None
