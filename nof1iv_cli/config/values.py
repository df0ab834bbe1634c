"""The `data.values` section: what a column's labels and numbers mean."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from nof1iv_cli.cells import label_key, listed_in_quotes, quoted
from nof1iv_cli.config.base import AnyNumberOf, Section, as_list


def _number_as_text(value: Any) -> Any:
    return str(value) if type(value) in (int, float, bool) else value


Label = Annotated[str, BeforeValidator(_number_as_text)]
Threshold = float | str | None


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

    @property
    def threshold(self) -> float | None:
        return self.at_most if self.at_least is None else self.at_least

    @property
    def is_given(self) -> bool:
        return bool(self.one or self.zero) or self.threshold is not None


class AssignmentCoding(Coding):
    other: AnyNumberOf[Label] = ()

    @model_validator(mode="after")
    def _other_arms_are_not_compared(self) -> Self:
        compared = set(map(label_key, self.one + self.zero))
        for label in self.other:
            if label_key(label) in compared:
                raise ValueError(f"{quoted(label)} is listed under other and under 1 or 0.")
        return self


class OutcomeCoding(Coding):
    """`levels` are in rising order, and a threshold is then one of them."""

    at_least: Threshold = None  # type: ignore[assignment]
    at_most: Threshold = None  # type: ignore[assignment]
    levels: Annotated[tuple[Label, ...], BeforeValidator(as_list)] = ()

    @model_validator(mode="before")
    @classmethod
    def _a_threshold_is_a_number_or_a_level(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        settled = {}
        for key in ("at_least", "at_most"):
            if (given := value.get(key)) is None:
                continue
            try:
                settled[key] = _number_as_text(given) if value.get("levels") else float(given)
            except (TypeError, ValueError):
                raise ValueError(
                    f"{key} is {quoted(str(given))}, which is not a number. If it is a label, "
                    "list the labels in rising order under levels."
                ) from None
        return value | settled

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
        if isinstance(given, str):
            return float([label_key(label) for label in self.levels].index(label_key(given)))
        return given


class Values(Section):
    assignment: AssignmentCoding = Field(default_factory=AssignmentCoding)
    exposure: Coding = Field(default_factory=Coding)
    outcome: OutcomeCoding = Field(default_factory=OutcomeCoding)
