"""Running scores of estimates against their truths, in memory that does not grow with them."""

import math
from dataclasses import dataclass, field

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
        self.truth.add(truth)
        self.estimate.add(mean)
        self.error.add(mean - truth)
        self.squared_error.add((mean - truth) ** 2)
        self.covered.add(lower <= truth <= upper)
        self.width.add(upper - lower)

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
