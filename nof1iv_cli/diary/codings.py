"""What the cells of a column stand for."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NoReturn

from nof1iv_cli import limits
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
from nof1iv_cli.diary.numbers import (
    LIKELY_CODES,
    check_codes,
    read_minutes,
    read_numbers,
    readings,
    unit_notes,
    wild_value_notes,
)
from nof1iv_cli.diary.trial import UNNAMED_ARMS
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.table import Column

# Reads the assignment, the exposure and the outcome as yes or no, as arms, or as scores.
#
# A coding comes from the config or from the usual words, and is never guessed.

_ABSENCE = re.compile(
    r"(?:no|not|non|none|nein|nee|falsch|faux|falso|off|control|placebo|sham|baseline|usual|avoid"
    r"|abstain|absent|without|unchecked|unexposed|untreated)(?![a-z])"
)
# As in "0 no pain" or "10 - worst". To list such a cell as missing would lose the extremes.
_ANCHOR = re.compile(r"\d\d? ?[-=:(]? ?[^\W\d]{3}")

# Squares and their sums stay finite.
_LARGEST = 1e100


@dataclass(frozen=True)
class Binary:
    column: Column
    meanings: dict[str, int | None]
    notes: tuple[str, ...] = ()
    numbers: dict[str, float] = field(default_factory=dict)

    @property
    def values(self) -> list[int | None]:
        return [self.meanings[cell] for cell in self.column.cells]


def missing_keys(data: DataSettings) -> frozenset[str]:
    return USUAL_MISSING | set(map(label_key, data.missing))


def read_binary(column: Column, role: str, data: DataSettings) -> Binary:
    coding: Coding = getattr(data.values, role)
    if coding.threshold is None:
        return _by_labels(column, role, coding, missing_keys(data))
    if role == "outcome" and data.values.outcome.levels:
        numbers, notes = level_scores(column, data)
    else:
        numbers = all_numbers(column, data, f"but data.values.{role} needs a number")
        notes = unit_notes(column, numbers) + check_codes(column, numbers, data)
    meanings: dict[str, int | None] = dict.fromkeys(column.texts)
    for text, number in numbers.items():
        is_one = (
            number >= coding.threshold if coding.at_most is None else number <= coding.threshold
        )
        meanings[text] = int(is_one)
    return Binary(column, meanings, notes, numbers)


def read_doses(column: Column, data: DataSettings, kind: str | None) -> "Graded | None":
    """Reads the exposure as doses, or gives None if it is yes or no. `kind` is `model.exposure`."""
    coding, missing = data.values.exposure, missing_keys(data)
    present = [text for text in column.texts if label_key(text) not in missing]
    if coding.meanings and kind == "dose":
        raise InputError(
            "model.exposure is dose, but data.values.exposure gives labels for yes and no.\n"
            "Remove one."
        )
    if coding.meanings:
        return None
    doses = read_numbers(column, present, data.decimal)
    if data.has_adherence:
        if strays := [text for text, share in doses.items() if not 0 <= share <= 1]:
            column.refuse(
                strays,
                "but adherence is yes, no or a share from 0 to 1",
                "Write a percentage as a share, as in 0.85, and list a code for no answer under "
                "data.missing.",
            )
        if kind is None and set(doses.values()) - {0, 1}:
            kind = "dose"
    if (kind or _kind_of_exposure(column, doses, coding)) == "binary":
        return None
    to_cut = "To cut the column into yes and no, set model.exposure to binary"
    if coding.at_most is not None:
        raise InputError(
            f"{column.source}: column {quoted(column.name)} is read as doses, whose threshold is "
            f"at_least, but data.values.exposure has at_most.\n{to_cut}."
        )
    words = {text: USUAL_MEANINGS.get(label_key(text)) for text in present if text not in doses}
    if data.has_adherence and None not in words.values():
        doses |= {text: float(meaning or 0) for text, meaning in words.items()}
    else:
        doses = all_numbers(column, data, "but a dose is a number")
    # The control arm's zeros would make any column of doses look sparse, and so hide a code.
    above_zero = {text: dose for text, dose in doses.items() if dose}
    doubts = check_codes(column, doses, data) or check_codes(column, above_zero, data)
    if unfit := [text for text, dose in doses.items() if not 0 <= dose <= _LARGEST]:
        column.refuse(
            unfit,
            "but a dose is an amount from 0 up",
            f"Correct it, or list it under data.missing. {to_cut}, with a threshold.",
        )
    doubts = doubts or wild_value_notes(column, doses, data)
    return Graded(column, doses, {}, unit_notes(column, doses) + doubts)


def _kind_of_exposure(column: Column, numbers: dict[str, float], coding: Coding) -> str:
    """Gives the default of `model.exposure`, and refuses numbers that may not be doses."""
    values = set(numbers.values())
    if len(values) < 3:
        return "binary"
    if coding.threshold is not None:
        return "dose"
    others = [text for text, number in numbers.items() if number not in (0, 1)]
    are_codes = all(numbers[text] in {8, 9, *LIKELY_CODES} for text in others)
    if are_codes or sum(column.texts[text] for text in others) == 1:
        column.refuse(
            others,
            "which is neither 0 nor 1",
            "Correct it, or list it under data.missing. If the column holds doses, set "
            "model.exposure to dose. To leave out a whole row, such as a total, use "
            "data.skip_lines.",
        )
    if min(values) != 0:
        column.refuse(
            [min(numbers, key=numbers.__getitem__)],
            f"the least of {len(values):,} numbers that could be doses or labels",
            "If they are doses, set model.exposure to dose. If they are labels, sort them under "
            "data.values.exposure, as in {1: [2, 3], 0: 1}. List any code for no answer under "
            "data.missing.",
        )
    return "dose"


def all_numbers(column: Column, data: DataSettings, fault: str) -> dict[str, float]:
    """Gives the value of each text that is not missing, and refuses any that is no number."""
    missing = missing_keys(data)
    present = [text for text in column.texts if label_key(text) not in missing]
    numbers = read_numbers(column, present, data.decimal)
    strays = [text for text in present if text not in numbers]
    if anchors := [text for text in strays if _ANCHOR.match(text)]:
        column.refuse(
            anchors,
            fault,
            "Write the number alone. For an outcome, you may instead list every label from lowest "
            "to highest under data.values.outcome.levels.",
        )
    if strays:
        column.refuse(
            strays,
            fault,
            "Correct it, or list it under data.missing. To leave out a whole row, such as a "
            "total, list its line under data.skip_lines.",
        )
    return numbers


def level_scores(column: Column, data: DataSettings) -> tuple[dict[str, float], tuple[str, ...]]:
    """Scores the outcome's listed labels 0, 1, 2 and so on, and notes those that never occur."""
    levels, missing = data.values.outcome.levels, missing_keys(data)
    scores = {label_key(label): float(score) for score, label in enumerate(levels)}
    keys = {text: label_key(text) for text in column.texts}
    if unknown := [text for text, key in keys.items() if key not in scores and key not in missing]:
        column.refuse(
            unknown,
            "which is not one of the outcome's levels",
            "Add it to data.values.outcome.levels, correct it, or list it under data.missing.",
        )
    notes = []
    if absent := [label for label in levels if label_key(label) not in keys.values()]:
        notes.append(
            f"data.values.outcome lists {listed_in_quotes(absent)}, which column "
            f"{quoted(column.name)} never has."
        )
    return {text: scores[key] for text, key in keys.items() if key in scores}, tuple(notes)


def _by_labels(column: Column, role: str, coding: Coding, missing: Collection[str]) -> Binary:
    named = {label_key(label): meaning for label, meaning in coding.meanings.items()}
    known: dict[str, int | None] = dict.fromkeys(missing)
    # Once 2 means yes, a 1 no longer means what it usually does.
    if all(_fits_the_usual_words(key, meaning) for key, meaning in named.items()):
        known = {**USUAL_MEANINGS, **known}
    known |= named
    keys = {text: label_key(text) for text in column.texts}
    unknown = [text for text, key in keys.items() if key not in known]
    notes = []

    present = {known[key] for key in keys.values() if key in known}
    sides = set(named.values())
    if len(sides) == 1 and len({keys[text] for text in unknown}) == 1:
        (other_side,) = {0, 1} - sides
        if other_side not in present and not unknown[0].startswith("#"):
            known[keys[unknown[0]]] = other_side
            notes.append(
                f"In column {quoted(column.name)}, {quoted(unknown[0])} is the only other label, "
                f"so the {role} is {other_side} there."
            )
            unknown = []
    if unknown:
        _refuse_unknown(column, unknown, role, missing)
    if {known[key] for key in keys.values()} == {1, None} and "" in keys:
        notes.append(
            f"Column {quoted(column.name)} has no 0, and its blanks count as missing. If a blank "
            f'means no, say so under data.values.{role}, as in {{0: ""}}.'
        )
    absent = [label for label in coding.meanings if label_key(label) not in keys.values()]
    if absent:
        notes.append(
            f"data.values.{role} lists {listed_in_quotes(absent)}, which column "
            f"{quoted(column.name)} never has. Check the spelling."
        )
    return Binary(column, {text: known[key] for text, key in keys.items()}, tuple(notes))


def _fits_the_usual_words(key: str, meaning: int) -> bool:
    if key in USUAL_MEANINGS:
        return USUAL_MEANINGS[key] == meaning
    return not key.lstrip("-").replace(".", "").isdigit()


def likely_one_and_zero(first: str, second: str) -> tuple[str, str] | None:
    """Suggests which label is 1 and which 0, if just one of them sounds like an absence."""
    is_absence = [bool(_ABSENCE.match(label_key(label))) for label in (first, second)]
    if is_absence[0] == is_absence[1]:
        return None
    return (second, first) if is_absence[0] else (first, second)


def in_likely_order(arms: Iterable[str]) -> list[str]:
    """Suggests an order of the arms, in which one that sounds like an absence comes first."""
    return sorted(arms, key=lambda arm: (not _ABSENCE.match(label_key(arm)), natural_key(arm)))


def _refuse_unknown(
    column: Column, unknown: list[str], role: str, missing: Collection[str]
) -> NoReturn:
    labels = {key: text for text in column.texts if (key := label_key(text)) not in missing}
    are_numbers = all(key.lstrip("-")[:1].isdigit() for key in labels)
    # A few strays in a yes/no column are slips, not a scale or a third arm.
    are_many = 10 * sum(column.texts[text] for text in unknown) > len(column.cells) + 10
    remedy = f"Give it a meaning under data.values.{role}, or list it under data.missing."
    if len(labels) == 2:
        first, second = map(quoted, likely_one_and_zero(*labels.values()) or labels.values())
        remedy += f"\nFor example, {role}: {{1: {first}, 0: {second}}}, or the other way round."
    elif role == "outcome" and are_numbers and (are_many or len(labels) > 3):
        unknown, remedy = (
            unknown[:1],
            (
                f"The column has {len(labels):,} different values. For a rating, set model.outcome "
                "to ordinal; for a measurement, to continuous; for a number of events, to count.\n"
                "To cut it into yes and no instead, give data.values.outcome a threshold, as in "
                "{at_least: 7}."
            ),
        )
    elif role == "outcome" and are_many and len(labels) > 2:
        remedy = (
            "For ordered labels, set model.outcome to ordinal, and list them from lowest to "
            "highest under data.values.outcome, as in {levels: [none, mild, severe]}.\n"
            f"Otherwise: g{remedy[1:]}"
        )
    elif are_numbers and len(labels) > 3:
        remedy += f"\nFor a score, give a threshold, as in {role}: {{at_least: 7}}."
    elif role != "assignment":
        remedy += "\nTo leave out a whole row, such as a total, use data.skip_lines."
    if role == "assignment" and len(labels) > 2:
        others = ", ".join(map(quoted, unknown[:3])) if len(unknown) < len(labels) else "LABELS"
        remedy = (
            "To leave out a run-in or a third arm, name the two arms to compare and list the rest "
            f"as other: data.values.assignment: {{1: LABEL, 0: LABEL, other: [{others}]}}.\n"
            f"Otherwise: g{remedy[1:]}"
        )
        if len(labels) <= limits.ARMS:
            arms = ", ".join(map(quoted, in_likely_order(labels.values())))
            remedy = (
                "To compare every arm, list them with the reference first: "
                f"data.values.assignment: {{arms: [{arms}]}}.\n{remedy}"
            )
    column.refuse(unknown, "which is neither 0 nor 1", remedy)


def read_assignment(column: Column, role: str, data: DataSettings) -> Binary:
    """Reads each label as its position among the arms, by the coding that `role` has."""
    if not data.has_many_arms:
        return read_binary(column, role, data)
    arms = data.values.assignment.arms
    known: dict[str, int | None] = dict.fromkeys(missing_keys(data))
    known |= {label_key(label): arm for arm, label in enumerate(arms)}
    if unknown := [text for text in column.texts if label_key(text) not in known]:
        column.refuse(
            unknown,
            f"which is none of the arms {listed_in_quotes(arms)}",
            "Correct it, or list it under data.values.assignment: in arms to compare it, or in "
            f"other to leave it out, as in other: [{quoted(unknown[0])}].",
        )
    return Binary(column, {text: known[label_key(text)] for text in column.texts})


def arm_labels(assignment: Binary, coding: Coding, data: DataSettings) -> tuple[str, ...]:
    """Names the arms, the reference first. Yes and no, or a threshold's sides, are no names."""
    if coding.threshold is not None:
        return UNNAMED_ARMS
    listed = data.values.assignment.arms
    named = assignment.column.value_labels
    if listed:
        labels = tuple(named.get(label, label) for label in listed)
        return labels if len(set(labels)) == len(labels) else listed
    zero, one = (_label_of(arm, assignment, coding) for arm in (0, 1))
    return UNNAMED_ARMS if zero == one else (zero, one)


def _label_of(arm: int, assignment: Binary, coding: Coding) -> str:
    found = [text for text, meaning in assignment.meanings.items() if meaning == arm]
    listed = [label for label, meaning in coding.meanings.items() if meaning == arm]
    # The config's spelling comes last, and so is the one that is kept.
    spellings = {label_key(text): text for text in (*sorted(found, key=natural_key), *listed)}
    present = set(map(label_key, found)) or spellings.keys()
    named = assignment.column.value_labels
    labels = [named.get(text, text) for key, text in spellings.items() if key in present]
    names = [label for label in labels if label and USUAL_MEANINGS.get(label_key(label)) != arm]
    return " or ".join(dict.fromkeys(names)) or UNNAMED_ARMS[arm]


@dataclass(frozen=True)
class Graded:
    """`scores` has each text that is not missing. `labels` names the listed scores, in order."""

    column: Column
    scores: dict[str, float]
    labels: dict[float, str]
    notes: tuple[str, ...] = ()

    @property
    def values(self) -> list[float | None]:
        return [self.scores.get(cell) for cell in self.column.cells]


def read_graded(column: Column, data: DataSettings) -> Graded:
    coding, missing = data.values.outcome, missing_keys(data)
    if coding.levels:
        scores, notes = level_scores(column, data)
        labels = {float(score): label for score, label in enumerate(coding.levels)}
        if all(map(readings, coding.levels)) and any(
            score not in readings(label).values() for score, label in labels.items()
        ):
            notes += (
                "The outcome's levels score 0, 1, 2 and so on, though they look like numbers. To "
                "score each by its value, remove data.values.outcome.levels.",
            )
        return Graded(column, scores, labels, notes)
    present = {text: key for text in column.texts if (key := label_key(text)) not in missing}
    if coding.one or coding.zero or set(present.values()) <= USUAL_MEANINGS.keys():
        no_threshold = coding.model_copy(update={"at_least": None, "at_most": None})
        values = data.values.model_copy(update={"outcome": no_threshold})
        binary = read_binary(column, "outcome", data.model_copy(update={"values": values}))
        scores = {
            text: float(is_one) for text, is_one in binary.meanings.items() if is_one in (0, 1)
        }
        return Graded(column, scores, {}, binary.notes)
    if not read_minutes(column, present) and not any(map(readings, present)):
        column.refuse(
            list(present)[:1],
            "which is not a number",
            f"List the labels ({listed_in_quotes(present, 12)}) from lowest to highest under "
            "data.values.outcome, as in {levels: [none, mild, severe]}.",
        )
    scores = all_numbers(column, data, "but the outcome needs a number")
    if huge := [text for text, score in scores.items() if abs(score) > _LARGEST]:
        column.refuse(huge, "which is too large", "Correct it, or list it under data.missing.")
    labels = {}
    if scores.keys() <= column.value_labels.keys() and data.duplicates != "sum":
        labels = dict(sorted((scores[code], column.value_labels[code]) for code in scores))
    doubts = check_codes(column, scores, data) or wild_value_notes(column, scores, data)
    return Graded(column, scores, labels, unit_notes(column, scores) + doubts)


# Reads covariates and modifiers as numbers, or as labels with one spelling each.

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
