"""Takes a workflow to its results folder: in one go, or in shards that are then collected."""

import json
import os
import shutil
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

from nof1iv_cli import __version__
from nof1iv_cli.cells import quoted
from nof1iv_cli.config.analysis import RunConfig
from nof1iv_cli.config.data import FILE_KEYS
from nof1iv_cli.config.fit import FitConfig, folder_of
from nof1iv_cli.config.load import load_config
from nof1iv_cli.errors import InputError, Nof1ivError
from nof1iv_cli.listener import NOBODY, Listener
from nof1iv_cli.results import manifest as manifests
from nof1iv_cli.results.folder import (
    Folder,
    explaining_disk_errors,
    portable_config,
    sources_of,
    stage_inputs,
)
from nof1iv_cli.results.manifest import Manifest, OutcomeEntry, failures_of
from nof1iv_cli.runs.tasks import RunState, Store, Task, describe_failure, run_tasks
from nof1iv_cli.sampling.engine import Engine
from nof1iv_cli.sampling.programs import program
from nof1iv_cli.sampling.target import engine

Config = TypeVar("Config", bound=RunConfig)


class Workflow(ABC, Generic[Config]):
    """What `fit`, `sensitivity`, `study` and `plan` supply: tasks, and what to make of them."""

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
        """Gives each of several outcomes' own workflow. They are staged before `write`."""
        return {}

    @property
    def outputs(self) -> list[str]:
        """Lists the files known in advance, so that a clash is found before any fitting."""
        return [f"{name}.csv" for name in self.tables]

    @property
    def data(self) -> dict[str, bytes]:
        """Gives the data that the results folder stores, by their files' names."""
        return {}

    @cached_property
    def engine(self) -> Engine:
        return engine(self.config.sampler.engine)

    @cached_property
    def versions(self) -> dict[str, str]:
        ours = {"nof1iv": __version__, "nof1iv_source": manifests.source_hash()}
        return ours | self.engine.versions() | manifests.library_versions()

    def provenance(self, store: Store) -> Manifest:
        """Gives the manifest's entries on what made the run."""
        return {
            "format_version": manifests.FORMAT_VERSION,
            "program": "nof1iv",
            "version": __version__,
            "command": self.command,
            "engine": self.config.sampler.engine,
            "seed": self.config.sampler.seed,
            "versions": self.versions,
            "platform": manifests.platform_of(store.machines),
            "stan_programs": {
                name: {"version": program(name).version, "sha256": program(name).sha256}
                for name in sorted(self.programs)
            },
        }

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


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def differences(one: dict[str, str], other: dict[str, str]) -> str:
    """Names the parts in which two runs' identities differ."""
    changed = [part for part in one if one[part] != other.get(part)]
    # Versions have different keys, so the hashes of their configs say nothing.
    return " and ".join(part for part in changed if part != "config" or "version" not in changed)


@dataclass(eq=False)
class Run:
    """A workflow and its folder. Each of several outcomes is a run too, published with the rest."""

    workflow: Workflow[Any]
    path: Path
    jobs: int = 1
    listener: Listener = NOBODY
    # False leaves the report and figures to whoever saves the results.
    illustrates: bool = True
    # An outcome's run keeps its tasks in a part of the whole run's store.
    shared_store: Store | None = None
    _outdated: list[Store] = field(default_factory=list)

    @cached_property
    def folder(self) -> Folder:
        config = self.workflow.config
        read = config.data.files.values() if isinstance(config, FitConfig) else ()
        return Folder(self.path, self.workflow.command, self.listener, [*map(Path.resolve, read)])

    @cached_property
    def store(self) -> Store:
        command, fingerprint = self.workflow.command, self.workflow.fingerprint
        return self.shared_store or Store.of(self.path, command, fingerprint)

    @cached_property
    def outcomes(self) -> dict[str, "Run"]:
        return {
            name: replace(
                self,
                workflow=workflow,
                path=self.path / folder_of(name),
                shared_store=Store(self.store.path, folder_of(name)),
            )
            for name, workflow in self.workflow.outcomes.items()
        }

    def tasks(self) -> Iterator[tuple[Task, Store]]:
        """Yields every task, the outcomes' too, with the store for its result."""
        for run in (self, *self.outcomes.values()):
            yield from ((task, run.store) for task in run.workflow.tasks())

    def missing_shards(self, shards: int, redo_failed: bool) -> list[int]:
        is_there = Store.is_done if redo_failed else Store.was_tried
        tasks = enumerate(self.tasks())
        return sorted({n % shards + 1 for n, (task, store) in tasks if not is_there(store, task)})

    def check_room(self) -> None:
        for run in (self, *self.outcomes.values()):
            run.folder.check_room(run.workflow.outputs)

    @property
    def _fingerprint_in_folder(self) -> str | None:
        return (self.folder.manifest() or {}).get("fingerprint")

    @property
    def _begun(self) -> RunState | None:
        """Gives what the store says of this run, if it has begun."""
        return self.store.run if self.store in Store.all_in(self.path) else None

    def is_superseded(self) -> bool:
        """Tells whether another run has written its results since these shards began."""
        replaceable = (None, self.workflow.fingerprint, self.store.run.replaces)
        return self._fingerprint_in_folder not in replaceable

    @property
    def _presentation(self) -> dict[str, Any]:
        """Gives the settings that change what is written, though no fit."""
        return dict(self.workflow.config.output.model_dump(mode="json", exclude={"directory"}))

    def is_published(self) -> bool:
        """Tells whether the folder holds this very run, whole."""
        begun, earlier = self._begun, self.folder.manifest()
        return bool(
            earlier
            and not (begun and begun.is_restarted)
            and earlier["fingerprint"] == self.workflow.fingerprint
            and earlier["tasks"] == sum(1 for _ in self.tasks())
            and not earlier["tasks_failed"]
            and earlier["output"] == self._presentation
            and not manifests.altered_files(self.path, earlier, earlier["files"].__contains__)
            and all(own.is_published() for own in self.outcomes.values())
        )

    def _has_our_config(self, rival: Store) -> bool:
        """Compares the settings. Keys that the rival's version lacked take their defaults."""
        kind = type(self.workflow)
        try:
            theirs = kind(load_config(rival.config, kind.schema))
        except InputError:
            return False
        return theirs.settings_that_matter() == self.workflow.settings_that_matter()

    def _make_way(self, restart: bool, is_sharded: bool) -> None:
        """Deals with the tasks that other runs of this command left in the folder."""
        for rival in Store.all_in(self.path, self.workflow.command):
            if restart:
                rival.discard()
            if restart or rival == self.store:
                continue
            changed = differences(self.workflow.identity, rival.run.identity)
            if not is_sharded and changed == "version" and self._has_our_config(rival):
                self._outdated.append(rival)
                self.listener.note(
                    f"{self.path} holds fits of this run by another version. The two must not be "
                    "mixed, so all are redone. The earlier ones stay until this run has ended."
                )
            elif self.workflow.is_extendable:
                raise InputError(
                    f"{self.path} holds a {self.workflow.command} with another {changed}, and the "
                    "two must not be mixed. Only `replicates` may change. Choose another folder "
                    "with --out, or discard the earlier replicates with --restart."
                )
            elif not rival.run.shards:
                if not is_sharded:
                    rival.discard()
            else:
                self.listener.note(
                    f"{self.path} also holds uncollected shards of another {changed}."
                )

    def begin(self, shards: int | None = None, restart: bool = False) -> None:
        """Leaves in the store all that a shard or `collect` needs."""
        self.check_room()
        self._make_way(restart, is_sharded=shards is not None)
        earlier = self._begun or RunState(self.workflow.command, self.workflow.identity, _now())
        state = replace(
            earlier,
            shards=shards or earlier.shards,
            replaces=earlier.replaces if earlier.shards else self._fingerprint_in_folder,
            is_restarted=shards is not None and (restart or earlier.is_restarted),
        )
        data = {f"data/{name}": content for name, content in self.workflow.data.items()}
        config = portable_config(self.workflow.config, "", list(data))
        self.store.describe(
            state, {**data, "config.yaml": config}, sources_of(self.workflow.config)
        )

    def prepare_engine(self) -> None:
        for name in sorted(self.workflow.programs):
            self.workflow.engine.prepare(program(name), self.listener)

    def _fit(self, shard: int, shards: int) -> None:
        sampler = self.workflow.config.sampler
        self.store.add_machine(manifests.machine())
        run_tasks(
            lambda: islice(self.tasks(), shard - 1, None, shards),
            self.jobs,
            sampler.chains,
            self.listener,
            isolate=sampler.engine == "cmdstan",
        )

    def do_shard(self, shard: int, shards: int) -> bool:
        """Does one shard's tasks. Returns False if the folder already holds the whole run."""
        if self.is_published():
            return False
        self.prepare_engine()
        with explaining_disk_errors(self.path):
            self.begin(shards)
            self._fit(shard, shards)
        return True

    def do_all(self, restart: bool = False) -> Manifest:
        """Does every task that is left, and publishes the results."""
        self.folder.recover()
        self.check_room()
        self.prepare_engine()
        with explaining_disk_errors(self.path), self.folder.locked():
            self.begin(restart=restart)
            self._fit(1, 1)
            return self.publish()

    def _why_every_task_failed(self) -> str | None:
        if any(store.is_done(task) for task, store in self.tasks()):
            return None
        task, store = next(self.tasks())
        return str(store.record(task)["failure"])

    def _stage_outcome(self, name: str, stage: Path) -> OutcomeEntry:
        """Stages one outcome. A fault of its own is recorded, and does not stop the others."""
        own, place = self.outcomes[name], folder_of(name)
        if not (failure := own._why_every_task_failed()):
            (stage / place).mkdir(parents=True)
            try:
                own._stage(stage / place)
            except (OSError, Nof1ivError):
                raise
            except Exception as fault:
                if os.environ.get("NOF1IV_DEBUG"):
                    raise
                failure = describe_failure(fault)
                shutil.rmtree(stage / place)
        earlier = self.folder.manifest()
        if failure and earlier and name not in failures_of(earlier):
            raise Nof1ivError(
                f"The outcome {quoted(name)} failed: {failure}. Nothing was written, so the "
                f"earlier results in {self.path} are as they were. Running the command again "
                "retries only what failed. To have the other outcomes without this one, choose "
                "another folder with --out."
            )
        return OutcomeEntry(name, place, own.workflow.fingerprint, failure)

    def _stage(self, stage: Path) -> Manifest:
        """Writes every file of the results into the stage, and returns their manifest."""
        workflow = self.workflow
        outcomes = [self._stage_outcome(name, stage) for name in self.outcomes]
        if outcomes and all(entry.failure for entry in outcomes):
            raise Nof1ivError(
                f"Every outcome failed, so nothing was written. The first: {outcomes[0].failure}"
            )
        done = [store.is_done(task) for task, store in self.tasks()]
        manifest = {
            **workflow.provenance(self.store),
            **stage_inputs(
                self.folder,
                stage,
                workflow.data,
                partial(portable_config, workflow.config),
                sources_of(workflow.config),
            ),
            "fingerprint": workflow.fingerprint,
            "output": self._presentation,
            "tasks": len(done),
            "tasks_failed": done.count(False),
            "started": self.store.run.started,
            "finished": _now(),
            "notes": workflow.notes,
            **workflow.write(self.store, stage),
        }
        if outcomes:
            manifest["outcomes"] = [asdict(entry) for entry in outcomes]
        if self.illustrates and workflow.config.output.report:
            for note in workflow.illustrate(stage, manifest):
                self.folder.listener.note(note)
        self.folder.seal(stage, manifest)
        return manifest

    def publish(self) -> Manifest:
        """Replaces the folder's results with this run's. The caller holds the folder's lock."""
        if reason := self._why_every_task_failed():
            raise Nof1ivError(f"Every fit failed, so nothing was written. The first: {reason}")
        with self.folder.replacing() as stage:
            manifest = self._stage(stage)
        # The results stand by now, whatever becomes of the stores.
        with suppress(OSError):
            for store in self._outdated:
                store.discard()
            if self.workflow.is_extendable or manifest["tasks_failed"] or failures_of(manifest):
                self.store.describe(replace(self.store.run, is_restarted=False), {})
            else:
                self.store.discard()
        return manifest
