"""Reads dates and timestamps.

Each cell is first read in every order of day, month and year that fits it. The whole column then
settles the order, and the time zone settles which day an instant falls on.
"""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone
from typing import NamedTuple
from zoneinfo import ZoneInfo

from nof1iv_cli.cells import folded, quoted
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.read.table import Column

# A reading that no other order of day, month and year competes with.
CERTAIN = "certain"
DAY_FIRST = "day/month/year"
MONTH_FIRST = "month/day/year"
YEAR_FIRST = "year/month/day"

_MONTHS = (
    "january januar janvier enero jänner",
    "february februar février febrero",
    "march märz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august août agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember décembre diciembre",
)
_WEEKDAY = re.compile(
    r"\b(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b\.?", re.ASCII
)
_CLOCK = re.compile(
    r"(?:(?<=\d)t|,? (?:at )?)(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d(?:[.,]\d+)?))? ?(?:(?P<half>[ap])\.?m\b\.?)?"
    r" ?(?P<zone>z|utc|gmt|(?!de\b)[a-z]{2,5})? ?(?P<offset>[-+]\d\d?(?::?\d\d)?)?"
    r"(?: ?[\[(][^\])]*[\])])?(?=$| \d{4}$)",
    re.ASCII,
)
_BASIC_ISO = re.compile(r"^(\d{8})t(\d\d)(\d\d)(\d\d)", re.ASCII)
_FILLER = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b|\b(?:of|de)\b")
_SEPARATORS = re.compile(r"[-/., ()年月日]+|(?<=\d)(?=[a-z])|(?<=[a-z])(?=\d)")

_FORMATS = {DAY_FIRST: "dmY", MONTH_FIRST: "mdY", YEAR_FIRST: "Ymd"}

SET_TIMEZONE = "Set data.timezone to where the diary was kept, as in: timezone: Europe/Berlin"
# Between these seconds of a UTC day, its date holds from Samoa eastward to Fiji.
_ONE_DATE_EVERYWHERE = (11 * 3600, 12 * 3600)


@dataclass(frozen=True, slots=True)
class Stamp:
    """A cell's date under each order that can read it, and its time of day if it has one.

    The offset -00:00 says that a time is in UTC only because its own zone was lost.
    """

    dates: dict[str, date]
    seconds: float | None = None
    zone: timezone | None = None
    is_zone_lost: bool = False


class Moment(NamedTuple):
    """A day number or a date's ordinal, and what puts one day's rows in order.

    `clock` is a timestamp's seconds since that day's midnight.
    """

    day: int
    seconds: float | None = None
    clock: float | None = None


def read_stamp(text: str, pattern: str | None = None) -> Stamp | None:
    if len(text) > 100:
        return None
    if pattern and (whole := _by_pattern(text, pattern)):
        seconds = 3600 * whole.hour + 60 * whole.minute + whole.second
        offset = whole.utcoffset()
        zone = None if offset is None else timezone(offset)
        has_clock = "%H" in pattern or "%I" in pattern
        return Stamp({CERTAIN: whole.date()}, seconds if has_clock else None, zone)
    text = _BASIC_ISO.sub(r"\1t\2:\3:\4", folded(text))
    clock = _CLOCK.search(text)
    day = text[: clock.start()] + text[clock.end() :] if clock else text
    if pattern and (part := _by_pattern(day, pattern)):
        dates = {CERTAIN: part.date()}
    else:
        dates = _readings(day)
        if pattern:
            dates = _in_the_order_of(pattern, dates)
    if not dates:
        return None
    return _with_clock(dates, clock) if clock else Stamp(dates)


def _by_pattern(text: str, pattern: str) -> datetime | None:
    try:
        return datetime.strptime(text, pattern)
    except ValueError:
        return None


def _in_the_order_of(pattern: str, dates: dict[str, date]) -> dict[str, date]:
    """A format also settles dates that differ from it only in separators or the year's length."""
    if CERTAIN in dates:
        return dates
    first = re.search(r"%([dmbByY])", pattern)
    order = {"d": DAY_FIRST, "y": YEAR_FIRST, "Y": YEAR_FIRST}.get(first[1] if first else "")
    found = dates.get(order or MONTH_FIRST)
    return {CERTAIN: found} if found else {}


def _with_clock(dates: dict[str, date], clock: re.Match[str]) -> Stamp | None:
    hour, minute = int(clock["hour"]), int(clock["minute"])
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    if hour > 24 or minute > 59:
        return None
    seconds = 3600 * hour + 60 * minute + float((clock["second"] or "0").replace(",", "."))
    if offset := clock["offset"]:
        digits = offset[1:].replace(":", "")
        hours, minutes = (digits, "0") if len(digits) <= 2 else (digits[:-2], digits[-2:])
        shift = timedelta(hours=int(hours), minutes=int(minutes))
        if shift >= timedelta(days=1):
            return None
        is_west = offset[0] == "-"
        return Stamp(dates, seconds, timezone(-shift if is_west else shift), is_west and not shift)
    is_utc = clock["zone"] in ("z", "utc", "gmt")
    return Stamp(dates, seconds, timezone(timedelta()) if is_utc else None)


def _readings(text: str) -> dict[str, date]:
    if re.fullmatch(r"(?:19|20)[0-9]{6}", text):
        return _valid({CERTAIN: (text[:4], text[4:6], text[6:])})
    parts = [part for part in _SEPARATORS.split(_FILLER.sub("", _WEEKDAY.sub("", text))) if part]
    if len(parts) != 3:
        return {}
    a, b, c = parts
    if month := _month(a):
        return _valid({CERTAIN: (c, month, b)})
    if month := _month(b):
        if len(a) == 4 or len(c) == 4:
            return _valid({CERTAIN: (a, month, c) if len(a) == 4 else (c, month, a)})
        # 5-Jan-24 belongs with dates of either order, unless it could be 2005.
        return _valid(
            {DAY_FIRST: (c, month, a), MONTH_FIRST: (c, month, a), YEAR_FIRST: (a, month, c)}
        )
    if len(a) == 4:
        return _valid({CERTAIN: (a, b, c)})
    return _valid({DAY_FIRST: (c, b, a), MONTH_FIRST: (c, a, b), YEAR_FIRST: (a, b, c)})


def _month(word: str) -> str | None:
    if len(word) < 3 or not word.isalpha():
        return None
    found = [
        str(number)
        for number, names in enumerate(_MONTHS, 1)
        if any(name.startswith(word) for name in names.split())
    ]
    return found[0] if len(found) == 1 else None


def _valid(candidates: dict[str, tuple[str, str, str]]) -> dict[str, date]:
    dates = {}
    for order, (year, month, day) in candidates.items():
        if len(year) in (2, 4) and len(month) <= 2 and len(day) <= 2:
            with suppress(ValueError):
                # Two-digit years turn at 1969, as they do for %y.
                century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
                dates[order] = date(century + int(year), int(month), int(day))
    return dates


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
    """Refuses dates where a spreadsheet swapped days 1 to 12 with the month, and left the rest."""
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


def local_moment(day: date, stamp: Stamp, zone: ZoneInfo | None) -> Moment:
    """Moves a stamp to its day in `zone`. `day` is the date that the stamp shows."""
    if stamp.seconds is None or stamp.zone is None:
        return Moment(day.toordinal(), stamp.seconds, stamp.seconds)
    if zone and 1 < day.year < 9999:
        written = datetime.combine(day, time(), stamp.zone) + timedelta(seconds=stamp.seconds)
        local = written.astimezone(zone)
        clock = 3600 * local.hour + 60 * local.minute
        return Moment(local.date().toordinal(), written.timestamp(), clock)
    offset = stamp.zone.utcoffset(None).total_seconds()
    return Moment(day.toordinal(), stamp.seconds - offset, stamp.seconds)


def are_in_utc(stamps: Collection[Stamp]) -> bool:
    has_clock = any(stamp.zone == UTC and stamp.seconds for stamp in stamps)
    return has_clock and all(stamp.zone in (None, UTC) for stamp in stamps)


def check_zone(column: Column, stamps: dict[str, Stamp], data: DataSettings) -> tuple[str, ...]:
    """Refuses instants whose own zone was lost, where it matters. Gives a note on those in UTC."""
    if data.timezone or not are_in_utc(stamps.values()):
        return ()
    earliest, latest = _ONE_DATE_EVERYWHERE
    doubtful = [
        text
        for text, stamp in stamps.items()
        if stamp.is_zone_lost and not earliest <= (stamp.seconds or 0) <= latest
    ]
    if doubtful and data.step != "row":
        column.refuse(
            doubtful[:1],
            "an instant in UTC. The file does not hold its local time zone, which decides its day",
            SET_TIMEZONE,
        )
    return (
        f"The timestamps in column {quoted(column.name)} are in UTC, and each counts on its "
        "UTC date. If the diary was kept in another time zone, set data.timezone.",
    )
