"""Worker processes that need no `__main__` guard, and end with their parent however it ends.

`multiprocessing` runs the caller's script again in each worker, and leaves workers behind when
the parent is killed. Here a worker reads calls from a pipe, and ends when that pipe closes.
"""

import json
import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, Any, NoReturn, Self

from nof1iv_cli.errors import Nof1ivError
from nof1iv_cli.tasks.cores import ONE_THREAD

# Elsewhere, the system's own libraries are not safe in a forked process.
CAN_FORK = sys.platform == "linux"
_START = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); "
    "from nof1iv_cli.tasks.workers import serve_standard_streams; serve_standard_streams()"
)
# The parent's ends of the pipes. A forked worker closes its copies, or no pipe would ever close.
_PARENTS_ENDS: set[int] = set()


def _end() -> NoReturn:
    """The worker's own children, such as CmdStan's chains, end with it."""
    if hasattr(os, "killpg"):
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(1)


def _serve(calls: IO[bytes], answers: IO[bytes]) -> NoReturn:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if hasattr(os, "setpgid"):
        os.setpgid(0, 0)
    waiting: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                waiting.put(pickle.load(calls))
        _end()

    threading.Thread(target=listen, daemon=True).start()
    answer: tuple[object, Exception | None]
    while True:
        try:
            function, arguments = pickle.loads(waiting.get())
            answer = function(*arguments), None
        except Exception as failure:
            failure.add_note(f"In a worker:\n{traceback.format_exc()}")
            answer = None, failure
        try:
            pickle.dump(answer, answers)
            answers.flush()
        except OSError:
            _end()


def serve_standard_streams() -> NoReturn:
    answers = os.fdopen(os.dup(1), "wb")
    # Whatever a library prints must not pass for an answer.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    _serve(sys.stdin.buffer, answers)


def _forked() -> tuple[IO[bytes], IO[bytes], Callable[[], object]]:
    (their_calls, calls), (answers, their_answers) = os.pipe(), os.pipe()
    if not (process := os.fork()):
        try:
            for end in (calls, answers, *_PARENTS_ENDS):
                os.close(end)
            _PARENTS_ENDS.clear()
            # The parent's stream may be held by the thread that draws its progress bar.
            sys.stdout = sys.stderr = os.fdopen(2, "w", 1, closefd=False)
            _serve(os.fdopen(their_calls, "rb"), os.fdopen(their_answers, "wb"))
        finally:
            os._exit(1)
    os.close(their_calls)
    os.close(their_answers)
    return os.fdopen(calls, "wb"), os.fdopen(answers, "rb"), lambda: os.waitpid(process, 0)


def _started() -> tuple[IO[bytes], IO[bytes], Callable[[], object]]:
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", _START, json.dumps(list(map(str, sys.path)))],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        # A notebook passes on a Matplotlib backend that only it can load.
        env=os.environ | ONE_THREAD | {"MPLBACKEND": "agg"},
        # Out of reach of a Ctrl-C, which is the parent's to handle.
        process_group=0 if os.name == "posix" else None,
    )
    assert process.stdin and process.stdout
    return process.stdin, process.stdout, process.wait


class Worker:
    """It takes one call at a time.

    A forked worker starts at once, with all that its parent has imported. Only a process that is
    ours alone may fork: a caller's threads could hold locks that the copy would wait on for ever.
    """

    def __init__(self, may_fork: bool) -> None:
        self._calls, self._answers, self._reap = _forked() if may_fork and CAN_FORK else _started()
        self._ends = {self._calls.fileno(), self._answers.fileno()}
        _PARENTS_ENDS.update(self._ends)
        self._reader: threading.Thread | None = None

    def submit(self, function: Callable[..., Any], *arguments: object) -> Future[Any]:
        future: Future[Any] = Future()
        if self._reader:
            self._reader.join()
        # Wrapped, so that the worker's listening thread need import nothing to read it.
        call = pickle.dumps(pickle.dumps((function, arguments)))
        self._reader = threading.Thread(target=self._await, args=(future,), daemon=True)
        self._reader.start()
        with suppress(BrokenPipeError):
            self._calls.write(call)
            self._calls.flush()
        return future

    def _await(self, future: Future[Any]) -> None:
        try:
            result, failure = pickle.load(self._answers)
        except (EOFError, pickle.UnpicklingError):
            result, failure = (
                None,
                Nof1ivError(
                    "A worker process was killed, most often for lack of memory. The finished fits "
                    "are kept: run the command again, with more memory or fewer --jobs."
                ),
            )
        except Exception as unreadable:
            result, failure = None, unreadable
        if failure:
            future.set_exception(failure)
        else:
            future.set_result(result)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        _PARENTS_ENDS.difference_update(self._ends)
        with suppress(OSError):
            self._calls.close()
        with suppress(ChildProcessError):
            self._reap()
        if self._reader:
            self._reader.join()
        self._answers.close()
