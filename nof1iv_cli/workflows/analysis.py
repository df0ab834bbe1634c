"""One analysis of some trials: the fit that every command is made of."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nof1iv_cli.config.analysis import (
    ROBUST_MODEL,
    TRAITS,
    ModelSettings,
    ModelType,
    NormalPrior,
    OutcomeType,
    Pooling,
    PriorSettings,
    SamplerSettings,
    preset_defaults,
)
from nof1iv_cli.diary.trial import Trial
from nof1iv_cli.model.checks import Check, Replication, replicate
from nof1iv_cli.model.defaults import why_assignment_only, with_periods_settled
from nof1iv_cli.model.population import people_in
from nof1iv_cli.model.problem import (
    COMPARATORS,
    FAMILIES,
    ROBUST_INSTRUMENT_SD,
    Comparator,
    Problem,
    arms_with_outcomes,
    comparator_problem,
    empty_arms,
    instrument_problem,
)
from nof1iv_cli.sampling.fit import Fitter, Inference
from nof1iv_cli.sampling.posterior import Posterior

Method = ModelType | Comparator
META_USES_NUTS = "Importance sampling is for single trials, so the pooled fits use NUTS."
# With fewer, the weights would often be too few to use.
_CROSS_CHECK_PROPOSALS = 4000
_LACKS = {
    "at": ("no unexposed day", "no exposed day"),
    "pp": ("no compliant day in the off arm", "no compliant day in the on arm"),
    "itt": ("no day in the off arm", "no day in the on arm"),
}


def methods(model: ModelSettings) -> tuple[Method, ...]:
    return (*model.type, *(COMPARATORS if model.comparators else ()))


def model_of(method: Method, outcome: OutcomeType = "binary") -> str:
    """The tables' `model` column."""
    return method if method not in COMPARATORS else TRAITS[outcome].comparator_model


def replications(
    problem: Problem, posterior: Posterior, rng: np.random.Generator
) -> dict[str, Replication]:
    """For each participant with a recorded outcome."""
    sample = posterior.sample
    people = people_in(problem, problem.layout.values(sample.points[sample.equal_draws]))
    return {
        series.trial.participant: found
        for series, person in zip(problem.design.series, people, strict=True)
        if (found := replicate(problem.model, series, person, rng))
    }


@dataclass(frozen=True, eq=False)
class Analysis:
    trials: tuple[Trial, ...]
    method: Method
    pooling: Pooling
    model: ModelSettings
    priors: PriorSettings
    sampler: SamplerSettings
    is_cross_check: bool = False

    @property
    def participant(self) -> str:
        return self.trials[0].participant if self.pooling == "none" else ""

    @property
    def is_comparator(self) -> bool:
        return self.method in COMPARATORS

    @property
    def is_assignment_only(self) -> bool:
        return why_assignment_only(self.trials, self.model) is not None

    @property
    def lacks(self) -> str | None:
        """Why there is nothing to fit, if so: words that go before "with a recorded outcome"."""
        if len(self.trials[0].arms) > 2:
            if len(arms_with_outcomes(self.trials)) < 2:
                return "no second arm"
        elif self.method != "nco" and self.method != "co":
            if arms := empty_arms(self.trials, self.method):
                return " and ".join(_LACKS[self.method][arm] for arm in arms)
        elif not any(trial.outcome_days for trial in self.trials):
            return "no day" if self.model.is_graded or self.is_assignment_only else None
        return FAMILIES[self.model.outcome].lacks(self.trials)

    @cached_property
    def problem(self) -> Problem:
        pooled = self.pooling == "meta"
        if self.method == "nco" or self.method == "co":
            return instrument_problem(self.trials, self.method, pooled, self.model, self.priors)
        return comparator_problem(self.trials, self.method, pooled, self.model, self.priors)

    @cached_property
    def program(self) -> str:
        # From a copy, so that a waiting task does not hold on to the problem's arrays.
        return replace(self).problem.program

    def cross_check(self) -> "Analysis | None":
        """The same analysis under the robust model, unless that would add nothing."""
        if self.is_comparator or self.is_assignment_only or self.model.rho is not None:
            return None
        changes, pooled = dict(ROBUST_MODEL), self.pooling == "meta"
        if self.model.serial == "none":
            del changes["serial"]
        if pooled and FAMILIES[self.model.outcome].pooled_priors.baseline != "own":
            changes["baselines"] = "correlated"
        model = self.model.model_copy(update=changes)
        if model == self.model and self.priors.preset == "robust":
            return None
        robust = {"preset": "robust", "alpha1": NormalPrior()} | preset_defaults("robust")
        if self.priors.preset == "robust":
            robust["rho"] = self.priors.rho
        if self.priors.preset == "simulation":
            instrument = NormalPrior(sd=ROBUST_INSTRUMENT_SD)
            robust |= {"preset": "simulation", "alpha1": instrument, "rho": self.priors.rho}
        priors = self.priors.model_copy(update=robust)
        sampler = self.sampler
        if self.pooling == "none":
            draws = max(sampler.draws, -(-_CROSS_CHECK_PROPOSALS // sampler.chains))
            sampler = sampler.model_copy(update={"algorithm": "importance", "draws": draws})
        return replace(
            self,
            model=with_periods_settled(model, priors, self.trials, pooled),
            priors=priors,
            sampler=sampler,
            is_cross_check=True,
        )

    def infer(self, rng: np.random.Generator, threads: int) -> Inference:
        # A cross-check says only on which side an interval lies, and needs no further digits.
        stops_early = self.is_cross_check and self.pooling == "meta"
        return Fitter(self.problem, self.sampler, rng, threads, stops_early).infer()

    def checks(self, posterior: Posterior, rng: np.random.Generator) -> dict[str, dict[str, Check]]:
        people = replications(self.problem, posterior, rng)
        return {who: found.checks for who, found in people.items()}
