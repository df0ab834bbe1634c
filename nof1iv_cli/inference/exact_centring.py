"""The coordinates of a short series of measurements, whose scale is too uncertain for a guess."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import log_expit

from nof1iv_cli.arrays import Floats
from nof1iv_cli.inference.centring import Centring, personal_part
from nof1iv_cli.model.kalman import KalmanOrder
from nof1iv_cli.model.layout import ParameterDraws
from nof1iv_cli.model.problem import Problem
from nof1iv_cli.model.serial import memory_of
from nof1iv_cli.model.terms import places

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
        """For each sigma, the variance within people of its term's columns."""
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
        """Where log_scale is in a point."""
        hierarchy = self.layout.hierarchy
        return int(places(hierarchy.estimated)[hierarchy.terms[-1]].start)

    def _parts(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """The log scale, the sigmas, and the log of the sd that does not last over a usual gap."""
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
        """Of the log scale and the sigmas' logs, on their coordinates."""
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
    """None, unless the problem's likelihood is quadratic in all that differs between people."""
    layout, hierarchy = problem.layout, problem.layout.hierarchy
    if problem.program != "normal" or any(one.equation != "outcome" for one in hierarchy.personal):
        return None
    days = KalmanOrder.of(problem.days, problem.serial.is_serial)
    usual_days = np.median(np.bincount(days.cases.owner, days.repeats, layout.participants))
    if usual_days <= hierarchy.n_personal and layout.prior.bound >= _FAR_BOUND:
        return TotalVarianceCentring(layout, days)
    return ExactCentring(layout, days)
