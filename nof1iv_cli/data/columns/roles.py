"""Which column of a table plays each role."""

from dataclasses import dataclass
from difflib import get_close_matches

from nof1iv_cli.cells import header_key, listed_in_quotes, quoted
from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.config.data import BY_NAME, MANY_ARMS_REMEDY, NO_COLUMN, DataSettings
from nof1iv_cli.data.columns.wide import wide_advice
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.table import Table

BINARY_ROLES = ("assignment", "exposure", "outcome")
TIME_NAMES = ("date", "day", "time")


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
    """Of the three measured roles, those that a table may go without."""
    is_optional = {"assignment": data.schedule is not None, "exposure": data.has_many_arms}
    return {role for role in is_optional if is_optional[role]}


def wanted_names(data: DataSettings) -> set[str]:
    """The header keys of the columns that every analysis needs."""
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
