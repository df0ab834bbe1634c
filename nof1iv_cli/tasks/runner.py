"""Runs tasks on the allotted cores, and leaves no worker behind however the run ends."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection

from nof1iv_cli.errors import InputError, Nof1ivError
from nof1iv_cli.listener import NOBODY, Listener
from nof1iv_cli.tasks.store import Store
from nof1iv_cli.tasks.task import Task, describe_failure

# Starting a worker takes longer than this many short tasks.
_NOT_WORTH_WORKERS = 3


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


def _end_with_parent(lifeline: Connection) -> None:
    """The pipe closes when the parent ends, even by SIGKILL. The worker's children end too."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        if hasattr(os, "killpg"):
            os.killpg(os.getpid(), signal.SIGKILL)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "setpgid"):
        os.setpgid(0, 0)
    threading.Thread(target=watch, daemon=True).start()


@dataclass(frozen=True)
class Runner:
    """With `isolate`, even a lone task gets a worker, because it starts processes of its own."""

    store: Store
    jobs: int
    chains: int
    isolate: bool = False
    listener: Listener = NOBODY

    def run(self, tasks: Callable[[], Iterable[Task]], title: str) -> None:
        """`tasks` is called more than once, so that a study's are never all in memory."""

        def pending(long: bool | None = None) -> Iterable[Task]:
            chosen = (task for task in tasks() if long in (None, task.is_long))
            return (task for task in chosen if not self.store.is_done(task))

        n_long, n_short = (sum(1 for _ in pending(long)) for long in (True, False))
        threads = min(self.jobs, self.chains)
        with self.listener.progress(title, n_long + n_short) as advance:
            if n_long < 4 * self.jobs // threads:
                self._run_on(min(n_long, self.jobs // threads), pending(True), advance)
                few = n_short <= _NOT_WORTH_WORKERS
                self._run_on(min(n_short, 1 if few else self.jobs), pending(False), advance)
            else:
                self._run_on(min(n_long + n_short, self.jobs), pending(), advance)

    def _run_on(self, workers: int, tasks: Iterable[Task], advance: Callable[[], object]) -> None:
        if workers == 1 and not self.isolate:
            for task in tasks:
                _run_one(task, self.store, self.jobs)
                advance()
        elif workers:
            self._run_in_pool(workers, tasks, advance)

    def _run_in_pool(
        self, workers: int, tasks: Iterable[Task], advance: Callable[[], object]
    ) -> None:
        context = multiprocessing.get_context("spawn")
        lifeline, held = context.Pipe(duplex=False)
        pool = ProcessPoolExecutor(workers, context, _end_with_parent, (lifeline,))
        running: set[Future[None]] = set()

        def wait_until(left: int) -> None:
            while len(running) > left:
                for done in wait(running, return_when=FIRST_COMPLETED).done:
                    running.remove(done)
                    done.result()
                    advance()

        try:
            for task in tasks:
                running.add(pool.submit(_run_one, task, self.store, self.jobs // workers))
                wait_until(2 * workers)
            wait_until(0)
            pool.shutdown()
        except BrokenProcessPool:
            raise Nof1ivError(
                "A worker process was killed, most often for lack of memory. The finished fits are "
                "kept: run the command again, with more memory or fewer --jobs."
            ) from None
        finally:
            held.close()
            pool.shutdown()
