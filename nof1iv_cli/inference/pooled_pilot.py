"""Where the chains of a pooled fit start, and their coordinates and metric."""

import numpy as np

from nof1iv_cli.arrays import Floats
from nof1iv_cli.inference import nuts
from nof1iv_cli.inference.centring import Centring
from nof1iv_cli.inference.nuts import Bind, Care, Pilot
from nof1iv_cli.inference.sample import ChainSample
from nof1iv_cli.model.parameters import Space

# Warm-up, and the draws of all chains: first with no guess at the participants, and then with one.
_RUNS = ((40, 80), (25, 240))
_GRADIENTS = 240
# Stan factors a dense metric at every draw, which beyond this size outweighs the likelihood.
_LARGEST_DENSE = 300


def _first_metric(space: Space) -> Floats:
    guess = np.full(space.size, 0.5)
    # A wider bound squeezes a coefficient into less of the sampler's axis.
    guess[: space.places["score"].start] = 0.1 * (4 / space.prior.bound) ** 2 / space.participants
    return guess


def _metric(space: Space, points: Floats, gradients: Floats) -> Floats:
    """Between each coordinate's variance alone, and its variance given the others."""
    spread, guess = points.std(axis=0) / gradients.std(axis=0).clip(1e-6), _first_metric(space)
    # Shrunk on the log scale, since what many days decide can be far narrower than the guess.
    variances = (spread + 1e-4 * guess) ** 0.9 * guess**0.1
    if not space.scores or space.size > _LARGEST_DENSE:
        return np.asarray(variances)
    # The effect and rho move together. The draws are too few to say that of each participant.
    shared = np.r_[*(space.places[n] for n in ("coefficient", "log_gap", "score", "sigma_score"))]
    correlations = np.zeros((space.size, space.size))
    with np.errstate(all="ignore"):
        correlations[np.ix_(shared, shared)] = 0.8 * np.nan_to_num(np.corrcoef(points[:, shared].T))
    np.fill_diagonal(correlations, 1)
    return np.asarray((correlations + correlations.T) / 2 * np.sqrt(np.outer(variances, variances)))


def from_run(last: ChainSample, bind: Bind, space: Space, rng: np.random.Generator) -> Pilot:
    points = rng.permutation(last.points)
    centring = Centring.fitted(bind(None), space, points)
    centred = centring.centred(points)
    gradients = bind(centring).with_gradient(centred[:_GRADIENTS])[1]
    return Pilot(points, last.ends, _metric(space, centred, gradients), centring)


def from_scratch(
    bind: Bind, space: Space, chains: int, threads: int, rng: np.random.Generator
) -> Pilot:
    """Short chains from scattered starts."""
    scatter = np.ones(space.size)
    scatter[: space.places["score"].start] = 1 / space.prior.bound
    scatter[space.places["sigma_score"]] = 0.5
    starts = space.centre() + scatter * rng.uniform(-1, 1, (chains, space.size))
    pilot = Pilot(starts, starts, _first_metric(space))
    for warmup, draws in _RUNS:
        care = Care(0.8, 5, warmup, draws // min(8, chains))
        pilot = from_run(nuts.sample(bind, pilot, care, threads, rng), bind, space, rng)
    return pilot
