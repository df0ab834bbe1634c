"""The tables that every fit writes for a manuscript, in Markdown and in LaTeX."""

from pathlib import Path

from nof1iv_cli.report.document import latex, markdown
from nof1iv_cli.report.tables import journal, paper
from nof1iv_cli.results.result import FitResult

_TABLES = {"table": paper.table, "summary": journal.table}
_FORMS = {"md": markdown.render, "tex": latex.render}
FILES = tuple(f"{name}.{form}" for name in _TABLES for form in _FORMS)


def write(result: FitResult, folder: Path) -> None:
    for name, make in _TABLES.items():
        table = make(result)
        for form, render in _FORMS.items():
            (folder / f"{name}.{form}").write_bytes(render(table))
