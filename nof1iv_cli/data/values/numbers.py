"""Reads numbers with either decimal mark, and durations such as 7:25 or "7h 25min" as minutes.

Whether 1,234 is about one or a thousand is never guessed.
"""

import math
import re
from collections.abc import Collection

from nof1iv_cli.cells import folded, quoted
from nof1iv_cli.config.data import DecimalMark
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
