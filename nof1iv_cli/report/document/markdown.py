"""A table in Markdown, with its title and notes below it."""

from nof1iv_cli.report.document.blocks import Cells, TextTable
from nof1iv_cli.text import for_markdown


def _header(table: TextTable) -> list[str]:
    """Markdown has no spans, so each one's title goes on its first column."""
    header, start = list(table.header), 0
    for span in table.all_spans:
        if span.title:
            header[start] = f"{span.title}: {header[start]}"
        start += span.width
    return header


def render(table: TextTable) -> bytes:
    width = len(table.header)

    def line(cells: Cells) -> str:
        escaped = [for_markdown(cell) for cell in cells]
        if len(cells) == 1:
            escaped = [f"**{escaped[0]}**", *("" for _ in range(width - 1))]
        return f"| {' | '.join(escaped)} |"

    alignments = ("---" if column < table.text_columns else "---:" for column in range(width))
    lines = [line(_header(table)), f"| {' | '.join(alignments)} |"]
    lines += map(line, [*table.rows, *table.foot])
    lines += ["", for_markdown(table.title), "", for_markdown(" ".join(table.notes)), ""]
    return "\n".join(lines).encode()
