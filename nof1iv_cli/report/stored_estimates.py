"""The report of an earlier release's folder whose data this version would read differently.

It repeats the stored estimates, and works nothing out from the data.
"""

from pathlib import Path

from nof1iv_cli.report.document.blocks import Chapter, Document, Paragraph, TextTable
from nof1iv_cli.results.storage.manifest import Manifest, tables_of
from nof1iv_cli.results.storage.migrations import ReadDifferently
from nof1iv_cli.results.storage.schema import TABLES
from nof1iv_cli.results.storage.tables import KEYS, cell, read_table

_NAMES = (*KEYS, "outcome", "arm", "against", "estimand", "parameter")
_NUMBERS = {
    "odds_ratios": ("events", "days", "or_median", "or_lower", "or_upper", "converged"),
    "effects": ("with_median", "without_median", "median", "lower", "upper", "converged"),
    "parameters": ("median", "lower", "upper", "converged"),
}


def _table(folder: Path, name: str) -> TextTable:
    rows = read_table(folder, name)
    names = [column for column in _NAMES if any(row.get(column) for row in rows)]
    header = [*names, *_NUMBERS[name]]
    cells = [[cell(row[column]) for column in header] for row in rows]
    return TextTable(TABLES[name].description, header, cells, len(names), f"{name}.csv")


def document(folder: Path, manifest: Manifest, fault: ReadDifferently) -> Document:
    tables = [_table(folder, name) for name in _NUMBERS if name in tables_of(manifest)]
    sections = [
        Chapter("finding", fault.title, [Paragraph(str(fault), "caution")]),
        Chapter("tables", "The stored estimates", tables, "Tables"),
    ]
    return Document("Stored results", f"Written by nof1iv {manifest['version']}", sections)
