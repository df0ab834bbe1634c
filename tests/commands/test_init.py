import pytest
import yaml

from nof1iv_cli.cli.commands import init
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.load import load_config
from nof1iv_cli.diary.read import read_data
from tests.data.diary import EXPECTED, only_series, rows, table, text, workbook
from tests.support import ROOT


@pytest.fixture
def start(tmp_path):
    """Runs init on a table, and gives the config's text and settings."""

    def run(content, **options):
        path, config = tmp_path / "my diary.csv", tmp_path / "study" / "config.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        init(path, config.parent, **options)
        return config.read_text(encoding="utf-8"), load_config(config, FitConfig)

    return run


def test_init_writes_a_config_that_checks_and_never_overwrites_it(nof1iv, tmp_path):
    (tmp_path / "trial.csv").write_text(text())
    assert nof1iv("init", "trial.csv", cwd=tmp_path).stderr == ""
    assert "2/5" in nof1iv("check", "config.yaml", cwd=tmp_path).stdout
    (tmp_path / "config.yaml").write_text("mine")
    assert "never overwrites" in nof1iv("init", "trial.csv", cwd=tmp_path, code=2).stderr
    assert (tmp_path / "config.yaml").read_text() == "mine"


def test_init_proposes_a_dose(start):
    rows = (ROOT / "tests" / "inputs" / "cups_600.csv").read_text().splitlines()
    written, config = start("\n".join(",".join(row.split(",")[:4]) for row in rows))
    assert "exposure: dose" in written and "5 values from 0 to 4" in written
    assert read_data(config.data, config.model).trials[0].dose.max() == 4


def test_guesses_are_marked_and_read_the_trial(start):
    arms = ["wine"] * 10 + ["no wine"] * 10
    columns = {
        "When": [f"2024-01-{day + 10}" for day in range(20)],
        "Week": [1] * 10 + [2] * 10,
        "Randomised to": arms,
        "Drank? #1: 'wine'": ["yes"] * 9 + ["no"] * 11,
        "Migraine": [1, 0, 0, 0] * 5,
    }
    written, config = start("My diary\n" + table(**columns))
    assert written.count("# GUESS") == 6
    series = only_series(read_data(config.data, config.model))
    assert (sum(series["assignment"]), sum(series["exposure"]), sum(series["outcome"])) == (
        10,
        9,
        5,
    )
    assert set(yaml.safe_load(written)["model"]) == {"outcome"}
    assert "priors:" not in written and "# assumptions: paper" in written


def test_a_name_alone_does_not_make_a_side_question_the_exposure(start):
    content = table(assignment=[0, 1] * 10, took_aspirin=[0, 0, 1, 1] * 5, outcome=[0, 1] * 10)
    written, config = start(content)
    assert config.data.columns.exposure == "auto"
    assert 'Candidates: "took_aspirin". If no exposure was recorded, write none' in written


@pytest.mark.parametrize(
    ("outcomes", "kind"),
    [
        (["yes", "no", "no", "unsure"] * 5, "binary"),
        ([1, 2, 3, 4, 5] * 4, "ordinal"),
        (["mild", "none", "severe", "none"] * 5, "ordinal"),
        ([60 + day / 4 for day in range(20)], "continuous"),
        ([2**day for day in range(20)], "ordinal"),
    ],
)
def test_the_outcomes_type_is_proposed(start, outcomes, kind):
    _, config = start(table(assignment=[0, 1] * 10, exposure=[0, 1] * 10, outcome=outcomes))
    assert config.model.outcome == kind


def test_codings_and_date_order_are_left_to_the_user(start, capsys):
    written, config = start(
        "date,assignment,exposure,outcome\n01/02/2024,1,1,3\n02/02/2024,2,0,8\n03/02/2024,2,0,5\n"
    )
    assert written.count("# TO DO") == 2
    assert config.data == type(config.data)(path=config.data.path, columns=config.data.columns)
    assert 'column "assignment" has "2"' in capsys.readouterr().err


def test_compliance_is_not_taken_for_the_exposure(start):
    written, config = start("day,assignment,complied,outcome\n1,1,1,0\n2,0,0,1\n")
    assert config.data.columns.exposure == "auto"
    assert "TO DO: name the column of what the person really did" in written


def test_tallies_get_a_model_that_suits_them(start):
    _, config = start("assignment,exposure,outcome,n\n1,1,0,40\n0,0,1,7\n")
    assert read_data(config.data, config.model).trials[0].outcome_days == 47


def test_the_sheet_is_recorded(start):
    _, config = start(workbook(Pilot=rows()[:3], Main=rows()), sheet="Main")
    assert only_series(read_data(config.data, config.model)) == EXPECTED


def test_three_to_six_labels_are_proposed_as_arms(start):
    _, config = start(table(treatment=["Low", "Placebo", "High"] * 6, outcome=[0, 1] * 9))
    (trial,) = read_data(config.data, config.model).trials
    assert trial.arms == ("Placebo", "High", "Low")


def test_beside_an_exposure_the_choice_of_arms_is_left_open(start):
    written, config = start(table(arm=[1, 2, 3] * 6, exposure=[0, 1] * 9, outcome=[1, 0] * 9))
    assert "# assignment: {arms: [1, 2, 3]}" in written
    assert not config.data.has_many_arms


def test_a_slip_is_not_proposed_as_an_arm(start):
    written, _ = start(table(assignment=[*["A", "B"] * 12, "AA"], outcome=[1, 0, 0, 1, 0] * 5))
    assert "arms:" not in written


@pytest.mark.parametrize(
    ("ids", "pooling"), [("aabbcc", "meta"), ("aabbbb", "none"), ("aaaaaa", "none")]
)
def test_three_people_are_pooled_and_period_effects_are_left_to_the_default(start, ids, pooling):
    measures = dict.fromkeys(("assignment", "exposure", "outcome"), "011001")
    written, config = start(table(participant=ids, period="121212", **measures))
    assert config.model.pooling == (pooling,) and "period_effects" not in written


def test_a_column_called_count_may_be_the_outcome(start):
    arms = [0, 1] * 5
    _, config = start(
        table(day=range(10), assignment=arms, exposure=arms, count=[0, 3, 1, 7, 2] * 2)
    )
    assert config.model.outcome == "count"
    assert read_data(config.data, config.model).trials[0].score.sum() == 26
