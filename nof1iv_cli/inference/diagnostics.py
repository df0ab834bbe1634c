"""ArviZ's R-hat and effective sizes, on ranks that are worked out once for all of them."""

from functools import cache

import numpy as np
from scipy.special import ndtri

from nof1iv_cli.arrays import Floats


@cache
def _score_of_each_half_rank(size: int) -> Floats:
    return np.asarray(ndtri((np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4)))


def _normal_scores(chains: Floats) -> Floats:
    """Tied draws share their average rank."""
    _, which, counts = np.unique(chains, return_inverse=True, return_counts=True)
    scores = _score_of_each_half_rank(chains.size)[2 * np.cumsum(counts) - counts - 1]
    return np.asarray(scores[which].reshape(chains.shape))


def diagnostics(chains: Floats, tails: bool) -> dict[str, float]:
    """`chains` has axes chain and draw. A lone chain is compared with itself, half against half."""
    # It is slow to import, and a process that only hands out the fits never needs it.
    from arviz_stats.base import array_stats

    if not np.isfinite(chains).all():
        return dict.fromkeys(("ess_bulk", "rhat"), np.nan)
    draws = chains.shape[1]
    # Splitting each chain in two leaves out the middle of an odd number of draws.
    even = np.delete(chains, draws // 2, axis=1) if draws % 2 else chains
    ranked, folded = _normal_scores(even), _normal_scores(np.abs(even - np.median(even)))
    rows = max(2, len(chains))
    with np.errstate(divide="ignore", invalid="ignore"):
        rhats = [array_stats.rhat(z.reshape(rows, -1), method="split") for z in (ranked, folded)]
        found = {
            "ess_bulk": array_stats.ess(ranked, method="mean"),
            "rhat": max(rhats),
            "mcse_mean": array_stats.mcse(chains, method="mean"),
        }
        if tails:
            below = (chains <= end for end in np.quantile(chains, (0.05, 0.95)))
            found["ess_tail"] = min(array_stats.ess(one, method="mean") for one in below)
    return {name: float(value) for name, value in found.items()}
