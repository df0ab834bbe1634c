"""A fit's covariates as numeric columns: indicators and standardised numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nof1iv_cli.arrays import Floats, Ints, Mask
from nof1iv_cli.cells import label_key
from nof1iv_cli.config.analysis import TREND, Covariates
from nof1iv_cli.data.trial import Trial


@dataclass(frozen=True, eq=False)
class Series:
    """A trial with its covariate columns for each equation, one row a day and none missing."""

    trial: Trial
    exposure_w: Floats
    outcome_w: Floats


@dataclass(frozen=True)
class Column:
    """An indicator of `level`, or else (value - centre) / scale. `mean` is over the whole fit."""

    name: str
    covariate: str
    level: str | float | None = None
    reference: str | float | None = None
    centre: float = 0
    scale: float = 1
    mean: float = 0

    @property
    def meaning(self) -> str:
        if self.level is None:
            return f"({self.covariate} - {self.centre:.6g}) / {self.scale:.6g}"
        return f"1 where {self.covariate} is {self.level}, against {self.reference}"


@dataclass(frozen=True, eq=False)
class Design:
    series: tuple[Series, ...]
    exposure_columns: tuple[Column, ...]
    outcome_columns: tuple[Column, ...]
    dropped: tuple[str, ...]

    @property
    def trials(self) -> tuple[Trial, ...]:
        return tuple(series.trial for series in self.series)


def _known(values: NDArray[Any]) -> Mask:
    return np.asarray(values != "" if values.dtype == object else ~np.isnan(values))


def _columns(name: str, values: NDArray[Any], weight: Ints) -> list[Column]:
    are_labels = values.dtype == object
    # The reference level bears the intercept's prior, so a capital letter must not choose it.
    levels = sorted(set(values.tolist()), key=label_key if are_labels else float)
    if len(levels) <= 2 or are_labels:
        return [
            Column(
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
    return [Column(name, name, centre=float(centre), scale=float(scale))]


def _matrix(trial: Trial, columns: Sequence[Column]) -> Floats:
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


def _with_trend(trial: Trial) -> Trial:
    return replace(trial, covariates={**trial.covariates, TREND: np.arange(float(len(trial)))})


def design(
    trials: Sequence[Trial], covariates: Covariates, trend: bool = False, has_exposure: bool = True
) -> Design:
    """Levels and scales come from the recorded days of these trials alone."""
    added = (TREND,) * trend
    trials = [_with_trend(trial) for trial in trials] if trend else trials
    covariates = Covariates(
        exposure=(covariates.exposure + added) * has_exposure, outcome=covariates.outcome + added
    )
    columns: dict[str, list[Column]] = {}
    for name in covariates.names:
        values = np.concatenate([trial.covariates[name][trial.recorded] for trial in trials])
        weight = np.concatenate([trial.weight[trial.recorded] for trial in trials])
        known = _known(values)
        columns[name] = _columns(name, values[known], weight[known])
    exposure = tuple(column for name in covariates.exposure for column in columns[name])
    outcome = tuple(column for name in covariates.outcome for column in columns[name])
    return Design(
        tuple(Series(trial, _matrix(trial, exposure), _matrix(trial, outcome)) for trial in trials),
        exposure,
        outcome,
        dropped=tuple(name for name, made in columns.items() if not made),
    )
