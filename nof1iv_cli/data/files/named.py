"""The named columns of a statistics program's file to a grid."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from nof1iv_cli import limits
from nof1iv_cli.cells import tidy
from nof1iv_cli.data.files.frame import cell_text
from nof1iv_cli.data.files.table import Grid
from nof1iv_cli.errors import InputError


class Variable(NamedTuple):
    name: str
    cells: Sequence[str]
    labels: Mapping[Any, Any]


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


def to_grid(source: str, form: str, variables: Iterable[Variable]) -> Grid:
    """The names are line 1, so the file's first row is line 2."""
    names, columns, labels = zip(*variables, strict=True)
    grid = Grid(source, form, named_columns=True)
    grid.value_labels = {
        position: {cell_text(code): tidy(str(label)) for code, label in each.items() if label}
        for position, each in enumerate(labels)
        if each
    }
    grid.add(1, names)
    for line, cells in enumerate(zip(*columns, strict=True), 2):
        grid.add(line, cells)
    return grid
