from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nof1iv_cli.errors import InputError
from nof1iv_cli.read.frame import frame_to_csv
from tests.data.diary import DAYS, EXPECTED, START, noted, only_series, read_frame

NO_EXPOSURE = {"exposure": "none"}
ORDINAL, CONTINUOUS = {"outcome": "ordinal"}, {"outcome": "continuous"}
ARROW = ["float[pyarrow]", "double[pyarrow]", "int8[pyarrow]", "bool[pyarrow]", "string[pyarrow]"]
DTYPES = [
    *("Int64", "UInt8", "boolean", "float16", "float32", "Float32", "category", "string", object),
    *("Sparse[float32]", pd.CategoricalDtype([0.0, 1.0], ordered=True)),
    *(ARROW if find_spec("pyarrow") else []),
]
TIMES = [
    lambda dates: dates,
    lambda dates: dates.astype("datetime64[s]"),
    lambda dates: dates.dt.date,
    lambda dates: dates.dt.to_period("D"),
    lambda dates: dates.dt.strftime("%Y-%m-%d"),
    lambda dates: dates.dt.tz_localize("Asia/Tokyo"),
    lambda dates: dates - dates[0],
    lambda dates: dates - dates[0] + pd.Timedelta(hours=9),
]
PLACES = [
    lambda frame: frame,
    lambda frame: frame.set_index("date"),
    lambda frame: frame.set_index("date").rename_axis(None),
    lambda frame: frame.set_index("date", drop=False).rename_axis(None),
    lambda frame: frame.set_index(["period", "date"]),
    lambda frame: frame.set_index(["period", "date"]).rename_axis(["period", None]),
    lambda frame: frame.set_axis([9, 4, 7, 0, 1, 0]),
    lambda frame: frame.set_axis(list("abcdef")),
]


def read(frame, **model):
    return read_frame(frame, model)


def rated(outcome, model, **data):
    frame = pd.DataFrame({"assignment": np.arange(len(outcome)) % 2, "outcome": outcome})
    return read_frame(frame, model, columns=NO_EXPOSURE, **data)


def diary(dtype):
    frame = pd.DataFrame(DAYS, columns=["date", "period", "assignment", "exposure", "outcome"])
    frame["date"] = pd.Timestamp(START) + pd.to_timedelta(frame["date"], "D")
    for name in ("assignment", "exposure", "outcome"):
        frame[name] = pd.to_numeric(frame[name]).astype(dtype)
    return frame


@settings(max_examples=150, deadline=None, derandomize=True)
@given(*map(st.sampled_from, (DTYPES, TIMES, PLACES)), st.permutations(range(6)))
def test_any_dtype_and_index_give_the_trial_of_the_csv(dtype, as_time, placed, order):
    frame = diary(dtype)
    frame = placed(frame.assign(date=as_time(frame["date"])).iloc[order])
    assert only_series(read(frame)) == EXPECTED


@pytest.mark.parametrize(
    "stack",
    [
        pd.concat,
        lambda frames: pd.concat(frames).droplevel(1),
        lambda frames: pd.concat(
            {k: f.set_index("date").rename_axis(None) for k, f in frames.items()}
        ),
    ],
)
def test_an_unnamed_index_of_ids_is_the_participant(stack):
    trials = read(stack({"ann": diary("Int64"), "bob": diary("Int64")})).trials
    assert [(trial.participant, len(trial)) for trial in trials] == [("ann", 7), ("bob", 7)]


def test_an_unnamed_index_of_numbered_people_is_not_dropped():
    frame = pd.concat([diary("Int64").drop(columns="date")] * 2).set_axis([7] * 6 + [9] * 6)
    with pytest.raises(InputError, match='participant to "id"'):
        read(frame)


@pytest.mark.parametrize("dtype", ["float32", "Float32", "Sparse[float32]", "float[pyarrow]"])
@pytest.mark.parametrize("as_category", [False, True])
def test_a_narrow_float_meets_its_own_threshold(dtype, as_category):
    if "pyarrow" in dtype:
        pytest.importorskip("pyarrow")
    outcome = pd.Series([0.7, 0.6, 0.7, 0.8], dtype=dtype)
    outcome = outcome.astype("category") if as_category else outcome
    assert rated(outcome, {}, values={"outcome": {"at_least": 0.7}}).trials[0].events == 3


def test_an_ordered_categorical_keeps_its_order():
    levels = ["none", "mild", "bad", "awful"]
    outcome = pd.Categorical(["mild", "awful", None, "none", "bad"], levels, ordered=True)
    (trial,) = rated(outcome, ORDINAL, values={"outcome": {"at_least": "bad"}}).trials
    np.testing.assert_array_equal(trial.score, [2, 4, np.nan, 1, 3])
    assert (trial.events, trial.scale.name(4)) == (2, "awful")
    (listed,) = rated(outcome, ORDINAL, values={"outcome": {"levels": levels}}).trials
    np.testing.assert_array_equal(listed.score, trial.score - 1)


def test_ordered_weekdays_are_neither_the_time_nor_a_counter():
    names = pd.date_range(START, periods=28).day_name()
    weekday = pd.Categorical(names, names[:7], ordered=True)
    frame = pd.DataFrame({"assignment": np.arange(28) // 14, "exposure": 1, "outcome": 0})
    assert len(read(frame.assign(weekday=weekday)).trials[0]) == 28
    assert (
        len(read(frame.assign(day=weekday, date=pd.date_range(START, periods=28))).trials[0]) == 28
    )


def test_a_timedelta_outcome_is_in_minutes():
    dataset = rated(pd.to_timedelta(["7:25:00", "26:00:30", "-0:10:00"]), CONTINUOUS)
    assert dataset.trials[0].score.tolist() == [445, 1560.5, -10]
    assert noted(dataset, "read in minutes")


@pytest.mark.parametrize(("cell", "number"), [(1.125, 1.125), ("1,125", 1.125), ("1.125", 1125)])
def test_the_decimal_mark_applies_only_to_text(cell, number):
    assert rated([cell, 2], CONTINUOUS, decimal="comma").trials[0].score.tolist() == [number, 2]


def test_a_date_format_applies_only_to_text():
    assert only_series(read_frame(diary("Int64"), date_format="%Y-%d-%m")) == EXPECTED


def test_no_cell_of_an_unused_column_stops_the_read():
    far = np.array(["20000-01-01"] * 6, "datetime64[s]")
    frame = diary("Int64").assign(far=far, lists=[[1, 2]] * 6, essay="x" * 200_000)
    assert only_series(read(frame)) == EXPECTED


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame.set_index("date"),
        lambda frame: frame.set_index("date").rename_axis(None),
        lambda frame: frame.set_index(["period", "date"]),
        lambda frame: frame.assign(date=frame.date.dt.date),
        lambda frame: frame.assign(date=frame.date.dt.to_period("D")),
        lambda frame: frame.assign(date=frame.date.dt.tz_localize("Asia/Tokyo")),
        lambda frame: frame.assign(remark='a,b,c,d,e,f\n"g",h,i,j,k,l').iloc[::-1],
    ],
)
def test_dates_are_read_wherever_they_are(change):
    dataset = read(change(diary("Int64")))
    assert (only_series(dataset), dataset.trials[0].first_day) == (EXPECTED, START)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.floats(-1e99, 1e99), min_size=2, max_size=8, unique=True))
def test_no_digit_of_a_measurement_is_lost(outcomes):
    frame = pd.DataFrame({"assignment": True, "exposure": 1, "outcome": outcomes})
    np.testing.assert_array_equal(read(frame, outcome="continuous").trials[0].score, outcomes)


def test_a_frame_is_checked_as_a_file_is():
    with pytest.raises(InputError, match='line 2: column "exposure" has "2"'):
        read(diary("Int64").assign(exposure=2))
    with pytest.raises(InputError, match="no rows"):
        read(diary("Int64").iloc[:0])
    with pytest.raises(InputError, match="DataFrame, not dict"):
        frame_to_csv({})
