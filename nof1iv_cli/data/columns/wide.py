"""A table with one row for each person, and a column for each period or arm."""

import re
from collections import Counter

from nof1iv_cli.cells import header_key, listed_in_quotes
from nof1iv_cli.data.columns import shapes
from nof1iv_cli.data.columns.names import DAY_NAME, ID_NAME
from nof1iv_cli.data.values.numbers import readings
from nof1iv_cli.read.table import Table

_SAMPLE_ROWS = 200
_FEWEST_NUMBERED = 4


def wide_advice(table: Table) -> str | None:
    """For a table in which the columns that are needed were not found."""
    columns = [table.column(at, _SAMPLE_ROWS) for at, name in enumerate(table.header) if name]
    if any(DAY_NAME.fullmatch(header_key(column.name)) for column in columns):
        return None
    ids = [column for column in columns if ID_NAME.fullmatch(header_key(column.name))]
    measures = [
        column.name
        for column in columns
        if column not in ids and (texts := shapes.present(column)) and all(map(readings, texts))
    ]
    stems = {name: re.sub(r"\d+|[\W_]+[^\W_]+$", "", name) for name in measures}
    stem, size = max(Counter(stems.values()).items(), key=lambda each: each[1], default=("", 0))
    if size > 1:
        measures = [name for name in measures if stems[name] == stem]
    is_a_row_each = bool(ids) and all(len(column.texts) == len(column.cells) for column in ids)
    if len(measures) < 2 or not (is_a_row_each or (not ids and size >= _FEWEST_NUMBERED)):
        return None
    return (
        f"The table seems to be wide, with one row for each person and "
        f"{listed_in_quotes(measures, 4)} side by side. nof1iv reads a long table, with one row "
        'for each measurement: to reshape it, see "A wide table" in docs/recipes.md.'
    )
