"""The risks and means that each estimand compares."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import log_expit, log_ndtr, ndtr, ndtri

from nof1iv_cli.arrays import Floats, Ints, chunks, log_sum_exp
from nof1iv_cli.config.analysis import RHO_U_LIMIT
from nof1iv_cli.model.covariates import Series
from nof1iv_cli.model.family import Model
from nof1iv_cli.model.orthant import dependence, limit_given_u, log_between, log_orthant, points_for
from nof1iv_cli.model.serial import Parameters

# The covariates that an estimand is averaged over.

_FEW = 16
_PILOT_DRAWS = 48
# The error allowed in an average over days, and the shares of it to which weights are fitted.
EXACT = 2e-5
_FITTING_SHARES = (0.5, 5e-3, 5e-5, 5e-7)


@dataclass(frozen=True, eq=False)
class CovariatePatterns:
    """The distinct covariates of the recorded days, and the share of days with each.

    The first axis of `exposure_w` is today, the recorded day before it, and so on for each lag.
    """

    exposure_w: Floats
    outcome_w: Floats
    share: Floats

    def __getitem__(self, cases: Ints) -> "CovariatePatterns":
        return CovariatePatterns(
            self.exposure_w[:, cases], self.outcome_w[cases], self.share[cases]
        )


def covariate_patterns(series: Sequence[Series], lags: int) -> CovariatePatterns:
    rows = []
    for one in series:
        today = one.exposure_w[one.trial.recorded]
        earlier = [today[np.maximum(np.arange(len(today)) - k, 0)] for k in range(lags + 1)]
        # The first column keeps the table from being empty where there are no covariates.
        ones = np.ones((len(today), 1))
        rows.append(np.hstack([ones, *earlier, one.outcome_w[one.trial.recorded]]))
    distinct, which = np.unique(np.vstack(rows), axis=0, return_inverse=True)
    weight = np.concatenate([one.trial.weight[one.trial.recorded] for one in series])
    n = series[0].exposure_w.shape[1]
    _, *exposure_w, outcome_w = np.split(distinct, 1 + n * np.arange(lags + 2), axis=1)
    share = np.bincount(which.ravel(), weight) / weight.sum()
    return CovariatePatterns(np.stack(exposure_w), outcome_w, share)


def _steepness(days: CovariatePatterns, model: Model, p: Parameters) -> Floats:
    """Gives each draw's sum of how far a unit of each covariate moves its equation."""
    zero = np.zeros(1)

    def units(w: Floats) -> Floats:
        return np.eye(w.shape[-1] + 1, w.shape[-1], -1)

    a = model.exposure_predictor(p.alpha, zero, units(days.exposure_w))
    b = model.outcome_predictor(p.beta, zero, [zero] * (1 + model.lags), units(days.outcome_w))
    slope = np.exp(model.outcome.log_slope(p.family))
    return np.asarray(np.abs(a - a[0]).sum(axis=0) + np.abs(b - b[0]).sum(axis=0) * slope)


def thinned(
    days: CovariatePatterns,
    model: Model,
    p: Parameters,
    terms: Callable[[Parameters, CovariatePatterns], Floats],
    error: float = EXACT,
) -> CovariatePatterns:
    """Picks a few of the patterns, reweighted to give the same averages, where a few will do.

    `terms` gives what is averaged, with a last axis of cases, scaled to be of order 1. Weights
    are fitted on some draws, those with the steepest slopes among them, and tried on as many more.
    """
    if len(days.share) <= _FEW or len(p) < 10 * _PILOT_DRAWS:
        return days
    ranks = len(p) - np.geomspace(1, len(p), 2 * _PILOT_DRAWS).astype(int)
    pilot = np.argsort(_steepness(days, model, p))[np.unique(ranks)[::-1]]
    fitting, trying = (
        terms(p[pilot[half::2]], days).reshape(-1, len(days.share)) for half in (0, 1)
    )
    if not np.isfinite(fitting).all():  # A draw from the prior can overflow.
        return days
    _, sizes, axes = np.linalg.svd(np.vstack([fitting, 0 * days.share + 1]), full_matrices=False)
    # Slow to import, and a report needs none of it.
    from scipy.optimize import nnls

    for part in _FITTING_SHARES:
        matched = axes[sizes > part * error * sizes[0]]
        with suppress(RuntimeError):
            share = nnls(matched, matched @ days.share)[0]
            share /= share.sum()
            if np.abs(trying @ (share - days.share)).max() < error:
                return replace(days, share=share)[np.flatnonzero(share)]
    return days


# The outcome under each assignment: U, which ignores the confounding, and J, which does not.
#
# Both are sums over today's u by the trapezoid rule. Given it, today is independent of the days
# before. In the products, y is the side of cut k, x is today's exposure and h the history of the
# earlier ones, r is the assignment, d the draw, c the covariates and n the node.

_SIGNS = np.array([-1, 1])
# Under this, a sum that takes differences has lost its digits.
_FAR_TAIL = 1e-9


def _both_sides(z: Floats) -> Floats:
    """Stacks Phi(-z) and Phi(z), each exact in its own tail, for the cost of one."""
    small = ndtr(-np.abs(z))
    rest = 1 - 2 * small
    positive = z > 0
    return np.stack([small + ~positive * rest, small + positive * rest])


def _histories(p: Parameters, a: Floats, node: Floats) -> Floats:
    """Gives each history's chance, given today's u. Yesterday's exposure is its lowest bit."""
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
    """Gives a, with axes day before, r, c and d; and b, with axes x, h, c and d."""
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
    """Gives each draw a step and a half-width that hold the relative error near 1e-6."""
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
    """Gives the terms of U(0), U(1), J(0) and J(1). `told` is the direct effect's assignment."""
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


def _earlier_errors(p: Parameters, lags: int, histories: int) -> tuple[Floats, Floats, Floats]:
    """Simulates the exposure's error on each of the days before, by a Latin hypercube.

    It gives those errors, with axes lag, history and draw; what each history makes of today's u;
    and the share of u's variance that this explains.
    """
    if not lags:
        return np.zeros((0, 1, len(p))), np.zeros((1, len(p))), np.zeros(len(p))
    rng, back = np.random.default_rng(0), np.arange(1, lags + 1)
    strata = rng.permuted(np.tile(np.arange(histories), (len(p), lags, 1)), axis=2)
    standard = ndtri((strata + rng.uniform(1e-9, 1, strata.shape)) / histories)
    apart, memory = np.abs(back[:, None] - back), p.within_period[:, None, None]
    root = np.linalg.cholesky(np.where(apart, p.lx[:, None, None] ** 2 * memory**apart, 1))
    slopes = np.linalg.solve(root, p.lx[:, None, None] * memory ** back[:, None])
    expected_u = (slopes * standard).sum(axis=1)
    return (root @ standard).transpose(1, 2, 0), expected_u.T, (slopes**2).sum(axis=(1, 2))


def assigned_doses(histories: int, model: Model, p: Parameters, days: CovariatePatterns) -> Floats:
    """Gives the terms of J(0) and J(1) where the exposure is a dose.

    Today's dose is summed over exactly. The earlier days' are simulated, as they are too many.
    The arrays' last axes are assignment, history, pattern and draw.
    """
    family, doses, r = model.outcome, model.doses, np.arange(2).reshape(2, 1, 1, 1)
    errors, expected_u, explained = _earlier_errors(p, model.lags, histories)
    a, *earlier_a = (model.exposure_predictor(p.alpha, r, w) for w in days.exposure_w)
    lagged = [
        doses.regressor(doses.levels.holding(p.dose_gaps, own + error[:, None]))
        for own, error in zip(earlier_a, errors, strict=True)
    ]
    x_sd, y_sd = (np.sqrt(1 - loading**2 * explained) for loading in (p.lx, p.ly))
    rho = (p.rho - p.lx * p.ly * explained) / (x_sd * y_sd)
    points = int(points_for(rho).max())
    below = above = mean = np.zeros(1)
    for level in np.arange(len(doses.levels))[:, None]:
        b = model.outcome_predictor(p.beta, r, [doses.regressor(level), *lagged], days.outcome_w)
        cuts = family.mean_cuts(p, b.max(axis=(0, 1, 2)))
        z = family.limit(p.family, b, cuts.positions[:, None, None, None])
        low, high = model.exposure_limits(p, a + p.lx * expected_u[:, None], level)
        z_given_history = (z + p.ly * expected_u[:, None]) / y_sd
        chance = np.exp(log_between(low / x_sd, high / x_sd))
        # What the confounding adds to the chance of this dose with an outcome above each cut.
        confounded = sum(
            sign * dependence(-end / x_sd, z_given_history, rho, points)
            for sign, end in ((1, low), (-1, high))
            if np.isfinite(end).all()
        )
        joint = chance * ndtr(z_given_history) + confounded
        above = above + joint[cuts.event]
        below = below + (chance * ndtr(-z_given_history) - confounded)[cuts.event]
        moved = cuts.steps[:, None, None, None] * (joint - chance * ndtr(z))
        mean = mean + chance * family.mean(p, b) + moved.sum(axis=0)
    below, above, mean = (one.mean(axis=1) for one in (below, above, mean))
    return np.stack([*np.log(np.maximum([below, above], 1e-300)), mean]).swapaxes(2, 3)


# The risks and means that each estimand compares. Risks are log odds, so never round off.

ESTIMANDS = ("dd", "ud", "itt", "ud_joint", "itt_joint")
DOSE_ESTIMANDS = ("dd", "per_unit", "itt_joint")
# How many histories of earlier doses each draw simulates. The population averages many members.
_HISTORIES, _HISTORIES_OF_A_MEMBER = 32, 4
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
        """Gives the log ratio of the means. One that is not positive counts as all but 0."""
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
    """Gives a ratio from its log. One past 1e300 is reported as that, and not as infinite."""
    return np.exp(np.clip(log_ratio, -690, 690))


def _at_exposures(
    x: Floats, told: int, model: Model, p: Parameters, days: CovariatePatterns
) -> Floats:
    """Gives the terms where each exposure in `x` holds on every day. `told` is the assignment."""
    family, every_day = model.outcome, [x[:, None, None]] * (1 + model.lags)
    b = model.outcome_predictor(p.beta, np.array([told]), every_day, days.outcome_w)
    z = family.limit(p.family, b, family.event_cut(p.origin))
    return np.stack([log_ndtr(-z), log_ndtr(z), family.mean(p, b)]).swapaxes(2, 3)


def _of_order_one(terms: _Terms, model: Model, p: Parameters, days: CovariatePatterns) -> Floats:
    """Gives chances over their average, and means in units of their spread."""
    found = terms(model, p, days)
    sides = found[:2] - log_sum_exp(found[:2] + np.log(days.share), axis=-1)[..., None]
    means = found[2:] - (found[2:] @ days.share)[..., None]
    return np.concatenate([np.exp(sides), means / max(np.abs(means).max(), 1e-300)])


def _averaged(
    terms: _Terms, model: Model, p: Parameters, days: CovariatePatterns, error: float
) -> Regime:
    days = thinned(days, model, p, partial(_of_order_one, terms, model), error)
    log_odds, means = [], []
    size = 12 * len(days.share) * (_HISTORIES if model.lags and model.doses.is_dose else 1)
    for draws in chunks(len(p), size):
        found = terms(model, p[draws], days)
        below, above = log_sum_exp(found[:2] + np.log(days.share), axis=-1)
        log_odds.append(below - above if model.outcome.at_most else above - below)
        means.append(found[2] @ days.share)
    return Regime(np.hstack(log_odds), np.hstack(means))


def steady_regimes(
    model: Model, p: Parameters, days: CovariatePatterns, error: float = EXACT
) -> Regime:
    """Gives the regime of each arm, or each side of the threshold, on every day."""
    each = partial(_at_exposures, np.arange(float(model.n_arms)), 0)
    return _averaged(each, model, p, days, error)


def _further_regimes(model: Model, error: float) -> dict[tuple[str, ...], _Terms]:
    """Lists the regimes beyond the steady ones, in groups that are worked out together.

    "usual" is U and "joint" is J, each under the assignments off and on. "told" adds the
    assignment's direct effect.
    """
    found: dict[tuple[str, ...], _Terms] = {}
    if model.doses.is_dose and model.has_exposure_equation:
        one_unit = np.array([1 / (model.doses.high - model.doses.low)])
        histories = _HISTORIES if error == EXACT else _HISTORIES_OF_A_MEMBER
        found["one_unit_more",] = partial(_at_exposures, one_unit, 0)
        found["joint_off", "joint_told"] = partial(assigned_doses, histories)
    elif model.has_exposure_equation:
        found["usual_off", "usual_on", "joint_off", "joint_on"] = assigned_terms
        if model.direct_effect:
            found["unused", "usual_told", "unused", "joint_told"] = partial(assigned_terms, told=1)
    elif model.direct_effect:
        found["told",] = partial(_at_exposures, np.ones(1), 1)
    return found


def all_regimes(
    model: Model, p: Parameters, days: CovariatePatterns, error: float = EXACT
) -> Regime:
    """Gives every regime that an estimand needs, with the steady ones first."""
    parts = [steady_regimes(model, p, days, error)]
    parts += [
        _averaged(one, model, p, days, error) for one in _further_regimes(model, error).values()
    ]
    return Regime(
        np.vstack([one.log_odds for one in parts]), np.vstack([one.mean for one in parts])
    )


def _compared(model: Model, pair: ArmPair) -> dict[str, tuple[int, int]]:
    """Gives the positions in `all_regimes` of the two regimes that each estimand compares."""
    names = (name for group in _further_regimes(model, EXACT) for name in group)
    at = {name: position for position, name in enumerate(names, model.n_arms)}
    if "one_unit_more" in at:
        return {
            "dd": pair,
            "per_unit": (at["one_unit_more"], pair.against),
            "itt_joint": (at["joint_told"], at["joint_off"]),
        }
    # With assignment only, usual use is the arm itself.
    usual_on, usual_off = at.get("usual_on", pair.arm), at.get("usual_off", pair.against)
    joint_on, joint_off = at.get("joint_on", pair.arm), at.get("joint_off", pair.against)
    return {
        "dd": pair,
        "ud": (usual_on, pair.against),
        "itt": (at.get("usual_told", at.get("told", usual_on)), usual_off),
        "ud_joint": (joint_on, pair.against),
        "itt_joint": (at.get("joint_told", at.get("told", joint_on)), joint_off),
    }


def contrasts(model: Model, regimes: Regime, pair: ArmPair) -> dict[str, Contrast]:
    """Gives each estimand's contrast. Those that compare the same two regimes are one object."""
    compared = _compared(model, pair)
    distinct = {both: Contrast(regimes[both[0]], regimes[both[1]]) for both in compared.values()}
    return {name: distinct[both] for name, both in compared.items()}


def averaged_over(people: Regime, axis: int, shares: Floats | None = None) -> Regime:
    """Averages risks and means, with equal weight or with `shares` along the first axis."""
    logs = 0 if shares is None else np.log(shares)[:, None, None]
    events, others = (log_sum_exp(log_expit(s * people.log_odds) + logs, axis) for s in (1, -1))
    return Regime(events - others, np.average(people.mean, axis, shares))


def stacked(people: Sequence[Regime]) -> Regime:
    return Regime(
        np.stack([one.log_odds for one in people]), np.stack([one.mean for one in people])
    )
