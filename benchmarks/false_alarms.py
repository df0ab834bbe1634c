"""How often each warning fires on simulated data: sound data, and data built to break it.

    python -m benchmarks.false_alarms [CASE...] [--scale 0.1] [--store FOLDER] [--tables]

Each replicate is stored as it ends, so a second run carries on from the first. Delete the store
after changing a diagnostic.
"""

import argparse
import json
import tempfile
import zlib
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy.special import ndtr

from benchmarks.support import table_head, table_row
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.load import load_config
from nof1iv_cli.config.scenario import Scenario
from nof1iv_cli.design.instrument import diagnose
from nof1iv_cli.diary.trial import OutcomeScale, even_threshold
from nof1iv_cli.errors import InputError
from nof1iv_cli.results.loading import load_fit
from nof1iv_cli.results.records import PredictiveCheck
from nof1iv_cli.results.warnings import extreme_checks, in_data, lies_outside
from nof1iv_cli.runs.run import Run
from nof1iv_cli.simulation.trials import simulate
from nof1iv_cli.workflows.fit import FitWorkflow
from nof1iv_cli.workflows.simulate import as_csv

SIZES = (1, 10, 50)
SERIES_DRAWN = 2000
STATISTICS = ("deviance", "events", "changes", "shape", "zeros")
OF_THE_ANSWER = ("design_based_differs", "drift", "prior_dominates")
OF_NUTS = ("low_tail_ess", "tree_depth", "low_energy")
# The shape of configs/series_simulation.yaml.
TRUE = {"alpha0": -0.94, "alpha1": 0.94, "beta0": -1.02, "beta1": 0.2, "rho": 0.3, "rho_u": 0.3}
SERIES = {
    "parameters": TRUE,
    "heterogeneity": {"alpha0": 0.5, "alpha1": 0.4, "beta0": 0.5, "beta1": 0.3},
    "missing": {"days": 0.12, "dropout": 0.42},
}
CARRYOVER = SERIES | {"parameters": TRUE | {"beta2": 0.3}}
LASTING = {"beta0": 0, "rho": 0.8, "rho_u": 0.8}
LIMITS = {
    "the paper's scenario": {},
    "93% compliance": {"alpha0": -1.5, "alpha1": 3},
    "perfect compliance": {"alpha0": -5, "alpha1": 10},
    "98% compliance, large effect": {"alpha0": -2, "alpha1": 4, "beta1": 2},
    "perfect compliance, lasting symptoms": LASTING | {"alpha0": -5, "alpha1": 10, "rho": 0.7},
}


def log_normal(trial):
    skewed = replace(trial, score=np.exp(0.5 * trial.score))
    return skewed.on_scale(OutcomeScale(even_threshold([skewed])))


@dataclass(frozen=True)
class Case:
    """`measure` names a function below. `model`, `priors` and `sampler` are the fit's."""

    measure: str
    replicates: int
    scenario: dict = field(default_factory=dict)
    model: dict = field(default_factory=dict)
    priors: dict = field(default_factory=dict)
    change: object = None
    sampler: dict = field(default_factory=lambda: {"algorithm": "importance", "retries": 0})


def graded(outcome, scenario=SERIES):
    parameters = scenario.get("parameters", {}) | {"beta0": -0.3}
    return scenario | {"parameters": parameters, "outcome": {"type": outcome}}


def cases():
    worlds = {
        "NCO": SERIES,
        "CO": CARRYOVER,
        "no instrument, lasting confounder": {
            "parameters": LASTING | {"alpha0": -1.5, "alpha1": 0}
        },
    }
    for name, world in worlds.items():
        for people, runs in zip(SIZES, (1000, 300, 200), strict=True):
            scenario = world | {"participants": people}
            yield f"inequality: {name}, {people}", Case("inequality", runs, scenario)
    direct = {"periods": 12, "parameters": {"alpha0": -1.5, "alpha1": 0.3, "direct_effect": 2}}
    yield "inequality: direct effect 2, 84 days, 1", Case("inequality", 200, direct)
    for name, true in LIMITS.items():
        for periods in (4, 6):
            scenario = {"periods": periods, "parameters": true}
            yield f"limits: {name}, {7 * periods} days", Case("limits", 1000, scenario)
    crossover = {"periods": 2, "compliance": "unrecorded", "outcome": {"type": "continuous"}}
    for people in (4, 12, 50):
        scenario = crossover | {"participants": people}
        yield (
            f"order: two periods, {people}",
            Case("order", 500, scenario, {"outcome": "continuous"}),
        )
        yield f"order: six periods, {people}", Case("order", 200, SERIES | {"participants": people})
    uneven = {"participants": 12, "starts_on": 0.25, "period_effects": {"outcome": [0, 1.5]}}
    yield (
        "order: 9 of 12 in one order, the second period 1.5 sd higher",
        Case("order", 100, crossover | uneven, {"outcome": "continuous"}),
    )

    continuous, ordinal, co = {"outcome": "continuous"}, {"outcome": "ordinal"}, {"type": "co"}
    yield "alone: binary NCO", Case("checks", 500, SERIES)
    yield "alone: binary CO", Case("checks", 250, CARRYOVER, co)
    clear = {"periods": 4, "parameters": {"alpha0": -1.5, "alpha1": 3, "beta1": 1.5}}
    yield "alone: a large effect, 93% compliance, 28 days", Case("checks", 200, clear)
    yield "alone: ordinal", Case("checks", 200, graded("ordinal"), ordinal)
    yield "alone: continuous", Case("checks", 300, graded("continuous"), continuous)
    count = {"outcome": "count"}
    yield "alone: count", Case("checks", 200, graded("count"), count)
    yield "NUTS: binary NCO", Case("checks", 60, SERIES, sampler={})
    yield "NUTS: continuous", Case("checks", 60, graded("continuous"), continuous, sampler={})
    meta = {"pooling": "meta"}
    for people, runs in ((10, 15), (50, 2)):
        yield (
            f"pooled: binary NCO, {people}",
            Case("checks", runs, SERIES | {"participants": people}, meta, sampler={}),
        )
    unrecorded = graded("continuous") | {"compliance": "unrecorded", "participants": 10}
    yield (
        "pooled: continuous, assignment only, 10",
        Case("checks", 30, unrecorded, meta | continuous, sampler={}),
    )
    long = graded("continuous", {"periods": 40})
    yield "long: continuous, 280 days", Case("checks", 100, long, continuous)
    yield (
        "broken: log-normal, 280 days",
        Case("checks", 40, long, continuous, change=log_normal),
    )
    wandering = {"rho": 0, "symptoms": 0.95, "memory": 0.97}
    wanders = graded(
        "continuous", {"periods": 12, "compliance": "unrecorded", "parameters": wandering}
    )
    yield "broken: a wandering outcome, 84 days", Case("checks", 40, wanders, continuous)
    lasting = {"periods": 26, "parameters": LASTING}
    yield (
        "broken: lasting symptoms fitted as independent, 182 days",
        Case("checks", 40, lasting, {"serial": "none"}),
    )
    yield (
        "broken: a tight, wrong prior for beta0, 84 days",
        Case(
            "checks",
            40,
            {"periods": 12},
            {},
            {name: {"mean": 0.5, "sd": 0.1} for name in ("beta0", "beta1")},
        ),
    )
    certain = {"beta0": {"mean": -2, "sd": 0.1}, "beta1": {"mean": 4, "sd": 0.1}}
    yield (
        "broken: a tight prior on a huge effect, 84 days",
        Case("checks", 30, {"periods": 12}, {}, certain),
    )


def workflow_of(case, trials, seed):
    columns = {"exposure": "none"} if trials[0].exposure_column == "none" else {}
    config = {
        "data": {"path": "simulated.csv", "columns": columns},
        "model": case.model | {"comparators": False, "cross_check": False},
        "priors": case.priors,
        "sampler": case.sampler | {"seed": seed},
    }
    return FitWorkflow(load_config(config, FitConfig), as_csv(trials).encode())


def in_the_data(kind, case, trials, seed):
    concerns = in_data(workflow_of(case, trials, seed).trials)
    return {"fired": any(concern.kind == kind for concern in concerns)}


inequality = partial(in_the_data, "inequality_violated")
order = partial(in_the_data, "order_matters")


def limits(case, trials, seed):
    true, found = Scenario(**case.scenario).parameters, diagnose(trials)
    truth = ndtr(true.beta0 + true.beta1) - ndtr(true.beta0)
    return {
        name: bool(found[f"bound_lower{end}"] <= truth <= found[f"bound_upper{end}"])
        for name, end in (("bounds", ""), ("limits", "_limit"))
    } | {"width": found["bound_upper_limit"] - found["bound_lower_limit"]}


def checks(case, trials, seed):
    """One run of `fit`. `outside` is for a person among each of SIZES people, fitted alone."""
    try:
        workflow = workflow_of(case, trials, seed)
    except InputError:
        # Someone who dropped out at once has nothing to fit.
        return {"checks": [], "replicates": 1, "kinds": [], "outside": [False] * len(SIZES)}
    with tempfile.TemporaryDirectory() as scratch:
        Run(workflow, Path(scratch), illustrates=False).do_all()
        result = load_fit(Path(scratch))
    assigned = result.effect(result.subject, estimand="itt_joint").difference.median
    comparison = result.comparison(result.subject).itt
    is_judged = result.subject not in result.uninformative and result.fits[0].converged
    return {
        "checks": list(map(vars, result.checks)),
        "replicates": result.replicates,
        "kinds": [warning.kind for warning in result.warnings],
        "outside": [is_judged and lies_outside(assigned, comparison, people) for people in SIZES],
    }


def stored(path):
    lines = path.read_text().splitlines(keepends=True) if path.exists() else []
    return [json.loads(line) for line in lines if line.endswith("\n")]


def run(name, case, path, replicates):
    done = stored(path)
    with path.open("w") as file:
        file.writelines(json.dumps(record) + "\n" for record in done)
        for seed in range(len(done), replicates):
            rng = np.random.default_rng([zlib.crc32(name.encode()), seed])
            trials = simulate(Scenario(**case.scenario), rng).trials
            trials = tuple(map(case.change, trials)) if case.change else trials
            print(json.dumps(globals()[case.measure](case, trials, seed)), file=file, flush=True)


def rate(hits):
    return f"{np.mean(hits):.1%} ({np.sum(hits)}/{len(hits)})"


def fired(fits):
    """The statistics that would warn in a run of these fits."""
    found = [PredictiveCheck(**check) for fit in fits for check in fit["checks"]]
    replicates = max(fit["replicates"] for fit in fits)
    return {check.statistic for check in extreme_checks(found, replicates)}


def check_rates(runs, form=rate):
    known = {row["statistic"] for fits in runs for fit in fits for row in fit["checks"]}
    found = list(map(fired, runs))
    return [form([name in one for one in found]) if name in known else "-" for name in STATISTICS]


def tables(records):
    def of(*kinds):
        named = ((*name.split(": "), found) for name, found in records.items() if found)
        return [(title, found) for kind, title, found in named if kind in kinds]

    table_head("world, people", "inequality warns")
    for title, found in of("inequality"):
        table_row(title, rate([one["fired"] for one in found]))
    table_head("series, people", "order_matters")
    for title, found in of("order"):
        table_row(title, rate([one["fired"] for one in found]))
    table_head("world", "trials", "bounds cover", "limits cover", "limits' width")
    for title, found in of("limits"):
        bounds, covered, width = (np.mean([one[k] for one in found]) for k in found[0])
        table_row(title, len(found), f"{bounds:.1%}", f"{covered:.1%}", f"{width:.2f}")
    table_head("fitted alone", "people", *STATISTICS)
    rng = np.random.default_rng(0)
    for title, found in of("alone"):
        table_row(title, 1, *check_rates([[one] for one in found]))
        for people in SIZES[1:]:
            picks = (
                rng.choice(len(found), min(people, len(found)), False) for _ in range(SERIES_DRAWN)
            )
            runs = [[found[n] for n in pick] for pick in picks]
            table_row("", people, *check_rates(runs, lambda hits: f"{np.mean(hits):.1%}"))
    table_head("case", *STATISTICS)
    for title, found in of("pooled", "long", "broken"):
        table_row(title, *check_rates([[one] for one in found]))
    table_head("design_based_differs, fitted alone", *(f"among {people}" for people in SIZES))
    for title, found in of("alone"):
        each = np.mean([one["outside"] for one in found], axis=0)
        table_row(title, *(f"{share:.1%}" for share in 1 - (1 - each) ** np.array(SIZES)))
    for kinds, groups in (
        (OF_THE_ANSWER, ("alone", "pooled", "long", "broken")),
        (OF_NUTS, ("NUTS", "pooled")),
    ):
        table_head("case", *kinds)
        for title, found in of(*groups):
            table_row(title, *(rate([kind in one["kinds"] for one in found]) for kind in kinds))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help="run only those whose name has one of these")
    parser.add_argument("--scale", type=float, default=1, help="of each case's replicates")
    parser.add_argument("--store", type=Path, default=Path("results/false_alarms"))
    parser.add_argument("--tables", action="store_true", help="only print what is stored")
    options = parser.parse_args()
    options.store.mkdir(parents=True, exist_ok=True)
    records = {}
    for name, case in cases():
        path = options.store / f"{'-'.join(name.replace(':', '').replace(',', '').split())}.jsonl"
        if not options.tables and any(word in name for word in options.cases or [""]):
            run(name, case, path, max(1, round(options.scale * case.replicates)))
        records[name] = stored(path)
    tables(records)


if __name__ == "__main__":
    main()
