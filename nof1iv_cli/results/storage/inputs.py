"""The config and the data that a results folder keeps."""

import posixpath
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path, PurePosixPath

from nof1iv_cli.config.analysis import RunConfig
from nof1iv_cli.config.base import Section
from nof1iv_cli.config.data import FILE_KEYS
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.load import dump_config
from nof1iv_cli.results.storage.folder import Folder, write_whole
from nof1iv_cli.results.storage.manifest import HOMES, Manifest, sha256


def portable_config(
    config: RunConfig,
    home: str,
    data_names: Sequence[str],
    keys: Iterable[str] = ("path", "description"),
) -> bytes:
    """Writes the config as it is stored in `home`, with paths that hold wherever that is moved.

    `data_names` are the stored data's files, which `keys` name. No other file is stored.
    """

    def from_home(name: str) -> Path:
        return Path(posixpath.relpath(f"/{name}", f"/{home}"))

    changes: dict[str, Section] = {
        "output": config.output.model_copy(update={"directory": from_home(".")})
    }
    if isinstance(config, FitConfig):
        paths = dict(zip(keys, map(from_home, data_names), strict=True))
        changes["data"] = config.data.model_copy(update=dict.fromkeys(FILE_KEYS) | paths)
    return dump_config(config.model_copy(update=changes)).encode()


def sources_of(config: RunConfig) -> list[Path]:
    """Lists the files that the analysed data came from. A frame is no file."""
    paths = (config.data.path, config.data.schedule) if isinstance(config, FitConfig) else ()
    return [path for path in paths if path and path.is_file()]


def stage_inputs(
    folder: Folder,
    stage: Path,
    data: Mapping[str, bytes],
    config_for: Callable[[str, Sequence[str]], bytes],
    sources: Sequence[Path],
) -> Manifest:
    """Stages the data and the config, and returns the manifest's entries.

    `config_for` takes the home and the data's names. The data are no more readable than `sources`.
    """
    home = PurePosixPath(HOMES[folder.command])
    inputs = {
        folder.name_for_input(str(home / "data" / name), content): content
        for name, content in data.items()
    }
    for name, content in inputs.items():
        write_whole(stage / name, content, sources)
    config = config_for(str(home), list(inputs))
    config_name = folder.name_for_input(str(home / "config.yaml"), config)
    write_whole(stage / config_name, config)
    inputs[config_name] = config
    return {"config": config_name, "inputs": {n: sha256(content) for n, content in inputs.items()}}
