"""Whole-process time and memory of `fit`, and how they grow.

python -m benchmarks.whole_fit [single|python|growth|study]...
"""

import io
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import nof1iv_cli as nof1iv
from benchmarks.against_jags import analysis_of
from benchmarks.support import number, single, table_head, table_row, twelve_weeks, whole_process
from nof1iv_cli.config.analysis import TRAITS
from nof1iv_cli.sampling.programs import program
from nof1iv_cli.sampling.target import engine
from nof1iv_cli.workflows.simulate import as_csv

HEAD = ("job", "wall s", "CPU s", "peak MB")


def fit(folder, trials, *settings, covariate=False, repeats=1):
    """Medians. A fit that does not converge stops the benchmark."""
    data = folder / "simulated.csv"
    data.write_text(as_csv(trials))
    if covariate:
        table = pd.read_csv(data)
        table["w"] = np.random.default_rng(1).normal(size=len(table))
        table.to_csv(data, index=False)
    (folder / "config.yaml").write_text("data: {path: simulated.csv}")
    options = [word for setting in settings for word in ("--set", setting)]
    command = ("fit", folder / "config.yaml", "--strict", "--jobs", 2, *options)
    runs = [whole_process(*command) for _ in range(repeats)]
    if not all(run.converged for run in runs):
        raise SystemExit(f"a fit did not converge: {settings}")
    return [statistics.median(column) for column in zip(*runs, strict=True)][:3]


def show(job, figures):
    table_row(job, *map(number, figures))


def one_person(folder):
    table_head(*HEAD)
    show("--help", sorted(whole_process("--help") for _ in range(5))[2][:3])
    trials = single(42, 1)
    show("42 days, defaults", fit(folder, trials, repeats=5))
    show("42 days, no report", fit(folder, trials, "output.report=false", repeats=5))
    show(
        "42 days, a continuous covariate", fit(folder, trials, "model.covariates=w", covariate=True)
    )
    patchy = single(42, 1, missing={"exposure": 0.2, "outcome": 0.2})
    show("42 days, CO, a fifth missing", fit(folder, patchy, "model.type=co"))
    for days in (1_000, 10_000):
        show(f"{days:,} days", fit(folder, single(days, 1)))


def from_python(folder):
    """The first fit pays for the imports, and for compiling the Stan programs."""
    table_head("42 days, defaults, in one process", "wall s")
    frame = pd.read_csv(io.StringIO(as_csv(single(42, 1))))
    seconds = []
    for _ in range(6):
        started = time.perf_counter()
        assert nof1iv.fit(data=frame, jobs=2, progress=False).converged
        seconds.append(time.perf_counter() - started)
    show("the first fit", seconds[:1])
    show("the second fit", seconds[1:2])
    show("median of five later fits", [statistics.median(seconds[1:])])


def gradient_cost(outcome, participants, periods):
    """Microseconds a gradient, and the MB that the model adds to its process."""

    def megabytes():
        return int(Path("/proc/self/statm").read_text().split()[1]) * 4096 / 1e6

    trials = twelve_weeks(outcome, 1, participants, periods)
    problem = analysis_of(trials, **({} if outcome == "binary" else {"outcome": outcome})).problem
    data = problem.stan_data(problem.ladder[0].grid)
    engine("embedded").prepare(program(problem.program))
    points = problem.layout.centre() + np.random.default_rng(1).normal(
        0, 0.3, (20, problem.layout.size)
    )
    before = megabytes()
    density = engine("embedded").bind(program(problem.program), data, problem.layout)
    density.with_gradient(points[:1])
    added, costs = megabytes() - before, []
    for _ in range(5):
        started = time.process_time()
        density.with_gradient(points)
        costs.append(1e6 * (time.process_time() - started) / len(points))
    print(min(costs), added)


def growth(folder):
    def measured(*size):
        code = f"from benchmarks.whole_fit import gradient_cost; gradient_cost{size}"
        printed = subprocess.run([sys.executable, "-c", code], stdout=subprocess.PIPE, check=True)
        return np.array(printed.stdout.split(), dtype=float)

    table_head("from 20 people of 84 days", "microseconds a gradient", "MB", "time x", "memory x")
    for outcome in TRAITS:
        usual = measured(outcome, 20, 12)
        for what, size in (("people", (200, 12)), ("days", (20, 120))):
            show(f"{outcome}, tenfold {what}", [*usual, *measured(outcome, *size) / usual])


def study(folder):
    table_head(*HEAD)
    (folder / "study.yaml").write_text(
        "scenarios: {name: short}\nmodel: {comparators: false}\nsampler: {draws: 250}"
    )
    for replicates in (40, 400):
        options = ("--set", f"replicates={replicates}", "--restart", "--out", folder / "study")
        figures = whole_process("study", folder / "study.yaml", "--jobs", 1, *options)
        show(f"study, {replicates} replicates, 1 core", figures[:3])


PARTS = {
    "single": one_person,
    "python": from_python,
    "growth": growth,
    "study": study,
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or PARTS:
            PARTS[part](Path(scratch))
