"""The `data` section: where the table is, and what its columns and values mean."""

import re
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, ConfigDict, Field, field_validator, model_validator

from nof1iv_cli.cells import label_key, quoted
from nof1iv_cli.config.base import AnyNumberOf, Section

BY_NAME = "auto"
NO_COLUMN = "none"
DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|"}

Duplicates = Literal["error", "first", "last", "any"]
DecimalMark = Literal["point", "comma"]


def _number_as_text(value: Any) -> Any:
    return str(value) if type(value) in (int, float) else value


def _null_as_no_column(value: Any) -> Any:
    return NO_COLUMN if value in (None, "null", "~") else value


Label = Annotated[str, BeforeValidator(_number_as_text)]
Column = Annotated[str, Field(min_length=1), BeforeValidator(_null_as_no_column)]


class Columns(Section):
    """Each role's column. `auto` takes the one named after the role, and `none` takes none."""

    participant: Column = BY_NAME
    time: Column = BY_NAME
    period: Column = BY_NAME
    assignment: Column = BY_NAME
    exposure: Column = BY_NAME
    outcome: Column = BY_NAME
    count: Column = BY_NAME

    @field_validator("assignment", "exposure", "outcome")
    @classmethod
    def _is_required(cls, column: str) -> str:
        if column == NO_COLUMN:
            raise ValueError("every analysis needs this column. Give its name.")
        return column


class Coding(Section):
    """How a column becomes 0 and 1: by labels, or by a threshold."""

    model_config = ConfigDict(populate_by_name=True)

    one: AnyNumberOf[Label] = Field(default=(), alias="1")
    zero: AnyNumberOf[Label] = Field(default=(), alias="0")
    at_least: float | None = None
    at_most: float | None = None

    @model_validator(mode="before")
    @classmethod
    def _keys_are_the_meanings(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        value = {str(key): labels for key, labels in value.items()}
        known = {"0", "1", *cls.model_fields}
        for key, meaning in value.items():
            if key not in known and meaning in ("0", "1") and not key.startswith("at"):
                raise ValueError(
                    f"{quoted(key)} is not a key here. The meaning comes first and the label "
                    f"second, as in {{{meaning}: {key}}}."
                )
        return value

    @model_validator(mode="after")
    def _gives_each_value_one_meaning(self) -> Self:
        rules = (bool(self.one or self.zero), self.at_least is not None, self.at_most is not None)
        if sum(rules) > 1:
            raise ValueError("give only one of: labels for 1 and 0, at_least, at_most.")
        zeros = set(map(label_key, self.zero))
        for label in self.one:
            if label_key(label) in zeros:
                raise ValueError(f"{quoted(label)} is listed under both 1 and 0. Remove one.")
        return self


class Values(Section):
    assignment: Coding = Field(default_factory=Coding)
    exposure: Coding = Field(default_factory=Coding)
    outcome: Coding = Field(default_factory=Coding)


class TableSettings(Section):
    """How the file is laid out. What is left out is worked out from the file."""

    path: Path
    sheet: Label | None = None
    encoding: str | None = None
    delimiter: Literal["comma", "semicolon", "tab", "bar"] | None = None
    header_line: int | None = Field(default=None, ge=1)
    skip_lines: AnyNumberOf[Annotated[int, Field(ge=1)]] = ()

    @field_validator("delimiter", mode="before")
    @classmethod
    def _a_character_stands_for_its_name(cls, value: Any) -> Any:
        names = {character: name for name, character in DELIMITERS.items()} | {"\\t": "tab"}
        return names.get(value, value) if isinstance(value, str) else value

    @field_validator("encoding")
    @classmethod
    def _is_a_text_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(
                f"{quoted(str(name))} is not an encoding. Use a name such as utf-8 or cp1250."
            ) from None
        return name


class DataSettings(TableSettings):
    columns: Columns = Field(default_factory=Columns)
    values: Values = Field(default_factory=Values)
    missing: AnyNumberOf[Label] = ()
    decimal: DecimalMark | None = None
    date_format: str | None = None
    timezone: str | None = None
    max_gap: int = Field(default=300, ge=1)
    duplicates: Duplicates = "error"
    blank_rows: Literal["error", "skip", "day"] = "error"
    categorical: AnyNumberOf[Label] = ()
    missing_covariates: Literal["error", "mean"] = "error"

    @field_validator("decimal", mode="before")
    @classmethod
    def _a_mark_stands_for_its_name(cls, value: Any) -> Any:
        return {".": "point", ",": "comma"}.get(value, value) if isinstance(value, str) else value

    @field_validator("date_format")
    @classmethod
    def _spells_a_whole_date(cls, pattern: str | None) -> str | None:
        if pattern is None:
            return None
        sample = datetime(2013, 11, 25).astimezone()
        try:
            is_whole = datetime.strptime(sample.strftime(pattern), pattern).date() == sample.date()
        except (ValueError, re.error):
            is_whole = False
        if not is_whole:
            raise ValueError(
                f"{quoted(pattern)} does not spell a day, a month and a year. "
                'Write it like "%d/%m/%Y" or "%m/%d/%y".'
            )
        return pattern

    @field_validator("timezone")
    @classmethod
    def _is_a_time_zone(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError(
                f"{quoted(str(name))} is not a time zone. Use a name such as Europe/Berlin."
            ) from None
        return name
