"""`data.schedule`: a file of each period's start, end and assignment."""

import hashlib
import json
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from nof1iv_cli import limits
from nof1iv_cli.cells import label_key, line_numbers, listed_in_quotes, quoted
from nof1iv_cli.config.data import BY_NAME, NO_COLUMN, DataSettings, TableSettings
from nof1iv_cli.data.columns.profile import Profile, profiles
from nof1iv_cli.data.columns.roles import position_of
from nof1iv_cli.data.diary.decode import period_keys
from nof1iv_cli.data.diary.entries import whose
from nof1iv_cli.data.trial import OTHER
from nof1iv_cli.data.values.codings import Binary, arm_labels, read_assignment
from nof1iv_cli.data.values.days import read_days
from nof1iv_cli.data.values.slips import check_spellings
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.formats import read_table
from nof1iv_cli.read.table import Column, Table, refuse_unreadable
from nof1iv_cli.source import read_bytes
from nof1iv_cli.text import from_spreadsheet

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
