"""What every section of a config shares."""

from collections.abc import Sequence
from datetime import date
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field


class Section(BaseModel):
    """A block of settings. An unknown key is an error, and numbers are finite."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True, defer_build=True
    )


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def iso_date(text: str) -> date:
    """Parses a date, or a timestamp at midnight, which is how pandas and R give one."""
    return date.fromisoformat(text.removesuffix(" 00:00:00"))


def _without_repeats(values: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(dict.fromkeys(values))


T = TypeVar("T")

# Either takes a single value in place of a list.
AnyNumberOf = Annotated[tuple[T, ...], BeforeValidator(as_list), AfterValidator(_without_repeats)]
OneOrMore = Annotated[AnyNumberOf[T], Field(min_length=1)]


def check_lags(lags: int, types: Sequence[str]) -> None:
    """Refuses several lags where none of the models that are fitted has any."""
    if lags > 1 and "co" not in types:
        raise ValueError(
            f"model.lags is {lags}, but only the carryover model has lags. Set model.type to co, "
            "or remove model.lags."
        )
