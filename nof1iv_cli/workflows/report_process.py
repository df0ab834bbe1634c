"""A process that gets ready to draw the report while the fits run, and then draws it.

Matplotlib takes as long to load as a short trial takes to fit. This module is imported before
either, so it must stay light.
"""

import gc
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from nof1iv_cli.results.storage.manifest import Manifest
from nof1iv_cli.tasks import pool
from nof1iv_cli.tasks.workers import ForkedWorker

# There are about as many kinds of figure.
_MOST_WORKERS = 6


def _get_ready(scratch: str) -> None:
    # With no writable home folder Matplotlib makes a temporary one, which we could not clear.
    tempfile.tempdir = scratch
    gc.disable()
    from nof1iv_cli.report.writing import warm_up

    warm_up(Path(scratch))
    gc.freeze()
    gc.enable()


def _write(stage: Path, manifest: Manifest, jobs: int) -> None:
    from nof1iv_cli.report.writing import write_report

    spread = partial(pool.spread, jobs=min(jobs, _MOST_WORKERS))
    write_report(stage, manifest, stage, spread=spread)


@contextmanager
def report_process(jobs: int) -> Iterator[Callable[[Path, Manifest], None]]:
    """Gives a stand-in for the `illustrate` of `fit`. The process must be one that can fork."""
    with tempfile.TemporaryDirectory(prefix="nof1iv-") as scratch, ForkedWorker() as worker:
        ready = worker.submit(_get_ready, scratch)

        def illustrate(stage: Path, manifest: Manifest) -> None:
            ready.result()
            worker.submit(_write, stage, manifest, jobs).result()

        yield illustrate
