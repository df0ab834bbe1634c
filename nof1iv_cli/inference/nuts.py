"""NUTS: where its chains start, and how a run is made more careful."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from nof1iv_cli.arrays import Floats
from nof1iv_cli.config.analysis import SamplerSettings
from nof1iv_cli.engines.base import METRIC_WARMUP, Density, NutsRun
from nof1iv_cli.inference.centring import Centring
from nof1iv_cli.inference.importance import Approximation
from nof1iv_cli.inference.mixture import moments
from nof1iv_cli.inference.sample import ChainSample, resample
from nof1iv_cli.model.parameters import Space

# With this many participants the population's parameters are close to normal.
_MANY_PARTICIPANTS = 25


# A problem's density, in the coordinates of a centring if one is given.
Bind = Callable[[Centring | None], Density]


@dataclass(frozen=True, eq=False)
class Pilot:
    """A rough posterior: equally weighted points, the chains' starts, and an inverse metric.

    Only the metric is in the coordinates of the `centring`.
    """

    points: Floats
    starts: Floats
    metric: Floats
    centring: Centring | None = None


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
    """Half the step after divergences, else a metric fitted afresh. More draws unless `mixed`.

    A pilot with a centring should have been refitted to `last`.
    """
    target = round(1 - (1 - care.target_acceptance) / 4, 4)
    draws = care.draws if mixed else 2 * care.draws
    if not last.statistics["diverging"].any():
        warmup = care.warmup if pilot.centring else max(500, 2 * care.warmup)
        return Care(target, 12, warmup, draws), pilot
    if care.step_size is None and care.warmup >= METRIC_WARMUP and not pilot.centring:
        # The step suits the metric that Stan fitted, which is close to the draws' covariance.
        pilot = replace(pilot, metric=0.95 * np.cov(last.points.T) + 0.05 * pilot.metric)
    # Stan's step barely answers to a higher target, so it is set outright. A chain that cannot
    # adapt may stick at a far start, so each goes on from where it ended.
    step = float(last.statistics["step_size"].mean()) / 2
    return Care(target, 12, care.warmup, draws, step), replace(pilot, starts=last.ends)


def more_draws(care: Care, pilot: Pilot, last: ChainSample) -> tuple[Care, Pilot]:
    """For chains that are sound and only short: twice the draws, from where they ended."""
    return replace(care, draws=2 * care.draws), replace(pilot, starts=last.ends)


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(1, 2**31 - 1))


def single_pilot(found: Approximation, chains: int, rng: np.random.Generator) -> Pilot:
    return Pilot(
        found.points[resample(found.weights, 1024, rng)],
        found.wide.draw(chains, rng),
        moments(found.points, found.weights)[1],
    )


def sample(
    bind: Bind, pilot: Pilot, care: Care, threads: int, rng: np.random.Generator
) -> ChainSample:
    centring = pilot.centring
    starts = centring.centred(pilot.starts) if centring else pilot.starts
    metric = pilot.metric
    if centring and metric.ndim == 2 and care.warmup >= METRIC_WARMUP and care.step_size is None:
        # Stan would refit every entry, from too few draws for so many.
        metric = np.diag(metric)
    run = NutsRun(starts, metric, **vars(care), seed=_seed(rng), threads=threads)
    found = bind(centring).sample(run)
    points, statistics = found.points.reshape(-1, found.points.shape[2]), found.statistics
    if centring:
        points, logs = centring.uncentred(points)
        statistics = statistics | {"lp": statistics["lp"] + logs.reshape(len(starts), -1)}
    return ChainSample(points, statistics)
