"""Reads what the cells of a column stand for: arms, yes or no, doses, scores or labels.

A coding comes from the config or from the usual words, and is never guessed.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NoReturn

import numpy as np
from numpy.typing import NDArray

from nof1iv_cli import limits
from nof1iv_cli.arrays import Floats
from nof1iv_cli.cells import (
    USUAL_MEANINGS,
    USUAL_MISSING,
    header_key,
    label_key,
    line_numbers,
    listed_in_quotes,
    natural_key,
    quoted,
)
from nof1iv_cli.config.data import Coding, DataSettings
from nof1iv_cli.diary import numbers
from nof1iv_cli.diary.dates import absent_texts
from nof1iv_cli.diary.trial import UNNAMED_ARMS
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.table import Column

_ABSENCE = re.compile(
    r"(?:no|not|non|none|nein|nee|falsch|faux|falso|off|control|placebo|sham|baseline|usual|avoid"
    r"|abstain|absent|without|unchecked|unexposed|untreated)(?![a-z])"
)
# As in "0 no pain" or "10 - worst". To list such a cell as missing would lose the extremes.
_ANCHOR = re.compile(r"\d\d? ?[-=:(]? ?[^\W\d]{3}")
# Spreadsheet errors, and marks that people type for "no answer".
_NOT_A_LEVEL = ("#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "#formula not", "?")
# Squares and their sums stay finite.
_LARGEST = 1e100
_CORRECT_IT = "Correct it, or list it under data.missing."
_OR_SKIP = "To leave out a whole row, such as a total, list its line under data.skip_lines."


@dataclass(frozen=True)
class Decoded:
    """`meanings` has a number for each text that is not missing.

    `labels` names some numbers, in order: the arms, periods or categories that they are codes for,
    or a rating's scores.
    """

    column: Column
    kind: Literal["yes/no", "numbers", "labels"]
    meanings: dict[str, float]
    notes: tuple[str, ...] = ()
    labels: dict[float, str] = field(default_factory=dict)

    @property
    def values(self) -> Floats:
        """Gives each row's number, or NaN."""
        return np.array([self.meanings.get(cell, np.nan) for cell in self.column.cells], float)

    def shown(self, values: Floats) -> NDArray[Any]:
        """Puts labels in place of their codes, with a blank where one is missing."""
        if self.kind != "labels":
            return values
        codes = np.nan_to_num(values, nan=-1).astype(int)
        return np.take(np.array([*self.labels.values(), ""], dtype=object), codes)


def _present(column: Column, data: DataSettings) -> dict[str, str]:
    """Gives the key of each text that is not missing."""
    missing = USUAL_MISSING | set(map(label_key, data.missing))
    return {text: key for text in column.texts if (key := label_key(text)) not in missing}


def _never_there(column: Column, role: str, labels: Iterable[str]) -> tuple[str, ...]:
    """Gives a note on the labels that the config lists, but that no cell has."""
    keys = set(map(label_key, column.texts))
    absent = listed_in_quotes(label for label in labels if label_key(label) not in keys)
    note = f"data.values.{role} lists {absent}, which column {quoted(column.name)} never has."
    return (f"{note} Check the spelling.",) if absent else ()


def _as_numbers(column: Column, data: DataSettings, fault: str) -> Decoded:
    """Reads a column of amounts. It refuses words, and codes for no answer."""
    present = _present(column, data)
    found = numbers.read_numbers(column, present, data.decimal)
    strays = [text for text in present if text not in found]
    if anchors := [text for text in strays if _ANCHOR.match(text)]:
        column.refuse(
            anchors,
            fault,
            "Write the number alone. For an outcome, you may instead list every label from lowest "
            "to highest under data.values.outcome.levels.",
        )
    if strays:
        column.refuse(strays, fault, f"{_CORRECT_IT} {_OR_SKIP}")
    notes = numbers.unit_notes(column, found) + numbers.check_codes(column, found, data)
    return Decoded(column, "numbers", found, notes)


def _as_levels(column: Column, data: DataSettings) -> Decoded:
    """Scores the outcome's listed labels 0, 1, 2 and so on."""
    labels = {float(score): label for score, label in enumerate(data.values.outcome.levels)}
    by_key = {label_key(label): score for score, label in labels.items()}
    scores = {text: by_key[key] for text in column.texts if (key := label_key(text)) in by_key}
    if unknown := [text for text in _present(column, data) if text not in scores]:
        column.refuse(
            unknown,
            "which is not one of the outcome's levels",
            "Add it to data.values.outcome.levels, correct it, or list it under data.missing.",
        )
    notes = _never_there(column, "outcome", labels.values())
    return Decoded(column, "numbers", scores, notes, labels)


def read_binary(column: Column, data: DataSettings, role: str) -> Decoded:
    """Reads a column as 0 or 1, by the labels or the threshold that `role` has in the config."""
    coding: Coding = getattr(data.values, role)
    if (threshold := coding.threshold) is None:
        return _by_labels(column, data, role)
    if role == "outcome" and data.values.outcome.levels:
        scored = _as_levels(column, data)
    else:
        scored = _as_numbers(column, data, f"but data.values.{role} needs a number")
    meanings = {
        text: float(number >= threshold if coding.at_most is None else number <= threshold)
        for text, number in scored.meanings.items()
    }
    return Decoded(column, "yes/no", meanings, scored.notes)


def _by_labels(column: Column, data: DataSettings, role: str) -> Decoded:
    listed: dict[str, int] = getattr(data.values, role).meanings
    named = {label_key(label): meaning for label, meaning in listed.items()}
    # Once 2 means yes, a 1 no longer means what it usually does.
    is_usual = all(_fits_the_usual_words(key, meaning) for key, meaning in named.items())
    known = (USUAL_MEANINGS if is_usual else {}) | named
    keys = {text: key for text in column.texts if (key := label_key(text)) in named}
    keys |= _present(column, data)
    meanings = {text: float(known[key]) for text, key in keys.items() if key in known}
    unknown, notes = [text for text in keys if text not in meanings], []
    if len(set(named.values())) == 1 and len({keys[text] for text in unknown}) == 1:
        other_side = 1 - max(named.values())
        if other_side not in meanings.values() and not unknown[0].startswith("#"):
            notes.append(
                f"In column {quoted(column.name)}, {quoted(unknown[0])} is the only other label, "
                f"so the {role} is {other_side} there."
            )
            meanings, unknown = meanings | dict.fromkeys(unknown, other_side), []
    if unknown:
        _refuse_unknown(column, data, role, unknown)
    if set(meanings.values()) == {1} and "" in column.texts.keys() - meanings.keys():
        notes.append(
            f"Column {quoted(column.name)} has no 0, and its blanks count as missing. If a blank "
            f'means no, say so under data.values.{role}, as in {{0: ""}}.'
        )
    return Decoded(column, "yes/no", meanings, (*notes, *_never_there(column, role, listed)))


def _fits_the_usual_words(key: str, meaning: int) -> bool:
    if key in USUAL_MEANINGS:
        return USUAL_MEANINGS[key] == meaning
    return not key.lstrip("-").replace(".", "").isdigit()


def sounds_absent(label: str) -> bool:
    return bool(_ABSENCE.match(label_key(label)))


def in_likely_order(arms: Iterable[str]) -> list[str]:
    """Suggests an order of the arms, in which one that sounds like an absence comes first."""
    return sorted(arms, key=lambda arm: (not sounds_absent(arm), natural_key(arm)))


def _refuse_unknown(column: Column, data: DataSettings, role: str, unknown: list[str]) -> NoReturn:
    """Refuses the cells that are neither 0 nor 1, with the remedy that the column suggests."""
    labels = {key: text for text, key in _present(column, data).items()}
    are_numbers = all(key.lstrip("-")[:1].isdigit() for key in labels)
    # A few strays in a yes/no column are slips, not a scale or a third arm.
    are_many = 10 * sum(column.texts[text] for text in unknown) > len(column.cells) + 10
    remedy = f"Give it a meaning under data.values.{role}, or list it under data.missing."
    otherwise = f"Otherwise: g{remedy[1:]}"
    if len(labels) == 2:
        one, zero = map(quoted, sorted(labels.values(), key=sounds_absent))
        remedy += f"\nFor example, {role}: {{1: {one}, 0: {zero}}}, or the other way round."
    elif role == "assignment" and len(labels) > 2:
        others = ", ".join(map(quoted, unknown[:3])) if len(unknown) < len(labels) else "LABELS"
        remedy = (
            "To leave out a run-in or a third arm, name the two arms to compare and list the rest "
            f"as other: data.values.assignment: {{1: LABEL, 0: LABEL, other: [{others}]}}.\n"
            f"{otherwise}"
        )
        if len(labels) <= limits.ARMS:
            arms = ", ".join(map(quoted, in_likely_order(labels.values())))
            remedy = (
                "To compare every arm, list them with the reference first: "
                f"data.values.assignment: {{arms: [{arms}]}}.\n{remedy}"
            )
    elif role == "outcome" and are_numbers and (are_many or len(labels) > 3):
        unknown = unknown[:1]
        remedy = (
            f"The column has {len(labels):,} different values. For a rating, set model.outcome to "
            "ordinal; for a measurement, to continuous; for a number of events, to count.\nTo cut "
            "it into yes and no instead, give data.values.outcome a threshold, as in {at_least: 7}."
        )
    elif role == "outcome" and are_many and len(labels) > 2:
        remedy = (
            "For ordered labels, set model.outcome to ordinal, and list them from lowest to "
            "highest under data.values.outcome, as in {levels: [none, mild, severe]}.\n"
            f"{otherwise}"
        )
    elif are_numbers and len(labels) > 3:
        remedy += f"\nFor a score, give a threshold, as in {role}: {{at_least: 7}}."
    else:
        remedy += f"\n{_OR_SKIP}"
    column.refuse(unknown, "which is neither 0 nor 1", remedy)


def other_arms(column: Column, data: DataSettings) -> dict[str, int]:
    """Counts the rows of each arm that the config lists as `other`."""
    others = set(map(label_key, data.values.assignment.other))
    return {text: rows for text, rows in column.texts.items() if label_key(text) in others}


def read_arms(column: Column, data: DataSettings, role: str = "assignment") -> Decoded:
    """Reads each label as its position among the arms, by the coding that `role` has."""
    listed, coding = data.values.assignment.arms, getattr(data.values, role)
    if data.has_many_arms:
        arms = {label_key(label): float(arm) for arm, label in enumerate(listed)}
        meanings = {text: arms[key] for text in column.texts if (key := label_key(text)) in arms}
        if unknown := [text for text in _present(column, data) if text not in meanings]:
            column.refuse(
                unknown,
                f"which is none of the arms {listed_in_quotes(listed)}",
                "Correct it, or list it under data.values.assignment: in arms to compare it, or in "
                f"other to leave it out, as in other: [{quoted(unknown[0])}].",
            )
        decoded = Decoded(column, "labels", meanings)
    else:
        decoded = read_binary(column, data, role)
    names = tuple(column.value_labels.get(label, label) for label in listed)
    if not listed and coding.threshold is None:
        names = (_name_of(0, decoded, coding), _name_of(1, decoded, coding))
    if not names or len(set(names)) < len(names):
        names = listed or UNNAMED_ARMS
    return replace(decoded, kind="labels", labels=dict(enumerate(names)))


def _name_of(arm: int, decoded: Decoded, coding: Coding) -> str:
    """Names one of two arms by its labels. Yes and no are no names."""
    found = [text for text, meaning in decoded.meanings.items() if meaning == arm]
    listed = [label for label, meaning in coding.meanings.items() if meaning == arm]
    # The config's spelling comes last, and so is the one that is kept.
    spellings = {label_key(text): text for text in (*sorted(found, key=natural_key), *listed)}
    present = set(map(label_key, found)) or spellings.keys()
    named = decoded.column.value_labels
    labels = [named.get(text, text) for key, text in spellings.items() if key in present]
    names = [label for label in labels if label and USUAL_MEANINGS.get(label_key(label)) != arm]
    return " or ".join(dict.fromkeys(names)) or UNNAMED_ARMS[arm]


def period_key(text: str) -> str:
    """Makes two spellings of one period equal, such as 01 and 1."""
    key = label_key(text)
    return key.lstrip("0") or "0" if key.isdigit() else key


def read_periods(column: Column, data: DataSettings) -> Decoded:
    absent = absent_texts(column, data)
    keys = {text: period_key(text) for text in column.texts if text not in absent}
    first_spellings = {keys[text]: text for text in reversed(keys)}
    codes = {key: float(code) for code, key in enumerate(sorted(first_spellings))}
    labels = {code: first_spellings[key] for key, code in codes.items()}
    return Decoded(column, "labels", {text: codes[key] for text, key in keys.items()}, (), labels)


def read_exposure(column: Column, data: DataSettings, kind: str | None) -> Decoded:
    """Reads an exposure or an adherence as yes or no, or as doses. `kind` is `model.exposure`."""
    coding, present = data.values.exposure, _present(column, data)
    found = {} if coding.meanings else numbers.read_numbers(column, present, data.decimal)
    if data.has_adherence and (strays := [text for text in found if not 0 <= found[text] <= 1]):
        column.refuse(
            strays,
            "but adherence is yes, no or a share from 0 to 1",
            "Write a percentage as a share, as in 0.85, and list a code for no answer under "
            "data.missing.",
        )
    if (kind or _kind_of_exposure(column, data, found)) == "binary":
        return read_binary(column, data, "exposure")
    to_cut = "To cut the column into yes and no, set model.exposure to binary"
    if coding.meanings or coding.at_most is not None:
        raise InputError(
            f"{column.source}: column {quoted(column.name)} is read as doses, which take only "
            f"at_least, but data.values.exposure gives labels or at_most.\n{to_cut}."
        )
    if data.has_adherence and all(t in found or present[t] in USUAL_MEANINGS for t in present):
        words = {text: float(USUAL_MEANINGS[present[text]]) for text in present.keys() - found}
        return Decoded(column, "numbers", found | words)
    doses = _as_numbers(column, data, "but a dose is a number")
    if unfit := [text for text, dose in found.items() if not 0 <= dose <= _LARGEST]:
        remedy = f"{_CORRECT_IT} {to_cut}, with a threshold."
        column.refuse(unfit, "but a dose is an amount from 0 up", remedy)
    # The control arm's zeros would make any column of doses look sparse, and so hide a code.
    above_zero = {text: dose for text, dose in found.items() if dose}
    doubts = numbers.check_codes(column, above_zero, data)
    doubts = doubts or numbers.wild_value_notes(column, above_zero, data)
    return replace(doses, notes=doses.notes or doubts)


def _kind_of_exposure(column: Column, data: DataSettings, found: dict[str, float]) -> str:
    """Gives the default of `model.exposure`, and refuses numbers that may not be doses."""
    values, others = set(found.values()), [text for text in found if found[text] not in (0, 1)]
    if data.has_adherence or len(values) < 3:
        return "dose" if data.has_adherence and others else "binary"
    if data.values.exposure.threshold is not None:
        return "dose"
    are_codes = all(found[text] in {8, 9, *numbers.LIKELY_CODES} for text in others)
    # A single day with two tablets is common, and one with more is likelier a slip or a total.
    is_a_slip = sum(column.texts[text] for text in others) == 1 and max(values) > 2
    if are_codes or is_a_slip:
        remedy = f"{_CORRECT_IT} If the column holds doses, set model.exposure to dose. {_OR_SKIP}"
        column.refuse(others, "which is neither 0 nor 1", remedy)
    if min(values) != 0:
        column.refuse(
            [min(found, key=found.__getitem__)],
            f"the least of {len(values):,} numbers that could be doses or labels",
            "If they are doses, set model.exposure to dose. If they are labels, sort them under "
            "data.values.exposure, as in {1: [2, 3], 0: 1}. List any code for no answer under "
            "data.missing.",
        )
    return "dose"


def read_graded(column: Column, data: DataSettings) -> Decoded:
    """Reads a rating, a count or a measurement as scores."""
    coding, present = data.values.outcome, _present(column, data)
    if coding.levels:
        levels = _as_levels(column, data)
        values = {score: numbers.readings(label).values() for score, label in levels.labels.items()}
        if not all(values.values()) or all(score in own for score, own in values.items()):
            return levels
        note = (
            "The outcome's levels score 0, 1, 2 and so on, though they look like numbers. To score "
            "each by its value, remove data.values.outcome.levels."
        )
        return replace(levels, notes=(*levels.notes, note))
    if coding.meanings or set(present.values()) <= USUAL_MEANINGS.keys():
        return replace(_by_labels(column, data, "outcome"), kind="numbers")
    if not numbers.read_minutes(column, present) and not any(map(numbers.readings, present)):
        column.refuse(
            list(present)[:1],
            "which is not a number",
            f"List the labels ({listed_in_quotes(present, 12)}) from lowest to highest under "
            "data.values.outcome, as in {levels: [none, mild, severe]}.",
        )
    decoded = _as_numbers(column, data, "but the outcome needs a number")
    scores, notes, labels = decoded.meanings, decoded.notes, {}
    if huge := [text for text, score in scores.items() if abs(score) > _LARGEST]:
        column.refuse(huge, "which is too large", _CORRECT_IT)
    if scores.keys() <= column.value_labels.keys() and data.duplicates != "sum":
        labels = dict(sorted((scores[code], column.value_labels[code]) for code in scores))
    if not numbers.check_codes(column, scores, data):
        notes += numbers.wild_value_notes(column, scores, data)
    return replace(decoded, notes=notes, labels=labels)


def read_counts(column: Column, data: DataSettings) -> Decoded:
    counts, most = read_graded(column, data), limits.COUNTED_EVENTS
    if strays := [text for text, n in counts.meanings.items() if n % 1 or not 0 <= n <= most]:
        column.refuse(
            strays,
            f"but a count cannot be negative, and is a whole number up to the limit of {most:,}",
            f"{_CORRECT_IT} For a change, a fraction or a larger number, set model.outcome to "
            "continuous.",
        )
    return counts


def read_covariate(column: Column, data: DataSettings, use: str = "covariates") -> Decoded:
    """Reads a column as yes/no, numbers or labels. `use` is the `model` key that lists it."""
    keys = _present(column, data)
    if header_key(column.name) in map(header_key, data.categorical):
        return _as_categories(column, keys, use)
    if all(key in USUAL_MEANINGS for key in keys.values()):
        return Decoded(column, "yes/no", {text: USUAL_MEANINGS[key] for text, key in keys.items()})
    found = numbers.read_numbers(column, keys, data.decimal)
    if len(found) == len(keys):
        # One person's age of 88 is on all of their rows, and is no code.
        doubts = numbers.check_codes(column, found, data, only_notes=True)
        return Decoded(column, "numbers", found, numbers.unit_notes(column, found) + doubts)

    as_categories = f"list {quoted(column.name)} under data.categorical"
    remedy = f"{_CORRECT_IT} If every value is a category, {as_categories}."
    words = [text for text in keys if text not in found]
    if found:
        if sum(column.texts[text] for text in found) < sum(column.texts[text] for text in words):
            column.refuse(found, "a number in a column of text", remedy)
        column.refuse(words, "which is not a number like the rest of the column", remedy)
    if strays := [text for text in words if keys[text].startswith(_NOT_A_LEVEL)]:
        column.refuse(strays, "which does not look like a category", remedy)
    if len(set(keys.values())) > 2 and all(text.lstrip("-$€£")[:1].isdigit() for text in words):
        column.refuse(
            words[:1],
            "and every value starts like a number but is not one",
            f"Remove the units to fit a slope, or {as_categories} to fit an effect for each value.",
        )
    return _as_categories(column, keys, use)


def _as_categories(column: Column, keys: dict[str, str], use: str) -> Decoded:
    """Makes one level of each label, under its commonest spelling."""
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
    name, levels = quoted(column.name), sorted(texts[0] for texts in spellings.values())
    notes = [
        f"In column {name}, {listed_in_quotes(texts)} differ only in how they are typed, and count "
        "as one level."
        for texts in spellings.values()
        if len(texts) > 1
    ]
    if {USUAL_MEANINGS.get(key) for key in spellings} == {0, 1, None}:
        notes.append(
            f"Column {name} has the levels {listed_in_quotes(levels)}. If one stands for no "
            "answer, list it under data.missing."
        )
    if rare := [text for text in levels if len(spellings[keys[text]]) == column.texts[text] == 1]:
        holder = "person" if use == "modifiers" else "row"
        notes.append(
            f"In column {name}, only one {holder} each has {listed_in_quotes(rare)} "
            f"({line_numbers(map(column.line_of, rare))}). Check that each is a level of its own."
        )
    codes = {text: float(levels.index(spellings[key][0])) for text, key in keys.items()}
    return Decoded(column, "labels", codes, tuple(notes), dict(enumerate(levels)))


def read_modifier(
    column: Column, ids: Sequence[str], people: Sequence[str], data: DataSettings
) -> Decoded:
    """Reads one value for each of `people`, which any row of theirs may give."""
    keys, name, wanted = _present(column, data), quoted(column.name), set(people)
    first_rows: dict[str, tuple[str, int]] = {}
    for person, cell, line in zip(ids, column.cells, column.lines, strict=True):
        if person in wanted and cell in keys:
            first, first_line = first_rows.setdefault(person, (cell, line))
            if keys[first] != keys[cell]:
                raise InputError(
                    f"{column.source}, lines {first_line} and {line}: the modifier {name} is both "
                    f"{quoted(first)} and {quoted(cell)} for participant {quoted(person)}.\nA "
                    "modifier is constant within a person. Correct it, or adjust for a column that "
                    "changes under model.covariates."
                )
    if unknown := [person for person in people if person not in first_rows]:
        raise InputError(
            f"{column.source}: the modifier {name} is missing on every row of "
            f"{listed_in_quotes(unknown, 20)}.\nFill it in on one row of theirs, leave them out "
            "with data.keep, or remove it from model.modifiers."
        )
    cells, lines = map(list, zip(*(first_rows[person] for person in people), strict=True))
    modifier = read_covariate(replace(column, cells=cells, lines=lines), data, "modifiers")
    distinct = len(set(modifier.meanings.values()))
    if distinct == 1 or (modifier.kind == "labels" and distinct == len(people) > 2):
        fault = "has a different label for each person"
        raise InputError(
            f"{column.source}: the modifier {name} "
            f"{fault if distinct > 1 else f'is {quoted(cells[0])} for everyone'}, so it sets no "
            "group against another.\nRemove it from model.modifiers."
        )
    return modifier
