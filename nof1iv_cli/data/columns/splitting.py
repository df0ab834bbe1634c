"""Unused columns that tell apart the rows of one day, as in a long table of several measures."""

from collections.abc import Iterator, Sequence

from nof1iv_cli.cells import listed_in_quotes, quoted
from nof1iv_cli.data.columns.roles import Roles
from nof1iv_cli.data.files.table import Column, Table

_FEWEST_DAYS = 4
_DAYS_SAMPLED = 200


def splits(column: Column, days: Sequence[Sequence[int]]) -> bool:
    """Whether the same few labels tell apart the rows of nearly every day, given by position."""
    labels = [{column.cells[row] for row in rows} for rows in days]
    told_apart = sum(len(each) == len(rows) for each, rows in zip(labels, days, strict=True))
    distinct = set().union(*labels)
    # A rating differs between a day's rows too, but takes more values than any one day has.
    is_a_fixed_set = len(distinct) <= 1.5 * max(map(len, labels)) and "" not in distinct
    return len(days) >= _FEWEST_DAYS and told_apart >= 0.9 * len(days) and is_a_fixed_set


def unused_columns(table: Table, roles: Roles) -> Iterator[Column]:
    for position, name in enumerate(table.header):
        if name and position not in roles.used:
            yield table.column(position)


def advise_keep(table: Table, roles: Roles, disputed: Sequence[Sequence[int]]) -> str | None:
    """`disputed` has the lines of each day whose rows disagree."""
    row_of = {line: row for row, line in enumerate(table.lines)}
    days = [[row_of[line] for line in lines] for lines in disputed[:_DAYS_SAMPLED]]
    column = next((each for each in unused_columns(table, roles) if splits(each, days)), None)
    if column is None:
        return None
    name, first = quoted(column.name), quoted(column.cells[days[0][0]])
    people = ""
    if "participant" not in roles.columns:
        people = f"If they are people, set data.columns.participant to {name}. "
    return (
        f"Column {name} tells these rows apart: {listed_in_quotes(column.texts)}. If they are "
        f"different measures, choose one with data.keep, as in keep: {{{name}: {first}}}.\n"
        f"{people}If they repeat one measure, set data.step to row, or set data.duplicates."
    )
