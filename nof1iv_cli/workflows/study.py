"""`study`: how estimates behave over many simulated trials."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from nof1iv_cli.config.analysis import EffectMeasure
from nof1iv_cli.config.scenario import Scenario
from nof1iv_cli.config.study import MAIN_PRIOR, StudyConfig
from nof1iv_cli.design.units import DesignComparison
from nof1iv_cli.model.estimands import ESTIMANDS
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.records import Method, Pair, is_comparator
from nof1iv_cli.runs.tasks import Store
from nof1iv_cli.simulation.replicates import Estimated, Quantity, Replicate, SimulatedFit
from nof1iv_cli.simulation.tables import (
    Average,
    FindingRates,
    PredictiveRecord,
    ReplicateRecord,
    Score,
    SummaryRecord,
    median_of,
    read_records,
    write_records,
)
from nof1iv_cli.workflows.analysis import model_of
from nof1iv_cli.workflows.replicate import ReplicateTask, SimulatedWorkflow

# One scenario of a study: its replicates' records, and the scores that they add up to.

CROSS_CHECK = "cross_check_"
DESIGN_BASED = "design_based_"


def _effects(task: ReplicateTask, estimands: tuple[str, ...]) -> list[Quantity]:
    """Those that a fit should give. Of the population's, only `dd` has a truth."""
    measures: dict[EffectMeasure, None] = dict.fromkeys(["odds_ratio", "difference"])
    measures[task.model.family.effect_measure] = None
    own = [Quantity(name, on, pair) for pair in task.pairs for on in measures for name in estimands]
    of_population = [one._replace(of_population=True) for one in own if one.estimand == "dd"]
    return own + of_population if task.pooling == "meta" else own


def _targets(method: Method, quantity: Quantity) -> list[Quantity]:
    """The truths that an estimate is scored against."""
    names = [quantity.estimand]
    if method == "itt":
        # The regression on assignment estimates the joint form.
        names.append("itt_joint")
    if quantity.estimand in ("itt", "at", "pp"):
        names += ["dd", "ud"]
    return [quantity._replace(estimand=name) for name in names]


class _Estimator:
    """One way of estimating some effects, over the replicates. Its names have a `prefix`."""

    def __init__(
        self,
        task: ReplicateTask,
        prior: str,
        method: Method,
        targets: Mapping[Quantity, list[Quantity]],
        prefix: str = "",
    ) -> None:
        self.scenario, self.prior = task.scenario, prior
        self.model = model_of(method, task.model.outcome)
        self.targets, self.prefix = targets, prefix
        self.statuses: Counter[str] = Counter()
        self.scores = defaultdict(Score, {(q, t): Score() for q in targets for t in targets[q]})
        self.p_values: dict[str, list[float]] = defaultdict(list)

    def add(
        self, number: int, fit: SimulatedFit, truths: Mapping[Quantity, float]
    ) -> Iterator[ReplicateRecord]:
        self.statuses[fit.status] += 1
        truths = {**truths, **{Quantity(name): v for name, v in fit.parameter_truths.items()}}
        blank = [Estimated(quantity, *[math.nan] * 5) for quantity in self.targets]
        for one in blank if fit.status == "failed" else fit.estimates:
            is_own_parameter = one.quantity.measure is None and not self.prefix
            targets = [one.quantity] if is_own_parameter else self.targets.get(one.quantity)
            if not targets:
                continue
            yield ReplicateRecord(
                scenario=self.scenario.name,
                replicate=number,
                model=self.model,
                prior=self.prior,
                estimand=self.prefix + one.quantity.name,
                truth=math.nan if fit.status == "failed" else truths.get(targets[0], math.nan),
                mean=one.mean,
                sd=one.sd,
                lower=one.lower,
                upper=one.upper,
                algorithm=fit.algorithm,
                status=fit.status,
                note=fit.note,
                arm=one.quantity.pair.arm,
                against=one.quantity.pair.against,
            )
            for target in targets if fit.status != "failed" else ():
                truth = truths.get(target, math.nan)
                self.scores[one.quantity, target].add(truth, one.mean, one.lower, one.upper)
        for statistic, p_value in fit.p_values.items():
            self.p_values[statistic].append(p_value)

    def summary(self, family: str) -> Iterator[SummaryRecord]:
        for (quantity, target), score in self.scores.items() if self.statuses else ():
            yield SummaryRecord(
                scenario=self.scenario.name,
                model=self.model,
                prior=self.prior,
                estimand=self.prefix + quantity.name,
                target=self.prefix + target.name,
                replicates=self.statuses.total(),
                failed=self.statuses["failed"],
                unconverged=self.statuses["unconverged"],
                truth=score.truth.result.value,
                mean=score.estimate.result,
                bias=score.error.result,
                bias_percent=score.bias_percent,
                rmse=score.rmse,
                coverage=score.covered.result,
                interval_width=score.width.result,
                days=self.scenario.days,
                participants=self.scenario.participants,
                rho=self.scenario.parameters.rho,
                family=family,
                arm=quantity.pair.arm,
                against=quantity.pair.against,
            )

    def predictive(self) -> Iterator[PredictiveRecord]:
        for statistic, p_values in self.p_values.items():
            lower, upper = np.quantile(p_values, [0.25, 0.75]).tolist()
            yield PredictiveRecord(
                scenario=self.scenario.name,
                model=self.model,
                prior=self.prior,
                statistic=statistic,
                replicates=len(p_values),
                median=median_of(p_values),
                lower_quartile=lower,
                upper_quartile=upper,
                extreme=float(np.mean([not 0.025 <= p <= 0.975 for p in p_values])),
            )


def _as_fit(comparison: DesignComparison | None, quantity: Quantity) -> SimulatedFit:
    """With no interval, it counts as failed."""
    itt = comparison.itt if comparison else None
    if not itt or itt.estimate is None or itt.lower is None or itt.upper is None:
        return SimulatedFit("failed", f"no interval: {itt.no_interval}" if itt else "")
    numbers = itt.estimate, itt.standard_error or math.nan, itt.lower, itt.estimate, itt.upper
    return SimulatedFit("converged", estimates=(Estimated(quantity, *numbers),))


@dataclass
class _Findings:
    """For one pair of arms."""

    shows_effect: Average = field(default_factory=Average)
    is_false: Average = field(default_factory=Average)
    shown: Average = field(default_factory=Average)
    suggested: Average = field(default_factory=Average)
    comparison_shows_effect: Average = field(default_factory=Average)


class Scorecard:
    def __init__(self, first: ReplicateTask) -> None:
        self.task = first
        self.fits = []
        for prior, method in first.fits():
            effects = _effects(first, (method,) if is_comparator(method) else ESTIMANDS)
            targets = {quantity: _targets(method, quantity) for quantity in effects}
            self.fits.append(_Estimator(first, prior, method, targets))
        headline = next(first.fits())
        targets = {quantity: [quantity] for quantity in _effects(first, ("dd",))}
        self.cross_check = _Estimator(first, *headline, targets, CROSS_CHECK)
        in_ratios = first.pooling == "meta" and first.model.family.is_counted
        self.comparisons: dict[Quantity, _Estimator] = {}
        for pair in first.pairs:
            itt = Quantity("itt", "ratio" if in_ratios else "difference", pair)
            targets = {itt: [itt._replace(estimand="itt_joint")]}
            self.comparisons[itt] = _Estimator(first, *headline, targets, DESIGN_BASED)
        self.verdicts = {pair: _Findings() for pair in first.pairs}

    def add(self, number: int, replicate: Replicate) -> Iterator[ReplicateRecord]:
        truths, headline = dict(replicate.truths), replicate.fits[replicate.headline]
        for estimator, fit in zip(self.fits, replicate.fits, strict=True):
            yield from estimator.add(number, fit, truths)
        if headline.cross_check:
            yield from self.cross_check.add(number, headline.cross_check, truths)
        for itt, estimator in self.comparisons.items():
            yield from estimator.add(number, _as_fit(replicate.comparison(itt.pair), itt), truths)
        for pair in self.verdicts if headline.status != "failed" else ():
            self._judge(pair, replicate, truths[self.task.overall(pair)])

    def _judge(self, pair: Pair, replicate: Replicate, truth: float) -> None:
        found, fit, overall = (
            self.verdicts[pair],
            replicate.fits[replicate.headline],
            self.task.overall(pair),
        )
        found.shows_effect.add(fit.claimed_side(overall) != "uncertain")
        found.is_false.add(fit.claimed_side(overall, truth) != "uncertain")
        judgement = fit.judgement(self.task.headline(pair), replicate)
        found.shown.add(judgement.verdict == "shown")
        found.suggested.add(judgement.verdict == "suggested")
        found.comparison_shows_effect.add(bool(judgement.comparison_direction))

    def summary(self, family: str) -> Iterator[SummaryRecord]:
        for estimator in (*self.fits, self.cross_check, *self.comparisons.values()):
            yield from estimator.summary(family)

    def findings(self) -> Iterator[FindingRates]:
        headline = self.fits[0]
        for pair, found in self.verdicts.items():
            yield FindingRates(
                scenario=headline.scenario.name,
                model=headline.model,
                estimand=self.task.overall(pair).name,
                replicates=headline.statuses.total(),
                failed=headline.statuses["failed"],
                cross_checked=self.cross_check.statuses.total(),
                shows_effect=found.shows_effect.result,
                false_finding=found.is_false.result,
                arm=pair.arm,
                against=pair.against,
                shown=found.shown.result,
                suggested=found.suggested.result,
                comparison_shows_effect=found.comparison_shows_effect.result,
            )

    def predictive(self) -> Iterator[PredictiveRecord]:
        return (record for estimator in self.fits for record in estimator.predictive())


# `study`: how estimates behave over many simulated trials.


def _family(scenario: Scenario) -> str:
    """What a scenario is, apart from its name, its length and rho."""
    ignored = {"name": True, "periods": True, "days_per_period": True, "parameters": {"rho"}}
    return scenario.model_dump_json(exclude=ignored)  # type: ignore[arg-type]


class StudyWorkflow(SimulatedWorkflow[StudyConfig]):
    command = "study"
    schema = StudyConfig
    tables = ("replicates", "summary", "findings", "predictive")
    is_extendable = True

    def list_scenarios(self) -> list[Scenario]:
        return self.config.expanded()

    def task(self, scenario: Scenario, replicate: int) -> ReplicateTask:
        config = self.config
        priors = {MAIN_PRIOR: config.priors, **config.other_priors}
        return ReplicateTask(
            scenario, replicate, config.model, priors, config.sampler, config.predictive_checks
        )

    def settings_that_matter(self) -> dict[str, Any]:
        settings = super().settings_that_matter()
        del settings["replicates"]
        return settings

    def write(self, store: Store, stage: Path) -> Manifest:
        tally: Counter[str] = Counter()
        summary: list[SummaryRecord] = []
        findings: list[FindingRates] = []
        predictive: list[PredictiveRecord] = []
        families: dict[str, str] = {}

        def replicates() -> Iterator[ReplicateRecord]:
            """Written as they are read, since they can be millions."""
            for scenario in self.scenarios:
                card = Scorecard(self.task(scenario, 1))
                for task, replicate in self.results_of(scenario, store, tally):
                    yield from card.add(task.replicate, replicate)
                summary.extend(card.summary(families.setdefault(_family(scenario), scenario.name)))
                findings.extend(card.findings())
                predictive.extend(card.predictive())

        write_records(stage, ReplicateRecord, replicates())
        write_records(stage, SummaryRecord, summary)
        write_records(stage, FindingRates, findings)
        write_records(stage, PredictiveRecord, predictive)
        return self.totals(tally)

    def illustrate(self, stage: Path, manifest: Manifest) -> list[str]:
        from nof1iv_cli.report.figures import simulation, style

        step = self.config.output.labels.step or "day"
        pictures = simulation.study(read_records(stage, SummaryRecord), self.config.model, step)
        return style.save_all(pictures, stage, ("pdf", "png"))
