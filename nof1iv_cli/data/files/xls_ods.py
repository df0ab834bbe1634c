"""The sheets of an xls or ods workbook."""

import io
import re
import zipfile
from collections.abc import Iterator
from functools import cache, partial
from typing import NoReturn
from xml.etree import ElementTree

from python_calamine import (
    CalamineSheet,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from nof1iv_cli import limits
from nof1iv_cli.data.files.sheets import Marks, Sheet, cell_text, check_archive, refuse_many_rows
from nof1iv_cli.data.files.table import SERIAL_ZERO_1900, SERIAL_ZERO_1904
from nof1iv_cli.errors import InputError

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
# calamine converts date cells by these settings, but does not show them.
_XLS_DATE_MODE = re.compile(rb"\x22\0\x02\0([\0\x01])\0")
_ODS_FROM_1904 = re.compile(rb'null-date [^<>]*date-value="1904-01-01')


def xls_sheets(content: bytes, source: str) -> list[Sheet]:
    # Word documents and locked xlsx workbooks have the same container, with parts of other names.
    if "EncryptedPackage".encode("utf-16-le") in content:
        _refuse_locked(source)
    if (
        not re.search(rb"(?i)b\0o\0o\0k\0", content)
        and "WordDocument".encode("utf-16-le") in content
    ):
        raise InputError(f"{source} is a Word document. Save the table as CSV or .xlsx.")
    mode = _XLS_DATE_MODE.search(content)
    return _sheets(content, source, None, is_1904=mode is not None and mode[1] == b"\x01")


def ods_sheets(content: bytes, source: str) -> list[Sheet]:
    check_archive(content, source)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        manifest = "META-INF/manifest.xml"
        if manifest in archive.namelist() and b"encryption-data" in archive.read(manifest):
            _refuse_locked(source)
        is_1904 = bool(_ODS_FROM_1904.search(archive.read("content.xml")))
    return _sheets(content, source, _survey(content, source), is_1904)


def _refuse_locked(source: str) -> NoReturn:
    raise InputError(f"{source} is locked by a password. Open it, and save a copy without one.")


def _sheets(
    content: bytes, source: str, marks: dict[str, Marks] | None, is_1904: bool
) -> list[Sheet]:
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    except PasswordError:
        _refuse_locked(source)
    opened = cache(book.get_sheet_by_name)

    def rows(name: str) -> Iterator[list[str]]:
        for row in opened(name).to_python(skip_empty_area=False):
            yield list(map(cell_text, row))

    def marks_of(name: str) -> Marks:
        return _merges(opened(name)) if marks is None else marks[name]

    return [
        Sheet(
            each.name,
            each.visible == SheetVisibleEnum.Visible,
            partial(rows, each.name),
            partial(marks_of, each.name),
            SERIAL_ZERO_1904 if is_1904 else SERIAL_ZERO_1900,
        )
        for each in book.sheets_metadata
        if each.typ == SheetTypeEnum.WorkSheet
    ]


def _merges(sheet: CalamineSheet) -> Marks:
    marks = Marks()
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        marks.merge(top + 1, left, bottom + 1)
    return marks


def _survey(content: bytes, source: str) -> dict[str, Marks]:
    """What calamine does not show of each ods sheet.

    One row or cell may stand for millions, so their number is checked before any is made.
    """
    found: dict[str, Marks] = {}
    marks, line, filled, width, cells = Marks(), 0, 0, 0, 0
    with zipfile.ZipFile(io.BytesIO(content)) as archive, archive.open("content.xml") as xml:
        for _, element in ElementTree.iterparse(xml):
            if element.tag == f"{_TABLE}table":
                found[element.get(f"{_TABLE}name", "")] = marks
                marks, line, filled, width = Marks(), 0, 0, 0
            elif element.tag == f"{_TABLE}table-row":
                repeats = int(element.get(f"{_TABLE}number-rows-repeated", 1))
                used = list(_used_cells(element))
                if used:
                    filled, width = filled + repeats, max(width, used[-1][0].stop)
                    cells = max(cells, (line + repeats) * width)
                    _check_size(source, filled, width, cells)
                for indices, cell in used:
                    _mark(marks, range(line + 1, line + repeats + 1), indices, cell)
                line += repeats
                element.clear()
    return found


def _used_cells(row: ElementTree.Element) -> Iterator[tuple[range, ElementTree.Element]]:
    index = 0
    for cell in row:
        start, index = index, index + int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        if len(cell) or cell.get(_VALUE_TYPE) or cell.get(f"{_TABLE}formula"):
            yield range(start, index), cell


def _mark(marks: Marks, lines: range, indices: range, cell: ElementTree.Element) -> None:
    if (spanned := int(cell.get(f"{_TABLE}number-rows-spanned", 1))) > 1:
        marks.merge(lines[0], indices[0], lines[0] + spanned - 1)
    is_error = cell.get(_CALC_TYPE) == "error"
    if is_error or (cell.get(f"{_TABLE}formula") and not len(cell) and not cell.get(_VALUE_TYPE)):
        shown = ["".join(cell.itertext())] if is_error else []
        for line in lines:
            for index in indices:
                marks.put(line, index, *shown)


def _check_size(source: str, rows: int, columns: int, cells: int) -> None:
    if rows > limits.WORKBOOK_ROWS + 1:
        refuse_many_rows(source)
    if columns > limits.COLUMNS or cells > limits.CELLS:
        raise InputError(
            f"{source} is past the limit of {limits.COLUMNS:,} columns or {limits.CELLS:,} cells. "
            "Remove what the analysis does not need."
        )
