"""Everything that a fit reports on, as draws: for each participant, and for a series as a whole."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from nof1iv_cli.arrays import Floats
from nof1iv_cli.data.trial import Trial
from nof1iv_cli.model import estimands
from nof1iv_cli.model.covariates import Series
from nof1iv_cli.model.estimands import ArmPair, Contrast, Regime, arm_pairs, averaged_over, stacked
from nof1iv_cli.model.layout import ParameterDraws
from nof1iv_cli.model.patterns import covariate_patterns
from nof1iv_cli.model.person import Parameters
from nof1iv_cli.model.population import Population
from nof1iv_cli.model.problem import Problem
from nof1iv_cli.model.variables import Variable, by_name

Level = Literal["participant", "overall", "new_participant", "population"]


@dataclass(frozen=True, eq=False)
class Subject:
    """Whom a row of a table is about, with the trials that inform it."""

    level: Level
    participant: str
    trials: tuple[Trial, ...]
    variables: tuple[Variable, ...]
    pairs: dict[ArmPair, dict[str, Contrast]]
    arm_means: dict[int, Floats]

    @cached_property
    def parameters(self) -> dict[str, Floats]:
        return by_name(self.variables)

    @property
    def contrasts(self) -> dict[str, Contrast]:
        """Those of the first pair of arms."""
        return next(iter(self.pairs.values()))


def people_in(problem: Problem, values: ParameterDraws) -> list[Parameters]:
    return [
        problem.layout.person(values.own[:, n], values.correlations, origin)
        for n, origin in enumerate(problem.origins.tolist())
    ]


def _new_participant(
    problem: Problem, values: ParameterDraws, rng: np.random.Generator
) -> tuple[Floats, Parameters]:
    """Fresh coefficients for each draw. What people keep is taken from the participants in turn."""
    hierarchy, draws = problem.layout.hierarchy, np.arange(len(values.own))
    # In the file's order, their baselines could look like a chain that has not mixed.
    turn = rng.permutation(draws % hierarchy.participants)
    deviation = rng.standard_normal((len(draws), hierarchy.n_personal, 1))
    fresh = (values.root @ deviation)[:, hierarchy.personal_positions(hierarchy.varying), 0]
    own, varying = values.own[draws, turn], hierarchy.own_positions(hierarchy.varying)
    own[:, varying] = values.mean[draws, turn][:, varying] + fresh
    return own, problem.layout.person(own, values.correlations, problem.origins[turn])


def headline_contrast(problem: Problem, points: Floats, rng: np.random.Generator) -> Contrast:
    """`dd` alone, of the person or the population, for the first pair of arms."""
    values = problem.layout.values(points)
    own = [
        estimands.steady_regimes(problem.model, person, covariate_patterns([series], 0))
        for person, series in zip(people_in(problem, values), problem.design.series, strict=True)
    ]
    found, pair = averaged_over(stacked(own), 0), arm_pairs(problem.arms)[0]
    if problem.layout.participants:
        found = Population.of(problem, values, found, rng).average(estimands.steady_regimes)
    return Contrast(found[pair.arm], found[pair.against])


def _regimes(problem: Problem, person: Parameters, series: Sequence[Series]) -> Regime:
    days = covariate_patterns(series, problem.model.lags)
    return estimands.all_regimes(problem.model, person, days)


def _subject(
    problem: Problem,
    level: Level,
    trials: tuple[Trial, ...],
    variables: tuple[Variable, ...],
    regimes: Regime,
) -> Subject:
    pairs = {
        pair: estimands.contrasts(problem.model, regimes, pair) for pair in arm_pairs(problem.arms)
    }
    if problem.comparator:
        pairs = {pair: {problem.comparator: found["dd"]} for pair, found in pairs.items()}
    participant = trials[0].participant if level == "participant" else ""
    means = {arm: regimes.mean[arm] for arm in problem.arms}
    return Subject(level, participant, trials, variables, pairs, means)


def subjects(
    problem: Problem, points: Floats, rng: np.random.Generator
) -> tuple[list[Subject], Population | None]:
    """With pooling, the population too, for how its effect varies."""
    layout, everyone, trials = problem.layout, problem.design.series, problem.design.trials
    values = layout.values(points)
    own = [
        _regimes(problem, person, [series])
        for person, series in zip(people_in(problem, values), everyone, strict=True)
    ]
    if not layout.participants:
        return [_subject(problem, "participant", trials, layout.variables(values), own[0])], None
    people = [
        _subject(
            problem, "participant", (trial,), layout.personal_variables(values.own[:, n]), own[n]
        )
        for n, trial in enumerate(trials)
    ]
    overall = averaged_over(stacked(own), 0)
    fresh, newcomer = _new_participant(problem, values, rng)
    predicted = _regimes(problem, newcomer, everyone)
    population = Population.of(problem, values, overall, rng)
    return [
        *people,
        _subject(problem, "overall", trials, layout.variables(values), overall),
        _subject(problem, "new_participant", trials, layout.personal_variables(fresh), predicted),
        _subject(problem, "population", trials, (), population.average(estimands.all_regimes)),
    ], population
