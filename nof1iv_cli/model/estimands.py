"""The risks and means that each estimand compares. Risks are log odds, so never round off."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import log_expit, log_ndtr

from nof1iv_cli.arrays import Floats, chunks, log_sum_exp
from nof1iv_cli.model.assigned import assigned_terms
from nof1iv_cli.model.description import Model
from nof1iv_cli.model.patterns import EXACT, CovariatePatterns, thinned
from nof1iv_cli.model.person import Parameters

ESTIMANDS = ("dd", "ud", "itt", "ud_joint", "itt_joint")
# Axes: log chance below the threshold, log chance above, and mean; regime; draw; pattern.
_Terms = Callable[[Model, Parameters, CovariatePatterns], Floats]


class ArmPair(NamedTuple):
    """Positions in `Trial.arms`: the later arm, against the earlier."""

    arm: int
    against: int


def arm_pairs(arms: Iterable[int]) -> list[ArmPair]:
    return [ArmPair(later, earlier) for earlier, later in combinations(sorted(arms), 2)]


@dataclass(frozen=True, eq=False)
class Regime:
    """Draws of the event's log odds and the outcome's mean, under one rule for the exposure.

    Several regimes are stacked on a first axis. The first ones hold each arm's exposure on every
    day, and the rest are those of `all_regimes`.
    """

    log_odds: Floats
    mean: Floats

    def __getitem__(self, rules: int | list[int]) -> "Regime":
        return Regime(self.log_odds[rules], self.mean[rules])


@dataclass(frozen=True, eq=False)
class Contrast:
    regime: Regime
    reference: Regime

    @property
    def log_odds_ratio(self) -> Floats:
        return self.regime.log_odds - self.reference.log_odds

    @property
    def difference(self) -> Floats:
        return self.regime.mean - self.reference.mean

    @property
    def log_ratio(self) -> Floats:
        """Of the two means. One that is not positive counts as all but 0."""
        means = np.maximum([self.regime.mean, self.reference.mean], np.finfo(float).tiny)
        return np.asarray(np.log(means[0]) - np.log(means[1]))

    def measures(self) -> dict[str, Floats]:
        log_risk, log_reference = (
            log_expit(self.regime.log_odds),
            log_expit(self.reference.log_odds),
        )
        return {
            "risk": np.exp(log_risk),
            "reference_risk": np.exp(log_reference),
            "risk_ratio": bounded_exp(log_risk - log_reference),
            "risk_difference": np.exp(log_risk) - np.exp(log_reference),
        }


def bounded_exp(log_ratio: Floats) -> Floats:
    """A ratio past 1e300 is reported as that, not as infinite."""
    return np.exp(np.clip(log_ratio, -690, 690))


def _steady_terms(model: Model, p: Parameters, days: CovariatePatterns, told: int = 0) -> Floats:
    """Each arm's exposure on every day. `told` is the assignment, for its direct effect."""
    family, x = model.outcome, np.arange(model.n_arms)[:, None, None]
    b = model.outcome_predictor(p.beta, np.array([told]), [x] * (1 + model.lags), days.outcome_w)
    z = family.limit(p.family, b, family.event_cut(p.origin))
    return np.stack([log_ndtr(-z), log_ndtr(z), family.mean(p, b)]).swapaxes(2, 3)


def _of_order_one(terms: _Terms, model: Model, p: Parameters, days: CovariatePatterns) -> Floats:
    """Chances over their average, and means in units of their spread."""
    found = terms(model, p, days)
    sides = found[:2] - log_sum_exp(found[:2] + np.log(days.share), axis=-1)[..., None]
    means = found[2:] - (found[2:] @ days.share)[..., None]
    return np.concatenate([np.exp(sides), means / max(np.abs(means).max(), 1e-300)])


def _averaged(
    terms: _Terms, model: Model, p: Parameters, days: CovariatePatterns, error: float
) -> Regime:
    days = thinned(days, model, p, partial(_of_order_one, terms, model), error)
    log_odds, means = [], []
    for draws in chunks(len(p), 12 * len(days.share)):
        found = terms(model, p[draws], days)
        below, above = log_sum_exp(found[:2] + np.log(days.share), axis=-1)
        log_odds.append(below - above if model.outcome.at_most else above - below)
        means.append(found[2] @ days.share)
    return Regime(np.hstack(log_odds), np.hstack(means))


def steady_regimes(
    model: Model, p: Parameters, days: CovariatePatterns, error: float = EXACT
) -> Regime:
    """Those of `dd`, and of each comparator on its own coefficients."""
    return _averaged(_steady_terms, model, p, days, error)


def all_regimes(
    model: Model, p: Parameters, days: CovariatePatterns, error: float = EXACT
) -> Regime:
    """The steady ones; U(0), U(1), J(0) and J(1); and last, arm 1's with a direct effect."""
    parts = [steady_regimes(model, p, days, error)]
    if model.has_exposure_equation:
        parts.append(_averaged(assigned_terms, model, p, days, error))
    if model.direct_effect and model.has_exposure_equation:
        parts.append(_averaged(partial(assigned_terms, told=1), model, p, days, error)[[1, 3]])
    elif model.direct_effect:
        parts.append(_averaged(partial(_steady_terms, told=1), model, p, days, error)[[1]])
    return Regime(
        np.vstack([one.log_odds for one in parts]), np.vstack([one.mean for one in parts])
    )


def _compared(model: Model, pair: ArmPair) -> list[tuple[int, int]]:
    """For each estimand, the positions of its two regimes in `all_regimes`."""
    if model.has_exposure_equation:
        usual_off, usual_on, joint_off, joint_on = range(2, 6)
        usual_told, joint_told = (6, 7) if model.direct_effect else (usual_on, joint_on)
    else:
        usual_on, usual_off = joint_on, joint_off = pair
        usual_told = joint_told = 2 if model.direct_effect else pair.arm
    return [
        pair,
        (usual_on, pair.against),
        (usual_told, usual_off),
        (joint_on, pair.against),
        (joint_told, joint_off),
    ]


def contrasts(model: Model, regimes: Regime, pair: ArmPair) -> dict[str, Contrast]:
    """Estimands that compare the same two regimes are one object."""
    compared = _compared(model, pair)
    distinct = {both: Contrast(regimes[both[0]], regimes[both[1]]) for both in compared}
    return {name: distinct[both] for name, both in zip(ESTIMANDS, compared, strict=True)}


def averaged_over(people: Regime, axis: int, shares: Floats | None = None) -> Regime:
    """The average risks and means: with equal weight, or with `shares` along the first axis."""
    logs = 0 if shares is None else np.log(shares)[:, None, None]
    events, others = (log_sum_exp(log_expit(s * people.log_odds) + logs, axis) for s in (1, -1))
    return Regime(events - others, np.average(people.mean, axis, shares))


def stacked(people: Sequence[Regime]) -> Regime:
    return Regime(
        np.stack([one.log_odds for one in people]), np.stack([one.mean for one in people])
    )
