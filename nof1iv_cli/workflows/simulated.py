"""What `study` and `plan` share: scenarios times replicates, and the count of how the fits went."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import TypeVar

from nof1iv_cli.config.scenario import Scenario
from nof1iv_cli.config.study import SimulationConfig
from nof1iv_cli.results.storage.manifest import Manifest
from nof1iv_cli.simulation.replicates import Replicate
from nof1iv_cli.tasks.store import Store
from nof1iv_cli.tasks.workflow import Workflow
from nof1iv_cli.workflows.analysis import META_USES_NUTS
from nof1iv_cli.workflows.replicate import ReplicateTask

Config = TypeVar("Config", bound=SimulationConfig)


class SimulatedWorkflow(Workflow[Config]):
    def __init__(self, config: Config) -> None:
        super().__init__(config)
        sizes = {scenario.participants for scenario in self.scenarios}
        if max(sizes) > 1:
            self.notes.append("A series of participants is fitted pooled.")
            if config.sampler.algorithm == "importance":
                self.notes.append(META_USES_NUTS)
        if 1 in sizes and "meta" in config.model.pooling:
            self.notes.append(
                "A trial of one participant is fitted alone, whatever model.pooling is."
            )

    @abstractmethod
    def list_scenarios(self) -> list[Scenario]: ...

    @abstractmethod
    def task(self, scenario: Scenario, replicate: int) -> ReplicateTask: ...

    @cached_property
    def scenarios(self) -> list[Scenario]:
        return self.list_scenarios()

    @cached_property
    def programs(self) -> set[str]:
        kinds = {
            (s.participants > 1, s.compliance, s.type, s.arms): s for s in reversed(self.scenarios)
        }
        return {name for scenario in kinds.values() for name in self.task(scenario, 1).programs}

    def replicates_of(self, scenario: Scenario) -> Iterator[ReplicateTask]:
        return (self.task(scenario, n + 1) for n in range(self.config.replicates))

    def tasks(self) -> Iterator[ReplicateTask]:
        """Scenario by scenario, so that each shard gets its share of the slow ones."""
        return (task for scenario in self.scenarios for task in self.replicates_of(scenario))

    def results_of(
        self, scenario: Scenario, store: Store, tally: Counter[str]
    ) -> Iterator[tuple[ReplicateTask, Replicate]]:
        """Each fit is counted in `tally`."""
        for task in self.replicates_of(scenario):
            replicate = task.stored_in(store)
            for fit in replicate.fits:
                tally["fit_count"] += 1
                tally[fit.status] += 1
                tally["fell_back_to_nuts"] += fit.fell_back
            yield task, replicate

    @staticmethod
    def totals(tally: Counter[str]) -> Manifest:
        names = ("fit_count", "failed", "unconverged", "fell_back_to_nuts")
        return {"simulated": True} | {name: tally[name] for name in names}
