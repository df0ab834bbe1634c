"""Made-up files, each in the form of a public one that was once misread."""

import numpy as np
import pytest

from nof1iv_cli.cli.commands import init
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.load import load_config
from nof1iv_cli.diary import describe
from nof1iv_cli.diary.read import read_trials
from nof1iv_cli.errors import InputError
from tests.data.diary import noted
from tests.support import ROOT

INPUTS = ROOT / "tests" / "inputs"


def config(name, model=None, **data):
    return FitConfig(data={"path": INPUTS / name, **data}, model=model or {})


def read(name, model=None, **data):
    return read_trials(config(name, model, **data))


def refusal(name, model=None, **data):
    with pytest.raises(InputError) as raised:
        read(name, model, **data)
    return str(raised.value)


def both(column, **others):
    return {"assignment": column, "exposure": column, **others}


def tally(dataset):
    return [(trial.events, trial.outcome_days) for trial in dataset.trials]


def test_an_absent_exposure_is_offered_none():
    assert "exposure: none" in refusal("exposure_absent.csv")
    assert read("exposure_absent.csv", columns={"exposure": "none"}).flow.analysed == 28


def test_a_third_arm_is_left_out_either_way():
    columns, arms = both("arm", outcome="pain"), {1: "Stretch", 0: "Usual"}
    message = refusal("third_arm.csv", columns=columns, values={"assignment": arms})
    assert message.index('other: ["Baseline", "Sauna"]') < message.index("data.missing")
    rest = ["Baseline", "Sauna"]
    other = read("third_arm.csv", columns=columns, values={"assignment": arms | {"other": rest}})
    missing = read("third_arm.csv", columns=columns, values={"assignment": arms}, missing=rest)
    assert tally(other) == tally(missing) == [(5, 16)]
    assert other.flow.other_arm == missing.flow.unknown_assignment == 16


def test_two_measures_are_told_to_keep_one():
    data = {
        "columns": both("Trt", participant="Case", time="Session"),
        "values": {"outcome": {"at_least": 50}},
    }
    assert 'keep: {"Measure": "On task"}' in refusal("two_measures.csv", **data)
    assert tally(read("two_measures.csv", keep={"Measure": "On task"}, **data)) == [(9, 12)]


def test_unavailable_rows_do_not_count():
    (trial,) = read("availability.csv", columns=both("A", outcome="Y"), keep={"avail": 1}).trials
    assert (trial.events, trial.outcome_days) == (12, 16)
    assert [int(np.sum(trial.recorded & (trial.assignment == arm))) for arm in (0, 1)] == [8, 8]
    assert [int(np.sum((trial.outcome == 1) & (trial.assignment == arm))) for arm in (0, 1)] == [
        6,
        6,
    ]


def test_three_ratings_a_day_are_a_mean_or_three_steps():
    name, model, columns = (
        "three_ratings_a_day.csv",
        {"outcome": "continuous"},
        {"time": "datetime"},
    )
    message = refusal(name, model, columns=columns)
    assert "mean" in message and "data.step: row" in message
    ratings = np.loadtxt(INPUTS / name, delimiter=",", skiprows=1, usecols=3)
    (daily,) = read(name, model, columns=columns, duplicates="mean").trials
    (each,) = read(name, model, columns=columns, step="row").trials
    np.testing.assert_allclose(daily.score, ratings.reshape(12, 3).mean(axis=1))
    np.testing.assert_array_equal(each.score, ratings)


def test_stacked_people_are_not_one_person():
    message = refusal("stacked_people.csv", columns=both("Trt"))
    assert 'participant to "Case"' in message and 'time to "Session_number"' in message
    named = read("stacked_people.csv", columns=both("Trt", participant="Case"))
    assert len(named.trials) == 3 and noted(named, '"Session_number"')
    alone = read("stacked_people.csv", columns=both("Trt", participant="none", time="none"))
    assert (alone.flow.analysed, alone.notes) == (36, ())


def test_a_timestamp_that_cannot_be_parsed_is_not_passed_over():
    columns = both("Intervention", outcome="flare")
    assert 'time to "Timestamp (photo)"' in refusal("unused_timestamp.csv", columns=columns)
    columns["time"] = "Timestamp (photo)"
    dataset = read(
        "unused_timestamp.csv", columns=columns, date_format="%m%d-%Y-%H%M%S", step="row"
    )
    assert dataset.trials[0].assignment.tolist() == [0] * 6 + [1] * 6 + [0] * 6 + [1] * 6


@pytest.mark.parametrize(
    ("name", "candidate"),
    [("init_side_columns.csv", "Score"), ("init_survey.csv", "survey1_question1_response")],
)
def test_init_leaves_side_questions_to_the_user(tmp_path, name, candidate):
    init(INPUTS / name, tmp_path, None)
    written = (tmp_path / "config.yaml").read_text()
    assert f'Candidates: "{candidate}"' in written
    settings = load_config(tmp_path / "config.yaml", FitConfig)
    assert settings.data.columns.exposure == settings.data.columns.outcome == "auto"
    with pytest.raises(InputError, match=r"data\.columns\.outcome"):
        read_trials(settings)


@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("uncalculated.xlsx", {}, "never calculated"),
        ("diary.json", {}, "is JSON, which nof1iv does not read. Save the table as CSV"),
        ("assignment_conflict.csv", {"duplicates": "any"}, "never merge"),
    ],
)
def test_a_file_that_would_be_misread_is_refused(name, data, words):
    assert words in refusal(name, **data)


def test_a_mean_never_merges_assignments():
    assert "never merge" in refusal(
        "assignment_conflict.csv", {"outcome": "ordinal"}, duplicates="mean"
    )


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("assignment_typo.csv", "On line 4, the assignment"),
        ("date_outside_period.csv", 'On line 15, 2024-02-24 is in period "2", but comes after'),
        ("id_typo.csv", '"P01" and "P01." look alike'),
    ],
)
def test_a_likely_slip_gets_its_note(name, words):
    (note,) = read(name).notes
    assert words in note


def test_a_total_row_is_no_part_of_any_column():
    dataset = read("total_row.csv", {"covariates": ["sleep"]})
    assert ("covariate", "sleep", "numbers from 5.1 to 9.2") in describe.column_rows(dataset)
    assert "missing" not in {row[1] for row in describe.meaning_rows(dataset.reading)}
    assert (dataset.left_out, len(dataset.notes)) == ({}, 1)


def test_blank_rows_at_the_end_are_scheduled():
    flow = read("dropout.csv").flow
    assert (flow.scheduled, flow.no_outcome) == (42, 21)


def test_the_first_guides_export_reads_as_its_page_says():
    dataset = read_trials(load_config(ROOT / "configs" / "export.yaml", FitConfig))
    flow, page = dataset.flow, (ROOT / "docs" / "first-fit.md").read_text("utf-8")
    assert f"Of {flow.scheduled} scheduled days, {flow.analysed} have an outcome" in page
    config = (ROOT / "configs" / "export.yaml").read_text("utf-8")
    assert config[config.index("columns:") : config.index("output:")] in page
