"""Three outcomes are published all at once or not at all. Their fits and tables are made up."""

import errno
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

from nof1iv_cli.api.functions import workflow_for
from nof1iv_cli.errors import InputError, Nof1ivError
from nof1iv_cli.results import swap
from nof1iv_cli.results.folder import Folder
from nof1iv_cli.runs import run as runs
from nof1iv_cli.runs.run import Run
from nof1iv_cli.runs.tasks import TaskOutput
from nof1iv_cli.workflows.analysis import FitTask
from nof1iv_cli.workflows.fit import FitWorkflow, OutcomesWorkflow
from tests.support import files_in

FORK = multiprocessing.get_context("fork")
NEEDS_SPACE = {"open", "os.mkdir", "os.rename", "os.link"}
DONE_UNHARMED, DONE, REFUSED = 0, 10, 11


@pytest.fixture
def workflow(tmp_path, monkeypatch):
    """Gives a run of some outcomes, every file of which depends on the seed."""

    def write(self, store, stage):
        for table in ("findings", "effects"):
            (stage / f"{table}.csv").write_text(f"level\n{self.config.sampler.seed}\n")
        return {"failed": 0, "unconverged": 0, "warnings": []}

    def illustrate(self, stage, manifest):
        (stage / "figures").mkdir()
        (stage / "figures/forest.pdf").write_text(str(self.config.sampler.seed))
        return []

    monkeypatch.setattr(FitTask, "run", lambda *_: TaskOutput({}))
    monkeypatch.setattr(FitWorkflow, "write", write)
    for kind in (FitWorkflow, OutcomesWorkflow):
        monkeypatch.setattr(kind, "illustrate", illustrate)
    monkeypatch.setattr(runs, "_now", lambda: "2030-01-01T00:00:00+00:00")
    monkeypatch.setattr(os, "fsync", lambda _: None)
    days = (f"{n // 4 % 2},{n % 2},{n // 2 % 2},{int(n % 3 == 0)},{n // 3 % 2}" for n in range(16))
    (tmp_path / "diary.csv").write_text("\n".join(["assignment,a,b,c,d", *days]))

    def made(names, seed):
        config = {
            "data": {"path": "diary.csv", "columns": {"exposure": "none"}},
            "model": {"comparators": False, "cross_check": False},
            "outcomes": {name: {"type": "binary"} for name in names},
            "sampler": {"seed": seed},
        }
        (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
        return workflow_for("fit", tmp_path / "config.yaml")

    return made


@pytest.fixture
def earlier(workflow, tmp_path):
    """The next run replaces two of its outcomes, drops one, adds one, and finds an edited file."""
    Run(workflow("abd", seed=1), tmp_path / "earlier").do_all()
    (tmp_path / "earlier/outcomes/b/effects.csv").write_text("edited")
    return tmp_path / "earlier"


@contextmanager
def mover_in_this_process(command, **_):
    """So that a kill stops the moves too, as a power cut would."""
    mover = SimpleNamespace(returncode=0, communicate=lambda: (None, complaint), wait=int)
    complaint = ""
    try:
        swap.apply(Path(command[-1]))
    except OSError as failure:
        mover.returncode, complaint = 1, str(failure)
    yield mover


def run_with_a_fault(run, fault, step):
    """Runs in a process of its own. The fault strikes at that change to the file system."""
    events = NEEDS_SPACE if fault == "full disk" else {*NEEDS_SPACE, "os.remove", "os.rmdir"}
    steps = count()

    def strike(event, arguments):
        if event not in events or not str(arguments[0]).startswith(str(run.path)):
            return
        if event == "open" and not arguments[2] & (os.O_WRONLY | os.O_RDWR):
            return
        if event == "os.mkdir" and Path(arguments[0]).is_dir():
            return
        if next(steps) == step:
            if fault == "kill":
                os.kill(os.getpid(), signal.SIGKILL)
            raise OSError(errno.ENOSPC, "No space left on device")

    subprocess.Popen = mover_in_this_process
    sys.addaudithook(strike)
    try:
        with runs.explaining_disk_errors(run.path), run.folder.locked():
            run.publish()
    except Nof1ivError as failure:
        assert "No space left" in str(failure) and "as they were" in str(failure)
        sys.exit(REFUSED)
    sys.exit(DONE if next(steps) > step else DONE_UNHARMED)


@pytest.mark.parametrize("fault", ["kill", "full disk"])
def test_a_fault_at_any_step_leaves_all_the_old_results_or_all_the_new(
    workflow, earlier, tmp_path, fault
):
    later, results = workflow("abc", seed=2), tmp_path / "results"
    Run(later, earlier).do_shard(1, 1)
    Run(later, shutil.copytree(earlier, results)).do_all()
    old, new, endings = files_in(earlier), files_in(results), []
    assert new["outcomes/b/effects.edited.csv"] == b"edited"
    assert {path.name for path in (results / "outcomes").iterdir()} == set("abc")
    for step in count():
        shutil.rmtree(results)
        run = Run(later, shutil.copytree(earlier, results))
        process = FORK.Process(target=run_with_a_fault, args=(run, fault, step))
        process.start()
        process.join()
        if fault == "kill":
            assert process.exitcode in (-signal.SIGKILL, DONE_UNHARMED)
            # Even before the next command mends it, no manifest stands over a mixture.
            assert not (results / "manifest.json").exists() or files_in(results) in (old, new)
            Folder(results, "fit").recover()
            assert files_in(results) in (old, new)
        else:
            assert process.exitcode in (REFUSED, DONE, DONE_UNHARMED)
            assert files_in(results) == (old if process.exitcode == REFUSED else new)
        endings.append(files_in(results) == new)
        if process.exitcode == DONE_UNHARMED:
            break
    assert endings[-1] and endings.count(False) > len(old) + len(new)


@pytest.mark.parametrize("name", ["figures/forest.pdf", "figures"])
def test_a_users_file_in_the_last_outcomes_way_stops_them_all(workflow, earlier, name):
    (earlier / "outcomes/c" / name).parent.mkdir(parents=True)
    (earlier / "outcomes/c" / name).write_text("mine")
    before = files_in(earlier)
    with pytest.raises(InputError, match=f"outcomes/c/{name} is"):
        Run(workflow("abc", seed=2), earlier).do_all()
    assert files_in(earlier) == before


def test_a_refit_moves_an_edited_manuscript_or_page_aside_and_removes_the_others(workflow, earlier):
    folder = Folder(earlier, "fit")
    with folder.locked(), folder.replacing() as stage:
        for name in ("manuscript.docx", "participants/A.html", "participants/B.html"):
            (stage / name).parent.mkdir(exist_ok=True)
            (stage / name).write_text("as written")
        folder.seal(stage, folder.manifest(), kept=folder.manifest()["files"])
    assert (earlier / "outcomes/a/effects.csv").exists()
    for name in ("manuscript.docx", "participants/A.html"):
        (earlier / name).write_text("edited")
    Run(workflow("abd", seed=2), earlier).do_all()
    found = {name for name in files_in(earlier) if name.endswith((".docx", ".html"))}
    assert found == {"manuscript.edited.docx", "participants/A.edited.html"}
