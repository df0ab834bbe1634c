"""nof1iv beside JAGS, on the same data, model and priors.

The measure is the least effective sample size over the parameters, for each CPU second. Ours
counts the whole of one fit: building the model, the pilot, the choice of grid, warm-up, retries,
the self-check, the estimands and the diagnostics. JAGS's counts compiling, adapting and sampling.
Neither counts starting Python or R, nor translating the Stan text, which is done once a process.

    python -m benchmarks.against_jags [default] [paper]
    python -m benchmarks.against_jags reference    # tests/reference/robust_series_posteriors.csv
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.support import ROOT, spread, table_head, table_row
from nof1iv_cli.config.analysis import RunConfig
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.scenario import Scenario
from nof1iv_cli.diary.read import read_trials
from nof1iv_cli.model.coefficients import element_names
from nof1iv_cli.model.problem import instrument_problem
from nof1iv_cli.sampling.fit import Fitter
from nof1iv_cli.sampling.programs import NAMES, program
from nof1iv_cli.sampling.sample import LEAST_ESS, ChainSample
from nof1iv_cli.sampling.target import engine
from nof1iv_cli.simulation.trials import simulate

JAGS = Path(__file__).parent / "jags"
SEEDS = (1, 2, 3)
ASSUMPTIONS = {"default": "robust", "paper": "paper"}


def by_nof1iv(trials, config, seed):
    started = time.process_time()
    problem = instrument_problem(trials, "nco", False, config.model, config.priors)
    found = Fitter(problem, config.sampler, np.random.default_rng(seed)).infer()
    if found.faults:
        raise SystemExit(f"A fit did not converge: {found.faults}")
    return found.posterior.overall.parameters, time.process_time() - started


def jags_data(problem):
    prior, trials, family = problem.layout.prior, problem.design.trials, problem.model.outcome
    columns = {
        "r": [trial.assignment for trial in trials],
        "x": [np.where(trial.exposure < 0, np.nan, trial.exposure) for trial in trials],
        "starts_period": [trial.starts_period.astype(int) for trial in trials],
        "y": [family.coded(trial) for trial in trials],
    }
    data = {name: np.concatenate(parts) for name, parts in columns.items()}
    last = np.cumsum([len(trial) for trial in trials])
    data |= {"n_coefficients": [len(prior.mean)], "prior_mean": prior.mean, "prior_sd": prior.sd}
    data |= {"n_participants": [len(trials)], "first": np.r_[1, last[:-1] + 1], "last": last}
    data |= {"n_days": last[-1:], "x_copy": data["x"], "one": np.ones(last[-1])}
    text = "".join(f"{name} <- c({', '.join(map(str, v))})\n" for name, v in data.items())
    return text.replace("nan", "NA")


def by_jags(problem, jags_model, asked=LEAST_ESS):
    """Runs JAGS until its least bulk ESS passes 400. R stops by a kinder measure, so ask more."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "data.R").write_text(jags_data(problem))
        command = ["Rscript", JAGS / "run.R", JAGS / f"{jags_model}.jags", folder, str(1.5 * asked)]
        seconds = float(subprocess.check_output(command).split()[-1])
        draws = pd.read_csv(Path(folder, "draws.csv"))
    terms = problem.layout.hierarchy.estimated
    names = (name for term in terms for name in element_names(term.name, term.labels))
    for k, name in enumerate(names, 1):
        draws = draws.rename(columns={f"coefficient[{k}]": name, f"sigma[{k}]": f"sigma_{name}"})
    sample = ChainSample(draws.to_numpy(), {"lp": np.zeros((2, len(draws) // 2))})
    summaries = sample.summarise({name: draws[name].to_numpy() for name in draws})
    if least_ess(summaries) < LEAST_ESS:
        return by_jags(problem, jags_model, 2 * asked)
    return summaries, seconds


def least_ess(summaries):
    return min(summary.ess_bulk for summary in summaries.values())


def disagreement(ours, theirs):
    """The largest difference in a posterior mean, in combined Monte Carlo errors."""
    return max(
        abs(one.mean - theirs[name].mean) / np.hypot(one.mcse_mean, theirs[name].mcse_mean)
        for name, one in ours.items()
    )


def write_the_pooled_reference():
    """The JAGS model has the robust preset's priors, but for a uniform rho and persistence."""
    folder = ROOT / "tests" / "reference"
    config = FitConfig(
        data={"path": folder / "robust_series.csv"},
        model={"assumptions": "robust", "baselines": "correlated", "period_noise": False},
        priors={"preset": "application", "alpha1": {"sd": 3}, "bound": 8},
    )
    trials = read_trials(config).trials
    problem = instrument_problem(trials, "nco", True, config.model, config.priors)
    summaries, _ = by_jags(problem, "robust_series")
    columns = ["mean", "sd", "lower", "median", "upper", "mcse_mean", "ess_bulk", "rhat"]
    table = pd.DataFrame({name: vars(one) for name, one in summaries.items()}).T[columns]
    table = table.rename(columns={"mcse_mean": "mcse", "ess_bulk": "ess"}).rename_axis("quantity")
    path = folder / "robust_series_posteriors.csv"
    table.assign(case="robust_series").to_csv(path, float_format="%.4f")


def compare(models):
    for name in NAMES:
        engine("embedded").prepare(program(name))
    table_head(
        *("model", "algorithm", "JAGS, least ESS", "JAGS, ESS/s", "nof1iv, ESS/s", "times JAGS"),
        "largest gap in a mean, in MC errors",
    )
    worst = 0
    for name in models:
        model, runs = {"assumptions": ASSUMPTIONS[name]}, {"nuts": [], "importance": []}
        for seed in SEEDS:
            trials = simulate(Scenario(), np.random.default_rng([42, seed])).trials
            config = RunConfig(model=model)
            problem = instrument_problem(trials, "nco", False, config.model, config.priors)
            theirs, their_seconds = by_jags(problem, name)
            their_ess = least_ess(theirs)
            for algorithm, results in runs.items():
                config = RunConfig(model=model, sampler={"algorithm": algorithm})
                ours, seconds = by_nof1iv(trials, config, seed)
                rates = their_ess / their_seconds, least_ess(ours) / seconds
                results.append((their_ess, *rates, rates[1] / rates[0], disagreement(ours, theirs)))
        for algorithm, results in runs.items():
            *speeds, gaps = zip(*results, strict=True)
            table_row(name, algorithm, *map(spread, speeds), f"{max(gaps):.1f}")
            worst = max(worst, *gaps)
    if worst > 4:
        raise SystemExit("The two posteriors do not agree.")


if __name__ == "__main__":
    if sys.argv[1:] == ["reference"]:
        write_the_pooled_reference()
    else:
        compare(sys.argv[1:] or ASSUMPTIONS)
