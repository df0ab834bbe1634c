"""Simulated files that could mean two things are refused, until the config says which."""

import numpy as np
import pytest
from pydantic import ValidationError

from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.diary.describe import arm_overviews
from tests.data.diary import noted, table
from tests.support import ROOT

COUNT, CONTINUOUS = {"outcome": "count"}, {"outcome": "continuous"}
ASSIGNED = {"columns": {"exposure": "none"}}
WEEKS = np.arange(42) // 7 % 2


def given(name):
    return (ROOT / "tests" / "inputs" / name).read_bytes()


def means(dataset):
    return [round(arm.mean, 2) for arm in arm_overviews(dataset.trials)]


@pytest.mark.parametrize(
    ("name", "model", "code", "expected"),
    [
        ("count_with_99.csv", COUNT, 99, [9.88, 5.08]),
        ("pressure_with_999.csv", CONTINUOUS, 999, [139.14, 129.56]),
    ],
)
def test_a_far_code_is_refused_until_it_is_listed(read, refusal, name, model, code, expected):
    message = refusal(given(name), model, **ASSIGNED)
    assert f"missing: [{code}]" in message and "data.not_missing" in message
    assert means(read(given(name), model, missing=code, **ASSIGNED)) == expected
    as_written = read(given(name), model, not_missing=code, **ASSIGNED)
    assert as_written.trials[0].score.max() == code and as_written.notes == ()


def test_a_code_is_refused_in_a_cut_exposure_and_noted_in_a_covariate(read, refusal):
    content = table(assignment=WEEKS, cups=[0, 1, 2, 3, 1, 2, 99] * 6, outcome=WEEKS)
    cut = {"columns": {"exposure": "cups"}, "values": {"exposure": {"at_least": 1}}}
    assert "missing: [99]" in refusal(content, **cut)
    assert noted(read(content, {"covariates": ["cups"]}, **ASSIGNED), "missing: [99]")


def test_a_pile_of_99s_beyond_a_long_tail_is_refused(read, refusal):
    tail = list(range(0, 72, 2))
    piled = table(assignment=WEEKS, outcome=[*tail, *[99] * 6])
    assert "missing: [99]" in refusal(piled, COUNT, **ASSIGNED)
    reached = table(assignment=WEEKS, outcome=[*tail, 80, 91, 95, 99, 99, 99])
    assert read(reached, COUNT, **ASSIGNED).notes == ()


def test_a_reversed_exposure_is_refused_until_a_coding_is_stated(read, refusal):
    content = given("exposure_reversed.csv")
    message = refusal(content, CONTINUOUS)
    assert "{1: 0, 0: 1}" in message and "{1: 1, 0: 0}" in message

    def compliance(**values):
        (trial,) = read(content, CONTINUOUS, values=values).trials
        return np.mean(trial.exposure == trial.assignment)

    assert compliance(exposure={1: 0, 0: 1}) == compliance(assignment={1: 0, 0: 1}) > 0.75
    assert compliance(exposure={1: 1, 0: 0}) < 0.25


def test_an_opposite_exposure_is_refused_in_two_periods_and_in_tallies(read, refusal):
    arms = WEEKS[:14]
    skipped = table(assignment=arms, exposure=np.where(arms, "no", "yes"), outcome=arms)
    assert "to {1: no, 0: yes}" in refusal(skipped)
    assert read(skipped, values={"exposure": {1: "no", 0: "yes"}}).trials[0].exposure.tolist() == [
        *arms
    ]
    tallies = table(assignment="0011", exposure="0101", outcome="0110", count=[400, 600, 600, 400])
    assert "by 20 percentage points" in refusal(tallies, {"serial": "none"})


def test_a_series_is_refused_as_a_whole_or_for_one_person(read, refusal):
    ids, arms = np.repeat(list("abcdef"), 42), np.tile(WEEKS, 6)

    def series(exposure):
        return table(participant=ids, assignment=arms, exposure=exposure, outcome=arms)

    slightly_reversed = np.where(np.arange(252) % 3, 1 - arms, arms)
    assert "for participant" not in refusal(series(slightly_reversed))
    assert read(series(np.where(ids == "c", slightly_reversed, arms))).notes == ()
    assert 'for participant "c"' in refusal(series(np.where(ids == "c", 1 - arms, arms)))


def test_one_row_for_each_event_is_refused_until_the_rows_are_added(read, refusal):
    content = given("one_row_per_event.csv")
    message = refusal(content, COUNT, **ASSIGNED)
    assert "lines 2 to 5 each give a count for day 1" in message and "to sum" in message
    assert means(read(content, COUNT, duplicates="sum", **ASSIGNED)) == [4.24, 2.29]
    assert read(content, COUNT, duplicates="first", **ASSIGNED).trials[0].score.max() == 1


def test_a_sum_adds_the_outcome_alone(read):
    content = table(
        day="11122",
        assignment="00011",
        exposure="01011",
        outcome=[0.1, 0.2, "", 4, 4],
        heat=[10, 20, 30, 15, 15],
    )
    (trial,) = read(content, CONTINUOUS | {"covariates": ["heat"]}, duplicates="sum").trials
    assert trial.score.tolist() == [0.3, 8] and trial.exposure.tolist() == [1, 1]
    assert trial.covariates["heat"].tolist() == [20, 15]


def test_rows_that_add_nothing_to_a_count_are_merged(read):
    content = table(day="11223", assignment="00111", outcome=[0, 0, 2, "", 1])
    dataset = read(content, COUNT, **ASSIGNED)
    assert dataset.trials[0].score.tolist() == [0, 2, 1] and noted(dataset, "Counted once")


def test_a_list_of_events_must_show_its_quiet_days(read, refusal):
    log = table(day="1134", assignment="0011", outcome="1111")
    assert "day 2 has no row" in refusal(log, COUNT, duplicates="sum", **ASSIGNED)
    (trial,) = read(log + "2,0,0\n", COUNT, duplicates="sum", **ASSIGNED).trials
    assert trial.score.tolist() == [2, 0, 1, 1]


def test_a_sum_keeps_to_the_limit_of_a_count(refusal):
    content = table(day="112", assignment="001", outcome=[600, 600, 500])
    assert "add up to 1200" in refusal(content, COUNT, duplicates="sum", **ASSIGNED)


@pytest.mark.parametrize(
    ("data", "model", "words"),
    [
        ({"duplicates": "sum"}, {}, "has no sum"),
        (
            {"duplicates": "sum", "values": {"outcome": {"levels": ["a", "b"]}}},
            CONTINUOUS,
            "add up",
        ),
        ({"missing": 99, "not_missing": 99.0}, COUNT, "Remove it from one"),
    ],
)
def test_settings_that_cannot_hold_are_refused(data, model, words):
    with pytest.raises(ValidationError, match=words):
        FitConfig(data={"path": "trial.csv", **data}, model=model)
