import csv
import json
import shutil

import pytest

from nof1iv_cli.commands.verify import verify
from nof1iv_cli.errors import CheckError
from nof1iv_cli.results.compare import Comparison
from nof1iv_cli.results.manifest import file_hash
from tests.support import ROOT, complete, files_in, rows_of, small_config, write_config

FORMAT_1 = ROOT / "tests" / "format_1"


@pytest.fixture
def moved(tmp_path):
    (tmp_path / "origin").mkdir()
    complete("fit", small_config("fit", tmp_path / "origin"), tmp_path / "origin/results")
    shutil.move(tmp_path / "origin/results", tmp_path / "else where")
    shutil.rmtree(tmp_path / "origin")
    return tmp_path / "else where"


def edit(path, line, column, change):
    rows = rows_of(path)
    rows[line - 2][column] = f"{change(float(rows[line - 2][column])):g}"
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def cover_tracks(folder, **versions):
    manifest = json.loads((folder / "manifest.json").read_text())
    manifest["files"] = {name: file_hash(folder / name) for name in manifest["files"]}
    manifest["versions"] |= versions
    (folder / "manifest.json").write_text(json.dumps(manifest))


def test_a_moved_folder_verifies_and_is_left_as_it_was(nof1iv, moved):
    before = sorted((path, path.stat().st_mtime_ns) for path in moved.rglob("*"))
    assert "Rule: equal tables" in nof1iv("verify", moved).stdout
    assert before == sorted((path, path.stat().st_mtime_ns) for path in moved.rglob("*"))


def test_an_edited_table_is_named_by_row_even_if_its_hash_is_too(nof1iv, moved):
    edit(moved / "odds_ratios.csv", 3, "or_median", lambda value: value + 0.001)
    done = nof1iv("verify", moved, code=3)
    assert "odds_ratios.csv has changed" in done.stderr
    assert "odds_ratios.csv, line 3 (participant nco none ud): or_median is" in done.stderr
    cover_tracks(moved)
    with pytest.raises(CheckError, match="line 3"):
        verify(moved, 1, True)


@pytest.mark.parametrize(
    "name", ["data/trial.csv", "config.yaml", "draws/nco-none.nc", "risks.csv"]
)
def test_any_other_edit_or_loss_is_caught(moved, name):
    (moved / name).write_bytes(b"\xff")
    with pytest.raises(CheckError, match=f"{name} has changed"):
        verify(moved, 1, True)
    (moved / name).unlink()
    with pytest.raises(CheckError, match=f"{name} is missing"):
        verify(moved, 1, True)


def test_other_versions_allow_monte_carlo_error_and_no_more(moved, capsys):
    edit(moved / "odds_ratios.csv", 2, "log_or_mean", lambda value: value + 0.02)
    cover_tracks(moved, numpy="0.1")
    verify(moved, 1, True)
    assert "within Monte Carlo error" in capsys.readouterr().out
    edit(moved / "odds_ratios.csv", 2, "log_or_mean", lambda value: value + 0.3)
    cover_tracks(moved)
    with pytest.raises(CheckError, match=r"line 2 .*log_or_mean"):
        verify(moved, 1, True)


@pytest.mark.parametrize("case", ["nco_42", "no_events_42"])
def test_other_seeds_agree_within_monte_carlo_error(tmp_path, case):
    config, names = write_config(tmp_path, case), ["odds_ratios", "risks", "parameters", "checks"]
    for seed in range(4):
        complete("fit", config, tmp_path / str(seed), f"sampler.seed={seed}")
        assert not Comparison(tmp_path / "0", tmp_path / str(seed)).within_error(names)


@pytest.mark.parametrize("command", ["sensitivity", "study", "plan"])
def test_every_commands_results_verify_under_both_rules(tmp_path, command):
    manifest = complete(command, small_config(command, tmp_path), tmp_path / "out")
    verify(tmp_path / "out", 1, True)
    names = [
        name.removesuffix(".csv")
        for name in manifest["files"]
        if "/" not in name and name.endswith(".csv")
    ]
    assert not Comparison(tmp_path / "out", tmp_path / "out").within_error(names)


def test_a_stored_folder_of_format_1_opens_whole(nof1iv, tmp_path):
    """Never regenerate the fixture: it stands for the folders that users have kept."""
    folder = shutil.copytree(FORMAT_1, tmp_path / "kept")
    nof1iv("report", folder)
    assert "simulated" in (folder / "report.html").read_text(encoding="utf-8")
    assert files_in(FORMAT_1).items() - files_in(folder).items() == {
        ("manifest.json", (FORMAT_1 / "manifest.json").read_bytes())
    }
    cover_tracks(folder, nof1iv="another")
    said = " ".join(nof1iv("verify", folder).stdout.split())
    assert "Skipped, as corrected since 0.1.0: the overall check of unpooled fits" in said
    assert "the overall instrument quantities" in said


def test_a_later_format_is_refused_by_name(nof1iv, moved):
    manifest = json.loads((moved / "manifest.json").read_text())
    (moved / "manifest.json").write_text(json.dumps(manifest | {"format_version": 99}))
    assert "Upgrade nof1iv" in nof1iv("verify", moved, code=2).stderr
