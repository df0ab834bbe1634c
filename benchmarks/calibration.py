"""Simulation-based calibration under the `simulation` priors.

Draw parameters from the prior, simulate a trial, fit it, and rank the truth among the posterior
draws. If all is right, the ranks are uniform. A suite passes when no quantity fails a chi-square
test at 1% after Bonferroni's correction. The last suite simulates with the wrong sign of rho, and
must fail. A run resumes from what its folder holds.

    python -m benchmarks.calibration [--out FOLDER] [--jobs N] [--data-sets N] [SUITE]...
"""

import argparse
import math
import time
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from benchmarks.prior_draws import Suite, from_the_prior
from benchmarks.support import table_head, table_row
from nof1iv_cli.config.analysis import SamplerSettings
from nof1iv_cli.results.manifest import source_hash
from nof1iv_cli.runs.tasks import Store, Task, TaskOutput, cores, derived_seed, run_tasks
from nof1iv_cli.sampling import nuts
from nof1iv_cli.sampling.target import Target
from nof1iv_cli.workflows.analysis import Analysis

LEVEL = 0.01
# Few enough draws to be nearly independent; with the truth they give 100 possible ranks.
KEPT, BINS = 99, 10
# On the probit scale, a spread this wide puts people anywhere from never to always. The
# half-Cauchy prior goes far past it, where a fit takes minutes and often reports no convergence.
WIDEST_SPREAD = 1.5

_SINGLE = {
    "nco": {},
    "co": {"type": "co"},
    "flexible": {"form": "flexible"},
    "assigned": {"form": "assigned"},
    "ordinal": {"form": "flexible", "outcome": "ordinal"},
    "continuous": {"form": "flexible", "outcome": "continuous"},
    "count": {"form": "flexible", "outcome": "count"},
}
_MEASURED = {"form": "assigned", "outcome": "continuous"}
SUITES = {
    **{f"{name}-importance": Suite(300, "importance", **own) for name, own in _SINGLE.items()},
    **{f"{name}-nuts": Suite(100, **own) for name, own in _SINGLE.items()},
    **{f"{name}-pooled": Suite(100, participants=4, **own) for name, own in _SINGLE.items()},
    "doses-importance": Suite(300, "importance", form="flexible", has_doses=True),
    "doses-nuts": Suite(100, form="flexible", has_doses=True),
    "correlated-pooled": Suite(100, form="flexible", participants=4, correlated=True),
    "crossover-pooled": Suite(100, participants=12, days_per_arm=1, **_MEASURED),
    "arms-pooled": Suite(100, participants=6, arms=3, days_per_arm=4, **_MEASURED),
    "wrong-sign": Suite(100, "importance", sign=-1),
}


def _is_far_apart(analysis, rng):
    """By a pilot run. It sees only the data, so a redraw leaves the ranks uniform."""
    if analysis.pooling == "none":
        return False
    layout, target = analysis.problem.layout, Target(analysis.problem, analysis.sampler.engine)
    pilot = nuts.from_scratch(target, analysis.sampler.chains, 1, rng)
    return np.median(layout.values(pilot.points).sigma.max(axis=1)) > WIDEST_SPREAD


@dataclass(frozen=True)
class RankTask(Task):
    name: str
    number: int

    @property
    def key(self):
        return f"{self.name}-{self.number}"

    def run(self, threads):
        suite, started = SUITES[self.name], time.process_time()
        rng = np.random.default_rng(derived_seed(1, self.name, self.number))
        # NUTS runs as it does for users. Importance sampling takes half its usual proposals.
        sampler = SamplerSettings()
        if suite.algorithm == "importance":
            sampler = SamplerSettings(algorithm="importance", draws=500)
        settings = suite.model, suite.priors, sampler
        for redrawn in count():  # noqa: B007
            trials, truths = from_the_prior(suite, self.number % 3 == 0, rng)
            analysis = Analysis(trials, suite.type, suite.pooling, *settings)
            if not _is_far_apart(analysis, rng):
                break
        found = analysis.infer(rng, threads)
        subject, equal = found.posterior.overall.subject, found.posterior.sample.equal_draws
        kept = equal[np.linspace(0, len(equal) - 1, KEPT).astype(int)]
        draws = subject.parameters | {"dd": subject.contrasts["dd"].log_odds_ratio}
        if suite.outcome != "binary":
            draws["dd_difference"] = subject.contrasts["dd"].difference
        if suite.has_doses:
            draws["per_unit"] = subject.contrasts["per_unit"].log_odds_ratio
        true = truths()
        if suite.days_per_arm:
            population = found.posterior.headline.subject.contrasts["dd"].difference
            draws = {name: one for name, one in draws.items() if name != "dd"} | {
                "population_dd_difference": population
            }
        ranks = {name: int((values[kept] < true[name]).sum()) for name, values in draws.items()}
        return TaskOutput(
            {
                "ranks": ranks,
                "redrawn": redrawn,
                "retried": sum(a["algorithm"] == "nuts" for a in found.attempts) > 1,
                "converged": not found.faults,
                "fell_back": found.attempts[-1]["algorithm"] != suite.algorithm,
                "seconds": time.process_time() - started,
            }
        )


def p_value(ranks):
    bins = BINS if len(ranks) >= 10 * BINS else BINS // 2
    return stats.chisquare(np.bincount(np.array(ranks) * bins // (KEPT + 1), minlength=bins)).pvalue


def draw_panel(axes, name, ranks):
    """How far each quantity's distribution of ranks is from uniform."""
    share = np.arange(KEPT + 2) / (KEPT + 1)
    n = len(ranks["rho_u"])
    band = 2.576 * np.sqrt(share * (1 - share) / n)
    axes.fill_between(share, -band, band, color="0.88", label="99% pointwise band")
    for quantity, values in ranks.items():
        below = np.r_[0, np.cumsum(np.bincount(values, minlength=KEPT + 1))] / n
        style = (
            {"color": "#D55E00", "zorder": 3, "label": "dd"}
            if quantity == "dd"
            else {"color": "#0072B2", "linewidth": 0.7}
        )
        axes.plot(share, below - share, **style)
    axes.plot([], [], color="#0072B2", linewidth=0.7, label="each parameter")
    axes.set_title(f"{name}\n{n} simulated", fontsize=9)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("suites", nargs="*", default=list(SUITES))
    parser.add_argument("--out", type=Path, default=Path("results/calibration"))
    parser.add_argument("--jobs", type=int, default=cores())
    parser.add_argument("--data-sets", type=int, help="in each suite, in place of its own number")
    options = parser.parse_args()
    rows = math.ceil(len(options.suites) / 4)
    figure = Figure(figsize=(11, 1 + 2.0 * rows), layout="constrained")
    panels = figure.subplots(rows, 4, sharex=True, squeeze=False).ravel()
    table_head(
        *("suite", "data sets", "redrawn", "failed", "retried", "unconverged", "fell back"),
        *("CPU seconds", "least corrected p", "result"),
    )
    store, as_expected = Store(options.out / source_hash()[:16]), True
    for name, axes in zip(options.suites, panels, strict=False):
        suite = SUITES[name]
        size = options.data_sets or suite.data_sets
        tasks = [RankTask(name, number) for number in range(size)]
        run_tasks([(task, store) for task in tasks].__iter__, options.jobs)
        records = [record for record in map(store.record, tasks) if "ranks" in record]
        ranks = {key: [record["ranks"][key] for record in records] for key in records[0]["ranks"]}
        least, quantity = min((p_value(values) * len(ranks), key) for key, values in ranks.items())
        # Ranks from chains that have not mixed prove nothing, however even they look.
        mostly_converged = 2 * sum(record["converged"] for record in records) > len(tasks)
        passed = least >= LEVEL and mostly_converged
        as_expected &= passed == (suite.sign == 1) and len(records) == len(tasks)
        table_row(
            *(name, len(tasks), sum(record["redrawn"] for record in records)),
            len(tasks) - len(records),
            sum(record["retried"] for record in records),
            sum(not record["converged"] for record in records),
            sum(record["fell_back"] for record in records),
            round(sum(record["seconds"] for record in records)),
            *(f"{min(least, 1):.2g} ({quantity})", "pass" if passed else "fail"),
        )
        draw_panel(axes, name, ranks)
    for axes in panels[len(options.suites) :]:
        axes.remove()
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    figure.supxlabel("Rank of the truth among the posterior draws, as a share", fontsize=10)
    figure.supylabel("Distribution of ranks minus the uniform", fontsize=10)
    figure.savefig(options.out / "calibration.png", dpi=100)
    raise SystemExit(0 if as_expected else 1)


if __name__ == "__main__":
    main()
