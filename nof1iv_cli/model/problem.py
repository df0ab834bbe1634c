"""One model on one set of trials: its Stan program, data and parameters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from nof1iv_cli.arrays import Floats, Ints, Mask
from nof1iv_cli.config.analysis import ModelSettings, ModelType, PriorSettings
from nof1iv_cli.data.trial import MISSING, Trial
from nof1iv_cli.model.covariates import Design, design
from nof1iv_cli.model.days import DayTables
from nof1iv_cli.model.defaults import why_assignment_only, with_period_noise_settled
from nof1iv_cli.model.description import Model
from nof1iv_cli.model.encoding import encode
from nof1iv_cli.model.equations import Equations
from nof1iv_cli.model.fitted_days import (
    arms_with_outcomes,
    with_dropout,
    without_exposure,
    without_unknown_carryover,
)
from nof1iv_cli.model.grid import Grid, Rung
from nof1iv_cli.model.layout import ParameterLayout
from nof1iv_cli.model.modifiers import Modifiers
from nof1iv_cli.model.outcomes import family_of
from nof1iv_cli.model.priors import Prior
from nof1iv_cli.model.serial import SerialForm, serial_form

Comparator = Literal["at", "pp", "itt"]
COMPARATORS: tuple[Comparator, ...] = ("at", "pp", "itt")


@dataclass(frozen=True, eq=False)
class Problem:
    model: Model
    design: Design
    modifiers: Modifiers
    layout: ParameterLayout
    comparator: Comparator | None = None

    @property
    def serial(self) -> SerialForm:
        return self.model.serial

    @property
    def is_pooled(self) -> bool:
        return bool(self.layout.participants)

    @property
    def has_exposure_equation(self) -> bool:
        return self.model.has_exposure_equation

    @cached_property
    def origins(self) -> Floats:
        return np.array([self.model.outcome.origin(trial) for trial in self.design.trials])

    @cached_property
    def arms(self) -> list[int]:
        """Those that the fit compares."""
        return [0, 1] if self.model.n_arms == 2 else arms_with_outcomes(self.design.trials)

    @cached_property
    def days(self) -> DayTables:
        if not self.comparator:
            return encode(self.design.series, self.model)
        # A comparator's variable takes the assignment's place.
        regressed = []
        for series in self.design.series:
            variable, used = comparator_days(series.trial, self.comparator)
            trial = replace(series.trial, assignment=np.where(used, variable, MISSING))
            regressed.append(replace(series, trial=trial))
        return encode(regressed, self.model)

    @property
    def papers_program(self) -> str | None:
        hierarchy = self.layout.hierarchy
        pooling = "meta_" if hierarchy.participants else ""
        is_plain = all(term.size == 1 and not term.is_student_t for term in hierarchy.terms)
        if not is_plain or (pooling and not hierarchy.is_the_papers):
            return None
        if self.comparator:
            return f"{pooling}probit"
        if self.serial.scores != ("rho", "rho_u"):
            return None
        return pooling + ("co" if self.model.lags else "nco")

    @property
    def program(self) -> str:
        return self.model.outcome.program(self)

    @property
    def ladder(self) -> tuple[Rung, ...]:
        return self.model.outcome.ladder(self)

    def reflected(self) -> "Problem":
        """The same posterior in other coordinates: see `SerialForm.reflected`."""
        serial = self.serial.reflected()
        layout = ParameterLayout(replace(self.layout.prior, serial=serial))
        return replace(self, model=replace(self.model, serial=serial), layout=layout)

    def stan_data(self, grid: Grid | None = None) -> dict[str, Any]:
        """`grid` is from the ladder, if there is one."""
        own = self.model.outcome.stan_data(self, grid)
        return self.layout.stan_data() | own | {"n_lags": self.model.lags}


def comparator_days(trial: Trial, comparator: Comparator) -> tuple[Ints, Mask]:
    """The variable that the comparator regresses on, and the days that it uses."""
    exposure = trial.assignment if trial.exposure_column == "none" else trial.exposure
    variable = trial.assignment if comparator == "itt" else exposure
    used = (variable != MISSING) & (trial.outcome != MISSING)
    if comparator == "pp":
        used &= exposure == trial.assignment
    return variable, used


def empty_arms(trials: Sequence[Trial], comparator: Comparator) -> list[int]:
    """The values of the comparator's variable that no usable day has."""
    days = [comparator_days(trial, comparator) for trial in trials]
    return [
        arm for arm in (0, 1) if not any((variable[used] == arm).any() for variable, used in days)
    ]


def _equations(
    trials: Sequence[Trial],
    pooled: bool,
    settings: ModelSettings,
    priors: PriorSettings,
    has_exposure: bool,
) -> Equations:
    family = family_of(settings.outcome, trials, from_data=priors.preset != "simulation")
    coded = design(
        trials,
        settings.covariates,
        settings.trend,
        has_exposure,
        pooled and bool(settings.period_effects),
    )
    modifiers = Modifiers.of(trials, settings.modifiers if pooled else ())
    return Equations(coded, modifiers, family, settings, priors, pooled)


def _problem(model: Model, equations: Equations, comparator: Comparator | None = None) -> Problem:
    hierarchy = equations.hierarchy(model.exposure_terms, model.outcome_terms)
    priors = equations.priors
    # No arm is special to a measurement. Pooled, its baseline's prior is too wide to make one so.
    baseline = model.outcome_terms[0]
    is_symmetric = model.n_arms > 2 and baseline.pooling == "own" and not equations.pooled
    level_of_arms = baseline if is_symmetric else None
    prior = Prior(hierarchy, model.serial, priors.bound, priors.heterogeneity_scale, level_of_arms)
    return Problem(model, equations.design, equations.modifiers, ParameterLayout(prior), comparator)


def instrument_problem(
    trials: Sequence[Trial],
    type: ModelType,
    pooled: bool,
    settings: ModelSettings,
    priors: PriorSettings,
) -> Problem:
    """NCO or CO, for one person or pooled."""
    settings = with_period_noise_settled(settings, trials)
    has_exposure = why_assignment_only(trials, settings) is None
    trials = trials if has_exposure else [without_exposure(trial) for trial in trials]
    lags = settings.lags if type == "co" else 0
    if settings.missing_weight != 1:
        trials = [with_dropout(trial) for trial in trials]
    if lags and len(trials[0].arms) > 2:
        trials = [without_unknown_carryover(trial, lags) for trial in trials]
    equations = _equations(trials, pooled, settings, priors, has_exposure)
    model = Model(
        equations.family,
        serial_form(settings, priors, has_exposure, pooled),
        equations.exposure_terms() if has_exposure else (),
        equations.outcome_terms(lags, has_exposure, is_instrumented=has_exposure),
        settings.direct_effect,
        settings.missing_weight,
    )
    return _problem(model, equations)


def comparator_problem(
    trials: Sequence[Trial],
    comparator: Comparator,
    pooled: bool,
    settings: ModelSettings,
    priors: PriorSettings,
) -> Problem:
    """A plain regression in the outcome's family, with the scale and priors of the full model."""
    equations = _equations(trials, pooled, settings, priors, has_exposure=True)
    has_exposure = trials[0].exposure_column != "none"
    terms = equations.outcome_terms(0, has_exposure, is_instrumented=False)
    return _problem(Model(equations.family, SerialForm(), (), terms), equations, comparator)
