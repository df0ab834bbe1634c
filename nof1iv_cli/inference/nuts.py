"""NUTS: where its chains start, and how a run is made more careful."""

from dataclasses import dataclass, replace

import numpy as np

from nof1iv_cli.arrays import Floats
from nof1iv_cli.config.analysis import SamplerSettings
from nof1iv_cli.engines.base import METRIC_WARMUP, Density, NutsRun
from nof1iv_cli.inference.importance import Approximation
from nof1iv_cli.inference.mixture import moments
from nof1iv_cli.inference.sample import ChainSample, resample
from nof1iv_cli.model.parameters import Space

_POOLED_PILOT_WARMUP = 50
_POOLED_PILOT_DRAWS = 240
# With this many participants the population's parameters are close to normal.
_MANY_PARTICIPANTS = 25


@dataclass(frozen=True, eq=False)
class Pilot:
    """A rough posterior: equally weighted points, the chains' starts, and an inverse metric."""

    points: Floats
    starts: Floats
    metric: Floats


@dataclass(frozen=True)
class Care:
    target_acceptance: float
    max_depth: int
    warmup: int
    draws: int
    step_size: float | None = None


def first_care(sampler: SamplerSettings, space: Space) -> Care:
    hard = space.participants < _MANY_PARTICIPANTS if space.participants else space.scores
    return Care(0.85 if hard else 0.8, 10, sampler.warmup, sampler.draws)


def more_care(care: Care, pilot: Pilot, last: ChainSample, mixed: bool) -> tuple[Care, Pilot]:
    """Half the step after divergences, else a metric fitted afresh. More draws unless `mixed`."""
    target = round(1 - (1 - care.target_acceptance) / 4, 4)
    draws = care.draws if mixed else 2 * care.draws
    if not last.statistics["diverging"].any():
        return Care(target, 12, max(500, 2 * care.warmup), draws), pilot
    if care.step_size is None and care.warmup >= METRIC_WARMUP:
        # The step suits the metric that Stan fitted, which is close to the draws' covariance.
        spread = np.cov(last.points.T) if pilot.metric.ndim == 2 else last.points.var(axis=0)
        pilot = replace(pilot, metric=0.95 * spread + 0.05 * pilot.metric)
    # Stan's step barely answers to a higher target, so it is set outright. A chain that cannot
    # adapt may stick at a far start, so each goes on from where it ended.
    step = float(last.statistics["step_size"].mean()) / 2
    ends = last.points[care.draws - 1 :: care.draws]
    return Care(target, 12, care.warmup, draws, step), replace(pilot, starts=ends)


def more_draws(care: Care, pilot: Pilot, last: ChainSample) -> tuple[Care, Pilot]:
    """For chains that are sound and only short: twice the draws, from where they ended."""
    ends = last.points[care.draws - 1 :: care.draws]
    metric = pilot.metric if pilot.metric.ndim == 2 else last.points.var(axis=0)
    return replace(care, draws=2 * care.draws), replace(pilot, starts=ends, metric=metric)


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(1, 2**31 - 1))


def single_pilot(found: Approximation, chains: int, rng: np.random.Generator) -> Pilot:
    return Pilot(
        found.points[resample(found.weights, 1024, rng)],
        found.wide.draw(chains, rng),
        moments(found.points, found.weights)[1],
    )


def pooled_pilot(
    density: Density, space: Space, chains: int, threads: int, rng: np.random.Generator
) -> Pilot:
    """Short chains from scattered starts. Their draws, taken together, give the metric."""
    n = space.places["score"].start
    guess = np.full(space.size, 0.5)
    # A wider bound squeezes a coefficient into less of the sampler's axis.
    squeeze = 4 / space.prior.bound
    guess[:n] = 0.1 * squeeze**2 / space.participants
    starts = space.centre() + rng.uniform(-1, 1, (chains, space.size))
    starts[:, :n] = space.centre()[:n] + squeeze * rng.uniform(-0.25, 0.25, (chains, n))
    draws = max(30, _POOLED_PILOT_DRAWS // chains)
    run = NutsRun(starts, guess, _POOLED_PILOT_WARMUP, draws, None, 0.8, 5, _seed(rng), threads)
    found = density.sample(run)
    points = found.points.reshape(-1, space.size)
    # Shrunk on the log scale, since what many days decide can be far narrower than the guess.
    metric = (points.var(axis=0) + 1e-4 * guess) ** 0.9 * guess**0.1
    return Pilot(rng.permutation(points), found.points[:, -1], metric)


def sample(
    density: Density, pilot: Pilot, care: Care, threads: int, rng: np.random.Generator
) -> ChainSample:
    found = density.sample(
        NutsRun(pilot.starts, pilot.metric, **vars(care), seed=_seed(rng), threads=threads)
    )
    return ChainSample(found.points.reshape(-1, found.points.shape[2]), found.statistics)
