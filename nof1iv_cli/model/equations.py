"""A config's terms, with their priors: the preset, centred on the data, then the user's own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypedDict

from nof1iv_cli.config.analysis import ModelSettings, NormalPrior, PriorSettings
from nof1iv_cli.data.trial import MISSING
from nof1iv_cli.errors import InputError
from nof1iv_cli.model.covariates import CodedColumn, Design
from nof1iv_cli.model.hierarchy import Hierarchy
from nof1iv_cli.model.modifiers import Modifiers
from nof1iv_cli.model.outcomes.family import Family
from nof1iv_cli.model.outcomes.levels import probit_of_share
from nof1iv_cli.model.terms import (
    Assignment,
    CovariateSlope,
    Equation,
    Exposure,
    LinearTerm,
    ModifierSlope,
    PeriodLevels,
    Term,
)

# Between any two arms' effects. It is that of differences from a reference like any other arm.
ARM_CORRELATION = 0.5
ROBUST_INSTRUMENT_SD = 3.0


class _Normal(TypedDict):
    prior_mean: float
    prior_sd: float
    is_centred_on_data: bool


def _normal(override: NormalPrior, centre: float | None = None, sd: float = 1) -> _Normal:
    """`centre` is from the data."""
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
    """The preset's, for alpha1."""
    return ROBUST_INSTRUMENT_SD if priors.preset == "robust" else 1.0


def effect_sd(priors: PriorSettings, family: type[Family], pooled: bool) -> float:
    """The preset's, for beta1 and the lags."""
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
        """`has_exposure` says which days are the unexposed ones that centre beta0.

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

    def hierarchy(self, exposure: Sequence[Term], outcome: Sequence[Term]) -> Hierarchy:
        """Of the two equations' terms, each of which starts with its intercept."""
        terms = (*exposure, *outcome, *self.family.terms())
        if not self.pooled:
            return Hierarchy(terms)
        correlated: tuple[Term, ...] = ()
        if self.settings.baselines == "correlated" and exposure and outcome[0].pooling == "varying":
            correlated = exposure[0], outcome[0]
        participants, modifiers = len(self.design.trials), self.modifiers.coded()
        return Hierarchy(terms, participants, self._slopes(terms), modifiers, correlated)
