"""One simulated person's world. It shares no code with the model, which it serves to check."""

import math
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from nof1iv_cli.arrays import Floats, Ints
from nof1iv_cli.config.scenario import TrueParameters

LAGS = ("beta2", "beta3", "beta4", "beta5")


@dataclass(frozen=True)
class Noise:
    """The errors of the two latent variables, each of variance 1.

    `lx` and `ly` are their loadings on the confounder. `habit` and `symptoms` are the variances of
    series of their own. The rest is white, with covariance `white`.
    """

    lx: float
    ly: float
    rho_u: float
    white: float
    habit: float
    symptoms: float
    memory: float

    @classmethod
    def of(cls, true: TrueParameters) -> "Noise":
        if true.persistence is None:
            lx = math.sqrt(abs(true.rho))
            ly, white = math.copysign(lx, true.rho), true.shared_noise
        else:
            ly = math.sqrt(true.persistence)
            lx = true.rho * ly + true.kappa * math.sqrt((1 - true.rho**2) * (1 - true.persistence))
            white = true.rho - lx * ly
        return cls(lx, ly, true.rho_u, white, true.habit, true.symptoms, true.memory)

    @property
    def exposure_sd(self) -> float:
        """Of the white part."""
        return math.sqrt(1 - self.lx**2 - self.habit)

    def draw(self, days: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        u = _autoregressive(rng.standard_normal(days), self.rho_u)
        e, h = rng.standard_normal((2, days))
        outcome_sd = math.sqrt(1 - self.ly**2 - self.symptoms)
        c = self.white / (self.exposure_sd * outcome_sd)
        exposure = self.lx * u + self.exposure_sd * e
        outcome = self.ly * u + outcome_sd * (c * e + math.sqrt(1 - c**2) * h)
        # A part that is absent draws nothing, so a seed's trial does not depend on it.
        for errors, variance in ((exposure, self.habit), (outcome, self.symptoms)):
            if variance:
                own = _autoregressive(rng.standard_normal(days), self.memory)
                errors += math.sqrt(variance) * own
        return exposure, outcome


def _autoregressive(innovations: Floats, memory: float) -> Floats:
    """A stationary series of variance 1."""
    fresh = math.sqrt(1 - memory**2)
    return np.array(
        list(accumulate(innovations.tolist(), lambda last, new: memory * last + fresh * new))
    )


@dataclass(frozen=True)
class Person:
    """`true` holds their own coefficients. `times` stand for the days that they recorded."""

    true: TrueParameters
    complies: bool
    times: tuple[float, ...] = (0.0,)

    @property
    def noise(self) -> Noise:
        return Noise.of(self.true)

    @property
    def effects(self) -> Floats:
        """Of today's exposure, and of each earlier day's up to the last that has one."""
        lags = np.trim_zeros([getattr(self.true, name) for name in LAGS], "b")
        return np.array([self.true.beta1, *lags])

    @property
    def scale(self) -> float:
        return math.exp(self.true.log_scale)

    def draw(self, r: Ints, time: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Each day's exposure and latent outcome. Nobody is exposed before the first day."""
        true = self.true
        urge, error = self.noise.draw(len(r), rng)
        chosen = true.alpha0 + true.alpha1 * r + true.alpha_trend * time + urge > 0
        x = (r if self.complies else chosen).astype(np.int8)
        b = true.beta0 + np.convolve(x, self.effects)[: len(x)]
        return x, b + true.direct_effect * r + true.beta_trend * time + self.scale * error


def standard_time(days: int) -> Floats:
    """In standard deviations from the middle of the trial."""
    day = np.arange(days)
    return np.asarray((day - day.mean()) / day.std(ddof=1))
