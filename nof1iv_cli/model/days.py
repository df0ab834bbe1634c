"""Trials as a few distinct kinds of day, so that each kind's probability is computed once."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from nof1iv_cli.arrays import Floats, Ints
from nof1iv_cli.data.trial import MISSING
from nof1iv_cli.model.covariates import Series

# A kind is numbered within its tier, and the tiers are stacked as in `sum_out_missing`.
_Kind = tuple[int, int]
_CELL, _CONSTANT, _SUM, _AVERAGE = range(4)
_EMPTY, _IMPOSSIBLE = (_CONSTANT, 0), (_CONSTANT, 1)
Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True, eq=False)
class Days:
    """The tables of stan/blocks/data_days.stan, counted from 0.

    `moves` has, for each series, the kind of each day for the moves 0-0, 1-0, 0-1 and 1-1 between
    the branches of `filter_carryover`. Unless `branches`, only the first move is possible.
    """

    exposure_design: Floats
    a_owner: Ints
    outcome_design: Floats
    b_owner: Ints
    cells: Ints
    summed: Ints
    averaged: Ints
    moves: tuple[Ints, ...]
    weights: tuple[Ints, ...]

    @property
    def empty(self) -> int:
        return len(self.cells)

    @property
    def impossible(self) -> int:
        return len(self.cells) + 1

    @property
    def n_kinds(self) -> int:
        return len(self.cells) + 2 + len(self.summed) + len(self.averaged)

    @property
    def branches(self) -> bool:
        return any((moves[:, 1:] != self.impossible).any() for moves in self.moves)

    def tallies(self) -> tuple[Ints, Floats]:
        """The kinds that occur, and how often."""
        kinds = np.concatenate([moves[:, 0] for moves in self.moves])
        counts = np.bincount(kinds, np.concatenate(self.weights), self.n_kinds).astype(float)
        counts[self.empty] = 0
        return np.flatnonzero(counts), counts[counts > 0]

    def stan_data(self) -> dict[str, Any]:
        return {
            "n_a": len(self.exposure_design),
            "exposure_design": self.exposure_design,
            "n_b": len(self.outcome_design),
            "outcome_design": self.outcome_design,
            "n_cells": len(self.cells),
            "cell_a": self.cells[:, 0] + 1,
            "cell_b": self.cells[:, 1] + 1,
            "n_summed": len(self.summed),
            "summed": self.summed + 1,
            "n_averaged": len(self.averaged),
            "averaged": self.averaged + 1,
            "n_kinds": self.n_kinds,
        }


def _number(table: dict[Key, int], key: Key) -> int:
    return table.setdefault(key, len(table))


class _Kinds:
    """Numbers design rows, cells and their sums as they are first met."""

    def __init__(self, carryover: bool) -> None:
        self.carryover = carryover
        self.a_rows: dict[tuple[float, ...], int] = {}
        self.b_rows: dict[tuple[float, ...], int] = {}
        self.cells: dict[tuple[int, int], int] = {}
        self.pairs: dict[int, dict[tuple[_Kind, _Kind], int]] = {_SUM: {}, _AVERAGE: {}}

    def _pair(self, tier: int, given: Callable[[int], _Kind]) -> _Kind:
        return tier, _number(self.pairs[tier], (given(0), given(1)))

    def kind(self, owner: int, r: int, lag: int, x: int, y: int, a_w: Floats, b_w: Floats) -> _Kind:
        if x == MISSING and y == MISSING:
            return _EMPTY
        if r == MISSING:
            return self._pair(_AVERAGE, lambda r: self.kind(owner, r, lag, x, y, a_w, b_w))
        if x == MISSING:
            return self._pair(_SUM, lambda x: self.kind(owner, r, lag, x, y, a_w, b_w))
        if y == MISSING:
            return self._pair(_SUM, lambda y: self.kind(owner, r, lag, x, y, a_w, b_w))
        a_row = (1, r, *a_w.tolist())
        b_row = (1, x, *([lag] if self.carryover else []), *b_w.tolist())
        a = _number(self.a_rows, (owner, *((2 * x - 1) * value for value in a_row)))
        b = _number(self.b_rows, (owner, *((2 * y - 1) * value for value in b_row)))
        return _CELL, _number(self.cells, (a, b))

    def moves(self, owner: int, series: Series) -> Ints:
        """Axes: day, move, and the kind's tier and number."""
        r, x, y = series.trial.assignment, series.trial.exposure, series.trial.outcome
        # Yesterday's exposure matters only to a recorded outcome.
        needs_lag = (y != MISSING) & self.carryover
        lag = np.where(needs_lag, np.r_[0, x[:-1]], 0)
        carried = (x == MISSING) & np.r_[needs_lag[1:], False]
        day = np.column_stack([r, lag, x, y, carried, series.exposure_w, series.outcome_w])
        # What a day with nothing to explain holds must not change the numbering.
        day[(x == MISSING) & (y == MISSING) & ~carried] = [0, 0, MISSING, MISSING] + [0] * (
            day.shape[1] - 4
        )
        distinct, which = np.unique(day, axis=0, return_inverse=True)
        moves = np.tile(_IMPOSSIBLE, (len(distinct), 4, 1))
        split = 5 + series.exposure_w.shape[1]
        for row, found in zip(distinct, moves, strict=True):
            r_t, lag_t, x_t, y_t, carried_t = map(int, row[:5])
            for after, x_value in enumerate((0, 1) if carried_t else (x_t,)):
                for before, lag_value in enumerate((0, 1) if lag_t == MISSING else (lag_t,)):
                    found[2 * after + before] = self.kind(
                        owner, r_t, lag_value, x_value, y_t, row[5:split], row[split:]
                    )
        return np.asarray(moves[which.ravel()])


def encode(series: Sequence[Series], carryover: bool) -> Days:
    kinds = _Kinds(carryover)
    moves = [kinds.moves(owner, one) for owner, one in enumerate(series)]
    tier_start = np.cumsum([0, len(kinds.cells), 2, len(kinds.pairs[_SUM])])

    def stacked(tiered: Ints) -> Ints:
        return np.asarray(tier_start[tiered[..., 0]] + tiered[..., 1])

    def pairs(tier: int) -> Ints:
        return stacked(np.array(list(kinds.pairs[tier]), dtype=np.int64).reshape(-1, 2, 2))

    a_rows, b_rows = (np.array(list(rows), dtype=float) for rows in (kinds.a_rows, kinds.b_rows))
    return Days(
        exposure_design=a_rows[:, 1:],
        a_owner=a_rows[:, 0].astype(np.int64),
        outcome_design=b_rows[:, 1:],
        b_owner=b_rows[:, 0].astype(np.int64),
        cells=np.array(list(kinds.cells)),
        summed=pairs(_SUM),
        averaged=pairs(_AVERAGE),
        moves=tuple(map(stacked, moves)),
        weights=tuple(one.trial.weight for one in series),
    )
