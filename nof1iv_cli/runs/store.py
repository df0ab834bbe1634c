"""A run's tasks, and where their results wait until it is published."""

import hashlib
import json
import shutil
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from nof1iv_cli.results.folder import write_whole
from nof1iv_cli.results.manifest import PRIVATE, sha256

# One independent piece of a run.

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


# The finished tasks of a run, kept on disk so that it can be resumed or done in shards.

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
    """Every file is written whole, so shards need no lock and may repeat each other."""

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
