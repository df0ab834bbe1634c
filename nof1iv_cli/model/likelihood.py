"""The log-likelihood again, in NumPy, in logs and with no floor: what each fit checks itself by."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from nof1iv_cli.arrays import Floats, Ints, chunks, log_sum_exp
from nof1iv_cli.model.coefficients import Equation
from nof1iv_cli.model.days import DayTables
from nof1iv_cli.model.filters import LaneStep, lanes, longest_first
from nof1iv_cli.model.grid import Grid
from nof1iv_cli.model.orthant import (
    LOG_ROOT_TWO_PI,
    Limits,
    dependence,
    limit_given_u,
    log_between,
    log_rectangle,
    points_for,
)
from nof1iv_cli.model.parameters import ParameterDraws
from nof1iv_cli.model.problem import Problem
from nof1iv_cli.model.serial import Parameters

_TINY = 1e-150


@dataclass(frozen=True, eq=False)
class _Cases:
    """How far each case's predictor lies above its cut, with axes draw and case.

    `a` is the exposure's, where it has an equation, and `b` the outcome's. A measured value is its
    own cut.
    """

    a: Floats | None
    b: Floats
    log_slope: Floats
    shared: Parameters


def _cases(problem: Problem, own: Floats, shared: Parameters) -> _Cases:
    model, exposure, outcome = problem.model, problem.days.exposure, problem.days.outcome

    def owned(equation: Equation, owner: Ints) -> Floats:
        """Gives axes case, draw and coefficient, with no cases where they are all one person's."""
        coefficients = own[..., problem.layout.equations[equation]].swapaxes(0, 1)
        return coefficients[owner] if len(coefficients) > 1 else np.asarray(coefficients[0])

    a = None
    if model.has_exposure_equation:
        alpha = owned("exposure", exposure.owner)
        cuts = np.exp(shared.dose_gaps) @ exposure.gaps_to_cut.T
        a = model.exposure_predictor(alpha, exposure.r[:, None], exposure.w).T - cuts
    beta, family = owned("outcome", outcome.owner), owned("family", outcome.owner)
    b = model.outcome_predictor(beta, outcome.r[:, None], list(outcome.x.T[..., None]), outcome.w)
    limit = model.outcome.limit(family, b, outcome.y[:, None])
    log_slope = np.broadcast_to(model.outcome.log_slope(family), b.shape)
    return _Cases(a, limit.T.copy(), log_slope.T, shared)


def _error_limits(above_cut: Floats, sign: Floats, nearer: Ints, further: Ints) -> Limits:
    """Gives the limits of an equation's error on each day. With no further cut, `further` is -1."""
    first = -above_cut[:, nearer]
    second = np.where(further < 0, sign[nearer] * np.inf, -above_cut[:, further])
    return np.minimum(first, second), np.maximum(first, second)


def _cells(days: DayTables, cases: _Cases, node: Floats) -> tuple[Floats, Floats]:
    """Gives each cell's log chance, and its shape over the nodes."""
    p, x_sign, y_sign = cases.shared, days.exposure.sign, days.outcome.sign[: days.n_sides]
    corner_a, corner_b = np.vstack([days.orthants, [-1, -1]])[days.corners].T
    outcome_limits = _error_limits(cases.b, y_sign, corner_b[0], corner_b[1])
    if cases.a is None:
        exact = log_between(*outcome_limits)
    else:
        exposure_limits = _error_limits(cases.a, x_sign, corner_a[0], corner_a[2])
        exact = log_rectangle(exposure_limits, outcome_limits, p.rho[:, None])
    if len(node) == 1:
        return exact, np.ones((*exact.shape, 1))
    of_a, of_b = days.orthants.T
    outcome = limit_given_u(cases.b[:, : days.n_sides], p.ly, node)
    beyond = ndtr(y_sign[:, None] * outcome)[:, of_b]
    if cases.a is not None:
        exposure = limit_given_u(cases.a, p.lx, node)
        beyond *= ndtr(x_sign[:, None] * exposure)[:, of_a]
        if points := int(points_for(p.c).max()):
            shared = dependence(exposure[:, of_a], outcome[:, of_b], p.c[:, None, None], points)
            beyond += (x_sign[of_a] * y_sign[of_b])[:, None] * shared
    beyond = np.pad(beyond, ((0, 0), (0, 1), (0, 0)))
    shape = beyond[:, days.corners[:, 0]] - beyond[:, days.corners[:, 1]]
    if days.exposure.gaps_to_cut.size:
        shape -= beyond[:, days.corners[:, 2]] - beyond[:, days.corners[:, 3]]
    return exact, np.maximum(shape, 0)


def _values(days: DayTables, cases: _Cases, node: Floats) -> tuple[Floats, Floats]:
    """Gives each measured value's log density, and its shape over the nodes."""
    p, own = cases.shared, slice(days.n_sides, None)
    z = -cases.b[:, own]
    exact = -(z**2) / 2 + cases.log_slope[:, own] - LOG_ROOT_TWO_PI
    noise = limit_given_u(z, -p.ly, node)
    squares = noise**2
    shape = np.exp((squares.min(axis=2, keepdims=True) - squares) / 2)
    if cases.a is None:
        return exact, shape
    nearer, further, _ = days.values.T
    rho, c, sign = p.rho[:, None], p.c[:, None, None], days.exposure.sign
    limits = _error_limits(cases.a, sign, nearer, further)
    exact += log_between(*((end - rho * z) / np.sqrt(1 - rho**2) for end in limits))
    exposure, over_sd = limit_given_u(cases.a, p.lx, node), sign[nearer, None] / np.sqrt(1 - c**2)
    chance, inner = ndtr((exposure[:, nearer] + c * noise) * over_sd), further >= 0
    chance[:, inner] -= ndtr(
        (exposure[:, further[inner]] + c * noise[:, inner]) * over_sd[:, inner]
    )
    return exact, shape * chance


def _kinds(days: DayTables, cases: _Cases, grid: Grid) -> tuple[Floats, Floats]:
    """Gives each kind's log chance, and its shape over the nodes, which averages 1."""
    parts = [_cells(days, cases, grid.node)] if len(days.corners) else []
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
    """Gives the chances of u's moves across a gap, with axes draw, from and to."""
    memory = memory[:, None, None]
    exponent = (grid.node - memory * grid.node[:, None]) ** 2 / (2 * (memory**2 - 1))
    # Arithmetic on numbers near the smallest double is many times slower.
    density = np.exp(np.maximum(exponent, -300))
    return np.asarray(density / density.sum(axis=2, keepdims=True))


def _forward_filter(
    steps: list[LaneStep],
    log_chances: Floats,
    shapes: Floats,
    transitions: list[Floats],
    start: Floats,
) -> Floats:
    """Gives the log chance of each series so far, with axes draw, series and step.

    Each lane's state sums to 1 over the nodes, and its mass is kept beside it in logs.
    """
    n_series = int(steps[0].series.max()) + 1
    state = np.broadcast_to(start, (len(log_chances), n_series, len(start)))
    mass, so_far = np.zeros(state.shape[:2]), np.zeros((*state.shape[:2], len(steps)))
    for position, step in enumerate(steps):
        state = state[:, step.source] * shapes[:, step.kind]
        kept = state.sum(axis=2)
        mass = mass[:, step.source] + log_chances[:, step.kind] + np.log(kept)
        state /= kept[..., None]
        if merging := step.merging:
            both = np.logaddexp(mass[:, :merging], mass[:, -merging:])
            share = np.exp(mass[:, -merging:] - both)[..., None]
            state[:, :merging] += share * (state[:, -merging:] - state[:, :merging])
            mass[:, :merging] = both
        (usual_gap, _), *detours = step.by_gap()
        moved, state = state, state[:, : len(step.series)] @ transitions[usual_gap]
        for gap, own in detours:
            state[:, own] = moved[:, own] @ transitions[gap]
        by_series = np.argsort(step.series, kind="stable")
        firsts = np.flatnonzero(np.diff(step.series[by_series], prepend=-1))
        totals = np.logaddexp.reduceat(mass[:, by_series], firsts, axis=1)
        so_far[:, : len(firsts), position] = totals
    return so_far


def daily_log_likelihood(
    problem: Problem, own: Floats, correlations: dict[str, Floats], grid: Grid
) -> list[Floats]:
    """Gives the log chance of each day's exposure and outcome, given the earlier days.

    Each person has an array with axes draw and day, which is 0 on a day with no record. `own` has
    axes draw, person and coefficient. A row of tallies has the sum over its days.
    """
    days, shared = problem.days, problem.layout.person(own[:, 0], correlations)
    is_independent = grid.nodes == 1 and not days.branches
    steps = [] if is_independent else list(lanes(days, 1))
    # A series can run past its trial's end, until no missing exposure carries over.
    found = [np.zeros((len(own), len(one) + problem.model.lags)) for one in problem.design.trials]
    # Draws of like correlation need a like quadrature rule.
    by_correlation = np.argsort(np.abs(shared.c))
    for part in chunks(len(own), grid.nodes * max(days.n_kinds, grid.nodes)):
        draws = by_correlation[part]
        log_chances, shapes = _kinds(days, _cases(problem, own[draws], shared[draws]), grid)
        if is_independent:
            for terms, moves in zip(found, days.moves, strict=True):
                terms[draws[:, None], moves.day] = log_chances[:, moves.kind] * moves.weight
            continue
        memories = ((shared.memory[draws] ** gap).prod(axis=1) for gap in days.gaps)
        transitions = [_transition(memory, grid) for memory in memories]
        so_far = _forward_filter(steps, log_chances, shapes, transitions, grid.weight)
        for series, person in enumerate(longest_first(days)):
            moves = days.moves[person]
            terms = np.diff(so_far[:, series, : moves.steps], prepend=0)
            found[person][draws[:, None], np.unique(moves.day)] = terms
    return [terms[:, : len(one)] for terms, one in zip(found, problem.design.trials, strict=True)]


def log_likelihood(problem: Problem, values: ParameterDraws, grid: Grid) -> Floats:
    people = daily_log_likelihood(problem, values.own, values.correlations, grid)
    return np.asarray(np.sum([terms.sum(axis=1) for terms in people], axis=0))
