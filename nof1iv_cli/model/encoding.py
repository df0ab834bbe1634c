"""From trials to their kinds of day, with every missing value summed out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from nof1iv_cli.arrays import Floats, earlier
from nof1iv_cli.diary.trial import MISSING
from nof1iv_cli.model.coefficients import Regressors, design_matrix
from nof1iv_cli.model.covariates import Series
from nof1iv_cli.model.days import DayTables, ExposureCases, Moves, OutcomeCases, number, table
from nof1iv_cli.model.family import Model, Side

_BAND, _VALUE = range(2)
# A cell is its type and its number among those. A kind is cells with their weights.
_Cell = tuple[int, int]
_Kind = tuple[tuple[_Cell, float], ...]
_Row = tuple[float, ...]
_RECORDED, _UNRECORDED, _WEIGHTED = range(3)


@dataclass(frozen=True)
class _Day:
    """A distinct day of one person. `threshold` is the position of the event's cut."""

    owner: int
    r: int
    status: int
    y: float
    exposure_w: _Row
    outcome_w: _Row
    threshold: float
    distinct: int


def _either(value: int) -> tuple[int, ...]:
    return (0, 1) if value == MISSING else (value,)


class _Encoder:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.exposure_cases: dict[_Row, int] = {}
        self.sides: dict[_Row, int] = {}
        self.orthants: dict[tuple[int, int], int] = {}
        self.bands: dict[tuple[int, int], int] = {}
        self.values: dict[tuple[int, int, _Row], int] = {}
        self.repeats: list[float] = []
        self.kinds: dict[_Kind, int] = {}

    def _cells(self, day: _Day, r: int, x: int, lag: _Row) -> Iterator[tuple[_Cell, float]]:
        model, family = self.model, self.model.outcome
        case = (day.owner, r, 2 * x - 1, *day.exposure_w)
        a = number(self.exposure_cases, case if model.has_exposure_equation else (0, 0, 1))

        def outcome_case(y: float, sign: int) -> _Row:
            return (day.owner, r if model.direct_effect else 0, y, sign, x, *lag, *day.outcome_w)

        def band(*sides: Side | None) -> _Cell:
            nearer, further = (
                number(self.orthants, (a, number(self.sides, outcome_case(*side)))) if side else -1
                for side in sides
            )
            return _BAND, number(self.bands, (nearer, further))

        if day.status != _RECORDED:
            for sign in (-1, 1):
                counts = day.status == _WEIGHTED and x == 1 and (sign < 0) == family.at_most
                yield band((day.threshold, sign), None), model.missing_weight if counts else 1
        elif sides := family.sides(day.y):
            yield band(*sides), 1
        else:
            yield (_VALUE, number(self.values, (a, day.distinct, outcome_case(day.y, 0)))), 1

    def _kind(self, day: _Day, x: int, lag: _Row) -> int:
        terms: dict[_Cell, float] = {}
        for r_value, x_value in product(_either(day.r), _either(x)):
            if self.model.has_exposure_equation or r_value == x_value:
                for cell, weight in self._cells(day, r_value, x_value, lag):
                    terms[cell] = terms.get(cell, 0) + weight / len(_either(day.r))
        return number(self.kinds, tuple(terms.items()))

    def _rows(self, series: Series) -> Floats:
        """For each day: r, status, y, x, whether x is carried, the lags, and the covariates."""
        model, trial = self.model, series.trial
        # A day of unknown assignment counts as having no row.
        known = trial.assignment != MISSING
        y = np.where(known, model.outcome.coded(trial), np.nan)
        x = np.where(known, model.exposure(trial), MISSING)
        status = np.where(np.isnan(y), _UNRECORDED + model.weighted_days(trial), _RECORDED)
        needs_lags = status != _UNRECORDED
        felt = np.where(trial.is_other_arm, 0, x)
        soon = [earlier(needs_lags[::-1], k + 1)[::-1] for k in range(model.lags)]
        carried = (felt == MISSING) & np.any(soon, axis=0)
        felt = np.where(carried, MISSING, np.maximum(felt, 0))
        today = np.column_stack([trial.assignment, status, np.nan_to_num(y), x, carried])
        w = np.hstack([series.exposure_w, series.outcome_w])
        # What a day with nothing to explain holds must not change the numbering.
        silent = ~needs_lags & ~carried & ((x == MISSING) | (not model.has_exposure_equation))
        nothing = (0, _UNRECORDED, 0, MISSING, 0)
        today[silent], w[silent] = nothing, 0
        # The series goes on until no missing exposure is left in the state.
        extra = model.lags if carried[::-1][: model.lags].any() else 0
        today = np.vstack([today, np.tile(nothing, (extra, 1))])
        felt, needs_lags, w = (
            np.pad(column, [(0, extra), *[(0, 0)] * (column.ndim - 1)])
            for column in (felt, needs_lags, w)
        )
        lags = [earlier(felt, k + 1) for k in range(model.lags)]
        lags = [np.where(needs_lags, lag, np.minimum(lag, 0)) for lag in lags]
        return np.column_stack([today, *lags, w])

    def moves(self, owner: int, series: Series) -> Moves:
        model, rows = self.model, self._rows(series)
        distinct, which = np.unique(rows, axis=0, return_inverse=True)
        which = which.ravel()
        weight = np.pad(series.trial.weight, (0, len(rows) - len(series.trial)), constant_values=1)
        (threshold,) = model.outcome.event_cut(np.array([model.outcome.origin(series.trial)]))
        found: list[tuple[int, int, int]] = []
        ends = [0]
        for row, repeats in zip(
            distinct.tolist(), np.bincount(which, weight).tolist(), strict=True
        ):
            r, status, y, x, carried = row[:5]
            lags, w = [int(lag) for lag in row[5 : 5 + model.lags]], row[5 + model.lags :]
            split = series.exposure_w.shape[1]
            exposure_w, outcome_w = tuple(w[:split]), tuple(w[split:])
            day = _Day(
                owner, int(r), int(status), y, exposure_w, outcome_w, threshold, len(self.repeats)
            )
            if status == _RECORDED and not model.outcome.sides(y):
                self.repeats.append(repeats)
            silent = status == _UNRECORDED and x == MISSING and not carried
            for filled in product(*map(_either, lags)):
                before = sum(filled[k] << k for k in range(model.lags) if lags[k] == MISSING)
                lag = filled if status != _UNRECORDED else (0,) * model.lags
                for x_value in (0, 1) if carried else (int(x),):
                    kind = number(self.kinds, ()) if silent else self._kind(day, x_value, lag)
                    after = (2 * before + (x_value if carried else 0)) % 2**model.lags
                    found.append((before, after, kind))
            ends.append(len(found))
        counts = np.diff(ends)[which]
        days = np.repeat(np.arange(len(rows)), counts)
        within = np.arange(len(days)) - (np.cumsum(counts) - counts)[days]
        befores, afters, kinds = np.array(found)[np.array(ends)[which[days]] + within].T
        ends_period = np.zeros(len(rows), dtype=np.int64)
        if model.serial.has_period_noise:
            ends_period[np.flatnonzero(series.trial.starts_period[1:])] = 1
        return Moves(days, befores, afters, kinds, weight[days], ends_period[days])


def _exposure_cases(keys: Sequence[_Row], model: Model) -> ExposureCases:
    rows = np.array(keys, dtype=float)
    owner, r, sign = rows[:, :3].T
    design = design_matrix(model.exposure_terms, Regressors(r[:, None], (), rows[:, 3:]))
    return ExposureCases(owner.astype(np.int64), r, rows[:, 3:], design, sign)


def _outcome_cases(keys: Sequence[_Row], model: Model, n_covariates: int) -> OutcomeCases:
    rows = table(keys, 5 + model.lags + n_covariates)
    owner, r, y, sign = rows[:, :4].T
    x, w = np.split(rows[:, 4:], [1 + model.lags], axis=1)
    design = design_matrix(model.outcome_terms, Regressors(r[:, None], list(x.T[..., None]), w))
    return OutcomeCases(owner.astype(np.int64), r, x, w, design, model.direct_effect * r, y, sign)


def encode(series: Sequence[Series], model: Model) -> DayTables:
    encoder = _Encoder(model)
    moves = [encoder.moves(owner, one) for owner, one in enumerate(series)]
    n_bands = len(encoder.bands)
    empty = n_bands + len(encoder.values)
    sums: list[list[tuple[int, float]]] = []
    columns = []
    for kind in encoder.kinds:
        terms = [(place + n_bands * type, weight) for (type, place), weight in kind]
        if not terms or (len(terms) == 1 and terms[0][1] == 1):
            columns.append(terms[0][0] if terms else empty)
        else:
            sums.append(terms)
            columns.append(empty + len(sums))
    padded = np.zeros((max(map(len, sums), default=0), len(sums), 2))
    for position, terms in enumerate(sums):
        padded[:, position, 0] = terms[0][0]
        padded[: len(terms), position] = terms

    cases = [*encoder.sides, *(case for _, _, case in encoder.values)]
    bands = table(list(encoder.bands), 2).astype(np.int64)
    return DayTables(
        _exposure_cases(list(encoder.exposure_cases), model),
        _outcome_cases(cases, model, series[0].outcome_w.shape[1]),
        table(list(encoder.orthants), 2).astype(np.int64),
        np.where(bands < 0, len(encoder.orthants), bands),
        table([(case, day) for case, day, _ in encoder.values], 2).astype(np.int64),
        np.array(encoder.repeats, dtype=float),
        padded[..., 0].astype(np.int64),
        padded[..., 1],
        tuple(replace(one, kind=np.array(columns)[one.kind]) for one in moves),
        has_weighted_sides=model.missing_weight != 1,
    )
