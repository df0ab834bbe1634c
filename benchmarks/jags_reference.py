"""JAGS's posterior for the pooled robust model, on the simulated tests/reference/robust_series.csv.

python -m benchmarks.jags_reference
"""

from pathlib import Path

import pandas as pd

from benchmarks.against_jags import Job, analysis_of, by_jags
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.diary.read import read_trials

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
ITERATIONS = 30_000


def main():
    trials = read_trials(FitConfig(data={"path": REFERENCE / "robust_series.csv"})).trials
    problem = analysis_of(trials, serial="flexible", confounding="either").problem
    summaries, _ = by_jags(problem, Job(None, "robust_series", ITERATIONS, {}))
    columns = ["mean", "sd", "lower", "median", "upper", "mcse_mean", "ess_bulk", "rhat"]
    table = pd.DataFrame({name: vars(one) for name, one in summaries.items()}).T[columns]
    table = table.rename(columns={"mcse_mean": "mcse", "ess_bulk": "ess"}).rename_axis("quantity")
    table.assign(case="robust_series").to_csv(
        REFERENCE / "robust_series_posteriors.csv", float_format="%.4f"
    )


if __name__ == "__main__":
    main()
