"""The blocks that every output is made of, and their HTML, LaTeX and Markdown.

All text in a block is plain, and each format escapes it. The terminal and Word show them too.
"""

from base64 import b64encode
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined, select_autoescape

from nof1iv_cli.text import for_latex, for_markdown, printable

Cells = Sequence[str]
Style = Literal["body", "heading", "aside", "caution", "minor_caution"]


@dataclass(frozen=True)
class Paragraph:
    """`lead` comes first, in bold. A `minor_caution` concerns only some participants."""

    text: str
    style: Style = "body"
    lead: str = ""


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


class Tile(NamedTuple):
    """One number in large type. `tenths` of ten dots are filled, to picture a chance."""

    label: str
    value: str
    detail: str
    tenths: int | None = None


@dataclass(frozen=True)
class Tiles:
    tiles: Sequence[Tile]


class ColumnGroup(NamedTuple):
    """A heading over `width` neighbouring columns."""

    title: str
    width: int


@dataclass(frozen=True)
class TextTable:
    """The first `text_columns` hold words, and the others numbers.

    In a table of several columns, a row of one cell is a heading. `foot` holds the summary rows,
    `spans` cover all the columns, and `source` is the file that has every row. A table with no
    rows is not shown.
    """

    title: str
    header: Cells
    rows: Sequence[Cells]
    text_columns: int = 1
    source: str = ""
    foot: Sequence[Cells] = ()
    notes: str = ""
    spans: Sequence[ColumnGroup] = ()
    is_folded: bool = False


@dataclass(frozen=True)
class Image:
    """A drawn figure's files by format, and its size in inches."""

    name: str
    alt: str
    caption: str
    width: float
    height: float
    files: dict[str, bytes]
    missing_letters: set[str]


@dataclass(frozen=True)
class Fold:
    """On a screen, only the title shows until it is opened."""

    title: str
    blocks: Sequence["Block"]


Block = Paragraph | Bullets | Tiles | TextTable | Image | Fold


class Chapter(NamedTuple):
    """`name` is the anchor, and `link` the word for it in the list of contents, if it has one."""

    name: str
    title: str
    blocks: Sequence[Block]
    link: str = ""


class Document(NamedTuple):
    title: str
    subtitle: str
    sections: Sequence[Chapter]
    appendix: Sequence[Chapter] = ()


def paragraphs(texts: Iterable[str], style: Style = "body") -> list[Block]:
    return [Paragraph(text, style) for text in texts if text]


def visible(text: str) -> str:
    """Spells out control codes, which could hide the text around them, and what XML forbids."""
    return printable(text).replace("\ufffe", r"\ufffe").replace("\uffff", r"\uffff")


def unbroken(text: str) -> str:
    """Joins the ends of an interval, so that a line never ends between them."""
    return text.replace(" to ", "\xa0to\xa0").replace(", ", ",\xa0")


_TEMPLATES = Environment(
    loader=PackageLoader("nof1iv_cli.report"),
    autoescape=select_autoescape(),
    undefined=StrictUndefined,
    # Markup, a subclass of str, is our own.
    finalize=lambda value: visible(value) if type(value) is str else value,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
_TEMPLATES.filters |= {
    "unbroken": unbroken,
    "latex": for_latex,
    "base64": lambda content: b64encode(content).decode(),
    "kind": lambda block: type(block).__name__,
}


def rendered(template: str, **values: Any) -> bytes:
    return _TEMPLATES.get_template(template).render(values).encode()


def as_html(document: Document, look: Literal["report", "participant"] = "report") -> bytes:
    """Writes a document as one file, with no scripts and nothing to fetch."""
    return rendered("page.html", document=document, look=look)


def as_text(blocks: Iterable[Block]) -> str:
    """Writes paragraphs and tables as plain lines, for Python's prompt."""
    lines = []
    for block in blocks:
        if isinstance(block, Paragraph):
            lines.append(block.text)
        elif isinstance(block, TextTable) and block.rows:
            rows = [block.header, *block.rows]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            lines += [block.title, *("  ".join(map(str.rjust, row, widths)) for row in rows)]
            lines.append(block.notes)
    return "\n".join(map(printable, lines))


def as_latex(table: TextTable) -> bytes:
    """Writes a table as a whole document, which compiles as it is."""
    return rendered("table.tex", table=table)


def as_markdown(table: TextTable) -> bytes:
    """Writes a table with its title and notes below it."""
    header, start = list(table.header), 0
    # Markdown has no spans, so each one's title goes on its first column.
    for span in table.spans:
        if span.title:
            header[start] = f"{span.title}: {header[start]}"
        start += span.width
    rule = ["---" if column < table.text_columns else "---:" for column in range(len(header))]
    lines = []
    for cells in (header, rule, *table.rows, *table.foot):
        escaped = [for_markdown(cell) for cell in cells]
        if len(cells) < len(header):
            escaped = [f"**{escaped[0]}**", *("" for _ in header[1:])]
        lines.append(f"| {' | '.join(escaped)} |")
    lines += ["", for_markdown(table.title), "", for_markdown(table.notes), ""]
    return "\n".join(lines).encode()
