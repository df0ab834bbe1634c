"""Bivariate-normal orthant probabilities in logs, with no floor."""

from functools import cache
from types import EllipsisType

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfcx, log_ndtr, logsumexp, ndtr, owens_t

from nof1iv_cli.arrays import Floats, Mask

# The lower and the upper end of an interval.
Limits = tuple[Floats, Floats]

# Below this, Owen's formula has lost too many digits to cancellation.
_TAIL = 1e-10
_NODES, _WEIGHTS = np.polynomial.laguerre.laggauss(24)
LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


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
    # phi / Phi, whose two logs would cancel far out.
    hazard = np.sqrt(2 / np.pi) / erfcx(-edge / np.sqrt(2))
    decay = -low + np.maximum(-r, 0) * hazard / c
    z = low - _NODES / decay
    terms = _NODES - z**2 / 2 + log_ndtr((high - r * z) / c) + np.log(_WEIGHTS / decay)
    return np.asarray(logsumexp(terms, axis=1) - LOG_ROOT_TWO_PI)


def log_orthant(a: ArrayLike, b: ArrayLike, r: ArrayLike) -> Floats:
    """Gives log P(A < a, B < b) for standard normals with correlation r."""
    a, b, r = np.broadcast_arrays(*(np.atleast_1d(np.asarray(v, dtype=float)) for v in (a, b, r)))
    probability = _owen(a, b, r)
    result: Floats = np.log(np.maximum(probability, _TAIL))
    tail = probability < _TAIL
    if tail.any():
        result[tail] = _log_tail(a[tail], b[tail], r[tail])
    return result


def _log_difference(whole: Floats, part: Floats) -> Floats:
    return np.asarray(whole + np.log(-np.expm1(np.minimum(part - whole, -1e-15))))


def _from_the_nearer_tail(low: Floats, high: Floats) -> tuple[Floats, Floats, Floats]:
    """Gives an interval as what lies under one limit and not under another, of sign times A.

    Counted from the nearer tail, the two chances do not cancel. The second limit may be infinite.
    """
    is_upper = low + high > 0
    sign = np.where(is_upper, -1.0, 1.0)
    return np.where(is_upper, -low, high), np.where(is_upper, -high, low), sign


def log_between(low: Floats, high: Floats) -> Floats:
    """Gives log P(low < A < high) for a standard normal. One end may be infinite."""
    near, far, _ = _from_the_nearer_tail(low, high)
    found, is_inner = log_ndtr(near), np.isfinite(far)
    found[is_inner] = _log_difference(found[is_inner], log_ndtr(far[is_inner]))
    return np.asarray(found)


def log_rectangle(first: Limits, second: Limits, r: Floats) -> Floats:
    """Gives the log chance that standard normals with correlation r lie within their limits."""
    ends = (*_from_the_nearer_tail(*first), *_from_the_nearer_tail(*second), r)
    a_near, a_far, a_sign, b_near, b_far, b_sign, r = np.broadcast_arrays(*ends)
    r = a_sign * b_sign * r

    def strip(a: Floats, rows: Mask | EllipsisType) -> Floats:
        a, near, far, own_r = (one[rows] for one in (a, b_near, b_far, r))
        found, inner = log_orthant(a, near, own_r), np.isfinite(far)
        found[inner] = _log_difference(
            found[inner], log_orthant(a[inner], far[inner], own_r[inner])
        )
        return found

    found, is_inner = strip(a_near, ...), np.isfinite(a_far)
    found[is_inner] = _log_difference(found[is_inner], strip(a_far, is_inner))
    return found


def limit_given_u(predictor: Floats, loading: Floats, node: Floats) -> Floats:
    """Gives a predictor's limit at each node, as confounder.stan does. The node's axis is last."""
    loading = loading[:, None, None]
    return np.asarray((predictor[..., None] + loading * node) / np.sqrt(1 - loading**2))


@cache
def legendre(n: int) -> Floats:
    """Gives Gauss-Legendre nodes on (0, 1) and their weights, as two columns."""
    if not n:
        return np.zeros((0, 2))
    nodes, weights = np.polynomial.legendre.leggauss(n)
    return np.column_stack([(nodes + 1) / 2, weights / 2])


def points_for(r: Floats) -> Floats:
    """Says how many points keep the error of `dependence` under about 1e-7."""
    return np.where(r == 0, 0, 3 * np.ceil(1 + 1.1 * np.abs(np.arctanh(r))))


def dependence(a: Floats, b: Floats, r: Floats, points: int) -> Floats:
    """Gives Phi2(a, b; r) less Phi(a) Phi(b) by quadrature, as orthant.stan does."""
    span = np.arctanh(r)
    squares, product = (a**2 + b**2) / 2, a * b
    total = np.zeros_like(product)
    for node, weight in legendre(points).tolist():
        cosh = np.cosh(node * span)
        term = product * np.tanh(node * span)
        term -= squares
        term *= cosh**2
        np.exp(term, out=term)
        term *= weight * span / (2 * np.pi) / cosh
        total += term
    return total
