"""Worker processes that need no `__main__` guard, and end with their parent however it ends.

loky starts them wherever we cannot fork. Where we can, we fork them ourselves: one of loky's took
2 s to be ready for a fit and a fork took 0.02 s, and a short fit takes 5 s in all. loky's workers
outlive a killed parent, so each worker gets a lifeline: a pipe that nobody writes to, and that
closes when the parent ends.
"""

import os
import signal
import sys
import threading
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from multiprocessing.connection import Pipe, wait
from typing import Any, NoReturn, Self

from nof1iv_cli.errors import Nof1ivError
from nof1iv_cli.tasks.cores import ONE_THREAD

_KILLED = (
    "A worker process was killed, most often for lack of memory. The finished fits are kept: run "
    "the command again, with more memory or fewer --jobs."
)
# A notebook passes on a Matplotlib backend that only it can load, and the user's folder may hold
# a script with the name of a standard module.
_ENVIRONMENT = ONE_THREAD | {"MPLBACKEND": "agg", "PYTHONSAFEPATH": "1"}
# The parent's ends of the pipes. A forked worker closes its copies, or no pipe would ever close.
_PARENTS_ENDS: set[Any] = set()


def can_fork() -> bool:
    """Another thread could hold a lock that the copy would wait on for ever.

    On other systems than Linux, the system's own libraries are not safe in a forked process.
    """
    return sys.platform == "linux" and threading.active_count() == 1


@dataclass(frozen=True)
class Answer:
    """`result` waits for the call to end, and returns or raises as it did."""

    result: Callable[[], Any]


class Worker(ABC):
    """Ask for each call's result before submitting the next."""

    @abstractmethod
    def submit(self, function: Callable[..., Any], *arguments: object) -> Answer: ...

    @abstractmethod
    def stop(self) -> None:
        """Ends it at once, with any processes that it has started."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()


def _leave_signals_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if sys.platform != "win32":
        # Its own children, such as CmdStan's chains, join this group and end with it.
        os.setpgid(0, 0)


def _end_when_closed(lifeline: Any) -> NoReturn:
    wait([lifeline])
    if sys.platform != "win32":
        os.killpg(0, signal.SIGKILL)
    os._exit(1)


def _follow(lifeline: Any) -> None:
    # Not standard input: on Windows, a thread that waits on it can hang the import of NumPy.
    _leave_signals_to_the_parent()
    threading.Thread(target=_end_when_closed, args=(lifeline,), daemon=True).start()


class StartedWorker(Worker):
    """A new process, which imports what its first call needs."""

    def __init__(self) -> None:
        import loky

        self._theirs, self._lifeline = Pipe(duplex=False)
        try:
            self._executor = loky.ProcessPoolExecutor(
                1, initializer=_follow, initargs=(self._theirs,), env=_ENVIRONMENT
            )
        except (OSError, NotImplementedError) as failure:
            raise Nof1ivError(
                f"No worker process could be started ({failure}), as happens where /dev/shm is "
                "missing or read-only. Use one core: --jobs 1, or jobs=1."
            ) from failure

    def submit(self, function: Callable[..., Any], *arguments: object) -> Answer:
        from loky.process_executor import TerminatedWorkerError

        future = self._executor.submit(function, *arguments)

        def result() -> Any:
            try:
                return future.result()
            except TerminatedWorkerError:
                raise Nof1ivError(_KILLED) from None

        return Answer(result)

    def stop(self) -> None:
        self._lifeline.close()
        self._executor.shutdown()
        self._theirs.close()


def _serve(parent: Any, lifeline: Any) -> None:
    """With no thread, so that a forked worker can fork in its turn."""
    if sys.platform != "linux":
        raise NotImplementedError
    import fcntl

    for end in _PARENTS_ENDS:
        end.close()
    _PARENTS_ENDS.clear()
    _leave_signals_to_the_parent()
    # The kernel kills this process's group when the lifeline closes.
    fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpid())
    fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGKILL)
    fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)
    while not lifeline.poll():
        try:
            function, arguments = parent.recv()
            parent.send((function(*arguments), None))
        except Exception as failure:
            failure.add_note(f"In a worker:\n{traceback.format_exc()}")
            parent.send((None, failure))


def _fork() -> int:
    if sys.platform != "linux":
        raise NotImplementedError
    return os.fork()


class ForkedWorker(Worker):
    """It starts at once, with all that its parent has imported. Ask `can_fork` first."""

    def __init__(self) -> None:
        self._calls, their_calls = Pipe()
        their_lifeline, self._lifeline = Pipe(duplex=False)
        _PARENTS_ENDS.update((self._calls, self._lifeline))
        self._process = _fork()
        if not self._process:
            try:
                _serve(their_calls, their_lifeline)
            finally:
                os._exit(1)
        their_calls.close()
        their_lifeline.close()

    def submit(self, function: Callable[..., Any], *arguments: object) -> Answer:
        with suppress(ConnectionError):
            self._calls.send((function, arguments))
        # The answer comes once, and may be asked for again.
        received = cache(self._receive)

        def result() -> Any:
            value, failure = received()
            if failure:
                raise failure
            return value

        return Answer(result)

    def _receive(self) -> Any:
        try:
            return self._calls.recv()
        except (EOFError, OSError):
            return None, Nof1ivError(_KILLED)

    def stop(self) -> None:
        _PARENTS_ENDS.difference_update((self._calls, self._lifeline))
        self._lifeline.close()
        self._calls.close()
        with suppress(ChildProcessError):
            os.waitpid(self._process, 0)
