"""Bivariate-normal orthant probabilities in logs, with no floor."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, logsumexp, ndtr, owens_t

from nof1iv_cli.arrays import Floats

# Below this, Owen's formula has lost too many digits to cancellation.
_TAIL = 1e-10
_NODES, _WEIGHTS = np.polynomial.laguerre.laggauss(24)
_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


def _owen(a: Floats, b: Floats, r: Floats) -> Floats:
    a, b = (np.where(np.abs(limit) < 1e-14, 1e-14, limit) for limit in (a, b))
    c = np.sqrt(1 - r**2)
    return np.asarray(
        (ndtr(a) + ndtr(b) - ((a < 0) != (b < 0))) / 2
        - owens_t(a, (b - r * a) / (a * c))
        - owens_t(b, (a - r * b) / (b * c))
    )


def _log_tail(a: Floats, b: Floats, r: Floats) -> Floats:
    low, high, r = np.minimum(a, b)[:, None], np.maximum(a, b)[:, None], r[:, None]
    c = np.sqrt(1 - r**2)
    edge = (high - r * low) / c
    hazard = np.exp(-(edge**2) / 2 - _LOG_ROOT_TWO_PI - log_ndtr(edge))
    decay = -low + np.maximum(-r, 0) * hazard / c
    z = low - _NODES / decay
    terms = _NODES - z**2 / 2 + log_ndtr((high - r * z) / c) + np.log(_WEIGHTS / decay)
    return np.asarray(logsumexp(terms, axis=1) - _LOG_ROOT_TWO_PI)


def log_orthant(a: ArrayLike, b: ArrayLike, r: ArrayLike) -> Floats:
    """log P(A < a, B < b) for standard normals with correlation r."""
    a, b, r = np.broadcast_arrays(*(np.atleast_1d(np.asarray(v, dtype=float)) for v in (a, b, r)))
    probability = _owen(a, b, r)
    result: Floats = np.log(np.maximum(probability, _TAIL))
    tail = probability < _TAIL
    if tail.any():
        result[tail] = _log_tail(a[tail], b[tail], r[tail])
    return result
