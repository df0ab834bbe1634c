"""What the comparison takes and gives."""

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
    series_compares_ratios: bool = False

    @classmethod
    def of(cls, model: ModelSettings, block: int | None = None) -> "ComparisonSettings":
        return cls(
            days_are_independent=model.serial == "none",
            period_effects=model.period_effects,
            trend=model.trend,
            block=block,
            series_compares_ratios=model.family.effect_measure == "ratio",
        )


@dataclass(frozen=True)
class DesignEstimate:
    """One estimand, with its 95% interval, or else why it has none."""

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
    def side(self) -> int:
        """1 where the interval lies above 0, -1 where below, and else 0."""
        if self.lower is None or self.upper is None:
            return 0
        return int(self.lower > 0) - int(self.upper < 0)


@dataclass(frozen=True)
class DesignComparison:
    """`arm` less `against`, for the population or for one participant."""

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
    # How far the regressor for periods would move a series' `itt`, in that one's standard errors.
    # None where it is in use already, or cannot be used.
    period_shift: float | None = None
