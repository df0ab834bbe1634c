"""A reason for a warning, before it is put into words.

One that is a test arises on sound data in at most `LEVEL` of runs, however many people there are.
benchmarks/false_alarms.py measures that.
"""

from dataclasses import dataclass

from nof1iv_cli.results.records.estimate import Estimate
from nof1iv_cli.results.records.keys import Approach, Pair

LEVEL = 0.05
# With one of these, an interval that shows an effect is the prior's or the model's.
_UNINFORMATIVE = frozenset(
    {"no_outcomes", "constant_outcome", "no_events", "only_events"}
    | {"never_exposed", "always_exposed", "one_assignment"}
)


@dataclass(frozen=True)
class Concern:
    """`key` is the warning's kind, with any variant after a colon.

    `who` is a participant's id, or None for the whole series. `approach` is None where the concern
    is with the data themselves. `figures` and `estimates` are for its words.
    """

    key: str
    who: str | None
    approach: Approach | None = None
    pair: Pair | None = None
    figures: tuple[float, ...] = ()
    estimates: tuple[Estimate, ...] = ()

    @property
    def kind(self) -> str:
        return self.key.partition(":")[0]

    @property
    def is_uninformative(self) -> bool:
        return self.key in _UNINFORMATIVE
