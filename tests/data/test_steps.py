"""Weeks, times that restart, rows that clash, and days that a counter hides."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.data.diary import START, noted, table

QUICK = settings(max_examples=40, deadline=None, derandomize=True)
MODEL, COLUMNS = {"outcome": "continuous"}, {"exposure": "none"}
EVENING = datetime(2024, 3, 1, 23, 30)


def diary(n, **columns):
    return table(**{"assignment": np.arange(n) * 2 // n, "outcome": np.arange(n), **columns})


def scores(dataset):
    return dataset.trials[0].score.tolist()


@QUICK
@given(st.integers(2, 5), st.sampled_from([("day", 1), ("row", 1), ("row", 15)]), st.randoms())
def test_a_time_that_restarts_sorts_within_its_period(read, periods, step_and_gap, random):
    (step, gap), n = step_and_gap, 4 * periods
    header, *lines = diary(
        n, period=np.arange(n) // 4 + 9, time=np.arange(n) % 4 * gap
    ).splitlines()
    random.shuffle(lines)
    dataset = read("\n".join([header, *lines]), MODEL, columns=COLUMNS, step=step)
    assert scores(dataset) == list(range(n)) and noted(dataset, "starts again")


def test_uneven_times_restart_too(read):
    content = diary(6, period="AAABBB", time=[14, 31, 60, 16, 29, 62])
    assert scores(read(content, MODEL, columns=COLUMNS, step="row")) == list(range(6))


@pytest.mark.parametrize("period", ["ABABABAB", "AABBAABB", "AAAABBBB"])
def test_a_time_that_runs_on_does_not_restart(read, period):
    dataset = read(diary(8, period=period, day=range(8)), MODEL, columns=COLUMNS)
    assert scores(dataset) == list(range(8)) and not noted(dataset, "starts again")


def test_a_crossover_that_is_sorted_by_treatment_keeps_its_order(read):
    def arms(period):
        content = table(participant="abab", period=period, assignment="0011", outcome="1234")
        return [trial.assignment.tolist() for trial in read(content, MODEL, columns=COLUMNS).trials]

    assert arms("1221") == [[0, 1], [1, 0]]
    # These numbers only name the arms.
    assert arms("2211") == [[0, 1], [0, 1]]


def test_mornings_and_evenings_are_no_restart(read):
    content = diary(12, period=["am", "pm"] * 6, day=np.arange(12) // 2)
    assert scores(read(content, MODEL, columns=COLUMNS, step="row")) == list(range(12))


def test_stored_times_of_day_do_not_interleave_the_days(refusal):
    content = diary(6, time=["0 days 08:00:00", "0 days 20:00:00"] * 3)
    assert "times of day" in refusal(content, MODEL, columns=COLUMNS, step="row")


def test_two_nights_with_equal_values_are_not_merged_in_silence(read, refusal):
    times = [EVENING + timedelta(day, hours=day == 2) for day in range(8)]
    content = diary(8, date=times, outcome=[1, 2, 3, 3, 4, 5, 6, 7], assignment=[0] * 4 + [1] * 4)
    assert "would lose a record" in refusal(content, MODEL, columns=COLUMNS)
    assert noted(read(content, MODEL, columns=COLUMNS, duplicates="first"), "would lose a record")


def test_a_restarting_row_needs_its_period(refusal):
    content = diary(8, period=[1, 1, 1, 1, 2, 2, 2, ""], day=[1, 2, 3, 4] * 2)
    assert "line 9" in refusal(content, MODEL, columns=COLUMNS)


@QUICK
@given(st.sets(st.integers(1, 27), max_size=6))
def test_daily_records_fill_whole_weeks(read, missed):
    days = [day for day in range(28) if day not in missed]
    content = table(
        date=[START + timedelta(day) for day in days],
        assignment=[day // 7 % 2 for day in days],
        outcome=[day // 7 for day in days],
    )
    assert scores(read(content, MODEL, columns=COLUMNS, step="week")) == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("name", "weeks"),
    [("stage", 14), ("vintage", 14), ("Studientag", 2), ("studyDay", 2), ("day_no", 2), ("wk", 14)],
)
def test_a_name_says_days_only_by_a_word_of_its_own(read, name, weeks):
    content, columns = diary(14, **{name: range(14)}), COLUMNS | {"time": name}
    assert (
        len(scores(read(content, MODEL, columns=columns, step="week", duplicates="mean"))) == weeks
    )


def test_weeks_that_explain_a_clash_never_advise_duplicates(refusal):
    uneven = diary(6, date=[START + timedelta(day) for day in (0, 7, 11, 17, 28, 35)])
    midweek = diary(10, date=[START + timedelta(day) for day in range(10)])
    for content, remedy in ((uneven, "data.step to row"), (midweek, "Remove data.step")):
        message = refusal(content, MODEL, columns=COLUMNS, step="week")
        assert remedy in message and "duplicates" not in message


def test_a_clash_in_utc_asks_for_the_zone(read, refusal):
    times = [(EVENING + timedelta(day, hours=day % 2)).replace(tzinfo=UTC) for day in range(8)]
    message = refusal(diary(8, date=times), MODEL, columns=COLUMNS)
    assert "data.timezone" in message and "duplicates" not in message
    local = read(diary(8, date=times), MODEL, columns=COLUMNS, timezone="America/Chicago")
    assert scores(local) == list(range(8))


@pytest.mark.parametrize("hours", [[0, 24, 48, 47.5, 72], [0, -15, 24, 9, 48, 33, 72, 57]])
def test_true_repeats_are_still_offered_duplicates(refusal, hours):
    times = [EVENING + timedelta(hours=each) for each in hours]
    assert "data.duplicates" in refusal(diary(len(times), date=times), MODEL, columns=COLUMNS)


@pytest.mark.parametrize("name", ["day_in_study", "DaysSinceStart", "diary date no"])
def test_five_rows_a_day_are_not_five_days(read, refusal, name):
    days = {name: np.arange(40) // 5 + 1}
    unnamed = diary(40, beep=range(1, 41), **days)
    assert f'time to "{name}"' in refusal(unnamed, MODEL, columns=COLUMNS)
    assert noted(read(unnamed, MODEL, columns=COLUMNS | {"time": "beep"}), "several rows")
    counted = diary(40, time=range(1, 41), **days)
    assert "data.step to row" in refusal(counted, MODEL, columns=COLUMNS)
    for content in (counted, unnamed):
        assert read(content, MODEL, columns=COLUMNS, step="row").notes == ()


def test_other_columns_of_days_are_no_evidence(read):
    day = np.arange(56)
    treated = np.cumsum(day // 7 % 2)
    starts = [START + timedelta(int(each)) for each in day // 7 * 7]
    content = diary(56, time=day, weekday=day % 7, visit_date=starts, days_treated=treated)
    assert read(content, MODEL, columns=COLUMNS).notes == ()


def test_elapsed_days_allow_for_a_change_of_the_clocks(read):
    content = diary(4, day=["0:00", "24:00", "47:00", "71:00"])
    assert scores(read(content, MODEL, columns=COLUMNS)) == [0, 1, 2, 3]
