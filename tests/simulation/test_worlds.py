"""The simulated worlds, and their truths against SciPy and against long trials."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy.special import logit, ndtr
from scipy.stats import multivariate_normal

from nof1iv_cli.config.scenario import Scenario, TrueParameters
from nof1iv_cli.config.study import StudyConfig
from nof1iv_cli.simulation.trials import simulate
from nof1iv_cli.simulation.truths import day_chances, truths
from nof1iv_cli.simulation.world import Noise

MIXED = {"rho": -0.2, "rho_u": 0.6, "habit": 0.3, "symptoms": 0.25, "shared_noise": 0.4}
FLEXIBLE = {"rho": -0.4, "rho_u": 0.7, "persistence": 0.5, "kappa": 0.6}


def made(seed=1, **settings):
    scenario = Scenario(**settings)
    data = simulate(scenario, np.random.default_rng(seed))
    return data, truths(scenario, data.people, data.threshold)


def covariance(true, lags):
    """Of X* today and on earlier days, and then E today, from the definitions."""
    apart = np.abs(np.subtract.outer(*[np.arange(lags + 1)] * 2))
    rho = true["rho"]
    if "persistence" in true:
        ly = np.sqrt(true["persistence"])
        lx = rho * ly + true["kappa"] * np.sqrt((1 - rho**2) * (1 - ly**2))
    else:
        lx, ly = np.sqrt(abs(rho)), np.sign(rho) * np.sqrt(abs(rho))
    matrix = np.ones((lags + 2, lags + 2))
    matrix[:-1, :-1] = lx**2 * true["rho_u"] ** apart + true.get("habit", 0) * 0.8**apart
    matrix[-1, :-1] = matrix[:-1, -1] = lx * ly * true["rho_u"] ** apart[0]
    matrix[-1, 0] = matrix[0, -1] = rho + true.get("shared_noise", 0)
    np.fill_diagonal(matrix, 1)
    return matrix


@pytest.mark.parametrize("true", [MIXED, FLEXIBLE])
def test_the_errors_have_the_stated_correlations(true):
    urge, error = Noise.of(TrueParameters(**true)).draw(200_000, np.random.default_rng(1))
    found = np.cov([urge[2:], urge[1:-1], urge[:-2], error[2:]])
    assert found == pytest.approx(covariance(true, 2), abs=0.015)
    lasting = true.get("persistence", abs(true["rho"])) * true["rho_u"]
    expected = lasting + 0.8 * true.get("symptoms", 0)
    assert np.corrcoef(error[1:], error[:-1])[0, 1] == pytest.approx(expected, abs=0.015)


@pytest.mark.parametrize("true", [MIXED, FLEXIBLE])
def test_a_days_chances_are_scipys_orthants(true):
    pulls, margins = [0.3, -0.5, 0.8], np.linspace(-1, 1, 8)[:, None]
    found = day_chances(Noise.of(TrueParameters(**true)), pulls, margins)
    for history, exposures in enumerate(product((-1, 1), repeat=3)):
        signs = np.array([*exposures, 1])
        normal = multivariate_normal(cov=covariance(true, 2) * np.outer(signs, signs), seed=1)
        expected = normal.cdf(signs * [*pulls, margins[history, 0]])
        assert found[history, 1, 0] == pytest.approx(expected, abs=1e-4)


@settings(max_examples=30)
@given(*[st.floats(-0.95, 0.95)] * 3, st.floats(0, 0.95), st.floats(-3, 3), st.floats(-3, 3))
def test_the_chances_have_normal_margins(rho, rho_u, kappa, persistence, pull, margin):
    true = TrueParameters(rho=rho, rho_u=rho_u, kappa=kappa, persistence=persistence)
    chances = day_chances(Noise.of(true), [pull, -pull], np.full((4, 1), margin)).reshape(2, 2, 2)
    found = chances[1].sum(), chances[:, 1].sum(), chances[..., 1].sum()
    assert found == pytest.approx(ndtr([pull, -pull, margin]), abs=1e-6)


@pytest.mark.parametrize(
    ("true", "outcome"),
    [
        (MIXED | {"beta2": 0.4, "beta5": -0.3, "direct_effect": 0.3}, {"type": "ordinal"}),
        (
            FLEXIBLE | {"beta3": 0.6, "log_scale": -0.3},
            {"type": "continuous", "mean": 9, "unit": 1.2, "decimals": 0, "at_least": 8.5},
        ),
        (MIXED | {"beta_trend": 0.7, "alpha_trend": -0.5}, {}),
    ],
)
def test_the_joint_truths_are_those_of_a_long_series(true, outcome):
    data, truth = made(
        participants=20, periods=60, days_per_period=400, parameters=true, outcome=outcome
    )
    r, y, score = np.hstack([[one.assignment, one.outcome, one.values] for one in data.trials])
    assert truth["itt_joint"] == pytest.approx(
        logit(y[r == 1].mean()) - logit(y[r == 0].mean()), abs=0.035
    )
    difference = score[r == 1].mean() - score[r == 0].mean()
    assert truth["itt_joint_difference"] == pytest.approx(difference, abs=0.025 * score.std())


def test_a_direct_effect_enters_only_the_assignments_estimands():
    (_, plain), (_, direct) = (made(parameters={"direct_effect": size}) for size in (0, 0.4))
    moved = {name.removesuffix("_difference") for name in plain if plain[name] != direct[name]}
    assert moved == {"itt", "itt_joint", "at", "pp"}


def test_under_perfect_compliance_every_estimand_is_dd():
    data, truth = made(compliance="perfect", parameters={"beta2": 0.3, "rho": 0, "symptoms": 0.5})
    assert (data.trials[0].exposure == data.trials[0].assignment).all()
    for name in ("dd", "ud", "itt", "ud_joint", "itt_joint"):
        assert truth[f"{name}_difference"] == pytest.approx(ndtr(-0.2) - ndtr(-1), abs=1e-7)
    assert not {"alpha1", "rho_u"} & truth.keys()


def test_exposed_events_go_missing_at_their_own_rate():
    long = {"periods": 3000, "days_per_period": 12}
    (whole,) = made(**long)[0].trials
    (patchy,) = made(**long, missing={"outcome": 0.1, "exposed_events": 0.5})[0].trials
    chosen, lost = (whole.exposure == 1) & (whole.outcome == 1), patchy.outcome < 0
    assert (lost[chosen].mean(), lost[~chosen].mean()) == pytest.approx((0.5, 0.1), abs=0.02)


def test_a_graded_trial_cut_at_its_event_is_the_binary_one():
    binary, truth = made()
    for type in ("ordinal", "continuous"):
        data, own = made(outcome={"type": type})
        assert (data.trials[0].outcome == binary.trials[0].outcome).all()
        assert own["ud_joint"] == pytest.approx(truth["ud_joint"], abs=1e-6)
    data, _ = made(outcome={"type": "continuous", "at_least": "median"})
    assert data.trials[0].events == 21


@pytest.mark.parametrize(
    ("scenario", "model", "words"),
    [
        ({"parameters": {"habit": 0.6}}, {}, "set rho nearer"),
        ({"grid": {"symptoms": [0.1, 0.5]}}, {}, "sum to 1"),
        ({"parameters": {"kappa": 0.2}}, {}, "Give persistence"),
        ({"parameters": {"persistence": 0.2, "habit": 0.1}}, {}, "do not go with"),
        ({"parameters": {"log_scale": 1}}, {}, "continuous"),
        ({"outcome": {"unit": 3}}, {"outcome": "ordinal"}, "no meaning"),
        ({"outcome": {"cuts": [1, 0]}}, {"outcome": "ordinal"}, "must rise"),
        ({"outcome": {"at_least": 0}}, {"outcome": "ordinal"}, "from 1 to 5"),
        ({"outcome": {"type": "binary"}}, {"outcome": "ordinal"}, "cannot be fitted"),
        ({"outcome": {"mean": 120}}, {"outcome": "continuous"}, "simulation preset"),
    ],
)
def test_impossible_worlds_are_refused(scenario, model, words):
    with pytest.raises(ValidationError, match=words):
        StudyConfig(scenarios=scenario, model=model, priors={"preset": "simulation"})
