"""From the days that were scheduled to those that are analysed."""

from collections.abc import Iterable
from typing import NamedTuple


class Flow(NamedTuple):
    """Each scheduled day is counted once, under the first of these that applies."""

    other_arm: int = 0
    unknown_assignment: int = 0
    no_outcome: int = 0
    washout: int = 0
    analysed: int = 0

    @property
    def scheduled(self) -> int:
        return sum(self)


def total(flows: Iterable[Flow]) -> Flow:
    return Flow(*map(sum, zip(*flows, strict=True)))
