"""The population's effect and its variation, against closed forms and simulated people."""

import numpy as np
import pytest
from scipy.special import expit, ndtr
from scipy.stats import multivariate_normal

from nof1iv_cli.model.estimands import ArmPair
from nof1iv_cli.model.population import subgroup_differences, subjects, variation
from tests.model.test_pooling import TWO_ARMS, series
from tests.stan.wider import POINT, problem_for
from tests.support import point_at

SIGMA, PAIR = 0.7, ArmPair(1, 0)


def population_at(outcome, values=POINT, **model):
    """Many draws of one point, at which every sigma is SIGMA and any rho_between is 0.6."""
    problem = problem_for(series(outcome, TWO_ARMS), outcome, pooled=True, **model)
    layout = problem.layout
    rest = np.full(layout.size - layout.places["sigma_score"].start, 0.01)
    point = point_at(problem, values, rest)
    point[:, layout.places["sigma_score"]] = layout.prior.sigma_score(SIGMA)
    point[:, layout.places["between_score"]] = 0.8525
    found, population = subjects(problem, np.repeat(point, 400, axis=0), np.random.default_rng(1))
    return {one.level: one for one in found}, population


def test_a_probit_populations_risks_have_a_closed_form():
    found, _ = population_at("binary", baselines="correlated")
    v, variance = POINT, SIGMA**2

    def joint(r):
        total = 0
        for x, sign in ((0, -1), (1, 1)):
            shared = sign * (v["rho"] + 0.6 * variance)
            cov = [[1 + (1 + r) * variance, shared], [shared, 1 + (1 + x) * variance]]
            limits = sign * (v["alpha0"] + r * v["alpha1"]), v["beta0"] + x * v["beta1"]
            total += multivariate_normal(cov=cov).cdf(limits)
        return total

    steady = [ndtr((v["beta0"] + x * v["beta1"]) / np.sqrt(1 + (1 + x) * variance)) for x in (1, 0)]
    for name, expected in {"dd": steady, "itt_joint": [joint(1), joint(0)]}.items():
        contrast = found["population"].contrasts[name]
        risks = expit([contrast.regime.log_odds, contrast.reference.log_odds])
        assert risks.mean(axis=1) == pytest.approx(expected, abs=1e-3), name
        # The noise of each draw's nodes must be slight beside any posterior's spread.
        assert contrast.difference.std() < 0.005, name


def test_a_yes_no_populations_variation_is_that_of_simulated_people():
    _, population = population_at("binary")
    beta0, beta1 = np.random.default_rng(2).normal([-0.3, 0.6], SIGMA, (400_000, 2)).T
    difference = ndtr(beta0 + beta1) - ndtr(beta0)
    found = {name: one.mean() for name, one in variation(population, 0.1)[PAIR].items()}
    expected = {
        "between_sd": difference.std(),
        "share_positive": (difference > 0).mean(),
        "share_important_rise": (difference >= 0.1).mean(),
        "share_important_fall": (difference <= -0.1).mean(),
    }
    assert found == pytest.approx(expected, abs=0.004)


def test_a_measurements_effect_spread_and_subgroups_are_exact():
    slopes = dict.fromkeys(("modifier_alpha0", "modifier_alpha1"), 0.1)
    slopes |= {"modifier[sex]": 0.5, "modifier[age]": -0.2}
    found, population = population_at("continuous", POINT | slopes, modifiers=["sex", "age"])
    unit = population.problem.model.outcome.unit
    assert found["population"].contrasts["dd"].difference == pytest.approx(unit * 0.6)
    spread = variation(population, None)[PAIR]
    assert list(spread) == ["between_sd", "share_positive", "modifier[sex]", "modifier[age]"]
    for name, expected in {
        "between_sd": SIGMA,
        "modifier[sex]": 0.5,
        "modifier[age]": -0.2,
    }.items():
        assert spread[name] == pytest.approx(unit * expected), name
    subgroups = {
        (one.modifier, one.value, one.participants): draws[0] / unit
        for _, one, draws in subgroup_differences(population)
    }
    ages = {("age", age, 1): 0.6 - 0.2 * (age - 50) / 700**0.5 for age in (35, 40, 60)}
    sexes = {("sex", "F", 1): 0.6 - 0.5 * 2 / 3, ("sex", "M", 2): 0.6 + 0.5 / 3}
    assert subgroups == pytest.approx(sexes | ages)


def test_a_counts_ratio_is_the_typical_persons_on_the_participants_rate():
    found, _ = population_at("count")
    dd, rate = found["population"].contrasts["dd"], found["overall"].contrasts["dd"].reference.mean
    assert dd.log_ratio == pytest.approx(0.6)
    assert dd.difference == pytest.approx(rate * np.expm1(0.6))
