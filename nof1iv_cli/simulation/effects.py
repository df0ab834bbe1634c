"""The true value of each estimand: the risk and the mean under each regime, and their contrasts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np
from scipy.special import log_ndtr, logsumexp

from nof1iv_cli.arrays import Floats
from nof1iv_cli.config.scenario import Scenario
from nof1iv_cli.simulation.chances import day_chances
from nof1iv_cli.simulation.world import Person, standard_time

DIFFERENCE = "_difference"
# A predictor that leaves no doubt.
_SURE = 1e3
_CONTRASTS = {
    "dd": ("always", "never"),
    "ud": ("usual", "never"),
    "itt": ("on", "off"),
    "ud_joint": ("usual_joint", "never"),
    "itt_joint": ("on_joint", "off_joint"),
}


@dataclass(frozen=True, eq=False)
class _Regime:
    """Log chances of being under and over each cut, and the latent outcome's mean."""

    log_chances: Floats
    mean: float


def _mixture(parts: Sequence[_Regime]) -> _Regime:
    log_chances = logsumexp([part.log_chances for part in parts], axis=0) - np.log(len(parts))
    return _Regime(log_chances, float(np.mean([part.mean for part in parts])))


def _pull(person: Person, r: int, time: float) -> float:
    true = person.true
    if person.complies:
        return _SURE if r else -_SURE
    return true.alpha0 + true.alpha1 * r + true.alpha_trend * time


def _predictors(person: Person, time: float) -> Floats:
    """For each history of exposures."""
    histories = np.array(list(product((0, 1), repeat=len(person.effects))))
    return np.asarray(
        person.true.beta0 + person.true.beta_trend * time + histories @ person.effects
    )


def _regimes_at(person: Person, cuts: Floats, time: float, day: float) -> dict[str, _Regime]:
    """`day` is the length of a day on the scale of `time`."""

    def margins(b: Floats) -> Floats:
        return (b[:, None] - cuts) / person.scale

    def own(b: Floats) -> Floats:
        return np.asarray(log_ndtr(np.stack([-margins(b), margins(b)], axis=1)))

    plain = _predictors(person, time)
    found = {
        "never": _Regime(own(plain)[0], plain[0]),
        "always": _Regime(own(plain)[-1], plain[-1]),
    }
    for name, r, b in (
        ("off", 0, plain),
        ("usual", 1, plain),
        ("on", 1, plain + person.true.direct_effect),
    ):
        pulls = [_pull(person, r, time - lag * day) for lag in range(len(person.effects))]
        joint = day_chances(person.noise, pulls, margins(b))
        history = joint[:, :, 0].sum(axis=1)
        apart = logsumexp(own(b), b=history[:, None, None], axis=0)
        found[name] = _Regime(apart, history @ b)
        together = joint.sum(axis=0)
        # Only a risk under 1e-280 underflows; its leading term is then that of the plain form.
        log_together = np.where(together > 1e-280, np.log(np.maximum(together, 1e-300)), apart)
        found[f"{name}_joint"] = _Regime(log_together, history @ b)
    return found


@lru_cache(maxsize=64)
def _regimes(person: Person, cuts: tuple[float, ...], day: float) -> dict[str, _Regime]:
    each = [_regimes_at(person, np.array(cuts), time, day) for time in person.times]
    return {name: _mixture([one[name] for one in each]) for name in each[0]}


def _rounded(value: float, digits: int) -> float:
    """So that no effect is exactly 0."""
    return round(float(value), digits) + 0.0


def estimands(
    scenario: Scenario, people: Sequence[Person], event_cut: float, as_events: bool
) -> dict[str, float]:
    """Log odds ratios, and differences in means. With `as_events`, a mean is a risk."""
    outcome = scenario.outcome
    # An ordinal score is the number of cuts passed.
    cuts = (event_cut, *(outcome.cuts if outcome.type == "ordinal" else ()))
    day = float(np.diff(standard_time(scenario.days)[:2])[0])
    each = [_regimes(person, cuts, day) for person in people]
    found = {}
    for name, pair in _CONTRASTS.items():
        one, other = (_mixture([own[regime] for own in each]) for regime in pair)
        with np.errstate(invalid="ignore"):
            under, over = one.log_chances[:, 0] - other.log_chances[:, 0]
        found[name] = _rounded(over - under, 6)
        rises = np.exp(one.log_chances[1]) - np.exp(other.log_chances[1])
        if outcome.type == "continuous" and not as_events:
            difference = outcome.unit * _rounded(one.mean - other.mean, 8)
        else:
            difference = _rounded(rises[0] if as_events else rises[1:].sum(), 8)
        found[name + DIFFERENCE] = difference
    return found


@lru_cache(maxsize=64)
def _cells(person: Person, periods: int, days: int) -> Floats:
    """The expected number of days with each assignment, exposure and outcome."""
    # The assignment switches within every block, and between half of the blocks.
    switches = periods // 2 + (periods - 1) // 2 / 2
    cells = np.zeros((2, 2, 2))
    for r in (0, 1):
        margins = (_predictors(person, 0) + person.true.direct_effect * r)[:, None]
        today = _pull(person, r, 0)
        for count, yesterday in (
            (days - 1 - switches, today),
            (switches, _pull(person, 1 - r, 0)),
            (1, -_SURE),
        ):
            chances = day_chances(person.noise, [today, yesterday][: len(person.effects)], margins)
            cells[r] += count * chances.reshape(2, -1, 2).sum(axis=1)
    return cells


def comparator_limits(scenario: Scenario, people: Sequence[Person]) -> dict[str, float]:
    """What `at` and `pp` tend to over many trials of this design.

    For a binary outcome with no trend and at most a day's carryover, that is a crude contrast.
    """
    cells = np.array([_cells(person, scenario.periods, scenario.days) for person in people])
    pairs = {"at": cells.sum(axis=1), "pp": cells[:, [0, 1], [0, 1]]}
    found = {}
    for name, counts in pairs.items():
        # A kind of day that never occurs has no risk: NaN, which the tables leave empty.
        with np.errstate(invalid="ignore"):
            chances = (counts / counts.sum(axis=2, keepdims=True)).mean(axis=0)
        log_odds = np.diff(np.log(np.maximum(chances, 1e-300)))[:, 0]
        found[name] = _rounded(log_odds[1] - log_odds[0], 6)
        found[name + DIFFERENCE] = _rounded(chances[1, 1] - chances[0, 1], 8)
    return found
