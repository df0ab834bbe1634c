"""The outcome under each assignment: U, which ignores the confounding, and J, which does not.

Both are sums over today's u by the trapezoid rule. Given it, today is independent of the days
before. In the products, y is the side of cut k, x is today's exposure and h the history of the
earlier ones, r is the assignment, d the draw, c the covariates and n the node.
"""

from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr, ndtr

from nof1iv_cli.arrays import Floats, chunks, log_sum_exp
from nof1iv_cli.config.analysis import RHO_U_LIMIT
from nof1iv_cli.model.description import Model
from nof1iv_cli.model.orthant import dependence, limit_given_u, log_orthant, points_for
from nof1iv_cli.model.patterns import CovariatePatterns
from nof1iv_cli.model.person import Parameters

_SIGNS = np.array([-1, 1])
# Under this, a sum that takes differences has lost its digits.
_FAR_TAIL = 1e-9


def _both_sides(z: Floats) -> Floats:
    """Phi(-z) and Phi(z) on a new first axis, each exact in its own tail, for the cost of one."""
    small = ndtr(-np.abs(z))
    rest = 1 - 2 * small
    positive = z > 0
    return np.stack([small + ~positive * rest, small + positive * rest])


def _histories(p: Parameters, a: Floats, node: Floats) -> Floats:
    """P(history | today's u), from each lag's predictors. Yesterday is a history's lowest bit."""
    if not len(a):
        return np.ones((1, *a.shape[1:], len(node)))
    chance = _both_sides(limit_given_u(a[-1], p.lx * p.within_period, node))
    if len(a) > 1:
        memory = p.within_period[:, None, None]
        back = np.exp(-((node[:, None] - memory * node) ** 2) / (2 * (1 - memory**2)))
        back /= back.sum(axis=1, keepdims=True)
    for later in a[-2::-1]:
        both = chance[:, None] * _both_sides(limit_given_u(later, p.lx, node))
        by_draw = np.moveaxis(both.reshape(-1, *both.shape[2:]), 2, 0)
        moved = by_draw.reshape(len(p), -1, len(node)) @ back
        chance = np.moveaxis(moved.reshape(by_draw.shape), 0, 2)
    return chance


def _predictors(
    model: Model, p: Parameters, days: CovariatePatterns, told: int
) -> tuple[Floats, Floats]:
    """a has axes day before, r, c and d; and b has x, h, c and d."""
    either = np.arange(2)[:, None, None]
    bits = (np.arange(2**model.lags) >> np.arange(model.lags)[:, None]) & 1
    x = [either[:, None], *bits[..., None, None]]
    return (
        model.exposure_predictor(p.alpha, either, days.exposure_w[:, None]),
        model.outcome_predictor(p.beta, np.array([told]), x, days.outcome_w),
    )


def _draws_first(values: Floats) -> Floats:
    return np.ascontiguousarray(values.swapaxes(-1, -2))


def _terms(model: Model, p: Parameters, a: Floats, b: Floats, node: Floats, points: int) -> Floats:
    family = model.outcome
    cuts = family.mean_cuts(p, b.max(axis=(0, 1, 2)))
    z = _draws_first(family.limit(p.family, b[:, :, None], cuts.positions[:, None]))
    a, cut = _draws_first(a), cuts.event

    weight = np.exp(-(node**2) / 2)
    history = _histories(p, a[1:], node) * (weight / weight.sum())
    exposure, outcome = limit_given_u(a[0], p.lx, node), limit_given_u(z, p.ly, node)
    exposures = _both_sides(exposure)[:, None] * history
    joint = np.einsum("xhrdcn,yxhkdcn->ykrdc", exposures, _both_sides(outcome))
    if points:
        # Over many nodes this is most of the work, and single precision is as good as the rule.
        limits = (exposure, outcome[:, :, :, None], p.c[:, None, None])
        first, second, c = (one.astype("f4" if len(node) > 1 else "f8") for one in limits)
        shared = dependence(first, second, c, points)
        shift = np.einsum("hrdcn,hkrdcn->krdc", history, shared[1] - shared[0])
        joint += _SIGNS.reshape(2, 1, 1, 1, 1) * shift

    chance = exposures.sum(axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        sides = np.log(chance) + log_ndtr(np.stack([-z[:, :, cut], z[:, :, cut]]))[:, :, :, None]
        log_usual = log_sum_exp(sides.reshape(2, -1, *sides.shape[3:]), axis=1)
        # Where a risk underflows, its leading term is that of U.
        log_joint = np.where(joint[:, cut] > 1e-280, np.log(joint[:, cut]), log_usual)
    if not model.lags:
        y, r, d, case = far = np.nonzero(joint[:, cut] < _FAR_TAIL)
        x_sign, y_sign = _SIGNS[:, None], _SIGNS[y]
        ends = x_sign * a[0, r, d, case], y_sign * z[:, 0, cut, d, case]
        log_joint[far] = np.logaddexp(*log_orthant(*ends, x_sign * y_sign * p.rho[d]))

    usual_mean = np.einsum("xhrdc,xhcd->rdc", chance, family.mean(p, b))
    # The confounding moves the mean by what it does to the chance of being above each cut.
    moved = joint[1] - np.einsum("xhrdc,xhkdc->krdc", chance, ndtr(z))
    joint_mean = usual_mean + (cuts.steps[:, None, :, None] * moved).sum(axis=0)
    usual = np.concatenate([log_usual, usual_mean[None]])
    whole = np.concatenate([log_joint, joint_mean[None]])
    return np.concatenate([usual, whole], axis=1)


def _nodes(model: Model, p: Parameters, a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """For each draw, a step and a half-width that hold the relative error near 1e-6."""
    x_slope, y_slope = (loading / np.sqrt(1 - loading**2) for loading in (p.lx, p.ly))
    sharpness = 1 + (x_slope**2 - 2 * p.c * x_slope * y_slope + y_slope**2) / (1 - p.c**2)
    # A u that moves less than this in a day may as well stand still between the nodes.
    kept = np.minimum(p.within_period**2, RHO_U_LIMIT**2)
    sharpness += model.lags * x_slope**2 + (model.lags > 1) * (1 + kept) / (1 - kept)
    limit = model.outcome.limit(p.family, b, model.outcome.event_cut(p.origin))
    exposure, outcome = np.abs(a[0]).max(axis=(0, 1)), np.abs(limit).max(axis=(0, 1, 2))
    # A rare outcome happens where u is far out, so the range must reach there.
    reach = np.maximum(np.abs(p.lx) * exposure, np.abs(p.ly) * outcome)
    # Rounding lets draws share their nodes.
    step = 1.3 ** np.floor(np.log(1.15 / np.sqrt(sharpness)) / np.log(1.3))
    return step, 2 * np.ceil(np.minimum(4.6 + reach, 40) / 2)


def assigned_terms(model: Model, p: Parameters, days: CovariatePatterns, told: int = 0) -> Floats:
    """Axes: log chance below the threshold, log chance above, and mean; U(0), U(1), J(0) and
    J(1); draw; pattern. `told` is the assignment, for its direct effect."""
    a, b = _predictors(model, p, days, told)
    if model.lags and model.serial.is_serial:
        step, half_width = _nodes(model, p, a, b)
    else:
        # Today stands alone, so u is part of its noise.
        p = replace(p, lx=0 * p.rho, ly=0 * p.rho, c=p.rho)
        step, half_width = np.ones(len(p)), np.zeros(len(p))
    rules = np.column_stack([step, half_width, points_for(p.c)])
    groups, which = np.unique(rules, axis=0, return_inverse=True)
    found = np.empty((3, 4, len(p), len(days.share)))
    cuts = model.outcome.mean_cuts(p, b.max(axis=(0, 1, 2)))
    size = 8 * 2**model.lags * len(cuts.steps) * len(days.share)
    for position, (step, half_width, points) in enumerate(groups):
        reach = np.ceil(half_width / step)
        node = step * np.arange(-reach, reach + 1)
        members = np.flatnonzero(which.ravel() == position)
        for part in chunks(len(members), len(node) * max(size, len(node) * (model.lags > 1))):
            draws = members[part]
            found[:, :, draws] = _terms(
                model, p[draws], a[..., draws], b[..., draws], node, int(points)
            )
    return found
