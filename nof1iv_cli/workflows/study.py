"""`study`: how estimates behave over many simulated trials."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from nof1iv_cli.config.scenario import Scenario
from nof1iv_cli.config.study import MAIN_PRIOR, StudyConfig
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.tables import Row, read_table, write_table
from nof1iv_cli.tasks.store import Store
from nof1iv_cli.workflows.replicate import ReplicateTask
from nof1iv_cli.workflows.scorecard import Scorecard
from nof1iv_cli.workflows.simulated import SimulatedWorkflow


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
        tables: dict[str, list[Row]] = {name: [] for name in self.tables[1:]}
        families: dict[str, str] = {}

        def replicates() -> Iterator[Row]:
            """Written as they are read, since they can be millions."""
            for scenario in self.scenarios:
                card = Scorecard(self.task(scenario, 1))
                for task in self.replicates_of(scenario):
                    record = store.record(task)
                    results = [result for *_, result in task.results_in(record)]
                    for result in results:
                        self.count(tally, result)
                    yield from card.add(task.replicate, results, record.get("truths", {}))
                family = families.setdefault(_family(scenario), scenario.name)
                tables["summary"] += (row | {"family": family} for row in card.summary())
                tables["findings"].append(card.finding())
                tables["predictive"] += card.predictive()

        write_table(stage, "replicates", replicates())
        for name, rows in tables.items():
            write_table(stage, name, rows)
        return self.totals(tally)

    def illustrate(self, stage: Path, manifest: Manifest) -> None:
        from nof1iv_cli.figures.study_plot import write_study_figures

        write_study_figures(read_table(stage, "summary"), stage, self.config.model.is_graded)
