"""`simulate`, `study` and `plan` beyond the paper's model."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from scipy.special import ndtr

from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.load import load_config
from nof1iv_cli.config.study import PlanConfig, PlanSettings, StudyConfig
from nof1iv_cli.diary.read import read_trials
from nof1iv_cli.results.verdict import claim
from nof1iv_cli.simulation.planning import scenario_for
from nof1iv_cli.simulation.scores import predictive
from nof1iv_cli.simulation.trials import simulate
from nof1iv_cli.simulation.truths import truths
from nof1iv_cli.workflows.plan import PlanTask
from nof1iv_cli.workflows.replicate import SimulatedFit
from nof1iv_cli.workflows.simulate import as_csv, simulate_replicate
from nof1iv_cli.workflows.study import StudyWorkflow
from tests.simulation.made_up import DD, PAIR, fit, replicate
from tests.support import QUICK, ROOT, complete, small_config

CONFIGS = ROOT / "configs"
PARTIAL = {"exposure_on": 0.8, "exposure_off": 0.1}
COUNTS = {"rate": 2, "rate_ratio": 0.5, "dispersion": 0.4, "compliance": "perfect"}


def run(command, folder, text, *overrides):
    (folder / "config.yaml").write_text(f"output: {{report: no}}\n{QUICK}{text}")
    return complete(command, folder / "config.yaml", folder / "out", *overrides)


@pytest.mark.parametrize("example", ["ordinal", "continuous"])
def test_the_graded_examples_are_what_their_scenarios_make(example):
    (scenario,) = load_config(CONFIGS / f"{example}_simulation.yaml", StudyConfig).expanded()
    (made,) = simulate_replicate(scenario, 1, 1).trials
    (read,) = read_trials(load_config(CONFIGS / f"{example}.yaml", FitConfig)).trials
    assert np.array_equal(made.score, read.score, equal_nan=True)


def test_a_diary_with_no_exposure_is_read_back_to_the_last_digit(tmp_path):
    model = {"outcome": "continuous"}
    scenarios = {"compliance": "unrecorded", "missing": {"outcome": 0.2}}
    (scenario,) = StudyConfig(scenarios=scenarios, model=model).expanded()
    (made,) = simulate_replicate(scenario, 1, 1).trials
    (tmp_path / "made.csv").write_text(as_csv([made]))
    data = {"path": tmp_path / "made.csv", "columns": {"exposure": "none"}}
    (read,) = read_trials(FitConfig(data=data, model=model)).trials
    assert np.array_equal(made.score, read.score, equal_nan=True)


def test_the_scenario_decides_the_form(tmp_path):
    text = (
        "replicates: 1\nmodel: {comparators: no, cross_check: no}\nscenarios: [{name: perfect, "
        "compliance: perfect}, {name: lucky, parameters: {alpha0: -5, alpha1: 10}}]"
    )
    run("study", tmp_path, text)
    names = pd.read_csv(tmp_path / "out/summary.csv").groupby("scenario").estimand.agg(set)
    assert {"alpha1", "rho"} <= names["lucky"]
    assert {"alpha1", "rho", "persistence"} & names["perfect"] == {"persistence"}


def test_a_measurement_is_scored_in_its_units(tmp_path, capsys):
    text = (
        "replicates: 3\nmodel: {outcome: continuous}\nscenarios: {periods: 20, compliance: perfect,"
        " parameters: {beta1: 1.5}, outcome: {mean: 140, unit: 8}}"
    )
    run("study", tmp_path, text, "output.report=yes")
    summary = pd.read_csv(tmp_path / "out/summary.csv").query("estimand == target")
    rows = summary[summary.model == "nco"].set_index("estimand")
    assert rows.truth["dd_difference"] == 12
    assert rows["mean"]["dd_difference"] == pytest.approx(12, abs=3)
    assert np.isnan([rows.truth["beta1"], rows.coverage["beta1"]]).all()
    assert set(summary.model) == {"nco", "normal"}
    assert "shape" in set(pd.read_csv(tmp_path / "out/predictive.csv").statistic)
    assert "difference in means" in capsys.readouterr().out


OPTIONS = [
    {"model": {"outcome": "ordinal"}},
    {"model": {"type": "co", "lags": 2}, "scenarios": {"parameters": {"beta3": 0.3}}},
    {"model": {"trend": True}, "scenarios": {"parameters": {"beta_trend": 0.3}}},
    {"model": {"washout": 1}, "scenarios": {"missing": {"days": 0.1, "exposed_events": 0.4}}},
    {"scenarios": {"outcome": {"type": "continuous"}}},
    {"scenarios": {"compliance": "unrecorded"}},
]


def merged(one, other):
    both = {key: merged(one[key], other[key]) for key in one.keys() & other.keys()}
    return one | other | both


@pytest.mark.parametrize("pair", list(combinations(OPTIONS, 2)))
def test_each_pair_of_options_gives_a_scored_replicate(pair):
    base = {"model": {"serial": "none", "cross_check": False}, "scenarios": {"periods": 4}}
    config = StudyConfig(**merged(base, merged(*pair)), sampler={"draws": 300})
    task = next(StudyWorkflow(config).tasks())
    result, itt = task.result(), ("itt_joint_difference", PAIR)
    assert {one.status for one in result.fits} == {"converged"}
    found = result.fits[0].estimates[itt]
    assert found.lower - 2 * found.sd < task.true_effects()[itt] < found.upper + 2 * found.sd


@pytest.mark.parametrize(
    ("other", "side"),
    [
        (None, "higher"),
        (fit(0.6, 4), "higher"),
        (fit(0.4, 4), "uncertain"),
        (fit(-2, -1), "uncertain"),
        (fit(0.6, 4, status="unconverged"), "uncertain"),
        (SimulatedFit("failed"), "uncertain"),
    ],
)
def test_a_finding_needs_both_fits_on_one_side(other, side):
    assert claim(*fit(1, 3, cross_check=other).sides(DD, 0.5)) == side


def test_the_median_p_values_error_is_that_of_theory():
    rows = [("nco", "main", "runs", p) for p in np.random.default_rng(1).random(40_000)]
    assert predictive(rows).median_mcse[0] == pytest.approx(0.5 / 200, rel=0.2)


@pytest.mark.parametrize("participants", [1, 3000])
def test_a_ratings_shares_and_difference_come_true(participants):
    shares, spread = [0.1, 0.4, 0.3, 0.2], {"beta0": 0.6, "beta1": 0.5}
    plan = PlanSettings(
        shares=shares, difference=-0.6, carryover=[0.2, 0.1], heterogeneity=spread, **PARTIAL
    )
    scenario = scenario_for(plan, (participants, 2, 1), "either", "effect")
    people = simulate(scenario, np.random.default_rng(1)).people
    predictors = np.array([[one.true.beta0, one.true.beta0 + one.effects.sum()] for one in people])
    without, with_ = ndtr(predictors[..., None] - scenario.outcome.cuts).mean(axis=0)
    assert without == pytest.approx([0.9, 0.5, 0.2], abs=0.012)
    assert (with_ - without).sum() == pytest.approx(-0.6, abs=0.02)


def test_a_measurements_difference_and_sd_come_true():
    plan = PlanSettings(difference=-5, sd=8, exposure_on=1, exposure_off=0)
    scenario = scenario_for(plan, (1, 2000, 7), "either", "effect")
    data = simulate(scenario, np.random.default_rng(1))
    (days,) = data.trials
    assert truths(scenario, data.people)["itt_difference"] == -5
    assert days.score[days.assignment == 0].std() == pytest.approx(8, abs=0.2)


def test_a_counts_rate_ratio_and_dispersion_come_true():
    scenario = scenario_for(PlanSettings(**COUNTS), (1, 5000, 7), "either", "effect")
    (days,) = simulate(scenario, np.random.default_rng(1)).trials
    off, on = (days.score[days.assignment == arm] for arm in (0, 1))
    assert (off.mean(), on.mean(), off.var()) == pytest.approx((2, 1, 2 + 0.4 * 4), rel=0.04)


def test_a_plan_for_a_measurement_under_perfect_compliance(tmp_path, capsys):
    text = (
        "replicates: 4\nmodel: {outcome: continuous}\ndesigns: {periods: 8}\n"
        "plan: {difference: -16, sd: 8, compliance: perfect}"
    )
    manifest = run("plan", tmp_path, text, "output.report=yes")
    assert manifest["fit_count"] + manifest["not_needed"] == 8
    (row,) = pd.read_csv(tmp_path / "out/plan.csv").itertuples()
    assert (row.power, row.measure) == (1, "difference")
    assert 5 < row.interval_width < 20
    assert np.isnan([row.false_positive_rate_opposite, row.cross_checked_power]).all()
    assert "a difference of \N{MINUS SIGN}16" in capsys.readouterr().out


def test_a_plan_cautions_even_when_no_design_has_the_power(tmp_path, monkeypatch, capsys):
    def opposite_sign_misleads(self, threads):
        misled = self.scenario.parameters.rho < 0 and self.replicate % 2
        found = fit(-3, -1, cross_check=fit(-3, 1)) if misled else fit(-1, 1)
        return replicate(found)

    monkeypatch.setattr(PlanTask, "result", opposite_sign_misleads)
    changes = ("replicates=20", "model.cross_check=yes", "model.assumptions=paper")
    manifest = complete("plan", small_config("plan", tmp_path), tmp_path / "out", *changes)
    row = pd.read_csv(tmp_path / "out/plan.csv").iloc[0]
    assert row.filter(regex="^false.*(?<!mcse)$").tolist() == [0, True, 0, 0.5, 0, 0, 0]
    assert row.cross_checked_false_positive_rate_opposite == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert (
        "rho = -0.3, the model's interval for 4 periods of 7 days for 1 participant finds"
        in printed
    )
    assert "finds one in 50%" in printed
    assert manifest["cautions"][0] in printed
    assert "Try more periods" not in printed


@pytest.mark.parametrize(
    ("plan", "model", "words"),
    [
        ({"sd": 3, **PARTIAL}, {}, "described by sd"),
        ({"sd": 3, "difference": 1, **PARTIAL}, {}, "Set model.outcome to continuous"),
        ({"sd": 3, "difference": 1}, {"outcome": "continuous"}, "compliance: perfect"),
        ({"shares": [0.5, 0.3], "difference": 0.1, **PARTIAL}, {}, "sum to 0.8"),
        ({"shares": [0.5, 0.5], "difference": 0.6, **PARTIAL}, {}, "off the scale"),
        ({"rate": 2, "rate_ratio": 0.5, **PARTIAL}, {}, "rate, rate_ratio and dispersion"),
        (COUNTS | {"rate_ratio": 1}, {"outcome": "count"}, "rate_ratio is 1"),
        (COUNTS | {"block": 6}, {"outcome": "count"}, "do not fill a block"),
        ({"sd": 3, "difference": 1, **PARTIAL}, {"outcome": "count"}, "to continuous"),
        ({"sd": 3, "difference": 1, "habit": 0.8, **PARTIAL}, {}, "lower habit"),
        ({"sd": 3, "difference": 1, **PARTIAL}, {"outcome": "ordinal", "washout": 7}, "no outcome"),
        ({"sd": 3, "difference": 1, **PARTIAL}, {"outcome": "ordinal", "lags": 2}, "to co"),
    ],
)
def test_bad_plans_are_refused(plan, model, words):
    with pytest.raises(ValidationError, match=words):
        PlanConfig(plan=plan, model=model, designs={"periods": 4})
