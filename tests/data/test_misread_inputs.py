"""Made-up files that version 0.2.0 misread or refused."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from nof1iv_cli.cli.commands import init
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.load import load_config
from nof1iv_cli.diary.read import read_trials
from nof1iv_cli.errors import InputError
from tests.data.diary import noted, read_frame
from tests.support import ROOT

INPUTS = ROOT / "tests" / "inputs"
NIGHTS = {"time": "Start Time", "outcome": "Minutes Asleep"}
SEVEN = {"values": {"outcome": {"at_least": 7}}}
WEEKLY_MEANS = {"step": "week", "duplicates": "mean"}
STAGES = {"step": "week", "columns": {"time": "stage"}}


def config(name, outcome="continuous", columns=None, **data):
    columns = {"exposure": "none", **(columns or {})}
    data = {"path": INPUTS / name, "columns": columns, **data}
    return FitConfig(data=data, model={"outcome": outcome})


def read(*arguments, **data):
    return read_trials(config(*arguments, **data))


def refusal(*arguments, **data):
    with pytest.raises(InputError) as raised:
        read(*arguments, **data)
    return str(raised.value)


def means(trial):
    return [np.nanmean(trial.values[trial.assignment == arm]) for arm in (1, 0)]


@pytest.mark.parametrize(
    ("name", "outcome", "data", "steps", "outcomes", "expected_means"),
    [
        ("labelled_dont_know.dta", "ordinal", {"missing": ["Not sure", 9]}, 28, 24, (3.50, 4.17)),
        ("posixlt_dates.rds", "continuous", {}, 28, 23, None),
        ("local_evenings.rds", "continuous", {"timezone": "America/New_York"}, 42, 42, None),
        ("hours_elapsed.rds", "binary", {}, 28, 28, None),
        ("descending_codes.rds", "continuous", {}, 22, 22, None),
        ("anchored_factor.rds", "ordinal", SEVEN, 42, 42, (5.81, 3.38)),
        ("whole_weeks.csv", "continuous", WEEKLY_MEANS, 4, 4, (25, 25)),
        ("stage_numbers.csv", "continuous", STAGES, 12, 12, (5, 8)),
        ("duration_outcome.csv", "continuous", {}, 28, 28, (429.21, 395.14)),
        ("space_separated.txt", "continuous", {}, 28, 28, (58.21, 50.06)),
        ("far_date_unused.sav", "continuous", {}, 28, 28, (58.21, 50.06)),
        ("empty_fill.xlsx", "binary", {}, 34, 28, (10 / 14, 4 / 14)),
        ("windows_accent.xpt", "binary", {}, 28, 28, (10 / 14, 4 / 14)),
        ("scaled_outcome.rds", "continuous", {}, 42, 42, None),
    ],
)
def test_each_input_gives_its_trial(name, outcome, data, steps, outcomes, expected_means):
    (trial,) = read(name, outcome, **data).trials
    assert (len(trial), trial.outcome_days) == (steps, outcomes)
    if expected_means:
        assert means(trial) == pytest.approx(expected_means, abs=0.005)


def test_two_missing_codes_are_refused_until_both_are_listed():
    name = "two_missing_codes.csv"
    assert "missing: [98, 99]" in refusal(name, "ordinal")
    assert "missing: [98]" in refusal(name, "ordinal", missing=[99])
    assert "missing: [98, 99]" in refusal(name, "binary", values={"outcome": {"at_least": 4}})
    assert read(name, "ordinal", missing=[98, 99]).flow.analysed == 37
    levels = {"outcome": {"levels": [1, 2, 3, 4, 5, 98, 99]}}
    assert read(name, "ordinal", values=levels).flow.analysed == 42


def test_labels_that_are_no_answer_are_refused():
    name = "labelled_dont_know.dta"
    assert """missing: ["Not sure", "Don't know"]""" in refusal(name, "ordinal")
    assert "Not sure" not in refusal(name, "ordinal", missing=[8])
    levels = {"outcome": {"levels": list(range(1, 10))}}
    assert read(name, "ordinal", values=levels).flow.analysed == 28


@pytest.mark.parametrize("outcome", ["binary", "ordinal"])
def test_a_threshold_goes_by_its_code_or_its_label(outcome):
    def events(threshold):
        values = {"outcome": {"at_least": threshold}}
        return (
            read("labelled_dont_know.dta", outcome, missing=[8, 9], values=values).trials[0].events
        )

    assert events("moderate") == events(4) == 17
    with pytest.raises(InputError, match='Its labels are "None", "Slight"'):
        events("middling")
    assert "under levels" in refusal("whole_weeks.csv", values={"outcome": {"at_least": "mild"}})


def test_a_time_that_restarts_sorts_within_its_period():
    (trial,) = read("time_restarts_each_period.csv", step="row").trials
    table = pd.read_csv(INPUTS / "time_restarts_each_period.csv")
    assert trial.score.tolist() == table["outcome"].tolist()


def test_a_display_format_does_not_move_the_dates():
    (trial,) = read("formatted_times.dta", "binary").trials
    assert (trial.first_day, len(trial)) == (date(2024, 3, 1), 28)


def test_times_with_no_zone_ask_for_one():
    for data in ({}, {"duplicates": "first"}):
        message = refusal("local_evenings.rds", **data)
        assert "data.timezone" in message and "duplicates" not in message
    assert read("local_evenings.rds", step="row").flow.analysed == 42


def test_an_anchored_factor_scores_its_numbers():
    assert read("anchored_factor.rds", "ordinal", **SEVEN).trials[0].events == 14


def test_a_frame_reads_as_its_file_under_the_files_config():
    frame = pd.read_csv(INPUTS / "decimal_comma.csv", sep=";", decimal=",")
    data = {"decimal": "comma", "columns": {"exposure": "none"}}
    (trial,) = read_frame(frame, {"outcome": "continuous"}, **data).trials
    assert means(trial) == means(read("decimal_comma.csv", **data).trials[0]) == [2.75, 1.5]


def test_nights_past_midnight_are_not_merged():
    name = "nights_past_midnight.csv"
    message = refusal(name, columns=NIGHTS)
    assert '"End Time", or data.step to row' in message and "duplicates" not in message
    assert read(name, columns=NIGHTS, step="row").flow.analysed == 28
    assert read(name, columns=NIGHTS | {"time": "End Time"}).flow.analysed == 28
    assert noted(read(name, columns=NIGHTS, duplicates="first"), "would lose a record")


def test_a_case_is_a_person_and_a_measure_is_not(tmp_path):
    name, columns = "measure_before_case.csv", {"time": "session", "assignment": "condition"}
    message = refusal(name, columns=columns)
    assert 'participant to "case"' in message and 'keep: {"measure": "talking out"}' in message
    kept = read(name, columns=columns | {"participant": "case"}, keep={"measure": "talking out"})
    assert len(kept.trials) == 3
    init(INPUTS / name, tmp_path, None)
    assert load_config(tmp_path / "config.yaml", FitConfig).data.columns.participant == "case"


@pytest.mark.parametrize(
    ("name", "words"),
    [("duration_outcome.csv", "outcome: continuous"), ("wide_crossover.csv", "seems to be wide")],
)
def test_init_knows_durations_and_wide_tables(tmp_path, name, words):
    init(INPUTS / name, tmp_path, None)
    assert words in (tmp_path / "config.yaml").read_text()


def test_a_column_of_codes_is_no_counter():
    dataset = read("coded_side_column.csv")
    assert (len(dataset.trials), dataset.flow.analysed, dataset.notes) == (12, 24, ())


# Steps, outcomes and their sum, as version 0.2.0 itself gave them.
