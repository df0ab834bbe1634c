"""Takes a workflow to its results folder: in one go, or in shards that are then collected."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from importlib import import_module
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import Any

from nof1iv_cli import __version__
from nof1iv_cli.commands import terminal
from nof1iv_cli.engines.programs import program
from nof1iv_cli.errors import CheckError, InputError, Nof1ivError
from nof1iv_cli.results import manifest as manifests
from nof1iv_cli.results.folder import Folder, explaining_disk_errors, write_whole
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.tasks.runner import Runner
from nof1iv_cli.tasks.store import Store
from nof1iv_cli.tasks.task import Task
from nof1iv_cli.tasks.workflow import Workflow
from nof1iv_cli.text import counted


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def differences(one: dict[str, str], other: dict[str, str]) -> str:
    return " and ".join(part for part in one if one[part] != other.get(part))


@dataclass(eq=False)
class Run:
    workflow: Workflow[Any]
    path: Path
    jobs: int = 1
    quiet: bool = False

    @cached_property
    def folder(self) -> Folder:
        return Folder(self.path, self.workflow.command)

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

    def is_superseded(self) -> bool:
        """Whether another run has written its results since the first of these shards began."""
        replaceable = (None, self.workflow.fingerprint, self.store.run["replaces"])
        return self._fingerprint_in_folder not in replaceable

    def is_published(self) -> bool:
        """Whether the folder holds this very run, whole."""
        earlier = self.folder.manifest()
        return bool(
            earlier
            and earlier["fingerprint"] == self.workflow.fingerprint
            and earlier["tasks"] == sum(1 for _ in self.workflow.tasks())
            and not earlier["tasks_failed"]
            and earlier["output"] == self._presentation
            and all(manifests.file_hash(self.path / n) == h for n, h in earlier["files"].items())
        )

    def _rivals(self) -> list[Store]:
        return [s for s in Store.all_in(self.path, self.workflow.command) if s != self.store]

    def _make_way(self, restart: bool, is_sharded: bool) -> None:
        if restart:
            for store in Store.all_in(self.path, self.workflow.command):
                store.discard()
        for rival in self._rivals():
            changed = differences(self.workflow.identity, rival.run["identity"])
            if self.workflow.is_extendable:
                raise InputError(
                    f"{self.path} holds a {self.workflow.command} with another {changed}, and the "
                    "two must not be mixed. Only `replicates` may change. Choose another folder "
                    "with --out, or discard the earlier replicates with --restart."
                )
            if not rival.run["shards"]:
                if not is_sharded:
                    rival.discard()
            else:
                terminal.note(f"{self.path} also holds uncollected shards of another {changed}.")

    def begin(self, shards: int | None = None, restart: bool = False) -> None:
        """Leaves in the store all that a shard or `collect` needs."""
        self.folder.check_room(self.workflow.outputs)
        self._make_way(restart, is_sharded=shards is not None)
        earlier = self.store.run if self.store in Store.all_in(self.path) else {}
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
            },
            {**data, "config.yaml": self.workflow.portable_config("", next(iter(data), None))},
        )

    def _work(self, shard: int = 1, shards: int = 1) -> None:
        sampler = self.workflow.config.sampler
        self.store.add_machine(manifests.machine())
        runner = Runner(
            self.store, self.jobs, sampler.chains, sampler.engine == "cmdstan", self.quiet
        )
        runner.run(lambda: self.shard_tasks(shard, shards), "Fitting")

    def prepare_engine(self) -> None:
        for name in sorted(self.workflow.programs):
            self.workflow.engine.prepare(program(name))

    def do_shard(self, shard: int, shards: int) -> None:
        if self.is_published():
            terminal.note(f"{self.path} already holds the whole run, so there is nothing to do.")
            return
        self.prepare_engine()
        with explaining_disk_errors(self.path):
            self.begin(shards)
            self._work(shard, shards)
        terminal.say(f"Shard {shard}/{shards} is done. When all are, run:")
        terminal.line(f"  nof1iv collect {terminal.shell_path(self.path)}")

    def do_all(self, restart: bool = False) -> Manifest:
        self.folder.recover()
        self.folder.check_room(self.workflow.outputs)
        self.prepare_engine()
        with explaining_disk_errors(self.path), self.folder.locked():
            self.begin(restart=restart)
            self._work()
            return self.publish()

    def _stage_inputs(self, stage: Path) -> Manifest:
        home = PurePosixPath(manifests.HOMES[self.workflow.command])
        inputs = {
            self.folder.name_for_input(str(home / "data" / name), content): content
            for name, content in self.workflow.data.items()
        }
        config = self.workflow.portable_config(str(home), next(iter(inputs), None))
        config_name = self.folder.name_for_input(str(home / "config.yaml"), config)
        inputs[config_name] = config
        for name, content in inputs.items():
            write_whole(stage / name, content)
        hashes = {name: manifests.sha256(content) for name, content in inputs.items()}
        return {"config": config_name, "inputs": hashes}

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
                **self._stage_inputs(stage),
                "fingerprint": workflow.fingerprint,
                "output": self._presentation,
                "tasks": len(done),
                "tasks_failed": done.count(False),
                "started": self.store.run["started"],
                "finished": _now(),
                "notes": workflow.notes,
                **workflow.write(self.store, stage),
            }
            if workflow.config.output.report:
                workflow.illustrate(stage, manifest)
            self.folder.publish(stage, manifest)
        if not workflow.is_extendable and all(done):
            self.store.discard()
        return manifest

    def conclude(self, manifest: Manifest, strict: bool) -> None:
        """Prints the results, and raises what sets the exit code."""
        shown = import_module(f"nof1iv_cli.commands.show.{self.workflow.command}")
        shown.show(self.path, manifest, self.workflow.config)
        terminal.line(f"Results are in {terminal.shell_path(self.path)}")
        failed, unconverged = manifest["failed"], manifest["unconverged"]
        if strict and (failed or unconverged):
            counts = {"failed": failed, "did not converge": unconverged}
            faults = [f"{counted(n, 'fit')} {fault}" for fault, n in counts.items() if n]
            raise CheckError(f"--strict: {' and '.join(faults)}.")
        if manifest["tasks_failed"]:
            raise Nof1ivError(
                f"{counted(manifest['tasks_failed'], 'task')} failed. The others' results are "
                "written; running the command again retries only these."
            )
