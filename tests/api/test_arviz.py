"""ArviZ's comparison and predictive plots work on `results.draws()`."""

import arviz
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import nof1iv_cli as nof1iv
from nof1iv_cli.workflows.analysis import Analysis
from tests.support import REFERENCE, ROOT

pytestmark = pytest.mark.filterwarnings("ignore")
QUICK = {"algorithm": "importance", "draws": 250}
# Its periods differ ten times as much as its days, which takes a fine grid.
_LEVELS, _NOISE = np.random.default_rng(1).normal(size=(2, 42))
STEPPED = pd.DataFrame({"period": np.arange(42) // 7}).assign(
    assignment=lambda days: days["period"] % 2,
    outcome=lambda days: _LEVELS[days["period"]] + _NOISE / 10,
)
ROUGH = {"chains": 2, "warmup": 30, "draws": 40, "retries": 0}


def fit(data, sampler=QUICK, **model):
    model = {"comparators": False, "cross_check": False} | model
    data = pd.read_csv(REFERENCE / f"{data}.csv") if isinstance(data, str) else data
    columns = {} if "exposure" in data else {"exposure": "none"}
    config = {"data": {"columns": columns}, "model": model, "sampler": sampler}
    return nof1iv.fit(config, data, jobs=1)


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    config = {
        "model": {"type": ["nco", "co"], "comparators": False},
        "sampler": QUICK,
        "output": {"report": False},
    }
    folder = tmp_path_factory.mktemp("both")
    nof1iv.fit(config, REFERENCE / "co_missing_84.csv", out=folder, jobs=1)
    return nof1iv.load(folder)


def test_the_comparison_table_agrees_with_arviz(both):
    draws = {name: both.draws(f"{name}-none") for name in ("nco", "co")}
    theirs, ours = arviz.compare(draws), both.comparison.set_index("model")
    for name, row in theirs.iterrows():
        elpd = arviz.loo(draws[name])
        elpd = elpd.elpd if hasattr(elpd, "elpd") else elpd.elpd_loo
        assert ours["elpd"][name] == pytest.approx(elpd, abs=0.1)
        # Later versions of ArviZ round this table.
        assert ours["difference_se"][name] == pytest.approx(row["dse"], abs=0.1)
    assert ours["elpd_difference"].tolist() == pytest.approx(
        (ours["elpd"] - ours["elpd"].max()).tolist(), abs=1e-3
    )


def test_a_predictive_plot_is_drawn(both):
    draws = both.draws()
    replicated, observed = draws.posterior_predictive["outcome"], draws.observed_data["outcome"]
    assert (replicated.isnull() == observed.isnull()).all()
    assert float(replicated.mean()) == pytest.approx(float(observed.mean()), abs=0.05)
    plot = getattr(arviz, "plot_ppc_dist", None) or arviz.plot_ppc
    plot(draws, var_names=["outcome"], kind="ecdf" if plot.__name__ != "plot_ppc" else "cumulative")
    assert plt.gcf().axes[0].has_data()
    plt.close("all")


@pytest.mark.parametrize(
    ("data", "sampler", "model"),
    [
        ("co_missing_84", QUICK, {"type": "co", "missing_weight": 3}),
        ("ordinal_84", QUICK, {"outcome": "ordinal", "serial": "ar1"}),
        ("covariate_84", QUICK, {"covariates": "w", "assumptions": "paper"}),
        (STEPPED, QUICK, {"outcome": "continuous"}),
        ("series_8x42", ROUGH, {"pooling": "meta", "period_effects": True, "serial": "none"}),
        ("continuous_series", ROUGH, {"pooling": "meta", "outcome": "continuous"}),
    ],
)
def test_the_daily_terms_add_up_to_the_samplers_log_likelihood(monkeypatch, data, sampler, model):
    infer, samplers = Analysis.infer, []

    def noting(self, *arguments):
        found = infer(self, *arguments)
        sample = found.posterior.sample
        own = sample.log_density - self.problem.layout.log_prior(sample.points)
        samplers.append(own[sample.equal_draws])
        return found

    monkeypatch.setattr(Analysis, "infer", noting)
    terms = fit(data, sampler, **model).draws().log_likelihood["outcome"]
    # The sampler's grid is coarser.
    assert np.quantile(np.abs(terms.sum("day").values.ravel() - samplers[0]), 0.9) < 0.1


def test_models_of_different_days_are_not_compared():
    arms = {"arms": ["a", "b", "c"], "doses": [0, 0.5, 1]}
    diary = nof1iv.simulate({"scenarios": arms}).drop(columns="exposure", errors="ignore")
    diary = diary.drop(columns="period").drop(index=[7])
    config = {
        "data": {"values": {"assignment": {"arms": arms["arms"]}}},
        "model": {"type": ["nco", "co"], "comparators": False, "serial": "none"},
        "sampler": QUICK,
    }
    results = nof1iv.fit(config, diary, jobs=1)
    assert "left 1 outcome out" in str(results.manifest["fits"][1]["notes"])
    assert "comparison" not in results.tables


def test_a_dose_has_its_range_its_estimands_and_its_draws():
    scenario = {"periods": 8, "exposure": {"doses": [0, 1, 2], "cuts": [0, 0.8], "at_least": 1}}
    results = fit(nof1iv.simulate({"scenarios": scenario}), type="nco", serial="none")
    assert results.manifest["fits"][0]["dose"]["low"] == 0
    assert set(results.effects["estimand"]) == {"dd", "per_unit", "itt_joint"}
    assert results.draws().log_likelihood.sizes["day"] == results.odds_ratios["days"][0]


def test_an_earlier_releases_fit_gets_the_groups_unless_they_are_declined():
    results = nof1iv.load(ROOT / "tests" / "format_1")
    days = results.draws().log_likelihood["day_participant"]
    assert set(days.values) == {"P1", "P2", "P3"}
    assert not hasattr(results.draws(by_day=False), "log_likelihood")
