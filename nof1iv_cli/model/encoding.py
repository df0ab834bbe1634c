"""From trials to their kinds of day, with every missing value summed out."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import TypeVar

import numpy as np

from nof1iv_cli.arrays import Floats, Ints, Mask, earlier
from nof1iv_cli.diary.trial import MISSING
from nof1iv_cli.model.coefficients import Regressors, design_matrix
from nof1iv_cli.model.covariates import Series
from nof1iv_cli.model.cuts import Side, sides_of
from nof1iv_cli.model.days import DayTables, ExposureCases, Moves, OutcomeCases, int_table
from nof1iv_cli.model.family import Model

# So many empty days in a row are crossed in one step. Each length needs its own transition matrix,
# which fewer days would not repay.
LONG_GAP = 7

Key = TypeVar("Key", bound=Hashable)
_CELL, _VALUE = range(2)
# A complete day is one of those two, and its number among them. A kind is such days, with weights.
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


def _number(table: dict[Key, int], key: Key) -> int:
    """Numbers keys as they are first met."""
    return table.setdefault(key, len(table))


def _any_of(value: int, levels: int = 2) -> Sequence[int]:
    return range(levels) if value == MISSING else (value,)


def _kept_days(is_empty: Mask) -> Ints:
    """Gives the first day, and each later one that is not in a long run of empty days."""
    run = np.cumsum(~is_empty)
    is_skipped = is_empty & (np.bincount(run, is_empty)[run] >= LONG_GAP)
    is_skipped[0] = False
    return np.flatnonzero(~is_skipped)


class _Encoder:
    """Numbers the rows of each table as the days call for them."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.exposure_cases: dict[_Row, int] = {}
        self.sides: dict[_Row, int] = {}
        self.orthants: dict[tuple[int, int], int] = {}
        self.cells: dict[tuple[int, ...], int] = {}
        self.values: dict[tuple[int, int, int, _Row], int] = {}
        self.gaps: dict[tuple[int, ...], int] = {}
        self.repeats: list[float] = []
        self.kinds: dict[_Kind, int] = {}

    def _exposure_cases(self, day: _Day, r: int, x: int) -> tuple[int, int]:
        """Gives the cases at the level's nearer cut, and at its further one or else -1."""
        if not self.model.has_exposure_equation:
            return _number(self.exposure_cases, (0, 0, 0, 1)), -1
        levels = self.model.doses.levels
        nearer, further = (
            _number(self.exposure_cases, (day.owner, r, *side, *day.exposure_w)) if side else -1
            for side in sides_of(x, levels.threshold_cut, len(levels))
        )
        return nearer, further

    def _cells(self, day: _Day, r: int, x: int, lag: _Row) -> Iterator[tuple[_Cell, float]]:
        """Gives the complete days, with their weights, that a day with these exposures may be."""
        model, family = self.model, self.model.outcome
        exposure_cases = self._exposure_cases(day, r, x)

        def outcome_case(y: float, sign: int) -> _Row:
            return (day.owner, r if model.direct_effect else 0, y, sign, x, *lag, *day.outcome_w)

        def cell(*sides: Side | None) -> _Cell:
            cases = [_number(self.sides, outcome_case(*side)) if side else -1 for side in sides]
            corners = tuple(
                _number(self.orthants, (a, b)) if min(a, b) >= 0 else -1
                for a, b in product(exposure_cases, cases)
            )
            return _CELL, _number(self.cells, corners)

        if day.status != _RECORDED:
            is_weighted = day.status == _WEIGHTED and x > model.doses.levels.threshold_cut
            for sign in (-1, 1):
                is_event = (sign < 0) == family.at_most
                weight = model.missing_weight if is_weighted and is_event else 1
                yield cell((day.threshold, sign), None), weight
        elif sides := family.sides(day.y):
            yield cell(*sides), 1
        else:
            value = (*exposure_cases, day.distinct, outcome_case(day.y, 0))
            yield (_VALUE, _number(self.values, value)), 1

    def _kind(self, day: _Day, x: int, lag: _Row) -> int:
        terms: dict[_Cell, float] = {}
        for r_value, x_value in product(_any_of(day.r), _any_of(x, len(self.model.doses.levels))):
            if self.model.has_exposure_equation or r_value == x_value:
                for cell, weight in self._cells(day, r_value, x_value, lag):
                    terms[cell] = terms.get(cell, 0) + weight / len(_any_of(day.r))
        return _number(self.kinds, tuple(terms.items()))

    def _rows(self, series: Series) -> Floats:
        """Gives each day's r, status, y, x, whether x is carried, lags and covariates."""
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
        """Gives one person's moves. Each distinct day is worked out once."""
        model, rows = self.model, self._rows(series)
        distinct, which = np.unique(rows, axis=0, return_inverse=True)
        which = which.ravel()
        weight = np.pad(series.trial.weight, (0, len(rows) - len(series.trial)), constant_values=1)
        (threshold,) = model.outcome.event_cut(np.array([model.outcome.origin(series.trial)]))
        found: list[tuple[int, int, int]] = []
        ends = [0]
        for row, times in zip(distinct.tolist(), np.bincount(which, weight).tolist(), strict=True):
            r, status, y, x, carried = row[:5]
            lags, w = [int(lag) for lag in row[5 : 5 + model.lags]], row[5 + model.lags :]
            split = series.exposure_w.shape[1]
            exposure_w, outcome_w = tuple(w[:split]), tuple(w[split:])
            day = _Day(
                owner, int(r), int(status), y, exposure_w, outcome_w, threshold, len(self.repeats)
            )
            if status == _RECORDED and not model.outcome.sides(y):
                self.repeats.append(times)
            silent = status == _UNRECORDED and x == MISSING and not carried
            for filled in product(*map(_any_of, lags)):
                before = sum(filled[k] << k for k in range(model.lags) if lags[k] == MISSING)
                lag = filled if status != _UNRECORDED else (0,) * model.lags
                for x_value in (0, 1) if carried else (int(x),):
                    kind = _number(self.kinds, ()) if silent else self._kind(day, x_value, lag)
                    after = (2 * before + (x_value if carried else 0)) % 2**model.lags
                    found.append((before, after, kind))
            ends.append(len(found))
        table, counts = np.array(found), np.diff(ends)
        first = table[ends[:-1]]
        is_empty = (
            (counts == 1) & ~first[:, :2].any(axis=1) & (first[:, 2] == self.kinds.get((), -1))
        )
        days = _kept_days(is_empty[which])
        repeats = counts[which[days]]
        step = np.repeat(np.arange(len(days)), repeats)
        within_day = np.arange(len(step)) - (np.cumsum(repeats) - repeats)[step]
        befores, afters, kinds = table[np.array(ends)[which[days[step]]] + within_day].T
        gap = self._gaps_after(days, series)
        return Moves(step, days[step], befores, afters, kinds, weight[days[step]], gap[step])

    def _gaps_after(self, days: Ints, series: Series) -> Ints:
        """Numbers the gap from each of these days to the next."""
        edges = np.r_[days, days[-1] + 1]
        starts = np.flatnonzero(series.trial.starts_period & self.model.serial.has_period_noise)
        crossings = np.diff(np.searchsorted(starts, edges, side="right"))
        gaps = np.column_stack([np.diff(edges) - crossings, crossings])
        distinct, which = np.unique(gaps, axis=0, return_inverse=True)
        return np.array([_number(self.gaps, tuple(gap)) for gap in distinct.tolist()])[
            which.ravel()
        ]


def _exposure_cases(keys: Sequence[_Row], model: Model) -> ExposureCases:
    rows = np.array(keys, dtype=float)
    (owner, r, cut, sign), w = rows[:, :4].T, rows[:, 4:]
    design = design_matrix(model.exposure_terms, Regressors(r[:, None], (), w))
    gaps_to_cut = model.doses.levels.gaps_to_cuts[cut.astype(np.int64)]
    if not model.has_exposure_equation:
        gaps_to_cut = gaps_to_cut[:, :0]
    return ExposureCases(owner.astype(np.int64), r, w, design, sign, gaps_to_cut)


def _outcome_cases(keys: Sequence[_Row], model: Model, n_covariates: int) -> OutcomeCases:
    rows = np.array(keys, dtype=float).reshape(len(keys), 5 + model.lags + n_covariates)
    owner, r, y, sign = rows[:, :4].T
    levels, w = np.split(rows[:, 4:], [1 + model.lags], axis=1)
    x = np.asarray(model.doses.regressor(levels), dtype=float)
    design = design_matrix(model.outcome_terms, Regressors(r[:, None], list(x.T[..., None]), w))
    return OutcomeCases(owner.astype(np.int64), r, x, w, design, model.direct_effect * r, y, sign)


def encode(series: Sequence[Series], model: Model) -> DayTables:
    """Makes the tables that Stan's filters and the self-check work from."""
    encoder = _Encoder(model)
    moves = [encoder.moves(owner, one) for owner, one in enumerate(series)]
    n_cells = len(encoder.cells)
    empty = n_cells + len(encoder.values)
    sums: list[list[tuple[int, float]]] = []
    columns = []
    for kind in encoder.kinds:
        terms = [(place + n_cells * type, weight) for (type, place), weight in kind]
        if not terms or (len(terms) == 1 and terms[0][1] == 1):
            columns.append(terms[0][0] if terms else empty)
        else:
            sums.append(terms)
            columns.append(empty + len(sums))
    padded = np.zeros((max(map(len, sums), default=0), len(sums), 2))
    for position, terms in enumerate(sums):
        padded[:, position, 0] = terms[0][0]
        padded[: len(terms), position] = terms

    cases = [*encoder.sides, *(value[-1] for value in encoder.values)]
    corners = int_table(list(encoder.cells), 4)
    return DayTables(
        exposure=_exposure_cases(list(encoder.exposure_cases), model),
        outcome=_outcome_cases(cases, model, series[0].outcome_w.shape[1]),
        orthants=int_table(list(encoder.orthants), 2),
        corners=np.where(corners < 0, len(encoder.orthants), corners),
        values=int_table([value[:3] for value in encoder.values], 3),
        repeats=np.array(encoder.repeats, dtype=float),
        terms=padded[..., 0].astype(np.int64),
        term_weights=padded[..., 1],
        gaps=int_table(list(encoder.gaps), 2),
        moves=tuple(replace(one, kind=np.array(columns)[one.kind]) for one in moves),
        has_weighted_sides=model.missing_weight != 1,
    )
