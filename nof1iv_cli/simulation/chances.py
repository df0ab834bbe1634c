"""The exact chances of a day's exposures and outcome in a simulated world, by quadrature."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from nof1iv_cli.arrays import Floats
from nof1iv_cli.simulation.world import Noise

_SIGNS = np.array([-1.0, 1.0])
_ANGLES, _ANGLE_WEIGHTS = np.polynomial.legendre.leggauss(32)


def _excess(h: Floats, k: Floats, correlation: float) -> Floats:
    """A bivariate normal orthant less the product of its margins, by Sheppard's formula."""
    total = np.zeros(np.broadcast_shapes(h.shape, k.shape))
    if abs(correlation) < 1e-12:
        return total
    half = math.asin(correlation) / 2
    squares, product = (h**2 + k**2) / 2, h * k
    for angle, weight in zip(half * (_ANGLES + 1), _ANGLE_WEIGHTS, strict=True):
        total += weight * np.exp((product * math.sin(angle) - squares) / math.cos(angle) ** 2)
    return total * half / (2 * math.pi)


def _series_grid(
    loading: float, sd: float, memory: float, reach: float
) -> tuple[Floats, Floats, Floats]:
    """Nodes, weights and a day's transition, fine enough for a curve of width sd / loading."""
    if not loading:
        return np.zeros(1), np.ones(1), np.ones((1, 1))
    fresh = math.sqrt(1 - memory**2)
    step = 0.5 * min(sd / loading, fresh)
    node: Floats = np.float64(step) * np.arange(
        -math.ceil(reach / step), math.ceil(reach / step) + 1
    )
    weight = np.exp(-(node**2) / 2)
    move = np.exp(-(((node - memory * node[:, None]) / fresh) ** 2) / 2)
    return node, weight / weight.sum(), move / move.sum(axis=1, keepdims=True)


def day_chances(noise: Noise, pulls: Sequence[float], margins: Floats) -> Floats:
    """P(history of exposures, outcome under or over a cut), with axes history, side and cut.

    `pulls` are the exposure's predictors, today's first. A history is a number whose highest bit
    is today's exposure. `margins` has axes history and cut: the outcome's predictor less the cut.
    """
    exposure_sd, outcome_sd = noise.exposure_sd, math.sqrt(1 - noise.ly**2 - noise.shock)
    # A rare outcome happens where the confounder is far out, so the nodes must reach there.
    reach = 7 + abs(noise.ly) * min(float(np.abs(margins[np.isfinite(margins)]).max(initial=0)), 25)
    loading, sd = max(abs(noise.lx), abs(noise.ly)), min(exposure_sd, outcome_sd)
    u, u_weight, u_move = _series_grid(loading, sd, noise.within_period, reach)
    g, g_weight, g_move = _series_grid(math.sqrt(noise.habit), exposure_sd, noise.memory, 7)
    urge = noise.lx * u[:, None] + math.sqrt(noise.habit) * g

    def exposed(pull: float) -> Floats:
        return np.asarray(ndtr(_SIGNS[:, None, None] * (pull + urge) / exposure_sd))

    # A stationary AR(1) series runs backward as it does forward.
    past = np.ones((1, *urge.shape))
    for pull in reversed(pulls[1:]):
        that_day = np.sum([chance * exposed(pull + jump) for chance, jump in noise.jumps], axis=0)
        past = u_move @ (that_day[:, None] * past).reshape(-1, *urge.shape) @ g_move.T
    past *= np.outer(u_weight, g_weight)

    correlation = noise.white / (exposure_sd * outcome_sd)
    chances = np.zeros((len(margins), 2, margins.shape[1]))
    for chance, jump in noise.jumps:
        h, today = (pulls[0] + jump + urge) / exposure_sd, exposed(pulls[0] + jump)
        for history, margin in enumerate(np.clip(margins, -1e3, 1e3)):
            x, earlier = divmod(history, len(past))
            k = (margin[:, None, None] + jump + noise.ly * u[:, None]) / outcome_sd
            excess = _SIGNS[x] * _excess(h, k, correlation)
            for side, sign in enumerate(_SIGNS):
                both = today[x] * ndtr(sign * k) + sign * excess
                chances[history, side] += chance * (both * past[earlier]).sum(axis=(1, 2))
    return np.maximum(chances, 0)
