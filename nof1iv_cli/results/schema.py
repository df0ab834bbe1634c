"""Takes a record's fields to a table's row and back, by the schema in tables.yaml.

A record's fields are flat: the median of its `odds_ratio` is the field "odds_ratio.median".
"""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TextIO

import yaml

from nof1iv_cli.text import for_spreadsheet

Row = dict[str, Any]
Fields = dict[str, Any]

KEYS = ("level", "participant", "model", "pooling")
# The estimates whose means, sds and errors are those of their logs.
RATIOS = ("odds_ratio", "ratio")
# The columns that are text, even where a cell looks like a number or is empty.
_TEXT = {
    *(*KEYS, "period", "scenario", "prior", "family", "arm", "against", "modifier", "outcome"),
    *("confounding", "note", "algorithm", "conclusion", "direction"),
}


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


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    """Writes the table row by row, since a study can have millions."""
    with path.open("w", encoding="utf-8", newline="") as file:
        _write(file, columns, rows)


def _as_typed(text: str) -> str:
    """Takes off the apostrophe that kept a spreadsheet from running the text."""
    return text[1:] if text == for_spreadsheet(text[1:]) != text[1:] else text


def _parsed(text: str) -> Any:
    if text in ("true", "false"):
        return text == "true"
    try:
        return int(text) if text.isdigit() else float(text or "nan")
    except ValueError:
        return text


def parse_table(content: bytes) -> tuple[list[str], list[Row]]:
    """Gives the header and the rows, with ids as typed and an empty number as NaN."""
    reader = csv.DictReader(io.StringIO(content.decode(), newline=""))
    header = list(reader.fieldnames or ())
    # A modifier's value may be a label.
    textual = _TEXT | {"value"} if "modifier" in header else _TEXT
    return header, [
        {name: _as_typed(text) if name in textual else _parsed(text) for name, text in row.items()}
        for row in reader
    ]


def read_table(folder: Path, name: str) -> list[Row]:
    return parse_table((folder / f"{name}.csv").read_bytes())[1]


@dataclass(frozen=True)
class Column:
    name: str
    description: str
    field: str
    rerun: Literal["exact", "chance"] | None = None


@dataclass(frozen=True)
class Table:
    description: str
    columns: tuple[Column, ...]

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def estimates(self) -> dict[str, dict[str, str]]:
        """Gives, for each estimate in a row, the column that holds each of its parts."""
        found: dict[str, dict[str, str]] = {}
        for column in self.columns:
            estimate, _, part = column.field.partition(".")
            if part:
                found.setdefault(estimate, {})[part] = column.name
        return found

    def as_csv(self, records: Iterable[Fields]) -> bytes:
        """Writes a row for each record. A field that a record lacks is an empty cell."""
        text = io.StringIO()
        rows = ({one.name: record.get(one.field) for one in self.columns} for record in records)
        _write(text, self.names, rows)
        return text.getvalue().encode()

    def fields(self, row: Row) -> Fields:
        """Gives a row's fields, but for those of the columns that its release lacked."""
        return {column.field: row[column.name] for column in self.columns if column.name in row}


_SCHEMA = yaml.safe_load(Path(__file__).with_name("tables.yaml").read_bytes())


def _column(name: str, given: str | dict[str, Any]) -> Column:
    if isinstance(given, dict):
        return Column(name, given["holds"], given.get("field", name), given.get("rerun"))
    estimate, _, part = given.partition(".")
    if estimate not in _SCHEMA["estimates"]:
        return Column(name, given, name)
    what = _SCHEMA["estimates"][estimate]
    axis, none = (f"the log of {what}", 1) if estimate in RATIOS else (what, 0)
    return Column(name, _SCHEMA["parts"][part].format(what=what, axis=axis, none=none), given)


def _tables(section: str) -> dict[str, Table]:
    return {
        name: Table(
            table["description"],
            tuple(_column(*column) for group in table["columns"] for column in group.items()),
        )
        for name, table in _SCHEMA[section].items()
    }


TABLES, SIMULATED_TABLES = _tables("tables"), _tables("simulated")
