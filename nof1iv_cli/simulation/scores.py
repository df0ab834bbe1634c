"""Running scores of estimates against their truths, in memory that does not grow with them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from nof1iv_cli.results.estimate import Side, claim, side_of
from nof1iv_cli.results.tables import Row


@dataclass
class Average:
    """Welford's running mean, with its Monte Carlo standard error."""

    n: int = 0
    _mean: float = 0.0
    _squares: float = 0.0

    def add(self, value: float) -> None:
        self.n += 1
        step = value - self._mean
        self._mean += step / self.n
        self._squares += step * (value - self._mean)

    @property
    def mean(self) -> float:
        return self._mean if self.n else math.nan

    @property
    def mcse(self) -> float:
        return math.sqrt(self._squares / (self.n - 1) / self.n) if self.n > 1 else math.nan


@dataclass
class Score:
    truth: Average = field(default_factory=Average)
    estimate: Average = field(default_factory=Average)
    error: Average = field(default_factory=Average)
    squared_error: Average = field(default_factory=Average)
    covered: Average = field(default_factory=Average)
    width: Average = field(default_factory=Average)

    def add(self, truth: float, mean: float, lower: float, upper: float) -> None:
        self.estimate.add(mean)
        self.width.add(upper - lower)
        if math.isnan(truth):
            return
        self.truth.add(truth)
        self.error.add(mean - truth)
        self.squared_error.add((mean - truth) ** 2)
        self.covered.add(lower <= truth <= upper)

    def row(self) -> Row:
        rmse = math.sqrt(self.squared_error.mean)
        percent = 100 / self.truth.mean if self.truth.mean else math.nan
        return {
            "truth": self.truth.mean,
            "mean": self.estimate.mean,
            "mean_mcse": self.estimate.mcse,
            "bias": self.error.mean,
            "bias_mcse": self.error.mcse,
            "bias_percent": self.error.mean * percent,
            "bias_percent_mcse": self.error.mcse * abs(percent),
            "rmse": rmse,
            "rmse_mcse": self.squared_error.mcse / (2 * rmse) if rmse else math.nan,
            "coverage": self.covered.mean,
            "coverage_mcse": self.covered.mcse,
            "interval_width": self.width.mean,
            "interval_width_mcse": self.width.mcse,
        }


def side(result: Row, estimand: str, of: float = 0) -> Side:
    """Where a fit's interval lies about a value."""
    if result["status"] == "failed":
        return "uncertain"
    lower, upper = result["estimates"][estimand][2:]
    return side_of(lower - of, upper - of)


def finding_side(result: Row, estimand: str, of: float = 0) -> Side:
    """As `side`, by the rule of the finding of `fit`, which needs the cross-check to agree."""
    fits = filter(None, (result, result.get("cross_check")))
    return claim(
        *(side(fit, estimand, of) if fit["status"] == "converged" else None for fit in fits)
    )


def p_value_row(p_values: Sequence[float]) -> Row:
    """The median's error is from the order statistics one standard error either side of it."""
    step = 0.5 / math.sqrt(len(p_values))
    shares = [0.25, 0.5, 0.75, 0.5 - step, 0.5 + step]
    lower, median, upper, under, over = np.quantile(p_values, shares).tolist()
    return {
        "replicates": len(p_values),
        "median": median,
        "median_mcse": (over - under) / 2 if len(p_values) > 1 else math.nan,
        "lower_quartile": lower,
        "upper_quartile": upper,
        "extreme": float(np.mean([not 0.025 <= p <= 0.975 for p in p_values])),
    }
