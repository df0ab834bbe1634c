"""The array types that the package passes around, and a way to bound their size."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Numbers: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[np.bool_]

_CHUNK_ELEMENTS = 500_000


def chunks(length: int, elements_each: int) -> Iterator[slice]:
    """Slices an axis, so that a broadcast over each part stays a few megabytes."""
    step = max(1, _CHUNK_ELEMENTS // max(1, elements_each))
    return (slice(start, start + step) for start in range(0, length, step))


def log_sum_exp(terms: Floats, axis: int) -> Floats:
    """Does what SciPy's does, without checks that cost more than the sum on small arrays."""
    if terms.shape[axis] == 1:
        return terms.squeeze(axis)
    peak = terms.max(axis=axis, keepdims=True)
    return np.asarray(np.log(np.exp(terms - peak).sum(axis=axis)) + peak.squeeze(axis))


def symmetric_power(matrix: Floats, exponent: float) -> Floats:
    """Raises a positive definite matrix to a power. SciPy's general one can come out complex."""
    sizes, axes = np.linalg.eigh(matrix)
    return np.asarray(axes * sizes**exponent @ axes.T)


def earlier(values: Numbers, days: int) -> Numbers:
    """Moves values down the first axis by so many days, with zeros before the start."""
    start = np.zeros((days, *values.shape[1:]), dtype=values.dtype)
    return np.asarray(np.concatenate([start, values])[: len(values)])
