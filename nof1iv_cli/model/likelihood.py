"""The log-likelihood again, in NumPy, in logs and with no floor: what each fit checks itself by."""

import numpy as np
from scipy.special import log_ndtr

from nof1iv_cli.arrays import Floats, Ints, chunks
from nof1iv_cli.model.days import Days
from nof1iv_cli.model.grid import Grid
from nof1iv_cli.model.orthant import log_orthant
from nof1iv_cli.model.parameters import Values


def _log_emission(days: Days, own: Floats, rho: Floats, grid: Grid) -> Floats:
    """Axes: kind, draw, node."""
    n_alpha = days.exposure_design.shape[1]
    a = np.einsum("ik,dik->id", days.exposure_design, own[:, days.a_owner, :n_alpha])
    b = np.einsum("ik,dik->id", days.outcome_design, own[:, days.b_owner, n_alpha:])
    x_sign, y_sign = days.exposure_design[:, :1], days.outcome_design[:, :1]
    cell_a, cell_b = days.cells.T
    orthant = log_orthant(a[cell_a], b[cell_b], x_sign[cell_a] * y_sign[cell_b] * rho)

    u = np.sqrt(np.abs(rho))[:, None] * grid.node
    noise = np.sqrt(1 - np.abs(rho))[:, None]
    exposure = log_ndtr((a[..., None] + x_sign[..., None] * u) / noise)
    outcome = log_ndtr((b[..., None] + (y_sign * np.sign(rho))[..., None] * u) / noise)
    cells = exposure[cell_a] + outcome[cell_b]
    cells -= cells.max(axis=2, keepdims=True)
    cells += (orthant - np.log(np.exp(cells) @ grid.weight))[..., None]

    constants = np.broadcast_to(np.array([0, -np.inf])[:, None, None], (2, *cells.shape[1:]))
    kinds = np.concatenate([cells, constants])
    for pairs, share in ((days.summed, 1.0), (days.averaged, 0.5)):
        either = np.logaddexp(kinds[pairs[:, 0]], kinds[pairs[:, 1]])
        kinds = np.concatenate([kinds, either + np.log(share)])
    return kinds


def _transition(rho_u: Floats, grid: Grid) -> Floats:
    """Axes: draw, from, to."""
    rho_u = rho_u[:, None, None]
    density = np.exp(-((grid.node - rho_u * grid.node[:, None]) ** 2) / (2 * (1 - rho_u**2)))
    return np.asarray(density / density.sum(axis=2, keepdims=True))


def _filter(
    moves: Ints, impossible: int, shape: Floats, peak: Floats, transition: Floats, start: Floats
) -> Floats:
    state = np.broadcast_to(start, (len(transition), 1, len(start)))
    total = np.zeros(len(transition))
    for day in moves.tolist():
        if day[1] == day[2] == impossible:
            scale = peak[day[0]]
            state = state * shape[day[0]][:, None]
        else:
            before, after = state.shape[1], 1 + (day[2] != impossible)
            kinds = np.reshape(day, (2, 2))[:after, :before]
            scale = peak[kinds].max(axis=(0, 1))
            emission = shape[kinds] * np.exp(peak[kinds] - scale)[..., None]
            state = np.einsum("abdn,dbn->dan", emission, state)
        mass = state.sum(axis=(1, 2))
        total += scale + np.log(mass)
        state = (state / mass[:, None, None]) @ transition
    return total


def log_likelihood(days: Days, values: Values, grid: Grid) -> Floats:
    result = np.zeros(len(values.rho))
    for draws in chunks(len(result), grid.nodes * max(days.n_kinds, grid.nodes)):
        emission = _log_emission(days, values.own[draws], values.rho[draws], grid)
        if grid.nodes == 1 and not days.branches:
            kinds, counts = days.tallies()
            result[draws] = counts @ emission[kinds, :, 0]
            continue
        peak = emission.max(axis=2)
        peak[days.impossible] = 0
        shape = np.exp(emission - peak[..., None])
        transition = _transition(values.rho_u[draws], grid)
        for moves in days.moves:
            result[draws] += _filter(moves, days.impossible, shape, peak, transition, grid.weight)
    return result
