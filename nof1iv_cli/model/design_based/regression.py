"""Least squares on the units, with Student's interval for a slope and Fieller's for a ratio."""

from dataclasses import dataclass, replace
from math import sqrt

import numpy as np
from scipy.special import stdtr, stdtrit

from nof1iv_cli.arrays import Floats
from nof1iv_cli.model.design_based.records import DesignEstimate
from nof1iv_cli.model.design_based.units import Units

# A residual below this share of its column's size is rounding error.
_ROUNDING = 1e-11


@dataclass(frozen=True, eq=False)
class Slopes:
    """The contrast's coefficients for the outcome and the exposure, and their covariance."""

    units: int
    df: int
    outcome: float
    exposure: float
    covariance: Floats
    is_adjusted: bool


def _less_stratum_means(columns: Floats, units: Units) -> tuple[Floats, int]:
    """Also the number of levels that this fits."""
    if units.stratum is None:
        return columns, 0
    strata, which = np.unique(units.stratum, return_inverse=True)
    totals = np.zeros((len(strata), columns.shape[1]))
    np.add.at(totals, which, units.weight[:, None] * columns)
    return columns - (totals / np.bincount(which, units.weight)[:, None])[which], len(strata)


def _residual(columns: Floats, on: Floats) -> Floats:
    return np.asarray(columns - np.multiply.outer(on, on @ columns / (on @ on)))


def fit_slopes(units: Units) -> Slopes | None:
    """None where the contrast has no slope. The other terms are taken out of it in turn."""
    time = np.zeros(len(units.outcome)) if units.regressor is None else units.regressor
    raw = np.column_stack([units.outcome, units.exposure, units.contrast, time])
    root_weight = np.sqrt(units.weight)[:, None]
    rounding = _ROUNDING * np.linalg.norm(root_weight * raw, axis=0)
    centred, levels = _less_stratum_means(raw, units)
    columns = root_weight * centred
    responses, contrast, time = columns[:, :2], columns[:, 2], columns[:, 3]
    if np.linalg.norm(contrast) <= rounding[2]:
        return None
    is_adjusted = bool(np.linalg.norm(_residual(time, contrast)) > rounding[3])
    if is_adjusted:
        responses, contrast = _residual(responses, time), _residual(contrast, time)
    slopes = contrast @ responses / (contrast @ contrast)
    slopes[np.abs(slopes) * np.linalg.norm(contrast) <= rounding[:2]] = 0
    residuals = _residual(responses, contrast)
    residuals[:, np.linalg.norm(residuals, axis=0) <= rounding[:2]] = 0
    count = int(units.weight.sum())
    df = count - levels - 1 - is_adjusted
    covariance = residuals.T @ residuals / (max(df, 1) * (contrast @ contrast))
    return Slopes(count, df, float(slopes[0]), float(slopes[1]), covariance, is_adjusted)


def _critical_value(df: int) -> float:
    return float(stdtrit(df, 0.975))


def slope_estimate(slopes: Slopes) -> DesignEstimate:
    point = DesignEstimate(slopes.units, slopes.outcome, slopes.df)
    if slopes.df < 1:
        return replace(point, no_interval="too_few_units")
    error = sqrt(slopes.covariance[0, 0])
    if not error:
        return replace(point, no_interval="no_variation")
    margin = _critical_value(slopes.df) * error
    return replace(
        point,
        standard_error=error,
        lower=slopes.outcome - margin,
        upper=slopes.outcome + margin,
        p_value=float(2 * stdtr(slopes.df, -abs(slopes.outcome) / error)),
    )


def ratio_estimate(slopes: Slopes) -> DesignEstimate:
    """Fieller's interval holds each b for which outcome - b * exposure shows no slope."""
    numerator = slope_estimate(slopes)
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
    form = np.outer(both, both) - _critical_value(slopes.df) ** 2 * slopes.covariance
    # The ends are the roots of a b^2 - 2 h b + c.
    c, h, a = float(form[0, 0]), float(form[0, 1]), float(form[1, 1])
    if a <= 0:
        return replace(point, no_interval="weak_instrument")
    reach = sqrt(max(h * h - a * c, 0))
    return replace(point, lower=(h - reach) / a, upper=(h + reach) / a)
