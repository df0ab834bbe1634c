"""A file of any accepted format to a table. The format is told from the content, not the name."""

from collections.abc import Collection

from nof1iv_cli import limits
from nof1iv_cli.config.data import TableSettings
from nof1iv_cli.data.files.delimited import read_delimited
from nof1iv_cli.data.files.header import to_table
from nof1iv_cli.data.files.table import Table
from nof1iv_cli.errors import InputError
from nof1iv_cli.source import read_bytes

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old-style .xls workbook, or one with a password",
    b"\x1f\x8b": "a compressed file",
    b"%PDF": "a PDF",
    b"$FL2": "an SPSS file",
    b"<stata_dta>": "a Stata file",
    b"PAR1": "a Parquet file",
    b"{\\rtf": "rich text",
}


def read_table(
    settings: TableSettings, wanted: Collection[str], content: bytes | None = None
) -> tuple[Table, bytes]:
    """`wanted` holds the header keys that help to find the sheet, delimiter and header."""
    remedy = "Check data.path, which is relative to the config file."
    if content is None:
        content = read_bytes(settings.path, limits.FILE_BYTES, remedy)
    for start, kind in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise InputError(f"{settings.path.name} is {kind}. Save the table as CSV or .xlsx.")
    if content.startswith(b"PK\x03\x04"):
        from nof1iv_cli.data.files.workbook import read_workbook

        grid = read_workbook(content, settings, wanted)
    else:
        grid = read_delimited(content, settings, wanted)
    return to_table(grid, settings, wanted), content
