"""The typed result holds what its tables do."""

import json
import shutil
from functools import reduce

import pytest

from nof1iv_cli.errors import InputError
from nof1iv_cli.results.loading import load_fit, sensitivity_beside
from nof1iv_cli.results.result import DERIVED_TABLES, derived_table, warning_entry
from nof1iv_cli.results.schema import TABLES, cell
from nof1iv_cli.text import from_spreadsheet
from tests.support import QUICK, ROOT, SMALL_RUNS, rows_of, run_of, write_config

STORED = [ROOT / "tests" / f"format_1{name}" for name in ("", "_graded", "_outcomes")]


def assert_holds_the_table(records, folder, name):
    """Each cell that has a field in the records is there as it was written."""
    rows = rows_of(folder / f"{name}.csv")
    columns = [one for one in TABLES[name].columns if one.name in rows[0]]
    columns = [one for one in columns if hasattr(records[0], one.field.partition(".")[0])]
    assert len(columns) > 4
    for record, row in zip(records, rows, strict=True):
        for column in columns:
            found = reduce(lambda at, key: at and getattr(at, key), column.field.split("."), record)
            assert cell(found) == from_spreadsheet(row[column.name]), column.name


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    """The folder of a fit with a cross-check, and of its sensitivity analysis."""
    folder = tmp_path_factory.mktemp("result")
    model = "model: {assumptions: paper, important_difference: 0.1}"
    text = f"{QUICK}{model}\n{SMALL_RUNS['sensitivity']}"
    config = write_config(folder, "nco_42", text, cross_check=True)
    for command in ("fit", "sensitivity"):
        run_of(command, config, folder / "out").do_all()
    return folder / "out"


def test_a_loaded_result_holds_its_tables(ran):
    fit = load_fit(ran)
    refitted = [refit.effect for refit in sensitivity_beside(fit).refits]
    for name, records in {
        "odds_ratios": fit.effects,
        "effects": fit.effects,
        "parameters": fit.parameters,
        "checks": fit.checks,
        "cross_check": fit.cross_check_effects,
        "sensitivity": refitted,
    }.items():
        assert_holds_the_table(records, ran, name)


def test_a_loaded_result_concludes_as_the_run_did(ran):
    loaded = load_fit(ran)
    for name in DERIVED_TABLES:
        assert derived_table(loaded, name) == (ran / f"{name}.csv").read_bytes()
    stored = json.loads((ran / "manifest.json").read_text())["warnings"]
    assert list(map(warning_entry, loaded.warnings)) == stored
    assert loaded.draws_file(loaded.fits[0]).is_file()


def test_the_sensitivity_beside_a_fit_is_its_own_or_is_stale(ran, tmp_path):
    folder = shutil.copytree(ran, tmp_path / "copy")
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
    folder = shutil.copytree(ran, tmp_path / "copy")
    (folder / "risks.csv").write_bytes(damage)
    with pytest.raises(InputError, match="nof1iv verify"):
        load_fit(folder)


@pytest.mark.parametrize("folder", STORED, ids=lambda folder: folder.name)
def test_every_stored_folder_keeps_each_of_its_estimates(folder):
    if (folder / "outcomes").is_dir():
        folder = next((folder / "outcomes").iterdir())
    loaded = load_fit(folder)
    assert_holds_the_table(loaded.effects, folder, "odds_ratios")
    assert_holds_the_table(loaded.parameters, folder, "parameters")
    measures = ("risk", "reference_risk", "risk_ratio", "risk_difference")
    risks = [cell(getattr(one, name).median) for one in loaded.effects for name in measures]
    assert risks == [row["median"] for row in rows_of(folder / "risks.csv")]
