"""What a planner expects of a trial, in plain quantities."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from nof1iv_cli import limits
from nof1iv_cli.config.analysis import Rho
from nof1iv_cli.config.base import Section
from nof1iv_cli.config.families import TRAITS, FamilyTraits
from nof1iv_cli.config.world import MOST_RATE, Heterogeneity, RhoU, Share, check_variances

USUAL_RHO = 0.3
Risk = Annotated[float, Field(gt=0, lt=1)]
Rate = Annotated[float, Field(ge=0, le=1)]
Shares = Annotated[tuple[Risk, ...], Field(min_length=2, max_length=11)]
_EFFECTS = (
    {"baseline_risk", "odds_ratio"},
    {"difference", "sd"},
    {"shares", "difference"},
    {"shares", "shares_exposed"},
    {"rate", "rate_ratio", "dispersion"},
)


def mean_level(shares: tuple[float, ...]) -> float:
    return sum(level * share for level, share in enumerate(shares)) / sum(shares)


class PlanSettings(Section):
    baseline_risk: Risk | None = None
    odds_ratio: Annotated[float, Field(ge=0.001, le=1000)] | None = None
    exposure_on: Rate | None = None
    exposure_off: Rate | None = None
    missing: Share = 0
    power: Risk = 0.8
    estimand: Literal["dd", "ud", "itt", "ud_joint", "itt_joint"] = "dd"
    rho: Rho | None = None
    rho_u: RhoU = 0.3
    heterogeneity: Heterogeneity = Field(default_factory=Heterogeneity)
    difference: float | None = None
    sd: Annotated[float, Field(ge=1e-6, le=1e9)] | None = None
    shares: Shares | None = None
    shares_exposed: Shares | None = None
    compliance: Literal["partial", "perfect"] = "partial"
    carryover: tuple[Rate, ...] = Field(default=(), max_length=4)
    habit: Share = 0
    symptoms: Share = 0
    period_noise: Share = 0
    rate: Annotated[float, Field(ge=0.001, le=MOST_RATE)] | None = None
    rate_ratio: Annotated[float, Field(ge=0.01, le=100)] | None = None
    dispersion: Annotated[float, Field(ge=0, le=20)] | None = None
    block: Annotated[int, Field(ge=2, le=limits.CALENDAR_DAYS, multiple_of=2)] = 2

    @property
    def family(self) -> FamilyTraits:
        if self.rate:
            return TRAITS["count"]
        return TRAITS["ordinal" if self.shares else "continuous" if self.sd else "binary"]

    @property
    def ratio(self) -> float | None:
        """The effect, where it is given as one."""
        return self.odds_ratio or self.rate_ratio

    @property
    def complies(self) -> bool:
        return self.compliance == "perfect" or (self.exposure_on, self.exposure_off) == (1, 0)

    @property
    def mean_difference(self) -> float:
        """Of a graded outcome."""
        if self.shares and self.shares_exposed:
            return mean_level(self.shares_exposed) - mean_level(self.shares)
        return self.difference or 0.0

    @property
    def is_rise(self) -> bool:
        return self.ratio > 1 if self.ratio else self.mean_difference > 0

    @model_validator(mode="after")
    def _has_something_to_detect(self) -> Self:
        given = {name for names in _EFFECTS for name in names if getattr(self, name) is not None}
        if given not in _EFFECTS:
            raise ValueError(
                f"the effect is described by {', '.join(sorted(given)) or 'nothing'}. Give "
                "baseline_risk and odds_ratio for a yes/no outcome, difference and sd for a "
                "measurement, shares and either difference or shares_exposed for a rating, or "
                "rate, rate_ratio and dispersion for a count."
            )
        if self.ratio == 1:
            name = "odds_ratio" if self.odds_ratio else "rate_ratio"
            raise ValueError(f"{name} is 1, which is no effect. Give the one to detect.")
        if self.rate and self.rate_ratio and self.rate * self.rate_ratio > MOST_RATE:
            raise ValueError(
                f"rate times rate_ratio is over {MOST_RATE}. Plan such large counts as a "
                "measurement, with difference and sd."
            )
        for name in ("shares", "shares_exposed"):
            if (shares := getattr(self, name)) and abs(sum(shares) - 1) > 0.021:
                raise ValueError(f"{name} sum to {sum(shares):g}. They must sum to 1.")
        if self.shares and len(self.shares_exposed or self.shares) != len(self.shares):
            raise ValueError("shares and shares_exposed must list the same levels.")
        if not self.ratio and abs(self.mean_difference) < 1e-9 * (self.sd or 1):
            raise ValueError("the difference in means is 0. Give the one to detect.")
        if self.sd and abs(self.mean_difference) > 10 * self.sd:
            raise ValueError("difference is over 10 times sd. Give both in the same units.")
        if self.shares:
            mean, top = mean_level(self.shares), len(self.shares) - 1
            if not 0.001 < mean + self.mean_difference < top - 0.001:
                raise ValueError(
                    f"a difference of {self.mean_difference:g} takes the mean level off the "
                    f"scale. It must lie between {-mean:.2f} and {top - mean:.2f}."
                )
        return self

    @model_validator(mode="after")
    def _has_an_instrument(self) -> Self:
        on, off = self.exposure_on, self.exposure_off
        if self.compliance == "perfect":
            if on not in (None, 1) or off not in (None, 0):
                raise ValueError("compliance is perfect. Remove exposure_on and exposure_off.")
        elif on is None or off is None:
            raise ValueError("give exposure_on and exposure_off, or compliance: perfect.")
        elif on <= off:
            raise ValueError(
                f"exposure_on is {on:g} and exposure_off is {off:g}. "
                "The assignment must make exposure likelier: raise exposure_on."
            )
        return self

    @model_validator(mode="after")
    def _is_a_possible_world(self) -> Self:
        rho = self.rho if self.rho is not None else USUAL_RHO
        # A plan with no confounding is also tried against some.
        rho = rho or (0 if self.complies else USUAL_RHO)
        check_variances(
            rho, habit=self.habit, symptoms=self.symptoms, period_noise=self.period_noise
        )
        if sum(self.carryover) > 1 + 1e-9:
            raise ValueError("carryover lists shares of the effect, so they must sum to at most 1.")
        for name in ("beta2", "beta3", "beta4", "beta5"):
            if getattr(self.heterogeneity, name):
                raise ValueError(
                    f"a plan's carryover is the same for everyone. Remove heterogeneity.{name}, "
                    "or use `study`."
                )
        if self.heterogeneity.log_scale and not self.sd:
            raise ValueError("heterogeneity.log_scale is for a continuous outcome. Remove it.")
        return self
