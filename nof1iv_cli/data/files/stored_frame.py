"""The CSV file that stands for a pandas frame, to a grid. Its layout is never guessed."""

import csv
import io
import re

from nof1iv_cli.cells import tidy
from nof1iv_cli.data.files.named import NamedColumn, check_size, to_grid
from nof1iv_cli.data.files.table import CellGrid

FRAME_NAME = "frame.csv"
# A results folder that already has a file of that name stores ours under a longer one.
_STORED_NAME = re.compile(r"frame(?:\.used[\w.-]*)?\.csv")
_CODED = re.compile(r"\[(-?\d+)\] (.*)")


def coded_text(code: int, label: str) -> str:
    """How the file keeps the order of an ordered Categorical."""
    return f"[{code}] {label}"


def read_stored_frame(content: bytes, source: str) -> CellGrid | None:
    """None if the file is not as `frame_to_csv` writes one, and so is a user's own."""
    if not _STORED_NAME.fullmatch(source) or b"\r" in content or b"\0" in content:
        return None
    try:
        rows = csv.reader(io.StringIO(content.decode()), strict=True)
        columns = list(zip(*rows, strict=True))
    except (ValueError, csv.Error):
        return None
    if len(columns) < 2:
        return None
    check_size(source, len(columns[0]) - 1, len(columns))
    return to_grid(source, "pandas frame", [_named_column(name, cells) for name, *cells in columns])


def _named_column(name: str, cells: list[str]) -> NamedColumn:
    texts = [text for text in dict.fromkeys(cells) if tidy(text)]
    if not all(map(_CODED.fullmatch, texts)):
        return NamedColumn(name, cells)
    coded = {found[0]: found for found in map(_CODED.fullmatch, texts) if found}
    labels = {found[1]: found[2] for found in coded.values()}
    return NamedColumn(name, [coded[cell][1] if cell in coded else "" for cell in cells], labels)
