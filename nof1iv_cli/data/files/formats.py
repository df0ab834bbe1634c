"""A file of any accepted format to a table. The format is told from the content, not the name."""

import io
import lzma
import re
import warnings
import zipfile
import zlib
from collections.abc import Collection
from gzip import BadGzipFile
from xml.etree.ElementTree import ParseError

from nof1iv_cli import limits
from nof1iv_cli.cells import listed_in_quotes
from nof1iv_cli.config.data import TableSettings
from nof1iv_cli.data.files.delimited import read_delimited
from nof1iv_cli.data.files.header import to_table
from nof1iv_cli.data.files.sheets import read_sheet
from nof1iv_cli.data.files.stored_frame import read_stored_frame
from nof1iv_cli.data.files.table import CellGrid, Table
from nof1iv_cli.data.release import CURRENT, Release
from nof1iv_cli.errors import InputError
from nof1iv_cli.source import read_bytes

# Each format's usual suffix, its name, and how a file of it starts.
_FORMATS = {
    "ods": ("an ods workbook", rb"PK\x03\x04.{26}mimetype.{0,100}opendocument\.spreadsheet"),
    "xlsx": ("an xlsx workbook", rb"PK\x03\x04"),
    "xls": ("an xls workbook", rb"\xd0\xcf\x11\xe0"),
    "sav": ("an SPSS file", rb"\$FL[23]"),
    "dta": ("a Stata file", rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01"),
    "sas7bdat": ("a SAS data set", rb"\0{12}\xc2\xea\x81\x60"),
    "xpt": ("a SAS transport file", rb"HEADER RECORD\*{7}LIB"),
    "rds": (
        "an R file",
        rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|RD[XAB][23]\r?\n|X\n\0|B\n[\2\3]\0|A\n[23]\n",
    ),
}
_OTHER_FORMATS = {
    "a PDF": rb"%PDF",
    "a Parquet file": rb"PAR1",
    "an Arrow or Feather file": rb"ARROW1|FEA1",
    "an SQLite database": rb"SQLite format",
    "a SAS catalog of formats": rb"\0{12}\xc2\xea\x81\x63",
    "an SPSS portable file": rb"(?s).{0,200}SPSS PORT FILE",
    "a SAS CPORT file": rb"\*\*COMPRESSED\*\*",
    "an SPSS file that is locked by a password": rb"(?s).{8}ENCRYPTED",
    "compressed with 7-Zip, RAR or Zstandard": rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd",
    "rich text": rb"\{\\rtf",
    "JSON": rb'(?:\xef\xbb\xbf)?\s*(?:\[\s*[\[{]|\{\s*"[^"\n]*"\s*:)',
    "XML or HTML": rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:\?xml|!doctype|html|table)",
}
_DAMAGE = (EOFError, BadGzipFile, zipfile.BadZipFile, zlib.error, lzma.LZMAError, ParseError)
# By name, since each library is imported only for a file of its own.
_DAMAGE_IN_LIBRARIES = {"ReadstatError", "CalamineError", "XmlError", "ZipError", "PanicException"}


def read_table(
    settings: TableSettings,
    wanted: Collection[str],
    content: bytes | None = None,
    release: Release = CURRENT,
) -> tuple[Table, bytes]:
    """`wanted` holds the header keys that help to find the sheet, delimiter and header."""
    if content is None:
        remedy = "Check data.path, which is relative to the config file."
        content = read_bytes(settings.path, limits.FILE_BYTES, remedy)
    grid = _read_grid(content, settings, wanted, release)
    grid.release = release
    return to_table(grid, settings, wanted), content


def _read_grid(
    content: bytes, settings: TableSettings, wanted: Collection[str], release: Release
) -> CellGrid:
    source, start = settings.path.name, content[:1000]
    has_layout = settings.encoding or settings.delimiter or settings.header_line
    if release >= Release.V0_3 and not has_layout and (frame := read_stored_frame(content, source)):
        return frame
    for kind, pattern in _OTHER_FORMATS.items():
        if re.match(pattern, start) and release >= Release.V0_2:
            raise _not_read(source, kind)
    for suffix, (kind, pattern) in _FORMATS.items():
        if re.match(pattern, start, re.DOTALL):
            try:
                with warnings.catch_warnings(action="ignore"):
                    return _read_binary(suffix, content, settings, wanted, release)
            except (InputError, MemoryError, ImportError, KeyboardInterrupt, SystemExit):
                raise
            # A damaged file can raise anything in a library, a panic of its Rust code included.
            except BaseException as error:
                raise _failure(source, kind, error) from None
    return read_delimited(content, settings, wanted)


def _not_read(source: str, kind: str) -> InputError:
    return InputError(
        f"{source} is {kind}, which nof1iv does not read. Save the table as CSV or .xlsx, with "
        "one row for each day."
    )


def _failure(source: str, kind: str, error: BaseException) -> InputError:
    name, reason = type(error).__name__, " ".join(str(error).split())[:200]
    is_unsupported = "not supported" in reason
    if (isinstance(error, _DAMAGE) or name in _DAMAGE_IN_LIBRARIES) and not is_unsupported:
        return InputError(
            f"{source} cannot be read as {kind}: it is cut short or damaged ({reason or name}).\n"
            "Copy it again, or open it in the program that wrote it and save it as CSV."
        )
    return InputError(
        f"{source} cannot be read as {kind} ({name}: {reason}).\nOpen it in the program that "
        "wrote it, and save the table as CSV."
    )


def _read_binary(
    suffix: str, content: bytes, settings: TableSettings, wanted: Collection[str], release: Release
) -> CellGrid:
    """Each library is slow to import, so it waits for a file of its own."""
    source = settings.path.name
    if suffix == "xlsx":
        suffix = _suffix_of_archive(content, source)
    if suffix == "xlsx":
        from nof1iv_cli.data.files.xlsx import xlsx_sheets

        return read_sheet(xlsx_sheets(content, source, release), settings, wanted)
    if suffix in ("xls", "ods"):
        from nof1iv_cli.data.files.xls_ods import ods_sheets, xls_sheets

        sheets = xls_sheets(content, source) if suffix == "xls" else ods_sheets(content, source)
        return read_sheet(sheets, settings, wanted)
    if suffix == "rds":
        from nof1iv_cli.data.files.r import read_r

        return read_r(content, settings, wanted, release)
    from nof1iv_cli.data.files.spss_stata_sas import read_statistical

    form = _FORMATS[suffix][0].partition(" ")[2]
    return read_statistical(content, settings, suffix, form, release)


def _suffix_of_archive(content: bytes, source: str) -> str:
    """Workbooks, documents and packed tables all start alike."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
        if "mimetype" in names:
            with archive.open("mimetype") as file:
                if b"spreadsheet" in file.read(100):
                    return "ods"
    if "xl/workbook.bin" in names:
        raise _not_read(source, "a binary workbook (.xlsb)")
    if "mimetype" in names or any(name.startswith(("word/", "ppt/")) for name in names):
        raise _not_read(source, "a text document or a presentation")
    if any(name.endswith(".iwa") for name in names):
        raise _not_read(source, "a Numbers document")
    if "[Content_Types].xml" not in names:
        raise InputError(
            f"{source} is a zip archive of {listed_in_quotes(names) or 'nothing'}. Unpack it, and "
            "name the table inside."
        )
    return "xlsx"
