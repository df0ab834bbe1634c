"""The count family, against its reference, SciPy and brute force."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.diary.read import read_trials
from nof1iv_cli.errors import InputError
from nof1iv_cli.model import count as negative_binomial
from nof1iv_cli.model.problem import instrument_problem
from tests.stan.test_wider_likelihood import both_ways
from tests.stan.wider import graded, problem_for
from tests.support import REFERENCE, point_at


def test_the_reference_log_likelihood(engine_name):
    reference = json.loads((REFERENCE / "count_log_likelihood.json").read_text())
    config = FitConfig(
        data={"path": REFERENCE / "count_84.csv"}, model={"outcome": "count", "period_noise": False}
    )
    trials = read_trials(config).trials
    problem = instrument_problem(trials, "nco", False, config.model, config.priors)
    found = both_ways(problem, point_at(problem, reference["point"]), engine_name)
    assert found == pytest.approx(reference["log_likelihood"], abs=1e-3)


def scipys(log_mean, log_dispersion):
    return stats.nbinom(np.exp(-log_dispersion), 1 / (1 + np.exp(log_mean + log_dispersion)))


log_means, log_dispersions = st.floats(-4, 7), st.floats(-8, 2.5)


@given(log_means, log_dispersions)
def test_replicated_counts_are_scipys_quantiles(log_mean, log_dispersion):
    scores = np.random.default_rng(1).normal(0, 1.5, 50)
    found = negative_binomial.quantile(scores, np.array([log_mean]), np.array([log_dispersion]))
    assert found.tolist() == scipys(log_mean, log_dispersion).ppf(stats.norm.cdf(scores)).tolist()


@given(log_means, log_dispersions, st.integers(0, 1000))
def test_normal_scores_hold_in_both_tails(log_mean, log_dispersion, count):
    counts = scipys(log_mean, log_dispersion)
    below, above = np.maximum([counts.cdf(count), counts.sf(count)], 1e-300)
    expected = stats.norm.ppf(below) if below < above else stats.norm.isf(above)
    found = negative_binomial.normal_score(*map(np.array, (count, log_mean, log_dispersion)))
    assert found == pytest.approx(expected, rel=1e-6, abs=1e-6)


def test_the_baseline_is_centred_on_the_unexposed_days_rate():
    prior = problem_for([graded("1100", "1000", "97.2")], "count").layout.prior.normals
    assert prior["beta0"] == pytest.approx((np.log(9.5 / 2), 1))
    assert prior["log_dispersion"] == (-1, 1.5)


def test_a_bound_that_would_hold_the_rate_back_is_refused():
    with pytest.raises(InputError, match=r"Raise priors\.bound to 6"):
        problem_for([graded("1100", "1000", "9799")], "count", priors={"bound": 3})
