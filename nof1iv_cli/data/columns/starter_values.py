"""What `init` proposes about a table's values: their codings, and the outcome's type."""

import re
from collections import Counter

import numpy as np

from nof1iv_cli import limits
from nof1iv_cli.cells import USUAL_MEANINGS, header_key, label_key, listed_in_quotes
from nof1iv_cli.data.columns.guess import Guess, labels_of
from nof1iv_cli.data.columns.yaml_text import comment, scalar
from nof1iv_cli.data.values.binary import in_likely_order, likely_one_and_zero
from nof1iv_cli.data.values.durations import duration_seconds
from nof1iv_cli.data.values.numbers import readings
from nof1iv_cli.read.table import Table

_MOST_LEVELS = 11
_COUNTED_NAME = re.compile(r"count|number|seizures|episodes|attacks|events|tablets|puffs|falls")


def coding_lines(table: Table, role: str, guesses: dict[str, Guess]) -> list[str]:
    """A coding is filled in only where the labels speak for themselves."""
    if role == "assignment" and (arms := likely_arms(table, guesses)):
        return _arms_entry(arms, "exposure" in guesses)
    labels = labels_of(table, guesses[role].position) if role in guesses else {}
    named = table.grid.value_labels.get(guesses[role].position, {}) if labels else {}
    is_a_scale = role == "outcome" and len(labels) > 2
    if is_a_scale and (numbers := _numbers(labels)):
        span = f"{min(numbers):g} to {max(numbers):g}"
        return [f"    # {role}: {{at_least: NUMBER}}   # optional: the event, in {span}"]
    if labels.keys() <= USUAL_MEANINGS.keys():
        return []
    labels = {label_key(named.get(text, text)): named.get(text, text) for text in labels.values()}
    if labels.keys() <= USUAL_MEANINGS.keys():
        return []
    texts = list(labels.values())
    if len(texts) == 2:
        likely = likely_one_and_zero(*texts)
        one, zero = map(scalar, likely or reversed(texts))
        entry = f"{role}: {{1: {one}, 0: {zero}}}"
        if likely:
            return [f"    {entry}   # GUESS (from the labels)"]
        return [f"    # {entry}   # TO DO: uncomment, and swap the labels if need be"]
    if is_a_scale and len(labels.keys() & USUAL_MEANINGS.keys()) < 2:
        levels = ", ".join(map(scalar, texts[: 2 * _MOST_LEVELS]))
        return [f"    # {role}: {{levels: [{levels}]}}   # TO DO: put them in rising order"]
    if role == "assignment" and len(texts) <= _MOST_LEVELS:
        return [
            *comment(f"TO DO: choose two of {listed_in_quotes(texts, 12)} to compare.", 4),
            f"    # {role}: {{1: LABEL, 0: LABEL, other: [LABEL]}}",
        ]
    if numbers := _numbers(labels):
        span = f"{min(numbers):g} to {max(numbers):g}"
        return [f"    # {role}: {{at_least: NUMBER}}   # TO DO: or at_most; the values are {span}"]
    return [
        *comment(f"TO DO: sort {listed_in_quotes(texts, 12)} into 1, 0 and missing.", 4),
        f"    # {role}: {{1: [LABEL], 0: [LABEL]}}",
    ]


def likely_arms(table: Table, roles: dict[str, Guess]) -> list[str]:
    """The assignment's labels, where they look like three or more arms and not like slips."""
    if "assignment" not in roles:
        return []
    column = table.column(roles["assignment"].position)
    labels = labels_of(table, roles["assignment"].position)
    rows = Counter(map(label_key, column.cells))
    are_words_for_yes_and_no = len(labels.keys() & USUAL_MEANINGS.keys() - {"0", "1"}) > 1
    if not 3 <= len(labels) <= limits.ARMS or are_words_for_yes_and_no:
        return []
    if 10 * min(rows[key] for key in labels) < max(rows[key] for key in labels):
        return []
    return in_likely_order(column.value_labels.get(text, text) for text in labels.values())


def _arms_entry(arms: list[str], has_exposure: bool) -> list[str]:
    entry = f"assignment: {{arms: [{', '.join(map(scalar, arms))}]}}"
    two = "{1: LABEL, 0: LABEL, other: [LABEL]}"
    if not has_exposure:
        advice = f"To leave out a run-in, or to compare just two, write {two}."
        return [f"    {entry}   # GUESS: the first is the reference", *comment(advice, 4)]
    advice = (
        "TO DO: a fit of three or more arms is of the assignment only. Uncomment the next line and "
        f"set the exposure's column to none, or compare two arms at a time, with {two}."
    )
    return [*comment(advice, 4), f"    # {entry}"]


def outcome_type_line(table: Table, guess: Guess | None) -> str:
    kinds = "binary, ordinal (a rating), continuous (a measurement) or count"
    if guess is None:
        return f"  # outcome: binary        # TO DO: {kinds}"
    labels = labels_of(table, guess.position)
    numbers = _numbers(labels)
    missed = len(labels.keys() - USUAL_MEANINGS.keys())
    if len(labels) <= 2 or (not numbers and missed <= len(labels) - 2):
        return f"  outcome: binary          # {kinds}"
    if not numbers:
        kind, reason = "ordinal", f"{len(labels):,} labels"
    else:
        reason = f"{len(numbers):,} values from {min(numbers):g} to {max(numbers):g}"
        kind = "ordinal"
        if _are_counts(numbers, table.header[guess.position]):
            kind = "count"
        elif len(numbers) > _MOST_LEVELS and _is_skewed(table, guess):
            reason += ", skewed"
        elif len(numbers) > _MOST_LEVELS:
            kind = "continuous"
    return f"  {'outcome: ' + kind:<24} # GUESS ({reason}): binary, ordinal, continuous or count"


def _number(text: str) -> float | None:
    seconds = duration_seconds(text)
    return min(readings(text).values(), default=None) if seconds is None else seconds / 60


def _numbers(labels: dict[str, str]) -> list[float]:
    """The labels as numbers, or nothing if most are words."""
    numbers = [number for number in map(_number, labels.values()) if number is not None]
    return numbers if 2 * len(numbers) > len(labels) else []


def _are_counts(numbers: list[float], name: str) -> bool:
    are_whole = all(n.is_integer() and 0 <= n <= limits.COUNTED_EVENTS for n in numbers)
    return are_whole and bool(_COUNTED_NAME.search(header_key(name)))


def _is_skewed(table: Table, guess: Guess) -> bool:
    cells = table.column(guess.position).texts
    numbers = {text: number for text in cells if (number := _number(text)) is not None}
    values = np.repeat(list(numbers.values()), [cells[text] for text in numbers])
    values /= np.abs(values).max()
    return bool(abs(np.mean((values - values.mean()) ** 3)) > values.std() ** 3)
