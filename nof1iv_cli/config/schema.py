"""What a schema expects at each place in a config, and YAML text made ready for it."""

import re
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeAlias, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from nof1iv_cli.config.base import Section
from nof1iv_cli.config.tree import Node

Location: TypeAlias = tuple[str | int, ...]


def choices(annotation: Any) -> tuple[Any, ...]:
    """The types that an annotation allows, without their constraints."""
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


def _contents(annotation: Any, containers: tuple[type, ...], position: int) -> Any:
    for choice in choices(annotation):
        if get_origin(choice) in containers:
            return get_args(choice)[position]
    return None


def item_of(annotation: Any) -> Any:
    """The type of a list's items, or None where the annotation is no list."""
    return _contents(annotation, (tuple, list), 0)


def entry_of(annotation: Any) -> Any:
    return _contents(annotation, (dict,), 1)


def keys_of(section: type[Section]) -> dict[str, FieldInfo]:
    return {field.alias or name: field for name, field in section.model_fields.items()}


def child_of(annotation: Any, step: str | int) -> Any:
    """The type at a key or index, or None where the schema has no such place."""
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
    """The tree as dicts, lists and text, for pydantic to coerce."""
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
    """A list or a mapping whose entries are all commented out."""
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
