"""`data.keep`: the rows that count."""

from dataclasses import replace

from nof1iv_cli.cells import label_key, listed_in_quotes, natural_key, quoted
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.data.columns.roles import no_such_column, position_of
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.table import Table, refuse_unreadable
from nof1iv_cli.text import counted


def kept_rows(table: Table, data: DataSettings) -> Table:
    """A row stays if each of the columns has one of its listed values."""
    if not data.keep:
        return table
    is_kept, notes = [True] * len(table.rows), []
    for name, labels in data.keep.items():
        position = position_of(table, name)
        if position is None:
            columns = listed_in_quotes(filter(None, table.header), 40)
            raise InputError(
                f"{no_such_column(table, name, 'data.keep')}\nThe columns are: {columns}."
            )
        column = table.column(position)
        refuse_unreadable(column)
        keys = {
            text: {label_key(text), label_key(column.value_labels.get(text, text))}
            for text in column.texts
        }
        wanted, present = set(map(label_key, labels)), set[str]().union(*keys.values())
        if absent := [label for label in labels if label_key(label) not in present]:
            fault = (
                f"data.keep lists {listed_in_quotes(absent)}, which column {quoted(column.name)} "
                f"never has. Its values are {listed_in_quotes(sorted(keys, key=natural_key), 12)}."
            )
            if len(absent) == len(labels):
                raise InputError(f"{table.source}: {fault}")
            notes.append(fault)
        is_kept = [
            kept and bool(keys[cell] & wanted)
            for kept, cell in zip(is_kept, column.cells, strict=True)
        ]
    if not any(is_kept):
        raise InputError(
            f"{table.source}: no row meets every condition of data.keep at once. Remove one."
        )
    notes.append(f"Kept {sum(is_kept):,} of {counted(len(is_kept), 'row')}, as data.keep asks.")
    return replace(table.only(is_kept), notes=(*table.notes, *notes))
