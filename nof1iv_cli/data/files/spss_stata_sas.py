"""An SPSS, Stata or SAS file to a grid. A declared missing code becomes a blank."""

import io
from typing import Any

import numpy as np
import pyreadstat

from nof1iv_cli import limits
from nof1iv_cli.config.data import TableSettings
from nof1iv_cli.data.files.frame import column_texts
from nof1iv_cli.data.files.named import Variable, check_size, to_grid
from nof1iv_cli.data.files.table import Grid

_TRANSPORT_RECORD = 80


def read_statistical(content: bytes, settings: TableSettings, suffix: str, form: str) -> Grid:
    source = settings.path.name
    reader = getattr(pyreadstat, f"read_{'xport' if suffix == 'xpt' else suffix}")

    def read(**options: Any) -> Any:
        return reader(io.BytesIO(content), encoding=settings.encoding, **options)

    _, about = read(metadataonly=True)
    columns = about.number_columns
    check_size(source, about.number_rows or 0, columns)
    # Some files do not state their number of rows.
    frame, labelled = read(row_limit=min(limits.ROWS, limits.CELLS // columns) + 1)
    check_size(source, len(frame), columns)
    if len(frame) < (about.number_rows or 0) or _is_cut_short(content, suffix, labelled):
        raise EOFError

    def variable(name: str) -> Variable:
        series = frame[name]
        if about.readstat_variable_types[name] == "float" and series.dtype == np.float64:
            series = series.astype(np.float32)  # Stata's 0.1 is not 0.10000000149.
        return Variable(name, column_texts(series), labelled.variable_value_labels.get(name, {}))

    return to_grid(source, form, map(variable, frame.columns))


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
