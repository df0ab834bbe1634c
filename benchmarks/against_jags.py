"""nof1iv beside JAGS, on the same data, model and priors.

The measure is the least effective sample size over the parameters, for each CPU second. Ours
counts the whole of one fit: building the model, the pilot, the choice of grid, warm-up, retries,
the self-check, the estimands and the diagnostics. JAGS's counts compiling, adapting and sampling.
Neither counts starting Python or R, nor translating the Stan text, which is done once a process.

    python -m benchmarks.against_jags [JOB]...
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.support import series, single, spread, table_head, table_row
from nof1iv_cli.config.analysis import ModelSettings, PriorSettings, SamplerSettings
from nof1iv_cli.engines.choice import engine
from nof1iv_cli.engines.programs import NAMES, program
from nof1iv_cli.inference.sample import ChainSample
from nof1iv_cli.workflows.analysis import Analysis

JAGS = Path(__file__).parent / "jags"
SEEDS = (1, 2, 3)
# The data, the iterations of each of JAGS's two chains, and the targets for each algorithm.
JOBS = {
    "42": (lambda seed: single(42, seed), 20_000, {"nuts": 50, "importance": 200}),
    "200": (lambda seed: single(200, seed), 12_000, {"nuts": 100, "importance": 750}),
    "1000": (lambda seed: single(1000, seed), 6_000, {"nuts": 300, "importance": 1500}),
    "meta": (lambda seed: series(51, seed), 5_000, {"nuts": 100}),
}


def analysis_of(trials, algorithm="nuts"):
    pooling = "meta" if len(trials) > 1 else "none"
    sampler = SamplerSettings(algorithm=algorithm)
    return Analysis(trials, "nco", pooling, ModelSettings(), PriorSettings(), sampler)


def by_nof1iv(trials, algorithm, seed):
    started = time.process_time()
    found = analysis_of(trials, algorithm).infer(np.random.default_rng(seed), threads=1)
    if found.faults:
        raise SystemExit(f"A fit did not converge: {found.faults}")
    return found.posterior.headline.parameters, time.process_time() - started


def jags_data(trials):
    prior = analysis_of(trials).problem.space.prior
    data = {"n_coefficients": [len(prior.names)], "prior_mean": prior.mean, "prior_sd": prior.sd}
    for name, column in (("r", "assignment"), ("x", "exposure"), ("y", "outcome")):
        values = np.concatenate([getattr(trial, column) for trial in trials])
        data[name] = ["NA" if value < 0 else value for value in values]
    last = np.cumsum([len(trial) for trial in trials])
    if len(trials) > 1:
        data |= {"n_participants": [len(trials)], "first": np.r_[1, last[:-1] + 1], "last": last}
    else:
        data["n_days"] = last
    return "".join(f"{name} <- c({', '.join(map(str, v))})\n" for name, v in data.items())


def by_jags(trials, iterations):
    model = JAGS / ("meta.jags" if len(trials) > 1 else "single.jags")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "data.R").write_text(jags_data(trials))
        command = ["Rscript", JAGS / "run.R", model, folder, str(iterations)]
        seconds = float(
            subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.split()[-1]
        )
        draws = pd.read_csv(Path(folder, "draws.csv"))
    for k, name in enumerate(("alpha0", "alpha1", "beta0", "beta1"), 1):
        draws = draws.rename(columns={f"coefficient[{k}]": name, f"sigma[{k}]": f"sigma_{name}"})
    sample = ChainSample(draws.to_numpy(), {"lp": np.zeros((2, iterations))})
    return {name: sample.summarise(draws[name].to_numpy(), False) for name in draws}, seconds


def least_ess(summaries):
    return min(summary.ess_bulk for summary in summaries.values())


def disagreement(ours, theirs):
    """The largest difference in a posterior mean, in combined Monte Carlo errors."""
    return max(
        abs(one.mean - theirs[name].mean) / np.hypot(one.mcse_mean, theirs[name].mcse_mean)
        for name, one in ours.items()
    )


def main(jobs):
    for name in NAMES:
        engine("embedded").prepare(program(name))
    table_head(
        *("job", "algorithm", "JAGS, least ESS", "JAGS, ESS/s", "nof1iv, ESS/s", "times JAGS"),
        *("target", "largest gap in a mean, in MC errors"),
    )
    worst = 0
    for job in jobs:
        simulate, iterations, targets = JOBS[job]
        runs = {algorithm: [] for algorithm in targets}
        for seed in SEEDS:
            trials = simulate(seed)
            theirs, their_seconds = by_jags(trials, iterations)
            their_ess = least_ess(theirs)
            for algorithm, results in runs.items():
                ours, seconds = by_nof1iv(trials, algorithm, seed)
                rates = their_ess / their_seconds, least_ess(ours) / seconds
                results.append((their_ess, *rates, rates[1] / rates[0], disagreement(ours, theirs)))
        for algorithm, results in runs.items():
            *speeds, gaps = zip(*results, strict=True)
            table_row(job, algorithm, *map(spread, speeds), targets[algorithm], f"{max(gaps):.1f}")
            worst = max(worst, *gaps)
    if worst > 4:
        raise SystemExit("The two posteriors do not agree.")


if __name__ == "__main__":
    main(sys.argv[1:] or JOBS)
