"""Blocks as HTML, LaTeX and Markdown."""

from base64 import b64encode
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, Literal

from jinja2 import Environment, PackageLoader, StrictUndefined

from nof1iv_cli.report.blocks import Cells, Document, TextTable
from nof1iv_cli.text import for_latex, for_markdown, printable

# A document as one HTML file, with no scripts and nothing to fetch.

_MOST_ROWS, _MOST_OPEN_ROWS = 2_000, 40


def _visible(value: Any) -> Any:
    """A control code in an id could hide or reverse the text around it. Markup is our own."""
    return printable(value) if type(value) is str else value


def unbroken(text: str) -> str:
    """So that a line never ends inside an interval."""
    return text.replace(" to ", "\xa0to\xa0").replace(", ", ",\xa0")


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("nof1iv_cli.report"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_visible,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["unbroken"] = unbroken
    environment.filters["base64"] = lambda content: b64encode(content).decode()
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.globals |= {"MOST_ROWS": _MOST_ROWS, "MOST_OPEN_ROWS": _MOST_OPEN_ROWS}
    return environment


def html_render(document: Document, look: Literal["report", "participant"] = "report") -> bytes:
    return _environment().get_template("page.html").render(document=document, look=look).encode()


# A table as a whole LaTeX document, which compiles as it is. The longtable can be lifted out.

# More columns than this need the smallest type to fit a page.
_MANY_COLUMNS = 12


def _row(cells: Cells, width: int) -> str:
    if len(cells) == 1:
        return rf"\multicolumn{{{width}}}{{l}}{{\textbf{{{for_latex(cells[0])}}}}}"
    return " & ".join(map(for_latex, cells))


def _latex_header(table: TextTable) -> Iterator[str]:
    yield r"\toprule"
    if table.spans:
        titles, rules, start = [], [], 1
        for span in table.all_spans:
            titles.append(rf"\multicolumn{{{span.width}}}{{c}}{{{for_latex(span.title)}}}")
            if span.title:
                rules.append(rf"\cmidrule(l){{{start}-{start + span.width - 1}}}")
            start += span.width
        yield " & ".join(titles) + r" \\"
        yield "".join(rules)
    yield _row(table.header, len(table.header)) + r" \\"
    yield r"\midrule"


def _body(rows: Sequence[Cells], width: int) -> Iterator[str]:
    """A row with an empty first cell continues the one above, and stays on its page."""
    has_groups = any(not row[0] for row in rows)
    for row, following in zip(rows, [*rows[1:], None], strict=False):
        is_continued = following is not None and (len(row) == 1 or not following[0])
        yield _row(row, width) + (r" \\*" if is_continued else r" \\")
        if has_groups and following and not is_continued:
            yield r"\addlinespace"


def latex_render(table: TextTable) -> bytes:
    width, header = len(table.header), list(_latex_header(table))
    columns = "".join("l" if column < table.text_columns else "r" for column in range(width))
    lines = [
        "% Compile twice: the header lines up with its columns only on the second run.",
        r"\documentclass{article}",
        r"\usepackage[T1]{fontenc}",
        r"\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}",
        r"\usepackage[a4paper,landscape,margin=12mm,includefoot]{geometry}",
        r"\usepackage{booktabs,longtable}",
        r"\begin{document}",
        r"\tiny" if width > _MANY_COLUMNS else r"\footnotesize",
        r"\setlength{\tabcolsep}{3pt}\setlength{\LTcapwidth}{0.8\textwidth}",
        rf"\begin{{longtable}}{{{columns}}}",
        rf"\caption{{{for_latex(table.title)}}} \\",
        *(*header, r"\endfirsthead", *header, r"\endhead", r"\bottomrule", r"\endfoot"),
        *_body(table.rows, width),
    ]
    if table.foot:
        lines += [r"\midrule", *_body(table.foot, width)]
    notes = for_latex(" ".join(table.notes))
    lines += [r"\end{longtable}", rf"\noindent {notes}", r"\end{document}", ""]
    return "\n".join(lines).encode()


# A table in Markdown, with its title and notes below it.


def _markdown_header(table: TextTable) -> list[str]:
    """Markdown has no spans, so each one's title goes on its first column."""
    header, start = list(table.header), 0
    for span in table.all_spans:
        if span.title:
            header[start] = f"{span.title}: {header[start]}"
        start += span.width
    return header


def markdown_render(table: TextTable) -> bytes:
    width = len(table.header)

    def line(cells: Cells) -> str:
        escaped = [for_markdown(cell) for cell in cells]
        if len(cells) == 1:
            escaped = [f"**{escaped[0]}**", *("" for _ in range(width - 1))]
        return f"| {' | '.join(escaped)} |"

    alignments = ("---" if column < table.text_columns else "---:" for column in range(width))
    lines = [line(_markdown_header(table)), f"| {' | '.join(alignments)} |"]
    lines += map(line, [*table.rows, *table.foot])
    lines += ["", for_markdown(table.title), "", for_markdown(" ".join(table.notes)), ""]
    return "\n".join(lines).encode()
