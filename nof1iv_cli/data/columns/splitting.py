"""Unused columns that tell apart the rows of one day, as in a long table of several measures."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from nof1iv_cli.cells import listed_in_quotes, quoted
from nof1iv_cli.data.columns.roles import Roles
from nof1iv_cli.read.table import Column, Table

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


def _names_measures(column: Column, days: Sequence[Sequence[int]]) -> bool:
    """Whether nearly every day's rows have the same few words, though some rows share one."""
    words = [{_first_word(column.cells[row]) for row in rows} for rows in days]
    usual, times = Counter(map(frozenset, words)).most_common(1)[0]
    is_nearly_always = len(days) >= _FEWEST_DAYS and times >= 0.75 * len(days)
    return is_nearly_always and len(usual) > 1 and all(word.isalpha() for word in usual)


def _first_word(label: str) -> str:
    """A diary app may put the rating in the label, as in "Headache (Mild)"."""
    return re.split(r"\W", label, maxsplit=1)[0]


def advise_keep(table: Table, roles: Roles, disputed: Sequence[Sequence[int]]) -> str | None:
    """Names each column that tells apart the disputed days' rows, which are given by line."""
    row_of = {line: row for row, line in enumerate(table.lines)}
    days = [[row_of[line] for line in lines] for lines in disputed[:_DAYS_SAMPLED]]
    advice = []
    for column in unused_columns(table, roles):
        first = column.cells[days[0][0]]
        if splits(column, days):
            chosen = quoted(first)
        elif _names_measures(column, days):
            alike = [text for text in column.texts if _first_word(text) == _first_word(first)]
            chosen = quoted(first) if len(alike) == 1 else f"[{', '.join(map(quoted, alike[:12]))}]"
        else:
            continue
        name = quoted(column.name)
        advice.append(
            f"Column {name} tells these rows apart: {listed_in_quotes(column.texts)}. If they are "
            f"different measures, choose one with data.keep, as in keep: {{{name}: {chosen}}}."
        )
        if "participant" not in roles.columns and splits(column, days):
            advice.append(f"If they are people, set data.columns.participant to {name}.")
    if not advice:
        return None
    return "\n".join(
        [*advice, "If the rows repeat one measure, set data.step to row, or set data.duplicates."]
    )
