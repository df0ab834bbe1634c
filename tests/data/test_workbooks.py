"""Workbooks as other programs write them, and files that only start like one."""

import io
import zipfile
from datetime import date, time, timedelta

import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from nof1iv_cli.config.data import TableSettings
from nof1iv_cli.read.formats import read_table
from tests.data.diary import (
    EXPECTED,
    START,
    only_series,
    rows,
    text,
    with_column,
    with_shared_strings,
    workbook,
    zipped,
)
from tests.support import ROOT

FOLDER = ROOT / "tests" / "formats"
USUAL, STRICT = b"schemas.openxmlformats.org/", b"purl.oclc.org/ooxml/"
TO_STRICT = {
    USUAL + b"spreadsheetml/2006/": STRICT + b"spreadsheetml/",
    USUAL + b"officeDocument/2006/": STRICT + b"officeDocument/",
}
ODD_RULE = b'<dataValidations><dataValidation type="?"/></dataValidations>'


def replaced(content, changes):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    for old, new in changes.items():
        assert any(old in part for part in parts.values()), old
        parts = {name: part.replace(old, new) for name, part in parts.items()}
    return zipped(parts)


@pytest.mark.parametrize(
    "changes",
    [
        TO_STRICT,
        {b"<fills ": b'<fills odd="1" ', b"<patternFill": b"<unknownFill"},
        {b"</sheetData>": b"</sheetData>" + ODD_RULE},
        {b"</dcterms:created>": b"?</dcterms:created>", b"<bookViews>": b"<bookViews><odd/>"},
    ],
    ids=["strict", "styles", "rules", "properties"],
)
def test_only_the_cells_need_to_be_understood(read, changes):
    dataset = read(replaced(with_shared_strings(workbook(Diary=rows(lambda day: day))), changes))
    assert (only_series(dataset), dataset.trials[0].first_day) == (EXPECTED, START)


@pytest.mark.parametrize("spell", [lambda day: day, lambda day: (day - date(1904, 1, 1)).days])
def test_a_1904_workbook_counts_from_1904(read, spell):
    content = workbook(lambda book: setattr(book, "epoch", CALENDAR_MAC_1904), Diary=rows(spell))
    assert read(content).trials[0].first_day == START


def test_an_xls_workbook_counts_from_1904_too(read):
    """xlwt wrote the plain serials above."""
    assert read((FOLDER / "serials_1904.xls").read_bytes()).trials[0].first_day == START


def test_an_error_in_an_xls_workbook_is_not_a_missing_value(refusal):
    """xlwt wrote the file. Line 3 holds an error, and line 5 a formula whose result is one."""
    message = refusal((FOLDER / "errors.xls").read_bytes())
    assert 'line 3: column "outcome" has "#DIV/0!"' in message and "also line 5" in message


def test_an_error_in_an_xlsx_workbook_is_not_a_missing_value(refusal):
    table = rows()
    table[2][4] = "#DIV/0!"
    assert 'line 3: column "outcome" has "#DIV/0!"' in refusal(workbook(Diary=table))


def test_long_numbers_stay_distinct_ids(read):
    content = workbook(Diary=with_column("participant", [111] * 3 + [222] * 3))
    ids = {b">111<": b">90000000000000001<", b">222<": b">90000000000000002<"}
    assert len(read(replaced(content, ids)).trials) == 2


def test_a_stray_cell_far_away_is_refused_before_the_cells_between_are_made(refusal):
    content = workbook(lambda book: book["Diary"].cell(1_000_000, 4_000, "stray"), Diary=rows())
    assert "as far as row 1,000,000" in refusal(content)


def test_an_ods_workbook_fills_merged_cells_and_shows_errors():
    def cell(text, attributes=""):
        start = f'<table:table-cell office:value-type="string" {attributes}>'
        return f"{start}<text:p>{text}</text:p></table:table-cell>"

    calc = 'xmlns:calc="urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"'
    added = [
        cell("merged", 'table:number-rows-spanned="2"') + cell("plain"),
        "<table:covered-table-cell/>" + cell("#REF!", f'{calc} calc:value-type="error"'),
    ]
    xml = "".join(f"<table:table-row>{row}</table:table-row>" for row in added).encode()
    end = b"</table:table>"
    content = replaced((FOLDER / "simulated.ods").read_bytes(), {end: xml + end})
    table, _ = read_table(TableSettings(path="t.ods"), (), content)
    assert [row[:2] for row in table.rows[-2:]] == [("merged", "plain"), ("merged", "#REF!")]


def test_an_ods_workbook_says_where_its_serials_start():
    setting = b'<table:calculation-settings><table:null-date table:date-value="1904-01-01"/>'
    start, content = b"<office:spreadsheet>", (FOLDER / "simulated.ods").read_bytes()
    moved = replaced(content, {start: start + setting + b"</table:calculation-settings>"})
    tables = (read_table(TableSettings(path="t.ods"), (), each)[0] for each in (content, moved))
    assert [table.column(0).serial_zero.year for table in tables] == [1899, 1904]


@pytest.mark.parametrize("store", [bytes, with_shared_strings])
def test_escaped_text_is_unescaped(read, store):
    ids = ["annQ", "ann", "ann", "ann", "ann", "aR"]
    escapes = {b"annQ": b"ann_x000D_", b"<t>aR</t>": b"<r><t>a_x005F_</t></r><r><t>x0041_</t></r>"}
    content = replaced(store(workbook(Diary=with_column("participant", ids))), escapes)
    assert {trial.participant for trial in read(content).trials} == {"ann", "a_x0041_"}


@pytest.mark.parametrize("decimal", [None, "comma"])
def test_a_text_cell_may_have_a_point_for_thousands_and_a_number_may_not(read, decimal):
    table = [["assignment", "outcome"], [0, "1.316,47"], [1, "1.162"], [0, 2.125]]
    content = with_shared_strings(workbook(Diary=table))
    dataset = read(
        content, {"outcome": "continuous"}, columns={"exposure": "none"}, decimal=decimal
    )
    assert dataset.trials[0].score.tolist() == [1316.47, 1162, 2.125]


@pytest.mark.parametrize("shown_as", ["[h]:mm", "h:mm", "hh:mm:ss"])
def test_a_workbooks_durations_are_minutes(read, shown_as):
    def formatted(book):
        for cell in book["Diary"]["B"][1:]:
            cell.number_format = shown_as

    table = [["assignment", "outcome"], [0, time(7, 25)], [1, timedelta(hours=26)], [0, 0.25]]
    content = workbook(formatted, Diary=[*table, [1, -0.25]])
    dataset = read(content, {"outcome": "continuous"}, columns={"exposure": "none"})
    assert dataset.trials[0].score.tolist() == [445, 1560, 360, -360]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (zipped({"diary.csv": text()}), 'a zip archive of "diary.csv". Unpack it'),
        (zipped({"[Content_Types].xml": "", "word/document.xml": ""}), "a text document"),
        (zipped({"[Content_Types].xml": "", "xl/workbook.bin": ""}), ".xlsb"),
        (b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"), "locked by a password"),
        (b"\xd0\xcf\x11\xe0" + "WordDocument".encode("utf-16-le"), "a Word document"),
        (b"\x28\xb5\x2f\xfd" + bytes(9), "Zstandard"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_sound_file_of_another_kind_is_not_called_damaged(refusal, content, words):
    message = refusal(content)
    assert words in message and "damaged" not in message
