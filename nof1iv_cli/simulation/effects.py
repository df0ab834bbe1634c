"""The true value of each estimand: the risk and the mean under each regime, and their contrasts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from nof1iv_cli.arrays import Floats
from nof1iv_cli.config.scenario import Scenario
from nof1iv_cli.simulation.chances import day_chances
from nof1iv_cli.simulation.recording import Recording, recording_of
from nof1iv_cli.simulation.world import Stretch, TruePerson, standard_time

# A predictor that leaves no doubt.
_SURE = 1e3
_CONTRASTS = {
    "dd": ("always", "never"),
    "ud": ("usual", "never"),
    "itt": ("on", "off"),
    "ud_joint": ("usual_joint", "never"),
    "itt_joint": ("on_joint", "off_joint"),
}


class TrueEffect(NamedTuple):
    """`log_ratio` is that of the means, and is worked out for counts."""

    log_odds_ratio: float
    difference: float
    log_ratio: float = math.nan


@dataclass(frozen=True, eq=False)
class TrueRegime:
    """The log chances of no event and of one, and the mean score less a constant."""

    log_chances: Floats
    mean: float

    @classmethod
    def mixed(
        cls, parts: Sequence["TrueRegime"], shares: Sequence[float] | None = None
    ) -> "TrueRegime":
        weights = np.full(len(parts), 1 / len(parts)) if shares is None else np.array(shares)
        log_chances = logsumexp([part.log_chances for part in parts], b=weights[:, None], axis=0)
        return cls(log_chances, float(weights @ [part.mean for part in parts]))


def rounded(value: float, digits: int) -> float:
    """So that no effect is exactly 0."""
    return round(float(value), digits) + 0.0


def contrast(one: TrueRegime, other: TrueRegime, scenario: Scenario, is_cut: bool) -> TrueEffect:
    """With `is_cut` the outcome is analysed by its events alone, so a mean is a risk."""
    with np.errstate(invalid="ignore"):
        under, over = one.log_chances - other.log_chances
    log_odds_ratio, unit = rounded(over - under, 6), scenario.outcome.unit
    if is_cut:
        rise = np.exp(one.log_chances[1]) - np.exp(other.log_chances[1])
        return TrueEffect(log_odds_ratio, rounded(rise, 8))
    difference = unit * rounded((one.mean - other.mean) / unit, 8)
    if not scenario.outcome.family.is_counted:
        return TrueEffect(log_odds_ratio, difference)
    return TrueEffect(log_odds_ratio, difference, rounded(math.log(one.mean / other.mean), 6))


def _pull(person: TruePerson, r: int, shift: float = 0) -> float:
    if person.complies:
        return _SURE if r else -_SURE
    return person.true.alpha0 + person.true.alpha1 * r + shift


def _predictors(person: TruePerson, shift: float = 0) -> Floats:
    """For each history of exposures."""
    histories = np.array(list(product((0, 1), repeat=len(person.effects))))
    return np.asarray(person.true.beta0 + shift + histories @ person.effects)


def _margins(b: Floats, person: TruePerson, recording: Recording, threshold: float) -> Floats:
    """A row for each predictor: the event's, and then those that the mean needs."""
    event = recording.event_margins(b, person.true, threshold)
    return np.column_stack([event, recording.step_margins(b, person.true)])


def _regime(log_chances: Floats, b: float, recording: Recording) -> TrueRegime:
    return TrueRegime(log_chances[:, 0], recording.mean(b, np.exp(log_chances[1, 1:])))


def _regimes_at(
    person: TruePerson, recording: Recording, threshold: float, stretch: Stretch, day: float
) -> dict[str, TrueRegime]:
    """`day` is the length of a day in standard time."""
    plain, noise, found = _predictors(person, stretch.outcome), person.noise, {}
    for name, r, b in (
        ("off", 0, plain),
        ("usual", 1, plain),
        ("on", 1, plain + person.true.direct_effect),
    ):
        margins = _margins(b, person, recording, threshold)
        own = noise.log_chances(margins)
        steady = _regime(own[:, -r], b[-r], recording)
        if name != "on":
            found["always" if r else "never"] = steady
        if person.complies:
            found[name] = found[f"{name}_joint"] = steady
            continue
        drift = person.true.alpha_trend * day
        pulls = [_pull(person, r, stretch.exposure - n * drift) for n in range(len(person.effects))]
        joint = day_chances(noise, pulls, margins)
        history = joint[:, :, 0].sum(axis=1)
        apart = logsumexp(own, b=history[:, None], axis=1)
        found[name] = _regime(apart, history @ b, recording)
        together = joint.sum(axis=0)
        # Only a risk under 1e-280 underflows; its leading term is then that of the plain form.
        log_together = np.where(together > 1e-280, np.log(np.maximum(together, 1e-300)), apart)
        found[f"{name}_joint"] = _regime(log_together, history @ b, recording)
    return found


@lru_cache(maxsize=64)
def _regimes(
    person: TruePerson, recording: Recording, threshold: float, day: float
) -> dict[str, TrueRegime]:
    each = [_regimes_at(person, recording, threshold, one, day) for one in person.stretches]
    shares = [stretch.share for stretch in person.stretches]
    return {name: TrueRegime.mixed([one[name] for one in each], shares) for name in each[0]}


def estimands(
    scenario: Scenario, people: Sequence[TruePerson], threshold: float, is_cut: bool
) -> dict[str, TrueEffect]:
    """Over these participants."""
    day = float(np.diff(standard_time(scenario.days)[:2])[0])
    each = [_regimes(person, recording_of(scenario.outcome), threshold, day) for person in people]
    found = {}
    for name, pair in _CONTRASTS.items():
        one, other = (TrueRegime.mixed([own[regime] for own in each]) for regime in pair)
        found[name] = contrast(one, other, scenario, is_cut)
    return found


@lru_cache(maxsize=64)
def _cells(person: TruePerson, periods: int, days: int) -> Floats:
    """The expected number of days with each assignment, exposure and outcome."""
    # The assignment switches within every block, and between half of the blocks.
    switches = periods // 2 + (periods - 1) // 2 / 2
    cells = np.zeros((2, 2, 2))
    for r in (0, 1):
        margins = (_predictors(person) + person.true.direct_effect * r)[:, None]
        today = _pull(person, r)
        for count, yesterday in (
            (days - 1 - switches, today),
            (switches, _pull(person, 1 - r)),
            (1, -_SURE),
        ):
            chances = day_chances(person.noise, [today, yesterday][: len(person.effects)], margins)
            cells[r] += count * chances.reshape(2, -1, 2).sum(axis=1)
    return cells


def comparator_limits(scenario: Scenario, people: Sequence[TruePerson]) -> dict[str, TrueEffect]:
    """What `at` and `pp` tend to over many trials of this design, where that is a crude contrast.

    That takes a yes/no outcome, random pairs of periods that are alike, and at most one lag.
    """
    is_crude = (
        not scenario.outcome.family.is_graded
        and scenario.missing.exposed_events is None
        and not scenario.changes_over_time
        and (scenario.block_size, scenario.starts_on) == (2, None)
        and all(len(person.effects) <= 2 for person in people)
    )
    if not is_crude:
        return {}
    cells = np.array([_cells(person, scenario.periods, scenario.days) for person in people])
    pairs = {"at": cells.sum(axis=1), "pp": cells[:, [0, 1], [0, 1]]}
    found = {}
    for name, counts in pairs.items():
        # A kind of day that never occurs has no risk: NaN, which the tables leave empty.
        with np.errstate(invalid="ignore"):
            chances = (counts / counts.sum(axis=2, keepdims=True)).mean(axis=0)
        log_odds = np.diff(np.log(np.maximum(chances, 1e-300)))[:, 0]
        found[name] = TrueEffect(
            rounded(log_odds[1] - log_odds[0], 6), rounded(chances[1, 1] - chances[0, 1], 8)
        )
    return found
