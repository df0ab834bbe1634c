"""How a results table is written and read."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

from nof1iv_cli.text import for_spreadsheet

Row = dict[str, Any]

KEYS = ("level", "participant", "model", "pooling")
# Columns that hold what a user typed.
_TYPED = frozenset(
    {
        "participant",
        "period",
        "scenario",
        "prior",
        "family",
        "arm",
        "against",
        "modifier",
        "outcome",
    }
)


def cell(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        # Adding 0.0 turns a negative zero into zero.
        return "" if math.isnan(value) else f"{value + 0.0:.6g}"
    return "" if value is None else str(value)


def _write(file: TextIO, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    writer = csv.writer(file, lineterminator="\n")
    # Left to itself, the writer gives a carriage return no quotes, and it would end the row.
    quoting = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL)
    writer.writerow(columns)
    for row in rows:
        values = (row.get(name) for name in columns)
        cells = [for_spreadsheet(v) if isinstance(v, str) else cell(v) for v in values]
        (quoting if "\r" in "".join(cells) else writer).writerow(cells)


def as_csv(columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> bytes:
    text = io.StringIO()
    _write(text, columns, rows)
    return text.getvalue().encode()


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    """Writes the table row by row, since a study can have millions."""
    with path.open("w", encoding="utf-8", newline="") as file:
        _write(file, columns, rows)


def _as_typed(text: str) -> str:
    return text[1:] if text == for_spreadsheet(text[1:]) != text[1:] else text


def _parsed(text: str) -> Any:
    if text in ("true", "false"):
        return text == "true"
    try:
        return int(text) if text.isdigit() else float(text or "nan")
    except ValueError:
        return text


_TEXT = frozenset({*KEYS, "confounding", "note", "algorithm", "conclusion", "direction"})


def parse_table(lines: Iterable[str]) -> list[Row]:
    """Reads rows, with ids as typed, numbers as numbers, and an empty number as NaN."""
    reader = csv.DictReader(lines)
    textual = _TYPED | _TEXT
    if "modifier" in (reader.fieldnames or ()):
        # A modifier's value may be a label.
        textual |= {"value"}
    return [
        {name: _as_typed(text) if name in textual else _parsed(text) for name, text in row.items()}
        for row in reader
    ]


def read_table(folder: Path, name: str) -> list[Row]:
    with (folder / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return parse_table(file)
