"""`--set KEY=VALUE`: one value replaced in a config's tree."""

from collections.abc import Mapping, Sequence, Set
from typing import Any

from pydantic import ValidationError

from nof1iv_cli import limits
from nof1iv_cli.config import schema
from nof1iv_cli.config.base import Section
from nof1iv_cli.config.tree import ConfigFault, Node, Place, parse
from nof1iv_cli.errors import InputError


def override(root: Node, section: type[Section], option: str) -> tuple[Node, list[ConfigFault]]:
    place = Place(f"--set {option if len(option) <= 80 else option[:77] + '...'}", is_option=True)
    key, equals, text = (part.strip() for part in option.partition("="))
    steps = key.replace("[", ".").replace("]", "").split(".")
    if not equals or not all(steps) or len(steps) > limits.YAML_DEPTH:
        raise InputError(f"{place}: this is not KEY=VALUE. Write it like --set model.type=co.")
    # Anything else is taken as typed, so that %d/%m/%Y or a # in a path needs no second quoting.
    is_yaml = text.startswith(("[", "{", '"', "'"))
    value, problems = parse(text, place) if is_yaml else (Node(text, place), [])
    return _with_value(root, section, steps, value), problems


def _with_value(node: Node, annotation: Any, steps: Sequence[str], value: Node) -> Node:
    """Copies what it changes, since an alias may share the node with another part of the tree."""
    if not steps:
        return value
    step, *rest = steps
    if schema.item_of(annotation):
        return _with_item(node, annotation, steps, value)
    entries = _entries(node, annotation, value.place)
    child = entries.get(step) or _default(annotation, step, value.place)
    entries[step] = _with_value(child, schema.child_of(annotation, step), rest, value)
    return Node(entries, node.place)


def _with_item(node: Node, annotation: Any, steps: Sequence[str], value: Node) -> Node:
    items = list(node.value) if isinstance(node.value, list) else [] if node.is_null else [node]
    if steps[0] not in map(str, range(len(items) + 1)):
        raise InputError(
            f'{value.place}: "{steps[0]}" is not a position in this list of {len(items)}. '
            f"Count from 0; position {len(items)} adds an item."
        )
    index = int(steps[0])
    item = items[index] if index < len(items) else Node("", value.place)
    items[index : index + 1] = [_with_value(item, schema.item_of(annotation), steps[1:], value)]
    return Node(items, node.place)


def _entries(node: Node, annotation: Any, option: Place) -> dict[str, Node]:
    """A block's keys. A shorthand is spelt out, so that the keys not overridden keep its value."""
    if isinstance(node.value, dict):
        return dict(node.value)
    if node.is_null:
        return {}
    section = schema.section_of(annotation)
    if section is None:
        raise InputError(f"{option}: this setting has no keys inside it. Set it as a whole.")
    try:
        settings = section.model_validate(schema.to_plain(node, annotation))
    except ValidationError:
        raise InputError(
            f"{node.place}: this is not a block of settings, so {option} cannot change it."
        ) from None
    spelt_out = settings.model_dump(mode="json", by_alias=True, exclude_unset=True)
    return {key: as_node(value, node.place) for key, value in spelt_out.items()}


def _default(annotation: Any, key: str, place: Place) -> Node:
    """A default list is what an index refers to where the config gives no list."""
    section = schema.section_of(annotation)
    field = schema.keys_of(section).get(key) if section else None
    return as_node(field.default if field and isinstance(field.default, tuple) else None, place)


def as_node(value: Any, place: Place, depth: int = 0) -> Node:
    """Python's values as the text that a file would hold, so that both are checked alike."""
    if depth > limits.YAML_DEPTH:
        raise InputError(f"{place}: nesting is past the limit of {limits.YAML_DEPTH} levels.")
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
    if value is None:
        return Node("", place)
    return Node(str(value), place, is_quoted=True)
