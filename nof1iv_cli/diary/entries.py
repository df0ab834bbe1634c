"""A table's rows, decoded."""

import re
from bisect import bisect
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple, TypeVar

from nof1iv_cli import limits
from nof1iv_cli.cells import label_key, line_numbers, listed_in_quotes, quoted
from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.diary.codings import (
    Binary,
    Covariate,
    Graded,
    arm_labels,
    read_assignment,
    read_binary,
    read_covariate,
    read_doses,
    read_graded,
)
from nof1iv_cli.diary.dates import Moment, TimeColumn, absent_texts, has_days, read_days
from nof1iv_cli.diary.numbers import check_spellings, read_numbers
from nof1iv_cli.diary.roles import BINARY_ROLES, Roles
from nof1iv_cli.diary.trial import OTHER, UNNAMED_ARMS
from nof1iv_cli.diary.unused import check_unused
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.table import Column, Table

# One row as the reader sees it, and what was made of each column.

# Positions in an entry's values. The covariates follow.
ASSIGNMENT, EXPOSURE, OUTCOME, PERIOD, FIRST_COVARIATE = range(5)


class Entry(NamedTuple):
    """One row, or one day's rows merged. A missing value is None."""

    line: int
    day: int
    seconds: float | None
    values: tuple[Any, ...]
    tally: int = 1

    @property
    def is_recorded(self) -> bool:
        return self.values[EXPOSURE] is not None or self.values[OUTCOME] is not None

    def with_value(self, position: int, value: Any) -> "Entry":
        if self.values[position] == value:
            return self
        return self._replace(values=(*self.values[:position], value, *self.values[position + 1 :]))


@dataclass(frozen=True)
class Decoded:
    """What the cells of the columns in use mean. `arms` has the labels of those compared.

    `other_arms` counts the rows of each of the rest.
    """

    binaries: dict[str, Binary]
    graded: Graded | None
    covariates: dict[str, Covariate]
    other_arms: dict[str, int]
    period_names: dict[str, str]
    arms: tuple[str, ...]
    doses: Graded | None = None

    @property
    def notes(self) -> list[str]:
        columns = [*self.binaries.values(), self.doses, self.graded, *self.covariates.values()]
        return [note for column in columns if column for note in column.notes]


@dataclass(frozen=True)
class Reading:
    """`columns` names each role's column, and `step` is the word for one step of a trial."""

    source: str
    form: str
    header_line: int
    rows: int
    columns: dict[str, str]
    decoded: Decoded
    days: TimeColumn | None
    step: str
    are_dates: bool
    # The roles whose column is the randomisation list's, and that file's name.
    from_schedule: dict[str, str] = field(default_factory=dict)

    @property
    def value_columns(self) -> list[str]:
        """The column behind each of an entry's values."""
        names = [self.columns.get(role, "") for role in (*BINARY_ROLES, "period")]
        return names + [covariate.column.name for covariate in self.decoded.covariates.values()]

    def day_name(self, day: int) -> str:
        return date.fromordinal(day).isoformat() if self.are_dates else f"{self.step} {day}"


def whose(participant: str) -> str:
    return f" for participant {quoted(participant)}" if participant else ""


# The cells of each row to its assignment, exposure, outcome, period and covariates.

T = TypeVar("T")


def decode(
    table: Table, roles: Roles, data: DataSettings, model: ModelSettings
) -> tuple[list[tuple[Any, ...]], Decoded]:
    """Each row's values. A row under an other arm gives only that, and its period.

    The assignment's column may be absent, where `data.schedule` is to fill it.
    """
    arms = Column(table.source, "", [""] * len(table.rows), table.lines)
    if "assignment" in roles.columns:
        arms = table.column(roles.columns["assignment"])
    others = set(map(label_key, data.values.assignment.other))
    other_arms = {text: rows for text, rows in arms.texts.items() if label_key(text) in others}
    compared = table.only([cell not in other_arms for cell in arms.cells])
    if not compared.rows:
        raise InputError(
            f"{table.source}: column {quoted(arms.name)} has only {listed_in_quotes(other_arms)}, "
            "which data.values.assignment lists as other.\nName the arms to compare."
        )
    failures: list[str] = []

    def attempt(read: Callable[..., T], position: int, *arguments: Any) -> T | None:
        try:
            return read(compared.column(position), *arguments, data)
        except InputError as failure:
            failures.append(str(failure))
            return None

    binaries: dict[str, Binary] = {}
    is_graded, doses = model.is_graded, None
    if "exposure" in roles.columns and not roles.is_one_column:
        doses = read_doses(compared.column(roles.columns["exposure"]), data, model.exposure)
    elif model.exposure == "dose":
        raise InputError(
            f"{table.source}: model.exposure is dose, but the exposure has no column of its own.\n"
            "Name one under data.columns.exposure, or remove model.exposure."
        )
    for role in BINARY_ROLES[:2] if is_graded else BINARY_ROLES:
        is_refused_already = role == "exposure" and failures and roles.is_one_column
        if role in roles.columns and not is_refused_already and not (doses and role == "exposure"):
            read = read_assignment if role == "assignment" else read_binary
            binary = attempt(read, roles.columns[role], _coded_as(role, roles, data))
            binaries |= {role: binary} if binary else {}
    graded = attempt(read_graded, roles.columns["outcome"]) if is_graded else None
    covariates = {
        name: covariate
        for name, position in roles.covariates.items()
        if (covariate := attempt(read_covariate, position))
    }
    if failures:
        raise InputError("\n".join(list(dict.fromkeys(failures))[: limits.PROBLEMS_SHOWN]))

    blank = [None] * len(compared.rows)
    measured = zip(
        binaries["assignment"].values if "assignment" in binaries else blank,
        (doses or binaries["exposure"]).values if "exposure" in roles.columns else blank,
        (graded or binaries["outcome"]).values,
        *(covariate.values for covariate in covariates.values()),
        strict=True,
    )
    left_out = (OTHER, None, None, *(None for _ in covariates))
    rows = (left_out if cell in other_arms else next(measured) for cell in arms.cells)
    periods: list[Any] = [0] * len(table.rows)
    names: dict[str, str] = {}
    if "period" in roles.columns:
        periods, names = period_keys(table.column(roles.columns["period"]), data)
    values = [(*row[:3], period, *row[3:]) for row, period in zip(rows, periods, strict=True)]
    labels: tuple[str, ...] = UNNAMED_ARMS
    if "assignment" in binaries:
        coding = getattr(data.values, _coded_as("assignment", roles, data))
        labels = arm_labels(binaries["assignment"], coding, data)
    return values, Decoded(binaries, graded, covariates, other_arms, names, labels, doses)


def _coded_as(role: str, roles: Roles, data: DataSettings) -> str:
    """One coding is enough for a column that is both the assignment and the exposure."""
    if role == "outcome" or not roles.is_one_column:
        return role
    twin = "exposure" if role == "assignment" else "assignment"
    own, twins = getattr(data.values, role), getattr(data.values, twin)
    return twin if twins.is_given and not own.is_given else role


def period_keys(column: Column, data: DataSettings) -> tuple[list[str | None], dict[str, str]]:
    """Each row's period as a key, and each key's first spelling."""
    absent = absent_texts(column, data)
    keys = {text: label_key(text) for text in column.texts if text not in absent}
    keys = {text: key.lstrip("0") or "0" if key.isdigit() else key for text, key in keys.items()}
    return [keys.get(cell) for cell in column.cells], {keys[text]: text for text in reversed(keys)}


# Each row's day: from the time column, or from the order of the rows where there is none.


def read_time(
    table: Table,
    candidates: Sequence[int],
    data: DataSettings,
    participants: Sequence[str],
    recorded: Sequence[bool],
) -> TimeColumn:
    """Of `date`, `day` and `time`, some may hold weekdays or hours. The others must agree."""
    columns = [table.column(position) for position in candidates]
    columns = [column for column in columns if has_days(column, data)] or columns[:1]
    usable: list[TimeColumn] = []
    failures: list[tuple[Column, InputError]] = []
    for column in columns:
        try:
            usable.append(_read_column(column, data, recorded))
        except InputError as failure:
            failures.append((column, failure))
    for column, fault in failures:
        if not usable or not _fits_in_some_order(column, usable[0], data, participants, recorded):
            raise fault
    chosen, *others = usable
    for other in others:
        _refuse_disagreement(chosen, other, participants, recorded)
    return chosen


def _read_column(column: Column, data: DataSettings, recorded: Sequence[bool]) -> TimeColumn:
    needed = {cell for cell, is_data in zip(column.cells, recorded, strict=True) if is_data}
    days = read_days(column, data, needed)
    if undated := needed - days.moments.keys():
        _refuse_undated(days, undated, recorded)
    return days


def _fits_in_some_order(
    column: Column,
    days: TimeColumn,
    data: DataSettings,
    participants: Sequence[str],
    recorded: Sequence[bool],
) -> bool:
    """Dates that are sparse or of unknown order do no harm beside day numbers that match them."""
    for pattern in ("%d/%m/%Y", "%m/%d/%Y"):
        with suppress(InputError):
            dates = read_days(column, data.model_copy(update={"date_format": pattern}), ())
            _refuse_disagreement(days, dates, participants, recorded)
            return bool(dates.moments)
    return False


def _refuse_undated(days: TimeColumn, undated: set[str], recorded: Sequence[bool]) -> None:
    column = days.column
    rows = zip(column.cells, column.lines, recorded, strict=True)
    lines = [line for cell, line, is_data in rows if is_data and cell in undated]
    raise InputError(
        f"{column.source}, {line_numbers(lines)}: column {quoted(column.name)} has no time, but "
        "there is an exposure or an outcome.\nFill in the time, or list the line under "
        "data.skip_lines."
    )


def _refuse_disagreement(
    one: TimeColumn, other: TimeColumn, participants: Sequence[str], recorded: Sequence[bool]
) -> None:
    shifts: dict[str, int] = {}
    for row, (first, second) in enumerate(zip(one.values, other.values, strict=True)):
        if recorded[row] and first and second:
            shift = first.day - second.day
            if shifts.setdefault(participants[row], shift) != shift:
                raise InputError(
                    f"{one.column.source}, line {one.column.lines[row]}: columns "
                    f"{quoted(one.column.name)} and {quoted(other.column.name)} could both be "
                    f"the time, but {quoted(one.column.cells[row])} and "
                    f"{quoted(other.column.cells[row])} are out of step with the rows before.\n"
                    "Correct the row, or choose one column under data.columns.time."
                )


def consecutive_days(
    table: Table, data: DataSettings, participants: Sequence[str], step: str
) -> tuple[list[Moment | None], list[str]]:
    """Each participant's rows, numbered from 1."""
    skipped = set(data.skip_lines)

    def between_rows(lines: Sequence[int]) -> list[int]:
        return [n for n in lines if table.lines[0] < n < table.lines[-1] and n not in skipped]

    # A row without an id is nobody's day.
    blank = [] if any(participants) else between_rows(table.grid.blank_rows)
    if blank and data.blank_rows == "error":
        raise InputError(
            f"{table.source}, {line_numbers(blank)}: the row is blank. With no time column, it "
            f"could be one {step} without entries or only a spacer.\n"
            'Set data.blank_rows to "day" or "skip", or add a time column.'
        )
    empty = [] if any(participants) else between_rows(table.grid.empty_lines)
    missed = sorted(blank + empty) if data.blank_rows == "day" else []
    notes = []
    if empty and data.blank_rows == "error":
        notes.append(
            f"Skipped the empty {line_numbers(empty)}. If each is one {step} without entries, set "
            'data.blank_rows to "day".'
        )
    seen: Counter[str] = Counter()
    moments: list[Moment | None] = []
    for participant, line in zip(participants, table.lines, strict=True):
        seen[participant] += 1
        moments.append(Moment(seen[participant] + bisect(missed, line)))
    return moments, notes


# Rows without a time that give a period's assignment, as an export from REDCap has them.


def with_allocating_rows(
    ids: Sequence[str], values: Sequence[tuple[Any, ...]], placed: Sequence[bool]
) -> list[bool]:
    """Whether each row is placed in time, or has the assignment that one of its period lacks."""
    rows = list(zip(ids, values, placed, strict=True))
    lacking = {
        (name, row[PERIOD])
        for name, row, is_placed in rows
        if is_placed and row[ASSIGNMENT] is None and row[PERIOD] is not None
    }
    return [
        is_placed or (row[ASSIGNMENT] is not None and (name, row[PERIOD]) in lacking)
        for name, row, is_placed in rows
    ]


def with_allocations(
    name: str, dated: Sequence[Entry], undated: Sequence[Entry], reading: Reading
) -> list[Entry]:
    """One person's dated rows, with the assignments that their undated ones give."""
    givers = {row.values[PERIOD]: row for row in reversed(undated)}
    for row in (*undated, *dated):
        giver = givers.get(row.values[PERIOD], row)
        if row.values[ASSIGNMENT] not in (None, giver.values[ASSIGNMENT]):
            period = quoted(reading.decoded.period_names[row.values[PERIOD]])
            raise InputError(
                f"{reading.source}, {line_numbers([giver.line, row.line])} disagree about the "
                f"assignment of period {period}{whose(name)}, in column "
                f"{quoted(reading.columns['assignment'])}.\nA row without a time gives its whole "
                "period's assignment. Correct it, or list its line under data.skip_lines."
            )
    return [
        row.with_value(ASSIGNMENT, givers.get(row.values[PERIOD], row).values[ASSIGNMENT])
        for row in dated
    ]


# A table's rows as entries, sorted out by participant.

_FOOTER = re.compile(r"(?:grand )?(?:totals?|sum|mean|average|all|overall):?")


def read_entries(
    table: Table, roles: Roles, data: DataSettings, model: ModelSettings, step: str
) -> tuple[dict[str, list[Entry]], Reading, list[str]]:
    columns = {role: table.column(position) for role, position in roles.columns.items()}
    values, decoded = decode(table, roles, data, model)
    recorded = [row[EXPOSURE] is not None or row[OUTCOME] is not None for row in values]
    ids, notes = [""] * len(values), []
    if "participant" in columns:
        ids = columns["participant"].cells
        notes += _check_ids(columns["participant"], recorded)

    days, tallies = None, [1] * len(values)
    moments: Sequence[Moment | None]
    if "count" in columns:
        tallies, moments = _tallies(columns["count"], data, recorded), [Moment(0)] * len(values)
    elif roles.times:
        days = read_time(table, roles.times, data, ids, recorded)
        moments, columns["time"] = days.values, days.column
        notes += days.notes
    else:
        moments, more = consecutive_days(table, data, ids, step)
        notes += more
    notes += check_unused(table, roles, data, ids, days, step)

    placed = [
        moment is not None and bool(name or "participant" not in columns)
        for name, moment in zip(ids, moments, strict=True)
    ]
    used = placed
    if "period" in columns and not all(placed):
        used = with_allocating_rows(ids, values, placed)
    if any(used) and not all(used):
        skipped = [line for line, is_used in zip(table.lines, used, strict=True) if not is_used]
        notes.append(f"Skipped {line_numbers(skipped)}: no time or id, no exposure, no outcome.")
        # Again without them, so that a row of totals is no part of any column.
        again, decoded = decode(table.only(used), roles, data, model)
        remaining = iter(again)
        values = [next(remaining) if is_used else () for is_used in used]

    entries: dict[str, list[Entry]] = {}
    undated: dict[str, list[Entry]] = {}
    for line, name, moment, row, tally, is_used in zip(
        table.lines, ids, moments, values, tallies, used, strict=True
    ):
        if moment and is_used:
            entries.setdefault(name, []).append(Entry(line, moment.day, moment.seconds, row, tally))
        elif is_used:
            undated.setdefault(name, []).append(Entry(line, 0, None, row))
        elif name and not _FOOTER.fullmatch(label_key(name)):
            entries.setdefault(name, [])
    reading = Reading(
        table.source,
        table.grid.form,
        table.header_line,
        len(table.rows),
        {role: column.name for role, column in columns.items()},
        decoded,
        days,
        step,
        are_dates=days is not None and days.are_dates,
    )
    for name, rows in undated.items():
        entries[name] = with_allocations(name, entries[name], rows, reading)
    if lines := [row.line for rows in undated.values() for row in rows]:
        notes.append(
            f"On {line_numbers(lines)}, a row without a time gives its period's assignment."
        )
    return entries, reading, [*decoded.notes, *notes]


def _check_ids(column: Column, recorded: Sequence[bool]) -> list[str]:
    rows = zip(column.cells, column.lines, recorded, strict=True)
    if nameless := [line for cell, line, is_data in rows if is_data and not cell]:
        raise InputError(
            f"{column.source}, {line_numbers(nameless)}: column {quoted(column.name)} has no id, "
            "but there is an exposure or an outcome.\nFill in the id on every row. If the table "
            "is one person's, set data.columns.participant to none."
        )
    ids = [text for text in column.texts if text]
    if len(ids) > limits.PARTICIPANTS:
        column.refuse(
            [ids[limits.PARTICIPANTS]],
            f"which is past the limit of {limits.PARTICIPANTS:,} participants",
            "Check that data.columns.participant names the right column, or split the table.",
        )
    return check_spellings(column)


def _tallies(column: Column, data: DataSettings, recorded: Sequence[bool]) -> list[int]:
    texts = dict.fromkeys(
        cell for cell, is_data in zip(column.cells, recorded, strict=True) if is_data
    )
    numbers = read_numbers(column, texts, data.decimal)
    counts = {
        text: int(number)
        for text, number in numbers.items()
        if number.is_integer() and 0 <= number <= limits.COUNT
    }
    if strays := [text for text in texts if text not in counts]:
        column.refuse(
            strays,
            f"but a count is a whole number from 0 to the limit of {limits.COUNT:,}",
            "Correct it. If the column is no tally of rows, set data.columns.count to none.",
        )
    return [counts.get(cell, 0) for cell in column.cells]
