"""The tables of docs/validation.md: our simulation study beside the paper's.

python -m benchmarks.validation

It reads the summaries in docs/validation/, and writes every comparison to comparison.csv there.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.support import table_head, table_row

FOLDER = Path(__file__).parents[1] / "docs" / "validation"
KEYS = ["scenario", "beta1_variance", "estimand", "target"]
SCORES = ["mean", "bias_percent", "coverage"]
PAPER_REPLICATES = 500


def ours():
    parts = [
        pd.read_csv(FOLDER / name).assign(beta1_variance=variance)
        for name, variance in (("summary.csv", 1), ("summary_wide_prior.csv", 3))
    ]
    table = pd.concat(parts)
    # The paper's "itt" is the model's estimand, not the comparator.
    return table[(table.model != "probit") | (table.estimand != "itt")]


def compared():
    main = pd.read_csv(FOLDER / "paper_results.csv").rename(columns={"estimator": "estimand"})
    priors = pd.read_csv(FOLDER / "paper_priors.csv")
    paper = pd.concat([main.assign(beta1_variance=1), priors.assign(target=priors.estimand)])
    table = ours().merge(paper.drop_duplicates(KEYS), on=KEYS, suffixes=("", "_paper"))
    # The paper scored its NCO rows for `ud` against 0.654, where the truth is 0.561.
    wrong = (table.target == "ud") & ~table.scenario.str.endswith("CO")
    table.loc[wrong, "bias_percent_paper"] = 100 * (table.mean_paper / table.truth - 1)
    table.loc[wrong, "coverage_paper"] = np.nan
    # The paper gives no Monte Carlo error: we take its spread to be ours.
    error = table.bias_percent_mcse * np.sqrt(1 + table.replicates / PAPER_REPLICATES)
    table["bias_gap_in_errors"] = (table.bias_percent - table.bias_percent_paper) / error
    columns = [f"{score}{kind}" for score in SCORES for kind in ("", "_mcse", "_paper")]
    return table[[*KEYS, "days", "rho", "truth", *columns, "bias_gap_in_errors"]]


def scores(row):
    return (
        f"{row['mean']:.2f} ({row.mean_mcse:.2f})",
        "-" if np.isnan(row.mean_paper) else f"{row.mean_paper:.2f}",
        f"{row.bias_percent:.0f} ({row.bias_percent_mcse:.0f})",
        f"{row.bias_percent_paper:.0f}",
        f"{row.coverage:.2f} ({row.coverage_mcse:.2f})",
        f"{row.coverage_paper:.2f}",
    )


def main():
    table = compared()
    table.to_csv(FOLDER / "comparison.csv", index=False, float_format="%.4g")
    table["model"] = np.where(table.scenario.str.endswith("CO"), "CO", "NCO")
    main_family = table[table.scenario.str.fullmatch(r"\d+L[1-9](CO)?")]
    own = main_family[main_family.estimand == main_family.target]
    for variance in (1, 3):
        rows = own[(own.estimand == "dd") & (own.beta1_variance == variance)]
        table_head("model", "days", "rho", "mean", "paper", "bias %", "paper", "coverage", "paper")
        for _, row in rows[rows.rho.isin([0.1, 0.5, 0.9])].iterrows():
            table_row(row.model, row.days, row.rho, *scores(row))

    table_head(
        *("model", "variance", "estimate", "against", "days"),
        *("bias %", "paper", "coverage", "paper"),
    )
    shown = main_family[(main_family.target != "ud") | (main_family.estimand == "ud")]
    groups = ["model", "beta1_variance", "estimand", "target", "days"]
    for key, rows in shown.groupby(groups):
        means = rows.select_dtypes("number").mean()
        errors = np.sqrt((rows[["bias_percent_mcse", "coverage_mcse"]] ** 2).sum()) / len(rows)
        table_row(*key, *scores(pd.Series({**means, **errors}))[2:])


if __name__ == "__main__":
    main()
