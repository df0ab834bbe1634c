"""A direct effect of the assignment, from the model's latent scale into the outcome's own units."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from nof1iv_cli.arrays import Floats, Mask
from nof1iv_cli.data.trial import Trial


def _known(trial: Trial, days: Mask | bool = True) -> tuple[Floats, Floats]:
    """Outcomes, and the number of days that each stands for."""
    chosen = ~np.isnan(trial.values) & days
    return trial.values[chosen], trial.weight[chosen].astype(float)


def within_person_sd(trials: Sequence[Trial]) -> float:
    each = [(y, n) for y, n in map(_known, trials) if len(y)]
    squares = sum(n @ (y - np.average(y, weights=n)) ** 2 for y, n in each)
    return math.sqrt(squares / max(1, sum(n.sum() - 1 for _, n in each)))


def in_units(
    trials: Sequence[Trial], gamma: float, levels: Floats, unit: float | None
) -> tuple[float, float]:
    """The mean outcome on days assigned to no exposure, and how far `gamma` alone would move it.

    A continuous outcome has a `unit`. For any other, gamma moves the probit of each cumulative
    share of the `levels`. People count equally.
    """
    means, shifts = [], []
    for y, n in (_known(trial, trial.assignment == 0) for trial in trials):
        if not len(y):
            continue
        means.append(np.average(y, weights=n))
        if unit is not None:
            shifts.append(gamma * unit)
            continue
        order = np.argsort(y)
        under = np.r_[0, np.cumsum(n[order])][np.searchsorted(y[order], levels[1:])]
        # The half keeps a level that never occurred within reach.
        reached = np.clip(1 - under / n.sum(), 0.5 / (n.sum() + 1), 1 - 0.5 / (n.sum() + 1))
        shifts.append(np.diff(levels) @ (ndtr(ndtri(reached) + gamma) - reached))
    if not means:
        return math.nan, math.nan
    return float(np.mean(means)), float(np.mean(shifts))


def on_log_scale(trials: Sequence[Trial], gamma: float) -> tuple[float, float]:
    """The same for an outcome whose mean gamma multiplies by exp(gamma)."""
    mean, _ = in_units(trials, gamma, np.empty(0), unit=1)
    return mean, mean * math.expm1(gamma)
