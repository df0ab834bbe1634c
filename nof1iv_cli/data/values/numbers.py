"""Numbers with either decimal mark. Whether 1,234 is about one or a thousand is never guessed."""

import math
import re
from collections.abc import Collection

from nof1iv_cli.cells import folded
from nof1iv_cli.config.data import DecimalMark
from nof1iv_cli.data.values.durations import read_minutes
from nof1iv_cli.read.table import Column

_MARKS: dict[DecimalMark, tuple[str, str]] = {"point": (".", ","), "comma": (",", ".")}
_SPELLINGS = {
    name: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:e[-+]?\d{1,3})?",
        re.ASCII,
    )
    for name, (mark, group) in _MARKS.items()
}


def readings(text: str) -> dict[DecimalMark, float]:
    """The text's value under each decimal mark that makes a number of it."""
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
    """The value of each text that is a number, or a duration. The others are left out."""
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
