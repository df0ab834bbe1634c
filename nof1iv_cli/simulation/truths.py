"""The true values of the model's parameters, where a simulated world has them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nof1iv_cli.cells import label_key
from nof1iv_cli.config.scenario import Scenario
from nof1iv_cli.config.world import Missingness
from nof1iv_cli.simulation.effects import comparator_limits, estimands
from nof1iv_cli.simulation.people import effect_slopes, typical_person
from nof1iv_cli.simulation.recording import recording_of
from nof1iv_cli.simulation.world import EFFECTS, Noise, TruePerson

_ALPHAS = ("alpha0", "alpha1")


@dataclass(frozen=True)
class ParameterTruths:
    """By name, in groups: a fit on another scale shares only some of them."""

    exposure: dict[str, float]
    outcome: dict[str, float]
    gaps: dict[str, float]
    correlations: dict[str, float]


def _correlations(scenario: Scenario) -> dict[str, float]:
    true, noise, spread = scenario.parameters, Noise.of(scenario.parameters), scenario.heterogeneity
    found = {"rho_between": true.rho_between} if spread.alpha0 and spread.beta0 else {}
    if true.shock:
        # The errors are not normal, so no correlation describes them.
        return found
    found["rho"] = rho = true.rho + true.shared_noise
    if true.habit or true.symptoms or true.period_noise:
        # The model has one lasting series, so nothing in this world answers to its parameters.
        return found
    kappa = (noise.lx - rho * noise.ly) / math.sqrt((1 - rho**2) * (1 - noise.ly**2))
    found |= {"rho_u": true.rho_u, "persistence": noise.ly**2, "kappa": kappa}
    return found | {"period_share": true.period_share}


def _of_arms(
    scenario: Scenario, name: str, values: Sequence[float], of: str = ""
) -> dict[str, float]:
    """`values` starts with the reference's. `of` is an index that comes before the arm."""
    if scenario.arm_count == 2:
        return {f"{name}[{of}]" if of else name: float(values[1])}
    indices = [f"{of},{arm}" if of else arm for arm in scenario.arms]
    return {f"{name}[{i}]": float(value) for i, value in zip(indices[1:], values[1:], strict=True)}


def _add_modifiers(found: ParameterTruths, scenario: Scenario) -> None:
    for name, modifier in scenario.modifiers.items():
        # A fit takes the level that sorts first as its reference.
        is_reversed = modifier.levels and modifier.levels[0] != min(modifier.levels, key=label_key)
        sign = -1 if is_reversed else 1
        slopes = (sign * effect_slopes(scenario, modifier)).tolist()
        found.outcome.update(_of_arms(scenario, "modifier", slopes, of=name))
        found.outcome[f"modifier_beta0[{name}]"] = sign * modifier.beta0
        for alpha in _ALPHAS:
            found.exposure[f"modifier_{alpha}[{name}]"] = sign * getattr(modifier, alpha)


def _add_time(found: ParameterTruths, scenario: Scenario) -> None:
    true = scenario.parameters
    exposure_levels, outcome_levels = np.transpose(scenario.period_effects.levels(scenario.periods))
    has_trend = true.alpha_trend or true.beta_trend
    for equation, intercept, slope, trend, level, levels in (
        (found.exposure, "alpha0", "alpha_w", true.alpha_trend, "alpha_period", exposure_levels),
        (found.outcome, "beta0", "beta_w", true.beta_trend, "period", outcome_levels),
    ):
        equation[intercept] += float(levels.mean())
        if has_trend and scenario.missing != Missingness():
            # A fit centres and scales time by the days that happen to be recorded.
            del equation[intercept]
        elif not levels.any():
            equation[f"{slope}[trend]"] = trend
        if scenario.participants > 1 and not has_trend:
            centred = (levels - levels.mean()).tolist()
            equation.update({f"{level}[{n}]": value for n, value in enumerate(centred, start=1)})


def parameter_truths(
    scenario: Scenario, people: Sequence[TruePerson], threshold: float
) -> ParameterTruths:
    """One person's own, or a series' population means and standard deviations."""
    is_series, recording = scenario.participants > 1, recording_of(scenario.outcome)
    person = typical_person(scenario, [0.0] * len(scenario.modifiers)) if is_series else people[0]
    found = ParameterTruths(
        exposure={name: getattr(person.true, name) for name in _ALPHAS},
        outcome={"log_scale": person.true.log_scale} | recording.parameters(person.true, threshold),
        gaps=recording.gaps(),
        correlations=_correlations(scenario),
    )
    for name, values in zip(EFFECTS, person.arm_effects.T.tolist(), strict=True):
        found.outcome.update(_of_arms(scenario, name, values))
    for name, spread in scenario.heterogeneity if is_series else ():
        (found.exposure if name in _ALPHAS else found.outcome)[f"sigma_{name}"] = spread
    _add_modifiers(found, scenario)
    _add_time(found, scenario)
    if person.complies:
        found.exposure.clear()
    return found


def truths(
    scenario: Scenario,
    people: Sequence[TruePerson],
    threshold: float | None = None,
    is_cut: bool = False,
) -> dict[str, float]:
    """Every parameter, and the first two arms' estimands over these participants, by name.

    `is_cut` says that a graded outcome is analysed by its events alone.
    """
    threshold = recording_of(scenario.outcome).fixed_threshold if threshold is None else threshold
    effects = estimands(scenario, people, threshold, is_cut) | comparator_limits(scenario, people)
    found = {name: effect.log_odds_ratio for name, effect in effects.items()}
    found |= {f"{name}_difference": effect.difference for name, effect in effects.items()}
    true = parameter_truths(scenario, people, threshold)
    return found | true.exposure | true.outcome | true.gaps | true.correlations
