"""Trials as a few distinct kinds of day, so that each kind's probability is computed once.

A case is a distinct row of one equation. An orthant joins two cases. A cell is a complete day:
an orthant, the difference of two, or a measured value. A kind is a weighted sum of cells.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from nof1iv_cli.arrays import Floats, Ints

Key = TypeVar("Key", bound=Hashable)


def number(table: dict[Key, int], key: Key) -> int:
    """Keys are numbered as they are first met."""
    return table.setdefault(key, len(table))


@dataclass(frozen=True, eq=False)
class ExposureCases:
    """`design` has the terms' columns at each case's assignment `r` and covariates `w`."""

    owner: Ints
    r: Floats
    w: Floats
    design: Floats
    sign: Floats

    def stan_data(self) -> dict[str, Any]:
        return {
            "n_a": len(self.r),
            "a_owner": self.owner + 1,
            "exposure_design": self.design,
            "p": self.sign,
        }


@dataclass(frozen=True, eq=False)
class OutcomeCases:
    """Each is one side (`sign`) of the cut at position `y`, or else the measured value `y`.

    `x` has a column for today's exposure, and then one for each lag.
    """

    owner: Ints
    r: Floats
    x: Floats
    w: Floats
    design: Floats
    direct: Floats
    y: Floats
    sign: Floats

    def __getitem__(self, rows: Ints | slice) -> "OutcomeCases":
        return OutcomeCases(**{name: column[rows] for name, column in vars(self).items()})

    def stan_data(self) -> dict[str, Any]:
        return {
            "n_b": len(self.y),
            "b_owner": self.owner + 1,
            "outcome_design": self.design,
            "direct": self.direct,
            "y": self.y,
            "q": self.sign,
        }


@dataclass(frozen=True, eq=False)
class Moves:
    """One series' steps through the filter, in order of day.

    `before` and `after` hold the missing exposures that carry over, as bits with the latest lowest.
    `ends_period` is 1 where u then crosses into the next period.
    """

    day: Ints
    before: Ints
    after: Ints
    kind: Ints
    weight: Ints
    ends_period: Ints

    @property
    def days(self) -> int:
        return int(self.day[-1]) + 1


@dataclass(frozen=True, eq=False)
class DayTables:
    """The tables of stan/blocks/, counted from 0.

    The kinds are the `bands`, the `values`, a day with nothing to explain, and then the sums. A
    band is its first orthant less its second, which may be past the last. A value has an exposure
    case and a distinct day; the last outcome cases are the values' own.
    """

    exposure: ExposureCases
    outcome: OutcomeCases
    orthants: Ints
    bands: Ints
    values: Ints
    repeats: Floats
    terms: Ints
    term_weights: Floats
    moves: tuple[Moves, ...]
    has_weighted_sides: bool

    @property
    def n_sides(self) -> int:
        return len(self.outcome.y) - len(self.values)

    @property
    def empty(self) -> int:
        return len(self.bands) + len(self.values)

    @property
    def n_kinds(self) -> int:
        return self.empty + 1 + len(self.terms.T)

    @property
    def branches(self) -> bool:
        return any(moves.after.any() for moves in self.moves)

    def tallies(self) -> tuple[Ints, Ints]:
        """The kinds that occur, and how often."""
        kinds = np.concatenate([moves.kind for moves in self.moves])
        weights = np.concatenate([moves.weight for moves in self.moves])
        counts = np.bincount(kinds, weights, self.n_kinds).astype(np.int64)
        return np.flatnonzero(counts), counts[counts > 0]

    def stan_data(self) -> dict[str, Any]:
        ways = padded_groups(self.values[:, 1], len(self.repeats))
        return {
            **self.exposure.stan_data(),
            **self.outcome.stan_data(),
            "n_orthants": len(self.orthants),
            "orthant_a": self.orthants[:, 0] + 1,
            "orthant_b": self.orthants[:, 1] + 1,
            "n_cells": len(self.bands),
            "nearer": self.bands[:, 0] + 1,
            "further": self.bands[:, 1] + 1,
            "n_values": len(self.values),
            "value_a": self.values[:, 0] + 1,
            "value_day": self.values[:, 1] + 1,
            "n_distinct": len(self.repeats),
            "repeats": self.repeats,
            "n_ways": len(ways),
            "way": np.where(ways < 0, ways[:1], ways) + 1,
            "n_terms": len(self.terms),
            "n_sums": self.terms.shape[1],
            "term": self.terms + 1,
            "term_weight": self.term_weights,
        }


def padded_groups(group: Ints, n_groups: int) -> Ints:
    """The members of each group (column), padded with -1."""
    order = np.argsort(group, kind="stable")
    rank = np.arange(len(group)) - np.searchsorted(group[order], group[order])
    members = np.full((rank.max(initial=-1) + 1, n_groups), -1)
    members[rank, group[order]] = order
    return members


def table(rows: Sequence[Sequence[float]], columns: int) -> Floats:
    return np.array(rows, dtype=float).reshape(len(rows), columns)
