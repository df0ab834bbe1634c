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
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.support import series, single, spread, table_head, table_row, twelve_weeks
from nof1iv_cli.config.analysis import RunConfig
from nof1iv_cli.model.coefficients import element_names
from nof1iv_cli.sampling.programs import NAMES, program
from nof1iv_cli.sampling.sample import ChainSample
from nof1iv_cli.sampling.target import engine
from nof1iv_cli.workflows.analysis import Analysis

JAGS = Path(__file__).parent / "jags"
SEEDS = (1, 2, 3)
_ROBUST = {"serial": "flexible", "confounding": "either"}
_LASTING = {"parameters": {"rho": 0, "symptoms": 0.5}, "compliance": "unrecorded"}


@dataclass(frozen=True)
class Job:
    """`iterations` are those of each of JAGS's two chains. `targets` are for each algorithm."""

    simulate: Callable
    jags_model: str
    iterations: int
    targets: dict
    model: dict = field(default_factory=dict)


def robust(outcome):
    simulate, model = partial(twelve_weeks, outcome), _ROBUST | {"outcome": outcome}
    # JAGS moves the cuts so slowly that a shorter chain misjudges its own error.
    iterations = 30_000 if outcome == "ordinal" else 6_000
    return Job(simulate, outcome, iterations, {"nuts": 50, "importance": ""}, model)


JOBS = {
    "42": Job(partial(single, 42), "single", 20_000, {"nuts": 50, "importance": 200}),
    "200": Job(partial(single, 200), "single", 12_000, {"nuts": 100, "importance": 750}),
    "1000": Job(partial(single, 1000), "single", 6_000, {"nuts": 300, "importance": 1500}),
    "meta": Job(partial(series, 51), "meta", 5_000, {"nuts": 100}),
    **{outcome: robust(outcome) for outcome in ("binary", "ordinal", "continuous")},
    "assigned": Job(
        partial(twelve_weeks, "continuous", participants=20, **_LASTING),
        *("assigned", 2_000, {"nuts": 50}, {"outcome": "continuous"}),
    ),
}


def analysis_of(trials, algorithm="nuts", **model):
    priors = {"preset": "robust"} if model else {}
    config = RunConfig(model=model, priors=priors, sampler={"algorithm": algorithm})
    pooling = "meta" if len(trials) > 1 else "none"
    return Analysis(trials, "nco", pooling, config.model, config.priors, config.sampler)


def by_nof1iv(analysis, seed):
    started = time.process_time()
    found = analysis.infer(np.random.default_rng(seed), threads=1)
    if found.faults:
        raise SystemExit(f"A fit did not converge: {found.faults}")
    return found.posterior.overall.parameters, time.process_time() - started


def jags_data(problem):
    prior, trials, family = problem.layout.prior, problem.design.trials, problem.model.outcome
    columns = {
        "r": [trial.assignment for trial in trials],
        "x": [np.where(trial.exposure < 0, np.nan, trial.exposure) for trial in trials],
        "y": [family.coded(trial) for trial in trials],
    }
    data = {name: np.concatenate(parts) for name, parts in columns.items()}
    last = np.cumsum([len(trial) for trial in trials])
    data |= {"n_coefficients": [len(prior.mean)], "prior_mean": prior.mean, "prior_sd": prior.sd}
    data |= {"n_participants": [len(trials)], "first": np.r_[1, last[:-1] + 1], "last": last}
    data |= {"n_days": last[-1:], "x_copy": data["x"], "one": np.ones(last[-1])}
    data |= {
        "threshold_cut": [getattr(family, "threshold_cut", 0)],
        "gap_number": range(1, max(2, len(family.terms()) + 1)),
    }
    text = "".join(f"{name} <- c({', '.join(map(str, v))})\n" for name, v in data.items())
    return text.replace("nan", "NA")


def by_jags(problem, job):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "data.R").write_text(jags_data(problem))
        command = [
            "Rscript",
            JAGS / "run.R",
            JAGS / f"{job.jags_model}.jags",
            folder,
            str(job.iterations),
        ]
        seconds = float(
            subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.split()[-1]
        )
        draws = pd.read_csv(Path(folder, "draws.csv"))
    terms = problem.layout.hierarchy.estimated
    names = (name for term in terms for name in element_names(term.name, term.labels))
    for k, name in enumerate(names, 1):
        draws = draws.rename(columns={f"coefficient[{k}]": name, f"sigma[{k}]": f"sigma_{name}"})
    sample = ChainSample(draws.to_numpy(), {"lp": np.zeros((2, job.iterations))})
    return sample.summarise({name: draws[name].to_numpy() for name in draws}), seconds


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
        settings, targets = JOBS[job].model, JOBS[job].targets
        runs = {algorithm: [] for algorithm in targets}
        for seed in SEEDS:
            trials = JOBS[job].simulate(seed)
            theirs, their_seconds = by_jags(analysis_of(trials, **settings).problem, JOBS[job])
            their_ess = least_ess(theirs)
            for algorithm, results in runs.items():
                ours, seconds = by_nof1iv(analysis_of(trials, algorithm, **settings), seed)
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
