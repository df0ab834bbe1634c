"""Where the chains of a pooled fit start, and their coordinates and metric."""

import numpy as np

from nof1iv_cli.arrays import Floats, symmetric_power
from nof1iv_cli.inference import nuts
from nof1iv_cli.inference.centring import GuessedCentring
from nof1iv_cli.inference.exact_centring import exact_centring
from nof1iv_cli.inference.nuts import NutsSettings, Pilot
from nof1iv_cli.inference.sample import ChainSample
from nof1iv_cli.inference.strays import stray_chains
from nof1iv_cli.inference.target import Target
from nof1iv_cli.model.grid import POOLED_LADDER
from nof1iv_cli.model.layout import ParameterLayout
from nof1iv_cli.model.serial import memory_of

# Warm-up, and the draws of all chains: first with no guess at the participants, and then with one.
# The last run is made only where chains strayed.
_RUNS = ((40, 80), (25, 240), (25, 240))
_GRADIENTS = 240
# Stan factors a dense metric at every draw, which beyond this size outweighs the likelihood.
_LARGEST_DENSE = 300
_FIRST_SIGMA = 0.4
# Past this correlation of u from day to day, the coarsest grid would mislead the rest of the pilot.
_SLOW = 0.88


def _first_metric(layout: ParameterLayout) -> Floats:
    guess = np.full(layout.size, 0.5)
    # A wider bound squeezes a coefficient into less of the sampler's axis.
    guess[layout.places["coefficient"]] = 0.1 * (4 / layout.prior.bound) ** 2 / layout.participants
    return guess


def _first_steps(layout: ParameterLayout) -> Floats:
    """With no guess, what moves each coordinate's coefficient as a usual sigma would."""
    sds = np.diagonal(layout.values(layout.centre()[None]).root[0])
    steps = np.ones(layout.size)
    steps[layout.places["deviation"]] = np.repeat(
        np.minimum(_FIRST_SIGMA / sds, 1), layout.participants
    )
    return steps


def _variances(layout: ParameterLayout, points: Floats, gradients: Floats) -> Floats:
    """Between each coordinate's variance alone, and its variance given the others."""
    spread, guess = points.std(axis=0) / gradients.std(axis=0).clip(1e-6), _first_metric(layout)
    # Shrunk on the log scale, since what many days decide can be far narrower than the guess.
    return np.asarray((spread + 1e-4 * guess) ** 0.9 * guess**0.1)


def covariance_from_gradients(points: Floats, gradients: Floats) -> Floats:
    """The geometric mean of the draws' covariance and the inverse of their gradients'.

    For a normal posterior that is its covariance, however the draws lie. It is shrunk toward the
    identity, the more so the fewer the draws.
    """
    draws, size = points.shape
    spread, steepness = (
        np.cov(np.nan_to_num(one).T) + size / draws * np.eye(size) for one in (points, gradients)
    )
    root = symmetric_power(spread, 0.5)
    return np.asarray(root @ symmetric_power(root @ steepness @ root, -0.5) @ root)


def _dense(layout: ParameterLayout, points: Floats, gradients: Floats, variances: Floats) -> Floats:
    # The effect and rho move together. The draws are too few to say that of each participant.
    shared, sds = slice(layout.places["deviation"].start), np.sqrt(variances)
    standard = np.eye(layout.size)
    standard[shared, shared] = covariance_from_gradients(
        (points / sds)[:, shared], (gradients * sds)[:, shared]
    )
    return np.asarray((standard + standard.T) / 2 * np.outer(sds, sds))


def _fitted(points: Floats, starts: Floats, target: Target, rng: np.random.Generator) -> Pilot:
    points, layout = rng.permutation(points), target.problem.layout
    exact = exact_centring(target.problem)
    centring = exact or GuessedCentring.fitted(target.density, layout, points)
    centred = centring.centred(points)
    gradients = target.density_in(centring).with_gradient(centred[:_GRADIENTS])[1]
    metric = _variances(layout, centred, gradients)
    if layout.scores and layout.size <= _LARGEST_DENSE and not exact:
        metric = _dense(layout, centred[:_GRADIENTS], gradients, metric)
    return Pilot(points, starts, metric, centring)


def from_run(last: ChainSample, target: Target, rng: np.random.Generator) -> Pilot:
    """Each chain goes on from its end, but a stray one from a draw of the others."""
    pilot, layout = _fitted(last.points, last.ends, target, rng), target.problem.layout
    assert pilot.centring is not None
    shape = last.chains, last.draws, layout.size
    is_stray = stray_chains(
        target.density_in(pilot.centring),
        pilot.centring.centred(last.points).reshape(shape),
        shared=slice(layout.places["deviation"].start),
    )
    if not is_stray.any():
        return pilot
    points, starts = (
        last.points.reshape(shape)[~is_stray].reshape(-1, layout.size),
        last.ends.copy(),
    )
    starts[is_stray] = rng.choice(points, is_stray.sum(), replace=False)
    return _fitted(points, starts, target, rng)


def from_scratch(target: Target, chains: int, threads: int, rng: np.random.Generator) -> Pilot:
    """Short chains from scattered starts."""
    layout = target.problem.layout
    exact = exact_centring(target.problem)
    steps = np.ones(layout.size) if exact else _first_steps(layout)
    scatter = steps.copy()
    scatter[layout.places["coefficient"]] = 1 / layout.prior.bound
    scatter[layout.places["sigma_score"]] = 0.5
    starts = layout.centre() + scatter * rng.uniform(-1, 1, (chains, layout.size))
    starts = exact.uncentred(starts)[0] if exact else starts
    pilot = Pilot(starts, starts, _first_metric(layout) * steps**2, exact)
    # On the coarsest grid a slow u cannot move at all, and would pass for people's own levels.
    surer = target.at(1) if target.rung is POOLED_LADDER[0] else target
    is_slow = True
    for run, (warmup, draws) in enumerate(_RUNS):
        settings = NutsSettings(0.8, 5, warmup, draws // min(8, chains))
        sample = nuts.sample(surer if is_slow else target, pilot, settings, threads, rng)
        memory = memory_of(layout.values(sample.points).correlations)
        is_slow = np.median(np.abs(memory).max(axis=1)) > _SLOW
        chosen = surer if is_slow else target
        # After the first run a chain may still be climbing, to the highest mode of all.
        if run == 0:
            pilot = _fitted(sample.points, sample.ends, chosen, rng)
            continue
        pilot = from_run(sample, chosen, rng)
        if len(pilot.points) == len(sample.points):
            break
    return pilot
