from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.stats import chi2_contingency, hypergeom, norm

from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.design.instrument import diagnose
from nof1iv_cli.diary.read import read_data
from nof1iv_cli.diary.trial import OutcomeScale, Trial
from tests.support import REFERENCE, simulated, trial

arms = st.lists(st.integers(0, 30), min_size=4, max_size=4).filter(any)


def tallied(counts):
    """From counts by assignment, exposure and outcome."""
    r, x, y = np.array(list(product((0, 1), repeat=3))).T
    return Trial("", r, x, y, np.zeros(8, dtype=int), count=np.ravel(counts))


@settings(max_examples=300)
@given(arms, arms)
def test_the_bounds_are_those_of_the_linear_program(off, on):
    counts = np.reshape([off, on], (2, 2, 2))
    # A type is the exposure under each assignment, and the outcome under each exposure.
    types = list(product(product((0, 1), repeat=2), repeat=2))
    seen = [
        [xs[r] == x and ys[x] == y for xs, ys in types] for r, x, y in product((0, 1), repeat=3)
    ]
    shares = (counts / counts.sum(axis=(1, 2), keepdims=True)).ravel()
    effect = np.array([ys[1] - ys[0] for _, ys in types])
    low, high = (linprog(sign * effect, A_eq=seen, b_eq=shares) for sign in (1, -1))
    found = diagnose([tallied(counts)])
    assert found["inequality_holds"] == low.success
    lower, upper = found["bound_lower_limit"], found["bound_upper_limit"]
    assert -1 <= lower < upper <= 1
    if low.success:
        bounds = found["bound_lower"], found["bound_upper"]
        assert bounds == pytest.approx((low.fun, -high.fun), abs=1e-9)
        assert lower <= bounds[0] <= bounds[1] <= upper


def test_vitamin_a():
    data = read_data(DataSettings(path=REFERENCE / "vitamin_a.csv"), ModelSettings(serial="none"))
    found = diagnose(data.trials)
    assert (found["bound_lower"], found["bound_upper"]) == pytest.approx(
        (-0.1946, 0.0054), abs=5e-5
    )
    assert np.isnan(found["instrument_odds_ratio"])


def test_rates_use_days_with_an_exposure_and_wald_uses_complete_days():
    found = diagnose([trial("11111000000.", "1110.1000001", "1.0011000011")])
    assert found["exposure_rate_on"] == 3 / 4
    assert found["exposure_rate_off"] == 1 / 6
    assert found["exposure_rate_difference"] == pytest.approx(3 / 4 - 1 / 6)
    assert found["instrument_odds_ratio"] == 15
    assert found["chi_square"] == pytest.approx(chi2_contingency([[3, 1], [1, 5]], False)[0])
    assert found["complete_days"] == 9
    assert found["wald_risk_difference"] == pytest.approx((1 / 3 - 2 / 6) / (2 / 3 - 1 / 6))


def test_what_is_undefined_is_left_empty():
    same_rates = diagnose([trial("1100", "1010", "1100")])
    assert same_rates["inequality_holds"] == 1
    assert np.isnan(same_rates["wald_risk_difference"])
    violated = diagnose([trial("1100", "0000", "1100")])
    assert violated["inequality_holds"] == 0
    assert np.isnan(violated["bound_lower"])
    assert np.isnan(diagnose([trial("11", "10", "10")])["inequality_holds"])


def test_people_are_compared_only_with_themselves():
    """One is mostly assigned and often exposed, the other neither. Assignment does nothing."""
    keen = tallied([[[1, 1], [4, 4]], [[5, 5], [20, 20]]])
    reluctant = tallied([[[35, 5], [5, 5]], [[7, 1], [1, 1]]])
    found = diagnose([keen, reluctant])
    assert (found["chi_square"], found["exposure_rate_difference"]) == (pytest.approx(0), 0)
    assert found["instrument_odds_ratio"] == pytest.approx(1)
    assert np.isnan(found["wald_risk_difference"])


def test_the_overall_quantities_are_mantel_and_haenszels():
    people = np.random.default_rng(1).integers(1, 12, (5, 2, 2, 2))
    found = diagnose([*map(tallied, people), trial("1111", "1101", "0110")])
    tables = people.sum(axis=3)
    laws = [hypergeom(t.sum(), t[:, 1].sum(), t[1].sum()) for t in tables]
    excess = tables[:, 1, 1].sum() - sum(law.mean() for law in laws)
    assert found["chi_square"] == pytest.approx(excess**2 / sum(law.var() for law in laws))
    # Two-stage least squares with an intercept for each person has the same weights.
    days = [np.repeat(list(product((0, 1), repeat=3)), one.ravel(), axis=0) for one in people]
    r, x, y = np.concatenate([own - own.mean(axis=0) for own in days]).T
    assert found["exposure_rate_difference"] == pytest.approx(r @ x / (r @ r))
    assert found["wald_risk_difference"] == pytest.approx(r @ y / (r @ x))


def test_the_wald_difference_uses_the_outcome_itself():
    score = np.array([9, 7, 2, 4, 1, 3, 8, np.nan])
    graded = replace(trial("11110000", "11100010", "0" * 8), score=score).on_scale(OutcomeScale(5))
    assert diagnose([graded])["wald_difference"] == pytest.approx((5.5 - 4) / (3 / 4 - 1 / 3))


def test_the_inequality_is_tested_as_a_two_by_two_table():
    found = diagnose([tallied([[[14, 4], [1, 1]], [[3, 15], [1, 1]]])])
    law = hypergeom(40, 15 + 6, 20)
    assert found["inequality_p_value"] == pytest.approx(2 * norm.sf(14.5, law.mean(), law.std()))


@pytest.mark.parametrize("periods", [4, 6])
def test_the_limits_cover_the_truth_where_the_bounds_often_miss(periods):
    truth = norm.cdf(-0.5) - norm.cdf(-1)
    true = {"alpha0": -1.5, "alpha1": 3}
    found = [diagnose(simulated(seed, periods=periods, parameters=true)) for seed in range(200)]

    def coverage(end):
        return np.mean([f[f"bound_lower{end}"] <= truth <= f[f"bound_upper{end}"] for f in found])

    assert coverage("") < 0.8
    assert coverage("_limit") >= 0.93
