"""Workers, forked and started afresh. Other systems than Linux have only the second kind."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pytest

from nof1iv_cli.errors import InputError, Nof1ivError
from nof1iv_cli.listener import Listener
from nof1iv_cli.tasks import pool
from nof1iv_cli.tasks.runner import Runner
from nof1iv_cli.tasks.store import Store
from nof1iv_cli.tasks.task import Task, TaskOutput
from nof1iv_cli.tasks.workers import ForkedWorker, StartedWorker
from nof1iv_cli.turns import turn_at_the_cores
from tests.support import QUICK, files_in, wait_for, write_config

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs fork and /proc")
KINDS = [ForkedWorker, StartedWorker]


def refuse():
    raise InputError("no such thing")


def is_alive(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.mark.parametrize("kind", KINDS)
def test_a_worker_answers_raises_and_is_missed_if_killed(kind):
    with kind() as worker:
        answer = worker.submit(os.getpid)
        process = answer.result()
        assert process == answer.result() != os.getpid()
        with pytest.raises(InputError, match="no such thing"):
            worker.submit(refuse).result()
        with pytest.raises(Nof1ivError, match="killed, most often for lack of memory"):
            worker.submit(os.kill, process, signal.SIGKILL).result()


BUSY_WITH_A_CHILD = """
import os, subprocess, sys
from nof1iv_cli.tasks import workers

with getattr(workers, sys.argv[1])() as worker:
    print(worker.submit(os.getpid).result(), flush=True)
    worker.submit(subprocess.call, ["sh", "-c", "echo $$; exec sleep 300"])
    sys.stdin.read()
"""


@pytest.mark.parametrize("is_killed", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_a_busy_worker_and_its_children_end_with_the_parent(kind, is_killed):
    command = [sys.executable, "-c", BUSY_WITH_A_CHILD, kind.__name__]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, **pipes) as parent:
        family = [int(parent.stdout.readline()) for _ in ("worker", "child")]
        assert all(map(is_alive, family))
        if is_killed:
            parent.kill()
        else:
            assert parent.communicate(timeout=60)[1] == b""
        wait_for(lambda: not any(map(is_alive, family)), seconds=30)


def test_a_started_worker_neither_reads_standard_input_nor_imports_the_users_scripts(
    tmp_path, monkeypatch
):
    (tmp_path / "signal.py").write_text("raise SystemExit")
    monkeypatch.chdir(tmp_path)
    with StartedWorker() as worker:
        assert worker.submit(lambda: sys.stdin.name).result() != "<stdin>"
        assert worker.submit(lambda: sys.stdin.read()).result() == ""


def test_nothing_forks_while_another_thread_runs(monkeypatch):
    monkeypatch.delattr(os, "fork")
    ended = threading.Event()
    threading.Thread(target=ended.wait).start()
    try:
        assert pool.spread([os.getpid] * 2, jobs=2) == [os.getpid()] * 2
        answers = [None] * 3
        with pool.Pool(2, may_fork=True) as workers:
            workers.share([partial(pow, 2, n) for n in range(3)], 2, answers.__setitem__)
        assert answers == [1, 2, 4]
    finally:
        ended.set()


FIT = """
import os, sys
from nof1iv_cli.main import main
from nof1iv_cli.tasks import workers

if sys.argv.pop(1) == "linux":
    threads = lambda: len(os.listdir("/proc/self/task"))
    os.register_at_fork(before=lambda: print("threads", threads(), flush=True))
else:
    workers.can_fork = lambda: False
    del os.fork, os.sched_getaffinity
main()
"""


def test_a_fit_forks_beside_no_thread_and_gives_the_same_files_without_forking(tmp_path):
    config = write_config(
        tmp_path, "nco_42", QUICK + "model: {type: [nco, co]}", True, cross_check=True
    )

    def fit(system):
        command = [sys.executable, "-c", FIT, system, "fit", config, "--jobs", "2"]
        done = subprocess.run(
            [*command, "--out", tmp_path / system], capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        files = files_in(tmp_path / system)
        assert "report.html" in files
        return done.stdout, {name: files[name] for name in files if name.endswith(".csv")}

    shown, tables = fit("linux")
    forks = [line for line in shown.splitlines() if line.startswith("threads ")]
    # The report's process, two for the fits, and two for the figures.
    assert forks == ["threads 1"] * 5
    assert fit("other")[1] == tables


@dataclass(frozen=True)
class Step(Task):
    """The long one ends only when the bar has moved for the two short ones."""

    name: str
    marks: Path

    @property
    def key(self):
        return self.name

    @property
    def is_long(self):
        return self.name == "long"

    def run(self, threads):
        if self.is_long:
            wait_for(lambda: self.marks.read_text() == "..", seconds=30)
        return TaskOutput({})


def test_the_bar_advances_for_short_tasks_that_run_beside_a_long_one(tmp_path, monkeypatch):
    # Where tests run side by side, this process has a thread of pytest's.
    monkeypatch.setattr(pool, "can_fork", lambda: True)
    marks = tmp_path / "marks"
    marks.touch()

    class Marking(Listener):
        @contextmanager
        def progress(self, title, total):
            yield lambda: marks.write_text(marks.read_text() + ".")

    tasks, store = [Step(name, marks) for name in ("long", "a", "b")], Store(tmp_path)
    Runner(store, jobs=2, chains=4, listener=Marking()).run(lambda: tasks, "")
    assert all(map(store.is_done, tasks))
    assert marks.read_text() == "..."


@dataclass(frozen=True)
class TwoParts(Task):
    """Its part for one core ends only when the other task has begun too."""

    name: str
    log: Path
    is_long = True

    @property
    def key(self):
        return self.name

    def note(self, mark):
        with self.log.open("a") as file:
            file.write(mark)

    def run(self, threads):
        self.note(".")
        wait_for(lambda: self.log.read_text().startswith(".."), seconds=30)
        with turn_at_the_cores():
            self.note(f"({threads}")
            time.sleep(0.3)
            self.note(")")
        return TaskOutput({})


def test_two_long_fits_run_together_but_their_chains_take_turns(tmp_path, monkeypatch):
    monkeypatch.setattr(pool, "can_fork", lambda: True)
    log, store = tmp_path / "log", Store(tmp_path)
    tasks = [TwoParts(name, log) for name in "ab"]
    Runner(store, jobs=2, chains=4).run(lambda: tasks, "")
    assert all(map(store.is_done, tasks))
    assert log.read_text() == "..(2)(2)"
