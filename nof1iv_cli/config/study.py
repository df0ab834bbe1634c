"""The configs of `simulate`, `study` and `plan`."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import product
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from nof1iv_cli import limits
from nof1iv_cli.config.analysis import (
    Algorithm,
    ModelSettings,
    PriorSettings,
    RunConfig,
    SamplerSettings,
    assumptions_of,
)
from nof1iv_cli.config.base import OneOrMore, Section, as_list
from nof1iv_cli.config.plan import PlanSettings
from nof1iv_cli.config.scenario import (
    Compliance,
    DayCount,
    Participants,
    Periods,
    Scenario,
    check_block,
    check_size,
)
from nof1iv_cli.config.world import MOST_RATE, TrueParameters

MAIN_PRIOR = "main"


class FastSamplerSettings(SamplerSettings):
    algorithm: Algorithm = "importance"


class SimulationConfig(RunConfig):
    sampler: FastSamplerSettings = Field(default_factory=FastSamplerSettings)
    replicates: int = Field(default=200, ge=1, le=limits.REPLICATES)

    @field_validator("model")
    @classmethod
    def _has_no_covariates(cls, model: ModelSettings) -> ModelSettings:
        if model.covariates.names:
            raise ValueError("simulated trials have no covariates. Remove model.covariates.")
        return model


def _check_washout(model: ModelSettings, days_per_period: int) -> None:
    if model.washout >= days_per_period:
        raise ValueError(
            f"a washout of {model.washout} leaves no outcome in a period of {days_per_period}. "
            "Shorten model.washout, or raise days_per_period."
        )


def _check_lags(model: ModelSettings, types: Sequence[str]) -> None:
    if model.lags > 1 and "co" not in types:
        raise ValueError(
            f"model.lags is {model.lags}, but only the carryover model has lags. Set model.type "
            "to co, or remove model.lags."
        )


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
    needs_exposure = model.direct_effect or model.missing_weight != 1
    if scenario.arm_count > 2 and (needs_exposure or model.exposure_equation == "always"):
        raise ValueError(
            "three or more arms are fitted by their assignment alone. Remove model.direct_effect, "
            "model.missing_weight and model.exposure_equation."
        )


def _check_rate(scenario: Scenario) -> None:
    effects = sum(max(0, *scenario.tried(f"beta{n}")) for n in range(1, 6))
    rate = math.exp(max(scenario.tried("beta0")) + effects * max(scenario.arm_doses))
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
    other_priors: dict[str, PriorSettings] = Field(default_factory=dict)
    predictive_checks: bool = True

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
        size = sum(math.prod(map(len, one.grid.axes.values())) for one in scenarios)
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
        _check_lags(self.model, [t for one in self.scenarios for t in one.type or self.model.type])
        presets = {priors.preset for priors in (self.priors, *self.other_priors.values())}
        for listed in self.scenarios:
            scenario = listed.with_outcome(self.model.outcome)
            try:
                _check_outcome(scenario, self.model, "simulation" in presets)
                _check_washout(self.model, min(scenario.tried("days_per_period")))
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
    days_per_period: OneOrMore[DayCount] = (7,)
    participants: OneOrMore[Participants] = (1,)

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
    designs: OneOrMore[Designs]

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
        if model.modifiers:
            raise ValueError("a plan's people have no modifiers. Remove model.modifiers.")
        check_block(plan.block, 2, min(periods for _, periods, _ in self.candidates()))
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
        _check_washout(model, shortest)
        _check_form(model, "perfect" if plan.complies else "partial")
        _check_lags(model, model.type)
        return self

    def candidates(self) -> list[tuple[int, int, int]]:
        """Participants, periods and days a period; the fewest days in all come first."""
        sizes = {
            size
            for block in self.designs
            for size in product(block.participants, block.periods, block.days_per_period)
        }
        return sorted(sizes, key=lambda size: (math.prod(size), size))
