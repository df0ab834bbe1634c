"""A table as a whole LaTeX document, which compiles as it is. The longtable can be lifted out."""

from collections.abc import Iterator, Sequence

from nof1iv_cli.report.document.blocks import Cells, TextTable
from nof1iv_cli.text import for_latex

# More columns than this need the smallest type to fit a page.
_MANY_COLUMNS = 12


def _row(cells: Cells, width: int) -> str:
    if len(cells) == 1:
        return rf"\multicolumn{{{width}}}{{l}}{{\textbf{{{for_latex(cells[0])}}}}}"
    return " & ".join(map(for_latex, cells))


def _header(table: TextTable) -> Iterator[str]:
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


def render(table: TextTable) -> bytes:
    width, header = len(table.header), list(_header(table))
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
