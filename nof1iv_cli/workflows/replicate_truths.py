"""The true values that a replicate's fits are scored against."""

from collections.abc import Iterator

import numpy as np

from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.config.scenario import Scenario
from nof1iv_cli.results.records.keys import Pair
from nof1iv_cli.simulation.effects import TrueEffect, comparator_limits, estimands
from nof1iv_cli.simulation.population import population_effect
from nof1iv_cli.simulation.replicates import Quantity
from nof1iv_cli.simulation.trials import Simulation
from nof1iv_cli.simulation.truths import parameter_truths
from nof1iv_cli.workflows.analysis import Analysis


def _on_each_scale(quantity: Quantity, effect: TrueEffect) -> Iterator[tuple[Quantity, float]]:
    yield quantity._replace(measure="odds_ratio"), effect.log_odds_ratio
    yield quantity._replace(measure="difference"), effect.difference
    if not np.isnan(effect.log_ratio):
        yield quantity._replace(measure="ratio"), effect.log_ratio


def effect_truths(
    scenario: Scenario, data: Simulation, model: ModelSettings
) -> Iterator[tuple[Quantity, float]]:
    is_cut, labels = not model.is_graded, scenario.arm_labels
    for arm, against in scenario.arm_pairs:
        pair = Pair(labels[arm], labels[against])
        people = [person.between(arm, against) for person in data.people]
        effects = estimands(scenario, people, data.threshold, is_cut)
        # The comparators' limits count every day.
        if not model.washout:
            effects |= comparator_limits(scenario, people)
        for name, effect in effects.items():
            yield from _on_each_scale(Quantity(name, pair=pair), effect)
        if scenario.participants > 1:
            effect = population_effect(scenario, data.people, data.threshold, model, (arm, against))
            yield from _on_each_scale(Quantity("dd", pair=pair, of_population=True), effect)


def truths_on_fitted_scale(
    scenario: Scenario, data: Simulation, analysis: Analysis
) -> dict[str, float]:
    """Of the parameters. A fit may take its unit and its levels from the data."""
    true = parameter_truths(scenario, data.people, data.threshold)
    outcome, is_fixed = scenario.outcome, analysis.priors.preset == "simulation"
    model, fitted_family = analysis.model, analysis.problem.model.outcome.traits
    found = true.exposure | true.correlations
    if outcome.family != fitted_family or (outcome.takes("unit") and not is_fixed):
        return found
    analysed = [trial.with_washout(model.washout).values for trial in data.trials]
    has_every_level = is_fixed or np.isin(outcome.levels, np.concatenate(analysed)).all()
    return found | true.outcome | (true.gaps if has_every_level else {})
