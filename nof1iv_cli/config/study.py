"""The configs of `simulate`, `study` and `plan`."""

import math
from collections import Counter
from itertools import product
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from nof1iv_cli import limits
from nof1iv_cli.config.analysis import (
    TRAITS,
    Algorithm,
    FamilyTraits,
    ModelSettings,
    PriorSettings,
    Rho,
    RunConfig,
    SamplerSettings,
    assumptions_of,
)
from nof1iv_cli.config.base import OneOrMore, Section, as_list, check_lags
from nof1iv_cli.config.data import Arms
from nof1iv_cli.config.scenario import (
    MOST_RATE,
    Compliance,
    DayCount,
    Heterogeneity,
    Participants,
    Periods,
    RhoU,
    Scenario,
    Share,
    TrueParameters,
    check_block,
    check_size,
    check_variances,
    check_washout,
    check_window,
    with_compliance_of_many_arms,
)

MAIN_PRIOR = "main"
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
    """What a planner expects of a trial, in plain quantities."""

    baseline_risk: Risk | None = None
    """For a yes/no outcome, the chance of an event on an unexposed day."""
    odds_ratio: Annotated[float, Field(ge=0.001, le=1000)] | None = None
    """For a yes/no outcome, the effect of daily exposure."""
    exposure_on: Rate | None = None
    """The share of days with the exposure when it is assigned."""
    exposure_off: Rate | None = None
    """The share of days with the exposure when it is not."""
    missing: Share = 0
    """The share of days that go unrecorded."""
    power: Risk = 0.8
    """The target for `power_shown`, which the recommended design must reach."""
    estimand: Literal["dd", "ud", "itt", "ud_joint", "itt_joint"] = "dd"
    """The estimand whose interval decides the column `power`."""
    rho: Rho | None = None
    """The true confounding. Under perfect compliance, it is the share of the outcome's variance
    that lasts.
    Default: `0.3`, or `-0.3` where `model.confounding` is `negative`.
    """
    rho_u: RhoU = 0.3
    """The confounder's correlation from one day to the next."""
    heterogeneity: Heterogeneity = Field(default_factory=Heterogeneity)
    """How much people differ. The lags, `beta2` to `beta5`, cannot differ in a plan."""
    difference: float | None = None
    """For a measurement or a rating, the change in the mean under daily exposure."""
    sd: Annotated[float, Field(ge=1e-6, le=1e9)] | None = None
    """For a measurement, the standard deviation of one person's unexposed days."""
    shares: Shares | None = None
    """For a rating, the share of unexposed days at each level, with the lowest first."""
    shares_exposed: Shares | None = None
    """Those shares on exposed days, in place of `difference`. Only their mean is used."""
    compliance: Literal["partial", "perfect"] = "partial"
    """`perfect` takes the place of `exposure_on` and `exposure_off`.
    Default: `partial`, but `perfect` with three or more arms.
    """
    carryover: tuple[Rate, ...] = Field(default=(), max_length=4)
    """The shares of the effect that come one to four days late, as in `[0.3, 0.1]`."""
    habit: Share = 0
    """The share of the exposure's variance that is a lasting series of its own."""
    symptoms: Share = 0
    """The share of the outcome's variance that is a lasting series of its own."""
    period_noise: Share = 0
    """The share of the outcome's variance that is constant within each period."""
    rate: Annotated[float, Field(ge=0.001, le=MOST_RATE)] | None = None
    """For a count, the mean on an unexposed day."""
    rate_ratio: Annotated[float, Field(ge=0.01, le=100)] | None = None
    """For a count, the effect of daily exposure."""
    dispersion: Annotated[float, Field(ge=0, le=20)] | None = None
    """For a count, the variance is the mean plus this value times its square."""
    block: Periods | None = None
    """The number of periods in each shuffled block. Default: the number of arms."""
    arms: Arms = ()
    """The arms' labels, with the reference first. With three or more, the effect rises in even
    steps, and the plan is for the last against the first.
    Default: two arms.
    """
    window: DayCount | None = None
    """Records are due only on this many days at the end of each period."""
    adherence: Rate | None = None
    """In a blinded trial, the share of days on which the tablets are taken. It takes the place of
    `exposure_on` and `exposure_off`.
    """

    @model_validator(mode="before")
    @classmethod
    def _more_arms_are_complied_with(cls, value: Any) -> Any:
        return with_compliance_of_many_arms(value)

    @property
    def block_size(self) -> int:
        return self.block or len(self.arms) or 2

    @property
    def exposure_rates(self) -> tuple[float | None, float | None]:
        """The shares of days exposed under each assignment. Nobody takes a drug under placebo."""
        if self.adherence is not None:
            return self.adherence, 0
        return self.exposure_on, self.exposure_off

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
        return self.compliance == "perfect" or self.exposure_rates == (1, 0)

    @property
    def mean_difference(self) -> float:
        """The effect on a graded outcome, as a difference in means."""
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
        on, off = self.exposure_rates
        if self.adherence is not None and (self.exposure_on, self.exposure_off) != (None, None):
            raise ValueError("adherence stands for exposure_on and exposure_off. Remove those.")
        if len(self.arms) > 2 and self.compliance != "perfect":
            raise ValueError("with three or more arms only the assignment acts. Remove compliance.")
        if self.compliance == "perfect":
            if on not in (None, 1) or off not in (None, 0):
                raise ValueError(
                    "compliance is perfect, as it always is with three or more arms. Remove "
                    "exposure_on, exposure_off and adherence."
                )
        elif on is None or off is None:
            raise ValueError(
                "give exposure_on and exposure_off, adherence, or compliance: perfect."
            )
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


class FastSamplerSettings(SamplerSettings):
    algorithm: Algorithm = "importance"


class SimulationConfig(RunConfig):
    sampler: FastSamplerSettings = Field(default_factory=FastSamplerSettings)
    replicates: int = Field(default=200, ge=1, le=limits.REPLICATES)
    """The number of trials that `study` simulates for each scenario, and `plan` for each design and
    world.
    """

    @field_validator("model")
    @classmethod
    def _has_no_covariates(cls, model: ModelSettings) -> ModelSettings:
        if model.covariates.names:
            raise ValueError("simulated trials have no covariates. Remove model.covariates.")
        return model


def _check_form(model: ModelSettings, compliance: Compliance) -> None:
    is_forced = model.exposure_equation == "always"
    if compliance == "unrecorded" and is_forced:
        raise ValueError("no exposure is recorded. Remove model.exposure_equation.")
    if compliance != "partial" and not is_forced and model.rho is not None:
        raise ValueError(f"compliance is {compliance}, so the fit has no rho. Remove model.rho.")


def _check_questions(scenario: Scenario, model: ModelSettings) -> None:
    for name in model.modifiers:
        if name not in scenario.modifiers:
            raise ValueError(f'model.modifiers names "{name}". Describe it under modifiers.')
    if model.exposure == "dose" and not scenario.exposure.is_dose:
        raise ValueError("model.exposure is dose. Give exposure.doses and exposure.cuts.")
    needs_exposure = model.direct_effect or model.missing_weight != 1
    if scenario.arm_count > 2 and (needs_exposure or model.exposure_equation == "always"):
        raise ValueError(
            "three or more arms are fitted by their assignment alone. Remove model.direct_effect, "
            "model.missing_weight and model.exposure_equation."
        )


def _check_rate(scenario: Scenario) -> None:
    effects = sum(max(0, *scenario.tried(f"beta{n}")) for n in range(1, 6))
    most = max(scenario.arm_doses) * max(scenario.exposure.doses)
    rate = math.exp(min(max(scenario.tried("beta0")) + effects * most, 25))
    if rate > MOST_RATE:
        raise ValueError(
            f"the betas give a mean count of {rate:,.0f}, which is over {MOST_RATE}. They are on "
            "the log scale: lower them, or simulate a continuous outcome."
        )


def _check_outcome(scenario: Scenario, model: ModelSettings, has_fixed_priors: bool) -> None:
    outcome = scenario.outcome
    outcome.check_keys()
    if model.is_graded and not outcome.family.is_graded:
        raise ValueError(f"a binary outcome cannot be fitted as {model.outcome}. Change one type.")
    if model.family.is_counted and not outcome.family.is_counted:
        raise ValueError(f"{outcome.family.noun} cannot be fitted as a count. Change one type.")
    scales = (*scenario.tried("log_scale"), scenario.heterogeneity.log_scale)
    if any(scales) and not outcome.takes("log_scale"):
        raise ValueError("log_scale is for a continuous outcome. Remove it, or set model.outcome.")
    if outcome.family.is_counted:
        _check_rate(scenario)
    elif scenario.tried("log_dispersion") != (TrueParameters().log_dispersion,):
        raise ValueError("log_dispersion is for a count. Remove it, or set model.outcome.")
    is_standard = (outcome.mean, outcome.unit) == (0, 1)
    if has_fixed_priors and model.is_graded and not (outcome.type == model.outcome and is_standard):
        raise ValueError(
            "the simulation preset takes no scale from the data, so the outcome must have the "
            "model's type, a mean of 0 and a unit of 1. Change those, or use the preset robust."
        )


class StudyConfig(SimulationConfig):
    scenarios: Annotated[tuple[Scenario, ...], BeforeValidator(as_list), Field(min_length=1)]
    """The trials that `study` and `simulate` draw: one scenario, or a list. A scenario says what is
    true, and `model` says what the fit assumes.
    """
    other_priors: dict[str, PriorSettings] = Field(default_factory=dict)
    """Further priors under which `study` fits the same trials, each under a name of its own."""
    predictive_checks: bool = True
    """Whether `study` works out the posterior predictive p-values."""

    @model_validator(mode="before")
    @classmethod
    def _other_priors_follow_the_assumptions(cls, value: Any) -> Any:
        others = value.get("other_priors") if isinstance(value, dict) else None
        if not isinstance(others, dict) or assumptions_of(value) != "paper":
            return value
        papers = {
            name: {"preset": "application"} | own if isinstance(own, dict) else own
            for name, own in others.items()
        }
        return value | {"other_priors": papers}

    @field_validator("scenarios")
    @classmethod
    def _are_few_and_distinct(cls, scenarios: tuple[Scenario, ...]) -> tuple[Scenario, ...]:
        size = sum(math.prod(map(len, one.axes.values())) for one in scenarios)
        if size > limits.SCENARIOS:
            raise ValueError(
                f"{size:,} scenarios are past the limit of {limits.SCENARIOS:,}. Shorten the grids."
            )
        names = Counter(one.name for listed in scenarios for one in listed.expanded())
        name, times = names.most_common(1)[0]
        if times > 1:
            raise ValueError(f'{times} scenarios are named "{name}". Give each its own name.')
        return scenarios

    @field_validator("other_priors")
    @classmethod
    def _leave_the_main_name_free(cls, priors: dict[str, Any]) -> dict[str, Any]:
        if MAIN_PRIOR in priors:
            raise ValueError(f'"{MAIN_PRIOR}" is the name of the `priors` section. Choose another.')
        return priors

    @model_validator(mode="after")
    def _scenarios_suit_the_model(self) -> Self:
        check_lags(
            self.model.lags, [t for one in self.scenarios for t in one.type or self.model.type]
        )
        presets = {priors.preset for priors in (self.priors, *self.other_priors.values())}
        for listed in self.scenarios:
            scenario = listed.with_outcome(self.model.outcome)
            try:
                _check_outcome(scenario, self.model, "simulation" in presets)
                check_washout(self.model.washout, min(scenario.tried("days_per_period")))
                _check_form(self.model, scenario.compliance)
                _check_questions(scenario, self.model)
            except ValueError as problem:
                raise ValueError(f'scenario "{scenario.name}": {problem}') from None
        return self

    def expanded(self) -> list[Scenario]:
        typed = (listed.with_outcome(self.model.outcome) for listed in self.scenarios)
        return [one for listed in typed for one in listed.expanded()]


class Designs(Section):
    """Candidates: every combination of the values."""

    periods: OneOrMore[Periods]
    """The numbers of periods to try."""
    days_per_period: OneOrMore[DayCount] = (7,)
    """The lengths of a period to try."""
    participants: OneOrMore[Participants] = (1,)
    """The numbers of people to try."""

    @model_validator(mode="after")
    def _are_within_the_limits(self) -> Self:
        check_size(max(self.participants), max(self.periods) * max(self.days_per_period))
        if (
            len(self.periods) * len(self.days_per_period) * len(self.participants)
            > limits.SCENARIOS
        ):
            raise ValueError(f"these are over {limits.SCENARIOS:,} designs. Shorten the lists.")
        return self


class PlanConfig(SimulationConfig):
    plan: PlanSettings
    """What `plan` should expect of the trial. Give the effect in one of these ways: `baseline_risk`
    and `odds_ratio`; `difference` and `sd`; `shares` with `difference` or `shares_exposed`; or
    `rate`, `rate_ratio` and `dispersion`. Give compliance as `exposure_on` and `exposure_off`, as
    `adherence`, or as `compliance: perfect`.
    """
    designs: OneOrMore[Designs]
    """The designs that `plan` compares: every combination of these values. It may also be a list of
    such sections.
    """

    @model_validator(mode="after")
    def _the_plan_suits_the_model(self) -> Self:
        plan, model = self.plan, self.model
        planned = plan.family
        is_count_alone = model.family.is_counted and not planned.is_counted
        if model.is_graded != planned.is_graded or is_count_alone:
            raise ValueError(
                f"model.outcome is {model.outcome}, but the plan describes {planned.noun}. Set "
                f"model.outcome to {planned.name}, or change the plan."
            )
        if model.exposure == "dose":
            raise ValueError(
                "a plan's exposure is yes or no. Remove model.exposure, or use `study`."
            )
        if len(plan.arms) > 2 and model.exposure_equation == "always":
            raise ValueError("three or more arms have no exposure. Remove model.exposure_equation.")
        if model.modifiers:
            raise ValueError("a plan's people have no modifiers. Remove model.modifiers.")
        fewest = min(periods for _, periods, _ in self.candidates())
        check_block(plan.block_size, len(plan.arms) or 2, fewest)
        is_standard = planned == model.family and plan.sd in (None, 1)
        if self.priors.preset == "simulation" and not is_standard:
            raise ValueError(
                "the simulation preset takes no scale from the data. Use the preset robust."
            )
        if model.direct_effect or model.missing_weight != 1:
            raise ValueError(
                "a plan's trials have no direct effect, and lose days at random. Remove "
                "model.direct_effect and model.missing_weight, or use `study`."
            )
        shortest = min(days for _, _, days in self.candidates())
        check_washout(model.washout, shortest)
        check_window(plan.window, shortest)
        _check_form(model, "perfect" if plan.complies else "partial")
        check_lags(model.lags, model.type)
        return self

    def candidates(self) -> list[tuple[int, int, int]]:
        """Lists each design's participants, periods and days a period, the smallest first."""
        sizes = {
            size
            for block in self.designs
            for size in product(block.participants, block.periods, block.days_per_period)
        }
        return sorted(sizes, key=lambda size: (math.prod(size), size))
