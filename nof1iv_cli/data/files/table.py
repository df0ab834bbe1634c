"""A table of text, as any file format gives it, with the line that each row came from."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Literal, NoReturn

from nof1iv_cli import limits
from nof1iv_cli.cells import line_numbers, quoted, tidy
from nof1iv_cli.errors import InputError

Row = tuple[str, ...]
UNCALCULATED = "#FORMULA NOT CALCULATED: open and save the workbook"
# Whether the file's format says that 1.234 is a decimal: always, unless commas appear, or never.
PointIsDecimal = Literal["always", "usually", "unknown"]


@dataclass
class Grid:
    """Every row of a file that has something in it, before the header is known.

    A statistics program's file has `named_columns`: its first row is the header. `value_labels`
    then gives, by a column's position, the label of each code that has one.
    """

    source: str
    form: str
    point_is_decimal: PointIsDecimal = "always"
    is_encoding_assumed: bool = False
    sheet: str | None = None
    named_columns: bool = False
    value_labels: dict[int, dict[str, str]] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)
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

    @cached_property
    def texts(self) -> Counter[str]:
        """Each distinct text in order of appearance, and how often it appears."""
        return Counter(self.cells)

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

    grid: Grid
    header: Row
    header_line: int
    rows: list[Row]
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
        )


def refuse_uncalculated(column: Column) -> None:
    if UNCALCULATED in column.texts:
        lines = [
            n for n, cell in zip(column.lines, column.cells, strict=True) if cell == UNCALCULATED
        ]
        raise InputError(
            f"{column.source}, {line_numbers(lines)}: column {quoted(column.name)} has a formula "
            "that was never calculated, so its value is not in the file.\nOpen the workbook in a "
            "spreadsheet program, recalculate it and save it."
        )
