"""Reads an SPSS, Stata or SAS file into a grid. A declared missing code becomes a blank."""

import io
import re
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from functools import cache, partial
from typing import Any

import numpy as np
import pyreadstat

from nof1iv_cli import limits
from nof1iv_cli.config.data import TableSettings
from nof1iv_cli.read.frame import column_texts
from nof1iv_cli.read.table import (
    SECONDS_A_DAY,
    UNREADABLE,
    CellGrid,
    Variable,
    cell_text,
    check_size,
    grid_of_variables,
    text_or_fault,
)
from nof1iv_cli.source import decode_cell

_TRANSPORT_RECORD = 80
# One character for each byte. ReadStat knows encodings by other names than Python, so we decode.
_UNDECODED = "ISO-8859-1"
_STATA_IN_UTF8 = re.compile(rb"<stata_dta><header><release>1(?:18|19|2)")
_STATA_AND_SAS_ZERO = datetime(1960, 1, 1)
_SPSS_ZERO = datetime(1582, 10, 14)
# Stata's %tC counts leap seconds, of which there have been 27 since this moment.
_LAST_LEAP_SECOND, _LEAP_SECONDS = datetime(2017, 1, 1, 0, 0, 27), 27

# The display formats of times, the seconds in their unit, and the moment that they count from.
# A duration counts from none. Stata's weeks, months and years stay numbers, each a step.
_SPSS_TIMES = [
    (r"[AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR", 1.0, _SPSS_ZERO),
    (r"[DM]?TIME", 1.0, None),
]
_STATA_TIMES = [
    (r"%-?t?d.*", SECONDS_A_DAY, _STATA_AND_SAS_ZERO),
    (r"%-?t[cC].*", 0.001, None),
]
_SAS_TIMES = [
    (
        r"DATE|DAY|DOWNAME|JULDAY|JULIAN|MONNAME|MONTH|MONYY|QTRR?|YEAR|YYMON|WEEK(DAY|[UVW])"
        r"|(WEEK|WORD)DAT[EX]|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|YYWEEK[UVW]"
        r"|NLDATE.*|...DF(DD|DE|DN|DWN|MN|MY|WDX|WKX)|([BE]|IS|ND)8601DA|H(EB)?DATE|MINGUO|NENGO",
        SECONDS_A_DAY,
        _STATA_AND_SAS_ZERO,
    ),
    (r"TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|NLTIM(E|AP)|([BE]|IS|ND)8601(T[MXZ]|LZ)", 1.0, None),
    (
        r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC|WEEKV)|NLDATM.*|...DFDT"
        r"|([BE]|IS|ND)8601(D[NTXZ]|LX)",
        1.0,
        _STATA_AND_SAS_ZERO,
    ),
]
_TIMES: dict[str, Any] = {"sav": _SPSS_TIMES, "dta": _STATA_TIMES}


def read_statistical(content: bytes, suffix: str, form: str, settings: TableSettings) -> CellGrid:
    states_encoding = suffix in ("sav", "sas7bdat") or _STATA_IN_UTF8.match(content)
    if states_encoding and not settings.encoding:
        # One bad byte, in any column, stops ReadStat.
        with suppress(UnicodeError, pyreadstat.ReadstatError):
            return _grid(content, suffix, form, settings, None)
    return _grid(content, suffix, form, settings, _UNDECODED)


def _grid(
    content: bytes, suffix: str, form: str, settings: TableSettings, encoding: str | None
) -> CellGrid:
    source = settings.path.name
    reader = getattr(pyreadstat, f"read_{'xport' if suffix == 'xpt' else suffix}")

    def read(**options: Any) -> Any:
        # pyreadstat would convert only the dates whose display formats are on its own short list.
        file = io.BytesIO(content)
        return reader(file, encoding=encoding, disable_datetime_conversion=True, **options)

    _, about = read(metadataonly=True)
    rows, columns = about.number_rows or 0, about.number_columns
    check_size(source, rows, columns, rows * columns)
    # Some files do not state their number of rows.
    read_rows = partial(read, row_limit=min(limits.ROWS, limits.CELLS // max(columns, 1)) + 1)
    try:
        frame, labelled = read_rows()
    except UnicodeError:
        if encoding is None:
            raise
        frame, labelled = read_rows(usecols=_decodable_columns(read_rows, about))
    check_size(source, len(frame), columns, len(frame) * columns)
    if len(frame) < rows or _is_cut_short(content, suffix, labelled):
        raise EOFError
    is_encoding_assumed = False

    @cache
    def decoded(value: Any) -> Any:
        nonlocal is_encoding_assumed
        if encoding is None or not isinstance(value, str) or max(value, default="") > "\xff":
            return value
        stored = value.encode(_UNDECODED)
        text = decode_cell(stored, settings.encoding)
        is_encoding_assumed |= not settings.encoding and text.encode() != stored
        return text

    def variable(name: str) -> Variable:
        if name not in frame:
            return Variable(decoded(name), [f"{UNREADABLE}bytes that are not text"] * len(frame))
        series, stored_type = frame[name], about.readstat_variable_types[name]
        display = about.original_variable_types.get(name) or ""
        if stored_type == "string":
            series = series.map(decoded)
        elif spell := _time_speller(suffix, display, series.dropna().median()):
            times = ["" if n != n else text_or_fault(spell, n) for n in series.astype(float)]
            return Variable(decoded(name), times)
        elif stored_type == "float" and series.dtype == np.float64:
            series = series.astype(np.float32)  # Stata's 0.1 is not 0.10000000149.
        labels = labelled.variable_value_labels.get(name, {})
        labels = {decoded(code): decoded(label) for code, label in labels.items()}
        return Variable(decoded(name), column_texts(series), labels)

    grid = grid_of_variables(source, form, list(map(variable, about.column_names)))
    grid.is_encoding_assumed = is_encoding_assumed
    return grid


def _time_speller(suffix: str, display: str, median: float) -> Callable[[float], str] | None:
    """Returns the function that spells a column of times, and None for any other column."""
    name = display if suffix == "dta" else display.upper().rstrip("0123456789.")
    for pattern, seconds, zero in _TIMES.get(suffix, _SAS_TIMES):
        if re.fullmatch(pattern, name):
            # In Stata and SAS one format serves durations and moments, and no diary predates 1970.
            if suffix != "sav" and median * seconds >= 3653 * SECONDS_A_DAY:
                zero = _STATA_AND_SAS_ZERO
            return cache(partial(_time_text, seconds, zero, "tC" in display[:4]))
    return None


def _time_text(seconds: float, zero: datetime | None, has_leap_seconds: bool, number: float) -> str:
    elapsed = timedelta(milliseconds=round(number * seconds * 1000))
    if zero and has_leap_seconds and zero + elapsed >= _LAST_LEAP_SECOND:
        elapsed -= timedelta(seconds=_LEAP_SECONDS)
    return cell_text(zero + elapsed if zero else elapsed)


def _decodable_columns(read: Callable[..., Any], about: Any) -> list[str]:
    """Leaves out Stata's long strings of bytes that are not text, at which ReadStat stops."""
    names = []
    for name in about.column_names:
        with suppress(UnicodeError):
            if about.readstat_variable_types[name] == "string":
                read(usecols=[name])
            names.append(name)
    return names


def _is_cut_short(content: bytes, suffix: str, about: Any) -> bool:
    """Checks the end of a file in a format where ReadStat takes a part for the whole."""
    if content.startswith(b"<stata_dta>"):
        return b"</stata_dta>" not in content[-100:]
    if suffix == "dta":
        # The older form has no end mark, and its value labels come last.
        return not set(about.variable_to_label.values()) <= about.value_labels.keys()
    if suffix != "xpt":
        return False
    # A transport file states no length, but ends with a whole row and then only spaces.
    body = content[content.index(b"HEADER RECORD*******OBS") + _TRANSPORT_RECORD :]
    spare = len(body) % sum(about.variable_storage_width.values())
    return len(content) % _TRANSPORT_RECORD > 0 or bool(body[len(body) - spare :].strip(b" "))
