"""Adaptive importance sampling on a Stan program's log density, for one person's model."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.optimize import minimize
from scipy.special import gammaln, ndtri

from nof1iv_cli.arrays import Floats, log_sum_exp
from nof1iv_cli.model.parameters import ParameterLayout
from nof1iv_cli.sampling.engine import Density, EngineError
from nof1iv_cli.sampling.sample import WeightedSample, effective_size, resample

# Mixtures of multivariate Student-t distributions: the proposals of importance sampling.

_DEGREES = 10
_FITTING_STEPS = 6


def moments(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    mean = weights @ points / weights.sum()
    centred = points - mean
    return mean, (centred.T * weights) @ centred / weights.sum()


@dataclass(frozen=True, eq=False)
class Mixture:
    """The first axis of each array is the component."""

    shares: Floats
    centres: Floats
    scales: Floats

    def joined(self, other: "Mixture", share: float) -> "Mixture":
        return Mixture(
            np.concatenate([self.shares * (1 - share), other.shares * share]),
            np.concatenate([self.centres, other.centres]),
            np.concatenate([self.scales, other.scales]),
        )

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        spread = np.sqrt(_DEGREES / rng.chisquare(_DEGREES, (size, 1)))
        points: Floats = rng.standard_normal((size, self.centres.shape[1])) * spread
        component = rng.choice(len(self.shares), size, p=self.shares)
        for k, root in enumerate(np.linalg.cholesky(self.scales)):
            points[component == k] = self.centres[k] + points[component == k] @ root.T
        return points

    def log_terms(self, points: Floats) -> Floats:
        """Gives the log of each component's (row) part in the density of each point (column)."""
        n = points.shape[1]
        roots = np.linalg.cholesky(self.scales)
        standard = np.linalg.inv(roots) @ (points.T - self.centres[:, :, None])
        constant = (
            np.log(self.shares)
            + gammaln((_DEGREES + n) / 2)
            - gammaln(_DEGREES / 2)
            - n / 2 * np.log(_DEGREES * np.pi)
            - np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
        )
        distance = (standard**2).sum(axis=1)
        return np.asarray(constant[:, None] - (_DEGREES + n) / 2 * np.log1p(distance / _DEGREES))

    def log_density(self, points: Floats) -> Floats:
        return log_sum_exp(self.log_terms(points), axis=0)


def fit(points: Floats, weights: Floats, memberships: Floats) -> Mixture:
    """Fits a mixture by weighted EM, from each component's (row) first share in each point."""
    n = points.shape[1]
    whole = moments(points, weights)[1] + 1e-12 * np.eye(n)
    for _ in range(_FITTING_STEPS if len(memberships) > 1 else 1):
        parts = [part for part in memberships * weights if part.sum() > 0.01 * weights.sum()]
        centres, scales = [], []
        for part in parts:
            centre, scale = moments(points, part)
            # A component that rests on few points keeps the shape of the whole.
            trust = 1 / (1 + 2 * n / effective_size(part))
            centres.append(centre)
            scales.append(trust * scale + (1 - trust) * whole)
        shares = np.sum(parts, axis=1)
        mixture = Mixture(shares / shares.sum(), np.array(centres), np.array(scales))
        terms = mixture.log_terms(points)
        memberships = np.exp(terms - log_sum_exp(terms, axis=0))
    return mixture


# Finding a proposal that is close to the posterior, and weighing its draws.

_MOST_ROUNDS = 8
_WIDE_SHARE = 0.08
_FLATTENING_POWER = 0.6
_FLATTENED_SHARE = 0.6


@dataclass(frozen=True, eq=False)
class Approximation:
    """A proposal close to the posterior, and the weighted points that it was fitted to.

    `wide` is overdispersed. As part of the proposal it bounds the weights.
    """

    proposal: Mixture
    wide: Mixture
    points: Floats
    weights: Floats


def _mode(density: Density, start: Floats, flattest: float) -> tuple[float, Floats, Floats]:
    """Finds the log density, position and inverse curvature of the mode uphill of `start`."""

    def downhill(point: Floats) -> tuple[float, Floats]:
        values, gradients = density.with_gradient(point[None])
        return -values[0], -gradients[0]

    found = minimize(downhill, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-7})
    step = 1e-4
    nudged = found.x + step * np.eye(len(start))
    curvature = (-density.with_gradient(nudged)[1] - found.jac) / step
    if not (np.isfinite(found.fun) and np.isfinite(curvature).all()):
        raise EngineError("the log density is not finite near the middle of the prior")
    sizes, axes = np.linalg.eigh((curvature + curvature.T) / 2)
    return -found.fun, found.x, axes / np.maximum(np.abs(sizes), flattest) @ axes.T


def _around_modes(density: Density, layout: ParameterLayout) -> Mixture:
    starts = np.tile(layout.centre(), (2 if layout.scores else 1, 1))
    if layout.scores:
        # A correlation can have a mode at each end of its range, most of all when its sign is free.
        starts[:, min(layout.scores.values())] = (-0.7, 0.7)
    if layout.prior.serial.has_correlated_noise:
        # The habit and the symptoms may rise together, or one as the other falls.
        signed = "persistence" if layout.prior.serial.is_reflected else "kappa"
        starts = np.vstack([starts, starts])
        starts[:, layout.scores[signed]] = (-0.7, -0.7, 0.7, 0.7)
    heights, centres, scales = zip(*(_mode(density, start, 0.8) for start in starts), strict=True)
    plausible = np.array(heights) > max(heights) - 15
    shares = np.full(plausible.sum(), 1 / plausible.sum())
    return Mixture(shares, np.array(centres)[plausible], np.array(scales)[plausible])


def _widened(centre: Floats, scale: Floats, layout: ParameterLayout) -> Mixture:
    centre, scale = centre.copy(), 2 * scale
    # Where little lasts, the data say nothing of rho_u, which then roams its whole prior.
    for name, place in layout.scores.items():
        centre[place] /= 2 if name == "rho_u" else 1
        scale[place, place] += 0.7 if name == "rho_u" else 0.1
    return Mixture(np.ones(1), centre[None], scale[None])


def _tempered(log_weights: Floats, least: float) -> Floats:
    """Flattens the weights until enough points count for a fit."""
    for power in 0.7 ** np.arange(40):
        weights = np.exp(power * (log_weights - log_weights.max()))
        if effective_size(weights) >= least:
            break
    return np.asarray(weights / weights.sum())


def _first_memberships(points: Floats, weights: Floats, layout: ParameterLayout) -> Floats:
    """Slices the points along the correlation with which the posterior curves most."""
    slices = int(min(4, effective_size(weights) / (12 * layout.size)))
    if not layout.scores or slices < 2:
        return np.ones((1, len(points)))
    serial = layout.prior.serial
    name = "rho_u" if serial.is_flexible else "rho"
    along = points[:, layout.scores["persistence" if serial.is_reflected else name]]
    centre, scale = moments(along[:, None], weights)
    cuts = centre[0] + np.sqrt(scale[0, 0]) * ndtri(np.arange(1, slices) / slices)
    return np.asarray(np.eye(slices)[:, np.searchsorted(cuts, along)])


def _fitted(
    points: Floats, weights: Floats, layout: ParameterLayout, wide_share: float
) -> Approximation:
    wide = _widened(*moments(points, weights), layout)
    close = fit(points, weights, _first_memberships(points, weights, layout))
    return Approximation(close.joined(wide, wide_share), wide, points, weights)


def approximate(
    density: Density, layout: ParameterLayout, rng: np.random.Generator
) -> Approximation:
    """Starts from the modes' curvature, and refits the proposal to all the points so far."""
    fitted = _around_modes(density, layout)
    wide = _widened(fitted.centres.mean(axis=0), fitted.scales.mean(axis=0), layout)
    proposals = [fitted.joined(wide, 0.3)]
    size, enough = 80 * layout.size, (90 if layout.scores else 40) * layout.size
    points, log_density = np.empty((0, layout.size)), np.empty(0)
    for _ in range(_MOST_ROUNDS):
        fresh = proposals[-1].draw(size, rng)
        points = np.vstack([points, fresh])
        log_density = np.append(log_density, density.log_density(fresh))
        offered = log_sum_exp(np.array([one.log_density(points) for one in proposals]), axis=0)
        weights = _tempered(log_density - offered, 10 * layout.size)
        found = _fitted(points, weights, layout, _WIDE_SHARE)
        proposals.append(found.proposal)
        if effective_size(weights) >= enough:
            break
    return found


def refine(sample: WeightedSample, layout: ParameterLayout) -> Approximation:
    """Refits the proposal to a sample whose weights were too uneven.

    With a weak instrument the posterior's tail bends, so a wide ellipse misses it. A fit to a
    flattened posterior follows the bend.
    """
    log_weights = np.log(np.maximum(sample.weights, 1e-300))
    flattened = log_weights - (1 - _FLATTENING_POWER) * sample.log_density
    close, broad = (
        _fitted(sample.points, _tempered(logs, least * layout.size), layout, 2 * _WIDE_SHARE)
        for logs, least in ((log_weights, 10), (flattened, 40))
    )
    return replace(close, proposal=close.proposal.joined(broad.proposal, _FLATTENED_SHARE))


@cache
def _psislw_sign() -> int:
    """ArviZ's array function may negate its input, taking it for a log-likelihood. So we ask it."""
    from arviz_stats.base import array_stats

    rising = np.linspace(0, 1, 100) ** 2
    smoothed = array_stats.psislw(rising)[0]
    return 1 if smoothed[50] > smoothed[0] else -1


def smooth(log_weights: Floats) -> tuple[Floats, float]:
    """Gives Pareto-smoothed weights, and the shape k of their tail."""
    from arviz_stats.base import array_stats

    try:
        with np.errstate(all="ignore"):
            smoothed, k = array_stats.psislw(_psislw_sign() * log_weights)
    except ValueError:
        # Too few points for a tail.
        smoothed, k = log_weights, np.inf
    weights = np.exp(smoothed - smoothed.max())
    return weights / weights.sum(), float(k)


def weigh(
    density: Density, proposal: Mixture, size: int, rng: np.random.Generator
) -> WeightedSample:
    points = proposal.draw(size, rng)
    log_density = density.log_density(points)
    possible = np.isfinite(log_density)
    points, log_density = points[possible], log_density[possible]
    weights, k = smooth(log_density - proposal.log_density(points))
    return WeightedSample(
        points, log_density, weights, k, resample(weights, size, rng), size - len(points)
    )
