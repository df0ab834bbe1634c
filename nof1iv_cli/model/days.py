"""Trials as a few distinct kinds of day, so that each kind's probability is computed once.

Each table here is built from the one before it:

- A *case* is a distinct row of one equation, on one side of one cut.
- An *orthant* joins one case of each equation.
- A *cell* is a day with nothing missing. It is a rectangle, whose corners are orthants.
- A *value* is such a day with a measured outcome, which has a density.
- A *kind* of day is a cell, a value, or a weighted sum of them over what is missing.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nof1iv_cli.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class ExposureCases:
    """Each case is one side (`sign`) of the cut at position `cut`, for the person `owner`.

    `design` has the terms' columns at its assignment `r` and covariates `w`. `gaps_to_cut` gives
    the cut as a signed sum of the doses' gaps.
    """

    owner: Ints
    r: Floats
    w: Floats
    design: Floats
    sign: Floats
    gaps_to_cut: Floats

    def stan_data(self) -> dict[str, Any]:
        return {
            "n_a": len(self.r),
            "a_owner": self.owner + 1,
            "exposure_design": self.design,
            "p": self.sign,
            "gaps_to_dose_cut": self.gaps_to_cut,
        }


@dataclass(frozen=True, eq=False)
class OutcomeCases:
    """Each case is one side (`sign`) of the cut at position `y`, or else the measured value `y`.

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
    """One series' moves through the filter, in order. Each passes through a `kind` of day.

    The filter's `step` is the trial's `day`, less any long runs of empty days before it. u then
    crosses the `gap` with this number. A day has several moves where missing exposures carry over.
    `before` and `after` hold those exposures, as bits with the latest lowest.
    """

    step: Ints
    day: Ints
    before: Ints
    after: Ints
    kind: Ints
    weight: Ints
    gap: Ints

    @property
    def steps(self) -> int:
        return int(self.step[-1]) + 1


@dataclass(frozen=True, eq=False)
class DayTables:
    """The tables of stan/declarations/, counted from 0.

    The kinds are the cells, the values, a day with nothing to explain, and then the sums, whose
    `terms` are earlier kinds. `corners` is as in stan/functions/cuts.stan. A row of `values` has
    the case of the exposure, the one at its dose's further cut or -1, and the distinct day, which
    occurs `repeats` times. The last cases of the outcome are the values' own. A row of `gaps`
    counts steps within a period, and steps into the next.
    """

    exposure: ExposureCases
    outcome: OutcomeCases
    orthants: Ints
    corners: Ints
    values: Ints
    repeats: Floats
    terms: Ints
    term_weights: Floats
    gaps: Ints
    moves: tuple[Moves, ...]
    has_weighted_sides: bool

    @property
    def n_sides(self) -> int:
        """Counts the outcome's cases that are sides of a cut."""
        return len(self.outcome.y) - len(self.values)

    @property
    def empty(self) -> int:
        """Gives the kind of a day with nothing to explain."""
        return len(self.corners) + len(self.values)

    @property
    def n_kinds(self) -> int:
        return self.empty + 1 + len(self.terms.T)

    @property
    def branches(self) -> bool:
        """Whether any missing exposure carries over."""
        return any(moves.after.any() for moves in self.moves)

    def tallies(self) -> tuple[Ints, Ints]:
        """Gives the kinds that occur, and how often."""
        kinds = np.concatenate([moves.kind for moves in self.moves])
        weights = np.concatenate([moves.weight for moves in self.moves])
        counts = np.bincount(kinds, weights, self.n_kinds).astype(np.int64)
        return np.flatnonzero(counts), counts[counts > 0]

    def stan_data(self) -> dict[str, Any]:
        nearer, further, day = self.values.T
        ways = padded_groups(day, len(self.repeats))
        return {
            **self.exposure.stan_data(),
            **self.outcome.stan_data(),
            "n_orthants": len(self.orthants),
            "orthant_a": self.orthants[:, 0] + 1,
            "orthant_b": self.orthants[:, 1] + 1,
            "n_cells": len(self.corners),
            "corner": self.corners + 1,
            "n_values": len(self.values),
            "value_a": nearer + 1,
            "value_further": np.where(further < 0, nearer, further) + 1,
            "has_further": (further >= 0).astype(float),
            "value_day": day + 1,
            "n_distinct": len(self.repeats),
            "repeats": self.repeats,
            "n_ways": len(ways),
            "way": np.where(ways < 0, ways[:1], ways) + 1,
            "n_terms": len(self.terms),
            "n_sums": self.terms.shape[1],
            "term": self.terms + 1,
            "term_weight": self.term_weights,
            "n_gaps": len(self.gaps),
            "gap": self.gaps,
        }


def padded_groups(group: Ints, n_groups: int) -> Ints:
    """Lists the members of each group in a column, padded with -1."""
    order = np.argsort(group, kind="stable")
    rank = np.arange(len(group)) - np.searchsorted(group[order], group[order])
    members = np.full((rank.max(initial=-1) + 1, n_groups), -1)
    members[rank, group[order]] = order
    return members


def int_table(rows: Sequence[Sequence[int]], columns: int) -> Ints:
    """Makes an array that has its columns even where it has no rows."""
    return np.array(rows, dtype=np.int64).reshape(len(rows), columns)
