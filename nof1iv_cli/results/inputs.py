"""The copies of its config and data that a results folder keeps."""

import posixpath
from collections.abc import Callable, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from nof1iv_cli.config.analysis import RunConfig
from nof1iv_cli.config.load import dump_config
from nof1iv_cli.results.folder import Folder, write_whole
from nof1iv_cli.results.manifest import HOMES, Manifest, sha256


def portable_config(config: RunConfig, home: str, data_name: str | None) -> bytes:
    """The config as stored in `home`, with paths that hold wherever the folder is moved."""
    changes: dict[str, Any] = {}
    for section, key, name in (("output", "directory", "."), ("data", "path", data_name)):
        if name is not None:
            path = Path(posixpath.relpath(f"/{name}", f"/{home}"))
            changes[section] = getattr(config, section).model_copy(update={key: path})
    return dump_config(config.model_copy(update=changes)).encode()


def stage_inputs(
    folder: Folder,
    stage: Path,
    data: Mapping[str, bytes],
    config_for: Callable[[str, str | None], bytes],
) -> Manifest:
    """Gives the manifest's entries. `config_for` takes the home and the stored data's name."""
    home = PurePosixPath(HOMES[folder.command])
    inputs = {
        folder.name_for_input(str(home / "data" / name), content): content
        for name, content in data.items()
    }
    config = config_for(str(home), next(iter(inputs), None))
    config_name = folder.name_for_input(str(home / "config.yaml"), config)
    inputs[config_name] = config
    for name, content in inputs.items():
        write_whole(stage / name, content)
    return {"config": config_name, "inputs": {n: sha256(content) for n, content in inputs.items()}}
