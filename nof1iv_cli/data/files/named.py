"""The named columns of a statistics program's file to a grid."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime, timedelta
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from nof1iv_cli import limits
from nof1iv_cli.cells import tidy
from nof1iv_cli.data.files.stored_times import duration_text, moment_text
from nof1iv_cli.data.files.table import CellGrid, kept_as_text
from nof1iv_cli.errors import InputError

_LARGEST_EXACT_WHOLE = 2**53


class NamedColumn(NamedTuple):
    name: str
    cells: Sequence[str]
    labels: Mapping[Any, Any] = MappingProxyType({})
    time_unit: str | None = None


def cell_text(value: Any) -> str:
    """On one line. No digit of a number is lost, and a float32's 0.1 is not 0.10000000149."""
    if isinstance(value, datetime):
        return moment_text(value)
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, timedelta):
        return duration_text(value)
    if isinstance(value, float | np.floating):
        is_whole = float(value).is_integer() and abs(float(value)) < _LARGEST_EXACT_WHOLE
        return str(int(value)) if is_whole else str(value)
    if isinstance(value, bytes):
        value = value.decode("utf-8", "replace")
    text = " ".join(str(value).replace("\0", "").splitlines())
    return kept_as_text(text) if isinstance(value, str) else text


def check_size(source: str, rows: int, columns: int) -> None:
    for size, limit, unit in (
        (rows, limits.ROWS, "rows"),
        (columns, limits.COLUMNS, "columns"),
        (rows * columns, limits.CELLS, "cells"),
    ):
        if size > limit:
            raise InputError(
                f"{source}: the table is past the limit of {limit:,} {unit}. Remove the rows and "
                "columns that the analysis does not need."
            )


def to_grid(source: str, form: str, variables: Sequence[NamedColumn]) -> CellGrid:
    """The names are line 1, so the file's first row is line 2."""
    grid = CellGrid(source, form, named_columns=True)
    for position, variable in enumerate(variables):
        if variable.labels:
            grid.value_labels[position] = {
                tidy(cell_text(code)): tidy(str(label))
                for code, label in variable.labels.items()
                if label
            }
        if variable.time_unit:
            grid.time_units[position] = variable.time_unit
    grid.add(1, [variable.name for variable in variables])
    for line, cells in enumerate(zip(*(each.cells for each in variables), strict=True), 2):
        grid.add(line, cells)
    return grid
