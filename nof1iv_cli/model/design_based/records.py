"""The settings of the design-based comparison, and its results."""

import math
from dataclasses import dataclass
from typing import Literal

from nof1iv_cli.config.analysis import ModelSettings

Regressor = Literal["period", "day"]
UnitKind = Literal["people", "periods", "days"]
# `one_arm`: no person, or no block, has analysed days in both arms.
NoInterval = Literal["one_arm", "too_few_units", "no_variation", "weak_instrument"]


@dataclass(frozen=True)
class ComparisonSettings:
    days_are_independent: bool = False
    period_effects: bool = False
    trend: bool = False
    # The number of periods in each shuffled block.
    block: int | None = None
    # A series of counts compares rates by their ratio.
    is_count: bool = False
    covariates: tuple[str, ...] = ()
    # False where the table has neither times nor periods, so that only its rows have an order.
    order_is_known: bool = True
    confidence: float = 0.95

    @classmethod
    def of(
        cls, model: ModelSettings, block: int | None = None, order_is_known: bool = True
    ) -> "ComparisonSettings":
        is_count = model.family.is_counted
        return cls(
            days_are_independent=model.serial == "none",
            period_effects=bool(model.period_effects),
            trend=model.trend,
            block=block,
            is_count=is_count,
            covariates=() if is_count else model.covariates.outcome,
            order_is_known=order_is_known,
        )


@dataclass(frozen=True)
class DesignEstimate:
    """One estimand with its confidence interval, or else the reason that it has none.

    The interval for a ratio of rates may have only one end. Where every event fell under one arm,
    that ratio has no estimate either.
    """

    units: int
    estimate: float | None = None
    df: int | None = None
    standard_error: float | None = None
    lower: float | None = None
    upper: float | None = None
    p_value: float | None = None
    p_randomisation: float | None = None
    least_p: float | None = None
    no_interval: NoInterval | None = None

    @property
    def has_interval(self) -> bool:
        return self.lower is not None or self.upper is not None

    @property
    def ends(self) -> tuple[float, float]:
        """The interval, with infinity for an end that does not exist."""
        return (
            -math.inf if self.lower is None else self.lower,
            math.inf if self.upper is None else self.upper,
        )


@dataclass(frozen=True)
class DesignComparison:
    """The comparison of `arm` with `against`, for the population or for one participant."""

    level: Literal["population", "participant"]
    participant: str
    arm: str
    against: str
    scale: Literal["difference", "log_ratio"]
    unit: UnitKind
    itt: DesignEstimate
    # None without a column of exposures, and on the scale of ratios.
    wald: DesignEstimate | None = None
    # The one that `itt` adjusts for. A constant one is dropped.
    regressor: Regressor | None = None
    # Whether two or more people all had these arms in one order. It is said of each of them too.
    one_order: bool = False
    order_is_known: bool = True
    # How far the regressor for periods would move a series' `itt`, in that one's standard errors.
    # None where it is in use already, or cannot be used.
    period_shift: float | None = None
    # People's average rate under `against`, where the ratio of rates is also the exposure's effect.
    reference_rate: float | None = None

    @property
    def effect_ends(self) -> tuple[float, float]:
        """The interval for the exposure's effect, as a difference in the outcome's units."""
        if self.scale == "difference":
            return (self.wald or self.itt).ends
        if not self.reference_rate:
            return -math.inf, math.inf
        lower, upper = (self.reference_rate * math.expm1(end) for end in self.itt.ends)
        return lower, upper
