"""How each type of outcome is recorded, from a day's predictor and its error."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import betainc, ndtr, ndtri

from nof1iv_cli.arrays import Floats
from nof1iv_cli.config.analysis import OutcomeType
from nof1iv_cli.config.scenario import TrueOutcome, TrueParameters

# A count's mean leaves out the values that have less than this chance between them.
_NEGLIGIBLE = 1e-11
_MOST_COUNTS = 20_000


@dataclass(frozen=True)
class Recording(ABC):
    """A score passes a cut where its error plus a margin is over 0."""

    outcome: TrueOutcome

    @abstractmethod
    def scores(self, b: Floats, error: Floats, true: TrueParameters) -> Floats: ...

    @abstractmethod
    def event_margins(self, b: Floats, true: TrueParameters, threshold: float) -> Floats:
        """Of a score of at least `threshold`, for each predictor."""

    @abstractmethod
    def step_margins(self, b: Floats, true: TrueParameters) -> Floats:
        """For each predictor (row), those of the cuts whose chances `mean` needs."""

    def mean(self, b: float, passing: Floats) -> float:
        """The mean score less a constant, from the mean predictor and each step's chance."""
        return float(passing.sum())

    def parameters(self, true: TrueParameters, threshold: float) -> dict[str, float]:
        """The intercept as the model has it."""
        return {"beta0": true.beta0}

    def gaps(self) -> dict[str, float]:
        return {}

    @property
    def usual_threshold(self) -> float:
        return 1.0

    @property
    def fixed_threshold(self) -> float:
        """The least score of an event, where that is not left to the data."""
        given = self.outcome.at_least
        return given if isinstance(given, float | int) else self.usual_threshold


class YesOrNo(Recording):
    def scores(self, b: Floats, error: Floats, true: TrueParameters) -> Floats:
        return (b + error > 0).astype(float)

    def event_margins(self, b: Floats, true: TrueParameters, threshold: float) -> Floats:
        return b

    def step_margins(self, b: Floats, true: TrueParameters) -> Floats:
        return b[:, None]


class Rating(Recording):
    def scores(self, b: Floats, error: Floats, true: TrueParameters) -> Floats:
        passed = np.searchsorted(self.outcome.cuts, b + error)
        return np.asarray(self.outcome.lowest + passed, dtype=float)

    def _cut(self, threshold: float) -> float:
        return (-math.inf, *self.outcome.cuts)[self.outcome.levels.index(threshold)]

    def event_margins(self, b: Floats, true: TrueParameters, threshold: float) -> Floats:
        return b - self._cut(threshold)

    def step_margins(self, b: Floats, true: TrueParameters) -> Floats:
        return np.subtract.outer(b, self.outcome.cuts, dtype=float)

    def parameters(self, true: TrueParameters, threshold: float) -> dict[str, float]:
        # The model puts the event's cut at 0.
        return {"beta0": true.beta0 - self._cut(threshold)}

    def gaps(self) -> dict[str, float]:
        inner = zip(self.outcome.levels[1:], pairwise(self.outcome.cuts), strict=False)
        return {f"log_gap[{level:g}]": math.log(high - low) for level, (low, high) in inner}

    @property
    def usual_threshold(self) -> float:
        return self.outcome.levels[1 + int(np.argmin(np.abs(self.outcome.cuts)))]


class Measured(Recording):
    def scores(self, b: Floats, error: Floats, true: TrueParameters) -> Floats:
        outcome = self.outcome
        measured = outcome.mean + outcome.unit * (b + math.exp(true.log_scale) * error)
        return measured if outcome.decimals is None else measured.round(outcome.decimals)

    def event_margins(self, b: Floats, true: TrueParameters, threshold: float) -> Floats:
        outcome = self.outcome
        if outcome.decimals is not None:
            steps = 10**outcome.decimals
            threshold = (math.ceil(round(threshold * steps, 6)) - 0.5) / steps
        return (b - (threshold - outcome.mean) / outcome.unit) / math.exp(true.log_scale)

    def step_margins(self, b: Floats, true: TrueParameters) -> Floats:
        return np.empty((len(b), 0))

    def mean(self, b: float, passing: Floats) -> float:
        return self.outcome.unit * b

    @property
    def usual_threshold(self) -> float:
        return self.outcome.mean


class Counted(Recording):
    """The negative binomial's quantile at the error's normal probability."""

    def scores(self, b: Floats, error: Floats, true: TrueParameters) -> Floats:
        return self._exceeded_with(ndtr(-error), b, true)

    @staticmethod
    def _exceeded_with(chance: Floats | float, b: Floats, true: TrueParameters) -> Floats:
        from scipy.stats import nbinom

        size = math.exp(-true.log_dispersion)
        return np.asarray(np.maximum(nbinom.isf(chance, size, size / (size + np.exp(b))), 0.0))

    @staticmethod
    def _margins(least: Floats | float, b: Floats, true: TrueParameters) -> Floats:
        size, rate = math.exp(-true.log_dispersion), np.exp(b)
        return np.asarray(ndtri(betainc(least, size, rate / (rate + size))))

    def event_margins(self, b: Floats, true: TrueParameters, threshold: float) -> Floats:
        if threshold <= 0:
            return np.full(len(b), math.inf)
        return self._margins(math.ceil(threshold), b, true)

    def step_margins(self, b: Floats, true: TrueParameters) -> Floats:
        most = min(self._exceeded_with(_NEGLIGIBLE, b.max(keepdims=True), true)[0], _MOST_COUNTS)
        # Beyond these limits the chance is 0 or 1, and the quadrature need not reach so far.
        return np.clip(self._margins(np.arange(1, most + 2), b[:, None], true), -9, 9)

    def parameters(self, true: TrueParameters, threshold: float) -> dict[str, float]:
        return {"beta0": true.beta0, "log_dispersion": true.log_dispersion}


_RECORDINGS: dict[OutcomeType, type[Recording]] = {
    "binary": YesOrNo,
    "ordinal": Rating,
    "continuous": Measured,
    "count": Counted,
}


def recording_of(outcome: TrueOutcome) -> Recording:
    return _RECORDINGS[outcome.family.name](outcome)
