"""A file of any accepted format to a table. The format is told from the content, not the name."""

import re
import warnings
from collections.abc import Collection

from nof1iv_cli import limits
from nof1iv_cli.config.data import TableSettings
from nof1iv_cli.data.files.delimited import read_delimited
from nof1iv_cli.data.files.header import to_table
from nof1iv_cli.data.files.sheets import read_sheet
from nof1iv_cli.data.files.table import Grid, Table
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
    "rds": ("an R file", rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|RD[XAB][23]\n|X\n\0|B\n[\2\3]\0|A\n[23]\n"),
}
_OTHER_FORMATS = {
    "a PDF": rb"%PDF",
    "a Parquet file": rb"PAR1",
    "an Arrow or Feather file": rb"ARROW1|FEA1",
    "an SQLite database": rb"SQLite format",
    "a SAS catalog of formats": rb"\0{12}\xc2\xea\x81\x63",
    "an SPSS portable file": rb"(?s).{0,200}SPSS PORT FILE",
    "rich text": rb"\{\\rtf",
    "JSON": rb'(?:\xef\xbb\xbf)?\s*(?:\[\s*[\[{]|\{\s*"[^"\n]*"\s*:)',
    "XML or HTML": rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:\?xml|!doctype|html|table)",
}


def read_table(
    settings: TableSettings,
    wanted: Collection[str],
    content: bytes | None = None,
    as_released: bool = False,
) -> tuple[Table, bytes]:
    """`wanted` holds the header keys that help to find the sheet, delimiter and header."""
    if content is None:
        remedy = "Check data.path, which is relative to the config file."
        content = read_bytes(settings.path, limits.FILE_BYTES, remedy)
    source, start = settings.path.name, content[:1000]
    for kind, pattern in _OTHER_FORMATS.items():
        if re.match(pattern, start) and not as_released:
            raise InputError(
                f"{source} is {kind}, which nof1iv does not read. Save the table as CSV or "
                ".xlsx, with one row for each day."
            )
    for suffix, (kind, pattern) in _FORMATS.items():
        if re.match(pattern, start, re.DOTALL):
            try:
                with warnings.catch_warnings(action="ignore"):
                    grid = _read_binary(suffix, content, settings, wanted, as_released)
            except (InputError, MemoryError, ImportError, KeyboardInterrupt, SystemExit):
                raise
            # A damaged file can raise anything in a library, a panic of its Rust code included.
            except BaseException as error:
                raise InputError(
                    f"{source} cannot be read as {kind} ({type(error).__name__}). It may be cut "
                    "short, damaged, or locked by a password.\nCopy it again, or open it in the "
                    "program that wrote it and save it as CSV."
                ) from None
            break
    else:
        grid = read_delimited(content, settings, wanted)
    return to_table(grid, settings, wanted), content


def _read_binary(
    suffix: str, content: bytes, settings: TableSettings, wanted: Collection[str], as_released: bool
) -> Grid:
    """Each library is slow to import, so it waits for a file of its own."""
    source = settings.path.name
    if suffix == "xlsx":
        from nof1iv_cli.data.files.xlsx import xlsx_sheets

        return read_sheet(xlsx_sheets(content, source, as_released), settings, wanted)
    if suffix in ("xls", "ods"):
        from nof1iv_cli.data.files.xls_ods import ods_sheets, xls_sheets

        sheets = xls_sheets(content) if suffix == "xls" else ods_sheets(content, source)
        return read_sheet(sheets, settings, wanted)
    if suffix == "rds":
        from nof1iv_cli.data.files.r import read_r

        return read_r(content, settings, wanted)
    from nof1iv_cli.data.files.spss_stata_sas import read_statistical

    return read_statistical(content, settings, suffix, _FORMATS[suffix][0].partition(" ")[2])
