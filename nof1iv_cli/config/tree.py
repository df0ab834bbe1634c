"""YAML text to a tree in which every scalar is still text and knows where it was written.

The tree is built from the parser's events, so the limits apply before anything is expanded.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NoReturn

import yaml

from nof1iv_cli import limits
from nof1iv_cli.cells import quoted
from nof1iv_cli.errors import InputError

_QUOTED_PATH = re.compile(
    r'((?:^ *|[{,] *)(?:path|directory|schedule|protocol): +)"([^"\n]*\\[^"\n]*)"', re.M
)
_DELIBERATE_ESCAPE = re.compile(r"\\(?:\\|x[0-9A-F]{2}|u[0-9A-Fa-f]{4})")
_INDENT_AND_KEY = re.compile(r"^[ \xa0]*(?:\w+:\xa0)?", re.M)
_STANDARD_TAG = "tag:yaml.org,2002:"
_PLAIN_TAGS = {"str", "int", "float", "bool", "null", "seq", "map"}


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
    is_quoted: bool = False

    @property
    def is_null(self) -> bool:
        return not self.is_quoted and self.value in ("", "~", "null", "Null", "NULL")


def parse(text: str, origin: Place) -> tuple[Node, list[ConfigFault]]:
    """The tree, and the problems that did not stop it from being read."""
    text = _QUOTED_PATH.sub(_with_literal_backslashes, text)
    # Text pasted from a web page or a word processor is indented with no-break spaces,
    # or still has its code fence.
    text = _INDENT_AND_KEY.sub(lambda found: found[0].replace("\xa0", " "), text)
    text = re.sub(r"(?m)^```(?:ya?ml)? *$", "", text)
    try:
        builder = _Builder(yaml.parse(text, Loader=yaml.SafeLoader), origin)
        return builder.document(), builder.problems
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_message(error, text, origin)) from None
    except yaml.reader.ReaderError as error:
        place = _at_line(origin, text.count("\n", 0, error.position))
        raise InputError(f"{place}: there is a control character here. Delete it.") from None
    except (ValueError, OverflowError):
        raise InputError(f"{origin}: a \\ escape is not valid. Use single quotes.") from None


def _with_literal_backslashes(found: re.Match[str]) -> str:
    """Between double quotes, YAML would read the \\t of "data\\trial.csv" as a tab."""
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
    if "'\\t'" in problem:
        remedy = "Use spaces in place of tabs."
    elif "cannot start any token" in problem or "alias" in context:
        remedy = 'Put the value in quotes, as in "%d/%m/%Y".'
    elif "escape" in problem:
        remedy = "Put a value that has backslashes in single quotes."
    elif is_unclosed and "simple key" not in context:
        remedy = "Close the bracket or the quote that opens here."
    else:
        remedy = 'Check the indentation, write "key: value", and quote a value that has a colon.'
    line = quoted(lines[index].strip())
    return f"{_at_line(origin, index)}: {line} is not valid YAML ({problem}).\n{remedy}"


class _Builder:
    def __init__(self, events: Iterator[yaml.Event], origin: Place) -> None:
        self.problems: list[ConfigFault] = []
        self._events = events
        self._origin = origin
        self._anchors: dict[str, Node] = {}
        self._aliases = 0
        self._values = 0

    def document(self) -> Node:
        root = Node("", self._origin)
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                node = self._node(event, 1)
                if root.is_null:
                    root = node
                elif not node.is_null:
                    self._refuse(node.place, "a second YAML document starts here. Remove the ---.")
        return root

    def _refuse(self, place: Place, text: str) -> NoReturn:
        raise InputError(f"{place}: {text}")

    def _count(self, place: Place, depth: int) -> None:
        self._values += 1
        if depth > limits.YAML_DEPTH:
            self._refuse(place, f"nesting is past the limit of {limits.YAML_DEPTH} levels.")
        if self._values > limits.YAML_VALUES:
            self._refuse(
                place,
                f"the config is past the limit of {limits.YAML_VALUES:,} values, counting each "
                "use of an alias. Split it into several configs.",
            )

    def _count_again(self, node: Node, place: Place, depth: int) -> None:
        self._count(place, depth)
        if not isinstance(node.value, str):
            for child in node.value.values() if isinstance(node.value, dict) else node.value:
                self._count_again(child, place, depth + 1)

    def _node(self, event: yaml.Event, depth: int) -> Node:
        place = _at_line(self._origin, event.start_mark.line if event.start_mark else 0)
        if isinstance(event, yaml.AliasEvent):
            return self._alias(str(event.anchor), place, depth)
        self._count(place, depth)
        tag = (getattr(event, "tag", None) or "").removeprefix(_STANDARD_TAG)
        if tag and tag not in _PLAIN_TAGS:
            self._refuse(place, f"the tag {quoted(tag)} is not supported. Quote the value.")
        if isinstance(event, yaml.ScalarEvent):
            node = Node(event.value, place, is_quoted=bool(event.style) or tag == "str")
        elif isinstance(event, yaml.SequenceStartEvent):
            node = Node(list(self._children(depth)), place)
        else:
            node = Node(self._mapping(depth), place)
        if anchor := getattr(event, "anchor", None):
            self._anchors[anchor] = node
        return node

    def _alias(self, name: str, place: Place, depth: int) -> Node:
        self._aliases += 1
        if self._aliases > limits.YAML_ALIASES:
            self._refuse(place, f"the config is past the limit of {limits.YAML_ALIASES:,} aliases.")
        if name not in self._anchors:
            self._refuse(place, f"*{name} has no &{name} before it. If it is text, quote it.")
        self._count_again(self._anchors[name], place, depth)
        return self._anchors[name]

    def _children(self, depth: int) -> Iterator[Node]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield self._node(event, depth + 1)

    def _mapping(self, depth: int) -> dict[str, Node]:
        own: dict[str, Node] = {}
        inherited: dict[str, Node] = {}
        children = self._children(depth)
        for key in children:
            value = next(children)
            if not isinstance(key.value, str):
                self._refuse(key.place, "a key must be a single word, not a list or a block.")
            if key.value == "<<" and not key.is_quoted:
                for parent in value.value if isinstance(value.value, list) else [value]:
                    if not isinstance(parent.value, dict):
                        self._refuse(key.place, "<< needs a block of settings, as in <<: *name.")
                    inherited = parent.value | inherited
            elif key.value in own:
                line = own[key.value].place.line
                where = f", here and on line {line}" if line else ""
                text = f"the key {quoted(key.value)} is given twice{where}. Keep one."
                self.problems.append(ConfigFault(key.place, text))
            else:
                own[key.value] = replace(value, place=key.place)
        return inherited | own
