"""One simulated trial in each format. xlwt, odfpy, ReadStat and R wrote the stored files."""

import gzip
import io
import re
import zipfile
from datetime import date

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import nof1iv_cli as library
from nof1iv_cli import limits
from tests.data.diary import noted, only_series, rows, with_column, workbook
from tests.support import ROOT

FOLDER = ROOT / "tests" / "formats"
LEVELS = ["none", "mild", "moderate", "severe", "très sévère"]
COLUMNS = {"assignment": "arm", "exposure": "took", "outcome": "pain"}
VALUES = {"assignment": {1: "Drug", 0: "Placebo"}, "outcome": {"levels": LEVELS}}
MODEL = {"outcome": "ordinal", "covariates": ["sleep"]}
LABELS = {
    "arm": {1: "Drug", 2: "Placebo"},
    "took": {1: "No", 2: "Yes"},
    "pain": dict(enumerate(LEVELS, 1)),
}
STORED = ["xls", "ods", "sas7bdat", "rds", "RData"]
FORMATS = [*STORED, "sav", "zsav", "dta", "old dta", "xpt"]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    path = tmp_path_factory.mktemp("formats") / "file"
    plain = pd.read_csv(FOLDER / "simulated.csv", converters={"date": date.fromisoformat})
    coded = plain.assign(
        **{name: plain[name].map({v: k for k, v in each.items()}) for name, each in LABELS.items()}
    )

    def written(write, frame, **options):
        write(frame, path, **options)
        return path.read_bytes()

    spss = {"variable_value_labels": LABELS, "missing_ranges": {"pain": [99]}}
    single = coded.astype({"sleep": "float32", "date": "datetime64[s]"})
    stata = {"convert_dates": {"date": "td"}, "value_labels": LABELS, "write_index": False}
    return {
        **{name: (FOLDER / f"simulated.{name}").read_bytes() for name in ["csv", *STORED]},
        "sav": written(pyreadstat.write_sav, coded.fillna(99), **spss),
        "zsav": written(pyreadstat.write_sav, coded.fillna(99), compress=True, **spss),
        "dta": written(pd.DataFrame.to_stata, single, version=118, **stata),
        "old dta": written(pd.DataFrame.to_stata, single, version=114, **stata),
        "xpt": written(pyreadstat.write_xport, plain.fillna("").assign(source="simulated")),
    }


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_gives_the_trial_of_its_csv(read, files, name):
    expected, found = (
        read(files[each], MODEL, columns=COLUMNS, values=VALUES) for each in ("csv", name)
    )
    assert only_series(found) == only_series(expected)
    (one,), (other,) = expected.trials, found.trials
    assert (other.first_day, other.scale) == (date(2024, 2, 12), one.scale)
    np.testing.assert_array_equal(other.score, one.score)
    np.testing.assert_array_equal(other.covariates["sleep"], one.covariates["sleep"])


@pytest.mark.parametrize("name", FORMATS)
def test_a_file_that_is_cut_short_is_refused(refusal, files, name, capfd):
    content = files[name]
    # ReadStat pads its last page, and xlwt its last sector.
    end = len(content.rstrip(b"\0"))
    for length in (40, end // 3, end // 2, end * 3 // 4, end - 30):
        message = refusal(content[:length], MODEL, columns=COLUMNS, values=VALUES)
        assert re.search("cut short|compressed file|cannot be read as an xlsx", message), length
    assert capfd.readouterr().err == ""


def test_a_transport_file_cut_between_records_is_refused(refusal, files):
    assert "cut short" in refusal(files["xpt"][:-160], MODEL, columns=COLUMNS, values=VALUES)


@pytest.mark.parametrize("name", ["sav", "dta", "RData"])
def test_a_value_goes_by_its_code_or_its_label(read, refusal, files, name):
    by_label = read(files[name], MODEL, columns=COLUMNS, values=VALUES)
    by_code = read(files[name], MODEL, columns=COLUMNS, values={"assignment": {1: 1, 0: 2}})
    assert only_series(by_code) == only_series(by_label)
    np.testing.assert_array_equal(by_code.trials[0].score, by_label.trials[0].score + 1)
    assert by_code.trials[0].scale.name(3) == "moderate"
    assert noted(by_code, '1 is "Drug" and 2 is "Placebo"')
    assert '{1: "Drug", 0: "Placebo"}' in refusal(files[name], MODEL, columns=COLUMNS)
    for arm in (1, "Drug"):
        kept = read(files[name], MODEL, columns=COLUMNS, values=VALUES, keep={"arm": arm})
        assert kept.flow.analysed == 13
    without = read(
        files[name], MODEL, columns=COLUMNS, values={"assignment": {1: 1, 0: 2}}, missing="moderate"
    )
    assert 3 not in without.trials[0].score


def test_a_labelled_covariate_is_a_category(read, tmp_path):
    frame = pd.DataFrame({"assignment": [0, 1, 1], "exposure": 1, "outcome": 0, "w": [3, 1, 2]})
    labels = {"w": {1: "home", 2: "work", 3: "away"}}
    pyreadstat.write_sav(frame, tmp_path / "t.sav", variable_value_labels=labels)
    (trial,) = read((tmp_path / "t.sav").read_bytes(), {"covariates": "w"}).trials
    assert trial.covariates["w"].tolist() == ["away", "home", "work"]


def test_a_data_frame_is_chosen_by_name(refusal, files):
    assert '"people" and "diary"' in refusal(files["RData"], sheet="other")
    assert 'The columns are: "age"' in refusal(files["RData"], sheet="people")


@pytest.mark.parametrize("name", FORMATS)
def test_the_limits_apply_to_each_format(refusal, files, name, monkeypatch):
    monkeypatch.setattr(limits, "ROWS", 20)
    assert "limit of 20 rows" in refusal(files[name], MODEL, columns=COLUMNS, values=VALUES)


def edited(content, part, old, new):
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as plain, zipfile.ZipFile(packed, "w") as archive:
        for name in plain.namelist():
            text = plain.read(name)
            assert not name.endswith(part) or re.search(old, text)
            archive.writestr(name, re.sub(old, new, text, count=1) if name.endswith(part) else text)
    return packed.getvalue()


def test_a_small_file_cannot_unpack_past_the_limits(refusal, files):
    repeated = b'<table:table-row table:number-rows-repeated="900000000">'
    assert "limit" in refusal(edited(files["ods"], "content.xml", b"<table:table-row>", repeated))
    assert "limit" in refusal(gzip.compress(b"X\n" + bytes(limits.FILE_BYTES), 1))
    assert "compressed file" in refusal(gzip.compress(files["csv"]))


def test_an_ods_formula_needs_its_result(refusal, files):
    cell = rb'<table:table-cell office:value-type="string"><text:p>Yes</text:p></table:table-cell>'
    content = edited(
        files["ods"], "content.xml", cell, b'<table:table-cell table:formula="of:=1"/>'
    )
    assert 'column "took" has a formula' in refusal(content, MODEL, columns=COLUMNS, values=VALUES)


@pytest.mark.parametrize(
    ("cell", "outcome"),
    [
        (b'<c r="E3"><f>1</f><v>1</v></c>', 1),
        (b'<c r="E3" t="str"><f>""</f><v></v></c>', -1),
        (b'<c r="E3" t="str"><f>1</f></c>', None),
        (b'<c t="n" r="E3"><f t="shared" si="0"/><v/></c>', None),
    ],
)
def test_an_xlsx_formula_needs_its_result(read, refusal, cell, outcome):
    stale = edited(workbook(Diary=rows()), "sheet1.xml", rb'<c r="E3".*?</c>', cell)
    assert "never calculated" in refusal(stale)
    content = edited(stale, "xl/workbook.xml", b'fullCalcOnLoad="1"', b"")
    if outcome is None:
        assert "never calculated" in refusal(content)
    else:
        assert only_series(read(content))["outcome"][1] == outcome


def test_an_uncalculated_formula_is_no_id(refusal):
    content = workbook(Diary=with_column("participant", ["=1"] * 6))
    assert 'column "participant" has a formula' in refusal(content)


def test_each_format_gives_the_tables_of_its_csv(files, tmp_path):
    config = {
        "data": {"columns": COLUMNS, "values": VALUES},
        "model": MODEL | {"serial": "none", "comparators": False},
        "sampler": {"algorithm": "importance", "draws": 500},
        "output": {"report": False},
    }
    tables = {}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
        tables[name] = library.fit(config, tmp_path / name, jobs=1).tables
        for title, expected in tables["csv"].items():
            pd.testing.assert_frame_equal(tables[name][title], expected, check_exact=True)
