"""Assignments from outside a diary's dated rows, and interim looks."""

from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nof1iv_cli.diary.trial import MISSING, OTHER, Flow
from tests.data.diary import noted, table
from tests.support import ROOT

INPUTS = ROOT / "tests" / "inputs"
ASSIGNED = {"columns": {"exposure": "none"}}
MEASURED = {"outcome": "continuous"}
TWO_PERIODS = "start,end,assignment\n1,3,1\n4,6,0\n"
SIX_DAYS = table(day=range(1, 7), outcome=[1, 0, 1, 0, 0, 1])


def arm_means(trials):
    values = np.concatenate([trial.values for trial in trials])
    arms = np.concatenate([trial.assignment for trial in trials])
    return [np.nanmean(values[arms == arm]) for arm in (1, 0)]


@pytest.fixture
def listed(tmp_path):
    """The keys of `data` for a schedule with this text."""

    def keys(text):
        (tmp_path / "schedule.csv").write_text(text, encoding="utf-8")
        return {"schedule": tmp_path / "schedule.csv", **ASSIGNED}

    return keys


def test_a_devices_export_is_joined_to_its_schedule(read):
    dataset = read(
        (INPUTS / "device_export.csv").read_bytes(),
        MEASURED,
        columns={"exposure": "none", "outcome": "minutes_asleep"},
        schedule=INPUTS / "device_schedule.csv",
    )
    assert dataset.flow == Flow(analysed=28)
    assert arm_means(dataset.trials) == pytest.approx([425.1, 395.2], abs=0.05)
    assert dataset.trials[0].period_place.tolist() == np.repeat(range(4), 7).tolist()


@settings(max_examples=40)
@given(st.data())
def test_a_diary_and_its_schedule_give_the_trial_of_one_whole_table(read, listed, data):
    lengths = data.draw(st.lists(st.integers(1, 4), min_size=2, max_size=5))
    arms = [data.draw(st.integers(0, 1)) for _ in lengths]
    ends, periods = np.cumsum(lengths), np.repeat(range(1, len(lengths) + 1), lengths)
    outcomes = [data.draw(st.sampled_from(["", "0", "1"])) for _ in periods]
    outcomes[data.draw(st.integers(0, len(outcomes) - 1))] = "1"
    days = range(1, len(periods) + 1)
    whole = table(day=days, period=periods, assignment=np.repeat(arms, lengths), outcome=outcomes)
    spans = data.draw(st.permutations(list(zip(ends - lengths + 1, ends, arms, strict=True))))
    schedule = "start,end,assignment\n" + "".join(f"{a},{b},{arm}\n" for a, b, arm in spans)
    rows = data.draw(
        st.permutations([(day, outcomes[day - 1]) for day in days if outcomes[day - 1]])
    )
    sparse = "day,outcome\n" + "".join(f"{day},{outcome}\n" for day, outcome in rows)

    expected, found = read(whole, **ASSIGNED), read(sparse, **listed(schedule))

    assert found.flow == expected.flow
    for series in ("arm", "period_place", "start"):
        assert np.array_equal(*(getattr(d.trials[0].schedule, series) for d in (found, expected)))
    assert found.trials[0].outcome.tolist() == expected.trials[0].outcome.tolist()


def test_someone_randomised_with_no_row_is_accounted_for(read, listed):
    schedule = "participant,start,end,assignment\na,1,2,1\na,3,4,0\nb,1,2,0\nb,3,4,1\n"
    dataset = read("participant,day,outcome\na,1,1\na,3,0\n", **listed(schedule))
    assert dataset.flows == {"a": Flow(no_outcome=2, analysed=2), "b": Flow(no_outcome=4)}
    assert noted(dataset, 'Left out, with no outcome: "b"')


def test_a_schedule_without_participants_is_everyones(read, listed):
    diary = table(participant="aabb", day=[1, 4, 3, 5], outcome=[1, 0, 0, 1])
    trials = read(diary, **listed(TWO_PERIODS)).trials
    assert [trial.schedule.arm.tolist() for trial in trials] == [[1, 1, 1, 0, 0, 0]] * 2


def test_days_outside_the_periods_are_left_out_and_said_to_be(read, listed):
    dataset = read(SIX_DAYS, **listed("start,end,assignment\n2,3,1\n5,6,0\n"))
    assert dataset.trials[0].schedule.arm.tolist() == [1, 1, OTHER, 0, 0]
    assert dataset.trials[0].outcome.tolist() == [0, 1, MISSING, 0, 1]
    assert noted(dataset, "Left out 1 record (line 2), before the first start")
    assert noted(dataset, "Left out 1 day between the schedule's periods")


def test_a_weekly_diary_misses_weeks_and_not_days(read, listed):
    schedule = "start,end,assignment\n2027-01-04,2027-01-24,1\n2027-01-25,2027-02-14,0\n"
    diary = table(date=["2027-01-08", "2027-01-23", "2027-01-29"], outcome=[1, 0, 1])
    dataset = read(diary, step="week", **listed(schedule))
    assert dataset.trials[0].schedule.arm.tolist() == [1, 1, 1, 0, 0, 0]
    assert dataset.flow == Flow(no_outcome=3, analysed=3)


def test_a_daily_diarys_weeks_start_with_the_schedule(read, listed):
    schedule = "start,end,assignment\n1,7,1\n8,14,0\n15,21,1\n"
    diary = table(day=range(3, 15), outcome=[2] * 5 + [4, 5, 6, 7, 8, 9, 10])
    dataset = read(diary, MEASURED, step="week", duplicates="mean", **listed(schedule))
    assert dataset.trials[0].schedule.arm.tolist() == [1, 0, 1]
    assert dataset.trials[0].score.tolist() == [2, 7]
    assert not noted(dataset, "line 0")


def test_the_schedules_dates_need_not_be_in_the_diarys_format(read, listed):
    diary = table(date=["01/02/2027", "02/02/2027"], outcome=[1, 0])
    for first, second in (("2027-02-01", "2027-02-02"), ("01/02/2027", "02/02/2027")):
        schedule = table(start=[first, second], end=[first, second], assignment=[0, 1])
        (trial,) = read(diary, date_format="%d/%m/%Y", **listed(schedule)).trials
        assert trial.assignment.tolist() == [0, 1]


def test_a_diary_may_repeat_the_schedule_in_part(read, listed):
    diary = table(day=range(1, 7), assignment=[1, "", "", 0, 0, ""], outcome=[1, 0] * 3)
    assert read(diary, **listed(TWO_PERIODS)).trials[0].assignment.tolist() == [1, 1, 1, 0, 0, 0]


@pytest.mark.parametrize(
    ("diary", "schedule", "words"),
    [
        (SIX_DAYS, "start,end,assignment\n1,3,1\n3,6,0\n", "lines 2 and 3: the periods overlap"),
        (SIX_DAYS, "start,end,assignment\n3,1,1\n4,6,0\n", "line 2: the period ends before"),
        (SIX_DAYS, "start,end,assignment\n1,3,1\n4,,0\n", 'line 3: column "end" has no value'),
        (SIX_DAYS, "start,end,assignment\n1,3,NA\n4,6,0\n", 'column "assignment" has no value'),
        (SIX_DAYS, "start,end,arm\n1,3,1\n4,6,0\n", 'It lacks "assignment"'),
        (SIX_DAYS, "start,end,assignment\n11,13,1\n14,16,0\n", "every record lies before"),
        (SIX_DAYS, "start,end,assignment\n1,3,1\n4,99999,0\n", "past the limit"),
        (SIX_DAYS, "start,end,assignment\n2027-01-04,2027-01-10,1\n", "both dates or both numbers"),
        (SIX_DAYS, "participant,start,end,assignment\na,1,6,1\nb,1,6,0\n", "says whose each row"),
        (
            "participant,day,outcome\n7,1,1\n",
            "participant,start,end,assignment\n007,1,6,1\n",
            'has rows for "7", whom schedule.csv does not list',
        ),
        (
            "day,assignment,outcome\n3,1,0\n4,1,1\n",
            TWO_PERIODS,
            'line 3: the assignment in column "assignment" disagrees with schedule.csv, line 3',
        ),
        (
            "day,period,outcome\n3,1,0\n4,1,1\n",
            "period,start,end,assignment\n1,1,3,1\n2,4,6,0\n",
            'which has period "2" on day 4',
        ),
    ],
)
def test_a_schedule_that_does_not_fit_is_refused(refusal, listed, diary, schedule, words):
    assert words in refusal(diary, **listed(schedule))


def test_an_undated_row_gives_its_periods_assignment(read):
    columns = {
        "participant": "record_id",
        "time": "diary_date",
        "period": "redcap_event_name",
        "assignment": "allocation",
        "exposure": "none",
        "outcome": "pain",
    }
    model = MEASURED | {"pooling": "meta", "modifiers": "age"}
    dataset = read((INPUTS / "allocation_on_own_row.csv").read_bytes(), model, columns=columns)
    assert dataset.flow == Flow(analysed=56)
    assert arm_means(dataset.trials) == pytest.approx([2.93, 5.54], abs=0.005)
    assert dataset.trials[0].modifiers == {"age": 41}


def test_an_undated_row_that_its_period_contradicts_is_refused(refusal):
    diary = "day,period,assignment,outcome\n,1,1,\n1,1,0,1\n2,1,,0\n"
    assert 'lines 2 and 3 disagree about the assignment of period "1"' in refusal(diary, **ASSIGNED)


@pytest.mark.parametrize("until", [date(2025, 3, 30), 28])
def test_days_to_come_are_not_dropout(read, until):
    dataset = read(
        (INPUTS / "under_way.csv").read_bytes(),
        {"outcome": "ordinal"},
        columns={"assignment": "treatment", "exposure": "none", "outcome": "pain"},
        values={"assignment": {1: "Amitriptyline"}},
        until=until,
    )
    assert dataset.flow.scheduled == len(dataset.trials[0].schedule.arm) == 28
    assert noted(dataset, "interim look")


def test_an_interim_look_uses_no_later_record_and_nobody_who_has_not_started(read):
    diary = table(participant="aaabb", day=[1, 2, 3, 4, 5], assignment="01101", outcome="01101")
    dataset = read(diary, until=2, **ASSIGNED)
    assert dataset.flows == {"a": Flow(analysed=2)}
    assert noted(dataset, "3 records after it went unused")
    assert noted(dataset, 'Not yet started: "b"')


def test_an_interim_look_cuts_the_schedule_too(read, listed):
    assert read("day,outcome\n1,1\n2,0\n", until=4, **listed(TWO_PERIODS)).flow.scheduled == 4


@pytest.mark.parametrize(
    ("until", "words"), [(date(2027, 1, 4), "the rows have none"), (0, "before every row")]
)
def test_an_until_that_does_not_fit_is_refused(refusal, listed, until, words):
    assert words in refusal(SIX_DAYS, until=until, **listed(TWO_PERIODS))
