"""The comparison against an independent implementation, and against published analyses."""

import pytest

from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.data.read import read_trials
from nof1iv_cli.model.design_based import ComparisonSettings, compare_arms
from tests.support import REFERENCE, ROOT, rows_of

INPUTS = ROOT / "tests" / "inputs"
PLAIN = {"columns": {"exposure": "none"}}


def headline(path, data, block=None, **model):
    config = FitConfig(data={"path": path, **data}, model={"outcome": "continuous", **model})
    return compare_arms(read_trials(config).trials, ComparisonSettings.of(config.model, block))[0]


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
    for column in ("estimate", "lower", "upper", "df", "p_value", "p_randomisation"):
        expected = pytest.approx(float(row[column]), abs=1e-5) if row[column] else None
        assert getattr(estimate, column) == expected, column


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
