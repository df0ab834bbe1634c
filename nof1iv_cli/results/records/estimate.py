"""A quantity's posterior in a few numbers."""

import math
from dataclasses import dataclass
from typing import Literal

Side = Literal["higher", "lower", "uncertain"]
# A normal posterior's 2.5% point has about this many times the Monte Carlo error of its mean.
_END_ERROR = 2.7


def side_of(lower: float, upper: float) -> Side:
    """Of an interval on a scale where 0 is no effect."""
    return "higher" if lower > 0 else "lower" if upper < 0 else "uncertain"


@dataclass(frozen=True)
class Estimate:
    """The median and the equal-tailed 95% interval. NaN marks what a table does not hold.

    The mean, the sd and the Monte Carlo errors are on the axis of `position`. `p_above` is the
    probability that the quantity lies above no effect.
    """

    median: float
    lower: float
    upper: float
    mean: float = math.nan
    sd: float = math.nan
    p_above: float = math.nan
    mcse: float = math.nan
    median_mcse: float = math.nan
    lower_mcse: float = math.nan
    upper_mcse: float = math.nan
    rhat: float = math.nan
    ess_bulk: float = math.nan
    ess_tail: float = math.nan

    @staticmethod
    def position(value: float) -> float:
        """On an axis where 0 is no effect."""
        return value

    @property
    def values(self) -> tuple[float, float, float]:
        return self.median, self.lower, self.upper

    @property
    def errors(self) -> tuple[float, ...]:
        """Of `values`. The first release stored only the mean's error."""
        stored = (self.median_mcse, self.lower_mcse, self.upper_mcse)
        return tuple(_END_ERROR * self.mcse if math.isnan(error) else error for error in stored)

    @property
    def side(self) -> Side:
        return side_of(self.position(self.lower), self.position(self.upper))


class Ratio(Estimate):
    """Of odds, of risks or of means. Its axis is the log."""

    @staticmethod
    def position(value: float) -> float:
        return math.log(max(value, 1e-300))
