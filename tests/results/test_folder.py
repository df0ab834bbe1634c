"""Results are whole or absent, and a user's files are never touched."""

import json
import os
import resource
import shutil
import signal
from pathlib import Path

import pytest

from nof1iv_cli.cli.commands import verify
from nof1iv_cli.errors import InputError, Nof1ivError
from nof1iv_cli.report.figures.style import Picture
from nof1iv_cli.results import swap
from nof1iv_cli.results.manifest import file_hash, read_all
from tests.support import (
    QUICK,
    complete,
    files_in,
    finished_tasks,
    run_of,
    small_config,
    start,
    wait_for,
    write_config,
)

OTHER_SEED = ("--set", "sampler.seed=2")


@pytest.fixture
def earlier(tmp_path):
    config = small_config("fit", tmp_path)
    complete("fit", config, tmp_path / "results")
    return config, tmp_path / "results", files_in(tmp_path / "results")


def assert_whole(results):
    listed = json.loads((results / "manifest.json").read_text())["files"]
    assert listed == {n: file_hash(results / n) for n in files_in(results) if n != "manifest.json"}


def test_a_kill_while_writing_leaves_the_earlier_results(earlier):
    config, results, before = earlier
    run = start("fit", config, *OTHER_SEED, "--set", "output.report=yes")
    wait_for((results / ".nof1iv/stage/odds_ratios.csv").exists, pause=0.001)
    run.kill()
    run.communicate()
    assert files_in(results) == before
    complete("fit", config, results, "sampler.seed=3")
    assert_whole(results)
    assert not [path for path in (results / ".nof1iv").rglob("*") if path.is_file()]


def test_a_kill_at_the_moment_of_replacement_leaves_one_whole_result(earlier):
    config, results, _ = earlier
    journal, manifest = results / ".nof1iv" / swap.JOURNAL, results / "manifest.json"
    run = start("fit", config, *OTHER_SEED)
    first = manifest.stat().st_ino
    wait_for(lambda: not manifest.exists() or file_id(manifest) != first, pause=0)
    run.kill()
    run.communicate()
    wait_for(lambda: not journal.exists())
    assert_whole(results)


def file_id(path):
    try:
        return path.stat().st_ino
    except FileNotFoundError:
        return None


def test_a_file_that_cannot_be_moved_undoes_the_others(tmp_path):
    (tmp_path / ".nof1iv").mkdir()
    (tmp_path / "a").write_text("old")
    journal = tmp_path / ".nof1iv" / swap.JOURNAL
    journal.write_text(json.dumps([["a", ".nof1iv/replaced/a"], ["absent", "b"]]))
    with pytest.raises(FileNotFoundError):
        swap.apply(journal)
    assert files_in(tmp_path) == {"a": b"old"}


def test_a_failed_write_leaves_the_earlier_results(earlier, nof1iv):
    config, results, before = earlier

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    done = nof1iv("fit", config, *OTHER_SEED, code=1, preexec_fn=small_disk)
    assert "Could not write" in done.stderr
    assert files_in(results) == before


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_disk_that_fills_during_a_pdf_is_reported_as_full(earlier, monkeypatch):
    config, results, before = earlier
    save = Picture.save

    def onto_a_full_disk(picture, destination, formats):
        (destination / "figures").mkdir()
        (destination / f"figures/{picture.name}.pdf").symlink_to("/dev/full")
        return save(picture, destination, formats)

    monkeypatch.setattr(Picture, "save", onto_a_full_disk)
    with pytest.raises(Nof1ivError, match=r"No space left on device.*Free some space"):
        complete("fit", config, results, "output.report=yes")
    assert files_in(results) == before


def test_a_second_run_is_turned_away_while_the_first_works(earlier, nof1iv):
    config, results, before = earlier
    first = start("fit", config, "--set", "sampler={algorithm: nuts, draws: 50000}", "--jobs", 1)
    try:
        wait_for(lambda: list(results.glob(".nof1iv/tasks/*/run.json")))
        first.send_signal(signal.SIGSTOP)
        assert "Another nof1iv run" in nof1iv("fit", config, *OTHER_SEED, code=1).stderr
    finally:
        first.send_signal(signal.SIGCONT)
        first.terminate()
    assert "Stopped" in first.communicate()[1]
    assert first.returncode == 143
    assert files_in(results) == before


def processes_marked(mark):
    def is_marked(environment):
        try:
            return mark.encode() in environment.read_bytes()
        except OSError:
            return False

    return [path for path in Path("/proc").glob("[0-9]*/environ") if is_marked(path)]


@pytest.mark.skipif(not Path("/proc/self").exists(), reason="needs /proc")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stop_leaves_no_worker_and_keeps_the_finished_tasks(tmp_path, stop):
    config = write_config(tmp_path, "series_8x42", "sampler: {algorithm: importance, draws: 5000}")
    mark = f"NOF1IV_TEST={tmp_path}"
    run = start(
        *("fit", config, "--jobs", 2),
        env={**os.environ, "NOF1IV_TEST": str(tmp_path)},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    done = wait_for(lambda: finished_tasks(tmp_path / "results"))
    assert len(processes_marked(mark)) >= 3
    run.send_signal(stop)
    assert "Traceback" not in run.communicate()[1]
    assert run.returncode == (-stop if stop == signal.SIGKILL else 128 + stop)
    wait_for(lambda: not processes_marked(mark), seconds=30)
    assert all(path.exists() for path in done)
    assert files_in(tmp_path / "results") == {}


def test_a_rerun_removes_our_stale_files_and_keeps_the_users(earlier):
    config, results, _ = earlier
    theirs = {"notes.txt": b"mine", "draws/mine.nc": b"mine", "data/other.csv": b"mine"}
    for name, content in theirs.items():
        (results / name).write_bytes(content)
    (results / "risks.csv").write_bytes(b"edited")
    complete("fit", config, results, "model={type: co, comparators: no}")
    after = files_in(results)
    assert {name for name in after if name.startswith("draws/")} == {
        "draws/co-none.nc",
        "draws/mine.nc",
    }
    assert (theirs | {"risks.edited.csv": b"edited"}).items() <= after.items()


def test_the_users_own_folder_can_take_the_results(tmp_path):
    (tmp_path / "data").mkdir()
    small_config("fit", tmp_path)
    shutil.move(tmp_path / "trial.csv", tmp_path / "data")
    config = write_config(tmp_path, tmp_path / "data/trial.csv", QUICK + "# my comment\n")
    theirs = files_in(tmp_path)
    for seed in (1, 2):
        manifest = complete("fit", config, tmp_path, f"sampler.seed={seed}")
        assert theirs.items() <= files_in(tmp_path).items()
        assert not theirs.keys() & manifest["files"].keys()
        assert manifest["config"] == "config.used.yaml"
    verify(tmp_path, jobs=1, quiet=True)


@pytest.mark.parametrize("name", ["odds_ratios.csv", "manifest.json", "draws"])
def test_a_users_file_in_the_way_is_refused_before_any_fitting(tmp_path, name):
    config = small_config("fit", tmp_path)
    (tmp_path / name).write_text("{}")
    theirs = files_in(tmp_path)
    with pytest.raises(InputError, match=name):
        complete("fit", config, tmp_path)
    assert files_in(tmp_path) == theirs
    assert not (tmp_path / ".nof1iv").exists()


def test_a_manifest_cannot_claim_files_outside_its_folder(earlier):
    config, results, _ = earlier
    manifest = json.loads((results / "manifest.json").read_text())
    manifest["files"]["../trial.csv"] = file_hash(results.parent / "trial.csv")
    (results / "manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(Nof1ivError):
        complete("fit", config, results)
    assert (results.parent / "trial.csv").exists()


def test_another_commands_results_are_not_replaced(earlier, tmp_path):
    _, results, before = earlier
    with pytest.raises(InputError, match="holds the results of fit"):
        complete("plan", small_config("plan", tmp_path), results)
    complete("sensitivity", small_config("sensitivity", tmp_path), results)
    assert before.items() < files_in(results).items()


@pytest.mark.parametrize("name", ["config.yaml", "data/analysed.csv"])
def test_an_edited_input_is_kept_like_any_edited_result(earlier, capsys, name):
    config, results, before = earlier
    (results / name).write_bytes(b"# edited")
    complete("fit", config, results)
    after, kept = files_in(results), name.replace(".", ".edited.")
    assert after.keys() - before.keys() == {kept}
    assert (after[name], after[kept]) == (before[name], b"# edited")
    assert f"{name} had been edited" in capsys.readouterr().err


def test_stored_data_that_are_fitted_again_stay_ours(earlier):
    _, results, before = earlier
    complete("fit", results / "config.yaml", results)
    assert files_in(results).keys() == before.keys()
    assert_whole(results)


def test_collect_is_advised_only_where_a_run_is_unfinished(tmp_path):
    config = small_config("fit", tmp_path)
    for path, words in (
        (config, "is a file"),
        (tmp_path, "no results"),
        (tmp_path / "x", "no such"),
    ):
        with pytest.raises(InputError, match=words) as caught:
            read_all(path)
        assert "nof1iv collect" not in str(caught.value)
    run_of("fit", config, tmp_path / "out").begin(shards=2)
    with pytest.raises(InputError, match="nof1iv collect"):
        read_all(tmp_path / "out")
