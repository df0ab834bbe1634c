"""Validation errors in a user's words, each with its line and a remedy."""

from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any

from pydantic_core import ErrorDetails

from nof1iv_cli import limits
from nof1iv_cli.cells import listed, quoted
from nof1iv_cli.config import schema
from nof1iv_cli.config.base import Section
from nof1iv_cli.config.tree import ConfigFault, Node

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


def node_at(root: Node, location: schema.Location) -> Node:
    """The node at a location, or the nearest one above it that was written."""
    node = root
    for step in location:
        if isinstance(node.value, dict) and isinstance(step, str):
            if step not in node.value:
                break
            node = node.value[step]
        elif isinstance(node.value, list) and isinstance(step, int) and step < len(node.value):
            node = node.value[step]
    return node


def explain(errors: Sequence[ErrorDetails], root: Node, top: type[Section]) -> list[ConfigFault]:
    # A list whose only item is refused is also reported as too short, which would mislead.
    parents = {error["loc"][:-1] for error in errors}
    return [
        ConfigFault(node_at(root, error["loc"]).place, _text(error, root, top))
        for error in errors
        if not (error["type"] == "too_short" and error["loc"] in parents)
    ]


def listing(problems: Sequence[ConfigFault]) -> str:
    ordered = sorted(
        dict.fromkeys(problems), key=lambda each: (each.place.is_option, each.place.line or 0)
    )
    lines = [f"{each.place}: {each.text}" for each in ordered[: limits.PROBLEMS_SHOWN]]
    if len(ordered) > len(lines):
        lines.append(f"... and {len(ordered) - len(lines):,} more.")
    return "\n".join(lines)


def _resolve(location: schema.Location, root: Node, top: type[Section]) -> tuple[str, Any]:
    """The key as the user wrote it, and its type. pydantic's own steps are left out."""
    annotation: Any = top
    steps: list[str] = []
    for depth, step in enumerate(location):
        child = schema.child_of(annotation, step)
        if child is None:
            continue
        annotation = child
        if isinstance(step, str) or isinstance(node_at(root, location[:depth]).value, list):
            steps.append(str(step))
    return ".".join(steps), annotation


def _text(error: ErrorDetails, root: Node, top: type[Section]) -> str:
    kind, location, found = error["type"], error["loc"], error["input"]
    if kind == "extra_forbidden":
        return _unknown_key(str(location[-1]), *_resolve(location[:-1], root, top), top)
    key, annotation = _resolve(location, root, top)
    section = schema.section_of(annotation)
    if kind == "missing":
        inner = schema.keys_of(section).items() if section else ()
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
        keys = ", ".join(schema.keys_of(section))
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
    section = schema.section_of(annotation) or schema.section_of(schema.item_of(annotation))
    siblings = list(schema.keys_of(section)) if section else []
    start = f"unknown key {quoted(name)}" + (f" in {parent}." if parent else ".")
    if "." in name or ":" in name:
        return f'{start} Write each level on its own line, indented, as "key: value".'
    if not parent and name in _KEYS_OF_OTHER_COMMANDS:
        return f"{start} It belongs in a config for {_KEYS_OF_OTHER_COMMANDS[name]}."
    wanted = name[:100].casefold().replace("-", "_").replace(" ", "_")
    everywhere = sorted(schema.all_keys(top), key=len)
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
