"""A document as a Word file, with real styles and tables, so that a journal's template applies."""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Sequence
from datetime import datetime

import docx
import numpy as np
from docx.enum.section import WD_ORIENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import qn
from docx.shared import Cm, Inches

from nof1iv_cli.arrays import Floats
from nof1iv_cli.report.blocks import (
    Block,
    Cells,
    Document,
    Image,
    Paragraph,
    TextTable,
    rendered,
    unbroken,
    visible,
)

_A4, _MARGIN = (Cm(21), Cm(29.7)), Cm(2.24)
_LETTERS_AN_INCH = 16.6
# The zip format's first day. With no clock in the file, the same results give the same bytes.
_EPOCH = datetime(1980, 1, 1)


def _letters(header: Cells, rows: Sequence[Cells]) -> tuple[Floats, Floats]:
    """Counts for each column the letters that its longest word needs, and its longest cell."""
    least, most = [], []
    for title, *cells in zip(header, *(row for row in rows if len(row) > 1), strict=True):
        # A heading is bold, and so wider.
        words = [1.25 * len(word) for word in re.split("[ /]", title)]
        least.append(2 + max(*words, *(len(word) for cell in cells for word in cell.split(" "))))
        most.append(max(least[-1], *(len(cell) + 2 for cell in cells)))
    return np.array(least), np.array(most)


def _table_xml(table: TextTable, inches: float) -> bytes:
    """Splits no word while another column could wrap, and no interval while there is room."""
    plain, start, room = [*table.rows, *table.foot], table.text_columns, _LETTERS_AN_INCH * inches
    rows: Sequence[Cells] = [[*row[:start], *map(unbroken, row[start:])] for row in plain]
    if _letters(table.header, rows)[0].sum() > room:
        rows = plain
    least, most = _letters(table.header, rows)
    share = np.clip((room - least.sum()) / max(1, (most - least).sum()), 0, 1)
    letters = least + share * (most - least)
    widths = [Inches(inches * own / letters.sum()).twips for own in letters]
    return rendered("word_table.xml", table=table, rows=rows, widths=widths)


class _Writer:
    """A supplement lies on its side, for the paper's table, and numbers its tables S1 and so on."""

    def __init__(self, is_supplement: bool) -> None:
        self.word, self.prefix = docx.Document(), "S" if is_supplement else ""
        self.numbers: Counter[str] = Counter()
        page = self.word.sections[0]
        page.orientation = WD_ORIENT.LANDSCAPE if is_supplement else WD_ORIENT.PORTRAIT
        width, height = page.page_width, page.page_height = _A4[::-1] if is_supplement else _A4
        page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = _MARGIN
        self.width = width.inches - 2 * _MARGIN.inches
        # A figure leaves room for its caption.
        self.tallest = height.inches - 2 * _MARGIN.inches - 1.2
        styles = self.word.styles.element
        for style in list(parse_xml(rendered("word_styles.xml"))):
            for other in styles.xpath(f"w:style[@w:styleId='{style.get(qn('w:styleId'))}']"):
                styles.remove(other)
            styles.append(style)

    def caption(self, kind: str, text: str) -> None:
        self.numbers[kind] += 1
        paragraph = self.word.add_paragraph(style="Caption")
        paragraph.add_run(f"{kind} {self.prefix}{self.numbers[kind]}. ").bold = True
        paragraph.add_run(visible(text))
        paragraph.paragraph_format.keep_with_next = kind == "Table"

    def add(self, block: Block) -> None:
        if isinstance(block, Paragraph):
            paragraph = self.word.add_paragraph()
            if block.lead:
                paragraph.add_run(visible(block.lead) + " ", "Strong")
            paragraph.add_run(visible(block.text))
        elif isinstance(block, TextTable) and block.rows:
            self.caption("Table", block.title)
            self.word.element.body.sectPr.addprevious(parse_xml(_table_xml(block, self.width)))
            self.word.add_paragraph(visible(block.notes), "Table Note")
        elif isinstance(block, Image):
            width = block.width * min(1, self.width / block.width, self.tallest / block.height)
            paragraph = self.word.add_paragraph()
            paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER
            paragraph.paragraph_format.keep_with_next = True
            paragraph.add_run().add_picture(io.BytesIO(block.files["png"]), Inches(width))
            self.word.element.xpath("//wp:docPr")[-1].set("descr", visible(block.alt))
            self.caption("Figure", block.caption)


def as_word(document: Document, is_supplement: bool = False) -> bytes:
    """Writes a document's paragraphs, tables and figures. Its other blocks are for a screen."""
    writer = _Writer(is_supplement)
    word, title = writer.word, visible(document.title)
    properties = word.core_properties
    # Word allows a title 255 characters.
    properties.title, properties.author, properties.comments = title[:255], "", ""
    properties.created = properties.modified = _EPOCH
    word.add_paragraph(title, "Title")
    word.add_paragraph(visible(document.subtitle), "Subtitle")
    for section in document.sections:
        word.add_heading(visible(section.title))
        for block in section.blocks:
            writer.add(block)
    dated, undated = io.BytesIO(), io.BytesIO()
    word.save(dated)
    with zipfile.ZipFile(dated) as source, zipfile.ZipFile(undated, "w") as target:
        for name in source.namelist():
            entry = zipfile.ZipInfo(name, _EPOCH.timetuple()[:6])
            target.writestr(entry, source.read(name), zipfile.ZIP_DEFLATED)
    return undated.getvalue()
