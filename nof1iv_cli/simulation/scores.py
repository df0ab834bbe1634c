"""Adds up the replicates' rows into the tables of `study` and `plan`."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from nof1iv_cli.results.schema import Row

_PAIR = ["arm", "against"]
_FINDINGS = ["shows_effect", "false_finding", "shown", "suggested", "comparison_shows_effect"]


def as_rows(frame: pd.DataFrame) -> list[Row]:
    return [{str(name): cell for name, cell in row.items()} for row in frame.to_dict("records")]


def _averages(frame: pd.DataFrame, keys: list[str], names: list[str]) -> pd.DataFrame:
    """Gives each group's mean of each column, and its Monte Carlo error. Blanks do not count."""
    values = frame.reindex(columns=names).astype(float)
    groups = values.groupby([frame[key] for key in keys], sort=False)
    return groups.mean().join(groups.sem().add_suffix("_mcse"))


def _counts(frame: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Counts each group's fits, and those that failed or did not converge."""
    ended = {status: frame.status == status for status in ("failed", "unconverged")}
    return frame[keys].assign(replicates=1, **ended).groupby(keys).sum()


def summary(rows: Sequence[Row]) -> pd.DataFrame:
    """Scores one scenario's estimates, against each of their targets."""
    each = pd.DataFrame(rows).sort_values("estimator", kind="stable")
    each["bias"] = each["mean"] - each.truth
    each["squared_error"] = each.bias**2
    is_covered = (each.lower <= each.truth) & (each.truth <= each.upper)
    each["coverage"] = is_covered.where(each.bias.notna())
    each["interval_width"] = each.upper - each.lower
    keys = ["estimator", "model", "prior", "estimand", "target", *_PAIR]
    names = ["truth", "mean", "bias", "squared_error", "coverage", "interval_width"]
    table = _averages(each, keys, names).reset_index()
    percent = 100 / table.truth.replace(0, math.nan)
    table["bias_percent"] = table.bias * percent
    table["bias_percent_mcse"] = table.bias_mcse * percent.abs()
    table["rmse"] = table.squared_error**0.5
    table["rmse_mcse"] = table.squared_error_mcse / (2 * table.rmse)
    fits = each.drop_duplicates(["estimator", "replicate"])
    return table.join(_counts(fits, ["estimator"]), on="estimator")


def findings(rows: Sequence[Row]) -> pd.DataFrame:
    """Gives the rates of one scenario's verdicts, for each pair of arms."""
    each, keys = pd.DataFrame(rows).assign(replicates=1), ["model", "estimand", *_PAIR]
    counts = each.groupby(keys)[["replicates", "failed", "cross_checked"]].sum()
    return _averages(each, keys, _FINDINGS).join(counts).reset_index()


def _median_error(values: "pd.Series[float]") -> float:
    """Takes it from the order statistics that lie one standard error either side of the median."""
    step = 0.5 / math.sqrt(len(values))
    under, over = np.quantile(values, [0.5 - step, 0.5 + step]).tolist()
    return float(over - under) / 2 if len(values) > 1 else math.nan


def predictive(rows: Sequence[Row]) -> pd.DataFrame:
    """Sums up one scenario's predictive p-values."""
    keys = ["model", "prior", "statistic"]
    groups = pd.DataFrame(rows, columns=[*keys, "p_value"]).groupby(keys, sort=False)
    return groups.p_value.agg(
        replicates="size",
        median="median",
        median_mcse=_median_error,
        lower_quartile=lambda values: values.quantile(0.25),
        upper_quartile=lambda values: values.quantile(0.75),
        extreme=lambda values: 1 - values.between(0.025, 0.975).mean(),
    ).reset_index()


def designs(rows: Sequence[Row], rates: list[str]) -> pd.DataFrame:
    """Averages a plan's trials, with a row for each design and model."""
    each, keys = pd.DataFrame(rows), ["design", "model"]
    counts = _counts(each[each.world.isin(["effect", "null"])], keys)[["failed", "unconverged"]]
    usual_df = each.groupby(keys).comparison_df.agg(lambda df: max(df.mode(), default=0))
    return _averages(each, keys, rates).join(counts).join(usual_df.astype(int)).reset_index()
