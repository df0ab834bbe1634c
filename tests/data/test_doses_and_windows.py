"""Doses, adherence, measurement windows, early stops and interim looks, as far as reading goes."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.diary.analysed import (
    DESCRIPTION,
    TABLE,
    AnalysedData,
    as_files,
    as_table,
    read_analysed,
)
from nof1iv_cli.diary.read import read_trials
from nof1iv_cli.diary.trial import MISSING
from tests.data.diary import noted, table

INPUTS = Path(__file__).parents[1] / "inputs"
CUPS = {
    "path": INPUTS / "cups_600.csv",
    "columns": {"assignment": "Plan", "exposure": "Cups", "outcome": "Minutes Asleep"},
    "values": {"assignment": {1: "Coffee"}},
}
WINDOWED = {"path": INPUTS / "windowed_series.csv", "columns": {"adherence": "taken"}, "window": 7}
ASSIGNED = {"columns": {"exposure": "none"}}
MEASURED = {"outcome": "continuous"}


def doses(*exposure):
    days = len(exposure)
    return table(assignment=([0, 1] * days)[:days], exposure=exposure, outcome=[0] * days)


def test_cups_are_doses_unless_the_config_cuts_them():
    cups = pd.read_csv(CUPS["path"])["Cups"]
    (trial,) = read_trials(FitConfig(data=CUPS, model=MEASURED)).trials
    assert trial.dose.tolist() == cups.tolist() and trial.dose_threshold == 1
    data = CUPS | {"values": CUPS["values"] | {"exposure": {"at_least": 2}}}
    (dosed,) = read_trials(FitConfig(data=data, model=MEASURED)).trials
    (cut,) = read_trials(FitConfig(data=data, model=MEASURED | {"exposure": "binary"})).trials
    assert dosed.dose_threshold == 2 and cut.dose is None
    assert dosed.exposure.tolist() == cut.exposure.tolist() == (cups >= 2).tolist()


def test_the_default_threshold_is_just_above_the_least_dose(read):
    (trial,) = read(doses(5, 20, "", 7.5), {"exposure": "dose"}).trials
    assert trial.dose_threshold == 7.5 and trial.exposure.tolist() == [0, 1, MISSING, 1]


@pytest.mark.parametrize(
    ("exposure", "model", "coding", "words"),
    [
        ((1, 2, 1, 3), {}, {}, "could be doses or labels"),
        ((0, 1, 0, 11), {}, {}, "neither 0 nor 1"),
        ((0, 1, 9, 9), {}, {}, "neither 0 nor 1"),
        ((0, 1, 0, 2, 99, 99), {}, {}, "far from its other values"),
        ((0,) * 12 + (1, 2, 3, 9, 9, 9), {}, {}, "far from its other values"),
        ((0, 1, 0, 2), {}, {"at_most": 0}, "set model.exposure to binary"),
        ((0, 1, -0.5, 2), {}, {"at_least": 1}, "a dose is an amount from 0 up"),
        ((0, 1, 0, 2), {}, {"at_least": 5}, "needs doses both below 5"),
        ((0, 1, 0, 1), {"exposure": "dose"}, {1: 1}, "gives labels"),
    ],
)
def test_numbers_that_may_not_be_doses_are_refused(refusal, exposure, model, coding, words):
    assert words in refusal(doses(*exposure), model, values={"exposure": coding})


def test_adherence_is_the_exposure_under_arm_1(read, refusal):
    def diary(*taken):
        return table(assignment=[1, 1, 1, 0, 0], taken=taken, outcome=[0, 1, 0, 1, 0])

    columns = {"adherence": "taken"}
    (trial,) = read(diary("yes", "no", "", "yes", ""), columns=columns).trials
    assert trial.dose is None and trial.exposure.tolist() == [1, 0, MISSING, 0, 0]
    (trial,) = read(diary("yes", 0.5, 0, 0.9, 1), columns=columns).trials
    assert trial.dose.tolist() == [1, 0.5, 0, 0, 0]
    assert "a share from 0 to 1" in refusal(diary(90, 80, 100, 90, 90), columns=columns)


def test_a_windowed_series_has_few_missing_days_and_three_early_stops():
    rows = pd.read_csv(WINDOWED["path"])
    dataset = read_trials(FitConfig(data=WINDOWED, model=MEASURED))
    is_due = (rows["day"] - 1) % 56 >= 49
    assert dataset.flow.not_due == (~is_due).sum()
    assert dataset.flow.no_outcome == (is_due & rows["outcome"].isna()).sum()
    assert sorted(dataset.stopped_early.values()) == [56, 112, 224]
    own = rows[rows["participant"] == "P1"]
    assert dataset.trials[0].dose.tolist() == (own["taken"] * own["assignment"]).tolist()


def daily(days, **columns):
    """Periods of five days, with an outcome on every day."""
    periods = [(day - 1) // 5 + 1 for day in days]
    arms = [period % 2 for period in periods]
    return table(day=days, period=periods, assignment=arms, outcome=days, **columns)


def scored_days(dataset):
    return [int(score) for score in dataset.trials[0].score if not np.isnan(score)]


@pytest.mark.parametrize(
    ("days", "more", "scored"),
    [
        (range(1, 16), {}, [4, 5, 9, 10, 14, 15]),
        ([4, 5, 9, 10, 14, 15], {}, [4, 5, 9, 10, 14, 15]),
        (range(1, 14), {}, [4, 5, 9, 10]),
        ([*range(1, 14), *range(16, 21)], {}, [4, 5, 9, 10, 19, 20]),
        (range(1, 11), {"until": 9}, [4, 5, 9]),
    ],
)
def test_a_window_lies_at_the_planned_end_of_a_period(read, days, more, scored):
    dataset = read(daily(days), MEASURED, window=2, **ASSIGNED, **more)
    assert scored_days(dataset) == scored
    assert noted(dataset, "Left out the outcomes on") == (len(days) > len(scored))


def test_a_schedule_says_where_windows_lie_and_how_much_is_due(read, tmp_path):
    (tmp_path / "list.csv").write_text("start,end,assignment\n1,5,1\n6,8,0\n9,20,1\n")
    keys = {"schedule": tmp_path / "list.csv", "window": 2, **ASSIGNED}
    diary = table(day=range(1, 11), outcome=range(1, 11))
    interim = read(diary, MEASURED, until=10, **keys)
    assert scored_days(interim) == [4, 5, 7, 8]
    assert (interim.due_share, interim.stopped_early, interim.flow.no_outcome) == (0.5, {}, 0)
    final = read(diary, MEASURED, **keys)
    assert (final.due_share, final.stopped_early, final.flow.no_outcome) == (None, {"": 8}, 2)


def test_a_schedule_may_have_a_short_last_period(read, tmp_path):
    spans = table(period=[1, 2, 3], start=[1, 6, 11], end=[5, 10, 13], assignment=[1, 0, 1])
    (tmp_path / "list.csv").write_text(spans)
    keys = {"schedule": tmp_path / "list.csv", "window": 2, **ASSIGNED}
    assert scored_days(read(daily(range(1, 14)), MEASURED, **keys)) == [4, 5, 9, 10, 12, 13]


def test_a_diary_that_ends_at_the_look_does_not_show_the_plan(read):
    assert read(daily(range(1, 11)), MEASURED, until=10, **ASSIGNED).due_share is None


def test_a_window_needs_periods(refusal):
    assert "needed for data.window" in refusal(doses(0, 1), window=2)


@pytest.mark.parametrize(("rule", "dose"), [("sum", 4), ("mean", 2), ("last", 3)])
def test_the_doses_of_one_day_merge(read, rule, dose):
    diary = table(day=[1, 2, 2], assignment=[0, 1, 1], exposure=[0, 1, 3], outcome=[0, 1, 1])
    (trial,) = read(diary, {"exposure": "dose"}, duplicates=rule).trials
    assert (trial.dose.tolist(), trial.outcome.tolist()) == ([0, dose], [0, 1])


def test_a_blind_reading_of_adherence_is_the_same_for_any_list(tmp_path):
    path, schedule = tmp_path / "diary.csv", tmp_path / "list.csv"
    path.write_text(table(day=range(1, 7), taken=["", 1, 0.5, "", 0, 1], outcome=[1, "", 0] * 2))
    data = {"path": path, "schedule": schedule, "columns": {"adherence": "taken"}, "window": 2}
    seen = []
    for arms in ("01", "10"):
        schedule.write_text(table(start=[1, 4], end=[3, 6], assignment=arms))
        blind = read_trials(FitConfig(data=data), is_blind=True)
        seen.append((blind.notes, blind.flows, as_table({"": blind})))
    assert seen[0] == seen[1]


@pytest.mark.parametrize("data", [CUPS | {"until": "2025-06-10"}, WINDOWED])
def test_the_stored_table_keeps_doses_windows_stops_and_looks(tmp_path, data):
    config = FitConfig(data=data, model=MEASURED)
    first = AnalysedData.of(read_trials(config), config)
    for name, content in as_files(config, {config.data.columns.outcome: first}).items():
        (tmp_path / name).write_bytes(content)
    stored = data | {"path": tmp_path / TABLE, "description": tmp_path / DESCRIPTION}
    second = read_analysed(FitConfig(data=stored, model=MEASURED))
    assert second.due_share == first.due_share == (100 / 600 if "until" in data else None)
    assert (second.stopped_early, second.flow) == (first.stopped_early, first.flow)
    for one, other in zip(first.trials, second.trials, strict=True):
        assert np.array_equal(one.dose, other.dose, equal_nan=True)
        assert np.array_equal(one.exposure, other.exposure)
        assert np.array_equal(one.due_steps, other.due_steps)
