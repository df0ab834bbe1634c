"""What a document is made of. All text is plain, and each writer escapes it for its format."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

Cells = Sequence[str]


@dataclass(frozen=True)
class Paragraph:
    """`lead` comes first, in bold. A `minor_caution` concerns only some participants."""

    text: str
    style: Literal["body", "aside", "caution", "minor_caution"] = "body"
    lead: str = ""


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Tile:
    """One number in large type. `tenths` of ten dots are filled, to picture a chance."""

    label: str
    value: str
    detail: str
    tenths: int | None = None


@dataclass(frozen=True)
class Tiles:
    tiles: Sequence[Tile]


@dataclass(frozen=True)
class ColumnGroup:
    """A heading over `width` neighbouring columns."""

    title: str
    width: int


@dataclass(frozen=True)
class TextTable:
    """The first `text_columns` hold words, and the others numbers. A row of one cell is a heading.

    `foot` holds the summary rows. `spans` cover the last columns. `source` is the file that has
    every row.
    """

    title: str
    header: Cells
    rows: Sequence[Cells]
    text_columns: int = 1
    source: str = ""
    foot: Sequence[Cells] = ()
    notes: Sequence[str] = ()
    spans: Sequence[ColumnGroup] = ()
    is_folded: bool = False

    @property
    def all_spans(self) -> list[ColumnGroup]:
        """With an untitled one for the columns that have none."""
        rest = len(self.header) - sum(span.width for span in self.spans)
        return [ColumnGroup("", rest), *self.spans] if rest else list(self.spans)


@dataclass(frozen=True)
class Image:
    """A figure as drawn, with its size in inches. `is_saved` if `figures/` has it under `name`."""

    name: str
    alt: str
    caption: str
    width: float
    height: float
    svg: bytes
    is_saved: bool = True


@dataclass(frozen=True)
class Fold:
    """On a screen, only the title shows until it is opened."""

    title: str
    blocks: Sequence["Block"]
    is_open: bool = False


Block = Paragraph | Bullets | Tiles | TextTable | Image | Fold


@dataclass(frozen=True)
class Chapter:
    """`name` is the anchor, and `link` the word for it in the list of contents, if it has one."""

    name: str
    title: str
    blocks: Sequence[Block]
    link: str = ""


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    sections: Sequence[Chapter]
    appendix: Sequence[Chapter] = ()


def paragraphs(texts: Sequence[str]) -> list[Block]:
    return [Paragraph(text) for text in texts if text]
