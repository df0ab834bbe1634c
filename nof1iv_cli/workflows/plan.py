"""`plan`: how long a trial must be, by simulating each candidate design."""

import math
from collections import Counter, defaultdict
from pathlib import Path

from nof1iv_cli.config.scenario import Scenario
from nof1iv_cli.config.study import MAIN_PRIOR, PlanConfig
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.tables import Row, matching, read_table, write_table
from nof1iv_cli.simulation.planning import scenario_for
from nof1iv_cli.simulation.scores import Average
from nof1iv_cli.tasks.store import Store
from nof1iv_cli.workflows.replicate import ReplicateTask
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

    def list_scenarios(self) -> list[Scenario]:
        """For each design, one with the effect and then one without."""
        config = self.config
        return [
            scenario_for(config.plan, size, config.model.confounding, has_effect)
            for size in config.candidates()
            for has_effect in (True, False)
        ]

    def task(self, scenario: Scenario, replicate: int) -> ReplicateTask:
        config = self.config
        model = config.model.model_copy(update={"comparators": False})
        return ReplicateTask(
            scenario, replicate, model, {MAIN_PRIOR: config.priors}, config.sampler
        )

    def _design_rows(
        self, effect: Scenario, null: Scenario, store: Store, tally: Counter[str]
    ) -> list[Row]:
        plan = self.config.plan
        averages: dict[tuple[str, str], Average] = defaultdict(Average)
        statuses: Counter[tuple[str, str]] = Counter()
        for scenario in (effect, null):
            for task in self.replicates_of(scenario):
                for _, model, result in task.results_in(store.record(task)):
                    self.count(tally, result)
                    statuses[model, result["status"]] += 1
                    # A failed fit finds nothing, as it would in a real trial.
                    lower, upper = math.nan, math.nan
                    if result["status"] != "failed":
                        lower, upper = result["estimates"][plan.estimand][2:]
                    if scenario is null:
                        averages[model, "false_positive_rate"].add(lower > 0 or upper < 0)
                        continue
                    averages[model, "power"].add(lower > 0 if plan.odds_ratio > 1 else upper < 0)
                    if result["status"] != "failed":
                        averages[model, "interval_width"].add(upper - lower)
        size = {
            name: getattr(effect, name) for name in ("participants", "periods", "days_per_period")
        }
        rows = []
        for model in self.config.model.type:
            row = size | {
                "design": "x".join(map(str, size.values())),
                "total_days": effect.participants * effect.days,
                "model": model,
                "estimand": plan.estimand,
                "replicates": self.config.replicates,
                "failed": statuses[model, "failed"],
                "unconverged": statuses[model, "unconverged"],
                # A running mean can fall a rounding error short of an exact hit.
                "reaches_target": averages[model, "power"].mean >= plan.power - 1e-9,
            }
            for name in ("power", "false_positive_rate", "interval_width"):
                average = averages[model, name]
                row |= {name: average.mean, f"{name}_mcse": average.mcse}
            rows.append(row)
        return rows

    def write(self, store: Store, stage: Path) -> Manifest:
        tally: Counter[str] = Counter()
        pairs = zip(self.scenarios[::2], self.scenarios[1::2], strict=True)
        rows = [
            row for effect, null in pairs for row in self._design_rows(effect, null, store, tally)
        ]
        for row in rows:
            enough = matching(rows, model=row["model"], reaches_target=True)
            best = min(enough, key=lambda one: (one["total_days"], -one["power"]), default=None)
            row["recommended"] = row is best
        write_table(stage, "plan", rows)
        true = {scenario.name: dict(scenario.parameters) for scenario in self.scenarios}
        return self.totals(tally) | {"true_parameters": true}

    def illustrate(self, stage: Path, manifest: Manifest) -> None:
        from nof1iv_cli.figures.plan_plot import write_plan_figure

        write_plan_figure(read_table(stage, "plan"), self.config.plan.power, stage)
