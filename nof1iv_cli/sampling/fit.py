"""One fit from end to end: a pilot, a grid, the sample, the self-check, and bounded retries."""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from nof1iv_cli.arrays import Floats
from nof1iv_cli.config.analysis import SamplerSettings
from nof1iv_cli.model.grid import Grid
from nof1iv_cli.model.likelihood import log_likelihood
from nof1iv_cli.model.parameters import ParameterLayout
from nof1iv_cli.model.problem import Problem
from nof1iv_cli.sampling import importance, nuts
from nof1iv_cli.sampling.importance import Approximation
from nof1iv_cli.sampling.nuts import NutsSettings, Pilot, from_run, from_scratch
from nof1iv_cli.sampling.posterior import Posterior, summarised, weight_faults
from nof1iv_cli.sampling.sample import LEAST_ESS, RHAT_LIMIT, ChainSample, Sample, WeightedSample
from nof1iv_cli.sampling.target import Target

# The self-check: would the posterior move if the likelihood were computed on a finer grid?

# In posterior standard deviations.
SHIFT_LIMIT = 0.05


def pilot_limit(problem: Problem) -> float:
    """Gives the shift that a pilot may show. It is lower, so that a fit is seldom redone."""
    return 0.04 if problem.is_pooled else 0.03


def draws_to_check(problem: Problem, by_nuts: bool) -> int:
    """Says how many draws to check. A long trial's posterior is narrow, so fewer cover it.

    A false alarm costs a refit, which by NUTS is dear enough to be worth a surer check.
    """
    longest = max(len(trial) for trial in problem.design.trials)
    return int(np.clip(25_000 // longest, 64, 256)) * (4 if by_nuts else 1)


def looks(problem: Problem, by_nuts: bool) -> list[int]:
    """Says how many draws to check first, and how many if those leave a doubt.

    A series' posterior is narrow too, and each of its draws is dear.
    """
    size = draws_to_check(problem, by_nuts)
    return [size // 4, size] if problem.is_pooled else [size]


@dataclass(eq=False)
class SelfCheck:
    """Holds posterior draws, and what each finer grid makes of them."""

    problem: Problem
    points: Floats
    _exact: dict[Grid, Floats] = field(default_factory=dict)

    def shift(self, log_density: Floats, finer: Grid) -> float:
        """Gives the most that a parameter's mean moves on reweighting, plus two standard errors."""
        layout = self.problem.layout
        values = layout.values(self.points)
        with np.errstate(divide="ignore", invalid="ignore"):
            if finer not in self._exact:
                # A resample repeats many of its points.
                distinct, which = np.unique(self.points, axis=0, return_inverse=True)
                exact = log_likelihood(self.problem, layout.values(distinct), finer)
                self._exact[finer] = (exact + layout.log_prior(distinct))[which.ravel()]
            error = self._exact[finer] - log_density
            weights = np.exp(error - error.max())
        if not np.isfinite(weights).all():
            return np.inf
        draws = np.column_stack(
            [*layout.named(values).values(), values.own.reshape(len(error), -1)]
        )
        standard = (draws - draws.mean(axis=0)) / np.maximum(draws.std(axis=0), 1e-12)
        terms = (weights / weights.mean() - 1)[:, None] * standard
        return float((np.abs(terms.mean(axis=0)) + 2 * terms.std(axis=0) / len(error) ** 0.5).max())


_PILOT_HEIGHT = 1
_IMPORTANCE_TRIES = 3
# Weights that count for less than this share of the proposals leave an interval's ends unsteady,
# and mostly too close together, even where they meet the rule of convergence.
_EVEN_SHARE = 0.4
_NEARLY_MIXED = 1.02
# Unless the config gives the draws, NUTS goes on until the headline's bulk ESS is this large.
HEADLINE_ESS = 1000
# The draws of all chains in a pooled fit's first batch. One person's draws are cheap and have
# longer tails, whose ends a short batch would leave unsteady, so they start at the usual length.
_FIRST_POOLED_BATCH = 2000
_LEAST_IN_A_CHAIN = 200
# Chains that have converged may run to this many times `sampler.draws`, for the headline's sake.
_LONGEST = 4
# The manifest's account of one sample that was drawn.
Attempt = dict[str, Any]


def _next_size(sample: WeightedSample, asked: int) -> int:
    """Says how many proposals to try next. More of them cost far less than NUTS."""
    size = len(sample.equal_draws)
    if size < 4 * LEAST_ESS:
        return size
    return int(size * np.clip(2 * _EVEN_SHARE * asked / sample.ess, 1, 3))


def _moved(sample: Sample, reflected: ParameterLayout, layout: ParameterLayout) -> Sample:
    """Moves a sample back into the coordinates of the problem as it was given."""
    points = layout.points_from(reflected, sample.points)
    log_density = sample.log_density - reflected.log_prior(sample.points) + layout.log_prior(points)
    if isinstance(sample, WeightedSample):
        return replace(sample, points=points, log_density=log_density)
    statistics = sample.statistics | {"lp": log_density.reshape(sample.chains, -1)}
    return replace(sample, points=points, statistics=statistics)


@dataclass(frozen=True, eq=False)
class Inference:
    """`attempts` records each sample that was drawn; the last is `posterior`."""

    posterior: Posterior
    faults: list[str]
    attempts: list[Attempt]
    notes: list[str]


@dataclass(frozen=True, eq=False)
class Start:
    """Where sampling begins. Only one person's fit has an `approximation`."""

    target: Target
    pilot: Pilot
    approximation: Approximation | None = None


@dataclass(frozen=True, eq=False)
class Fitter:
    """Every random number comes from `rng`, in an order that `threads` does not affect."""

    problem: Problem
    sampler: SamplerSettings
    rng: np.random.Generator
    threads: int = 1

    @property
    def _weighs(self) -> bool:
        return self.sampler.algorithm == "importance" and not self.problem.layout.participants

    def _on_a_suitable_grid(self, start: Start, lowest: int) -> Start:
        """Finds the coarsest grid from `lowest` up that suits the pilot's draws."""
        problem = start.target.problem
        points = start.pilot.points[: draws_to_check(problem, not self._weighs)]
        check, target = SelfCheck(problem, points), start.target
        for height in range(lowest, len(problem.ladder)):
            target = start.target.at(height)
            shift = check.shift(target.density.log_density(points), problem.ladder[height].check)
            if shift <= pilot_limit(problem):
                break
        return replace(start, target=target)

    def _piloted(self, target: Target) -> Start:
        layout, chains = target.problem.layout, self.sampler.chains
        if layout.participants:
            return Start(target, from_scratch(target, chains, self.threads, self.rng))
        found = importance.approximate(target.density, layout, self.rng)
        return Start(target, nuts.single_pilot(found, chains, self.rng), found)

    def start(self, problem: Problem, lowest: int = 0) -> Start:
        """Finds a rough posterior, and the coordinates and the grid that suit it."""
        layout = problem.layout
        # One person's posterior reaches the corners where the coarsest grid is poor.
        has_grid = len(problem.ladder) > _PILOT_HEIGHT and problem.ladder[0].grid.nodes > 1
        height = max(lowest, _PILOT_HEIGHT if has_grid and not problem.is_pooled else 0)
        start = self._piloted(Target(problem, self.sampler.engine, height))
        correlations = layout.values(start.pilot.points).correlations
        if problem.serial.is_better_reflected(correlations, problem.is_pooled):
            return self.start(problem.reflected(), lowest)
        start = self._on_a_suitable_grid(start, lowest)
        # A series' ladder has more low rungs, and its pilot costs more.
        far_finer = height + (4 if problem.is_pooled else 2)
        if start.target.height >= far_finer:
            # The pilot's grid was far too coarse, so it may have looked in the wrong place.
            return self.start(problem, far_finer)
        return start

    def draw(
        self, start: Start, how: NutsSettings | int, earlier: ChainSample | None = None
    ) -> tuple[Sample, Attempt]:
        """Draws by NUTS, or weighs so many proposals, and runs the self-check.

        NUTS goes on from any `earlier` chains, and keeps their draws.
        """
        target = start.target
        attempt: Attempt
        sample: Sample
        if isinstance(how, NutsSettings):
            run = partial(nuts.lengthened, earlier) if earlier else nuts.sample
            sample = run(target, start.pilot, how, self.threads, self.rng)
            attempt = {"algorithm": "nuts", "chains": self.sampler.chains, **vars(how)}
        else:
            assert start.approximation is not None
            sample = importance.weigh(target.density, start.approximation.proposal, how, self.rng)
            attempt = {"algorithm": "importance", "proposals": how}
        if target.rung:
            picks = self.rng.permutation(sample.equal_draws)
            for size in looks(target.problem, isinstance(how, NutsSettings)):
                check = SelfCheck(target.problem, sample.points[picks[:size]])
                shift = check.shift(sample.log_density[picks[:size]], target.rung.check)
                if shift <= SHIFT_LIMIT:
                    break
            attempt |= {"grid": vars(target.rung.grid), "grid_shift": shift}
        return sample, attempt

    def _draw_on_a_sound_grid(
        self,
        start: Start,
        how: NutsSettings | int,
        attempts: list[Attempt],
        earlier: ChainSample | None = None,
    ) -> tuple[Start, Sample]:
        while True:
            sample, attempt = self.draw(start, how, earlier)
            attempts.append(attempt)
            if attempt.get("grid_shift", 0) <= SHIFT_LIMIT or start.target.is_at_the_top:
                return start, sample
            if isinstance(sample, WeightedSample) and weight_faults(sample):
                return start, sample
            start, earlier = self._on_a_suitable_grid(start, start.target.height + 1), None

    def _summarised(self, start: Start, sample: Sample, attempt: Attempt) -> Posterior:
        layout = start.target.problem.layout
        if layout is not self.problem.layout:
            sample = _moved(sample, layout, self.problem.layout)
        posterior = summarised(self.problem, sample, self.rng)
        attempt |= posterior.diagnostics
        return posterior

    def _by_importance(self, start: Start, attempts: list[Attempt], notes: list[str]) -> Posterior:
        size = asked = self.sampler.chains * self.sampler.draws
        for retry in range(_IMPORTANCE_TRIES):
            start, sample = self._draw_on_a_sound_grid(start, size, attempts)
            assert isinstance(sample, WeightedSample)
            kept = sample.thinned(asked, self.rng) if size > asked else sample.without_negligible()
            faults = weight_faults(kept)
            if not faults and (retry or sample.ess >= _EVEN_SHARE * asked):
                return self._summarised(start, kept, attempts[-1])
            attempts[-1] |= {"pareto_k": sample.pareto_k, "ess": sample.ess}
            refined = importance.refine(sample, start.target.problem.layout)
            start, size = replace(start, approximation=refined), _next_size(sample, asked)
        notes.append(f"Importance sampling fell back to NUTS: {'; '.join(faults)}.")
        return self._by_nuts(start, attempts)

    def _next_length(self, posterior: Posterior, drawn: int, usual: int) -> int:
        """Gives the draws that each chain should have, which is `drawn` if it is time to stop.

        An unconverged fit stops at the `usual` length, or on a divergence, to be retried.
        """
        found = posterior.diagnostics
        if self.sampler.are_draws_given or found["divergences"] or np.isnan(found["rhat"]):
            return drawn
        # The effective sizes grow in step with the draws, and R-hat's excess over 1 falls so.
        shortfall = max(
            HEADLINE_ESS / posterior.headline_ess,
            LEAST_ESS / found["ess"],
            (found["rhat"] - 1) / (RHAT_LIMIT - 1),
        )
        if shortfall <= 1 and not posterior.faults:
            return drawn
        longest = usual if posterior.faults else _LONGEST * usual
        return max(drawn, min(math.ceil(drawn * np.clip(1.1 * shortfall, 1.25, 3)), longest))

    def _in_batches(
        self,
        start: Start,
        settings: NutsSettings,
        attempts: list[Attempt],
        earlier: ChainSample | None = None,
    ) -> tuple[Start, ChainSample, Posterior]:
        """Runs NUTS, going on from any `earlier` chains, until it has drawn enough."""
        draws = settings.draws
        if self.problem.is_pooled and not (self.sampler.are_draws_given or earlier):
            first = math.ceil(_FIRST_POOLED_BATCH / self.sampler.chains)
            draws = min(draws, max(_LEAST_IN_A_CHAIN, first))
        while True:
            batch = replace(settings, draws=draws)
            start, sample = self._draw_on_a_sound_grid(start, batch, attempts, earlier)
            assert isinstance(sample, ChainSample)
            posterior = self._summarised(start, sample, attempts[-1])
            earlier, draws = sample, self._next_length(posterior, draws, settings.draws)
            if draws == sample.draws:
                return start, sample, posterior
            # A batch is no attempt of its own.
            attempts.pop()

    def _by_nuts(self, start: Start, attempts: list[Attempt]) -> Posterior:
        settings = nuts.first_settings(self.sampler, start.target)
        start, sample, posterior = self._in_batches(start, settings, attempts)
        for retry in range(self.sampler.retries):
            if not posterior.faults:
                break
            pilot, found, earlier = start.pilot, posterior.diagnostics, None
            if not (retry or found["divergences"]) and found["rhat"] < _NEARLY_MIXED:
                settings, earlier = replace(settings, draws=2 * sample.draws), sample
            else:
                if self.problem.is_pooled:
                    pilot = from_run(sample, start.target, self.rng)
                mixed = not posterior.mixing_faults
                settings, pilot = nuts.more_careful(settings, pilot, sample, mixed)
            start = replace(start, pilot=pilot)
            start, sample, posterior = self._in_batches(start, settings, attempts, earlier)
        return posterior

    def infer(self) -> Inference:
        attempts: list[Attempt] = []
        notes: list[str] = []
        start = self.start(self.problem)
        if self._weighs:
            posterior = self._by_importance(start, attempts, notes)
        else:
            posterior = self._by_nuts(start, attempts)
        faults = posterior.faults
        shift = attempts[-1].get("grid_shift", 0)
        if not shift <= SHIFT_LIMIT:
            faults.append(
                f"the likelihood is not exact enough even on the finest grid (a mean may be off "
                f"by {shift:.2f} sd), as happens when a covariate has a wild value"
            )
        return Inference(posterior, faults, attempts, notes)
