"""Runs exclude each other and recover, whatever the file system makes of flock."""

import errno
import fcntl
import json
import multiprocessing
import os
import threading
import time

import pytest

from nof1iv_cli import locking
from nof1iv_cli.commands.collect import collect
from nof1iv_cli.errors import Nof1ivError
from nof1iv_cli.results.storage.folder import explaining_disk_errors
from nof1iv_cli.tasks import runner
from tests.support import complete, files_in, finished_tasks, run_of, small_config, tables_in

FORK = multiprocessing.get_context("fork")
# 524 is the kernel's own ENOTSUPP, which some parallel file systems let out.
FAILURES = {"ENOLCK": errno.ENOLCK, "ENOTSUPP": 524, "ENOSYS": errno.ENOSYS, "working": None}


@pytest.fixture(params=FAILURES)
def flock(request, monkeypatch):
    def fail(*_):
        raise OSError(FAILURES[request.param], request.param)

    if FAILURES[request.param]:
        monkeypatch.setattr(fcntl, "flock", fail)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    config = small_config("fit", folder)
    config.write_text(config.read_text().replace("model: {", "model: {serial: none, "))
    complete("fit", config, folder / "out")
    return config, tables_in(folder / "out")


def test_shards_are_collected(flock, plain, tmp_path):
    config, tables = plain
    for shard in (1, 2):
        run_of("fit", config, tmp_path).do_shard(shard, 2)
    collect(tmp_path, strict=False)
    assert tables_in(tmp_path) == tables


def test_a_second_run_is_refused_until_the_first_is_killed(flock, plain, tmp_path):
    config, tables = plain
    halfway, run_one = FORK.Event(), runner._run_one

    def hang_after_one_task():
        runner._run_one = lambda *arguments: (run_one(*arguments), halfway.set(), time.sleep(300))
        complete("fit", config, tmp_path)

    first = FORK.Process(target=hang_after_one_task)
    first.start()
    try:
        assert halfway.wait(120)
        with pytest.raises(Nof1ivError, match=r"Another nof1iv run .*\.nof1iv/lock"):
            complete("fit", config, tmp_path)
    finally:
        first.kill()
        first.join()
    assert len(finished_tasks(tmp_path)) == 1
    complete("fit", config, tmp_path)
    assert tables_in(tmp_path) == tables
    assert not list(tmp_path.rglob("*.claim"))


def test_of_those_that_start_together_exactly_one_has_it(flock, tmp_path):
    start, tried, held = FORK.Barrier(4), FORK.Barrier(4), FORK.Array("i", 10)

    def contend():
        for turn in range(len(held)):
            start.wait(60)
            try:
                with locking.exclusive(tmp_path / "lock"):
                    with held.get_lock():
                        held[turn] += 1
                    tried.wait(60)
            except locking.Busy:
                tried.wait(60)

    rivals = [FORK.Process(target=contend) for _ in range(4)]
    for rival in rivals:
        rival.start()
    for rival in rivals:
        rival.join()
    assert list(held) == [1] * 10


@pytest.fixture
def far_claim(tmp_path, monkeypatch):
    """That of a run on another node, where flock failed."""
    monkeypatch.setattr(locking, "HEARTBEAT_SECONDS", 0.02)
    claim = tmp_path / "lock.far.claim"
    claim.write_text(json.dumps({"host": "node7", "machine": "node7", "process": os.getpid()}))
    return claim


def test_a_claim_from_another_node_holds_while_it_is_touched(far_claim, monkeypatch):
    ended = threading.Event()
    heart = threading.Thread(target=locking._beat, args=(locking.Claim(far_claim), ended))
    heart.start()
    try:
        with pytest.raises(locking.Busy, match="node7"):
            locking.exclusive(far_claim.with_name("lock")).__enter__()
    finally:
        ended.set()
        heart.join()
    monkeypatch.setattr(locking, "PATIENCE_SECONDS", 0.1)
    with locking.exclusive(far_claim.with_name("lock")):
        assert not far_claim.exists()


def test_a_process_id_that_was_used_again_holds_nothing(far_claim):
    holder = {"machine": locking._machine(), "process": os.getppid(), "birth": "long ago"}
    far_claim.write_text(json.dumps(holder))
    with locking.exclusive(far_claim.with_name("lock")):
        assert not far_claim.exists()


def test_a_run_that_was_taken_for_dead_writes_nothing(plain, tmp_path):
    run = run_of("fit", plain[0], tmp_path)
    with run.folder.locked():
        run.begin()
        runner.Runner(run.store, jobs=1, chains=1).run(run.workflow.tasks, "")
        next(tmp_path.rglob("*.claim")).unlink()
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
