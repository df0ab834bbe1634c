"""Arms, modifiers and counts in the tables, in `sensitivity` and in `verify`."""

import shutil

import pandas as pd
import pytest

import nof1iv_cli
import nof1iv_cli as nof1iv
from nof1iv_cli.results.loading import load_fit
from nof1iv_cli.workflows.verify import Comparison
from tests.results.test_result import assert_holds_the_table
from tests.support import ROOT

# Labels that a spreadsheet would run, or that a reader would take for numbers.
ARMS = ["0.0", "+5 mg", "=10 mg"]
PAIRS = [("+5 mg", "0.0"), ("=10 mg", "0.0"), ("=10 mg", "+5 mg")]
NO_REFITS = {"only": True}


def diary(outcome, **scenario):
    scenario = {"arms": ["a", "b", "c"], "doses": [0, 0.5, 1], **scenario}
    frame = nof1iv.simulate({"scenarios": scenario, "model": {"outcome": outcome}})
    labels = frame["assignment"].map(dict(zip("abc", ARMS, strict=True)))
    return frame.assign(assignment=labels).drop(columns="exposure", errors="ignore")


def config(**model):
    return {
        "data": {"values": {"assignment": {"arms": ARMS}}},
        "model": {"serial": "none"} | model,
        "sampler": {"algorithm": "importance", "chains": 2, "draws": 600},
        "output": {"report": False},
    }


def pairs_of(table):
    return list(dict.fromkeys(zip(table["arm"], table["against"], strict=True)))


@pytest.fixture(scope="module")
def series(tmp_path_factory):
    """Under two seeds."""
    modifiers = {"site": {"levels": ["-a", "true"], "beta1": 0.5}, "age": {"mean": -3, "sd": 1}}
    data = diary("continuous", participants=10, periods=3, days_per_period=4, modifiers=modifiers)
    model = {"outcome": "continuous", "pooling": "meta", "modifiers": list(modifiers)}
    settings = config(**model, comparators=False, important_difference=0.5)
    folder = tmp_path_factory.mktemp("series")
    return [
        nof1iv.fit(settings, data, out=folder / str(n), overrides=[f"sampler.seed={n}"], jobs=1)
        for n in (1, 2)
    ]


def test_every_table_of_effects_has_each_pair_as_typed(series):
    for name in ("findings", "design_based", "effects", "risks", "variation", "subgroups"):
        assert pairs_of(series[0].tables[name]) == PAIRS, name
    arms = series[0].arms.query("level == 'population'")
    assert arms["arm"].tolist() == ARMS
    assert arms["p_highest"].sum() == pytest.approx(1, abs=1e-4)


def test_the_new_tables_are_loaded_whole(series):
    loaded = load_fit(series[0].folder)
    assert {type(one.value) for one in loaded.subgroups} == {str, float}
    for name in ("variation", "subgroups", "arms"):
        assert_holds_the_table(getattr(loaded, name), series[0].folder, name)


def test_two_seeds_agree_within_monte_carlo_error(series):
    assert Comparison(series[0].folder, series[1].folder).within_error(list(series[0].tables)) == []


@pytest.mark.parametrize(
    ("name", "column"), [("variation", "median"), ("subgroups", "mean"), ("arms", "mean_median")]
)
def test_a_change_in_a_new_table_is_caught(series, tmp_path, name, column):
    path = shutil.copytree(series[0].folder, tmp_path / "copy") / f"{name}.csv"
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    table.loc[2, column] = str(float(table.loc[2, column]) + 0.5)
    table.to_csv(path, index=False)
    (found,) = Comparison(path.parent, series[0].folder).within_error([name])
    assert f"{name}.csv, line 4" in found


def test_a_count_under_three_arms_is_refitted_and_verified(tmp_path):
    refits = NO_REFITS | {"washout": [1], "direct_effect": [0.4], "missing_weight": [3]}
    settings = config(outcome="count") | {"sensitivity": refits}
    data = diary("count", parameters={"beta0": 1}, missing={"outcome": 0.1})
    fit = nof1iv.fit(settings, data, out=tmp_path, jobs=1)
    table = nof1iv.sensitivity(settings, data, out=tmp_path, jobs=1).sensitivity
    assert set(table["setting"]) == {"baseline", "washout"}
    baseline = table.query("setting == 'baseline' and estimand == 'dd'")
    assert pairs_of(baseline) == PAIRS
    fitted = fit.effects.query("model == 'nco' and estimand == 'dd'")
    assert baseline["ratio_median"].tolist() == fitted["ratio_median"].tolist()
    assert (baseline["conclusion"] == "higher").tolist() == (baseline["ratio_lower"] > 1).tolist()
    assert nof1iv.verify(tmp_path, jobs=1)


def test_a_steady_counts_comparator_is_named_as_the_probit_that_it_is():
    config = {
        "data": {"columns": {"exposure": "none"}},
        "model": {"outcome": "count"},
        "sampler": {"algorithm": "importance", "chains": 2, "draws": 100, "retries": 0},
    }
    results = nof1iv_cli.fit(config, ROOT / "tests" / "inputs" / "steady_count.csv", jobs=1)
    assert set(results.effects["model"]) == set(results.fits["model"]) == {"nco", "probit"}
