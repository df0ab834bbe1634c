"""`study`: how estimates behave over many simulated trials."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from nof1iv_cli.config.scenario import Scenario
from nof1iv_cli.config.study import MAIN_PRIOR, StudyConfig
from nof1iv_cli.model.estimands import ESTIMANDS
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.tables import Row, read_table, write_table
from nof1iv_cli.simulation.scores import Score
from nof1iv_cli.tasks.store import Store
from nof1iv_cli.workflows.analysis import Method, model_of
from nof1iv_cli.workflows.replicate import ReplicateTask
from nof1iv_cli.workflows.simulated import SimulatedWorkflow


def _targets(method: Method, estimand: str) -> tuple[str, ...]:
    """The truths that an estimate is scored against."""
    if method == "itt":
        # The regression on assignment estimates the joint form.
        return ("itt", "itt_joint", "dd", "ud")
    return (estimand, "dd", "ud") if estimand in ("itt", "at", "pp") else (estimand,)


def _estimands(method: Method) -> tuple[str, ...]:
    return ESTIMANDS if model_of(method) != "probit" else (method,)


def _family(scenario: Scenario) -> str:
    """What a scenario is, apart from its name, its length and rho."""
    ignored = {"name": True, "periods": True, "days_per_period": True, "parameters": {"rho"}}
    return scenario.model_dump_json(exclude=ignored)  # type: ignore[arg-type]


class StudyWorkflow(SimulatedWorkflow[StudyConfig]):
    command = "study"
    schema = StudyConfig
    tables = ("replicates", "summary")
    is_extendable = True

    def list_scenarios(self) -> list[Scenario]:
        return self.config.expanded()

    def task(self, scenario: Scenario, replicate: int) -> ReplicateTask:
        config = self.config
        priors = {MAIN_PRIOR: config.priors, **config.other_priors}
        return ReplicateTask(scenario, replicate, config.model, priors, config.sampler)

    def settings_that_matter(self) -> dict[str, Any]:
        settings = super().settings_that_matter()
        del settings["replicates"]
        return settings

    def _score(
        self, scenario: Scenario, store: Store, tally: Counter[str], summary: list[Row]
    ) -> Iterator[Row]:
        """Yields the replicates' rows as it goes, and then adds the scenario's to `summary`."""
        statuses: dict[tuple[str, Method], Counter[str]] = defaultdict(Counter)
        scores: dict[tuple[str, Method], dict[tuple[str, str], Score]] = {
            (prior, method): defaultdict(
                Score, {(e, t): Score() for e in _estimands(method) for t in _targets(method, e)}
            )
            for prior, method in self.task(scenario, 1).fits()
        }
        for task in self.replicates_of(scenario):
            record = store.record(task)
            for prior, method, result in task.results_in(record):
                self.count(tally, result)
                statuses[prior, method][result["status"]] += 1
                row = result | {"scenario": scenario.name, "replicate": task.replicate}
                row |= {"model": model_of(method), "prior": prior}
                if result["status"] == "failed":
                    yield from (row | {"estimand": name} for name in _estimands(method))
                for name, (mean, sd, lower, upper) in result.get("estimates", {}).items():
                    truths = record["truths"]
                    estimate = {"mean": mean, "sd": sd, "lower": lower, "upper": upper}
                    yield row | {"estimand": name, "truth": truths[name], **estimate}
                    for target in _targets(method, name):
                        scores[prior, method][name, target].add(truths[target], mean, lower, upper)
        for (prior, method), own in scores.items():
            about = {
                "scenario": scenario.name,
                "model": model_of(method),
                "prior": prior,
                "replicates": self.config.replicates,
                "failed": statuses[prior, method]["failed"],
                "unconverged": statuses[prior, method]["unconverged"],
                "days": scenario.days,
                "participants": scenario.participants,
                "rho": scenario.parameters.rho,
            }
            for (name, target), score in own.items():
                summary.append({**about, "estimand": name, "target": target, **score.row()})

    def write(self, store: Store, stage: Path) -> Manifest:
        tally: Counter[str] = Counter()
        summary: list[Row] = []
        each = (self._score(scenario, store, tally, summary) for scenario in self.scenarios)
        write_table(stage, "replicates", (row for rows in each for row in rows))
        first: dict[str, str] = {}
        family = {one.name: first.setdefault(_family(one), one.name) for one in self.scenarios}
        write_table(
            stage, "summary", (row | {"family": family[row["scenario"]]} for row in summary)
        )
        return self.totals(tally)

    def illustrate(self, stage: Path, manifest: Manifest) -> None:
        from nof1iv_cli.figures.study_plot import write_study_figures

        write_study_figures(read_table(stage, "summary"), stage)
