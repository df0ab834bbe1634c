"""NUTS: where its chains start, and how a run is made more careful."""

from dataclasses import dataclass, replace

import numpy as np

from nof1iv_cli.arrays import Floats, Mask, log_sum_exp, symmetric_power
from nof1iv_cli.config.analysis import SamplerSettings
from nof1iv_cli.model.grid import POOLED_LADDER
from nof1iv_cli.model.parameters import ParameterLayout
from nof1iv_cli.model.serial import memory_of
from nof1iv_cli.sampling.centring import Centring, GuessedCentring, exact_centring
from nof1iv_cli.sampling.engine import METRIC_WARMUP, Density, NutsRun
from nof1iv_cli.sampling.importance import Approximation, moments
from nof1iv_cli.sampling.sample import ChainSample, resample
from nof1iv_cli.sampling.target import Target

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
    """Halves the step after divergences, or else refits the metric. Unmixed chains get longer.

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
    """Continues sound chains until they have the settings' draws."""
    rest = replace(settings, draws=settings.draws - earlier.draws)
    if settings.warmup < METRIC_WARMUP:
        # The metric is still the pilot's, so the step that Stan found for it holds.
        rest = replace(rest, warmup=0, step_size=float(earlier.statistics["step_size"].mean()))
    later = sample(target, replace(pilot, starts=earlier.ends), rest, threads, rng)
    return earlier.followed_by(later)


# Chains of a pooled fit that are caught in a mode of next to no probability.

_DRAWS = 60
_NEGLIGIBLE = 1e-3


def stray_chains(density: Density, chains: Floats, shared: slice) -> Mask:
    """Marks the chains that are caught in a mode of next to no probability.

    `chains` has axes chain, draw and coordinate, in which people's deviations are standard.

    Each chain is carried to the highest, by the difference of their `shared` coordinates' means.
    The mean ratio of the densities then estimates the ratio of the two modes' probabilities. It
    errs low, which keeps a chain, and R-hat is left to speak of modes that are more nearly equal.
    """
    chains = chains[:, :: max(1, chains.shape[1] // _DRAWS)]

    def log_densities(points: Floats) -> Floats:
        return density.log_density(points.reshape(-1, chains.shape[2])).reshape(chains.shape[:2])

    own, centres = log_densities(chains), chains[..., shared].mean(axis=1, keepdims=True)
    carried = chains.copy()
    carried[..., shared] += centres[own.mean(axis=1).argmax()] - centres
    with np.errstate(invalid="ignore", divide="ignore"):
        log_ratios = log_sum_exp(log_densities(carried) - own, axis=1) - np.log(chains.shape[1])
    return np.asarray(log_ratios > -np.log(_NEGLIGIBLE))


# Where the chains of a pooled fit start, and their coordinates and metric.

# Warm-up, and the draws of all chains: first with no guess at the participants, and then with one.
# The last run is made only where chains strayed.
_RUNS = ((40, 80), (25, 240), (25, 240))
_GRADIENTS = 240
# Stan factors a dense metric at every draw, which beyond this size outweighs the likelihood.
_LARGEST_DENSE = 300
_FIRST_SIGMA = 0.4
# Past this correlation of u from day to day, the coarsest grid would mislead the rest of the pilot.
_SLOW = 0.88
_COARSEST = POOLED_LADDER[0].grid.nodes


def _first_metric(layout: ParameterLayout) -> Floats:
    guess = np.full(layout.size, 0.5)
    # A wider bound squeezes a coefficient into less of the sampler's axis.
    guess[layout.places["coefficient"]] = 0.1 * (4 / layout.prior.bound) ** 2 / layout.participants
    return guess


def _first_steps(layout: ParameterLayout) -> Floats:
    """Gives first steps that move each person's coefficients as a usual sigma would."""
    sds = np.diagonal(layout.values(layout.centre()[None]).root[0])
    steps = np.ones(layout.size)
    steps[layout.places["deviation"]] = np.repeat(
        np.minimum(_FIRST_SIGMA / sds, 1), layout.participants
    )
    return steps


def _variances(layout: ParameterLayout, points: Floats, gradients: Floats) -> Floats:
    """Gives variances between each coordinate's own, and its variance given the others."""
    spread, guess = points.std(axis=0) / gradients.std(axis=0).clip(1e-6), _first_metric(layout)
    # Shrunk on the log scale, since what many days decide can be far narrower than the guess.
    return np.asarray((spread + 1e-4 * guess) ** 0.9 * guess**0.1)


def covariance_from_gradients(points: Floats, gradients: Floats) -> Floats:
    """Gives the geometric mean of the draws' covariance and the inverse of their gradients'.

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
    """Refits the pilot to a run. A stray chain starts afresh from a draw of the others."""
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
    """Finds a pooled fit's pilot, by short chains from scattered starts."""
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
    surer = target.at(1) if target.rung and target.rung.grid.nodes == _COARSEST else target
    is_slow = True
    for run, (warmup, draws) in enumerate(_RUNS):
        settings = NutsSettings(0.8, 5, warmup, draws // min(8, chains))
        short_run = sample(surer if is_slow else target, pilot, settings, threads, rng)
        memory = memory_of(layout.values(short_run.points).correlations)
        is_slow = np.median(np.abs(memory).max(axis=1)) > _SLOW
        chosen = surer if is_slow else target
        # After the first run a chain may still be climbing, to the highest mode of all.
        if run == 0:
            pilot = _fitted(short_run.points, short_run.ends, chosen, rng)
            continue
        pilot = from_run(short_run, chosen, rng)
        if len(pilot.points) == len(short_run.points):
            break
    return pilot
