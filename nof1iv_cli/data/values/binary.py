"""A column to 0, 1 and missing. A coding is taken from the config or the usual words only."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field

from nof1iv_cli.cells import USUAL_MEANINGS, USUAL_MISSING, label_key, listed_in_quotes, quoted
from nof1iv_cli.config.data import Coding, DataSettings
from nof1iv_cli.data.files.table import Column
from nof1iv_cli.data.values.numbers import read_numbers

_ABSENCE = re.compile(
    r"(?:no|not|non|none|nein|nee|falsch|faux|falso|off|control|placebo|sham|baseline|usual|avoid"
    r"|abstain|absent|without|unchecked|unexposed|untreated)(?![a-z])"
)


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
    if coding.at_least is None and coding.at_most is None:
        return _by_labels(column, role, coding, missing_keys(data))
    missing = missing_keys(data)
    present = [text for text in column.texts if label_key(text) not in missing]
    numbers = read_numbers(column, present, data.decimal)
    if strays := [text for text in present if text not in numbers]:
        column.refuse(
            strays,
            f"but data.values.{role} needs a number",
            "Correct it, or list it under data.missing. To leave out a whole row, such as a "
            "total, list its line under data.skip_lines.",
        )
    meanings: dict[str, int | None] = dict.fromkeys(column.texts)
    for text, number in numbers.items():
        is_too_low = coding.at_least is not None and number < coding.at_least
        is_too_high = coding.at_most is not None and number > coding.at_most
        meanings[text] = int(not (is_too_low or is_too_high))
    return Binary(column, meanings, missing_code_notes(column, numbers), numbers)


def missing_code_notes(column: Column, numbers: dict[str, float]) -> tuple[str, ...]:
    """Warns of a 99 or -999 that lies far outside the column's other values."""
    codes = {sign * nines for nines in (9.0, 99.0, 999.0, 9999.0) for sign in (1, -1)} - {9.0}
    others = [number for number in numbers.values() if number not in codes]
    if not others:
        return ()
    low, high = min(others), max(others)
    reach = max(high - low, abs(high) / 2)
    return tuple(
        f"Column {quoted(column.name)} has {quoted(text)} (line {column.line_of(text)}), far from "
        "its other values, and it was read as a number. If it stands for no answer, list it "
        "under data.missing."
        for text, number in numbers.items()
        if number in codes and (number < 0 <= low or not low - reach <= number <= high + reach)
    )


def _by_labels(column: Column, role: str, coding: Coding, missing: Collection[str]) -> Binary:
    named = {label_key(label): 1 for label in coding.one}
    named |= {label_key(label): 0 for label in coding.zero}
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
        column.refuse(unknown, "which is neither 0 nor 1", _remedy(role, keys, missing))
    if {known[key] for key in keys.values()} == {1, None} and "" in keys:
        notes.append(
            f"Column {quoted(column.name)} has no 0, and its blanks count as missing. If a blank "
            f'means no, say so under data.values.{role}, as in {{0: ""}}.'
        )
    absent = [label for label in coding.one + coding.zero if label_key(label) not in keys.values()]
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
    """For suggestions only: the order of two labels of which just one sounds like an absence."""
    is_absence = [bool(_ABSENCE.match(label_key(label))) for label in (first, second)]
    if is_absence[0] == is_absence[1]:
        return None
    return (second, first) if is_absence[0] else (first, second)


def _remedy(role: str, keys: dict[str, str], missing: Collection[str]) -> str:
    remedy = f"Give it a meaning under data.values.{role}, or list it under data.missing."
    labels = {key: text for text, key in keys.items() if key not in missing}
    if len(labels) == 2:
        first, second = map(quoted, likely_one_and_zero(*labels.values()) or labels.values())
        return (
            f"{remedy}\nFor example, {role}: {{1: {first}, 0: {second}}}, or the other way round."
        )
    if len(labels) > 3 and all(key.lstrip("-")[:1].isdigit() for key in labels):
        return f"{remedy}\nFor a score, give a threshold, as in {role}: {{at_least: 7}}."
    return f"{remedy}\nTo leave out a whole row, such as a total, use data.skip_lines."
