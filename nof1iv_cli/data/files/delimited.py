"""CSV and its relatives to a grid."""

import csv
import re
from collections.abc import Collection, Sequence
from itertools import islice

from nof1iv_cli import limits
from nof1iv_cli.config.data import DELIMITERS, TableSettings
from nof1iv_cli.data.files.header import find_header, matches
from nof1iv_cli.data.files.table import CellGrid
from nof1iv_cli.errors import InputError
from nof1iv_cli.source import decode

_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t| ]*', re.IGNORECASE)
_SAMPLE_CHARACTERS = 500_000
_SPACE = DELIMITERS["space"]


def read_delimited(content: bytes, settings: TableSettings, wanted: Collection[str]) -> CellGrid:
    source = settings.path.name
    text, encoding, is_assumed = decode(content, source, settings.encoding)
    lines = _lines(text, source)
    declared = _DECLARATION.fullmatch(lines[0])
    if declared:
        lines[0] = ""
    if settings.delimiter:
        delimiter = DELIMITERS[settings.delimiter]
    elif declared and declared[1] != '"':
        delimiter = declared[1]
    else:
        delimiter = _likeliest_delimiter(lines[(settings.header_line or 1) - 1 :], wanted)

    if delimiter == _SPACE:
        lines = [line.strip() for line in lines]

    name = next((name for name, mark in DELIMITERS.items() if mark == delimiter), repr(delimiter))
    grid = CellGrid(
        source,
        f"{name}-separated text in {encoding}",
        # Spreadsheets write semicolons where the comma is the decimal mark.
        point_is_decimal="unknown" if delimiter == ";" else "usually",
        is_encoding_assumed=is_assumed,
        shows_blanks=delimiter != _SPACE,
    )
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    start = 0
    try:
        for cells in reader:
            if reader.line_num > start + 1 or (cells and cells[-1].endswith("\n")):
                _check_quotes(lines[start : reader.line_num], cells, delimiter)
            grid.add(start + 1, cells)
            start = reader.line_num
    except csv.Error:
        raise InputError(
            f'{source}, line {start + 1}: a quote (") opens here and runs on into the rows '
            "below, or a cell is very long.\nClose the quote, or remove it."
        ) from None
    return grid


def _lines(text: str, source: str) -> list[str]:
    if text.count("\n") > limits.LINES:
        raise InputError(f"{source} is past the limit of {limits.LINES:,} lines. Remove some.")
    lines = text.split("\n")
    longest = max(lines, key=len)
    if len(longest) > limits.LINE_CHARACTERS:
        raise InputError(
            f"{source}, line {lines.index(longest) + 1}: this line is past the limit of "
            f"{limits.LINE_CHARACTERS:,} characters. Save the table as CSV, one row a line."
        )
    return lines


def _check_quotes(lines: Sequence[str], cells: Sequence[str], delimiter: str) -> None:
    """A cell may hold line breaks, but a stray quote must not swallow the rows after it."""
    list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    in_a_row = max(2, len(cells) - 1)
    if any("\n" in cell for cell in cells) and all(
        line.count(delimiter) >= in_a_row for line in lines if line
    ):
        raise csv.Error


def _likeliest_delimiter(lines: Sequence[str], wanted: Collection[str]) -> str:
    """The one that finds the wanted names, or else splits most rows as wide as the header."""
    sample = "\n".join(islice(filter(None, lines), 2 * limits.TITLE_ROWS))[:_SAMPLE_CHARACTERS]

    def merit(delimiter: str) -> tuple[int, int, int]:
        if delimiter not in sample:
            return 0, 0, 0
        reader = csv.reader(sample.split("\n"), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [row for row in reader if any(row)]
        except csv.Error:
            rows = []
        if not rows:
            return 0, 0, 0
        header = rows[find_header(rows, wanted)]
        as_wide = sum(len(row) - len(header) in (0, 1) for row in rows) if len(header) > 2 else 0
        return matches(header, wanted), as_wide, len(header)

    marks = [mark for mark in DELIMITERS.values() if mark != _SPACE]
    best = max(marks, key=merit)
    return _SPACE if merit(best)[0] < 2 and _is_spaced(sample, marks, wanted) else best


def _is_spaced(sample: str, marks: Sequence[str], wanted: Collection[str]) -> bool:
    """Whether spaces alone part the header's names, and split most rows as wide."""
    try:
        lines = [line.strip() for line in sample.split("\n") if line.strip()]
        rows = list(csv.reader(lines, delimiter=_SPACE, skipinitialspace=True))
    except csv.Error:
        return False
    if not rows:
        return False
    top = find_header(rows, wanted)
    header, body = rows[top], rows[top + 1 :]
    if len(header) < 2 or any(mark in name for name in header for mark in marks):
        return False
    return 2 * sum(len(row) - len(header) in (0, 1) for row in body) > len(body)
