"""The order of work for the Stan filters: recurring runs for one series, batches for many."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nof1iv_cli.arrays import Ints
from nof1iv_cli.model.days import Days
from nof1iv_cli.model.grid import Grid

_LANES = 64
# A series joins a batch only if padding it to the batch's length wastes little.
_SHORTEST_SHARE = 0.7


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


def runs(kinds: Ints, days: Days, grid: Grid) -> dict[str, Any]:
    """The data of stan/blocks/data_runs.stan."""
    # An empty day loses no mass, so it does not count toward a rescaling.
    days_in = [int(kind != days.empty) for kind in range(days.n_kinds)]
    steps, joins = _join_recurring_pairs(kinds, days_in, grid)
    singles = sorted({part for join in joins for part in join if part < days.n_kinds})
    members = [*singles, *range(days.n_kinds, len(days_in))]
    run_number = {member: position + 1 for position, member in enumerate(members)}
    block_end, carried = [], 0
    for position, step in enumerate(steps.tolist()):
        if carried + days_in[step] > grid.rescale_every:
            block_end.append(position)
            carried = 0
        carried += days_in[step]
    block_end += [len(steps)] if len(steps) else []
    return {
        "n_run_kinds": len(singles),
        "run_kind": [kind + 1 for kind in singles],
        "n_run_joins": len(joins),
        "run_join": [[run_number[first], run_number[second]] for first, second in joins],
        "n_steps": len(steps),
        "step": [s + 1 if s < days.n_kinds else -run_number[s] for s in steps.tolist()],
        "n_blocks": len(block_end),
        "block_end": block_end,
    }


def batches(series: Sequence[Ints], days: Days) -> dict[str, Any]:
    """The data of stan/blocks/data_batches.stan, and `kind` with axes row, move, lane."""
    groups: list[list[Ints]] = []
    for moves in sorted(series, key=len, reverse=True):
        if (
            groups
            and len(groups[-1]) < _LANES
            and len(moves) >= _SHORTEST_SHARE * len(groups[-1][0])
        ):
            groups[-1].append(moves)
        else:
            groups.append([moves])
    edges = np.cumsum([0, *(len(group[0]) for group in groups)])
    lanes = [len(group) for group in groups]
    kind = np.full((edges[-1], 4, max(lanes, default=1)), days.impossible)
    kind[:, 0] = days.empty
    for start, group in zip(edges, groups, strict=False):
        for lane, moves in enumerate(group):
            kind[start : start + len(moves), :, lane] = moves
    return {
        "n_rows": len(kind),
        "n_lanes": kind.shape[2],
        "n_batches": len(groups),
        "first_row": edges[:-1] + 1,
        "last_row": edges[1:],
        "lanes": lanes,
        "kind": kind + 1,
    }
