"""Whether a column with a name such as `n` says how many days each row stands for."""

from collections.abc import Mapping

from nof1iv_cli.read.table import Table

_MOST_LEVELS = 11


def may_be_tallies(table: Table, position: int, roles: Mapping[str, int]) -> bool:
    """Judges a table that has no time. `roles` has the positions of the roles that are known.

    Beside people or periods, `n` or `freq` is often a baseline or a denominator. So such a table
    must also have the form of tallies: each row is another combination of a few categories, and
    one person, period and arm have several.
    """
    column = table.column(position)
    is_a_row_number = all(cell == str(number) for number, cell in enumerate(column.cells, 1))
    if is_a_row_number or not all(text.isdigit() for text in column.texts):
        return False
    groups = [roles[role] for role in ("participant", "period") if role in roles]
    if not groups:
        return True
    if "assignment" not in roles:
        return False
    groups.append(roles["assignment"])
    others = [at for at, name in enumerate(table.header) if name and at not in (position, *groups)]

    def combinations(positions: list[int]) -> int:
        return len(set(zip(*(table.column(at).cells for at in positions), strict=True)))

    are_categories = all(combinations([at]) <= _MOST_LEVELS for at in others)
    return are_categories and combinations(groups) < combinations(groups + others) == len(
        table.rows
    )
