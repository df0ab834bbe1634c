"""Arms, modifiers, counts and periods, as they are read."""

import pytest

import nof1iv_cli as library
from nof1iv_cli.diary.trial import MISSING, OTHER
from tests.data.diary import noted, table

ASSIGNED = {"columns": {"exposure": "none"}}
THREE = {"values": {"assignment": {"arms": ["Placebo", "Low", "High"]}}}
POOLED = {"pooling": "meta"}


def arms_table(**people):
    ids = [name for name, arms in people.items() for _ in arms]
    arms = [arm for arms in people.values() for arm in arms]
    return table(participant=ids, assignment=arms, outcome=[n % 2 for n in range(len(ids))])


def test_arms_are_numbered_in_the_order_listed(read):
    coding = {"arms": ["Placebo", "Low", "High"], "other": "run-in"}
    diary = arms_table(a=["Run-in", "high", "Placebo", "", "LOW"])
    (trial,) = read(diary, values={"assignment": coding}).trials
    assert trial.arms == ("Placebo", "Low", "High")
    assert trial.schedule.arm.tolist() == [OTHER, 2, 0, MISSING, 1]
    assert trial.exposure_column == "none"


def test_numbered_arms_have_no_usual_meaning(read, refusal):
    values = {"assignment": {"arms": [1, 2, 3]}}
    assert read(arms_table(a=[3, 1, 2]), values=values).trials[0].assignment.tolist() == [2, 0, 1]
    assert '"0", which is none of the arms' in refusal(arms_table(a=[3, 1, 2, 0]), values=values)


def test_two_arms_mean_what_0_and_1_do(read):
    diary = table(assignment=["B", "A", "B"], exposure=[1, 0, 0], outcome=[1, 0, 1])
    for coding in ({"arms": ["A", "B"]}, {1: "B", 0: "A"}, {1: "B"}):
        (trial,) = read(diary, values={"assignment": coding}).trials
        assert (trial.arms, trial.assignment.tolist()) == (("A", "B"), [1, 0, 1])
        assert trial.exposure.tolist() == [1, 0, 0]


@pytest.mark.parametrize(
    ("cells", "coding", "arms"),
    [
        ([1, 0, 1], {}, ("0", "1")),
        (["yes", "No", "Y"], {}, ("0", "1")),
        ([20, 0, 10], {"at_least": 10}, ("0", "1")),
        ([2, 1, 2], {1: 2, 0: 1}, ("1", "2")),
        (["drug", "placebo", "DRUG"], {1: "Drug", 0: "Placebo"}, ("Placebo", "Drug")),
        (["Low", "Placebo", "High"], {1: ["Low", "High"]}, ("Placebo", "High or Low")),
        (["Tea", "no", "Tea"], {1: "Tea"}, ("0", "Tea")),
    ],
)
def test_a_two_arm_trial_carries_its_labels(read, cells, coding, arms):
    dataset = read(arms_table(a=cells), values={"assignment": coding}, **ASSIGNED)
    assert dataset.trials[0].arms == arms


def test_an_exposure_beside_three_arms_is_refused_with_both_remedies(read, refusal):
    diary = table(assignment=["Placebo", "Low", "High"], exposure=[0, 1, 1], outcome=[0, 1, 0])
    message = refusal(diary, **THREE)
    assert "data.columns.exposure to none" in message
    assert "data.values.assignment.other" in message
    assert read(diary, **THREE, **ASSIGNED).trials


def test_people_may_have_different_arms_if_those_are_connected(read, refusal):
    assert len(read(arms_table(a=["Placebo", "High"], b=["High", "Low"]), **THREE).trials) == 2
    assert "not connected" in refusal(arms_table(a=["Placebo", "Low"], b=["High"] * 2), **THREE)
    assert 'lists "High", under which no day' in refusal(arms_table(a=["Placebo", "Low"]), **THREE)


def test_three_unexplained_labels_are_offered_as_arms(refusal):
    message = refusal(arms_table(a=["Low", "High", "Placebo"]), **ASSIGNED)
    assert '{arms: ["Placebo", "High", "Low"]}' in message


def people_with(**columns):
    return table(
        participant=list("aabbcc"), assignment=[0, 1] * 3, outcome=[0, 1, 1, 0, 0, 1], **columns
    )


def test_a_modifier_on_some_of_a_persons_rows_is_theirs(read):
    diary = people_with(sex=["F", "", "NA", "M", "F", "f"], age=[30, "30.0", "", 41, 52.5, ""])
    dataset = read(diary, POOLED | {"modifiers": ["sex", "age"]}, **ASSIGNED)
    assert [trial.modifiers for trial in dataset.trials] == [
        {"sex": "F", "age": 30},
        {"sex": "M", "age": 41},
        {"sex": "F", "age": 52.5},
    ]


def test_a_modifier_outlasts_a_change_of_washout(read):
    model = POOLED | {"modifiers": "age", "washout": 1}
    trial = read(people_with(age=[1, 1, 2, 2, 3, 3]), model, **ASSIGNED).trials[0]
    assert trial.with_washout(0).modifiers == {"age": 1}


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (list("FMMMFF"), 'lines 2 and 3: the modifier "sex" is both "F" and "M" for participant'),
        (["F", "F", "", "", "M", "M"], 'missing on every row of "b"'),
        (list("FFFFFF"), 'is "F" for everyone'),
        (list("xxyyzz"), "a different label for each person"),
    ],
)
def test_a_modifier_that_cannot_be_one_is_refused(refusal, cells, words):
    assert words in refusal(people_with(sex=cells), POOLED | {"modifiers": "sex"}, **ASSIGNED)


def test_a_modifier_is_no_covariate_too(refusal):
    model = POOLED | {"modifiers": "sex", "covariates": "sex"}
    assert "already the modifier" in refusal(people_with(sex=list("FFMMFF")), model, **ASSIGNED)


def test_a_covariate_that_is_constant_within_people_is_offered_as_a_modifier(read):
    diary = people_with(sex=list("FFMMFF"), weekend=[0, 1, 0, 0, 0, 0])
    notes = read(diary, POOLED | {"covariates": ["sex", "weekend"]}, **ASSIGNED).notes
    (note,) = [note for note in notes if "model.modifiers" in note]
    assert '"sex"' in note


COUNTED = {"outcome": "count"}


def test_a_counts_event_is_at_least_one_unless_another_is_named(read):
    diary = table(assignment=[0, 1, 0, 1], outcome=[0, 1, 7, 1000])
    (trial,) = read(diary, COUNTED, **ASSIGNED).trials
    assert (trial.score.tolist(), trial.outcome.tolist()) == ([0, 1, 7, 1000], [0, 1, 1, 1])
    (trial,) = read(diary, COUNTED, values={"outcome": {"at_least": 5}}, **ASSIGNED).trials
    assert trial.outcome.tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize(
    ("cell", "words"),
    [(-2, "cannot be negative"), (1.5, "whole number"), (1001, "model.outcome to continuous")],
)
def test_what_is_no_count_is_refused_by_its_line(refusal, cell, words):
    message = refusal(table(assignment=[0, 1, 0], outcome=[2, cell, 3]), COUNTED, **ASSIGNED)
    assert "line 3" in message
    assert words in message


def test_an_outcome_called_count_is_no_tally(read, refusal):
    diary = table(assignment=[0, 1, 0], count=[2, 5, 3])
    columns = {"exposure": "none", "outcome": "count"}
    (trial,) = read(diary, COUNTED, columns=columns).trials
    assert (trial.count, trial.score.tolist()) == (None, [2, 5, 3])
    assert 'Is it "count"?' in refusal(diary, COUNTED, **ASSIGNED)
    assert "both the outcome" in refusal(diary, COUNTED, columns=columns | {"count": "count"})


def in_periods(**people):
    """One day for each period."""
    rows = [(name, period) for name, periods in people.items() for period in periods]
    ids, periods = zip(*rows, strict=True)
    turns = [n % 2 for n in range(len(rows))]
    return table(participant=ids, period=periods, assignment=turns, outcome=turns)


@pytest.mark.parametrize(
    ("people", "places"),
    [
        ({"a": [1, 2, 4, 5]}, [0, 1, 3, 4]),
        ({"a": ["period_1_arm_1", "period_2_arm_1", "period_4_arm_1"]}, [0, 1, 3]),
        ({"a": [2, 3], "b": [1, 2, 3], "c": [1, 2]}, [1, 2]),
        ({"a": [3, 4, 5], "b": [1, 2, 3], "c": [1, 2, 3]}, [0, 1, 2]),
        ({"a": [3, 4], "b": [1, 2], "c": [5, 6]}, [0, 1]),
        ({"a": [1, 8, 15]}, [0, 1, 2]),
        ({"a": [2, 1], "b": [1, 2]}, [0, 1]),
        ({"a": ["late", "early"]}, [0, 1]),
    ],
)
def test_a_period_without_a_row_keeps_its_place(read, people, places):
    assert read(in_periods(**people), **ASSIGNED).trials[0].period_place.tolist() == places


def test_period_effects_need_a_period_column_where_someone_returns_to_an_arm(tmp_path):
    path = tmp_path / "trial.csv"
    path.write_text(table(participant="aaabbb", assignment="010101", outcome="011010"))
    with pytest.raises(library.InputError, match="Name the column under"):
        library.check(
            {"data": ASSIGNED, "model": {"period_effects": True, "pooling": "meta"}}, path
        )


def test_blocks_need_a_period_column(refusal):
    message = refusal(arms_table(a=[0, 1]), randomisation={"block": 2}, **ASSIGNED)
    assert "data.columns.period" in message


@pytest.mark.parametrize(
    ("arms", "is_noted"),
    [([0, 1, 1, 0, 0], False), ([0, 0, 1, 1, 0], True), ([0, 1, 1, 1, 0], True)],
)
def test_a_block_that_no_shuffle_could_give_is_noted(read, arms, is_noted):
    diary = table(period=range(1, 6), assignment=arms, outcome=[0, 1, 0, 1, 1])
    assert noted(read(diary, randomisation={"block": 2}, **ASSIGNED), "mix of arms") == is_noted


def test_scheduled_days_after_the_last_record_stay_in_the_schedule(read):
    diary = table(
        day=range(1, 7),
        period=[1, 1, 2, 2, 3, 3],
        assignment=[1, 1, 0, 0, 1, ""],
        outcome=[1, 0, 1, "", "", ""],
    )
    (trial,) = read(diary, **ASSIGNED).trials
    assert len(trial) == 3
    assert trial.schedule.arm.tolist() == [1, 1, 0, 0, 1, 1]
    assert trial.schedule.period_place.tolist() == [0, 0, 1, 1, 2, 2]
