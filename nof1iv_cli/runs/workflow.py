"""What `fit`, `sensitivity`, `study` and `plan` each supply: tasks, and what to make of them."""

import json
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

from nof1iv_cli import __version__
from nof1iv_cli.config.analysis import RunConfig
from nof1iv_cli.config.data import FILE_KEYS
from nof1iv_cli.results import manifest as manifests
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.runs.store import Store, Task
from nof1iv_cli.sampling.engine import Engine
from nof1iv_cli.sampling.programs import program
from nof1iv_cli.sampling.target import engine

Config = TypeVar("Config", bound=RunConfig)


class Workflow(ABC, Generic[Config]):
    command: ClassVar[str]
    schema: ClassVar[type[RunConfig]]
    tables: ClassVar[tuple[str, ...]]
    # Whether finished tasks outlive the run, to be built on by a longer one.
    is_extendable: ClassVar[bool] = False

    def __init__(self, config: Config) -> None:
        self.config = config
        self.notes: list[str] = []

    @abstractmethod
    def tasks(self) -> Iterator[Task]: ...

    @property
    @abstractmethod
    def programs(self) -> set[str]:
        """Names the Stan programs that the tasks run."""

    @abstractmethod
    def write(self, store: Store, stage: Path) -> Manifest:
        """Writes the tables. Gives the manifest's own entries, `failed` and `unconverged` too."""

    @abstractmethod
    def illustrate(self, stage: Path, manifest: Manifest) -> list[str]:
        """Adds the figures or the report, and gives any notes on them."""
        return []

    @property
    def outcomes(self) -> Mapping[str, "Workflow[Any]"]:
        """Several outcomes are each a run of their own, and are staged before `write`."""
        return {}

    @property
    def outputs(self) -> list[str]:
        """Lists the files known in advance, so that a clash is found before any fitting."""
        return [f"{name}.csv" for name in self.tables]

    @property
    def data(self) -> dict[str, bytes]:
        """The data file, if there is one, and those that go with it, by their names."""
        return {}

    @cached_property
    def engine(self) -> Engine:
        return engine(self.config.sampler.engine)

    @cached_property
    def versions(self) -> dict[str, str]:
        ours = {"nof1iv": __version__, "nof1iv_source": manifests.source_hash()}
        return ours | self.engine.versions() | manifests.library_versions()

    def settings_that_matter(self) -> dict[str, Any]:
        """Gives the settings on which a task's result depends."""
        return self.config.model_dump(
            mode="json",
            exclude={"output": True, "slurm": True, "data": FILE_KEYS},
        )

    @cached_property
    def identity(self) -> dict[str, str]:
        """Hashes all that tasks must share if their results are to be put together."""
        parts = {
            "config": self.settings_that_matter(),
            "data": [manifests.sha256(content) for content in self.data.values()],
            "version": [self.versions, [program(name).sha256 for name in sorted(self.programs)]],
        }
        return {name: manifests.sha256(json.dumps(part).encode()) for name, part in parts.items()}

    @property
    def fingerprint(self) -> str:
        return manifests.sha256(json.dumps(self.identity).encode())
