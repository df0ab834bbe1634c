"""The order of work for stan/functions/filter_moments.stan."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from nof1iv_cli.model.days import DayTables

# A series, and its missing exposures that still carry over.
_Lane = tuple[int, int]


class _Pass(NamedTuple):
    """One way through a day, with nothing missing but perhaps the measurement."""

    value: int
    a: int
    sign: float
    log_weight: float
    ends_period: int = 0


def _passes(days: DayTables) -> list[list[_Pass]]:
    """For each kind of day. The two sides of an unrecorded measurement must weigh the same."""
    no_value, signs = len(days.values), days.exposure.sign.tolist()
    # With the sign 0 an exposure's chance is a half, whatever u is.
    unexplained = _Pass(no_value, 0, 0, math.log(2))

    def through(value: int, a: int) -> _Pass:
        if not days.exposure.design.size:
            return unexplained._replace(value=value)
        return _Pass(value, a, signs[a], 0)

    kinds = [
        [through(no_value, a)] if days.outcome.sign[side] > 0 else []
        for a, side in days.orthants[days.bands[:, 0]].tolist()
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
        """The numbers of the new states."""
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
    """The tables of stan/blocks/data_moments.stan, which are empty without `days`."""
    order = _Order()
    if days:
        kinds = _passes(days)
        everyday: dict[int, list[tuple[_Lane, _Lane, _Pass]]] = defaultdict(list)
        for series, moves in enumerate(days.moves):
            columns = (moves.day, moves.before, moves.after, moves.kind, moves.ends_period)
            for day, before, after, kind, ends in np.column_stack(columns).tolist():
                passes = (one._replace(ends_period=ends) for one in kinds[kind])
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
        "pass_memory": [one.ends_period + 1 for one in order.passes],
        "n_rounds": len(order.rounds),
        "round_size": [size for size, _ in order.rounds],
        "round_merges": [merges for _, merges in order.rounds],
        "n_sources": len(order.sources),
        "source": [state + 1 for state in order.sources],
        "n_series": len(last),
        "last_state": last,
    }
