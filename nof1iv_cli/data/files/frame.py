"""A pandas frame to the bytes of a CSV file, so that it is checked and stored as a file is."""

import csv
import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from nof1iv_cli import limits
from nof1iv_cli.cells import header_key
from nof1iv_cli.data.files.factors import level_codes
from nof1iv_cli.data.files.named import cell_text
from nof1iv_cli.data.files.stored_frame import FRAME_NAME, coded_text
from nof1iv_cli.data.files.stored_times import text_or_fault
from nof1iv_cli.errors import InputError

__all__ = ["FRAME_NAME", "column_texts", "frame_to_csv"]

# The csv module refuses to read a cell of over 131,072 characters, and only a remark is so long.
_LONGEST_CELL = 10_000


def frame_to_csv(frame: pd.DataFrame) -> bytes:
    """The header is line 1, so the frame's first row is line 2. No digit of a number is lost."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"data must be a pandas DataFrame, not {type(frame).__name__}.")
    if frame.columns.nlevels > 1:
        raise InputError("The frame's columns have several levels. Give each column one name.")
    if len(frame) > limits.ROWS or frame.size > limits.CELLS:
        raise InputError(
            f"The frame is past the limit of {limits.ROWS:,} rows or {limits.CELLS:,} cells. "
            "Remove the rows and columns that the analysis does not need."
        )
    columns = [*_index_columns(frame), *((name, series) for name, series in frame.items())]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(cell_text(name) for name, _ in columns)
    writer.writerows(zip(*(column_texts(series) for _, series in columns), strict=True))
    content = text.getvalue().encode("utf-8", "replace")
    if len(content) > limits.FILE_BYTES:
        raise InputError(
            f"As CSV, the frame is past the limit of {limits.FILE_BYTES:,} bytes. Remove the "
            "columns that the analysis does not need."
        )
    return content


def _index_columns(frame: pd.DataFrame) -> list[tuple[Any, "pd.Series[Any]"]]:
    """Each level of the index that may say something, unless a column already says it."""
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
    """The name of an unnamed level: its role where that is plain, and None for row numbers."""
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
            levels = list(map(coded_text, codes, levels))
        return [levels[place] if place >= 0 else "" for place in series.cat.codes]
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.start_time
    narrow = _narrow_float(series.dtype)
    values = series.to_numpy(narrow, na_value=np.nan) if narrow else series.astype(object)
    return [
        "" if is_missing else text_or_fault(cell_text, value)[:_LONGEST_CELL]
        for value, is_missing in zip(values, series.isna(), strict=True)
    ]


def _narrow_float(dtype: Any) -> Any:
    """NumPy's type for floats of under 64 bits, whose 0.7 a Series would widen to 0.699999988."""
    stored = getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype))
    return stored.type if stored in (np.float16, np.float32) else None
