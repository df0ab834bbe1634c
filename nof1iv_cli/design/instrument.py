"""What the raw counts say about the instrument, with no model.

Over several people, days are compared only within a person, with Mantel and Haenszel's weights.
Adding up everyone's counts would credit the assignment with differences between people.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from math import nan

import numpy as np
from scipy.special import ndtr

from nof1iv_cli.arrays import Floats, Ints
from nof1iv_cli.diary.trial import MISSING, Trial

# Standard errors by which a limit lies beyond its bound. It is more than 1.96 because the bound is
# the best of several noisy candidates: this is the two-sided 95% point for two of them.
_REACH = 2.24
_MOST_CORRELATION = 0.8
_ROUNDING = 1e-12


def _cell(arm: int, x: int, y: int) -> Floats:
    """Picks out one share, from shares with axes assignment, exposure and outcome."""
    return np.asarray(np.eye(8)[4 * arm + 2 * x + y]).reshape(2, 2, 2)


def _lower_bounds() -> Floats:
    """Gives Balke and Pearl's eight sums of shares. The first four alone give the natural bound."""
    one = np.full((2, 2, 2), 0.5)
    natural = [_cell(p, 1, 1) + _cell(q, 0, 0) - one for p, q in product((0, 1), (0, 1))]
    sharper = [
        _cell(p, v, v) - _cell(q, v, v) - _cell(q, 1 - v, v) - _cell(p, 1, 0) - _cell(p, 0, 1)
        for p, q in ((0, 1), (1, 0))
        for v in (0, 1)
    ]
    return np.array([*natural, *sharper])


_LOWER = _lower_bounds()
# Swapping the outcome's two values turns a lower bound into minus an upper one.
_MINUS_UPPER = _LOWER[..., ::-1]
# Under a valid instrument, none of these four sums of shares is above 1.
_INEQUALITIES = np.array([_cell(0, x, y) + _cell(1, x, 1 - y) for x, y in product((0, 1), (0, 1))])


def _counts(trial: Trial) -> Ints:
    """Counts days by assignment, exposure and outcome. Each axis ends with "missing"."""
    counts = np.zeros((3, 3, 3), dtype=np.int64)
    np.add.at(counts, (trial.assignment, trial.exposure, trial.outcome), trial.weight)
    return counts


def _is_complete(trial: Trial) -> np.ndarray:
    return np.asarray(np.minimum.reduce([trial.assignment, trial.exposure, trial.outcome]) >= 0)


def _weights(days: Floats) -> Floats:
    """Gives Mantel and Haenszel's weights, which sum to 1, from days by person and arm."""
    weights = days.prod(axis=1) / days.sum(axis=1)
    return np.asarray(weights / weights.sum())


def _ratio(top: float, bottom: float) -> float:
    return float(top / bottom) if abs(bottom) > _ROUNDING else nan


def _settled(value: float) -> float:
    """Rounds away the error in a sum of shares, so that an exact 0 or 1 compares as one."""
    return round(float(value), 12) + 0.0


@dataclass(frozen=True, eq=False)
class _Complete:
    """The complete days of those who have some in both arms.

    `counts` has axes person, assignment, exposure and outcome.
    """

    trials: Sequence[Trial]
    counts: Floats

    @property
    def days(self) -> Floats:
        return np.asarray(self.counts.sum(axis=(2, 3)))

    @property
    def shares(self) -> Floats:
        return np.asarray(self.counts / self.days[..., None, None])

    def values(self, sums: Floats) -> Floats:
        """Works out each sum of shares within each person, and averages over people."""
        return np.asarray(np.einsum("p,paxy,kaxy->k", _weights(self.days), self.shares, sums))

    def inflation(self, sums: Floats) -> Floats:
        """Gives the factor by which AR(1) correlation would multiply each sum's variance."""
        same_day, next_day = np.zeros((2, len(sums)))
        for trial, shares in zip(self.trials, self.shares, strict=True):
            if trial.count is None:
                centred = sums - np.einsum("kaxy,axy->ka", sums, shares)[..., None, None]
                scores = centred[:, trial.assignment, trial.exposure, trial.outcome]
                scores = scores * _is_complete(trial)
                same_day += (scores**2).sum(axis=1)
                next_day += (scores[:, 1:] * scores[:, :-1]).sum(axis=1)
        correlation = next_day / np.maximum(same_day, _ROUNDING)
        if self.trials[0].count is None:
            # About the two arms' own means, a short series looks this much less correlated.
            correlation += (2 + 4 * correlation) / self.days.sum(axis=1).mean()
        correlation = np.clip(correlation, 0, _MOST_CORRELATION)
        return np.asarray((1 + correlation) / (1 - correlation))

    def least(self, sums: Floats) -> float:
        """Gives a lower confidence limit for the largest of the sums."""
        # Two days spread over each arm's cells keep an empty cell from seeming certain.
        padded = self.counts + 0.5 / len(self.counts)
        shares = padded / padded.sum(axis=(2, 3), keepdims=True)
        mean, square = (np.einsum("paxy,kaxy->kpa", shares, sums**power) for power in (1, 2))
        variance = ((square - mean**2) / self.days).sum(axis=2) @ _weights(self.days) ** 2
        limits = self.values(sums) - _REACH * np.sqrt(variance * self.inflation(sums))
        return max(-1.0, float(limits.max()))

    def inequality_p_value(self) -> float:
        """Tests the four instrumental inequalities together.

        Each says that one share is no larger in one arm than another in the other, so each has a
        one-sided Mantel-Haenszel test. At most two can be at their limit together.
        """
        (off, on), total = self.days.T, self.days.sum(axis=1)
        in_off, in_on = np.einsum("paxy,kaxy->akp", self.counts, _INEQUALITIES)
        margin = in_on + off - in_off
        excess = (in_on - on * margin / total).sum(axis=1)
        variance = (on * off * margin * (total - margin) / total**2 / (total - 1)).sum(axis=1)
        spread = np.sqrt(np.maximum(variance, _ROUNDING) * self.inflation(_INEQUALITIES))
        return min(1.0, 2 * float(ndtr(-(excess - 0.5) / spread).min()))

    def wald(self, outcomes: Sequence[Floats | Ints]) -> float:
        """Divides the arms' difference in these outcomes by their difference in exposure."""

        def contrast(trial: Trial, values: Floats | Ints) -> float:
            arms = (_is_complete(trial) & (trial.assignment == arm) for arm in (0, 1))
            off, on = (np.average(values[arm], weights=trial.weight[arm]) for arm in arms)
            return float(on - off)

        weights = _weights(self.days)
        exposed = self.shares[:, :, 1].sum(axis=2)
        contrasts = list(map(contrast, self.trials, outcomes))
        return _ratio(float(weights @ contrasts), float(weights @ (exposed[:, 1] - exposed[:, 0])))

    def quantities(self) -> dict[str, float]:
        holds = _settled(self.values(_INEQUALITIES).max()) <= 1
        # Where the shares break the inequality the sharp bounds cross, and the natural ones do not.
        usable = slice(None if holds else 4)
        return {
            "wald_risk_difference": _settled(self.wald([t.outcome for t in self.trials])),
            "bound_lower": _settled(self.values(_LOWER).max()) if holds else nan,
            "bound_upper": _settled(-self.values(_MINUS_UPPER).max()) if holds else nan,
            "inequality_holds": int(holds),
            "bound_lower_limit": self.least(_LOWER[usable]),
            "bound_upper_limit": -self.least(_MINUS_UPPER[usable]),
            "inequality_p_value": self.inequality_p_value(),
            "wald_difference": self.wald([trial.values for trial in self.trials]),
        }


_OF_COMPLETE_DAYS = (
    *("wald_risk_difference", "bound_lower", "bound_upper", "inequality_holds"),
    *("bound_lower_limit", "bound_upper_limit", "inequality_p_value", "wald_difference"),
)


def _strength(counts: Floats) -> dict[str, float]:
    """Measures the instrument's strength, from counts by person, assignment and exposure."""
    compared = counts[counts.sum(axis=2).all(axis=1)]
    days = compared.sum(axis=2)
    total = days.sum(axis=1)
    if len(compared):
        off, on = (_weights(days) @ (compared[:, :, 1] / days)).tolist()
        difference = _settled(on - off)
    else:
        off, on = (_ratio(arm[1], arm.sum()) for arm in counts.sum(axis=0))
        difference = nan
    complied = (compared[:, 1, 1] * compared[:, 0, 0] / total).sum()
    defied = (compared[:, 1, 0] * compared[:, 0, 1] / total).sum()
    # For one person this is Pearson's statistic.
    margins = days.prod(axis=1) * compared.sum(axis=1).prod(axis=1)
    variance = (margins / total**2 / (total - (len(counts) > 1))).sum()
    return {
        "exposure_rate_on": on,
        "exposure_rate_off": off,
        "exposure_rate_difference": difference,
        "instrument_odds_ratio": _ratio(complied, defied),
        "chi_square": _ratio((complied - defied) ** 2, variance),
    }


def diagnose(trials: Sequence[Trial]) -> dict[str, float]:
    """Gives the quantities of instrument.csv, with NaN where one is undefined."""
    counts = np.array([_counts(trial) for trial in trials], dtype=float)[:, :MISSING, :MISSING]
    complete = counts[..., :MISSING]
    found = _strength(counts.sum(axis=3)) | {"complete_days": int(complete.sum())}
    compared = np.flatnonzero(complete.sum(axis=(2, 3)).all(axis=1)).tolist()
    if not compared:
        return found | dict.fromkeys(_OF_COMPLETE_DAYS, nan)
    return found | _Complete([trials[n] for n in compared], complete[compared]).quantities()
