"""A document as a Word file, with real styles and tables, so that a journal's template applies."""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import datetime

import docx
from docx.document import Document as WordDocument
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Cm, Inches, Pt, RGBColor
from docx.table import _Row

from nof1iv_cli.report.blocks import (
    Block,
    Bullets,
    Cells,
    Document,
    Fold,
    Image,
    Paragraph,
    TextTable,
    Tiles,
)
from nof1iv_cli.report.formats import unbroken
from nof1iv_cli.text import printable

_FONT = "Times New Roman"
# In inches: the text's width on A4, and the height that leaves a figure room for its caption.
_WIDTH, _TALLEST = 6.5, 8.4
# The letters of a table that fit across the page.
_LETTERS_ACROSS = 108
# A table of no more rows than this stays on one page.
_SHORT_TABLE = 30
# The zip format's first day. With no clock in the file, the same results give the same bytes.
_EPOCH = datetime(1980, 1, 1)
_RULE = 'w:val="single" w:sz="6" w:space="0" w:color="000000"'
_TABLE_STYLE = f"""
<w:style {nsdecls("w")} w:type="table" w:customStyle="1" w:styleId="JournalTable">
  <w:name w:val="Journal Table"/><w:basedOn w:val="TableNormal"/>
  <w:tblPr>
    <w:tblBorders><w:top {_RULE}/><w:bottom {_RULE}/></w:tblBorders>
    <w:tblCellMar><w:left w:w="50" w:type="dxa"/><w:right w:w="50" w:type="dxa"/></w:tblCellMar>
  </w:tblPr>
</w:style>"""


def _text(text: str) -> str:
    """XML has no place for control codes, nor for these two."""
    return printable(text).replace("\ufffe", r"\ufffe").replace("\uffff", r"\uffff")


def _set_styles(word: WordDocument) -> None:
    page = word.sections[0]
    page.page_width, page.page_height = Cm(21), Cm(29.7)
    page.left_margin = page.right_margin = Cm(2.24)
    word.styles.element.append(parse_xml(_TABLE_STYLE))
    for name in ("Table Text", "Table Heading", "Table Note"):
        word.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = word.styles["Normal"]
    # Size, and the space before and after, in points.
    looks = {
        "Normal": (11, 0, 8),
        "Title": (18, 0, 6),
        "Subtitle": (11, 0, 12),
        "Heading 1": (13, 14, 6),
        "Caption": (10, 10, 4),
        "Table Text": (8.5, 1, 1),
        "Table Heading": (8.5, 2, 2),
        "Table Note": (8.5, 4, 10),
    }
    for name, (size, before, after) in looks.items():
        style = word.styles[name]
        # The template's own fonts are the theme's, which would win over a name.
        for fonts in style.element.xpath("w:rPr/w:rFonts"):
            fonts.getparent().remove(fonts)
        style.font.name, style.font.size, style.font.color.rgb = _FONT, Pt(size), RGBColor(0, 0, 0)
        style.font.bold = name in ("Title", "Heading 1", "Table Heading")
        style.paragraph_format.space_before = Pt(before)
        style.paragraph_format.space_after = Pt(after)
        style.paragraph_format.line_spacing = 1.15 if name == "Normal" else 1


def _letters(table: TextTable, rows: Sequence[Cells]) -> tuple[list[float], list[float]]:
    """For each column: what its longest word needs, and what its longest cell does."""
    least, most = [], []
    for column, title in enumerate(table.header):
        cells = [row[column] for row in rows if len(row) > 1]
        # A heading is bold, and so wider.
        words = [1.25 * len(word) for word in re.split("[ /]", title)]
        words += [len(word) for cell in cells for word in cell.split(" ")]
        least.append(max(words) + 2)
        most.append(max([least[-1], *(len(cell) + 2 for cell in cells)]))
    return least, most


def _layout(table: TextTable) -> tuple[Sequence[Cells], list[float]]:
    """The rows as they are written, and the columns' widths in inches.

    No word is split while another column could wrap, and no interval while there is room.
    """
    plain, start = [*table.rows, *table.foot], table.text_columns
    rows: Sequence[Cells] = [[*row[:start], *map(unbroken, row[start:])] for row in plain]
    if sum(_letters(table, rows)[0]) > _LETTERS_ACROSS:
        rows = plain
    least, most = _letters(table, rows)
    spare, wanted = _LETTERS_ACROSS - sum(least), sum(most) - sum(least)
    share = min(1, max(0, spare / wanted)) if wanted else 0
    letters = [low + share * (high - low) for low, high in zip(least, most, strict=True)]
    return rows, [_WIDTH * own / sum(letters) for own in letters]


def _rule_row(row: _Row, side: str) -> None:
    for cell in row._tr.tc_lst:
        border = f"<w:tcBorders {nsdecls('w')}><w:{side} {_RULE}/></w:tcBorders>"
        cell.get_or_add_tcPr().append(parse_xml(border))


def _mark_row(row: _Row, name: str) -> None:
    row._tr.get_or_add_trPr().append(parse_xml(f"<w:{name} {nsdecls('w')}/>"))


class _Writer:
    def __init__(self, word: WordDocument, png_of: Callable[[Image], bytes]) -> None:
        self.word, self.png_of = word, png_of
        self.numbers: Counter[str] = Counter()

    def caption(self, kind: str, text: str) -> None:
        self.numbers[kind] += 1
        paragraph = self.word.add_paragraph(style="Caption")
        paragraph.add_run(f"{kind} {self.numbers[kind]}. ").bold = True
        paragraph.add_run(_text(text))
        paragraph.paragraph_format.keep_with_next = kind == "Table"

    def fill(self, row: _Row, cells: Cells, text_columns: int, style: str) -> None:
        _mark_row(row, "cantSplit")
        if len(cells) == 1:
            row.cells[0].merge(row.cells[-1])
            style = "Table Heading"
        for column, (cell, text) in enumerate(zip(row.cells, cells, strict=False)):
            paragraph = cell.paragraphs[0]
            # By id: python-docx would search all the styles for the name, once for each cell.
            paragraph._p.style = style.replace(" ", "")
            if column >= text_columns and len(cells) > 1:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
            paragraph.add_run(_text(text))

    def table(self, table: TextTable) -> None:
        self.caption("Table", table.title)
        grid = self.word.add_table(0, len(table.header), "Journal Table")
        grid.autofit = False
        rows, widths = _layout(table)
        for column, width in zip(grid.columns, widths, strict=True):
            column.width = Inches(width)
        if table.spans:
            row, start = grid.add_row(), 0
            _mark_row(row, "tblHeader")
            for span in table.all_spans:
                cell = row.cells[start].merge(row.cells[start + span.width - 1])
                cell.paragraphs[0].style = self.word.styles["Table Heading"]
                cell.paragraphs[0].alignment = WD_ALIGN_PARAGRAPH.CENTER
                cell.paragraphs[0].add_run(_text(span.title))
                start += span.width
        row = grid.add_row()
        self.fill(row, table.header, table.text_columns, "Table Heading")
        _mark_row(row, "tblHeader")
        _rule_row(row, "bottom")
        for position, cells in enumerate(rows):
            row = grid.add_row()
            self.fill(row, cells, table.text_columns, "Table Text")
            if position == len(table.rows):
                _rule_row(row, "top")
        if len(table.rows) <= _SHORT_TABLE:
            for paragraph in grid._tbl.xpath(".//w:p"):
                paragraph.get_or_add_pPr().keepNext_val = True
        self.word.add_paragraph(_text(" ".join(table.notes)), "Table Note")

    def image(self, image: Image) -> None:
        scale = min(1, _WIDTH / image.width, _TALLEST / image.height)
        paragraph = self.word.add_paragraph()
        paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER
        paragraph.paragraph_format.keep_with_next = True
        content = io.BytesIO(self.png_of(image))
        shape = paragraph.add_run().add_picture(content, Inches(scale * image.width))
        shape._inline.docPr.set("descr", _text(image.alt))
        self.caption("Figure", image.caption)

    def blocks(self, blocks: Sequence[Block]) -> None:
        for block in blocks:
            match block:
                case Paragraph(text, _, lead):
                    paragraph = self.word.add_paragraph()
                    if lead:
                        paragraph.add_run(_text(lead) + " ", "Strong")
                    paragraph.add_run(_text(text))
                case Bullets(items):
                    for item in items:
                        self.word.add_paragraph(_text(item), "List Bullet")
                case Tiles(tiles):
                    self.blocks([Bullets([f"{t.label}: {t.value} ({t.detail})" for t in tiles])])
                case TextTable() if block.rows:
                    self.table(block)
                case Image():
                    self.image(block)
                case Fold():
                    self.blocks(block.blocks)


def _undated(content: io.BytesIO) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(content) as source, zipfile.ZipFile(buffer, "w") as target:
        for name in source.namelist():
            entry = zipfile.ZipInfo(name, _EPOCH.timetuple()[:6])
            target.writestr(entry, source.read(name), zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def render(document: Document, png_of: Callable[[Image], bytes]) -> bytes:
    word = docx.Document()
    _set_styles(word)
    properties = word.core_properties
    # Word allows a title 255 characters.
    properties.title, properties.author, properties.comments = _text(document.title)[:255], "", ""
    properties.created = properties.modified = _EPOCH
    word.add_paragraph(_text(document.title), "Title")
    word.add_paragraph(_text(document.subtitle), "Subtitle")
    writer = _Writer(word, png_of)
    for section in (*document.sections, *document.appendix):
        word.add_heading(_text(section.title))
        writer.blocks(section.blocks)
    content = io.BytesIO()
    word.save(content)
    return _undated(content)
