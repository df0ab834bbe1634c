"""One analysis of some trials: the fit that every command is made of."""

import math
import time
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from nof1iv_cli.arrays import Floats
from nof1iv_cli.config.analysis import (
    ROBUST_MODEL,
    TRAITS,
    EffectMeasure,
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
from nof1iv_cli.model import checks
from nof1iv_cli.model.checks import Check, Replication, replicate
from nof1iv_cli.model.defaults import CONSTANT_IN_PERIODS, why_assignment_only, with_periods_settled
from nof1iv_cli.model.estimands import Contrast
from nof1iv_cli.model.levels import SteadyCount
from nof1iv_cli.model.parameters import RHO_BETWEEN_LIMIT
from nof1iv_cli.model.population import headline_contrast, people_in
from nof1iv_cli.model.problem import (
    COMPARATORS,
    FAMILIES,
    ROBUST_INSTRUMENT_SD,
    Comparator,
    Problem,
    arms_with_outcomes,
    comparator_problem,
    empty_arms,
    family_type,
    instrument_problem,
)
from nof1iv_cli.results import draws
from nof1iv_cli.results.records import Approach, FitRecord, Summaries
from nof1iv_cli.results.summaries import Summariser
from nof1iv_cli.results.words import assumed_confounding
from nof1iv_cli.runs.tasks import Store, Task, TaskOutput, derived_seed
from nof1iv_cli.sampling.fit import Fitter, Inference
from nof1iv_cli.sampling.posterior import Posterior, sensitivities
from nof1iv_cli.text import counted, for_file_name

# One analysis of some trials: the fit that every command is made of.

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


# One fit of real data, as its summaries, its record and its draws.

# What the manifest says of a fit's priors, and of how its posterior and predictions look.

_PRIOR_DRAWS = 2000


def priors(problem: Problem) -> dict[str, Any]:
    prior = problem.layout.prior
    spread: dict[str, Any] = {"heterogeneity_scale": prior.heterogeneity_scale}
    if prior.hierarchy.correlated:
        spread["rho_between_range"] = (-RHO_BETWEEN_LIMIT, RHO_BETWEEN_LIMIT)
    spread["shared"] = [
        term.name for term in prior.hierarchy.terms if term.pooling == "shared" and not term.labels
    ]
    return {
        "coefficients": {
            name: {"mean": mean, "sd": sd} for name, (mean, sd) in prior.normals.items()
        },
        "student_t": [term.name for term in prior.hierarchy.terms if term.is_student_t],
        "bound": prior.bound,
        **(spread if problem.layout.participants else {}),
        **prior.serial.described(),
    }


def coding(problem: Problem) -> dict[str, Any]:
    """What is needed to read the coefficients."""
    design, family = problem.design, problem.model.outcome
    columns = (*design.exposure_columns, *design.outcome_columns, *problem.modifiers.columns)
    meanings = {column.name: column.meaning for column in columns}
    return {"covariates": meanings, **family.coding(design.trials)}


def form(problem: Problem, posterior: Posterior, analysis: Analysis) -> dict[str, Any]:
    """Says which form the data gave the model, and whether it found carryover."""
    found: dict[str, Any] = {}
    if isinstance(problem.model.outcome, SteadyCount):
        found["steady_count"] = True
    if why_assignment_only(analysis.trials, analysis.model) == CONSTANT_IN_PERIODS:
        found["exposure_by_period"] = True
    if problem.model.lags:
        found["shows_carryover"] = posterior.shows_carryover
    return found


def _on_axis(contrast: Contrast, measure: EffectMeasure) -> Floats:
    """Where 0 is no effect."""
    if measure == "ratio":
        return contrast.log_ratio
    return contrast.log_odds_ratio if measure == "odds_ratio" else contrast.difference


def _percentiles(draws: Floats) -> list[float]:
    found = np.quantile(draws[np.isfinite(draws)], np.arange(1, 100) / 100)
    return [float(f"{value:.4g}") for value in found]


def _narrowing(prior: list[float], posterior: Floats) -> float:
    """The posterior's width over the prior's: of the middle 68%, as the prior's tails are wild."""
    low, high = np.quantile(posterior, (0.16, 0.84))
    width = prior[83] - prior[15]
    return float(high - low) / width if width else math.inf


def against_prior(
    problem: Problem, posterior: Posterior, measure: EffectMeasure, rng: np.random.Generator
) -> dict[str, Any]:
    """Of the headline, and of the log odds ratio."""
    points = problem.layout.draw_from_prior(_PRIOR_DRAWS, rng)
    with np.errstate(all="ignore"):
        prior = headline_contrast(problem, points, rng)
        before, log_odds_ratios = _percentiles(_on_axis(prior, measure)), prior.log_odds_ratio
    found, equal = posterior.headline.subject.contrasts["dd"], posterior.sample.equal_draws
    after, prior_log_or = _on_axis(found, measure), _percentiles(log_odds_ratios)
    return {
        "power_scaling": sensitivities(after, posterior.sample, problem.layout),
        "narrowing": _narrowing(before, after[equal]),
        "log_or_narrowing": _narrowing(prior_log_or, found.log_odds_ratio[equal]),
        "prior_log_or": prior_log_or,
        "prior_headline": before,
    }


def distribution(problem: Problem, people: Collection[Replication]) -> dict[str, list[float]]:
    """The share of days at each score: in the data, and over the replicates."""
    observed = np.sum([person.observed_days for person in people], axis=0)
    replicated = np.sum([person.days for person in people], axis=0)
    ends = np.quantile(replicated, (0.025, 0.5, 0.975), axis=0)
    shares = np.round(np.vstack([observed, ends]) / observed.sum(), 5).tolist()
    named = zip(("observed", "lower", "median", "upper"), shares, strict=True)
    return {"scores": problem.model.outcome.bins()[0].tolist(), **dict(named)}


# One fit of real data, as its summaries, its record and its draws.

_ASSIGNMENT_ONLY = (
    "so the fit has no exposure equation. It gives the effect of the assignment, which is that of "
    "the exposure if the person complied."
)
_NO_DAILY_CHOICES = (
    "so its days are not separate choices, and the fit has no exposure equation. It gives the "
    "effect of the assignment. The comparison's Wald estimate allows for adherence."
)


def overall_checks(people: list[dict[str, Check]]) -> dict[str, Check]:
    names = dict.fromkeys(name for person in people for name in person)
    return {name: checks.total([one[name] for one in people if name in one]) for name in names}


@dataclass(frozen=True)
class FitOutput:
    record: FitRecord
    summaries: Summaries = field(default_factory=Summaries)


@cache
def _summaries_as_json() -> TypeAdapter[Summaries]:
    return TypeAdapter(Summaries)


@dataclass(frozen=True, eq=False)
class FitTask(Task):
    analysis: Analysis

    @property
    def key(self) -> str:
        analysis = self.analysis
        who = f"-{for_file_name(analysis.participant)}" if analysis.participant else ""
        prefix = f"{self._model}_" if analysis.is_comparator else ""
        return f"{prefix}{analysis.method}-{analysis.pooling}{who}"

    @cached_property
    def _model(self) -> str:
        """Gives the tables' `model` column. A comparator's follows the form that the data chose."""
        analysis = self.analysis
        if not analysis.is_comparator:
            return analysis.method
        from_data = analysis.priors.preset != "simulation"
        return family_type(
            analysis.model.outcome, analysis.trials, from_data
        ).traits.comparator_model

    @property
    def is_long(self) -> bool:
        return not self.analysis.is_comparator and self.analysis.pooling == "meta"

    @property
    def seed(self) -> int:
        analysis = self.analysis
        return derived_seed(
            analysis.sampler.seed, analysis.method, analysis.pooling, analysis.participant
        )

    def _record(self, **found: Any) -> FitRecord:
        """What the manifest says of the fit however it went, with what was `found`."""
        analysis = self.analysis
        always = {
            "name": self.key,
            "participant": analysis.participant,
            "model": self._model,
            "comparator": analysis.method if analysis.is_comparator else None,
            "pooling": analysis.pooling,
            "stan_program": None if analysis.lacks else analysis.program,
            "exposure_equation": not (analysis.is_comparator or analysis.is_assignment_only),
            "seed": self.seed,
        }
        return FitRecord.model_validate(always | found)

    def output_in(self, store: Store) -> FitOutput:
        if lacks := self.analysis.lacks:
            note = f"Not estimated: there is {lacks} with a recorded outcome."
            return FitOutput(self._record(status="no_data", notes=[note]))
        stored = store.record(self)
        if "failure" in stored:
            faults = [stored["failure"]]
            return FitOutput(
                self._record(status="failed", converged=False, faults=faults, notes=[])
            )
        summaries = _summaries_as_json().validate_python(stored["summaries"])
        return FitOutput(FitRecord.model_validate(stored["fit"]), summaries)

    def _output(
        self, record: FitRecord, summaries: Summaries, stored_draws: bytes | None = None
    ) -> TaskOutput:
        as_json = {"fit": record.stored(), "summaries": _summaries_as_json().dump_python(summaries)}
        return TaskOutput(as_json, stored_draws)

    def _notes(self, problem: Problem) -> list[str]:
        notes = [
            f"The covariate {name} is constant, and was dropped." for name in problem.design.dropped
        ]
        if self.analysis.is_comparator:
            return notes
        notes += (
            f"The modifier {name} is the same for everyone, and was dropped."
            for name in problem.modifiers.dropped
        )
        analysed = sum(trial.outcome_days for trial in problem.design.trials)
        if lost := sum(trial.outcome_days for trial in self.analysis.trials) - analysed:
            notes.append(
                f"Carryover from a day whose arm is unknown left {counted(lost, 'outcome')} out."
            )
        notes += problem.model.outcome.notes
        why = why_assignment_only(self.analysis.trials, self.analysis.model)
        # A trial with no exposure column never asked for more.
        if why == CONSTANT_IN_PERIODS:
            notes.append(f"{why}, {_NO_DAILY_CHOICES}")
        elif why and self.analysis.trials[0].exposure_column != "none":
            notes.append(f"{why}, {_ASSIGNMENT_ONLY}")
        return notes

    def _infer(self, rng: np.random.Generator, threads: int) -> tuple[Summariser, FitRecord]:
        started = time.perf_counter()
        # A copy, so that the task does not hold on to the problem's arrays.
        analysis = replace(self.analysis)
        found, problem = analysis.infer(rng, threads), analysis.problem
        record = self._record(
            status="unconverged" if found.faults else "converged",
            converged=not found.faults,
            faults=found.faults,
            algorithm=found.attempts[-1]["algorithm"],
            diagnostics=found.posterior.diagnostics,
            attempts=found.attempts,
            notes=[*found.notes, *self._notes(problem)],
            priors=priors(problem),
            **coding(problem),
            **form(problem, found.posterior, analysis),
            seconds=round(time.perf_counter() - started, 3),
        )
        confounding = assumed_confounding(analysis.model) if record.exposure_equation else "none"
        summariser = Summariser(
            problem,
            found.posterior,
            Approach(analysis.method, analysis.pooling),
            record.converged,
            "" if analysis.is_comparator else confounding,
        )
        return summariser, record

    def _with_draws(
        self,
        record: FitRecord,
        summaries: Summaries,
        posterior: Posterior,
        together: dict[str, Check],
    ) -> TaskOutput:
        attributes = record.model_dump(include={"participant", "model", "pooling", "algorithm"})
        stored = draws.netcdf(posterior, together, attributes)
        return self._output(record.extended(draws=f"draws/{self.key}.nc"), summaries, stored)

    def run(self, threads: int) -> TaskOutput:
        rng = np.random.default_rng(self.seed)
        summariser, record = self._infer(rng, threads)
        problem, posterior, model = summariser.problem, summariser.posterior, self.analysis.model
        summaries = Summaries(summariser.effects(model.important_difference))
        if problem.comparator:
            return self._with_draws(record, summaries, posterior, {})
        people = replications(problem, posterior, rng)
        measure = model.family.effect_measure
        record = record.extended(**against_prior(problem, posterior, measure, rng))
        if model.is_graded:
            record = record.extended(distribution=distribution(problem, people.values()))
        summaries.parameters.extend(summariser.parameters())
        summaries.variation.extend(summariser.variation(model.important_difference))
        summaries.subgroups.extend(summariser.subgroups())
        if problem.model.n_arms > 2:
            summaries.arms.extend(summariser.arm_means())
        for who, own in people.items():
            summaries.checks.extend(summariser.checks("participant", who, own.checks))
        together = overall_checks([person.checks for person in people.values()])
        if self.analysis.pooling == "meta":
            summaries.checks.extend(summariser.checks("overall", "", together))
        return self._with_draws(record, summaries, posterior, together)


@dataclass(frozen=True, eq=False)
class CrossCheckTask(FitTask):
    """The headline analysis again, as the robust model."""

    @property
    def key(self) -> str:
        return f"cross_check_{super().key}"

    def run(self, threads: int) -> TaskOutput:
        summariser, record = self._infer(np.random.default_rng(self.seed), threads)
        summaries = Summaries(summariser.refit_effects())
        return self._with_draws(record, summaries, summariser.posterior, {})
