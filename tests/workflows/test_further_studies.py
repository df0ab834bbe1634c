"""`simulate`, `study` and `plan` with arms, modifiers, counts and several outcomes."""

import numpy as np
import pytest
import yaml

import nof1iv_cli as library
from nof1iv_cli.api.functions import simulated_csv
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.study import StudyConfig
from nof1iv_cli.diary.read import read_trials
from nof1iv_cli.workflows.simulate import as_csv, simulate_replicate
from tests.support import ROOT

EXAMPLE = ROOT / "configs" / "arms_simulation.yaml"
ARMS = ["Placebo", "Low", "High"]
QUICK = {"output": {"report": False}, "sampler": {"draws": 300}}


def test_arms_modifiers_and_counts_are_read_back(tmp_path):
    modifiers = {"sex": {"levels": ["F", "M"]}, "age": {"mean": 50, "sd": 10}}
    model = {"outcome": "count", "pooling": "meta", "modifiers": list(modifiers)}
    world = {"participants": 4, "arms": ARMS, "modifiers": modifiers, "missing": {"days": 0.2}}
    made = simulate_replicate(*StudyConfig(scenarios=world, model=model).expanded(), 1, 1).trials
    (tmp_path / "made.csv").write_text(as_csv(made))
    data = {"path": tmp_path / "made.csv", "values": {"assignment": {"arms": ARMS}}}
    for one, other in zip(made, read_trials(FitConfig(data=data, model=model)).trials, strict=True):
        assert (one.arms, one.modifiers) == (other.arms, other.modifiers)
        for name in ("assignment", "outcome", "score", "period_place"):
            assert np.array_equal(getattr(one, name), getattr(other, name), equal_nan=True)


def test_the_example_is_what_its_scenarios_make():
    stored = EXAMPLE.with_name("arms_simulated.csv").read_text()
    assert simulated_csv(EXAMPLE, None, 1, True, ()) == stored
    assert library.check(EXAMPLE.with_name("arms.yaml"))


def test_outcomes_of_one_trial_share_its_order():
    world = {"compliance": "perfect", "periods": 40, "outcome": {"type": "continuous"}}
    effects = {"rises": 8, "falls": -8}
    scenarios = [world | {"name": n, "parameters": {"beta1": b}} for n, b in effects.items()]
    diary = library.simulate({"scenarios": scenarios}, together=True)
    means = diary.groupby("assignment")[list(effects)].mean()
    assert means.diff().iloc[1].tolist() == pytest.approx([8, -8], abs=0.5)


@pytest.mark.parametrize(
    ("change", "words"), [({"periods": 9}, "one size"), ({"name": "sex"}, "name of a column")]
)
def test_outcomes_that_are_not_of_one_trial_are_refused(change, words):
    config = yaml.safe_load(EXAMPLE.read_text())
    config["scenarios"][1] |= change
    with pytest.raises(library.InputError, match=words):
        library.simulate(config, together=True)


def test_each_pair_and_modifier_is_scored_against_its_own_truth():
    world = {"participants": 6, "periods": 3, "days_per_period": 12, "arms": ARMS}
    world |= {"doses": [0, -1, 1], "parameters": {"beta1": 1, "rho": 0, "log_scale": -1}}
    world |= {"modifiers": {"sex": {"levels": ["M", "F"], "beta1": 1}}}
    model = {"outcome": "continuous", "serial": "none", "modifiers": "sex", "comparators": False}
    study = library.study(
        QUICK
        | {"scenarios": world, "model": model, "priors": {"preset": "simulation"}}
        | {"replicates": 1, "predictive_checks": False, "sampler": {"draws": 100, "retries": 0}}
    )
    each = study.replicates
    population = each[each.estimand == "population_dd_difference"]
    assert population.arm.tolist() == study.findings.arm.tolist() == ["Low", "High", "High"]
    assert population.truth.tolist() == [-1, 1, 2]
    slopes = each[each.estimand.str.startswith("modifier[")]
    assert slopes.truth.tolist() == [1, -1]
    for found in (population, slopes):
        assert found["mean"].tolist() == pytest.approx(found.truth.tolist(), abs=0.4)


def test_a_count_is_scored_by_its_rate_ratio():
    world = {"periods": 30, "compliance": "perfect", "parameters": {"beta0": 1, "beta1": -0.7}}
    config = QUICK | {"scenarios": world, "model": {"outcome": "count"}, "replicates": 2}
    study = library.study(config)
    rows = study.summary.query("model == 'nco' and estimand == target").set_index("estimand")
    assert rows.truth["dd_log_ratio"] == -0.7
    for name in ("dd_log_ratio", "dd_difference", "dd", "log_dispersion"):
        assert rows["mean"][name] == pytest.approx(rows.truth[name], abs=0.5)
    assert study.findings[["estimand", "shown"]].values.tolist() == [["dd_log_ratio", 1]]


def test_a_plan_for_a_count():
    plan = {"rate": 4, "rate_ratio": 0.2, "dispersion": 0.2, "compliance": "perfect", "block": 4}
    config = QUICK | {"plan": plan, "model": {"outcome": "count"}, "designs": {"periods": 12}}
    (row,) = library.plan(config | {"replicates": 3}).plan.itertuples()
    assert (row.power_shown, row.measure, row.comparison_df) == (1, "log_ratio", 8)
