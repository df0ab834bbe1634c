"""An SPSS, Stata or SAS file to a grid. A declared missing code becomes a blank."""

import io
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np
import pyreadstat

from nof1iv_cli import limits
from nof1iv_cli.config.data import TableSettings
from nof1iv_cli.data.files.frame import column_texts
from nof1iv_cli.data.files.named import NamedColumn, cell_text, check_size, to_grid
from nof1iv_cli.data.files.stored_times import time_kind
from nof1iv_cli.data.files.table import UNREADABLE, CellGrid
from nof1iv_cli.data.release import Release
from nof1iv_cli.source import decode_cell

_TRANSPORT_RECORD = 80
# One character for each byte. ReadStat knows encodings by other names than Python, so we decode.
_UNDECODED = "ISO-8859-1"
_STATA_IN_UTF8 = (b"<release>118", b"<release>119", b"<release>12")


def read_statistical(
    content: bytes, settings: TableSettings, suffix: str, form: str, release: Release
) -> CellGrid:
    read = partial(_grid, content, settings, suffix, form, release)
    if release < Release.V0_3:
        return read(settings.encoding)
    states_encoding = suffix in ("sav", "sas7bdat") or any(
        mark in content[:50] for mark in _STATA_IN_UTF8
    )
    if states_encoding and not settings.encoding:
        # One bad byte, in any column, stops ReadStat.
        with suppress(UnicodeError, pyreadstat.ReadstatError):
            return read(None)
    return read(_UNDECODED)


def _grid(
    content: bytes,
    settings: TableSettings,
    suffix: str,
    form: str,
    release: Release,
    encoding: str | None,
) -> CellGrid:
    source, is_current = settings.path.name, release >= Release.V0_3
    reader = getattr(pyreadstat, f"read_{'xport' if suffix == 'xpt' else suffix}")

    def read(**options: Any) -> Any:
        # pyreadstat converts only the display formats on its own short list.
        file = io.BytesIO(content)
        return reader(file, encoding=encoding, disable_datetime_conversion=is_current, **options)

    _, about = read(metadataonly=True)
    columns = about.number_columns
    check_size(source, about.number_rows or 0, columns)
    # Some files do not state their number of rows.
    read_rows = partial(read, row_limit=min(limits.ROWS, limits.CELLS // max(columns, 1)) + 1)
    try:
        frame, labelled = read_rows()
    except UnicodeError:
        if encoding is None:
            raise
        frame, labelled = read_rows(usecols=_decodable_columns(read_rows, about))
    check_size(source, len(frame), columns)
    if len(frame) < (about.number_rows or 0) or _is_cut_short(content, suffix, labelled):
        raise EOFError

    decoder = _Decoder(settings.encoding)
    decoded = cache(decoder.text) if is_current and encoding else lambda value: value

    def variable(name: str) -> NamedColumn:
        if name not in frame:
            return NamedColumn(decoded(name), [f"{UNREADABLE}bytes that are not text"] * len(frame))
        series, stored_type = frame[name], about.readstat_variable_types[name]
        labels = labelled.variable_value_labels.get(name, {})
        labels = {decoded(code): decoded(label) for code, label in labels.items()}
        if stored_type == "string":
            cells = [cell_text(decoded(text)) for text in series.fillna("")]
            return NamedColumn(decoded(name), cells, labels)
        display = about.original_variable_types.get(name) or ""
        if is_current and (kind := time_kind(suffix, display, series.dropna().median())):
            text = cache(kind.text)
            return NamedColumn(
                decoded(name), ["" if n != n else text(n) for n in series.astype(float)]
            )
        if stored_type == "float" and series.dtype == np.float64:
            series = series.astype(np.float32)  # Stata's 0.1 is not 0.10000000149.
        return NamedColumn(decoded(name), column_texts(series), labels)

    grid = to_grid(source, form, list(map(variable, about.column_names)))
    grid.is_encoding_assumed = decoder.has_assumed
    return grid


class _Decoder:
    def __init__(self, encoding: str | None) -> None:
        self._encoding, self.has_assumed = encoding, False

    def text(self, value: Any) -> Any:
        """Of text that was read one character to a byte. Anything else is left as it is."""
        if not isinstance(value, str) or value.isascii() or max(value) > "\xff":
            return value
        stored = value.encode(_UNDECODED)
        text = decode_cell(stored, self._encoding)
        self.has_assumed |= not self._encoding and text.encode() != stored
        return text


def _decodable_columns(read: Callable[..., Any], about: Any) -> list[str]:
    """Stata's long strings may hold any bytes, which ReadStat does not convert."""
    names = []
    for name in about.column_names:
        with suppress(UnicodeError):
            if about.readstat_variable_types[name] == "string":
                read(usecols=[name])
            names.append(name)
    return names


def _is_cut_short(content: bytes, suffix: str, about: Any) -> bool:
    """Of the formats whose reader takes a part for the whole."""
    if suffix == "dta":
        if content.startswith(b"<stata_dta>"):
            return b"</stata_dta>" not in content[-100:]
        # The older form has no end mark, and its value labels come last.
        return not set(about.variable_to_label.values()) <= about.value_labels.keys()
    if suffix != "xpt":
        return False
    # A transport file states no length, but ends with a whole row and then only spaces.
    body = content[content.index(b"HEADER RECORD*******OBS") + _TRANSPORT_RECORD :]
    spare = len(body) % sum(about.variable_storage_width.values())
    return len(content) % _TRANSPORT_RECORD > 0 or bool(body[len(body) - spare :].strip(b" "))
