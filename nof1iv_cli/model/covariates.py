"""Covariates and modifiers as numeric columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from nof1iv_cli.arrays import Floats, Ints, Mask
from nof1iv_cli.cells import label_key
from nof1iv_cli.config.analysis import TREND, Covariates
from nof1iv_cli.diary.trial import MISSING, Trial

# A fit's covariates as numeric columns: indicators and standardised numbers.


@dataclass(frozen=True, eq=False)
class Series:
    """A trial with its covariate columns for each equation, one row a day and none missing."""

    trial: Trial
    exposure_w: Floats
    outcome_w: Floats


@dataclass(frozen=True)
class CodedColumn:
    """An indicator of `level`, or else (value - centre) / scale. `mean` is over the whole fit.

    `is_trait` says that it is constant within each person.
    """

    name: str
    covariate: str
    level: str | float | None = None
    reference: str | float | None = None
    centre: float = 0
    scale: float = 1
    mean: float = 0
    is_trait: bool = False

    @property
    def meaning(self) -> str:
        if self.level is None:
            return f"({self.covariate} - {self.centre:.6g}) / {self.scale:.6g}"
        return f"1 where {self.covariate} is {self.level}, against {self.reference}"


@dataclass(frozen=True, eq=False)
class Design:
    series: tuple[Series, ...]
    exposure_columns: tuple[CodedColumn, ...]
    outcome_columns: tuple[CodedColumn, ...]
    dropped: tuple[str, ...]
    # The places of the periods whose indicators follow the columns.
    periods: tuple[int, ...]

    @property
    def trials(self) -> tuple[Trial, ...]:
        return tuple(series.trial for series in self.series)


def _known(values: NDArray[Any]) -> Mask:
    return np.asarray(values != "" if values.dtype == object else ~np.isnan(values))


def columns_for(name: str, values: NDArray[Any], weight: Ints) -> list[CodedColumn]:
    are_labels = values.dtype == object
    # The reference level bears the intercept's prior, so a capital letter must not choose it.
    levels = sorted(set(values.tolist()), key=label_key if are_labels else float)
    if len(levels) <= 2 or are_labels:
        return [
            CodedColumn(
                name if len(levels) == 2 else f"{name}={level}",
                name,
                level,
                levels[0],
                mean=float(np.average(values == level, weights=weight)),
            )
            for level in levels[1:]
        ]
    centre = np.average(values, weights=weight)
    scale = np.sqrt(weight @ (values - centre) ** 2 / (weight.sum() - 1))
    return [CodedColumn(name, name, centre=float(centre), scale=float(scale))]


def _matrix(trial: Trial, columns: Sequence[CodedColumn]) -> Floats:
    matrix = np.zeros((len(trial), len(columns)))
    for position, column in enumerate(columns):
        values = trial.covariates[column.covariate]
        if column.level is None:
            known, coded = _known(values), (values - column.centre) / column.scale
        else:
            # A level met only on unrecorded days has no slope, so it counts as missing.
            levels = {column.reference}
            levels.update(c.level for c in columns if c.covariate == column.covariate)
            known = np.array([value in levels for value in values.tolist()])
            coded = (values == column.level).astype(float)
        basis = known & trial.recorded
        mean = np.average(coded[basis], weights=trial.weight[basis]) if basis.any() else column.mean
        matrix[:, position] = np.where(known, coded, mean)
    return matrix


def _is_constant(trial: Trial, name: str) -> bool:
    values = trial.covariates[name][trial.recorded]
    return len(set(values[_known(values)].tolist())) < 2


def _with_trend(trial: Trial) -> Trial:
    return replace(trial, covariates={**trial.covariates, TREND: np.arange(float(len(trial)))})


def _recorded_periods(trials: Sequence[Trial]) -> tuple[int, ...]:
    """Gives the places of the periods that have a record, if there are at least two."""
    places = {place for trial in trials for place in trial.period_place[trial.recorded].tolist()}
    places.discard(MISSING)
    return tuple(sorted(places)) if len(places) > 1 else ()


def design(
    trials: Sequence[Trial],
    covariates: Covariates,
    trend: bool = False,
    has_exposure: bool = True,
    by_period: bool = False,
) -> Design:
    """Codes the covariates. Their levels and scales come from these trials' recorded days."""
    added = (TREND,) if trend else ()
    trials = [_with_trend(trial) for trial in trials] if trend else trials
    covariates = Covariates(
        exposure=covariates.exposure + added if has_exposure else (),
        outcome=covariates.outcome + added,
    )
    columns: dict[str, list[CodedColumn]] = {}
    for name in covariates.names:
        values = np.concatenate([trial.covariates[name][trial.recorded] for trial in trials])
        weight = np.concatenate([trial.weight[trial.recorded] for trial in trials])
        known = _known(values)
        is_trait = all(_is_constant(trial, name) for trial in trials)
        coded = columns_for(name, values[known], weight[known])
        columns[name] = [replace(column, is_trait=is_trait) for column in coded]
    exposure = tuple(column for name in covariates.exposure for column in columns[name])
    outcome = tuple(column for name in covariates.outcome for column in columns[name])
    periods = _recorded_periods(trials) if by_period else ()

    def series(trial: Trial) -> Series:
        in_period = trial.period_place[:, None] == np.array(periods)
        exposure_w, outcome_w = (
            np.hstack([_matrix(trial, own), in_period]) for own in (exposure, outcome)
        )
        return Series(trial, exposure_w, outcome_w)

    return Design(
        tuple(map(series, trials)),
        exposure,
        outcome,
        dropped=tuple(name for name, made in columns.items() if not made),
        periods=periods,
    )


# The columns that are constant within a person, and shift the population's mean.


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
        """Gives a row for each person. Everyone has the `changed` values in place of their own."""
        values = self.values | {
            name: [value] * self.participants for name, value in (changed or {}).items()
        }
        table = [
            [_coded(column, one) for one in values[column.covariate]] for column in self.columns
        ]
        return np.array(table, dtype=float).reshape(-1, self.participants).T

    def step(self, column: CodedColumn) -> tuple[Floats, Floats]:
        """Codes everyone at the column's level and at its reference, or else one sd apart."""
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
