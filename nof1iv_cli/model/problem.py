"""One model on one set of trials: its coefficients, its Stan program and its data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, TypedDict

import numpy as np
from numpy.typing import NDArray

from nof1iv_cli.arrays import Floats, Ints, Mask
from nof1iv_cli.config.analysis import (
    ModelSettings,
    ModelType,
    NormalPrior,
    OutcomeType,
    PriorSettings,
)
from nof1iv_cli.diary.trial import MISSING, OTHER, Trial
from nof1iv_cli.errors import InputError
from nof1iv_cli.model.coefficients import (
    Assignment,
    CovariateSlope,
    Equation,
    Exposure,
    LinearTerm,
    ModifierSlope,
    PeriodLevels,
    Term,
)
from nof1iv_cli.model.count import Count
from nof1iv_cli.model.covariates import CodedColumn, Design, Modifiers, design
from nof1iv_cli.model.cuts import Doses
from nof1iv_cli.model.days import DayTables
from nof1iv_cli.model.defaults import are_steady, why_assignment_only, with_period_noise_settled
from nof1iv_cli.model.encoding import encode
from nof1iv_cli.model.family import Family, Model, follows_unknown_exposure
from nof1iv_cli.model.grid import Grid, Rung
from nof1iv_cli.model.levels import Ordinal, SteadyCount, YesNo, probit_of_share
from nof1iv_cli.model.measurement import Measurement
from nof1iv_cli.model.parameters import Hierarchy, ParameterLayout, Prior
from nof1iv_cli.model.serial import SerialForm, serial_form

# The outcome families. Each owns its Stan program, encoding, likelihood and parameters.

_EVERY: tuple[type[Family], ...] = (YesNo, Ordinal, Measurement, Count)
FAMILIES = {family.traits.name: family for family in _EVERY}


def family_type(outcome: OutcomeType, trials: Sequence[Trial], from_data: bool) -> type[Family]:
    is_steady = from_data and FAMILIES[outcome] is Count and are_steady(trials)
    return SteadyCount if is_steady else FAMILIES[outcome]


def family_of(outcome: OutcomeType, trials: Sequence[Trial], from_data: bool) -> Family:
    return family_type(outcome, trials, from_data).of(trials, from_data)


# Which of a trial's days a model takes.


def without_exposure(trial: Trial) -> Trial:
    """Drops the exposure, and keeps the days from the first outcome to the last."""
    whole = trial.before_washout or trial
    recorded = np.flatnonzero(whole.outcome != MISSING)
    is_cut = len(recorded) and whole.count is None
    days = slice(recorded[0], recorded[-1] + 1) if is_cut else slice(0, None)
    return replace(
        whole,
        assignment=whole.assignment[days],
        exposure=np.full(len(whole), MISSING)[days] if len(recorded) else whole.exposure,
        outcome=whole.outcome[days],
        period=whole.period[days],
        covariates={name: values[days] for name, values in whole.covariates.items()},
        count=None if whole.count is None else whole.count[days],
        score=None if whole.score is None else whole.score[days],
        dose=None if len(recorded) else whole.dose,
        given_schedule=replace(whole.schedule, start=whole.schedule.start + int(days.start)),
    ).with_washout(trial.washout)


def with_dropout(trial: Trial) -> Trial:
    """Adds the scheduled days after the last recorded one, on which all else is missing."""
    whole = trial.before_washout or trial
    schedule = whole.schedule
    later = slice(schedule.start + len(whole), None)
    arm = schedule.arm[later]
    if not len(arm) or whole.count is not None:
        return trial

    def longer(values: NDArray[Any]) -> NDArray[Any]:
        blank = {"O": "", "f": np.nan}.get(values.dtype.kind, MISSING)
        return np.concatenate([values, np.full(len(arm), blank, dtype=values.dtype)])

    return replace(
        whole,
        assignment=np.r_[whole.assignment, np.where(arm == OTHER, MISSING, arm)],
        exposure=longer(whole.exposure),
        outcome=longer(whole.outcome),
        period=np.r_[whole.period, schedule.period[later]],
        covariates={name: longer(values) for name, values in whole.covariates.items()},
        score=None if whole.score is None else longer(whole.score),
        dose=None if whole.dose is None else longer(whole.dose),
    ).with_washout(trial.washout)


def without_outcomes(trial: Trial, days: Mask) -> Trial:
    """Leaves out the outcomes of these days, which still count as recorded ones."""
    return replace(
        trial,
        outcome=np.where(days, MISSING, trial.outcome),
        score=None if trial.score is None else np.where(days, np.nan, trial.score),
        before_washout=trial.before_washout or trial,
    )


def arms_with_outcomes(trials: Sequence[Trial]) -> list[int]:
    arms = np.concatenate([trial.assignment[trial.outcome != MISSING] for trial in trials])
    return [int(arm) for arm in np.unique(arms[arms != MISSING])]


# A config's terms, with their priors: the preset, centred on the data, then the user's own.

# Between any two arms' effects. It is that of differences from a reference like any other arm.
ARM_CORRELATION = 0.5
ROBUST_INSTRUMENT_SD = 3.0


class _Normal(TypedDict):
    prior_mean: float
    prior_sd: float
    is_centred_on_data: bool


def _normal(override: NormalPrior, centre: float | None = None, sd: float = 1) -> _Normal:
    """Gives a normal prior: the user's own, or else one around the `centre` that the data give."""
    return {
        "prior_mean": (centre or 0) if override.mean is None else override.mean,
        "prior_sd": override.sd or sd,
        "is_centred_on_data": override.mean is None and centre is not None,
    }


def _refuse_a_tight_bound(log_rate: float, bound: float) -> None:
    if abs(log_rate) > bound - 1:
        raise InputError(
            f"The log of the unexposed days' rate is {log_rate:.1f}, and priors.bound is "
            f"{bound:g}, which would hold the fitted rate back. Raise priors.bound to "
            f"{abs(log_rate) + 4:.0f}."
        )


def instrument_sd(priors: PriorSettings) -> float:
    """Gives the preset's prior sd of alpha1."""
    return ROBUST_INSTRUMENT_SD if priors.preset == "robust" else 1.0


def effect_sd(priors: PriorSettings, family: type[Family], pooled: bool) -> float:
    """Gives the preset's sd for a normal prior of beta1 and the lags."""
    if pooled:
        return family.pooled_priors.effect_sd
    return 1.0 if priors.preset == "simulation" else 2.0


def has_student_t_prior(priors: PriorSettings, override: NormalPrior, pooled: bool) -> bool:
    """Whether an effect has that prior in place of a normal one, beside an exposure equation."""
    return priors.preset == "robust" and not pooled and override == NormalPrior()


@dataclass(frozen=True, eq=False)
class Equations:
    """Builds the terms of one fit."""

    design: Design
    modifiers: Modifiers
    family: Family
    settings: ModelSettings
    priors: PriorSettings
    pooled: bool

    @property
    def _looks_at_data(self) -> bool:
        return self.priors.preset != "simulation"

    def _covariates(
        self, name: str, equation: Equation, columns: Sequence[CodedColumn], override: NormalPrior
    ) -> list[LinearTerm]:
        return [
            CovariateSlope(
                name=name,
                equation=equation,
                labels=(column.name,),
                axis=f"{equation}_covariate",
                place=place,
                # A slope for each person means nothing where no person's value changes.
                pooling="shared" if column.is_trait else "varying",
                **_normal(override),
            )
            for place, column in enumerate(columns)
        ]

    def _periods(self, name: str, equation: Equation, place: int) -> list[LinearTerm]:
        if labels := tuple(str(period + 1) for period in self.design.periods):
            return [
                PeriodLevels(
                    name=name, equation=equation, labels=labels, axis="period_number", place=place
                )
            ]
        return []

    def exposure_terms(self) -> tuple[LinearTerm, ...]:
        priors, trials, centre = self.priors, self.design.trials, None
        if self._looks_at_data:
            centre = probit_of_share(
                sum(t.tally((t.assignment == 0) & (t.exposure == 1)) for t in trials),
                sum(t.tally((t.assignment == 0) & (t.exposure != MISSING)) for t in trials),
            )
        instrument = _normal(priors.alpha1, sd=instrument_sd(priors))
        return (
            LinearTerm(
                name="alpha0",
                equation="exposure",
                slope_name="modifier_alpha0",
                **_normal(priors.alpha0, centre),
            ),
            Assignment(
                name="alpha1", equation="exposure", slope_name="modifier_alpha1", **instrument
            ),
            *self._covariates("alpha_w", "exposure", self.design.exposure_columns, priors.alpha_w),
            *self._periods("alpha_period", "exposure", len(self.design.exposure_columns)),
        )

    def _baseline(self, has_exposure: bool) -> LinearTerm:
        trials, pooled, centre = self.design.trials, self.family.pooled_priors, None
        if self._looks_at_data:
            unexposed = [(t.exposure if has_exposure else t.assignment) == 0 for t in trials]
            centre = self.family.baseline_centre(trials, unexposed)
        if centre is not None and self.family.traits.is_counted:
            _refuse_a_tight_bound(centre, self.priors.bound)
        prior = _normal(self.priors.beta0, centre, pooled.baseline_sd if self.pooled else 1)
        return LinearTerm(
            name="beta0",
            equation="outcome",
            pooling=pooled.baseline,
            slope_name="modifier_beta0",
            **prior,
        )

    def _effect(self, lag: int, is_instrumented: bool) -> Exposure:
        override = self.priors.beta2 if lag else self.priors.beta1
        prior = _normal(override, sd=effect_sd(self.priors, type(self.family), self.pooled))
        slope_name = None if lag else "modifier"
        term = Exposure(
            name=f"beta{lag + 1}", equation="outcome", lag=lag, slope_name=slope_name, **prior
        )
        if is_instrumented and has_student_t_prior(self.priors, override, self.pooled):
            return replace(term, prior_sd=1, is_student_t=True)
        if len(arms := self.design.trials[0].arms) == 2:
            return term
        return replace(term, labels=arms[1:], axis="arm", correlation=ARM_CORRELATION)

    def outcome_terms(
        self, lags: int, has_exposure: bool, is_instrumented: bool
    ) -> tuple[LinearTerm, ...]:
        """Lists the outcome's terms. `has_exposure` says which days centre beta0.

        `is_instrumented` says that the model has an exposure equation.
        """
        columns = self.design.outcome_columns
        return (
            self._baseline(has_exposure),
            *(self._effect(lag, is_instrumented) for lag in range(lags + 1)),
            *self._covariates("beta_w", "outcome", columns, self.priors.beta_w),
            *self._periods("period", "outcome", len(columns)),
        )

    def _slopes(self, terms: Sequence[Term]) -> tuple[ModifierSlope, ...]:
        return tuple(
            ModifierSlope(
                name=term.slope_name,
                labels=tuple(f"{column.name},{arm}" for arm in term.labels) or (column.name,),
                axis="modifier_and_arm" if term.labels else "modifier_column",
                correlation=term.correlation,
                target=term,
                modifier=place,
            )
            for term in terms
            if term.slope_name and term.pooling == "varying"
            for place, column in enumerate(self.modifiers.columns)
        )

    def hierarchy(self, model: Model) -> Hierarchy:
        """Gathers all of a model's terms. Each equation's start with its intercept."""
        exposure, outcome = model.exposure_terms, model.outcome_terms
        dose_gaps = model.doses.levels.gaps if exposure else ()
        terms = (*exposure, *outcome, *dose_gaps, *self.family.terms())
        if not self.pooled:
            return Hierarchy(terms)
        correlated: tuple[Term, ...] = ()
        if self.settings.baselines == "correlated" and exposure and outcome[0].pooling == "varying":
            correlated = exposure[0], outcome[0]
        participants, modifiers = len(self.design.trials), self.modifiers.coded()
        return Hierarchy(terms, participants, self._slopes(terms), modifiers, correlated)


# The model and the trials together.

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
        """Lists the arms that the fit compares."""
        return [0, 1] if self.model.n_arms == 2 else arms_with_outcomes(self.design.trials)

    @cached_property
    def days(self) -> DayTables:
        if not self.comparator:
            return encode(self.design.series, self.model)
        # A comparator's variable takes the assignment's place.
        regressed = []
        for series in self.design.series:
            variable, used = comparator_days(series.trial, self.comparator)
            if self.model.doses.is_dose:
                variable = self.model.doses.level_on(series.trial)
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
        if self.serial.scores != ("rho", "rho_u") or self.model.doses.has_inner_levels:
            return None
        return pooling + ("co" if self.model.lags else "nco")

    @property
    def program(self) -> str:
        return self.model.outcome.program(self)

    @property
    def ladder(self) -> tuple[Rung, ...]:
        return self.model.outcome.ladder(self)

    def reflected(self) -> "Problem":
        """Gives the same posterior in other coordinates: see `SerialForm.reflected`."""
        serial = self.serial.reflected()
        layout = ParameterLayout(replace(self.layout.prior, serial=serial))
        return replace(self, model=replace(self.model, serial=serial), layout=layout)

    def stan_data(self, grid: Grid | None = None) -> dict[str, Any]:
        """Gives the program's data for a grid of the ladder, if there is a ladder."""
        own = self.model.outcome.stan_data(self, grid)
        return self.layout.stan_data() | own | {"n_lags": self.model.lags}


def comparator_days(trial: Trial, comparator: Comparator) -> tuple[Ints, Mask]:
    """Gives the variable that a comparator regresses on, and marks the days that it uses."""
    exposure = trial.assignment if trial.exposure_column == "none" else trial.exposure
    variable = trial.assignment if comparator == "itt" else exposure
    used = (variable != MISSING) & (trial.outcome != MISSING)
    if comparator == "pp":
        used &= exposure == trial.assignment
    return variable, used


def empty_arms(trials: Sequence[Trial], comparator: Comparator) -> list[int]:
    """Lists the values of the comparator's variable that no usable day has."""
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
    hierarchy = equations.hierarchy(model)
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
    """Sets up NCO or CO, for one person or pooled."""
    settings = with_period_noise_settled(settings, trials)
    has_exposure = why_assignment_only(trials, settings) is None
    trials = trials if has_exposure else [without_exposure(trial) for trial in trials]
    lags = settings.lags if type == "co" else 0
    if settings.missing_weight != 1:
        trials = [with_dropout(trial) for trial in trials]
    doses = Doses.of(trials, priors.preset != "simulation") if has_exposure else Doses()
    if lags and (len(trials[0].arms) > 2 or doses.has_inner_levels):
        trials = [
            without_outcomes(trial, follows_unknown_exposure(trial, lags)) for trial in trials
        ]
    equations = _equations(trials, pooled, settings, priors, has_exposure)
    model = Model(
        equations.family,
        serial_form(settings, priors, has_exposure, pooled),
        equations.exposure_terms() if has_exposure else (),
        equations.outcome_terms(lags, has_exposure, is_instrumented=has_exposure),
        settings.direct_effect,
        settings.missing_weight,
        doses,
    )
    return _problem(model, equations)


def comparator_problem(
    trials: Sequence[Trial],
    comparator: Comparator,
    pooled: bool,
    settings: ModelSettings,
    priors: PriorSettings,
) -> Problem:
    """Sets up a plain regression in the outcome's family, on the full model's scale."""
    equations = _equations(trials, pooled, settings, priors, has_exposure=True)
    has_exposure = trials[0].exposure_column != "none"
    terms = equations.outcome_terms(0, has_exposure, is_instrumented=False)
    doses = Doses() if comparator == "itt" else Doses.of(trials, priors.preset != "simulation")
    model = Model(equations.family, SerialForm(), (), terms, doses=doses)
    return _problem(model, equations, comparator)
