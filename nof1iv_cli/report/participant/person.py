"""One person's part of the result for one outcome."""

from dataclasses import dataclass

import numpy as np

from nof1iv_cli.data.overview import ArmOverview, arm_overviews
from nof1iv_cli.data.trial import Trial
from nof1iv_cli.report.prose import explanations, verdict
from nof1iv_cli.results.records.conclusions import Finding
from nof1iv_cli.results.records.estimate import Estimate
from nof1iv_cli.results.records.estimates import Effect
from nof1iv_cli.results.records.keys import Pair
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.text import numbers
from nof1iv_cli.results.text.vocabulary import Vocabulary


def _width(estimate: Estimate) -> float:
    return estimate.position(estimate.upper) - estimate.position(estimate.lower)


@dataclass(frozen=True, eq=False)
class OwnResult:
    result: FitResult
    trial: Trial

    @property
    def who(self) -> str:
        return self.trial.participant

    @property
    def words(self) -> Vocabulary:
        return self.result.words

    @property
    def findings(self) -> list[Finding]:
        return verdict.findings_of(self.result, self.who)

    @property
    def is_pooled(self) -> bool:
        return self.result.is_series and self.result.headline.pooling == "meta"

    def tally(self, arm: str) -> ArmOverview:
        return list(arm_overviews([self.trial]))[self.words.arms.index(arm)]

    def effect(self, pair: Pair) -> Effect | None:
        """None where the person's own data say nothing, or the fit is unreliable."""
        effect = self.result.effect(self.who, pair=pair)
        is_silent = self.who in self.result.uninformative
        return effect if effect and effect.converged and not is_silent else None

    def diary_disagrees(self, pair: Pair) -> bool:
        """Whether the person's own averages lie the other way from their estimate of the same."""
        own = self.tally(pair.arm).mean - self.tally(pair.against).mean
        effect = self.effect(pair)
        assigned = effect and self.result.sibling(effect, "itt_joint")
        return bool(assigned and own * assigned.difference.median < 0)

    def is_from_others(self, pair: Pair) -> bool:
        """Whether other people's diaries count for more in the estimate than the person's own.

        They do if the diary has not halved the variance of the prediction for someone new, if it
        lacks one of the arms, or if they have outweighed its direction.
        """
        effect = self.effect(pair)
        new = self.result.effect(None, pair=pair, level="new_participant")
        if not (self.is_pooled and effect and new):
            return False
        kept = (_width(self.result.estimate(effect)) / _width(self.result.estimate(new))) ** 2
        lacks_an_arm = not all(self.tally(arm).days for arm in pair)
        return kept > 0.5 or lacks_an_arm or self.diary_disagrees(pair)

    def number(self, value: float) -> str:
        """A mean, to no more digits than a person could notice in their own outcome."""
        spread = float(np.nanstd(self.trial.values)) if self.trial.outcome_days else 0
        decimals = numbers.first_decimal(spread / 4) if spread else 1
        return numbers.number(value, max(0, decimals))

    def amount(self, value: float) -> str:
        return explanations.with_unit(self.words, self.number(value))
