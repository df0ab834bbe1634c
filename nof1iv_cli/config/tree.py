"""A config as a tree in which every scalar is still text and knows where it was written.

YAML's own types would turn the labels ON and 010 into true and 8. So the tree is built from YAML
or from Python's values, changed by any `--set` options, and only then read as the schema expects.
"""

import re
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import count
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeAlias, Union, get_args, get_origin

import yaml
from pydantic import ValidationError
from pydantic.fields import FieldInfo

from nof1iv_cli import limits
from nof1iv_cli.cells import quoted
from nof1iv_cli.config.base import Section
from nof1iv_cli.errors import InputError

Location: TypeAlias = tuple[str | int, ...]

_QUOTED_PATH = re.compile(
    r'((?:^ *|[{,] *)(?:path|directory|schedule|protocol): +)"([^"\n]*\\[^"\n]*)"', re.M
)
_DELIBERATE_ESCAPE = re.compile(r"\\(?:\\|x[0-9A-F]{2}|u[0-9A-Fa-f]{4})")
_INDENT_AND_KEY = re.compile(r"^[ \xa0]*(?:\w+:\xa0)?", re.M)
_PLAIN_TAGS = {"str", "int", "float", "bool", "null", "timestamp", "value", "merge", "seq", "map"}
_TOO_DEEP = f"nesting is past the limit of {limits.YAML_DEPTH} levels, or an alias holds itself."
# The first of these patterns that is in PyYAML's complaint gives the remedy.
_SYNTAX_REMEDIES = {
    r"'\\t'": "Use spaces in place of tabs.",
    "undefined alias": "An alias *name needs an &name before it. If it is text, quote it.",
    "duplicate anchor": "Give each &name a name of its own.",
    "cannot start any token|alias": 'Put the value in quotes, as in "%d/%m/%Y".',
    "escape": "Put a value that has backslashes in single quotes.",
    "flow|quoted": "Close the bracket or the quote that opens here.",
    "": 'Check the indentation, write "key: value", and quote a value that has a colon.',
}


@dataclass(frozen=True)
class Place:
    """A line of a config file, or a `--set` option, which has no line."""

    source: str
    line: int | None = None
    is_option: bool = False

    def __str__(self) -> str:
        return self.source if self.line is None else f"{self.source}, line {self.line}"


@dataclass(frozen=True)
class ConfigFault:
    place: Place
    text: str


@dataclass(frozen=True)
class Node:
    value: "str | list[Node] | dict[str, Node]"
    place: Place
    is_null: bool = False


def node_at(root: Node, location: Location) -> Node:
    """Returns the node at a location, or the nearest one above it that was written."""
    node = root
    for step in location:
        if isinstance(node.value, dict) and isinstance(step, str):
            if step not in node.value:
                break
            node = node.value[step]
        elif isinstance(node.value, list) and isinstance(step, int) and step < len(node.value):
            node = node.value[step]
    return node


def parse(text: str, origin: Place) -> tuple[Node, list[ConfigFault]]:
    """Returns the tree of YAML text, and the problems that did not stop it from being read."""
    text = _QUOTED_PATH.sub(_with_literal_backslashes, text)
    # Text pasted from a web page or a word processor is indented with no-break spaces,
    # or still has its code fence.
    text = _INDENT_AND_KEY.sub(lambda found: found[0].replace("\xa0", " "), text)
    text = re.sub(r"(?m)^```(?:ya?ml)? *$", "", text)
    converter = _Converter(origin)
    try:
        roots = [converter.node(each) for each in yaml.compose_all(text, yaml.SafeLoader)]
    except RecursionError:
        raise InputError(f"{origin}: {_TOO_DEEP}") from None
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_message(error, text, origin)) from None
    except yaml.reader.ReaderError as error:
        place = _at_line(origin, text.count("\n", 0, error.position))
        raise InputError(f"{place}: there is a control character here. Delete it.") from None
    except (ValueError, OverflowError):
        raise InputError(f"{origin}: a \\ escape is not valid. Use single quotes.") from None
    root, *others = [each for each in roots if not each.is_null] or [Node("", origin, is_null=True)]
    if others:
        raise InputError(f"{others[0].place}: a second YAML document starts here. Remove the ---.")
    return root, converter.problems


def _with_literal_backslashes(found: re.Match[str]) -> str:
    """Puts a Windows path in single quotes, or YAML would read a tab in "data\\trial.csv"."""
    key, path = found.groups()
    if "\\" not in _DELIBERATE_ESCAPE.sub("", path):
        return found[0]
    return key + "'" + path.replace("'", "''") + "'"


def _at_line(origin: Place, index: int) -> Place:
    return origin if origin.is_option else replace(origin, line=index + 1)


def _syntax_message(error: yaml.MarkedYAMLError, text: str, origin: Place) -> str:
    problem, context = error.problem or "", error.context or ""
    is_unclosed = any(word in context for word in ("flow", "quoted", "simple key"))
    mark = (error.context_mark if is_unclosed else None) or error.problem_mark
    lines = text.split("\n")
    index = min(mark.line if mark else 0, len(lines) - 1)
    remedy = next(v for k, v in _SYNTAX_REMEDIES.items() if re.search(k, f"{context} {problem}"))
    line = quoted(lines[index].strip())
    return f"{_at_line(origin, index)}: {line} is not valid YAML ({problem}).\n{remedy}"


class _Converter:
    """Turns PyYAML's nodes into ours, with aliases and merges expanded within the limits."""

    def __init__(self, origin: Place) -> None:
        self.problems: list[ConfigFault] = []
        self._origin, self._values = origin, count(1)

    def node(self, composed: yaml.Node, depth: int = 1) -> Node:
        place = _at_line(self._origin, composed.start_mark.line)
        tag = composed.tag.removeprefix("tag:yaml.org,2002:")
        if depth > limits.YAML_DEPTH:
            raise InputError(f"{place}: {_TOO_DEEP}")
        if next(self._values) > limits.YAML_VALUES:
            raise InputError(
                f"{place}: the config is past the limit of {limits.YAML_VALUES:,} values, "
                "counting each use of an alias. Split it into several configs."
            )
        if tag not in _PLAIN_TAGS:
            raise InputError(f"{place}: the tag {quoted(tag)} is not supported. Quote the value.")
        if isinstance(composed, yaml.MappingNode):
            return Node(self._mapping(composed, depth + 1), place)
        if isinstance(composed, yaml.SequenceNode):
            return Node([self.node(item, depth + 1) for item in composed.value], place)
        return Node(composed.value, place, is_null=tag == "null")

    def _mapping(self, composed: yaml.MappingNode, depth: int) -> dict[str, Node]:
        own: dict[str, Node] = {}
        inherited: dict[str, Node] = {}
        for composed_key, composed_value in composed.value:
            key, value = self.node(composed_key, depth), self.node(composed_value, depth)
            if not isinstance(key.value, str):
                raise InputError(f"{key.place}: a key must be one word, not a list or a block.")
            if composed_key.tag.endswith(":merge"):
                for parent in value.value if isinstance(value.value, list) else [value]:
                    if not isinstance(parent.value, dict):
                        raise InputError(f"{key.place}: << needs a block, as in <<: *name.")
                    inherited = parent.value | inherited
            elif key.value in own:
                line = own[key.value].place.line
                where = f", here and on line {line}" if line else ""
                text = f"the key {quoted(key.value)} is given twice{where}. Keep one."
                self.problems.append(ConfigFault(key.place, text))
            else:
                own[key.value] = replace(value, place=key.place)
        return inherited | own


def as_node(value: Any, place: Place, depth: int = 0) -> Node:
    """Turns Python's values into the text that a file would hold, so both are checked alike."""
    if depth > limits.YAML_DEPTH:
        raise InputError(f"{place}: {_TOO_DEEP}")
    if isinstance(value, Section):
        value = value.model_dump(mode="json", by_alias=True)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return Node({str(k): as_node(item, place, depth + 1) for k, item in value.items()}, place)
    if isinstance(value, Set):
        value = sorted(value, key=str)
    if isinstance(value, list | tuple | range):
        return Node([as_node(item, place, depth + 1) for item in value], place)
    return Node("" if value is None else str(value), place, is_null=value is None)


def override(root: Node, section: type[Section], option: str) -> tuple[Node, list[ConfigFault]]:
    """Replaces one value, as `--set KEY=VALUE` asks."""
    place = Place(f"--set {option if len(option) <= 80 else option[:77] + '...'}", is_option=True)
    key, equals, text = (part.strip() for part in option.partition("="))
    steps = key.replace("[", ".").replace("]", "").split(".")
    if not equals or not all(steps) or len(steps) > limits.YAML_DEPTH:
        raise InputError(f"{place}: this is not KEY=VALUE. Write it like --set model.type=co.")
    # Anything else is taken as typed, so that %d/%m/%Y or a # in a path needs no second quoting.
    as_typed = Node(text, place, is_null=text in ("", "~", "null", "Null", "NULL"))
    is_yaml = text.startswith(("[", "{", '"', "'"))
    value, problems = parse(text, place) if is_yaml else (as_typed, [])
    return _with_value(root, section, steps, value), problems


def _with_value(node: Node, annotation: Any, steps: Sequence[str], value: Node) -> Node:
    """Copies what it changes, since an alias may share the node with another part of the tree."""
    if not steps:
        return value
    step, *rest = steps
    if item_of(annotation):
        return _with_item(node, annotation, steps, value)
    entries = _entries(node, annotation, value.place)
    child = entries.get(step) or _default(annotation, step, value.place)
    entries[step] = _with_value(child, child_of(annotation, step), rest, value)
    return Node(entries, node.place)


def _with_item(node: Node, annotation: Any, steps: Sequence[str], value: Node) -> Node:
    items = list(node.value) if isinstance(node.value, list) else [] if node.is_null else [node]
    if steps[0] not in map(str, range(len(items) + 1)):
        raise InputError(
            f'{value.place}: "{steps[0]}" is not a position in this list of {len(items)}. '
            f"Count from 0; position {len(items)} adds an item."
        )
    index = int(steps[0])
    item = items[index] if index < len(items) else as_node(None, value.place)
    items[index : index + 1] = [_with_value(item, item_of(annotation), steps[1:], value)]
    return Node(items, node.place)


def _entries(node: Node, annotation: Any, option: Place) -> dict[str, Node]:
    """Returns a block's keys. A shorthand is spelt out, so that its other keys keep its value."""
    if isinstance(node.value, dict):
        return dict(node.value)
    if node.is_null:
        return {}
    section = section_of(annotation)
    if section is None:
        raise InputError(f"{option}: this setting has no keys inside it. Set it as a whole.")
    try:
        settings = section.model_validate(to_plain(node, annotation))
    except ValidationError:
        raise InputError(
            f"{node.place}: this is not a block of settings, so {option} cannot change it."
        ) from None
    spelt_out = settings.model_dump(mode="json", by_alias=True, exclude_unset=True)
    return {key: as_node(value, node.place) for key, value in spelt_out.items()}


def _default(annotation: Any, key: str, place: Place) -> Node:
    """Returns a key's default if that is a list, since an index may refer to it."""
    section = section_of(annotation)
    field = keys_of(section).get(key) if section else None
    return as_node(field.default if field and isinstance(field.default, tuple) else None, place)


def choices(annotation: Any) -> tuple[Any, ...]:
    """Returns the types that an annotation allows, without their constraints."""
    origin = get_origin(annotation)
    if origin is Annotated:
        return choices(get_args(annotation)[0])
    if origin in (Union, UnionType):
        return tuple(choice for member in get_args(annotation) for choice in choices(member))
    return (annotation,)


def section_of(annotation: Any) -> type[Section] | None:
    for choice in choices(annotation):
        if get_origin(choice) is None and isinstance(choice, type) and issubclass(choice, Section):
            return choice
    return None


def item_of(annotation: Any) -> Any:
    """Returns the type of a list's items, or None where the annotation is no list."""
    lists = (choice for choice in choices(annotation) if get_origin(choice) in (tuple, list))
    return next((get_args(choice)[0] for choice in lists), None)


def entry_of(annotation: Any) -> Any:
    """Returns the type of a mapping's values, or None where the annotation is no mapping."""
    mappings = (choice for choice in choices(annotation) if get_origin(choice) is dict)
    return next((get_args(choice)[1] for choice in mappings), None)


def keys_of(section: type[Section]) -> dict[str, FieldInfo]:
    return {field.alias or name: field for name, field in section.model_fields.items()}


def child_of(annotation: Any, step: str | int) -> Any:
    """Returns the type at a key or index, or None where the schema has no such place."""
    if isinstance(step, int):
        return item_of(annotation)
    # A single block may stand in for a list of blocks.
    section = section_of(annotation) or section_of(item_of(annotation))
    if section is None:
        return entry_of(annotation)
    field = keys_of(section).get(step)
    return field.annotation if field else None


def all_keys(annotation: Any, prefix: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    if section := section_of(annotation):
        for key, field in keys_of(section).items():
            yield (*prefix, key)
            yield from all_keys(field.annotation, (*prefix, key))
    elif item := item_of(annotation):
        yield from all_keys(item, (*prefix, "0"))
    elif entry := entry_of(annotation):
        yield from all_keys(entry, (*prefix, "NAME"))


def to_plain(node: Node, annotation: Any) -> Any:
    """Turns the tree into dicts, lists and text, for pydantic to coerce."""
    if isinstance(node.value, dict):
        return {
            key: to_plain(child, child_of(annotation, key))
            for key, child in node.value.items()
            if not _asks_for_the_default(child, child_of(annotation, key))
        }
    if isinstance(node.value, list):
        return [to_plain(child, item_of(annotation)) for child in node.value]
    allowed = choices(annotation)
    if node.is_null and annotation is not None and NoneType in allowed:
        return None
    if node.is_null and section_of(annotation):
        return {}
    if item := item_of(annotation):
        allowed += choices(item)
    return _scalar(node, allowed)


def _asks_for_the_default(node: Node, annotation: Any) -> bool:
    """Tells a list or a mapping whose entries are all commented out."""
    if not node.is_null or NoneType in choices(annotation):
        return False
    item = item_of(annotation)
    is_a_label = node.value != "" and str in choices(item)
    return bool(item or entry_of(annotation)) and not is_a_label


def _scalar(node: Node, allowed: tuple[Any, ...]) -> Any:
    text = str(node.value)
    if node.is_null and not text:
        return None
    if Path in allowed and not text.strip():
        return None
    for choice in allowed:
        if get_origin(choice) is Literal:
            for option in get_args(choice):
                if str(option).casefold() == text.casefold():
                    return option
    if int in allowed and re.fullmatch(r"\d{1,9}(\.\d{1,9})?[eE]\+?\d{1,2}", text):
        return format(Decimal(text), "f")
    return text
