"""Finds a command's workflow, and merges the shards of a run."""

import shlex
from pathlib import Path
from typing import Any

from nof1iv_cli.config.analysis import RunConfig
from nof1iv_cli.config.fit import FitConfig, folder_of
from nof1iv_cli.config.load import load_config
from nof1iv_cli.errors import InputError
from nof1iv_cli.listener import Listener
from nof1iv_cli.results import manifest as manifests
from nof1iv_cli.results.folder import explaining_disk_errors
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.runs.run import Run, Workflow, differences
from nof1iv_cli.runs.tasks import Store
from nof1iv_cli.text import ranges
from nof1iv_cli.workflows.fit import FitWorkflow, OutcomesWorkflow, RealDataWorkflow
from nof1iv_cli.workflows.plan import PlanWorkflow
from nof1iv_cli.workflows.sensitivity import SensitivityWorkflow
from nof1iv_cli.workflows.study import StudyWorkflow

_WORKFLOWS: dict[str, type[Workflow[Any]]] = {
    "fit": FitWorkflow,
    "sensitivity": SensitivityWorkflow,
    "study": StudyWorkflow,
    "plan": PlanWorkflow,
}


def workflow_type(command: str) -> type[Workflow[Any]]:
    return _WORKFLOWS[command]


def workflow_of(command: str, config: RunConfig, content: bytes | None = None) -> Workflow[Any]:
    """Reads a command's data, or `content` in the data file's place, and lists its tasks."""
    kind = workflow_type(command)
    if not issubclass(kind, RealDataWorkflow):
        return kind(config)
    assert isinstance(config, FitConfig)
    if not config.outcomes:
        return kind(config, content)
    if kind is not FitWorkflow:
        example = config.output.directory / folder_of(next(iter(config.outcomes))) / "config.yaml"
        raise InputError(
            f"{command} takes one outcome at a time, and this config has `outcomes`. After fit, "
            f"give it that outcome's own config, as in: nof1iv {command} "
            + shlex.quote(str(example))
        )
    return OutcomesWorkflow(config, content)


def _run_of(path: Path, stores: list[Store], listener: Listener) -> Run:
    """Rebuilds the run whose shards the folder holds, and refuses shards of several."""
    store, *others = stores
    if others:
        changed = differences(store.run.identity, others[0].run.identity)
        listing = "".join(f"\n  {one.path} (started {one.run.started})" for one in stores)
        raise InputError(
            f"{path} holds shards of runs with another {changed}, which must not be mixed. Each "
            f"folder below has its config.yaml. Delete all but one, and collect again:{listing}"
        )
    command = store.run.command
    workflow = workflow_of(command, load_config(store.config, workflow_type(command).schema))
    if changed := differences(workflow.identity, store.run.identity):
        raise InputError(
            f"The shards in {path} were made with another {changed}. Collect them with the "
            f"installation that made them, or delete {store.path} and run them again."
        )
    return Run(workflow, path, listener=listener)


def collect(path: Path, listener: Listener) -> list[Manifest]:
    """Merges each command's shards, and returns the manifests: none, if that was done before."""
    by_command: dict[str, list[Store]] = {}
    for store in Store.all_in(path):
        if store.run.shards:
            by_command.setdefault(store.run.command, []).append(store)
    if not by_command and not any(
        manifests.read(manifests.path_of(path, name)) for name in manifests.HOMES
    ):
        raise InputError(
            f"{path} holds no shards. Give the folder into which --shard or --slurm wrote."
        )
    published = []
    for stores in by_command.values():
        run = _run_of(path, stores, listener)
        with explaining_disk_errors(path), run.folder.locked():
            if run.is_superseded():
                raise InputError(
                    f"{path} holds results that are newer than its shards, from another config, "
                    f"data or version. To keep them, delete the shards: {run.store.path}. To "
                    "replace them, run the shards' command again without --shard or --slurm."
                )
            shards = run.store.run.shards or 1
            missing = run.missing_shards(shards, redo_failed=False)
            if missing and not run.is_published():
                raise InputError(
                    f"{path}: missing or unfinished shards of {run.workflow.command}: "
                    f"{ranges(missing)} (of {shards}). Run each, as in --shard {missing[0]}/"
                    f"{shards}, or submit with --slurm again. Only what is missing is redone."
                )
            if missing:
                # A shard that ran twice, and began again after the run was collected.
                run.store.discard()
            manifest = run.folder.manifest() if missing else run.publish()
            assert manifest is not None
            published.append(manifest)
    return published
