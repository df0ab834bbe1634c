"""`plan`: how long a trial must be, by simulating each candidate design."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

from nof1iv_cli.config.families import EffectMeasure
from nof1iv_cli.config.scenario import Scenario
from nof1iv_cli.config.study import MAIN_PRIOR, PlanConfig
from nof1iv_cli.results.storage.manifest import Manifest
from nof1iv_cli.simulation.planning import World, scenario_for, worlds
from nof1iv_cli.simulation.replicates import Replicate, SimulatedFit
from nof1iv_cli.simulation.scores import Average
from nof1iv_cli.simulation.tables import PlanRecord, rate_name, read_records, write_records
from nof1iv_cli.tasks.store import Store
from nof1iv_cli.workflows.plan_advice import assessed, caution
from nof1iv_cli.workflows.replicate import ReplicateTask
from nof1iv_cli.workflows.simulated import SimulatedWorkflow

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
        from nof1iv_cli.figures import simulation, style

        picture = simulation.plan(read_records(stage, PlanRecord), self.config)
        return style.save_all([picture], stage, ("pdf", "png"))
