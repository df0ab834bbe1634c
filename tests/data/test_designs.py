"""Graded outcomes, no exposure, other arms, washout, kept rows and steps."""

from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.diary.read import read_data, read_trials
from nof1iv_cli.diary.trial import MISSING, OTHER, Flow
from nof1iv_cli.errors import InputError
from tests.data.diary import noted, only_series, table

NO_EXPOSURE = {"exposure": "none"}
ORDINAL, CONTINUOUS = {"outcome": "ordinal"}, {"outcome": "continuous"}
ARMS = {"assignment": {1: "A", 0: "B", "other": ["run-in"]}}


def scores(outcomes, **more):
    arms = [day % 2 for day in range(len(outcomes))]
    return table(day=range(len(outcomes)), assignment=arms, exposure=arms, outcome=outcomes, **more)


def test_without_an_exposure_a_recorded_day_has_an_outcome(read):
    content = table(day=[1, 2, 3, 4, 5], assignment=[1, 1, 0, 0, 0], outcome=["", 1, "", 0, ""])
    (alone,) = read(content, columns=NO_EXPOSURE).trials
    (shared,) = read(content, columns={"exposure": "assignment"}).trials
    assert (alone.exposure_column, shared.exposure_column) == ("none", "assignment")
    assert alone.exposure.tolist() == [MISSING] * 3
    for trial in (alone, shared):
        assert (trial.first_day, trial.recorded.tolist()) == (2, [True, False, True])
        assert (trial.schedule.start, trial.schedule.arm.tolist()) == (1, [1, 1, 0, 0, 0])
    always = read(content, {"exposure_equation": "always"}, columns={"exposure": "assignment"})
    assert only_series(always)["exposure"] == [1, 1, 0, 0, 0]


def test_one_column_cut_in_two_ways_is_an_exposure_of_its_own(read):
    (trial,) = read(
        table(dose=[0, 1, 3], outcome=[0, 1, 1]),
        columns={"assignment": "dose", "exposure": "dose"},
        values={"assignment": {"at_least": 1}, "exposure": {"at_least": 2}},
    ).trials
    assert (trial.exposure_column, trial.exposure.tolist()) == ("own", [0, 0, 1])


@pytest.mark.parametrize(
    ("coding", "threshold", "events"),
    [
        ({}, 5, [0, 0, -1, 1, 1]),
        ({"at_least": 9}, 9, [0, 0, -1, 0, 1]),
        ({"at_most": 2}, 2, [1, 0, -1, 0, 0]),
    ],
)
def test_a_threshold_sets_a_graded_event_and_cuts_nothing(read, coding, threshold, events):
    (trial,) = read(scores([2, 3.5, "NA", 5, 9]), CONTINUOUS, values={"outcome": coding}).trials
    np.testing.assert_array_equal(trial.score, [2, 3.5, np.nan, 5, 9])
    assert (trial.scale.threshold, trial.outcome.tolist()) == (threshold, events)


def test_listed_labels_score_in_their_order(read, refusal):
    coding = {"levels": ["none", "mild", "moderate", "severe"], "at_least": "Moderate"}
    content = scores(["Severe", "none", "", "mild"])
    dataset = read(content, ORDINAL, values={"outcome": coding})
    (trial,) = dataset.trials
    np.testing.assert_array_equal(trial.score, [3, 0, np.nan, 1])
    assert (trial.scale.threshold, trial.scale.name(3)) == (2, "severe")
    assert noted(dataset, 'lists "moderate"')
    assert only_series(read(content, values={"outcome": coding}))["outcome"] == [1, 0, -1, 0]
    assert "levels" in refusal(content, ORDINAL)
    assert '"awful"' in refusal(scores(["mild", "awful"]), ORDINAL, values={"outcome": coding})


def test_the_default_threshold_is_everyones_after_the_washout(read):
    content = table(
        participant="aaaabbbb", assignment="00110011", outcome=[1, 2, 90, 3, 4, 5, 91, 6]
    )
    trials = read(content, CONTINUOUS | {"washout": 1}, columns=NO_EXPOSURE).trials
    assert [trial.scale.threshold for trial in trials] == [4, 4]
    assert [trial.outcome.tolist() for trial in trials] == [[0, 0, -1, 0], [1, 1, -1, 1]]


@pytest.mark.parametrize("outcomes", [[3, 7, 5, 2, 9], ["mild", "none", "severe", "mild"]])
def test_a_rating_given_to_the_binary_model_is_offered_ordinal_first(refusal, outcomes):
    message = refusal(scores(outcomes))
    assert message.index("ordinal") < message.index("data.values")


def test_odd_ratings_get_a_message(read, refusal):
    ratings = [1, 2, 3, 4, 5] * 4
    assert "never varies" in refusal(scores([4] * 6), ORDINAL)
    assert noted(read(scores([*ratings, 999]), ORDINAL), '"999" (line 22)')
    assert noted(read(scores([*ratings, 44]), CONTINUOUS), '"44" (line 22)')
    assert noted(read(scores([*ratings, 3.5]), ORDINAL), "only one day has 3.5")
    assert read(scores(ratings), ORDINAL).notes == ()
    two = scores([1, 1, 2, 3], participant="aabb")
    assert noted(read(two, CONTINUOUS), 'never varies for "a"')


def test_other_arms_are_left_out_unread_and_start_a_washout(read):
    content = table(
        period="1122334",
        assignment=["run-in", "", "A", "A", "run-in", "run-in", "B"],
        exposure=["?", 1, 1, 0, "?", 1, 0],
        outcome=[1, 1, 0, 1, 1, 1, 0],
        w=["", "", 1, 2, "", "", 3],
    )
    dataset = read(content, {"washout": 1, "covariates": ["w"]}, values=ARMS)
    (trial,) = dataset.trials
    assert trial.schedule.arm.tolist() == [OTHER, OTHER, 1, 1, OTHER, OTHER, 0]
    assert trial.exposure.tolist() == [1, 0, -1, -1, 0]
    assert trial.outcome.tolist() == [-1, 1, -1, -1, -1]
    assert dataset.flow == Flow(other_arm=4, washout=2, analysed=1)


def test_a_washout_that_leaves_nothing_is_refused(refusal):
    content = table(assignment=["run-in", "A", "B"], exposure="110", outcome="010")
    assert "leaves no outcome" in refusal(content, {"washout": 1}, values=ARMS)


DAY = st.tuples(st.sampled_from(["A", "B", "run-in", "", None]), st.sampled_from(["", 0, 1]))


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.lists(DAY, max_size=14), st.integers(0, 3))
def test_every_scheduled_day_is_counted_once(days, washout):
    days = [("A", 1), *days, ("B", "")]
    rows = [f"{day},{arm},{y}" for day, (arm, y) in enumerate(days) if arm is not None]
    expected, latest, changed = dict.fromkeys(Flow._fields, 0), "A", -9
    for day, (arm, y) in enumerate(days):
        if arm and arm != latest:
            latest, changed = arm, day
        if arm == "run-in":
            expected["other_arm"] += 1
        elif arm is None or y == "":
            expected["not_due" if day - changed < washout else "no_outcome"] += 1
        elif not arm:
            expected["unknown_assignment"] += 1
        else:
            expected["washout" if day - changed < washout else "analysed"] += 1
    data = DataSettings(path="t.csv", columns=NO_EXPOSURE, values=ARMS)
    content = "\n".join(["day,assignment,outcome", *rows]).encode()
    dataset = read_data(data, ModelSettings(washout=washout), content=content)
    assert dataset.flow == Flow(**expected)
    assert dataset.trials[0].outcome_days == expected["analysed"]


def test_a_blank_row_with_a_mistyped_year_is_no_part_of_the_schedule(read):
    dates = ["2024-01-01", "2024-01-02", "2024-01-03", "2204-01-04"]
    content = table(date=dates, assignment="1100", exposure=[1, 1, "", ""], outcome=[0, 1, "", ""])
    assert read(content).flow.scheduled == 3


def test_rows_that_are_not_kept_are_as_if_absent(read, refusal):
    content = scores([1, "junk", 0, 1], site=["x", "y", "X", "x"], ok=[1, 1, "yes", 0])
    dataset = read(content, keep={"site": "x", "ok": [1, "yes"]})
    assert (only_series(dataset)["outcome"], dataset.rows_not_kept) == ([1, -1, 0], 2)
    assert '"x"' in refusal(content, keep={"site": "z"})
    assert 'Did you mean "site"' in refusal(content, keep={"sight": "x"})
    assert "at once" in refusal(content, keep={"site": "y", "ok": 0})


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("date", [date(2024, 1, 1) + timedelta(days) for days in (0, 10, 11, 27)]),
        ("day", [1, 11, 12, 28]),
        ("time", [0, 7, 14, 28]),
        ("time", [1, 2, 3, 5]),
    ],
)
def test_each_date_falls_in_its_nearest_week(read, name, times):
    content = table(**{name: times}, assignment="1100", exposure="1100", outcome="1001")
    dataset = read(content, step="week")
    assert only_series(dataset)["outcome"] == [1, 0, 0, -1, 1]
    assert dataset.trials[0].first_day == 1


def test_a_weeks_last_row_is_the_last_by_date(read):
    dates = ["2024-01-03", "2024-01-01", "2024-01-08"]
    content = table(date=dates, assignment="110", exposure="110", outcome="100")
    assert only_series(read(content, step="week", duplicates="last"))["outcome"] == [1, 0]


def test_rows_as_steps_come_in_order_of_time(read):
    content = table(time=[2.5, 0.25, 900, 2.5], assignment="1001", exposure="1001", outcome="0101")
    dataset = read(content, step="row")
    assert only_series(dataset)["outcome"] == [1, 0, 1, 0]
    assert noted(dataset, "On line 5")


def test_a_mean_counts_equal_ratings_and_any_exposure(read):
    content = table(day="11122", assignment="11100", exposure="01000", outcome=[8, 8, 2, "", 3])
    (trial,) = read(content, CONTINUOUS, duplicates="mean").trials
    assert (trial.score.tolist(), trial.exposure.tolist()) == ([6, 3], [1, 0])


def test_messages_use_the_steps_word():
    config = FitConfig(data={"path": "t.csv"}, output={"labels": {"step": "session"}})
    with pytest.raises(InputError, match="disagree about session 1"):
        read_trials(config, table(time="11", assignment="11", exposure="11", outcome="01").encode())
    assert FitConfig(data={"path": "t.csv", "step": "week"}).step_word == "week"


def test_a_trial_that_is_too_long_is_told_so(refusal):
    days = range(0, 36_601, 100)
    message = refusal(
        table(day=days, **dict.fromkeys(("assignment", "exposure", "outcome"), "1" * 367))
    )
    assert "too long" in message and "36,601" in message and "Correct" not in message


@pytest.mark.parametrize(
    ("data", "model", "named"),
    [
        ({"columns": NO_EXPOSURE}, {"exposure_equation": "always"}, "exposure_equation"),
        ({"columns": NO_EXPOSURE}, {"rho": 0.3}, "model.rho"),
        ({"columns": NO_EXPOSURE}, {"covariates": {"exposure": ["w"]}}, "exposure alone"),
        ({"columns": NO_EXPOSURE, "values": {"exposure": {1: "x"}}}, {}, "values.exposure"),
        ({"columns": {"exposure": None}}, {}, "write none"),
        ({"duplicates": "mean"}, {}, "no mean"),
        ({"duplicates": "last", "step": "row"}, {}, "merges no rows"),
        ({"values": {"outcome": {"levels": ["a", "b", "c"]}}}, {}, "ordinal"),
        ({"values": {"outcome": {"levels": ["a", "A"]}}}, ORDINAL, "listed once"),
        ({"values": {"outcome": {"levels": ["a", "b"], "at_most": "c"}}}, ORDINAL, "not one of"),
        ({"values": {"outcome": {"at_least": "nan"}}}, ORDINAL, "finite"),
        ({"values": {"assignment": {1: "a", "other": "A"}}}, {}, "under other"),
        ({}, {"lags": 2}, "model.type to co"),
    ],
)
def test_options_that_cannot_go_together_are_refused(data, model, named):
    with pytest.raises(ValidationError, match=named):
        FitConfig(data={"path": "t.csv", **data}, model=model)
