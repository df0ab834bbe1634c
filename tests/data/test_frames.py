import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.data.files.frame import FRAME_NAME, frame_to_csv
from nof1iv_cli.data.read import read_trials
from nof1iv_cli.errors import InputError
from tests.data.diary import DAYS, EXPECTED, START, only_series


def read(frame, **model):
    return read_trials(FitConfig(data={"path": FRAME_NAME}, model=model), frame_to_csv(frame))


def diary(dtype):
    frame = pd.DataFrame(DAYS, columns=["date", "period", "assignment", "exposure", "outcome"])
    frame["date"] = pd.Timestamp(START) + pd.to_timedelta(frame["date"], "D")
    for name in ("assignment", "exposure", "outcome"):
        frame[name] = pd.to_numeric(frame[name]).astype(dtype)
    return frame


@pytest.mark.parametrize(
    "dtype", ["Int64", "boolean", "float32", "Float32", "category", "string", object]
)
def test_each_dtype_gives_the_same_trial(dtype):
    assert only_series(read(diary(dtype))) == EXPECTED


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
