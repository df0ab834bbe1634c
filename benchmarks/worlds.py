"""Coverage and false findings in simulated worlds, for docs/validation.md and the pages on design.

    python -m benchmarks.worlds [--out FOLDER] [--jobs N] [--replicates N] [TABLE]...

Each trial is analysed as `fit` would, with the test for carryover that `study` leaves out. Each
table resumes from its folder, so empty that after a change to the code.
"""

import argparse
import math
import time
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import yaml

from benchmarks.support import CONFIGS, table_head, table_row
from nof1iv_cli.config.load import load_config
from nof1iv_cli.config.study import MAIN_PRIOR, PlanConfig, StudyConfig
from nof1iv_cli.model.defaults import settled
from nof1iv_cli.results.records import Pair
from nof1iv_cli.results.verdict import could_settle
from nof1iv_cli.runs.tasks import Store, Task, TaskOutput, cores, run_tasks
from nof1iv_cli.workflows.plan import PlanWorkflow
from nof1iv_cli.workflows.replicate import ReplicateTask
from nof1iv_cli.workflows.study import StudyTask


def _scenarios(name):
    listed = yaml.safe_load((CONFIGS / name).read_text())["scenarios"]
    return {scenario["name"]: scenario for scenario in listed}


def _with(world, **true):
    return world | {"parameters": world.get("parameters", {}) | true}


WORLDS, SERIES = _scenarios("study_robustness.yaml"), _scenarios("study_series.yaml")
MEASURED = {"compliance": "perfect", "outcome": {"type": "continuous"}, "parameters": {"rho": 0}}
WEEKS = _with(MEASURED, beta1=0, period_noise=0.5)
PAIR = Pair("1", "0")
CUPS = {"periods": 12, "exposure": {"doses": [0, 1, 2, 3, 4], "cuts": [0, 0.6, 1.2, 1.8]}}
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
    return StudyTask(scenario, 1, config.model, {MAIN_PRIOR: config.priors}, config.sampler)


def _replicates(first, size):
    return [replace(first, replicate=n + 1) for n in range(size)]


def _as_fit_would(task, threads, last_day=None):
    """Gives the replicate and its verdict."""
    task = replace(task, model=settled(task.model, task.priors[MAIN_PRIOR], task.trials(last_day)))
    found = task.result(threads, last_day)
    return found, task.judgement(found, found.fits[found.headline], PAIR).verdict


@dataclass(frozen=True, eq=False)
class Fitted(Task):
    """Scores the headline of one simulated trial or series."""

    task: StudyTask
    estimand: str = "dd"

    @property
    def key(self):
        return self.task.key

    def run(self, threads):
        started, task = time.process_time(), self.task
        replicate, verdict = _as_fit_would(task, threads)
        fit, headline = replicate.fits[replicate.headline], task.headline(PAIR, self.estimand)
        truth, estimate = task.true_effects()[headline], fit.estimates.get(headline)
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
            found = replace(self.first, replicate=number).comparisons()[PAIR]
            shows.append(found.itt.p_value is not None and found.itt.p_value < 0.05)
        return TaskOutput({"shows": shows, "seconds": time.process_time() - started})


@dataclass(frozen=True, eq=False)
class Watched(Task):
    """Looks at one trial after every block. It fits only where the comparison would confirm."""

    task: StudyTask
    with_fits: bool

    @property
    def key(self):
        return f"{self.task.key}-{self.with_fits}"

    def run(self, threads):
        started, task = time.process_time(), self.task
        block = task.scenario.block_size * task.scenario.days_per_period
        looks = range(block, task.scenario.days + 1, block)
        crossings = [day for day in looks if could_settle(task.comparisons(day)[PAIR])]
        shown = (day for day in crossings if _as_fit_would(task, threads, day)[1] == "shown")
        record = {
            "crossed": min(crossings, default=None),
            "shown": next(shown, None) if self.with_fits else None,
        }
        return TaskOutput(record | {"seconds": time.process_time() - started})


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

    def table(self, worlds, replicates, model=None, estimand="dd"):
        table_head(
            *("world", "trials", "covers", "bias", "at least `suggested`", "`shown`"),
            *("`co` is the headline", "unconverged"),
        )
        for name, world in worlds.items():
            first, size = _first_task(name, world, model), self.replicates or replicates
            records = self.records([Fitted(task, estimand) for task in _replicates(first, size)])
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


def dose_table(bench):
    signs = {"positive": 0.5, "no": 0, "negative": -0.5}
    worlds = {
        f"0 to 4 cups, {sign} confounding": _with(CUPS, alpha0=-0.5, alpha1=1.3, beta1=0.3, rho=rho)
        for sign, rho in signs.items()
    }
    bench.table(worlds, 100, estimand="per_unit")


def _looks(bench, replicates, with_fits):
    worlds = {"paper": _with(WORLDS["paper"], beta1=0), "good and bad weeks, measured": WEEKS}
    table_head("world, with no effect", "periods", "trials", "ever confirmed or `shown`")
    for (name, world), periods in product(worlds.items(), (12, 30)):
        first = _first_task(f"{name} {periods}", world | {"periods": periods})
        tasks = _replicates(first, bench.replicates or replicates)
        records = bench.records([Watched(task, with_fits) for task in tasks])
        stops = [record["shown" if with_fits else "crossed"] for record in records]
        table_row(name, periods, len(tasks), share([stop is not None for stop in stops]))


def stopping_table(bench):
    """Sets `plan`'s expected length, which goes by the comparison alone, beside the verdict's."""
    table_head("periods", "trials", "mean length by the comparison", "by the verdict")
    plan = PlanWorkflow(load_config(CONFIGS / "plan.yaml", PlanConfig))
    for scenario in (one for one in plan.scenarios if one.name.endswith("effect")):
        tasks = _replicates(plan.task(scenario, 1), bench.replicates or 50)
        records = bench.records([Watched(task, with_fits=True) for task in tasks])
        days = np.mean(
            [[one[key] or scenario.days for key in ("crossed", "shown")] for one in records], 0
        )
        table_row(
            scenario.periods,
            len(tasks),
            *(f"{mean:.1f}" for mean in days / scenario.days_per_period),
        )


TABLES = {
    "default": default_table,
    "paper": paper_table,
    "graded": graded_table,
    "series": series_table,
    "comparison": comparison_table,
    "doses": dose_table,
    "looks": partial(_looks, replicates=1000, with_fits=False),
    "looks-verdict": partial(_looks, replicates=100, with_fits=True),
    "stopping": stopping_table,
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
