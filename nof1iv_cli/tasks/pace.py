"""How long fits are getting on. Each keeps a line in a file, since it may be in another process."""

import os
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from nof1iv_cli.listener import Listener, hearing_of_stages
from nof1iv_cli.text import counted, roughly

SECONDS_BETWEEN_LOOKS = 1.0
_SECONDS_UNTIL_STALE = 3
# Warm-up begins slowly, so a smaller share says little of the time left.
_LEAST_SHARE = 0.03


@dataclass
class _Line:
    title: str
    path: Path
    _stage_began: float = field(default_factory=time.monotonic)
    _written: float = 0

    def update(self, stage: str, share: float | None) -> None:
        now, text = time.monotonic(), f"{self.title}: {stage}"
        if share is None:
            self._stage_began = now
        elif now - self._written < SECONDS_BETWEEN_LOOKS:
            return
        else:
            text += f", {share:.0%}"
            if share >= _LEAST_SHARE:
                text += f", {roughly((now - self._stage_began) * (1 - share) / share)} left"
        self._written = now
        # A line that is lost costs nothing.
        with suppress(OSError):
            self.path.write_text(text, encoding="utf-8")


@contextmanager
def reported(title: str, folder: Path) -> Iterator[None]:
    """Wraps one fit, in the process that runs it."""
    line = _Line(title, folder / str(os.getpid()))
    line.update("starting", None)
    try:
        with hearing_of_stages(line.update):
            yield
    finally:
        with suppress(OSError):
            line.path.unlink()


def _status(folder: Path, unfinished: int) -> str:
    written = {}
    for path in sorted(folder.iterdir()):
        with suppress(OSError, ValueError):
            if line := path.read_text(encoding="utf-8"):
                written[line] = path.stat().st_mtime
    if not written:
        return ""
    # A fit that waits for its turn writes nothing, and must not hide one that is moving.
    lately = max(written.values()) - _SECONDS_UNTIL_STALE
    first = next(line for line, when in written.items() if when >= lately)
    return f"{first}; and {counted(unfinished - 1, 'more long fit')}" if unfinished > 1 else first


@contextmanager
def watched(listener: Listener, unfinished: Callable[[], int]) -> Iterator[Path]:
    """Gives the folder for `reported`. `unfinished` counts the long fits that have not ended."""
    ended = threading.Event()

    def watch(folder: Path) -> None:
        while not ended.wait(SECONDS_BETWEEN_LOOKS):
            with suppress(OSError):
                listener.status(_status(folder, unfinished()))

    with tempfile.TemporaryDirectory(prefix="nof1iv-", ignore_cleanup_errors=True) as name:
        watcher = threading.Thread(target=watch, args=(Path(name),), daemon=True)
        watcher.start()
        try:
            yield Path(name)
        finally:
            ended.set()
            watcher.join()
