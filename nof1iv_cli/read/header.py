"""Finds the row that names the columns, and the rows around it that are not data."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

from nof1iv_cli import limits
from nof1iv_cli.cells import header_key, line_numbers, quoted, tidy
from nof1iv_cli.config.data import TableSettings
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.table import CellGrid, Cells, Table

_QUALTRICS_NAMES = {"startdate", "enddate", "responseid", "recordeddate"}
_RULE = re.compile(r"[\s:+]*[-=]{3}[-=\s:+]*")


def matches(row: Sequence[str], wanted: Collection[str]) -> int:
    """Counts the wanted header keys that a row has."""
    return len({header_key(cell[:500]) for cell in row[: limits.COLUMNS] if cell} & set(wanted))


def find_header(rows: Sequence[Sequence[str]], wanted: Collection[str]) -> int:
    """Finds the row with most of the wanted names, or else the first that is full of names."""
    rows = rows[: limits.TITLE_ROWS + 1]
    found = [matches(row, wanted) for row in rows]
    if max(found) >= 2:
        return found.index(max(found))
    names = [sum(map(_could_be_a_name, row)) for row in rows]
    widths = Counter(sum(map(bool, row)) for row in rows)
    usual_width = max(widths, key=lambda width: (widths[width] * width, width))
    full = (index for index, count in enumerate(names) if count >= max(2, 0.75 * usual_width))
    return next(full, names.index(max(names)))


def _could_be_a_name(cell: str) -> bool:
    cell = cell.strip()
    return any(map(str.isalpha, cell[:50])) and not cell[0].isdigit()


def to_table(grid: CellGrid, settings: TableSettings, wanted: Collection[str]) -> Table:
    """Keeps the rows of data under the header, and notes each line that it passes over."""
    skipped = set(settings.skip_lines)
    lines = [line for line in grid.lines if line not in skipped]
    rows = [row for row, line in zip(grid.rows, grid.lines, strict=True) if line not in skipped]
    if not rows:
        raise InputError(f"{grid.source} is empty. It needs a header and a row for each day.")
    if settings.header_line is None:
        top = 0 if grid.named_columns else find_header(rows, wanted)
        _refuse_data_above(grid.source, rows[top], rows[:top], lines[: top + 1])
    elif settings.header_line in lines:
        top = lines.index(settings.header_line)
    else:
        raise InputError(
            f"{grid.source}, line {settings.header_line}: data.header_line points here, but "
            "there is no row. Give the line that names the columns."
        )
    header = tuple(map(tidy, rows[top]))
    first = top + 1 + _extra_header_rows(header, rows[top + 1 : top + 4])
    filler = {index for index in range(first, len(rows)) if _is_filler(rows[index], header)}
    kept = [index for index in range(first, len(rows)) if index not in filler]
    if not kept:
        raise InputError(
            f"{grid.source}, line {lines[top]}: there are no rows under the header "
            f"{quoted(' '.join(header))}. Add a row for each day."
        )

    notes = list(grid.notes)
    for passed_over, reason in (
        (lines[:top], "above the header"),
        (lines[top + 1 : first], "further header rows, as Qualtrics writes them"),
        ([lines[index] for index in filler], "a ruled line, or the header again"),
        (skipped.intersection(grid.lines), "listed under data.skip_lines"),
    ):
        if passed_over:
            notes.append(f"Skipped {line_numbers(passed_over)}: {reason}.")
    body, body_lines = [rows[index] for index in kept], [lines[index] for index in kept]
    if grid.sheet is None:
        if _has_unnamed_row_names(header, body):
            header = ("", *header)
            notes.append(
                "The header is one cell short, so each row's first cell is its R row name."
            )
        _refuse_long_rows(grid.source, header, body, body_lines)
    short = [line for row, line in zip(body, body_lines, strict=True) if len(row) < len(header)]
    if short and not grid.shows_blanks:
        raise InputError(
            f"{grid.source}, {line_numbers(short)}: there are fewer cells than the header's "
            f"{len(header)}, and spaces do not show which is blank.\nWrite NA for a missing value."
        )
    return Table(grid, header, lines[top], body, body_lines, tuple(notes))


def _refuse_data_above(
    source: str, header: Cells, above: Sequence[Cells], lines: list[int]
) -> None:
    """Refuses a header that a sort in a spreadsheet has carried down into the rows."""
    width = sum(bool(tidy(name)) for name in header)
    like_data = [
        line
        for row, line in zip(above, lines, strict=False)
        if sum(map(bool, row)) >= max(3, width - 1) and sum(cell[:1].isdigit() for cell in row) >= 2
    ]
    if len(like_data) > 1:
        raise InputError(
            f"{source}, {line_numbers(like_data)}: these look like data, but the header is below "
            f"them, on line {lines[-1]}.\nMove the header to the top, or set data.header_line to "
            f"{lines[-1]} to leave them out."
        )


def _extra_header_rows(header: Cells, following: Sequence[Cells]) -> int:
    """Counts the rows that Qualtrics adds: each question's text and, in CSV, import ids."""
    for index, row in enumerate(following[:2]):
        if any(cell.lstrip().startswith('{"ImportId"') for cell in row):
            return index + 1
    if following and matches(header, {*_QUALTRICS_NAMES, "v1"}):
        return int(matches(following[0], _QUALTRICS_NAMES) > 0)
    return 0


def _is_filler(row: Cells, header: Cells) -> bool:
    """Tells a header that joined files repeat, or the line that Markdown rules under it."""
    text = "".join(row)
    is_header = max(header) in text and tuple(map(tidy, row)) == header
    return is_header or ("---" in text and _RULE.fullmatch(text[:1000]) is not None)


def _has_unnamed_row_names(header: Cells, body: Sequence[Cells]) -> bool:
    return (
        len(body) > 1
        and all(len(row) == len(header) + 1 for row in body)
        and 2 * sum(bool(row[-1].strip()) for row in body) > len(body)
        and all(row[0].isdigit() for row in body)
        and len({row[0] for row in body}) == len(body)
    )


def _refuse_long_rows(
    source: str, header: Cells, body: Sequence[Cells], lines: Sequence[int]
) -> None:
    width = len(header)
    # A stray delimiter in a row whose last cell is blank pushes only that blank past the header.
    has_trailing_delimiters = sum(len(row) > width for row in body) * 2 > len(body)
    for row, line in zip(body, lines, strict=True):
        extra = row[width:]
        if extra and (tidy("".join(extra)) or (row[width - 1] and not has_trailing_delimiters)):
            raise InputError(
                f"{source}, line {line}: this row has {len(row)} cells and the header has {width}, "
                f"so it is not clear which column {quoted(tidy(row[width - 1]))} belongs to.\n"
                "Put quotes around a value that holds the delimiter, such as a decimal comma, "
                "remove a stray delimiter, or give the extra column a name."
            )
