"""One fit from end to end: a pilot, a grid, the sample, the self-check, and bounded retries."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from nof1iv_cli.config.analysis import SamplerSettings
from nof1iv_cli.engines.base import Density
from nof1iv_cli.engines.choice import engine
from nof1iv_cli.engines.programs import program
from nof1iv_cli.inference import importance, nuts, pooled_pilot, selfcheck
from nof1iv_cli.inference.centring import Centring
from nof1iv_cli.inference.posterior import Posterior, estimate, weight_faults
from nof1iv_cli.inference.rules import LEAST_ESS
from nof1iv_cli.inference.sample import ChainSample, Sample, WeightedSample
from nof1iv_cli.model.grid import SERIAL_LADDER
from nof1iv_cli.model.parameters import Space
from nof1iv_cli.model.problem import Problem
from nof1iv_cli.model.quantities import subjects

_PILOT_RUNG = 1
_IMPORTANCE_TRIES = 3
_NEARLY_MIXED = 1.02


def _next_size(sample: WeightedSample) -> int:
    """More proposals cost far less than NUTS. A sample too small to judge by stays as it is."""
    size = len(sample.equal_draws)
    if size < 4 * LEAST_ESS:
        return size
    return int(size * np.clip(2 * LEAST_ESS / sample.ess, 1, 3))


def _moved(sample: Sample, turned: Space, space: Space) -> Sample:
    """Back in the coordinates of the problem as it was given."""
    points = space.points_from(turned, sample.points)
    log_density = sample.log_density - turned.log_prior(sample.points) + space.log_prior(points)
    if isinstance(sample, WeightedSample):
        return replace(sample, points=points, log_density=log_density)
    return ChainSample(points, sample.statistics | {"lp": log_density.reshape(sample.chains, -1)})


@dataclass(frozen=True, eq=False)
class Inference:
    """`attempts` records each sample that was drawn; the last is `posterior`."""

    posterior: Posterior
    faults: list[str]
    attempts: list[dict[str, Any]]
    notes: list[str]


@dataclass(eq=False)
class Fitter:
    """Every random number comes from `rng`, in an order that `threads` does not affect."""

    problem: Problem
    sampler: SamplerSettings
    rng: np.random.Generator
    threads: int = 1
    rung: int = 0
    _proposals: int = 0
    _densities: dict[int, Density] = field(default_factory=dict)

    def bind(self, centring: Centring | None) -> Density:
        if not centring and self.rung in self._densities:
            return self._densities[self.rung]
        problem = self.problem
        data = problem.stan_data(problem.ladder[self.rung].grid if problem.ladder else None)
        data |= centring.stan_data() if centring else {}
        found = engine(self.sampler.engine).bind(program(problem.program), data, problem.space)
        return found if centring else self._densities.setdefault(self.rung, found)

    @property
    def density(self) -> Density:
        return self.bind(None)

    @property
    def _weighs(self) -> bool:
        return self.sampler.algorithm == "importance" and not self.problem.space.participants

    @cached_property
    def _top_rung(self) -> int:
        return max(0, len(self.problem.ladder) - 1)

    def _choose_grid(self, pilot: nuts.Pilot, lowest: int) -> None:
        if not self.problem.ladder:
            return
        points = pilot.points[: selfcheck.draws_to_check(self.problem, not self._weighs)]
        check = selfcheck.SelfCheck(self.problem, points)
        for self.rung in range(lowest, self._top_rung + 1):  # noqa: B020
            finer = self.problem.ladder[self.rung].check
            if check.shift(self.density.log_density(points), finer) <= selfcheck.PILOT_SHIFT_LIMIT:
                return

    def prepare(self, lowest: int = 0) -> None:
        """Finds a rough posterior, and the coarsest grid from `lowest` up that suits it."""
        space, chains = self.problem.space, self.sampler.chains
        # One person's posterior reaches the corners where the coarsest grid is poor.
        cheapest = space.participants or self.problem.ladder is not SERIAL_LADDER
        self.rung = piloted = max(lowest, 0 if cheapest else _PILOT_RUNG)
        if space.participants:
            self._pilot = pooled_pilot.from_scratch(
                self.bind, space, chains, self.threads, self.rng
            )
        else:
            self._approximation = importance.approximate(self.density, space, self.rng)
            self._pilot = nuts.single_pilot(self._approximation, chains, self.rng)
        if space.prior.serial.is_better_turned_over(space.values(self._pilot.points).correlations):
            self.problem, self._densities = self.problem.turned_over(), {}
            self.prepare(lowest)
            return
        self._choose_grid(self._pilot, lowest)
        if self.rung > piloted + 1 and not space.participants:
            # The pilot's grid was far too coarse, so it may have looked in the wrong place.
            self.prepare(piloted + 2)

    def draw(self, care: nuts.Care | None) -> tuple[Sample, dict[str, Any]]:
        """By NUTS, or by importance sampling if `care` is None; with the self-check's verdict."""
        record: dict[str, Any]
        sample: Sample
        if care is None:
            size = self._proposals or self.sampler.chains * self.sampler.draws
            sample = importance.weigh(self.density, self._approximation.proposal, size, self.rng)
            record = {"algorithm": "importance", "proposals": size}
        else:
            sample = nuts.sample(self.bind, self._pilot, care, self.threads, self.rng)
            record = {"algorithm": "nuts", "chains": self.sampler.chains, **vars(care)}
        if self.problem.ladder:
            rung = self.problem.ladder[self.rung]
            picks = self.rng.permutation(sample.equal_draws)
            picks = picks[: selfcheck.draws_to_check(self.problem, care is not None)]
            check = selfcheck.SelfCheck(self.problem, sample.points[picks])
            record["grid"] = vars(rung.grid)
            record["grid_shift"] = check.shift(sample.log_density[picks], rung.check)
        return sample, record

    def _draw_on_a_sound_grid(
        self, care: nuts.Care | None, attempts: list[dict[str, Any]]
    ) -> Sample:
        while True:
            sample, record = self.draw(care)
            attempts.append(record)
            if record.get("grid_shift", 0) <= selfcheck.SHIFT_LIMIT or self.rung == self._top_rung:
                return sample
            if isinstance(sample, WeightedSample) and weight_faults(sample):
                return sample
            self._choose_grid(self._pilot, self.rung + 1)

    def _summarised(self, sample: Sample, record: dict[str, Any]) -> Posterior:
        everyone = subjects(self.problem, sample.points, self.rng)
        posterior = Posterior(sample, [estimate(subject, sample) for subject in everyone])
        record |= posterior.diagnostics
        return posterior

    def _by_importance(self, attempts: list[dict[str, Any]]) -> Posterior | list[str]:
        """The posterior, or else why the weights will not do."""
        for _ in range(_IMPORTANCE_TRIES):
            sample = self._draw_on_a_sound_grid(None, attempts)
            assert isinstance(sample, WeightedSample)
            if not (faults := weight_faults(sample)):
                return self._summarised(sample.without_negligible(), attempts[-1])
            attempts[-1] |= {"pareto_k": sample.pareto_k, "ess": sample.ess}
            self._approximation = importance.refine(sample, self.problem.space)
            self._proposals = _next_size(sample)
        return faults

    def _by_nuts(self, attempts: list[dict[str, Any]]) -> Posterior:
        care = nuts.first_care(self.sampler, self.problem.space)
        for retry in range(1 + self.sampler.retries):
            posterior = self._summarised(self._draw_on_a_sound_grid(care, attempts), attempts[-1])
            if not posterior.faults or retry == self.sampler.retries:
                break
            assert isinstance(posterior.sample, ChainSample)
            if (space := self.problem.space).participants:
                self._pilot = pooled_pilot.from_run(posterior.sample, self.bind, space, self.rng)
            found, mixed = posterior.diagnostics, not posterior.mixing_faults
            if not (retry or found["divergences"]) and found["rhat"] < _NEARLY_MIXED:
                care, self._pilot = nuts.more_draws(care, self._pilot, posterior.sample)
            else:
                care, self._pilot = nuts.more_care(care, self._pilot, posterior.sample, mixed)
        return posterior

    def infer(self) -> Inference:
        attempts: list[dict[str, Any]] = []
        notes: list[str] = []
        space = self.problem.space
        self.prepare()
        posterior = self._by_importance(attempts) if self._weighs else self._by_nuts(attempts)
        if isinstance(posterior, list):
            notes.append(f"Importance sampling fell back to NUTS: {'; '.join(posterior)}.")
            posterior = self._by_nuts(attempts)
        faults = posterior.faults
        shift = attempts[-1].get("grid_shift", 0)
        if not shift <= selfcheck.SHIFT_LIMIT:
            faults.append(
                f"the likelihood is not exact enough even on the finest grid (a mean may be off "
                f"by {shift:.2f} sd), as happens when a covariate has a wild value"
            )
        if self.problem.space is not space:
            posterior = replace(
                posterior, sample=_moved(posterior.sample, self.problem.space, space)
            )
        return Inference(posterior, faults, attempts, notes)
