"""Writes reference.md from the commands, the config's schemas and the tables' schema.

Run it with `make reference`. The prose around the tables is in reference.md.jinja. A key's meaning
is the docstring under its field, where "Default: ..." describes a default that is no single value.
"""

import ast
import inspect
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cache
from itertools import pairwise
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from pydantic.fields import FieldInfo
from typer.main import get_command

from nof1iv_cli.config.base import Section
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.scenario import ScenarioGrid
from nof1iv_cli.config.schedule import ScheduleConfig
from nof1iv_cli.config.study import PlanConfig, StudyConfig
from nof1iv_cli.config.tree import entry_of, item_of, section_of
from nof1iv_cli.main import app
from nof1iv_cli.results.schema import SIMULATED_TABLES, TABLES, cell

PAGE = Path(__file__).with_name("reference.md")
CONFIGS = (FitConfig, ScheduleConfig, PlanConfig, StudyConfig)
FIRST_SECTIONS = ("data", "model", "outcomes")
NOUNS = {
    bool: "true or false",
    int: "whole number",
    float: "number",
    str: "text",
    Path: "path",
    date: "date",
}
BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}


@dataclass(frozen=True)
class Key:
    name: str
    type: str
    default: str
    meaning: str


@cache
def meanings_of(section: type) -> dict[str, str]:
    """Reads the docstring under each field of a section, and of the sections that it extends."""
    if section in (Section, ScenarioGrid):
        return {}
    statements = ast.parse(inspect.getsource(section)).body[0].body
    return meanings_of(section.__base__) | {
        field.target.id: " ".join(below.value.value.split())
        for field, below in pairwise(statements)
        if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr)
    }


def flattened(constraints: list[Any]) -> list[Any]:
    return [one for each in constraints for one in getattr(each, "metadata", [each])]


def range_of(constraints: list[Any]) -> str:
    ends = {
        name: f"{value:,f}".rstrip("0").rstrip(".")
        for name in BOUNDS
        for constraint in constraints
        if (value := getattr(constraint, name, None)) is not None
    }
    if ends.keys() == {"ge", "le"}:
        return f" from {ends['ge']} to {ends['le']}"
    return "".join(f", {BOUNDS[name]} {value}" for name, value in ends.items())


def either(choices: list[str]) -> str:
    return " or ".join(filter(None, [", ".join(choices[:-1]), choices[-1]]))


def type_of(annotation: Any, constraints: list[Any]) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return type_of(arguments[0], constraints + flattened(list(arguments[1:])))
    if origin in (Union, UnionType):
        return either([type_of(one, constraints) for one in arguments if one is not NoneType])
    if origin is Literal:
        return either([f"`{choice}`" for choice in arguments])
    if origin is tuple:
        return f"list ({type_of(arguments[0], [])})"
    if origin is dict:
        return f"{type_of(arguments[1], [])} for each name"
    return "section" if section_of(annotation) else NOUNS[annotation] + range_of(constraints)


def default_of(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if isinstance(value, Section):
        return ""
    if value in (None, (), {}):
        return "not set"
    if isinstance(value, tuple):
        return f"`[{', '.join(map(cell, value))}]`"
    return f"`{cell(value)}`"


def keys_of(section: type[Section], name: str, prefix: str, seen: dict[type, str]) -> Iterator[Key]:
    """Describes one field, and then each key within it. `seen` has the sections listed so far."""
    field = section.model_fields[name]
    key, annotation = prefix + (field.alias or name), field.annotation
    meaning, _, default = meanings_of(section).get(name, "").partition(" Default: ")
    inner = section_of(entry_of(annotation) or item_of(annotation) or annotation)
    within = f"{key}.NAME" if entry_of(annotation) else key
    if inner in seen and meaning:
        meaning += f" It has the keys of `{seen[inner]}`."
    default = default.removesuffix(".") or default_of(field)
    yield Key(key, type_of(annotation, field.metadata), default, meaning)
    if inner and inner is not ScenarioGrid and inner not in seen:
        seen[inner] = within
        for child in inner.model_fields:
            yield from keys_of(inner, child, f"{within}.", seen)


def config_sections() -> list[list[Key]]:
    """Gives each key at the top of any config, followed by the keys within it."""
    owners = dict.fromkeys(FIRST_SECTIONS, FitConfig)
    for config in CONFIGS:
        owners |= {name: config for name in config.model_fields if name not in owners}
    seen: dict[type, str] = {}
    return [list(keys_of(config, name, "", seen)) for name, config in owners.items()]


def commands() -> list[dict[str, Any]]:
    """Describes the commands. Those that take the same options share an entry."""
    entries: dict[Any, dict[str, Any]] = {}
    for name, command in get_command(app).commands.items():
        arguments = [one for one in command.params if one.param_type_name == "argument"]
        options = tuple(
            (" ".join(filter(None, [one.opts[0], one.metavar])), one.help)
            for one in command.params
            if one not in arguments and not one.hidden
        )
        usage = " ".join(["nof1iv", name, *(one.metavar for one in arguments)])
        entry = entries.setdefault(options or name, {"options": options, "commands": []})
        entry["commands"].append({"name": name, "usage": usage, "summary": command.help})
    return list(entries.values())


def page() -> str:
    environment = Environment(
        loader=FileSystemLoader(PAGE.parent), undefined=StrictUndefined, trim_blocks=True
    )
    text = environment.get_template("reference.md.jinja").render(
        commands=commands(), sections=config_sections(), tables=TABLES, simulated=SIMULATED_TABLES
    )
    return text.rstrip() + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
