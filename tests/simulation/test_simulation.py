from itertools import product

import numpy as np
import pytest
from scipy.special import logit, ndtr
from scipy.stats import multivariate_normal

from nof1iv_cli.config.scenario import Scenario
from nof1iv_cli.config.study import PlanSettings
from nof1iv_cli.simulation.planning import scenario_for
from nof1iv_cli.simulation.trials import simulate
from nof1iv_cli.simulation.truths import truths
from tests.support import simulated


def orthant(a, b, r):
    return multivariate_normal(cov=[[1, r], [r, 1]]).cdf([a, b])


def assert_share(hits, expected):
    """Within three standard errors, from batch means, since days are correlated."""
    batches = [batch.mean() for batch in np.array_split(hits, 100)]
    assert abs(hits.mean() - expected) < 3 * np.std(batches, ddof=1) / 10


@pytest.mark.parametrize("rho", [0.6, -0.6])
def test_a_long_trial_has_the_models_frequencies(rho):
    (days,) = simulated(1, periods=3000, days_per_period=12, parameters={"rho": rho, "rho_u": 0.7})
    r, x, y = days.assignment, days.exposure, days.outcome
    for arm in (0, 1):
        a = -0.85 + 1.1 * arm
        for p, q in product((-1, 1), (-1, 1)):
            hits = (x == (p > 0)) & (y == (q > 0))
            assert_share(hits[r == arm], orthant(p * a, q * (-1 + 0.5 * (p > 0)), p * q * rho))
        agreement = orthant(a, a, 0.42) + orthant(-a, -a, 0.42)
        assert_share((x[1:] == x[:-1])[(r[1:] == arm) & (r[:-1] == arm)], agreement)


def test_outcomes_agree_from_day_to_day_as_the_confounder_says():
    true = {"beta1": 0, "rho": -0.6, "rho_u": 0.7}
    (days,) = simulated(1, periods=3000, days_per_period=12, parameters=true)
    assert_share(days.outcome[1:] == days.outcome[:-1], orthant(1, 1, 0.42) + orthant(-1, -1, 0.42))


def test_carryover_acts_on_the_next_day():
    (days,) = simulated(1, periods=3000, days_per_period=12, parameters={"beta2": 0.8, "rho": 0})
    for x, lag in product((0, 1), (0, 1)):
        chosen = (days.exposure[1:] == x) & (days.exposure[:-1] == lag)
        assert_share(days.outcome[1:][chosen], ndtr(-1 + 0.5 * x + 0.8 * lag))


def test_periods_come_in_random_blocks_of_two():
    (days,) = simulated(1, periods=400, days_per_period=3)
    blocks = days.assignment.reshape(200, 2, 3)
    assert (blocks == blocks[:, :, :1]).all()
    assert (blocks[:, :, 0].sum(axis=1) == 1).all()
    assert 75 < blocks[:, 0, 0].sum() < 125


def test_heterogeneity_missing_days_and_dropout():
    missing = {"days": 0.2, "outcome": 0.25, "dropout": 0.5}
    scenario = Scenario(participants=2000, heterogeneity={"beta1": 0.6}, missing=missing)
    made = simulate(scenario, np.random.default_rng(1))
    assert np.std([one.true.beta1 for one in made.people]) == pytest.approx(0.6, abs=0.03)
    assert {one.true.beta0 for one in made.people} == {-1}
    exposures = np.mean([(one.exposure >= 0).sum() for one in made.trials])
    assert exposures == pytest.approx(0.8 * (42 + 21) / 2, abs=0.8)
    outcomes = np.mean([one.outcome_days for one in made.trials])
    assert outcomes / exposures == pytest.approx(0.75, abs=0.01)


def test_the_comparators_limits_with_carryover_match_a_long_trial():
    scenario = Scenario(participants=150, periods=1000, days_per_period=2, parameters={"beta2": 1})
    made = simulate(scenario, np.random.default_rng(1))
    r, x, y = np.hstack([[one.assignment, one.exposure, one.outcome] for one in made.trials])
    found = truths(scenario, made.people)
    for name, used in (("at", r >= 0), ("pp", r == x)):
        crude = logit(y[used & (x == 1)].mean()) - logit(y[used & (x == 0)].mean())
        assert found[name] == pytest.approx(crude, abs=0.035)


@pytest.mark.parametrize("participants", [1, 4000])
def test_a_plans_plain_quantities_come_true(participants):
    plan = PlanSettings(
        baseline_risk=0.2,
        odds_ratio=3,
        exposure_on=0.7,
        exposure_off=0.15,
        heterogeneity=dict.fromkeys(["alpha0", "alpha1", "beta0", "beta1"], 0.7),
    )
    effect, null = (
        scenario_for(plan, (participants, 2, 1), "negative", world) for world in ("effect", "null")
    )
    people = simulate(effect, np.random.default_rng(1)).people
    chances = [[p.true.beta0, p.true.alpha0 + p.true.alpha1, p.true.alpha0] for p in people]
    assert ndtr(chances).mean(axis=0) == pytest.approx([0.2, 0.7, 0.15], abs=0.012)
    risks = ndtr([[p.true.beta0, p.true.beta0 + p.true.beta1] for p in people]).mean(axis=0)
    assert np.diff(logit(risks)) == pytest.approx(np.log(3), abs=0.05)
    assert effect.parameters.rho < 0
    assert not any(one.true.beta1 for one in simulate(null, np.random.default_rng(1)).people)
