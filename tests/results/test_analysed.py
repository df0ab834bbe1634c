"""A results folder keeps the data as analysed, and nothing else of the user's files."""

import dataclasses
import hashlib
import io
import os
import pickle
import zipfile
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nof1iv_cli as nof1iv
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.load import load_config
from nof1iv_cli.diary.analysed import AnalysedData, as_files, read_analysed
from nof1iv_cli.diary.read import read_trials
from nof1iv_cli.workflows.collect import collect
from tests.support import REFERENCE, ROOT, run_of, tables_in

INPUTS = ROOT / "tests" / "inputs"
MARK = "xqzj"
QUICK = {
    "model": {"comparators": False},
    "sampler": {"algorithm": "importance", "chains": 2, "draws": 100, "retries": 0},
}


def marked_diary():
    """Simulated. The mark is in every cell that the config below gives a fit no use for."""
    rng, rows = np.random.default_rng(1), []
    for person in ("Ann", f"withdrawn {MARK}", f"blank {MARK}", f"late {MARK}"):
        for day in range(30):
            arm = "Run-in" if day < 2 else "AB"[day // 6 % 2]
            is_used = person == "Ann" and arm != "Run-in"
            rows.append(
                {
                    "participant": person,
                    "day": day + (41 if person.startswith("late") else 1),
                    "assignment": arm,
                    "pain": "" if person.startswith("blank") else round(rng.normal(5), 1),
                    "sleep": "" if person.startswith("blank") else round(rng.normal(7), 1),
                    "weather": rng.choice(["wet", "dry"]) if is_used and day < 26 else MARK,
                    "consent": f'no "{MARK}" 1' if person.startswith("withdrawn") else "yes",
                    f"remark {MARK}": f"{MARK} {rng.integers(10**6)}",
                }
            )
    return pd.DataFrame(rows)


def marked_config(is_several):
    data = {
        "columns": {"exposure": "none"},
        "values": {"assignment": {1: "B", 0: "A", "other": "Run-in"}},
        # The second label never occurs, so a note lists the column's values.
        "keep": {"consent": ["yes", "given"]},
        "until": 26,
    }
    model = {"comparators": False, "covariates": ["weather"]}
    if is_several:
        outcomes = {name: {"type": "continuous"} for name in ("pain", "sleep")}
        return QUICK | {"data": data, "model": model, "outcomes": outcomes}
    data["columns"]["outcome"] = "pain"
    return QUICK | {"data": data, "model": model | {"outcome": "continuous"}}


def contents(path):
    """Yields a file's bytes, and whatever they hold in compressed form."""
    content = path.read_bytes()
    yield path.name.encode() + content
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            yield from map(archive.read, archive.namelist())
    if path.suffix == ".nc":
        with xr.open_datatree(io.BytesIO(content), engine="h5netcdf") as tree:
            for group in tree.children.values():
                labels = [own.values.tolist() for own in group.coords.values()]
                yield repr([labels, list(group.variables), group.attrs]).encode()


def holders(folder, *texts):
    files = [path for path in folder.rglob("*") if path.is_file()]
    assert files
    return [
        str(path.relative_to(folder))
        for path in files
        if any(text.encode() in part for part in contents(path) for text in texts)
    ]


@pytest.mark.parametrize("is_several", [False, True], ids=["one", "several"])
@pytest.mark.parametrize("is_frame", [False, True], ids=["file", "frame"])
def test_no_file_holds_text_from_unused_columns_or_left_out_rows(tmp_path, is_several, is_frame):
    data, out = marked_diary(), tmp_path / "results"
    if not is_frame:
        (tmp_path / "diary.csv").write_text(f"Export for {MARK}\n{data.to_csv(index=False)}")
        data = tmp_path / "diary.csv"
    config = marked_config(is_several) | {"output": {"report": False}}
    results = nof1iv.fit(config, data, jobs=1, progress=False)
    assert MARK in " ".join(results.notes)
    results.save(out)
    # Drawing is slow, and does not depend on where the data came from.
    if is_several == is_frame:
        results.report(out, participants=True, docx=True)
    assert holders(out, "Ann")
    assert not holders(out, MARK)


def test_shards_keep_only_the_analysed_data_and_are_collected_from_them(tmp_path):
    marked_diary().to_csv(tmp_path / "diary.csv", index=False)
    config = marked_config(True) | {"output": {"report": False}}
    config["data"]["path"] = tmp_path / "diary.csv"
    out = tmp_path / "results"
    run = run_of("fit", config, out)
    run.do_shard(1, 2)
    assert not holders(out, MARK)
    (tmp_path / "diary.csv").unlink()
    # As a Slurm job does.
    run_of("fit", run.store.config, out).do_shard(2, 2)
    collect(out, run.listener)
    assert not holders(out, MARK)
    assert nof1iv.verify(out, jobs=1, progress=False)
    assert list(nof1iv.check(out / "config.yaml").outcomes) == ["pain", "sleep"]


@pytest.fixture(scope="module")
def consenting(tmp_path_factory):
    out = tmp_path_factory.mktemp("consenting") / "results"
    data = {"columns": {"exposure": "none"}, "keep": {"consent": "yes"}}
    config = QUICK | {"data": data, "model": {"outcome": "continuous"}, "output": {"report": False}}
    return nof1iv.fit(config, INPUTS / "identifying_columns.csv", out=out, jobs=1, progress=False)


def test_names_addresses_and_a_withdrawn_person_are_not_stored(consenting):
    assert not holders(consenting.folder, "NAME-", "example.org", "full_name", "P2,", '"P2"')
    table = pd.read_csv(consenting.folder / "data" / "analysed.csv")
    source = pd.read_csv(INPUTS / "identifying_columns.csv").query("consent == 'yes'")
    for column, original in (("participant",) * 2, ("time", "day"), ("outcome",) * 2):
        assert list(table[column]) == list(source[original])
    digest = hashlib.sha256((INPUTS / "identifying_columns.csv").read_bytes()).hexdigest()
    assert consenting.manifest["source"] == {"name": "identifying_columns.csv", "sha256": digest}


def test_the_stored_config_gives_the_same_results(consenting, tmp_path):
    again = nof1iv.fit(consenting.folder / "config.yaml", out=tmp_path, jobs=1, progress=False)
    assert tables_in(tmp_path) == tables_in(consenting.folder)
    assert again.manifest["inputs"] == consenting.manifest["inputs"]


@pytest.mark.parametrize(
    "setting",
    ["data.until=9", "data.keep={}", "data.values.outcome.at_least=5", "model.washout=1"],
)
def test_a_setting_that_would_read_the_data_otherwise_is_refused(consenting, setting):
    with pytest.raises(nof1iv.InputError, match=rf"{setting.partition('=')[0]}\S* cannot change"):
        nof1iv.check(consenting.folder / "config.yaml", overrides=[setting])


def test_the_stored_config_reads_another_table_only_by_its_own_rules(consenting):
    config, source = consenting.folder / "config.yaml", INPUTS / "identifying_columns.csv"
    with pytest.raises(nof1iv.InputError, match=r"remove data\.description"):
        nof1iv.check(config, overrides=[f"data.path={source}"])
    assert "P2" not in set(nof1iv.check(config, source).participants["participant"])


def test_an_interim_look_stores_nothing_that_is_not_yet_due(tmp_path):
    design = {"arms": ["Placebo", "Drug"], "periods": 6, "days_per_period": 7, "seed": 987654321}
    config = {"schedule": design | {"start": "2027-01-04"}, "model": {"outcome": "continuous"}}
    nof1iv.schedule(config).save(trial := tmp_path / "trial")
    diary = pd.read_csv(trial / "diary.csv")
    diary["outcome"] = np.random.default_rng(1).normal(size=len(diary)).round(2)
    diary.to_csv(trial / "diary.csv", index=False)
    quick = ["data.until=2027-01-24", "sampler.algorithm=importance", "output.report=false"]
    out = tmp_path / "results"
    results = nof1iv.fit(trial / "config.yaml", overrides=quick, out=out, jobs=1, progress=False)
    later = [str(date(2027, 1, 25) + timedelta(days)) for days in range(21)]
    listed = hashlib.sha256((trial / "schedule.csv").read_bytes()).hexdigest()
    assert not holders(out, "987654321", listed, *later)
    assert list(results.periods["days_scheduled"]) == [7, 7, 7]
    assert len(pd.read_csv(out / "data" / "analysed.csv")) == 21

    def protocol(*overrides):
        return nof1iv.check(out / "config.yaml", overrides=overrides).notes[-1]

    assert "is as planned" in protocol()
    assert "cannot be compared" in protocol("model.trend=true")


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such permissions")
@pytest.mark.parametrize("mode", [0o600, 0o640])
def test_the_copy_is_no_more_readable_than_its_source(tmp_path, mode):
    source = tmp_path / "trial.csv"
    source.write_bytes((REFERENCE / "nco_42.csv").read_bytes())
    source.chmod(mode)
    config = QUICK | {"data": {"path": source}, "output": {"report": False}}
    run_of("fit", config, tmp_path / "shards").do_shard(1, 2)
    results = nof1iv.fit(config, jobs=1, progress=False)
    pickle.loads(pickle.dumps(results)).save(tmp_path / "saved")
    copies = [*tmp_path.rglob("analysed.*"), *results.folder.rglob("analysed.*")]
    assert len(copies) == 6
    assert not any(path.stat().st_mode & 0o777 & ~mode for path in copies)


def assert_alike(one, other):
    if dataclasses.is_dataclass(one):
        for field in dataclasses.fields(one):
            if field.name not in ("given_schedule", "places"):
                assert_alike(getattr(one, field.name), getattr(other, field.name))
    elif isinstance(one, dict):
        assert list(one) == list(other)
        assert_alike(tuple(one.values()), tuple(other.values()))
    elif isinstance(one, tuple):
        for pair in zip(one, other, strict=True):
            assert_alike(*pair)
    else:
        np.testing.assert_array_equal(one, other, strict=True)


AWKWARD = (
    "participant,date,period,assignment,outcome,site,dose,sex,age\n"
    + "".join(
        f'"{person}",2024-02-{day:02},{day // 4 + 1},{"" if day == 6 else "BAC"[day // 4 % 3]},'
        f'{"" if day in (1, 9) else day / 3 - 2},"{"=a,b" if day % 2 else "-c"}",'
        f"{day / 7},{traits}\n"
        for person, traits in (("'=x", "F,30"), ("007", "M,41.5"), ("a\rb", "M,28"))
        for day in (*range(1, 12), *range(16, 22))
    )
).encode()


@pytest.mark.parametrize(
    ("table", "data", "model"),
    [
        (REFERENCE / "co_missing_84.csv", {}, {"washout": 2}),
        (REFERENCE / "flu_shot.csv", {}, {"serial": "none"}),
        (INPUTS / "dropout.csv", {}, {}),
        (
            INPUTS / "whole_weeks.csv",
            {"step": "week", "duplicates": "mean", "columns": {"exposure": "none"}},
            {"outcome": "continuous"},
        ),
        (
            AWKWARD,
            {
                "columns": {"exposure": "none"},
                "values": {"assignment": {1: "A", 0: "B", "other": "C"}},
            },
            {
                "outcome": "continuous",
                "pooling": "meta",
                "washout": 1,
                "covariates": ["site", "dose"],
                "modifiers": ["sex", "age"],
            },
        ),
    ],
    ids=["washout", "tallies", "dropout", "weeks", "awkward"],
)
def test_the_stored_table_gives_back_the_trials(tmp_path, table, data, model):
    (tmp_path / "source.csv").write_bytes(table if table is AWKWARD else table.read_bytes())

    def config(**paths):
        return load_config({"data": data | paths, "model": model}, FitConfig)

    source = config(path=tmp_path / "source.csv")
    analysed = AnalysedData.of(read_trials(source), source)
    files = as_files(source, {"auto": analysed})
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    stored = config(path=tmp_path / "analysed.csv", description=tmp_path / "analysed.json")
    again = read_analysed(stored)
    assert_alike(analysed, again)
    for one, other in zip(analysed.trials, again.trials, strict=True):
        assert_alike(one.schedule, other.schedule)
        assert_alike(one.schedule.period_place, other.schedule.period_place)
    assert as_files(stored, {"auto": again}) == files
