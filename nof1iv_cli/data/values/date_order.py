"""Whether a column's dates put the day, the month or the year first."""

import re
from collections.abc import Collection
from datetime import date

from nof1iv_cli.cells import quoted
from nof1iv_cli.data.values.dates import CERTAIN, DAY_FIRST, MONTH_FIRST, YEAR_FIRST, Stamp
from nof1iv_cli.data.values.zones import Moment
from nof1iv_cli.read.table import Column

_FORMATS = {DAY_FIRST: "dmY", MONTH_FIRST: "mdY", YEAR_FIRST: "Ymd"}


def settled_order(column: Column, stamps: dict[str, Stamp]) -> str:
    open_dates = {text: stamp.dates for text, stamp in stamps.items() if CERTAIN not in stamp.dates}
    if not open_dates:
        return CERTAIN
    readings = {
        order: [dates[order] for dates in open_dates.values()]
        for order in _FORMATS
        if all(order in dates for dates in open_dates.values())
    }
    if not readings or (list(readings) == [YEAR_FIRST] and _span(readings[YEAR_FIRST]) > 1000):
        _refuse_mixed_orders(column, open_dates)
    # Nearly every 13/01/24 could be in 2013. That counts only if it brings the days closer.
    if YEAR_FIRST in readings and len(readings) > 1:
        spans = {order: _span(dates) for order, dates in readings.items()}
        if spans.pop(YEAR_FIRST) >= min(spans.values()):
            del readings[YEAR_FIRST]
    (order, dates), *rivals = readings.items()
    for rival, rival_dates in rivals:
        for text, one, other in zip(open_dates, dates, rival_dates, strict=True):
            if one != other:
                column.refuse(
                    [text],
                    f"which could be {_in_words(one)} or {_in_words(other)}, and no other date "
                    "settles it",
                    f"Set data.date_format to {_format(order, text)} for the first, or "
                    f"{_format(rival, text)} for the second.",
                )
    return order


def _refuse_mixed_orders(column: Column, open_dates: dict[str, dict[str, date]]) -> None:
    usual = max(_FORMATS, key=lambda order: sum(order in dates for dates in open_dates.values()))
    if usual == YEAR_FIRST and all(YEAR_FIRST in dates for dates in open_dates.values()):
        usual = DAY_FIRST
    odd = [text for text, dates in open_dates.items() if usual not in dates]
    proof = next((text for text, dates in open_dates.items() if usual in dates), odd[0])
    column.refuse(
        odd,
        f"which cannot be in the order {usual}, like {quoted(proof)} on line "
        f"{column.line_of(proof)}",
        "Write every date in one order. data.date_format says which.",
    )


def refuse_half_converted(column: Column, moments: dict[str, Moment]) -> None:
    """A spreadsheet set to the other order swaps days 1 to 12 and leaves the rest as text."""
    dates = {text: date.fromordinal(moment.day) for text, moment in moments.items()}
    typed = {text for text in dates if re.match(r"\d\d?[-/.]\d\d?[-/.]", text)}
    converted = {text: day for text, day in dates.items() if text not in typed}
    if not typed or not converted or any(day.day > 12 for day in converted.values()):
        return
    swapped = {text: day.replace(month=day.day, day=day.month) for text, day in converted.items()}
    if _span((dates | swapped).values()) < _span(dates.values()):
        text = next(text for text in converted if swapped[text] != converted[text])
        column.refuse(
            [text],
            f"while other dates are typed like {quoted(min(typed))}. A spreadsheet seems to have "
            f"swapped its day and month, from {_in_words(swapped[text])}",
            "Write every date in one form, such as 2024-01-31.",
        )


def _span(dates: Collection[date]) -> int:
    return (max(dates) - min(dates)).days


def _in_words(day: date) -> str:
    return f"{day.day} {day:%B} {day.year}"


def _format(order: str, example: str) -> str:
    separator = re.search(r"[-/.]", example)
    letters = _FORMATS[order] if re.search(r"\b\d{4}\b", example) else _FORMATS[order].lower()
    return quoted((separator[0] if separator else "/").join("%" + letter for letter in letters))
