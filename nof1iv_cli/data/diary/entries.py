"""One row as the reader sees it, and what was made of each column."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from nof1iv_cli.cells import quoted
from nof1iv_cli.data.columns.roles import BINARY_ROLES
from nof1iv_cli.data.values.codings import Binary, Graded
from nof1iv_cli.data.values.covariates import Covariate
from nof1iv_cli.data.values.days import TimeColumn

# Positions in an entry's values. The covariates follow.
ASSIGNMENT, EXPOSURE, OUTCOME, PERIOD, FIRST_COVARIATE = range(5)


class Entry(NamedTuple):
    """One row, or one day's rows merged. A missing value is None."""

    line: int
    day: int
    seconds: float | None
    values: tuple[Any, ...]
    tally: int = 1

    @property
    def is_recorded(self) -> bool:
        return self.values[EXPOSURE] is not None or self.values[OUTCOME] is not None

    def with_value(self, position: int, value: Any) -> "Entry":
        if self.values[position] == value:
            return self
        return self._replace(values=(*self.values[:position], value, *self.values[position + 1 :]))


@dataclass(frozen=True)
class Decoded:
    """What the cells of the columns in use mean. `arms` has the labels of those compared.

    `other_arms` counts the rows of each of the rest.
    """

    binaries: dict[str, Binary]
    graded: Graded | None
    covariates: dict[str, Covariate]
    other_arms: dict[str, int]
    period_names: dict[str, str]
    arms: tuple[str, ...]

    @property
    def notes(self) -> list[str]:
        columns = [*self.binaries.values(), self.graded, *self.covariates.values()]
        return [note for column in columns if column for note in column.notes]


@dataclass(frozen=True)
class Reading:
    """`columns` names each role's column, and `step` is the word for one step of a trial."""

    source: str
    form: str
    header_line: int
    rows: int
    columns: dict[str, str]
    decoded: Decoded
    days: TimeColumn | None
    step: str
    are_dates: bool
    # The roles whose column is the randomisation list's, and that file's name.
    from_schedule: dict[str, str] = field(default_factory=dict)

    @property
    def value_columns(self) -> list[str]:
        """The column behind each of an entry's values."""
        names = [self.columns.get(role, "") for role in (*BINARY_ROLES, "period")]
        return names + [covariate.column.name for covariate in self.decoded.covariates.values()]

    def day_name(self, day: int) -> str:
        return date.fromordinal(day).isoformat() if self.are_dates else f"{self.step} {day}"


def whose(participant: str) -> str:
    return f" for participant {quoted(participant)}" if participant else ""
