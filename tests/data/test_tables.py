import codecs
from datetime import datetime, time

import pytest

from tests.data.diary import (
    EXPECTED,
    HEADER,
    START,
    noted,
    only_series,
    rows,
    text,
    with_column,
    workbook,
)

BODY = rows()[1:]
WITH_NOTES = text(with_column("note", ["café", "", "", "", "", "€5"]))
QUALTRICS = with_column("ResponseId", [f"R_{n}" for n in range(6)])
QUESTIONS = ["Which day?", "Week", "Told to?", "Did you?", "Any pain?", "Response ID"]
IMPORT_IDS = [f'"{{""ImportId"":""QID{n}""}}"' for n in range(6)]
ROW_NAMES = [[f'"{n}"', *row] for n, row in enumerate(BODY, 1)]

FORMS = {
    **{
        name: WITH_NOTES.encode(name)
        for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "utf-16 with a big-endian mark": codecs.BOM_UTF16_BE + WITH_NOTES.encode("utf-16-be"),
    **{f"line end {end!r}": text(end=end) for end in ("\r\n", "\r", "\r\r\n")},
    "no last line end": text().rstrip(),
    "end-of-file mark": text() + "\x1a",
    **{f"delimiter {mark!r}": text(delimiter=mark) for mark in (";", "\t", "|", ", ", " ; ")},
    "sep line": "sep=;\n" + text(delimiter=";"),
    "unusual sep line": '"sep=^"\r\n' + text(delimiter="^"),
    "commas in a semicolon file": text(with_column("a, b, c", ["1,2,3,4,5,6,7"] * 6), ";"),
    "titles": "My diary\nOutcome:,headache\n\n" + text(),
    "padded titles": "My diary, 2024;;;;\n;;;;\n" + text(delimiter=";"),
    "qualtrics": text([QUALTRICS[0], QUESTIONS, IMPORT_IDS, *QUALTRICS[1:]]),
    "qualtrics without ids": text([QUALTRICS[0], QUESTIONS, *QUALTRICS[1:]]),
    "empty rows": text([HEADER, [""] * 5, *BODY[:3], [], *BODY[3:], [" "] * 5]),
    "empty columns": text([["", row[0], "", *row[1:], "", ""] for row in rows()]),
    "trailing delimiters": text([HEADER, *([*row, ""] for row in BODY)]),
    "write.csv": text([['""', *HEADER], *ROW_NAMES]),
    "write.table": text([HEADER, *ROW_NAMES]),
    "header case": text([[" DATE ", "Period", "Assignment\xa0", "EXPOSURE", "out come"], *BODY]),
    "all quoted": text([[f'"{cell}"' for cell in row] for row in rows()]),
    "line break in a note": text(with_column("note", ['"a,\nb"', "", "", '6" nail', "", ""])),
    "header repeated": text([HEADER, *BODY[:3], HEADER, *BODY[3:]]),
    "footer": text() + "\nExported by the diary app\n",
    "markdown": text([["", *row, ""] for row in [HEADER, ["---"] * 5, *BODY]], "|"),
    "reversed rows": text([HEADER, *reversed(BODY)]),
    "xlsx of text": workbook(Diary=rows()),
    "xlsx of dates and numbers": workbook(Diary=rows(lambda day: day, lambda v: v and float(v))),
    "xlsx of timestamps and booleans": workbook(
        Diary=rows(lambda day: datetime.combine(day, time(23, 59)), lambda v: v and v == "1")
    ),
    "xlsx with a title and a cover": workbook(About=[["Notes"]], Diary=[["Title"], [], *rows()]),
    "xlsx from qualtrics": workbook(Sheet0=[QUALTRICS[0], QUESTIONS, *QUALTRICS[1:]]),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_as_the_clean_file(read, form):
    dataset = read(FORMS[form])
    assert only_series(dataset) == EXPECTED
    assert dataset.trials[0].first_day == START


def test_a_clean_file_has_no_notes_and_keeps_its_bytes(read):
    content = text().encode("utf-16")
    dataset = read(content)
    assert (dataset.content, dataset.notes, dataset.trials[0].participant) == (content, (), "")


def test_a_named_column_matches_in_any_case_or_spacing(read):
    content = text().replace("exposure", "Used.Lamp")
    assert only_series(read(content, columns={"exposure": "used lamp"})) == EXPECTED


def test_an_assumed_code_page_is_noted_and_can_be_set(read):
    content = text(with_column("participant", ["Иван"] * 6)).encode("cp1251")
    assert noted(read(content), "data.encoding")
    assert read(content, encoding="cp1251").trials[0].participant == "Иван"


def test_lines_are_those_of_the_file(refusal):
    table = with_column("note", ['"two\nlines"', "", "", "", "", ""])
    table[3][3] = "maybe"
    assert refusal("Title\n\n" + text(table)).startswith(
        'trial.csv, line 7: column "exposure" has "maybe", which is neither 0 nor 1.\n'
        "Give it a meaning under data.values.exposure, or list it under data.missing."
    )


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        (text([HEADER]), "no rows under the header"),
        (text().replace("outcome", "outcom"), 'Did you mean "outcom"?'),
        (text(with_column("Outcome ", "111111")).replace(",outcome", ",OUTCOME"), "both called"),
        (text().replace("30,1,1,0,0", "30,1,1,0,0,5"), "line 3: this row has 6 cells"),
        (text().replace("01,2,0,0,", "01,2,0,,0,"), "line 5: this row has 6 cells"),
        (text(with_column("note", ["", '"open', "", "", "", ""])), "line 3: a quote"),
        (text(with_column("note", ["ill", '"', '"', "", "", ""])), "line 3: a quote"),
        (text([*BODY[:3], HEADER, *BODY[3:]]), "lines 1 to 3: these look like data"),
        (text() + "Total,,3,3,2\n", "data.skip_lines"),
        (b"\xd0\xcf\x11\xe0" + bytes(50), "cannot be read as an xls workbook"),
        (b"PK\x03\x04" + bytes(50), "cannot be read as an xlsx"),
        (text().encode("utf-16")[:-1], "not UTF-16"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_a_broken_table_is_refused_with_its_cause(refusal, content, words):
    assert words in refusal(content)


def test_the_layout_can_be_stated(read):
    content = text([HEADER, ["a", "b"], *rows(), ["Total", "", "3", "3", "2"]], "|")
    dataset = read(content, delimiter="|", header_line=3, skip_lines=10)
    assert only_series(dataset) == EXPECTED
    assert noted(dataset, "line 10")


def test_a_short_row_is_noted(read):
    dataset = read(text().replace("01,2,0,0,", "01,2,0,0"))
    assert only_series(dataset) == EXPECTED
    assert noted(dataset, "fewer cells than columns on line 5")


def test_two_likely_sheets_need_a_choice(read, refusal):
    content = workbook(Pilot=rows()[:3], Main=rows())
    assert "data.sheet" in refusal(content)
    assert '"Pilot" and "Main"' in refusal(content, sheet="Other")
    assert only_series(read(content, sheet="main")) == EXPECTED
    assert only_series(read(content, sheet=2)) == EXPECTED


def test_merged_cells_fill_their_rows(read):
    def merge(book):
        book.active.merge_cells("B2:B4")
        book.active.merge_cells("C2:C4")

    assert only_series(read(workbook(merge, Diary=rows()))) == EXPECTED


def test_a_formula_without_a_result_is_not_a_blank(refusal):
    table = rows()
    table[2][4] = "=1-1"
    assert 'line 3: column "outcome" has a formula' in refusal(workbook(Diary=table))


def test_an_id_keeps_the_zeros_that_its_cell_shows(read):
    def pad(book):
        for cell in book.active["F"]:
            cell.number_format = "000"

    content = workbook(pad, Diary=with_column("participant", [7] * 6))
    assert read(content).trials[0].participant == "007"


def test_a_decimal_comma_is_only_for_a_workbooks_text_cells(read):
    content = workbook(Diary=with_column("w", [1.234, "1,234", 2.5] * 2))
    (trial,) = read(content, {"covariates": "w"}, decimal="comma").trials
    assert trial.covariates["w"][:3].tolist() == [1.234, 1.234, 2.5]


def test_spaces_separate_cells_only_where_nothing_else_does(read, refusal):
    table = rows(value=lambda value: value or "NA")
    aligned = "".join("".join(f"{cell:>12}" for cell in row) + "  \n" for row in table)
    assert only_series(read(aligned)) == only_series(read(text(table, " "))) == EXPECTED
    assert "lines 5 and 6: there are fewer cells" in refusal(text(rows(), " "))
    worded = "the assignment of it,the outcome of it\n1 or 2 3,4 or 5 6\n"
    assert 'The columns are: "the assignment of it" and' in refusal(worded)
