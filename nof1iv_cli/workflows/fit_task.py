"""One fit of real data, as its summaries, its record and its draws."""

import math
import time
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from nof1iv_cli.arrays import Floats
from nof1iv_cli.config.analysis import EffectMeasure
from nof1iv_cli.model import checks
from nof1iv_cli.model.checks import Check, Replication
from nof1iv_cli.model.defaults import CONSTANT_IN_PERIODS, why_assignment_only
from nof1iv_cli.model.estimands import Contrast
from nof1iv_cli.model.levels import SteadyCount
from nof1iv_cli.model.parameters import RHO_BETWEEN_LIMIT
from nof1iv_cli.model.population import headline_contrast
from nof1iv_cli.model.problem import Problem, family_type
from nof1iv_cli.results import draws
from nof1iv_cli.results.fits import FitRecord
from nof1iv_cli.results.records import Approach, Summaries
from nof1iv_cli.results.summaries import Summariser
from nof1iv_cli.results.words import assumed_confounding
from nof1iv_cli.runs.store import Store, Task, TaskOutput, derived_seed
from nof1iv_cli.sampling.posterior import Posterior, sensitivities
from nof1iv_cli.text import counted, for_file_name
from nof1iv_cli.workflows.analysis import Analysis, replications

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
