"""The true effect of daily exposure in people like a series' participants."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from nof1iv_cli.arrays import Floats
from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.config.scenario import Scenario
from nof1iv_cli.config.world import TrueOutcome
from nof1iv_cli.simulation.effects import TrueEffect, TrueRegime, contrast, rounded
from nof1iv_cli.simulation.people import typical_person
from nof1iv_cli.simulation.recording import recording_of
from nof1iv_cli.simulation.world import EFFECTS, Stretch, TruePerson


def _normal_nodes(sd: float) -> tuple[Floats, Floats]:
    """Evenly spaced, and close enough for a normal curve of width 1."""
    if not sd:
        return np.zeros(1), np.ones(1)
    z = np.linspace(-7, 7, 2 * math.ceil(7 * max(sd, 1) / 0.5) + 1)
    weights = np.exp(-(z**2) / 2)
    return sd * z, weights / weights.sum()


class _Likeness(NamedTuple):
    """What the population takes from a participant. Most fits take no `baseline`."""

    modifiers: tuple[float, ...]
    stretches: tuple[Stretch, ...]
    baseline: float | None


def _regime(scenario: Scenario, like: _Likeness, arm: int, threshold: float) -> TrueRegime:
    """For people like one participant, always under one arm."""
    spread, recording = scenario.heterogeneity, recording_of(scenario.outcome)
    typical = typical_person(scenario, like.modifiers)
    baseline = typical.true.beta0 if like.baseline is None else like.baseline
    sds = [getattr(spread, name) for name in EFFECTS] if arm else []
    nodes, weights = _normal_nodes(math.hypot(spread.beta0 if like.baseline is None else 0, *sds))
    shares, _, shifts = np.transpose(like.stretches)
    b = baseline + typical.arm_effects[arm].sum() + np.add.outer(shifts, nodes).ravel()
    weights = np.outer(shares, weights).ravel()

    def at_scale(departure: float) -> TrueRegime:
        true = typical.true.model_copy(update={"log_scale": typical.true.log_scale + departure})
        event = typical.noise.log_chances(recording.event_margins(b, true, threshold))
        log_chances = logsumexp(event, b=weights, axis=1)
        if scenario.outcome.family.is_counted:
            return TrueRegime(log_chances, float(weights @ np.exp(b)))
        passing = np.exp(typical.noise.log_chances(recording.step_margins(b, true))[1])
        return TrueRegime(log_chances, recording.mean(weights @ b, weights @ passing))

    scales, scale_weights = _normal_nodes(spread.log_scale)
    return TrueRegime.mixed([at_scale(scale) for scale in scales], scale_weights.tolist())


def _for_counts(
    scenario: Scenario, people: Sequence[TruePerson], arm: int, against: int
) -> tuple[float, float]:
    """The typical person's ratio, and the difference that it makes to the participants' rate."""
    if scenario.parameters.shock:
        # The counts' mean is then not the exponential of their predictor.
        return math.nan, math.nan
    average = typical_person(scenario, [0.0] * len(scenario.modifiers))
    effect, reference = average.arm_effects[[arm, against]].sum(axis=1)
    total_rate = sum(
        stretch.share * math.exp(person.true.beta0 + stretch.outcome)
        for person in people
        for stretch in person.stretches
    )
    difference = total_rate / len(people) * (math.exp(effect) - math.exp(reference))
    return rounded(difference, 8), rounded(effect - reference, 6)


def population_effect(
    scenario: Scenario,
    people: Sequence[TruePerson],
    threshold: float,
    model: ModelSettings | None = None,
    pair: tuple[int, int] = (1, 0),
) -> TrueEffect:
    """`dd` for the first arm of `pair` against the second, as a fit of `model` defines it."""
    family = model.family if model else scenario.outcome.family
    is_cut = not family.is_graded
    # A pooled measurement has no population of baselines, so risks take the participants'.
    keeps_baseline = TrueOutcome(type=family.name).takes("unit")
    likes = Counter(
        _Likeness(each.modifiers, each.stretches, each.true.beta0 if keeps_baseline else None)
        for each in people
    )
    shares = [count / len(people) for count in likes.values()]
    one, other = (
        TrueRegime.mixed([_regime(scenario, like, arm, threshold) for like in likes], shares)
        for arm in pair
    )
    effect = contrast(one, other, scenario, is_cut)
    if family.is_counted:
        return TrueEffect(effect.log_odds_ratio, *_for_counts(scenario, people, *pair))
    return effect
