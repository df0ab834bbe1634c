"""The manuscript and supplement of a series with dropout, and of a dose."""

import re

import docx
import numpy as np
import pandas as pd
import pytest

import nof1iv_cli
from tests.report.conftest import QUICK
from tests.report.pages import csv_row, floats, markdown_rows, word_rows
from tests.support import ROOT

INPUTS = ROOT / "tests" / "inputs"
FOR_THE_USER = re.compile(
    r"nof1iv (fit|report|sensitivity)|\b(data|model|sampler|priors|output)\.[a-z]|config|`"
    r"|\.(csv|json|html)|\b(Try|Set|Add|Run|Do not) "
)


def all_text(path):
    return " ".join(docx.Document(path).element.xpath("//w:t/text()"))


@pytest.fixture(scope="module")
def windowed(tmp_path_factory):
    """Three people who stayed, and the first who stopped early."""
    diary = pd.read_csv(INPUTS / "windowed_series.csv").drop(columns=["exposure", "taken"])
    last = diary.dropna(subset="outcome").groupby("participant").day.max()
    people = [*last[last == last.max()].index[:3], last.idxmin()]
    diary = diary[diary.participant.isin(people)]
    config = {
        "data": {"window": 7, "columns": {"exposure": "none"}},
        "model": {"outcome": "continuous", "serial": "none"},
        "sampler": QUICK,
        "sensitivity": {"only": True, "trend": [True]},
        "output": {"report": False},
    }
    folder = tmp_path_factory.mktemp("windowed") / "results"
    nof1iv_cli.sensitivity(config, diary, out=folder, jobs=1)
    nof1iv_cli.fit(config, diary, out=folder, jobs=1).report(docx=True)
    return folder, diary, people[-1]


def test_the_manuscript_gives_each_sequence_and_who_stopped_when(windowed):
    folder, diary, stopped = windowed
    flow, completion, *_ = map(word_rows, docx.Document(folder / "manuscript.docx").tables)
    assert flow["Participants who stopped early"] == ["1"]
    not_due = diary.groupby(["participant", "period"]).size().sub(7).sum()
    assert flow["Left out: on which none was due"] == [f"{not_due:,}"]
    for who, own in diary.groupby("participant"):
        periods, recorded = own.groupby("period").assignment.first(), own.dropna(subset="outcome")
        sequence, _, number, days, last = completion[who]
        assert sequence == "".join("AB"[arm] for arm in periods)
        assert number == f"{recorded.period.nunique()} of {len(periods)}"
        assert days == str(len(recorded))
        assert last == (str(recorded.day.max()) if who == stopped else "-")


def test_every_supplementary_table_is_cited_and_none_speaks_to_the_user(windowed):
    folder, *_ = windowed
    manuscript, supplement = (all_text(folder / f"{n}.docx") for n in ("manuscript", "supplement"))
    cited = re.findall(r"(?:the|each) ([a-z ]+) \(Tables? S(\d+)(?: to S(\d+))?\)", manuscript)
    numbers = [n for _, first, last in cited for n in range(int(first), int(last or first) + 1)]
    assert numbers == list(map(int, re.findall(r"Table S(\d+)\. ", supplement)))
    assert {"comparators", "predictive checks", "sensitivity analysis"} <= {n for n, *_ in cited}
    assert not FOR_THE_USER.findall(manuscript + supplement)


def test_the_papers_table_has_the_papers_three_estimands(one):
    assert re.findall(r"\(([a-z\\_]+)\) \|", (one / "table.md").read_text("utf-8")) == [
        "dd",
        "ud",
        "itt",
    ]


def test_the_fitted_line_of_a_dose_has_the_slope_of_the_table(tmp_path):
    diary = pd.read_csv(INPUTS / "cups_600.csv").head(150)
    columns = {
        "time": "Date",
        "assignment": "Plan",
        "exposure": "Cups",
        "outcome": "Minutes Asleep",
    }
    config = {
        "data": {"columns": columns, "values": {"assignment": {1: "Coffee"}}},
        "model": {"outcome": "continuous", "serial": "none", "type": "nco", "comparators": False},
        "sampler": QUICK,
        "output": {"report": False},
    }
    results = nof1iv_cli.fit(config, diary, out=tmp_path, jobs=1)
    (axes,) = results.plot("dose").axes
    recorded = diary.groupby("Cups")["Minutes Asleep"].mean().reset_index().to_numpy()
    assert np.asarray(axes.collections[0].get_offsets()) == pytest.approx(recorded)
    slope, _ = np.polyfit(*axes.lines[0].get_data(), 1)
    median, sd = floats(csv_row(tmp_path, "effects", estimand="per_unit"), "median", "sd")
    # The line joins two medians, whose difference is not quite the median difference.
    assert slope == pytest.approx(median, abs=0.2 * sd)
    assert "Design-based comparison" in markdown_rows(tmp_path / "summary.md")
    results.report(docx=True)
    assert "against the dose" in all_text(tmp_path / "manuscript.docx")
    assert_each_table_and_figure_is_cited(tmp_path / "manuscript.docx")
    assert not FOR_THE_USER.findall(all_text(tmp_path / "manuscript.docx"))


def assert_each_table_and_figure_is_cited(path):
    text = all_text(path)
    for kind in ("Table", "Figure"):
        cited = re.findall(rf"\({kind}s? (\d+)(?: to (\d+))?\)", text)
        numbers = [n for first, last in cited for n in range(int(first), int(last or first) + 1)]
        assert numbers and numbers == list(map(int, re.findall(rf"{kind} (\d+)\. ", text)))


def test_the_text_cites_each_table_and_figure_in_order(windowed):
    assert_each_table_and_figure_is_cited(windowed[0] / "manuscript.docx")


def test_the_notes_explain_what_the_tables_hold_and_nothing_else(windowed):
    folder, *_ = windowed
    manuscript, supplement = (all_text(folder / f"{n}.docx") for n in ("manuscript", "supplement"))
    assert "Shape: the Anderson-Darling" in supplement and "Zeros" not in supplement
    assert "negligible" not in manuscript


def test_a_label_loses_its_article_after_no(tmp_path):
    config = {
        "data": {"path": ROOT / "configs" / "demo_simulated.csv"},
        "model": {"comparators": False},
        "sampler": QUICK,
        "output": {"report": False, "labels": {"exposure": "a late meal"}},
    }
    nof1iv_cli.fit(config, out=tmp_path, jobs=1)
    table = (tmp_path / "summary.md").read_text("utf-8")
    assert "with no late meal" in table and "no a late" not in table
