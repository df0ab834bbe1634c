"""Merges the shards that a folder holds."""

from pathlib import Path

from nof1iv_cli.commands import terminal
from nof1iv_cli.config.load import load_config
from nof1iv_cli.errors import InputError
from nof1iv_cli.results import manifest as manifests
from nof1iv_cli.results.folder import explaining_disk_errors
from nof1iv_cli.tasks.run import Run, differences
from nof1iv_cli.tasks.store import Store
from nof1iv_cli.tasks.workflow import workflow_type


def ranges(numbers: list[int]) -> str:
    """1,3-5: the form that Slurm takes too."""
    present = set(numbers)
    starts = [n for n in numbers if n - 1 not in present]
    ends = [n for n in numbers if n + 1 not in present]
    return ",".join(
        str(start) if start == end else f"{start}-{end}"
        for start, end in zip(starts, ends, strict=True)
    )


def _run_of(path: Path, stores: list[Store]) -> Run:
    """The one run of a command whose shards are in the folder."""
    store, *others = stores
    if others:
        changed = differences(store.run["identity"], others[0].run["identity"])
        listing = "".join(f"\n  {one.path} (started {one.run['started']})" for one in stores)
        raise InputError(
            f"{path} holds shards of runs with another {changed}, which must not be mixed. Each "
            f"folder below has its config.yaml. Delete all but one, and collect again:{listing}"
        )
    kind = workflow_type(store.run["command"])
    workflow = kind(load_config(store.config, kind.schema))
    if changed := differences(workflow.identity, store.run["identity"]):
        raise InputError(
            f"The shards in {path} were made with another {changed}. Collect them with the "
            f"installation that made them, or delete {store.path} and run them again."
        )
    return Run(workflow, path)


def collect(path: Path, strict: bool) -> None:
    by_command: dict[str, list[Store]] = {}
    for store in Store.all_in(path):
        if store.run["shards"]:
            by_command.setdefault(store.run["command"], []).append(store)
    if not by_command:
        if not any(manifests.read(manifests.path_of(path, name)) for name in manifests.HOMES):
            raise InputError(
                f"{path} holds no shards. Give the folder into which --shard or --slurm wrote."
            )
        terminal.say(f"{path} is already collected.")
        for manifest in manifests.read_all(path):
            kind = workflow_type(manifest["command"])
            workflow = kind(load_config(path / manifest["config"], kind.schema))
            Run(workflow, path).conclude(manifest, strict)
    published = []
    for stores in by_command.values():
        run = _run_of(path, stores)
        with explaining_disk_errors(path), run.folder.locked():
            if run.is_superseded():
                raise InputError(
                    f"{path} holds results that are newer than its shards, from another config, "
                    f"data or version. To keep them, delete the shards: {run.store.path}. To "
                    "replace them, run the shards' command again without --shard or --slurm."
                )
            shards = run.store.run["shards"]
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
            published.append((run, run.folder.manifest() if missing else run.publish()))
    for run, result in published:
        assert result is not None
        run.conclude(result, strict)
