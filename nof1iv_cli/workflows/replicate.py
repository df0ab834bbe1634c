"""One replicate of a study or a plan: simulate a trial, then fit it in each way asked for."""

import os
from abc import abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from nof1iv_cli.config.analysis import (
    EffectMeasure,
    ModelSettings,
    Pooling,
    PriorSettings,
    SamplerSettings,
)
from nof1iv_cli.config.scenario import Scenario
from nof1iv_cli.config.study import MAIN_PRIOR, SimulationConfig
from nof1iv_cli.design.comparison import compare_headline
from nof1iv_cli.design.units import ComparisonSettings
from nof1iv_cli.diary.trial import Trial
from nof1iv_cli.model.defaults import with_periods_settled
from nof1iv_cli.results.data_warnings import are_uninformative
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.records import Pair
from nof1iv_cli.runs.run import Workflow
from nof1iv_cli.runs.tasks import Store, Task, TaskOutput, derived_seed, describe_failure
from nof1iv_cli.sampling.posterior import Posterior
from nof1iv_cli.sampling.sample import Summary
from nof1iv_cli.simulation.replicates import Estimated, Quantity, Replicate, SimulatedFit
from nof1iv_cli.simulation.trials import Simulation
from nof1iv_cli.simulation.truths import (
    TrueEffect,
    comparator_limits,
    estimands,
    parameter_truths,
    population_effect,
)
from nof1iv_cli.text import for_file_name
from nof1iv_cli.workflows.analysis import META_USES_NUTS, Analysis, Method, methods, overall_checks
from nof1iv_cli.workflows.simulate import simulate_replicate

# The true values that a replicate's fits are scored against.


def _on_each_scale(quantity: Quantity, effect: TrueEffect) -> Iterator[tuple[Quantity, float]]:
    yield quantity._replace(measure="odds_ratio"), effect.log_odds_ratio
    yield quantity._replace(measure="difference"), effect.difference
    if not np.isnan(effect.log_ratio):
        yield quantity._replace(measure="ratio"), effect.log_ratio


def effect_truths(
    scenario: Scenario, data: Simulation, model: ModelSettings
) -> Iterator[tuple[Quantity, float]]:
    is_cut, labels = not model.is_graded, scenario.arm_labels
    for arm, against in scenario.arm_pairs:
        pair = Pair(labels[arm], labels[against])
        people = [person.between(arm, against) for person in data.people]
        effects = estimands(scenario, people, data.threshold, is_cut, data.doses)
        # The comparators' limits count every day.
        if not model.washout:
            effects |= comparator_limits(scenario, people)
        for name, effect in effects.items():
            yield from _on_each_scale(Quantity(name, pair=pair), effect)
        if scenario.participants > 1:
            effect = population_effect(scenario, data.people, data.threshold, model, (arm, against))
            yield from _on_each_scale(Quantity("dd", pair=pair, of_population=True), effect)


def truths_on_fitted_scale(
    scenario: Scenario, data: Simulation, analysis: Analysis
) -> dict[str, float]:
    """Of the parameters. A fit may take its unit and its levels from the data."""
    true = parameter_truths(scenario, data.people, data.threshold, data.doses)
    outcome, is_fixed = scenario.outcome, analysis.priors.preset == "simulation"
    model, fitted_family = analysis.model, analysis.problem.model.outcome.traits
    found = true.exposure | true.correlations
    if outcome.family != fitted_family or (outcome.takes("unit") and not is_fixed):
        return found
    analysed = [trial.with_washout(model.washout).values for trial in data.trials]
    has_every_level = is_fixed or np.isin(outcome.levels, np.concatenate(analysed)).all()
    return found | true.outcome | (true.gaps if has_every_level else {})


# One replicate of a study or a plan: simulate a trial, then fit it in each way asked for.


def _summaries(posterior: Posterior, with_parameters: bool) -> Iterator[tuple[Quantity, Summary]]:
    overall = posterior.overall
    labels = overall.subject.trials[0].arms
    for estimates in [overall] if posterior.headline is overall else [overall, posterior.headline]:
        for (arm, against), effects in estimates.pairs.items():
            pair = Pair(labels[arm], labels[against])
            scales: Mapping[EffectMeasure, Mapping[str, Summary]] = {
                "odds_ratio": effects.log_odds_ratios,
                "difference": effects.differences,
                "ratio": effects.log_ratios,
            }
            for measure, summaries in scales.items():
                for name, summary in summaries.items():
                    yield Quantity(name, measure, pair, estimates is not overall), summary
    if with_parameters:
        yield from ((Quantity(name), summary) for name, summary in overall.parameters.items())


def _fitted(analysis: Analysis, seed: int, threads: int, with_checks: bool) -> SimulatedFit:
    if analysis.lacks:
        return SimulatedFit("failed", f"there is {analysis.lacks}")
    rng, is_model = np.random.default_rng(seed), not analysis.is_comparator
    try:
        found = analysis.infer(rng, threads)
    except (ArithmeticError, ValueError) as failure:
        # These would recur. An engine's fault may not, so it fails the task, to be retried.
        if os.environ.get("NOF1IV_DEBUG"):
            raise
        return SimulatedFit("failed", describe_failure(failure))
    checks = {}
    if with_checks and is_model:
        checks = overall_checks(list(analysis.checks(found.posterior, rng).values()))
    algorithm = found.attempts[-1]["algorithm"]
    return SimulatedFit(
        status="unconverged" if found.faults else "converged",
        note="; ".join([*found.notes, *found.faults]),
        algorithm=algorithm,
        fell_back=analysis.pooling == "none" and algorithm != analysis.sampler.algorithm,
        estimates=tuple(
            Estimated(quantity, *map(float, (one.mean, one.sd, one.lower, one.median, one.upper)))
            for quantity, one in _summaries(found.posterior, with_parameters=is_model)
        ),
        shows_carryover=not found.faults and found.posterior.shows_carryover,
        p_values={name: float(check.p_value) for name, check in checks.items()},
    )


@dataclass(frozen=True, eq=False)
class ReplicateTask(Task):
    """A series is fitted pooled.

    A plan names the estimand that `decides` its power. It needs no truths, and a cross-check only
    where a fit shows an effect.
    """

    scenario: Scenario
    replicate: int
    model: ModelSettings
    priors: dict[str, PriorSettings]
    sampler: SamplerSettings
    with_checks: bool = False
    decides: str | None = None

    @property
    def key(self) -> str:
        return f"{for_file_name(self.scenario.name)}-{self.replicate}"

    @property
    def pooling(self) -> Pooling:
        return "meta" if self.scenario.participants > 1 else "none"

    @property
    def settings(self) -> ModelSettings:
        """The scenario decides the form, so that a replicate that happens to comply is no other."""
        changes: dict[str, Any] = {"type": self.scenario.type or self.model.type}
        if self.scenario.compliance == "partial":
            changes["exposure_equation"] = "always"
        return self.model.model_copy(update=changes)

    def settings_for(self, trials: tuple[Trial, ...], prior: str = MAIN_PRIOR) -> ModelSettings:
        """Adds what `fit` would settle from this replicate's design."""
        pooled = self.pooling == "meta"
        return with_periods_settled(self.settings, self.priors[prior], trials, pooled)

    @property
    def pairs(self) -> list[Pair]:
        labels = self.scenario.arm_labels
        return [Pair(labels[arm], labels[against]) for arm, against in self.scenario.arm_pairs]

    def overall(self, pair: Pair, estimand: str = "dd") -> Quantity:
        """Over the participants, on the scale that the outcome is judged by."""
        return Quantity(estimand, self.model.family.effect_measure, pair)

    def headline(self, pair: Pair) -> Quantity:
        return self.overall(pair)._replace(of_population=self.pooling == "meta")

    def fits(self) -> Iterator[tuple[str, Method]]:
        """The name of the prior, and the method, of each fit. The first is the usual headline."""
        return ((prior, method) for prior in self.priors for method in methods(self.settings))

    def simulated(self) -> Simulation:
        return simulate_replicate(self.scenario, self.sampler.seed, self.replicate)

    def as_read(self, data: Simulation) -> tuple[Trial, ...]:
        """The trials that `fit` would read from the diary, under this model."""

        def read(trial: Trial) -> Trial:
            trial = replace(trial, modifiers={n: trial.modifiers[n] for n in self.model.modifiers})
            if not self.model.is_graded:
                trial = replace(trial, score=None, scale=None)
            return trial.with_washout(self.model.washout)

        return tuple(map(read, data.trials))

    def comparison_settings(self, trials: tuple[Trial, ...]) -> ComparisonSettings:
        return ComparisonSettings.of(self.settings_for(trials), self.scenario.block_size)

    def _analysis(self, trials: tuple[Trial, ...], prior: str, method: Method) -> Analysis:
        model = self.settings_for(trials, prior)
        return Analysis(trials, method, self.pooling, model, self.priors[prior], self.sampler)

    def _cross_check(self, analysis: Analysis) -> Analysis | None:
        return analysis.cross_check() if self.model.cross_check else None

    def _analyses(self) -> list[Analysis]:
        trials = self.as_read(self.simulated())
        return [self._analysis(trials, *fit) for fit in self.fits()]

    @property
    def has_cross_check(self) -> bool:
        return self._cross_check(self._analyses()[0]) is not None

    def every_analysis(self) -> list[Analysis]:
        """With each cross-check that may fall due."""
        analyses = self._analyses()
        return [one for one in (*analyses, *map(self._cross_check, analyses)) if one]

    @property
    def programs(self) -> set[str]:
        return {one.program for one in self.every_analysis()}

    def _headline_among(self, fits: list[SimulatedFit]) -> int:
        """Gives the position of the first fit, or of the main prior's that shows carryover."""
        main = fits[: len(self.settings.type)]
        return next((position for position, fit in enumerate(main) if fit.shows_carryover), 0)

    def _is_cross_check_due(self, fit: SimulatedFit, is_headline: bool) -> bool:
        if not self.decides:
            return is_headline
        deciding = [
            q for p in self.pairs for q in (self.overall(p, self.decides), self.headline(p))
        ]
        return any(fit.side(quantity) != "uncertain" for quantity in deciding)

    def result(self, threads: int = 1) -> Replicate:
        data = self.simulated()
        trials = self.as_read(data)
        identity = self.sampler.seed, self.scenario.name, self.replicate
        analyses = {name: self._analysis(trials, *name) for name in self.fits()}
        fits = [
            _fitted(analysis, derived_seed(*identity, *name), threads, self.with_checks)
            for name, analysis in analyses.items()
        ]
        headline = self._headline_among(fits)
        for position, (analysis, fit) in enumerate(zip(analyses.values(), fits, strict=True)):
            is_due = self._is_cross_check_due(fit, position == headline)
            if is_due and (robust := self._cross_check(analysis)):
                seed = derived_seed(*identity, "cross_check")
                fit = replace(fit, cross_check=_fitted(robust, seed, threads, with_checks=False))
            if not (self.decides or analysis.is_comparator or analysis.lacks):
                true = truths_on_fitted_scale(self.scenario, data, analysis)
                fit = replace(fit, parameter_truths=true)
            fits[position] = fit
        return Replicate(
            tuple(fits),
            compare_headline(trials, self.comparison_settings(trials)),
            are_uninformative(trials),
            () if self.decides else tuple(effect_truths(self.scenario, data, self.model)),
            self.model.important_difference,
            headline,
        )

    def run(self, threads: int) -> TaskOutput:
        return TaskOutput(self.result(threads).stored())

    def stored_in(self, store: Store) -> Replicate:
        record = store.record(self)
        if "failure" in record:
            return Replicate(tuple(SimulatedFit("failed", record["failure"]) for _ in self.fits()))
        return Replicate.restored(record)


# What `study` and `plan` share: scenarios times replicates, and the count of how the fits went.

Config = TypeVar("Config", bound=SimulationConfig)


class SimulatedWorkflow(Workflow[Config]):
    def __init__(self, config: Config) -> None:
        super().__init__(config)
        sizes = {scenario.participants for scenario in self.scenarios}
        if max(sizes) > 1:
            self.notes.append("A series of participants is fitted pooled.")
            if config.sampler.algorithm == "importance":
                self.notes.append(META_USES_NUTS)
        if 1 in sizes and "meta" in config.model.pooling:
            self.notes.append(
                "A trial of one participant is fitted alone, whatever model.pooling is."
            )

    @abstractmethod
    def list_scenarios(self) -> list[Scenario]: ...

    @abstractmethod
    def task(self, scenario: Scenario, replicate: int) -> ReplicateTask: ...

    @cached_property
    def scenarios(self) -> list[Scenario]:
        return self.list_scenarios()

    @cached_property
    def programs(self) -> set[str]:
        kinds = {
            (s.participants > 1, s.compliance, s.type, s.arms): s for s in reversed(self.scenarios)
        }
        return {name for scenario in kinds.values() for name in self.task(scenario, 1).programs}

    def replicates_of(self, scenario: Scenario) -> Iterator[ReplicateTask]:
        return (self.task(scenario, n + 1) for n in range(self.config.replicates))

    def tasks(self) -> Iterator[ReplicateTask]:
        """Scenario by scenario, so that each shard gets its share of the slow ones."""
        return (task for scenario in self.scenarios for task in self.replicates_of(scenario))

    def results_of(
        self, scenario: Scenario, store: Store, tally: Counter[str]
    ) -> Iterator[tuple[ReplicateTask, Replicate]]:
        """Each fit is counted in `tally`."""
        for task in self.replicates_of(scenario):
            replicate = task.stored_in(store)
            for fit in replicate.fits:
                tally["fit_count"] += 1
                tally[fit.status] += 1
                tally["fell_back_to_nuts"] += fit.fell_back
            yield task, replicate

    @staticmethod
    def totals(tally: Counter[str]) -> Manifest:
        names = ("fit_count", "failed", "unconverged", "fell_back_to_nuts")
        return {"simulated": True} | {name: tally[name] for name in names}
