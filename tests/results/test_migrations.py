"""The folders that releases wrote. Never regenerate one: they stand for those that users keep."""

import json
import shutil

import pandas as pd
import pytest

import nof1iv_cli as nof1iv
from nof1iv_cli.config.fit import SensitivitySettings
from nof1iv_cli.results.manifest import file_hash
from tests.support import ROOT, files_in

STORED = sorted(path.name for path in ROOT.glob("tests/format_*") if path.is_dir())
# The first release read several people as one, and the second scored "Don't know".
MISREAD = {"format_1_misread": "Case", "format_1_dont_know": "Not sure"}


def copy_of(name, tmp_path):
    return shutil.copytree(ROOT / "tests" / name, tmp_path / name)


@pytest.mark.parametrize("name", STORED)
def test_every_stored_folder_opens_whole_and_gives_its_report(name, tmp_path):
    folder = copy_of(name, tmp_path)
    results = nof1iv.load(folder)
    for own in results.outcomes.values() or [results]:
        for path in own.folder.glob("*.csv"):
            stored, table = pd.read_csv(path), own.tables[path.stem]
            assert table.shape == stored.shape
            for column in {"median", "or_median"} & set(stored):
                assert list(table[column]) == pytest.approx(list(stored[column]), nan_ok=True)
        for fit in own.fits["name"]:
            assert own.draws(fit).posterior["log_or"].size
    is_warned = "read_differently" in {warning["kind"] for warning in results.warnings}
    assert is_warned == (name in MISREAD) == ("fit again" in results.finding)
    page = results.report().read_text(encoding="utf-8")
    assert ("<svg" in page or "image/svg" in page) != is_warned
    assert MISREAD.get(name, "") in page
    changed = files_in(ROOT / "tests" / name).items() - files_in(folder).items()
    assert {path.rpartition("/")[2] for path, _ in changed} == {"manifest.json"}


def test_a_misread_folders_report_has_its_stored_estimates_and_no_manuscript(tmp_path):
    results = nof1iv.load(copy_of("format_1_misread", tmp_path))
    assert ">0.673579<" in results.report().read_text(encoding="utf-8")
    with pytest.raises(nof1iv.InputError, match="no manuscript"):
        results.report(docx=True)
    differences = nof1iv.verify(results.folder, jobs=1).differences
    assert f"nof1iv 0.1.0 wrote these results, and this is {nof1iv.__version__}" in differences[0]
    assert "CHANGELOG.md" in differences[0]
    assert "refuses the stored inputs" in differences[1]


def read_as_if(folder, change):
    """Changes the stored source under its hash, as if today's reader found other data in it."""
    (source,) = (folder / "data").iterdir()
    change(pd.read_csv(source)).to_csv(source, index=False)
    manifest = json.loads((folder / "manifest.json").read_text())
    for section in ("inputs", "files"):
        manifest[section][f"data/{source.name}"] = file_hash(source)
    (folder / "manifest.json").write_text(json.dumps(manifest))


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("format_1", lambda t: t.replace({"participant": {"P3": "P4"}}), "the participants"),
        ("format_1", lambda t: t.iloc[1:], "the outcomes"),
        ("format_1", lambda t: t.assign(assignment=t["assignment"].shift(3)), "each arm"),
        ("format_1_graded", lambda t: t.replace({"outcome": {1: 0}}), "the periods"),
        ("format_1_graded", lambda t: t.assign(day=2 * t["day"]), "the periods"),
    ],
)
def test_stored_estimates_are_never_set_beside_other_data(tmp_path, name, change, words):
    read_as_if(folder := copy_of(name, tmp_path), change)
    results = nof1iv.load(folder)
    assert results.warnings[0]["kind"] == "read_differently"
    assert words in results.finding
    with pytest.raises(nof1iv.InputError, match="fit again"):
        results.plot()


def test_a_count_that_was_entered_twice_still_opens_whole_with_a_warning(tmp_path):
    folder = copy_of("format_1_outcomes", tmp_path) / "outcomes" / "rescue_tablets"
    read_as_if(folder, lambda table: pd.concat([table.head(1), table]))
    results = nof1iv.load(folder)
    (warning,) = (one for one in results.warnings if one["kind"] == "read_differently")
    assert "This version refuses the data" in warning["meaning"]
    assert results.result.effects


def test_an_earlier_config_keeps_its_model():
    papers = nof1iv.load(ROOT / "tests" / "format_1").settings
    assert (papers.model.assumptions, papers.model.baselines) == ("paper", "independent")
    assert papers.priors.beta1.sd is None
    graded = nof1iv.load(ROOT / "tests" / "format_1_graded").settings
    assert (graded.model.period_noise, graded.model.period_effects) == (False, False)
    assert (graded.model.baselines, graded.priors.rho) == ("independent", "uniform")
    assert (graded.priors.beta1.sd, graded.priors.beta2.sd) == (2, 2)
    pooled = nof1iv.load(ROOT / "tests" / "format_1_outcomes").outcomes["pain"].settings
    assert (pooled.model.baselines, pooled.priors.beta1.sd) == ("correlated", None)


def test_an_earlier_folder_is_saved_as_it_is(tmp_path):
    stored = ROOT / "tests" / "format_1_graded"
    assert files_in(nof1iv.load(stored).save(tmp_path)).keys() == files_in(stored).keys()
    assert (tmp_path / "config.yaml").read_bytes() == (stored / "config.yaml").read_bytes()


def test_an_earlier_fit_is_in_step_with_a_sensitivity_analysis_of_its_model(tmp_path):
    folder = copy_of("format_1_graded", tmp_path)
    earlier = ["model.period_noise=false", "model.baselines=independent", "priors.rho=uniform"]
    earlier += [f"priors.{name}={{mean: 0, sd: 2}}" for name in ("beta1", "beta2")]
    lists = (key for key, value in SensitivitySettings() if isinstance(value, tuple))
    no_refits = [f"sensitivity.{key}=[]" for key in lists]
    for settings, is_in_step in (([], False), (earlier, True)):
        overrides = [*settings, *no_refits]
        nof1iv.sensitivity(folder / "config.yaml", overrides=overrides, out=folder, jobs=1)
        assert ("sensitivity" in nof1iv.load(folder).tables) == is_in_step


def test_a_refit_in_place_does_not_delete_the_table_that_it_read(tmp_path):
    folder = copy_of("format_1_graded", tmp_path)
    source = (folder / "data" / "simulated.csv").read_bytes()
    results = nof1iv.fit(folder / "config.yaml", out=folder, jobs=1)
    assert (folder / "data" / "simulated.csv").read_bytes() == source
    assert "data/simulated.csv" not in results.manifest["files"]
    assert "Move it away" in results.notes[-1]
