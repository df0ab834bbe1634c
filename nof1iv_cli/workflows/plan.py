"""`plan`: how long a trial must be, by simulating each candidate design."""

import math
from collections import Counter, defaultdict
from pathlib import Path

from nof1iv_cli import terminal
from nof1iv_cli.config.scenario import Scenario
from nof1iv_cli.config.study import MAIN_PRIOR, PlanConfig
from nof1iv_cli.model.planning import scenario_for, true_rho
from nof1iv_cli.results import wording
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.scores import Average
from nof1iv_cli.results.tables import Row, matching, read_table, write_table
from nof1iv_cli.text import counted
from nof1iv_cli.workflows.replicate import ReplicateTask
from nof1iv_cli.workflows.simulated import SimulatedWorkflow
from nof1iv_cli.workflows.store import Store

_NOMINAL_FALSE_POSITIVES = 0.05


def _in_words(row: Row) -> str:
    periods = f"{row['periods']} periods of {counted(row['days_per_period'], 'day')}"
    return f"{periods} for {counted(row['participants'], 'participant')}"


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
        from nof1iv_cli.report.plan_plot import write_plan_figure

        write_plan_figure(read_table(stage, "plan"), self.config.plan.power, stage)

    def _say_verdict(self, rows: list[Row]) -> None:
        target = self.config.plan.power
        if not (chosen := matching(rows, recommended=True)):
            best = max(rows, key=lambda row: row["power"])
            terminal.say(
                f"No design reaches {target:.0%} power. The best, {_in_words(best)}, has "
                f"{best['power']:.0%}. Try more periods or participants."
            )
            return
        (row,) = chosen
        terminal.say(f"The smallest design that reaches {target:.0%} power is {_in_words(row)}.")
        if row["power"] < target + 2 * math.sqrt(target * (1 - target) / row["replicates"]):
            terminal.say("Its margin is within two Monte Carlo errors: run more replicates.")
        if (
            row["false_positive_rate"] - 2 * row["false_positive_rate_mcse"]
            > _NOMINAL_FALSE_POSITIVES
        ):
            terminal.say(
                f"With no effect it still finds one in {row['false_positive_rate']:.0%} of trials, "
                "so some of its power is confounding."
            )

    def show(self, folder: Path, manifest: Manifest) -> None:
        plan, model = self.config.plan, self.config.model
        terminal.heading(f"Power to detect an odds ratio of {plan.odds_ratio:g}, by simulation")
        terminal.say(
            f"A trial detects it when the 95% interval of {plan.estimand} excludes 1 on the right "
            f"side. Trials are simulated with rho = {true_rho(plan, model.confounding):g}, "
            f"{self.config.replicates} with the effect and as many without. Monte Carlo errors are "
            "in brackets."
        )
        terminal.say(wording.confounding_sentence(model))
        header = ["People", "Periods", "Days a\nperiod", "Days\nin all", "Power"]
        header += ["False\npositives", "Interval width\n(log odds ratio)"]
        for type in model.type:
            rows = matching(read_table(folder, "plan"), model=type)
            sizes = ("participants", "periods", "days_per_period", "total_days")
            scores = ("power", "false_positive_rate", "interval_width")
            lines = [
                [str(row[name]) for name in sizes]
                + [wording.with_error(row[name], row[f"{name}_mcse"]) for name in scores]
                for row in rows
            ]
            terminal.say()
            terminal.say(wording.MODELS[type])
            terminal.table(header, lines, text_columns=0)
            terminal.say()
            self._say_verdict(rows)
        self.say_totals(manifest)
