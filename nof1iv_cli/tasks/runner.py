"""Shares a run's tasks among the allotted cores."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from pathlib import Path

from nof1iv_cli.errors import InputError
from nof1iv_cli.listener import NOBODY, Listener
from nof1iv_cli.tasks import pace
from nof1iv_cli.tasks.pool import Pool
from nof1iv_cli.tasks.store import Store
from nof1iv_cli.tasks.task import Task, describe_failure
from nof1iv_cli.turns import taking_turns

# Unless it is forked, starting a worker takes longer than this many short tasks.
_FEW = 5

# It is called more than once, so that a study's tasks are never all in memory.
Tasks = Callable[[], Iterable[Task]]


def _run_one(task: Task, store: Store, threads: int, paces: Path, takes_turns: bool) -> bool:
    """Gives whether the task was a long one."""
    try:
        with (
            pace.reported(task.title, paces) if task.is_long else nullcontext(),
            taking_turns(paces if takes_turns else None),
        ):
            output = task.run(threads)
    except InputError:
        raise
    except Exception as failure:
        if os.environ.get("NOF1IV_DEBUG"):
            raise
        store.save_failure(task, describe_failure(failure))
    else:
        store.save(task, output)
    return task.is_long


@dataclass(frozen=True)
class Runner:
    """With `isolate`, even a lone task gets a worker, because it starts processes of its own."""

    store: Store
    jobs: int
    chains: int
    isolate: bool = False
    listener: Listener = NOBODY
    may_fork: bool = True

    def run(self, tasks: Tasks, title: str) -> None:
        with self.ready_for(tasks, title) as work:
            work()

    @contextmanager
    def ready_for(self, tasks: Tasks, title: str) -> Iterator[Callable[[], None]]:
        """Gives a function that does the tasks. Enter it before anything starts a thread."""
        size = sum(1 for _ in islice(tasks(), self.jobs))
        with Pool(size if size > 1 or self.isolate else 0, self.may_fork) as pool:
            yield partial(self._work, pool, tasks, title)

    def _work(self, pool: Pool, tasks: Tasks, title: str) -> None:
        def pending(long: bool) -> Iterable[Task]:
            chosen = (task for task in tasks() if task.is_long == long)
            return (task for task in chosen if not self.store.is_done(task))

        n_long, n_short = (sum(1 for _ in pending(long)) for long in (True, False))
        threads = min(self.jobs, self.chains)
        for_long = min(n_long, self.jobs // threads)
        ended: Counter[bool] = Counter()
        with (
            self.listener.progress(title, n_long + n_short) as advance,
            pace.watched(self.listener, lambda: n_long - ended[True]) as paces,
        ):

            def on_end(_: int, is_long: bool) -> None:
                ended[is_long] += 1
                advance()

            def calls(
                chosen: Iterable[Task], cores: int, takes_turns: bool = False
            ) -> Iterator[Callable[[], bool]]:
                for task in chosen:
                    yield partial(_run_one, task, self.store, cores, paces, takes_turns)

            def run_here(ours: Iterable[Callable[[], bool]]) -> None:
                for position, call in enumerate(ours):
                    on_end(position, call())

            def run_on(workers: int, chosen: Iterable[Task]) -> None:
                if workers == 1 and not self.isolate:
                    run_here(calls(chosen, self.jobs))
                elif workers:
                    pool.share(calls(chosen, self.jobs // workers), workers, on_end)

            # A long fit has parts that use one core, so where short ones can fill in, it gets one.
            can_fill = n_long >= self.jobs and n_short > _FEW * self.jobs
            can_overlap = pool.is_forked and not self.isolate and n_short <= _FEW * n_long
            if can_fill or n_long >= 4 * self.jobs // threads:
                run_on(min(n_long + n_short, self.jobs), chain(pending(True), pending(False)))
            elif can_overlap and for_long == 1:
                # A fit leaves cores idle before and after its chains, so a worker does others then.
                long = list(calls(pending(True), self.jobs, takes_turns=True))
                aside = pool.share_aside([*calls(pending(False), 1), *long[1::2]], 1, on_end)
                run_here(long[::2])
                aside.result()
            else:
                run_on(for_long, pending(True))
                is_worth_workers = pool.is_forked or n_short > _FEW
                run_on(min(n_short, self.jobs if is_worth_workers else 1), pending(False))
