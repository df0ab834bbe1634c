from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.stats import chi2_contingency

from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.data.read import read_data
from nof1iv_cli.model.instrument import bounds, diagnose
from tests.support import REFERENCE, trial

arms = st.lists(st.integers(0, 30), min_size=4, max_size=4).filter(any)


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
    assert bounds(counts) == (
        pytest.approx((low.fun, -high.fun), abs=1e-9) if low.success else None
    )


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
