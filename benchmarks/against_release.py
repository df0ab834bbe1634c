"""Whole commands on 2 cores, each beside its yardstick in the same run. Needs the git history.

python -m benchmarks.against_release [ROW or GROUP]... [--repeats N] [--long-repeats N] [--tiny]

The yardstick is version 0.2.0 or, for what that cannot fit, a simpler job of this version. It
marks a row that misses its target or does not converge. All data are simulated.
"""

import argparse
import compileall
import io
import statistics
import subprocess
import tarfile
import tempfile
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

from benchmarks import jobs
from benchmarks.jobs import Job
from benchmarks.support import ROOT, number, table_head, table_row, whole_process

RELEASE = "db6169f"


@dataclass(frozen=True)
class Row:
    """The `yardstick` jobs' times are added up. Of a job's repeats, the median is taken."""

    name: str
    job: Job
    yardstick: tuple[Job, ...]
    target: float
    is_short: bool = False


def released(job):
    return replace(job, is_released=True)


def against_itself(name, job, target, is_short=False):
    return Row(name, job, (released(job),), target, is_short)


def same_model(outcome):
    """That release had independent baselines alone."""
    job = jobs.small_series(outcome)
    return Row(
        f"pooled-{outcome}", job.with_("model.baselines=independent"), (released(job),), 1.05
    )


# That release's pooled fit in the paper's world, with the cross-check off.
T = (released(jobs.world("paper").with_("model.cross_check=false")),)
GROUPS = {
    "series": [
        Row("paper", jobs.world("paper"), T, 1.5),
        Row("mixed", jobs.world("mixed"), T, 3),
        Row("heavy", jobs.world("heavy users"), T, 6),
        Row("crossover", jobs.CROSSOVER, T, 0.5),
    ],
    "unchanged": [
        against_itself("demo", jobs.example("demo"), 1, is_short=True),
        against_itself("ordinal", jobs.example("ordinal"), 1.05, is_short=True),
        against_itself("continuous", jobs.example("continuous"), 1.05, is_short=True),
        *map(same_model, ("binary", "ordinal", "continuous")),
        against_itself("study", jobs.STUDY, 1.05),
    ],
    "questions": [
        Row("count", jobs.one_outcome("count"), (jobs.one_outcome("ordinal"),), 2, is_short=True),
        Row("arms", jobs.arms(3), (jobs.arms(2),), 2, is_short=True),
        Row(
            "outcomes",
            jobs.SEVERAL_OUTCOMES,
            tuple(map(jobs.one_outcome, jobs.GRADED)),
            1,
            is_short=True,
        ),
    ],
}
ROWS = {row.name: row for rows in GROUPS.values() for row in rows}


class Stopwatch:
    """It keeps every job's runs, so that rows share a yardstick."""

    def __init__(self, scratch, is_tiny):
        self.scratch, self.is_tiny = scratch, is_tiny
        self.runs = defaultdict(list)
        self._folders = count()
        archive = subprocess.run(
            ["git", "archive", RELEASE], cwd=ROOT, stdout=subprocess.PIPE, check=True
        )
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
            tar.extractall(scratch / "release", filter="data")
        for code in (ROOT, scratch / "release"):
            compileall.compile_dir(code / "nof1iv_cli", quiet=1)

    def _run(self, job):
        folder = self.scratch / str(next(self._folders))
        arguments = job.prepare(folder, self.is_tiny)
        code = self.scratch / "release" if job.is_released else ROOT
        self.runs[job].append(whole_process(*arguments, "--strict", "--jobs", 2, code=code))

    def measure(self, group, repeats):
        """In turn, so that a slow spell falls on all."""
        for repeat in range(repeats):
            for job in group:
                if len(self.runs[job]) <= repeat:
                    self._run(job)

    def total(self, group, figure):
        return sum(statistics.median(getattr(r, figure) for r in self.runs[job]) for job in group)

    def converged(self, group):
        return all(run.converged for job in group for run in self.runs[job])


def report(row, watch):
    cells, ratios = [], {}
    for figure in ("wall", "cpu"):
        base, ours = watch.total(row.yardstick, figure), watch.total([row.job], figure)
        ratios[figure] = ours / base
        cells += [number(base), number(ours), f"{ours / base:.2f}"]
    verdict = "met" if ratios["wall"] <= row.target else "MISSED"
    if not watch.converged([row.job]):
        verdict = "UNCONVERGED"
    remark = "" if watch.converged(row.yardstick) else " (the yardstick did not converge)"
    peak = number(watch.total([row.job], "peak"))
    table_row(row.name, *cells, peak, row.target, verdict + remark)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of: {', '.join([*GROUPS, *ROWS])}")
    parser.add_argument("--repeats", type=int, default=5, help="of the short rows")
    parser.add_argument("--long-repeats", type=int, default=1, help="of the others")
    parser.add_argument("--tiny", action="store_true", help="only to see that the jobs run")
    options = parser.parse_args()
    if unknown := set(options.names) - {*GROUPS, *ROWS}:
        parser.error(f"there is no row or group named {unknown.pop()}")
    rows = [row for name in options.names or GROUPS for row in GROUPS.get(name) or [ROWS[name]]]
    table_head(
        *("row", "yardstick, wall s", "now", "ratio", "yardstick, CPU s", "now", "ratio"),
        *("peak MB", "target", "verdict"),
    )
    with tempfile.TemporaryDirectory() as name:
        watch = Stopwatch(Path(name), options.tiny)
        for row in rows:
            repeats = options.repeats if row.is_short else options.long_repeats
            watch.measure((*row.yardstick, row.job), repeats)
            report(row, watch)


if __name__ == "__main__":
    main()
