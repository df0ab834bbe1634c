"""A table of text, as any file format gives it, and the text that stands for a typed value."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta
from functools import cached_property
from itertools import compress, pairwise
from typing import Any, Literal, NoReturn

import numpy as np

from nof1iv_cli import limits
from nof1iv_cli.cells import line_numbers, quoted, tidy
from nof1iv_cli.errors import InputError

Cells = tuple[str, ...]
# A cell whose stored value has no text holds one of these. It harms only a column that is used.
UNCALCULATED = "#FORMULA NOT CALCULATED: open and save the workbook"
UNREADABLE = "#UNREADABLE: "
SECONDS_A_DAY = 86_400
SERIAL_ZERO_1900 = date(1899, 12, 30)
SERIAL_ZERO_1904 = date(1904, 1, 1)
# Whether the file's format says that 1.234 is a decimal: always, unless commas appear, or never.
PointIsDecimal = Literal["always", "usually", "unknown"]

_POINT_OR_THOUSANDS = re.compile(r"\s*[-+]?[1-9]\d{0,2}\.\d{3}\s*")
_NUMBER_OR_DATE = re.compile(r"[-+]?[\d.,]+(?:e[-+]?\d+)?|\d+[-/.]\w+[-/.]\d+.*")
_ONE_NUMBER = re.compile(r"\D*?((?:(?<!\w)-)?\d{1,9})\D*")
_LARGEST_EXACT_WHOLE = 2**53


@dataclass
class CellGrid:
    """Every row of a file that has something in it, before the header is known.

    A statistics program's file has `named_columns`: its first row is the header. `value_labels`
    then gives, by a column's position, the label of each code that has one, and `time_units` the
    unit of numbers that are durations. `serial_zero` is the day from which serial dates count.
    `shows_blanks` is false for text that spaces separate, where a blank cell leaves no trace.
    """

    source: str
    form: str
    point_is_decimal: PointIsDecimal = "always"
    is_encoding_assumed: bool = False
    sheet: str | None = None
    named_columns: bool = False
    shows_blanks: bool = True
    value_labels: dict[int, dict[str, str]] = field(default_factory=dict)
    time_units: dict[int, str] = field(default_factory=dict)
    serial_zero: date = SERIAL_ZERO_1900
    rows: list[Cells] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    blank_rows: list[int] = field(default_factory=list)
    empty_lines: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    _cells: int = 0
    _texts: dict[str, str] = field(default_factory=dict)

    def add(self, line: int, cells: Sequence[str]) -> None:
        self._cells += len(cells)
        if tidy("".join(cells)):
            # A diary repeats a few texts, so each is kept once.
            self.rows.append(tuple(map(self._texts.setdefault, cells, cells)))
            self.lines.append(line)
        else:
            (self.blank_rows if len(cells) > 1 else self.empty_lines).append(line)
        columns = len(cells) if any(cells[limits.COLUMNS :]) else 0
        check_size(self.source, len(self.rows) - 1, columns, self._cells)


def check_size(source: str, rows: int, columns: int, cells: int) -> None:
    for size, limit, unit in (
        (rows, limits.ROWS, "rows"),
        (columns, limits.COLUMNS, "columns"),
        (cells, limits.CELLS, "cells"),
    ):
        if size > limit:
            raise InputError(
                f"{source}: the table is past the limit of {limit:,} {unit}. Remove the rows and "
                "columns that the analysis does not need."
            )


@dataclass(frozen=True)
class Variable:
    """A column of a statistics program's file, with the labels of its codes."""

    name: str
    cells: Sequence[str]
    labels: dict[Any, Any] = field(default_factory=dict)
    time_unit: str | None = None


def grid_of_variables(source: str, form: str, variables: Sequence[Variable]) -> CellGrid:
    """Lays the variables side by side. The names are line 1, so the first row is line 2."""
    grid = CellGrid(source, form, named_columns=True)
    for position, variable in enumerate(variables):
        if variable.labels:
            grid.value_labels[position] = {
                tidy(cell_text(code)): tidy(str(label))
                for code, label in variable.labels.items()
                if label
            }
        if variable.time_unit:
            grid.time_units[position] = variable.time_unit
    grid.add(1, [variable.name for variable in variables])
    for line, cells in enumerate(zip(*(each.cells for each in variables), strict=True), 2):
        grid.add(line, cells)
    return grid


@dataclass(frozen=True, eq=False)
class Column:
    source: str
    name: str
    cells: list[str]
    lines: list[int]
    point_is_decimal: PointIsDecimal = "always"
    value_labels: dict[str, str] = field(default_factory=dict)
    time_unit: str | None = None
    serial_zero: date = SERIAL_ZERO_1900
    stored_as_text: frozenset[str] = frozenset()

    @cached_property
    def texts(self) -> Counter[str]:
        """Counts each distinct text, in order of appearance."""
        return Counter(self.cells)

    def has_decimal_point(self, text: str) -> bool:
        """Tells whether the file's format settles that a point in this cell is for decimals."""
        is_text = text in self.stored_as_text
        return self.point_is_decimal == "always" and not is_text

    def by_labels(self) -> "Column":
        """Returns the column with each code's label in its place."""
        if not self.value_labels:
            return self
        return replace(self, cells=[self.value_labels.get(cell, cell) for cell in self.cells])

    def only(self, is_kept: Sequence[bool]) -> "Column":
        cells, lines = list(compress(self.cells, is_kept)), list(compress(self.lines, is_kept))
        return replace(self, cells=cells, lines=lines)

    def line_of(self, text: str) -> int:
        return self.lines[self.cells.index(text)]

    def refuse(self, texts: Iterable[str], fault: str, remedy: str) -> NoReturn:
        """Raises an error that names the first few of the texts, each with its lines."""
        lines: dict[str, list[int]] = {text: [] for text in texts}
        for text, line in zip(self.cells, self.lines, strict=True):
            if text in lines:
                lines[text].append(line)
        messages = [
            f"{self.source}, line {found[0]}: column {quoted(self.name)} has {quoted(text)}, "
            f"{fault}{f' (also {line_numbers(found[1:])})' if found[1:] else ''}."
            for text, found in list(lines.items())[:5]
        ]
        if len(lines) > len(messages):
            messages.append(f"... and {len(lines) - len(messages):,} more such values.")
        raise InputError("\n".join([*messages, remedy]))


@dataclass(frozen=True, eq=False)
class Table:
    """The rows under a header. A row may be shorter than the header."""

    grid: CellGrid
    header: Cells
    header_line: int
    rows: list[Cells]
    lines: list[int]
    notes: tuple[str, ...]

    @property
    def source(self) -> str:
        return self.grid.source

    def only(self, is_kept: Sequence[bool]) -> "Table":
        if all(is_kept):
            return self
        rows, lines = list(compress(self.rows, is_kept)), list(compress(self.lines, is_kept))
        return replace(self, rows=rows, lines=lines)

    def column(self, index: int, first_rows: int | None = None) -> Column:
        cells = [row[index] if index < len(row) else "" for row in self.rows[:first_rows]]
        tidied = {cell: tidy(cell) for cell in set(cells)}
        return Column(
            self.source,
            self.header[index],
            [tidied[cell] for cell in cells],
            self.lines if first_rows is None else self.lines[:first_rows],
            self.grid.point_is_decimal,
            self.grid.value_labels.get(index, {}),
            self.grid.time_units.get(index),
            self.grid.serial_zero,
            frozenset(text for cell, text in tidied.items() if cell.startswith('="')),
        )


def refuse_unreadable(column: Column) -> None:
    """Refuses a column in use that has a cell whose value the file does not give."""
    if unreadable := [text for text in column.texts if text.startswith(UNREADABLE)]:
        raise InputError(
            f"{column.source}, line {column.line_of(unreadable[0])}: column {quoted(column.name)} "
            f"has {unreadable[0].removeprefix(UNREADABLE)}.\nCorrect it in the program that wrote "
            "the file, or save the table as CSV."
        )
    if UNCALCULATED in column.texts:
        lines = [
            n for n, cell in zip(column.lines, column.cells, strict=True) if cell == UNCALCULATED
        ]
        raise InputError(
            f"{column.source}, {line_numbers(lines)}: column {quoted(column.name)} has a formula "
            "that was never calculated, so its value is not in the file.\nOpen the workbook in a "
            "spreadsheet program, recalculate it and save it."
        )


def cell_text(value: Any) -> str:
    """Spells a typed value on one line. No digit is lost, and a float32's 0.1 stays 0.1."""
    if isinstance(value, datetime):
        is_a_date = value.time() == time() and value.tzinfo is None
        return value.date().isoformat() if is_a_date else value.isoformat(" ")
    if isinstance(value, timedelta):
        # As pandas spells it, which no reader takes for a time of day: 0 days 07:25:00.
        return f"{value.days} days {timedelta(0, value.seconds, value.microseconds)}"
    if isinstance(value, float | np.floating):
        is_whole = float(value).is_integer() and abs(float(value)) < _LARGEST_EXACT_WHOLE
        return str(int(value)) if is_whole else str(value)
    if isinstance(value, bytes):
        value = value.decode("utf-8", "replace")
    text = " ".join(str(value).replace("\0", "").splitlines())
    # The text 1.234 may be a thousand, unlike the number, so it is marked as text.
    return f'="{text}"' if isinstance(value, str) and _POINT_OR_THOUSANDS.fullmatch(text) else text


def text_or_fault(spell: Callable[[Any], str], value: Any) -> str:
    """Spells a value, or marks the cell as unreadable if it is a date that Python cannot hold."""
    try:
        return spell(value)
    except (OverflowError, ValueError, NotImplementedError):
        return f"{UNREADABLE}a date or time that is out of range"


def level_codes(levels: Sequence[str]) -> list[int] | None:
    """Codes an ordered factor by the numbers in levels such as "0 no pain", or else from 1.

    Returns None where the levels are numbers or dates, and so need no code.
    """
    if all(_NUMBER_OR_DATE.fullmatch(tidy(level)) for level in levels):
        return None
    matches = (_ONE_NUMBER.fullmatch(level.replace("\N{MINUS SIGN}", "-")) for level in levels)
    numbers = {place: int(found[1]) for place, found in enumerate(matches) if found}
    directions = {np.sign(later - earlier) for earlier, later in pairwise(numbers.values())}
    if len(numbers) == len(levels) and directions in ({1}, {-1}):
        return list(numbers.values())
    # In "none", "1", "2", "worst", the numbers say where the count starts.
    starts = {number - place for place, number in numbers.items()}
    start = starts.pop() if len(starts) == 1 and 2 * len(numbers) >= len(levels) else 1
    return list(range(start, start + len(levels)))
