"""What a fit estimates."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from nof1iv_cli.config.families import EffectMeasure
from nof1iv_cli.results.records.estimate import Estimate, Ratio
from nof1iv_cli.results.records.keys import Approach, FromFit, Level, OfPair, Pair

UNKNOWN = Estimate(math.nan, math.nan, math.nan)


class EffectKey(NamedTuple):
    level: Level
    participant: str
    approach: Approach
    estimand: str
    pair: Pair


@dataclass(frozen=True, kw_only=True)
class Effect(OfPair):
    """One estimand, on every scale. A comparator's estimand is its method.

    `ratio` is that of the two means, where both are positive. `days` have an outcome, and
    `days_used` entered the fit. A refit, such as the cross-check, has no means or risks.
    """

    estimand: str
    events: int
    days: int
    days_used: int
    odds_ratio: Ratio
    difference: Estimate
    ratio: Ratio | None = None
    mean: Estimate = UNKNOWN
    reference_mean: Estimate = UNKNOWN
    risk: Estimate = UNKNOWN
    reference_risk: Estimate = UNKNOWN
    risk_ratio: Estimate = UNKNOWN
    risk_difference: Estimate = UNKNOWN
    p_important_rise: float | None = None
    p_important_fall: float | None = None

    @property
    def key(self) -> EffectKey:
        return EffectKey(self.level, self.participant, self.approach, self.estimand, self.pair)

    def on(self, measure: EffectMeasure) -> Estimate:
        if measure == "odds_ratio":
            return self.odds_ratio
        if measure == "ratio":
            return self.ratio or Ratio(math.nan, math.nan, math.nan)
        return self.difference


@dataclass(frozen=True, kw_only=True)
class Parameter(FromFit):
    name: str
    estimate: Estimate


@dataclass(frozen=True, kw_only=True)
class PredictiveCheck(FromFit):
    statistic: str
    observed: int | float
    p_value: float


@dataclass(frozen=True, kw_only=True)
class Variation(OfPair):
    """How people's effects differ: `between_sd`, a `share_`, or `modifier[NAME]`."""

    quantity: str
    estimate: Estimate


@dataclass(frozen=True, kw_only=True)
class SubgroupEffect(OfPair):
    """The population's `dd` difference at one value of a modifier."""

    modifier: str
    value: str | float
    participants: int
    estimate: Estimate


@dataclass(frozen=True, kw_only=True)
class ArmMean(FromFit):
    """The mean outcome under one arm, and the chances that no arm's is higher, or lower."""

    arm: str
    mean: Estimate
    p_highest: float
    p_lowest: float


@dataclass(frozen=True)
class Summaries:
    """Of one fit, or of all the fits of a run."""

    effects: list[Effect] = field(default_factory=list)
    parameters: list[Parameter] = field(default_factory=list)
    checks: list[PredictiveCheck] = field(default_factory=list)
    variation: list[Variation] = field(default_factory=list)
    subgroups: list[SubgroupEffect] = field(default_factory=list)
    arms: list[ArmMean] = field(default_factory=list)

    def extend(self, other: "Summaries") -> None:
        for name, records in vars(self).items():
            records.extend(getattr(other, name))


@dataclass(frozen=True)
class Refit:
    """An effect under one changed setting. The baseline has the setting "baseline".

    `off_arm_mean` and `direct_shift` give a direct effect in the outcome's units.
    """

    setting: str
    value: bool | float | str
    effect: Effect
    # None where the baseline failed.
    conclusion_changed: bool | None = None
    off_arm_mean: float = math.nan
    direct_shift: float = math.nan
