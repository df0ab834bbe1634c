"""A table of text, as any file format gives it, with the line that each row came from."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from itertools import compress
from typing import Literal, NoReturn

from nof1iv_cli import limits
from nof1iv_cli.cells import line_numbers, quoted, tidy
from nof1iv_cli.data.release import CURRENT, Release
from nof1iv_cli.errors import InputError

Cells = tuple[str, ...]
UNCALCULATED = "#FORMULA NOT CALCULATED: open and save the workbook"
# The start of a cell whose stored value has no text. It harms only a column that is used.
UNREADABLE = "#UNREADABLE: "
SERIAL_ZERO_1900 = date(1899, 12, 30)
SERIAL_ZERO_1904 = date(1904, 1, 1)
# Whether the file's format says that 1.234 is a decimal: always, unless commas appear, or never.
PointIsDecimal = Literal["always", "usually", "unknown"]
_POINT_OR_THOUSANDS = re.compile(r"\s*[-+]?[1-9]\d{0,2}\.\d{3}\s*")


def kept_as_text(text: str) -> str:
    """For a format that has numbers of its own: the text 1.234 may be a thousand, unlike those."""
    return f'="{text}"' if "." in text and _POINT_OR_THOUSANDS.fullmatch(text) else text


@dataclass
class CellGrid:
    """Every row of a file that has something in it, before the header is known.

    A statistics program's file has `named_columns`: its first row is the header. `value_labels`
    then gives, by a column's position, the label of each code that has one, and `time_units` the
    unit of numbers that are durations. `serial_zero` is the day from which serial dates count.
    Text that spaces separate does not show where a cell is blank: see `shows_blanks`.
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
    release: Release = CURRENT
    rows: list[Cells] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    blank_rows: list[int] = field(default_factory=list)
    empty_lines: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    _cells: int = 0
    _texts: dict[str, str] = field(default_factory=dict)

    def add(self, line: int, cells: Sequence[str]) -> None:
        self._cells += len(cells)
        if self._cells > limits.CELLS:
            self._refuse(line, f"{limits.CELLS:,} cells")
        if not tidy("".join(cells)):
            (self.blank_rows if len(cells) > 1 else self.empty_lines).append(line)
            return
        if len(self.rows) > limits.ROWS:
            self._refuse(line, f"{limits.ROWS:,} rows")
        if len(cells) > limits.COLUMNS and any(cells[limits.COLUMNS :]):
            self._refuse(line, f"{limits.COLUMNS:,} columns")
        # A diary repeats a few texts, so each is kept once.
        self.rows.append(tuple(map(self._texts.setdefault, cells, cells)))
        self.lines.append(line)

    def _refuse(self, line: int, limit: str) -> NoReturn:
        raise InputError(
            f"{self.source}, line {line}: the table is past the limit of {limit}. "
            "Remove the rows and columns that the analysis does not need."
        )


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
    release: Release = CURRENT
    stored_as_text: frozenset[str] = frozenset()

    @cached_property
    def texts(self) -> Counter[str]:
        """Each distinct text in order of appearance, and how often it appears."""
        return Counter(self.cells)

    def has_decimal_point(self, text: str) -> bool:
        """Whether the file's format settles that a point in this cell is for decimals."""
        is_text = text in self.stored_as_text and self.release >= Release.V0_3
        return self.point_is_decimal == "always" and not is_text

    def by_labels(self) -> "Column":
        """With each code's label in its place."""
        if not self.value_labels:
            return self
        return replace(self, cells=[self.value_labels.get(cell, cell) for cell in self.cells])

    def line_of(self, text: str) -> int:
        return self.lines[self.cells.index(text)]

    def refuse(self, texts: Iterable[str], fault: str, remedy: str) -> NoReturn:
        """Names the first few of the texts, each with its lines."""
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

    @property
    def release(self) -> Release:
        return self.grid.release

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
            self.grid.release,
            frozenset(text for cell, text in tidied.items() if cell.startswith('="')),
        )


def refuse_unreadable(column: Column) -> None:
    """For a column that is used."""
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
