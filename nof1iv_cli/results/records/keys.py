"""What tells one estimate of a run from another."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, TypedDict

from nof1iv_cli.config.analysis import Pooling

Level = Literal["participant", "population", "overall", "new_participant"]
# The two models, and then the comparators.
Method = Literal["nco", "co", "at", "pp", "itt"]


def is_comparator(method: Method) -> bool:
    return method not in ("nco", "co")


class Pair(NamedTuple):
    """The labels of two arms."""

    arm: str
    against: str


class Approach(NamedTuple):
    """How some trials were fitted."""

    method: Method
    pooling: Pooling


@dataclass(frozen=True, kw_only=True)
class FromFit:
    """A record that comes from a fit. `participant` is empty at the levels of a series.

    `confounding` is what the fit assumed, and is empty for a comparator.
    """

    level: Level
    participant: str
    method: Method
    pooling: Pooling
    converged: bool = True
    confounding: str = ""

    @property
    def who(self) -> str | None:
        """The participant's id, or None for the series."""
        return self.participant if self.level == "participant" else None

    @property
    def approach(self) -> Approach:
        return Approach(self.method, self.pooling)

    @property
    def is_comparator(self) -> bool:
        return is_comparator(self.method)


class About(TypedDict):
    """The fields of `FromFit`."""

    level: Level
    participant: str
    method: Method
    pooling: Pooling
    converged: bool
    confounding: str


@dataclass(frozen=True, kw_only=True)
class OfPair(FromFit):
    """A fit's record of one arm against another."""

    arm: str = "1"
    against: str = "0"

    @property
    def pair(self) -> Pair:
        return Pair(self.arm, self.against)
