"""One analysis of some trials: the fit that every command is made of."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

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
from nof1iv_cli.model.checks import Check, Replication, replicate, total
from nof1iv_cli.model.defaults import CONSTANT_IN_PERIODS, why_assignment_only, with_periods_settled
from nof1iv_cli.model.levels import SteadyCount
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
    family_type,
    instrument_problem,
)
from nof1iv_cli.results import draws, summaries
from nof1iv_cli.results.records import Effect, FitRecord, record_of
from nof1iv_cli.results.schema import Fields
from nof1iv_cli.results.summaries import Summariser
from nof1iv_cli.results.words import assumed_confounding
from nof1iv_cli.runs.tasks import Store, Task, TaskOutput, derived_seed
from nof1iv_cli.sampling.fit import Fitter, Inference
from nof1iv_cli.sampling.posterior import Posterior
from nof1iv_cli.text import counted, for_file_name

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
    """Gives the tables' `model` column."""
    return method if method not in COMPARATORS else TRAITS[outcome].comparator_model


def replications(
    problem: Problem, posterior: Posterior, rng: np.random.Generator
) -> dict[str, Replication]:
    """Replicates the trial of each participant who has a recorded outcome."""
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
        """Says why there is nothing to fit, in words that go before "with a recorded outcome"."""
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
        """Gives the same analysis under the robust model, unless that would add nothing."""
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
        return Fitter(self.problem, self.sampler, rng, threads).infer()

    def checks(self, posterior: Posterior, rng: np.random.Generator) -> dict[str, dict[str, Check]]:
        people = replications(self.problem, posterior, rng)
        return {who: found.checks for who, found in people.items()}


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
    return {name: total([one[name] for one in people if name in one]) for name in names}


@dataclass(frozen=True)
class FitOutput:
    """A fit's entry in the manifest, and its records by kind: "effects", "risks" and so on."""

    fit: dict[str, Any]
    records: dict[str, list[Fields]] = field(default_factory=dict)

    def concluded(self, main: "FitOutput", measure: EffectMeasure) -> Iterator[Fields]:
        """Yields each effect with its conclusion, and with whether the `main` fit's differs."""

        def sides(output: FitOutput) -> Iterator[tuple[Fields, object, str]]:
            for fields in output.records.get("effects", ()):
                effect = record_of(Effect, fields)
                about = (effect.level, effect.participant, effect.estimand, effect.pair)
                yield fields, about, effect.on(measure).side

        main_sides = {key: side for _, key, side in sides(main)}
        for fields, key, side in sides(self):
            changed = side != main_sides[key] if key in main_sides else None
            yield fields | {"conclusion": side, "conclusion_changed": changed}


@dataclass(frozen=True, eq=False)
class FitTask(Task):
    """One fit of real data. `variant` names the change, if `sensitivity` makes the fit."""

    analysis: Analysis
    variant: str | None = None

    @property
    def key(self) -> str:
        analysis = self.analysis
        prefix = "cross_check_" if analysis.is_cross_check else ""
        prefix += f"{self._model}_" if analysis.is_comparator else ""
        named = (for_file_name(part) for part in (analysis.participant, self.variant) if part)
        return "-".join([prefix + analysis.method, analysis.pooling, *named])

    @cached_property
    def _model(self) -> str:
        """Gives the tables' `model` column. A comparator's follows the form that the data chose."""
        analysis = self.analysis
        if not analysis.is_comparator:
            return analysis.method
        from_data = analysis.priors.preset != "simulation"
        family = family_type(analysis.model.outcome, analysis.trials, from_data)
        return family.traits.comparator_model

    @property
    def is_long(self) -> bool:
        return not self.analysis.is_comparator and self.analysis.pooling == "meta"

    @property
    def seed(self) -> int:
        """Gives a seed that no variant changes, so that a refit gives what `fit` would."""
        analysis = self.analysis
        return derived_seed(
            analysis.sampler.seed, analysis.method, analysis.pooling, analysis.participant
        )

    def _entry(self, **found: Any) -> dict[str, Any]:
        """Gives the fit's entry in the manifest: what any fit has, and what was `found`."""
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
            **({"variant": self.variant} if self.variant else {}),
        }
        return FitRecord.model_validate(always | found).stored()

    def output_in(self, store: Store, made_by: Task | None = None) -> FitOutput:
        """Reads the fit's output. It may have been `made_by` a task that makes several."""
        if lacks := self.analysis.lacks:
            note = f"Not estimated: there is {lacks} with a recorded outcome."
            return FitOutput(self._entry(status="no_data", notes=[note]))
        stored = store.record(made_by or self)
        if "failure" in stored:
            faults = [stored["failure"]]
            return FitOutput(self._entry(status="failed", converged=False, faults=faults, notes=[]))
        return FitOutput(**stored[self.key])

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
            gap = "a missing dose" if problem.model.doses.is_dose else "a day whose arm is unknown"
            notes.append(f"Carryover from {gap} left {counted(lost, 'outcome')} out.")
        notes += (*problem.model.outcome.notes, *problem.model.doses.levels.notes("dose"))
        why = why_assignment_only(self.analysis.trials, self.analysis.model)
        # A trial with no exposure column never asked for more.
        if why == CONSTANT_IN_PERIODS:
            notes.append(f"{why}, {_NO_DAILY_CHOICES}")
        elif why and self.analysis.trials[0].exposure_column != "none":
            notes.append(f"{why}, {_ASSIGNMENT_ONLY}")
        return notes

    def _form(self, problem: Problem, posterior: Posterior) -> dict[str, Any]:
        """Says which form the data gave the model, and whether it found carryover."""
        found: dict[str, Any] = {}
        if isinstance(problem.model.outcome, SteadyCount):
            found["steady_count"] = True
        if why_assignment_only(self.analysis.trials, self.analysis.model) == CONSTANT_IN_PERIODS:
            found["exposure_by_period"] = True
        if problem.model.lags:
            found["shows_carryover"] = posterior.shows_carryover
        return found

    def _summariser(self, problem: Problem, found: Inference) -> Summariser:
        analysis = self.analysis
        sign = "none" if analysis.is_assignment_only else assumed_confounding(analysis.model)
        common = {
            "model": self._model,
            "pooling": analysis.pooling,
            "converged": not found.faults,
            "confounding": "" if analysis.is_comparator else sign,
        }
        return Summariser(problem, found.posterior, common, analysis.model.important_difference)

    def output_of(
        self, problem: Problem, found: Inference, started: float, **more: Any
    ) -> FitOutput:
        """Gives the entry and the effects, which is all that a refit has."""
        entry = self._entry(
            status="unconverged" if found.faults else "converged",
            converged=not found.faults,
            faults=found.faults,
            algorithm=found.attempts[-1]["algorithm"],
            diagnostics=found.posterior.diagnostics,
            attempts=found.attempts,
            notes=[*found.notes, *self._notes(problem)],
            seconds=round(time.perf_counter() - started, 3),
            **summaries.priors_and_coding(problem),
            **self._form(problem, found.posterior),
            **more,
        )
        return FitOutput(entry, {"effects": list(self._summariser(problem, found).effects())})

    def _add_checks(
        self, output: FitOutput, summariser: Summariser, rng: np.random.Generator
    ) -> dict[str, Check]:
        """Sets the model against its data and its priors, and gives everyone's checks together."""
        problem, posterior, model = summariser.problem, summariser.posterior, self.analysis.model
        people = replications(problem, posterior, rng)
        output.fit.update(
            summaries.against_prior(problem, posterior, model.family.effect_measure, rng)
        )
        if model.is_graded:
            output.fit["distribution"] = summaries.distribution(problem, people.values())
        together = overall_checks([person.checks for person in people.values()])
        records = output.records.setdefault("checks", [])
        for who, own in people.items():
            records += summariser.checks("participant", who, own.checks)
        if problem.is_pooled:
            records += summariser.checks("overall", "", together)
        return together

    def run(self, threads: int) -> TaskOutput:
        # A copy, so that the task does not hold on to the problem's arrays.
        analysis, started = replace(self.analysis), time.perf_counter()
        rng = np.random.default_rng(self.seed)
        found = analysis.infer(rng, threads)
        output = self.output_of(analysis.problem, found, started)
        if self.variant:
            return TaskOutput({self.key: vars(output)})
        summariser, checks = self._summariser(analysis.problem, found), {}
        if not analysis.is_cross_check:
            output.records["risks"] = list(summariser.risks())
        if not (analysis.is_cross_check or analysis.is_comparator):
            checks = self._add_checks(output, summariser, rng)
            for kind in ("parameters", "variation", "subgroups", "arms"):
                output.records[kind] = list(getattr(summariser, kind)())
            if len(analysis.model.type) > 1:
                output.records["scores"] = [summariser.scores(analysis.participant)]
        output.fit["draws"] = f"draws/{self.key}.nc"
        about = {key: output.fit[key] for key in ("participant", "model", "pooling", "algorithm")}
        return TaskOutput({self.key: vars(output)}, draws.netcdf(found.posterior, checks, about))
