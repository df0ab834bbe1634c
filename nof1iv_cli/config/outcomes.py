"""The `outcomes` section: several columns, each to be fitted as if it were the only outcome."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, ValidationError

from nof1iv_cli import limits
from nof1iv_cli.cells import header_key, listed_in_quotes, quoted
from nof1iv_cli.config.base import Section
from nof1iv_cli.config.data import BY_NAME, NO_COLUMN
from nof1iv_cli.config.families import OutcomeType
from nof1iv_cli.config.values import OutcomeCoding
from nof1iv_cli.text import for_file_name

# A config, or a part of one, as plain values.
Plain = dict[str, Any]
KeyPath = tuple[str, ...]

_LONGEST_LABEL = 80
_COLUMN = ("data", "columns", "outcome")
# Where each key of an outcome stands in a config for that outcome alone.
_KEYS_ALONE = {
    "type": ("model", "outcome"),
    "better": ("model", "better"),
    "important_difference": ("model", "important_difference"),
    "values": ("data", "values", "outcome"),
    "label": ("output", "labels", "outcome"),
    "unit": ("output", "labels", "unit"),
}
_ROLES_FOUND_BY_NAME = {"count", "period"}
_PLAIN_NAME = re.compile(r"\w([\w .,()+-]{0,58}[\w)])?")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\w|lpt\w) *(\..*)?", re.IGNORECASE)


class OutcomeSettings(Section):
    type: OutcomeType = "binary"
    better: Literal["lower", "higher"] | None = None
    important_difference: Annotated[float, Field(gt=0)] | None = None
    values: OutcomeCoding = Field(default_factory=OutcomeCoding)
    label: str | None = Field(default=None, min_length=1, max_length=_LONGEST_LABEL)
    unit: str | None = Field(default=None, min_length=1, max_length=40)
    primary: bool = False


def folder_of(name: str) -> str:
    """Within the results folder. A name that some system cannot give to a folder is changed."""
    is_portable = _PLAIN_NAME.fullmatch(name) and not _WINDOWS_DEVICE.fullmatch(name)
    return f"outcomes/{name if is_portable else for_file_name(name)}"


def _primary_first(outcomes: dict[str, OutcomeSettings]) -> dict[str, OutcomeSettings]:
    primary = [name for name, outcome in outcomes.items() if outcome.primary]
    if len(primary) > 1:
        raise ValueError(f"{listed_in_quotes(primary, 6)} are each marked primary. Mark only one.")
    return {name: outcomes[name] for name in (*primary, *outcomes)}


def _name_distinct_columns(outcomes: dict[str, OutcomeSettings]) -> dict[str, OutcomeSettings]:
    if len(outcomes) > limits.OUTCOMES:
        raise ValueError(
            f"there are {len(outcomes):,}, past the limit of {limits.OUTCOMES}. Fit them in "
            "several runs."
        )
    folders: dict[str, str] = {}
    for name in outcomes:
        if name.strip() in ("", BY_NAME, NO_COLUMN):
            raise ValueError(f"{quoted(name)} cannot name an outcome's column. Rename the column.")
        folder = unicodedata.normalize("NFC", folder_of(name)).casefold()
        if (first := folders.setdefault(folder, name)) != name:
            raise ValueError(
                f"{quoted(first)} and {quoted(name)} would share a folder on a disk that ignores "
                "case. List each column once, or rename one."
            )
    return outcomes


Outcomes = Annotated[
    dict[str, OutcomeSettings],
    AfterValidator(_name_distinct_columns),
    AfterValidator(_primary_first),
]


def clashes(config: Section) -> Iterator[str]:
    """The settings of one outcome that a config with `outcomes` gives for all."""
    for key, path in {"": _COLUMN, **_KEYS_ALONE}.items():
        section: Section = reduce(getattr, path[:-1], config)
        default = type(section).model_fields[path[-1]].get_default(call_default_factory=True)
        if getattr(section, path[-1]) != default:
            remedy = f"give each its own, as outcomes.NAME.{key}" if key else "list it there"
            yield (
                f"{'.'.join(path)} is for a single outcome, but the config has `outcomes`. "
                f"Remove it, and {remedy}."
            )


def refusal(name: str, invalid: ValidationError) -> str:
    error = invalid.errors()[0]
    reason = str(error.get("ctx", {}).get("error", error["msg"]))
    return f"for {about(name, reason)}"


def about(name: str, text: str) -> str:
    """A message on one outcome, whose keys are then named as they stand under `outcomes`."""
    for key, path in _KEYS_ALONE.items():
        text = text.replace(".".join(path), f"outcomes.{name}.{key}")
    text = text.replace(".".join(_COLUMN), "outcomes")
    return f"the outcome {quoted(name)}: {text}"


def _with(config: Plain, path: KeyPath, value: object) -> Plain:
    first, rest = path[0], path[1:]
    return config | {first: _with(config.get(first, {}), rest, value) if rest else value}


def for_one(shared: Plain, name: str, outcomes: Mapping[str, OutcomeSettings]) -> Plain:
    """A config for this outcome alone, from the settings that were given for all."""
    outcome = outcomes[name]
    own = outcome.model_dump(by_alias=True) | {"label": outcome.label or name[:_LONGEST_LABEL]}
    config = _with(shared, _COLUMN, name)
    for role in _ROLES_FOUND_BY_NAME & set(map(header_key, outcomes)):
        # A column named "count" that is another outcome is no tally of rows.
        if config["data"]["columns"].get(role, BY_NAME) == BY_NAME:
            config = _with(config, ("data", "columns", role), NO_COLUMN)
    for key, path in _KEYS_ALONE.items():
        config = _with(config, path, own[key])
    return config


def in_common(configs: list[Mapping[str, Any]], within: KeyPath = ()) -> Plain:
    """What the outcomes' configs share. The rest is each one's own, or its type's default."""
    common: Plain = {}
    for key, first in configs[0].items():
        path, values = (*within, key), [config.get(key, {}) for config in configs]
        if path == _COLUMN or path in _KEYS_ALONE.values():
            continue
        if isinstance(first, dict):
            common[key] = in_common(values, path)
        elif all(value == first for value in values):
            common[key] = first
    return common
