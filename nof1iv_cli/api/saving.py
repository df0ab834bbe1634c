"""Copies results: into a user's folder, under the rules of a rerun, or into memory for a pickle."""

import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from nof1iv_cli.api.session import Progress, Scratch, as_in_the_command
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.outcomes import folder_of
from nof1iv_cli.errors import InputError
from nof1iv_cli.results.storage import manifest as manifests
from nof1iv_cli.results.storage.folder import Folder, explaining_disk_errors
from nof1iv_cli.results.storage.inputs import portable_config, stage_inputs
from nof1iv_cli.results.storage.manifest import Manifest
from nof1iv_cli.results.storage.migrations import stored_config


def _stage(source: Path, manifest: Manifest, folder: Folder, stage: Path, draw: bool) -> None:
    from nof1iv_cli.workflows.registry import workflow_of, workflow_type

    if altered := manifests.altered_files(source, manifest):
        raise InputError(f"{source}: {next(iter(altered.values()))}, so nothing was saved.")
    kind = workflow_type(manifest["command"])
    config = stored_config(source, manifest, kind.schema)
    data = [name for name in manifest["inputs"] if name != manifest["config"]]
    results = [name for name in manifest["files"] if name not in manifest["inputs"]]

    def config_for(home: str, data_names: Sequence[str]) -> bytes:
        # An earlier release's config stays as it was written, unless the data must be renamed.
        if list(data_names) == data or not isinstance(config, FitConfig):
            return (source / str(manifest["config"])).read_bytes()
        return portable_config(config, home, data_names, config.data.files)

    for name in results:
        (stage / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source / name, stage / name)
    contents = {PurePosixPath(name).name: (source / name).read_bytes() for name in data}
    saved = manifest | stage_inputs(
        folder, stage, contents, config_for, [source / name for name in data]
    )
    if draw and config.output.report:
        for note in workflow_of(kind.command, config).illustrate(stage, saved):
            folder.listener.note(note)
    folder.seal(stage, saved)


@as_in_the_command()
def save(
    source: Path,
    manifest: Manifest,
    outcomes: Mapping[str, tuple[Path, Manifest]],
    target: Path,
    draw: bool,
) -> list[str]:
    """Saves the results with their outcomes' own, and returns the notes on what it did.

    With `draw`, the report or figures are still to be made.
    """
    listener = Progress()
    folder = Folder(target, manifest["command"], listener)
    folder.recover()
    folder.check_room(name for name in manifest["files"] if name not in manifest["inputs"])
    with explaining_disk_errors(target), folder.locked(), folder.replacing() as stage:
        for name, own in outcomes.items():
            _stage(*own, folder.outcome(folder_of(name)), stage / folder_of(name), draw)
        _stage(source, manifest, folder, stage, draw)
    return listener.notes


@dataclass(frozen=True)
class Packed:
    """A results folder's files in memory, so that results can be pickled and copied."""

    folder: Path
    manifest: Manifest
    is_temporary: bool
    # The content and the permissions of each, by its name.
    files: dict[str, tuple[bytes, int]]

    @classmethod
    def of(cls, folder: Path, manifest: Manifest, is_temporary: bool) -> "Packed":
        paths = {name: folder / name for name in (*manifest["inputs"], *manifest["files"])}
        files = {
            name: (path.read_bytes(), path.stat().st_mode)
            for name, path in paths.items()
            if path.is_file()
        }
        return cls(folder, manifest, is_temporary, files)

    def unpacked(self) -> Scratch | None:
        """Writes the files to a temporary folder, unless the user's own is still as it was."""
        if not (self.is_temporary or manifests.altered_files(self.folder, self.manifest)):
            return None
        scratch = Scratch()
        for name, (content, mode) in self.files.items():
            (scratch.path / name).parent.mkdir(parents=True, exist_ok=True)
            (scratch.path / name).write_bytes(content)
            (scratch.path / name).chmod(mode)
        manifests.write(manifests.path_of(scratch.path, self.manifest["command"]), self.manifest)
        return scratch
