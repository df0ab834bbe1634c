"""How the `dd` difference varies in the population, as draws for each pair of arms."""

from collections.abc import Iterator

import numpy as np

from nof1iv_cli.arrays import Floats
from nof1iv_cli.model.estimands import ArmPair, arm_pairs, steady_regimes
from nof1iv_cli.model.modifiers import AtModifierValue
from nof1iv_cli.model.population import Population

# A share counts members, and so needs more of them than an average does.
_PAIRS = 96


def _members_means(population: Population, modifiers: Floats) -> Floats:
    """Axes: arm, member, draw."""
    members = population.members(steady_regimes, _PAIRS, modifiers)
    return np.concatenate([some.mean for some in members], axis=1)


def variation(
    population: Population, important_difference: float | None
) -> dict[ArmPair, dict[str, Floats]]:
    """`between_sd` is among people with average modifiers; the shares are of everyone."""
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
