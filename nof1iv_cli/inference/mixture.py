"""Mixtures of multivariate Student-t distributions: the proposals of importance sampling."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from nof1iv_cli.arrays import Floats, log_sum_exp
from nof1iv_cli.inference.sample import effective_size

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
        """The log of each component's (row) part in the density of each point (column)."""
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
    """Weighted expectation-maximisation, from each component's (row) first share in each point."""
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
