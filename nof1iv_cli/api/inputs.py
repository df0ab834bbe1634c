"""A caller's config and data, as the settings that a file would give."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from nof1iv_cli.config.base import Section
from nof1iv_cli.config.load import load_config
from nof1iv_cli.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

Place: TypeAlias = str | os.PathLike[str]
Config: TypeAlias = Place | Mapping[str, Any] | None
Data: TypeAlias = "pd.DataFrame | Place | None"
T = TypeVar("T", bound=Section)


def _source(config: Config) -> Path | Mapping[str, Any]:
    if isinstance(config, str | os.PathLike):
        return Path(config).expanduser()
    if config is None or isinstance(config, Mapping):
        return config or {}
    raise InputError(
        f"The config is a {type(config).__name__}. Give a path or a mapping; a frame is data=."
    )


def _as_file(frame: object, folder: Path) -> Path:
    import pandas as pd

    from nof1iv_cli.data.files.frame import frame_to_csv

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"data is a {type(frame).__name__}. Give a pandas frame, or a path.")
    path = folder / "data.csv"
    path.write_bytes(frame_to_csv(frame))
    return path


@contextmanager
def settings(
    config: Config, schema: type[T], data: Data = None, overrides: Sequence[str] = ()
) -> Iterator[T]:
    """A frame lies in a temporary file until this ends, so that it is read as any table is."""
    source = _source(config)
    overrides = [overrides] if isinstance(overrides, str) else list(overrides)

    def with_table(path: Place) -> T:
        quoted = json.dumps(os.fspath(path), ensure_ascii=False)
        return load_config(source, schema, [*overrides, f"data.path={quoted}"])

    if data is None:
        yield load_config(source, schema, overrides)
    elif isinstance(data, str | os.PathLike):
        yield with_table(data)
    else:
        with TemporaryDirectory(prefix="nof1iv-") as folder:
            yield with_table(_as_file(data, Path(folder)))
