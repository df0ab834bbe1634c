"""Shares a run's tasks among the allotted cores."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain

from nof1iv_cli.errors import InputError
from nof1iv_cli.listener import NOBODY, Listener
from nof1iv_cli.tasks import pool
from nof1iv_cli.tasks.store import Store
from nof1iv_cli.tasks.task import Task, describe_failure
from nof1iv_cli.tasks.workers import CAN_FORK, Worker

# Unless it is forked, starting a worker takes longer than this many short tasks.
_FEW = 5

Advance = Callable[[], object]


def _run_one(task: Task, store: Store, threads: int) -> None:
    try:
        outcome = task.run(threads)
    except InputError:
        raise
    except Exception as failure:
        if os.environ.get("NOF1IV_DEBUG"):
            raise
        store.save_failure(task, describe_failure(failure))
    else:
        store.save(task, outcome)


def _run_each(tasks: Sequence[Task], store: Store) -> None:
    for task in tasks:
        _run_one(task, store, 1)


@dataclass(frozen=True)
class Runner:
    """With `isolate`, even a lone task gets a worker, because it starts processes of its own."""

    store: Store
    jobs: int
    chains: int
    isolate: bool = False
    listener: Listener = NOBODY
    may_fork: bool = True

    def run(self, tasks: Callable[[], Iterable[Task]], title: str) -> None:
        """`tasks` is called more than once, so that a study's are never all in memory."""

        def pending(long: bool) -> Iterable[Task]:
            chosen = (task for task in tasks() if task.is_long == long)
            return (task for task in chosen if not self.store.is_done(task))

        n_long, n_short = (sum(1 for _ in pending(long)) for long in (True, False))
        threads = min(self.jobs, self.chains)
        for_long = min(n_long, self.jobs // threads)
        forks = self.may_fork and CAN_FORK and self.jobs > 1
        with self.listener.progress(title, n_long + n_short) as advance:
            # A long fit has parts that use one core, so where short ones can fill in, it gets one.
            can_fill = n_long >= self.jobs and n_short > _FEW * self.jobs
            if can_fill or n_long >= 4 * self.jobs // threads:
                long_first = chain(pending(True), pending(False))
                self._run_on(min(n_long + n_short, self.jobs), long_first, advance)
            elif forks and n_long and 0 < n_short <= _FEW:
                # One person's fit leaves cores idle before and after its chains.
                with Worker(self.may_fork) as worker:
                    short = worker.submit(_run_each, list(pending(False)), self.store)
                    self._run_on(for_long, pending(True), advance)
                    short.result()
            else:
                self._run_on(for_long, pending(True), advance)
                is_worth_workers = forks or n_short > _FEW
                workers = min(n_short, self.jobs if is_worth_workers else 1)
                self._run_on(workers, pending(False), advance)

    def _run_on(self, workers: int, tasks: Iterable[Task], advance: Advance) -> None:
        if workers == 1 and not self.isolate:
            for task in tasks:
                _run_one(task, self.store, self.jobs)
                advance()
        elif workers:
            calls = (partial(_run_one, task, self.store, self.jobs // workers) for task in tasks)
            pool.share(calls, workers, self.may_fork, lambda *_: advance())
