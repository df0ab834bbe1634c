"""One column of an R data frame to text, as its class says."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cache, partial
from itertools import cycle, islice
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from nof1iv_cli.data.files.factors import level_codes
from nof1iv_cli.data.files.named import NamedColumn, cell_text
from nof1iv_cli.data.files.r_objects import Kind, Vector
from nof1iv_cli.data.files.stored_times import moment_text, text_or_fault
from nof1iv_cli.data.files.table import UNREADABLE
from nof1iv_cli.data.release import Release

_PLAIN_KINDS = (Kind.LOGICAL, Kind.INTEGER, Kind.REAL, Kind.STRINGS)
_ZERO = datetime(1970, 1, 1, tzinfo=UTC)
_UNITS = {"secs": "seconds", "mins": "minutes", "hours": "hours", "days": "days", "weeks": "weeks"}
_SECONDS_IN = {"minute": 60, "hour": 3600, "day": 86_400, "month": 2_629_800, "year": 31_557_600}


def is_readable(column: Vector, release: Release) -> bool:
    further_dimensions = column.attribute("dim")[1:]
    if release < Release.V0_3:
        return column.kind in _PLAIN_KINDS and not further_dimensions
    if column.kind == Kind.LIST:
        return "POSIXlt" in column.attribute("class")
    return column.kind in _PLAIN_KINDS and set(further_dimensions) <= {1}


def to_named_column(name: str, column: Vector, rows: int, release: Release) -> NamedColumn:
    if not is_readable(column, release):
        fault = "a list, a matrix or another object, where each row needs one value"
        return NamedColumn(name, [UNREADABLE + fault] * rows)
    classes = column.attribute("class")
    if "POSIXlt" in classes:
        return NamedColumn(name, _broken_down_times(column, rows))
    values, unit = column.values(), None
    labels: dict[Any, Any] = {}
    convert: Callable[[Any], str] = cell_text
    if "factor" in classes:
        values, labels = _factor(column, release)
    elif "Date" in classes and column.kind != Kind.STRINGS:
        convert = _date_text
    elif "POSIXct" in classes:
        convert = partial(_instant_text, _zone(column) or (UTC if release < Release.V0_3 else None))
    elif "difftime" in classes and release >= Release.V0_3:
        unit = _UNITS.get("".join(column.attribute("units")))
    elif {"Duration", "Period"} & set(classes) and release >= Release.V0_3:
        values, unit = _lubridate_seconds(column), "seconds"
    elif column.kind == Kind.LOGICAL:
        values = [None if value is None else bool(value) for value in values]
    elif codes := column.attributes.get("labels"):
        # As haven keeps what it read from SPSS, Stata or SAS.
        named = zip(codes.values(), codes.attribute("names"), strict=False)
        labels = {code: label for code, label in named if code is not None}
    absent = {None, *column.attribute("na_values")}
    low, high = column.attribute("na_range") or (None, None)

    @cache
    def text(value: Any) -> str:
        if value in absent or (low is not None and low <= value <= high):
            return ""
        return text_or_fault(convert, value)

    return NamedColumn(name, list(map(text, values)), labels, unit)


def _factor(column: Vector, release: Release) -> tuple[list[Any], dict[Any, Any]]:
    """Its values and their labels. An ordered factor needs codes to keep its order."""
    levels = dict(enumerate(column.attribute("levels"), 1))
    texts = [level or "" for level in levels.values()]
    if "ordered" not in column.attribute("class"):
        codes = None
    elif release >= Release.V0_3:
        codes = level_codes(texts)
    else:
        codes = None if all(re.fullmatch(r"-?[\d.]+", text) for text in texts) else list(levels)
    if codes is None:
        return [levels.get(place) for place in column.values()], {}
    # addNA makes NA a level.
    by_place = {place: code for place, code in enumerate(codes, 1) if levels[place] is not None}
    return [by_place.get(place) for place in column.values()], dict(zip(codes, texts, strict=True))


def _lubridate_seconds(column: Vector) -> list[float | None]:
    """A Duration is seconds. A Period keeps its larger units in attributes."""
    seconds = np.array(column.values(), float)
    for name, each in _SECONDS_IN.items():
        seconds += each * np.array(column.attribute(name) or 0, float)
    return [None if np.isnan(each) else float(each) for each in seconds]


def _zone(column: Vector) -> tzinfo | None:
    """None for the writer's local zone, which the file does not hold."""
    with suppress(IndexError, KeyError, TypeError, ValueError, OSError):
        return ZoneInfo(column.attribute("tzone")[0])
    return None


def _date_text(days: float) -> str:
    return (_ZERO + timedelta(days)).date().isoformat()


def _instant_text(zone: tzinfo | None, seconds: float) -> str:
    instant = _ZERO + timedelta(seconds=seconds)
    if zone is None:
        # RFC 3339's way to say that the time is in UTC, and that the local offset is unknown.
        return instant.isoformat(" ").replace("+00:00", "-00:00")
    return instant.astimezone(zone).isoformat(" ")


def _broken_down_times(column: Vector, rows: int) -> list[str]:
    """A POSIXlt holds what the clock showed. Its fields may overflow, as 45 days of a month."""
    zone = _zone(column)

    def text(fields: tuple[Any, ...]) -> str:
        second, minute, hour, day, month, year = fields
        years, month = divmod(int(month), 12)
        start = datetime(1900 + int(year) + years, month + 1, 1)
        moment = start + timedelta(day - 1, hours=hour, minutes=minute, seconds=second)
        return moment_text(moment.replace(tzinfo=zone) if has_clock else moment)

    columns = [list(islice(cycle(each.values()), rows)) for each in column.values()[:6]]
    has_clock = any(any(each) for each in columns[:3])
    return ["" if None in row else text_or_fault(text, row) for row in zip(*columns, strict=True)]
