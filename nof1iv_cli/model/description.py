"""The one description of a model, which its data, priors, estimands and checks all ask."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nof1iv_cli.arrays import Floats, Ints, Mask, Numbers
from nof1iv_cli.data.trial import MISSING, Trial
from nof1iv_cli.model.outcomes.family import Family
from nof1iv_cli.model.serial import SerialForm
from nof1iv_cli.model.terms import Exposure, LinearTerm, Regressors, linear_predictor


@dataclass(frozen=True, eq=False)
class Model:
    """With no exposure terms, the assignment takes the exposure's place."""

    outcome: Family
    serial: SerialForm
    exposure_terms: tuple[LinearTerm, ...]
    outcome_terms: tuple[LinearTerm, ...]
    direct_effect: float = 0
    missing_weight: float = 1

    @property
    def has_exposure_equation(self) -> bool:
        return bool(self.exposure_terms)

    @cached_property
    def _effects(self) -> list[Exposure]:
        return [term for term in self.outcome_terms if isinstance(term, Exposure)]

    @property
    def lags(self) -> int:
        return len(self._effects) - 1

    @property
    def n_arms(self) -> int:
        return self._effects[0].size + 1

    def exposure_predictor(self, alpha: Floats, r: Numbers, w: Floats) -> Floats:
        """The axes are as in `linear_predictor`."""
        return linear_predictor(self.exposure_terms, alpha, Regressors(r, (), w))

    def outcome_predictor(
        self, beta: Floats, r: Numbers, x: Sequence[Numbers], w: Floats
    ) -> Floats:
        """`x` is today's exposure, and then each lag's."""
        b = linear_predictor(self.outcome_terms, beta, Regressors(r, x, w))
        return b + self.direct_effect * r if self.direct_effect else b

    def exposure(self, trial: Trial) -> Ints:
        return trial.exposure if self.has_exposure_equation else trial.assignment

    def carried_exposure(self, trial: Trial) -> Ints:
        """The exposure that later days feel."""
        return np.where(trial.is_other_arm, 0, self.exposure(trial))

    def weighted_days(self, trial: Trial) -> Mask:
        """The days whose missing outcome says something."""
        left_out = trial.is_washout | trial.is_other_arm
        return np.asarray((trial.outcome == MISSING) & ~left_out & (self.missing_weight != 1))
