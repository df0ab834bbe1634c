import pytest

from tests.data.diary import EXPECTED, noted, only_series, text

HEADER = "day,period,assignment,exposure,outcome\n"
TALLIES = {"serial": "none"}


def test_repeats_count_once_and_partial_rows_merge(read):
    split = text().replace("31,1,1,1,1", "31,1,1,1,\n2024-01-31 21:00,,,,yes")
    dataset = read(split + "2024-01-29,1,1,1,0\n")
    assert only_series(dataset) == EXPECTED
    assert noted(dataset, "Counted once: line 9")
    assert noted(dataset, "Merged rows")


DISPUTED = HEADER + "1,1,1,0,1\n1,1,1,1,0\n1,1,1,0,\n"


def test_rows_that_disagree_are_named(refusal):
    message = refusal(DISPUTED)
    assert 'lines 2 to 4 disagree about day 1: column "exposure"' in message
    assert "data.duplicates" in message


@pytest.mark.parametrize(("rule", "x", "y"), [("first", 0, 1), ("last", 0, 0), ("any", 1, 1)])
def test_rules_for_rows_that_disagree(read, rule, x, y):
    dataset = read(DISPUTED, duplicates=rule)
    assert (only_series(dataset)["exposure"], only_series(dataset)["outcome"]) == ([x], [y])
    assert noted(dataset, "lines 2 to 4")


def test_last_means_latest_where_rows_have_times(read):
    content = HEADER + "2024-01-01 9:00 PM,1,1,1,1\n2024-01-01 11:00 AM,1,1,1,0\n"
    assert only_series(read(content, duplicates="last"))["outcome"] == [1]


def test_any_cannot_choose_a_period(refusal):
    assert "first or last" in refusal(HEADER + "1,1,1,0,1\n1,2,1,0,1\n", duplicates="any")


def test_a_gap_has_a_period_only_inside_one(read):
    content = HEADER + "1,b,1,1,0\n3,b,,1,0\n5,a,,0,0\n6,c,0,0,0\n7,c,1,0,0\n8,c,,0,0\n"
    dataset = read(content)
    assert only_series(dataset)["period"] == [0, 0, 0, -1, 1, 2, 2]
    assert only_series(dataset)["assignment"] == [1, 1, 1, -1, -1, 0, 1]
    assert only_series(dataset)["outcome"] == [0, -1, 0, -1, -1, 0, 0]
    assert noted(dataset, "Left out 2 recorded days (lines 4 and 7)")


def test_a_row_between_two_of_one_period_takes_its_assignment(read):
    dataset = read(HEADER + "1,a,1,1,0\n2,,,0,1\n4,a,1,1,0\n")
    assert only_series(dataset)["assignment"] == [1, 1, 1, 1]
    assert only_series(dataset)["outcome"] == [0, 1, -1, 0]


def test_without_periods_no_assignment_is_filled(read):
    found = only_series(read("day,assignment,exposure,outcome\n1,1,1,0\n2,,1,0\n4,1,1,0\n"))
    assert (found["assignment"], found["period"]) == ([1, -1, -1, 1], [0, 0, 0, 0])


def test_an_unrecorded_row_gives_its_assignment_but_no_day(read):
    dataset = read(HEADER + "0,0,0,,\n1,1,1,,\n2,1,,1,0\n3,2,0,,\n4,2,,0,1\n9,3,1,,\n")
    assert dataset.trials[0].first_day == 2
    assert only_series(dataset)["assignment"] == [1, 0, 0]
    assert only_series(dataset)["period"] == [0, 1, 1]


def test_a_row_with_only_a_date_is_no_row(read):
    extra = "2024-02-02,,,,\n2023-01-01,,,,\n2024-03-01,,,NA,NA\n"
    assert only_series(read(text() + extra)) == EXPECTED


def test_someone_with_no_recorded_day_is_left_out(read, refusal):
    header = "participant," + HEADER
    dataset = read(header + "A,1,1,1,,\nB,1,1,1,1,0\nC,,,,,\n")
    assert [trial.participant for trial in dataset.trials] == ["B"]
    assert noted(dataset, 'no exposure or outcome: "A" and "C"')
    assert "no row has an exposure" in refusal(header + "A,1,1,1,,\n")


COUNTS = "assignment,exposure,outcome,count\n1,1,0,5\n0,0,1,2\n1,1,0,5\n0,1,1,0\n0,,1,3\n"


def test_tallies_add_up_in_a_fixed_order(read):
    (trial,) = read(COUNTS, TALLIES).trials
    assert (trial.exposure.tolist(), trial.count.tolist()) == ([-1, 0, 1], [3, 2, 10])
    assert (trial.events, trial.outcome_days) == (5, 15)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("serial", "ar1"),
        ("serial", "flexible"),
        ("type", ["nco", "co"]),
        ("trend", True),
        ("washout", 1),
    ],
)
def test_tallies_need_independent_days(refusal, key, value):
    assert f"Set model.{key} to" in refusal(COUNTS, {"serial": "none", key: value})


@pytest.mark.parametrize("count", ["-1", "2.5", "", "many"])
def test_a_count_is_a_whole_number(refusal, count):
    assert 'line 3: column "count"' in refusal(COUNTS.replace(",2\n", f",{count}\n"), TALLIES)


def test_a_count_with_another_role_is_no_tally(read):
    dataset = read(COUNTS, columns={"exposure": "count"}, values={"exposure": {"at_least": 3}})
    assert dataset.trials[0].count is None
    assert only_series(dataset)["exposure"] == [1, 0, 1, 0, 1]


def test_tallies_under_another_name_are_not_ignored(refusal):
    assert 'data.columns.count to "Freq"' in refusal(COUNTS.replace("count", "Freq"), TALLIES)
