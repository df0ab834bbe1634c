"""Reads a file of any accepted format into a table. The content tells the format, not the name."""

import io
import re
import warnings
import zipfile
from collections.abc import Collection

from nof1iv_cli import limits
from nof1iv_cli.cells import listed_in_quotes
from nof1iv_cli.config.data import TableSettings
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.header import to_table
from nof1iv_cli.read.table import CellGrid, Table
from nof1iv_cli.read.text import read_delimited, read_frame_text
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
# Other documents share the containers of workbooks. The names of their parts tell them apart.
_OTHER_ARCHIVES = {
    "a binary workbook (.xlsb)": r"xl/workbook\.bin",
    "a text document or a presentation": r"mimetype|word/.*|ppt/.*",
    "a Numbers document": r".*\.iwa",
}
_LOCKED = "is locked by a password. Open it, and save a copy without one."


def read_table(
    settings: TableSettings, wanted: Collection[str], content: bytes | None = None
) -> tuple[Table, bytes]:
    """Returns the table and the file's bytes, for which `content` may stand in.

    `wanted` holds the header keys that help to find the sheet, the delimiter and the header.
    """
    if content is None:
        remedy = "Check data.path, which is relative to the config file."
        content = read_bytes(settings.path, limits.FILE_BYTES, remedy)
    grid = read_frame_text(content, settings) or _read_grid(content, settings, wanted)
    return to_table(grid, settings, wanted), content


def _read_grid(content: bytes, settings: TableSettings, wanted: Collection[str]) -> CellGrid:
    source, start = settings.path.name, content[:1000]
    for kind, pattern in _OTHER_FORMATS.items():
        if re.match(pattern, start):
            raise _not_read(source, kind)
    for suffix, (kind, pattern) in _FORMATS.items():
        if re.match(pattern, start, re.DOTALL):
            try:
                with warnings.catch_warnings(action="ignore"):
                    return _read_binary(content, suffix, settings, wanted)
            except (InputError, MemoryError, ImportError, KeyboardInterrupt, SystemExit):
                raise
            # A damaged file can raise anything in a library, a panic of its Rust code included.
            except BaseException as error:
                raise _failure(source, kind, error) from None
    return read_delimited(content, settings, wanted)


def _read_binary(
    content: bytes, suffix: str, settings: TableSettings, wanted: Collection[str]
) -> CellGrid:
    """Calls the format's reader. Each library is slow to import, so it waits for its own file."""
    if suffix == "xlsx":
        suffix = _suffix_of_archive(content, settings.path.name)
    if suffix == "xls":
        _refuse_other_documents(content, settings.path.name)
    if suffix in ("xlsx", "xls", "ods"):
        from nof1iv_cli.read.workbook import read_workbook

        return read_workbook(content, suffix, settings, wanted)
    if suffix == "rds":
        from nof1iv_cli.read.r import read_r

        return read_r(content, settings, wanted)
    from nof1iv_cli.read.statistical import read_statistical

    return read_statistical(content, suffix, _FORMATS[suffix][0].partition(" ")[2], settings)


def _suffix_of_archive(content: bytes, source: str) -> str:
    """Tells an ods workbook from an xlsx one, and refuses any other zip archive."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
        if "mimetype" in names and b"spreadsheet" in archive.open("mimetype").read(100):
            return "ods"
    for kind, pattern in _OTHER_ARCHIVES.items():
        if any(re.fullmatch(pattern, name) for name in names):
            raise _not_read(source, kind)
    if "[Content_Types].xml" not in names:
        raise InputError(
            f"{source} is a zip archive of {listed_in_quotes(names) or 'nothing'}. Unpack it, and "
            "name the table inside."
        )
    return "xlsx"


def _refuse_other_documents(content: bytes, source: str) -> None:
    """Refuses a locked xlsx workbook or a Word document, which start as an xls workbook does."""
    if "EncryptedPackage".encode("utf-16-le") in content:
        raise InputError(f"{source} {_LOCKED}")
    has_workbook = re.search(rb"(?i)b\0o\0o\0k\0", content)
    if "WordDocument".encode("utf-16-le") in content and not has_workbook:
        raise _not_read(source, "a Word document")


def _not_read(source: str, kind: str) -> InputError:
    return InputError(
        f"{source} is {kind}, which nof1iv does not read. Save the table as CSV or .xlsx, with "
        "one row for each day."
    )


def _failure(source: str, kind: str, error: BaseException) -> InputError:
    name, reason = type(error).__name__, " ".join(str(error).split())[:200]
    if name == "PasswordError":
        return InputError(f"{source} {_LOCKED}")
    cause = "it is of a kind that nof1iv does not read"
    if "not supported" not in reason:
        cause = "it may be cut short or damaged"
    return InputError(
        f"{source} cannot be read as {kind}: {cause} ({reason or name}).\n"
        "Copy it again, or open it in the program that wrote it and save the table as CSV."
    )
