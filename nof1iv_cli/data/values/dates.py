"""Every way in which one cell can be read as a date. The column then decides between them."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta, timezone

from nof1iv_cli.cells import folded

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


@dataclass(frozen=True, slots=True)
class Stamp:
    """A cell's date under each order that can read it, and its time of day if it has one.

    The offset -00:00 says that a time is in UTC only because its own zone was lost.
    """

    dates: dict[str, date]
    seconds: float | None = None
    zone: timezone | None = None
    is_zone_lost: bool = False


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
