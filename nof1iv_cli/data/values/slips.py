"""Finds likely slips in a column: codes for no answer, wild values and misspelt ids.

benchmarks/misreading.py measures how often these rules fire on sound data.
"""

import re
from collections import Counter
from collections.abc import Callable, Mapping

import numpy as np

from nof1iv_cli import limits
from nof1iv_cli.cells import folded, label_key, line_numbers, listed_in_quotes, natural_key, quoted
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.read.table import Column

# 66, 777, 98, 9997, 99.9 and their like.
_LONG_CODES = {
    *(int(digit * length) for digit in "6789" for length in range(2, 7)),
    *(10**length - less for length in range(2, 7) for less in (2, 3)),
    99.9,
    999.9,
}
LIKELY_CODES = {*_LONG_CODES, *(-code for code in _LONG_CODES), *range(-9, 0)}
_RATINGS = frozenset(range(11))
_KEYED_TWICE = (22, 33, 44, 55)
# A value is wild when it lies this many times the bulk's range beyond the bulk.
_WILD = 5
# A skewed outcome has a long tail, so a wild one is also this many times the bulk's largest.
_WILD_RATIO = 8
_FEWEST_TO_JUDGE = 10
_FEWEST_ABOVE_ZERO = 5

# Marks, except between two digits, and the zeros that pad a number.
_NO_PART_OF_AN_ID = re.compile(r"(?<!\d)[\W_]+|[\W_]+(?!\d)|(?<!\d)0+(?=\d)")


def check_codes(
    column: Column, numbers: dict[str, float], data: DataSettings, only_notes: bool = False
) -> tuple[str, ...]:
    """Refuses a code such as 99 or -9 that is on several rows, and gives a note on a lone one.

    It suits any column of amounts, such as an outcome or a dose. `numbers` has each text's value.
    """
    numbers = _open_to_doubt(numbers, data)
    rows: Counter[float] = Counter()
    for text, number in numbers.items():
        rows[number] += column.texts[text]
    far = _far_codes(rows)
    codes = far | _codes_beside_a_scale({value: rows[value] for value in rows.keys() - far})
    texts = sorted((text for text in numbers if numbers[text] in codes), key=numbers.__getitem__)
    if not texts:
        return ()
    others = rows.keys() - codes
    fault = f"far from its other values, which are from {min(others):g} to {max(others):g}"
    listing = ", ".join(quoted(text) if "," in text else text for text in texts)
    remedy = (
        "If it stands for no answer, list it under data.missing, as in missing: "
        f"[{listing}]. If it is a real value, list it under data.not_missing."
    )
    # Both 8 and 9 beside a short scale may be the other arm's ratings, under a large effect.
    if sum(rows[code] for code in codes) > 1 and (far or len(codes) == 1) and not only_notes:
        column.refuse(texts, fault, remedy)
    return tuple(
        f"Column {quoted(column.name)} has {quoted(text)} (line {column.line_of(text)}), {fault}. "
        f"It was read as a number. {remedy}"
        for text in texts
    )


def _open_to_doubt(numbers: dict[str, float], data: DataSettings) -> dict[str, float]:
    real = set(map(label_key, data.not_missing))
    return {text: number for text, number in numbers.items() if label_key(text) not in real}


def _far_codes(rows: dict[float, int]) -> set[float]:
    """Finds the codes beyond the other values' reach, nearest first, so that none hides another."""
    plain = {number: count for number, count in rows.items() if number not in LIKELY_CODES}
    if not plain:
        return set()
    low, high = min(plain), max(plain)
    far = set()
    for code in sorted(rows.keys() - plain.keys(), key=lambda n: max(low - n, n - high)):
        reach = max(high - low, abs(high) / 2, abs(low) / 2, 3)
        if 0 < code < 100 and rows[code] == 1 and _is_sparse(rows):
            reach = reach if _shows_its_range(plain) and high <= max(_RATINGS) else 100
        elif 0 < code < 99 and rows[code] == 1:
            reach *= 2  # A long tail holds one 77 now and then.
        elif code > 0 and rows[code] > 2 and len(plain) >= _FEWEST_TO_JUDGE:
            reach /= 3  # A tail thins out, and does not pile up on one value.
        elif code <= -9 and low >= 0:
            reach = 0  # The usual code beside values that cannot be negative.
        elif code <= -7 and high <= max(_RATINGS):
            reach *= 0.6
        if low - reach <= code <= high + reach:
            low, high = min(low, code), max(high, code)
        else:
            far.add(code)
    return far


def _is_sparse(rows: Mapping[float, int]) -> bool:
    """Values that are mostly 0, with a bad day now and then, have gaps by nature."""
    return 2 * rows.get(0, 0) >= sum(rows.values())


def _shows_its_range(rows: Mapping[float, int]) -> bool:
    return sum(count for number, count in rows.items() if number) >= _FEWEST_ABOVE_ZERO


def _codes_beside_a_scale(rows: dict[float, int]) -> set[float]:
    """Finds codes such as 9 beside 1 to 5: several rows, across a gap, from an unbroken scale."""
    codes = {number for number in rows if number in (8, 9) or number < 0}
    scale = sorted(rows.keys() - codes)
    if not codes & {9, -1} or len(scale) < 3 or not set(scale) <= _RATINGS:
        return set()
    if _is_sparse(rows) or scale[-1] - scale[0] >= len(scale):
        return set()
    gap = min(max(scale[0] - code, code - scale[-1]) for code in codes) - 1
    coded_rows = sum(rows[code] for code in codes)
    return codes if coded_rows >= 3 and coded_rows * gap >= 6 else set()


def wild_value_notes(
    column: Column, scores: dict[str, float], data: DataSettings
) -> tuple[str, ...]:
    """Gives a note on slips such as 44 for 4, or 694 for 69.4."""
    values = np.sort(np.repeat(list(scores.values()), [column.texts[text] for text in scores]))
    if len(values) < _FEWEST_TO_JUDGE:
        return ()
    trimmed = 1 + len(values) // 50
    low, high = values[[trimmed, -1 - trimmed]]
    floor, ceiling = low - _WILD * (high - low), high + _WILD * (high - low)
    if values[0] >= 0 and 3 * low <= high:
        ceiling = max(ceiling, _WILD_RATIO * max(high, values[-2] / 2))
    if not _shows_its_range(Counter(values[:-1])):
        ceiling = max(ceiling, 100)
    rest = set(values[:-1])
    if values[-1] in _KEYED_TWICE and rest <= _RATINGS and np.median(values) > 2:
        ceiling = max(_RATINGS)
    are_ratings = set(values) <= _RATINGS
    wild = [
        text
        for text, score in _open_to_doubt(scores, data).items()
        if not floor <= score <= ceiling
    ]
    if not wild or low == high or are_ratings:
        return ()
    return (
        f"Column {quoted(column.name)} has {listed_in_quotes(wild)} "
        f"({line_numbers(map(column.line_of, wild))}), while nearly all its values are from "
        f"{low:g} to {high:g}. One wild value can decide a mean. If it is a slip, correct it or "
        "list it under data.missing.",
    )


def check_spellings(column: Column) -> list[str]:
    """Refuses ids that differ only in case, and gives notes on others that look alike."""
    for texts in _alike(column, folded):
        usual = max(texts, key=column.texts.__getitem__)
        column.refuse(
            [text for text in texts if text != usual],
            f"which differs from the id {quoted(usual)} only in case or spacing",
            "If they are one person, spell the id one way. If not, give one of them another id.",
        )
    return [
        f"The ids {listed_in_quotes(texts)} look alike, and count as different people. If they "
        "are one person, spell the id one way."
        for texts in _alike(column, lambda text: _NO_PART_OF_AN_ID.sub("", label_key(text)))
    ][: limits.PROBLEMS_SHOWN]


def _alike(column: Column, key: Callable[[str], str]) -> list[list[str]]:
    groups: dict[str, list[str]] = {}
    for text in sorted(filter(None, column.texts), key=natural_key):
        groups.setdefault(key(text), []).append(text)
    return [texts for texts in groups.values() if len(texts) > 1]
