"""A time column to days. What one cell leaves open is settled by the whole column, or refused."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from itertools import islice
from typing import NamedTuple
from zoneinfo import ZoneInfo

from nof1iv_cli.cells import USUAL_MISSING, folded, label_key, quoted
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.data.files.table import Column
from nof1iv_cli.data.values.dates import (
    CERTAIN,
    DAY_FIRST,
    MONTH_FIRST,
    YEAR_FIRST,
    Stamp,
    read_stamp,
)

_DAY_NUMBER = re.compile(r"(?:(?:day|d)[ _]?)?([-+]?\d{1,13})(?:[.,](\d{1,20}))?", re.ASCII)
_LARGEST_DAY_NUMBER = 99_999
_EXCEL_DAY_ZERO = date(1899, 12, 30)
_EXCEL_DAYS = range(25_569, 73_051)  # 1970 to 2099
_UNIX_SECONDS = range(10**9, 4 * 10**9)  # 2001 to 2096
_FORMATS = {DAY_FIRST: "dmY", MONTH_FIRST: "mdY", YEAR_FIRST: "Ymd"}


class Moment(NamedTuple):
    """A day number or a date's ordinal, and what puts one day's rows in order."""

    day: int
    seconds: float | None = None


@dataclass(frozen=True)
class Days:
    column: Column
    moments: dict[str, Moment]
    are_dates: bool
    form: str
    notes: tuple[str, ...] = ()

    @property
    def values(self) -> list[Moment | None]:
        return [self.moments.get(cell) for cell in self.column.cells]


def absent_texts(column: Column, data: DataSettings) -> set[str]:
    """A column's missing days or periods. Day 99 is a day if day 98 or 100 is there too."""
    keys = {text: label_key(text) for text in column.texts}
    present = set(keys.values())
    listed = {
        key
        for key in map(label_key, data.missing)
        if not re.fullmatch(r"-?[0-9]{1,9}", key)
        or not {str(int(key) - 1), str(int(key) + 1)} & present
    }
    return {text for text, key in keys.items() if key in USUAL_MISSING or key in listed}


def has_days(column: Column, data: DataSettings) -> bool:
    """False for a column of weekdays or times of day."""
    return any(
        _number(text) is not None or _stamp(text, data.date_format)
        for text in islice(column.texts, 50)
    )


def read_days(column: Column, data: DataSettings, needed: Collection[str]) -> Days:
    """A text that is not in `needed`, such as a footer, is passed over if it cannot be read."""
    absent = absent_texts(column, data)
    texts = [text for text in column.texts if text not in absent]
    stamps = {text: stamp for text in texts if (stamp := _stamp(text, data.date_format))}
    numbers = {
        text: number
        for text in texts
        if text not in stamps and (number := _number(text)) is not None
    }
    if len(stamps) >= len(numbers) or _are_mostly_serials(numbers.values()):
        serials = {text: stamp for text, n in numbers.items() if (stamp := _from_serial(n))}
        if unix := [text for text in serials if serials[text].zone and not data.timezone]:
            column.refuse(
                unix[:1],
                "a Unix time, which does not say where the day begins",
                "Set data.timezone, as in: timezone: Europe/Berlin",
            )
        _refuse_unread(column, texts, stamps | serials, needed, "a date", data)
        return _as_dates(column, stamps | serials, data, has_serials=bool(serials))
    if data.step == "row":
        moments = {text: Moment(int(n // 1), n % 1 or None) for text, n in numbers.items()}
        _refuse_unread(column, texts, moments, needed, "a number", data)
        return Days(column, moments, are_dates=False, form="numbers")
    moments = {
        text: Moment(int(number))
        for text, number in numbers.items()
        if number.is_integer() and abs(number) <= _LARGEST_DAY_NUMBER
    }
    _refuse_unread(column, texts, moments, needed, "a whole number", data)
    return Days(column, moments, are_dates=False, form="day numbers")


def _stamp(text: str, pattern: str | None) -> Stamp | None:
    is_surely_a_number = len(text) < 6 and text.isdigit()
    return None if is_surely_a_number else read_stamp(text, pattern)


def _number(text: str) -> float | None:
    text = folded(text)
    found = _DAY_NUMBER.fullmatch(text)
    return float(f"{found[1]}.{found[2] or 0}") if found else None


def _are_mostly_serials(numbers: Collection[float]) -> bool:
    # A long run of day numbers may reach into Excel's range; dates do not start near zero.
    are_serials = [_from_serial(number) is not None for number in numbers]
    return sum(are_serials) > 0.9 * len(numbers)


def _from_serial(number: float) -> Stamp | None:
    if int(number) in _EXCEL_DAYS:
        day = _EXCEL_DAY_ZERO + timedelta(int(number))
        return Stamp({CERTAIN: day}, number % 1 * 86_400 or None)
    for seconds in (number, number / 1000):
        if int(seconds) in _UNIX_SECONDS:
            return Stamp(
                {CERTAIN: datetime.fromtimestamp(seconds, UTC).date()}, seconds % 86_400, UTC
            )
    return None


def _refuse_unread(
    column: Column,
    texts: Iterable[str],
    read: Collection[str],
    needed: Collection[str],
    kind: str,
    data: DataSettings,
) -> None:
    if unread := [text for text in texts if text not in read and text in needed]:
        form = f" in the format {quoted(data.date_format)}" if data.date_format else ""
        column.refuse(
            unread,
            f"which is not {kind if read else 'a number or a date with a year'}{form}",
            'Correct it, or give the layout under data.date_format, as in "%d/%m/%Y". If this '
            "is the wrong column, set data.columns.time. To leave out a row, such as a total, "
            "list its line under data.skip_lines. For uneven numbers, set data.step to row.",
        )


def _as_dates(
    column: Column, stamps: dict[str, Stamp], data: DataSettings, has_serials: bool
) -> Days:
    order = _settled_order(column, stamps)
    zone = ZoneInfo(data.timezone) if data.timezone else None
    moments = {text: _moment(stamp, order, zone) for text, stamp in stamps.items()}
    _refuse_half_converted(column, moments)
    notes = []
    in_utc = [text for text, stamp in stamps.items() if stamp.zone == UTC and stamp.seconds]
    if in_utc and not zone and all(stamp.zone in (None, UTC) for stamp in stamps.values()):
        notes.append(
            f"The timestamps in column {quoted(column.name)} are in UTC, and each counts on its "
            "UTC date. If the diary was kept in another time zone, set data.timezone."
        )
    if data.date_format:
        form = f"dates as {data.date_format}"
    elif order != CERTAIN:
        form = f"dates in the order {order}"
    else:
        form = "dates as serial numbers" if has_serials else "dates in an unambiguous form"
    return Days(column, moments, are_dates=True, form=form, notes=tuple(notes))


def _moment(stamp: Stamp, order: str, zone: ZoneInfo | None) -> Moment:
    day = stamp.dates.get(CERTAIN) or stamp.dates[order]
    if stamp.seconds is None or stamp.zone is None:
        return Moment(day.toordinal(), stamp.seconds)
    if zone and 1 < day.year < 9999:
        written = datetime.combine(day, time(), stamp.zone) + timedelta(seconds=stamp.seconds)
        local = written.astimezone(zone)
        return Moment(local.date().toordinal(), written.timestamp())
    return Moment(day.toordinal(), stamp.seconds - stamp.zone.utcoffset(None).total_seconds())


def _settled_order(column: Column, stamps: dict[str, Stamp]) -> str:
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


def _refuse_half_converted(column: Column, moments: dict[str, Moment]) -> None:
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
