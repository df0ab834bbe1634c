from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.diary.read import read_data
from nof1iv_cli.diary.trial import OTHER, OutcomeScale, Schedule
from nof1iv_cli.results.run import periods_of
from tests.support import REFERENCE, ROOT, trial

COLUMNS = ("name", "assignment", "days_scheduled", "days", "exposed", "events")


def cells(one):
    return [tuple(getattr(period, name) for name in COLUMNS) for period in periods_of(one)]


def test_periods_are_those_of_the_file_dropout_included():
    path = ROOT / "tests" / "inputs" / "dropout.csv"
    (read,) = read_data(DataSettings(path=path), ModelSettings()).trials
    groups = pd.read_csv(path).groupby(["period", "assignment"])
    assert cells(read) == [
        (str(period), arm, len(own), own.outcome.count(), own.exposure.sum(), own.outcome.sum())
        for (period, arm), own in groups
    ]
    means = [period.mean for period in periods_of(read)]
    assert means == pytest.approx(groups.outcome.mean().tolist(), nan_ok=True)


def test_without_a_column_each_run_of_one_assignment_is_a_period():
    assert cells(trial("11.1.001", "10.1.0.1", "1..1.011")) == [
        ("1", 1, 4, 2, 2, 2),
        ("2", 0, 2, 2, 0, 1),
        ("3", 1, 1, 1, 1, 1),
    ]


def test_another_arm_a_washout_and_a_graded_outcome():
    schedule = Schedule(np.array([OTHER, OTHER, 1, 1, 1, 0, 0]), np.zeros(7, dtype=int), start=2)
    graded = replace(
        trial("11100", "11000", "00000"), score=np.array([9.0, 4, 6, 1, 2]), given_schedule=schedule
    )
    washed = graded.on_scale(OutcomeScale(5)).with_washout(1)
    assert cells(washed) == [("1", OTHER, 2, 0, 0, 0), ("2", 1, 3, 2, 2, 1), ("3", 0, 2, 1, 0, 0)]
    assert [row.mean for row in periods_of(washed)][1:] == [5, 2]


def test_counts_have_a_row_for_each_arm():
    path = REFERENCE / "flu_shot.csv"
    (read,) = read_data(DataSettings(path=path), ModelSettings(serial="none")).trials
    on, off = periods_of(read)
    assert (on.assignment, on.days + off.days, on.events + off.events) == (
        1,
        2861,
        244,
    )
