"""Each recipe in the manual runs, and gives a table that is read as the page says."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from tests.data.diary import read_frame
from tests.support import ROOT

INPUTS = ROOT / "tests" / "inputs"
SECTIONS = {
    section.partition("\n")[0]: dict(re.findall(r"```(\w+)[^\n]*\n(.*?)```", section, re.S))
    for section in (ROOT / "docs" / "your-data.md").read_text("utf-8").split("\n### ")[1:]
}
NO_EXPOSURE = {"exposure": "none"}


@pytest.fixture
def cooked(tmp_path, monkeypatch):
    """Runs a recipe on the page's own table, or on another, and reads the result."""
    monkeypatch.chdir(tmp_path)

    def cook(title, columns=NO_EXPOSURE, table=None):
        blocks, names = SECTIONS[title], {"pd": pd}
        for name in re.findall(r'read_csv\("(.*?)"', blocks["python"]):
            (tmp_path / name).write_text(table or blocks["csv"])
        exec(blocks["python"], names)
        return read_frame(names["long"], {"outcome": "continuous"}, columns=columns).trials

    return cook


@pytest.mark.parametrize("name", ["wide_crossover.csv", "list_of_cases.rds"])
def test_a_refusal_names_the_layout_and_its_recipe(refusal, name):
    message = refusal((INPUTS / name).read_bytes(), columns=NO_EXPOSURE)
    assert re.search("wide|a list of 2 data frames", message)
    assert re.search(r'"([^"]*)" in docs/your-data\.md', message)[1] in SECTIONS


def test_a_long_table_with_a_misnamed_column_is_not_called_wide(refusal):
    content = "participant,arm,pain_am,pain_pm\n1,0,3,4\n1,1,2,2\n2,1,5,4\n2,0,6,6\n"
    assert "wide" not in refusal(content)


def test_a_wide_table(cooked):
    wide = INPUTS / "wide_crossover.csv"
    trials = cooked("A wide table", table=wide.read_text())
    for trial, row in zip(trials, pd.read_csv(wide).itertuples(), strict=True):
        order = 1 if row.first == "active" else -1
        assert trial.assignment.tolist() == [1, 0][::order]
        assert trial.score.tolist() == [row.score_active, row.score_dummy][::order]
        assert trial.period_place.tolist() == [0, 1]
    assert len(cooked("A wide table")) == 2


def test_tags_in_a_cell(cooked):
    (trial,) = cooked("Tags in a cell", {})
    assert trial.exposure.tolist() == [1, 0, 0]


def test_the_mean_of_several_raters(cooked):
    (trial,) = cooked("The mean of several raters")
    np.testing.assert_array_equal(trial.score, [5, 2.5])


def test_a_list_of_cases(cooked):
    trials = cooked("A list of cases")
    assert {t.participant: t.score.tolist() for t in trials} == {"ann": [3, 4], "bob": [6, 5]}


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_a_list_of_cases_in_r(read, tmp_path):
    shutil.copy(INPUTS / "list_of_cases.rds", tmp_path / "cases.rds")
    (tmp_path / "recipe.R").write_text(SECTIONS["A list of cases"]["r"])
    subprocess.run(["Rscript", "recipe.R"], cwd=tmp_path, check=True)
    content = (tmp_path / "long.rds").read_bytes()
    trials = read(content, {"outcome": "continuous"}, columns=NO_EXPOSURE).trials
    assert [(t.participant, len(t), t.score[0]) for t in trials] == [
        ("p1", 28, 54.9),
        ("p2", 28, 59.9),
    ]
