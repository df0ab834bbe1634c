"""The risks that each estimand compares. Risks are held as log odds, so 0 and 1 never round off."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import log_expit, log_ndtr, ndtr

from nof1iv_cli.arrays import Floats, chunks, log_sum_exp
from nof1iv_cli.model.covariates import Series
from nof1iv_cli.model.parameters import Parameters

ESTIMANDS = ("dd", "ud", "itt", "ud_joint", "itt_joint")


@dataclass(frozen=True, eq=False)
class Contrast:
    """Draws of the log odds of a risk, and of the risk that it is set against."""

    log_odds: Floats
    reference_log_odds: Floats

    @property
    def log_odds_ratio(self) -> Floats:
        return self.log_odds - self.reference_log_odds

    def measures(self) -> dict[str, Floats]:
        log_risk, log_reference = log_expit(self.log_odds), log_expit(self.reference_log_odds)
        return {
            "risk": np.exp(log_risk),
            "reference_risk": np.exp(log_reference),
            "risk_ratio": bounded_exp(log_risk - log_reference),
            "risk_difference": np.exp(log_risk) - np.exp(log_reference),
        }


def bounded_exp(log_ratio: Floats) -> Floats:
    """A ratio past 1e300 is reported as that, not as infinite."""
    return np.exp(np.clip(log_ratio, -690, 690))


@dataclass(frozen=True, eq=False)
class Circumstances:
    """The distinct covariates of the recorded days, and the share of days with each."""

    exposure_w: Floats
    previous_exposure_w: Floats
    outcome_w: Floats
    share: Floats


def circumstances(series: Sequence[Series], carryover: bool) -> Circumstances:
    rows = []
    for one in series:
        today = one.exposure_w[one.trial.recorded]
        previous = np.vstack([today[:1], today[:-1]]) if carryover else today
        # The first column keeps the table from being empty where there are no covariates.
        rows.append(
            np.hstack(
                [np.ones((len(today), 1)), today, previous, one.outcome_w[one.trial.recorded]]
            )
        )
    distinct, which = np.unique(np.vstack(rows), axis=0, return_inverse=True)
    weight = np.concatenate([one.trial.weight[one.trial.recorded] for one in series])
    n = series[0].exposure_w.shape[1]
    _, today, previous, outcome_w = np.split(distinct, [1, 1 + n, 1 + 2 * n], axis=1)
    return Circumstances(
        today, previous, outcome_w, np.bincount(which.ravel(), weight) / weight.sum()
    )


def _log_odds(log_chances: Floats, share: Floats) -> Floats:
    """From the log chances of no event and of an event (first axis) for each case (last axis)."""
    no_event, event = log_sum_exp(log_chances + np.log(share), axis=-1)
    return np.asarray(event - no_event)


def _probit_log_odds(intercept: Floats, slopes: Floats, days: Circumstances) -> Floats:
    result = np.empty(len(intercept))
    for draws in chunks(len(result), 2 * len(days.share)):
        b = intercept[draws, None] + slopes[draws] @ days.outcome_w.T
        result[draws] = _log_odds(log_ndtr(np.stack([-b, b])), days.share)
    return result


def probit_contrast(p: Parameters, days: Circumstances) -> Contrast:
    """Always exposed against never: `dd`, and each comparator on its own coefficients."""
    return Contrast(
        _probit_log_odds(p.beta0 + p.beta1 + p.beta2, p.beta_w, days),
        _probit_log_odds(p.beta0, p.beta_w, days),
    )


def _both_sides(z: Floats) -> Floats:
    """Phi(-z) and Phi(z) on a new first axis, each exact in its own tail, for the cost of one."""
    small = ndtr(-np.abs(z))
    large = 1 - small
    positive = z > 0
    return np.stack([np.where(positive, small, large), np.where(positive, large, small)])


def _assigned_log_odds(p: Parameters, days: Circumstances, node: Floats, carryover: bool) -> Floats:
    """U(0), U(1), J(0) and J(1), by the trapezoid rule over today's confounder.

    Given it, today's exposure, yesterday's and the outcome are independent. In the products, y is
    the outcome, x and l are today's and yesterday's exposure, r the assignment, d the draw, c the
    circumstances and n the node.
    """
    size = np.abs(p.rho)[:, None, None]
    u, noise = np.sqrt(size) * node, np.sqrt(1 - size)
    weight = np.exp(-(node**2) / 2)
    assigned = (p.alpha0 + np.outer([0, 1], p.alpha1))[..., None]
    a = assigned + p.alpha_w @ days.exposure_w.T
    today = _both_sides((a[..., None] + u) / noise) * (weight / weight.sum())
    b = p.beta0[:, None] + p.beta_w @ days.outcome_w.T + np.outer([0, 1], p.beta1)[..., None]
    if carryover:
        memory = p.rho_u[:, None, None]
        a = assigned + p.alpha_w @ days.previous_exposure_w.T
        yesterday = _both_sides((a[..., None] + memory * u) / np.sqrt(1 - size * memory**2))
        exposures = today[:, None] * yesterday
        b = b[:, None] + np.outer([0, 1], p.beta2)[..., None]
    else:
        exposures, b = today[:, None], b[:, None]
    outcome = _both_sides((b[..., None] + np.sign(p.rho)[:, None, None] * u) / noise)
    joint = np.einsum("xlrdcn,yxldcn->yrdc", exposures, outcome)
    with np.errstate(divide="ignore"):
        terms = np.log(exposures.sum(axis=-1)) + log_ndtr(np.stack([-b, b]))[:, :, :, None]
        usual = log_sum_exp(terms.reshape(2, -1, *terms.shape[3:]), axis=1)
        # Only a risk under 1e-280 underflows; its leading term is then that of U.
        log_joint = np.where(joint > 1e-280, np.log(joint), usual)
    return np.vstack([_log_odds(usual, days.share), _log_odds(log_joint, days.share)])


def _nodes(p: Parameters, days: Circumstances, carryover: bool) -> tuple[Floats, Floats]:
    """For each draw, a step and a half-width that hold the relative error near 1e-6."""
    size = np.abs(p.rho)
    step = 1.15 / np.sqrt(1 + (2 + carryover) * size / (1 - size))
    exposure = np.maximum(np.abs(p.alpha0), np.abs(p.alpha0 + p.alpha1))
    exposure += np.abs(p.alpha_w) @ np.abs(days.exposure_w).max(axis=0)
    outcome = np.abs(p.beta0 + (p.beta1 + p.beta2) / 2) + (np.abs(p.beta1) + np.abs(p.beta2)) / 2
    outcome += np.abs(p.beta_w) @ np.abs(days.outcome_w).max(axis=0)
    # A rare outcome happens where the confounder is far out, so the range must reach there.
    half_width = np.minimum(4.6 + np.sqrt(size) * np.maximum(exposure, outcome), 40)
    # Rounding lets draws share their nodes.
    return 1.3 ** np.floor(np.log(step) / np.log(1.3)), np.ceil(half_width)


def contrasts(p: Parameters, days: Circumstances, carryover: bool) -> dict[str, Contrast]:
    assigned = np.empty((4, len(p)))
    step, half_width = _nodes(p, days, carryover)
    # With no covariates the work is small, and fewer, wider groups are faster.
    if len(days.share) == 1:
        half_width = 3 * np.ceil(half_width / 3)
    groups, which = np.unique(step + 1j * half_width, return_inverse=True)
    for position, group in enumerate(groups):
        reach = np.ceil(group.imag / group.real)
        node = group.real * np.arange(-reach, reach + 1)
        members = np.flatnonzero(which == position)
        for part in chunks(len(members), 8 * len(node) * len(days.share)):
            draws = members[part]
            assigned[:, draws] = _assigned_log_odds(p[draws], days, node, carryover)
    usual_off, usual_on, joint_off, joint_on = assigned
    daily = probit_contrast(p, days)
    return {
        "dd": daily,
        "ud": Contrast(usual_on, daily.reference_log_odds),
        "itt": Contrast(usual_on, usual_off),
        "ud_joint": Contrast(joint_on, daily.reference_log_odds),
        "itt_joint": Contrast(joint_on, joint_off),
    }


def average(people: Sequence[Contrast], shares: Floats | None = None) -> Contrast:
    """The contrast of the people's average risks, with equal weight unless `shares` are given."""

    def mean_log_odds(each: list[Floats]) -> Floats:
        log_odds = np.stack(each, axis=-1)
        weights = np.ones(len(each)) if shares is None else shares
        return _log_odds(np.stack([log_expit(-log_odds), log_expit(log_odds)]), weights)

    return Contrast(
        mean_log_odds([person.log_odds for person in people]),
        mean_log_odds([person.reference_log_odds for person in people]),
    )
