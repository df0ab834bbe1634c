"""The wider model's likelihood by brute force, and trials and parameters to try it on."""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy.stats import multivariate_normal, nbinom, norm

from nof1iv_cli.diary.trial import OutcomeScale
from tests.support import problem_of, trial

POINT = {"alpha0": -0.4, "alpha1": 0.9, "beta0": -0.3, "beta1": 0.6, "alpha_w": 0.3, "beta_w": -0.4}
POINT |= {"beta2": 0.7, "beta3": -0.5, "beta4": 0.4, "beta5": 0.3, "log_gap": -0.3}
POINT |= {"log_scale": -0.2, "rho": -0.5, "rho_u": 0.7, "persistence": 0.5, "kappa": 0.4}
POINT |= {"log_dispersion": -0.6, "period_share": 0.45}


def graded(r, x, y, threshold=2, at_most=False, name="", **covariates):
    """As `trial`, where each digit of y is a score."""
    score = np.array([np.nan if digit == "." else float(digit) for digit in y])
    days = replace(trial(r, x, y, name=name, **covariates), score=score)
    return days.on_scale(OutcomeScale(threshold, at_most))


def any_trial(outcome, r, x, y, **options):
    if outcome != "binary":
        return graded(r, x, y, **options)
    return trial(r, x, y.translate(str.maketrans("0123", "0011")), **options)


def covariance(n, v, serial, periods=None):
    """Of each day's X*, and then each day's E. With `periods`, u has period noise."""
    rho, lasting = v["rho"], v["persistence"]
    lx, ly = {
        "none": (0, 0),
        "ar1": (abs(rho) ** 0.5, np.sign(rho) * abs(rho) ** 0.5),
        "flexible": (
            rho * lasting**0.5 + v["kappa"] * ((1 - rho**2) * (1 - lasting)) ** 0.5,
            lasting**0.5,
        ),
    }[serial]
    apart = v["rho_u"] ** np.abs(np.subtract.outer(range(n), range(n))) - np.eye(n)
    if periods is not None:
        across = (1 - v["period_share"]) * v["rho_u"]
        steps = np.where(np.diff(periods), across, v["period_share"] + across)
        apart = np.array(
            [[steps[min(i, j) : max(i, j)].prod() for i in range(n)] for j in range(n)]
        )
        apart -= np.eye(n)
    return np.kron(np.outer([lx, ly], [lx, ly]), apart) + np.kron([[1, rho], [rho, 1]], np.eye(n))


def box(matrix, low, high):
    """The chance of a box, times the density of the coordinates whose two ends are equal."""
    fixed = low == high
    free = ~fixed & (np.isfinite(low) | np.isfinite(high))
    density, mean, rest = 1, 0, matrix[np.ix_(free, free)]
    if fixed.any():
        known = matrix[np.ix_(fixed, fixed)]
        gain = matrix[np.ix_(free, fixed)] @ np.linalg.inv(known)
        density = multivariate_normal(cov=known).pdf(low[fixed])
        mean, rest = gain @ low[fixed], rest - gain @ matrix[np.ix_(fixed, free)]
    if not free.any():
        return density
    normal = multivariate_normal(cov=rest, seed=1, abseps=0, releps=1e-4, maxpts=20_000)
    return density * normal.cdf(high[free] - mean, lower_limit=low[free] - mean)


def brute_force(
    days,
    v,
    outcome,
    serial,
    lags=0,
    direct_effect=0,
    missing_weight=1,
    exposure=True,
    period_noise=False,
):
    """Every way to fill in the missing values, each a box of the 2n-dimensional normal."""
    n, y, inf = len(days), days.values, np.inf
    scale, cut, at_most = 1, 0, bool(days.scale and days.scale.at_most)
    if outcome == "continuous":
        mean, unit = np.nanmean(y), np.nanstd(y, ddof=1)
        scale, cut = np.exp(v["log_scale"]), (days.scale.threshold - mean) / unit
        ends = np.tile((y - mean) / unit, (2, 1))
    elif outcome == "count":
        cut, ends = days.scale.threshold - (not at_most), np.array([y - 1, y])
    else:
        levels = np.unique(y[~np.isnan(y)]) if outcome == "ordinal" else np.arange(2)
        below = (levels <= 2).sum() if at_most else (levels < (2 if days.scale else 1)).sum()
        cuts = np.r_[-inf, (np.arange(1, len(levels)) - below) * np.exp(v["log_gap"]), inf]
        level = np.searchsorted(levels, np.nan_to_num(y))
        ends = cuts[[level, level + 1]]
    if not exposure:
        v, serial = v | {"rho": 0, "kappa": 0}, "none" if serial == "none" else "flexible"
    matrix, total = covariance(n, v, serial, days.assignment if period_noise else None), 0
    known_x = days.exposure if exposure else days.assignment
    sides = [(-1, 1) if np.isnan(one) and missing_weight != 1 else (0,) for one in y]
    for x, side in product(
        product(*[(0, 1) if one < 0 else (one,) for one in known_x]), product(*sides)
    ):
        x, side = np.array(x), np.array(side)
        r = days.assignment if exposure else x
        a = v["alpha0"] + v["alpha1"] * r
        b = v["beta0"] + v["beta1"] * x + direct_effect * r
        for k in range(1, lags + 1):
            b = b + v[f"beta{k + 1}"] * np.r_[[0] * k, x][:n]
        unknown = np.array([np.where(side > 0, cut, -inf), np.where(side < 0, cut, inf)])
        between = np.where(np.isnan(y), unknown, ends)
        low, high = (between - b) / scale
        if outcome == "count":
            shape = np.exp(-v["log_dispersion"])
            shares = nbinom.cdf(np.minimum(between, 1e6), shape, shape / (shape + np.exp(b)))
            low, high = norm.ppf(shares)
        x_low, x_high = (
            np.where(exposure & (x == 1), -a, -inf),
            np.where(exposure & (x == 0), -a, inf),
        )
        weight = missing_weight ** ((x == 1) & (side == (-1 if at_most else 1))).sum()
        total += weight * box(matrix, np.r_[x_low, low], np.r_[x_high, high])
    coins = 0 if exposure else (days.assignment < 0).sum()
    return np.log(total) - coins * np.log(2) - (~np.isnan(y)).sum() * np.log(scale)


def problem_for(trials, outcome, lags=0, exposure=True, pooled=False, **model):
    trials = [one if exposure else replace(one, exposure_column="none") for one in trials]
    model = {"confounding": "either", "exposure_equation": "always", "lags": max(lags, 1)} | model
    return problem_of(trials, "co" if lags else "nco", pooled, outcome=outcome, **model)
