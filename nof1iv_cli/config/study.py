"""The configs of `simulate`, `study` and `plan`."""

import math
from collections import Counter
from itertools import product
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from nof1iv_cli import limits
from nof1iv_cli.config.analysis import (
    Algorithm,
    ModelSettings,
    PriorSettings,
    Rho,
    RunConfig,
    SamplerSettings,
)
from nof1iv_cli.config.base import OneOrMore, Section, as_list
from nof1iv_cli.config.scenario import (
    Days,
    Heterogeneity,
    Participants,
    Periods,
    RhoU,
    Scenario,
    Share,
    check_size,
)

MAIN_PRIOR = "main"
Risk = Annotated[float, Field(gt=0, lt=1)]
Rate = Annotated[float, Field(ge=0, le=1)]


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


def _check_outcome(scenario: Scenario, model: ModelSettings, has_fixed_priors: bool) -> None:
    outcome = scenario.outcome
    outcome.check_keys()
    if outcome.type == "binary" and model.is_graded:
        raise ValueError(f"a binary outcome cannot be fitted as {model.outcome}. Change one type.")
    scales = (scenario.parameters.log_scale, scenario.heterogeneity.log_scale)
    if outcome.type != "continuous" and any((*scales, *scenario.grid.log_scale)):
        raise ValueError("log_scale is for a continuous outcome. Remove it, or set model.outcome.")
    is_standard = (outcome.mean, outcome.unit) == (0, 1)
    if has_fixed_priors and model.is_graded and not (outcome.type == model.outcome and is_standard):
        raise ValueError(
            "the simulation preset takes no scale from the data, so the outcome must have the "
            "model's type, a mean of 0 and a unit of 1. Change those, or use the preset robust."
        )


class StudyConfig(SimulationConfig):
    scenarios: Annotated[tuple[Scenario, ...], BeforeValidator(as_list), Field(min_length=1)]
    other_priors: dict[str, PriorSettings] = Field(default_factory=dict)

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
    def _outcomes_suit_the_model(self) -> Self:
        presets = {priors.preset for priors in (self.priors, *self.other_priors.values())}
        for listed in self.scenarios:
            scenario = listed.with_outcome(self.model.outcome)
            try:
                _check_outcome(scenario, self.model, "simulation" in presets)
            except ValueError as problem:
                raise ValueError(f'scenario "{scenario.name}": {problem}') from None
        return self

    def expanded(self) -> list[Scenario]:
        typed = (listed.with_outcome(self.model.outcome) for listed in self.scenarios)
        return [one for listed in typed for one in listed.expanded()]


class Designs(Section):
    """Candidates: every combination of the values."""

    periods: OneOrMore[Periods]
    days_per_period: OneOrMore[Days] = (7,)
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


class PlanSettings(Section):
    """What the planner expects, in plain quantities."""

    baseline_risk: Risk
    odds_ratio: float = Field(ge=0.001, le=1000)
    exposure_on: Rate
    exposure_off: Rate
    missing: Share = 0
    power: Risk = 0.8
    estimand: Literal["dd", "ud", "itt", "ud_joint", "itt_joint"] = "dd"
    rho: Rho | None = None
    rho_u: RhoU = 0.3
    heterogeneity: Heterogeneity = Field(default_factory=Heterogeneity)

    @model_validator(mode="after")
    def _has_something_to_detect(self) -> Self:
        if self.odds_ratio == 1:
            raise ValueError("odds_ratio is 1, which is no effect. Give the one to detect.")
        if self.exposure_on <= self.exposure_off:
            raise ValueError(
                f"exposure_on is {self.exposure_on:g} and exposure_off is {self.exposure_off:g}. "
                "The assignment must make exposure likelier: raise exposure_on."
            )
        if self.heterogeneity.beta2:
            raise ValueError("a plan has no carryover. Remove heterogeneity.beta2, or use `study`.")
        return self


class PlanConfig(SimulationConfig):
    plan: PlanSettings
    designs: OneOrMore[Designs]

    def candidates(self) -> list[tuple[int, int, int]]:
        """Participants, periods and days a period; the fewest days in all come first."""
        sizes = {
            size
            for block in self.designs
            for size in product(block.participants, block.periods, block.days_per_period)
        }
        return sorted(sizes, key=lambda size: (math.prod(size), size))
