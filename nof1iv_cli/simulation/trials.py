"""Draws a scenario's trials: the orders of arms, the days, and what goes unrecorded."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from nof1iv_cli.arrays import Floats, Ints, Mask
from nof1iv_cli.config.scenario import Scenario, TrueExposure
from nof1iv_cli.diary.trial import MISSING, OutcomeScale, Trial, even_threshold
from nof1iv_cli.simulation.world import (
    YES_OR_NO,
    DoseScale,
    Stretch,
    TruePerson,
    draw_modifiers,
    draw_people,
    recording_of,
    standard_time,
)

# Under a trend, a risk is averaged over about this many stretches of the recorded days.
_STRETCHES = 30
_DAILY = ("assignment", "exposure", "outcome", "period", "score", "dose")


@dataclass(frozen=True, eq=False)
class Simulation:
    """An event is a score of at least `threshold`. `orders` has each person's arm by period."""

    trials: tuple[Trial, ...]
    people: tuple[TruePerson, ...]
    threshold: float
    orders: tuple[Ints, ...]

    def doses(self, by_level: bool = False) -> DoseScale:
        """Gives the fit's scale. With `by_level`, each dose that was recorded counts once."""
        exposure, threshold = self.people[0].exposure, self.trials[0].dose_threshold
        if not exposure.is_dose:
            return YES_OR_NO
        distinct = np.unique(recorded := _recorded_doses(self.trials))
        doses = distinct if by_level else recorded
        below, above = doses[doses < threshold], doses[doses >= threshold]
        return DoseScale(
            threshold,
            low=float(below.mean()) if len(below) else exposure.doses[0],
            high=float(above.mean()) if len(above) else threshold,
            has_every_dose=len(distinct) == len(exposure.doses),
        )


def _recorded_doses(trials: Sequence[Trial]) -> Floats:
    doses = np.concatenate([trial.amounts for trial in trials])
    return np.asarray(doses[~np.isnan(doses)])


def _order(scenario: Scenario, position: int, rng: np.random.Generator) -> Ints:
    """Draws shuffled blocks, each with every arm equally often."""
    size = scenario.block_size
    blocks = -(-scenario.periods // size)
    if size > 2:
        arms = np.tile(np.arange(size) % scenario.arm_count, (blocks, 1))
        return rng.permuted(arms, axis=1).ravel()[: scenario.periods]
    first = rng.integers(0, 2, blocks)
    if scenario.starts_on is not None:
        first[0] = position < round(scenario.starts_on * scenario.participants)
    return np.column_stack([first, 1 - first]).ravel()[: scenario.periods]


def _period_levels(scenario: Scenario) -> Floats:
    """Gives its period's level to each equation (row) and day."""
    levels = scenario.period_effects.levels(scenario.periods)
    return np.repeat(levels, scenario.days_per_period, axis=0).T


def _trends(scenario: Scenario) -> Floats:
    true = scenario.parameters
    return np.outer([true.alpha_trend, true.beta_trend], standard_time(scenario.days))


def _unrecorded(
    exposed_event: Mask, scenario: Scenario, rng: np.random.Generator
) -> tuple[Mask, Mask]:
    """Draws the days that lack the exposure, and those that lack the outcome."""
    missing, day = scenario.missing, np.arange(len(exposed_event))
    lost = missing.outcome if missing.exposed_events is None else missing.exposed_events
    last = rng.integers(len(day) - 1) if rng.random() < missing.dropout else len(day) - 1
    length = scenario.days_per_period
    not_due = day % length < length - (scenario.window or length)
    if not_due[: last + 1].all():
        # Everyone stays for at least one day that is due.
        last = np.argmin(not_due)
    while True:
        whole, own_x, own_y = rng.random((3, len(day)))
        absent = (whole < missing.days) | (day > last) | not_due
        no_y = absent | (own_y < np.where(exposed_event, lost, missing.outcome))
        no_x = absent | (own_x < missing.exposure) | (scenario.compliance == "unrecorded")
        if scenario.compliance == "perfect":
            no_x = no_y | (scenario.arm_count > 2)
        # Someone who recorded nothing would not be a participant.
        if not (no_x & no_y).all():
            return no_x, no_y


def _trial(person: TruePerson, order: Ints, scenario: Scenario, rng: np.random.Generator) -> Trial:
    period = np.repeat(np.arange(scenario.periods), scenario.days_per_period)
    r, recording = order[period], recording_of(scenario.outcome)
    shifts = _trends(scenario) + _period_levels(scenario)
    x, predictor, error = person.draw(r, shifts, scenario.days_per_period, rng)
    score = recording.scores(predictor, error, person.true)
    y = (score >= recording.fixed_threshold).astype(np.int8)
    dose = np.take(scenario.exposure.doses, x, mode="clip").astype(float)
    is_exposed = dose >= (scenario.exposure.at_least or scenario.exposure.doses[1])
    no_x, no_y = _unrecorded(is_exposed & (y == 1), scenario, rng)
    recorded = np.flatnonzero(~(no_x & no_y))
    days = slice(recorded[0], recorded[-1] + 1)
    trial = Trial(
        "",
        assignment=r[days],
        exposure=np.where(no_x, MISSING, is_exposed.astype(np.int8))[days],
        outcome=np.where(no_y, MISSING, y)[days],
        period=period[days],
        first_day=int(recorded[0]) + 1,
        score=np.where(no_y, np.nan, score)[days] if scenario.outcome.family.is_graded else None,
        arms=scenario.arm_labels,
        dose=np.where(no_x, np.nan, dose)[days] if scenario.exposure.is_dose else None,
    )
    if scenario.compliance == "partial":
        return trial
    shares_a_column = person.complies and scenario.arm_count == 2
    return replace(trial, exposure_column="assignment" if shares_a_column else "none")


def _on_recorded_days(person: TruePerson, trial: Trial, scenario: Scenario) -> TruePerson:
    assert isinstance(trial.first_day, int)
    days = trial.first_day - 1 + np.flatnonzero(trial.recorded)
    trends = _trends(scenario)[:, days]
    levels, group = np.unique(_period_levels(scenario)[:, days], axis=1, return_inverse=True)
    stretches = []
    for number, level in enumerate(levels.T):
        own = trends[:, group.ravel() == number]
        share = own.shape[1] / len(days)
        parts = min(own.shape[1], max(1, round(share * _STRETCHES))) if own.any() else 1
        # Equal shares of the days, even where those do not divide evenly.
        means = np.repeat(own, parts, axis=1).reshape(2, parts, -1).mean(axis=2)
        stretches += [Stretch(share / parts, *(level + mean).tolist()) for mean in means.T]
    return replace(person, stretches=tuple(stretches))


def _with_dose_threshold(trials: list[Trial], exposure: TrueExposure) -> list[Trial]:
    """Unless it is given, the threshold is the second least dose that anyone recorded."""
    distinct = np.unique(_recorded_doses(trials)).tolist()
    threshold = exposure.at_least or (distinct if len(distinct) > 1 else exposure.doses)[1]
    return [trial.with_doses(trial.amounts, threshold) for trial in trials]


def simulate(
    scenario: Scenario, rng: np.random.Generator, beside: Simulation | None = None
) -> Simulation:
    """Draws everyone's trial. With `beside`, they keep that one's orders and modifiers."""
    n = scenario.participants
    modifiers = [t.modifiers for t in beside.trials] if beside else draw_modifiers(scenario, rng)
    people = draw_people(scenario, modifiers, rng)
    trials, orders = [], []
    for i, person in enumerate(people):
        orders.append(beside.orders[i] if beside else _order(scenario, i, rng))
        name = f"P{i + 1:0{len(str(n))}}" if n > 1 else ""
        trial = _trial(person, orders[i], scenario, rng)
        trials.append(replace(trial, participant=name, modifiers=modifiers[i]))
    if scenario.changes_over_time:
        people = [_on_recorded_days(*pair, scenario) for pair in zip(people, trials, strict=True)]
    threshold = recording_of(scenario.outcome).fixed_threshold
    if scenario.outcome.at_least == "median" and any(trial.outcome_days for trial in trials):
        threshold = even_threshold(trials)
    if scenario.outcome.family.is_graded:
        scale = OutcomeScale(threshold, levels=scenario.outcome.levels)
        trials = [trial.on_scale(scale) for trial in trials]
    if scenario.exposure.is_dose:
        trials = _with_dose_threshold(trials, scenario.exposure)
    return Simulation(tuple(trials), tuple(people), threshold, tuple(orders))


def until(trials: Sequence[Trial], last_day: int) -> Iterator[Trial]:
    """Cuts each trial short, as at an interim look. Whoever has no record yet is left out."""
    for trial in trials:
        assert isinstance(trial.first_day, int)
        if (days := last_day + 1 - trial.first_day) > 0:
            columns = {name: getattr(trial, name) for name in _DAILY}
            kept = {name: values[:days] for name, values in columns.items() if values is not None}
            yield replace(trial, **kept)
