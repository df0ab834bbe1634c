"""Which column has which role."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from difflib import get_close_matches

from nof1iv_cli.cells import (
    USUAL_MEANINGS,
    header_key,
    label_key,
    listed,
    listed_in_quotes,
    natural_key,
    quoted,
)
from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.config.data import BY_NAME, MANY_ARMS_REMEDY, NO_COLUMN, DataSettings
from nof1iv_cli.diary.numbers import readings
from nof1iv_cli.diary.profile import DAY_NAME, ID_NAME, profiles
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.table import Column, Table, refuse_unreadable
from nof1iv_cli.text import counted

# Finds the columns that the config names: each role's, and those by which rows are kept.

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
    given.pop("adherence", None)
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


# Value labels: whether a column of SPSS, Stata or R is read by its codes or by their labels.

# Matches the start of a label's key, after any code. "None" and "No response" are answers.
_NO_ANSWER = re.compile(
    r"[-\d\W]*(?:(?:i )?(?:do(?:n'?t|es ?n'?t| not|es not)|did(?:n'?t| not)|can(?:'?t| ?not)) "
    r"(?:know|remember|recall|say|tell|answer|apply|wish|want)"
    r"|(?:not|un) ?(?:sure|known|answered|asked|applicable|available|ascertained|assessed|done"
    r"|recorded|reported|stated|measured|collected)"
    r"|refus|declin(?:ed?)(?: to|$)|prefer not|rather not|missing|skipped|inap|"
    r"no (?:answer|data|opinion|reply)|(?:n[./]?a\.?|d/?k|dk/\w+|unk)$"
    r"|wei(?:ss|ß) nicht|keine angabe|verweigert|ne sai[st] pas|no sabe|no contesta)"
)


def with_labels(table: Table, roles: Roles, data: DataSettings, is_graded: bool) -> Table:
    """Puts labels in place of codes, where the config names them or they suit the column."""
    shown: dict[int, dict[str, str]] = {}
    notes = []
    missing = set(map(label_key, data.missing))
    for position in sorted(table.grid.value_labels.keys() & roles.used - set(roles.times)):
        column = table.column(position)
        own = [role for role, each in roles.columns.items() if each == position]
        named = _named_values(own, data)
        by_label = _suits_labels(column, own, data, is_graded, missing)
        texts = shown[position] = {}
        for code, label in column.value_labels.items():
            keys = {label_key(code), label_key(label)}
            if keys & missing and not keys & named:
                texts[code] = ""
            elif label_key(label) in named or (by_label and label_key(code) not in named):
                texts[code] = label
        codes = [code for code in column.value_labels if code in column.texts and code not in texts]
        is_category = not own and header_key(column.name) in map(header_key, data.categorical)
        if _is_a_quantity(own, data, is_graded) and not is_category:
            _refuse_no_answers(column, [code for code in codes if label_key(code) not in named])
        codes = [code for code in codes if code != column.value_labels[code]]
        if codes and set(own) & set(BINARY_ROLES):
            meanings = [
                f"{code} is {quoted(column.value_labels[code])}"
                for code in sorted(codes, key=natural_key)
            ]
            notes.append(f"Column {quoted(column.name)} is read by its codes: {listed(meanings)}.")
    return replace(relabelled(table, shown), notes=(*table.notes, *notes))


def _is_a_quantity(roles: Collection[str], data: DataSettings, is_graded: bool) -> bool:
    """Whether a column's codes would count as amounts. A covariate has no role."""
    if not roles or (is_graded and "outcome" in roles):
        return True
    measured = (getattr(data.values, role) for role in roles if role in BINARY_ROLES)
    return any(coding.threshold is not None for coding in measured)


def _refuse_no_answers(column: Column, codes: Collection[str]) -> None:
    """Refuses labels such as "Don't know", except in the middle of a scale."""
    numbers = {text: readings(text).get("point") for text in (*column.texts, *column.value_labels)}
    blanks = {c for c, label in column.value_labels.items() if _NO_ANSWER.match(label_key(label))}
    answers = [n for text, n in numbers.items() if n is not None and text not in blanks]
    found = [
        code
        for code in sorted(blanks.intersection(codes), key=natural_key)
        if answers and not min(answers) < (numbers[code] or 0) < max(answers)
    ]
    if found:
        labels = [quoted(column.value_labels[code]) for code in found]
        faults = (
            f"{column.source}, line {column.line_of(code)}: column {quoted(column.name)} has "
            f"{code}, which is labelled {label}, and would count as that number.\n"
            for code, label in zip(found, labels, strict=True)
        )
        raise InputError(
            f"{''.join(faults)}List what is no answer under data.missing, as in missing: "
            f"[{', '.join(labels)}]. To score an outcome's label, list every level under "
            "data.values.outcome.levels."
        )


def with_threshold_codes(table: Table, roles: Roles, data: DataSettings) -> DataSettings:
    """A threshold that the config names by a label becomes that label's code."""
    codings = {}
    for role in BINARY_ROLES:
        coding = getattr(data.values, role)
        if role not in roles.columns or coding.threshold_label is None:
            continue
        column, key = (
            table.column(roles.columns[role]),
            "at_least" if coding.at_least else "at_most",
        )
        codes = {label_key(label): code for code, label in column.value_labels.items()}
        code = readings(codes.get(label_key(coding.threshold_label), "")).get("point")
        if code is None:
            remedy = "For an outcome's label, list the labels in rising order under levels."
            if codes:
                remedy = f"Its labels are {listed_in_quotes(column.value_labels.values(), 12)}."
            raise InputError(
                f"{table.source}: data.values.{role}.{key} is {quoted(coding.threshold_label)}, "
                f"which is not a number, nor a value label of column {quoted(column.name)}."
                f"\n{remedy}"
            )
        codings[role] = coding.model_copy(update={key: code})
    return data.model_copy(update={"values": data.values.model_copy(update=codings)})


def relabelled(table: Table, shown: dict[int, dict[str, str]]) -> Table:
    if not any(shown.values()):
        return table
    rows = [
        tuple(
            shown[index].get(cell, cell) if index in shown else cell
            for index, cell in enumerate(row)
        )
        for row in table.rows
    ]
    return replace(table, rows=rows)


def _named_values(roles: Collection[str], data: DataSettings) -> set[str]:
    values = data.values
    named = {
        "assignment": (*values.assignment.meanings, *values.assignment.other),
        "exposure": values.exposure.one + values.exposure.zero,
        "outcome": values.outcome.one + values.outcome.zero + values.outcome.levels,
    }
    return {label_key(label) for role in roles for label in named.get(role, ())}


def _suits_labels(
    column: Column, roles: list[str], data: DataSettings, is_graded: bool, missing: set[str]
) -> bool:
    """Says whether the values that the config does not name are best read by their labels."""
    labels = {
        code: label_key(column.value_labels.get(code, ""))
        for code in column.texts
        if code and not {label_key(code), label_key(column.value_labels.get(code, code))} & missing
    }
    if "count" in roles or not all(labels.values()):
        return False
    if not (measured := [role for role in roles if role in BINARY_ROLES]):
        is_category = not roles and header_key(column.name) in map(header_key, data.categorical)
        return is_category or len(set(labels.values())) == len(labels)
    if "outcome" in roles and data.values.outcome.levels:
        return True
    if any(getattr(data.values, role).threshold is not None for role in measured):
        return False
    # 1 for "No" and 2 for "Yes" is common, and only the labels get it right.
    if set(labels.values()) <= USUAL_MEANINGS.keys():
        return True
    return not (is_graded and "outcome" in roles) and not labels.keys() <= {"0", "1"}
