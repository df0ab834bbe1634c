"""Rows without a time that give a period's assignment, as an export from REDCap has them."""

from collections.abc import Sequence
from typing import Any

from nof1iv_cli.cells import line_numbers, quoted
from nof1iv_cli.data.diary.entries import ASSIGNMENT, PERIOD, Entry, Reading, whose
from nof1iv_cli.errors import InputError


def with_allocating_rows(
    ids: Sequence[str], values: Sequence[tuple[Any, ...]], placed: Sequence[bool]
) -> list[bool]:
    """Whether each row is placed in time, or has the assignment that one of its period lacks."""
    rows = list(zip(ids, values, placed, strict=True))
    lacking = {
        (name, row[PERIOD])
        for name, row, is_placed in rows
        if is_placed and row[ASSIGNMENT] is None and row[PERIOD] is not None
    }
    return [
        is_placed or (row[ASSIGNMENT] is not None and (name, row[PERIOD]) in lacking)
        for name, row, is_placed in rows
    ]


def with_allocations(
    name: str, dated: Sequence[Entry], undated: Sequence[Entry], reading: Reading
) -> list[Entry]:
    """One person's dated rows, with the assignments that their undated ones give."""
    givers = {row.values[PERIOD]: row for row in reversed(undated)}
    for row in (*undated, *dated):
        giver = givers.get(row.values[PERIOD], row)
        if row.values[ASSIGNMENT] not in (None, giver.values[ASSIGNMENT]):
            period = quoted(reading.decoded.period_names[row.values[PERIOD]])
            raise InputError(
                f"{reading.source}, {line_numbers([giver.line, row.line])} disagree about the "
                f"assignment of period {period}{whose(name)}, in column "
                f"{quoted(reading.columns['assignment'])}.\nA row without a time gives its whole "
                "period's assignment. Correct it, or list its line under data.skip_lines."
            )
    return [
        row.with_value(ASSIGNMENT, givers.get(row.values[PERIOD], row).values[ASSIGNMENT])
        for row in dated
    ]
