"""Many calls among a few workers."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack
from functools import partial
from typing import Any

from nof1iv_cli.tasks.workers import Worker

_inherited: list[Callable[[], Any]] = []


def share(
    calls: Iterable[Callable[[], Any]],
    workers: int,
    may_fork: bool,
    on_end: Callable[[int, Any], object],
) -> None:
    """`on_end` gets each call's position and result, in the order in which they end."""
    with ExitStack() as pool:
        idle = [pool.enter_context(Worker(may_fork)) for _ in range(workers)]
        busy: dict[Future[Any], tuple[int, Worker]] = {}

        def await_one() -> None:
            for done in wait(busy, return_when=FIRST_COMPLETED).done:
                position, worker = busy.pop(done)
                idle.append(worker)
                on_end(position, done.result())

        for position, call in enumerate(calls):
            if not idle:
                await_one()
            worker = idle.pop()
            busy[worker.submit(call)] = position, worker
        while busy:
            await_one()


def _call_inherited(position: int) -> Any:
    return _inherited[position]()


def spread(calls: Sequence[Callable[[], Any]], jobs: int) -> list[Any]:
    """The results of calls that need not be picklable, since forked workers inherit them."""
    results: list[Any] = [None] * len(calls)
    _inherited[:] = calls
    try:
        positions = (partial(_call_inherited, position) for position in range(len(calls)))
        share(positions, min(jobs, len(calls)), True, results.__setitem__)
    finally:
        _inherited.clear()
    return results
