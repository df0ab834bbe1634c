"""`simulate`, `study` and `plan` with arms, modifiers, counts and several outcomes."""

from itertools import islice

import numpy as np
import pytest
import yaml
from scipy import stats

import nof1iv_cli as library
from nof1iv_cli.api.functions import simulated_csv
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.study import PlanConfig, StudyConfig
from nof1iv_cli.diary.read import read_trials
from nof1iv_cli.workflows.plan import PlanWorkflow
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


def test_a_dose_is_scored_for_each_unit_and_a_cut_against_the_whole_effect():
    world = {"periods": 40, "exposure": {"doses": [0, 1, 2, 4], "cuts": [0, 0.6, 1.2]}}
    world |= {"parameters": {"alpha1": 2, "rho_u": 0}, "outcome": {"unit": 10}}
    model = {"outcome": "continuous", "serial": "none"}
    config = QUICK | {"scenarios": world, "model": model, "replicates": 1}
    rows = library.study(config).replicates.query("model == 'nco'").set_index("estimand")
    assert rows.truth["per_unit_difference"] == 5
    assert not {"ud", "itt", "ud_joint"} & set(rows.index)
    names = [f"{name}_difference" for name in ("dd", "per_unit", "itt_joint")]
    for name in (*names, "alpha0", "log_dose_gap[2]"):
        assert rows["mean"][name] == pytest.approx(rows.truth[name], abs=3 * rows.sd[name])
    cut = library.study(config | {"model": model | {"exposure": "binary"}}).replicates
    cut = cut.query("model == 'nco'").set_index("estimand")
    assert cut.truth["dd_difference"] == rows.truth["dd_difference"]
    assert "per_unit" not in cut.index


def measured_plan(replicates, designs, **plan):
    config = {"plan": {"sd": 1} | plan, "model": {"outcome": "continuous"}, "designs": designs}
    return QUICK | config | {"replicates": replicates}


def test_a_plan_for_three_arms_with_a_window_is_about_the_last_against_the_first():
    config = measured_plan(2, {"periods": 12}, difference=4, arms=ARMS, window=3)
    (row,) = library.plan(config).plan.itertuples()
    assert (row.arm, row.against, row.power_shown, row.comparison_df) == ("High", "Placebo", 1, 6)
    (trial,) = next(PlanWorkflow(PlanConfig(**config)).tasks()).trials()
    assert trial.outcome_days == 36


def test_adherence_is_exposure_under_one_arm_alone():
    config = PlanConfig(**measured_plan(1, {"periods": 2000}, difference=1, adherence=0.7))
    (trial,) = next(PlanWorkflow(config).tasks()).trials()
    rates = [trial.exposure[trial.assignment == arm].mean() for arm in (0, 1)]
    assert rates == pytest.approx([0, 0.7], abs=0.02)


def test_a_plans_expected_length_is_that_of_the_first_t_test_past_the_boundary():
    config = measured_plan(6, {"periods": 20}, difference=1, compliance="perfect")
    lengths = []
    for task in islice(PlanWorkflow(PlanConfig(**config)).tasks(), 6):
        (trial,) = task.trials()
        means, arms = trial.score.reshape(10, 2, 7).mean(axis=2), trial.assignment[::14]
        differences = np.diff(means)[:, 0] * (1 - 2 * arms)
        stops = (
            pairs
            for pairs in range(3, 10)
            if stats.ttest_1samp(differences[:pairs], 0).pvalue
            < 2 * stats.norm.cdf(-2.5 / np.sqrt(pairs / 10))
        )
        lengths.append(2 * next(stops, 10))
    assert min(lengths) < max(lengths)
    assert library.plan(config).plan.expected_periods[0] == pytest.approx(np.mean(lengths), 1e-5)


def test_a_plan_samples_the_trials_that_seldom_find_anything_without_bias():
    config = measured_plan(
        600, {"periods": 6}, difference=1, compliance="perfect", period_noise=0.2
    )
    tasks = list(PlanWorkflow(PlanConfig(**config)).tasks())
    sampled = [task for task in tasks if task.weight != 1]
    assert len(sampled) > 300
    # Were each a false finding, the weights would give a rate of 1, with an sd of 3 a trial.
    weights = [task.weight for task in sampled]
    assert np.mean(weights) == pytest.approx(1, abs=3 * 3 / len(sampled) ** 0.5)
    for task in sampled:
        assert task.world == "null"
        assert task.comparisons()[task.pair].itt.p_value >= 0.05
    other_prior = PlanConfig(**config | {"priors": {"beta1": {"mean": 1}}})
    assert {task.weight for task in PlanWorkflow(other_prior).tasks()} == {1}
