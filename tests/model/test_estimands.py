from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import log_ndtr, logit, logsumexp, ndtr
from scipy.stats import multivariate_normal

from nof1iv_cli.config.scenario import Scenario, TrueParameters
from nof1iv_cli.model import estimands
from nof1iv_cli.model.estimands import ESTIMANDS, Contrast
from nof1iv_cli.model.orthant import log_orthant
from nof1iv_cli.simulation.trials import simulate, truths
from tests.support import REFERENCE, parameters, problem_of, rows_of, trial


def contrasts(p, days, carryover):
    series = problem_of([days]).design.series
    return estimands.contrasts(p, estimands.circumstances(series, carryover), carryover)


def true_values(**scenario):
    scenario = Scenario(**scenario)
    return truths(scenario, simulate(scenario, np.random.default_rng(1)).people)


def test_the_true_values_of_the_papers_scenarios():
    rows = rows_of(REFERENCE / "scenarios.csv")
    assert len(rows) == 60
    for row in rows:
        values = {name: float(row[name]) for name in TrueParameters.model_fields if name in row}
        found = contrasts(parameters(**values), trial("1", "1", "1"), row["model"] == "co")
        simulated = true_values(parameters=values)
        for name in ESTIMANDS:
            expected = pytest.approx(float(row[f"log_or_{name}"]), abs=1e-3)
            assert found[name].log_odds_ratio == expected, (row["scenario"], name)
            assert simulated[name] == expected, (row["scenario"], name)


@pytest.mark.parametrize(
    ("rho", "at", "pp"), [(0.1, 1.1, 1.03), (0.5, 2.19, 1.81), (0.9, 4.12, 3.3)]
)
def test_what_the_comparators_tend_to(rho, at, pp):
    found = true_values(parameters={"rho": rho})
    assert (found["at"], found["pp"]) == pytest.approx((at, pp), abs=0.006)


def test_carryover_with_covariates_matches_trivariate_orthants():
    w = [1.0, 99.0, 0.0, 0.0, 1.0]
    days = trial("00000", "1.0.1", "0..10", w=w)
    v = {"alpha0": -0.4, "alpha1": 1, "beta0": -0.8, "beta1": 0.5, "beta2": 0.9}
    rho, rho_u, alpha_w, beta_w = -0.7, 0.6, 0.8, -0.5
    p = parameters(**v, rho=rho, rho_u=rho_u, alpha_w=[alpha_w], beta_w=[beta_w])
    usual, joint = np.zeros(2), np.zeros(2)
    # The unrecorded second day is skipped, and the first day is its own yesterday.
    for (today, before), r, x, lag in product([(1, 1), (0, 1), (0, 0), (1, 0)], *[(0, 1)] * 3):
        s, t = 2 * x - 1, 2 * lag - 1
        a, a_lag = (v["alpha0"] + v["alpha1"] * r + alpha_w * value for value in (today, before))
        b = v["beta0"] + v["beta1"] * x + v["beta2"] * lag + beta_w * today
        r12, r13, r23 = s * t * abs(rho) * rho_u, s * rho, t * rho * rho_u
        cov = np.array([[1, r12, r13], [r12, 1, r23], [r13, r23, 1]])
        usual[r] += multivariate_normal(cov=cov[:2, :2]).cdf([s * a, t * a_lag]) * ndtr(b) / 4
        joint[r] += multivariate_normal(cov=cov, seed=1, abseps=1e-7).cdf([s * a, t * a_lag, b]) / 4
    never, daily = (ndtr(b + beta_w * np.array([0, 1])).mean() for b in (-0.8, 0.6))
    expected = {
        "dd": (daily, never),
        "ud": (usual[1], never),
        "itt": usual[::-1],
        "ud_joint": (joint[1], never),
        "itt_joint": joint[::-1],
    }
    for name, contrast in contrasts(p, days, carryover=True).items():
        measures = contrast.measures()
        found = np.r_[measures["risk"], measures["reference_risk"]]
        assert found == pytest.approx(expected[name], abs=1e-5), name


coefficients = st.floats(-4, 4)


@given(coefficients, coefficients, coefficients, coefficients, st.floats(-0.998, 0.998))
def test_log_odds_stay_exact_over_the_whole_prior(alpha0, alpha1, beta0, beta1, rho):
    p = parameters(alpha0=alpha0, alpha1=alpha1, beta0=beta0, beta1=beta1, rho=rho)
    found = contrasts(p, trial("1", "1", "1"), carryover=False)
    s, b = np.array([-1, 1]), np.array([beta0, beta0 + beta1])
    a = s * (alpha0 + alpha1)
    joint = [logsumexp(log_orthant(a, q * b, s * q * rho)) for q in (1, -1)]
    usual = [logsumexp(log_ndtr(a) + log_ndtr(q * b)) for q in (1, -1)]
    assert found["ud_joint"].log_odds == pytest.approx(joint[0] - joint[1], abs=2e-3)
    assert found["ud"].log_odds == pytest.approx(usual[0] - usual[1], abs=1e-4)


def test_a_risk_too_small_for_a_double_gives_finite_results():
    p = parameters(alpha0=60, beta0=-70, beta1=20, beta2=-5, rho=0.9, rho_u=0.9)
    for contrast in contrasts(p, trial("1", "1", "1"), carryover=True).values():
        assert np.isfinite([contrast.log_odds_ratio, *contrast.measures().values()]).all()


def test_the_summary_averages_risks_and_then_takes_odds():
    people = [
        Contrast(logit(np.array([a])), logit(np.array([b]))) for a, b in ((0.5, 0.1), (0.9, 0.3))
    ]
    assert estimands.average(people).log_odds_ratio == pytest.approx(logit(0.7) - logit(0.2))
