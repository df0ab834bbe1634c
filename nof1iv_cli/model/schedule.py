"""The order of work for the Stan filters: recurring runs for one series, lanes for many."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from nof1iv_cli.arrays import Ints
from nof1iv_cli.model.days import Days, padded_groups
from nof1iv_cli.model.grid import Grid
from nof1iv_cli.model.moments import moment_order


def _pairs_at(steps: Ints, first: int, second: int) -> Ints:
    """Where `second` follows `first`, without overlaps."""
    at = np.flatnonzero((steps[:-1] == first) & (steps[1:] == second))
    streak_start = np.maximum.accumulate(np.where(np.diff(at, prepend=-2) > 1, at, 0))
    return np.asarray(at[(at - streak_start) % 2 == 0])


def _join_recurring_pairs(
    steps: Ints, days_in: list[int], grid: Grid
) -> tuple[Ints, list[tuple[int, int]]]:
    """Byte-pair encoding. Each join gets the next free number, and an entry in `days_in`."""
    # A product of two matrices costs about this many steps of the filter.
    worthwhile = 3 + grid.nodes // 3
    joins: list[tuple[int, int]] = []
    while len(steps) > worthwhile:
        n, length = len(days_in), np.array(days_in)[steps]
        allowed = length[:-1] + length[1:] <= grid.rescale_every
        codes, counts = np.unique((steps[:-1] * n + steps[1:])[allowed], return_counts=True)
        if not len(codes):
            break
        # A pair of equal steps overlaps itself, so about half its count is of use.
        first, second = divmod(int(codes[np.argmax(counts / (1 + (codes // n == codes % n)))]), n)
        at = _pairs_at(steps, first, second)
        if len(at) < worthwhile:
            break
        joins.append((first, second))
        days_in.append(days_in[first] + days_in[second])
        steps = steps.copy()
        steps[at] = n
        steps = np.delete(steps, at + 1)
    return steps, joins


def _runs(days: Days, grid: Grid) -> dict[str, Any]:
    """The tables of `filter_runs`."""
    # An empty day loses no mass, so it does not count toward a rescaling.
    days_in = [int(kind != days.empty) for kind in range(days.n_kinds)]
    steps, joins = _join_recurring_pairs(days.moves[0].kind, days_in, grid)
    singles = sorted({part for join in joins for part in join if part < days.n_kinds})
    members = [*singles, *range(days.n_kinds, len(days_in))]
    run_number = {member: position + 1 for position, member in enumerate(members)}
    table = [[s + 1 if s < days.n_kinds else -run_number[s], 0] for s in steps.tolist()]
    carried = 0
    for position, step in enumerate(steps.tolist()):
        if carried + days_in[step] > grid.rescale_every:
            table[position - 1][1], carried = 1, 0
        carried += days_in[step]
    table[-1][1] = 1
    joined = [[run_number[first], run_number[second]] for first, second in joins]
    return {"run": [[kind + 1, 0] for kind in singles] + joined, "step": table}


@dataclass(frozen=True, eq=False)
class LaneDay:
    """One day of `filter_lanes`: each move's kind and the lane it leaves; each lane's series."""

    kind: Ints
    source: Ints
    series: Ints

    @property
    def merging(self) -> int:
        return len(self.kind) - len(self.series)


def lanes(days: Days, block: int) -> Iterator[LaneDay]:
    """A series that has ended keeps its lane to the end of a block of days. Longest come first."""
    rows = []
    longest = max(moves.days for moves in days.moves)
    for series, moves in enumerate(sorted(days.moves, key=lambda one: -one.days)):
        idle = np.arange(moves.days, min(-(-moves.days // block) * block, longest))
        own = np.column_stack([moves.day, moves.before, moves.after, moves.kind])
        own = np.vstack([own, np.column_stack([idle, 0 * idle, 0 * idle, 0 * idle + days.empty])])
        rows.append(np.column_stack([own, np.full(len(own), series)]))
    table = np.vstack(rows)
    table = table[np.argsort(table[:, 0], kind="stable")]
    states = int(table[:, 2].max()) + 1
    lane_of = np.repeat(np.arange(len(days.moves)), states)
    for today in np.split(table, np.flatnonzero(np.diff(table[:, 0])) + 1):
        _, before, after, kind, owner = today.T
        target = owner * states + after
        order = np.argsort(target, kind="stable")
        is_second = np.r_[False, np.diff(target[order]) == 0]
        has_second = np.r_[is_second[1:], False]
        firsts = np.r_[order[has_second], order[~has_second & ~is_second]]
        order = np.r_[firsts, order[is_second]]
        yield LaneDay(kind[order], lane_of[owner * states + before][order], owner[firsts])
        lane_of[target[firsts]] = np.arange(len(firsts))


def _lanes(days: Days, grid: Grid) -> dict[str, Any]:
    """The tables of `filter_lanes`."""
    everyday = list(lanes(days, grid.rescale_every))
    table, parts, start = [], [], 1
    for position, day in enumerate(everyday, 1):
        part, shape = [day.kind, day.source], [0, 0]
        if position % grid.rescale_every == 0 or position == len(everyday):
            members = padded_groups(day.series, int(day.series.max()) + 1)
            part += [day.series, np.where(members < 0, len(day.series), members).ravel()]
            shape = list(members.shape[::-1])
        table.append([start, len(day.series), len(day.kind), *shape])
        parts += part
        start += sum(map(len, part))
    return {"day": table, "move": np.concatenate(parts) + 1}


def order_of_work(days: Days, grid: Grid) -> dict[str, Any]:
    """The days in whichever form of stan/blocks/data_filter.stan is quickest."""
    tables: dict[str, Any] = {name: [] for name in ("tally", "run", "step", "day", "move")}
    if grid.nodes and (days.branches or (grid.nodes > 1 and len(days.moves) > 1)):
        tables |= _lanes(days, grid)
    elif grid.nodes > 1:
        tables |= _runs(days, grid)
    elif grid.nodes:
        kinds, counts = days.tallies()
        tables["tally"] = np.column_stack([kinds + 1, counts])
    sizes = ("n_tallies", "n_runs", "n_steps", "n_days", "n_moves")
    tables |= dict(zip(sizes, map(len, tables.values()), strict=True))
    return tables | moment_order(None if grid.nodes else days)


def kalman_order(days: Days, is_serial: bool) -> dict[str, Any]:
    """The outcome's cases for stan/normal.stan, where each day is a value or is empty."""
    cases = days.outcome[len(days.outcome.x) - len(days.values) :]
    if not is_serial:
        gaps = {
            "n_gaps": 1,
            "gap": [1],
            "gap_before": [1] * len(cases.x),
            "before": [1] * len(cases.x),
        }
        repeats = days.repeats[days.values[:, 1]]
        return cases.stan_data() | gaps | {"repeats": repeats, "n_days": 0, "series": []}
    recorded = [np.flatnonzero(moves.kind != days.empty) for moves in days.moves]
    longest_first = sorted(range(len(recorded)), key=lambda n: -len(recorded[n]))
    kind = np.concatenate([days.moves[n].kind[recorded[n]] for n in longest_first])
    gap = np.concatenate([np.diff(recorded[n], prepend=-1) for n in longest_first])
    rank = np.concatenate([np.arange(len(recorded[n])) for n in longest_first])
    order = np.argsort(rank, kind="stable")
    distinct, which = np.unique(gap[order], return_inverse=True)
    return cases[kind[order]].stan_data() | {
        "repeats": np.ones(len(order)),
        "n_days": int(rank.max()) + 1,
        "series": np.bincount(rank),
        "n_gaps": len(distinct),
        "gap": distinct,
        "gap_before": np.where(rank[order] > 0, which, len(distinct)) + 1,
        "before": np.argsort(order)[order - (rank[order] > 0)] + 1,
    }
