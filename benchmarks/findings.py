"""How often a finding is false, and what the verdict costs: the findings of docs/validation.md.

    python -m benchmarks.findings [--out FOLDER] [--jobs N] [--replicates N] [TABLE]...

Each table resumes from its folder, so empty that after a change to the code. Trials are analysed
as in `study`, with a cross-check only where the fit shows an effect.
"""

import argparse
import math
import os
import time
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import yaml

from benchmarks.support import CONFIGS, table_head, table_row
from nof1iv_cli.config.study import StudyConfig
from nof1iv_cli.model.design_based import compare_headline
from nof1iv_cli.simulation.replicates import Quantity, Replicate
from nof1iv_cli.tasks.executor import ONE_THREAD, cores, run_tasks
from nof1iv_cli.tasks.store import Store
from nof1iv_cli.tasks.task import Task, TaskOutput
from nof1iv_cli.workflows.replicate import ReplicateTask
from nof1iv_cli.workflows.replicate_truths import effect_truths


def _scenarios(name):
    listed = yaml.safe_load((CONFIGS / name).read_text())["scenarios"]
    return {scenario["name"]: scenario for scenario in listed}


def _with(world, **true):
    return world | {"parameters": world.get("parameters", {}) | true}


OLDER, SERIES = _scenarios("study_robustness.yaml"), _scenarios("study_series.yaml")
MEASURED = {"compliance": "perfect", "outcome": {"type": "continuous"}, "parameters": {"rho": 0}}
VARIED = _with(MEASURED, beta1=0) | {"participants": 12, "heterogeneity": {"beta0": 1, "beta1": 1}}
# For one person. A series has 12 such people for six weeks, whose intercepts vary.
NULL_WORLDS = {
    name: _with(world, beta1=0)
    for name, world in (
        *OLDER.items(),
        ("rare bad days", {"periods": 12, "parameters": SERIES["rare bad days"]["parameters"]}),
        ("good and bad weeks, 6", _with(MEASURED, period_noise=0.5)),
        ("good and bad weeks, 12", _with(MEASURED, period_noise=0.5) | {"periods": 12}),
        ("period effects", MEASURED | {"period_effects": {"outcome": [1, 0.5, 0.25, 0]}}),
    )
}
WITH_EFFECT = {
    "1 sd, 6 weeks": _with(MEASURED, beta1=1),
    "1 sd, 12 weeks": _with(MEASURED, beta1=1) | {"periods": 12},
    "good compliance": OLDER["good compliance"],
}


def _task(name, world, model=None, preset=None, **sampler):
    family = {"outcome": world.get("outcome", {}).get("type", "binary"), "comparators": False}
    config = StudyConfig(
        scenarios=world | {"name": name},
        model=family | (model or {}),
        priors={"preset": preset} if preset else {},
        sampler=sampler,
    )
    (scenario,) = config.expanded()
    priors = {"main": config.priors}
    return ReplicateTask(scenario, 1, config.model, priors, config.sampler, decides="dd")


def _without_blocks(task):
    settings = replace(task.comparison_settings, block=None)
    return compare_headline(task.as_read(task.simulated()), settings)


@dataclass(frozen=True, eq=False)
class Timed(Task):
    task: ReplicateTask

    @property
    def key(self):
        return self.task.key

    def run(self, threads):
        started = time.process_time()
        record = self.task.result(threads).stored()
        return TaskOutput({"replicate": record, "seconds": time.process_time() - started})


@dataclass(frozen=True, eq=False)
class Compared(Task):
    """Many trials' comparisons, which need no fit."""

    first: ReplicateTask
    trials: int

    @property
    def key(self):
        return f"{self.first.key}-{self.trials}"

    def run(self, threads):
        started, shows, shifted = time.process_time(), [], []
        is_series = self.first.pooling == "meta"
        for number in range(1, self.trials + 1):
            task = replace(self.first, replicate=number)
            # The instrument's estimate is not needed.
            trials = [replace(one, exposure_column="none") for one in task.simulated().trials]
            settings = task.comparison_settings
            other = replace(settings, block=None, period_effects=is_series)
            (first,), (second,) = (compare_headline(trials, one) for one in (settings, other))
            shows.append([(one.itt.p_value or 1) < 0.05 for one in (first, second)])
            shifted.append((first.period_shift or 0) > 1)
        seconds = time.process_time() - started
        return TaskOutput({"shows": shows, "shifted": shifted, "seconds": seconds})


def share(hits):
    hits = list(hits)
    rate = np.mean(hits) if hits else math.nan
    return f"{rate:.1%} ({100 * math.sqrt(rate * (1 - rate) / max(len(hits), 1)):.1f})"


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

    def fitted(self, name, world, replicates, model=None, **settings):
        first = _task(name, world, model, **settings)
        tasks = [replace(first, replicate=n + 1) for n in range(self.replicates or replicates)]
        records = self.records([Timed(task) for task in tasks])
        return [
            (t, Replicate.restored(r["replicate"])) for t, r in zip(tasks, records, strict=True)
        ]


def comparison_table(bench):
    def compared(name, world):
        (record,) = bench.records([Compared(_task(name, world), bench.replicates or 1000)])
        return [*map(share, np.transpose(record["shows"])), share(record["shifted"])]

    table_head(
        *("world", "one person, blocks of 2", "one person, no blocks"),
        *("series", "series, `period_effects`", "`order_matters`"),
    )
    twelve = {"participants": 12, "periods": 6, "heterogeneity": {"alpha0": 0.4, "beta0": 0.4}}
    for name, world in NULL_WORLDS.items():
        table_row(name, *compared(name, world)[:2], *compared(f"{name} series", world | twelve))
    table_row("heavy users, 51", "-", "-", *compared("heavy users", SERIES["heavy users"]))
    table_row("varied effects", "-", "-", *compared("varied effects", VARIED))


def _verdict_rows(bench, worlds):
    table_head(
        *("world", "trials", "the fit's interval", "with the cross-check"),
        *("`shown`, blocks of 2", "`shown`, no blocks", "unconverged"),
    )
    for name, world in worlds.items():
        rows = []
        for task, replicate in bench.fitted(name, world, 200, draws=500):
            (fit,), headline = replicate.fits, task.headline(task.pairs[0])
            unblocked = replace(replicate, comparisons=_without_blocks(task))
            verdict, other = (
                fit.judgement(headline, one).verdict for one in (replicate, unblocked)
            )
            shows = fit.side(headline) != "uncertain"
            rows.append([shows, verdict != "unsettled", verdict == "shown", other == "shown"])
            rows[-1].append(fit.status != "converged")
        *shares, faults = np.transpose(rows)
        table_row(name, len(rows), *map(share, shares), faults.sum())


def verdict_table(bench):
    _verdict_rows(bench, NULL_WORLDS)


def power_table(bench):
    _verdict_rows(bench, {f"{name}, with its effect": one for name, one in WITH_EFFECT.items()})


def _coverage_head():
    table_head("world", "trials", "covers", "bias", "unconverged", "of those, cover", "failed")


def _coverage_row(name, fitted, quantity=None, truth=None):
    """Of the headline, unless another `quantity` and its `truth` are given."""
    covers, errors = {"converged": [], "unconverged": [], "failed": []}, []
    for task, replicate in fitted:
        (fit,), scored = replicate.fits, quantity or task.headline(task.pairs[0])
        if not quantity:
            truth = dict(effect_truths(task.scenario, task.simulated(), task.model))[scored]
        covers[fit.status].append(fit.side(scored, truth) == "uncertain")
        if fit.status == "converged":
            errors.append(fit.estimate(scored).mean - truth)
    bias = f"{np.mean(errors):z.2f} ({np.std(errors, ddof=1) / math.sqrt(len(errors)):.2f})"
    table_row(
        *(name, len(fitted), share(covers["converged"]), bias),
        *(len(covers["unconverged"]), sum(covers["unconverged"]), len(covers["failed"])),
    )


def _varied_effects(bench, periods, days_per_period):
    _coverage_head()
    name = f"varied effects, {periods * days_per_period} days"
    world = VARIED | {"periods": periods, "days_per_period": days_per_period}
    _coverage_row(name, bench.fitted(name, world, 100))


def heavy_users_table(bench):
    """The robust model, whose baselines are correlated."""
    _coverage_head()
    model = {"serial": "none", "confounding": "either"}
    fitted = bench.fitted("heavy users", SERIES["heavy users"], 30, model, preset="robust")
    _coverage_row("heavy users", fitted)


def counts_table(bench):
    _coverage_head()
    for name, world in OLDER.items():
        counts = world | {"outcome": {"type": "count"}}
        _coverage_row(f"counts, {name}", bench.fitted(f"counts, {name}", counts, 100, draws=500))


def modifier_table(bench):
    _coverage_head()
    world = VARIED | {"participants": 8, "periods": 4, "days_per_period": 4}
    world = _with(world, beta1=0.5) | {"heterogeneity": {"beta0": 1, "beta1": 0.5}}
    world |= {"modifiers": {"sex": {"levels": ["F", "M"]}}}
    fitted = bench.fitted("idle modifier", world, 60, {"modifiers": ["sex"]})
    _coverage_row("idle modifier", fitted, Quantity("modifier[sex]"), truth=0)


TABLES = {
    "comparison": comparison_table,
    "verdict": verdict_table,
    "power": power_table,
    "two_days": partial(_varied_effects, periods=2, days_per_period=1),
    "six_weeks": partial(_varied_effects, periods=6, days_per_period=7),
    "heavy_users": heavy_users_table,
    "counts": counts_table,
    "modifier": modifier_table,
}


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("tables", nargs="*", default=list(TABLES))
    parser.add_argument("--out", type=Path, default=Path("results/findings"))
    parser.add_argument("--jobs", type=int, default=cores())
    parser.add_argument("--replicates", type=int)
    options = parser.parse_args()
    os.environ.update(ONE_THREAD)
    for name in options.tables:
        bench = Bench(options.out / name, options.jobs, options.replicates)
        TABLES[name](bench)
        print(f"\n{name}: {bench.seconds / 60:.1f} CPU minutes", flush=True)


if __name__ == "__main__":
    main()
