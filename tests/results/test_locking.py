"""Runs exclude each other and recover, even where the file system refuses flock."""

import errno
import fcntl
import multiprocessing
import os
import socket
import time

import pytest

from nof1iv_cli.errors import Nof1ivError
from nof1iv_cli.results import folder
from nof1iv_cli.results.folder import Folder, explaining_disk_errors
from nof1iv_cli.runs.tasks import Store
from tests.support import complete, files_in, finished_tasks, run_of, small_config, tables_in

FORK = multiprocessing.get_context("fork")


@pytest.fixture(autouse=True)
def without_flock(monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", refuse)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    config = small_config("fit", folder)
    config.write_text(config.read_text().replace("model: {", "model: {serial: none, "))
    complete("fit", config, folder / "out")
    return config, tables_in(folder / "out")


def test_a_second_run_is_refused_until_the_first_is_killed(plain, tmp_path):
    config, tables = plain
    halfway, save = FORK.Event(), Store.save

    def hang_after_one_task():
        Store.save = lambda *arguments: (save(*arguments), halfway.set(), time.sleep(300))
        complete("fit", config, tmp_path)

    first = FORK.Process(target=hang_after_one_task)
    first.start()
    try:
        assert halfway.wait(120)
        with pytest.raises(Nof1ivError, match=r"Another nof1iv run .*\.nof1iv/writing.lock"):
            complete("fit", config, tmp_path)
    finally:
        first.kill()
        first.join()
    assert len(finished_tasks(tmp_path)) == 1
    complete("fit", config, tmp_path)
    assert tables_in(tmp_path) == tables
    assert not list(tmp_path.rglob("*.lock*"))


def test_a_run_on_another_node_holds_the_folder_until_it_is_killed(tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "LEASE_SECONDS", 2.0)
    holds = FORK.Event()

    def hold():
        socket.gethostname = lambda: "node7"
        with Folder(tmp_path, "fit").locked():
            holds.set()
            time.sleep(300)

    far = FORK.Process(target=hold)
    far.start()
    try:
        assert holds.wait(60)
        with pytest.raises(Nof1ivError, match="Another"), Folder(tmp_path, "fit").locked():
            pass
    finally:
        far.kill()
        far.join()
    assert "node7" in (tmp_path / ".nof1iv/writing.lock").read_text()
    with Folder(tmp_path, "fit").locked():
        assert "node7" not in (tmp_path / ".nof1iv/writing.lock").read_text()


def test_a_run_that_was_taken_for_dead_writes_nothing(plain, tmp_path):
    run = run_of("fit", plain[0], tmp_path)
    run.do_shard(1, 1)
    with run.folder.locked():
        (tmp_path / ".nof1iv/writing.lock").unlink()
        with pytest.raises(Nof1ivError, match="took over"):
            run.publish()
    assert not files_in(tmp_path)


@pytest.mark.parametrize(
    ("number", "words"),
    [
        (errno.ENOSPC, "Free some space"),
        (errno.EDQUOT, "your quota"),
        (errno.EROFS, "is read-only"),
        (errno.EACCES, "right to write"),
        (errno.EIO, "Try again"),
    ],
)
def test_advice_follows_the_cause(tmp_path, number, words):
    with pytest.raises(Nof1ivError, match=words) as caught, explaining_disk_errors(tmp_path):
        raise OSError(number, os.strerror(number))
    assert ("Free some space" in str(caught.value)) == (number == errno.ENOSPC)
