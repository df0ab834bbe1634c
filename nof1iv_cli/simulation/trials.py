"""Simulated trials, and the true values that fits of them are scored against."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logit, ndtr

from nof1iv_cli.arrays import Floats, Ints
from nof1iv_cli.config.scenario import Missingness, Scenario
from nof1iv_cli.data.trial import MISSING, Trial
from nof1iv_cli.model import estimands
from nof1iv_cli.model.estimands import Circumstances, Contrast
from nof1iv_cli.model.generate import draw_days
from nof1iv_cli.model.parameters import Parameters

COEFFICIENTS = ("alpha0", "alpha1", "beta0", "beta1", "beta2")
_NO_COVARIATES = Circumstances(np.zeros((1, 0)), np.zeros((1, 0)), np.zeros((1, 0)), np.ones(1))


@dataclass(frozen=True, eq=False)
class Simulation:
    """`people` has one "draw" for each participant: their true parameters."""

    trials: tuple[Trial, ...]
    people: Parameters


def _assignments(periods: int, rng: np.random.Generator) -> Ints:
    """Blocks of two periods, one of each assignment, in random order."""
    first = rng.integers(0, 2, (periods + 1) // 2)
    return np.column_stack([first, 1 - first]).ravel()[:periods]


def _as_recorded(
    x: Ints, y: Ints, missing: Missingness, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    day = np.arange(len(x))
    last = rng.integers(len(x) - 1) if rng.random() < missing.dropout else len(x) - 1
    while True:
        whole, own_x, own_y = rng.random((3, len(x)))
        absent = (whole < missing.days) | (day > last)
        no_x, no_y = absent | (own_x < missing.exposure), absent | (own_y < missing.outcome)
        # Someone who recorded nothing would not be a participant.
        if not (no_x & no_y).all():
            return np.where(no_x, MISSING, x), np.where(no_y, MISSING, y)


def simulate_person(
    name: str, person: Parameters, scenario: Scenario, rng: np.random.Generator
) -> Trial:
    period = np.repeat(np.arange(scenario.periods), scenario.days_per_period)
    r = _assignments(scenario.periods, rng)[period]
    none = np.zeros((len(r), 0))
    x, y = (values[:, 0] for values in draw_days(person, r, none, none, rng))
    x, y = _as_recorded(x, y, scenario.missing, rng)
    recorded = np.flatnonzero((x != MISSING) | (y != MISSING))
    days = slice(recorded[0], recorded[-1] + 1)
    return Trial(name, r[days], x[days], y[days], period[days], first_day=int(recorded[0]) + 1)


def simulate(scenario: Scenario, rng: np.random.Generator) -> Simulation:
    true, n = scenario.parameters, scenario.participants
    means = np.array([getattr(true, name) for name in COEFFICIENTS])
    spreads = np.array([getattr(scenario.heterogeneity, name) for name in COEFFICIENTS])
    coefficients = means + spreads * rng.standard_normal((n, len(means)))
    people = Parameters.from_coefficients(
        COEFFICIENTS, coefficients, np.full(n, true.rho), np.full(n, true.rho_u)
    )
    names = [f"P{i + 1:0{len(str(n))}}" if n > 1 else "" for i in range(n)]
    trials = (
        simulate_person(name, people[i : i + 1], scenario, rng) for i, name in enumerate(names)
    )
    return Simulation(tuple(trials), people)


def _cell_chances(p: Parameters, r: int, r_lag: int | None) -> Floats:
    """P(x, y) with axes x, y, person. The first day has no `r_lag`, and no exposure before it."""
    node = np.linspace(-7, 7, 701)[:, None]
    size, weight = np.abs(p.rho), np.exp(-(node**2) / 2)
    u, noise = np.sqrt(size) * node, np.sqrt(1 - size)
    exposed = ndtr((p.alpha0 + p.alpha1 * r + u) / noise)
    before = np.zeros(1)
    if r_lag is not None:
        before = ndtr((p.alpha0 + p.alpha1 * r_lag + p.rho_u * u) / np.sqrt(1 - size * p.rho_u**2))
    chances = np.empty((2, 2, len(p)))
    for x, chance in enumerate((1 - exposed, exposed)):
        b = p.beta0 + p.beta1 * x + np.sign(p.rho) * u
        for y, q in enumerate((-1, 1)):
            outcome = (1 - before) * ndtr(q * b / noise) + before * ndtr(q * (b + p.beta2) / noise)
            chances[x, y] = (weight * chance * outcome).sum(axis=0) / weight.sum()
    return chances


def _comparator_limits(p: Parameters, scenario: Scenario) -> dict[str, Contrast]:
    """What `at` and `pp` tend to over many trials of this design."""
    # The assignment switches within every block, and between half of the blocks.
    switches = scenario.periods // 2 + (scenario.periods - 1) // 2 / 2
    off, on = (
        (scenario.days - 1 - switches) * _cell_chances(p, r, r)
        + switches * _cell_chances(p, r, 1 - r)
        + _cell_chances(p, r, None)
        for r in (0, 1)
    )

    def log_odds(outcomes: Floats) -> Floats:
        # A kind of day that never occurs has no risk: NaN, which the tables leave empty.
        with np.errstate(invalid="ignore"):
            risk = outcomes[1] / outcomes.sum(axis=0)
        return np.asarray(logit(np.clip(risk, 1e-300, 1 - 1e-16)))

    return {
        "at": Contrast(log_odds(on[1] + off[1]), log_odds(on[0] + off[0])),
        "pp": Contrast(log_odds(on[1]), log_odds(off[0])),
    }


def truths(scenario: Scenario, people: Parameters) -> dict[str, float]:
    """Log odds ratios over these participants, and the parameters that a fit estimates."""
    contrasts = estimands.contrasts(people, _NO_COVARIATES, carryover=True)
    contrasts |= _comparator_limits(people, scenario)
    found = {}
    for name, each in contrasts.items():
        apart = map(Contrast, each.log_odds[:, None], each.reference_log_odds[:, None])
        # Rounded, so that no effect is exactly 0.
        found[name] = round(float(estimands.average(list(apart)).log_odds_ratio[0]), 6) + 0.0
    found |= dict(scenario.parameters)
    if scenario.participants == 1:
        return found | {name: float(getattr(people, name)[0]) for name in COEFFICIENTS}
    return found | {f"sigma_{name}": spread for name, spread in scenario.heterogeneity}
