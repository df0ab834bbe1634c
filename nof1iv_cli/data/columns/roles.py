"""Finds the columns that the config names: each role's, and those by which rows are kept."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from difflib import get_close_matches

from nof1iv_cli.cells import header_key, label_key, listed_in_quotes, natural_key, quoted
from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.config.data import BY_NAME, MANY_ARMS_REMEDY, NO_COLUMN, DataSettings
from nof1iv_cli.data.columns.profile import DAY_NAME, ID_NAME, profiles
from nof1iv_cli.data.values.numbers import readings
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.table import Table, refuse_unreadable
from nof1iv_cli.text import counted

BINARY_ROLES = ("assignment", "exposure", "outcome")
TIME_NAMES = ("date", "day", "time")

_FEWEST_NUMBERED = 4


@dataclass(frozen=True)
class Roles:
    """Positions in the header. `times` has every column that may be the time."""

    columns: dict[str, int]
    times: tuple[int, ...]
    covariates: dict[str, int]
    modifiers: dict[str, int]

    @property
    def is_one_column(self) -> bool:
        """Whether the assignment's column is the exposure's too."""
        return self.columns.get("assignment", -1) == self.columns.get("exposure")

    @property
    def used(self) -> set[int]:
        listed = (*self.covariates.values(), *self.modifiers.values())
        return {*self.columns.values(), *self.times, *listed}


def _optional_roles(data: DataSettings) -> set[str]:
    """Lists those of the assignment and the exposure that this table may go without."""
    is_optional = {"assignment": data.schedule is not None, "exposure": data.has_many_arms}
    return {role for role in is_optional if is_optional[role]}


def wanted_names(data: DataSettings) -> set[str]:
    """Gives the header keys of the columns that every analysis needs."""
    columns = data.columns
    given = {role: getattr(columns, role) for role in {*BINARY_ROLES} - _optional_roles(data)}
    given = {role: name for role, name in given.items() if name != NO_COLUMN}
    wanted = {header_key(role if name == BY_NAME else name) for role, name in given.items()}
    if len(wanted) < len(BINARY_ROLES):
        wanted |= {header_key(name) for _, name in columns if name not in (BY_NAME, NO_COLUMN)}
    return wanted


def find_roles(table: Table, data: DataSettings, model: ModelSettings) -> Roles:
    problems: list[str] = []

    def required(name: str, key: str) -> int:
        position = position_of(table, name)
        if position is None:
            problems.append(no_such_column(table, name, key))
        return position or 0

    given = {role: name for role, name in data.columns if name != NO_COLUMN}
    for role in _optional_roles(data) & given.keys():
        if position_of(table, role if given[role] == BY_NAME else given[role]) is None:
            del given[role]
    found = {
        role: required(role if name == BY_NAME else name, f"data.columns.{role}")
        for role, name in given.items()
        if name != BY_NAME or role in BINARY_ROLES
    }
    covariate_positions = {
        name: required(name, "model.covariates") for name in model.covariates.names
    }
    modifiers = {name: required(name, "model.modifiers") for name in model.modifiers}
    for name in data.categorical:
        required(name, "data.categorical")
    if problems:
        names = listed_in_quotes(filter(None, table.header), 40)
        problems += [f"The columns are: {names}.", wide_advice(table) or ""]
        raise InputError("\n".join(filter(None, problems)))
    if data.has_many_arms and "exposure" in found:
        raise InputError(
            f"{table.source}: column {quoted(table.header[found['exposure']])} is the exposure, "
            f"but a fit of three or more arms is of the assignment only.\n{MANY_ARMS_REMEDY}"
        )

    # A count of drinks that is the exposure or a covariate is not also a tally of rows.
    measured = {found.get("exposure"), found["outcome"]}
    listed = {*covariate_positions.values(), *modifiers.values()}
    for role in ("participant", "period", "count"):
        taken = {*found.values(), *listed} if role == "count" else measured
        position = position_of(table, role) if given.get(role) == BY_NAME else None
        if position is not None and position not in taken:
            found[role] = position
    times = [found.pop("time")] if "time" in found else []
    if given.get("time") == BY_NAME:
        named = (position_of(table, name) for name in TIME_NAMES)
        times = [each for each in named if each is not None and each not in found.values()]
    roles = Roles(found, tuple(times), covariate_positions, modifiers)
    _refuse_two_uses(table, roles)
    return roles


def position_of(table: Table, name: str) -> int | None:
    key = header_key(name)
    found = [index for index, each in enumerate(table.header) if each and header_key(each) == key]
    exact = [index for index in found if table.header[index] == name]
    found = exact or found
    if any(table.column(index).cells != table.column(found[0]).cells for index in found[1:]):
        raise InputError(
            f"{table.source}, line {table.header_line}: columns {found[0] + 1} and "
            f"{found[-1] + 1} are both called {quoted(name)}, and they differ.\nRename one."
        )
    return found[0] if found else None


def no_such_column(table: Table, name: str, key: str) -> str:
    names = {header_key(each)[:100]: each for each in table.header if each}
    near = get_close_matches(header_key(name)[:100], names, 1, 0.6)
    hint = f"Did you mean {quoted(names[near[0]])}? " if near else ""
    if not near and key.endswith("outcome") and "count" in names:
        hint = f"Is it {quoted(names['count'])}? Unless named so, that is a tally of rows. "
    or_none = ", or set that to none if no exposure was recorded (exposure: none)"
    return (
        f"{table.source}, line {table.header_line}: there is no column {quoted(name)}. "
        f"{hint}Name the right one under {key}{or_none if key.endswith('exposure') else ''}."
    )


def _refuse_two_uses(table: Table, roles: Roles) -> None:
    found = roles.columns
    if found.get("count") == found["outcome"]:
        raise InputError(
            f"{table.source}: column {quoted(table.header[found['count']])} is both the outcome "
            "and the count, which says how many days a row stands for.\nFor an outcome that is "
            "counted, set model.outcome to count, and remove data.columns.count."
        )
    seen = {found[role]: f"the {role}" for role in BINARY_ROLES if role in found}
    for use, positions in (("modifier", roles.modifiers), ("covariate", roles.covariates)):
        for name, position in positions.items():
            if position in seen:
                raise InputError(
                    f"{table.source}: column {quoted(name)} is already {seen[position]}, so it "
                    f"cannot be a {use} too.\nRemove it from model.{use}s."
                )
            seen[position] = f"the {use} {quoted(name)}"


def wide_advice(table: Table) -> str | None:
    """Says how to reshape a table that seems to have a column for each period or arm."""
    columns = profiles(table)
    if any(DAY_NAME.fullmatch(column.key) for column in columns):
        return None
    ids = [column for column in columns if ID_NAME.fullmatch(column.key)]
    measures = [
        column.name
        for column in columns
        if column not in ids and column.present and all(map(readings, column.present))
    ]
    stems = {name: re.sub(r"\d+|[\W_]+[^\W_]+$", "", name) for name in measures}
    stem, size = max(Counter(stems.values()).items(), key=lambda each: each[1], default=("", 0))
    if size > 1:
        measures = [name for name in measures if stems[name] == stem]
    is_a_row_each = bool(ids) and all(len(each.column.texts) == len(table.rows) for each in ids)
    if len(measures) < 2 or not (is_a_row_each or (not ids and size >= _FEWEST_NUMBERED)):
        return None
    return (
        f"The table seems to be wide, with one row for each person and "
        f"{listed_in_quotes(measures, 4)} side by side. nof1iv reads a long table, with one row "
        'for each measurement: to reshape it, see "A wide table" in docs/recipes.md.'
    )


def kept_rows(table: Table, data: DataSettings) -> Table:
    """Keeps the rows in which each column under `data.keep` has one of its listed values."""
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
