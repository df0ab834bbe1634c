"""Exposures and outcomes drawn from the model."""

import numpy as np

from nof1iv_cli.arrays import Floats, Ints
from nof1iv_cli.data.trial import MISSING
from nof1iv_cli.model.parameters import Parameters


def _autoregressive(innovations: Floats, memory: Floats) -> Floats:
    """Stationary series of variance 1, down each column."""
    series: Floats = innovations * np.sqrt(1 - memory**2)
    series[0] = innovations[0]
    for day in range(1, len(series)):
        series[day] += memory * series[day - 1]
    return series


def draw_days(
    p: Parameters, assignment: Ints, exposure_w: Floats, outcome_w: Floats, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """Exposure and outcome with axes day and draw. An unknown assignment is a coin toss."""
    shape = (len(assignment), len(p))
    r = np.broadcast_to(assignment[:, None], shape).copy()
    unknown = assignment == MISSING
    r[unknown] = rng.integers(0, 2, (unknown.sum(), len(p)))
    u = np.sqrt(np.abs(p.rho)) * _autoregressive(rng.standard_normal(shape), p.rho_u)
    e, h = np.sqrt(1 - np.abs(p.rho)) * rng.standard_normal((2, *shape))
    x = p.alpha0 + p.alpha1 * r + exposure_w @ p.alpha_w.T + u + e > 0
    lag = np.vstack([np.zeros((1, len(p))), x[:-1]])
    b = p.beta0 + p.beta1 * x + p.beta2 * lag + outcome_w @ p.beta_w.T
    return x.astype(np.int8), (b + np.sign(p.rho) * u + h > 0).astype(np.int8)
