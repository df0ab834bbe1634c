"""The risks and means that each estimand compares. Risks are log odds, so never round off."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import log_expit, log_ndtr, ndtr

from nof1iv_cli.arrays import Floats, chunks, log_sum_exp
from nof1iv_cli.model.assigned import assigned_terms
from nof1iv_cli.model.circumstances import Circumstances, thinned
from nof1iv_cli.model.description import Model
from nof1iv_cli.model.person import Parameters

ESTIMANDS = ("dd", "ud", "itt", "ud_joint", "itt_joint")
# Axes: log chance below the threshold, log chance above, and mean; regime; draw; case.
_Terms = Callable[[Model, Parameters, Circumstances], Floats]


@dataclass(frozen=True, eq=False)
class Regime:
    """Draws of the event's log odds and the outcome's mean, under one rule for the exposure."""

    log_odds: Floats
    mean: Floats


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


def _steady_terms(model: Model, p: Parameters, days: Circumstances) -> Floats:
    """Never exposed, and always."""
    family = model.outcome
    b = p.beta0 + np.outer([0, 1], p.beta1 + p.beta_lag.sum(axis=1))
    b = b[..., None] + p.beta_w @ days.outcome_w.T
    z = (b - family.cuts(p)[:, None, :, None]) * np.exp(-p.log_scale)[:, None]
    sides = log_ndtr(np.stack([-z[family.threshold_cut], z[family.threshold_cut]]))
    return np.concatenate([sides, family.mean(p, ndtr(z), b)[None]])


def _of_order_one(terms: _Terms, model: Model, p: Parameters, days: Circumstances) -> Floats:
    """Chances over their average, and means in units of their spread."""
    found = terms(model, p, days)
    sides = found[:2] - log_sum_exp(found[:2] + np.log(days.share), axis=-1)[..., None]
    means = found[2:] - (found[2:] @ days.share)[..., None]
    return np.concatenate([np.exp(sides), means / max(np.abs(means).max(), 1e-300)])


def _averaged(terms: _Terms, model: Model, p: Parameters, days: Circumstances) -> list[Regime]:
    days = thinned(days, p, partial(_of_order_one, terms, model))
    log_odds, means = [], []
    for draws in chunks(len(p), 12 * len(days.share)):
        found = terms(model, p[draws], days)
        below, above = log_sum_exp(found[:2] + np.log(days.share), axis=-1)
        log_odds.append(below - above if model.outcome.at_most else above - below)
        means.append(found[2] @ days.share)
    return list(map(Regime, np.hstack(log_odds), np.hstack(means)))


def steady_contrast(model: Model, p: Parameters, days: Circumstances) -> Contrast:
    """Always exposed against never: `dd`, and each comparator on its own coefficients."""
    never, always = _averaged(_steady_terms, model, p, days)
    return Contrast(always, never)


def contrasts(model: Model, p: Parameters, days: Circumstances) -> dict[str, Contrast]:
    daily = steady_contrast(model, p, days)

    def assigned(p: Parameters) -> list[Regime]:
        if model.has_exposure_equation:
            return _averaged(assigned_terms, model, p, days)
        return 2 * _averaged(_steady_terms, model, p, days)

    usual_off, usual_on, joint_off, joint_on = regimes = assigned(p)
    if model.direct_effect:
        regimes = assigned(replace(p, beta0=p.beta0 + model.direct_effect))
    return {
        "dd": daily,
        "ud": Contrast(usual_on, daily.reference),
        "itt": Contrast(regimes[1], usual_off),
        "ud_joint": Contrast(joint_on, daily.reference),
        "itt_joint": Contrast(regimes[3], joint_off),
    }


def average(people: Sequence[Contrast]) -> Contrast:
    """The contrast of the people's average risks and means, with equal weight."""

    def together(regimes: list[Regime]) -> Regime:
        log_odds = np.stack([one.log_odds for one in regimes])
        events, others = (log_sum_exp(log_expit(sign * log_odds), axis=0) for sign in (1, -1))
        return Regime(events - others, np.mean([one.mean for one in regimes], axis=0))

    return Contrast(
        together([person.regime for person in people]),
        together([person.reference for person in people]),
    )
