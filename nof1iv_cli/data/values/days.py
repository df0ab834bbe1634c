"""A time column to days. What one cell leaves open is settled by the whole column, or refused."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from itertools import islice
from zoneinfo import ZoneInfo

from nof1iv_cli.cells import USUAL_MISSING, folded, label_key, quoted
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.data.values.dates import (
    CERTAIN,
    SET_TIMEZONE,
    Moment,
    Stamp,
    are_in_utc,
    check_zone,
    local_moment,
    read_stamp,
    refuse_half_converted,
    settled_order,
)
from nof1iv_cli.data.values.numbers import (
    UNIT_SECONDS,
    duration_seconds,
    is_surely_a_duration,
    readings,
)
from nof1iv_cli.read.table import SECONDS_A_DAY, Column

_DAY_NUMBER = re.compile(r"(?:(?:day|d)[ _]?)?([-+]?\d{1,13})(?:[.,](\d{1,20}))?", re.ASCII)
_ISO_DATE = re.compile(r"\d{4}-(?:0\d|1[0-2])-(?P<day>\d\d)(?:$|[ T]\d\d:\d\d:\d\d)")
_LARGEST_DAY_NUMBER = 99_999
_SERIAL_DATES = range(date(1970, 1, 1).toordinal(), date(2100, 1, 1).toordinal())
_UNIX_SECONDS = range(10**9, 4 * 10**9)  # 2001 to 2096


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
    order = settled_order(column, stamps)
    zone = ZoneInfo(data.timezone) if data.timezone else None
    moments = {
        text: local_moment(stamp.dates.get(CERTAIN) or stamp.dates[order], stamp, zone)
        for text, stamp in stamps.items()
    }
    refuse_half_converted(column, moments)
    if data.date_format:
        form = f"dates as {data.date_format}"
    elif order != CERTAIN:
        form = f"dates in the order {order}"
    else:
        form = "dates as serial numbers" if has_serials else "dates in an unambiguous form"
    notes, in_utc = check_zone(column, stamps, data), are_in_utc(stamps.values())
    return TimeColumn(column, moments, are_dates=True, form=form, notes=notes, are_in_utc=in_utc)
