"""SPSS, Stata, SAS and R files: each stored type is read by its kind, and harms only if used."""

import lzma
import struct
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nof1iv_cli.config.data import TableSettings
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.formats import read_table
from nof1iv_cli.read.table import level_codes
from tests.data.diary import DAYS, EXPECTED, HEADER, START, noted, only_series
from tests.data.r_bytes import characters, integers, r_frame
from tests.support import ROOT

FOLDER = ROOT / "tests" / "formats"
QUICK = settings(max_examples=60, deadline=None, derandomize=True)
WRITERS = {"dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav, "xpt": pyreadstat.write_xport}
DIARY = pd.DataFrame(DAYS, columns=HEADER).apply(pd.to_numeric)
SINCE_1960, SINCE_1582 = ((START - zero).days for zero in (date(1960, 1, 1), date(1582, 10, 14)))
STATA_PARTS = ["DD", "dd", "NN", "Mon", "Month", "CCYY", "YY", "Dayname", "JJJ", "_", ",", "-", "/"]


def displays(suffix, names, zero, units_a_day):
    return st.tuples(st.just(suffix), names, st.just(zero), st.just(units_a_day))


def stata(*kinds, ends=("",)):
    details = st.lists(st.sampled_from(STATA_PARTS), max_size=5).map("".join)
    return st.tuples(st.sampled_from(kinds), details, st.sampled_from(ends)).map("".join)


def named(names):
    return st.sampled_from(names.split())


SAS_DATES = "DATE9 DDMMYYS10 MMDDYY8 YYMMDDN8 WORDDATE18 WEEKDATX29 MONYY7 JULIAN7 E8601DA10 NLDATE"
SAS_MOMENTS = "DATETIME20 DATETIME22.3 DTDATE9 E8601DT19 E8601DZ25 B8601DN8 MDYAMPM NLDATM TOD8"
SPSS = "DATE11 ADATE10 EDATE8 SDATE10 JDATE7 DATETIME20 DATETIME23.2 MOYR8 QYR8 WKYR10"
DISPLAYS = st.one_of(
    displays("dta", stata("%td", "%-td", "%d"), SINCE_1960, 1),
    displays("dta", stata("%tc", "%-tc", "%tC", ends=("", "HH:MM")), SINCE_1960, 86_400_000),
    displays("xpt", named(SAS_DATES), SINCE_1960, 1),
    displays("xpt", named(SAS_MOMENTS), SINCE_1960, 86_400),
    displays("sav", named(SPSS), SINCE_1582, 86_400),
)


@pytest.fixture
def written(tmp_path):
    def write(suffix, frame, **options):
        WRITERS[suffix](frame, tmp_path / "written", **options)
        return (tmp_path / "written").read_bytes()

    return write


def columns_of(content, **keys):
    table, _ = read_table(TableSettings(path="file", **keys), (), content)
    return {name: table.column(position).cells for position, name in enumerate(table.header)}


@QUICK
@given(DISPLAYS, st.integers(1, 23))
def test_any_display_format_of_a_date_gives_the_trial_of_the_csv(read, written, display, hour):
    suffix, shown_as, zero, units_a_day = display
    stored = (DIARY["date"] + zero) * float(units_a_day) + hour * units_a_day // 24
    dataset = read(written(suffix, DIARY.assign(date=stored), variable_format={"date": shown_as}))
    assert (only_series(dataset), dataset.trials[0].first_day) == (EXPECTED, START)


@pytest.mark.parametrize(
    ("suffix", "shown_as", "second"),
    [("sav", "TIME8", 1), ("sav", "DTIME11", 1), ("xpt", "HHMM5", 1), ("dta", "%tcHH:MM", 1000)],
)
def test_a_stored_duration_is_days_as_a_time_and_minutes_as_an_outcome(
    read, written, suffix, shown_as, second
):
    frame = pd.DataFrame({"day": [0, 24, 72], "assignment": [0, 1, 0], "outcome": [7.5, 25, 1]})
    frame[["day", "outcome"]] *= 3600.0 * second
    content = written(suffix, frame, variable_format={"day": shown_as, "outcome": shown_as})
    (trial,) = read(content, {"outcome": "continuous"}, columns={"exposure": "none"}).trials
    np.testing.assert_array_equal(trial.score, [450, 1500, np.nan, 60])


@pytest.mark.parametrize("suffix", WRITERS)
@pytest.mark.parametrize(
    ("word", "stored_as", "named_as"),
    [
        ("café", "utf-8", None),
        ("cafés", "cp1252", None),
        ("café", "latin_1", "latin_1"),
        ("café", "mac_roman", "mac_roman"),
        ("żółć", "iso8859_2", "iso8859_2"),
        ("café", "utf_8", "utf_8"),
    ],
)
def test_text_is_decoded_in_every_format(written, suffix, word, stored_as, named_as):
    stored = word.encode(stored_as)
    stand_in = "Q" * len(stored)
    options = {"version": 12} if suffix == "dta" else {}
    content = written(suffix, DIARY.assign(remark=stand_in), **options)
    content = content.replace(stand_in.encode(), stored)
    assert set(columns_of(content, encoding=named_as)["remark"]) == {word}


def test_an_assumed_encoding_is_noted_only_for_a_column_in_use(read, written):
    content = written("xpt", DIARY.assign(place=["QQQQ", "home"] * 3)).replace(b"QQQQ", b"caf\xe9")
    assert read(content).notes == ()
    assert noted(read(content, {"covariates": "place"}), "set data.encoding")


def test_bytes_in_an_unused_long_string_harm_nothing(read, refusal, tmp_path):
    DIARY.rename(columns={"date": "day"}).assign(photo="QQQQ").to_stata(
        tmp_path / "t.dta", version=118, convert_strl=["photo"], write_index=False
    )
    content = (tmp_path / "t.dta").read_bytes().replace(b"QQQQ", b"\xff\xd8\xff\xe0")
    assert only_series(read(content)) == EXPECTED
    assert "bytes that are not text" in refusal(content, {"covariates": "photo"})


@pytest.mark.parametrize(
    ("labels", "is_refused"),
    [
        *(
            ({9: label}, True)
            for label in ("Don\u2019t know", "9. REFUSED", "NA", "Not applicable")
        ),
        ({0: "Missing"}, True),
        ({0: "None", 9: "Extreme"}, False),
        ({0: "No response", 9: "Nausea"}, False),
        ({2: "Not sure"}, False),
    ],
)
def test_a_label_that_is_no_answer_is_not_scored(read, refusal, written, labels, is_refused):
    frame = pd.DataFrame({"assignment": [0, 1] * 3, "outcome": [0, 1, 2, 3, 4, 9]})
    content = written("sav", frame, variable_value_labels={"outcome": labels})
    model, columns = {"outcome": "ordinal"}, {"exposure": "none"}
    if is_refused:
        assert "data.missing" in refusal(content, model, columns=columns)
    missing = list(labels.values()) if is_refused else []
    assert read(content, model, columns=columns, missing=missing).flow.analysed == 6 - len(missing)


def test_a_refusal_is_no_age(refusal, written):
    frame = DIARY.assign(age=[60, 70, 80, 99, 75, 65])
    content = written("sav", frame, variable_value_labels={"age": {99: "Refused"}})
    assert 'missing: ["Refused"]' in refusal(content, {"covariates": "age"})


@pytest.mark.parametrize(
    "name",
    ["objects.RData", "objects_ascii.RData", "objects_version_2.RData", "objects_native.rds"],
)
def test_each_class_of_r_column_is_read_among_other_objects(name):
    """objects.R wrote the files."""
    columns = columns_of((FOLDER / name).read_bytes())
    assert columns["falling"] == list("87654321")
    assert columns["as_text"] == columns["whole_as_text"] == [*"8765432", ""]
    assert columns["sorted"] == ["1", "2.5", *"345678"]
    assert columns["by_falling"] == list("54321123")
    assert columns["flag"][:3] == ["True", "False", ""]
    assert columns["remark"][:4] == ["café?", "café", "two lines", ""]
    assert columns["endless"][1:] == columns["date"][1:] and columns["date"][0] == "2024-03-28"
    assert columns["instant"][2:4] == ["2024-03-30 23:30:00+01:00", "2024-04-01 00:30:00+02:00"]
    assert columns["broken_down"][3] == "2024-05-01 00:30:00+02:00"
    assert columns["span"][:2] == ["26700", "26701"]
    assert columns["scaled"][0] == "-3.5"


def test_an_r_column_with_no_value_for_each_row_harms_only_if_used(read, refusal):
    content = (FOLDER / "objects.RData").read_bytes()
    roles = {"assignment": "flag", "exposure": "none", "participant": "none", "time": "weeks"}
    model = {"outcome": "continuous"}
    assert len(read(content, model, columns=roles | {"outcome": "sorted"}).trials[0]) == 50
    weekly = read(content, model, columns=roles | {"outcome": "weeks"}, step="week")
    assert len(weekly.trials[0]) == 8 and noted(weekly, "read in weeks")
    for name in ("nested", "wide"):
        assert "one value" in refusal(content, model, columns=roles | {"outcome": name})


@QUICK
@given(
    st.integers(-1000, 1000),
    st.integers(2, 30),
    st.sampled_from([1, -1]),
    st.sampled_from([b"compact_intseq", b"compact_realseq"]),
)
def test_any_rising_or_falling_sequence_is_read_whole(start, length, step, kind):
    state = integers(14, 3) + struct.pack(">3d", length, start, step)
    compact = integers(238, 2, 1) + characters(kind) + integers(254) + state + integers(254)
    numbers = [start + step * place for place in range(length)]
    columns = columns_of(r_frame(compact=compact, plain=integers(13, length, *numbers)))
    assert columns["compact"] == columns["plain"] == list(map(str, numbers))


def test_unmarked_r_text_is_in_its_writers_encoding_or_in_the_one_named():
    column = integers(16, 1) + characters("żółć".encode("cp1250"))
    assert columns_of(r_frame(b"CP1250", word=column))["word"] == ["żółć"]
    assert columns_of(r_frame(word=column), encoding="windows_1250")["word"] == ["żółć"]


@QUICK
@given(st.lists(st.tuples(st.integers(10, 4000), st.integers(0, 255)), min_size=1, max_size=3))
def test_a_damaged_r_file_gives_a_table_or_a_refusal(changes):
    content = bytearray(lzma.decompress((FOLDER / "objects_native.rds").read_bytes()))
    for position, byte in changes:
        content[position % len(content)] = byte
    try:
        assert {len(cells) for cells in columns_of(bytes(content)).values()} == {8}
    except InputError as refusal:
        assert str(refusal).startswith("file")


def test_an_r_object_that_cannot_be_read_is_not_called_damage(refusal):
    with_model = (ROOT / "tests" / "inputs" / "workspace_with_model.RData").read_bytes()
    for message in map(refusal, (with_model, r_frame(odd=integers(99)))):
        assert "saveRDS" in message and "damaged" not in message


@pytest.mark.parametrize(
    ("levels", "codes"),
    [
        (["none", "mild", "bad"], [1, 2, 3]),
        (["0 no pain", "1", "5", "10 worst"], [0, 1, 5, 10]),
        (["none", "1", "2", "worst"], [0, 1, 2, 3]),
        (["Worse (-1)", "Same (0)", "Better (+1)"], [-1, 0, 1]),
        (["Day 1", "Day 2", "Day 8"], [1, 2, 8]),
        (["0-5 min", "6-10 min", "over 10"], [1, 2, 3]),
        (["0.5", "1", "2"], None),
        (["2024-03-01", "2024-03-09"], None),
    ],
)
def test_an_ordered_factor_scores_the_numbers_in_its_levels(levels, codes):
    assert level_codes(levels) == codes


@pytest.mark.parametrize(("hour", "is_refused"), [(0, False), (12, False), (8, True), (23, True)])
def test_a_lost_zone_is_asked_for_where_it_could_change_a_day(read, refusal, hour, is_refused):
    start = datetime.fromordinal(START.toordinal()) + timedelta(hours=hour)
    content = DIARY.assign(
        date=[f"{start + timedelta(day)}-00:00" for day in DIARY["date"]]
    ).to_csv(index=False)
    if is_refused:
        assert "data.timezone" in refusal(content)
    assert read(content, timezone="UTC" if is_refused else None).trials[0].first_day == START
