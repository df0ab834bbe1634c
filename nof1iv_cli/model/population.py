"""People like the participants: averages over the distribution of their coefficients."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import gammaincinv

from nof1iv_cli.arrays import Floats, Ints, symmetric_power
from nof1iv_cli.model.description import Model
from nof1iv_cli.model.estimands import Regime, averaged_over, stacked
from nof1iv_cli.model.layout import ParameterDraws
from nof1iv_cli.model.patterns import CovariatePatterns, covariate_patterns
from nof1iv_cli.model.person import Parameters
from nof1iv_cli.model.problem import Problem

Regimes = Callable[[Model, Parameters, CovariatePatterns, float], Regime]
# The least number of pairs of members, for an average. So many are worked out at once.
PAIRS = 16
# In an average over days. The members' own error is larger.
_ERROR_OVER_DAYS = 2e-4


def _rotations(count: int, size: int, rng: np.random.Generator) -> Floats:
    """Uniform on the orthogonal matrices."""
    rotation, triangle = np.linalg.qr(rng.standard_normal((count, size, size)))
    return np.asarray(rotation * np.sign(np.diagonal(triangle, axis1=1, axis2=2))[:, None])


def normal_nodes(pairs: int, size: int) -> Floats:
    """Points (rows) that, with their opposites, have a standard normal's first three moments.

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
        """Axes: regime, node, draw. Each node is like the participant `turn` after the first."""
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
        """At least so many pairs, a few at a time. `modifiers` has a row for each participant."""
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
        """Of people with the participants' modifiers, unless others are given."""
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
