"""The assumptions under which a conclusion changes."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from nof1iv_cli.arrays import Mask
from nof1iv_cli.config.families import EffectMeasure
from nof1iv_cli.data.trial import MISSING, OTHER, Trial
from nof1iv_cli.results.records.estimates import Refit

# The assumptions that the data cannot settle, each tried along a grid.
CURVES = ("rho", "direct_effect", "missing_weight")


def _days_to_weigh(trial: Trial, is_assignment_only: bool) -> Mask:
    """Among the scheduled days from the trial's first."""
    schedule = trial.schedule
    dropout = len(schedule.arm) - schedule.start - len(trial)
    outcome, exposure = (
        np.pad(values, (0, dropout), constant_values=MISSING)
        for values in (trial.outcome, trial.exposure)
    )
    arm = schedule.arm[schedule.start :]
    is_washout = schedule.within_days_of_a_change(trial.washout)[schedule.start :]
    may_be_exposed = (arm if is_assignment_only else exposure) != 0
    return np.asarray((outcome == MISSING) & may_be_exposed & (arm != OTHER) & ~is_washout)


def has_dropout_to_weigh(trial: Trial, is_assignment_only: bool) -> bool:
    recorded = (
        (trial.before_washout or trial).outcome != MISSING if is_assignment_only else trial.recorded
    )
    last = np.flatnonzero(recorded).max(initial=-1)
    return bool(_days_to_weigh(trial, is_assignment_only)[last + 1 :].any())


def missing_weight_applies(trials: Sequence[Trial], is_assignment_only: bool) -> bool:
    """Whether some day that may have been exposed lacks its outcome, dropout included.

    The weight is on one exposure, so it needs two arms.
    """
    return len(trials[0].arms) == 2 and any(
        _days_to_weigh(trial, is_assignment_only).any() for trial in trials
    )


@dataclass(frozen=True)
class RefitSeries:
    """One baseline, which comes first among `refits`, and its variants."""

    refits: Sequence[Refit]
    measure: EffectMeasure
    missing_weight_applies: bool = True

    @property
    def baseline(self) -> Refit:
        return self.refits[0]

    @property
    def changed(self) -> int:
        """The number of variants with another conclusion."""
        return sum(refit.conclusion_changed is True for refit in self.refits)

    def curve(self, setting: str) -> list[Refit]:
        """For one of CURVES, by rising value."""
        if setting == "missing_weight" and not self.missing_weight_applies:
            return []
        own = (refit for refit in self.refits if refit.setting == setting)
        return sorted(own, key=lambda refit: float(refit.value))

    def _ends(self, refit: Refit) -> tuple[float, float]:
        estimate = refit.effect.on(self.measure)
        return estimate.position(estimate.lower), estimate.position(estimate.upper)

    def tipping_points(self, setting: str) -> list[float]:
        """Where an end of the interval crosses no effect, between the values that were fitted."""
        points = []
        for left, right in pairwise(self.curve(setting)):
            low, high = float(left.value), float(right.value)
            for a, b in zip(self._ends(left), self._ends(right), strict=True):
                if (a > 0) == (b > 0):
                    continue
                share = a / (a - b)
                if setting == "missing_weight":
                    points.append(low * (high / low) ** share)
                else:
                    points.append(low + (high - low) * share)
        return sorted(points)
