"""The coordinates in which NUTS moves a pooled fit."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import log_expit

from nof1iv_cli.arrays import Floats, chunks
from nof1iv_cli.model.coefficients import places
from nof1iv_cli.model.filters import KalmanOrder
from nof1iv_cli.model.parameters import ParameterDraws, ParameterLayout
from nof1iv_cli.model.problem import Problem
from nof1iv_cli.model.serial import memory_of
from nof1iv_cli.sampling.engine import Density

# The coordinates in which NUTS moves a pooled fit: see `uncentred_lp` in population.stan.

_DRAWS = 60
_NUDGE = 1e-4
# Where a person's days say less than this, as when all are alike, they bound a coefficient on
# one side only. No normal curve fits that, and no guess is better.
_SLIGHT_PRECISION = 0.5


def _deviations(layout: ParameterLayout, rows: Floats) -> Floats:
    """Takes people's deviations from points, with axes draw, participant and coefficient."""
    deviations = rows[:, layout.places["deviation"]]
    return deviations.reshape(len(rows), layout.participants, -1, order="F")


def _with_deviations(layout: ParameterLayout, points: Floats, deviations: Floats) -> Floats:
    start = layout.places["deviation"].start
    return np.hstack([points[:, :start], deviations.reshape(len(points), -1, order="F")])


def personal_part(layout: ParameterLayout, own: Floats) -> Floats:
    """Picks the coefficients that differ between people, from all those on the last axis."""
    return own[..., layout.hierarchy.own_positions(layout.hierarchy.personal)]


@dataclass(frozen=True, eq=False)
class Centring(ABC):
    """Takes each participant's log-likelihood to be quadratic in their personal coefficients."""

    layout: ParameterLayout

    @abstractmethod
    def stan_data(self) -> dict[str, Any]: ...

    @abstractmethod
    def _quadratic(self, values: ParameterDraws) -> tuple[Floats, Floats]:
        """Gives each person's precision, and slope at the population's mean, for each draw."""

    @property
    def _work(self) -> int:
        """Gives the size of the arrays for one draw."""
        return self.layout.participants * self.layout.hierarchy.n_personal**2

    def _posterior(self, points: Floats) -> tuple[Floats, Floats]:
        """Gives the upper factor of each person's precision, and that times their mean."""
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
        """Gives the points in the usual coordinates, and what that adds to their log density."""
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


# The coordinates of a short series of measurements, whose scale is too uncertain for a guess.

# A bound on log_scale would be a wall in the total's coordinates. This far out, its prior has no
# mass to lose.
_FAR_BOUND = 6


@dataclass(frozen=True, eq=False)
class ExactCentring(Centring):
    """For stan/normal.stan with a shared scale, whose likelihood is quadratic."""

    days: KalmanOrder

    def stan_data(self) -> dict[str, Any]:
        return {"is_quadratic": 1}

    @property
    def _work(self) -> int:
        return len(self.days.gap) * (1 + self.layout.hierarchy.n_personal) ** 2

    @cached_property
    def _columns(self) -> Floats:
        return personal_part(self.layout, self.days.cases.design)

    def _quadratic(self, values: ParameterDraws) -> tuple[Floats, Floats]:
        cases, correlations = self.days.cases, values.correlations
        beta = values.mean[:, cases.owner, self.layout.equations["outcome"]]
        left = (cases.y - cases.direct)[:, None] - np.einsum("ik,dik->id", cases.design, beta)
        columns = np.broadcast_to(self._columns[:, None], (*left.shape, self._columns.shape[1]))
        both = np.concatenate([columns, left[..., None]], axis=2)
        whitened = self.days.whitened(both, memory_of(correlations), correlations["persistence"])
        whitened *= np.exp(-values.mean[:, 0, self.layout.equations["family"]])
        products = whitened[..., :-1, None] * whitened[..., None, :]
        sums = np.zeros((self.layout.participants, *products.shape[1:]))
        np.add.at(sums, cases.owner, products)
        return sums[..., :-1].swapaxes(0, 1), sums[..., -1].swapaxes(0, 1)


@dataclass(frozen=True, eq=False)
class TotalVarianceCentring(ExactCentring):
    """For a crossover with one outcome in each arm, which cannot tell noise from people's spread.

    Their total is well known, so log_scale and sigma lie on a thin, bent ridge. In their place
    NUTS moves the total's log sd, and each sigma's ratio to the sd of the noise.
    """

    @cached_property
    def _within(self) -> Floats:
        """Gives, for each sigma, the variance within people of its term's columns."""
        hierarchy, owner = self.layout.hierarchy, self.days.cases.owner
        sums = np.zeros((hierarchy.participants, self._columns.shape[1]))
        np.add.at(sums, owner, self._columns)
        centred = self._columns - sums[owner] / np.bincount(owner)[owner, None]
        covariance = centred.T @ centred / max(1, len(owner) - len(np.unique(owner)))
        blocks = ((term, hierarchy.personal_positions([term])) for term in hierarchy.varying)
        return np.array([(covariance[at][:, at] * term.correlations).sum() for term, at in blocks])

    def stan_data(self) -> dict[str, Any]:
        return super().stan_data() | {"n_within": len(self._within), "within": self._within}

    @cached_property
    def _scale(self) -> int:
        """Says where log_scale is in a point."""
        hierarchy = self.layout.hierarchy
        return int(places(hierarchy.estimated)[hierarchy.terms[-1]].start)

    def _parts(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """Gives the log scale, the sigmas, and the log sd of what does not outlast a usual gap."""
        prior = self.layout.prior
        serial = prior.serial.values(points[:, self.layout.places["score"]])
        memory = (memory_of(serial) ** self.days.usual_gap).prod(axis=1)
        return (
            prior.bound * np.tanh(points[:, self._scale] / 2),
            prior.sigma(points[:, self.layout.places["sigma_score"]]),
            np.log1p(-serial["persistence"] * memory) / 2,
        )

    def _with(self, points: Floats, log_scale: Floats, sigma: Floats) -> Floats:
        prior, moved = self.layout.prior, points.copy()
        moved[:, self._scale] = 2 * np.arctanh(np.clip(log_scale / prior.bound, -0.999, 0.999))
        moved[:, self.layout.places["sigma_score"]] = prior.sigma_score(sigma)
        return moved

    def _log_slopes(self, points: Floats) -> Floats:
        """Gives the log slopes of the log scale and the sigmas' logs on their coordinates."""
        prior, free = self.layout.prior, points[:, self._scale]
        score = points[:, self.layout.places["sigma_score"]]
        size = prior.sigma(score) / prior.heterogeneity_scale
        sigmas = (np.log(size + 1 / size) - score**2 / 2).sum(axis=1)
        return np.asarray(log_expit(free) + log_expit(-free) + sigmas)

    def centred(self, points: Floats) -> Floats:
        log_scale, sigma, log_changing = self._parts(points)
        log_noise = log_scale + log_changing
        ratio = sigma / np.exp(log_noise)[:, None]
        log_total = log_noise + np.log1p(ratio**2 @ self._within) / 2
        return self._with(super().centred(points), log_total, ratio)

    def uncentred(self, points: Floats) -> tuple[Floats, Floats]:
        log_total, ratio, log_changing = self._parts(points)
        log_noise = log_total - np.log1p(ratio**2 @ self._within) / 2
        usual = self._with(points, log_noise - log_changing, ratio * np.exp(log_noise)[:, None])
        found, logs = super().uncentred(usual)
        return found, logs + self._log_slopes(usual) - self._log_slopes(points)


def exact_centring(problem: Problem) -> ExactCentring | None:
    """Gives exact coordinates, if the likelihood is quadratic in people's own coefficients."""
    layout, hierarchy = problem.layout, problem.layout.hierarchy
    if problem.program != "normal" or any(one.equation != "outcome" for one in hierarchy.personal):
        return None
    days = KalmanOrder.of(problem.days, problem.serial.is_serial)
    usual_days = np.median(np.bincount(days.cases.owner, days.repeats, layout.participants))
    if usual_days <= hierarchy.n_personal and layout.prior.bound >= _FAR_BOUND:
        return TotalVarianceCentring(layout, days)
    return ExactCentring(layout, days)
