"""Gives tables as pandas frames, and shows a few of their rows as a summary."""

import csv
import html
import io
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from nof1iv_cli.results.storage.tables import parse_table
from nof1iv_cli.text import printable

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 12


def frame_of(content: bytes) -> "pd.DataFrame":
    """Parses a results table. Ids stay text, a missing number is NaN, and a missing flag is NA."""
    import pandas as pd

    text = content.decode("utf-8")
    header: list[str] = next(csv.reader(io.StringIO(text, newline="")), [])
    frame = pd.DataFrame(parse_table(io.StringIO(text, newline="")), columns=header)
    for name in header:
        if frame[name].dtype == object and pd.api.types.infer_dtype(frame[name]) == "boolean":
            frame[name] = frame[name].astype("boolean")
    return frame


def warning_sentence(warning: Mapping[str, Any]) -> str:
    """Words a warning as one line, with the outcome, analysis and person that it is about."""
    scope = "; ".join(
        filter(None, (warning.get("outcome"), warning.get("analysis"), warning["who"]))
    )
    about = f" ({scope})" if scope else ""
    return f"{warning['title']}{about}. {warning['meaning']}"


class Summarised(ABC):
    """Shows itself as a title, a short table and some remarks, in text or in a notebook."""

    @abstractmethod
    def _summary(self) -> "tuple[str, pd.DataFrame | None, list[str]]": ...

    def _shown(self) -> "tuple[str, pd.DataFrame | None, list[str]]":
        title, table, remarks = self._summary()
        if table is None or table.empty:
            return printable(title), None, list(map(printable, remarks))
        if len(table) > _MOST_ROWS:
            remarks = [f"The first {_MOST_ROWS} of {len(table):,} rows.", *remarks]
        shown = table.head(_MOST_ROWS).map(_as_text)
        return printable(title), shown.loc[:, (shown != "").any()], list(map(printable, remarks))

    def __repr__(self) -> str:
        title, table, remarks = self._shown()
        rows = [] if table is None else [table.to_string(index=False)]
        return "\n".join([title, *rows, *remarks])

    def _repr_html_(self) -> str:
        title, table, remarks = self._shown()
        rows = "" if table is None else table.to_html(index=False, border=0)
        items = "".join(f"<p>{html.escape(remark)}</p>" for remark in remarks)
        return f"<p><strong>{html.escape(title)}</strong></p>{rows}{items}"


def _as_text(value: object) -> str:
    if isinstance(value, float):
        return "" if value != value else f"{value:.3g}" if abs(value) < 100 else f"{value:.0f}"
    return printable(str(value))
