"""The typed result: a run's own and a loaded one are the same."""

import pickle
import shutil

import pytest

from nof1iv_cli.errors import InputError
from nof1iv_cli.results.loading import load_fit, load_sensitivity, sensitivity_beside
from nof1iv_cli.results.writing import write_fit, write_sensitivity
from tests.support import QUICK, ROOT, SMALL_RUNS, rows_of, run_of, write_config

STORED = [ROOT / "tests" / f"format_1{name}" for name in ("", "_graded", "_outcomes")]


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    """The workflows of a fit with a cross-check, and of its sensitivity analysis."""
    folder = tmp_path_factory.mktemp("result")
    text = f"{QUICK}model: {{important_difference: 0.1}}\n{SMALL_RUNS['sensitivity']}"
    config = write_config(folder, "nco_42", text, cross_check=True)
    runs = [run_of(command, config, folder / "out") for command in ("fit", "sensitivity")]
    for run in runs:
        run.do_all()
    return folder / "out", *(run.workflow.result for run in runs)


def test_a_loaded_and_pickled_result_writes_the_folders_own_bytes(ran, tmp_path):
    folder, *_ = ran
    write_fit(pickle.loads(pickle.dumps(load_fit(folder))), tmp_path)
    write_sensitivity(pickle.loads(pickle.dumps(load_sensitivity(folder))), tmp_path)
    written = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert written == {path.name: path.read_bytes() for path in folder.glob("*.csv")}


def test_a_loaded_result_concludes_as_the_run_did(ran):
    folder, own, _ = ran
    loaded = load_fit(folder)
    assert (loaded.findings, loaded.warnings) == (own.findings, own.warnings)
    assert (loaded.fits, loaded.provenance) == (own.fits, own.provenance)
    assert loaded.effect("").odds_ratio.values == own.effect("").odds_ratio.values
    assert loaded.draws_file(loaded.fits[0]).is_file()


def test_the_sensitivity_beside_a_fit_is_its_own_or_is_stale(ran, tmp_path):
    folder = shutil.copytree(ran[0], tmp_path / "copy")
    fit = load_fit(folder)
    (series,) = sensitivity_beside(fit).series()
    assert series.baseline.effect.odds_ratio.values == fit.effect("").odds_ratio.values
    with (folder / "sensitivity.csv").open("a") as table:
        table.write("\n")
    assert sensitivity_beside(fit) == "stale"
    shutil.rmtree(folder / "sensitivity")
    assert sensitivity_beside(fit) == "absent"


@pytest.mark.parametrize("damage", [b"", b"level\nparticipant\n", b"\xff"])
def test_a_damaged_table_is_an_input_error(ran, tmp_path, damage):
    folder = shutil.copytree(ran[0], tmp_path / "copy")
    (folder / "risks.csv").write_bytes(damage)
    with pytest.raises(InputError, match="nof1iv verify"):
        load_fit(folder)


@pytest.mark.parametrize("folder", STORED, ids=lambda folder: folder.name)
def test_every_stored_folder_keeps_each_of_its_estimates(folder, tmp_path):
    if (folder / "outcomes").is_dir():
        folder = next((folder / "outcomes").iterdir())
    write_fit(load_fit(folder), tmp_path)
    for name in ("odds_ratios.csv", "risks.csv", "parameters.csv"):
        for stored, again in zip(rows_of(folder / name), rows_of(tmp_path / name), strict=True):
            assert stored.items() <= again.items()
