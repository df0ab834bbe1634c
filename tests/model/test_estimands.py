from functools import partial
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit, log_ndtr, logit, logsumexp, ndtr, ndtri
from scipy.stats import multivariate_normal, nbinom

from nof1iv_cli.config.scenario import Scenario, TrueParameters
from nof1iv_cli.model import estimands
from nof1iv_cli.model import estimands as averaging
from nof1iv_cli.model.estimands import ESTIMANDS, ArmPair, Contrast, Regime, covariate_patterns
from nof1iv_cli.model.orthant import log_orthant
from nof1iv_cli.model.population import people_in
from nof1iv_cli.simulation.trials import simulate
from nof1iv_cli.simulation.truths import truths
from tests.stan.wider import POINT, any_trial, covariance, graded, problem_for
from tests.support import REFERENCE, person_at, rows_of, trial


def contrasts_of(model, p, patterns):
    return estimands.contrasts(model, estimands.all_regimes(model, p, patterns), ArmPair(1, 0))


def contrasts(values, days, outcome="binary", **model):
    problem = problem_for([days], outcome, priors={"bound": 20, "preset": "application"}, **model)
    p = person_at(problem, values)
    return contrasts_of(
        problem.model, p, covariate_patterns(problem.design.series, problem.model.lags)
    )


def true_values(**scenario):
    scenario = Scenario(**scenario)
    return truths(scenario, simulate(scenario, np.random.default_rng(1)).people)


def test_the_true_values_of_the_papers_scenarios():
    rows = rows_of(REFERENCE / "scenarios.csv")
    assert len(rows) == 60
    for row in rows:
        values = {name: float(row[name]) for name in TrueParameters.model_fields if name in row}
        found = contrasts(values, trial("1", "1", "1"), lags=int(row["model"] == "co"))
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
    p = v | {"rho": rho, "rho_u": rho_u, "alpha_w": alpha_w, "beta_w": beta_w}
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
    for name, contrast in contrasts(p, days, lags=1).items():
        measures = contrast.measures()
        found = np.r_[measures["risk"], measures["reference_risk"]]
        assert found == pytest.approx(expected[name], abs=1e-5), name


coefficients = st.floats(-4, 4)


@given(coefficients, coefficients, coefficients, coefficients, st.floats(-0.9979, 0.9979))
def test_log_odds_stay_exact_over_the_whole_prior(alpha0, alpha1, beta0, beta1, rho):
    p = POINT | {"alpha0": alpha0, "alpha1": alpha1, "beta0": beta0, "beta1": beta1, "rho": rho}
    found = contrasts(p, trial("1", "1", "1"))
    s, b = np.array([-1, 1]), np.array([beta0, beta0 + beta1])
    a = s * (alpha0 + alpha1)
    joint = [logsumexp(log_orthant(a, q * b, s * q * rho)) for q in (1, -1)]
    usual = [logsumexp(log_ndtr(a) + log_ndtr(q * b)) for q in (1, -1)]
    assert found["ud_joint"].regime.log_odds == pytest.approx(joint[0] - joint[1], abs=2e-3)
    assert found["ud"].regime.log_odds == pytest.approx(usual[0] - usual[1], abs=1e-4)


@pytest.mark.parametrize("serial", ["ar1", "flexible"])
@pytest.mark.parametrize("lags", [0, 1, 2])
def test_a_risk_too_small_for_a_double_gives_finite_results(serial, lags):
    p = POINT | {"alpha0": 19, "alpha1": 19, "beta0": -19, "beta1": 5, "log_scale": -2, "rho": 0.9}
    found = contrasts(p, graded("11", "11", "13"), "continuous", lags=lags, serial=serial)
    for contrast in found.values():
        assert np.isfinite([contrast.log_odds_ratio, *contrast.measures().values()]).all()


def test_the_summary_averages_risks_and_then_takes_odds():
    risks = np.array([[[0.1], [0.5]], [[0.3], [0.9]]])
    together = estimands.averaged_over(Regime(logit(risks), risks), 0)
    found = Contrast(together[1], together[0])
    assert found.log_odds_ratio == pytest.approx(logit(0.7) - logit(0.2))
    assert found.difference == pytest.approx(0.5)


@pytest.mark.parametrize("outcome", ["binary", "ordinal", "continuous", "count"])
@pytest.mark.parametrize(
    ("serial", "lags"), [("flexible", 0), ("flexible", 1), ("flexible", 4), ("ar1", 2), ("none", 2)]
)
def test_every_estimand_matches_a_long_simulation(outcome, serial, lags):
    v, gamma, n = POINT | {"rho": 0.6, "kappa": -0.5}, 0.4, 400_000
    days = any_trial(
        outcome, "1111", "1111", "0123", **({} if outcome == "binary" else {"at_most": lags == 1})
    )
    rng = np.random.default_rng(1)
    # Column k is k days ago.
    latent = rng.multivariate_normal(np.zeros(10), covariance(5, v, serial), n)
    effects = np.array([v[f"beta{k + 1}"] for k in range(lags + 1)])

    def observed(b, error):
        if outcome == "binary":
            return [(b + error > 0).mean()] * 2
        if outcome == "ordinal":
            cuts = (np.arange(3) - 1 - (lags == 1)) * np.exp(v["log_gap"])
            y = np.searchsorted(cuts, b + error)
        elif outcome == "count":
            shape, y = np.exp(-v["log_dispersion"]), np.zeros(n)
            for one in np.unique(b):
                shares = nbinom.cdf(np.arange(200), shape, shape / (shape + np.exp(one)))
                y += (b == one) * np.searchsorted(shares, ndtr(error))
        else:
            y = 1.5 + np.std(range(4), ddof=1) * (b + np.exp(v["log_scale"]) * error)
        return (y <= 2 if lags == 1 else y >= 2).mean(), y.mean()

    def assigned(r, error, direct=0):
        x = v["alpha0"] + v["alpha1"] * r + latent[:, : lags + 1] > 0
        return observed(v["beta0"] + x @ effects + direct, error)

    own, fresh = latent[:, 5], rng.standard_normal(n)
    never = observed(v["beta0"], own)
    expected = {
        "dd": (observed(v["beta0"] + effects.sum(), own), never),
        "ud": (assigned(1, fresh), never),
        "itt": (assigned(1, fresh, gamma), assigned(0, fresh)),
        "ud_joint": (assigned(1, own), never),
        "itt_joint": (assigned(1, own, gamma), assigned(0, own)),
    }
    found = contrasts(v, days, outcome, serial=serial, lags=lags, direct_effect=gamma)
    for name, contrast in found.items():
        for regime, (risk, mean) in zip(
            (contrast.regime, contrast.reference), expected[name], strict=True
        ):
            # Four standard errors of the simulation.
            assert expit(regime.log_odds) == pytest.approx(risk, abs=2 / n**0.5), name
            sd = np.sqrt(mean + mean**2) if outcome == "count" else 1
            assert regime.mean == pytest.approx(mean, abs=5 * sd / n**0.5), name


@pytest.mark.parametrize(("beta0", "log_dispersion"), [(1, -1), (3, 0), (5, -4), (5, -0.5)])
def test_a_large_counts_joint_mean_is_the_sum_over_every_cut(beta0, log_dispersion):
    v = POINT | {"beta0": beta0, "log_dispersion": log_dispersion, "rho": 0.7}
    shape, a, expected = np.exp(-log_dispersion), v["alpha0"] + v["alpha1"], 0
    for x, sign in ((0, -1), (1, 1)):
        above = nbinom.sf(np.arange(8000), shape, shape / (shape + np.exp(beta0 + x * v["beta1"])))
        limits = ndtri(np.clip(above, 1e-30, 1 - 1e-16))
        expected += np.exp(log_orthant(sign * a, limits, sign * 0.7)).sum()
    found = contrasts(v, graded("11", "11", "13"), "count")["ud_joint"]
    assert found.regime.mean == pytest.approx(expected, rel=1e-3)


def test_with_assignment_only_every_estimand_is_dd_but_for_a_direct_effect():
    found = contrasts(POINT, trial("10", "..", "10"), exposure=False, lags=1, direct_effect=0.2)
    risks = {name: one.measures()["risk"][0] for name, one in found.items()}
    expected = {name: ndtr(1 + 0.2 * name.startswith("itt")) for name in ESTIMANDS}
    assert risks == pytest.approx(expected)


@pytest.mark.parametrize("outcome", ["binary", "ordinal", "continuous"])
def test_a_few_reweighted_days_give_the_average_over_all(outcome, monkeypatch):
    days = any_trial(outcome, "10" * 20, "1100" * 10, "01233" * 8)
    problem = problem_for([days], outcome, trend=True)
    points = problem.layout.centre() + np.random.default_rng(1).normal(
        0, 0.15, (600, problem.layout.size)
    )
    (p,) = people_in(problem, problem.layout.values(points))
    every = covariate_patterns(problem.design.series, 0)
    terms = partial(estimands._of_order_one, estimands.assigned_terms, problem.model)
    assert len(averaging.thinned(every, problem.model, p, terms).share) < len(every.share)
    quick = contrasts_of(problem.model, p, every)
    monkeypatch.setattr(averaging, "_FEW", 100)
    for name, exact in contrasts_of(problem.model, p, every).items():
        assert quick[name].log_odds_ratio == pytest.approx(exact.log_odds_ratio, abs=1e-4)
        assert quick[name].difference == pytest.approx(exact.difference, abs=1e-4)
