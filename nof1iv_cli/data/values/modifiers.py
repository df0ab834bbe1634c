"""`model.modifiers`: columns that describe a person, to one value for each."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from nof1iv_cli.cells import label_key, listed_in_quotes, quoted
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.data.values.binary import missing_keys
from nof1iv_cli.data.values.covariates import Covariate, read_covariate
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.table import Column


def read_modifier(
    column: Column, ids: Sequence[str], people: Sequence[str], data: DataSettings
) -> Covariate:
    """A covariate with one cell for each of `people`. Any row of theirs may give it."""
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
    """Each person's first row with a value. Their other rows must agree with it."""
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
