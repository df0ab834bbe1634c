"""A data frame in R's .rds or .RData file to a grid."""

import bz2
import gzip
import io
import lzma
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP, CharFlags, RObject, RObjectType, parse_data

from nof1iv_cli import limits
from nof1iv_cli.cells import listed_in_quotes, quoted
from nof1iv_cli.config.data import TableSettings
from nof1iv_cli.data.files.frame import cell_text
from nof1iv_cli.data.files.header import matches
from nof1iv_cli.data.files.named import Variable, check_size, to_grid
from nof1iv_cli.data.files.table import Grid
from nof1iv_cli.errors import InputError
from nof1iv_cli.source import decode

_NUMBERS = (RObjectType.LGL, RObjectType.INT, RObjectType.REAL)
_STARTS = (b"RDX", b"RDA", b"RDB", b"X\n\0", b"B\n", b"A\n")
_NUMBER = re.compile(r"-?[\d.]+")
_ORIGIN = datetime(1970, 1, 1, tzinfo=UTC)


def read_r(content: bytes, settings: TableSettings, wanted: Collection[str]) -> Grid:
    source = settings.path.name
    sequences = {
        name: partial(_bounded, DEFAULT_ALTREP_MAP[name], source)
        for name in (b"compact_intseq", b"compact_realseq")
    }
    stored = parse_data(
        _unpacked(content, source), altrep_constructor_dict={**DEFAULT_ALTREP_MAP, **sequences}
    ).object
    objects = dict(_pairs(stored)) if stored.info.type is RObjectType.LIST else {"": stored}
    frames = {name: each for name, each in objects.items() if "data.frame" in _about(each, "class")}
    name = _chosen(frames, settings, wanted)
    columns = dict(enumerate(frames[name].value))
    usable = {
        position: column
        for position, column in columns.items()
        if column.info.type in (*_NUMBERS, RObjectType.STR) and not _about(column, "dim")[1:]
    }
    check_size(source, max(len(column.value) for column in usable.values()), len(columns))
    names = _about(frames[name], "names")
    variables = (_variable(names[position] or "", column) for position, column in usable.items())
    grid = to_grid(source, f"R data frame {quoted(name)}" if name else "R data frame", variables)
    grid.sheet = name if len(frames) > 1 else None
    if skipped := [names[position] or "" for position in columns if position not in usable]:
        grid.notes.append(f"Skipped the list or matrix columns {listed_in_quotes(skipped)}.")
    return grid


def _unpacked(content: bytes, source: str) -> bytes:
    openers: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
    for start, opener in openers.items():
        if content.startswith(start):
            with opener(io.BytesIO(content)) as file:
                content = file.read(limits.FILE_BYTES + 1)
            break
    if not content.startswith(_STARTS):
        raise InputError(f"{source} is a compressed file. Unpack it, and name the table inside.")
    if len(content) > limits.FILE_BYTES:
        raise InputError(
            f"{source} unpacks to more than the limit of {limits.FILE_BYTES:,} bytes. Save only "
            "the data frame that you need, with saveRDS."
        )
    return content


def _bounded(expand: Any, source: str, state: RObject) -> Any:
    """R stores 1:n as three numbers, whatever n is."""
    check_size(source, int(state.value[0]), 1)
    return expand(state)


def _chosen(frames: dict[str, RObject], settings: TableSettings, wanted: Collection[str]) -> str:
    source = settings.path.name
    if not frames:
        raise InputError(f"{source} holds no data frame. Save one with saveRDS or write.csv.")
    if settings.sheet in frames:
        return str(settings.sheet)
    merits = {name: matches(_about(frame, "names"), wanted) for name, frame in frames.items()}
    best = [name for name, merit in merits.items() if merit == max(merits.values())]
    if len(best) > 1 or (settings.sheet is not None and best != [""]):
        raise InputError(
            f"{source} holds the data frames {listed_in_quotes(frames, 20)}.\nChoose one with "
            "data.sheet, or with --sheet for init."
        )
    return best[0]


def _pairs(node: RObject | None) -> Iterator[tuple[str, RObject]]:
    while node is not None and node.info.type is RObjectType.LIST:
        if node.tag is not None:
            symbol = node.tag.referenced_object or node.tag
            yield _text(symbol.value) or "", node.value[0]
        node = node.value[1]


def _text(char: RObject) -> str | None:
    if char.value is None:
        return None
    if char.value.isascii():
        return str(char.value.decode())
    return decode(char.value, "R text", "latin1" if char.info.gp & CharFlags.LATIN1 else None).text


def _values(vector: RObject) -> list[Any]:
    """With None for NA."""
    if vector.info.type is RObjectType.STR:
        return [_text(char) for char in vector.value]
    if vector.info.type not in _NUMBERS:
        return []
    return [None if value != value else value for value in np.ma.asarray(vector.value).tolist()]


def _about(thing: RObject, attribute: str) -> list[Any]:
    found = dict(_pairs(thing.attributes)).get(attribute)
    return [] if found is None else _values(found)


def _variable(name: str, column: RObject) -> Variable:
    values, classes, labels = _values(column), _about(column, "class"), {}
    convert: Any = cell_text
    if "factor" in classes:
        levels = dict(enumerate(_about(column, "levels"), 1))
        # An ordered factor's codes give the order of its words.
        if "ordered" in classes and not all(
            _NUMBER.fullmatch(level or "") for level in levels.values()
        ):
            labels = levels
        else:
            values = [levels.get(code) for code in values]
    elif "Date" in classes:
        convert = lambda days: (_ORIGIN + timedelta(days)).date().isoformat()  # noqa: E731
    elif "POSIXct" in classes:
        convert = partial(_timestamp, _zone(column))
    elif "integer64" in classes:
        whole = np.asarray(column.value, dtype=np.float64).view(np.int64).tolist()
        values = [None if number == np.iinfo(np.int64).min else number for number in whole]
    elif codes := dict(_pairs(column.attributes)).get("labels"):
        # As haven keeps what it read from SPSS, Stata or SAS.
        named = zip(_values(codes), _about(codes, "names"), strict=False)
        labels = {code: label for code, label in named if code is not None}
    absent = {None, *_about(column, "na_values")}
    low, high = _about(column, "na_range") or (None, None)
    cells = [
        "" if value in absent or (low is not None and low <= value <= high) else convert(value)
        for value in values
    ]
    return Variable(name, cells, labels)


def _zone(column: RObject) -> tzinfo:
    with suppress(IndexError, KeyError, ValueError, OSError):
        return ZoneInfo(_about(column, "tzone")[0])
    return UTC


def _timestamp(zone: tzinfo, seconds: float) -> str:
    return (_ORIGIN + timedelta(seconds=seconds)).astimezone(zone).isoformat(" ")
