"""Shocks, periods, arms, modifiers and counts: their truths against long trials."""

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.special import logit, ndtr
from scipy.stats import nbinom

from nof1iv_cli.config.scenario import Scenario, TrueParameters
from nof1iv_cli.config.study import StudyConfig
from nof1iv_cli.simulation.trials import simulate
from nof1iv_cli.simulation.truths import estimands, population_effect, truths
from nof1iv_cli.simulation.world import Noise

ARMS = ["Placebo", "Low", "High"]
COUNT = {"type": "count"}


def made(**settings):
    scenario = Scenario(**settings)
    return scenario, simulate(scenario, np.random.default_rng(1))


def all_days(data):
    return np.hstack([[one.assignment, one.outcome, one.values] for one in data.trials])


def errors(days_per_period=1, **true):
    noise = Noise.of(TrueParameters(rho=0, **true))
    return noise.draw(210_000, np.random.default_rng(1), days_per_period)


def test_good_and_bad_weeks_share_their_level():
    weeks = errors(7, period_noise=0.5)[1].reshape(-1, 7)
    assert np.cov(weeks.T) == pytest.approx(0.5 + 0.5 * np.eye(7), abs=0.03)
    assert np.corrcoef(weeks[1:, 0], weeks[:-1, -1])[0, 1] == pytest.approx(0, abs=0.02)


def test_one_shock_raises_both_equations():
    both = np.array(errors(shock=0.6))
    assert np.cov(both) == pytest.approx(np.array([[1, 0.6], [0.6, 1]]), abs=0.015)
    skewness = 0.6**1.5 * (1 - 2 * 0.12) / np.sqrt(0.12 * 0.88)
    assert (both**3).mean(axis=1) == pytest.approx([skewness] * 2, abs=0.04)


def test_heavy_users_have_more_events_anyway():
    spread = {"alpha0": 0.8, "beta0": 0.8}
    _, data = made(participants=3000, heterogeneity=spread, parameters={"rho_between": 0.8})
    own = np.array([[one.true.alpha0, one.true.beta0] for one in data.people])
    assert np.cov(own.T) == pytest.approx(0.64 * np.array([[1, 0.8], [0.8, 1]]), abs=0.05)


@pytest.mark.parametrize(
    "world",
    [
        {"parameters": {"rho": 0.1, "shock": 0.6, "beta2": 0.5, "habit": 0.1}},
        {"parameters": {"rho": 0.2, "period_noise": 0.01}, "outcome": {"type": "ordinal"}},
        {"parameters": {"beta0": 0.5, "beta2": 0.3, "log_dispersion": 0}, "outcome": COUNT},
        {"parameters": {"rho": 0, "shock": 0.5}, "outcome": COUNT | {"at_least": 2}},
        {"period_effects": {"outcome": [-1, -1] * 5 + [1], "exposure": [1, 1] * 10 + [-1]}},
    ],
)
def test_the_joint_truths_are_those_of_a_long_series(world):
    scenario, data = made(participants=20, periods=60, days_per_period=400, **world)
    truth = estimands(scenario, data.people, data.threshold, is_cut=False)["itt_joint"]
    r, y, score = all_days(data)
    odds = logit(y[r == 1].mean()) - logit(y[r == 0].mean())
    assert truth.log_odds_ratio == pytest.approx(odds, abs=0.035)
    on, off = score[r == 1].mean(), score[r == 0].mean()
    assert truth.difference == pytest.approx(on - off, abs=0.015 * score.std())
    if scenario.outcome.family.is_counted:
        assert truth.log_ratio == pytest.approx(np.log(on / off), abs=0.025)


def test_counts_are_negative_binomial_however_long_their_errors_last():
    true = {"beta0": 1, "beta1": -0.7, "log_dispersion": np.log(0.5), "rho_u": 0.5}
    scenario, data = made(
        participants=4, periods=5000, compliance="perfect", parameters=true, outcome=COUNT
    )
    r, y, counts = all_days(data)
    for arm, rate in enumerate(np.exp([1, 0.3])):
        shares = np.bincount(counts[r == arm].astype(int))[:6] / (r == arm).sum()
        assert shares == pytest.approx(nbinom.pmf(range(6), 2, 2 / (2 + rate)), abs=0.007)
    assert (y == (counts >= 1)).all()
    dd = estimands(scenario, data.people, 1, is_cut=False)["dd"]
    assert (dd.difference, dd.log_ratio) == pytest.approx((np.exp(0.3) - np.exp(1), -0.7))


def test_arms_come_in_shuffled_blocks_and_have_their_doses():
    true = {"beta1": 1, "beta2": 0.5, "rho": 0}
    scenario, data = made(
        arms=ARMS, doses=[0, -0.4, 1], block=6, periods=300, days_per_period=120, parameters=true
    )
    blocks = data.orders[0].reshape(-1, 6)
    assert (np.sort(blocks) == [0, 0, 1, 1, 2, 2]).all()
    assert len(np.unique(blocks, axis=0)) > 25
    r, y, _ = all_days(data)
    risks = ndtr(-1 + 1.5 * np.array([0, -0.4, 1]))
    assert [y[r == arm].mean() for arm in range(3)] == pytest.approx(risks, abs=0.015)
    pair = [data.people[0].between(2, 1)]
    assert estimands(scenario, pair, 1, False)["dd"].difference == pytest.approx(
        risks[2] - risks[1]
    )
    assert truths(scenario, data.people)["beta2[Low]"] == -0.2


def test_no_arm_is_special_between_people():
    _, data = made(arms=ARMS, participants=3000, days_per_period=1, heterogeneity={"beta1": 0.6})
    effects = np.array([one.arm_effects[:, 0] for one in data.people])
    differences = effects[:, [1, 2, 2]] - effects[:, [0, 0, 1]]
    assert differences.std(axis=0) == pytest.approx([0.6] * 3, abs=0.025)


def test_modifiers_shift_the_effect():
    modifiers = {
        "sex": {"levels": ["M", "F"], "beta1": 0.8},
        "age": {"mean": 50, "sd": 10, "beta1": -0.3, "beta0": 0.2},
    }
    scenario, data = made(participants=40, modifiers=modifiers)
    age = np.array([one.modifiers["age"] for one in data.trials])
    is_male = np.array([one.modifiers["sex"] == "M" for one in data.trials])
    design = np.column_stack([np.ones(40), is_male - 0.5, (age - age.mean()) / age.std(ddof=1)])
    true = truths(scenario, data.people)
    slopes = [true["beta1"], true["modifier[sex]"], true["modifier[age]"]]
    assert slopes == [0.5, -0.8, -0.3]
    assert [one.true.beta1 for one in data.people] == pytest.approx(design @ slopes)


def test_a_share_of_people_start_on():
    _, data = made(participants=12, periods=2, starts_on=0.75)
    assert sum(order[0] for order in data.orders) == 9


@pytest.mark.parametrize(
    "world",
    [
        {"parameters": {"rho": 0, "shock": 0.4}, "period_effects": {"outcome": [0.5, -0.5, 1]}},
        {"outcome": {"type": "ordinal"}, "modifiers": {"sex": {"levels": ["F", "M"], "beta1": 2}}},
        {"outcome": {"type": "continuous", "unit": 3}},
        {"outcome": COUNT},
    ],
)
def test_the_populations_effect_is_that_of_very_many_participants(world):
    spread = {"beta0": 0.4, "beta1": 0.6, "beta2": 0.3}
    size = {"participants": 1500, "periods": 4, "days_per_period": 10}
    many, crowd = made(compliance="perfect", heterogeneity=spread, **size, **world)
    people = crowd.people[:300] if many.outcome.takes("unit") else crowd.people
    found = population_effect(many, people, crowd.threshold)
    # A period's first day has the carryover of another.
    r, y, score = all_days(crowd)[:, np.arange(60_000) % 10 > 0]
    odds = logit(y[r == 1].mean()) - logit(y[r == 0].mean())
    # The crowd's mean effect has a standard error of 0.017 on the latent scale.
    assert found.log_odds_ratio == pytest.approx(odds, abs=0.08)
    if many.outcome.family.is_counted:
        rate = np.exp(-1 + 0.4**2 / 2)
        assert (found.log_ratio, found.difference) == pytest.approx((0.5, 0.6487 * rate), rel=0.03)
    else:
        difference = score[r == 1].mean() - score[r == 0].mean()
        assert found.difference == pytest.approx(difference, rel=0.1)


def test_the_populations_risks_are_normal_integrals():
    scenario, data = made(participants=3, heterogeneity={"beta0": 0.8, "beta1": 1.5})
    never, always = ndtr(-1 / np.sqrt(1.64)), ndtr(-0.5 / np.sqrt(3.89))
    found = population_effect(scenario, data.people, 1)
    assert found[:2] == pytest.approx((logit(always) - logit(never), always - never), abs=1e-6)


@pytest.mark.parametrize(
    ("scenario", "model", "words"),
    [
        ({"parameters": {"shock": 0.6}}, {}, "lower shock"),
        ({"parameters": {"period_noise": 0.3, "symptoms": 0.3}}, {}, "sum to 1.1"),
        ({"arms": ARMS, "compliance": "partial"}, {}, "only the assignment acts"),
        ({"arms": ARMS, "doses": [0, 1]}, {}, "needs 3 numbers"),
        ({"arms": ARMS, "block": 4}, {}, "another multiple of 3"),
        ({"arms": ARMS, "periods": 2}, {}, "do not fill a block"),
        ({"arms": ARMS, "starts_on": 1}, {}, "blocks of two"),
        ({"modifiers": {"age": {}}}, {}, "2 or more participants"),
        ({"participants": 2, "modifiers": {"day": {}}}, {}, "name of its own"),
        ({"participants": 2, "modifiers": {"age": {"beta1": [1, 2]}}}, {}, "each arm but"),
        ({"parameters": {"log_dispersion": 0}}, {}, "is for a count"),
        ({"parameters": {"beta0": 8}}, {"outcome": "count"}, "log scale"),
        ({"outcome": {"type": "ordinal"}}, {"outcome": "count"}, "cannot be fitted as a count"),
    ],
)
def test_impossible_worlds_are_refused(scenario, model, words):
    with pytest.raises(ValidationError, match=words):
        StudyConfig(scenarios=scenario, model=model)
