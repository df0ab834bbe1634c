"""Two long fits share the cores: while one runs its chains, the other does what needs only one."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

_shared: ContextVar[Path | None] = ContextVar("shared", default=None)


@contextmanager
def taking_turns(shared: Path | None) -> Iterator[None]:
    """With the other processes that name the `shared` folder."""
    token = _shared.set(shared)
    try:
        yield
    finally:
        _shared.reset(token)


@contextmanager
def turn_at_the_cores() -> Iterator[None]:
    """Waits for the other fit's chains to end. The system frees the turn of a killed process."""
    with ExitStack() as stack:
        if sys.platform != "win32" and (shared := _shared.get()):
            import fcntl

            # Where locks are refused the two fits only crowd each other.
            with suppress(OSError):
                folder = os.open(shared, os.O_RDONLY)
                stack.callback(os.close, folder)
                fcntl.flock(folder, fcntl.LOCK_EX)
        yield
