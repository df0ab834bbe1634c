"""The journal's table and the Word file, against the CSV files."""

import re
import shutil
import subprocess

import docx
import pytest
from PIL import Image

from nof1iv_cli.report import word
from nof1iv_cli.report.blocks import Chapter, Document, Paragraph, TextTable
from nof1iv_cli.report.writing import rebuild
from tests.report.pages import (
    EXPOSURE,
    IDS,
    contents,
    csv_row,
    floats,
    markdown_rows,
    numbers,
    word_rows,
)
from tests.support import REFERENCE, rows_of

ENDS = ("median", "lower", "upper")


@pytest.fixture(scope="module")
def written(nof1iv, measured, tmp_path_factory):
    folder = shutil.copytree(measured, tmp_path_factory.mktemp("word") / "results")
    assert "manuscript.docx" in nof1iv("report", folder, "--docx").stdout
    return folder


def test_the_journals_table_has_a_row_for_each_person_and_the_series_at_its_foot(measured):
    rows = markdown_rows(measured / "summary.md")
    foot = ["Population", "These participants", "Spread between people", "Design-based comparison"]
    assert list(rows) == ["P1", "P2", "P3", *foot]
    expected = {
        "P2": floats(csv_row(measured, "effects", participant="P2", estimand="dd"), *ENDS),
        foot[0]: floats(csv_row(measured, "effects", level="population", estimand="dd"), *ENDS),
        foot[1]: floats(csv_row(measured, "effects", level="overall", estimand="dd"), *ENDS),
        foot[2]: floats(csv_row(measured, "variation", quantity="between_sd"), *ENDS),
        foot[3]: floats(
            csv_row(measured, "design_based", level="population"), "estimate", *ENDS[1:]
        ),
    }
    for name, values in expected.items():
        assert numbers(rows[name][2], r"# \(#, #\)") == pytest.approx(values, abs=0.051)
    for arm in (0, 1):
        periods = rows_of(measured / "periods.csv")
        own = [
            floats(p, "mean", "days")
            for p in periods
            if (p["participant"], p["assignment"]) == ("P2", str(arm))
        ]
        days = sum(days for _, days in own)
        mean = sum(mean * days for mean, days in own) / days
        assert numbers(rows["P2"][arm], r"# \(#\)") == pytest.approx([mean, days], abs=0.051)


def test_a_yes_no_row_has_events_days_and_compliance(one):
    # Counted from nco_42.csv.
    diary = rows_of(REFERENCE / "nco_42.csv")
    row = markdown_rows(one / "summary.md")["Participant"]
    for arm in (0, 1):
        own = [int(day["outcome"]) for day in diary if day["assignment"] == str(arm)]
        assert row[arm].startswith(f"{sum(own)}/{len(own)} (")
    assert row[2] == f"{sum(day['exposure'] == day['assignment'] for day in diary) / 42:.0%}"


def test_the_word_file_has_real_styles_and_the_same_table(written):
    document = docx.Document(written / "manuscript.docx")
    headings = [p.text for p in document.paragraphs if p.style.name == "Heading 1"]
    assert headings[:3] == ["Methods", "Results", "Reference"]
    flow, _, journal = document.tables
    assert word_rows(journal)["Participant"][:2] == ["Assigned to no juice", "Assigned to juice"]
    assert word_rows(journal).items() >= markdown_rows(written / "summary.md").items()
    assert word_rows(flow)["Days whose outcome is analysed"] == ["126"]
    text = " ".join(paragraph.text for paragraph in document.paragraphs)
    expected = floats(csv_row(written, "effects", level="population", estimand="dd"), *ENDS)
    found = numbers(text, r"means is # mmHg \(95% interval # to #\)")
    assert found == pytest.approx(expected, abs=0.51)
    assert len(document.inline_shapes) == len(re.findall(r"Figure \d\. ", text)) == 2


def test_each_figure_is_also_a_png_at_300_dpi(written):
    for vector in written.glob("figures/*.pdf"):
        with Image.open(vector.with_suffix(".png")) as image:
            assert image.info["dpi"] == pytest.approx((300, 300), abs=0.01)
            assert image.width >= 1500


def test_a_later_report_keeps_the_manuscript_and_an_edit_is_never_lost(written, copy):
    folder = copy(written)
    rebuild(folder)
    assert contents(folder) == contents(written)
    (folder / "manuscript.docx").write_text("my revisions")
    rebuild(folder, docx=True)
    assert (folder / "manuscript.edited.docx").read_text() == "my revisions"
    assert (folder / "manuscript.docx").read_bytes() == (written / "manuscript.docx").read_bytes()


def test_a_users_text_stays_text_in_word(tmp_path):
    texts = [*IDS, EXPOSURE, '</w:t><w:fldSimple w:instr="DATE"/>', "=1+1"]
    table = TextTable("\x00\ufffe", ["a", "b"], [[text, "1"] for text in texts])
    sections = [Chapter("", "", [table, *map(Paragraph, texts)])]
    (path := tmp_path / "a.docx").write_bytes(word.as_word(Document("x" * 300, "", sections)))
    document = docx.Document(path)
    assert list(word_rows(document.tables[0]))[1:] == texts
    assert [paragraph.text for paragraph in document.paragraphs[-len(texts) :]] == texts
    assert not document.element.xpath("//w:fldSimple")


@pytest.mark.parametrize("results", ["alone", "measured"])
def test_the_journals_table_compiles(tool, results, request, tmp_path):
    source = request.getfixturevalue(results) / "summary.tex"
    command = [tool("pdflatex"), "-halt-on-error", "-interaction=batchmode", source]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert "Overfull" not in (tmp_path / "summary.log").read_text(errors="replace")
    assert "U+2212" not in source.read_text("utf-8")
