"""One sheet of an xlsx workbook to a grid."""

import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from datetime import datetime, time
from itertools import islice
from typing import Any

import openpyxl
from openpyxl.utils import column_index_from_string

from nof1iv_cli import limits
from nof1iv_cli.cells import folded, listed_in_quotes, quoted
from nof1iv_cli.config.data import TableSettings
from nof1iv_cli.data.files.header import matches
from nof1iv_cli.data.files.table import Grid
from nof1iv_cli.errors import InputError

UNCALCULATED = "#FORMULA NOT CALCULATED: open and save the workbook"
# openpyxl's fast reader shows neither merged cells nor formulas that have no stored result.
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')
_FORMULA_WITHOUT_RESULT = re.compile(
    rb'<c r="([A-Z]{1,3})(\d{1,7})"([^<>]*)><f[^<>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_ROW_START = re.compile(rb"<(?:\w{1,9}:)?row\b[^<>]*(?<!/)>")


def read_workbook(content: bytes, settings: TableSettings, wanted: Collection[str]) -> Grid:
    source = settings.path.name
    try:
        _check_archive(content, source)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True, keep_links=False
            )
            sheet, notes = _chosen_sheet(book.worksheets, settings, wanted)
            grid = Grid(source, f"workbook, sheet {quoted(sheet.title)}", sheet=sheet.title)
            grid.notes += notes
            _fill(grid, sheet)
            return grid
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged workbook can raise nearly anything inside openpyxl.
        raise InputError(
            f"{source} cannot be read as an xlsx workbook ({type(error).__name__}).\n"
            "Open it in a spreadsheet program and save it again as .xlsx or CSV."
        ) from None


def _check_archive(content: bytes, source: str) -> None:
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
                    raise ValueError(part.filename)


def _chosen_sheet(
    sheets: list[Any], settings: TableSettings, wanted: Collection[str]
) -> tuple[Any, list[str]]:
    source = settings.path.name
    if settings.sheet is not None:
        by_position = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
        by_title = {folded(sheet.title): sheet for sheet in sheets}
        if chosen := (by_position | by_title).get(folded(settings.sheet)):
            return chosen, []
        raise InputError(
            f"{source} has no sheet {quoted(settings.sheet)}. Set data.sheet to one of: "
            f"{listed_in_quotes((sheet.title for sheet in sheets), 20)}."
        )
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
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


def _merit(sheet: Any, wanted: Collection[str]) -> tuple[int, bool] | None:
    """How much a sheet looks like the trial, or None if it is empty."""
    rows = [row for row in islice(_rows(sheet), limits.TITLE_ROWS + 2) if any(row)]
    if not rows:
        return None
    is_a_table = sum(sum(map(bool, row)) >= 3 for row in rows) >= 2
    return max(matches(row, wanted) for row in rows), is_a_table


def _rows(sheet: Any) -> Iterator[list[str]]:
    # Some programs state a size that leaves rows out.
    sheet.reset_dimensions()
    for row in sheet.iter_rows():
        yield ["" if cell.value is None else _text(cell) for cell in row]


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime):
        return value.date().isoformat() if value.time() == time() else value.isoformat(" ")
    if isinstance(value, float):
        # The precision that a spreadsheet shows: 0.1 + 0.2 is at_most 0.3.
        value = int(value) if value.is_integer() else f"{value:.15g}"
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    return str(value)


def _fill(grid: Grid, sheet: Any) -> None:
    with sheet._get_source() as file:
        xml = file.read()
    if sum(1 for _ in _ROW_START.finditer(xml)) > limits.WORKBOOK_ROWS + 1:
        raise InputError(
            f"{grid.source} is past the limit of {limits.WORKBOOK_ROWS:,} rows in a workbook. "
            "Save the sheet as CSV."
        )
    uncalculated: dict[int, list[int]] = {}
    for letters, row, attributes in _FORMULA_WITHOUT_RESULT.findall(xml):
        if b't="str"' not in attributes:
            uncalculated.setdefault(int(row), []).append(_index(letters))
    merges: dict[int, list[tuple[int, int]]] = {}
    for letters, top, bottom in _MERGED.findall(xml):
        merges.setdefault(int(top), []).append((_index(letters), int(bottom)))

    carried: dict[int, tuple[str, int]] = {}
    for line, cells in enumerate(_rows(sheet), 1):
        if line > limits.LINES:
            raise InputError(f"{grid.source} is past the limit of {limits.LINES:,} lines.")
        for index in uncalculated.get(line, ()):
            _put(cells, index, UNCALCULATED)
        if carried:
            carried = {index: merge for index, merge in carried.items() if merge[1] >= line}
            for index, (text, _) in carried.items():
                _put(cells, index, text)
        for index, bottom in merges.get(line, ()):
            if index < len(cells):
                carried[index] = (cells[index], bottom)
        grid.add(line, cells if len(cells) > 1 else [*cells, "", ""])


def _index(letters: bytes) -> int:
    return column_index_from_string(letters.decode()) - 1


def _put(cells: list[str], index: int, text: str) -> None:
    cells.extend([""] * (index + 1 - len(cells)))
    cells[index] = text
