"""A dose as the exposure, and long gaps, against brute force and simulation."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.stats import nbinom, norm

from nof1iv_cli.model import encoding, estimands
from nof1iv_cli.model.checks import replicate
from nof1iv_cli.model.grid import MOMENTS
from nof1iv_cli.model.likelihood import daily_log_likelihood
from tests.stan.test_wider_likelihood import FINE, OUTCOMES, both_ways
from tests.stan.wider import POINT, any_trial, box, covariance, problem_for
from tests.support import density_of, person_at, point_at, stan_log_likelihood

VALUES = POINT | {"log_dose_gap[1]": -0.2, "log_dose_gap[3]": -0.6}
DOSES = np.array([0, 1, 3, 4])


def dosed(outcome, r, doses, y, threshold=1, **options):
    dose = np.array([np.nan if one == "." else float(one) for one in doses])
    cut = "".join("." if one == "." else str(int(float(one) >= threshold)) for one in doses)
    return replace(any_trial(outcome, r, cut, y, **options), dose=dose, dose_threshold=threshold)


def on_the_fitted_scale(days):
    """The cuts of DOSES, and what the outcome equation takes for each."""
    recorded, threshold = days.dose[~np.isnan(days.dose)], days.dose_threshold
    low, high = recorded[recorded < threshold].mean(), recorded[recorded >= threshold].mean()
    cuts = np.cumsum([0, np.exp(-0.2), np.exp(-0.6)])
    cuts -= cuts[(threshold > DOSES).sum() - 1]
    return np.r_[-np.inf, cuts, np.inf], (DOSES - low) / (high - low), high - low


def outcome_limits(days, outcome, b):
    y = days.values
    if outcome == "continuous":
        standard = (y - np.nanmean(y)) / np.nanstd(y, ddof=1)
        limits = np.tile((standard - b) / np.exp(VALUES["log_scale"]), (2, 1))
    elif outcome == "count":
        shape = np.exp(-VALUES["log_dispersion"])
        limits = norm.ppf(nbinom.cdf([y - 1, y], shape, shape / (shape + np.exp(b))))
    else:
        gap, level = np.exp(VALUES["log_gap"]), np.nan_to_num(y).astype(int)
        cuts = np.r_[-np.inf, [0] if outcome == "binary" else [-gap, 0, gap], np.inf]
        limits = cuts[[level, level + 1]] - b
    return np.where(np.isnan(y), [[-np.inf], [np.inf]], limits)


@pytest.mark.parametrize("outcome", OUTCOMES)
@pytest.mark.parametrize(("lags", "threshold"), [(0, 1), (1, 3)])
def test_the_likelihood_against_brute_force(outcome, lags, threshold, engine_name):
    days = dosed(outcome, "11001", "3401.", "30.21", threshold)
    cuts, amounts, _ = on_the_fitted_scale(days)
    matrix, total = covariance(5, VALUES, "flexible", days.assignment), 0
    a = VALUES["alpha0"] + VALUES["alpha1"] * days.assignment
    for last in range(4):
        level = np.array([2, 3, 0, 1, last])
        b = VALUES["beta0"] + VALUES["beta1"] * amounts[level]
        b += lags * VALUES["beta2"] * amounts[np.r_[0, level[:-1]]]
        low, high = outcome_limits(days, outcome, b)
        total += box(matrix, np.r_[cuts[level] - a, low], np.r_[cuts[level + 1] - a, high])
    expected = np.log(total) - 4 * VALUES["log_scale"] * (outcome == "continuous")
    problem = problem_for([days], outcome, lags, serial="flexible", period_noise=True)
    found = both_ways(problem, point_at(problem, VALUES), engine_name)
    assert found == pytest.approx(expected, abs=2e-3)


DIARY = ("1110001110001100", "4.30010.14003..0", "3201.0132.013310")


@pytest.mark.parametrize(("outcome", "lags"), list(product(OUTCOMES, [0, 2])))
def test_two_levels_give_the_yes_no_model(outcome, lags):
    r, doses, y = DIARY
    two = dosed(outcome, r, doses.translate(str.maketrans("134", "555")), y)
    problems = [
        problem_for([days], outcome, lags, serial="flexible")
        for days in (two, replace(two, dose=None))
    ]
    found = [both_ways(problem, point_at(problem, VALUES)) for problem in problems]
    assert found[0] == pytest.approx(found[1], abs=1e-12)
    dose, yes_no = (contrasts_of(problem, 4000) for problem in problems)
    for name in ("dd", "itt_joint"):
        for scale in ("difference", "log_odds_ratio"):
            simulated, exact = (getattr(one[name], scale).mean() for one in (dose, yes_no))
            assert simulated == pytest.approx(exact, abs=3e-3)


def contrasts_of(problem, draws):
    p = person_at(problem, VALUES)[np.zeros(draws, dtype=int)]
    days = estimands.covariate_patterns(problem.design.series, problem.model.lags)
    regimes = estimands.all_regimes(problem.model, p, days)
    return estimands.contrasts(problem.model, regimes, estimands.ArmPair(1, 0))


@pytest.mark.parametrize(("outcome", "lags"), list(product(["binary", "count"], [0, 1, 3])))
def test_the_estimands_against_a_simulation(outcome, lags):
    days = dosed(outcome, DIARY[0], "4130010014003130", DIARY[2])
    problem = problem_for([days], outcome, lags, serial="flexible", direct_effect=0.2)
    found, (cuts, amounts, span) = contrasts_of(problem, 300), on_the_fitted_scale(days)
    effects = np.array([VALUES[f"beta{lag + 1}"] for lag in range(lags + 1)])
    mean = norm.cdf if outcome == "binary" else np.exp
    for name, x in (("dd", 1), ("per_unit", 1 / span)):
        expected = mean(VALUES["beta0"] + x * effects.sum()) - mean(VALUES["beta0"])
        assert found[name].difference == pytest.approx(expected)
    matrix = covariance(lags + 1, VALUES, "flexible")
    errors = np.random.default_rng(1).multivariate_normal(0 * matrix[0], matrix, 400_000)

    def assigned(r):
        latent = VALUES["alpha0"] + VALUES["alpha1"] * r + errors[:, : lags + 1]
        b = VALUES["beta0"] + 0.2 * r + amounts[np.searchsorted(cuts, latent) - 1] @ effects
        if outcome == "binary":
            return np.mean(b + errors[:, lags + 1] > 0)
        shape = np.exp(-VALUES["log_dispersion"])
        shares = norm.cdf(errors[:40_000, lags + 1])
        return nbinom.ppf(shares, shape, shape / (shape + np.exp(b[:40_000]))).mean()

    difference = found["itt_joint"].difference
    tolerance = 0.003 if outcome == "binary" else 0.03
    assert difference.mean() == pytest.approx(assigned(1) - assigned(0), abs=tolerance)


def test_an_outcome_within_the_lags_of_a_missing_dose_is_left_out():
    days = dosed("continuous", "110011", "3.0141", "301231")
    (analysed,) = problem_for([days], "continuous", 2).design.trials
    assert np.flatnonzero(np.isnan(analysed.values)).tolist() == [2, 3]


@pytest.mark.parametrize(("outcome", "lags"), list(product(OUTCOMES, [0, 1])))
def test_a_pooled_dose_has_a_true_gradient_and_can_be_checked(outcome, lags):
    trials = [dosed(outcome, *(text[start:] for text in DIARY)) for start in (0, 2, 3)]
    options = {"serial": "flexible", "period_noise": True, "missing_weight": 2, "trend": True}
    problem = problem_for(trials, outcome, lags, pooled=True, **options)
    layout, rng = problem.layout, np.random.default_rng(1)
    point, step = layout.centre() + 0.1 * np.sin(np.arange(layout.size)), 1e-5 * np.eye(layout.size)
    in_stan, in_numpy = both_ways(problem, point[None])
    assert in_stan == pytest.approx(in_numpy, abs=1e-4)
    density = density_of(problem, problem.ladder[1].grid)
    slope = (density.log_density(point + step) - density.log_density(point - step)) / 2e-5
    assert density.with_gradient(point[None])[1][0] == pytest.approx(slope, rel=1e-4, abs=1e-4)
    values = layout.values(np.tile(point, (20, 1)))
    person = layout.person(values.own[:, 0], values.correlations, problem.origins[0])
    checks = replicate(problem.model, problem.design.series[0], person, rng).checks
    assert all(np.isfinite([one.observed, one.replicated]).all() for one in checks.values())


def windowed(outcome, start=0):
    gap = "." * 9
    r, x, y = "1" * 12 + "0" * 12 + "1" * 3, f"1.1{gap}010{gap}101", f"301{gap}2.1{gap}032"
    return any_trial(outcome, r[start:], x[start:], y[start:])


@pytest.mark.parametrize("outcome", OUTCOMES)
@pytest.mark.parametrize(
    ("people", "lags", "exposure"), [(1, 0, True), (2, 1, True), (2, 0, False)]
)
def test_a_long_gap_is_crossed_in_one_step(
    outcome, people, lags, exposure, engine_name, monkeypatch
):
    def likelihoods():
        trials = [windowed(outcome, start) for start in (0, 2)[:people]]
        options = {"serial": "flexible", "period_noise": True}
        problem = problem_for(trials, outcome, lags, exposure, people > 1, **options)
        # Further out, a measurement can put u beyond the grid.
        point = problem.layout.centre()[None] + 0.05 * np.sin(np.arange(problem.layout.size))
        point[:, problem.layout.scores["rho_u"]] = 1.5
        found = list(both_ways(problem, point, engine_name))
        if outcome == "continuous" and exposure:
            found += list(stan_log_likelihood(problem, MOMENTS, point, engine_name))
        return problem.days.moves[0].steps, found

    few_steps, crossed = likelihoods()
    monkeypatch.setattr(encoding, "LONG_GAP", 100)
    every_step, walked = likelihoods()
    assert few_steps <= every_step - 14
    assert crossed == pytest.approx(walked, abs=1e-4)


@pytest.mark.parametrize("serial", ["flexible", "none"])
def test_each_days_term_is_what_that_day_adds(serial):
    def problem_until(day):
        days = any_trial("binary", *(text[:day] for text in ("11001100", "1.0.1.01", "30.13.20")))
        return problem_for([days], "binary", 1, serial=serial, priors={"preset": "simulation"})

    def so_far(day):
        problem = problem_until(day)
        return both_ways(problem, point_at(problem, POINT))[0]

    problem = problem_until(8)
    values = problem.layout.values(point_at(problem, POINT))
    grid = FINE if serial == "flexible" else problem.ladder[0].check
    ((terms,),) = daily_log_likelihood(problem, values.own, values.correlations, grid)
    assert np.cumsum(terms) == pytest.approx([so_far(day) for day in range(1, 9)], abs=1e-4)
