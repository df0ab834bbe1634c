"""Reads covariates and modifiers as numbers, or as labels with one spelling each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from nof1iv_cli import limits
from nof1iv_cli.cells import (
    USUAL_MEANINGS,
    header_key,
    label_key,
    line_numbers,
    listed_in_quotes,
    quoted,
)
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.data.values.codings import missing_keys
from nof1iv_cli.data.values.numbers import read_numbers, unit_notes
from nof1iv_cli.data.values.slips import check_codes
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.table import Column

Use = Literal["covariates", "modifiers"]

# Spreadsheet errors, and marks that people type for "no answer".
_NOT_A_LEVEL = ("#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "#formula not", "?")


@dataclass(frozen=True)
class Covariate:
    """`meanings` has each text that is not missing."""

    column: Column
    kind: Literal["numbers", "yes/no", "labels"]
    meanings: dict[str, float] | dict[str, str]
    notes: tuple[str, ...] = ()

    @property
    def values(self) -> list[float | str | None]:
        return [self.meanings.get(cell) for cell in self.column.cells]


def read_covariate(column: Column, data: DataSettings, use: Use = "covariates") -> Covariate:
    """Reads a column as yes/no, numbers or labels. `use` is the `model` key that lists it."""
    missing = missing_keys(data)
    keys = {text: key for text in column.texts if (key := label_key(text)) not in missing}
    if header_key(column.name) in map(header_key, data.categorical):
        return _as_labels(column, keys, use)
    if all(key in USUAL_MEANINGS for key in keys.values()):
        meanings = {text: float(USUAL_MEANINGS[key]) for text, key in keys.items()}
        return Covariate(column, "yes/no", meanings)
    numbers = read_numbers(column, keys, data.decimal)
    if len(numbers) == len(keys):
        # One person's age of 88 is on all of their rows, and is no code.
        notes = unit_notes(column, numbers) + check_codes(column, numbers, data, only_notes=True)
        return Covariate(column, "numbers", numbers, notes)

    remedy = (
        "Correct it, or list it under data.missing. If every value is a category, list "
        f"{quoted(column.name)} under data.categorical."
    )
    words = [text for text in keys if text not in numbers]
    if numbers:
        if sum(column.texts[text] for text in numbers) < sum(column.texts[text] for text in words):
            column.refuse(numbers, "a number in a column of text", remedy)
        column.refuse(words, "which is not a number like the rest of the column", remedy)
    if strays := [text for text in words if keys[text].startswith(_NOT_A_LEVEL)]:
        column.refuse(strays, "which does not look like a category", remedy)
    if len(set(keys.values())) > 2 and all(text.lstrip("-$€£")[:1].isdigit() for text in words):
        column.refuse(
            words[:1],
            "and every value starts like a number but is not one",
            f"Remove the units to fit a slope, or list {quoted(column.name)} under "
            "data.categorical to fit one effect for each value.",
        )
    return _as_labels(column, keys, use)


def _as_labels(column: Column, keys: dict[str, str], use: Use) -> Covariate:
    spellings: dict[str, list[str]] = {}
    for text in sorted(keys, key=lambda text: (-column.texts[text], text)):
        spellings.setdefault(keys[text], []).append(text)
    if len(spellings) > limits.COVARIATE_LEVELS:
        column.refuse(
            list(spellings.values())[-1][:1],
            f"one of {len(spellings):,} different labels, past the limit of "
            f"{limits.COVARIATE_LEVELS} levels",
            f"Group the labels, or remove the column from model.{use}.",
        )
    notes = [
        f"In column {quoted(column.name)}, {listed_in_quotes(texts)} differ only in how they "
        "are typed, and count as one level."
        for texts in spellings.values()
        if len(texts) > 1
    ]
    if {USUAL_MEANINGS.get(key) for key in spellings} == {0, 1, None}:
        levels = listed_in_quotes(sorted(texts[0] for texts in spellings.values()))
        notes.append(
            f"Column {quoted(column.name)} has the levels {levels}. If one stands for no answer, "
            "list it under data.missing."
        )
    rare = [texts[0] for texts in spellings.values() if len(texts) == column.texts[texts[0]] == 1]
    if rare:
        holder = "person" if use == "modifiers" else "row"
        notes.append(
            f"In column {quoted(column.name)}, only one {holder} each has {listed_in_quotes(rare)} "
            f"({line_numbers(map(column.line_of, rare))}). Check that each is a level of its own."
        )
    meanings = {text: spellings[key][0] for text, key in keys.items()}
    return Covariate(column, "labels", meanings, tuple(notes))


def read_modifier(
    column: Column, ids: Sequence[str], people: Sequence[str], data: DataSettings
) -> Covariate:
    """Reads one value for each of `people`, which any row of theirs may give."""
    rows = _filled_rows(column, ids, people, data)
    if unknown := [person for person in people if person not in rows]:
        raise InputError(
            f"{column.source}: the modifier {quoted(column.name)} is missing on every row of "
            f"{listed_in_quotes(unknown, 20)}.\nFill it in on one row of theirs, leave them out "
            "with data.keep, or remove it from model.modifiers."
        )
    by_person = replace(
        column,
        cells=[column.cells[rows[person]] for person in people],
        lines=[column.lines[rows[person]] for person in people],
    )
    modifier = read_covariate(by_person, data, "modifiers")
    if fault := next(_faults(modifier), None):
        raise InputError(
            f"{column.source}: the modifier {quoted(column.name)} {fault}, so it sets no group "
            "against another.\nRemove it from model.modifiers."
        )
    return modifier


def _filled_rows(
    column: Column, ids: Sequence[str], people: Sequence[str], data: DataSettings
) -> dict[str, int]:
    """Finds each person's first row with a value, and refuses a later one that disagrees."""
    missing, wanted = missing_keys(data), set(people)
    keys = {text: label_key(text) for text in column.texts}
    rows: dict[str, int] = {}
    for row, (person, cell) in enumerate(zip(ids, column.cells, strict=True)):
        if person not in wanted or keys[cell] in missing:
            continue
        first = rows.setdefault(person, row)
        if keys[column.cells[first]] != keys[cell]:
            raise InputError(
                f"{column.source}, lines {column.lines[first]} and {column.lines[row]}: the "
                f"modifier {quoted(column.name)} is both {quoted(column.cells[first])} and "
                f"{quoted(cell)} for participant {quoted(person)}.\nA modifier is constant within "
                "a person. Correct it, or adjust for a column that changes under model.covariates."
            )
    return rows


def _faults(modifier: Covariate) -> Iterator[str]:
    distinct, people = len(set(modifier.values)), len(modifier.values)
    if distinct == 1:
        yield f"is {quoted(modifier.column.cells[0])} for everyone"
    if modifier.kind == "labels" and distinct == people > 2:
        yield "has a different label for each person"
