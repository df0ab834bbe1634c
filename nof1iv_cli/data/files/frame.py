"""A pandas frame to the bytes of a CSV file, so that it is checked and stored as a file is."""

import csv
import io
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np
import pandas as pd

from nof1iv_cli import limits
from nof1iv_cli.errors import InputError

FRAME_NAME = "frame.csv"
_LARGEST_EXACT_WHOLE = 2**53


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
    """An index counts if it has a name, or holds dates."""
    columns = []
    for position, name in enumerate(frame.index.names):
        level = frame.index.get_level_values(position)
        if name is None and isinstance(level, pd.DatetimeIndex | pd.PeriodIndex):
            name = "date"
        if name is not None and name not in frame.columns:
            columns.append((name, pd.Series(level)))
    return columns


def column_texts(series: "pd.Series[Any]") -> Sequence[str]:
    # Through NumPy, since a Series would widen a float32's 0.1 to 0.10000000149.
    is_narrow = str(series.dtype).lower() == "float32"
    values = series.to_numpy(np.float32, na_value=np.nan) if is_narrow else series.astype(object)
    return [
        "" if is_missing else cell_text(value)
        for value, is_missing in zip(values, series.isna(), strict=True)
    ]


def cell_text(value: Any) -> str:
    if isinstance(value, pd.Period):
        value = value.start_time
    if isinstance(value, datetime):
        is_a_date = value.time() == time() and value.tzinfo is None
        return value.date().isoformat() if is_a_date else value.isoformat(" ")
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, timedelta):
        value = value / timedelta(days=1)
    if isinstance(value, float | np.floating):
        is_whole = float(value).is_integer() and abs(float(value)) < _LARGEST_EXACT_WHOLE
        return str(int(value)) if is_whole else str(value)
    if isinstance(value, bytes):
        value = value.decode("utf-8", "replace")
    return " ".join(str(value).replace("\0", "").splitlines())
