"""An xlsx workbook's sheets, Strict Open XML included.

Only the cells and their number formats are parsed. calamine hides errors and formats, and
openpyxl's reader stops at any style, property or rule that it does not expect.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from datetime import datetime
from functools import cache, cached_property, partial
from xml.etree.ElementTree import Element, fromstring, iterparse, tostring

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format
from openpyxl.utils import column_index_from_string
from openpyxl.utils.datetime import from_excel, from_ISO8601

from nof1iv_cli import limits
from nof1iv_cli.data.files.sheets import Marks, Sheet, cell_text, check_archive, refuse_many_rows
from nof1iv_cli.data.files.stored_times import text_or_fault
from nof1iv_cli.data.files.table import SERIAL_ZERO_1900, SERIAL_ZERO_1904, UNCALCULATED
from nof1iv_cli.data.release import Release

_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')
_ROW_START = re.compile(rb"<(?:\w{1,9}:)?row\b[^<>]*(?<!/)>")
_SHARED_STRING = re.compile(rb"<(?:\w{1,9}:)?si\b")
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")
_TRUE = ("1", "true")
# The built-in date formats of East Asian workbooks, which openpyxl does not list.
_LOCAL_DATE_FORMATS = dict.fromkeys((*range(27, 37), *range(50, 59)), "yyyy-mm-dd")


def xlsx_sheets(content: bytes, source: str, release: Release) -> list[Sheet]:
    check_archive(content, source)
    return _Workbook(zipfile.ZipFile(io.BytesIO(content)), source, release).sheets()


def _name(element: Element) -> str:
    """Without the namespace, which is all that Strict Open XML changes here."""
    return element.tag.rpartition("}")[2]


def _has_flag(element: Element | None, name: str) -> bool:
    return element is not None and element.get(name) in _TRUE


class _Workbook:
    def __init__(self, archive: zipfile.ZipFile, source: str, release: Release) -> None:
        self._archive, self._source, self._release = archive, source, release
        main = dict(self._related("").values()).get("officeDocument", "xl/workbook.xml")
        self._book, self._parts = fromstring(archive.read(main)), self._related(main)
        is_1904 = _has_flag(self._book.find("{*}workbookPr"), "date1904")
        self._serial_zero = SERIAL_ZERO_1904 if is_1904 else SERIAL_ZERO_1900
        # Such a workbook holds stand-ins for its formulas' results, which are mostly 0.
        self._is_stale = _has_flag(self._book.find("{*}calcPr"), "fullCalcOnLoad")
        self._shared_text = cache(self._read_shared_text)
        self._number_text = cache(self._read_number_text)

    def _related(self, part: str) -> dict[str, tuple[str, str]]:
        """By id, the kind and the path of each part that this one refers to."""
        folder, name = posixpath.split(part)
        links = fromstring(self._archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
        return {
            link.get("Id", ""): (
                posixpath.basename(link.get("Type", "")),
                posixpath.normpath(posixpath.join("/", folder, link.get("Target", ""))).lstrip("/"),
            )
            for link in links
        }

    def _part(self, kind: str) -> bytes:
        path = dict(self._parts.values()).get(kind, f"xl/{kind}.xml")
        found = [name for name in self._archive.namelist() if name.lower() == path.lower()]
        return self._archive.read(found[0]) if found else b"<absent/>"

    def sheets(self) -> list[Sheet]:
        sheets = []
        for sheet in self._book.iterfind("{*}sheets/{*}sheet"):
            link = next((value for key, value in sheet.items() if key.endswith("}id")), "")
            kind, path = self._parts.get(link, ("", ""))
            if kind == "worksheet" and path in self._archive.namelist():
                is_visible = sheet.get("state", "visible") == "visible"
                rows, marks = partial(self._rows, path), partial(self._merges, path)
                title = self._unescaped(sheet.get("name", ""))
                sheets.append(Sheet(title, is_visible, rows, marks, self._serial_zero))
        return sheets

    def _merges(self, path: str) -> Marks:
        xml = self._archive.read(path)
        if sum(1 for _ in _ROW_START.finditer(xml)) > limits.WORKBOOK_ROWS + 1:
            refuse_many_rows(self._source)
        marks = Marks()
        for letters, top, bottom in _MERGED.findall(xml):
            marks.merge(int(top), column_index_from_string(letters.decode()) - 1, int(bottom))
        return marks

    def _rows(self, path: str) -> Iterator[list[str]]:
        line = 0
        with self._archive.open(path) as xml:
            for _, row in iterparse(xml):
                if not row.tag.endswith("}row"):
                    continue
                number = int(float(row.get("r", line + 1)))
                yield from ([] for _ in range(line + 1, number))
                line, cells = number, list[str]()
                for cell in row:
                    if letters := cell.get("r", "").rstrip("0123456789"):
                        cells += [""] * (column_index_from_string(letters) - 1 - len(cells))
                    cells.append(self._cell_text(cell))
                row.clear()
                yield cells

    def _cell_text(self, cell: Element) -> str:
        parts, kind = {_name(part): part for part in cell}, cell.get("t", "n")
        if "is" in parts:
            stored = self._unescaped(_rich_text(parts["is"]))
        else:
            stored = (parts["v"].text or "") if "v" in parts else ""
        if "f" in parts and not self._is_calculated(stored, kind, len(parts) > 1):
            return UNCALCULATED
        if not stored or "is" in parts:
            return cell_text(stored)
        if kind == "s":
            return cell_text(self._shared_text(int(stored)))
        if kind == "n":
            return self._number_text(stored, int(cell.get("s") or 0))
        if kind == "b":
            return str(stored in _TRUE)
        if kind == "d":
            return text_or_fault(lambda iso: cell_text(from_ISO8601(iso)), stored)
        return cell_text(self._unescaped(stored))

    def _is_calculated(self, stored: str, kind: str, has_result: bool) -> bool:
        is_text = kind in ("str", "inlineStr")
        if self._release < Release.V0_2:
            return bool(stored) or is_text
        return not self._is_stale and (bool(stored) or (is_text and has_result))

    @cached_property
    def _number_formats(self) -> list[str]:
        """By the number of a cell's style."""
        styles = fromstring(self._part("styles"))
        codes = _LOCAL_DATE_FORMATS if self._release >= Release.V0_3 else {}
        codes = codes | dict(BUILTIN_FORMATS)
        for each in styles.iterfind("{*}numFmts/{*}numFmt"):
            codes[int(each.get("numFmtId", 0))] = each.get("formatCode", "")
        used = styles.iterfind("{*}cellXfs/{*}xf")
        return [codes.get(int(style.get("numFmtId", 0)), "") for style in used]

    def _read_number_text(self, stored: str, style: int) -> str:
        shown_as = self._number_formats[style] if style < len(self._number_formats) else ""
        try:
            number = int(stored) if stored.lstrip("-").isdigit() else float(stored)
        except ValueError:
            return stored
        if is_date_format(shown_as):
            zero = datetime.fromordinal(self._serial_zero.toordinal())
            # A sum of times that passes 24 hours is no date in 1900.
            is_long = 1 <= number < 3653 and not re.search("[dy]", shown_as, re.IGNORECASE)
            is_duration = is_timedelta_format(shown_as) or (is_long and ":" in shown_as)
            return text_or_fault(lambda n: cell_text(from_excel(n, zero, is_duration)), number)
        text = cell_text(number)
        if text.lstrip("-").isdigit() and re.fullmatch("00+", shown_as):
            return text.zfill(len(shown_as))
        return text

    @cached_property
    def _shared_strings(self) -> tuple[bytes, list[int]]:
        """The XML, and where each string starts. Another sheet may use a million of them."""
        xml = self._part("sharedStrings")
        if b"\0" in xml[:4]:
            xml = tostring(fromstring(xml))  # From UTF-16.
        return xml, [*(found.start() for found in _SHARED_STRING.finditer(xml)), xml.rfind(b"</")]

    def _read_shared_text(self, index: int) -> str:
        xml, starts = self._shared_strings
        alone = xml[: starts[0]] + xml[starts[index] : starts[index + 1]] + xml[starts[-1] :]
        text = _rich_text(fromstring(alone)[0])
        return (
            self._unescaped(text) if self._release >= Release.V0_3 else text.replace("x005F_", "")
        )

    def _unescaped(self, text: str) -> str:
        """A workbook writes a carriage return as _x000D_."""
        if "_x" not in text or self._release < Release.V0_3:
            return text
        text = _ESCAPE.sub(lambda found: chr(int(found[1], 16)), text)
        return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace").replace("\0", "")


def _rich_text(string: Element) -> str:
    """Its runs of text, without their phonetic guides."""
    runs = [*string.iterfind("{*}t"), *string.iterfind("{*}r/{*}t")]
    return "".join(run.text or "" for run in runs)
