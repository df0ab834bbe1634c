"""Dates and durations that a file stores as numbers, to text. The kind decides, not the display."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import Any

from nof1iv_cli.data.files.table import UNREADABLE

SECONDS_A_DAY = 86_400
_STATA_AND_SAS_ZERO = datetime(1960, 1, 1)
_SPSS_ZERO = datetime(1582, 10, 14)
# Stata's %tC counts leap seconds, of which there have been 27 since this moment.
_LAST_LEAP_SECOND, _LEAP_SECONDS = datetime(2017, 1, 1, 0, 0, 27), 27

_SPSS_MOMENTS = re.compile(r"[AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR")
_SPSS_DURATIONS = re.compile(r"[DM]?TIME")
_SAS_SECONDS = re.compile(
    r"DATETIME|DATEAMPM|MDYAMPM|DT(?:DATE|MONYY|WKDATX|YEAR|YYQC|WEEKV)|NLDATM.*|...DFDT"
    r"|(?:[BE]|IS|ND)8601(?:D[NTXZ]|LX)"
)
_SAS_DURATIONS = re.compile(
    r"TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|NLTIM(?:E|AP)|(?:[BE]|IS|ND)8601(?:T[MXZ]|LZ)"
)
_SAS_DAYS = re.compile(
    r"DATE|DAY|DOWNAME|JULDAY|JULIAN|MONNAME|MONTH|MONYY|QTRR?|YEAR|YYMON|WEEK(?:DAY|[UVW])"
    r"|(?:WEEK|WORD)DAT[EX]|(?:DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|YYWEEK[UVW]"
    r"|NLDATE.*|...DF(?:DD|DE|DN|DWN|MN|MY|WDX|WKX)|(?:[BE]|IS|ND)8601DA|H(?:EB)?DATE|MINGUO|NENGO"
)


def moment_text(moment: datetime) -> str:
    is_a_date = moment.time() == time() and moment.tzinfo is None
    return moment.date().isoformat() if is_a_date else moment.isoformat(" ")


def duration_text(duration: timedelta) -> str:
    """As pandas spells it, which no reader takes for a time of day: 0 days 07:25:00."""
    return f"{duration.days} days {timedelta(0, duration.seconds, duration.microseconds)}"


def text_or_fault(convert: Callable[[Any], str], value: Any) -> str:
    try:
        return convert(value)
    except (OverflowError, ValueError, NotImplementedError):
        return f"{UNREADABLE}a date or time that is out of range"


@dataclass(frozen=True)
class TimeKind:
    """Numbers count units of `seconds` from `zero`. With no zero, they are durations."""

    seconds: float
    zero: datetime | None = None
    has_leap_seconds: bool = False

    def text(self, number: float) -> str:
        return text_or_fault(self._text, number)

    def _text(self, number: float) -> str:
        elapsed = timedelta(milliseconds=round(number * self.seconds * 1000))
        if self.zero is None:
            return duration_text(elapsed)
        moment = self.zero + elapsed
        if self.has_leap_seconds and moment >= _LAST_LEAP_SECOND:
            moment -= timedelta(seconds=_LEAP_SECONDS)
        return moment_text(moment)


def time_kind(suffix: str, display_format: str, median: float) -> TimeKind | None:
    """Of an SPSS, Stata or SAS column, from its format and its median."""
    if suffix == "dta":
        return _stata_kind(display_format, median)
    name = display_format.upper().rstrip("0123456789.")
    if suffix == "sav":
        if _SPSS_MOMENTS.fullmatch(name):
            return TimeKind(1, _SPSS_ZERO)
        return TimeKind(1) if _SPSS_DURATIONS.fullmatch(name) else None
    if _SAS_DAYS.fullmatch(name):
        return TimeKind(SECONDS_A_DAY, _STATA_AND_SAS_ZERO)
    if _SAS_DURATIONS.fullmatch(name):
        return _clock_kind(1, median)
    return TimeKind(1, _STATA_AND_SAS_ZERO) if _SAS_SECONDS.fullmatch(name) else None


def _stata_kind(display_format: str, median: float) -> TimeKind | None:
    """Weeks, months and years (%tw, %tm, %ty) stay numbers, each a step of its own."""
    if re.match(r"%-?t?d", display_format):
        return TimeKind(SECONDS_A_DAY, _STATA_AND_SAS_ZERO)
    if re.match(r"%-?t[cC]", display_format):
        return _clock_kind(0.001, median, has_leap_seconds="tC" in display_format[:4])
    return None


def _clock_kind(seconds: float, median: float, has_leap_seconds: bool = False) -> TimeKind:
    """One format serves moments and durations, and no diary was kept before 1970."""
    if median * seconds < 3653 * SECONDS_A_DAY:
        return TimeKind(seconds)
    return TimeKind(seconds, _STATA_AND_SAS_ZERO, has_leap_seconds)
