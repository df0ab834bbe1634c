"""Copies results into a folder of the user's, under the rules of any run that writes there."""

import shutil
from pathlib import Path, PurePosixPath

from nof1iv_cli.api.progress import Progress
from nof1iv_cli.api.state import as_in_the_command
from nof1iv_cli.config.load import load_config
from nof1iv_cli.errors import InputError
from nof1iv_cli.results import manifest as manifests
from nof1iv_cli.results.folder import Folder, explaining_disk_errors
from nof1iv_cli.results.inputs import portable_config, stage_inputs
from nof1iv_cli.results.manifest import Manifest


@as_in_the_command()
def save(source: Path, manifest: Manifest, target: Path, draw: bool) -> list[str]:
    """With `draw`, the report or figures are still to be made. Gives the notes on what it did."""
    from nof1iv_cli.workflows.registry import workflow_type

    if altered := manifests.altered_files(source, manifest):
        raise InputError(f"{source}: {next(iter(altered.values()))}, so nothing was saved.")
    kind, stored = workflow_type(manifest["command"]), source / manifest["config"]
    config, listener = load_config(stored, kind.schema), Progress()
    data = [name for name in manifest["inputs"] if name != manifest["config"]]
    results = [name for name in manifest["files"] if name not in manifest["inputs"]]

    def config_for(home: str, data_name: str | None) -> bytes:
        # An earlier release's config stays as it was written, unless the data must be renamed.
        is_moved = data_name != next(iter(data), None)
        return portable_config(config, home, data_name) if is_moved else stored.read_bytes()

    folder = Folder(target, manifest["command"], listener)
    folder.recover()
    folder.check_room(results)
    with explaining_disk_errors(target), folder.locked(), folder.staging() as stage:
        for name in results:
            (stage / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source / name, stage / name)
        contents = {PurePosixPath(name).name: (source / name).read_bytes() for name in data}
        saved = manifest | stage_inputs(folder, stage, contents, config_for)
        if draw and config.output.report:
            kind(config).illustrate(stage, saved)
        folder.publish(stage, saved)
    return listener.notes
