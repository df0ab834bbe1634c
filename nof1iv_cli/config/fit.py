"""The config of `fit`, `check` and `sensitivity`."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    SerializerFunctionWrapHandler,
    ValidationError,
    model_serializer,
    model_validator,
)

from nof1iv_cli.cells import quoted
from nof1iv_cli.config import outcomes as several
from nof1iv_cli.config.analysis import (
    Bound,
    Confounding,
    DirectEffect,
    Lags,
    MissingWeight,
    ModelSettings,
    ModelType,
    Preset,
    PriorScale,
    Rho,
    RunConfig,
    Serial,
    Washout,
)
from nof1iv_cli.config.base import AnyNumberOf, Section
from nof1iv_cli.config.data import BY_NAME, MANY_ARMS_REMEDY, NO_COLUMN, STEP_WORDS, DataSettings

Variance = Annotated[float, Field(ge=1e-6, le=1e4)]


class SensitivitySettings(Section):
    """The values to try, one change at a time. An empty list leaves that change out."""

    alpha1_variance: AnyNumberOf[Variance] = (0.2, 0.5, 1, 2, 5)
    beta1_variance: AnyNumberOf[Variance] = (0.2, 0.5, 1, 2, 5)
    bound: AnyNumberOf[Bound] = (3, 6)
    heterogeneity_scale: AnyNumberOf[PriorScale] = (0.2, 0.4, 0.6, 0.8, 1)
    confounding: AnyNumberOf[Confounding] = ("positive", "negative", "either")
    serial: AnyNumberOf[Serial] = ("ar1", "none", "flexible")
    type: AnyNumberOf[ModelType] = ("nco", "co")
    rho: AnyNumberOf[Rho] = (-0.8, -0.6, -0.4, -0.2, 0, 0.2, 0.4, 0.6, 0.8)
    estimand: Literal["dd", "ud", "itt", "ud_joint", "itt_joint"] = "dd"
    preset: AnyNumberOf[Preset] = ("application", "simulation", "robust")
    lags: AnyNumberOf[Lags] = (2, 4)
    washout: AnyNumberOf[Washout] = (0, 1, 2)
    trend: AnyNumberOf[bool] = (False, True)
    direct_effect: AnyNumberOf[DirectEffect] = (-0.8, -0.4, -0.2, 0, 0.2, 0.4, 0.8)
    missing_weight: AnyNumberOf[MissingWeight] = (0.1, 0.33, 1, 3, 10)


class FitConfig(RunConfig):
    data: DataSettings
    sensitivity: SensitivitySettings = Field(default_factory=SensitivitySettings)
    outcomes: several.Outcomes = Field(default_factory=dict)

    @model_validator(mode="after")
    def _sections_go_together(self) -> Self:
        clashes = several.clashes(self) if self.outcomes else _clashes(self.data, self.model)
        if clash := next(clashes, None):
            raise ValueError(clash)
        for name in self.outcomes:
            try:
                self.alone(name)
            except ValidationError as invalid:
                raise ValueError(several.refusal(name, invalid)) from None
        return self

    def alone(self, name: str) -> "FitConfig":
        """The config of one of `outcomes`: its type's defaults fill in what was not given."""
        given = {
            key: section.model_dump(by_alias=True, exclude_unset=True)
            for key, section in self
            if isinstance(section, Section)
        }
        return FitConfig.model_validate(several.for_one(given, name, self.outcomes))

    @model_serializer(mode="wrap")
    def _without_what_depends_on_the_outcome(self, dump: SerializerFunctionWrapHandler) -> Any:
        if not self.outcomes:
            return dump(self)
        shared = several.in_common([dump(self.alone(name)) for name in self.outcomes])
        return shared | {"outcomes": dump(self).get("outcomes")}

    @property
    def step_word(self) -> str:
        """What one step of the trial is called, in the singular."""
        return self.output.labels.step or STEP_WORDS[self.data.step]


def _uses_of_an_exposure(data: DataSettings, model: ModelSettings) -> Iterator[str]:
    if model.exposure_equation == "always":
        yield "model.exposure_equation is always"
    if model.rho is not None:
        yield "model.rho fixes the confounding of the exposure"
    if data.values.exposure.is_given:
        yield "data.values.exposure gives a coding"
    for name in model.covariates.names:
        if name not in model.covariates.outcome:
            yield f"model.covariates has {quoted(name)} for the exposure alone"


def _clashes_with_counts(data: DataSettings) -> Iterator[str]:
    if data.duplicates == "mean":
        yield (
            "data.duplicates is mean, and a mean of counts is no count. Set data.duplicates to "
            "sum, or data.step to row, or model.outcome to continuous."
        )
    if data.values.outcome.levels or data.values.outcome.meanings:
        yield (
            "data.values.outcome gives labels, but a count is a number. Remove them, or set "
            "model.outcome to ordinal."
        )


def _clashes(data: DataSettings, model: ModelSettings) -> Iterator[str]:
    if data.has_many_arms:
        only = "but a fit of three or more arms is of the assignment only."
        if data.columns.exposure not in (BY_NAME, NO_COLUMN):
            yield f"data.columns.exposure names a column, {only} {MANY_ARMS_REMEDY}"
        for use in _uses_of_an_exposure(data, model):
            yield f"{use}, {only} Remove it, or compare two arms at a time."
        for key, neutral in (("direct_effect", 0), ("missing_weight", 1)):
            if getattr(model, key) != neutral:
                yield (
                    f"model.{key} sets one arm apart from the other, but there are three or more. "
                    "Remove it, or compare two arms at a time."
                )
    if data.columns.exposure == NO_COLUMN:
        for use in _uses_of_an_exposure(data, model):
            yield (
                f"{use}, but data.columns.exposure is none. Remove it, or name the exposure's "
                "column."
            )
    if model.modifiers and "meta" not in model.pooling:
        yield (
            "model.modifiers asks how the effect differs between people, which only a pooled fit "
            "can say. Set model.pooling to meta, or remove model.modifiers."
        )
    if model.family.is_counted:
        yield from _clashes_with_counts(data)
    if data.duplicates in ("mean", "sum") and not model.is_graded:
        yield (
            f"data.duplicates is {data.duplicates}, and a yes/no outcome has no {data.duplicates}. "
            "Set model.outcome to another type, or data.duplicates to first, last or any."
        )
    if data.duplicates == "sum" and data.values.outcome.levels:
        yield (
            "data.duplicates is sum, but data.values.outcome lists levels, which do not add up. "
            "Remove the levels, or set data.duplicates to first, last or mean."
        )
    if data.duplicates != "error" and data.step == "row":
        yield (
            f"data.duplicates is {data.duplicates}, but data.step is row, which merges no rows. "
            "Remove one."
        )
    coding = data.values.outcome
    if coding.levels and coding.threshold is None and not model.is_graded:
        yield (
            "data.values.outcome lists levels, but model.outcome is binary. Set model.outcome to "
            "ordinal, or add a threshold such as at_least to cut the levels in two."
        )
    if model.lags > 1 and "co" not in model.type:
        yield (
            f"model.lags is {model.lags}, but only the carryover model has lags. Set model.type "
            "to co, or remove model.lags."
        )
