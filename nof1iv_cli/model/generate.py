"""Exposures and outcomes drawn from the model."""

import numpy as np

from nof1iv_cli.arrays import Floats, Ints, Numbers, earlier
from nof1iv_cli.data.trial import MISSING
from nof1iv_cli.model.covariates import Series
from nof1iv_cli.model.description import Model
from nof1iv_cli.model.person import Parameters


def _autoregressive(innovations: Floats, memory: Floats) -> Floats:
    """Makes a series of variance 1 down each column. `memory` ties each day to the day before."""
    series: Floats = innovations * np.sqrt(1 - memory**2)
    series[0] = innovations[0]
    for day in range(1, len(series)):
        series[day] += memory[day] * series[day - 1]
    return series


def daily_predictor(model: Model, p: Parameters, series: Series, r: Numbers, x: Numbers) -> Floats:
    """The outcome's. r and x have axes day and draw, or a second axis of one."""
    felt = np.where(series.trial.is_other_arm[:, None], 0, x)
    lags = (earlier(felt, k + 1) for k in range(model.lags))
    return model.outcome_predictor(p.beta, r, [x, *lags], series.outcome_w)


def draw_days(
    model: Model, p: Parameters, series: Series, rng: np.random.Generator
) -> tuple[Ints, Numbers]:
    """Exposure and coded outcome, with axes day and draw. An unknown assignment is any, equally."""
    trial = series.trial
    shape = (len(trial), len(p))
    # What a day with nothing recorded was assigned matters only through carryover.
    assignment = np.where(trial.recorded | bool(model.lags), trial.assignment, 0)
    r = assignment[:, None].astype(np.int8)
    if (unknown := assignment == MISSING).any():
        r = np.broadcast_to(r, shape).copy()
        r[unknown] = rng.integers(0, model.n_arms, (unknown.sum(), len(p)))
    u = _autoregressive(rng.standard_normal(shape), p.memory.T[trial.starts_period.astype(int)])
    e, h = rng.standard_normal((2, *shape))
    x = r
    if model.has_exposure_equation:
        a = model.exposure_predictor(p.alpha, r, series.exposure_w)
        x = (a + p.lx * u + np.sqrt(1 - p.lx**2) * e > 0).astype(np.int8)
    error = p.ly * u + np.sqrt(1 - p.ly**2) * (p.c * e + np.sqrt(1 - p.c**2) * h)
    return x, model.outcome.observe(p, daily_predictor(model, p, series, r, x), error)
