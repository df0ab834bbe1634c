"""The public interface, as docs/python-and-r.md gives it."""

import copy
import gc
import json
import multiprocessing
import pickle
import shutil
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest

import nof1iv_cli as library
from tests.support import REFERENCE, ROOT, files_in, small_config, tables_in

FORMAT_1 = ROOT / "tests" / "format_1"
QUICK = {
    "model": {"assumptions": "paper"},
    "sampler": {"algorithm": "importance", "draws": 300},
    "output": {"report": False},
}


@pytest.fixture(scope="module")
def diary():
    return pd.read_csv(REFERENCE / "co_missing_84.csv")


@pytest.fixture(scope="module")
def fitted(diary):
    return library.fit(QUICK, data=diary, jobs=1)


def test_a_frame_gives_the_tables_of_the_command(fitted, nof1iv, tmp_path):
    config = tmp_path / "config.yaml"
    config.write_text(json.dumps(QUICK | {"data": {"path": str(REFERENCE / "co_missing_84.csv")}}))
    assert fitted.finding in " ".join(nof1iv("fit", config).stdout.split())
    assert tables_in(fitted.save(tmp_path / "saved")) == tables_in(tmp_path / "results")
    assert set(fitted.tables) == {path.stem for path in (tmp_path / "results").glob("*.csv")}
    written = pd.read_csv(tmp_path / "results/odds_ratios.csv").select_dtypes(["number", "bool"])
    written = written.drop(columns=["participant", "arm", "against"])
    pd.testing.assert_frame_equal(fitted.odds_ratios[written.columns], written, check_dtype=False)
    nof1iv("verify", tmp_path / "saved")


def test_the_usual_dtypes_are_read_as_their_text_would_be(diary, fitted):
    typed = pd.DataFrame(
        {
            "date": pd.Timestamp("2024-02-01") + pd.to_timedelta(diary["day"], unit="D"),
            "period": diary["period"].astype("category"),
            "arm": diary["assignment"].map({1: "on", 0: "off"}).astype("category"),
            "exposure": diary["exposure"].astype("boolean"),
            "outcome": diary["outcome"].astype("Int8"),
        }
    )
    before = typed.copy()
    data = {"columns": {"assignment": "arm"}, "values": {"assignment": {1: "on", 0: "off"}}}
    # The layout of a file that the frame stands in for.
    data |= {"path": "absent.xlsx", "sheet": "Diary", "header_line": 3, "skip_lines": [5]}
    results = library.fit(QUICK | {"data": data}, data=typed, jobs=np.int64(1))
    assert results.odds_ratios.equals(fitted.odds_ratios)
    assert typed.equals(before)


def test_the_draws_are_those_of_the_table_and_outlive_the_results(diary):
    results = library.fit(QUICK, diary, overrides=["model.comparators=no"], jobs=1)
    draws, row, folder = results.draws(), results.odds_ratios.iloc[0], results.folder
    with pytest.raises(library.InputError, match="nco-none"):
        results.draws("nco")
    del results
    gc.collect()
    assert not folder.exists()
    log_or = draws.posterior["log_or"].sel(estimand="dd")
    assert float(log_or.mean()) == pytest.approx(row["log_or_mean"], abs=0.1 * row["log_or_sd"])


def test_the_draws_hold_the_difference_and_the_data(diary, fitted):
    draws = fitted.draws()
    difference = draws.posterior["difference"].sel(estimand="dd")
    assert float(difference.mean()) == pytest.approx(fitted.effects["mean"][0], abs=0.01)
    np.testing.assert_array_equal(draws.observed_data["outcome"], diary["outcome"])


def _fit_in_a_worker(diary):
    return library.fit(QUICK | {"model": {"cross_check": False}}, data=diary, jobs=1)


def _from_another_process(diary):
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        return pool.submit(_fit_in_a_worker, diary).result()


@pytest.mark.parametrize("way", ["pickle", "copy", "deepcopy", "pool", "folder gone"])
def test_results_outlive_the_object_that_they_were_copied_from(way, diary, tmp_path):
    original = _fit_in_a_worker(diary)
    finding, table = original.finding, original.odds_ratios
    del vars(original)["finding"]
    if way == "folder gone":
        original = library.load(original.save(tmp_path / "first"))
    stored = pickle.dumps(original)
    copies = {"copy": copy.copy, "deepcopy": copy.deepcopy}
    twin = copies[way](original) if way in copies else None
    shutil.rmtree(original.folder)
    if twin is None:
        twin = _from_another_process(diary) if way == "pool" else pickle.loads(stored)
    assert twin.finding == finding
    assert twin.odds_ratios.equals(table)
    assert "beta1" in twin.draws().posterior
    assert library.load(twin.save(tmp_path / "saved")).finding == finding


def test_an_older_folder_gets_a_verdict_and_a_comparison():
    results = library.load(FORMAT_1)
    assert results.findings["level"].tolist() == ["overall", *["participant"] * 3]
    assert set(results.findings["verdict"]) == {"unsettled"}
    assert results.design_based.query("level == 'population'")["units"].tolist() == [3, 3]


def test_a_folder_of_the_first_release_loads_and_saves_whole(tmp_path):
    before = files_in(FORMAT_1)
    results = library.load(FORMAT_1)
    assert isinstance(results, library.FitResults)
    assert results.converged
    assert "few_events" in {warning["kind"] for warning in results.warnings}
    assert set(results.odds_ratios["participant"]) == {"", "P1", "P2", "P3"}
    assert "participant_log_or" in results.draws().posterior
    assert results.draws(participant="P2").posterior.attrs["participant"] == "P2"
    with pytest.raises(AttributeError, match=r"no effects\. Their tables are: checks"):
        results.effects  # noqa: B018
    saved = files_in(results.save(tmp_path / "copy"))
    assert json.loads(saved.pop("manifest.json")) == json.loads(before["manifest.json"])
    assert saved.items() < before.items() and len(saved) == len(before) - 1
    assert files_in(FORMAT_1) == before
    assert not (FORMAT_1 / ".nof1iv").exists()


def test_loaded_tables_outlast_their_folder_and_edits_are_named(tmp_path):
    folder = shutil.copytree(FORMAT_1, tmp_path / "kept")
    results = library.load(folder)
    (folder / "risks.csv").write_text("level\n")
    (folder / "draws/nco-meta.nc").write_bytes(b"")
    assert len(results.risks) == len(pd.read_csv(FORMAT_1 / "risks.csv"))
    assert "risks.csv has changed since it was written." in library.load(folder).notes
    for use in (results.draws, lambda: results.save(tmp_path / "copy")):
        with pytest.raises(library.InputError, match="has changed"):
            use()


def test_saving_keeps_the_users_own_files(fitted, tmp_path):
    theirs = {"config.yaml": b"# mine", "data/analysed.csv": b"mine"}
    for name, content in theirs.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content)
    assert theirs.items() < files_in(fitted.save(tmp_path)).items()
    assert library.verify(tmp_path, jobs=1)
    (tmp_path / "other").mkdir()
    (tmp_path / "other/risks.csv").write_text("mine")
    with pytest.raises(library.InputError, match="would overwrite"):
        fitted.save(tmp_path / "other")


@pytest.mark.parametrize("command", ["fit", "sensitivity", "study", "plan"])
def test_each_run_is_silent_writes_nothing_and_has_a_summary(command, tmp_path, capfd, monkeypatch):
    monkeypatch.chdir(tmp_path)
    config = small_config(command, tmp_path)
    before = sorted(tmp_path.rglob("*"))
    results = getattr(library, command)(config.name, jobs=1)
    assert capfd.readouterr() == ("", "")
    assert sorted(tmp_path.rglob("*")) == before
    shown = "Every day against never" if command == "fit" else "nco"
    assert shown in repr(results)
    assert f">{shown}</t" in results._repr_html_()
    assert results.save() == tmp_path / "results"
    loaded = pickle.loads(pickle.dumps(library.load("results")))
    assert type(loaded) is type(results)
    assert all(frame.equals(loaded.tables[name]) for name, frame in results.tables.items())


def test_a_fit_and_its_sensitivity_load_together_only_if_they_match(tmp_path):
    config, out = small_config("sensitivity", tmp_path), tmp_path / "out"
    library.sensitivity(config, out=out, jobs=1)
    library.fit(config, out=out, jobs=1)
    assert library.load(out).sensitivity.equals(library.load(out, "sensitivity").sensitivity)
    library.fit(config, out=out, jobs=1, overrides=["priors.bound=5"])
    assert not hasattr(library.load(out), "sensitivity")


def test_a_label_is_text_in_a_notebook(fitted):
    fitted.notes.append("<script>")
    assert "<script>" not in fitted._repr_html_()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda diary: library.fit(), "needs a config"),
        (lambda diary: library.fit(diary), "a frame is data="),
        (lambda diary: library.fit(data=diary.to_dict()), "DataFrame"),
        (lambda diary: library.fit({"model": {"typ": "co"}}, diary), "type"),
        (lambda diary: library.fit(data=diary, jobs=0), "jobs is 0"),
        (lambda diary: library.check(data=diary.assign(exposure=0.5)), "exposure"),
        (lambda diary: library.simulate({"scenarios": {}}, replicate=0), "counting from 1"),
        (lambda diary: library.load(REFERENCE), "no results folder"),
        (lambda diary: library.load(FORMAT_1, "plan"), "none of plan"),
    ],
)
def test_bad_input_is_an_input_error(diary, call, words):
    with pytest.raises(library.InputError, match=words):
        call(diary)


SCRIPT = """
import gc, logging, os, signal, sys, warnings
print("started")
signal.signal(signal.SIGINT, lambda *_: None)
gc.disable()
import matplotlib, numpy, scipy.linalg, threadpoolctl
matplotlib.rcParams["font.size"] = 23
numpy.seterr(all="raise")
threadpoolctl.threadpool_limits(3)

def state():
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    threads = [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]
    settings = dict(dict.items(matplotlib.rcParams)), logging.getLogger("matplotlib").level
    collector = gc.isenabled(), gc.get_freeze_count()
    return handlers, threads, settings, collector, dict(os.environ), numpy.geterr(), os.getcwd()

before = state()
import nof1iv_cli as nof1iv
config = {"model": {"comparators": False, "cross_check": False}, "sampler": {"draws": 100}}
config["sampler"]["retries"] = 0
both, one = (nof1iv.fit(config, data=sys.argv[1], jobs=jobs) for jobs in (2, 1))
assert os.times().children_user > 0.5, "no worker did any work"
assert both.parameters.equals(one.parameters)
nof1iv.fit(data=sys.argv[2]).save("results")
assert "arviz" not in sys.modules
assert state() == before, [pair for pair in zip(before, state()) if pair[0] != pair[1]]
"""


@pytest.mark.slow
def test_a_script_needs_no_guard_and_keeps_its_settings(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    data = (REFERENCE / f"{name}.csv" for name in ("series_8x42", "nco_42"))
    done = subprocess.run(
        [sys.executable, "script.py", *data], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.stdout, done.stderr, done.returncode) == ("started\n", "", 0)


def test_the_bar_shows_in_a_notebook_unless_turned_off(diary, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "ipykernel", None)
    for progress in (True, False):
        library.fit(QUICK, diary, jobs=1, progress=progress, overrides=["model.serial=none"])
        assert ("Fitting" in capsys.readouterr().err) == progress


def test_every_public_name_is_there_and_in_the_manual():
    manual = (ROOT / "docs/python-and-r.md").read_text()
    for name in library.__all__:
        assert getattr(library, name).__name__ == name
        assert name in manual
