"""A config file to validated settings, and back."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePath
from typing import Any, TypeVar

import yaml
from pydantic import ValidationError

from nof1iv_cli import limits
from nof1iv_cli.config.analysis import RunConfig
from nof1iv_cli.config.base import Section
from nof1iv_cli.config.data import PROTOCOL, DataSettings
from nof1iv_cli.config.overrides import as_node, override
from nof1iv_cli.config.problems import explain, listing, node_at
from nof1iv_cli.config.schema import Location, child_of, to_plain
from nof1iv_cli.config.tree import ConfigFault, Node, Place, parse
from nof1iv_cli.errors import InputError
from nof1iv_cli.source import decode, read_bytes

T = TypeVar("T", bound=Section)

HASH_LABEL = "SHA-256 of these settings:"
_TABLE_SUFFIXES = (
    ".csv",
    ".tsv",
    ".xlsx",
    ".xls",
    ".ods",
    ".sav",
    ".dta",
    ".sas7bdat",
    ".xpt",
    ".rds",
    ".rdata",
)


def load_config(
    source: Path | Mapping[str, Any],
    schema: type[T],
    overrides: Sequence[str] = (),
) -> T:
    """Every path in the result is absolute. All problems are raised together, as an InputError."""
    if isinstance(source, Path):
        (root, problems), folder = _parse_file(source), source.parent
        root = _with_protocol_beside(root, schema, folder)
    else:
        root, problems, folder = as_node(source, Place("config")), [], Path()
    return _validated(root, problems, folder, schema, overrides)


def load_config_text(text: str, name: str, schema: type[T], overrides: Sequence[str] = ()) -> T:
    return _validated(*parse(text, Place(name)), Path(), schema, overrides)


def _with_protocol_beside(root: Node, schema: type[Section], folder: Path) -> Node:
    """Unless `data.protocol` is given. A file of that name with no hash is none of ours."""
    data = node_at(root, ("data",))
    if data is root or child_of(schema, "data") is not DataSettings:
        return root
    if not isinstance(data.value, dict) or "protocol" in data.value:
        return root
    try:
        text = decode(read_bytes(folder / PROTOCOL, limits.FILE_BYTES, ""), PROTOCOL).text
    except InputError:
        return root
    if HASH_LABEL not in text:
        return root
    assert isinstance(root.value, dict)
    keys = data.value | {"protocol": Node(PROTOCOL, data.place)}
    return Node(root.value | {"data": Node(keys, data.place)}, root.place)


def _validated(
    root: Node, problems: list[ConfigFault], folder: Path, schema: type[T], overrides: Sequence[str]
) -> T:
    for option in overrides:
        root, more = override(root, schema, option)
        problems += more
    try:
        config = schema.model_validate(to_plain(root, schema))
    except ValidationError as invalid:
        raise InputError(listing(problems + explain(invalid.errors(), root, schema))) from None
    if problems:
        raise InputError(listing(problems))
    anchored: T = _anchored(config, (), root, folder)
    return anchored


def load_stored_config(path: Path, schema: type[T]) -> T:
    """A results folder's config. It has every key of its version, so one that it lacks is newer.

    Such a key takes the value that gives that version's behaviour, which may not be its default.
    """
    root, problems = _parse_file(path)
    has_baselines = node_at(root, ("model", "baselines")) is not node_at(root, ("model",))
    # With several outcomes, what depends on an outcome's type is left to it.
    is_older = not has_baselines and not _has_outcomes(root)
    root = _with_protocol_beside(root, schema, path.parent)
    config = _validated(root, problems, path.parent, schema, ())
    if is_older and isinstance(config, RunConfig):
        return config.model_copy(
            update={"model": config.model.model_copy(update={"baselines": "independent"})}
        )
    return config


def _has_outcomes(root: Node) -> bool:
    outcomes = node_at(root, ("outcomes",))
    return outcomes is not root and bool(outcomes.value)


def sections_of(source: Path | Mapping[str, Any]) -> list[str]:
    """The keys at the top of a config."""
    top = _parse_file(source)[0].value if isinstance(source, Path) else source
    return list(top) if isinstance(top, Mapping) else []


def _parse_file(path: Path) -> tuple[Node, list[ConfigFault]]:
    if path.suffix.lower() in _TABLE_SUFFIXES:
        raise InputError(
            f"{path} is a table, not a config. Write a config for it with: nof1iv init {path}"
        )
    content = read_bytes(path, limits.YAML_BYTES, "Give the path of a YAML config file.")
    return parse(decode(content, str(path)).text, Place(str(path)))


def _anchored(value: Any, location: Location, root: Node, folder: Path) -> Any:
    """The same settings with absolute paths."""
    if isinstance(value, Path):
        node = node_at(root, location)
        is_typed_option = node.place.is_option and isinstance(node.value, str) and node.value
        return _absolute(value, Path() if is_typed_option else folder, node.place)
    if isinstance(value, Section):
        changes = {}
        for name, field in type(value).model_fields.items():
            old = getattr(value, name)
            new = _anchored(old, (*location, field.alias or name), root, folder)
            if new != old:
                changes[name] = new
        return value.model_copy(update=changes)
    if isinstance(value, dict):
        return {key: _anchored(item, (*location, key), root, folder) for key, item in value.items()}
    if isinstance(value, tuple):
        return tuple(_anchored(item, (*location, n), root, folder) for n, item in enumerate(value))
    return value


def _absolute(path: Path, folder: Path, place: Place) -> Path:
    text = str(path).replace("\\", "/")
    if "\0" in text:
        raise InputError(f"{place}: this path has a control character. Use single quotes.")
    try:
        # Unlike Path.expanduser, this leaves a name such as ~diary.csv alone.
        whole = folder / os.path.expanduser(text)  # noqa: PTH111
        # The last part is not resolved: a link to a table keeps the name that the user gave it.
        return whole.resolve() if whole.name == ".." else whole.parent.resolve() / whole.name
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{place}: this is not a usable path ({error}).") from None


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_text(self, text: str) -> yaml.Node:
        # Only double quotes keep every kind of line break, space and backslash as it is.
        style = None if text.isprintable() and "\\" not in text else '"'
        return self.represent_scalar("tag:yaml.org,2002:str", text, style)

    def represent_path(self, path: PurePath) -> yaml.Node:
        return self.represent_text(path.as_posix())

    def represent_tuple(self, items: tuple[Any, ...]) -> yaml.Node:
        is_flat = not any(isinstance(item, dict) for item in items)
        return self.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=is_flat)


_Dumper.add_representer(str, _Dumper.represent_text)
_Dumper.add_representer(tuple, _Dumper.represent_tuple)
_Dumper.add_multi_representer(PurePath, _Dumper.represent_path)


def dump_config(config: Section) -> str:
    """YAML with every default filled in, which `load_config` reads back to the same settings."""
    return as_yaml(config.model_dump(by_alias=True))


def as_yaml(settings: object) -> str:
    return yaml.dump(
        settings,
        Dumper=_Dumper,
        sort_keys=False,
        allow_unicode=True,
        width=limits.YAML_BYTES,
    )
