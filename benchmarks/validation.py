"""The tables of docs/validation.md: our simulation study beside the paper's.

python -m benchmarks.validation

It reads docs/validation/summary.csv, and writes every comparison to comparison.csv beside it.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.support import table_head, table_row

FOLDER = Path(__file__).parents[1] / "docs" / "validation"
KEYS = ["scenario", "beta1_variance", "estimand", "target"]
# Each with the decimal places that it is shown to.
SCORES = {"mean": 2, "bias_percent": 0, "coverage": 2}
PAPER_REPLICATES = 500


def ours():
    table = pd.read_csv(FOLDER / "summary.csv").assign(beta1_variance=1)
    # The paper's "itt" is the model's estimand, not the comparator.
    return table[(table.model != "probit") | (table.estimand != "itt")]


def compared():
    main = pd.read_csv(FOLDER / "paper_results.csv").rename(columns={"estimator": "estimand"})
    priors = pd.read_csv(FOLDER / "paper_priors.csv")
    # Both give `dd` at a variance of 1, and they do not always agree.
    paper = pd.concat(
        [
            main.assign(source="main", beta1_variance=1),
            priors.assign(source="priors", target=priors.estimand),
        ]
    )
    table = ours().merge(paper, on=KEYS, suffixes=("", "_paper"))
    # The paper scored its NCO rows for `ud` against 0.654, where the truth is 0.561.
    wrong = (table.target == "ud") & ~table.scenario.str.endswith("CO")
    table.loc[wrong, "bias_percent_paper"] = 100 * (table.mean_paper / table.truth - 1)
    table.loc[wrong, "coverage_paper"] = np.nan
    # The paper gives no Monte Carlo error: we take its spread to be ours.
    error = table.bias_percent_mcse * np.sqrt(1 + table.replicates / PAPER_REPLICATES)
    table["bias_gap_in_errors"] = (table.bias_percent - table.bias_percent_paper) / error
    columns = [f"{score}{kind}" for score in SCORES for kind in ("", "_mcse", "_paper")]
    return table[["source", *KEYS, "days", "rho", "truth", *columns, "bias_gap_in_errors"]]


def beside(rows, score):
    """Our average over the rows, with its Monte Carlo error, and then the paper's."""
    digits = SCORES[score]
    error = np.sqrt((rows[f"{score}_mcse"] ** 2).sum()) / len(rows)
    paper = rows[f"{score}_paper"].mean()
    theirs = "-" if np.isnan(paper) else f"{paper:z.{digits}f}"
    return f"{rows[score].mean():z.{digits}f} ({error:.{digits}f}) / {theirs}"


def averaged(table, *by):
    """Over the values of rho, with a column for each length."""
    lengths = sorted(set(table.days))
    table_head(*by, *(f"bias %, {n}" for n in lengths), *(f"coverage, {n}" for n in lengths))
    for key, rows in table.groupby(list(by), sort=False):
        each = [rows[rows.days == days] for days in lengths]
        bias = (beside(one, "bias_percent") for one in each)
        table_row(*key, *bias, *(beside(one, "coverage") for one in each))


def main():
    table = compared()
    table.to_csv(FOLDER / "comparison.csv", index=False, float_format="%.4g")
    table["model"] = np.where(table.scenario.str.endswith("CO"), "CO", "NCO")
    table = table[table.scenario.str.fullmatch(r"\d+L[1-9](CO)?")]
    main_tables = table[table.source == "main"]

    table_head("model", "days", "rho", "mean", "bias %", "coverage")
    shown = main_tables.query("estimand == 'dd' and target == 'dd' and rho in (0.1, 0.5, 0.9)")
    for key, row in shown.groupby(["model", "days", "rho"], sort=False):
        table_row(*key, *(beside(row, score) for score in SCORES))

    averaged(main_tables.query("target == 'dd' or estimand == 'ud'"), "model", "estimand")
    averaged(table[table.source == "priors"], "beta1_variance", "estimand")


if __name__ == "__main__":
    main()
