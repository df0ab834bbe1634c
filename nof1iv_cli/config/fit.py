"""The config of `fit`, `check` and `sensitivity`."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from nof1iv_cli.cells import quoted
from nof1iv_cli.config.analysis import (
    Bound,
    Confounding,
    DirectEffect,
    Lags,
    MissingWeight,
    ModelSettings,
    ModelType,
    Preset,
    Rho,
    RunConfig,
    Scale,
    Serial,
    Washout,
)
from nof1iv_cli.config.base import AnyNumberOf, Section
from nof1iv_cli.config.data import NO_COLUMN, STEP_WORDS, DataSettings

Variance = Annotated[float, Field(ge=1e-6, le=1e4)]


class SensitivitySettings(Section):
    """The values to try, one change at a time. An empty list leaves that change out."""

    alpha1_variance: AnyNumberOf[Variance] = (0.2, 0.5, 1, 2, 5)
    beta1_variance: AnyNumberOf[Variance] = (0.2, 0.5, 1, 2, 5)
    bound: AnyNumberOf[Bound] = (3, 6)
    heterogeneity_scale: AnyNumberOf[Scale] = (0.2, 0.4, 0.6, 0.8, 1)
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

    @model_validator(mode="after")
    def _sections_go_together(self) -> Self:
        if clash := next(_clashes(self.data, self.model), None):
            raise ValueError(clash)
        return self

    @property
    def step_word(self) -> str:
        """What one step of the trial is called, in the singular."""
        return self.output.labels.step or STEP_WORDS[self.data.step]


def _clashes(data: DataSettings, model: ModelSettings) -> Iterator[str]:
    if data.columns.exposure == NO_COLUMN:
        no_exposure = "but data.columns.exposure is none. Remove it, or name the exposure's column."
        if model.exposure_equation == "always":
            yield f"model.exposure_equation is always, {no_exposure}"
        if model.rho is not None:
            yield f"model.rho fixes the confounding of the exposure, {no_exposure}"
        if data.values.exposure.is_given:
            yield f"data.values.exposure gives a coding, {no_exposure}"
        if only := [
            name for name in model.covariates.names if name not in model.covariates.outcome
        ]:
            yield f"model.covariates has {quoted(only[0])} for the exposure alone, {no_exposure}"
    if data.duplicates == "mean" and not model.is_graded:
        yield (
            "data.duplicates is mean, and a yes/no outcome has no mean. Set model.outcome to "
            "continuous or ordinal, or data.duplicates to first, last or any."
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
