"""A run's tasks: where their results wait, and how they share the cores."""

import hashlib
import json
import math
import os
import shutil
import signal
import sys
import threading
import time
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, fields
from itertools import chain
from multiprocessing import connection
from pathlib import Path
from typing import Any

from nof1iv_cli.errors import InputError, Nof1ivError
from nof1iv_cli.listener import NOBODY, Listener
from nof1iv_cli.results.folder import write_whole
from nof1iv_cli.results.manifest import PRIVATE, sha256
from nof1iv_cli.runs import ENVIRONMENT
from nof1iv_cli.text import counted, roughly

# The ways in which libraries say that memory ran out.
_NO_MEMORY = ("MemoryError", "bad_alloc", "failed to map", "cannot map", "can't start new thread")


def derived_seed(seed: int, *identity: str | int) -> int:
    """Derives a task's seed from the run's and from what the task is, never from its order."""
    digest = hashlib.sha256(json.dumps([seed, *identity]).encode()).digest()
    # 53 bits survive any JSON reader.
    return int.from_bytes(digest[:8]) >> 11


@dataclass(frozen=True)
class TaskOutput:
    """`record` is stored as JSON, and `draws` as a file beside it."""

    record: dict[str, Any]
    draws: bytes | None = None


class Task(ABC):
    """One independent piece of a run."""

    @property
    @abstractmethod
    def key(self) -> str:
        """The key is unique within the run, and fit for a file name."""

    @property
    def is_long(self) -> bool:
        """A long task starts before the others, and has first claim on the cores."""
        return False

    @abstractmethod
    def run(self, threads: int) -> TaskOutput: ...


def describe_failure(failure: Exception) -> str:
    """Gives the failure's kind and text, with the remedy if memory ran out."""
    text = f"{type(failure).__name__}: {failure}"
    if any(sign in text for sign in _NO_MEMORY):
        advice = "Allow at least 1 GB for each core, and 2 GB of address space."
        return f"{text.rstrip(' :.')}. Memory ran out. {advice}"
    return text


_RUN = "run.json"


@dataclass(frozen=True)
class RunState:
    """What a store says of its run. `replaces` is the fingerprint that the folder then held."""

    command: str
    identity: dict[str, str]
    started: str
    shards: int | None = None
    replaces: str | None = None
    # Until it is collected, the results in the folder no longer count as this run's.
    is_restarted: bool = False


@dataclass(frozen=True)
class Store:
    """A run's finished tasks, kept on disk so that it can be resumed or done in shards.

    Every file is written whole, so shards need no lock and may repeat each other.
    """

    path: Path
    # In a run of several outcomes, each keeps its tasks in a folder of its own.
    outcome: str = ""

    @classmethod
    def of(cls, results: Path, command: str, fingerprint: str) -> "Store":
        return cls(results / PRIVATE / "tasks" / f"{command}-{fingerprint[:16]}")

    @classmethod
    def all_in(cls, results: Path, command: str = "*") -> list["Store"]:
        runs = (results / PRIVATE / "tasks").glob(f"{command}-*/{_RUN}")
        return [cls(run.parent) for run in sorted(runs)]

    @property
    def config(self) -> Path:
        """The store keeps a copy of the run's config, beside one of its data."""
        return self.path / "config.yaml"

    def describe(
        self, run: RunState, files: dict[str, bytes], sources: Sequence[Path] = ()
    ) -> None:
        """Writes the run's state, after files that are to be no more readable than `sources`."""
        for name, content in {**files, _RUN: json.dumps(asdict(run)).encode()}.items():
            if not (self.path / name).is_file() or (self.path / name).read_bytes() != content:
                write_whole(self.path / name, content, sources if name in files else ())

    @property
    def run(self) -> RunState:
        """Reads the state. Another version may have left it, with other keys."""
        stored = json.loads((self.path / _RUN).read_bytes())
        return RunState(**{f.name: stored[f.name] for f in fields(RunState) if f.name in stored})

    def add_machine(self, machine: dict[str, str]) -> None:
        content = json.dumps(machine).encode()
        write_whole(self.path / "machines" / f"{sha256(content)[:16]}.json", content)

    @property
    def machines(self) -> list[dict[str, str]]:
        """Lists the machines that have worked on the run."""
        return [json.loads(path.read_bytes()) for path in self.path.glob("machines/*.json")]

    def name_of(self, task: Task) -> str:
        return f"{self.outcome}/{task.key}" if self.outcome else task.key

    def _file(self, task: Task, suffix: str) -> Path:
        # Cluster file systems slow down with very many files in one folder.
        return self.path / self.outcome / sha256(task.key.encode())[0] / f"{task.key}{suffix}"

    def draws(self, task: Task) -> Path:
        return self._file(task, ".nc")

    def save(self, task: Task, output: TaskOutput) -> None:
        if output.draws:
            write_whole(self.draws(task), output.draws)
        write_whole(self._file(task, ".json"), json.dumps(output.record).encode())

    def save_failure(self, task: Task, reason: str) -> None:
        """A failed task counts as tried, and is tried again by the next run."""
        write_whole(self._file(task, ".failed"), json.dumps({"failure": reason}).encode())

    def is_done(self, task: Task) -> bool:
        return self._file(task, ".json").exists()

    def was_tried(self, task: Task) -> bool:
        return self.is_done(task) or self._file(task, ".failed").exists()

    def record(self, task: Task) -> dict[str, Any]:
        suffix = ".json" if self.is_done(task) else ".failed"
        return dict(json.loads(self._file(task, suffix).read_bytes()))

    def discard(self) -> None:
        (self.path / _RUN).unlink(missing_ok=True)
        shutil.rmtree(self.path, ignore_errors=True)


# Each worker imports the package anew, which so few short tasks do not repay.
_SMALL_RUN = 6
_SECONDS_UNTIL_REPORTED = 20

# Gives each task with the store for its result. It is called more than once, so that a study's
# tasks are never all in memory.
Work = Callable[[], Iterable[tuple[Task, Store]]]


def cores(jobs: int | None = None) -> int:
    """Returns `jobs`, or by default the cores that Slurm, the affinity and the cgroup allow."""
    if jobs is None:
        from loky import cpu_count

        available = int(cpu_count())
        slurm = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
        return max(1, min(available, int(slurm))) if slurm.isdecimal() else available
    if not hasattr(jobs, "__index__") or jobs < 1:
        raise InputError(f"jobs is {jobs!r}. Give a number of cores, or None for those allotted.")
    return int(jobs)


def _run_task(task: Task, store: Store, threads: int) -> None:
    """Stores the task's output, or the reason why it failed."""
    try:
        output = task.run(threads)
    except InputError:
        raise
    except Exception as failure:
        if os.environ.get("NOF1IV_DEBUG"):
            raise
        store.save_failure(task, describe_failure(failure))
    else:
        store.save(task, output)


def _end_with_parent(lifeline: Any) -> None:
    """Makes a worker end when `lifeline` closes. Otherwise it would outlive a killed parent."""

    def watch() -> None:
        connection.wait([lifeline])
        if sys.platform != "win32":
            os.killpg(0, signal.SIGKILL)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":
        # Its own children, such as CmdStan's chains, join this group and end with it.
        os.setpgid(0, 0)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def workers(count: int) -> Iterator[Executor]:
    """Yields an executor whose workers end with the block, even if they are busy."""
    from loky import ProcessPoolExecutor

    lifeline, our_end = connection.Pipe(duplex=False)
    try:
        executor = ProcessPoolExecutor(
            count, initializer=_end_with_parent, initargs=(lifeline,), env=ENVIRONMENT
        )
    except (OSError, NotImplementedError) as failure:
        raise Nof1ivError(
            f"No worker process could be started ({failure}), as happens where /dev/shm is "
            "missing or read-only. Use one core: --jobs 1, or jobs=1."
        ) from failure
    try:
        with lifeline, executor, our_end:
            yield executor
    except BrokenExecutor as failure:
        raise Nof1ivError(
            "A worker process was killed, most often for lack of memory. The finished fits are "
            "kept: run the command again, with more memory or fewer --jobs."
        ) from failure


@dataclass
class _Progress:
    """Counts the tasks that are left, and notes when each running one began."""

    left: int
    advance: Callable[[], object]
    began: dict[str, float] = field(default_factory=dict)

    def begin(self, title: str) -> None:
        self.began[title] = time.monotonic()

    def end(self, title: str) -> None:
        del self.began[title]
        self.left -= 1
        self.advance()

    def status(self) -> str:
        """Names the task that has run the longest, once it has run for a while."""
        for title, began in self.began.copy().items():
            if (seconds := time.monotonic() - began) >= _SECONDS_UNTIL_REPORTED:
                return f"{title} has run for {roughly(seconds)}; {counted(self.left, 'task')} left"
        return ""


@contextmanager
def _reporting(listener: Listener, total: int) -> Iterator[_Progress]:
    """Tells the listener the status every second, from a thread, since a fit blocks its own."""
    ended = threading.Event()

    def report() -> None:
        while not ended.wait(1):
            listener.status(progress.status())

    with listener.progress("Fitting", total) as advance:
        progress = _Progress(total, advance)
        reporter = threading.Thread(target=report, daemon=True)
        reporter.start()
        try:
            yield progress
        finally:
            ended.set()
            reporter.join()


def _share_out(
    queue: Iterable[tuple[Task, Store]],
    waiting: Counter[bool],
    jobs: int,
    chains: int,
    progress: _Progress,
) -> None:
    """Gives each task to a worker, with an equal share of the free cores for its chains.

    `waiting` counts the tasks by `is_long`. A fit uses only one core before and after its chains,
    so one more core is given out than there are.
    """
    running: dict[Future[None], tuple[str, int]] = {}

    def free_cores() -> int:
        return jobs + 1 - sum(threads for _, threads in running.values())

    def await_any() -> None:
        # On Windows, a wait with no limit does not hear Ctrl-C.
        for done in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
            done.result()
            progress.end(running.pop(done)[0])

    with workers(min(jobs, waiting.total())) as executor:
        for task, store in queue:
            while len(running) == jobs or not free_cores():
                await_any()
            threads = min(jobs, chains, math.ceil(free_cores() / max(waiting[task.is_long], 1)))
            waiting[task.is_long] -= 1
            running[executor.submit(_run_task, task, store, threads)] = store.name_of(task), threads
            progress.begin(store.name_of(task))
        while running:
            await_any()


def run_tasks(
    work: Work, jobs: int, chains: int = 1, listener: Listener = NOBODY, isolate: bool = False
) -> None:
    """Runs the tasks that are not yet in their stores, the long ones first.

    `isolate` gives even a small run to workers, for tasks that start processes of their own.
    """

    def pending(is_long: bool) -> Iterator[tuple[Task, Store]]:
        for task, store in work():
            if task.is_long == is_long and not store.is_done(task):
                yield task, store

    waiting = Counter(task.is_long for task, _ in chain(pending(True), pending(False)))
    queue, total = chain(pending(True), pending(False)), waiting.total()
    is_small = total == 1 or (total <= _SMALL_RUN and not waiting[True])
    if not total:
        return
    with _reporting(listener, total) as progress:
        if isolate or (jobs > 1 and not is_small):
            _share_out(queue, waiting, jobs, chains, progress)
            return
        for task, store in queue:
            progress.begin(store.name_of(task))
            _run_task(task, store, jobs)
            progress.end(store.name_of(task))
