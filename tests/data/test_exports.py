"""Made-up files in the forms that trials' exports and diary apps have."""

from datetime import date, datetime

import pytest

import nof1iv_cli as library
from nof1iv_cli.cli.commands import init
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.load import load_config
from nof1iv_cli.diary.describe import arm_overviews
from nof1iv_cli.diary.read import read_trials
from nof1iv_cli.errors import InputError
from tests.data.diary import noted, table
from tests.support import ROOT

INPUTS = ROOT / "tests" / "inputs"
ORDINAL, CONTINUOUS = {"outcome": "ordinal"}, {"outcome": "continuous"}
ASSIGNED = {"exposure": "none"}


def given(name):
    return (INPUTS / name).read_text()


def started(folder, path, *settings):
    init(path, folder)
    return load_config(folder / "config.yaml", FitConfig, ["data.columns.exposure=none", *settings])


def test_a_baseline_named_freq_is_no_tally(tmp_path):
    dataset = read_trials(started(tmp_path, INPUTS / "baseline_named_freq.csv"))
    assert "count" not in dataset.reading.columns and dataset.flow.analysed == 24
    placebo, active = arm_overviews(dataset.trials)
    assert active.mean - placebo.mean == pytest.approx(-5.55, abs=0.01)


def test_a_denominator_named_n_is_no_tally(tmp_path):
    config = started(tmp_path, INPUTS / "events_out_of_n.csv", "data.columns.outcome=failures")
    config = config.model_copy(update={"model": type(config.model)(outcome="count")})
    assert read_trials(config).flow.analysed == 27


def test_each_persons_cross_table_is_still_taken_for_tallies(refusal, tmp_path):
    content = table(participant="aaaabbbb", assignment="00110011", outcome="01" * 4, n="53267182")
    assert "seems to hold tallies" in refusal(content, columns=ASSIGNED)
    assert read_trials(started(tmp_path, tmp_path / "trial.csv")).flow.analysed == 34


@pytest.mark.parametrize("layout", [{"day": "1234"}, {"participant": "aabb"}])
def test_a_column_named_count_beside_single_records_is_refused(read, refusal, layout):
    content = table(**layout, assignment="0110", outcome="0101", count="5326")
    model = {"serial": "none"}
    assert "data.columns.count to none" in refusal(content, model, columns=ASSIGNED)
    assert read(content, model, columns=ASSIGNED | {"count": "none"}).flow.analysed == 4
    assert read(content, model, columns=ASSIGNED | {"count": "count"}).flow.analysed == 16


@pytest.mark.parametrize("name", ["subject", "who"])
def test_a_schedules_unused_ids_are_refused(read, refusal, tmp_path, name):
    schedule = tmp_path / "schedule.csv"
    schedule.write_text(given("schedule_by_subject.csv").replace("subject", name))
    settings = {"columns": ASSIGNED, "schedule": schedule}
    message = refusal(given("two_people.csv"), ORDINAL, **settings)
    assert f'column "{name}" seems to hold ids' in message and 'Rename it "participant"' in message
    only_a = read(given("two_people.csv"), ORDINAL, keep={"participant": "A"}, **settings)
    assert only_a.flow.analysed == 14


def test_ids_that_differ_only_in_case_are_refused_in_a_diary_and_in_a_schedule(refusal, tmp_path):
    diary = table(participant=["Ann", "Ann", "ANN"], day="123", assignment="011", outcome="011")
    assert 'line 4: column "participant" has "ANN"' in refusal(diary, columns=ASSIGNED)
    schedule = tmp_path / "schedule.csv"
    schedule.write_text("participant,start,end,assignment\nAnn,1,1,0\nANN,2,2,1\nAnn,3,3,1\n")
    message = refusal(diary.replace("ANN", "Ann"), columns=ASSIGNED, schedule=schedule)
    assert message.startswith("schedule.csv, line 3") and "only in case" in message


def test_the_column_that_names_the_symptom_is_pointed_out(read, refusal):
    content = given("symptom_app_long.csv")
    settings = {
        "columns": ASSIGNED | {"outcome": "rating/amount"},
        "schedule": INPUTS / "symptom_app_schedule.csv",
    }
    message = refusal(content, ORDINAL, keep={"category": "Symptom"}, **settings)
    headaches = ["Headache (Moderate)", "Headache (Severe)", "Headache (Mild)"]
    assert 'Column "detail" tells these rows apart' in message and "mean" not in message
    assert f'{{"detail": {headaches}}}'.replace("'", '"') in message
    dataset = read(content, ORDINAL, keep={"detail": headaches}, duplicates="mean", **settings)
    assert dataset.trials[0].score[:3].tolist() == [2, 2.5, 2]


def test_hours_and_minutes_are_minutes(read):
    columns = ASSIGNED | {"outcome": "sleep"}
    dataset = read(given("hours_and_minutes.csv"), CONTINUOUS, columns=columns)
    control, treated = arm_overviews(dataset.trials)
    assert treated.mean - control.mean == pytest.approx(27.25)
    assert noted(dataset, '"7h 2min" is 422')


def test_each_spelling_of_hours_and_minutes(read, refusal):
    texts = ["7h02", "7 hr 2 min", "7H 2M", "8h", "45 min", "7.5 hours", "1h 1m 30s", "7:02", "5m"]
    content = table(assignment="010101010", outcome=texts)
    scores = read(content, CONTINUOUS, columns=ASSIGNED).trials[0].score
    assert scores.tolist() == [422, 422, 422, 480, 45, 450, 61.5, 422, 5]
    metres = table(assignment="010", outcome=["400m", "380m", "410m"])
    assert "not a number" in refusal(metres, CONTINUOUS, columns=ASSIGNED)


def test_a_covariate_in_hours_is_read_in_minutes(read):
    content = table(assignment="010", outcome="011", sleep=["7h", "8h", "6h"])
    dataset = read(content, {"covariates": ["sleep"]}, columns=ASSIGNED)
    assert dataset.trials[0].covariates["sleep"].tolist() == [420, 480, 360]


@pytest.mark.parametrize("written", ["May 28", "28/5", "28.05.", "Wed 28 May 23:10"])
def test_dates_without_a_year_are_called_that(refusal, written):
    content = given("dates_without_year.csv").replace("May 28", written)
    message = refusal(content, CONTINUOUS, columns=ASSIGNED | {"time": "night", "outcome": "sleep"})
    assert f'"{written}", a date with no year' in message and "date_format" not in message


MARCH = table(
    date=[f"{day:02}/03/2025" for day in range(1, 15)], assignment="01" * 7, outcome="0011010" * 2
)


@pytest.mark.parametrize(
    "until",
    [
        *("04/03/2025", "4.3.25", "March 4th, 2025", "04MAR2025", "2025/3/4", "2025-03-04T23:59"),
        *(20250304, 45720, date(2025, 3, 4), datetime(2025, 3, 4, 12)),
    ],
)
def test_an_interim_look_takes_any_date_that_a_diary_does(read, until):
    dataset = read(MARCH, columns=ASSIGNED, until=until)
    assert dataset.flow.scheduled == 4 and noted(dataset, "up to 2025-03-04")


@pytest.mark.parametrize("until", ["soon", "4 March", "03/14/2025"])
def test_an_interim_look_refuses_what_the_diary_would(tmp_path, until):
    (tmp_path / "trial.csv").write_text(MARCH)
    with pytest.raises(InputError, match="Write it as in 2025-03-30"):
        library.check({"data": {"columns": ASSIGNED, "until": until}}, tmp_path / "trial.csv")
