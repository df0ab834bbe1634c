"""The order of work for the Stan filters: recurring runs for one series, lanes for many."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from nof1iv_cli.arrays import Ints
from nof1iv_cli.model.days import DayTables, padded_groups
from nof1iv_cli.model.grid import Grid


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


def _runs(days: DayTables, grid: Grid) -> dict[str, Any]:
    """The tables of `filter_runs`."""
    # A single step is a kind of day, or past those, a kind of day that ends its period.
    (moves,), n_singles = days.moves, 2 * days.n_kinds
    # An empty day loses no mass, so it does not count toward a rescaling.
    days_in = [int(kind != days.empty) for kind in range(days.n_kinds)] * 2
    steps, joins = _join_recurring_pairs(
        moves.kind + days.n_kinds * moves.ends_period, days_in, grid
    )
    singles = sorted({part for join in joins for part in join if part < n_singles})
    members = [*singles, *range(n_singles, len(days_in))]
    run_number = {member: position + 1 for position, member in enumerate(members)}
    through = [s + 1 if s < n_singles else -run_number[s] for s in steps.tolist()]
    rescales, carried = [0] * len(through), 0
    for position, step in enumerate(steps.tolist()):
        if carried + days_in[step] > grid.rescale_every:
            rescales[position - 1], carried = 1, 0
        carried += days_in[step]
    rescales[-1] = 1
    return {
        "run_first": [kind + 1 for kind in singles] + [run_number[first] for first, _ in joins],
        "run_second": [0] * len(singles) + [run_number[second] for _, second in joins],
        "step_through": through,
        "step_rescales": rescales,
    }


@dataclass(frozen=True, eq=False)
class LaneDay:
    """One day of `filter_lanes`: each move's kind and the lane it leaves; each lane's series.

    The lanes that `cross` end their period on this day.
    """

    kind: Ints
    source: Ints
    series: Ints
    cross: Ints

    @property
    def merging(self) -> int:
        return len(self.kind) - len(self.series)


def lanes(days: DayTables, block: int) -> Iterator[LaneDay]:
    """A series that has ended keeps its lane to the end of a block of days. Longest come first."""
    rows = []
    longest = max(moves.days for moves in days.moves)
    for series, moves in enumerate(sorted(days.moves, key=lambda one: -one.days)):
        idle = np.arange(moves.days, min(-(-moves.days // block) * block, longest))
        own = np.column_stack([moves.day, moves.before, moves.after, moves.kind, moves.ends_period])
        waiting = np.column_stack([idle, np.tile([0, 0, days.empty, 0], (len(idle), 1))])
        own = np.vstack([own, waiting])
        rows.append(np.column_stack([own, np.full(len(own), series)]))
    table = np.vstack(rows)
    table = table[np.argsort(table[:, 0], kind="stable")]
    states = int(table[:, 2].max()) + 1
    lane_of = np.repeat(np.arange(len(days.moves)), states)
    for today in np.split(table, np.flatnonzero(np.diff(table[:, 0])) + 1):
        _, before, after, kind, ends_period, owner = today.T
        target = owner * states + after
        order = np.argsort(target, kind="stable")
        is_second = np.r_[False, np.diff(target[order]) == 0]
        has_second = np.r_[is_second[1:], False]
        firsts = np.r_[order[has_second], order[~has_second & ~is_second]]
        order = np.r_[firsts, order[is_second]]
        source = lane_of[owner * states + before][order]
        yield LaneDay(kind[order], source, owner[firsts], np.flatnonzero(ends_period[firsts]))
        lane_of[target[firsts]] = np.arange(len(firsts))


def _lanes(days: DayTables, grid: Grid) -> dict[str, Any]:
    """The tables of `filter_lanes`."""
    everyday = list(lanes(days, grid.rescale_every))
    shapes, lane_series, series_lane = [], [], []
    for position, day in enumerate(everyday, 1):
        if position % grid.rescale_every == 0 or position == len(everyday):
            members = padded_groups(day.series, int(day.series.max()) + 1)
            lane_series.append(day.series)
            series_lane.append(np.where(members < 0, len(day.series), members).ravel())
            shapes.append(members.shape)
        else:
            shapes.append((0, 0))
    return {
        "day_lanes": [len(day.series) for day in everyday],
        "day_moves": [len(day.kind) for day in everyday],
        "day_crossings": [len(day.cross) for day in everyday],
        "crossing_lane": np.concatenate([day.cross for day in everyday]) + 1,
        "day_series": [series for _, series in shapes],
        "day_widest": [widest for widest, _ in shapes],
        "move_kind": np.concatenate([day.kind for day in everyday]) + 1,
        "move_source": np.concatenate([day.source for day in everyday]) + 1,
        "lane_series": np.concatenate(lane_series) + 1,
        "series_lane": np.concatenate(series_lane) + 1,
    }


# The tables of stan/blocks/data_filter.stan: each one's size, and its columns.
_TABLES = {
    "n_tallies": ("tally_kind", "tally_days"),
    "n_runs": ("run_first", "run_second"),
    "n_steps": ("step_through", "step_rescales"),
    "n_days": ("day_lanes", "day_moves", "day_crossings", "day_series", "day_widest"),
    "n_crossings": ("crossing_lane",),
    "n_moves": ("move_kind", "move_source"),
    "n_rescaled": ("lane_series",),
    "n_members": ("series_lane",),
}


def order_of_work(days: DayTables, grid: Grid) -> dict[str, Any]:
    """The days in whichever form is quickest."""
    found: dict[str, Any] = {name: [] for columns in _TABLES.values() for name in columns}
    if grid.nodes and (days.branches or (grid.nodes > 1 and len(days.moves) > 1)):
        found |= _lanes(days, grid)
    elif grid.nodes > 1:
        found |= _runs(days, grid)
    elif grid.nodes:
        kinds, counts = days.tallies()
        found |= {"tally_kind": kinds + 1, "tally_days": counts.astype(float)}
    return found | {size: len(found[columns[0]]) for size, columns in _TABLES.items()}
