"""Writes the results folder of a run whose tasks have all been tried."""

import os
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

from nof1iv_cli import __version__
from nof1iv_cli.config.outcomes import folder_of
from nof1iv_cli.engines.programs import program
from nof1iv_cli.errors import Nof1ivError
from nof1iv_cli.results.storage import manifest as manifests
from nof1iv_cli.results.storage.folder import Folder
from nof1iv_cli.results.storage.inputs import portable_config, stage_inputs
from nof1iv_cli.results.storage.manifest import Manifest
from nof1iv_cli.results.storage.outcomes import OutcomeEntry, withdraw_all_but
from nof1iv_cli.tasks.store import Store
from nof1iv_cli.tasks.task import describe_failure
from nof1iv_cli.tasks.workflow import Workflow

Illustrate = Callable[[Path, Manifest], None]


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def _presentation(workflow: Workflow[Any]) -> dict[str, Any]:
    """The settings that change what is written, though no fit."""
    return dict(workflow.config.output.model_dump(mode="json", exclude={"directory"}))


@dataclass(frozen=True, eq=False)
class Publisher:
    """`illustrates` and `illustrate` are those of `Run`."""

    workflow: Workflow[Any]
    folder: Folder
    store: Store
    illustrates: bool
    illustrate: Illustrate | None

    def _of_outcome(self, name: str) -> "Publisher":
        return replace(
            self,
            workflow=self.workflow.outcomes[name],
            folder=Folder(self.folder.path / folder_of(name), "fit", self.folder.listener),
            store=self.store.of_outcome(name),
        )

    def check_room(self) -> None:
        self.folder.check_room(self.workflow.outputs)
        for name in self.workflow.outcomes:
            self._of_outcome(name).check_room()

    def is_published(self) -> bool:
        """Whether the folder holds this very run, whole."""
        earlier, path = self.folder.manifest(), self.folder.path
        return bool(
            earlier
            and earlier["fingerprint"] == self.workflow.fingerprint
            and earlier["tasks"] == sum(1 for _ in self.workflow.tasks())
            and not earlier["tasks_failed"]
            and earlier["output"] == _presentation(self.workflow)
            and all(manifests.file_hash(path / n) == h for n, h in earlier["files"].items())
            and all(self._of_outcome(name).is_published() for name in self.workflow.outcomes)
        )

    def _publish_outcome(self, name: str) -> OutcomeEntry:
        """A fault of this outcome's alone must not cost the others their results."""
        own = self._of_outcome(name)
        if not (failure := own._why_every_task_failed()):
            with own.folder.locked():
                try:
                    own.publish()
                except (OSError, Nof1ivError):
                    raise
                except Exception as fault:
                    if os.environ.get("NOF1IV_DEBUG"):
                        raise
                    failure = describe_failure(fault)
        return OutcomeEntry(name, folder_of(name), own.workflow.fingerprint, failure)

    def _publish_outcomes(self) -> list[OutcomeEntry]:
        entries = [self._publish_outcome(name) for name in self.workflow.outcomes]
        if entries and all(entry.failure for entry in entries):
            raise Nof1ivError(
                f"Every outcome failed, so nothing was written. The first: {entries[0].failure}"
            )
        withdraw_all_but(entries, self.folder)
        return entries

    def _why_every_task_failed(self) -> str | None:
        if any(map(self.store.is_done, self.workflow.tasks())):
            return None
        return str(self.store.record(next(self.workflow.tasks()))["failure"])

    def publish(self) -> Manifest:
        """Hold the folder's lock."""
        workflow = self.workflow
        if reason := self._why_every_task_failed():
            raise Nof1ivError(f"Every fit failed, so nothing was written. The first: {reason}")
        done = [self.store.is_done(task) for task in workflow.tasks()]
        with self.folder.staging() as stage:
            outcomes = self._publish_outcomes()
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
                "output": _presentation(workflow),
                "tasks": len(done),
                "tasks_failed": done.count(False),
                "started": self.store.run.started,
                "finished": now(),
                "notes": workflow.notes,
                **workflow.write(self.store, stage),
            }
            if outcomes:
                manifest["outcomes"] = [asdict(entry) for entry in outcomes]
            if self.illustrates and workflow.config.output.report:
                (self.illustrate or workflow.illustrate)(stage, manifest)
            self.folder.publish(stage, manifest)
        return manifest
