"""Takes a workflow to its results folder: in one go, or in shards that are then collected."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import Any

from nof1iv_cli import __version__
from nof1iv_cli.config.load import load_config
from nof1iv_cli.engines.programs import program
from nof1iv_cli.errors import InputError, Nof1ivError
from nof1iv_cli.listener import NOBODY, Listener
from nof1iv_cli.results import manifest as manifests
from nof1iv_cli.results.folder import Folder, explaining_disk_errors
from nof1iv_cli.results.inputs import portable_config, stage_inputs
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.tasks import memory
from nof1iv_cli.tasks.runner import Runner
from nof1iv_cli.tasks.store import Store
from nof1iv_cli.tasks.task import Task
from nof1iv_cli.tasks.workflow import Workflow


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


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
    painter: Callable[[Path, Manifest], None] | None = None
    # Only where the process is ours alone, as on the command line.
    may_fork: bool = False
    _outdated: list[Store] = field(default_factory=list)

    @cached_property
    def folder(self) -> Folder:
        return Folder(self.path, self.workflow.command, self.listener)

    @cached_property
    def store(self) -> Store:
        return Store.of(self.path, self.workflow.command, self.workflow.fingerprint)

    def shard_tasks(self, shard: int, shards: int) -> Iterator[Task]:
        return islice(self.workflow.tasks(), shard - 1, None, shards)

    def missing_shards(self, shards: int, redo_failed: bool) -> list[int]:
        is_there = self.store.is_done if redo_failed else self.store.was_tried
        tasks = enumerate(self.workflow.tasks())
        return sorted({n % shards + 1 for n, task in tasks if not is_there(task)})

    @property
    def _presentation(self) -> dict[str, Any]:
        """The settings that change what is written, though no fit."""
        return dict(self.workflow.config.output.model_dump(mode="json", exclude={"directory"}))

    @property
    def _fingerprint_in_folder(self) -> str | None:
        return (self.folder.manifest() or {}).get("fingerprint")

    @property
    def _begun(self) -> dict[str, Any]:
        """What the store says of this run, if it has begun."""
        return self.store.run if self.store in Store.all_in(self.path) else {}

    def is_superseded(self) -> bool:
        """Whether another run has written its results since the first of these shards began."""
        replaceable = (None, self.workflow.fingerprint, self.store.run["replaces"])
        return self._fingerprint_in_folder not in replaceable

    def is_published(self) -> bool:
        """Whether the folder holds this very run, whole."""
        earlier = self.folder.manifest()
        return bool(
            earlier
            and not self._begun.get("is_restarted")
            and earlier["fingerprint"] == self.workflow.fingerprint
            and earlier["tasks"] == sum(1 for _ in self.workflow.tasks())
            and not earlier["tasks_failed"]
            and earlier["output"] == self._presentation
            and all(manifests.file_hash(self.path / n) == h for n, h in earlier["files"].items())
        )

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
            changed = differences(self.workflow.identity, rival.run["identity"])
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
            elif not rival.run["shards"]:
                if not is_sharded:
                    rival.discard()
            else:
                self.listener.note(
                    f"{self.path} also holds uncollected shards of another {changed}."
                )

    def begin(self, shards: int | None = None, restart: bool = False) -> None:
        """Leaves in the store all that a shard or `collect` needs."""
        self.folder.check_room(self.workflow.outputs)
        self._make_way(restart, is_sharded=shards is not None)
        earlier = self._begun
        data = {f"data/{name}": content for name, content in self.workflow.data.items()}
        self.store.describe(
            {
                "command": self.workflow.command,
                "identity": self.workflow.identity,
                "shards": shards or earlier.get("shards"),
                "started": earlier.get("started", _now()),
                "replaces": earlier["replaces"]
                if earlier.get("shards")
                else self._fingerprint_in_folder,
                "data": next(iter(data), None),
                # Until it is collected, the results in the folder no longer count as this run's.
                "is_restarted": shards is not None
                and (restart or bool(earlier.get("is_restarted"))),
            },
            {
                **data,
                "config.yaml": portable_config(self.workflow.config, "", next(iter(data), None)),
            },
        )

    def _work(self, shard: int = 1, shards: int = 1) -> None:
        sampler = self.workflow.config.sampler
        self.store.add_machine(manifests.machine())
        isolate = sampler.engine == "cmdstan"
        runner = Runner(
            self.store, self.jobs, sampler.chains, isolate, self.listener, self.may_fork
        )
        runner.run(lambda: self.shard_tasks(shard, shards), "Fitting")

    def prepare_engine(self) -> None:
        memory.require()
        for name in sorted(self.workflow.programs):
            self.workflow.engine.prepare(program(name), self.listener)

    def do_shard(self, shard: int, shards: int) -> bool:
        """False if the folder already holds the whole run."""
        if self.is_published():
            return False
        self.prepare_engine()
        with explaining_disk_errors(self.path):
            self.begin(shards)
            self._work(shard, shards)
        return True

    def do_all(self, restart: bool = False) -> Manifest:
        self.folder.recover()
        self.folder.check_room(self.workflow.outputs)
        self.prepare_engine()
        with explaining_disk_errors(self.path), self.folder.locked():
            self.begin(restart=restart)
            self._work()
            return self.publish()

    def publish(self) -> Manifest:
        """Hold the folder's lock."""
        workflow = self.workflow
        done = [self.store.is_done(task) for task in workflow.tasks()]
        if not any(done):
            reason = self.store.record(next(workflow.tasks()))["failure"]
            raise Nof1ivError(f"Every fit failed, so nothing was written. The first: {reason}")
        with self.folder.staging() as stage:
            manifest = {
                "format_version": manifests.FORMAT_VERSION,
                "program": "nof1iv",
                "version": __version__,
                "command": workflow.command,
                "engine": workflow.config.sampler.engine,
                "seed": workflow.config.sampler.seed,
                "versions": workflow.versions,
                "platform": manifests.platform_of(self.store.machines),
                "stan_programs": {
                    name: {"version": program(name).version, "sha256": program(name).sha256}
                    for name in sorted(workflow.programs)
                },
                **stage_inputs(
                    self.folder, stage, workflow.data, partial(portable_config, workflow.config)
                ),
                "fingerprint": workflow.fingerprint,
                "output": self._presentation,
                "tasks": len(done),
                "tasks_failed": done.count(False),
                "started": self.store.run["started"],
                "finished": _now(),
                "notes": workflow.notes,
                **workflow.write(self.store, stage),
            }
            if self.illustrates and workflow.config.output.report:
                (self.painter or workflow.illustrate)(stage, manifest)
            self.folder.publish(stage, manifest)
        for store in self._outdated:
            store.discard()
        if not workflow.is_extendable and all(done):
            self.store.discard()
        else:
            self.store.describe(self.store.run | {"is_restarted": False}, {})
        return manifest
