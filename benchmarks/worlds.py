"""Coverage and false findings in simulated worlds: the first tables of docs/validation.md.

    python -m benchmarks.worlds [--out FOLDER] [--jobs N] [--replicates N] [TABLE]...

Each trial is analysed as `fit` would, with the test for carryover that `study` leaves out. Each
table resumes from its folder, so empty that after a change to the code.
"""

import argparse
import math
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import yaml

from benchmarks.support import CONFIGS, table_head, table_row
from nof1iv_cli.config.study import MAIN_PRIOR, StudyConfig
from nof1iv_cli.design.comparison import compare_headline
from nof1iv_cli.model.defaults import settled
from nof1iv_cli.runs.tasks import Store, Task, TaskOutput, cores, run_tasks
from nof1iv_cli.workflows.replicate import ReplicateTask


def _scenarios(name):
    listed = yaml.safe_load((CONFIGS / name).read_text())["scenarios"]
    return {scenario["name"]: scenario for scenario in listed}


def _with(world, **true):
    return world | {"parameters": world.get("parameters", {}) | true}


WORLDS, SERIES = _scenarios("study_robustness.yaml"), _scenarios("study_series.yaml")
MEASURED = {"compliance": "perfect", "outcome": {"type": "continuous"}, "parameters": {"rho": 0}}
WEEKS = _with(MEASURED, beta1=0, period_noise=0.5)
TWELVE = {"participants": 12, "periods": 6, "heterogeneity": {"alpha0": 0.4, "beta0": 0.4}}


def _first_task(name, world, model=None):
    family = {"outcome": world.get("outcome", {}).get("type", "binary"), "comparators": False}
    is_series = world.get("participants", 1) > 1
    config = StudyConfig(
        scenarios=world | {"name": name},
        model=family | {"pooling": "meta" if is_series else "none"} | (model or {}),
        sampler={} if is_series else {"draws": 500},
    )
    (scenario,) = config.expanded()
    return ReplicateTask(scenario, 1, config.model, {MAIN_PRIOR: config.priors}, config.sampler)


@dataclass(frozen=True, eq=False)
class Fitted(Task):
    """Scores the headline of one simulated trial or series."""

    task: ReplicateTask

    @property
    def key(self):
        return self.task.key

    def run(self, threads):
        started, task = time.process_time(), self.task
        model = settled(task.model, task.priors[MAIN_PRIOR], task.as_read(task.simulated()))
        replicate = replace(task, model=model).result(threads)
        fit, headline = replicate.fits[replicate.headline], task.headline(task.pairs[0])
        truth, estimate = dict(replicate.truths)[headline], fit.estimate(headline)
        verdict = fit.judgement(headline, replicate).verdict
        record = {
            "converged": all(one.status == "converged" for one in replicate.fits),
            "covers": bool(estimate) and fit.side(headline, truth) == "uncertain",
            "error": estimate.mean - truth if estimate else None,
            "shown": verdict == "shown",
            "model_shows": verdict in ("shown", "suggested"),
            "co": replicate.headline > 0,
        }
        return TaskOutput(record | {"seconds": time.process_time() - started})


@dataclass(frozen=True, eq=False)
class Compared(Task):
    """Makes many trials' design-based comparisons, which need no fit."""

    first: ReplicateTask
    trials: int

    @property
    def key(self):
        return f"{self.first.key}-{self.trials}"

    def run(self, threads):
        started, shows = time.process_time(), []
        for number in range(1, self.trials + 1):
            task = replace(self.first, replicate=number)
            # The instrument's estimate is not needed.
            trials = tuple(replace(one, exposure_column="none") for one in task.simulated().trials)
            (found,) = compare_headline(trials, task.comparison_settings(trials))
            shows.append(found.itt.p_value is not None and found.itt.p_value < 0.05)
        return TaskOutput({"shows": shows, "seconds": time.process_time() - started})


def share(hits):
    rate = np.mean(hits)
    return f"{rate:.1%} ({100 * math.sqrt(rate * (1 - rate) / len(hits)):.1f})"


class Bench:
    def __init__(self, folder, jobs, replicates):
        self.store, self.jobs, self.replicates, self.seconds = Store(folder), jobs, replicates, 0

    def records(self, tasks):
        run_tasks([(task, self.store) for task in tasks].__iter__, self.jobs)
        records = [self.store.record(task) for task in tasks]
        if failures := [record["failure"] for record in records if "failure" in record]:
            raise SystemExit(f"{len(failures)} tasks failed: {failures[0]}")
        self.seconds += sum(record["seconds"] for record in records)
        return records

    def table(self, worlds, replicates, model=None):
        table_head(
            *("world", "trials", "covers", "bias", "at least `suggested`", "`shown`"),
            *("`co` is the headline", "unconverged"),
        )
        for name, world in worlds.items():
            first, size = _first_task(name, world, model), self.replicates or replicates
            records = self.records([Fitted(replace(first, replicate=n + 1)) for n in range(size)])
            column = {key: [record[key] for record in records] for key in records[0]}
            errors = [error for error in column["error"] if error is not None]
            bias = f"{np.mean(errors):z.2f} ({np.std(errors, ddof=1) / len(errors) ** 0.5:.2f})"
            table_row(
                *(name, size, share(column["covers"]), bias),
                *(share(column[key]) for key in ("model_shows", "shown", "co")),
                column["converged"].count(False),
            )


def default_table(bench):
    with_effect = ("paper", "good compliance")
    null = {f"{name}, no effect": _with(WORLDS[name], beta1=0) for name in with_effect}
    measured = {"good and bad weeks, measured": WEEKS, "1 sd, measured": _with(MEASURED, beta1=1)}
    bench.table(WORLDS | null | measured, 200)


def paper_table(bench):
    bench.table(WORLDS, 100, {"assumptions": "paper", "cross_check": False})


def graded_table(bench):
    worlds = {
        f"{name}, {type}": WORLDS[name] | {"outcome": {"type": type}}
        for type in ("ordinal", "continuous", "count")
        for name in ("paper", "mixed")
    }
    bench.table(worlds, 100)


def series_table(bench):
    weeks = _with(SERIES["mixed"], habit=0, symptoms=0, shared_noise=0.3, period_noise=0.5)
    bench.table({"mixed, 51 people": SERIES["mixed"]}, 10)
    bench.table({"good and bad weeks, 12 people": weeks | TWELVE}, 20)


def comparison_table(bench):
    table_head("world", "one person", "12 people")
    for name, world in WORLDS.items():
        null, size = _with(world, beta1=0, beta2=0), bench.replicates or 1000
        tasks = [Compared(_first_task(name, null), size)]
        tasks.append(Compared(_first_task(f"{name} series", null | TWELVE), size))
        table_row(name, *(share(record["shows"]) for record in bench.records(tasks)))


TABLES = {
    "default": default_table,
    "paper": paper_table,
    "graded": graded_table,
    "series": series_table,
    "comparison": comparison_table,
}


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("tables", nargs="*", default=list(TABLES))
    parser.add_argument("--out", type=Path, default=Path("results/worlds"))
    parser.add_argument("--jobs", type=int, default=cores())
    parser.add_argument("--replicates", type=int)
    options = parser.parse_args()
    for name in options.tables:
        bench = Bench(options.out / name, options.jobs, options.replicates)
        TABLES[name](bench)
        print(f"\n{name}: {bench.seconds / 60:.1f} CPU minutes", flush=True)


if __name__ == "__main__":
    main()
