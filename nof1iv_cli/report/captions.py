"""Fills in the tables' titles, columns and notes, and the captions, from the templates' YAML files.

Each file says at its top how its entries are written.
"""

from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from jinja2 import Environment, StrictUndefined

from nof1iv_cli import text
from nof1iv_cli.report import finding
from nof1iv_cli.report.blocks import Cells, ColumnGroup, TextTable
from nof1iv_cli.results import numbers, tipping, words
from nof1iv_cli.results.result import FitResult

_JINJA = Environment(undefined=StrictUndefined)
_JINJA.globals |= {"numbers": numbers, "names": words, "finding": finding, "tipping": tipping}
_JINJA.globals |= {"counted": text.counted, "ranges": text.ranges}
_template, _expression = cache(_JINJA.from_string), cache(_JINJA.compile_expression)


class Heading(str):
    """Among a table's records, the heading of those that follow. An empty one is not shown."""


@cache
def _entries(file: str) -> dict[str, Any]:
    content = (Path(__file__).parent / "templates" / f"{file}.yaml").read_bytes()
    return dict(yaml.load(content, yaml.CSafeLoader))


def _filled(sentences: str | list[str], result: FitResult | None, facts: dict[str, Any]) -> str:
    facts = facts | ({"result": result, "words": result.words} if result else {})
    each = [sentences] if isinstance(sentences, str) else sentences
    # Compiling takes far longer than filling in, and many texts have nothing to fill in.
    filled = (_template(one).render(facts) if "{" in one else one for one in each)
    return " ".join(filter(None, filled))


def passage(name: str, result: FitResult | None = None, /, **facts: Any) -> str:
    """Gives a heading or a paragraph from passages.yaml."""
    return _filled(_entries("passages")[name], result, facts)


def described(name: str, result: FitResult, /, **facts: Any) -> tuple[str, str]:
    """Gives a figure's alternative text and its caption, from figures.yaml."""
    entry = _entries("figures")[name]
    return _filled(entry["alt"], result, facts), _filled(entry["caption"], result, facts)


def captioned(
    name: str,
    result: FitResult | None,
    header: Cells,
    rows: Sequence[Cells],
    /,
    foot: Sequence[Cells] = (),
    spans: Sequence[ColumnGroup] = (),
    is_folded: bool = False,
    **facts: Any,
) -> TextTable:
    """Makes a table of ready cells, with its title and notes from tables.yaml."""
    if not rows:
        return TextTable("", (), ())
    entry, cells = _entries("tables")[name], [cell for row in (*rows, *foot) for cell in row]
    title, notes = (_filled(entry.get(key, ""), result, facts) for key in ("title", "notes"))
    if any(words.SILENT in cell for cell in cells):
        notes += f" {words.SILENT_KEY}"
    if any(cell.endswith("*") for cell in cells) or ")*" in notes:
        notes += f" {passage('unconverged')}"
    text_columns, source = entry.get("text_columns", 1), entry.get("source", "")
    return TextTable(
        title, header, rows, text_columns, source, foot, notes.strip(), spans, is_folded
    )


def tabulated(
    name: str, result: FitResult | None, records: Iterable[Any], /, **facts: Any
) -> TextTable:
    """Makes a table with a row for each record, and the columns that tables.yaml lists."""
    records = [one for one in records if not (isinstance(one, Heading) and not one)]
    columns = _entries("tables")[name]["columns"] if records else {}
    titled = [(_filled(title, result, facts), cell) for title, cell in columns.items()]
    cells = [_expression(cell, undefined_to_none=False) for title, cell in titled if title]
    known = facts | {"result": result, "words": result and result.words}
    rows = [
        [str(one)] if isinstance(one, Heading) else [str(cell(known, row=one)) for cell in cells]
        for one in records
    ]
    return captioned(name, result, [title for title, _ in titled if title], rows, **facts)
