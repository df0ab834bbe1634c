"""The sections that every fitting command shares: model, priors, sampler, output and slurm."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from nof1iv_cli import limits
from nof1iv_cli.config.base import AnyNumberOf, OneOrMore, Section

# What can be said of each outcome family before any data are read.
#
# Code asks these traits, and never tests a family's name. The mathematics is in `model/outcomes/`.

OutcomeType = Literal["binary", "ordinal", "continuous", "count"]
EffectMeasure = Literal["odds_ratio", "difference", "ratio"]


@dataclass(frozen=True)
class FamilyTraits:
    name: OutcomeType
    # As in "for a rating".
    noun: str
    # What the headline reports, and what the warnings judge.
    effect_measure: EffectMeasure
    # The comparators' entry in the tables' `model` column.
    comparator_model: str
    # For the methods: as in "the outcome follows", and "its coefficients are in".
    equation: str
    coefficient_units: str
    # Whether outcomes are scores, with an event at a threshold.
    is_graded: bool = True
    # Whether outcomes are whole numbers from 0, with an event at 1 unless the config names one.
    is_counted: bool = False
    # Whether each value that was recorded is a level, with a parameter of its own.
    has_levels: bool = False


TRAITS: dict[OutcomeType, FamilyTraits] = {
    traits.name: traits
    for traits in (
        FamilyTraits(
            "binary",
            "a yes/no outcome",
            "odds_ratio",
            "probit",
            equation="a probit equation",
            coefficient_units="probit units",
            is_graded=False,
        ),
        FamilyTraits(
            "ordinal",
            "a rating",
            "difference",
            "probit",
            equation="an ordered probit equation",
            coefficient_units="probit units",
            has_levels=True,
        ),
        FamilyTraits(
            "continuous",
            "a measurement",
            "difference",
            "normal",
            equation="a linear equation with normal errors",
            coefficient_units="standard deviations within participants",
        ),
        FamilyTraits(
            "count",
            "a count",
            "ratio",
            "negative_binomial",
            equation="a negative binomial distribution with a log link",
            coefficient_units="log rates",
            is_counted=True,
        ),
    )
}
# Counts that are too steady for a negative binomial are fitted by their levels, as a rating is.
STEADY_COUNT = replace(TRAITS["ordinal"], name="count", noun="a count", effect_measure="ratio")


# The sections that every fitting command shares: model, priors, sampler, output and slurm.

ModelType = Literal["nco", "co"]
Pooling = Literal["none", "meta"]
Serial = Literal["ar1", "none", "flexible"]
Assumptions = Literal["robust", "paper"]
Preset = Literal["application", "simulation", "robust"]
Confounding = Literal["positive", "negative", "either"]
Baselines = Literal["correlated", "independent"]
Algorithm = Literal["nuts", "importance"]
EngineName = Literal["embedded", "cmdstan"]

RHO_LIMIT = 0.998
RHO_U_LIMIT = 0.99
Rho = Annotated[float, Field(ge=-RHO_LIMIT, le=RHO_LIMIT)]
PriorScale = Annotated[float, Field(ge=0.001, le=100)]
Bound = Annotated[float, Field(ge=0.5, le=20)]
Lags = Annotated[int, Field(ge=1, le=4)]
Washout = Annotated[int, Field(ge=0, le=limits.CALENDAR_DAYS)]
DirectEffect = Annotated[float, Field(ge=-10, le=10)]
MissingWeight = Annotated[float, Field(ge=0.01, le=100)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]

# The defaults that `model.assumptions` and `priors.preset` choose between.
ROBUST_MODEL = {"serial": "flexible", "confounding": "either"}
PAPERS_MODEL = {"serial": "ar1", "confounding": "positive"}
ROBUST_PRIORS = {"bound": 8.0, "rho": "arcsine"}
PAPERS_PRIORS = {"bound": 4.0, "rho": "uniform"}
PAPERS_PRESETS = ("application", "simulation")
TREND = "trend"


class Covariates(Section):
    exposure: AnyNumberOf[str] = ()
    outcome: AnyNumberOf[str] = ()

    @model_validator(mode="before")
    @classmethod
    def _a_list_is_for_both_equations(cls, value: Any) -> Any:
        if isinstance(value, list | tuple | str):
            return {"exposure": value, "outcome": value}
        return value

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.exposure + self.outcome))


class ModelSettings(Section):
    """The data settle `type` where it is not given, and the two period keys where they are None."""

    assumptions: Assumptions = "robust"
    type: OneOrMore[ModelType] = ("nco",)
    pooling: OneOrMore[Pooling] = ("none",)
    serial: Serial = "flexible"
    confounding: Confounding = "either"
    covariates: Covariates = Field(default_factory=Covariates)
    comparators: bool = True
    rho: Rho | None = None
    outcome: OutcomeType = "binary"
    exposure: Literal["binary", "dose"] | None = None
    exposure_equation: Literal["auto", "always"] = "auto"
    cross_check: bool = True
    lags: Lags = 1
    trend: bool = False
    washout: Washout = 0
    direct_effect: DirectEffect = 0
    missing_weight: MissingWeight = 1
    important_difference: Annotated[float, Field(gt=0)] | None = None
    baselines: Baselines = "correlated"
    period_effects: bool | None = None
    period_noise: bool | None = None
    modifiers: AnyNumberOf[str] = ()
    better: Literal["lower", "higher"] | None = None

    @model_validator(mode="before")
    @classmethod
    def _with_the_papers_defaults(cls, value: Any) -> Any:
        is_papers = isinstance(value, dict) and value.get("assumptions") == "paper"
        return PAPERS_MODEL | value if is_papers else value

    @model_serializer(mode="wrap")
    def _leave_an_open_type_open(self, dump: SerializerFunctionWrapHandler) -> Any:
        dumped = dump(self)
        if not self.is_type_given:
            dumped.pop("type", None)
        return dumped

    @model_validator(mode="after")
    def _options_go_together(self) -> Self:
        if self.trend and TREND in self.covariates.names:
            raise ValueError(
                f'trend adds a covariate named "{TREND}", and covariates lists one too. Remove one.'
            )
        if self.period_noise and self.serial == "none":
            raise ValueError(
                "period_noise makes the days of a period alike, but serial is none, which makes "
                "them independent. Remove one."
            )
        if not self.is_graded and (self.important_difference or 0) >= 1:
            raise ValueError(
                f"important_difference is {self.important_difference:g}, but for a yes/no outcome "
                "it is a difference in risk. For 10 percentage points, write 0.1."
            )
        return self

    @property
    def is_type_given(self) -> bool:
        return "type" in self.model_fields_set

    @property
    def family(self) -> FamilyTraits:
        return TRAITS[self.outcome]

    @property
    def is_graded(self) -> bool:
        return self.family.is_graded


class NormalPrior(Section):
    """Overrides of a coefficient's prior. What is left out comes from the preset."""

    mean: float | None = None
    sd: PriorScale | None = None


COEFFICIENTS = ("alpha0", "alpha1", "beta0", "beta1", "beta2", "alpha_w", "beta_w")


def preset_defaults(preset: Preset) -> dict[str, Any]:
    """Gives the other keys of `priors` that follow from a preset."""
    return dict(ROBUST_PRIORS if preset == "robust" else PAPERS_PRIORS)


class PriorSettings(Section):
    preset: Preset = "robust"
    alpha0: NormalPrior = Field(default_factory=NormalPrior)
    alpha1: NormalPrior = Field(default_factory=NormalPrior)
    beta0: NormalPrior = Field(default_factory=NormalPrior)
    beta1: NormalPrior = Field(default_factory=NormalPrior)
    beta2: NormalPrior = Field(default_factory=NormalPrior)
    alpha_w: NormalPrior = Field(default_factory=NormalPrior)
    beta_w: NormalPrior = Field(default_factory=NormalPrior)
    rho: Literal["arcsine", "uniform"] = "arcsine"
    bound: Bound = 8
    heterogeneity_scale: PriorScale = 0.4

    @model_validator(mode="before")
    @classmethod
    def _with_the_papers_defaults(cls, value: Any) -> Any:
        is_papers = isinstance(value, dict) and value.get("preset") in PAPERS_PRESETS
        return PAPERS_PRIORS | value if is_papers else value

    @model_validator(mode="after")
    def _means_are_within_the_bound(self) -> Self:
        for name in COEFFICIENTS:
            mean = getattr(self, name).mean
            if mean is not None and abs(mean) > self.bound:
                raise ValueError(
                    f"{name}.mean is {mean:g}, outside the bound of {self.bound:g}. Coefficients "
                    "are on the probit scale: move the mean, or raise priors.bound."
                )
        return self


class SamplerSettings(Section):
    engine: EngineName = "embedded"
    algorithm: Algorithm = "nuts"
    chains: int = Field(default=4, ge=1, le=limits.CHAINS)
    warmup: int = Field(default=100, ge=10, le=limits.DRAWS)
    draws: int = Field(default=1000, ge=10, le=limits.DRAWS)
    seed: Seed = 1
    retries: int = Field(default=2, ge=0, le=3)

    @property
    def are_draws_given(self) -> bool:
        """Where they are not, NUTS draws in batches until it has enough."""
        return "draws" in self.model_fields_set

    @model_serializer(mode="wrap")
    def _leave_open_draws_open(self, dump: SerializerFunctionWrapHandler) -> Any:
        dumped = dump(self)
        if not self.are_draws_given:
            dumped.pop("draws", None)
        return dumped

    @model_validator(mode="after")
    def _draws_are_within_the_limit(self) -> Self:
        if self.chains * self.draws > limits.DRAWS:
            raise ValueError(
                f"chains x draws is {self.chains * self.draws:,}, past the limit of "
                f"{limits.DRAWS:,}. Lower sampler.draws."
            )
        return self


class Labels(Section):
    exposure: str = Field(default="exposure", min_length=1, max_length=80)
    outcome: str = Field(default="outcome", min_length=1, max_length=80)
    step: str | None = Field(default=None, min_length=1, max_length=40)
    unit: str | None = Field(default=None, min_length=1, max_length=40)
    control: str | None = Field(default=None, min_length=1, max_length=80)


class OutputSettings(Section):
    directory: Path = Path("results")
    labels: Labels = Field(default_factory=Labels)
    report: bool = True


def _in_form(pattern: str, example: str) -> AfterValidator:
    """These values go into a job script, so nothing but the form that Slurm expects may pass."""

    def check(text: str) -> str:
        if not re.fullmatch(pattern, text, re.ASCII):
            raise ValueError(
                f"{text!r} is not in a form that Slurm takes. Write it as in {example}."
            )
        return text

    return AfterValidator(check)


SlurmName = Annotated[str, _in_form(r"\w[\w.,@+-]*", "batch")]


class SlurmSettings(Section):
    partition: SlurmName | None = None
    account: SlurmName | None = None
    time: Annotated[str, _in_form(r"(\d+-)?\d+(:\d+){0,2}", "2:00:00")] | None = None
    memory: Annotated[str, _in_form(r"(?i)\d+([KMGT]B?)?", "2G")] | None = None
    array_size: int = Field(default=10, ge=1, le=limits.SHARDS)


def assumptions_of(config: dict[str, Any]) -> Any:
    """Gives `model.assumptions` of a config that is yet to be validated.

    A yes/no outcome whose config names one of the paper's presets has the paper's by default.
    """
    model, priors = config.get("model", {}), config.get("priors", {})
    if not (isinstance(model, dict) and isinstance(priors, dict)):
        return None
    is_yes_no = model.get("outcome", "binary") == "binary"
    implies_paper = is_yes_no and priors.get("preset") in PAPERS_PRESETS
    return model.get("assumptions", "paper" if implies_paper else "robust")


class RunConfig(Section):
    """A config of any command that fits."""

    model: ModelSettings = Field(default_factory=ModelSettings)
    priors: PriorSettings = Field(default_factory=PriorSettings)
    sampler: SamplerSettings = Field(default_factory=SamplerSettings)
    output: OutputSettings = Field(default_factory=OutputSettings)
    slurm: SlurmSettings = Field(default_factory=SlurmSettings)

    @model_validator(mode="before")
    @classmethod
    def _with_the_papers_defaults(cls, value: Any) -> Any:
        # Each of several outcomes gets its own defaults, when it is fitted.
        if not isinstance(value, dict) or value.get("outcomes") or not assumptions_of(value):
            return value
        model, priors = value.get("model", {}), value.get("priors", {})
        if assumptions_of(value) == "paper":
            model = model | {"assumptions": "paper"}
            priors = {"preset": "application"} | priors
        if priors.get("preset") in PAPERS_PRESETS:
            model = {"baselines": "independent"} | model
        return value | {"model": model, "priors": priors}
