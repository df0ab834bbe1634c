"""The coordinates in which NUTS moves a pooled fit: see `uncentred_lp` in population.stan."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from nof1iv_cli.arrays import Floats, chunks
from nof1iv_cli.engines.base import Density
from nof1iv_cli.model.layout import ParameterDraws, ParameterLayout

_DRAWS = 60
_NUDGE = 1e-4
# Where a person's days say less than this, as when all are alike, they bound a coefficient on
# one side only. No normal curve fits that, and no guess is better.
_SLIGHT_PRECISION = 0.5


def _deviations(layout: ParameterLayout, rows: Floats) -> Floats:
    """Axes: draw, participant, coefficient."""
    deviations = rows[:, layout.places["deviation"]]
    return deviations.reshape(len(rows), layout.participants, -1, order="F")


def _with_deviations(layout: ParameterLayout, points: Floats, deviations: Floats) -> Floats:
    start = layout.places["deviation"].start
    return np.hstack([points[:, :start], deviations.reshape(len(points), -1, order="F")])


def personal_part(layout: ParameterLayout, own: Floats) -> Floats:
    """Of own coefficients on the last axis, those that differ between people."""
    return own[..., layout.hierarchy.own_positions(layout.hierarchy.personal)]


@dataclass(frozen=True, eq=False)
class Centring(ABC):
    """Takes each participant's log-likelihood to be quadratic in their personal coefficients."""

    layout: ParameterLayout

    @abstractmethod
    def stan_data(self) -> dict[str, Any]: ...

    @abstractmethod
    def _quadratic(self, values: ParameterDraws) -> tuple[Floats, Floats]:
        """Its precision, and its slope at the population's mean. Axes: draw, participant, ..."""

    @property
    def _work(self) -> int:
        """The size of the arrays for one draw."""
        return self.layout.participants * self.layout.hierarchy.n_personal**2

    def _posterior(self, points: Floats) -> tuple[Floats, Floats]:
        """The upper factor of each person's precision, and that times their mean deviation."""
        values = self.layout.values(points)
        (precision, slope), root = self._quadratic(values), values.root[:, None]
        scaled = root.swapaxes(2, 3) @ precision @ root
        lower = np.asarray(np.linalg.cholesky(np.eye(root.shape[2]) + scaled))
        middle = np.linalg.solve(lower, root.swapaxes(2, 3) @ slope[..., None])
        return lower.swapaxes(2, 3), np.asarray(middle)

    def centred(self, points: Floats) -> Floats:
        standard = _deviations(self.layout, points).copy()
        for part in chunks(len(points), self._work):
            factor, middle = self._posterior(points[part])
            standard[part] = (factor @ standard[part, ..., None] - middle)[..., 0]
        return _with_deviations(self.layout, points, standard)

    def uncentred(self, points: Floats) -> tuple[Floats, Floats]:
        """The points as everything else has them, and what that adds to their log density."""
        deviations, logs = _deviations(self.layout, points).copy(), np.empty(len(points))
        for part in chunks(len(points), self._work):
            factor, middle = self._posterior(points[part])
            deviations[part] = np.linalg.solve(factor, deviations[part, ..., None] + middle)[..., 0]
            logs[part] = np.log(np.diagonal(factor, axis1=2, axis2=3)).sum(axis=(1, 2))
        return _with_deviations(self.layout, points, deviations), logs


@dataclass(frozen=True, eq=False)
class GuessedCentring(Centring):
    """One normal guess at each participant's likelihood, for all values of the other parameters."""

    precision: Floats
    precision_times_mean: Floats

    @classmethod
    def fitted(cls, density: Density, layout: ParameterLayout, points: Floats) -> Self:
        """Matches the likelihood's slope and curvature, on average over posterior draws."""
        points = points[:_DRAWS]
        values, deviations = layout.values(points), _deviations(layout, points)
        inverse, n = np.linalg.inv(values.root), deviations.shape[2]
        # People are independent given the population, so one nudge serves them all.
        nudges = np.vstack([np.zeros(n), _NUDGE * np.eye(n)])
        nudged = deviations + np.einsum("dij,kj->kdi", inverse, nudges)[:, :, None]
        rows = np.vstack([_with_deviations(layout, points, one) for one in nudged])
        gradients = _deviations(layout, density.with_gradient(rows)[1]).reshape(nudged.shape)
        slopes = np.nan_to_num((gradients + nudged) @ inverse)
        curvature = ((slopes[0] - slopes[1:]) / _NUDGE).mean(axis=1).transpose(1, 0, 2)
        sizes, axes = np.linalg.eigh((curvature + curvature.transpose(0, 2, 1)) / 2)
        sizes = np.maximum(sizes, 0)
        own = personal_part(layout, values.own).mean(axis=0)
        slope, position = (np.einsum("pik,pi->pk", axes, x) for x in (slopes[0].mean(axis=0), own))
        trust = sizes**2 / (sizes**2 + _SLIGHT_PRECISION**2)
        return cls(
            layout,
            np.einsum("pik,pk,pjk->pij", axes, trust * sizes, axes),
            np.einsum("pik,pk->pi", axes, trust * (slope + sizes * position)),
        )

    def stan_data(self) -> dict[str, Any]:
        people, n = self.precision_times_mean.shape
        return {
            "n_guessed": people,
            "precision": self.precision.transpose(1, 0, 2).reshape(-1, n),
            "precision_owner": np.tile(np.arange(people), n) + 1,
            "precision_times_mean": self.precision_times_mean,
        }

    def _quadratic(self, values: ParameterDraws) -> tuple[Floats, Floats]:
        at_mean = self.precision @ personal_part(self.layout, values.mean)[..., None]
        return self.precision, self.precision_times_mean - at_mean[..., 0]
