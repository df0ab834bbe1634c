"""A table's rows as decoded entries, sorted out by participant."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from nof1iv_cli import limits
from nof1iv_cli.cells import label_key, line_numbers, listed_in_quotes, natural_key, quoted
from nof1iv_cli.config.data import Coding, DataSettings
from nof1iv_cli.data.columns.overlooked import check_unclaimed
from nof1iv_cli.data.columns.roles import BINARY_ROLES, Roles
from nof1iv_cli.data.diary.timeline import consecutive_days, read_time
from nof1iv_cli.data.files.table import Column, Table
from nof1iv_cli.data.values.binary import Binary, read_binary
from nof1iv_cli.data.values.covariates import Covariate, read_covariate
from nof1iv_cli.data.values.days import Days, Moment, absent_texts
from nof1iv_cli.data.values.numbers import read_numbers
from nof1iv_cli.errors import InputError

T = TypeVar("T")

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


@dataclass(frozen=True)
class Reading:
    """What was made of each column."""

    source: str
    form: str
    header_line: int
    rows: int
    columns: dict[str, str]
    binaries: dict[str, Binary]
    covariates: dict[str, Covariate]
    days: Days | None

    @property
    def value_columns(self) -> list[str]:
        """The column behind each of an entry's values."""
        names = [self.columns.get(role, "") for role in (*BINARY_ROLES, "period")]
        return names + [covariate.column.name for covariate in self.covariates.values()]


def read_entries(
    table: Table, roles: Roles, data: DataSettings
) -> tuple[dict[str, list[Entry]], Reading, list[str]]:
    columns = {role: table.column(position) for role, position in roles.columns.items()}
    failures: list[str] = []

    def attempt(read: Callable[..., T], *arguments: Any) -> T | None:
        try:
            return read(*arguments)
        except InputError as failure:
            failures.append(str(failure))
            return None

    binaries = {
        role: binary
        for role in BINARY_ROLES
        if (binary := attempt(read_binary, columns[role], _coded_as(role, roles, data), data))
    }
    covariates = {
        name: covariate
        for name, position in roles.covariates.items()
        if (covariate := attempt(read_covariate, table.column(position), data))
    }
    if failures:
        raise InputError("\n".join(list(dict.fromkeys(failures))[: limits.PROBLEMS_SHOWN]))
    notes = [note for each in binaries.values() for note in each.notes]
    notes += [note for each in covariates.values() for note in each.notes]
    values = list(
        zip(
            *(binary.values for binary in binaries.values()),
            _periods(columns["period"], data) if "period" in columns else [0] * len(table.rows),
            *(covariate.values for covariate in covariates.values()),
            strict=True,
        )
    )
    recorded = [row[EXPOSURE] is not None or row[OUTCOME] is not None for row in values]
    ids = [""] * len(values)
    if "participant" in columns:
        ids = columns["participant"].cells
        notes += _check_ids(columns["participant"], recorded)
    notes += check_unclaimed(table, roles, data, ids)

    days, tallies = None, [1] * len(values)
    moments: Sequence[Moment | None]
    more: list[str]
    if "count" in columns:
        tallies = _tallies(columns["count"], data, recorded)
        moments, more = [Moment(0)] * len(values), []
    elif roles.times:
        days = read_time(table, roles.times, data, ids, recorded)
        moments, more, columns["time"] = days.values, list(days.notes), days.column
    else:
        moments, more = consecutive_days(table, data, ids)
    notes += more

    entries: dict[str, list[Entry]] = {}
    unplaced = []
    for line, name, moment, row, tally in zip(
        table.lines, ids, moments, values, tallies, strict=True
    ):
        if moment is None or (not name and "participant" in columns):
            unplaced.append(line)
            if name:
                entries.setdefault(name, [])
        else:
            entries.setdefault(name, []).append(Entry(line, *moment, row, tally))
    if unplaced:
        notes.append(f"Skipped {line_numbers(unplaced)}: no day or id, no exposure, no outcome.")
    names = {role: column.name for role, column in columns.items()}
    reading = Reading(
        table.source,
        table.grid.form,
        table.header_line,
        len(values),
        names,
        binaries,
        covariates,
        days,
    )
    return entries, reading, notes


def _coded_as(role: str, roles: Roles, data: DataSettings) -> str:
    """One coding is enough for a column that is both the assignment and the exposure."""
    twin = {"assignment": "exposure", "exposure": "assignment"}.get(role, role)
    if roles.columns[twin] != roles.columns[role]:
        return role
    own, twins = getattr(data.values, role), getattr(data.values, twin)
    return twin if own == Coding() and twins != Coding() else role


def _periods(column: Column, data: DataSettings) -> list[str | None]:
    absent = absent_texts(column, data)
    keys = {text: label_key(text) for text in column.texts if text not in absent}
    keys = {text: key.lstrip("0") or "0" if key.isdigit() else key for text, key in keys.items()}
    return [keys.get(cell) for cell in column.cells]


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
    alike: dict[str, list[str]] = {}
    for text in sorted(ids, key=natural_key):
        alike.setdefault(label_key(text).replace(" ", "").lstrip("0"), []).append(text)
    return [
        f"The ids {listed_in_quotes(texts)} look alike, and count as different people. If they "
        "are one person, spell the id one way."
        for texts in alike.values()
        if len(texts) > 1
    ][: limits.PROBLEMS_SHOWN]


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
