"""One analysis of some trials: the fit that every command is made of."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from nof1iv_cli.config.analysis import (
    ModelSettings,
    ModelType,
    Pooling,
    PriorSettings,
    SamplerSettings,
)
from nof1iv_cli.data.trial import Trial
from nof1iv_cli.inference.infer import Fitter, Inference
from nof1iv_cli.model.covariates import design
from nof1iv_cli.model.problem import (
    COMPARATORS,
    Comparator,
    Problem,
    empty_arms,
    instrument_problem,
    probit_problem,
)

Method = ModelType | Comparator
META_USES_NUTS = "Importance sampling is for single trials, so the pooled fits use NUTS."
_LACKS = {
    "at": ("no unexposed day", "no exposed day"),
    "pp": ("no compliant day in the off arm", "no compliant day in the on arm"),
    "itt": ("no day in the off arm", "no day in the on arm"),
}


def methods(model: ModelSettings) -> tuple[Method, ...]:
    return (*model.type, *(COMPARATORS if model.comparators else ()))


def model_of(method: Method) -> Literal["nco", "co", "probit"]:
    return method if method == "nco" or method == "co" else "probit"


def program_of(method: Method, pooling: Pooling) -> str:
    return f"meta_{model_of(method)}" if pooling == "meta" else model_of(method)


@dataclass(frozen=True, eq=False)
class Analysis:
    trials: tuple[Trial, ...]
    method: Method
    pooling: Pooling
    model: ModelSettings
    priors: PriorSettings
    sampler: SamplerSettings

    @property
    def participant(self) -> str:
        return self.trials[0].participant if self.pooling == "none" else ""

    @property
    def lacks(self) -> str | None:
        """Why a comparator has no data, if it has none."""
        if self.method == "nco" or self.method == "co":
            return None
        arms = empty_arms(self.trials, self.method)
        return " and ".join(_LACKS[self.method][arm] for arm in arms) or None

    @cached_property
    def problem(self) -> Problem:
        coded, pooled = design(self.trials, self.model.covariates), self.pooling == "meta"
        if self.method == "nco" or self.method == "co":
            return instrument_problem(coded, self.method, pooled, self.model, self.priors)
        return probit_problem(coded, self.method, pooled, self.priors)

    def infer(self, rng: np.random.Generator, threads: int) -> Inference:
        return Fitter(self.problem, self.sampler, rng, threads).infer()
