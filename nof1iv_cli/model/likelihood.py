"""The log-likelihood again, in NumPy, in logs and with no floor: what each fit checks itself by."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr

from nof1iv_cli.arrays import Floats, Ints, chunks, log_sum_exp
from nof1iv_cli.model.coefficients import Equation
from nof1iv_cli.model.days import DayTables, padded_groups
from nof1iv_cli.model.filters import LaneDay, lanes
from nof1iv_cli.model.grid import Grid
from nof1iv_cli.model.orthant import (
    LOG_ROOT_TWO_PI,
    dependence,
    limit_given_u,
    log_band,
    points_for,
)
from nof1iv_cli.model.parameters import ParameterDraws
from nof1iv_cli.model.problem import Problem
from nof1iv_cli.model.serial import Parameters

_TINY = 1e-150


@dataclass(frozen=True, eq=False)
class _Cases:
    """Axes: draw, case. `b` is the family's limit at the case's cut or value."""

    a: Floats | None
    b: Floats
    log_slope: Floats
    shared: Parameters


def _cases(problem: Problem, own: Floats, shared: Parameters) -> _Cases:
    model, exposure, outcome = problem.model, problem.days.exposure, problem.days.outcome

    def owned(equation: Equation, owner: Ints) -> Floats:
        """Axes: case, draw, coefficient; with no cases where they are all one person's."""
        coefficients = own[..., problem.layout.equations[equation]].swapaxes(0, 1)
        return coefficients[owner] if len(coefficients) > 1 else np.asarray(coefficients[0])

    a = None
    if model.has_exposure_equation:
        alpha = owned("exposure", exposure.owner)
        a = model.exposure_predictor(alpha, exposure.r[:, None], exposure.w).T.copy()
    beta, family = owned("outcome", outcome.owner), owned("family", outcome.owner)
    b = model.outcome_predictor(beta, outcome.r[:, None], list(outcome.x.T[..., None]), outcome.w)
    limit = model.outcome.limit(family, b, outcome.y[:, None])
    log_slope = np.broadcast_to(model.outcome.log_slope(family), b.shape)
    return _Cases(a, limit.T.copy(), log_slope.T, shared)


def _bands(days: DayTables, cases: _Cases, node: Floats) -> tuple[Floats, Floats]:
    """Each band's log chance, and its shape over the nodes."""
    p, (of_a, of_b), (nearer, further) = cases.shared, days.orthants.T, days.bands.T
    sides = days.n_sides
    x_sign, y_sign = days.exposure.sign, days.outcome.sign[:sides]
    limit = np.pad(
        (y_sign * cases.b[:, :sides])[:, of_b], ((0, 0), (0, 1)), constant_values=-np.inf
    )
    sign = x_sign[of_a] * y_sign[of_b]
    a = None if cases.a is None else (x_sign * cases.a)[:, of_a[nearer]]
    exact = log_band(a, -limit[:, nearer], -limit[:, further], sign[nearer] * p.rho[:, None])
    if len(node) == 1:
        return exact, np.ones((*exact.shape, 1))
    outcome = limit_given_u(cases.b[:, :sides], p.ly, node)
    beyond = ndtr(y_sign[:, None] * outcome)[:, of_b]
    if cases.a is not None:
        exposure = limit_given_u(cases.a, p.lx, node)
        beyond *= ndtr(x_sign[:, None] * exposure)[:, of_a]
        if points := int(points_for(p.c).max()):
            c = p.c[:, None, None]
            beyond += sign[:, None] * dependence(exposure[:, of_a], outcome[:, of_b], c, points)
    beyond = np.pad(beyond, ((0, 0), (0, 1), (0, 0)))
    return exact, np.maximum(beyond[:, nearer] - beyond[:, further], 0)


def _values(days: DayTables, cases: _Cases, node: Floats) -> tuple[Floats, Floats]:
    """Each measured value's log density, and its shape over the nodes."""
    p, own = cases.shared, slice(days.n_sides, None)
    z = -cases.b[:, own]
    exact = -(z**2) / 2 + cases.log_slope[:, own] - LOG_ROOT_TWO_PI
    h = limit_given_u(z, -p.ly, node)
    squares = h**2
    shape = np.exp((squares.min(axis=2, keepdims=True) - squares) / 2)
    if cases.a is not None:
        a, sign = cases.a[:, days.values[:, 0]], days.exposure.sign[days.values[:, 0]]
        rho, c = p.rho[:, None], p.c[:, None, None]
        exact += log_ndtr(sign * (a + rho * z) / np.sqrt(1 - rho**2))
        shape *= ndtr((limit_given_u(a, p.lx, node) + c * h) * (sign[:, None] / np.sqrt(1 - c**2)))
    return exact, shape


def _kinds(days: DayTables, cases: _Cases, grid: Grid) -> tuple[Floats, Floats]:
    """Each kind's log chance, and its shape over the nodes, which averages 1."""
    parts = [_bands(days, cases, grid.node)] if len(days.bands) else []
    parts += [_values(days, cases, grid.node)] if len(days.values) else []
    parts.append((np.zeros((len(cases.b), 1)), np.ones((len(cases.b), 1, grid.nodes))))
    exact, shape = (np.concatenate(part, axis=1) for part in zip(*parts, strict=True))
    shape += _TINY
    shape /= (shape @ grid.weight)[..., None]
    if not days.terms.size:
        return exact, shape
    with np.errstate(divide="ignore"):
        terms = exact[:, days.terms] + np.log(days.term_weights)
    total = log_sum_exp(terms, axis=1)
    mixed = np.einsum("dts,dtsn->dsn", np.exp(terms - total[:, None]), shape[:, days.terms])
    return np.hstack([exact, total]), np.hstack([shape, mixed])


def _transition(memory: Floats, grid: Grid) -> Floats:
    """Gives the chances of u's moves in a day. Axes: draw, from, to."""
    memory = memory[:, None, None]
    exponent = (grid.node - memory * grid.node[:, None]) ** 2 / (2 * (memory**2 - 1))
    # Arithmetic on numbers near the smallest double is many times slower.
    density = np.exp(np.maximum(exponent, -300))
    return np.asarray(density / density.sum(axis=2, keepdims=True))


def _filter(
    order: list[LaneDay], exact: Floats, shape: Floats, memory: Floats, grid: Grid
) -> Floats:
    """Each lane's state sums to 1, and its mass is kept beside it in logs."""
    n_series, start = int(order[0].series.max()) + 1, grid.weight
    within_period, across_periods = (_transition(column, grid) for column in memory.T)
    state = np.broadcast_to(start, (len(exact), n_series, len(start)))
    mass, totals = np.zeros(state.shape[:2]), np.zeros(state.shape[:2])
    for today, tomorrow in zip(order, [*order[1:], None], strict=True):
        state = state[:, today.source] * shape[:, today.kind]
        kept = state.sum(axis=2)
        mass = mass[:, today.source] + exact[:, today.kind] + np.log(kept)
        state /= kept[..., None]
        if merging := today.merging:
            both = np.logaddexp(mass[:, :merging], mass[:, -merging:])
            share = np.exp(mass[:, -merging:] - both)[..., None]
            state[:, :merging] += share * (state[:, -merging:] - state[:, :merging])
            mass[:, :merging] = both
        crossed = state[:, today.cross] @ across_periods
        state = state[:, : len(today.series)] @ within_period
        state[:, today.cross] = crossed
        if tomorrow is None or tomorrow.series.max() < today.series.max():
            # A series that ends has one lane; the others' totals are written again later.
            first_lanes = padded_groups(today.series, int(today.series.max()) + 1)[0]
            totals[:, : len(first_lanes)] = mass[:, first_lanes]
    return np.asarray(totals.sum(axis=1))


def log_likelihood(problem: Problem, values: ParameterDraws, grid: Grid) -> Floats:
    days, shared = problem.days, problem.layout.person(values.own[:, 0], values.correlations)
    independent = grid.nodes == 1 and not days.branches
    order = [] if independent else list(lanes(days, 1))
    result = np.zeros(len(shared))
    # Draws of like correlation need a like quadrature rule.
    by_correlation = np.argsort(np.abs(shared.c))
    for part in chunks(len(result), grid.nodes * max(days.n_kinds, grid.nodes)):
        draws = by_correlation[part]
        exact, shape = _kinds(days, _cases(problem, values.own[draws], shared[draws]), grid)
        if independent:
            kinds, counts = days.tallies()
            result[draws] = exact[:, kinds] @ counts
        else:
            result[draws] = _filter(order, exact, shape, shared.memory[draws], grid)
    return result
