"""The days in the order of stan/normal.stan, and Kalman's filter over them."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from nof1iv_cli.arrays import Floats, Ints
from nof1iv_cli.model.days import DayTables, Moves, OutcomeCases


def _gaps(moves: Moves, recorded: Ints) -> Ints:
    crossed = np.cumsum(moves.ends_period) - moves.ends_period
    so_far = np.column_stack([moves.day - crossed, crossed])[recorded]
    return np.diff(so_far, axis=0, prepend=so_far[:1])


@dataclass(frozen=True, eq=False)
class KalmanOrder:
    """Everyone's first recorded day, then their second, and so on: `series` counts each.

    A day's `gap` counts the steps from the one at `before` in two columns: those within a period,
    and those into the next. A first day has none. Independent days have no order, and no `series`.
    """

    cases: OutcomeCases
    repeats: Floats
    series: Ints
    gap: Ints
    before: Ints
    participants: int

    @classmethod
    def of(cls, days: DayTables, is_serial: bool) -> Self:
        """Each of the `days` is a value, or is empty."""
        cases, people = days.outcome[days.n_sides :], len(days.moves)
        if not is_serial:
            none = np.zeros(len(cases.y), dtype=np.int64)
            gap = np.column_stack([none, none])
            return cls(cases, days.repeats[days.values[:, 1]], none[:0], gap, none, people)
        recorded = [np.flatnonzero(moves.kind != days.empty) for moves in days.moves]
        longest_first = sorted(range(people), key=lambda n: -len(recorded[n]))
        kind = np.concatenate([days.moves[n].kind[recorded[n]] for n in longest_first])
        gap = np.vstack([_gaps(days.moves[n], recorded[n]) for n in longest_first])
        rank = np.concatenate([np.arange(len(recorded[n])) for n in longest_first])
        order = np.argsort(rank, kind="stable")
        is_later = rank[order] > 0
        return cls(
            cases[kind[order]],
            np.ones(len(order)),
            np.bincount(rank),
            gap[order],
            np.argsort(order)[order - is_later],
            people,
        )

    @property
    def usual_gap(self) -> Ints:
        """Gives the gap of median length."""
        gaps = self.gap[self.gap.any(axis=1)]
        by_length = np.argsort(gaps.sum(axis=1), kind="stable")
        return np.asarray(gaps[by_length[len(gaps) // 2]] if len(gaps) else [1, 0])

    def stan_data(self) -> dict[str, Any]:
        # The first of these, which has no steps, stands for a first day.
        gaps, which = np.unique(np.vstack([self.usual_gap, self.gap]), axis=0, return_inverse=True)
        owned = np.bincount(self.cases.owner, minlength=self.participants)
        return self.cases.stan_data() | {
            "repeats": self.repeats,
            "n_days": len(self.series),
            "series": self.series,
            "n_gaps": len(gaps),
            "gap": gaps,
            "gap_before": which.ravel()[1:] + 1,
            "before": self.before + 1,
            "is_quadratic": 0,
            "n_within": 0,
            "within": np.zeros(0),
            "usual_gap": int(which.ravel()[0]) + 1,
            "by_person": np.argsort(self.cases.owner, kind="stable") + 1,
            "days_before": np.r_[0, np.cumsum(owned)],
        }

    def whitened(self, values: Floats, daily_memory: Floats, persistence: Floats) -> Floats:
        """As stan/functions/kalman.stan, over each day's sd. Axes: day, draw, column."""
        memory = (daily_memory ** self.gap[:, None]).prod(axis=2) * (
            self.gap.sum(axis=1)[:, None] > 0
        )
        overlap = (persistence - 1) * memory
        variance = 1 + (1 - 2 * persistence) * memory**2
        surprise = values - memory[..., None] * values[self.before]
        ends = np.cumsum(self.series).tolist()
        for today in map(slice, ends, ends[1:]):
            gain = overlap[today] / variance[self.before[today]]
            variance[today] -= gain * overlap[today]
            surprise[today] -= gain[..., None] * surprise[self.before[today]]
        return np.asarray(surprise * np.sqrt(self.repeats[:, None] / variance)[..., None])
