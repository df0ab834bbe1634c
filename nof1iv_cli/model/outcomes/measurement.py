"""Outcomes that are measured on a continuous scale."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy.special import log_ndtr

from nof1iv_cli.arrays import Floats, Numbers
from nof1iv_cli.data.trial import Trial
from nof1iv_cli.model.orthant import LOG_ROOT_TWO_PI
from nof1iv_cli.model.outcomes.family import Family
from nof1iv_cli.model.person import Parameters

_BINS = 12


def _recorded(trial: Trial) -> tuple[Floats, Floats]:
    known = ~np.isnan(trial.values)
    return trial.values[known], trial.weight[known].astype(float)


def never_varies(trial: Trial) -> bool:
    return len(np.unique(_recorded(trial)[0])) < 2


@dataclass(frozen=True, eq=False)
class Measurement(Family):
    """y is origin + unit times the latent value. The origin is the person's mean, if `centred`."""

    comparator: ClassVar[str] = "normal"
    is_measured: ClassVar[bool] = True

    unit: float
    centred: bool
    threshold: float
    span: tuple[float, float]
    at_most: bool = False

    @classmethod
    def of(cls, trials: Sequence[Trial], from_data: bool) -> Self:
        scale = trials[0].scale
        assert scale is not None
        people = [_recorded(trial) for trial in trials if trial.outcome_days]
        squares = sum(n @ (y - np.average(y, weights=n)) ** 2 for y, n in people)
        freedom = sum(n.sum() - 1 for _, n in people)
        unit = float(np.sqrt(squares / freedom)) if from_data and squares else 1.0
        everyone = np.concatenate([y for y, _ in people])
        span = float(everyone.min()), float(everyone.max())
        return cls(unit, from_data, scale.threshold, span, scale.at_most)

    def priors(self) -> dict[str, tuple[float, float]]:
        return {"log_scale": (0.0, 1.0)}

    def origin(self, trial: Trial) -> float:
        y, n = _recorded(trial)
        if not self.centred:
            return 0.0
        return float(np.average(y, weights=n)) if len(y) else self.threshold

    def coded(self, trial: Trial) -> Floats:
        return (trial.values - self.origin(trial)) / self.unit

    def threshold_for(self, trial: Trial) -> float:
        return (self.threshold - self.origin(trial)) / self.unit

    def cuts(self, p: Parameters) -> Floats:
        return ((self.threshold - p.origin) / self.unit)[None]

    def mean(self, p: Parameters, above: Floats, predictor: Floats) -> Floats:
        return p.origin[:, None] + self.unit * predictor

    def observe(self, p: Parameters, latent: Floats) -> Floats:
        return latent

    def scores(self, p: Parameters, y: Numbers) -> Floats:
        return p.origin + self.unit * y

    def log_joint(
        self, p: Parameters, a: Floats | None, sign: Numbers, b: Floats, y: Numbers
    ) -> Floats:
        z = (y - b) * np.exp(-p.log_scale)
        density = -(z**2) / 2 - p.log_scale - LOG_ROOT_TWO_PI
        if a is None:
            return np.asarray(density)
        return np.asarray(density + log_ndtr(sign * (a + p.rho * z) / np.sqrt(1 - p.rho**2)))

    def is_above(self, p: Parameters, y: Numbers) -> Floats:
        (cut,) = self.cuts(p)
        return np.asarray(y > cut if self.at_most else y >= cut)

    def bins(self) -> tuple[Floats, Floats]:
        edges = np.linspace(*self.span, _BINS + 1)
        return (edges[1:] + edges[:-1]) / 2, edges[1:-1]
