"""What a fit reports for each person, for the participants together, and for people like them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np
from scipy.special import gammaincinv

from nof1iv_cli.arrays import Floats, Ints, symmetric_power
from nof1iv_cli.diary.trial import Trial
from nof1iv_cli.model import estimands
from nof1iv_cli.model.coefficients import Variable, by_name
from nof1iv_cli.model.covariates import AtModifierValue, Series
from nof1iv_cli.model.estimands import (
    ArmPair,
    Contrast,
    CovariatePatterns,
    Regime,
    arm_pairs,
    averaged_over,
    covariate_patterns,
    stacked,
    steady_regimes,
)
from nof1iv_cli.model.family import Model
from nof1iv_cli.model.parameters import ParameterDraws
from nof1iv_cli.model.problem import Problem
from nof1iv_cli.model.serial import Parameters

# People like the participants: averages over the distribution of their coefficients.

Regimes = Callable[[Model, Parameters, CovariatePatterns, float], Regime]
# The least number of pairs of members, for an average. So many are worked out at once.
PAIRS = 16
# In an average over days. The members' own error is larger.
_ERROR_OVER_DAYS = 2e-4


def _rotations(count: int, size: int, rng: np.random.Generator) -> Floats:
    """Draws orthogonal matrices uniformly."""
    rotation, triangle = np.linalg.qr(rng.standard_normal((count, size, size)))
    return np.asarray(rotation * np.sign(np.diagonal(triangle, axis1=1, axis2=2))[:, None])


def normal_nodes(pairs: int, size: int) -> Floats:
    """Gives points (rows) that, with their opposites, have a normal's first three moments.

    They lie along sets of perpendicular axes, at even quantiles of its distance from 0.
    """
    axes = _rotations(-(-pairs // size), size, np.random.default_rng(0)).reshape(-1, size)[:pairs]
    radius = np.sqrt(2 * gammaincinv(size / 2, (np.arange(pairs) + 0.5) / pairs))
    nodes = axes * radius[:, None]
    return np.asarray(nodes @ symmetric_power(nodes.T @ nodes / pairs, -0.5))


@dataclass(frozen=True, eq=False)
class Population:
    """For each draw, members of the population in opposite pairs, at `normal_nodes`.

    Each draw has its own `rotation` of the nodes, so their error is noise, and no bias. A pair
    takes its modifiers, and what people keep, from a participant: in turn, from the `first`.
    `overall_mean` is the participants' average under the reference arm.
    """

    problem: Problem
    values: ParameterDraws
    overall_mean: Floats
    rotation: Floats
    first: Ints

    @classmethod
    def of(
        cls, problem: Problem, values: ParameterDraws, overall: Regime, rng: np.random.Generator
    ) -> Self:
        hierarchy, draws = problem.layout.hierarchy, len(values.own)
        rotation = _rotations(draws, len(hierarchy.own_positions(hierarchy.varying)), rng)
        first = rng.integers(hierarchy.participants, size=draws)
        return cls(problem, values, overall.mean[0], rotation, first)

    @cached_property
    def _days(self) -> CovariatePatterns:
        return covariate_patterns(self.problem.design.series, self.problem.model.lags)

    @cached_property
    def _rotated_root(self) -> Floats:
        hierarchy = self.problem.layout.hierarchy
        varying = hierarchy.personal_positions(hierarchy.varying)
        return self.values.root[:, varying][:, :, varying] @ self.rotation

    def _at(self, regimes: Regimes, nodes: Floats, turn: Ints, modifiers: Floats) -> Regime:
        """Gives regimes by node and draw. A node is like the participant `turn` after the first."""
        layout, values = self.problem.layout, self.values
        hierarchy, draws = layout.hierarchy, np.arange(len(values.own))
        like = (self.first + turn[:, None]) % hierarchy.participants
        means = np.broadcast_to(hierarchy.means(values.coefficient, modifiers), values.own.shape)
        own, kept = means[draws, like], hierarchy.own_positions(hierarchy.kept)
        own[..., kept] = values.own[..., kept][draws, like]
        varying = hierarchy.own_positions(hierarchy.varying)
        own[..., varying] += np.einsum("dij,kj->kdi", self._rotated_root, nodes)
        correlations = {name: np.tile(one, len(nodes)) for name, one in values.correlations.items()}
        origins = self.problem.origins[like].ravel()
        members = layout.person(own.reshape(-1, own.shape[2]), correlations, origins)
        found = regimes(self.problem.model, members, self._days, _ERROR_OVER_DAYS)
        return Regime(*(one.reshape(-1, *like.shape) for one in (found.log_odds, found.mean)))

    def members(self, regimes: Regimes, pairs: int, modifiers: Floats) -> Iterator[Regime]:
        """Yields the regimes of at least so many pairs. `modifiers` has a row for each person."""
        hierarchy, size = self.problem.layout.hierarchy, self.rotation.shape[1]
        pairs = max(pairs, 2 * size)
        if hierarchy.kept or modifiers.any():
            # So that each participant counts equally.
            pairs += -pairs % hierarchy.participants
        nodes = normal_nodes(pairs, size)
        for turn in np.array_split(np.arange(pairs), pairs // PAIRS):
            both = np.vstack([nodes[turn], -nodes[turn]])
            yield self._at(regimes, both, np.tile(turn, 2), modifiers)

    def _typical_mean(self, regimes: Regimes, modifiers: Floats) -> Floats:
        average = np.broadcast_to(modifiers.mean(axis=0), modifiers.shape)
        centre = np.zeros((1, self.rotation.shape[1]))
        return self._at(regimes, centre, np.zeros(1, dtype=np.int64), average).mean[:, 0]

    def average(self, regimes: Regimes, modifiers: Floats | None = None) -> Regime:
        """Averages over people who have the participants' modifiers, unless others are given."""
        own = self.problem.modifiers.coded()
        modifiers = own if modifiers is None else modifiers
        parts, sizes = [], []
        for some in self.members(regimes, PAIRS, modifiers):
            parts.append(averaged_over(some, 1))
            sizes.append(some.mean.shape[1])
        found = averaged_over(stacked(parts), 0, np.array(sizes) / sum(sizes))
        if self.problem.model.outcome.traits.effect_measure != "ratio":
            return found
        # A mean of rates would rest on the rare extreme people. So ratios are the typical
        # person's, and are applied to the participants' average rate.
        typical = self._typical_mean(regimes, modifiers)
        reference = typical if modifiers is own else self._typical_mean(regimes, own)
        return Regime(found.log_odds, typical * (self.overall_mean / reference[0]))


# How the `dd` difference varies in the population, as draws for each pair of arms.

# A share counts members, and so needs more of them than an average does.
_PAIRS = 96


def _members_means(population: Population, modifiers: Floats) -> Floats:
    """Gives the members' means, with axes arm, member and draw."""
    members = population.members(steady_regimes, _PAIRS, modifiers)
    return np.concatenate([some.mean for some in members], axis=1)


def variation(
    population: Population, important_difference: float | None
) -> dict[ArmPair, dict[str, Floats]]:
    """Says how the effect varies. `between_sd` is among people with average modifiers."""
    modifiers, found = population.problem.modifiers, {}
    everyone = alike = _members_means(population, modifiers.coded())
    if modifiers.columns:
        alike = _members_means(population, np.zeros_like(modifiers.coded()))
    is_ratio = population.problem.model.outcome.traits.effect_measure == "ratio"
    shifts = {}
    for column in modifiers.columns:
        high, low = (population.average(steady_regimes, end).mean for end in modifiers.step(column))
        shifts[f"modifier[{column.name}]"] = high - low
    for pair in arm_pairs(population.problem.arms):
        difference = everyone[pair.arm] - everyone[pair.against]
        found[pair] = {
            "between_sd": (alike[pair.arm] - alike[pair.against]).std(axis=0),
            "share_positive": (difference > 0).mean(axis=0),
        }
        if is_ratio:
            # Differences of rates rest on the rare extreme people, and ratios do not.
            logs = np.log(np.maximum(alike[list(pair)], np.finfo(float).tiny))
            found[pair]["between_sd_log_ratio"] = (logs[0] - logs[1]).std(axis=0)
        if important_difference is not None:
            found[pair]["share_important_rise"] = (difference >= important_difference).mean(axis=0)
            found[pair]["share_important_fall"] = (difference <= -important_difference).mean(axis=0)
        found[pair] |= {name: one[pair.arm] - one[pair.against] for name, one in shifts.items()}
    return found


def subgroup_differences(
    population: Population,
) -> Iterator[tuple[ArmPair, AtModifierValue, Floats]]:
    means = [
        (subgroup, population.average(steady_regimes, subgroup.coded).mean)
        for subgroup in population.problem.modifiers.subgroups()
    ]
    for pair in arm_pairs(population.problem.arms):
        for subgroup, mean in means:
            yield pair, subgroup, mean[pair.arm] - mean[pair.against]


# Everything that a fit reports on, as draws: for each participant, and for a series as a whole.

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
        """Gives the estimands of the first pair of arms."""
        return next(iter(self.pairs.values()))


def people_in(problem: Problem, values: ParameterDraws) -> list[Parameters]:
    return [
        problem.layout.person(values.own[:, n], values.correlations, origin)
        for n, origin in enumerate(problem.origins.tolist())
    ]


def _new_participant(
    problem: Problem, values: ParameterDraws, rng: np.random.Generator
) -> tuple[Floats, Parameters]:
    """Draws a fresh person for each draw, who takes any fixed baseline from a participant."""
    hierarchy, draws = problem.layout.hierarchy, np.arange(len(values.own))
    # In the file's order, their baselines could look like a chain that has not mixed.
    turn = rng.permutation(draws % hierarchy.participants)
    deviation = rng.standard_normal((len(draws), hierarchy.n_personal, 1))
    fresh = (values.root @ deviation)[:, hierarchy.personal_positions(hierarchy.varying), 0]
    own, varying = values.own[draws, turn], hierarchy.own_positions(hierarchy.varying)
    own[:, varying] = values.mean[draws, turn][:, varying] + fresh
    return own, problem.layout.person(own, values.correlations, problem.origins[turn])


def headline_contrast(problem: Problem, points: Floats, rng: np.random.Generator) -> Contrast:
    """Gives `dd` alone, of the person or the population, for the first pair of arms."""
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
    """Gives everyone whom a fit reports on and, with pooling, the population's members."""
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
