"""Value labels: whether a column of SPSS, Stata or R is read by its codes or by their labels."""

import re
from collections.abc import Collection
from dataclasses import replace

from nof1iv_cli.cells import (
    USUAL_MEANINGS,
    header_key,
    label_key,
    listed,
    listed_in_quotes,
    natural_key,
    quoted,
)
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.data.columns.roles import BINARY_ROLES, Roles
from nof1iv_cli.data.values.numbers import readings
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.table import Column, Table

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
