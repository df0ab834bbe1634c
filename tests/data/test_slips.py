"""Codes for no answer, wild values and durations among an outcome's numbers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.data.diary import noted, sound_outcomes, table

COLUMNS, RATINGS = {"exposure": "none"}, [1, 2, 3, 4, 5] * 4
ORDINAL, CONTINUOUS = {"outcome": "ordinal"}, {"outcome": "continuous"}


def diary(outcomes):
    return table(assignment=np.arange(len(outcomes)) % 2, outcome=outcomes)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.sets(st.sampled_from([-99, -9, -8, -7, 77, 88, 97, 98, 99, 888, 999]), min_size=2))
def test_no_code_hides_another(read, refusal, codes):
    content = diary([*RATINGS, *codes])
    assert f"missing: {sorted(codes)}" in refusal(content, ORDINAL, columns=COLUMNS)
    assert read(content, ORDINAL, columns=COLUMNS, missing=list(codes)).notes == ()


@pytest.mark.parametrize(
    ("outcomes", "model", "codes"),
    [
        ([*RATINGS, 8, 9, 9], ORDINAL, "[8, 9]"),
        ([*range(65, 76), 888], CONTINUOUS, "[888]"),
        ([*range(65, 76), -1], CONTINUOUS, "[-1]"),
        ([*range(0, 100, 5), -9], CONTINUOUS, "[-9]"),
        ([*range(11), 77], ORDINAL, "[77]"),
    ],
)
def test_a_likely_code_gets_a_note(read, outcomes, model, codes):
    assert noted(read(diary(outcomes), model, columns=COLUMNS), f"missing: {codes}")


@pytest.mark.parametrize(
    ("outcomes", "model", "codes"),
    [
        ([*RATINGS, 9, 9, 9], ORDINAL, "[9]"),
        ([*range(65, 76), 888, 888], CONTINUOUS, "[888]"),
        ([*range(65, 76), 888, 999], CONTINUOUS, "[888, 999]"),
    ],
)
def test_a_code_on_several_rows_is_refused(refusal, outcomes, model, codes):
    assert f"missing: {codes}" in refusal(diary(outcomes), model, columns=COLUMNS)


@pytest.mark.parametrize("outcomes", [[*range(11), *range(11), 55], [*range(65, 76), 694]])
def test_a_slip_of_the_hand_gets_a_note(read, outcomes):
    assert noted(read(diary(outcomes), ORDINAL, columns=COLUMNS), "One wild value")


@pytest.mark.parametrize("outcomes", [[*RATINGS, 0, 9], [0] * 20 + [1] * 4 + [9], [*RATINGS, 6]])
def test_a_plausible_rating_gets_no_note(read, outcomes):
    assert read(diary(outcomes), ORDINAL, columns=COLUMNS).notes == ()


def test_at_most_one_sound_outcome_in_a_hundred_is_doubted(read):
    rng = np.random.default_rng(0)
    doubted = [
        bool(read(diary(outcomes), {"outcome": family}, columns=COLUMNS).notes)
        for n in (14, 42) * 20
        for family, outcomes in sound_outcomes(rng, n).values()
    ]
    assert np.mean(doubted) <= 0.01


@pytest.mark.parametrize(
    ("outcomes", "words"),
    [
        (["7:25", "6:50", "8:00", "7.5"], "its unit is not clear"),
        (["23:30", "22:45", "0:15", "23:50"], "as in 24:25"),
        (["0 no pain", "3", "10 worst"], "levels"),
    ],
)
def test_an_outcome_that_could_be_misread_is_refused(refusal, outcomes, words):
    assert words in refusal(diary(outcomes), CONTINUOUS, columns=COLUMNS)


def test_a_threshold_on_durations_is_in_minutes(read):
    values = {"outcome": {"at_least": 420}}
    dataset = read(diary(["7:00", "6:59:59", "8:10"]), columns=COLUMNS, values=values)
    assert dataset.trials[0].outcome.tolist() == [1, 0, 1] and noted(dataset, "in minutes")
