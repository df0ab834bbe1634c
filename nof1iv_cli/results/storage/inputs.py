"""The copies of its config and data that a results folder keeps."""

import posixpath
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path, PurePosixPath

from nof1iv_cli.config.analysis import RunConfig
from nof1iv_cli.config.base import Section
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.load import dump_config
from nof1iv_cli.results.storage.folder import Folder, write_whole
from nof1iv_cli.results.storage.manifest import HOMES, Manifest, sha256


def portable_config(config: RunConfig, home: str, data_names: Sequence[str]) -> bytes:
    """The config as stored in `home`, with paths that hold wherever the folder is moved.

    `data_names` are those of the stored data, in the order of `DataSettings.files`.
    """

    def from_home(name: str) -> Path:
        return Path(posixpath.relpath(f"/{name}", f"/{home}"))

    changes: dict[str, Section] = {
        "output": config.output.model_copy(update={"directory": from_home(".")})
    }
    if isinstance(config, FitConfig):
        paths = zip(config.data.files, map(from_home, data_names), strict=True)
        changes["data"] = config.data.model_copy(update=dict(paths))
    return dump_config(config.model_copy(update=changes)).encode()


def stage_inputs(
    folder: Folder,
    stage: Path,
    data: Mapping[str, bytes],
    config_for: Callable[[str, Sequence[str]], bytes],
) -> Manifest:
    """Gives the manifest's entries. `config_for` takes the home and the stored data's names."""
    home = PurePosixPath(HOMES[folder.command])
    inputs = {
        folder.name_for_input(str(home / "data" / name), content): content
        for name, content in data.items()
    }
    config = config_for(str(home), list(inputs))
    config_name = folder.name_for_input(str(home / "config.yaml"), config)
    inputs[config_name] = config
    for name, content in inputs.items():
        write_whole(stage / name, content)
    return {"config": config_name, "inputs": {n: sha256(content) for n, content in inputs.items()}}
