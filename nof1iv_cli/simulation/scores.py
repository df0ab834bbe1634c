"""Running scores of estimates against their truths, in memory that does not grow with them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np


class Simulated(NamedTuple):
    """A figure from simulated trials, with its Monte Carlo standard error."""

    value: float = math.nan
    mcse: float = math.nan


@dataclass
class Average:
    """Welford's running mean."""

    n: int = 0
    _mean: float = 0.0
    _squares: float = 0.0

    def add(self, value: float) -> None:
        self.n += 1
        step = value - self._mean
        self._mean += step / self.n
        self._squares += step * (value - self._mean)

    @property
    def result(self) -> Simulated:
        mcse = math.sqrt(self._squares / (self.n - 1) / self.n) if self.n > 1 else math.nan
        return Simulated(self._mean if self.n else math.nan, mcse)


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

    @property
    def bias_percent(self) -> Simulated:
        truth, bias = self.truth.result.value, self.error.result
        percent = 100 / truth if truth else math.nan
        return Simulated(bias.value * percent, bias.mcse * abs(percent))

    @property
    def rmse(self) -> Simulated:
        square = self.squared_error.result
        root = math.sqrt(square.value)
        return Simulated(root, square.mcse / (2 * root) if root else math.nan)


def median_of(values: Sequence[float]) -> Simulated:
    """Its error is from the order statistics one standard error either side of it."""
    step = 0.5 / math.sqrt(len(values))
    under, median, over = np.quantile(values, [0.5 - step, 0.5, 0.5 + step]).tolist()
    return Simulated(median, (over - under) / 2 if len(values) > 1 else math.nan)
