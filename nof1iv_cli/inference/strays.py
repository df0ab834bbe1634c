"""Chains of a pooled fit that are caught in a mode of next to no probability."""

import numpy as np

from nof1iv_cli.arrays import Floats, Mask, log_sum_exp
from nof1iv_cli.engines.base import Density

_DRAWS = 60
_NEGLIGIBLE = 1e-3


def stray_chains(density: Density, chains: Floats, shared: slice) -> Mask:
    """`chains` has axes chain, draw and coordinate, in which people's deviations are standard.

    Each chain is carried to the highest, by the difference of their `shared` coordinates' means.
    The mean ratio of the densities then estimates the ratio of the two modes' probabilities. It
    errs low, which keeps a chain, and R-hat is left to speak of modes that are more nearly equal.
    """
    chains = chains[:, :: max(1, chains.shape[1] // _DRAWS)]

    def log_densities(points: Floats) -> Floats:
        return density.log_density(points.reshape(-1, chains.shape[2])).reshape(chains.shape[:2])

    own, centres = log_densities(chains), chains[..., shared].mean(axis=1, keepdims=True)
    carried = chains.copy()
    carried[..., shared] += centres[own.mean(axis=1).argmax()] - centres
    with np.errstate(invalid="ignore", divide="ignore"):
        log_ratios = log_sum_exp(log_densities(carried) - own, axis=1) - np.log(chains.shape[1])
    return np.asarray(log_ratios > -np.log(_NEGLIGIBLE))
