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
# Code asks these traits, and never tests a family's name. The mathematics is in `model/`.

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
    """The columns that enter the exposure's equation."""
    outcome: AnyNumberOf[str] = ()
    """The columns that enter the outcome's equation."""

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
    """`paper` gives the paper's model. It only changes the defaults of `serial`, `confounding` and
    `priors.preset`.
    Default: `robust`, but `paper` for a yes/no outcome under one of the paper's presets.
    """
    type: OneOrMore[ModelType] = ("nco",)
    """`nco` has no carryover, and under `co` earlier exposures act today.
    Default: `nco`. A robust `fit` adds `co` if the data suggest carryover.
    """
    pooling: OneOrMore[Pooling] = ("none",)
    """`none` fits each person alone, and `meta` fits everyone in one hierarchical model. A
    simulated series is always pooled.
    """
    serial: Serial = "flexible"
    """How a day's noise depends on earlier days. Under `ar1` only the confounder lasts, `flexible`
    also allows habits and lasting symptoms, and `none` makes days independent.
    Default: `flexible`, or `ar1` under the paper's assumptions.
    """
    confounding: Confounding = "either"
    """The sign that the confounding, `rho`, may have.
    Default: `either`, or `positive` under the paper's assumptions.
    """
    covariates: Covariates = Field(default_factory=Covariates)
    """The columns to adjust for. A plain list here puts them in both equations."""
    comparators: bool = True
    """Whether to fit the as-treated, per-protocol and intention-to-treat regressions too."""
    rho: Rho | None = None
    """A value at which to hold the confounding fixed. It replaces `confounding`.
    Default: estimated.
    """
    outcome: OutcomeType = "binary"
    """The type of the outcome: yes/no, a rating, a measurement or a count."""
    exposure: Literal["binary", "dose"] | None = None
    """Whether the exposure is yes/no or an amount.
    Default: `dose` for three or more numbers that start at 0 or have a threshold.
    """
    exposure_equation: Literal["auto", "always"] = "auto"
    """Under `auto`, only the assignment is modelled where compliance is perfect or the exposure
    never changes within a period. `always` keeps the exposure's equation.
    """
    cross_check: bool = True
    """Whether a fit with less robust settings is repeated under the robust model."""
    lags: Lags = 1
    """The number of earlier steps whose exposure acts today under `co`."""
    trend: bool = False
    """Whether both equations have a linear drift over time."""
    washout: Washout = 0
    """The number of steps, from each change of arm, whose outcomes are left out."""
    direct_effect: DirectEffect = 0
    """What knowing the assignment does to the outcome, held fixed on the scale of `beta1`."""
    missing_weight: MissingWeight = 1
    """How many times likelier an outcome is to go unrecorded on an exposed day with an event."""
    important_difference: Annotated[float, Field(gt=0)] | None = None
    """The smallest effect that matters, in the outcome's units or as a difference in risk. It adds
    the chance of an effect that large, and allows the verdict `negligible`.
    """
    baselines: Baselines = "correlated"
    """Whether people's `alpha0` and `beta0` may be correlated in a pooled fit.
    Default: `correlated`, or `independent` under the paper's presets.
    """
    period_effects: bool | None = None
    """Whether a pooled fit has a shared level for the first period, the second and so on.
    Default: on under the preset `robust` where time could pass for the effect.
    """
    period_noise: bool | None = None
    """Whether the model allows for good and bad periods.
    Default: on where `serial` is `flexible` and the median period has 3 or more steps.
    """
    modifiers: AnyNumberOf[str] = ()
    """The columns, with one value for each person, by which a pooled effect may differ."""
    better: Literal["lower", "higher"] | None = None
    """Which direction of the outcome is good. The finding then speaks of benefit and harm."""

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
    """The mean of a normal prior. Default: the preset's."""
    sd: PriorScale | None = None
    """Its standard deviation. Default: the preset's."""


COEFFICIENTS = ("alpha0", "alpha1", "beta0", "beta1", "beta2", "alpha_w", "beta_w")


def preset_defaults(preset: Preset) -> dict[str, Any]:
    """Gives the other keys of `priors` that follow from a preset."""
    return dict(ROBUST_PRIORS if preset == "robust" else PAPERS_PRIORS)


class PriorSettings(Section):
    preset: Preset = "robust"
    """The set of priors to start from. `application` and `simulation` are the paper's.
    Default: `robust`, or `application` under the paper's assumptions.
    """
    alpha0: NormalPrior = Field(default_factory=NormalPrior)
    """A normal prior for the exposure's intercept."""
    alpha1: NormalPrior = Field(default_factory=NormalPrior)
    """A normal prior for the assignment's effect on the exposure."""
    beta0: NormalPrior = Field(default_factory=NormalPrior)
    """A normal prior for the outcome's intercept."""
    beta1: NormalPrior = Field(default_factory=NormalPrior)
    """A normal prior for the exposure's effect on the outcome."""
    beta2: NormalPrior = Field(default_factory=NormalPrior)
    """A normal prior for the effect of each lag."""
    alpha_w: NormalPrior = Field(default_factory=NormalPrior)
    """A normal prior for each covariate's slope in the exposure's equation."""
    beta_w: NormalPrior = Field(default_factory=NormalPrior)
    """A normal prior for each covariate's slope in the outcome's equation."""
    rho: Literal["arcsine", "uniform"] = "arcsine"
    """The shape of the confounding's prior.
    Default: `arcsine`, or `uniform` under the paper's presets.
    """
    bound: Bound = 8
    """The coefficients' priors are cut off at plus and minus this value.
    Default: `8`, or `4` under the paper's presets.
    """
    heterogeneity_scale: PriorScale = 0.4
    """The scale of the half-Cauchy prior of each standard deviation between people."""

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
    """What runs the Stan programs. `embedded` needs no compiler."""
    algorithm: Algorithm = "nuts"
    """How one person's model is sampled. A pooled fit always uses NUTS.
    Default: `nuts`, but `importance` in `study` and `plan`.
    """
    chains: int = Field(default=4, ge=1, le=limits.CHAINS)
    """The number of chains."""
    warmup: int = Field(default=100, ge=10, le=limits.DRAWS)
    """The warm-up iterations of each chain, which follow a short pilot run."""
    draws: int = Field(default=1000, ge=10, le=limits.DRAWS)
    """The draws of each chain. Importance sampling makes `chains` times `draws` proposals.
    Default: NUTS draws in batches until it has enough, and importance sampling takes `1000`.
    """
    seed: Seed = 1
    """The seed from which each fit's own is derived, so that a rerun gives the same numbers."""
    retries: int = Field(default=2, ge=0, le=3)
    """How many times a fit that has not converged is tried again."""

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
    """What the reports call the exposure, such as `alcohol`."""
    outcome: str = Field(default="outcome", min_length=1, max_length=80)
    """What they call the outcome, such as `back pain`."""
    step: str | None = Field(default=None, min_length=1, max_length=40)
    """What they call one step, such as `session`. Default: follows `data.step`."""
    unit: str | None = Field(default=None, min_length=1, max_length=40)
    """The outcome's unit, in the plural, such as `hours`."""
    control: str | None = Field(default=None, min_length=1, max_length=80)
    """What they call the reference arm. Default: its label in the data."""


class OutputSettings(Section):
    directory: Path = Path("results")
    """The folder to write, which `--out` overrides.
    Default: `results`, but `trial` for `schedule`.
    """
    labels: Labels = Field(default_factory=Labels)
    """Your own words for the finding, the tables and the figures."""
    report: bool = True
    """`false` skips the report and all figures."""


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
    """The partition to submit to. Default: the site's."""
    account: SlurmName | None = None
    """The account to charge. Default: the site's."""
    time: Annotated[str, _in_form(r"(\d+-)?\d+(:\d+){0,2}", "2:00:00")] | None = None
    """The time limit of each job, as in `2:00:00`. Default: the site's."""
    memory: Annotated[str, _in_form(r"(?i)\d+([KMGT]B?)?", "2G")] | None = None
    """The memory of each job, as in `2G`. Default: the site's."""
    array_size: int = Field(default=10, ge=1, le=limits.SHARDS)
    """The number of shards in the job array, or fewer if there are fewer tasks or the
    site caps it.
    """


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
    """The model to fit. Every config may have this section."""
    priors: PriorSettings = Field(default_factory=PriorSettings)
    """The model's priors. Every config may have this section."""
    sampler: SamplerSettings = Field(default_factory=SamplerSettings)
    """How the posterior is sampled. Every config may have this section."""
    output: OutputSettings = Field(default_factory=OutputSettings)
    """Where the results go, and how they are worded. Every config may have this section."""
    slurm: SlurmSettings = Field(default_factory=SlurmSettings)
    """What `--slurm` asks of the scheduler. Each key is also an option of the command."""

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
