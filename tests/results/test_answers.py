"""Made-up files that a release answered wrongly, and real trials with independent answers."""

import pandas as pd
import pytest

import nof1iv_cli as nof1iv
from nof1iv_cli.results.records import Pair
from tests.support import ROOT, earlier

INPUTS = ROOT / "tests" / "inputs"


def fitted(path, data=None, is_earlier=False, **model):
    """Uses importance sampling for one person.

    `is_earlier` is for independent answers that were worked out under the model of version 0.3.0.
    """
    data = {"path": str(path), **(data or {})}
    if "exposure" not in pd.read_csv(path, nrows=0):
        data["columns"] = {"exposure": "none", **data.get("columns", {})}
    model = {"outcome": "continuous", "comparators": False} | model
    config = {"data": data, "model": model, "sampler": {"algorithm": "importance"}}
    return nof1iv.fit(earlier(config) if is_earlier else config, jobs=1).result


def kinds(result):
    return {warning.kind for warning in result.warnings}


def assert_headline(result, *listed, pair=None):
    """Within 0.15 sd, twice the Monte Carlo error, and the rounding of the `listed` text."""
    effect = result.effect(result.subject, pair=pair)
    assert effect.converged
    assert effect.level == ("population" if result.is_series else "participant")
    found = result.estimate(effect)
    _, lower, upper = (found.position(float(text)) for text in listed)
    for value, error, text in zip(found.values, found.errors, listed, strict=True):
        expected, half_digit = float(text), 0.5 * 10.0 ** -len(text.partition(".")[2])
        rounding = found.position(expected + half_digit) - found.position(expected)
        allowed = 0.15 * (upper - lower) / 3.92 + 2 * error + rounding
        assert found.position(value) == pytest.approx(found.position(expected), abs=allowed)


def test_a_clear_effect_does_not_repeat_the_prior():
    assert "prior_dominates" not in kinds(fitted(INPUTS / "clear_effect.csv"))


def test_a_rating_at_its_floor_does_not_repeat_the_prior():
    assert "prior_dominates" not in kinds(fitted(INPUTS / "at_the_floor.csv", outcome="ordinal"))


def test_a_rating_whose_model_contradicts_its_means_is_not_shown():
    result = fitted(INPUTS / "rarer_but_larger.csv", outcome="ordinal")
    assert "design_based_differs" in kinds(result)
    assert result.finding("").verdict != "shown"
    assert result.comparison("").itt.estimate == pytest.approx(2.23 - 1.16, abs=0.01)


def test_days_that_are_not_yet_due_are_not_missing():
    data = {
        "columns": {"assignment": "treatment", "outcome": "pain", "exposure": "none"},
        "values": {"assignment": {1: "Amitriptyline"}},
    }

    def found(**until):
        config = {"data": data | until, "model": {"outcome": "ordinal"}}
        return {w["kind"] for w in nof1iv.check(config, INPUTS / "under_way.csv").warnings}

    assert "much_missing" in found()
    assert "much_missing" not in found(until="2025-03-30")


@pytest.mark.parametrize(
    ("name", "listed"),
    [("three_cycles", ("5.9", "2.7", "9.2")), ("two_period_crossover", ("7.2", "4.9", "9.5"))],
)
def test_a_short_series_is_not_pulled_toward_no_effect(name, listed):
    result = fitted(INPUTS / f"{name}.csv", pooling="meta")
    assert_headline(result, *listed)
    assert result.finding(None).verdict == "shown"


def test_a_period_effect_is_allowed_for_or_else_warned_of():
    path = INPUTS / "period_effect.csv"
    config = {"data": {"columns": {"exposure": "none"}}, "model": {"outcome": "continuous"}}
    config["model"] |= {"pooling": "meta", "period_effects": False}
    assert "order_matters" in {warning["kind"] for warning in nof1iv.check(config, path).warnings}
    result = fitted(path, pooling="meta")
    assert_headline(result, "1.27", "-0.03", "2.63")
    assert "order_matters" not in kinds(result)
    assert result.finding(None).verdict != "shown"


def test_staggered_starts_are_at_most_suggested():
    result = fitted(INPUTS / "staggered_starts.csv", pooling="meta")
    (warning,) = (one for one in result.warnings if one.kind == "one_switch")
    assert "model.trend can partly tell" in warning.meaning
    assert "shown" not in {finding.verdict for finding in result.findings}


@pytest.mark.parametrize(
    ("name", "listed"),
    [("daily_counts", ("0.41", "0.26", "0.62")), ("rarer_but_larger", ("1.9", "1.0", "3.4"))],
)
def test_a_count_has_a_rate_ratio(name, listed):
    assert_headline(fitted(INPUTS / f"{name}.csv", is_earlier=True, outcome="count"), *listed)


def test_the_headache_crossover(real_data):
    columns = {"participant": "id", "time": "period", "assignment": "treatment", "outcome": "vas"}
    result = fitted(real_data / "ashina.csv", {"columns": columns}, is_earlier=True, pooling="meta")
    assert_headline(result, "-42.3", "-70", "-14")
    assert (result.finding(None).verdict, result.finding(None).direction) == ("shown", "fall")


def test_the_water_crossover(real_data):
    columns = {"participant": "ID", "time": "Period", "period": "Period"}
    columns |= {"assignment": "Treatment", "outcome": "LCS"}
    data = {"columns": columns}
    result = fitted(real_data / "water.csv", data, pooling="meta", period_effects=True)
    assert_headline(result, "0.35", "-0.9", "1.5")
    assert result.finding(None).verdict == "unsettled"


def test_the_classroom_series_had_one_order(real_data):
    data = {
        "columns": {"participant": "case", "assignment": "treatment"},
        "values": {"assignment": {1: "RC"}},
    }
    result = fitted(real_data / "lambert.csv", data, pooling="meta")
    assert_headline(result, "-5.56", "-6.3", "-4.7")
    assert (result.finding(None).verdict, result.finding(None).reason) == ("suggested", "one_order")


def test_weights_under_three_conditions(real_data):
    data = {
        "columns": {"participant": "subject", "assignment": "condition", "outcome": "body_weight"},
        "values": {"assignment": {"arms": [1, 2, 3]}},
    }
    result = fitted(real_data / "weight.csv", data, is_earlier=True, pooling="meta")
    assert_headline(result, "0.08", "-0.19", "0.37", pair=Pair("2", "1"))
    assert_headline(result, "-0.09", "-0.46", "0.27", pair=Pair("3", "1"))
    assert_headline(result, "-0.18", "-0.46", "0.09", pair=Pair("3", "2"))
    assert {"one_switch", "drift"} <= kinds(result)
    assert "shown" not in {finding.verdict for finding in result.findings}
