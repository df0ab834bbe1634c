"""The columns that are constant within a person, and shift the population's mean."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from nof1iv_cli.arrays import Floats
from nof1iv_cli.data.trial import Trial
from nof1iv_cli.model.covariates import CodedColumn, columns_for


@dataclass(frozen=True, eq=False)
class AtModifierValue:
    """Everyone, as if at one `value` of a modifier: `coded` has a row for each person.

    So many `participants` have that level, or are nearest to that quartile.
    """

    modifier: str
    value: str | float
    participants: int
    coded: Floats


def _coded(column: CodedColumn, value: str | float) -> float:
    if column.level is None:
        return (float(value) - column.centre) / column.scale
    return (value == column.level) - column.mean


@dataclass(frozen=True, eq=False)
class Modifiers:
    """Each is coded as a covariate is, but over people, and is then centred, an indicator too."""

    values: dict[str, list[str | float]]
    columns: tuple[CodedColumn, ...]
    participants: int

    @classmethod
    def of(cls, trials: Sequence[Trial], names: Sequence[str]) -> Self:
        values = {name: [trial.modifiers[name] for trial in trials] for name in names}
        each, columns = np.ones(len(trials), dtype=np.int64), []
        for name, own in values.items():
            are_labels = isinstance(own[0], str)
            columns += columns_for(name, np.array(own, dtype=object if are_labels else float), each)
        return cls(values, tuple(columns), len(trials))

    @property
    def dropped(self) -> tuple[str, ...]:
        used = {column.covariate for column in self.columns}
        return tuple(name for name in self.values if name not in used)

    def coded(self, changed: dict[str, str | float] | None = None) -> Floats:
        """Axes: person, column. Everyone has the `changed` values in place of their own."""
        values = self.values | {
            name: [value] * self.participants for name, value in (changed or {}).items()
        }
        table = [
            [_coded(column, one) for one in values[column.covariate]] for column in self.columns
        ]
        return np.array(table, dtype=float).reshape(-1, self.participants).T

    def step(self, column: CodedColumn) -> tuple[Floats, Floats]:
        """Everyone at the column's level and at the reference; or one sd apart, about the mean."""
        ends: tuple[str | float, str | float]
        if column.level is None or column.reference is None:
            ends = column.centre + column.scale / 2, column.centre - column.scale / 2
        else:
            ends = column.level, column.reference
        return self.coded({column.covariate: ends[0]}), self.coded({column.covariate: ends[1]})

    def subgroups(self) -> Iterator[AtModifierValue]:
        for name, own in self.values.items():
            columns = [column for column in self.columns if column.covariate == name]
            sizes: dict[str | float, int]
            if columns and columns[0].level is None:
                quartiles = np.unique(np.quantile(np.array(own), (0.25, 0.5, 0.75)))
                nearest = np.abs(np.array(own)[:, None] - quartiles).argmin(axis=1)
                sizes = {float(q): int((nearest == n).sum()) for n, q in enumerate(quartiles)}
            else:
                levels = (level for one in columns for level in (one.reference, one.level))
                sizes = {level: own.count(level) for level in levels if level is not None}
            for value, size in sizes.items():
                yield AtModifierValue(name, value, size, self.coded({name: value}))
