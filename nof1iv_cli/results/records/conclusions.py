"""What is concluded from a run."""

from dataclasses import dataclass
from typing import Literal

from nof1iv_cli.results.records.keys import Approach, OfPair

Verdict = Literal["shown", "suggested", "negligible", "unsettled"]
Direction = Literal["rise", "fall", ""]
Reason = Literal[
    # Shown.
    "confirmed",
    # Suggested: why the design cannot confirm what the model shows.
    "one_order",
    "unknown_order",
    "no_comparison",
    "few_units",
    "comparison_unclear",
    "comparison_opposes",
    # Negligible.
    "ruled_out",
    # Unsettled.
    "uninformative",
    "fit_failed",
    "unconverged",
    "cross_check_unconfirmed",
    "comparison_alone",
    "no_clear_effect",
]


@dataclass(frozen=True, kw_only=True)
class Finding(OfPair):
    """The verdict on one pair of arms, for a person or a series.

    `direction` is the model's, and is empty where the verdict is negligible or unsettled.
    `comparison_direction` is what the design-based comparison shows on its own.
    """

    verdict: Verdict
    direction: Direction
    reason: Reason
    comparison_direction: Direction = ""


@dataclass(frozen=True)
class Caution:
    """A warning, in words. `kind` is a name that scripts rely on.

    It is about `participants`, and with `overall` about the series too; `who` says that in words.
    `approach` is None for one about the data, and `analysis` says it in words. With
    `uninformative`, an interval that shows an effect is the prior's or the model's.
    """

    kind: str
    title: str
    who: str
    meaning: str
    participants: tuple[str, ...]
    overall: bool
    analysis: str = ""
    approach: Approach | None = None
    uninformative: bool = False

    def is_about(self, who: str | None) -> bool:
        return self.overall if who is None else who in self.participants

    @property
    def scope(self) -> str:
        return "; ".join(filter(None, (self.analysis, self.who)))

    @property
    def sentence(self) -> str:
        about = f" ({self.scope})" if self.scope else ""
        return f"{self.title}{about}. {self.meaning}"
