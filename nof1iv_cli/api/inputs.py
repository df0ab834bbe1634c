"""A caller's config and data, as the settings that a file would give."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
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


def _path_option(path: Place) -> str:
    return f"data.path={json.dumps(os.fspath(path), ensure_ascii=False)}"


@dataclass(frozen=True)
class Given:
    """`content` is a frame as the text of a file, so that it is read as any table is."""

    source: Path | Mapping[str, Any]
    overrides: list[str]
    content: bytes | None

    def settings(self, schema: type[T]) -> T:
        return load_config(self.source, schema, self.overrides)


def given(config: Config, data: Data = None, overrides: Sequence[str] = ()) -> Given:
    if isinstance(overrides, Mapping):
        raise InputError('Give overrides as a list, as in ["model.type=co"].')
    options = [overrides] if isinstance(overrides, str) else list(overrides)
    source = _source(config)
    if data is None:
        return Given(source, options, None)
    # A results folder's config describes its own stored table, and not this one.
    options.append("data.description=")
    if isinstance(data, str | os.PathLike):
        return Given(source, [*options, _path_option(data)], None)
    # It imports pandas, which a command never needs.
    from nof1iv_cli.read.frame import FRAME_NAME, frame_to_csv

    content = frame_to_csv(data)
    # What a config says of its file's layout is not true of the frame's text.
    layout = ["data.sheet=", "data.encoding=", "data.delimiter=", "data.header_line="]
    return Given(source, [*options, *layout, "data.skip_lines=", _path_option(FRAME_NAME)], content)
