"""Reads numbers and durations as people type them, and finds the likely slips among them.

Whether 1,234 is about one or a thousand is never guessed. benchmarks/misreading.py measures how
often the rules on codes for no answer, wild values and misspelt ids fire on sound data.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping

import numpy as np

from nof1iv_cli import limits
from nof1iv_cli.cells import folded, label_key, line_numbers, listed_in_quotes, natural_key, quoted
from nof1iv_cli.config.data import DataSettings, DecimalMark
from nof1iv_cli.read.table import SECONDS_A_DAY, Column

_MARKS: dict[DecimalMark, tuple[str, str]] = {"point": (".", ","), "comma": (",", ".")}
_SPELLINGS = {
    name: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:e[-+]?\d{1,3})?",
        re.ASCII,
    )
    for name, (mark, group) in _MARKS.items()
}

UNIT_SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
_HOUR = 3600
_DURATION = re.compile(
    r"(?=.*\d)(?:(?P<days>-?\d{1,6}) days?,? ?\+?)?"
    r"(?:(?P<sign>-)?(?P<hours>\d{1,6}):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:\.\d+)?))?)?",
    re.ASCII,
)
_AMOUNT = r"\d{1,6}(?:[.,]\d\d?)?"
# After hours, the minutes may go without their unit, as in "7h25".
_IN_WORDS = re.compile(
    rf"(?=\d)(?:(?P<hours>{_AMOUNT}) ?(?:h|hrs?|hours?)\.?,? ?)?"
    rf"(?:(?P<minutes>{_AMOUNT})(?: ?(?:m|mins?|minutes?)\.?,? ?|(?(hours)$|(?!))))?"
    rf"(?:(?P<seconds>{_AMOUNT}) ?(?:s|secs?|seconds?)\.?)?",
    re.ASCII,
)
# An "m" alone may be metres, and "20s" an age.
_SIGN_OF_A_DURATION = re.compile(r":|\d ?(?:h|min|sec|m ?\d)", re.IGNORECASE)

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


def readings(text: str) -> dict[DecimalMark, float]:
    """Gives the text's value under each decimal mark that makes a number of it."""
    text = folded(text)
    found: dict[DecimalMark, float] = {}
    for name, (mark, group) in _MARKS.items():
        if len(text) < 100 and _SPELLINGS[name].fullmatch(text):
            digits = text.replace(group, "").replace(" ", "").replace("'", "")
            if math.isfinite(value := float(digits.replace(mark, "."))):
                found[name] = value
    return found


def read_numbers(
    column: Column, texts: Collection[str], decimal: DecimalMark | None
) -> dict[str, float]:
    """Gives the value of each text that is a number or a duration, and leaves out the others."""
    if minutes := read_minutes(column, texts):
        return minutes | {text: 0.0 for text in texts if text == "0"}
    options = {text: found for text in texts if (found := readings(text))}
    if decimal:
        # A workbook's or a frame's own numbers come with a point, whatever mark its text has.
        for text, found in options.items():
            if "," not in text and "point" in found and column.has_decimal_point(text):
                found[decimal] = found["point"]
        if against := [text for text, found in options.items() if decimal not in found]:
            fault = f"which is not a number with a decimal {decimal}"
            column.refuse(against, fault, "Correct it, or change data.decimal.")
        return {text: found[decimal] for text, found in options.items()}
    evidence = {text: next(iter(found)) for text, found in options.items() if len(found) == 1}
    values, unsettled = {}, []
    marks = set(evidence.values())
    is_grouped = any(len(re.findall("[.,]", text)) > 1 for text in evidence)
    for text, found in options.items():
        if len(set(found.values())) == 1:
            values[text] = next(iter(found.values()))
        elif mark := _settled_mark(text, marks, is_grouped, column):
            values[text] = found[mark]
        else:
            unsettled.append(text)
    if unsettled:
        column.refuse(
            unsettled[:1],
            "where the mark could be for decimals or for thousands",
            'Say which is the decimal mark: set data.decimal to "point" or "comma".',
        )
    return values


def _settled_mark(
    text: str, marks: set[DecimalMark], is_grouped: bool, column: Column
) -> DecimalMark | None:
    own: DecimalMark = "point" if "." in text else "comma"
    if marks == {own} or (own == "point" and column.has_decimal_point(text)):
        return own
    if len(marks) == 1 and is_grouped:
        return next(iter(marks))
    if own == "point" and not marks and column.point_is_decimal != "unknown":
        return own
    return None


def duration_seconds(text: str) -> float | None:
    text = folded(text)
    if len(text) >= 50:
        return None
    if found := _IN_WORDS.fullmatch(text):
        parts = found.groupdict("0").items()
        return sum(UNIT_SECONDS[unit] * float(amount.replace(",", ".")) for unit, amount in parts)
    if not (found := _DURATION.fullmatch(text)):
        return None
    days, hours, minutes, seconds = (
        float(found[part] or 0) for part in ("days", "hours", "minutes", "seconds")
    )
    clock = _HOUR * hours + 60 * minutes + seconds
    return SECONDS_A_DAY * days + (-clock if found["sign"] else clock)


def is_surely_a_duration(text: str) -> bool:
    """Tells durations such as 31:00 or "0 days 7:25:00" from a possible time of day."""
    seconds = duration_seconds(text)
    return seconds is not None and ("day" in text.lower() or seconds >= SECONDS_A_DAY + _HOUR)


def read_minutes(column: Column, texts: Collection[str]) -> dict[str, float]:
    """Gives each duration's minutes. Just two times of day, as for two doses, stay labels."""
    if not any(map(_SIGN_OF_A_DURATION.search, texts)):
        return {}
    found = {text: seconds for text in texts if (seconds := duration_seconds(text)) is not None}
    is_sure = any(":" in text and is_surely_a_duration(text) for text in found)
    if len(found) <= 2 and not is_sure:
        return {}
    if plain := [text for text in texts if re.fullmatch(r"[\d.,]*[1-9][\d.,]*", text)]:
        column.refuse(
            plain,
            f"among durations such as {quoted(next(iter(found)))}, so its unit is not clear",
            "Write it as hours:minutes, or list it under data.missing.",
        )
    hours = [seconds / _HOUR for seconds in found.values()]
    if not is_sure and min(hours) < 6 and max(hours) > 18 and not any(6 <= h <= 18 for h in hours):
        column.refuse(
            [min(found, key=found.__getitem__)],
            "a time of day after midnight, which would count as earlier than those before it",
            "Write such times from 24:00 on, as in 24:25 for 0:25.",
        )
    return {text: seconds / 60 for text, seconds in found.items()}


def unit_notes(column: Column, numbers: dict[str, float]) -> tuple[str, ...]:
    """Says what unit a column of durations was read in."""
    if column.time_unit:
        return (f"Column {quoted(column.name)} holds durations, read in {column.time_unit}.",)
    example = next((text for text in numbers if _SIGN_OF_A_DURATION.search(text)), None)
    if example is None:
        return ()
    note = (
        f"Column {quoted(column.name)} holds durations, read in minutes: {quoted(example)} is "
        f"{numbers[example]:g}."
    )
    if example.count(":") == 1:
        note += " If they are minutes:seconds, the unit is the second."
    return (note,)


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
    """Says whether the values are mostly 0, with a bad day now and then, and so have gaps."""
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
