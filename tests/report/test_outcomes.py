"""One person with three outcomes, at an interim look."""

import re
import shutil

import docx
import pytest

from nof1iv_cli import load
from nof1iv_cli.report.writing import rebuild
from tests.report.pages import csv_row, floats, numbers, printed, section, visible, word_rows

NAMES = {"pain": "pain", "tablets": "rescue tablets", "sleep": "sleep"}
INTERIM = "interim look, at the data up to day 70, when 83% of the planned days were due"


@pytest.fixture(scope="module")
def written(three_outcomes, tmp_path_factory):
    folder = shutil.copytree(three_outcomes, tmp_path_factory.mktemp("outcomes") / "results")
    rebuild(folder, participants=True, docx=True)
    return folder


def test_the_headline_gives_each_outcomes_verdict(three_outcomes):
    verdicts = [csv_row(three_outcomes, "findings", outcome=name)["verdict"] for name in NAMES]
    assert verdicts == ["shown", "shown", "unsettled"]
    headline = "A benefit is shown for pain and rescue tablets; the effect is unsettled for sleep."
    for text in (section(three_outcomes, "finding"), " ".join(printed(three_outcomes).split())):
        assert text.startswith(headline)
        assert INTERIM in text
    assert "Nothing is adjusted for the number of outcomes" in section(three_outcomes, "methods")


def test_the_outcomes_stand_side_by_side_in_the_report_and_in_word(written):
    document = docx.Document(written / "manuscript.docx")
    in_word = " ".join(" ".join([k, *v]) for k, v in word_rows(document.tables[0]).items())
    for name, label in NAMES.items():
        row = csv_row(written, "effects", outcome=name, estimand="dd", model="nco")
        columns = ("with_median", "without_median", "median", "lower", "upper")
        expected = floats(row, *columns)
        if name == "tablets":
            expected[2:] = floats(row, "ratio_median", "ratio_lower", "ratio_upper")
        for text in (section(written, "effects"), in_word):
            found = numbers(text, rf"{label}\D* # # \S+ # \(#, #\)")
            assert found == pytest.approx(expected, abs=0.0051)
    assert INTERIM in " ".join(paragraph.text for paragraph in document.paragraphs)


def test_a_counts_headline_is_a_ratio_with_two_rates(three_outcomes):
    own = three_outcomes / "outcomes" / "tablets"
    row = csv_row(own, "effects", estimand="dd")
    pattern = "is # tablets per day when assigned to Drug, and # tablets per day when assigned to"
    expected = floats(row, "with_median", "without_median", "ratio_median")
    found = numbers(section(own, "finding"), f"{pattern} Placebo. The ratio of means is # ")
    assert found == pytest.approx(expected, abs=0.0051)
    assert "dds ratio" not in visible((own / "report.html").read_text("utf-8"))


def test_one_page_gives_each_outcomes_chance_of_benefit_and_of_harm(written):
    (page,) = written.glob("participants/*.html")
    text = section(page, "certainty")
    for name in ("pain", "tablets"):
        row = csv_row(written, "effects", outcome=name, estimand="dd")
        found = numbers(text, rf"{NAMES[name]} 1 \w+ \D* # in 100 \D* # in 100")
        chances = floats(row, "p_important_fall", "p_important_rise")
        assert found == pytest.approx([100 * chance for chance in chances], abs=1)
    rise = float(csv_row(written, "effects", outcome="sleep", estimand="dd")["p_positive"])
    assert numbers(text, r"sleep any\D* # in 100") == [round(100 * rise)]
    assert "The trial is not over" in text
    whole = visible(page.read_text("utf-8"))
    assert "Placebo" in whole
    assert not re.search(r"\b1 (tablets|points)|\d\.\d\d|-\d|No exposure", whole)


def test_python_draws_the_outcomes_together_or_one_alone(three_outcomes):
    results = load(three_outcomes)
    assert len(results.plot().axes) >= 3
    assert len(results.outcomes["pain"].plot().axes) == 1
