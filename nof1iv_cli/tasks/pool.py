"""Many calls among a few workers."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from functools import partial
from typing import Any, Self

from nof1iv_cli.tasks.workers import ForkedWorker, StartedWorker, Worker, can_fork

OnEnd = Callable[[int, Any], object]

_inherited: list[Callable[[], Any]] = []


class Pool:
    """Up to `size` workers. Open it before any thread starts, since it does all its forking then.

    Only a process that is ours alone `may_fork`: a caller's libraries have threads of their own.
    """

    def __init__(self, size: int, may_fork: bool) -> None:
        self.is_forked = may_fork and size > 0 and can_fork()
        self._workers: list[Worker] = []
        with ExitStack() as stack:
            # These threads wait for the workers' answers, so the workers are stopped first.
            self._threads = stack.enter_context(ThreadPoolExecutor(size + 1))
            if self.is_forked:
                self._workers = [stack.enter_context(ForkedWorker()) for _ in range(size)]
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def share(self, calls: Iterable[Callable[[], Any]], workers: int, on_end: OnEnd) -> None:
        """`on_end` gets each call's position and result, in the order in which they end."""
        while len(self._workers) < workers:
            self._workers.append(self._stack.enter_context(StartedWorker()))
        idle = self._workers[:workers]
        busy: dict[Future[Any], tuple[int, Worker]] = {}

        def await_any() -> None:
            # On Windows, a wait with no limit does not hear Ctrl-C.
            for done in wait(busy, timeout=1, return_when=FIRST_COMPLETED).done:
                position, worker = busy.pop(done)
                idle.append(worker)
                on_end(position, done.result())

        for position, call in enumerate(calls):
            while not idle:
                await_any()
            worker = idle.pop()
            busy[self._threads.submit(worker.submit(call).result)] = position, worker
        while busy:
            await_any()

    def share_aside(
        self, calls: Iterable[Callable[[], Any]], workers: int, on_end: OnEnd
    ) -> Future[None]:
        """Like `share`, while the caller gets on with work of its own."""
        return self._threads.submit(self.share, calls, workers, on_end)


def _call_inherited(position: int) -> Any:
    return _inherited[position]()


def spread(calls: Sequence[Callable[[], Any]], jobs: int) -> list[Any]:
    """The results of calls that need not be picklable, since forked workers inherit them."""
    workers = min(jobs, len(calls))
    if workers < 2 or not can_fork():
        return [call() for call in calls]
    results: list[Any] = [None] * len(calls)
    _inherited[:] = calls
    try:
        with Pool(workers, may_fork=True) as pool:
            positions = (partial(_call_inherited, position) for position in range(len(calls)))
            pool.share(positions, workers, results.__setitem__)
    finally:
        _inherited.clear()
    return results
