"""Simulated trials, and the true values that fits of them are scored against."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from nof1iv_cli.arrays import Ints, Mask
from nof1iv_cli.config.scenario import Missingness, Scenario
from nof1iv_cli.data.trial import MISSING, Scale, Trial, even_threshold
from nof1iv_cli.simulation import effects, recording
from nof1iv_cli.simulation.world import Noise, Person, standard_time

_PAPERS = ("alpha0", "alpha1", "beta0", "beta1", "beta2")
_WIDER = ("beta3", "beta4", "beta5", "log_scale")
COEFFICIENTS = _PAPERS + _WIDER
# Under a trend, a risk is averaged over this many stretches of the recorded days.
_STRETCHES = 30


@dataclass(frozen=True, eq=False)
class Simulation:
    """An event is a score of at least `threshold`."""

    trials: tuple[Trial, ...]
    people: tuple[Person, ...]
    threshold: float


def _assignments(periods: int, rng: np.random.Generator) -> Ints:
    """Blocks of two periods, one of each assignment, in random order."""
    first = rng.integers(0, 2, (periods + 1) // 2)
    return np.column_stack([first, 1 - first]).ravel()[:periods]


def _unrecorded(
    exposed_event: Mask, scenario: Scenario, rng: np.random.Generator
) -> tuple[Mask, Mask]:
    """The days that lack the exposure, and those that lack the outcome."""
    missing, day = scenario.missing, np.arange(len(exposed_event))
    lost = missing.outcome if missing.exposed_events is None else missing.exposed_events
    last = rng.integers(len(day) - 1) if rng.random() < missing.dropout else len(day) - 1
    while True:
        whole, own_x, own_y = rng.random((3, len(day)))
        absent = (whole < missing.days) | (day > last)
        no_y = absent | (own_y < np.where(exposed_event, lost, missing.outcome))
        no_x = absent | (own_x < missing.exposure) | (scenario.compliance == "unrecorded")
        if scenario.compliance == "perfect":
            no_x = no_y
        # Someone who recorded nothing would not be a participant.
        if not (no_x & no_y).all():
            return no_x, no_y


def _trial(name: str, person: Person, scenario: Scenario, rng: np.random.Generator) -> Trial:
    period = np.repeat(np.arange(scenario.periods), scenario.days_per_period)
    r = _assignments(scenario.periods, rng)[period]
    x, latent = person.draw(r, standard_time(scenario.days), rng)
    score = recording.scores(scenario.outcome, latent)
    y = (score >= recording.fixed_threshold(scenario.outcome)).astype(np.int8)
    no_x, no_y = _unrecorded((x == 1) & (y == 1), scenario, rng)
    recorded = np.flatnonzero(~(no_x & no_y))
    days = slice(recorded[0], recorded[-1] + 1)
    x, y = np.where(no_x, MISSING, x), np.where(no_y, MISSING, y)
    trial = Trial(name, r[days], x[days], y[days], period[days], first_day=int(recorded[0]) + 1)
    if scenario.compliance != "partial":
        trial = replace(trial, exposure_column="assignment" if person.complies else "none")
    is_graded = scenario.outcome.type in ("ordinal", "continuous")
    return replace(trial, score=np.where(no_y, np.nan, score)[days]) if is_graded else trial


def _people(scenario: Scenario, rng: np.random.Generator) -> list[Person]:
    own: list[dict[str, float]] = [{} for _ in range(scenario.participants)]
    for names in (_PAPERS, _WIDER):
        means = np.array([getattr(scenario.parameters, name) for name in names])
        spreads = np.array([getattr(scenario.heterogeneity, name) for name in names])
        # The paper's scenarios draw nothing for the coefficients that they lack.
        if names is _PAPERS or spreads.any():
            drawn = means + spreads * rng.standard_normal((len(own), len(names)))
            for values, row in zip(own, drawn.tolist(), strict=True):
                values.update(zip(names, row, strict=True))
    complies = scenario.compliance == "perfect"
    return [Person(scenario.parameters.model_copy(update=values), complies) for values in own]


def _has_trend(scenario: Scenario) -> bool:
    return bool(scenario.parameters.alpha_trend or scenario.parameters.beta_trend)


def _on_recorded_days(person: Person, trial: Trial, scenario: Scenario) -> Person:
    assert isinstance(trial.first_day, int)
    time = standard_time(scenario.days)[trial.first_day - 1 + np.flatnonzero(trial.recorded)]
    if len(time) > _STRETCHES:
        # Equal shares of the days, even where those do not divide evenly.
        time = np.repeat(time, _STRETCHES).reshape(_STRETCHES, -1).mean(axis=1)
    return replace(person, times=tuple(time.tolist()))


def simulate(scenario: Scenario, rng: np.random.Generator) -> Simulation:
    people, n = _people(scenario, rng), scenario.participants
    names = [f"P{i + 1:0{len(str(n))}}" if n > 1 else "" for i in range(n)]
    trials = [_trial(*pair, scenario, rng) for pair in zip(names, people, strict=True)]
    if _has_trend(scenario):
        people = [_on_recorded_days(*pair, scenario) for pair in zip(people, trials, strict=True)]
    threshold = recording.fixed_threshold(scenario.outcome)
    if scenario.outcome.at_least == "median" and any(trial.outcome_days for trial in trials):
        threshold = even_threshold(trials)
    if trials[0].score is not None:
        scale = Scale(threshold, levels=scenario.outcome.levels)
        trials = [trial.on_scale(scale) for trial in trials]
    return Simulation(tuple(trials), tuple(people), threshold)


def _serial_parameters(scenario: Scenario) -> dict[str, float]:
    true, noise = scenario.parameters, Noise.of(scenario.parameters)
    rho = true.rho + true.shared_noise
    if true.habit or true.symptoms:
        # The model has one lasting series, so nothing in this world answers to its parameters.
        return {"rho": rho}
    kappa = (noise.lx - rho * noise.ly) / math.sqrt((1 - rho**2) * (1 - noise.ly**2))
    return {"rho": rho, "rho_u": true.rho_u, "persistence": noise.ly**2, "kappa": kappa}


def _parameters(scenario: Scenario, people: Sequence[Person], event_cut: float) -> dict[str, float]:
    is_series, outcome = scenario.participants > 1, scenario.outcome
    true = scenario.parameters if is_series else people[0].true
    found = {name: float(getattr(true, name)) for name in COEFFICIENTS}
    if is_series:
        found |= {f"sigma_{name}": spread for name, spread in scenario.heterogeneity}
    if outcome.type == "ordinal":
        # The model puts the event's cut at 0.
        found["beta0"] -= event_cut
        for level, (low, high) in zip(outcome.levels[1:], pairwise(outcome.cuts), strict=False):
            found[f"log_gap[{level:g}]"] = math.log(high - low)
    if scenario.missing == Missingness() or not _has_trend(scenario):
        found |= {"alpha_w[trend]": true.alpha_trend, "beta_w[trend]": true.beta_trend}
    else:
        # A fit centres and scales time by the days that happen to be recorded.
        del found["alpha0"], found["beta0"]
    if scenario.compliance == "perfect":
        found = {name: value for name, value in found.items() if "alpha" not in name}
    return found | _serial_parameters(scenario)


def truths(
    scenario: Scenario,
    people: Sequence[Person],
    threshold: float | None = None,
    is_cut: bool = False,
) -> dict[str, float]:
    """The estimands over these participants, and the parameters that this world has.

    `is_cut` says that a graded outcome is analysed by its events alone.
    """
    outcome = scenario.outcome
    threshold = recording.fixed_threshold(outcome) if threshold is None else threshold
    event_cut = recording.latent_cut(outcome, threshold)
    is_binary = outcome.type in (None, "binary")
    found = effects.estimands(scenario, people, event_cut, as_events=is_binary or is_cut)
    is_crude = is_binary and scenario.missing.exposed_events is None and not _has_trend(scenario)
    if is_crude and all(len(person.effects) <= 2 for person in people):
        found |= effects.comparator_limits(scenario, people)
    return found | _parameters(scenario, people, event_cut)
