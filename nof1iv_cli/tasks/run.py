"""Takes a workflow to its results folder: in one go, or in shards that are then collected."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

from nof1iv_cli.config.load import load_config
from nof1iv_cli.engines.programs import program
from nof1iv_cli.errors import InputError
from nof1iv_cli.listener import NOBODY, Listener
from nof1iv_cli.results.storage import manifest as manifests
from nof1iv_cli.results.storage.folder import Folder, explaining_disk_errors
from nof1iv_cli.results.storage.inputs import portable_config
from nof1iv_cli.results.storage.manifest import Manifest
from nof1iv_cli.results.storage.outcomes import failures_of
from nof1iv_cli.tasks import memory
from nof1iv_cli.tasks.publishing import Illustrate, Publisher, now
from nof1iv_cli.tasks.runner import Runner
from nof1iv_cli.tasks.store import RunState, Store
from nof1iv_cli.tasks.task import Task
from nof1iv_cli.tasks.workflow import Workflow


def differences(one: dict[str, str], other: dict[str, str]) -> str:
    changed = [part for part in one if one[part] != other.get(part)]
    # Versions have different keys, so the hashes of their configs say nothing.
    return " and ".join(part for part in changed if part != "config" or "version" not in changed)


@dataclass(eq=False)
class Run:
    workflow: Workflow[Any]
    path: Path
    jobs: int = 1
    listener: Listener = NOBODY
    # False leaves the report and figures to whoever saves the results.
    illustrates: bool = True
    # Stands in for the workflow's `illustrate`.
    illustrate: Illustrate | None = None
    # Only where the process is ours alone, as on the command line.
    may_fork: bool = False
    _outdated: list[Store] = field(default_factory=list)

    @cached_property
    def folder(self) -> Folder:
        return Folder(self.path, self.workflow.command, self.listener)

    @cached_property
    def store(self) -> Store:
        return Store.of(self.path, self.workflow.command, self.workflow.fingerprint)

    @cached_property
    def publisher(self) -> Publisher:
        return Publisher(self.workflow, self.folder, self.store, self.illustrates, self.illustrate)

    def shard_tasks(self, shard: int, shards: int) -> Iterator[Task]:
        return islice(self.workflow.tasks(), shard - 1, None, shards)

    def missing_shards(self, shards: int, redo_failed: bool) -> list[int]:
        is_there = self.store.is_done if redo_failed else self.store.was_tried
        tasks = enumerate(self.workflow.tasks())
        return sorted({n % shards + 1 for n, task in tasks if not is_there(task)})

    @property
    def _fingerprint_in_folder(self) -> str | None:
        return (self.folder.manifest() or {}).get("fingerprint")

    @property
    def _begun(self) -> RunState | None:
        """What the store says of this run, if it has begun."""
        return self.store.run if self.store in Store.all_in(self.path) else None

    def is_superseded(self) -> bool:
        """Whether another run has written its results since the first of these shards began."""
        replaceable = (None, self.workflow.fingerprint, self.store.run.replaces)
        return self._fingerprint_in_folder not in replaceable

    def is_published(self) -> bool:
        """Whether the folder holds this very run, whole."""
        begun = self._begun
        return not (begun and begun.is_restarted) and self.publisher.is_published()

    def _rivals(self) -> list[Store]:
        return [s for s in Store.all_in(self.path, self.workflow.command) if s != self.store]

    def _has_our_config(self, rival: Store) -> bool:
        """Keys that its version lacked take their defaults."""
        kind = type(self.workflow)
        try:
            theirs = kind(load_config(rival.config, kind.schema))
        except InputError:
            return False
        return theirs.settings_that_matter() == self.workflow.settings_that_matter()

    def _make_way(self, restart: bool, is_sharded: bool) -> None:
        if restart:
            for store in Store.all_in(self.path, self.workflow.command):
                store.discard()
        for rival in self._rivals():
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
        self.publisher.check_room()
        self._make_way(restart, is_sharded=shards is not None)
        earlier = self._begun or RunState(self.workflow.command, self.workflow.identity, now())
        state = replace(
            earlier,
            shards=shards or earlier.shards,
            replaces=earlier.replaces if earlier.shards else self._fingerprint_in_folder,
            is_restarted=shards is not None and (restart or earlier.is_restarted),
        )
        data = {f"data/{name}": content for name, content in self.workflow.data.items()}
        config = portable_config(self.workflow.config, "", list(data))
        self.store.describe(state, {**data, "config.yaml": config})

    def _workers(self, shard: int, shards: int) -> AbstractContextManager[Callable[[], None]]:
        sampler = self.workflow.config.sampler
        isolate = sampler.engine == "cmdstan"
        runner = Runner(
            self.store, self.jobs, sampler.chains, isolate, self.listener, self.may_fork
        )
        return runner.ready_for(lambda: self.shard_tasks(shard, shards), "Fitting")

    def prepare_engine(self) -> None:
        memory.require()
        memory.reserve_for_linear_algebra()
        for name in sorted(self.workflow.programs):
            self.workflow.engine.prepare(program(name), self.listener)

    def do_shard(self, shard: int, shards: int) -> bool:
        """False if the folder already holds the whole run."""
        if self.is_published():
            return False
        self.prepare_engine()
        with explaining_disk_errors(self.path), self._workers(shard, shards) as work:
            self.begin(shards)
            self.store.add_machine(manifests.machine())
            work()
        return True

    def do_all(self, restart: bool = False) -> Manifest:
        self.folder.recover()
        self.publisher.check_room()
        self.prepare_engine()
        # The workers come first, since the lock has a thread that keeps it alive.
        with explaining_disk_errors(self.path), self._workers(1, 1) as work, self.folder.locked():
            self.begin(restart=restart)
            self.store.add_machine(manifests.machine())
            work()
            return self.publish()

    def publish(self) -> Manifest:
        """Hold the folder's lock."""
        manifest = self.publisher.publish()
        for store in self._outdated:
            store.discard()
        has_failures = manifest["tasks_failed"] or failures_of(manifest)
        if not (self.workflow.is_extendable or has_failures):
            self.store.discard()
        else:
            self.store.describe(replace(self.store.run, is_restarted=False), {})
        return manifest
