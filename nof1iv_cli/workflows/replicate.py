"""One replicate of a study or a plan: simulate a trial, then fit it in each way asked for."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nof1iv_cli.config.analysis import ModelSettings, Pooling, PriorSettings, SamplerSettings
from nof1iv_cli.config.families import EffectMeasure
from nof1iv_cli.config.scenario import Scenario
from nof1iv_cli.config.study import MAIN_PRIOR
from nof1iv_cli.data.trial import Trial
from nof1iv_cli.inference.posterior import Posterior
from nof1iv_cli.inference.sample import Summary
from nof1iv_cli.model.defaults import with_periods_settled
from nof1iv_cli.model.design_based import ComparisonSettings, compare_headline
from nof1iv_cli.results.conclusions.data_concerns import are_uninformative
from nof1iv_cli.results.records.keys import Pair
from nof1iv_cli.simulation.replicates import Estimated, Quantity, Replicate, SimulatedFit
from nof1iv_cli.simulation.trials import Simulation
from nof1iv_cli.tasks.store import Store
from nof1iv_cli.tasks.task import Task, TaskOutput, derived_seed, describe_failure
from nof1iv_cli.text import for_file_name
from nof1iv_cli.workflows.analysis import Analysis, Method, methods
from nof1iv_cli.workflows.fit_task import overall_checks
from nof1iv_cli.workflows.replicate_truths import effect_truths, truths_on_fitted_scale
from nof1iv_cli.workflows.simulate import simulate_replicate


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
