"""NUTS: where its chains start, and how a run is made more careful."""

from dataclasses import dataclass, replace

import numpy as np

from nof1iv_cli.arrays import Floats
from nof1iv_cli.config.analysis import SamplerSettings
from nof1iv_cli.engines.base import METRIC_WARMUP, NutsRun
from nof1iv_cli.inference.centring import Centring
from nof1iv_cli.inference.importance import Approximation
from nof1iv_cli.inference.mixture import moments
from nof1iv_cli.inference.sample import ChainSample, resample
from nof1iv_cli.inference.target import Target

# With this many participants the population's parameters are close to normal.
_MANY_PARTICIPANTS = 25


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
class NutsSettings:
    target_acceptance: float
    max_depth: int
    warmup: int
    draws: int
    step_size: float | None = None


def _first_acceptance(target: Target) -> float:
    layout = target.problem.layout
    if layout.participants < _MANY_PARTICIPANTS:
        return 0.85 if layout.participants or layout.scores else 0.8
    # 0.65 suits a normal posterior, and halves each path. A finer grid means a slow u, whose
    # posterior is skewed, and there so long a step can diverge.
    return 0.65 if target.height == 0 else 0.8


def first_settings(sampler: SamplerSettings, target: Target) -> NutsSettings:
    return NutsSettings(_first_acceptance(target), 10, sampler.warmup, sampler.draws)


def more_careful(
    settings: NutsSettings, pilot: Pilot, last: ChainSample, mixed: bool
) -> tuple[NutsSettings, Pilot]:
    """Half the step after divergences, else a metric fitted afresh. More draws unless `mixed`.

    A pilot with a centring should have been refitted to `last`.
    """
    target = round(1 - (1 - settings.target_acceptance) / 4, 4)
    draws = settings.draws if mixed else 2 * settings.draws
    if not last.statistics["diverging"].any():
        warmup = settings.warmup if pilot.centring else max(500, 2 * settings.warmup)
        return NutsSettings(target, 12, warmup, draws), pilot
    if settings.step_size is None and settings.warmup >= METRIC_WARMUP and not pilot.centring:
        # The step suits the metric that Stan fitted, which is close to the draws' covariance.
        pilot = replace(pilot, metric=0.95 * np.cov(last.points.T) + 0.05 * pilot.metric)
    # Stan's step barely answers to a higher target, so it is set outright. A chain that cannot
    # adapt may stick at a far start, so each goes on from where it ended.
    step = float(last.statistics["step_size"].mean()) / 2
    return NutsSettings(target, 12, settings.warmup, draws, step), replace(pilot, starts=last.ends)


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(1, 2**31 - 1))


def single_pilot(found: Approximation, chains: int, rng: np.random.Generator) -> Pilot:
    return Pilot(
        found.points[resample(found.weights, 1024, rng)],
        found.wide.draw(chains, rng),
        moments(found.points, found.weights)[1],
    )


def sample(
    target: Target, pilot: Pilot, settings: NutsSettings, threads: int, rng: np.random.Generator
) -> ChainSample:
    centring = pilot.centring
    starts = centring.centred(pilot.starts) if centring else pilot.starts
    metric = pilot.metric
    if (
        centring
        and metric.ndim == 2
        and settings.warmup >= METRIC_WARMUP
        and settings.step_size is None
    ):
        # Stan would refit every entry, from too few draws for so many.
        metric = np.diag(metric)
    run = NutsRun(starts, metric, **vars(settings), seed=_seed(rng), threads=threads)
    found = target.density_in(centring).sample(run)
    points, statistics = found.points.reshape(-1, found.points.shape[2]), found.statistics
    if centring:
        points, logs = centring.uncentred(points)
        statistics = statistics | {"lp": statistics["lp"] + logs.reshape(len(starts), -1)}
    return ChainSample(points, statistics, settings.max_depth)


def lengthened(
    earlier: ChainSample,
    target: Target,
    pilot: Pilot,
    settings: NutsSettings,
    threads: int,
    rng: np.random.Generator,
) -> ChainSample:
    """Sound chains, continued until they have the settings' draws."""
    rest = replace(settings, draws=settings.draws - earlier.draws)
    if settings.warmup < METRIC_WARMUP:
        # The metric is still the pilot's, so the step that Stan found for it holds.
        rest = replace(rest, warmup=0, step_size=float(earlier.statistics["step_size"].mean()))
    later = sample(target, replace(pilot, starts=earlier.ends), rest, threads, rng)
    return earlier.followed_by(later)
