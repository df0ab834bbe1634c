"""`study`: how estimates behave over many simulated trials."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from nof1iv_cli.config.scenario import Scenario
from nof1iv_cli.config.study import MAIN_PRIOR, StudyConfig
from nof1iv_cli.results.storage.manifest import Manifest
from nof1iv_cli.simulation.tables import (
    FindingRates,
    PredictiveRecord,
    ReplicateRecord,
    SummaryRecord,
    read_records,
    write_records,
)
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
        from nof1iv_cli.figures import simulation, style

        step = self.config.output.labels.step or "day"
        pictures = simulation.study(read_records(stage, SummaryRecord), self.config.model, step)
        return style.save_all(pictures, stage, ("pdf", "png"))
