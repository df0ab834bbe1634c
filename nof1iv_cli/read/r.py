"""Reads a data frame in R's .rds or .RData file into a grid.

rdata parses the file. Its conversion to pandas is not used, since that drops dates' classes and
haven's labels, and stops at any odd column or object, even one that the analysis does not need.
"""

import bz2
import codecs
import gzip
import io
import lzma
import re
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cache, partial
from itertools import cycle, islice
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP, CharFlags, RObject, RObjectType, parse_data

from nof1iv_cli import limits
from nof1iv_cli.cells import listed_in_quotes, quoted
from nof1iv_cli.config.data import TableSettings
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.header import matches
from nof1iv_cli.read.table import (
    UNREADABLE,
    CellGrid,
    Variable,
    cell_text,
    grid_of_variables,
    level_codes,
    text_or_fault,
)
from nof1iv_cli.source import decode_cell

_SAVE_ALONE = 'In R, save only the data frame that you need: saveRDS(diary, "diary.rds").'
_PLAIN_TYPES = (RObjectType.LGL, RObjectType.INT, RObjectType.REAL, RObjectType.STR)
_ZERO = datetime(1970, 1, 1, tzinfo=UTC)
_UNITS = {"secs": "seconds", "mins": "minutes", "hours": "hours", "days": "days", "weeks": "weeks"}
_SECONDS_IN = {"minute": 60, "hour": 3600, "day": 86_400, "month": 2_629_800, "year": 31_557_600}


@dataclass(frozen=True)
class _Object:
    """An object as rdata parsed it. `encoding` is that of text which R did not mark."""

    parsed: RObject
    encoding: str | None

    def members(self, pairs: RObject | None) -> dict[str, "_Object"]:
        """Returns the objects in a chain of named pairs: attributes, or a workspace."""
        members = {}
        while pairs is not None and pairs.tag is not None:
            symbol = pairs.tag.referenced_object or pairs.tag
            member, pairs = pairs.value
            members[self._text(symbol.value) or ""] = _Object(member, self.encoding)
        return members

    def attribute(self, name: str) -> list[Any]:
        found = self.members(self.parsed.attributes).get(name)
        return found.values() if found else []

    def values(self) -> list[Any]:
        """Returns the elements, with None for NA."""
        kind, stored = self.parsed.info.type, self.parsed.value
        if kind == RObjectType.VEC:
            return [_Object(each, self.encoding) for each in stored]
        if kind == RObjectType.STR:
            return list(map(self._text, stored))
        if kind == RObjectType.REAL and "integer64" in self.attribute("class"):
            # The package bit64 keeps its integers in the bits of doubles.
            stored = np.ma.masked_equal(stored.view(np.int64), np.iinfo(np.int64).min)
        return [n if n == n else None for n in stored.tolist()] if kind in _PLAIN_TYPES else []

    def _text(self, string: RObject) -> str | None:
        if string.value is None:
            return None
        if string.info.gp & CharFlags.LATIN1:
            return decode_cell(string.value, "latin1")
        return decode_cell(string.value, None if string.info.gp & CharFlags.UTF8 else self.encoding)


def read_r(content: bytes, settings: TableSettings, wanted: Collection[str]) -> CellGrid:
    source = settings.path.name
    frames = _data_frames(_objects(content, settings), source)
    merits = {name: matches(_names(frame), wanted) for name, frame in frames.items()}
    best = [name for name in merits if merits[name] == max(merits.values())]
    if settings.sheet in frames:
        best = [str(settings.sheet)]
    elif len(best) > 1 or (settings.sheet is not None and best != [""]):
        raise InputError(
            f"{source} holds the data frames {listed_in_quotes(frames, 20)}.\nChoose one with "
            "data.sheet, or with --sheet for init."
        )
    (name,) = best
    columns = frames[name].values()
    rows = max(map(_length, columns), default=0)
    named = zip(_names(frames[name]), columns, strict=True)
    variables = [_variable(title, column, rows) for title, column in named]
    form = f"R data frame {quoted(name)}" if name else "R data frame"
    grid = grid_of_variables(source, form, variables)
    grid.sheet = name if len(frames) > 1 else None
    return grid


def _objects(content: bytes, settings: TableSettings) -> dict[str, _Object]:
    """Returns the file's objects by name. The one object of an .rds file has no name."""
    source = settings.path.name
    # rdata would unpack the file too, but with no limit.
    openers: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZ": bz2.open, b"\xfd7": lzma.open}
    if opener := openers.get(content[:2]):
        content = opener(io.BytesIO(content)).read(limits.FILE_BYTES + 1)
    if not re.match(rb"RD[XAB][23]\r?\n|X\n\0|B\n|A\r?\n", content):
        raise InputError(f"{source} is a compressed file. Unpack it, and name the table inside.")
    if len(content) > limits.FILE_BYTES:
        raise InputError(
            f"{source} unpacks to more than the limit of {limits.FILE_BYTES:,} bytes.\n"
            f"{_SAVE_ALONE}"
        )
    try:
        parsed = parse_data(content, altrep_constructor_dict=_COMPACT_FORMS)
    # rdata fails in many ways, at a fitted model or a raw vector for example.
    except Exception as error:
        raise InputError(
            f"{source} holds an R object that nof1iv cannot read, such as a fitted model, or it "
            f"is cut short ({type(error).__name__}).\n{_SAVE_ALONE}"
        ) from None
    top = _Object(parsed.object, settings.encoding or _code_page(parsed.extra.encoding))
    return top.members(parsed.object) if content.startswith(b"RD") else {"": top}


def _sequence(state: RObject) -> tuple[Any, Any]:
    """Expands 1:n as doubles, since rdata's integers lose the end of a falling sequence."""
    if state.value[0] > limits.CELLS:
        raise OverflowError
    return DEFAULT_ALTREP_MAP[b"compact_realseq"](state)


_COMPACT_FORMS = {
    **DEFAULT_ALTREP_MAP,
    b"compact_intseq": _sequence,
    b"compact_realseq": _sequence,
    # The numbers behind as.character() stay numbers, since rdata would spell an NA as one.
    b"deferred_string": DEFAULT_ALTREP_MAP[b"wrap_real"],
    b"wrap_list": DEFAULT_ALTREP_MAP[b"wrap_real"],
}


def _code_page(native_encoding: str | None) -> str | None:
    """Returns the writer's encoding, or None where that says nothing about bytes outside UTF-8."""
    with suppress(LookupError, ValueError):
        name = codecs.lookup(native_encoding or "ascii").name
        return None if name in ("ascii", "utf-8") else name
    return None


def _is_frame(thing: Any) -> bool:
    return isinstance(thing, _Object) and "data.frame" in thing.attribute("class")


def _data_frames(objects: dict[str, _Object], source: str) -> dict[str, _Object]:
    if frames := {name: each for name, each in objects.items() if _is_frame(each)}:
        return frames
    for cases in (each.values() for each in objects.values()):
        if cases and all(map(_is_frame, cases)):
            raise InputError(
                f"{source} holds a list of {len(cases):,} data frames, as for one case each, and "
                "nof1iv reads one long table.\nStack them, with a column for the participant: "
                'see "A list of cases" in docs/your-data.md.'
            )
    raise InputError(f"{source} holds no data frame.\n{_SAVE_ALONE}")


def _names(frame: _Object) -> list[str]:
    return ["" if name is None else cell_text(name) for name in frame.attribute("names")]


def _length(column: _Object) -> int:
    """Counts a column's rows, or gives 0 if it does not have one value for each."""
    if "POSIXlt" in column.attribute("class"):
        return max(len(each.parsed.value) for each in column.values())
    is_plain = column.parsed.info.type in _PLAIN_TYPES and set(column.attribute("dim")[1:]) <= {1}
    return len(column.parsed.value) if is_plain else 0


def _variable(name: str, column: _Object, rows: int) -> Variable:
    """Spells a column as its class says."""
    if not _length(column):
        fault = "a list, a matrix or another object, where each row needs one value"
        return Variable(name, [UNREADABLE + fault] * rows)
    classes, values = column.attribute("class"), column.values()
    spell: Callable[[Any], str] = cell_text
    labels, unit = dict[Any, Any](), None
    if "factor" in classes:
        values, labels = _factor(column)
    elif "Date" in classes and column.parsed.info.type != RObjectType.STR:
        spell = _date_text
    elif "POSIXct" in classes:
        spell = partial(_instant_text, _zone(column))
    elif "POSIXlt" in classes:
        fields = [list(islice(cycle(each.values()), rows)) for each in values[:6]]
        values = [None if None in row else row for row in zip(*fields, strict=True)]
        has_clock = any(map(any, fields[:3]))
        spell = partial(_clock_text, _zone(column) if has_clock else None)
    elif "difftime" in classes:
        unit = _UNITS.get("".join(column.attribute("units")))
    elif "Duration" in classes or "Period" in classes:
        # lubridate's values are seconds, and a Period keeps its larger units in attributes.
        seconds = np.array(values, float)
        for part, length in _SECONDS_IN.items():
            seconds += length * np.array(column.attribute(part) or 0, float)
        values, unit = [None if np.isnan(each) else each for each in seconds], "seconds"
    elif codes := column.members(column.parsed.attributes).get("labels"):
        # haven keeps the labels that it read from SPSS, Stata or SAS.
        labels = dict(zip(codes.values(), codes.attribute("names"), strict=False))
    absent = {None, *column.attribute("na_values")}
    low, high = column.attribute("na_range") or (None, None)

    @cache
    def text(value: Any) -> str:
        is_absent = value in absent or (low is not None and low <= value <= high)
        return "" if is_absent else text_or_fault(spell, value)

    labels.pop(None, None)
    return Variable(name, list(map(text, values)), labels, unit)


def _factor(column: _Object) -> tuple[list[Any], dict[Any, Any]]:
    """Returns a factor's values and their labels. An ordered one needs codes to keep its order."""
    levels = dict(enumerate(column.attribute("levels"), 1))
    texts = ["" if level is None else cell_text(level) for level in levels.values()]
    codes = level_codes(texts) if "ordered" in column.attribute("class") else None
    if codes is None:
        return [levels.get(place) for place in column.values()], {}
    # addNA makes NA a level.
    by_place = {place: code for place, code in enumerate(codes, 1) if levels[place] is not None}
    return [by_place.get(place) for place in column.values()], dict(zip(codes, texts, strict=True))


def _zone(column: _Object) -> tzinfo | None:
    """Returns a time's zone, or None for the writer's local zone, which the file does not hold."""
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


def _clock_text(zone: tzinfo | None, fields: tuple[Any, ...]) -> str:
    """Spells a POSIXlt, whose fields may overflow, as 45 days of a month."""
    second, minute, hour, day, month, year = fields
    years, month = divmod(int(month), 12)
    start = datetime(1900 + int(year) + years, month + 1, 1, tzinfo=zone)
    return cell_text(start + timedelta(day - 1, hours=hour, minutes=minute, seconds=second))
