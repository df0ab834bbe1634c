import csv
import json
import math
import shutil

import pytest

from nof1iv_cli import __version__
from nof1iv_cli.cli.commands import verify
from nof1iv_cli.errors import CheckError, InputError
from nof1iv_cli.results.manifest import file_hash
from nof1iv_cli.runs import run
from nof1iv_cli.runs.tasks import Store
from nof1iv_cli.workflows.analysis import Analysis
from nof1iv_cli.workflows.study import StudyWorkflow
from nof1iv_cli.workflows.verify import Comparison
from tests.support import ROOT, complete, rows_of, run_of, small_config, write_config

PAPERS = "model.assumptions=paper"


@pytest.fixture
def moved(tmp_path):
    (tmp_path / "origin").mkdir()
    config = small_config("fit", tmp_path / "origin")
    complete("fit", config, tmp_path / "origin/results", PAPERS)
    shutil.move(tmp_path / "origin/results", tmp_path / "else where")
    shutil.rmtree(tmp_path / "origin")
    return tmp_path / "else where"


def edit(path, line, column, change):
    rows = rows_of(path)
    rows[line - 2][column] = (
        change if isinstance(change, str) else f"{change(float(rows[line - 2][column])):g}"
    )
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
    "name", ["data/analysed.csv", "config.yaml", "draws/nco-none.nc", "risks.csv"]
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


def test_a_verdict_is_held_to_the_stored_estimates(moved):
    edit(moved / "findings.csv", 2, "verdict", "shown")
    cover_tracks(moved, numpy="0.1")
    with pytest.raises(CheckError, match=r"findings.csv, line 2: .*shown.* stored estimates give"):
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


def test_the_first_releases_folder_verifies_without_its_withdrawn_rows(nof1iv):
    said = " ".join(nof1iv("verify", ROOT / "tests" / "format_1").stdout.split())
    assert "Skipped, as corrected since 0.1.0: the overall rows of unpooled fits" in said


def test_an_earlier_folder_is_rerun_under_its_own_model():
    verify(ROOT / "tests" / "format_1_graded", 1, True)


def test_a_difference_from_another_version_names_both_and_the_changelog(nof1iv, moved):
    edit(moved / "odds_ratios.csv", 2, "or_median", lambda value: 3 * value)
    cover_tracks(moved, nof1iv="0.3.9")
    said = " ".join(nof1iv("verify", moved, code=3).stderr.split())
    assert f"nof1iv 0.3.9 wrote these results, and this is {__version__}" in said
    assert "CHANGELOG.md" in said


def test_a_later_format_is_refused_by_name(nof1iv, moved):
    manifest = json.loads((moved / "manifest.json").read_text())
    (moved / "manifest.json").write_text(json.dumps(manifest | {"format_version": 99}))
    assert "Upgrade nof1iv" in nof1iv("verify", moved, code=2).stderr


@pytest.fixture(scope="module")
def default(tmp_path_factory):
    folder = tmp_path_factory.mktemp("default")
    complete("fit", write_config(folder, "nco_42", "", cross_check=True), folder / "out", PAPERS)
    return folder / "out"


@pytest.mark.parametrize(
    ("table", "line", "column", "change", "words"),
    [
        ("odds_ratios", 2, "or_lower", lambda value: value * 1.2 / 0.69, "or_lower is"),
        ("risks", 5, "lower", lambda value: value + 0.23, "lower is"),
        ("effects", 2, "upper", lambda value: value + 0.1, "upper is"),
        ("effects", 2, "with_median", lambda value: value + 0.1, "with_median is"),
        ("cross_check", 2, "or_median", lambda value: value * 1.5, "or_median is"),
        ("odds_ratios", 2, "converged", "false", "converged is false, rerun true"),
        ("odds_ratios", 2, "or_upper", "", "or_upper is empty"),
        ("effects", 2, "ratio_median", lambda value: value * 1.5, "ratio_median is"),
        ("design_based", 2, "lower", lambda value: value + 0.001, "lower is"),
        ("periods", 2, "events", lambda value: value + 1, "events is"),
    ],
)
def test_a_change_beyond_its_own_error_is_caught(
    default, tmp_path, table, line, column, change, words
):
    copy = shutil.copytree(default, tmp_path / "copy")
    edit(copy / f"{table}.csv", line, column, change)
    tables = [path.stem for path in copy.glob("*.csv")]
    (found,) = Comparison(copy, default, across_versions=True).within_error(tables)
    assert f"{table}.csv, line {line}" in found
    assert words in found


@pytest.mark.parametrize(("half_gap", "is_reported"), [(0.05, False), (0.25, True)])
def test_a_conclusion_may_change_only_within_error(default, tmp_path, half_gap, is_reported):
    for name, end in (("old", -half_gap), ("new", half_gap)):
        table = shutil.copytree(default, tmp_path / name) / "odds_ratios.csv"
        for column, log in (("or_lower", end), ("or_median", 2), ("or_upper", 4)):
            edit(table, 2, column, str(math.exp(log)))
        edit(table, 2, "log_or_lower_mcse", "0.07")
    found = Comparison(tmp_path / "old", tmp_path / "new").within_error(["odds_ratios"])
    assert ["changes the conclusion" in line for line in found] == [True] * is_reported


def test_a_missing_row_is_a_difference_only_within_a_version(default, tmp_path):
    table = shutil.copytree(default, tmp_path / "copy") / "risks.csv"
    table.write_text("".join(table.read_text().splitlines(keepends=True)[:-1]))
    assert "lacks the row" in Comparison(table.parent, default).within_error(["risks"])[0]
    across = Comparison(table.parent, default, across_versions=True)
    assert (across.within_error(["risks"]), across.unmatched) == ([], {"risks": 1})


def test_a_fit_that_fails_in_the_rerun_is_a_difference(moved, monkeypatch):
    real = Analysis.infer
    monkeypatch.setattr(
        Analysis, "infer", lambda self, *a: 1 / (self.method != "pp") and real(self, *a)
    )
    cover_tracks(moved, nof1iv="another")
    with pytest.raises(CheckError, match="probit_pp-none has status converged, rerun failed"):
        verify(moved, 1, True)


def test_another_versions_study_is_redone_and_not_refused(tmp_path, monkeypatch, capsys):
    config, out = small_config("study", tmp_path), tmp_path / "out"
    with monkeypatch.context() as patch:
        patch.setattr(run, "__version__", "0.1.0")
        patch.setattr(StudyWorkflow, "settings_that_matter", lambda _: {"fewer": "keys"})
        run_of("study", config, out).do_shard(1, 6)
    with pytest.raises(InputError, match="must not be mixed"):
        complete("study", config, out, "sampler.seed=2")
    complete("study", config, out, "replicates=1")
    assert "by another version" in capsys.readouterr().err
    assert len(Store.all_in(out)) == 1


def test_a_new_column_changes_the_name_of_no_row(tmp_path):
    for name, text in (("old", "power\n1x4x7,400,0.5"), ("new", "power,target\n1x4x7,400,0.9,dd")):
        (tmp_path / name).mkdir()
        header, row = text.split("\n")
        (tmp_path / name / "plan.csv").write_text(f"power_mcse,design,replicates,{header}\n0,{row}")
    (found,) = Comparison(tmp_path / "old", tmp_path / "new", True).within_error(["plan"])
    assert found == "plan.csv, line 2 (1x4x7): power is 0.5, rerun 0.9"
