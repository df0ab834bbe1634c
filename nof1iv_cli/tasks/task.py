"""One independent piece of a run."""

import hashlib
import json
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from nof1iv_cli.tasks import memory
from nof1iv_cli.text import for_file_name


def derived_seed(seed: int, *identity: str | int) -> int:
    """From the run's seed and what a task is, so order, cores and shards cannot matter."""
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
        """Unique within the run, and fit for a file name."""

    @property
    def title(self) -> str:
        """As its progress is shown."""
        return self.key

    @property
    def is_long(self) -> bool:
        """Whether it is worth running the chains side by side, when there are few such tasks."""
        return False

    @abstractmethod
    def run(self, threads: int) -> TaskOutput: ...


def outcome_prefix(name: str) -> str:
    return f"{for_file_name(name)}-"


@dataclass(frozen=True)
class OutcomeTask(Task):
    """One outcome's task, in a run of several. Only its key differs: its seed is its own."""

    outcome: str
    task: Task

    @property
    def key(self) -> str:
        return outcome_prefix(self.outcome) + self.task.key

    @property
    def title(self) -> str:
        return f"{self.outcome}, {self.task.title}"

    @property
    def is_long(self) -> bool:
        return self.task.is_long

    def run(self, threads: int) -> TaskOutput:
        return self.task.run(threads)


def describe_failure(failure: Exception) -> str:
    return memory.explained(f"{type(failure).__name__}: {failure}")
