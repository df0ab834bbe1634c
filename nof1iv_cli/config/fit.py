"""The config of `fit`, `check` and `sensitivity`."""

from typing import Annotated, Literal

from pydantic import Field

from nof1iv_cli.config.analysis import Bound, Confounding, ModelType, Rho, RunConfig, Scale, Serial
from nof1iv_cli.config.base import AnyNumberOf, Section
from nof1iv_cli.config.data import DataSettings

Variance = Annotated[float, Field(ge=1e-6, le=1e4)]


class SensitivitySettings(Section):
    """The values to try, one change at a time. An empty list leaves that change out."""

    alpha1_variance: AnyNumberOf[Variance] = (0.2, 0.5, 1, 2, 5)
    beta1_variance: AnyNumberOf[Variance] = (0.2, 0.5, 1, 2, 5)
    bound: AnyNumberOf[Bound] = (3, 6)
    heterogeneity_scale: AnyNumberOf[Scale] = (0.2, 0.4, 0.6, 0.8, 1)
    confounding: AnyNumberOf[Confounding] = ("positive", "negative", "either")
    serial: AnyNumberOf[Serial] = ("ar1", "none")
    type: AnyNumberOf[ModelType] = ("nco", "co")
    rho: AnyNumberOf[Rho] = (-0.8, -0.6, -0.4, -0.2, 0, 0.2, 0.4, 0.6, 0.8)
    estimand: Literal["dd", "ud", "itt", "ud_joint", "itt_joint"] = "dd"


class FitConfig(RunConfig):
    data: DataSettings
    sensitivity: SensitivitySettings = Field(default_factory=SensitivitySettings)
