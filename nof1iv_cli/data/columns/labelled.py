"""Value labels: whether a column of SPSS, Stata or R is read by its codes or by their labels."""

from collections.abc import Collection
from dataclasses import replace

from nof1iv_cli.cells import USUAL_MEANINGS, header_key, label_key, listed, natural_key, quoted
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.data.columns.roles import BINARY_ROLES, Roles
from nof1iv_cli.data.files.table import Column, Table


def with_labels(table: Table, roles: Roles, data: DataSettings, is_graded: bool) -> Table:
    """The config may name a value by its code or its label. The cell becomes what it names."""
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
        if codes and set(own) & set(BINARY_ROLES):
            meanings = [
                f"{code} is {quoted(column.value_labels[code])}"
                for code in sorted(codes, key=natural_key)
            ]
            notes.append(f"Column {quoted(column.name)} is read by its codes: {listed(meanings)}.")
    return replace(relabelled(table, shown), notes=(*table.notes, *notes))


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
        "assignment": values.assignment.one + values.assignment.zero + values.assignment.other,
        "exposure": values.exposure.one + values.exposure.zero,
        "outcome": values.outcome.one + values.outcome.zero + values.outcome.levels,
    }
    return {label_key(label) for role in roles for label in named.get(role, ())}


def _suits_labels(
    column: Column, roles: list[str], data: DataSettings, is_graded: bool, missing: set[str]
) -> bool:
    """For the values that the config does not name."""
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
