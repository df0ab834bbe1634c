"""An xlsx workbook's sheets. openpyxl reads these, since calamine hides errors and formats."""

import io
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import openpyxl
from openpyxl.utils import column_index_from_string

from nof1iv_cli import limits
from nof1iv_cli.data.files.sheets import Marks, Sheet, cell_text, check_archive, refuse_many_rows

# openpyxl's fast reader shows neither merged cells nor formulas that have no stored result.
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')
_FORMULA = re.compile(
    rb"<(?:\w{1,9}:)?c\b([^<>]*)(?<!/)>\s*<(?:\w{1,9}:)?f\b[^<>]*(?:/>|(?<!/)>[^<]*</[^<>]*>)\s*"
    rb"(?:(<(?:\w{1,9}:)?(?:v|is)\b[^<>]*>)([^<]?))?"
)
_ADDRESS = re.compile(rb'\br="([A-Z]{1,3})(\d{1,7})"')
_ROW_START = re.compile(rb"<(?:\w{1,9}:)?row\b[^<>]*(?<!/)>")
_AWAITS_CALCULATION = re.compile(rb'\bfullCalcOnLoad="(?:1|true)"')


def xlsx_sheets(content: bytes, source: str, as_released: bool) -> list[Sheet]:
    check_archive(content, source)
    book: Any = openpyxl.load_workbook(
        io.BytesIO(content), read_only=True, data_only=True, keep_links=False
    )
    # Read from the file, since openpyxl reports this flag as set where the file has none.
    parts = (name for name in book._archive.namelist() if name.endswith("workbook.xml"))
    is_stale = any(_AWAITS_CALCULATION.search(book._archive.read(name)) for name in parts)
    return [
        Sheet(
            sheet.title,
            sheet.sheet_state == "visible",
            partial(_rows, sheet),
            partial(_marks, sheet, source, is_stale, as_released),
        )
        for sheet in book.worksheets
    ]


def _rows(sheet: Any) -> Iterator[list[str]]:
    # Some programs state a size that leaves rows out.
    sheet.reset_dimensions()
    for row in sheet.iter_rows():
        yield ["" if cell.value is None else _text(cell) for cell in row]


def _text(cell: Any) -> str:
    text = cell_text(cell.value)
    is_whole = type(cell.value) in (int, float) and text.lstrip("-").isdigit()
    if is_whole and re.fullmatch("00+", cell.number_format or ""):
        return text.zfill(len(cell.number_format))
    return text


def _marks(sheet: Any, source: str, is_stale: bool, as_released: bool) -> Marks:
    """A stale workbook holds stand-ins for its formulas' results, which are mostly 0."""
    with sheet._get_source() as file:
        xml = file.read()
    if sum(1 for _ in _ROW_START.finditer(xml)) > limits.WORKBOOK_ROWS + 1:
        refuse_many_rows(source)
    marks = Marks()
    for attributes, element, value in _FORMULA.findall(xml):
        is_text = b't="str"' in attributes or b't="inlineStr"' in attributes
        if as_released:
            is_calculated = value or is_text
        else:
            is_calculated = not is_stale and (value or (is_text and element))
        if not is_calculated and (address := _ADDRESS.search(attributes)):
            marks.put(int(address[2]), _index(address[1]))
    for letters, top, bottom in _MERGED.findall(xml):
        marks.merge(int(top), _index(letters), int(bottom))
    return marks


def _index(letters: bytes) -> int:
    return column_index_from_string(letters.decode()) - 1
