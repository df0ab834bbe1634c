"""`plan`: how long a trial must be, by simulating each candidate design."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from nof1iv_cli.config.scenario import Scenario
from nof1iv_cli.config.study import MAIN_PRIOR, PlanConfig
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.tables import Row, matching, read_table, write_table
from nof1iv_cli.simulation.planning import RATES, World, scenario_for, worlds
from nof1iv_cli.simulation.scores import Average, finding_side, side
from nof1iv_cli.tasks.store import Store
from nof1iv_cli.workflows.plan_advice import CROSS_CHECKED, caution, is_high
from nof1iv_cli.workflows.replicate import ReplicateTask, headline_name
from nof1iv_cli.workflows.simulated import SimulatedWorkflow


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
        decides = headline_name(model, config.plan.estimand)
        return ReplicateTask(
            scenario, replicate, model, {MAIN_PRIOR: config.priors}, config.sampler, decides=decides
        )

    def _scores(self, world: World, result: Row) -> Iterator[tuple[str, float]]:
        """A failed fit finds nothing, as it would in a real trial."""
        plan = self.config.plan
        name = headline_name(self.config.model, plan.estimand)
        if world == "effect" and result["status"] != "failed":
            lower, upper = result["estimates"][name][2:]
            yield "interval_width", upper - lower
        found = (
            ["higher", "lower"] if world != "effect" else ["higher" if plan.is_rise else "lower"]
        )
        yield RATES[world], side(result, name) in found
        yield CROSS_CHECKED + RATES[world], finding_side(result, name) in found

    def _design_rows(
        self, size: tuple[int, int, int], store: Store, tally: Counter[str]
    ) -> Iterator[Row]:
        config = self.config
        averages: dict[str, dict[str, Average]] = defaultdict(lambda: defaultdict(Average))
        statuses: Counter[tuple[str, str]] = Counter()
        for world, scenario in self._scenarios_of(size).items():
            for task in self.replicates_of(scenario):
                for _, model, result in task.results_in(store.record(task)):
                    self.count(tally, result)
                    statuses[model, result["status"]] += world in ("effect", "null")
                    for name, value in self._scores(world, result):
                        averages[model][name].add(value)
        for type, own in averages.items():
            row: Row = dict(zip(("participants", "periods", "days_per_period"), size, strict=True))
            row |= {
                "design": "x".join(map(str, size)),
                "total_days": math.prod(size),
                "model": type,
                "estimand": config.plan.estimand,
                "measure": "difference" if config.model.is_graded else "log_odds_ratio",
                "replicates": config.replicates,
                "failed": statuses[type, "failed"],
                "unconverged": statuses[type, "unconverged"],
                # A running mean can fall a rounding error short of an exact hit.
                "reaches_target": own["power"].mean >= config.plan.power - 1e-9,
            }
            is_cross_checked = type == config.model.type[0] and self._has_cross_check
            for name, average in own.items():
                if is_cross_checked or not name.startswith(CROSS_CHECKED):
                    row |= {name: average.mean, f"{name}_mcse": average.mcse}
            rates = (rate for rate in RATES.values() if rate != "power")
            yield row | {"false_positives_high": any(is_high(row, rate) for rate in rates)}

    @cached_property
    def _has_cross_check(self) -> bool:
        return self.task(self.scenarios[0], 1).has_cross_check

    def write(self, store: Store, stage: Path) -> Manifest:
        tally: Counter[str] = Counter()
        sizes = self.config.candidates()
        rows = [row for size in sizes for row in self._design_rows(size, store, tally)]
        for row in rows:
            enough = matching(rows, model=row["model"], reaches_target=True)
            best = min(enough, key=lambda one: (one["total_days"], -one["power"]), default=None)
            row["recommended"] = row is best
        write_table(stage, "plan", rows)
        true = {scenario.name: dict(scenario.parameters) for scenario in self.scenarios}
        each = (caution(matching(rows, model=type), self.config) for type in self.config.model.type)
        return self.totals(tally) | {"true_parameters": true, "cautions": list(filter(None, each))}

    def illustrate(self, stage: Path, manifest: Manifest) -> None:
        from nof1iv_cli.figures.plan_plot import write_plan_figure

        step = self.config.output.labels.step or "day"
        write_plan_figure(read_table(stage, "plan"), self.config.plan.power, stage, step)
