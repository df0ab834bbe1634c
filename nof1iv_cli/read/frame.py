"""Writes a pandas frame as the bytes of a CSV file, so that it is checked as a file is."""

import csv
import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from nof1iv_cli.cells import header_key
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.table import cell_text, check_size, level_codes, text_or_fault

FRAME_NAME = "frame.csv"
# The csv module refuses to read a cell of over 131,072 characters, and only a remark is so long.
_LONGEST_CELL = 10_000


def frame_to_csv(frame: pd.DataFrame) -> bytes:
    """Writes the header on line 1 and the first row on line 2. No digit of a number is lost."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"data must be a pandas DataFrame, not {type(frame).__name__}.")
    if frame.columns.nlevels > 1:
        raise InputError("The frame's columns have several levels. Give each column one name.")
    check_size("The frame", len(frame), 0, frame.size)
    columns = [*_index_columns(frame), *frame.items()]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(cell_text(name) for name, _ in columns)
    writer.writerows(zip(*(column_texts(series) for _, series in columns), strict=True))
    return text.getvalue().encode("utf-8", "replace")


def _index_columns(frame: pd.DataFrame) -> list[tuple[Any, "pd.Series[Any]"]]:
    """Returns each level of the index that may say something, unless a column already says it."""
    columns = []
    taken = {header_key(str(name)) for name in (*frame.columns, *frame.index.names)}
    for position, name in enumerate(frame.index.names):
        level = pd.Series(frame.index.get_level_values(position))
        if name is None:
            name = _level_name(level, is_innermost=position == frame.index.nlevels - 1)
            if name is None or _repeats_a_column(level, frame):
                continue
            if name in taken:
                name = f"level_{position}"
            taken.add(name)
        if name not in frame.columns:
            columns.append((name, level))
    return columns


def _level_name(level: "pd.Series[Any]", is_innermost: bool) -> str | None:
    """Names an unnamed level by its role where that is plain. Row numbers get no name."""
    content = pd.api.types.infer_dtype(level.astype(object))
    is_iso_text = content == "string" and level.dropna().str.match(r"\d{4}-\d\d-\d\d").all()
    if content in ("datetime", "datetime64", "date", "period") or is_iso_text:
        return "date"
    if content in ("timedelta", "timedelta64"):
        return "time"
    # As from pd.concat({"ann": one, "bob": other}).
    if level.duplicated().any() and (content == "string" or not is_innermost):
        return "participant"
    if content != "integer" or not is_innermost:
        return "index"
    # Row numbers skip after a filter, and start again after pd.concat. Ids stay the same.
    return "id" if 2 * (level == level.shift()).sum() >= len(level) else None


def _repeats_a_column(level: "pd.Series[Any]", frame: pd.DataFrame) -> bool:
    return any(level.equals(series.reset_index(drop=True)) for _, series in frame.items())


def column_texts(series: "pd.Series[Any]") -> Sequence[str]:
    if isinstance(series.dtype, pd.CategoricalDtype):
        levels = column_texts(pd.Series(series.cat.categories))
        if series.cat.ordered and (codes := level_codes(levels)):
            # `read_frame_text` turns these back into labelled codes.
            levels = [f"[{code}] {level}" for code, level in zip(codes, levels, strict=True)]
        return [levels[place] if place >= 0 else "" for place in series.cat.codes]
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.start_time
    # A Series would widen a narrow float's 0.7 to 0.699999988.
    dtype: Any = series.dtype
    stored = getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype))
    is_narrow = stored in (np.float16, np.float32)
    values = series.to_numpy(stored, na_value=np.nan) if is_narrow else series.astype(object)
    return [
        "" if is_missing else text_or_fault(cell_text, value)[:_LONGEST_CELL]
        for value, is_missing in zip(values, series.isna(), strict=True)
    ]
