"""One independent piece of a run."""

import hashlib
import json
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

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
