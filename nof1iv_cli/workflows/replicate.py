"""What `study` and `plan` share: each replicate simulates a trial, fits it, and gives rows."""

import math
import os
from abc import abstractmethod
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, TypeVar

import numpy as np

from nof1iv_cli.config.analysis import ModelSettings, Pooling, PriorSettings, SamplerSettings
from nof1iv_cli.config.scenario import Scenario
from nof1iv_cli.config.study import MAIN_PRIOR, SimulationConfig
from nof1iv_cli.design.comparison import compare_headline
from nof1iv_cli.design.units import ComparisonSettings, DesignComparison
from nof1iv_cli.diary.trial import Trial
from nof1iv_cli.model.defaults import with_periods_settled
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.records import Pair, Side, side_of
from nof1iv_cli.results.schema import Row
from nof1iv_cli.results.verdict import Evidence, Judgement, judge
from nof1iv_cli.results.warnings import are_uninformative
from nof1iv_cli.runs.run import Workflow
from nof1iv_cli.runs.tasks import Store, Task, TaskOutput, derived_seed, describe_failure
from nof1iv_cli.sampling.posterior import Posterior
from nof1iv_cli.sampling.sample import Summary
from nof1iv_cli.simulation.planning import estimand_name
from nof1iv_cli.simulation.trials import Simulation, until
from nof1iv_cli.text import for_file_name
from nof1iv_cli.workflows.analysis import META_USES_NUTS, Analysis, Method, methods, overall_checks
from nof1iv_cli.workflows.simulate import simulate_replicate

# An estimand's name as the tables have it, with its arms; or a parameter's name, with no arms.
Quantity = tuple[str, Pair]
NO_PAIR = Pair("", "")
Comparisons = Mapping[Pair, DesignComparison]


@dataclass(frozen=True)
class SimulatedFit:
    status: Literal["converged", "unconverged", "failed", "not_needed"]
    note: str = ""
    algorithm: str = ""
    fell_back: bool = False
    estimates: Mapping[Quantity, Summary] = field(default_factory=dict)
    p_values: Mapping[str, float] = field(default_factory=dict)
    shows_carryover: bool = False
    cross_check: "SimulatedFit | None" = None

    @property
    def with_cross_check(self) -> list["SimulatedFit"]:
        return [self, self.cross_check] if self.cross_check else [self]

    def side(self, quantity: Quantity, of: float = 0) -> Side:
        """Says where the interval lies about a value, whether or not the fit converged."""
        found = self.estimates.get(quantity)
        return side_of(found.lower - of, found.upper - of) if found else "uncertain"

    def sides(self, quantity: Quantity, of: float = 0) -> list[Side | None]:
        """Gives the side of this fit and of any cross-check, or None where one did not converge."""
        fits = self.with_cross_check
        return [fit.side(quantity, of) if fit.status == "converged" else None for fit in fits]


@dataclass(frozen=True)
class Replicate:
    """What was found in one simulated trial. `headline` is a position among the `fits`."""

    fits: Sequence[SimulatedFit]
    comparisons: Comparisons = field(default_factory=dict)
    is_uninformative: bool = False
    headline: int = 0


def _estimates(posterior: Posterior, with_parameters: bool) -> Iterator[tuple[Quantity, Summary]]:
    overall = posterior.overall
    labels = overall.subject.trials[0].arms
    for subject in [overall] if posterior.headline is overall else [overall, posterior.headline]:
        for (arm, against), effects in subject.pairs.items():
            for measure, summaries in (
                ("odds_ratio", effects.log_odds_ratios),
                ("difference", effects.differences),
                ("ratio", effects.log_ratios),
            ):
                for estimand, summary in summaries.items():
                    name = estimand_name(estimand, measure, subject is not overall)
                    yield (name, Pair(labels[arm], labels[against])), summary
    if with_parameters:
        yield from (((name, NO_PAIR), summary) for name, summary in overall.parameters.items())


def _fitted(analysis: Analysis, seed: int, threads: int, with_checks: bool = False) -> SimulatedFit:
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
        estimates=dict(_estimates(found.posterior, with_parameters=is_model)),
        shows_carryover=not found.faults and found.posterior.shows_carryover,
        p_values={name: float(check.p_value) for name, check in checks.items()},
    )


@dataclass(frozen=True, eq=False)
class ReplicateTask(Task):
    """Simulates one trial, and fits it under each prior by each method. A series is pooled."""

    scenario: Scenario
    replicate: int
    model: ModelSettings
    priors: dict[str, PriorSettings]
    sampler: SamplerSettings
    with_checks: bool = False

    @abstractmethod
    def needs_cross_check(self, fit: SimulatedFit, is_headline: bool) -> bool: ...

    @abstractmethod
    def rows(self, found: Replicate) -> dict[str, list[Row]]:
        """Gives this replicate's part in each of the long tables that the scores come from."""

    @property
    def key(self) -> str:
        return f"{for_file_name(self.scenario.name)}-{self.replicate}"

    @property
    def pooling(self) -> Pooling:
        return "meta" if self.scenario.participants > 1 else "none"

    @cached_property
    def settings(self) -> ModelSettings:
        """The scenario decides the form, so that a replicate that happens to comply is no other."""
        changes: dict[str, Any] = {"type": self.scenario.type or self.model.type}
        if self.scenario.compliance == "partial":
            changes["exposure_equation"] = "always"
        return self.model.model_copy(update=changes)

    @property
    def pairs(self) -> list[Pair]:
        labels = self.scenario.arm_labels
        return [Pair(labels[arm], labels[against]) for arm, against in self.scenario.arm_pairs]

    @property
    def fits(self) -> list[tuple[str, Method]]:
        """Lists the prior's name and the method of each fit. The first is the usual headline."""
        return [(prior, method) for prior in self.priors for method in methods(self.settings)]

    def overall(self, pair: Pair, estimand: str = "dd") -> Quantity:
        """Names an effect over the participants, on the scale that the outcome is judged by."""
        return estimand_name(estimand, self.model.family.effect_measure), pair

    def headline(self, pair: Pair, estimand: str = "dd", measure: str | None = None) -> Quantity:
        """Names an effect as the verdict takes it: for a series, in the population."""
        measure = measure or self.model.family.effect_measure
        return estimand_name(estimand, measure, self.pooling == "meta"), pair

    @cached_property
    def data(self) -> Simulation:
        return simulate_replicate(self.scenario, self.sampler.seed, self.replicate)

    def trials(self, last_day: int | None = None) -> tuple[Trial, ...]:
        """Gives the trials that `fit` would read under this model, perhaps at an interim look."""

        def read(trial: Trial) -> Trial:
            trial = replace(trial, modifiers={n: trial.modifiers[n] for n in self.model.modifiers})
            if not self.model.is_graded:
                trial = replace(trial, score=None, scale=None)
            if self.model.exposure == "binary":
                trial = replace(trial, dose=None)
            return trial.with_washout(self.model.washout)

        return tuple(map(read, until(self.data.trials, last_day or self.scenario.days)))

    def _settled(self, trials: Sequence[Trial], prior: str) -> ModelSettings:
        pooled = self.pooling == "meta"
        return with_periods_settled(self.settings, self.priors[prior], trials, pooled)

    def comparisons(self, last_day: int | None = None) -> Comparisons:
        """Compares each pair of arms by the design, in the series or else in the one person."""
        trials, scenario = self.trials(last_day), self.scenario
        if not trials:
            return {}
        settings = ComparisonSettings.of(
            self._settled(trials, MAIN_PRIOR),
            scenario.block_size,
            due_share=last_day and last_day / scenario.days,
        )
        return {Pair(one.arm, one.against): one for one in compare_headline(trials, settings)}

    def analyses(self, last_day: int | None = None) -> list[Analysis]:
        trials, priors = self.trials(last_day), self.priors
        return [
            Analysis(
                trials,
                method,
                self.pooling,
                self._settled(trials, name),
                priors[name],
                self.sampler,
            )
            for name, method in self.fits
        ]

    def cross_check(self, analysis: Analysis) -> Analysis | None:
        return analysis.cross_check() if self.model.cross_check else None

    def result(self, threads: int = 1, last_day: int | None = None) -> Replicate:
        identity = self.sampler.seed, self.scenario.name, self.replicate
        analyses = self.analyses(last_day)
        fits = [
            _fitted(analysis, derived_seed(*identity, *name), threads, self.with_checks)
            for name, analysis in zip(self.fits, analyses, strict=True)
        ]
        main = fits[: len(self.settings.type)]
        headline = next((place for place, fit in enumerate(main) if fit.shows_carryover), 0)
        for place, analysis in enumerate(analyses):
            is_due = self.needs_cross_check(fits[place], place == headline)
            if is_due and (robust := self.cross_check(analysis)):
                checked = _fitted(robust, derived_seed(*identity, "cross_check"), threads)
                fits[place] = replace(fits[place], cross_check=checked)
        is_uninformative = are_uninformative(analyses[0].trials)
        return Replicate(fits, self.comparisons(last_day), is_uninformative, headline)

    def judgement(self, found: Replicate, fit: SimulatedFit, pair: Pair) -> Judgement:
        """Gives the verdict that `fit` would, if this fit were its headline."""
        own, *cross_checks = fit.sides(self.headline(pair))
        assigned = fit.estimates.get(self.headline(pair, "itt_joint", "difference"))
        difference = self.headline(pair, "dd", "difference")
        differences = (one.estimates.get(difference) for one in fit.with_cross_check)
        return judge(
            Evidence(
                model=own,
                cross_checks=tuple(cross_checks),
                itt_joint=assigned.median if assigned else math.nan,
                comparison=found.comparisons.get(pair),
                is_uninformative=found.is_uninformative,
                has_failed=fit.status == "failed",
                differences=tuple((one.lower, one.upper) for one in differences if one),
                important_difference=self.model.important_difference,
            )
        )

    def record(self, found: Replicate) -> dict[str, Any]:
        tally: Counter[str] = Counter(fit.status for fit in found.fits)
        tally["fit_count"] = len(found.fits) - tally["not_needed"]
        tally["fell_back_to_nuts"] = sum(fit.fell_back for fit in found.fits)
        return {"rows": self.rows(found), "tally": tally}

    def run(self, threads: int) -> TaskOutput:
        return TaskOutput(self.record(self.result(threads)))


Config = TypeVar("Config", bound=SimulationConfig)


class SimulatedWorkflow(Workflow[Config]):
    """Has a task for each scenario and replicate."""

    def __init__(self, config: Config, scenarios: Sequence[Scenario]) -> None:
        super().__init__(config)
        self.scenarios = scenarios
        sizes = {scenario.participants for scenario in scenarios}
        if max(sizes) > 1:
            self.notes.append("A series of participants is fitted pooled.")
            if config.sampler.algorithm == "importance":
                self.notes.append(META_USES_NUTS)
        if 1 in sizes and "meta" in config.model.pooling:
            self.notes.append(
                "A trial of one participant is fitted alone, whatever model.pooling is."
            )

    @abstractmethod
    def task(self, scenario: Scenario, replicate: int) -> ReplicateTask: ...

    @cached_property
    def programs(self) -> set[str]:
        kinds = {
            (one.participants > 1, one.compliance, one.type, one.arms, one.exposure): one
            for one in reversed(self.scenarios)
        }
        names = set()
        for task in (self.task(scenario, 1) for scenario in kinds.values()):
            for analysis in task.analyses():
                names |= {one.program for one in (analysis, task.cross_check(analysis)) if one}
        return names

    def replicates_of(self, scenario: Scenario) -> Iterator[ReplicateTask]:
        return (self.task(scenario, n + 1) for n in range(self.config.replicates))

    def tasks(self) -> Iterator[ReplicateTask]:
        """Goes scenario by scenario, so that each shard gets its share of the slow ones."""
        return (task for scenario in self.scenarios for task in self.replicates_of(scenario))

    def rows_of(
        self, scenario: Scenario, store: Store, tally: Counter[str]
    ) -> dict[str, list[Row]]:
        """Gathers a scenario's rows by table, and counts its fits in `tally`."""
        tables: dict[str, list[Row]] = defaultdict(list)
        for task in self.replicates_of(scenario):
            record = store.record(task)
            if "failure" in record:
                failed = SimulatedFit("failed", record["failure"])
                record = task.record(Replicate([failed] * len(task.fits)))
            tally.update(record["tally"])
            for name, rows in record["rows"].items():
                tables[name] += rows
        return tables

    @staticmethod
    def totals(tally: Counter[str]) -> Manifest:
        names = ("fit_count", "failed", "unconverged", "fell_back_to_nuts")
        return {"simulated": True} | {name: tally[name] for name in names}
