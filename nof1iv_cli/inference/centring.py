"""The coordinates in which NUTS moves a pooled fit: see `uncentred_lp` in population.stan."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from nof1iv_cli.arrays import Floats, chunks
from nof1iv_cli.engines.base import Density
from nof1iv_cli.model.parameters import Space

_DRAWS = 60
_NUDGE = 1e-4
# Where a person's days say less than this, as when all are alike, they bound a coefficient on
# one side only. No normal curve fits that, and no guess is better.
_SLIGHT_PRECISION = 0.5


def _deviations(space: Space, rows: Floats) -> Floats:
    """Axes: draw, participant, coefficient."""
    return rows[:, space.places["deviation"]].reshape(len(rows), space.participants, -1, order="F")


def _with_deviations(space: Space, points: Floats, deviations: Floats) -> Floats:
    start = space.places["deviation"].start
    return np.hstack([points[:, :start], deviations.reshape(len(points), -1, order="F")])


@dataclass(frozen=True, eq=False)
class Centring:
    """A normal guess at each participant's likelihood: its precision, and that times its mode."""

    space: Space
    precision: Floats
    pull: Floats

    @classmethod
    def fitted(cls, density: Density, space: Space, points: Floats) -> Self:
        """Matches the likelihood's slope and curvature, on average over posterior draws."""
        points = points[:_DRAWS]
        values, deviations = space.values(points), _deviations(space, points)
        sigma, n = values.sigma[:, None], values.sigma.shape[1]
        # People are independent given the population, so one nudge serves them all.
        nudged = deviations + np.vstack([np.zeros(n), _NUDGE * np.eye(n)])[:, None, None] / sigma
        rows = np.vstack([_with_deviations(space, points, one) for one in nudged])
        gradients = _deviations(space, density.with_gradient(rows)[1]).reshape(nudged.shape)
        slopes = np.nan_to_num((gradients + nudged) / sigma)
        curvature = ((slopes[0] - slopes[1:]) / _NUDGE).mean(axis=1).transpose(1, 0, 2)
        sizes, axes = np.linalg.eigh((curvature + curvature.transpose(0, 2, 1)) / 2)
        sizes = np.maximum(sizes, 0)
        own = (values.coefficient[:, None] + sigma * deviations).mean(axis=0)
        slope, position = (np.einsum("pik,pi->pk", axes, x) for x in (slopes[0].mean(axis=0), own))
        trust = sizes**2 / (sizes**2 + _SLIGHT_PRECISION**2)
        return cls(
            space,
            np.einsum("pik,pk,pjk->pij", axes, trust * sizes, axes),
            np.einsum("pik,pk->pi", axes, trust * (slope + sizes * position)),
        )

    def stan_data(self) -> dict[str, Any]:
        precision = self.precision.transpose(1, 0, 2)
        return {"n_guessed": len(self.pull), "precision": precision, "pull": self.pull}

    def _guess(self, points: Floats) -> tuple[Floats, Floats]:
        """The upper factor of each person's precision, and that times their mean deviation."""
        values = self.space.values(points)
        sigma = values.sigma[:, None, :, None]
        scaled = sigma * self.precision * sigma.swapaxes(2, 3)
        lower = np.asarray(np.linalg.cholesky(np.eye(self.pull.shape[1]) + scaled))
        pull = self.pull[..., None] - self.precision @ values.coefficient[:, None, :, None]
        return lower.swapaxes(2, 3), np.asarray(np.linalg.solve(lower, sigma * pull))

    def centred(self, points: Floats) -> Floats:
        standard = _deviations(self.space, points).copy()
        for part in chunks(len(points), self.precision.size):
            factor, middle = self._guess(points[part])
            standard[part] = (factor @ standard[part, ..., None] - middle)[..., 0]
        return _with_deviations(self.space, points, standard)

    def uncentred(self, points: Floats) -> tuple[Floats, Floats]:
        """The points as everything else has them, and what that adds to their log density."""
        deviations, logs = _deviations(self.space, points).copy(), np.empty(len(points))
        for part in chunks(len(points), self.precision.size):
            factor, middle = self._guess(points[part])
            deviations[part] = np.linalg.solve(factor, deviations[part, ..., None] + middle)[..., 0]
            logs[part] = np.log(np.diagonal(factor, axis1=2, axis2=3)).sum(axis=(1, 2))
        return _with_deviations(self.space, points, deviations), logs
