"""`plan`: how long a trial must be, by simulating each candidate design."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

from nof1iv_cli.config.analysis import EffectMeasure
from nof1iv_cli.config.scenario import Scenario
from nof1iv_cli.config.study import MAIN_PRIOR, PlanConfig
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.runs.tasks import Store
from nof1iv_cli.simulation.planning import World, scenario_for, true_rho, worlds
from nof1iv_cli.simulation.replicates import Replicate, SimulatedFit
from nof1iv_cli.simulation.tables import (
    Average,
    PlanRecord,
    Simulated,
    rate_name,
    read_records,
    write_records,
)
from nof1iv_cli.text import counted
from nof1iv_cli.workflows.replicate import ReplicateTask, SimulatedWorkflow

# What a plan's table means for the planner.

_NOMINAL = 0.05
# A running mean can fall this far short of an exact hit.
_ROUNDING = 1e-9
# From here on, a t interval is within 14% of a normal one.
_ENOUGH_DF = 10
_LARGE_LOSS = 0.1


def _is_high(rate: Simulated) -> bool:
    """At least twice the nominal rate, or clearly above it."""
    return rate.value >= 2 * _NOMINAL - _ROUNDING or rate.value - 2 * rate.mcse > _NOMINAL


def _is_limited_by_comparison(design: PlanRecord, target: float) -> bool:
    """Whether it is for want of periods, or of people, that the target is missed."""
    shown, suggested = design.power_shown.value + _ROUNDING, design.power_suggested.value
    is_loss = suggested + _ROUNDING >= target or suggested - shown >= _LARGE_LOSS - 2 * _ROUNDING
    return shown < target and is_loss and design.comparison_df < _ENOUGH_DF


def assessed(designs: Sequence[PlanRecord], config: PlanConfig) -> list[PlanRecord]:
    """One model's designs, with the columns that judge them."""
    target, nulls = config.plan.power, worlds(config.plan)[1:]
    enough = [one for one in designs if one.power_shown.value >= target - _ROUNDING]
    best = min(enough, key=lambda one: (one.total_days, -one.power_shown.value), default=None)
    return [
        replace(
            design,
            reaches_target=any(design is one for one in enough),
            recommended=design is best,
            false_positives_high=any(_is_high(design.rate("interval", null)) for null in nulls),
            limited_by_comparison=_is_limited_by_comparison(design, target),
        )
        for design in designs
    ]


def _in_words(design: PlanRecord, config: PlanConfig) -> str:
    length = counted(design.days_per_period, config.output.labels.step or "day")
    return f"{design.periods} periods of {length} for {counted(design.participants, 'participant')}"


def _two_errors(rate: float, replicates: int) -> float:
    return 2 * math.sqrt(rate * (1 - rate) / replicates)


def caution(designs: Sequence[PlanRecord], config: PlanConfig) -> str | None:
    """About the worst false-positive rate of any design, if it is high."""
    plan, model = config.plan, config.model
    tried = [(design, world) for design in designs for world in worlds(plan)[1:]]
    high = [(design, world) for design, world in tried if _is_high(design.rate("interval", world))]
    if not high:
        return None
    design, world = max(high, key=lambda both: both[0].rate("interval", both[1]).value)
    rate = design.rate("interval", world).value
    where = "" if plan.complies else f" and rho = {true_rho(plan, model.confounding, world):g}"
    text = (
        f"Caution: with no effect{where}, the model's interval for {_in_words(design, config)} "
        f"finds one in {rate:.0%} of {design.replicates} trials, where 5% is expected. The "
        f"verdict is `shown` in {design.rate('shown', world).value:.0%}."
    )
    if rate < _NOMINAL + _two_errors(_NOMINAL, design.replicates):
        text += " That could be chance: run more replicates."
    if not plan.complies and (model.confounding, model.serial) != ("either", "flexible"):
        return (
            f"{text} The model's assumptions can pass for an effect, and more periods may not cure "
            "that. Plan for the robust model: model.serial flexible, model.confounding either "
            "and priors.preset robust."
        )
    return f"{text} So rely on the verdict, and not on the model's interval alone."


def _about_the_comparison(design: PlanRecord, config: PlanConfig) -> str:
    units, remedy = "periods", "More and shorter periods, or a larger plan.block, would help."
    if design.participants > 1:
        units, remedy = "people", "More participants would help."
    return (
        f"The comparison of so few {units} is what limits {_in_words(design, config)}. It has "
        f"{counted(design.comparison_df, 'degree')} of freedom, so the model shows the effect in "
        f"{design.power_suggested.value:.0%} of trials, but only {design.power_shown.value:.0%} "
        f"are confirmed. {remedy}"
    )


def advice(designs: Sequence[PlanRecord], config: PlanConfig) -> Iterator[str]:
    """For one model's designs."""
    target, warning = config.plan.power, caution(designs, config)
    chosen = next((design for design in designs if design.recommended), None)
    limited = [design for design in designs if design.limited_by_comparison]
    if chosen:
        yield (
            f"The smallest design that shows the effect in {target:.0%} of trials is "
            f"{_in_words(chosen, config)}."
        )
        if chosen.power_shown.value < target + _two_errors(target, chosen.replicates):
            yield "Its margin is within two Monte Carlo errors: run more replicates."
    else:
        best = max(designs, key=lambda design: (design.power_shown.value, design.power.value))
        yield (
            f"No design reaches {target:.0%} power. The best, {_in_words(best, config)}, shows the "
            f"effect in {best.power_shown.value:.0%} of trials."
        )
        if not warning and not limited:
            yield "Try more periods or participants."
    if limited:
        yield _about_the_comparison(max(limited, key=lambda one: one.power_suggested.value), config)
    if warning:
        yield warning


# `plan`: how long a trial must be, by simulating each candidate design.

_MEASURES: dict[EffectMeasure, str] = {
    "odds_ratio": "log_odds_ratio",
    "difference": "difference",
    "ratio": "log_ratio",
}


class PlanWorkflow(SimulatedWorkflow[PlanConfig]):
    command = "plan"
    schema = PlanConfig
    tables = ("plan",)

    def __init__(self, config: PlanConfig) -> None:
        super().__init__(config)
        has_single = any(scenario.participants == 1 for scenario in self.scenarios)
        if has_single and any(config.plan.heterogeneity.model_dump().values()):
            self.notes.append(
                "plan.heterogeneity applies to series. A design for one participant simulates "
                "someone with exactly the given risks and rates."
            )

    def _scenarios_of(self, size: tuple[int, int, int]) -> dict[World, Scenario]:
        plan, assumed = self.config.plan, self.config.model.confounding
        return {world: scenario_for(plan, size, assumed, world) for world in worlds(plan)}

    def list_scenarios(self) -> list[Scenario]:
        sizes = self.config.candidates()
        return [scenario for size in sizes for scenario in self._scenarios_of(size).values()]

    def task(self, scenario: Scenario, replicate: int) -> ReplicateTask:
        config = self.config
        model = config.model.model_copy(update={"comparators": False})
        priors = {MAIN_PRIOR: config.priors}
        return ReplicateTask(
            scenario, replicate, model, priors, config.sampler, decides=config.plan.estimand
        )

    def _scores(
        self, world: World, task: ReplicateTask, replicate: Replicate, fit: SimulatedFit
    ) -> Iterator[tuple[str, float]]:
        """By the field that averages them. A failed fit finds nothing, as in a real trial."""
        plan, (pair,) = self.config.plan, task.pairs
        overall, headline = task.overall(pair, plan.estimand), task.headline(pair)
        judgement = fit.judgement(headline, replicate)
        finds = {"higher", "rise", "lower", "fall"}
        if world == "effect":
            finds = {"higher", "rise"} if plan.is_rise else {"lower", "fall"}
            yield "power_suggested", judgement.direction in finds
            if estimate := fit.estimate(overall):
                yield "interval_width", estimate.upper - estimate.lower
            if headline.of_population and (estimate := fit.estimate(headline)):
                yield "population_interval_width", estimate.upper - estimate.lower
        is_shown = judgement.verdict == "shown" and judgement.direction in finds
        yield rate_name("shown", world), is_shown
        yield rate_name("interval", world), fit.side(overall) in finds
        if self._has_cross_check:
            yield rate_name("cross_checked", world), fit.claimed_side(overall) in finds

    def _records(
        self, size: tuple[int, int, int], store: Store, tally: Counter[str]
    ) -> Iterator[PlanRecord]:
        """One for each model."""
        config, (participants, periods, days) = self.config, size
        averages: dict[str, dict[str, Average]] = defaultdict(lambda: defaultdict(Average))
        statuses: Counter[tuple[str, str]] = Counter()
        degrees: Counter[int] = Counter()
        for world, scenario in self._scenarios_of(size).items():
            for task, replicate in self.results_of(scenario, store, tally):
                degrees.update(one.itt.df or 0 for one in replicate.comparisons)
                for (_, model), fit in zip(task.fits(), replicate.fits, strict=True):
                    statuses[model, fit.status] += world in ("effect", "null")
                    for name, value in self._scores(world, task, replicate, fit):
                        averages[model][name].add(value)
        for type, own in averages.items():
            figures: dict[str, Any] = {name: average.result for name, average in own.items()}
            yield PlanRecord(
                design="x".join(map(str, size)),
                participants=participants,
                periods=periods,
                days_per_period=days,
                total_days=math.prod(size),
                model=type,
                estimand=config.plan.estimand,
                measure=_MEASURES[config.model.family.effect_measure],
                replicates=config.replicates,
                failed=statuses[type, "failed"],
                unconverged=statuses[type, "unconverged"],
                comparison_df=max(degrees, key=degrees.__getitem__, default=0),
                **figures,
            )

    @cached_property
    def _has_cross_check(self) -> bool:
        return self.task(self.scenarios[0], 1).has_cross_check

    def write(self, store: Store, stage: Path) -> Manifest:
        config = self.config
        tally: Counter[str] = Counter()
        every = [one for size in config.candidates() for one in self._records(size, store, tally)]
        by_model = [
            assessed([one for one in every if one.model == type], config)
            for type in config.model.type
        ]
        write_records(stage, PlanRecord, chain.from_iterable(zip(*by_model, strict=True)))
        true = {scenario.name: dict(scenario.parameters) for scenario in self.scenarios}
        cautions = [text for designs in by_model if (text := caution(designs, config))]
        return self.totals(tally) | {"true_parameters": true, "cautions": cautions}

    def illustrate(self, stage: Path, manifest: Manifest) -> list[str]:
        from nof1iv_cli.report.figures import simulation, style

        picture = simulation.plan(read_records(stage, PlanRecord), self.config)
        return style.save_all([picture], stage, ("pdf", "png"))
