"""What every workbook format shares: its archive, the choice of a sheet, and merged cells."""

import io
import zipfile
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from itertools import islice
from typing import Any, NoReturn

from nof1iv_cli import limits
from nof1iv_cli.cells import folded, listed_in_quotes, quoted
from nof1iv_cli.config.data import TableSettings
from nof1iv_cli.data.files.header import matches
from nof1iv_cli.data.files.stored_times import moment_text
from nof1iv_cli.data.files.table import SERIAL_ZERO_1900, UNCALCULATED, CellGrid, kept_as_text
from nof1iv_cli.errors import InputError


@dataclass
class Marks:
    """By line: the cells to show another text in, and each merge's column and last line."""

    texts: dict[int, dict[int, str]] = field(default_factory=dict)
    merges: dict[int, list[tuple[int, int]]] = field(default_factory=dict)

    def put(self, line: int, index: int, text: str = UNCALCULATED) -> None:
        self.texts.setdefault(line, {})[index] = text

    def merge(self, line: int, index: int, last_line: int) -> None:
        self.merges.setdefault(line, []).append((index, last_line))


@dataclass(frozen=True, eq=False)
class Sheet:
    title: str
    is_visible: bool
    rows: Callable[[], Iterable[list[str]]]
    marks: Callable[[], Marks]
    serial_zero: date = SERIAL_ZERO_1900


def check_archive(content: bytes, source: str) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = archive.infolist()
        size = sum(part.file_size for part in parts)
        if size > limits.WORKBOOK_BYTES or len(parts) > limits.WORKBOOK_PARTS:
            raise InputError(
                f"{source} unpacks to {size:,} bytes in {len(parts):,} parts, past the limit of "
                f"{limits.WORKBOOK_BYTES:,} bytes or {limits.WORKBOOK_PARTS:,} parts.\n"
                "Save the one sheet that you need as CSV."
            )
        for part in parts:
            with archive.open(part) as file:
                # Entities could expand past the limit, and no spreadsheet program writes them.
                if b"<!ENTITY" in file.read(limits.WORKBOOK_BYTES).replace(b"\0", b""):
                    raise ValueError(f"its part {part.filename} declares XML entities")


def refuse_many_rows(source: str) -> NoReturn:
    raise InputError(
        f"{source} is past the limit of {limits.WORKBOOK_ROWS:,} rows in a workbook. "
        "Save the sheet as CSV."
    )


def cell_text(value: Any) -> str:
    if isinstance(value, datetime):
        return moment_text(value)
    if isinstance(value, float):
        # The precision that a spreadsheet shows: 0.1 + 0.2 is at_most 0.3.
        return str(int(value)) if value.is_integer() else f"{value:.15g}"
    if isinstance(value, str):
        return kept_as_text(value)
    return "" if value is None else str(value)


def read_sheet(
    sheets: Sequence[Sheet], settings: TableSettings, wanted: Collection[str]
) -> CellGrid:
    sheet, notes = _chosen(sheets, settings, wanted)
    form = f"workbook, sheet {quoted(sheet.title)}"
    grid = CellGrid(settings.path.name, form, sheet=sheet.title, notes=notes)
    grid.serial_zero = sheet.serial_zero
    for line, cells in enumerate(_marked(sheet.marks(), sheet.rows()), 1):
        if line > limits.LINES:
            raise InputError(f"{grid.source} is past the limit of {limits.LINES:,} lines.")
        grid.add(line, cells if len(cells) > 1 else [*cells, "", ""])
    return grid


def _chosen(
    sheets: Sequence[Sheet], settings: TableSettings, wanted: Collection[str]
) -> tuple[Sheet, list[str]]:
    source = settings.path.name
    if not sheets:
        raise InputError(f"{source} has no sheet of cells. Save the table as CSV.")
    if settings.sheet is not None:
        by_position = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
        by_title = {folded(sheet.title): sheet for sheet in sheets}
        if chosen := (by_position | by_title).get(folded(settings.sheet)):
            return chosen, []
        raise InputError(
            f"{source} has no sheet {quoted(settings.sheet)}. Set data.sheet to one of: "
            f"{listed_in_quotes((sheet.title for sheet in sheets), 20)}."
        )
    visible = [sheet for sheet in sheets if sheet.is_visible] or sheets
    merits = {sheet: merit for sheet in visible if (merit := _merit(sheet, wanted))}
    best = [sheet for sheet, merit in merits.items() if merit == max(merits.values())]
    if len(best) > 1:
        raise InputError(
            f"{source}: the sheets {listed_in_quotes(sheet.title for sheet in best)} could each "
            "hold the trial.\nChoose one with data.sheet, or with --sheet for init."
        )
    chosen = best[0] if best else visible[0]
    others = [sheet.title for sheet in merits if sheet is not chosen]
    note = f"Read sheet {quoted(chosen.title)}, not {listed_in_quotes(others)} (data.sheet)."
    return chosen, [note] if others else []


def _merit(sheet: Sheet, wanted: Collection[str]) -> tuple[int, bool] | None:
    """How much a sheet looks like the trial, or None if it is empty."""
    rows = [row for row in islice(sheet.rows(), limits.TITLE_ROWS + 2) if any(row)]
    if not rows:
        return None
    is_a_table = sum(sum(map(bool, row)) >= 3 for row in rows) >= 2
    return max(matches(row, wanted) for row in rows), is_a_table


def _marked(marks: Marks, rows: Iterable[list[str]]) -> Iterator[list[str]]:
    carried: dict[int, tuple[str, int]] = {}
    for line, cells in enumerate(rows, 1):
        for index, text in marks.texts.get(line, {}).items():
            _put(cells, index, text)
        if carried:
            carried = {index: merge for index, merge in carried.items() if merge[1] >= line}
            for index, (text, _) in carried.items():
                _put(cells, index, text)
        for index, last_line in marks.merges.get(line, ()):
            if index < len(cells):
                carried[index] = (cells[index], last_line)
        yield cells


def _put(cells: list[str], index: int, text: str) -> None:
    cells.extend([""] * (index + 1 - len(cells)))
    cells[index] = text
