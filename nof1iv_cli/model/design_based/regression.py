"""The comparison's estimates and intervals: for a slope, a ratio of slopes and a ratio of rates."""

from dataclasses import dataclass, replace
from math import sqrt

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, stdtr, stdtrit

from nof1iv_cli.arrays import Floats
from nof1iv_cli.model.design_based.records import DesignEstimate
from nof1iv_cli.model.design_based.units import EventCounts, Units, less_group_means

# A residual below this share of its column's size is rounding error.
_ROUNDING = 1e-11
# The log ratios of rates among which an interval's ends are sought. Any beyond them is infinite.
_LOG_RATIOS = np.linspace(-20, 20, 401)


def critical_value(df: int, confidence: float) -> float:
    return float(stdtrit(df, (1 + confidence) / 2))


def _p_value(t_value: float, df: int) -> float:
    return float(2 * stdtr(df, -abs(t_value)))


def residual(columns: Floats, on: Floats) -> Floats:
    return np.asarray(columns - np.multiply.outer(on, on @ columns / (on @ on)))


@dataclass(frozen=True, eq=False)
class Slopes:
    """The contrast's coefficients for the outcome and the exposure, and their covariance."""

    units: int
    df: int
    outcome: float
    exposure: float
    covariance: Floats
    is_adjusted: bool


def fit_slopes(units: Units) -> Slopes | None:
    """Fits the regression by taking out one term after another.

    It gives None where the contrast has no slope. A term that adds nothing is dropped.
    """
    time = np.zeros(len(units.outcome)) if units.regressor is None else units.regressor
    columns = np.c_[units.outcome, units.exposure, units.contrast, time, units.other_arms]
    root_weight = np.sqrt(units.weight)[:, None]
    rounding = _ROUNDING * np.linalg.norm(root_weight * columns, axis=0)
    count = int(units.weight.sum())
    df = count - 1
    if units.stratum is not None:
        columns = less_group_means(columns, units.stratum, units.weight)
        df -= len(np.unique(units.stratum))
    columns = root_weight * columns
    for other_arm in range(4, columns.shape[1]):
        if np.linalg.norm(columns[:, other_arm]) > rounding[other_arm]:
            columns, df = residual(columns, columns[:, other_arm]), df - 1
    responses, contrast, time = columns[:, :2], columns[:, 2], columns[:, 3]
    if np.linalg.norm(contrast) <= rounding[2]:
        return None
    is_adjusted = bool(np.linalg.norm(residual(time, contrast)) > rounding[3])
    if is_adjusted:
        responses, contrast, df = residual(responses, time), residual(contrast, time), df - 1
    slopes = contrast @ responses / (contrast @ contrast)
    slopes[np.abs(slopes) * np.linalg.norm(contrast) <= rounding[:2]] = 0
    residuals = residual(responses, contrast)
    residuals[:, np.linalg.norm(residuals, axis=0) <= rounding[:2]] = 0
    covariance = residuals.T @ residuals / (max(df, 1) * (contrast @ contrast))
    return Slopes(count, df, float(slopes[0]), float(slopes[1]), covariance, is_adjusted)


def slope_estimate(slopes: Slopes, confidence: float) -> DesignEstimate:
    """Gives the outcome's slope, with Student's interval."""
    point = DesignEstimate(slopes.units, slopes.outcome, slopes.df)
    if slopes.df < 1:
        return replace(point, no_interval="too_few_units")
    error = sqrt(slopes.covariance[0, 0])
    if not error:
        return replace(point, no_interval="no_variation")
    margin = critical_value(slopes.df, confidence) * error
    return replace(
        point,
        standard_error=error,
        lower=slopes.outcome - margin,
        upper=slopes.outcome + margin,
        p_value=_p_value(slopes.outcome / error, slopes.df),
    )


def wald_estimate(slopes: Slopes, confidence: float) -> DesignEstimate:
    """Gives the outcome's slope over the exposure's.

    Fieller's interval holds each b for which outcome - b * exposure shows no slope.
    """
    numerator = slope_estimate(slopes, confidence)
    point = DesignEstimate(
        slopes.units,
        slopes.outcome / slopes.exposure if slopes.exposure else None,
        slopes.df,
        p_value=numerator.p_value,
        no_interval=numerator.no_interval,
    )
    if point.no_interval:
        return point
    both = np.array([slopes.outcome, slopes.exposure])
    form = np.outer(both, both) - critical_value(slopes.df, confidence) ** 2 * slopes.covariance
    # The ends are the roots of a b^2 - 2 h b + c.
    c, h, a = float(form[0, 0]), float(form[0, 1]), float(form[1, 1])
    if a <= 0:
        return replace(point, no_interval="weak_instrument")
    reach = sqrt(max(h * h - a * c, 0))
    return replace(point, lower=(h - reach) / a, upper=(h + reach) / a)


class ShareTest:
    """Tests a ratio of rates by the share of each person's events that fell under the arm.

    Everyone with an event counts equally, so heavy cases do not swamp the rest. A rare count is
    not pulled toward a ratio of 1, as it would be by adding a constant before taking logs.
    """

    def __init__(self, counts: EventCounts) -> None:
        has_events = counts.events.any(axis=1)
        events, days = counts.events[has_events], counts.days[has_events]
        self.events = events.sum(axis=1)
        self.share = events[:, 0] / self.events
        self.log_day_ratio = np.log(days[:, 0] / days[:, 1])
        time = None if counts.regressor is None else counts.regressor[has_events]
        # Under no effect, swapping a person's arms turns over their excess share.
        self.units = Units.of_people(self.share - expit(self.log_day_ratio), 0 * self.share, time)
        slopes = fit_slopes(self.units)
        self.is_adjusted = bool(slopes and slopes.is_adjusted)
        self.terms = np.ones((len(events), 1))
        if time is not None and self.is_adjusted:
            self.terms = np.c_[self.terms, time]
        self.to_coefficients = np.linalg.pinv(self.terms)
        self.df = len(events) - self.terms.shape[1]

    def _expected(self, log_ratio: float | Floats) -> Floats:
        return np.asarray(expit(np.add.outer(log_ratio, self.log_day_ratio)))

    def intercept(self, log_ratio: float | Floats) -> Floats:
        return np.asarray((self.share - self._expected(log_ratio)) @ self.to_coefficients[0])

    def t_value(self, log_ratio: float | Floats) -> Floats:
        """The variance is never less than chance alone would give such few events."""
        expected = self._expected(log_ratio)
        excess = self.share - expected
        residuals = excess - excess @ self.to_coefficients.T @ self.terms.T
        variance = np.maximum(
            (residuals**2).sum(axis=-1) / self.df,
            (expected * (1 - expected) / self.events).mean(axis=-1),
        )
        weights = self.to_coefficients[0]
        return np.asarray(excess @ weights / np.sqrt(variance * (weights @ weights)))

    def estimate(self, confidence: float) -> DesignEstimate:
        """Gives the log ratio, and the least interval that holds each one that is not rejected."""
        least, most = _LOG_RATIOS[[0, -1]]
        has_root = self.intercept(least) > 0 > self.intercept(most)
        root = float(brentq(self.intercept, least, most)) if has_root else None
        point = DesignEstimate(len(self.events), root, self.df)
        if self.df < 1:
            return replace(point, no_interval="too_few_units")
        critical = critical_value(self.df, confidence)

        def rejection(log_ratio: float | Floats) -> Floats:
            return np.abs(self.t_value(log_ratio)) - critical

        # A narrow interval may hold none of the grid, but always holds the estimate.
        grid = np.union1d(_LOG_RATIOS, [root or 0])
        kept = np.flatnonzero(rejection(grid) <= 0)
        lower = upper = None
        if len(kept) and kept[0] > 0:
            lower = float(brentq(rejection, grid[kept[0] - 1], grid[kept[0]]))
        if len(kept) and kept[-1] < len(grid) - 1:
            upper = float(brentq(rejection, grid[kept[-1]], grid[kept[-1] + 1]))
        error = None if lower is None or upper is None else (upper - lower) / (2 * critical)
        return replace(
            point,
            standard_error=error,
            lower=lower,
            upper=upper,
            p_value=_p_value(float(self.t_value(0)), self.df),
            no_interval="too_few_units" if lower is None and upper is None else None,
        )
