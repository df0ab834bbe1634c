"""The `data.values` section: what a column's labels and numbers mean."""

import math
from contextlib import suppress
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, model_validator

from nof1iv_cli import limits
from nof1iv_cli.cells import label_key, listed_in_quotes, quoted
from nof1iv_cli.config.base import AnyNumberOf, Section, as_list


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
    zero: AnyNumberOf[Label] = Field(default=(), alias="0")
    at_least: Threshold = None
    at_most: Threshold = None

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
        """NaN for a value label, whose code only the data's file knows."""
        given = self.at_most if self.at_least is None else self.at_least
        return math.nan if isinstance(given, str) else given

    @property
    def threshold_label(self) -> str | None:
        is_a_label = self.threshold is not None and math.isnan(self.threshold)
        return str(self.at_least or self.at_most) if is_a_label else None

    @property
    def meanings(self) -> dict[str, int]:
        """The number that each listed label stands for."""
        return dict.fromkeys(self.one, 1) | dict.fromkeys(self.zero, 0)

    @property
    def is_given(self) -> bool:
        return bool(self.meanings) or self.threshold is not None


class AssignmentCoding(Coding):
    """`arms` lists the arms to compare, the reference first."""

    other: AnyNumberOf[Label] = ()
    arms: Arms = ()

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
    exposure: Coding = Field(default_factory=Coding)
    outcome: OutcomeCoding = Field(default_factory=OutcomeCoding)
