"""Each recipe in the manual runs, and gives a table that is read as the page says."""

import io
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
    section.partition("\n")[0]: dict(re.findall(r"```(\w+)\n(.*?)```", section, re.S))
    for section in (ROOT / "docs" / "recipes.md").read_text("utf-8").split("\n## ")[1:]
}
NO_EXPOSURE = {"exposure": "none"}


def cooked(title, columns=NO_EXPOSURE, **names):
    blocks = SECTIONS[title]
    names = {"pd": pd} | (names or {"table": pd.read_csv(io.StringIO(blocks["csv"]))})
    exec(blocks["python"], names)
    return read_frame(names["long"], {"outcome": "continuous"}, columns=columns).trials


@pytest.mark.parametrize("name", ["wide_crossover.csv", "list_of_cases.rds"])
def test_a_refusal_names_the_layout_and_its_recipe(refusal, name):
    message = refusal((INPUTS / name).read_bytes(), columns=NO_EXPOSURE)
    assert re.search("wide|a list of 2 data frames", message)
    assert re.search(r'"([^"]*)" in docs/recipes\.md', message)[1] in SECTIONS


def test_a_long_table_with_a_misnamed_column_is_not_called_wide(refusal):
    content = "participant,arm,pain_am,pain_pm\n1,0,3,4\n1,1,2,2\n2,1,5,4\n2,0,6,6\n"
    assert "wide" not in refusal(content)


def test_a_wide_table():
    table = pd.read_csv(INPUTS / "wide_crossover.csv")
    for trial, row in zip(cooked("A wide table", table=table), table.itertuples(), strict=True):
        order = 1 if row.first == "active" else -1
        assert trial.assignment.tolist() == [1, 0][::order]
        assert trial.score.tolist() == [row.score_active, row.score_dummy][::order]
        assert trial.period_place.tolist() == [0, 1]
    assert len(cooked("A wide table")) == 2


def test_tags_in_a_cell():
    (trial,) = cooked("Tags in a cell", {})
    assert trial.exposure.tolist() == [1, 0, 0]


def test_the_mean_of_several_raters():
    (trial,) = cooked("The mean of several raters")
    np.testing.assert_array_equal(trial.score, [5, 2.5])


def test_a_list_of_cases():
    one = pd.DataFrame({"day": [1, 2], "assignment": [0, 1], "outcome": [3, 4]})
    trials = cooked("A list of cases", cases={"ann": one, "bob": one.assign(outcome=[6, 5])})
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
