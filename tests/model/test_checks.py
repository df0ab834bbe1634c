from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import anderson, multivariate_normal

from nof1iv_cli.config.analysis import RunConfig
from nof1iv_cli.diary.trial import Trial
from nof1iv_cli.model.checks import Check, Scorer, replicate, total
from nof1iv_cli.workflows.analysis import Analysis
from tests.stan.wider import POINT, any_trial, brute_force, graded, problem_for
from tests.support import person_at, simulated, trial

TRUE = POINT | {"alpha0": -0.4, "alpha1": 1, "beta0": -0.5, "beta1": 0.6, "beta2": 0.8}


def checks_at(days, outcome="binary", draws=1, seed=1, **model):
    problem = problem_for([days], outcome, **model)
    p = person_at(problem, TRUE)[np.zeros(draws, dtype=int)]
    return replicate(problem.model, problem.design.series[0], p, np.random.default_rng(seed)).checks


def p_values(days, seed, type="nco", **model):
    config = RunConfig(model=model, sampler={"algorithm": "importance", "draws": 300})
    analysis = Analysis((days,), type, "none", config.model, config.priors, config.sampler)
    rng = np.random.default_rng(seed)
    (found,) = analysis.checks(analysis.infer(rng, 1).posterior, rng).values()
    return {name: check.p_value for name, check in found.items()}


def test_the_observed_statistics_by_hand():
    def joint(r, lag, x, y):
        p, q = 2 * x - 1, 2 * y - 1
        normal = multivariate_normal(cov=[[1, -0.5 * p * q], [-0.5 * p * q, 1]])
        return normal.cdf([p * (-0.4 + r), q * (-0.5 + 0.6 * x + 0.8 * lag)])

    chances = [
        joint(1, 0, 1, 0) / ndtr(0.6),
        joint(1, 1, 0, 1) + joint(1, 1, 1, 1),
        (ndtr(0.6) * joint(0, 1, 0, 0) + ndtr(-0.6) * joint(0, 0, 0, 0)) / ndtr(0.4),
        joint(0, 1, 1, 1) / ndtr(-0.4),
    ]
    found = checks_at(trial("11000", "1.011", "010.1", period="00111"), lags=1)
    assert found["deviance"].observed == pytest.approx(-2 * np.log(chances).sum())
    assert found["events"].observed == 2
    # The other changes cross a period's end or a missing outcome.
    assert found["changes"].observed == 1


def test_ties_count_half():
    assert Check(np.array([2.0, 2, 2, 2]), np.array([1.0, 2, 3, 3])).p_value == 2.5 / 4


@pytest.mark.parametrize("outcome", ["binary", "ordinal", "continuous", "count"])
@pytest.mark.parametrize("lags", [0, 2])
def test_without_confounding_the_deviance_is_that_of_the_outcomes_given_the_exposures(
    outcome, lags
):
    days, model = (
        any_trial(outcome, "11001", "10011", "03.12"),
        {"serial": "none", "direct_effect": 0.3},
    )
    v = TRUE | {"rho": 0}
    exposures = np.log(ndtr((2 * days.exposure - 1) * (-0.4 + days.assignment))).sum()
    expected = -2 * (brute_force(days, v, outcome, lags=lags, **model) - exposures)
    found = checks_at(days, outcome, lags=lags, rho=0, **model)
    assert found["deviance"].observed == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("outcome", ["binary", "ordinal"])
def test_a_table_of_chances_scores_as_each_day_would(outcome, monkeypatch):
    days = any_trial(outcome, "1110" * 100, "1.00" * 100, "0312." * 80)
    looked_up = checks_at(days, outcome, draws=5, lags=2)["deviance"]
    problem = problem_for([days], outcome, lags=2)
    assert (
        Scorer(problem.model, problem.design.series[0]).table(person_at(problem, TRUE)) is not None
    )
    monkeypatch.setattr(Scorer, "table", lambda self, p: None)
    scored = checks_at(days, outcome, draws=5, lags=2)["deviance"]
    assert looked_up.replicated == pytest.approx(scored.replicated)
    assert looked_up.observed == pytest.approx(scored.observed)


@pytest.mark.filterwarnings("ignore:As of SciPy")
def test_a_measurements_changes_and_shape_by_hand():
    days = graded("1111100000", "1101100100", "3950.12719")
    found = checks_at(days, "continuous")
    assert found["changes"].observed == pytest.approx(np.mean([6, 4, 5, 1, 5, 6, 8]))
    residuals = days.score - 0.6 * np.nanstd(days.score, ddof=1) * days.exposure
    expected = anderson(residuals[~np.isnan(residuals)]).statistic
    assert found["shape"].observed == pytest.approx(expected)


def test_a_count_is_checked_for_its_share_of_zeros():
    zeros = checks_at(graded("11000", "11000", "30.02"), "count", draws=4000, exposure=False)[
        "zeros"
    ]
    assert (zeros.observed[0], zeros.mean_of) == (0.5, 4)
    chances = (1 + np.exp(np.array([0.1, -0.5]) - 0.6)) ** -np.exp(0.6)
    assert zeros.replicated.mean() == pytest.approx(chances.mean(), abs=0.02)


def test_a_tally_of_millions_is_checked_on_a_sample_of_its_days():
    tally = replace(graded("0011", "0101", "0123"), count=np.array([4, 1, 1, 4]) * 10**6)
    events = checks_at(tally, "continuous", draws=20, serial="none")["events"]
    assert events.observed[0] == pytest.approx(1000, abs=90)


def test_means_are_pooled_by_their_days_and_counts_are_added():
    one, four = np.ones(1), np.full(1, 4.0)
    assert total([Check(one, one, 2), Check(four, four, 1)]).observed == pytest.approx(2)
    assert total([Check(one, one), Check(four, four)]).observed == 5


@pytest.mark.parametrize("outcome", ["binary", "ordinal", "continuous", "count"])
@pytest.mark.parametrize("exposure", [True, False])
def test_tallies_replicate_like_the_days_that_they_stand_for(outcome, exposure):
    rows, count = any_trial(outcome, "001101", "01.111", "03210."), np.array([30, 5, 12, 9, 20, 7])
    model = {"draws": 4000, "serial": "none", "exposure": exposure}
    tallies = checks_at(replace(rows, count=count), outcome, **model)
    columns = {
        name: getattr(rows, name)
        for name in ("assignment", "exposure", "outcome", "period", "score")
    }
    repeated = {name: np.repeat(one, count) for name, one in columns.items() if one is not None}
    expanded = checks_at(replace(rows, **repeated), outcome, seed=2, **model)
    assert set(tallies) == set(expanded) - {"changes"}
    for name, check in tallies.items():
        other = expanded[name]
        assert check.observed == pytest.approx(other.observed)
        assert check.replicated.mean() == pytest.approx(
            other.replicated.mean(), abs=0.1 * other.replicated.std()
        )
        assert check.replicated.std() == pytest.approx(other.replicated.std(), rel=0.07)


@pytest.mark.slow
def test_trials_from_the_model_seldom_give_extreme_p_values():
    found = []
    for seed in range(40):
        true = {
            "parameters": {"beta2": 0.4 * (seed % 2)},
            "missing": {"exposure": 0.1, "days": 0.1},
        }
        found.append(p_values(*simulated(seed, **true), seed, type=("nco", "co")[seed % 2]))
    for name in ("deviance", "events", "changes"):
        assert sum(not 0.025 <= one[name] <= 0.975 for one in found) <= 4, name


def test_long_runs_of_outcomes_break_a_model_of_independent_days():
    (days,) = simulated(1, periods=20, days_per_period=10)
    runs = Trial("", days.assignment, days.exposure, np.arange(200) // 13 % 2, days.period)
    assert p_values(runs, 1, serial="none")["changes"] > 0.99
