"""The negative binomial with a given log mean, and variance mean + exp(log_dispersion) mean^2."""

import numpy as np
from scipy.special import betainc, expit, gammaln, log_expit, ndtr, ndtri

from nof1iv_cli.arrays import Floats, Numbers


def normal_score(count: Numbers, log_mean: Floats, log_dispersion: Floats) -> Floats:
    """inverse-Phi of the chance of at most `count`, from whichever tail keeps its digits."""
    shape, log_odds = np.exp(-log_dispersion), log_mean + log_dispersion
    is_low, after = np.log(np.maximum(count, 0) + 1.0) < log_mean, np.maximum(count, 0) + 1.0
    sign = np.where(is_low, 1, -1)
    first, second = np.where(is_low, shape, after), np.where(is_low, after, shape)
    tail = np.clip(betainc(first, second, expit(-sign * log_odds)), 1e-300, 1 - 1e-16)
    return np.where(count < 0, -np.inf, sign * ndtri(tail))


def quantile(score: Floats, log_mean: Floats, log_dispersion: Floats) -> Floats:
    """The count whose normal scores hold `score`.

    It walks from a gamma's quantile, in a few steps. SciPy's search takes several times as long.
    """
    whole = np.broadcast_shapes(score.shape, log_mean.shape)
    z, mean, dispersion = (
        np.broadcast_to(one, whole).ravel()
        for one in (score, np.exp(log_mean), np.exp(log_dispersion))
    )
    # Wilson and Hilferty's, for the gamma with the same mean and variance.
    spread = (1 / mean + dispersion) / 9
    count = np.round(mean * np.maximum(1 - spread + z * np.sqrt(spread), 0) ** 3)
    shape, log_odds = 1 / dispersion, np.log(mean * dispersion)
    log_ways = gammaln(count + shape) - gammaln(shape) - gammaln(count + 1)
    chance = np.exp(log_ways + count * log_expit(log_odds) + shape * log_expit(-log_odds))
    excess = betainc(shape, count + 1, expit(-log_odds)) - ndtr(z)

    def next_over_this(rows: Numbers) -> Floats:
        return np.asarray((count[rows] + shape[rows]) / (count[rows] + 1) * expit(log_odds[rows]))

    rows = np.flatnonzero(excess < 0)
    # Past the last digit of the sum, a further step would add nothing.
    while len(rows := rows[(excess[rows] < 0) & (chance[rows] > 1e-17)]):
        chance[rows] *= next_over_this(rows)
        count[rows] += 1
        excess[rows] += chance[rows]
    rows = np.flatnonzero(count > 0)
    while len(rows := rows[(count[rows] > 0) & (excess[rows] >= chance[rows])]):
        excess[rows] -= chance[rows]
        count[rows] -= 1
        chance[rows] /= next_over_this(rows)
    return np.asarray(count.reshape(whole))
