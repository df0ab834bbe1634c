"""Reads CSV and its relatives into a grid."""

import csv
import io
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from itertools import islice

from nof1iv_cli import limits
from nof1iv_cli.cells import tidy
from nof1iv_cli.config.data import DELIMITERS, TableSettings
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.header import find_header, matches
from nof1iv_cli.read.table import CellGrid, Variable, grid_of_variables
from nof1iv_cli.source import decode

_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t| ]*', re.IGNORECASE)
_SAMPLE_CHARACTERS = 500_000
_SPACE = DELIMITERS["space"]
# A results folder of format 1 holds a frame under one of these names.
_FRAME_NAME = re.compile(r"frame(?:\.used[\w.-]*)?\.csv")
_CODED_LEVEL = re.compile(r"\[(-?\d+)\] (.*)")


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
    """Raises csv.Error if a stray quote swallowed rows. A cell may hold line breaks."""
    list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    in_a_row = max(2, len(cells) - 1)
    if any("\n" in cell for cell in cells) and all(
        line.count(delimiter) >= in_a_row for line in lines if line
    ):
        raise csv.Error


def _likeliest_delimiter(lines: Sequence[str], wanted: Collection[str]) -> str:
    """Picks the delimiter that finds the wanted names, or else that splits the rows evenly."""
    sample = "\n".join(islice(filter(None, lines), 2 * limits.TITLE_ROWS))[:_SAMPLE_CHARACTERS]
    marks = [mark for mark in DELIMITERS.values() if mark != _SPACE]

    def merit(delimiter: str) -> tuple[int, int, int]:
        header, rows = _header_and_rows(sample, delimiter, wanted)
        as_wide = _count_as_wide(header, rows) if len(header) > 2 else 0
        return matches(header, wanted), as_wide, len(header)

    best = max(marks, key=merit)
    if merit(best)[0] >= 2:
        return best
    # Spaces part the cells only if they alone part the names, and split most rows as wide.
    header, rows = _header_and_rows(sample, _SPACE, wanted)
    body = rows[rows.index(header) + 1 :] if header else []
    is_spaced = len(header) > 1 and not any(mark in name for name in header for mark in marks)
    return _SPACE if is_spaced and 2 * _count_as_wide(header, body) > len(body) else best


def _header_and_rows(
    sample: str, delimiter: str, wanted: Collection[str]
) -> tuple[list[str], list[list[str]]]:
    """Splits the sample by a delimiter. Returns nothing if that is absent or cannot split it."""
    lines = [line.strip() if delimiter == _SPACE else line for line in sample.split("\n")]
    with suppress(csv.Error):
        rows = list(filter(any, csv.reader(lines, delimiter=delimiter, skipinitialspace=True)))
        if rows and delimiter in sample:
            return rows[find_header(rows, wanted)], rows
    return [], []


def _count_as_wide(header: list[str], rows: list[list[str]]) -> int:
    """Counts the rows with as many cells as the header, or one more for R's row name."""
    return sum(len(row) - len(header) in (0, 1) for row in rows)


def read_frame_text(content: bytes, settings: TableSettings) -> CellGrid | None:
    """Reads the text that `frame_to_csv` writes, with no guess at its layout.

    Returns None for any other file, such as a user's own of the same name.
    """
    has_layout = settings.encoding or settings.delimiter or settings.header_line
    if has_layout or not _FRAME_NAME.fullmatch(settings.path.name) or re.search(b"[\r\0]", content):
        return None
    try:
        columns = list(zip(*csv.reader(io.StringIO(content.decode()), strict=True), strict=True))
    except (ValueError, csv.Error):
        return None
    variables = [_frame_variable(name, cells) for name, *cells in columns]
    return grid_of_variables(settings.path.name, "pandas frame", variables) if columns[1:] else None


def _frame_variable(name: str, cells: list[str]) -> Variable:
    """Turns the "[1] mild" of an ordered Categorical into a code and its label."""
    coded = {cell: found for cell in set(cells) if (found := _CODED_LEVEL.fullmatch(cell))}
    if any(tidy(cell) for cell in set(cells) - coded.keys()):
        return Variable(name, cells)
    labels = {coded[cell][1]: coded[cell][2] for cell in cells if cell in coded}
    return Variable(name, [coded[cell][1] if cell in coded else "" for cell in cells], labels)
