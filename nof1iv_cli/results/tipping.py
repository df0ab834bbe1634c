"""The assumptions under which a sensitivity analysis changes the conclusion, and their words."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import ndtr, ndtri

from nof1iv_cli.arrays import Floats, Mask
from nof1iv_cli.config.analysis import EffectMeasure
from nof1iv_cli.diary.trial import MISSING, Trial
from nof1iv_cli.results import numbers
from nof1iv_cli.results.records import Refit
from nof1iv_cli.results.words import Vocabulary, Wording

# The assumptions that the data cannot settle, each tried along a grid.
CURVES = ("rho", "direct_effect", "missing_weight")


def _days_to_weigh(trial: Trial, is_assignment_only: bool) -> Mask:
    """Marks the scheduled days, from the trial's first, whose outcome `missing_weight` weighs."""
    schedule = trial.schedule
    dropout = len(schedule.arm) - schedule.start - len(trial)
    outcome, exposure = (
        np.pad(values, (0, dropout), constant_values=MISSING)
        for values in (trial.outcome, trial.exposure)
    )
    arm = schedule.arm[schedule.start :]
    may_be_exposed = (arm if is_assignment_only else exposure) != 0
    return np.asarray((outcome == MISSING) & may_be_exposed & trial.due_steps[schedule.start :])


def missing_weight_applies(trials: Sequence[Trial], is_assignment_only: bool) -> bool:
    """Says whether some day that may have been exposed lacks its outcome, dropout included.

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
        """Gives the refits for one of CURVES, by rising value."""
        if setting == "missing_weight" and not self.missing_weight_applies:
            return []
        own = (refit for refit in self.refits if refit.setting == setting)
        return sorted(own, key=lambda refit: float(refit.value))

    def _ends(self, refit: Refit) -> tuple[float, float]:
        estimate = refit.effect.on(self.measure)
        return estimate.position(estimate.lower), estimate.position(estimate.upper)

    def tipping_points(self, setting: str) -> list[float]:
        """Finds where an end of the interval crosses no effect, between the fitted values."""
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

    def nearest_changes(self, setting: str, in_use: float) -> list[float]:
        """Picks the first tipping point on each side of the config's own value."""
        points = self.tipping_points(setting)
        return [p for p in points if p < in_use][-1:] + [p for p in points if p >= in_use][:1]

    def direct_shift(self, direct_effect: float) -> float:
        """Gives a direct effect in the outcome's units, between the fitted values."""
        curve = self.curve("direct_effect")
        values, shifts = [float(one.value) for one in curve], [one.direct_shift for one in curve]
        return float(np.interp(direct_effect, values, shifts))


def in_units(
    trials: Sequence[Trial], gamma: float, levels: Floats, unit: float | None
) -> tuple[float, float]:
    """Gives the mean outcome when assigned to no exposure, and how far `gamma` alone moves it.

    A continuous outcome has a `unit`. For any other, gamma moves the probit of each cumulative
    share of the `levels`. People count equally.
    """
    means, shifts = [], []
    for trial in trials:
        days = (trial.assignment == 0) & ~np.isnan(trial.values)
        y, n = trial.values[days], trial.weight[days]
        if not len(y):
            continue
        means.append(np.average(y, weights=n))
        if unit is not None:
            shifts.append(gamma * unit)
            continue
        order = np.argsort(y)
        under = np.r_[0, np.cumsum(n[order])][np.searchsorted(y[order], levels[1:])]
        # The half keeps a level that never occurred within reach.
        reached = np.clip(1 - under / n.sum(), 0.5 / (n.sum() + 1), 1 - 0.5 / (n.sum() + 1))
        shifts.append(np.diff(levels) @ (ndtr(ndtri(reached) + gamma) - reached))
    if not means:
        return math.nan, math.nan
    return float(np.mean(means)), float(np.mean(shifts))


def on_log_scale(trials: Sequence[Trial], gamma: float) -> tuple[float, float]:
    """Does as `in_units` for an outcome whose mean gamma multiplies by exp(gamma)."""
    mean, _ = in_units(trials, gamma, np.empty(0), unit=1)
    return mean, mean * math.expm1(gamma)


def value_name(refit: Refit, words: Vocabulary) -> str:
    if refit.setting == "type":
        return words.steps(words.settings.lags) if refit.effect.method == "co" else "none"
    if isinstance(refit.value, bool):
        return "yes" if refit.value else "no"
    return refit.value if isinstance(refit.value, str) else numbers.plain(refit.value)


def sentences(series: RefitSeries, words: Vocabulary, journal: bool = False) -> list[str]:
    """Gives a sentence for each grid that was tried, and says which could not be."""
    rules = {"CURVES": CURVES, "value_name": value_name}
    wording = Wording("sensitivity", series=series, words=words, journal=journal, **rules)
    return wording.sentences("tipping_points")
