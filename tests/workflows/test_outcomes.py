"""Several outcomes in one run. Each must be what a run for it alone would give."""

import copy
import pickle
import shutil

import pandas as pd
import pytest
import yaml

import nof1iv_cli
from nof1iv_cli.config.fit import folder_of
from nof1iv_cli.errors import InputError, Nof1ivError
from nof1iv_cli.listener import NOBODY
from nof1iv_cli.results import manifest as manifests
from nof1iv_cli.sampling.engine import EngineError
from nof1iv_cli.workflows.analysis import FitTask
from nof1iv_cli.workflows.collect import collect
from nof1iv_cli.workflows.fit import FitWorkflow
from tests.support import REFERENCE, complete, files_in, rows_of, run_of, tables_in

# A name that no folder can have, and that a spreadsheet would run.
FLARE = "=../flare?"
OUTCOMES = {FLARE: {"better": "lower"}, "pain": {"type": "ordinal", "primary": True}}
SHARED = {
    "data": {"path": "diary.csv", "columns": {"exposure": "none"}},
    "model": {"comparators": False, "cross_check": False},
    "sampler": {"algorithm": "importance", "draws": 300},
    "output": {"report": False},
}


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outcomes")
    diary = pd.read_csv(REFERENCE / "ordinal_84.csv").head(42).drop(columns="exposure")
    diary = diary.rename(columns={"outcome": "pain"})
    diary[FLARE] = (diary["pain"] > diary["pain"].median()).astype(int)
    diary.to_csv(folder / "diary.csv", index=False)
    (folder / "alone.yaml").write_text(yaml.safe_dump(SHARED))
    (folder / "config.yaml").write_text(yaml.safe_dump(SHARED | {"outcomes": OUTCOMES}))
    return folder / "config.yaml"


@pytest.fixture(scope="module")
def whole(config):
    complete("fit", config, config.parent / "whole")
    return config.parent / "whole"


def every_table(folder):
    return {name: content for name, content in files_in(folder).items() if name.endswith(".csv")}


def test_each_outcomes_folder_is_that_of_a_run_alone(config, whole, tmp_path):
    own = ("data.columns.outcome=pain", "model.outcome=ordinal", "output.labels.outcome=pain")
    alone = complete("fit", config.with_name("alone.yaml"), tmp_path, *own)
    folder = whole / "outcomes/pain"
    assert tables_in(folder) == tables_in(tmp_path)
    assert files_in(folder).keys() == files_in(tmp_path).keys()
    assert (folder / "config.yaml").read_text() == (tmp_path / "config.yaml").read_text()
    assert nof1iv_cli.load(folder).manifest["fingerprint"] == alone["fingerprint"]
    assert {path.name for path in (whole / "outcomes").iterdir()} == {
        "pain",
        folder_of(FLARE).removeprefix("outcomes/"),
    }


@pytest.mark.parametrize("table", ["findings.csv", "effects.csv"])
def test_the_top_tables_hold_every_outcomes_rows_with_the_primary_first(whole, table):
    expected = [
        row | {"outcome": shown}
        for name, shown in (("pain", "pain"), (FLARE, f"'{FLARE}"))
        for row in rows_of(whole / folder_of(name) / table)
    ]
    found = rows_of(whole / table)
    assert found == expected
    assert list(found[0])[:5] == ["level", "participant", "model", "pooling", "outcome"]


def test_the_command_draws_a_report_for_each_and_one_for_all(nof1iv, config, whole, tmp_path):
    options = ("--out", tmp_path, "--jobs", 2, "--set", "output.report=yes")
    assert "pain" in nof1iv("fit", config, *options, timeout=600).stdout
    assert every_table(tmp_path) == every_table(whole)
    for folder in ("", *map(folder_of, OUTCOMES)):
        assert (tmp_path / folder / "report.html").is_file()


def test_shards_give_the_same_tables(config, whole, tmp_path):
    assert run_of("fit", config, tmp_path).do_shard(2, 2)
    with pytest.raises(InputError, match="missing or unfinished shards of fit: 1"):
        collect(tmp_path, NOBODY)
    assert run_of("fit", config, tmp_path).do_shard(1, 2)
    collect(tmp_path, NOBODY)
    assert every_table(tmp_path) == every_table(whole)
    assert run_of("fit", config, tmp_path).is_published()
    (tmp_path / "outcomes/pain/effects.csv").unlink()
    assert not run_of("fit", config, tmp_path).is_published()


@pytest.mark.parametrize(("kind", "step"), [(FitTask, "run"), (FitWorkflow, "write")])
def test_one_that_fails_leaves_the_others_written_and_is_alone_redone(
    config, whole, tmp_path, monkeypatch, kind, step
):
    sound, ran = getattr(kind, step), []

    def failing(self, *arguments):
        model = self.analysis.model if kind is FitTask else self.config.model
        if model.is_graded:
            raise EngineError("no luck") if kind is FitTask else ZeroDivisionError("no luck")
        return sound(self, *arguments)

    results, earlier = tmp_path / "results", shutil.copytree(whole, tmp_path / "earlier")
    with monkeypatch.context() as patch:
        patch.setattr(kind, step, failing)
        for folder in (earlier, results, results):
            with pytest.raises(Nof1ivError, match=r'The outcome "pain" failed: .*no luck'):
                complete("fit", config, folder)
    assert files_in(earlier) == files_in(whole)
    assert not (results / "outcomes/pain").exists()
    loaded = nof1iv_cli.load(results)
    assert list(loaded.outcomes) == list(loaded.findings["outcome"]) == [FLARE]
    assert list(loaded.failures) == ["pain"] and not loaded.converged

    fit = FitTask.run
    monkeypatch.setattr(FitTask, "run", lambda *given: ran.append(given) or fit(*given))
    complete("fit", config, results)
    assert len(ran) == (1 if kind is FitTask else 0)
    assert every_table(results) == every_table(whole)


def test_a_later_run_takes_away_the_outcomes_that_it_lacks_but_not_the_users_files(
    config, whole, tmp_path
):
    results = shutil.copytree(whole, tmp_path / "results")
    (results / "outcomes/pain/notes.txt").write_text("mine")
    complete("fit", config.with_name("alone.yaml"), results, f"data.columns.outcome={FLARE}")
    assert files_in(results / "outcomes") == {"pain/notes.txt": b"mine"}


def test_python_gives_each_outcomes_results_and_they_survive_a_pickle(config, whole, tmp_path):
    results = pickle.loads(pickle.dumps(nof1iv_cli.fit(config, jobs=1)))
    assert list(results.outcomes) == ["pain", FLARE]
    assert results.outcomes["pain"].effects.equals(nof1iv_cli.load(whole / "outcomes/pain").effects)
    assert "log_or" in results.outcomes[FLARE].draws().posterior
    assert list(results.fits["outcome"]) == list(results.findings["outcome"]) == ["pain", FLARE]
    assert results.outcomes["pain"].finding in repr(results)
    with pytest.raises(AttributeError, match=r"results.outcomes\['pain'\].odds_ratios"):
        _ = results.odds_ratios
    with pytest.raises(InputError, match=r"results.outcomes\['pain'\].draws"):
        results.draws()
    assert every_table(results.save(tmp_path / "saved")) == every_table(whole)
    again = copy.deepcopy(nof1iv_cli.load(tmp_path / "saved")).save(tmp_path / "again")
    assert files_in(again) == files_in(tmp_path / "saved")


def test_an_outcomes_folder_from_another_run_is_not_taken_for_this_ones(config, whole, tmp_path):
    results = shutil.copytree(whole, tmp_path / "results")
    complete(
        "fit", results / "outcomes/pain/config.yaml", results / "outcomes/pain", "sampler.seed=2"
    )
    with pytest.raises(InputError, match="outcomes/pain is missing, or holds the results of anoth"):
        nof1iv_cli.load(results)
    (difference,) = nof1iv_cli.verify(results, jobs=1).differences
    assert "outcomes/pain is missing, or holds" in difference


def test_verify_covers_every_outcome_even_where_the_hashes_were_forged(whole, tmp_path):
    assert nof1iv_cli.verify(whole, jobs=1)
    results = shutil.copytree(whole, tmp_path / "results")
    table = results / "outcomes/pain/effects.csv"
    median = rows_of(table)[0]["median"]
    table.write_text(table.read_text().replace(median, "9"))
    found = nof1iv_cli.verify(results, jobs=1).differences
    assert "outcomes/pain/effects.csv has changed since it was written" in found

    manifest = manifests.read(table.with_name("manifest.json"))
    manifest["files"]["effects.csv"] = manifests.file_hash(table)
    manifests.write(table.with_name("manifest.json"), manifest)
    top, own, *_ = nof1iv_cli.verify(results, jobs=1).differences
    assert top.startswith("effects.csv does not hold the rows")
    assert own.startswith("outcomes/pain: effects.csv")


def test_bad_data_name_the_outcome(config):
    with pytest.raises(InputError, match=r'(?s)For the outcome "pain": .*outcomes\.pain\.'):
        nof1iv_cli.fit(config, overrides=["outcomes.pain.type=binary"])
    with pytest.raises(InputError, match=r'For the outcome "sleep": .*no column "sleep"'):
        nof1iv_cli.fit(config, overrides=["outcomes.sleep.type=continuous"])
    with pytest.raises(InputError, match='"day" is listed under outcomes, and is also read as the'):
        nof1iv_cli.fit(config, overrides=["outcomes.day.type=continuous"])


def test_sensitivity_names_the_config_to_use(config):
    with pytest.raises(InputError, match=r"nof1iv sensitivity .*results/outcomes/pain/config.yaml"):
        nof1iv_cli.sensitivity(config)
