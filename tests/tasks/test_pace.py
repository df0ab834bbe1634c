"""What a long fit says of its progress."""

import os
from dataclasses import dataclass
from pathlib import Path

import pytest

from nof1iv_cli.commands import terminal
from nof1iv_cli.listener import Listener, as_one_stage, begin_stage
from nof1iv_cli.tasks import pace
from nof1iv_cli.tasks.runner import Runner
from nof1iv_cli.tasks.store import Store
from nof1iv_cli.tasks.task import Task, TaskOutput
from tests.support import wait_for


def test_the_time_left_follows_from_the_pace_of_the_present_stage(tmp_path, monkeypatch):
    def at(seconds):
        monkeypatch.setattr(pace.time, "monotonic", lambda: seconds)

    def shown():
        (line,) = tmp_path.iterdir()
        return line.read_text()

    at(1000)
    with pace.reported("nco-meta", tmp_path):
        with as_one_stage("finding where to start"):
            assert begin_stage("sampling") is None
        assert shown() == "nco-meta: finding where to start"
        at(1500)
        tell = begin_stage("sampling")
        at(1560)
        tell(0.25)
        assert shown() == "nco-meta: sampling, 25%, about 3 min left"
    assert not list(tmp_path.iterdir())


def test_a_fit_that_waits_does_not_hide_one_that_moves(tmp_path):
    def status(*seconds):
        for name, written in zip("ab", seconds, strict=True):
            (tmp_path / name).write_text(name)
            os.utime(tmp_path / name, (written, written))
        return pace._status(tmp_path, unfinished=1)

    assert status(100, 200) == "b"
    # Two that both move do not take turns on the screen.
    assert status(199, 200) == status(200, 199) == "a"


@dataclass(frozen=True)
class Slow(Task):
    """It ends once its progress has been heard."""

    name: str
    heard: Path
    is_long = True

    @property
    def key(self):
        return self.name

    def run(self, threads):
        begin_stage("sampling")
        wait_for(lambda: f"{self.name}: sampling" in self.heard.read_text(), seconds=60)
        return TaskOutput({})


@pytest.mark.parametrize("in_a_worker", [False, True])
def test_progress_reaches_the_listener_from_any_process(tmp_path, monkeypatch, in_a_worker):
    monkeypatch.setattr(pace, "SECONDS_BETWEEN_LOOKS", 0.02)
    heard = tmp_path / "heard"
    heard.touch()

    class Noting(Listener):
        def status(self, text):
            with heard.open("a") as file:
                file.write(f"{text}\n")

    tasks, store = [Slow(name, heard) for name in "ab"], Store(tmp_path)
    Runner(store, 1, 4, in_a_worker, Noting()).run(lambda: tasks, "")
    assert all(map(store.is_done, tasks))
    assert {"a: sampling; and 1 more long fit", "b: sampling"} <= {*heard.read_text().splitlines()}


@pytest.mark.parametrize("quiet", [False, True])
def test_a_log_gets_a_line_now_and_then(monkeypatch, capsys, quiet):
    listener = terminal.Terminal(quiet)
    monkeypatch.setattr(terminal.time, "monotonic", lambda: 0)
    with listener.progress("Fitting", 1):
        for second in range(100):
            monkeypatch.setattr(terminal.time, "monotonic", lambda now=second: now)
            listener.status(f"at {second}")
    assert capsys.readouterr().err == ("" if quiet else "Fitting: at 45\nFitting: at 90\n")
