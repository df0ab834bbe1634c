"""The `data` section: where the table is, and what its columns and values mean."""

import math
import re
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    field_validator,
    model_validator,
)

from nof1iv_cli import limits
from nof1iv_cli.cells import label_key, listed_in_quotes, quoted
from nof1iv_cli.config.base import AnyNumberOf, OneOrMore, Section, as_list, iso_date

BY_NAME = "auto"
NO_COLUMN = "none"
# Their contents count, and not where they lie.
FILE_KEYS = {"path", "description", "schedule", "protocol"}
PROTOCOL = "protocol.md"
MANY_ARMS_REMEDY = (
    "Set data.columns.exposure to none, or compare two arms at a time, with the rest under "
    "data.values.assignment.other."
)
DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": " "}

Duplicates = Literal["error", "first", "last", "any", "mean", "sum"]
Step = Literal["day", "week", "row"]
STEP_WORDS: dict[Step, str] = {"day": "day", "week": "week", "row": "occasion"}
DecimalMark = Literal["point", "comma"]


def _number_as_text(value: Any) -> Any:
    return str(value) if type(value) in (int, float, bool) else value


Label = Annotated[str, BeforeValidator(_number_as_text)]
Threshold = float | str | None


def _are_distinct_arms(labels: tuple[str, ...]) -> tuple[str, ...]:
    keys = [label_key(label) for label in labels]
    if len(labels) == 1 or len(labels) > limits.ARMS:
        raise ValueError(
            f"list from 2 to {limits.ARMS} arms in square brackets, the reference first, as in "
            f"[Placebo, Low, High]. This has {len(labels)}."
        )
    if "" in keys:
        raise ValueError("an arm's label is blank. Give each arm a name.")
    for position, key in enumerate(keys):
        if key in keys[:position]:
            raise ValueError(f"{quoted(labels[position])} is listed twice. List each arm once.")
    return labels


Arms = Annotated[tuple[Label, ...], BeforeValidator(as_list), AfterValidator(_are_distinct_arms)]


class Coding(Section):
    """How a column becomes 0 and 1: by labels, or by a threshold."""

    model_config = ConfigDict(populate_by_name=True)

    one: AnyNumberOf[Label] = Field(default=(), alias="1")
    """The labels that mean 1. Default: 1, yes, y, true and on."""
    zero: AnyNumberOf[Label] = Field(default=(), alias="0")
    """The labels that mean 0. Default: 0, no, n, false and off."""
    at_least: Threshold = None
    """A threshold: this value and those above it mean 1."""
    at_most: Threshold = None
    """A threshold: this value and those below it mean 1."""

    @model_validator(mode="before")
    @classmethod
    def _a_threshold_is_a_number_or_a_label(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        settled = {}
        for key in ("at_least", "at_most"):
            if (given := value.get(key)) is None:
                continue
            if not isinstance(given, str | int | float) or given == "":
                raise ValueError(f"{key} is {quoted(str(given))}. Give one number, or one label.")
            settled[key] = _number_as_text(given)
            if not value.get("levels"):
                with suppress(ValueError):
                    settled[key] = float(given)
        return value | settled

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

    @property
    def threshold(self) -> float | None:
        """Gives the threshold, or NaN for a value label, whose code only the file knows."""
        given = self.at_most if self.at_least is None else self.at_least
        return math.nan if isinstance(given, str) else given

    @property
    def threshold_label(self) -> str | None:
        is_a_label = self.threshold is not None and math.isnan(self.threshold)
        return str(self.at_least or self.at_most) if is_a_label else None

    @property
    def meanings(self) -> dict[str, int]:
        """Gives the number that each listed label stands for."""
        return dict.fromkeys(self.one, 1) | dict.fromkeys(self.zero, 0)

    @property
    def is_given(self) -> bool:
        return bool(self.meanings) or self.threshold is not None


class AssignmentCoding(Coding):
    """`arms` lists the arms to compare, the reference first."""

    other: AnyNumberOf[Label] = ()
    """The labels of arms that are left out of the comparison, such as a run-in."""
    arms: Arms = ()
    """The labels of two to six arms to compare, with the reference first."""

    @property
    def meanings(self) -> dict[str, int]:
        return {label: arm for arm, label in enumerate(self.arms)} or super().meanings

    @model_validator(mode="after")
    def _arms_are_the_only_coding(self) -> Self:
        if self.arms and (self.one or self.zero or self.threshold is not None):
            raise ValueError("give only one of: arms, labels for 1 and 0, at_least, at_most.")
        return self

    @model_validator(mode="after")
    def _other_arms_are_not_compared(self) -> Self:
        compared = set(map(label_key, self.meanings))
        for label in self.other:
            if label_key(label) in compared:
                place = "arms" if self.arms else "1 or 0"
                raise ValueError(f"{quoted(label)} is listed under other and under {place}.")
        return self


class OutcomeCoding(Coding):
    """`levels` are in rising order, and a threshold is then one of them."""

    levels: Annotated[tuple[Label, ...], BeforeValidator(as_list)] = ()
    """A rating's labels in rising order, which score 0, 1, 2 and so on."""

    @model_validator(mode="after")
    def _levels_are_a_scale(self) -> Self:
        if not self.levels:
            return self
        keys = [label_key(label) for label in self.levels]
        if self.one or self.zero:
            raise ValueError("give levels, or labels for 1 and 0, but not both.")
        if len(set(keys)) < max(len(keys), 2):
            raise ValueError("levels needs two or more labels in rising order, each listed once.")
        for given in (self.at_least, self.at_most):
            if given is not None and label_key(str(given)) not in keys:
                raise ValueError(
                    f"the threshold {quoted(str(given))} is not one of the levels: "
                    f"{listed_in_quotes(self.levels, 12)}."
                )
        return self

    @property
    def threshold(self) -> float | None:
        given = self.at_most if self.at_least is None else self.at_least
        if isinstance(given, str) and self.levels:
            return float([label_key(label) for label in self.levels].index(label_key(given)))
        return super().threshold


class ValueCodings(Section):
    assignment: AssignmentCoding = Field(default_factory=AssignmentCoding)
    """What the assignment's values mean. Give labels, a threshold or `arms`."""
    exposure: Coding = Field(default_factory=Coding)
    """What the exposure's values mean. For a dose, `at_least` cuts nothing: it divides the low
    doses from the high ones that the finding compares.
    """
    outcome: OutcomeCoding = Field(default_factory=OutcomeCoding)
    """What the outcome's values mean. For a rating, a measurement or a count, a threshold cuts
    nothing: it names the event that the odds ratios are about.
    """


def _null_as_no_column(value: Any) -> Any:
    return NO_COLUMN if value in (None, "null", "~") else value


Column = Annotated[str, Field(min_length=1), BeforeValidator(_null_as_no_column)]


class Columns(Section):
    """Each role's column. `auto` takes the one named after the role, and `none` takes none."""

    participant: Column = BY_NAME
    """The column of each person's id."""
    time: Column = BY_NAME
    """The column of dates, timestamps or day numbers. `auto` takes `date`, `day` or `time`."""
    period: Column = BY_NAME
    """The column that names each period."""
    assignment: Column = BY_NAME
    """The column of the arm that was randomised."""
    exposure: Column = BY_NAME
    """The column of what was really taken or done. With `none`, the fit is of the assignment."""
    outcome: Column = BY_NAME
    """The column of the outcome."""
    count: Column = BY_NAME
    """In a table of tallies, the column that says how many days each row stands for."""
    # A column of this name may mean "did as told", so only the config gives it the role.
    adherence: Column = NO_COLUMN
    """In a blinded trial, the column that says whether the tablets were taken, or what share of
    them. It takes the place of `exposure`.
    """

    @field_validator("exposure", mode="before")
    @classmethod
    def _is_not_left_blank(cls, column: Any) -> Any:
        if column is None:
            raise ValueError("name the column, or write none if no exposure was recorded.")
        return column

    @field_validator("assignment", "outcome")
    @classmethod
    def _is_required(cls, column: str) -> str:
        if column == NO_COLUMN:
            raise ValueError("every analysis needs this column. Give its name.")
        return column


class Randomisation(Section):
    """`block` is the number of periods in each shuffled block."""

    block: int | None = Field(default=None, ge=2)
    """The number of periods that were shuffled together in each block."""


class TableSettings(Section):
    """How the file is laid out. What is left out is worked out from the file."""

    path: Path
    """The table: text such as CSV, a workbook, or a file from SPSS, Stata, SAS or R."""
    sheet: Label | None = None
    """A sheet's name or its position from 1, or a data frame's name in an R workspace.
    Default: the one that has the columns.
    """
    encoding: str | None = None
    """A text file's encoding, such as `cp1250`. Default: UTF-8, or else Windows-1252."""
    delimiter: Literal["comma", "semicolon", "tab", "bar", "space"] | None = None
    """What separates a text file's cells. Default: found from the file."""
    header_line: int | None = Field(default=None, ge=1)
    """The line that names the columns, counted from 1. Default: found from the file."""
    skip_lines: AnyNumberOf[Annotated[int, Field(ge=1)]] = ()
    """The lines to leave out, such as totals, counted from 1."""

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
    """The column for each role. `auto` takes the one that is named after the role, and `none` takes
    no column.
    """
    values: ValueCodings = Field(default_factory=ValueCodings)
    """What the columns' values mean, where they are not 0 and 1 or yes and no."""
    missing: AnyNumberOf[Label] = ()
    """Further spellings of a missing value, such as `99`. They apply to every column."""
    not_missing: AnyNumberOf[Label] = ()
    """Real values that look like codes for no answer, and would otherwise be refused."""
    keep: dict[str, OneOrMore[Label]] = Field(default_factory=dict)
    """The rows to read. A row stays if each column named here has one of the values listed."""
    step: Step = "day"
    """What one step of the trial is. Lags, washouts and windows all count in steps."""
    decimal: DecimalMark | None = None
    """The decimal mark. Default: found from each column."""
    date_format: str | None = None
    """A `strptime` pattern for the dates, such as `"%d/%m/%Y"`. Default: found from the column."""
    timezone: str | None = None
    """The zone in which timestamps are turned into dates, such as `Europe/Berlin`.
    Default: a timestamp counts on the date that is written in it.
    """
    max_gap: int = Field(default=300, ge=1)
    """One or two dates further than this many days from the rest are refused as a likely slip."""
    duplicates: Duplicates = "error"
    """How to merge rows of one step that disagree. `error` refuses them."""
    blank_rows: Literal["error", "skip", "day"] = "error"
    """Without a time column, whether a blank row is a spacer to `skip` or a missed `day`."""
    categorical: AnyNumberOf[Label] = ()
    """The covariates whose numbers are labels."""
    missing_covariates: Literal["error", "mean"] = "error"
    """Whether a missing covariate is refused, or takes the person's mean."""
    randomisation: Randomisation = Field(default_factory=Randomisation)
    """How the arms were randomised."""
    description: Path | None = None
    """Only a results folder sets this. It describes the data as analysed, which `path` names."""
    schedule: Path | None = None
    """A randomisation list, which gives the arms where the diary has none."""
    protocol: Path | None = None
    """The protocol that the analysis is compared with.
    Default: a `protocol.md` that `schedule` wrote, if one lies beside the config.
    """
    until: date | int | str | None = None
    """The last date or step of an interim look. Later rows are not yet due."""
    window: int | None = Field(default=None, ge=1, le=limits.CALENDAR_DAYS)
    """The outcome is due only on this many steps at the end of each period."""

    @property
    def files(self) -> dict[str, Path]:
        """Gives the files that a run reads, by their keys, with the table first."""
        paths = {
            "path": self.path,
            "description": self.description,
            "schedule": self.schedule,
            "protocol": self.protocol,
        }
        return {key: path for key, path in paths.items() if path is not None}

    @property
    def has_many_arms(self) -> bool:
        """Says whether there are over two arms, in which case the fit is of the assignment only."""
        return len(self.values.assignment.arms) > 2

    @property
    def has_adherence(self) -> bool:
        return self.columns.adherence != NO_COLUMN

    @model_validator(mode="after")
    def _adherence_is_the_only_exposure(self) -> Self:
        if self.has_adherence and self.columns.exposure != BY_NAME:
            raise ValueError(
                "columns.adherence gives the exposure, so columns.exposure cannot be set too. "
                "Remove one."
            )
        if self.has_adherence and self.has_many_arms:
            raise ValueError(
                "columns.adherence gives an exposure, but a fit of three or more arms is of the "
                "assignment only. Remove it, or compare two arms at a time."
            )
        return self

    @model_validator(mode="after")
    def _a_code_has_one_meaning(self) -> Self:
        missing = set(map(label_key, self.missing))
        if both := [code for code in self.not_missing if label_key(code) in missing]:
            raise ValueError(
                f"missing and not_missing both list {listed_in_quotes(both)}. Remove it from one."
            )
        return self

    @field_validator("until", mode="before")
    @classmethod
    def _is_a_date_or_a_step(cls, value: Any) -> Any:
        """Reads a number or an ISO date. Any other date stays text, for the diary to settle."""
        if type(value) is int or isinstance(value, datetime):
            value = str(value)
        if not isinstance(value, str):
            return value
        if re.fullmatch(r"-?\d{1,7}", value):
            return int(value)
        with suppress(ValueError):
            return iso_date(value)
        return value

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
