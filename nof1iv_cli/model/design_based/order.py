"""Whether everyone had two arms in one order, in which case time can pass for the effect."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from nof1iv_cli.data.trial import Trial
from nof1iv_cli.model.design_based.units import has_both_arms, is_either
from nof1iv_cli.model.estimands import ArmPair


@dataclass(frozen=True)
class _Order:
    """A person's runs of either arm, whatever days they fell on."""

    arms: tuple[int, ...]
    lengths: tuple[int, ...]

    def follows(self, fullest: "_Order") -> bool:
        """Someone who left early had the same order if it is the same as far as it goes."""
        left_early = sum(self.lengths) <= sum(fullest.lengths) - min(fullest.lengths)
        return self.arms == (fullest.arms[: len(self.arms)] if left_early else fullest.arms)


def _order(trial: Trial, pair: ArmPair) -> _Order:
    scheduled = trial.schedule.arm[is_either(trial.schedule.arm, pair)]
    runs = [(arm, len(list(days))) for arm, days in groupby(scheduled.tolist())]
    return _Order(tuple(arm for arm, _ in runs), tuple(length for _, length in runs))


def all_had_one_order(trials: Sequence[Trial], pair: ArmPair) -> bool:
    """Among two or more people with analysed days in both arms. Tallies have no order."""
    orders = [_order(t, pair) for t in trials if t.count is None and has_both_arms(t, pair)]
    if len(orders) < 2:
        return False
    fullest = max(orders, key=lambda order: (len(order.arms), sum(order.lengths)))
    return all(order.follows(fullest) for order in orders)
