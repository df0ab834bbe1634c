"""Where tasks run, on how many cores, and what becomes of the workers."""

import os
import signal
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

from nof1iv_cli.cli import terminal
from nof1iv_cli.errors import InputError, Nof1ivError
from nof1iv_cli.listener import Listener
from nof1iv_cli.runs import tasks
from nof1iv_cli.runs.tasks import Store, Task, TaskOutput
from tests.support import wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")


@pytest.fixture
def run(tmp_path):
    """Runs functions as tasks, and gives their records. Those named `long...` are long."""

    # A worker is sent a local class whole, and so need not import this module.
    @dataclass(frozen=True)
    class Call(Task):
        name: str
        function: object
        key = property(lambda self: self.name)
        is_long = property(lambda self: self.name.startswith("long"))

        def run(self, threads):
            return TaskOutput({"value": self.function(), "threads": threads})

    def run(functions, jobs, **options):
        work = [(Call(*item), Store(tmp_path)) for item in functions.items()]
        tasks.run_tasks(work.__iter__, jobs, chains=4, **options)
        return {task.key: store.record(task) for task, store in work}

    return run


def test_a_small_run_stays_in_the_process_with_every_core(run):
    records = run({"a": os.getpid, "b": os.getpid}, jobs=2)
    assert list(records.values()) == [{"value": os.getpid(), "threads": 2}] * 2


def test_a_long_task_gets_the_cores_and_a_failure_costs_no_other(run):
    records = run({"a": os.getpid, "b": lambda: 1 / 0, "long": os.getpid}, jobs=2)
    assert os.getpid() not in (records["a"]["value"], records["long"]["value"])
    assert (records["long"]["threads"], records["a"]["threads"]) == (2, 1)
    assert records["b"] == {"failure": "ZeroDivisionError: division by zero"}


def test_a_refusal_or_a_killed_worker_ends_the_run_with_its_cause(run):
    def refuse():
        raise InputError("no such thing")

    with pytest.raises(InputError, match="no such thing"):
        run({"a": refuse}, jobs=1, isolate=True)
    with pytest.raises(Nof1ivError, match="killed, most often for lack of memory"):
        run({"a": lambda: os.kill(os.getpid(), signal.SIGKILL)}, jobs=1, isolate=True)


def is_alive(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


BUSY_WITH_A_CHILD = """
import os, subprocess, sys
from nof1iv_cli.runs.tasks import workers

with workers(1) as executor:
    print(executor.submit(os.getpid).result(), flush=True)
    executor.submit(subprocess.call, ["sh", "-c", "echo $$; exec sleep 300"])
    sys.stdin.read()
"""


@pytest.mark.parametrize("is_killed", [False, True])
def test_a_busy_worker_and_its_children_end_with_the_parent(is_killed):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", BUSY_WITH_A_CHILD], **pipes) as parent:
        family = [int(parent.stdout.readline()) for _ in ("worker", "child")]
        assert all(map(is_alive, family))
        if is_killed:
            parent.kill()
        else:
            assert parent.communicate(timeout=60)[1] == b""
        wait_for(lambda: not any(map(is_alive, family)), seconds=30)


def test_the_listener_hears_of_a_task_that_is_still_running(run, monkeypatch):
    monkeypatch.setattr(tasks, "_SECONDS_UNTIL_REPORTED", 0)
    heard, listener = [], Listener()
    listener.status = heard.append
    run({"a": lambda: wait_for(lambda: any(heard)), "b": int}, jobs=1, listener=listener)
    first = next(filter(None, heard))
    assert first.startswith("a has run for about") and first.endswith("2 tasks left")


@pytest.mark.parametrize("quiet", [False, True])
def test_a_log_gets_a_line_now_and_then(monkeypatch, capsys, quiet):
    listener = terminal.Terminal(quiet)
    monkeypatch.setattr(terminal.time, "monotonic", lambda: 0)
    with listener.progress("Fitting", 1):
        for second in range(100):
            monkeypatch.setattr(terminal.time, "monotonic", lambda now=second: now)
            listener.status(f"at {second}")
    assert capsys.readouterr().err == ("" if quiet else "Fitting: at 45\nFitting: at 90\n")
