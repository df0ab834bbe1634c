"""Reads one sheet of an xlsx, xls or ods workbook into a grid.

python-calamine reads the cells. It is silent about the 1904 date system, formulas that were never
calculated, and what a number's format adds to it, so we look those up in the file ourselves.
"""

import io
import re
import zipfile
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from datetime import timedelta
from functools import cache
from itertools import product
from typing import Any
from xml.etree.ElementTree import Element, fromstring, iterparse

import python_calamine as calamine

from nof1iv_cli import limits
from nof1iv_cli.cells import folded, listed_in_quotes, quoted
from nof1iv_cli.config.data import TableSettings
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.header import matches
from nof1iv_cli.read.table import SERIAL_ZERO_1904, UNCALCULATED, CellGrid, cell_text, check_size

Rows = list[list[str]]

_XLS_DATE_SYSTEM = re.compile(rb"\x22\0\x02\0([\0\x01])\0")
# The number formats that an xlsx workbook need not define, of those that show only a clock.
_BUILT_IN_CLOCKS = dict.fromkeys(("18", "19", "20", "21", "45", "47"), "h:mm")
_CLOCK_FORMAT = re.compile("[^dy]*[hms]:[ms][^dy]*", re.IGNORECASE)
_TEN_YEARS = 3653
_ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_ODS_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"


@dataclass
class _Corrections:
    """What calamine does not tell of a sheet, by row and column from 0.

    `texts` replace the values of cells. `merges` give the last row of cells merged downwards.
    """

    texts: dict[tuple[int, int], str] = field(default_factory=dict)
    merges: dict[tuple[int, int], int] = field(default_factory=dict)


def read_workbook(
    content: bytes, suffix: str, settings: TableSettings, wanted: Collection[str]
) -> CellGrid:
    source = settings.path.name
    survey = {"xlsx": _survey_xlsx, "xls": _survey_xls, "ods": _survey_ods}[suffix]
    is_1904, corrections_of = survey(content, source)
    book = calamine.load_workbook(io.BytesIO(content))

    @cache
    def rows_of(title: str) -> Rows:
        corrections = corrections_of(title)
        sheet = book.get_sheet_by_name(title, load_merged_cells=suffix != "ods")
        for corner, (last_row, _) in sheet.merged_cell_ranges if suffix != "ods" else ():
            corrections.merges[corner] = last_row
        values = sheet.to_python(skip_empty_area=False, preserve_errors=True)
        return _corrected([list(map(_value_text, row)) for row in values], corrections)

    title, notes = _chosen_sheet(book, rows_of, settings, wanted)
    grid = CellGrid(source, f"workbook, sheet {quoted(title)}", sheet=title, notes=notes)
    if is_1904:
        grid.serial_zero = SERIAL_ZERO_1904
    for line, cells in enumerate(rows_of(title), 1):
        grid.add(line, cells)
    return grid


def _value_text(value: Any) -> str:
    if isinstance(value, calamine.CellError):
        return value.value
    if isinstance(value, float) and not value.is_integer():
        # The precision that a spreadsheet shows: 0.1 + 0.2 is at_most 0.3.
        return f"{value:.15g}"
    return str(value) if isinstance(value, timedelta) else cell_text(value)


def _corrected(rows: Rows, corrections: _Corrections) -> Rows:
    # A formula with no result may lie outside the cells that calamine found.
    height = max((row + 1 for row, _ in corrections.texts), default=0)
    width = max([0, *map(len, rows), *(column + 1 for _, column in corrections.texts)])
    rows = [cells + [""] * (width - len(cells)) for cells in rows + [[]] * (height - len(rows))]
    for (row, column), text in corrections.texts.items():
        rows[row][column] = text
    for (top, column), last_row in corrections.merges.items():
        for cells in rows[top + 1 : last_row + 1]:
            cells[column : column + 1] = rows[top][column : column + 1]
    return rows


def _chosen_sheet(
    book: calamine.CalamineWorkbook,
    rows_of: Callable[[str], Rows],
    settings: TableSettings,
    wanted: Collection[str],
) -> tuple[str, list[str]]:
    """Returns the sheet that the config names or that looks most like the trial, and any note."""
    source = settings.path.name
    sheets = [each for each in book.sheets_metadata if each.typ == calamine.SheetTypeEnum.WorkSheet]
    titles = [sheet.name for sheet in sheets]
    if not titles:
        raise InputError(f"{source} has no sheet of cells. Save the table as CSV.")
    if settings.sheet is not None:
        by_position = {str(number): title for number, title in enumerate(titles, 1)}
        by_title = {folded(title): title for title in titles}
        if chosen := (by_position | by_title).get(folded(settings.sheet)):
            return chosen, []
        raise InputError(
            f"{source} has no sheet {quoted(settings.sheet)}. Set data.sheet to one of: "
            f"{listed_in_quotes(titles, 20)}."
        )
    visible = [each.name for each in sheets if each.visible == calamine.SheetVisibleEnum.Visible]
    merits = {}
    for title in visible or titles:
        if rows := [row for row in rows_of(title)[: limits.TITLE_ROWS + 2] if any(row)]:
            is_a_table = sum(sum(map(bool, row)) >= 3 for row in rows) >= 2
            merits[title] = max(matches(row, wanted) for row in rows), is_a_table
    best = [title for title in merits if merits[title] == max(merits.values())]
    if len(best) > 1:
        raise InputError(
            f"{source}: the sheets {listed_in_quotes(best)} could each hold the trial.\n"
            "Choose one with data.sheet, or with --sheet for init."
        )
    chosen = (best or visible or titles)[0]
    others = [title for title in merits if title != chosen]
    note = f"Read sheet {quoted(chosen)}, not {listed_in_quotes(others)} (data.sheet)."
    return chosen, [note] if others else []


# Each survey returns whether dates count from 1904, and a function that finds a sheet's
# corrections. It also checks the sheet's extent, since calamine makes every cell up to the
# furthest, and ends the process if they do not fit in memory.
_Survey = tuple[bool, Callable[[str], _Corrections]]


def _survey_xls(content: bytes, source: str) -> _Survey:
    date_system = _XLS_DATE_SYSTEM.search(content)
    return date_system is not None and date_system[1] == b"\1", lambda title: _Corrections()


def _survey_xlsx(content: bytes, source: str) -> _Survey:
    parts = _unpacked(content, source)
    book = fromstring(parts["xl/workbook.xml"])
    links = fromstring(parts["xl/_rels/workbook.xml.rels"])
    targets = {link.get("Id"): link.get("Target", "").lower() for link in links}
    paths = {
        sheet.get("name"): "xl/" + targets[link].lstrip("/").removeprefix("xl/")
        for sheet in book.iterfind("{*}sheets/{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id") and link in targets
    }
    styles = fromstring(parts.get("xl/styles.xml", b"<none/>"))
    codes = _BUILT_IN_CLOCKS | {
        each.get("numFmtId", ""): each.get("formatCode", "")
        for each in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    formats = {
        str(number): codes.get(style.get("numFmtId", ""), "")
        for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
    }
    # A script that cannot calculate asks for this, and stores 0 as each formula's result.
    is_stale = _is_set(book, "calcPr", "fullCalcOnLoad")

    def corrections_of(title: str) -> _Corrections:
        corrections, height, width = _Corrections(), 0, 0
        for row, column, cell in _xlsx_cells(parts[paths[title]]):
            height, width = max(height, row + 1), max(width, column + 1)
            if text := _xlsx_correction(cell, formats.get(cell.get("s", "0"), ""), is_stale):
                corrections.texts[row, column] = text
        _check_extent(source, height, width)
        return corrections

    return _is_set(book, "workbookPr", "date1904"), corrections_of


def _is_set(book: Element, element: str, flag: str) -> bool:
    return any(each.get(flag) in ("1", "true") for each in book.iterfind("{*}" + element))


def _xlsx_cells(xml: bytes) -> Iterator[tuple[int, int, Element]]:
    """Yields each cell that holds something. A row or cell with no address follows the last."""
    row = -1
    for _, element in iterparse(io.BytesIO(xml)):
        if element.tag.endswith("}row"):
            row, column = int(element.get("r", row + 2)) - 1, -1
            for cell in element:
                letters = reversed(cell.get("r", "").rstrip("0123456789"))
                number = sum((int(each, 36) - 9) * 26**n for n, each in enumerate(letters))
                column = number - 1 if number else column + 1
                if len(cell):
                    yield row, column, cell
            element.clear()


def _xlsx_correction(cell: Element, number_format: str, is_stale: bool) -> str | None:
    """Returns the text of a cell that calamine would misread, and None for any other."""
    kind, stored = cell.get("t", "n"), cell.findtext("{*}v", "")
    if cell[0].tag.endswith("}f"):
        has_result = stored or (kind in ("str", "inlineStr") and len(cell) > 1)
        if is_stale or not has_result:
            return UNCALCULATED
    if kind != "n" or not stored:
        return None
    # An id may have zeros that only its format shows, or more digits than a float holds.
    if stored.isdigit() and re.fullmatch("00+", number_format):
        return stored.zfill(len(number_format))
    if stored.isdigit() and len(stored) > 15:
        return stored
    # A time past 24 hours, or below zero, is a duration and not a moment around 1900.
    days = float(stored) if _CLOCK_FORMAT.fullmatch(number_format) else 0
    if days < 0 or 1 <= days < _TEN_YEARS:
        return cell_text(timedelta(milliseconds=round(days * 86_400_000)))
    return None


def _survey_ods(content: bytes, source: str) -> _Survey:
    parts = _unpacked(content, source)
    if b"encryption-data" in parts.get("meta-inf/manifest.xml", b""):
        raise calamine.PasswordError
    sheets: dict[str, _Corrections] = {}
    corrections, row, width = _Corrections(), 0, 0
    for _, element in iterparse(io.BytesIO(parts["content.xml"])):
        if element.tag == f"{_ODS_TABLE}table":
            sheets[element.get(f"{_ODS_TABLE}name", "")] = corrections
            corrections, row, width = _Corrections(), 0, 0
        elif element.tag == f"{_ODS_TABLE}table-row":
            # One row or cell in the file may stand for many that are alike.
            rows, column = range(row, row + _ods_count(element, "rows-repeated")), 0
            for cell in element:
                columns = range(column, column + _ods_count(cell, "columns-repeated"))
                has_value = len(cell) or cell.get(_ODS_TYPE)
                if has_value or cell.get(f"{_ODS_TABLE}formula"):
                    width = max(width, columns.stop)
                    _check_extent(source, rows.stop, width)
                    if not has_value or cell.get(_CALC_TYPE) == "error":
                        text = "".join(cell.itertext()) if has_value else UNCALCULATED
                        corrections.texts |= dict.fromkeys(product(rows, columns), text)
                    if (spanned := _ods_count(cell, "rows-spanned")) > 1:
                        corrections.merges[row, column] = row + spanned - 1
                column = columns.stop
            row = rows.stop
            element.clear()
    is_1904 = re.search(rb'null-date [^<>]*date-value="1904-01-01', parts["content.xml"])
    return bool(is_1904), sheets.__getitem__


def _ods_count(element: Element, what: str) -> int:
    return int(element.get(f"{_ODS_TABLE}number-{what}", 1))


def _check_extent(source: str, height: int, width: int) -> None:
    check_size(f"{source}, with cells as far as row {height:,}", 0, width, height * width)


def _unpacked(content: bytes, source: str) -> dict[str, bytes]:
    """Returns the parts of a zipped workbook, by their names in lower case."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(part.file_size for part in archive.infolist())
        if size > limits.FILE_BYTES:
            raise InputError(
                f"{source} unpacks to {size:,} bytes, past the limit of {limits.FILE_BYTES:,}.\n"
                "Save the one sheet that you need as CSV."
            )
        parts = {name.lower().replace("\\", "/"): archive.read(name) for name in archive.namelist()}
    # Entities could expand past the limit, and no spreadsheet program writes them.
    if any(b"<!ENTITY" in part.replace(b"\0", b"") for part in parts.values()):
        raise ValueError("it declares XML entities")
    return parts
