"""The people of a simulated series: their modifiers, and their own coefficients."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from nof1iv_cli.arrays import Floats
from nof1iv_cli.config.scenario import Scenario
from nof1iv_cli.config.world import TrueModifier
from nof1iv_cli.simulation.world import EFFECTS, TruePerson

_PAPERS = ("alpha0", "alpha1", "beta0", "beta1", "beta2")
_WIDER = ("beta3", "beta4", "beta5", "log_scale")
# What a modifier shifts, apart from the effect.
BASELINES = ("alpha0", "alpha1", "beta0")

Modifiers = Mapping[str, float | str]


def draw_modifiers(scenario: Scenario, rng: np.random.Generator) -> list[Modifiers]:
    """Each person's. Two levels are shared out evenly."""
    people: list[dict[str, float | str]] = [{} for _ in range(scenario.participants)]
    for name, modifier in scenario.modifiers.items():
        if modifier.levels:
            values = [modifier.levels[n % 2] for n in rng.permutation(len(people))]
        else:
            decimals = 2 - math.floor(math.log10(modifier.sd))
            values = rng.normal(modifier.mean, modifier.sd, len(people)).round(decimals).tolist()
        for own, value in zip(people, values, strict=True):
            own[name] = value
    return list(people)


def _coded(scenario: Scenario, modifiers: Sequence[Modifiers]) -> Floats:
    """A column for each, centred over people. A number is in standard deviations."""
    coded = np.zeros((len(modifiers), len(scenario.modifiers)))
    for column, (name, modifier) in enumerate(scenario.modifiers.items()):
        if modifier.levels:
            values = np.array([own[name] == modifier.levels[1] for own in modifiers], dtype=float)
        else:
            values = np.array([own[name] for own in modifiers])
            values = values / (values.std(ddof=1) or 1)
        coded[:, column] = values - values.mean()
    return coded


def effect_slopes(scenario: Scenario, modifier: TrueModifier) -> Floats:
    """How far the modifier shifts each arm's beta1."""
    if isinstance(modifier.beta1, tuple):
        return np.array([0, *modifier.beta1])
    return np.array([modifier.beta1 * dose for dose in scenario.arm_doses])


def _person(
    scenario: Scenario, modifiers: Floats, own: Mapping[str, float], effects: Floats
) -> TruePerson:
    """`own` and `effects` are their departures from people like them; the second is by arm."""
    true = scenario.parameters
    values = {name: getattr(true, name) + own.get(name, 0) for name in (*BASELINES, "log_scale")}
    effects = effects + np.outer(scenario.arm_doses, [getattr(true, name) for name in EFFECTS])
    for modifier, value in zip(scenario.modifiers.values(), modifiers.tolist(), strict=True):
        effects[:, 0] += value * effect_slopes(scenario, modifier)
        for name in BASELINES:
            values[name] += value * getattr(modifier, name)
    values.update(zip(EFFECTS, effects[1].tolist(), strict=True))
    return TruePerson(
        true.model_copy(update=values),
        complies=scenario.compliance == "perfect",
        later_arms=tuple(map(tuple, effects[2:].tolist())),
        modifiers=tuple(modifiers.tolist()),
    )


def typical_person(scenario: Scenario, modifiers: Sequence[float]) -> TruePerson:
    """With the mean coefficients of people who have these modifiers."""
    no_effects = np.zeros((scenario.arm_count, len(EFFECTS)))
    return _person(scenario, np.array(modifiers), {}, no_effects)


def draw_people(
    scenario: Scenario, modifiers: Sequence[Modifiers], rng: np.random.Generator
) -> list[TruePerson]:
    n, spread = scenario.participants, dict(scenario.heterogeneity)
    z = dict(zip(_PAPERS, rng.standard_normal((n, len(_PAPERS))).T, strict=True))
    # The paper's scenarios draw nothing for the coefficients that they lack.
    if any(spread[name] for name in _WIDER):
        z.update(zip(_WIDER, rng.standard_normal((n, len(_WIDER))).T, strict=True))
    correlation = scenario.parameters.rho_between
    z["beta0"] = correlation * z["alpha0"] + math.sqrt(1 - correlation**2) * z["beta0"]

    by_arm = np.zeros((n, scenario.arm_count, len(EFFECTS)))
    if scenario.arm_count > 2:
        # Every arm departs alike, so any two effects have a correlation of 0.5.
        levels = rng.standard_normal(by_arm.shape)
        by_arm = (levels - levels[:, :1]) / math.sqrt(2)
    else:
        by_arm[:, 1] = np.column_stack([z.get(name, np.zeros(n)) for name in EFFECTS])
    by_arm *= [spread[name] for name in EFFECTS]
    return [
        _person(scenario, coded, {k: spread[k] * float(v[i]) for k, v in z.items()}, by_arm[i])
        for i, coded in enumerate(_coded(scenario, modifiers))
    ]
