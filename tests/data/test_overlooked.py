"""Unused columns that look like people or like time, whatever their names."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.data.diary import noted, ordinary_columns, table

N = 28
DAYS = np.arange(1, N + 1)
STAMPS = [datetime(2025, 3, 3, 8) + timedelta(hours=30 * day) for day in range(N)]
NAMES = st.sampled_from(["a", "Fall", "V7", "Nr.", "code"])


def trial(n=N, seed=0, **columns):
    rng = np.random.default_rng(seed)
    arms = np.arange(n) // 7 % 2
    return table(assignment=arms, exposure=arms, outcome=rng.integers(2, size=n), **columns)


@given(
    st.lists(st.integers(9, 30), min_size=2, max_size=6),
    st.sampled_from([["Ann", "Bo", "Cy", "Di", "Ed", "Flo"], [31, 4, 15, 9, 26, 5]]),
    st.integers(0, 1),
    NAMES,
    st.booleans(),
)
def test_stacked_people_are_never_read_as_one(refusal, lengths, ids, first, name, has_time):
    counter = np.concatenate([np.arange(length) + first for length in lengths])
    columns = {name: np.repeat(ids[: len(lengths)], lengths), "day" if has_time else "k": counter}
    content = trial(len(counter), **columns)
    assert f'participant to "{name}"' in refusal(content, duplicates="first")


def test_people_on_the_same_or_on_other_dates_are_not_one(refusal):
    interleaved = trial(day=np.repeat(DAYS[:14], 2), who=["S1", "S2"] * 14)
    assert 'participant to "who"' in refusal(interleaved, duplicates="first")
    apart = trial(day=[*range(14), *range(60, 74)], who="A" * 14 + "B" * 14, k=[*range(14)] * 2)
    assert 'participant to "who"' in refusal(apart)


def test_a_morning_and_an_evening_row_are_one_persons(read):
    arms = np.repeat([0, 1], 14)
    content = table(
        day=np.repeat(DAYS[:14], 2),
        slot=["am", "pm"] * 14,
        assignment=arms,
        exposure=arms,
        outcome=DAYS % 2,
    )
    assert noted(read(content, duplicates="any"), 'If column "slot" names the participant')


@pytest.mark.parametrize(
    "cells",
    [
        DAYS % 10,
        np.repeat(DAYS[:10], 3)[:N],
        DAYS + DAYS // 9,
        DAYS * 7,
        DAYS[::-1],
        np.random.default_rng(0).permutation(DAYS),
        [f"S{day % 14}" for day in DAYS],
        [int(stamp.timestamp()) for stamp in STAMPS],
        *(
            [stamp.strftime(form) for stamp in STAMPS]
            for form in (
                "%m%d-%Y-%H%M%S",
                "IMG_%Y%m%d_%H%M.jpg",
                "%d %b",
                "%m/%d",
                "%d.%m. %H:%M",
                "%Y%m%d%H%M",
            )
        ),
    ],
    ids=lambda cells: f"{cells[0]} {cells[1]}",
)
def test_time_is_never_passed_over(read, refusal, cells):
    assert 'Set data.columns.time to "z"' in refusal(trial(z=cells))
    assert read(trial(z=cells), columns={"time": "none"}).notes == ()


@given(st.integers(0, 10_000), st.sampled_from([14, 28, 42, 84, 280]), st.booleans())
def test_an_ordinary_column_raises_nothing(read, seed, n, has_time):
    columns = ordinary_columns(np.random.default_rng(seed), n)
    assert read(trial(n, seed, **columns, **({"day": range(n)} if has_time else {}))).notes == ()


def test_a_rating_that_rises_for_everyone_in_a_crossover_is_no_counter(read):
    ratings = [1, 2, 0, 4, 3, 6, 5, 7, 2, 8, 4, 9, 6, 7]
    assert read(trial(14, participant=np.arange(14) // 2, rating=ratings)).notes == ()


def test_periods_and_their_days_are_neither_people_nor_time(read):
    within = {"k": (DAYS - 1) % 7 + 1, "part": (DAYS + 6) // 7}
    assert read(trial(**within), columns={"period": "part"}).notes == ()
    assert read(trial(day=DAYS, **within)).notes == ()
    assert read(trial(day=DAYS, k=(DAYS - 1) % 14, half=(DAYS - 1) // 14)).notes == ()
    assert read(trial(block=(DAYS + 1) // 2)).notes == ()


@given(st.integers(0, 10_000))
def test_days_randomised_one_by_one_are_no_slips(read, seed):
    arms = (
        np.random.default_rng(seed).permuted(np.tile([0, 0, 0, 1, 1, 1, 1], (4, 1)), axis=1).ravel()
    )
    content = table(day=DAYS, period=(DAYS + 6) // 7, assignment=arms, exposure=arms, outcome=arms)
    assert read(content).notes == ()


@given(st.integers(0, N - 1))
def test_one_odd_assignment_is_named_wherever_it_is(read, row):
    arms = (DAYS - 1) // 7 % 2 ^ (row + 1 == DAYS)
    content = table(day=DAYS, period=(DAYS + 6) // 7, assignment=arms, exposure=arms, outcome=arms)
    assert noted(read(content), f"On line {row + 2}, the assignment")
