"""Loads a config as validated settings, explains what is wrong with it, and writes it back."""

import os
import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path, PurePath
from typing import Any, TypeVar

import yaml
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from nof1iv_cli import limits
from nof1iv_cli.cells import listed, quoted
from nof1iv_cli.config import tree
from nof1iv_cli.config.base import Section
from nof1iv_cli.config.data import PROTOCOL, DataSettings
from nof1iv_cli.config.tree import ConfigFault, Location, Node, Place
from nof1iv_cli.errors import InputError
from nof1iv_cli.source import decode, read_bytes

T = TypeVar("T", bound=Section)

HASH_LABEL = "SHA-256 of these settings:"
_TABLE_SUFFIX = re.compile(r"\.([ct]sv|xlsx?|ods|sav|dta|sas7bdat|xpt|rds|rdata)", re.IGNORECASE)
_KEYS_OF_OTHER_COMMANDS = {
    "data": "fit, check or sensitivity",
    "scenarios": "study or simulate",
    "replicates": "study or plan",
    "plan": "plan",
    "schedule": "schedule",
    "designs": "plan",
}
_SHAPES: dict[type, str] = {dict: "a block", list: "a list", tuple: "a list"}
_NEEDS = {
    "int_parsing": "a whole number",
    "int_type": "a whole number",
    "int_from_float": "a whole number",
    "float_parsing": "a number, with a point for decimals",
    "float_type": "a number",
    "finite_number": "a finite number",
    "bool_parsing": "true or false",
    "bool_type": "true or false",
    "string_type": "one piece of text; put it in quotes if it has brackets or a colon",
    "string_too_short": "some text",
    "path_type": "a path",
    "tuple_type": "a list, as in [a, b]",
    "dict_type": 'a block of "key: value" lines',
}


def load_config(
    source: Path | Mapping[str, Any],
    schema: type[T],
    overrides: Sequence[str] = (),
) -> T:
    """Returns the settings with absolute paths, or raises one InputError for all problems."""
    if isinstance(source, Path):
        (root, problems), folder = _parse_file(source), source.parent
        root = _with_protocol_beside(root, schema, folder)
    else:
        root, problems, folder = tree.as_node(source, Place("config")), [], Path()
    return _validated(root, problems, folder, schema, overrides)


def load_config_text(text: str, name: str, schema: type[T], overrides: Sequence[str] = ()) -> T:
    return _validated(*tree.parse(text, Place(name)), Path(), schema, overrides)


def _with_protocol_beside(root: Node, schema: type[Section], folder: Path) -> Node:
    """Sets `data.protocol`, if it is unset, to a protocol of ours that lies beside the config."""
    data = tree.node_at(root, ("data",))
    if data is root or tree.child_of(schema, "data") is not DataSettings:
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
        root, more = tree.override(root, schema, option)
        problems += more
    try:
        config = schema.model_validate(tree.to_plain(root, schema))
    except ValidationError as invalid:
        raise InputError(_listing(problems + _explain(invalid.errors(), root, schema))) from None
    if problems:
        raise InputError(_listing(problems))
    anchored: T = _anchored(config, (), root, folder)
    return anchored


def sections_of(source: Path | Mapping[str, Any]) -> list[str]:
    """Lists the keys at the top of a config."""
    top = _parse_file(source)[0].value if isinstance(source, Path) else source
    return list(top) if isinstance(top, Mapping) else []


def _parse_file(path: Path) -> tuple[Node, list[ConfigFault]]:
    if _TABLE_SUFFIX.fullmatch(path.suffix):
        raise InputError(
            f"{path} is a table, not a config. Write a config for it with: nof1iv init {path}"
        )
    content = read_bytes(path, limits.YAML_BYTES, "Give the path of a YAML config file.")
    return tree.parse(decode(content, str(path)).text, Place(str(path)))


def _anchored(value: Any, location: Location, root: Node, folder: Path) -> Any:
    """Returns the same settings with absolute paths."""
    if isinstance(value, Path):
        node = tree.node_at(root, location)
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


def _explain(errors: Sequence[ErrorDetails], root: Node, top: type[Section]) -> list[ConfigFault]:
    # A list whose only item is refused is also reported as too short, which would mislead.
    parents = {error["loc"][:-1] for error in errors}
    return [
        ConfigFault(tree.node_at(root, error["loc"]).place, _problem_text(error, root, top))
        for error in errors
        if not (error["type"] == "too_short" and error["loc"] in parents)
    ]


def _listing(problems: Sequence[ConfigFault]) -> str:
    ordered = sorted(
        dict.fromkeys(problems), key=lambda each: (each.place.is_option, each.place.line or 0)
    )
    lines = [f"{each.place}: {each.text}" for each in ordered[: limits.PROBLEMS_SHOWN]]
    if len(ordered) > len(lines):
        lines.append(f"... and {len(ordered) - len(lines):,} more.")
    return "\n".join(lines)


def _resolve(location: Location, root: Node, top: type[Section]) -> tuple[str, Any]:
    """Returns the key as the user wrote it, without pydantic's own steps, and its type."""
    annotation: Any = top
    steps: list[str] = []
    for depth, step in enumerate(location):
        child = tree.child_of(annotation, step)
        if child is None:
            continue
        annotation = child
        if isinstance(step, str) or isinstance(tree.node_at(root, location[:depth]).value, list):
            steps.append(str(step))
    return ".".join(steps), annotation


def _problem_text(error: ErrorDetails, root: Node, top: type[Section]) -> str:
    kind, location, found = error["type"], error["loc"], error["input"]
    if kind == "extra_forbidden":
        return _unknown_key(str(location[-1]), *_resolve(location[:-1], root, top), top)
    key, annotation = _resolve(location, root, top)
    section = tree.section_of(annotation)
    if kind == "missing":
        inner = tree.keys_of(section).items() if section else ()
        required = [f"{key}.{name}" for name, field in inner if field.is_required()]
        if len(required) > 1:
            return f"{listed(required)} are required. Add them."
        return f"{listed(required) or key} is required. Add it."
    if kind in ("value_error", "assertion_error"):
        reason = str(error.get("ctx", {}).get("error", error["msg"]))
        return f"{key}: {reason}" if key else reason
    if found is None:
        return f"{key} has no value. Give it one, or remove the key."
    shown = _SHAPES.get(type(found))
    start = f"{key or 'the config'} is {shown or quoted(str(found))}"
    if section and kind == "model_type":
        keys = ", ".join(tree.keys_of(section))
        return f'{start}. It must be a block of "key: value" lines, with keys from: {keys}.'
    if kind == "too_short" and not found:
        return f"{key} is empty. Give it at least one value."
    if kind in _NEEDS:
        return f"{start}. It must be {_NEEDS[kind]}."
    rule = error["msg"].replace("'", "")
    for subject in ("Input should", "String should", "Tuple should"):
        rule = rule.replace(subject, "It must")
    if kind == "literal_error" and isinstance(found, str) and "," in found:
        rule += "; a list goes in square brackets"
    return f"{start}. {rule.removesuffix('.').replace(' after validation', '')}."


def _unknown_key(name: str, parent: str, annotation: Any, top: type[Section]) -> str:
    section = tree.section_of(annotation) or tree.section_of(tree.item_of(annotation))
    siblings = list(tree.keys_of(section)) if section else []
    start = f"unknown key {quoted(name)}" + (f" in {parent}." if parent else ".")
    if "." in name or ":" in name:
        return f'{start} Write each level on its own line, indented, as "key: value".'
    if not parent and name in _KEYS_OF_OTHER_COMMANDS:
        return f"{start} It belongs in a config for {_KEYS_OF_OTHER_COMMANDS[name]}."
    wanted = name[:100].casefold().replace("-", "_").replace(" ", "_")
    everywhere = sorted(tree.all_keys(top), key=len)
    # A very near key here beats an exact one elsewhere, which beats a fairly near one here.
    for cutoff, is_here in ((0.85, True), (1, False), (0.6, True), (0.75, False)):
        names = siblings if is_here else [path[-1] for path in everywhere]
        for near in get_close_matches(wanted, names, 1, cutoff):
            if is_here:
                return f'{start} Did you mean "{near}"?'
            paths = [".".join(path) for path in everywhere if path[-1] == near]
            paths.sort(key=lambda path: not path.startswith(parent))
            return f"{start} Did you mean {' or '.join(paths[:3])}? Move it there."
    return f"{start} The keys here are: {', '.join(siblings)}."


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
    """Writes YAML with every default filled in, which `load_config` reads back unchanged."""
    return as_yaml(config.model_dump(by_alias=True))


def as_yaml(settings: object) -> str:
    return yaml.dump(
        settings,
        Dumper=_Dumper,
        sort_keys=False,
        allow_unicode=True,
        width=limits.YAML_BYTES,
    )
