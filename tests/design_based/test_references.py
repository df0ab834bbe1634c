"""The comparison against an independent implementation, and against published analyses."""

import numpy as np
import pytest

from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.design.comparison import compare_arms
from nof1iv_cli.design.units import ComparisonSettings
from nof1iv_cli.diary.read import read_trials
from tests.support import REFERENCE, ROOT, rows_of

INPUTS = ROOT / "tests" / "inputs"
PLAIN = {"columns": {"exposure": "none"}}

COLUMNS = ("estimate", "lower", "upper", "df", "p_value", "p_randomisation")


def comparisons(path, data, block=None, **model):
    config = FitConfig(data={"path": path, **data}, model={"outcome": "continuous", **model})
    return compare_arms(read_trials(config).trials, ComparisonSettings.of(config.model, block))


def headline(path, data, block=None, **model):
    return comparisons(path, data, block, **model)[0]


def ends(estimate):
    return estimate.estimate, estimate.lower, estimate.upper


@pytest.mark.parametrize("row", rows_of(REFERENCE / "design_based.csv"))
def test_the_reference(row):
    comparison = headline(
        REFERENCE / f"{row['case']}.csv",
        {},
        block=2 if row["setting"] == "block 2" else None,
        outcome="continuous" if row["case"] == "design_one" else "binary",
        period_effects=row["setting"] == "period_effects",
    )
    estimate = getattr(comparison, row["estimand"])
    for column in COLUMNS:
        if (row["setting"], row["estimand"], column) == ("period_effects", "itt", COLUMNS[-1]):
            # This file predates the test with a regressor, which the next one has.
            continue
        expected = pytest.approx(float(row[column]), abs=1e-5) if row[column] else None
        assert getattr(estimate, column) == expected, column


DEFAULT_CASES = {
    "design_series": ({}, None, {"outcome": "binary", "period_effects": True}),
    "compare_arms": (PLAIN | {"values": {"assignment": {"arms": [0, 1, 2]}}}, 3, {}),
    "compare_weekend": ({}, 2, {"covariates": ["weekend"]}),
    "compare_counts": (PLAIN, None, {"outcome": "count", "period_effects": False}),
}


@pytest.mark.parametrize("row", rows_of(REFERENCE / "default_comparisons.csv"))
def test_arms_covariates_regressors_and_counts(row):
    data, block, model = DEFAULT_CASES[row["case"]]
    found = comparisons(REFERENCE / f"{row['case']}.csv", data, block, **model)
    comparison = next(one for one in found if f"{one.arm} against {one.against}" == row["pair"])
    for column in filter(row.get, COLUMNS):
        value = getattr(getattr(comparison, row["estimand"]), column)
        assert value == pytest.approx(float(row[column]), abs=1e-5), column


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("mild_improve_severe_worsen", (0.442, 0.265, 0.677)),
        ("rare_counts_diaries", (0.514, 0.185, 1.425)),
    ],
)
def test_ratios_of_rates(name, expected):
    data = {"columns": {"exposure": "none", "assignment": "arm", "outcome": "attacks"}}
    data["values"] = {"assignment": {1: "drug", 0: "control"}}
    comparison = headline(INPUTS / f"{name}.csv", data, outcome="count", period_effects=False)
    assert np.exp(ends(comparison.itt)) == pytest.approx(expected, abs=0.00051)


def test_with_one_order_there_is_no_regressor_for_periods():
    columns = {"participant": "case", "time": "week", "period": "week", "exposure": "none"}
    columns |= {"assignment": "treatment", "outcome": "tiredness"}
    data = {"columns": columns, "values": {"assignment": {1: "treatment", 0: "baseline"}}}
    comparison = headline(INPUTS / "staggered_weeks.csv", data, period_effects=True)
    assert comparison.itt.estimate == pytest.approx(-5.34, abs=0.0051)
    assert (comparison.one_order, comparison.regressor) == (True, None)


@pytest.mark.parametrize(
    ("name", "model", "expected"),
    [
        # SciPy's t tests on the 12 people's differences. A regression on every row, with a level
        # for each person, has the same estimates but takes a person's rows as independent.
        ("three_cycles", {}, (6.23, 2.63, 9.83)),
        ("period_effect", {"period_effects": True}, (1.15, -0.26, 2.56)),
        ("two_period_crossover", {}, (7.25, 4.89, 9.61)),
    ],
)
def test_short_crossovers(name, model, expected):
    comparison = headline(INPUTS / f"{name}.csv", PLAIN, **model)
    assert ends(comparison.itt) == pytest.approx(expected, abs=0.0051)
    assert not comparison.one_order


def test_unequal_orders_show_in_the_shift():
    path = INPUTS / "period_effect.csv"
    plain, adjusted = headline(path, PLAIN), headline(path, PLAIN, period_effects=True)
    moved = abs(plain.itt.estimate - adjusted.itt.estimate) / plain.itt.standard_error
    assert plain.period_shift == pytest.approx(moved)
    assert moved > 1
    assert (adjusted.period_shift, adjusted.regressor) == (None, "period")


def test_staggered_starts_are_one_order():
    assert headline(INPUTS / "staggered_starts.csv", PLAIN).one_order


def test_a_large_tally_counts_its_days():
    path = INPUTS / "large_tally.csv"
    comparison = headline(path, {}, serial="none")
    assert comparison.unit == "days"
    assert comparison.itt.units == sum(int(row["count"]) for row in rows_of(path))


def test_real_crossovers(real_data):
    columns = {"participant": "id", "time": "period", "assignment": "treatment", "outcome": "vas"}
    ashina = headline(real_data / "ashina.csv", {"columns": columns | {"exposure": "none"}})
    assert ends(ashina.itt) == pytest.approx((-42.88, -71.19, -14.56), abs=0.0051)

    columns = {"participant": "ID", "time": "Period", "period": "Period", "exposure": "none"}
    columns |= {"assignment": "Treatment", "outcome": "LCS"}
    water = headline(real_data / "water.csv", {"columns": columns}, period_effects=True)
    assert ends(water.itt) == pytest.approx((0.36, -0.82, 1.54), abs=0.0051)

    columns = {"participant": "case", "assignment": "treatment", "exposure": "none"}
    data = {"columns": columns, "values": {"assignment": {1: "RC"}}}
    assert headline(real_data / "lambert.csv", data).one_order
