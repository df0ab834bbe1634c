"""The order in which each of Stan's filters takes the days."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from nof1iv_cli.arrays import Floats, Ints
from nof1iv_cli.model.days import DayTables, Moves, OutcomeCases, int_table, padded_groups
from nof1iv_cli.model.grid import Grid

# The order of work for the Stan filters: recurring runs for one series, lanes for many.


def _pairs_at(steps: Ints, first: int, second: int) -> Ints:
    """Finds where `second` follows `first`, without overlaps."""
    at = np.flatnonzero((steps[:-1] == first) & (steps[1:] == second))
    streak_start = np.maximum.accumulate(np.where(np.diff(at, prepend=-2) > 1, at, 0))
    return np.asarray(at[(at - streak_start) % 2 == 0])


def _join_recurring_pairs(
    steps: Ints, days_in: list[int], grid: Grid
) -> tuple[Ints, list[tuple[int, int]]]:
    """Joins the commonest pair of steps, again and again. Each join is added to `days_in`."""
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


def _runs(days: DayTables, grid: Grid) -> dict[str, Ints]:
    """Gives the tables of `filter_runs`."""
    (moves,) = days.moves
    singles, steps = np.unique(
        np.column_stack([moves.kind, moves.gap]), axis=0, return_inverse=True
    )
    # An empty day loses no mass, so it does not count toward a rescaling.
    days_in = [int(kind != days.empty) for kind in singles[:, 0]]
    steps, joins = _join_recurring_pairs(steps.ravel(), days_in, grid)
    day_runs = sorted({part for join in joins for part in join if part < len(singles)})
    runs = [*day_runs, *range(len(singles), len(days_in))]
    run_number = {run: position + 1 for position, run in enumerate(runs)}
    table, since_rescaling = np.zeros((len(steps), 4), dtype=np.int64), 0
    for position, step in enumerate(steps.tolist()):
        table[position, :3] = (
            (0, *singles[step] + 1) if step < len(singles) else (run_number[step], 0, 0)
        )
        if since_rescaling + days_in[step] > grid.rescale_every:
            table[position - 1, 3], since_rescaling = 1, 0
        since_rescaling += days_in[step]
    table[-1, 3] = 1
    return {
        "day_run": singles[day_runs] + 1,
        "joined_run": int_table([[run_number[part] for part in join] for join in joins], 2),
        "run_step": table,
    }


@dataclass(frozen=True, eq=False)
class LaneStep:
    """One step of `filter_lanes`.

    Each move has a `kind`, and leaves the lane `source`. Each lane belongs to a `series`, and
    crosses a `gap`.
    """

    kind: Ints
    source: Ints
    series: Ints
    gap: Ints

    @property
    def merging(self) -> int:
        return len(self.kind) - len(self.series)

    def by_gap(self) -> list[tuple[int, Ints]]:
        """Gives each gap with its lanes. The usual gap comes first."""
        groups = [(gap, np.flatnonzero(self.gap == gap)) for gap in sorted(set(self.gap.tolist()))]
        return sorted(groups, key=lambda group: -len(group[1]))


def longest_first(days: DayTables) -> list[int]:
    """Gives the people in the order in which `lanes` numbers their series."""
    return sorted(range(len(days.moves)), key=lambda person: -days.moves[person].steps)


def lanes(days: DayTables, block: int) -> Iterator[LaneStep]:
    """Gives the steps of all series together. One that ends keeps its lane until a block does."""
    rows = []
    longest = max(moves.steps for moves in days.moves)
    for series, moves in enumerate(days.moves[person] for person in longest_first(days)):
        idle = np.arange(moves.steps, min(-(-moves.steps // block) * block, longest))
        own = np.column_stack([moves.step, moves.before, moves.after, moves.kind, moves.gap])
        waiting = np.column_stack([idle, np.tile([0, 0, days.empty, own[-1, 4]], (len(idle), 1))])
        own = np.vstack([own, waiting])
        rows.append(np.column_stack([own, np.full(len(own), series)]))
    table = np.vstack(rows)
    table = table[np.argsort(table[:, 0], kind="stable")]
    states = int(table[:, 2].max()) + 1
    lane_of = np.repeat(np.arange(len(days.moves)), states)
    for today in np.split(table, np.flatnonzero(np.diff(table[:, 0])) + 1):
        _, before, after, kind, gap, owner = today.T
        target = owner * states + after
        order = np.argsort(target, kind="stable")
        meets_next = target[order[1:]] == target[order[:-1]]
        is_second, has_second = np.append(False, meets_next), np.append(meets_next, False)
        firsts = np.append(order[has_second], order[~has_second & ~is_second])
        order = np.append(firsts, order[is_second])
        source = lane_of[owner * states + before][order]
        yield LaneStep(kind[order], source, owner[firsts], gap[firsts])
        lane_of[target[firsts]] = np.arange(len(firsts))


def _lanes(days: DayTables, grid: Grid) -> dict[str, Ints]:
    """Gives the tables of `filter_lanes`."""
    steps = list(lanes(days, grid.rescale_every))
    sizes, detours, lane_series, series_lane = [], [], [], []
    for position, step in enumerate(steps, 1):
        (usual_gap, _), *others = step.by_gap()
        detours += others
        widest = n_series = 0
        if position % grid.rescale_every == 0 or position == len(steps):
            members = padded_groups(step.series, int(step.series.max()) + 1)
            lane_series.append(step.series)
            series_lane.append(np.where(members < 0, len(step.series), members).ravel())
            widest, n_series = members.shape
        sizes.append((len(step.series), step.merging, usual_gap + 1, len(others), n_series, widest))
    return {
        "lane_day": np.array(sizes),
        "move_kind": np.concatenate([step.kind for step in steps]) + 1,
        "move_source": np.concatenate([step.source for step in steps]) + 1,
        "detour": int_table([(gap + 1, len(own)) for gap, own in detours], 2),
        "detour_lane": np.array([lane + 1 for _, own in detours for lane in own], dtype=np.int64),
        "lane_series": np.concatenate(lane_series) + 1,
        "series_lane": np.concatenate(series_lane) + 1,
    }


# The tables of stan/declarations/filter.stan: the name of each one's length, and its other axis.
_TABLES: dict[str, tuple[str, tuple[int, ...]]] = {
    "tally_kind": ("n_tallies", ()),
    "tally_days": ("n_tallies", ()),
    "day_run": ("n_day_runs", (2,)),
    "joined_run": ("n_joined_runs", (2,)),
    "run_step": ("n_run_steps", (4,)),
    "lane_day": ("n_lane_days", (6,)),
    "move_kind": ("n_moves", ()),
    "move_source": ("n_moves", ()),
    "detour": ("n_detours", (2,)),
    "detour_lane": ("n_detour_lanes", ()),
    "lane_series": ("n_rescaled", ()),
    "series_lane": ("n_members", ()),
}


def order_of_work(days: DayTables, grid: Grid) -> dict[str, Any]:
    """Gives the days in whichever form is quickest, and leaves the other forms' tables empty."""
    found: dict[str, Any] = {
        name: np.zeros((0, *columns), dtype=np.int64) for name, (_, columns) in _TABLES.items()
    }
    if grid.nodes and (days.branches or (grid.nodes > 1 and len(days.moves) > 1)):
        found |= _lanes(days, grid)
    elif grid.nodes > 1:
        found |= _runs(days, grid)
    elif grid.nodes:
        kinds, counts = days.tallies()
        found |= {"tally_kind": kinds + 1, "tally_days": counts.astype(float)}
    return found | {length: len(found[name]) for name, (length, _) in _TABLES.items()}


# The order of work for stan/functions/filter_moments.stan.

# A series, and its missing exposures that still carry over.
_Lane = tuple[int, int]


class _Pass(NamedTuple):
    """One way through a day, with nothing missing but perhaps the measurement."""

    value: int
    a: int
    sign: float
    log_weight: float
    gap: int = 0


def _passes(days: DayTables) -> list[list[_Pass]]:
    """Lists the ways through each kind of day. A missing value's two sides count as one."""
    no_value, signs = len(days.values), days.exposure.sign.tolist()
    # With the sign 0 an exposure's chance is a half, whatever u is.
    unexplained = _Pass(no_value, 0, 0, math.log(2))

    def through(value: int, a: int) -> _Pass:
        if not days.exposure.design.size:
            return unexplained._replace(value=value)
        return _Pass(value, a, signs[a], 0)

    kinds = [
        [through(no_value, a)] if days.outcome.sign[side] > 0 else []
        for a, side in days.orthants[days.corners[:, 0]].tolist()
    ]
    kinds += [[through(n, a)] for n, a in enumerate(days.values[:, 0].tolist())]
    kinds.append([unexplained])
    for cells, weights in zip(days.terms.T.tolist(), days.term_weights.T.tolist(), strict=True):
        terms = [(cell, weight) for cell, weight in zip(cells, weights, strict=True) if weight]
        kinds.append(
            [
                one._replace(log_weight=one.log_weight + math.log(w))
                for n, w in terms
                for one in kinds[n]
            ]
        )
    return kinds


class _Order:
    def __init__(self) -> None:
        self.passes: list[_Pass] = []
        self.rounds: list[tuple[int, int]] = []
        self.sources: list[int] = []
        self.latest: dict[_Lane, int] = {}
        self._states = 1

    def _round(self, *sources: list[int]) -> range:
        """Adds a round, and gives the numbers of its new states."""
        n = len(sources[0])
        self.rounds.append((n, len(sources) - 1))
        self.sources += [state for part in sources for state in part]
        self._states += n
        return range(self._states - n, self._states)

    def add_day(self, moves: list[tuple[_Lane, _Lane, _Pass]]) -> None:
        self.passes += [one for _, _, one in moves]
        reached: dict[_Lane, list[int]] = defaultdict(list)
        states = self._round([self.latest.get(before, 0) for before, _, _ in moves])
        for (_, after, _), state in zip(moves, states, strict=True):
            reached[after].append(state)
        while several := [states for states in reached.values() if len(states) > 1]:
            merged = self._round(*([states.pop(0) for states in several] for _ in range(2)))
            for waiting, state in zip(several, merged, strict=True):
                waiting.append(state)
        self.latest |= {lane: state for lane, (state,) in reached.items()}


def moment_order(days: DayTables | None) -> dict[str, Any]:
    """Gives the tables of stan/declarations/moments.stan, which are empty without `days`."""
    order = _Order()
    if days:
        kinds = _passes(days)
        everyday: dict[int, list[tuple[_Lane, _Lane, _Pass]]] = defaultdict(list)
        for series, moves in enumerate(days.moves):
            columns = (moves.step, moves.before, moves.after, moves.kind, moves.gap)
            for day, before, after, kind, gap in np.column_stack(columns).tolist():
                passes = (one._replace(gap=gap) for one in kinds[kind])
                everyday[day] += [((series, before), (series, after), one) for one in passes]
        for day in sorted(everyday):
            order.add_day(everyday[day])
    last = [state + 1 for (_, carried), state in order.latest.items() if not carried]
    return {
        "n_passes": len(order.passes),
        "pass_value": [one.value + 1 for one in order.passes],
        "pass_a": [one.a + 1 for one in order.passes],
        "pass_sign": [float(one.sign) for one in order.passes],
        "pass_log_weight": [float(one.log_weight) for one in order.passes],
        "pass_gap": [one.gap + 1 for one in order.passes],
        "n_rounds": len(order.rounds),
        "round_size": [size for size, _ in order.rounds],
        "round_merges": [merges for _, merges in order.rounds],
        "n_sources": len(order.sources),
        "source": [state + 1 for state in order.sources],
        "n_series": len(last),
        "last_state": last,
    }


# The days in the order of stan/normal.stan, and Kalman's filter over them.


def _gaps_before(days: DayTables, moves: Moves, recorded: Ints) -> Ints:
    """Gives each recorded step's gap from the one before. The first has a gap of no steps."""
    gaps = days.gaps[moves.gap]
    so_far = (np.cumsum(gaps, axis=0) - gaps)[recorded]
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
        """Orders days that each have a measured value, or else nothing."""
        cases, people = days.outcome[days.n_sides :], len(days.moves)
        if not is_serial:
            none = np.zeros(len(cases.y), dtype=np.int64)
            gap = np.column_stack([none, none])
            return cls(cases, days.repeats[days.values[:, 2]], none[:0], gap, none, people)
        recorded = [np.flatnonzero(moves.kind != days.empty) for moves in days.moves]
        by_length = sorted(range(people), key=lambda n: -len(recorded[n]))
        kind = np.concatenate([days.moves[n].kind[recorded[n]] for n in by_length])
        gap = np.vstack([_gaps_before(days, days.moves[n], recorded[n]) for n in by_length])
        rank = np.concatenate([np.arange(len(recorded[n])) for n in by_length])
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
        """Makes the days independent, as kalman.stan does. The axes are day, draw and column."""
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
