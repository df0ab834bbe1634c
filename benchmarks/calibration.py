"""Simulation-based calibration under the `simulation` priors.

Draw parameters from the prior, simulate a trial, fit it, and rank the truth among the posterior
draws. If all is right, the ranks are uniform. A suite passes when no quantity fails a chi-square
test at 1% after Bonferroni's correction. The last suite simulates with the wrong sign of rho, and
must fail. A run resumes from what its folder holds.

    python -m benchmarks.calibration [--out FOLDER] [--jobs N] [SUITE]...
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from benchmarks.support import table_head, table_row
from nof1iv_cli.config.analysis import ModelSettings, PriorSettings, SamplerSettings
from nof1iv_cli.config.scenario import Heterogeneity, Scenario, TrueParameters
from nof1iv_cli.engines.programs import program
from nof1iv_cli.simulation.trials import simulate, truths
from nof1iv_cli.tasks.cores import allotted
from nof1iv_cli.tasks.runner import Runner
from nof1iv_cli.tasks.store import Store
from nof1iv_cli.tasks.task import Outcome, Task, derived_seed
from nof1iv_cli.workflows.analysis import Analysis, program_of

LEVEL = 0.01
# Few enough draws to be nearly independent; with the truth they give 100 possible ranks.
KEPT, BINS = 99, 10


@dataclass(frozen=True)
class Suite:
    type: str
    algorithm: str
    data_sets: int
    participants: int = 1
    sign: int = 1

    @property
    def pooling(self):
        return "meta" if self.participants > 1 else "none"


SUITES = {
    "nco-nuts": Suite("nco", "nuts", 500),
    "nco-importance": Suite("nco", "importance", 500),
    "co-nuts": Suite("co", "nuts", 500),
    "co-importance": Suite("co", "importance", 500),
    "meta-nco": Suite("nco", "nuts", 300, participants=4),
    "wrong-sign": Suite("nco", "importance", 200, sign=-1),
}


def scenario_from_prior(suite, patchy, rng):
    """Written from the priors' definition, not from the code that fits."""
    names = ["alpha0", "alpha1", "beta0", "beta1"] + ["beta2"] * (suite.type == "co")
    means = dict(
        zip(names, stats.truncnorm.rvs(-4, 4, size=len(names), random_state=rng), strict=True)
    )
    spreads = {name: abs(0.4 * rng.standard_cauchy()) for name in names}
    rho, rho_u = suite.sign * rng.uniform(0, 0.999) ** 2, rng.uniform(0, 0.99)
    pooled = suite.participants > 1
    scenario = Scenario(
        participants=suite.participants,
        periods=2 if pooled else 6,
        missing={"days": 0.1, "exposure": 0.1, "outcome": 0.1} if patchy else {},
    )
    # The prior reaches past what a config may ask for, so these skip validation.
    return scenario.model_copy(
        update={
            "parameters": TrueParameters.model_construct(**means, rho=rho, rho_u=rho_u),
            "heterogeneity": Heterogeneity.model_construct(**(spreads if pooled else {})),
        }
    )


@dataclass(frozen=True)
class RankTask(Task):
    name: str
    number: int

    @property
    def key(self):
        return f"{self.name}-{self.number}"

    def run(self, threads):
        suite = SUITES[self.name]
        rng = np.random.default_rng(derived_seed(1, self.name, self.number))
        scenario = scenario_from_prior(suite, self.number % 3 == 0, rng)
        # A trial that starts late would give its first day an unrecorded exposure before it.
        data = simulate(scenario, rng)
        while any(trial.first_day > 1 for trial in data.trials):
            data = simulate(scenario, rng)
        # Far fewer draws than a default fit, since only 99 are kept.
        draws = 500 if suite.algorithm == "importance" else 300
        sampler = SamplerSettings(algorithm=suite.algorithm, draws=draws, retries=0)
        settings = ModelSettings(), PriorSettings(preset="simulation"), sampler
        found = Analysis(data.trials, suite.type, suite.pooling, *settings).infer(rng, threads)
        subject, equal = found.posterior.headline.subject, found.posterior.sample.equal_draws
        kept = equal[np.linspace(0, len(equal) - 1, KEPT).astype(int)]
        draws = subject.parameters | {"dd": subject.contrasts["dd"].log_odds_ratio}
        true = truths(scenario, data.people)
        ranks = {name: int((values[kept] < true[name]).sum()) for name, values in draws.items()}
        fell_back = found.attempts[-1]["algorithm"] != suite.algorithm
        return Outcome({"ranks": ranks, "converged": not found.faults, "fell_back": fell_back})


def p_value(ranks):
    return stats.chisquare(np.bincount(np.array(ranks) * BINS // (KEPT + 1), minlength=BINS)).pvalue


def draw_panel(axes, name, ranks):
    """How far each quantity's distribution of ranks is from uniform."""
    share = np.arange(KEPT + 2) / (KEPT + 1)
    n = len(ranks["dd"])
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
    axes.set_title(f"{name} ({n} simulated)", fontsize=10)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("suites", nargs="*", default=list(SUITES))
    parser.add_argument("--out", type=Path, default=Path("results/calibration"))
    parser.add_argument("--jobs", type=int, default=allotted())
    options = parser.parse_args()
    figure = Figure(figsize=(10, 5.5), layout="constrained")
    panels = figure.subplots(2, 3, sharex=True).T.ravel()
    table_head(
        "suite", "data sets", "failed", "unconverged", "fell back", "least corrected p", "result"
    )
    as_expected = True
    for name, axes in zip(options.suites, panels, strict=False):
        suite = SUITES[name]
        store = Store(options.out / program(program_of(suite.type, suite.pooling)).sha256[:16])
        tasks = [RankTask(name, number) for number in range(suite.data_sets)]
        Runner(store, options.jobs, chains=1).run(tasks.__iter__, name)
        records = [record for record in map(store.record, tasks) if "ranks" in record]
        ranks = {key: [record["ranks"][key] for record in records] for key in records[0]["ranks"]}
        least, quantity = min((p_value(values) * len(ranks), key) for key, values in ranks.items())
        passed = least >= LEVEL
        as_expected &= passed == (suite.sign == 1) and len(records) == len(tasks)
        table_row(
            *(name, len(tasks), len(tasks) - len(records)),
            sum(not record["converged"] for record in records),
            sum(record["fell_back"] for record in records),
            *(f"{min(least, 1):.2g} ({quantity})", "pass" if passed else "fail"),
        )
        draw_panel(axes, name, ranks)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    figure.supxlabel("Rank of the truth among the posterior draws, as a share", fontsize=10)
    figure.supylabel("Distribution of ranks minus the uniform", fontsize=10)
    figure.savefig(options.out / "calibration.png", dpi=110)
    raise SystemExit(0 if as_expected else 1)


if __name__ == "__main__":
    main()
