"""Reads a time column of dates, timestamps, durations or day numbers.

Each cell is first read in every order of day, month and year that fits it. The whole column then
settles the order or is refused, and the time zone settles which day an instant falls on.
"""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone
from functools import cached_property
from itertools import islice
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from nof1iv_cli.arrays import Floats
from nof1iv_cli.cells import USUAL_MISSING, folded, label_key, quoted
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.diary.numbers import UNIT_SECONDS, duration_seconds, is_surely_a_duration, readings
from nof1iv_cli.read.table import SECONDS_A_DAY, Column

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

_DAY_NUMBER = re.compile(r"(?:(?:day|d)[ _]?)?([-+]?\d{1,13})(?:[.,](\d{1,20}))?", re.ASCII)
_ISO_DATE = re.compile(r"\d{4}-(?:0\d|1[0-2])-(?P<day>\d\d)(?:$|[ T]\d\d:\d\d:\d\d)")
_LARGEST_DAY_NUMBER = 99_999
_SERIAL_DATES = range(date(1970, 1, 1).toordinal(), date(2100, 1, 1).toordinal())
_UNIX_SECONDS = range(10**9, 4 * 10**9)  # 2001 to 2096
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
    """Lets a format settle dates that differ from it only in separators or the year's length."""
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


def _local_moment(day: date, stamp: Stamp, zone: ZoneInfo | None) -> Moment:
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


def _are_in_utc(stamps: Collection[Stamp]) -> bool:
    has_clock = any(stamp.zone == UTC and stamp.seconds for stamp in stamps)
    return has_clock and all(stamp.zone in (None, UTC) for stamp in stamps)


def _check_zone(column: Column, stamps: dict[str, Stamp], data: DataSettings) -> tuple[str, ...]:
    """Refuses instants whose own zone was lost, where it matters. Gives a note on those in UTC."""
    if data.timezone or not _are_in_utc(stamps.values()):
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


@dataclass(frozen=True)
class TimeColumn:
    column: Column
    moments: dict[str, Moment]
    are_dates: bool
    form: str
    notes: tuple[str, ...] = ()
    are_in_utc: bool = False
    are_durations: bool = False

    @property
    def values(self) -> list[Moment | None]:
        return [self.moments.get(cell) for cell in self.column.cells]

    @cached_property
    def table(self) -> Floats:
        """Gives each row's moment as three numbers, with NaN for what it lacks."""
        return np.array([moment or (None, None, None) for moment in self.values], dtype=float)

    @property
    def numbers(self) -> Floats:
        """Gives each row's day, or NaN."""
        return self.table[:, 0]


def absent_texts(column: Column, data: DataSettings) -> set[str]:
    """Finds a column's missing days or periods. Day 99 is a day if day 98 or 100 is there too."""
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
    """Says whether a column gives days, as one of weekdays or times of day does not."""
    if elapsed := _elapsed_seconds(column, column.texts):
        return max(map(abs, elapsed.values())) >= SECONDS_A_DAY
    if not any(map(str.isdigit, "".join(column.by_labels().texts))):
        return False
    return any(
        _number(text) is not None or _stamp(text, data.date_format)
        for text in islice(column.texts, 50)
    )


def read_days(column: Column, data: DataSettings, needed: Collection[str]) -> TimeColumn:
    """Reads each text's day. One that is not in `needed`, such as a footer, may be unreadable."""
    absent = absent_texts(column, data)
    texts = [text for text in column.texts if text not in absent]
    if elapsed := _elapsed_seconds(column, texts):
        _refuse_unread(column, texts, elapsed, needed, "a duration", data)
        return _as_elapsed_days(column, elapsed)
    if _are_iso_dates(texts):
        data = data.model_copy(update={"date_format": None})
    stamps = {text: stamp for text in texts if (stamp := _stamp(text, data.date_format))}
    numbers = {
        text: number
        for text in texts
        if text not in stamps and (number := _number(text)) is not None
    }
    zero = column.serial_zero
    serials = {text: stamp for text, n in numbers.items() if (stamp := _from_serial(n, zero))}
    # A long run of day numbers may reach into Excel's range; dates do not start near zero.
    if len(stamps) >= len(numbers) or len(serials) > 0.9 * len(numbers):
        if unix := [text for text in serials if serials[text].zone and not data.timezone]:
            column.refuse(
                unix[:1],
                "a Unix time, which does not say where the day begins",
                SET_TIMEZONE,
            )
        _refuse_unread(column, texts, stamps | serials, needed, "a date", data)
        return _as_dates(column, stamps | serials, data, has_serials=bool(serials))
    if data.step == "row":
        moments = {text: Moment(int(n // 1), n % 1 or None) for text, n in numbers.items()}
        _refuse_unread(column, texts, moments, needed, "a number", data)
        return TimeColumn(column, moments, are_dates=False, form="numbers")
    moments = {
        text: Moment(int(number))
        for text, number in numbers.items()
        if number.is_integer() and abs(number) <= _LARGEST_DAY_NUMBER
    }
    _refuse_unread(column, texts, moments, needed, "a whole number", data)
    return TimeColumn(column, moments, are_dates=False, form="day numbers")


def _elapsed_seconds(column: Column, texts: Collection[str]) -> dict[str, float]:
    """Gives each text's seconds if the column holds durations, and otherwise nothing."""
    if column.time_unit:
        unit = UNIT_SECONDS[column.time_unit]
        found = ((text, readings(text).get("point")) for text in texts)
        return {text: number * unit for text, number in found if number is not None}
    if not any(is_surely_a_duration(text) for text in texts if ":" in text[:20] or "day" in text):
        return {}
    return {text: seconds for text in texts if (seconds := duration_seconds(text)) is not None}


def _as_elapsed_days(column: Column, elapsed: dict[str, float]) -> TimeColumn:
    days = {text: divmod(seconds, SECONDS_A_DAY) for text, seconds in elapsed.items()}
    # A difference of local midnights is an hour short of whole days after the clocks go forward.
    if {rest for _, rest in days.values()} == {0, SECONDS_A_DAY - 3600}:
        days = {text: (day + bool(rest), 0) for text, (day, rest) in days.items()}
    moments = {text: Moment(int(day), rest, rest) for text, (day, rest) in days.items()}
    return TimeColumn(column, moments, are_dates=False, form="durations", are_durations=True)


def _are_iso_dates(texts: Collection[str]) -> bool:
    """Recognises a frame's or a workbook's own dates, to which `date_format` does not apply."""
    found = [_ISO_DATE.match(text) for text in texts]
    return all(found) and any(each and int(each["day"]) > 12 for each in found)


def _stamp(text: str, pattern: str | None) -> Stamp | None:
    is_surely_a_number = len(text) < 6 and text.isdigit()
    return None if is_surely_a_number else read_stamp(text, pattern)


def _number(text: str) -> float | None:
    text = folded(text)
    found = _DAY_NUMBER.fullmatch(text)
    return float(f"{found[1]}.{found[2] or 0}") if found else None


def _from_serial(number: float, zero: date) -> Stamp | None:
    if zero.toordinal() + int(number) in _SERIAL_DATES:
        return Stamp({CERTAIN: zero + timedelta(int(number))}, number % 1 * SECONDS_A_DAY or None)
    for seconds in (number, number / 1000):
        if int(seconds) in _UNIX_SECONDS:
            return Stamp(
                {CERTAIN: datetime.fromtimestamp(seconds, UTC).date()}, seconds % SECONDS_A_DAY, UTC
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
        if yearless := [text for text in unread if _lacks_only_its_year(text)]:
            column.refuse(
                yearless[:1],
                "a date with no year",
                "Write every date with its year, as in 2025-05-28, or name a column of day numbers "
                "under data.columns.time.",
            )
        form = f" in the format {quoted(data.date_format)}" if data.date_format else ""
        column.refuse(
            unread,
            f"which is not {kind if read else 'a number or a date with a year'}{form}",
            'Correct it, or give the layout under data.date_format, as in "%d/%m/%Y". If this '
            "is the wrong column, set data.columns.time. To leave out a row, such as a total, "
            "list its line under data.skip_lines. For uneven numbers, set data.step to row.",
        )


def _lacks_only_its_year(text: str) -> bool:
    # A leap year, so that 29 February is a date.
    with_year = f"{text} 2000"
    return _number(text) is None and not read_stamp(text) and read_stamp(with_year) is not None


def _as_dates(
    column: Column, stamps: dict[str, Stamp], data: DataSettings, has_serials: bool
) -> TimeColumn:
    order = _settled_order(column, stamps)
    zone = ZoneInfo(data.timezone) if data.timezone else None
    moments = {
        text: _local_moment(stamp.dates.get(CERTAIN) or stamp.dates[order], stamp, zone)
        for text, stamp in stamps.items()
    }
    _refuse_half_converted(column, moments)
    if data.date_format:
        form = f"dates as {data.date_format}"
    elif order != CERTAIN:
        form = f"dates in the order {order}"
    else:
        form = "dates as serial numbers" if has_serials else "dates in an unambiguous form"
    notes, in_utc = _check_zone(column, stamps, data), _are_in_utc(stamps.values())
    return TimeColumn(column, moments, are_dates=True, form=form, notes=notes, are_in_utc=in_utc)
