"""What the design and the data choose, where a config says nothing."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import nof1iv_cli as nof1iv
from nof1iv_cli.config.analysis import ModelSettings, PriorSettings, RunConfig
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.study import StudyConfig
from nof1iv_cli.diary.trial import OutcomeScale, Schedule
from nof1iv_cli.model import defaults
from tests.support import ROOT, problem_of, simulated, trial

INPUTS = ROOT / "tests" / "inputs"
INTERVAL = ["median", "lower", "upper"]
NO_EXPOSURE = {"columns": {"exposure": "none"}}
POOLED_MEASUREMENTS = {"outcome": "continuous", "pooling": "meta"}


def fit(name, data=None, **model):
    config = {
        "data": {"path": str(INPUTS / f"{name}.csv"), **(data or {})},
        "model": {"comparators": False, **model},
        "sampler": {} if "pooling" in model else {"algorithm": "importance"},
    }
    results = nof1iv.fit(config, jobs=1, progress=False)
    assert results.converged
    return results


def first(table, query, columns):
    return table.query(query)[columns].iloc[0].tolist()


def notes_of(results):
    return " ".join(note for one in results.manifest["fits"] for note in one["notes"])


@pytest.mark.parametrize(
    ("sections", "serial", "confounding", "preset", "rho", "baselines"),
    [
        ({}, "flexible", "either", "robust", "arcsine", "correlated"),
        (
            {"model": {"assumptions": "paper"}},
            "ar1",
            "positive",
            "application",
            "uniform",
            "independent",
        ),
        (
            {"priors": {"preset": "simulation"}},
            "ar1",
            "positive",
            "simulation",
            "uniform",
            "independent",
        ),
        (
            {"model": {"outcome": "count"}, "priors": {"preset": "application"}},
            *("flexible", "either", "application", "uniform", "independent"),
        ),
        (
            {"model": {"assumptions": "paper", "serial": "none"}, "priors": {"preset": "robust"}},
            *("none", "positive", "robust", "arcsine", "correlated"),
        ),
    ],
)
def test_one_switch_sets_the_other_defaults(sections, serial, confounding, preset, rho, baselines):
    config = RunConfig(**sections)
    model, priors = config.model, config.priors
    assert (model.serial, model.confounding, model.baselines) == (serial, confounding, baselines)
    assert (priors.preset, priors.rho) == (preset, rho)
    assert RunConfig(**config.model_dump()) == config


def test_each_of_several_outcomes_has_its_own_assumptions():
    outcomes = {"fall": {}, "pain": {"type": "ordinal"}}
    config = FitConfig(data={"path": "x.csv"}, priors={"preset": "application"}, outcomes=outcomes)
    assert [config.alone(name).model.serial for name in outcomes] == ["ar1", "flexible"]


def test_a_studys_other_priors_follow_its_assumptions():
    for assumptions, preset in (("robust", "robust"), ("paper", "application")):
        sections = {"model": {"assumptions": assumptions}, "other_priors": {"wide": {}}}
        assert StudyConfig(scenarios={}, **sections).other_priors["wide"].preset == preset


def test_the_papers_assumptions_run_the_papers_programs():
    one, series = simulated(1), simulated(1, participants=3)
    programs = [
        problem_of(trials, type, len(trials) > 1, assumptions="paper").program
        for trials in (one, series)
        for type in ("nco", "co")
    ]
    assert programs == ["nco", "co", "meta_nco", "meta_co"]


def test_unequal_orders_bring_period_effects():
    results = fit("unequal_orders", NO_EXPOSURE, **POOLED_MEASUREMENTS)
    found = first(results.effects, "level == 'population'", INTERVAL)
    assert found == pytest.approx([-0.24, -0.68, 0.19], abs=0.15 * 0.22)
    compared = first(results.design_based, "level == 'population'", ["estimate", "lower", "upper"])
    assert compared == pytest.approx([-0.225, -0.644, 0.193], abs=1e-3)
    assert results.findings.verdict[0] == "unsettled"


def test_a_next_day_effect_takes_the_headline(tmp_path):
    results = fit("next_day_effect")
    assert set(results.odds_ratios.model) == {"nco", "co"}
    assert results.findings.model.tolist() == ["co"]
    ratio = first(results.odds_ratios, "model == 'co'", ["or_median", "or_lower", "or_upper"])
    assert np.log(ratio) == pytest.approx(np.log([7, 1.3, 36]), abs=0.2)
    lag = first(results.parameters, "parameter == 'beta2'", INTERVAL)
    assert lag == pytest.approx([1.4, 0.9, 1.9], abs=0.09)
    assert "beta2" in results.draws().posterior
    results.save(tmp_path)
    assert nof1iv.load(tmp_path).findings.equals(results.findings)


def test_a_type_that_is_given_is_the_only_one_fitted():
    assert fit("next_day_effect", type="nco").findings.model.tolist() == ["nco"]


def test_the_model_that_takes_the_headline_is_cross_checked():
    results = fit("next_day_effect", assumptions="paper", type=["nco", "co"])
    assert results.findings.model.tolist() == ["co"]
    assert "co" in set(results.cross_check.model)


def test_the_test_for_carryover_has_power_and_seldom_fires_without_any():
    def share(**true):
        trials = (simulated(seed, periods=12, parameters=true) for seed in range(100))
        return np.mean([defaults.suggests_carryover(one, ModelSettings()) for one in trials])

    assert share(beta0=-0.8, beta1=0, beta2=1) > 0.8
    assert share(beta0=-0.5, beta1=1, rho=0.7, rho_u=0.8) < 0.15


def test_steady_counts_keep_their_rates():
    results = fit("steady_count", NO_EXPOSURE, outcome="count")
    rates = first(results.effects, "estimand == 'dd'", ["with_median", "without_median"])
    assert sorted(rates) == pytest.approx([1.95, 2.0], abs=0.04)
    assert "fitted by their levels" in notes_of(results)


def test_large_steady_counts_are_not_pulled_toward_0():
    rng = np.random.default_rng(1)
    arm = np.repeat([0, 1, 1, 0, 0, 1], 7)
    frame = pd.DataFrame({"assignment": arm, "outcome": rng.integers(49, 52, 42) + arm})
    config = {
        "data": NO_EXPOSURE,
        "model": {"outcome": "count"},
        "sampler": {"algorithm": "importance"},
    }
    effects = nof1iv.fit(config, data=frame, jobs=1, progress=False).effects
    means = frame.groupby("assignment").outcome.mean().tolist()
    assert first(effects, "model == 'nco'", ["without_median", "with_median"]) == pytest.approx(
        means, abs=0.25
    )


@pytest.mark.parametrize("mean", [0.3, 2, 20])
def test_poisson_counts_are_seldom_taken_for_steady(mean):
    rng, days = np.random.default_rng(1), trial("10" * 21, "." * 42, "0" * 42)
    counts = (rng.poisson(mean, 42).astype(float) for _ in range(500))
    trials = (replace(days, score=one).on_scale(OutcomeScale(1)) for one in counts)
    assert np.mean([defaults.are_steady([one]) for one in trials]) <= 0.02


def test_an_exposure_recorded_once_a_period_is_no_daily_choice():
    results = fit("windowed_series", period_effects=True, **POOLED_MEASUREMENTS)
    assert "never changes within a period" in notes_of(results)
    found = first(results.effects, "level == 'population'", INTERVAL)
    assert found == pytest.approx([-0.0156, -0.7007, 0.6153], abs=0.15 * 0.334 + 0.024)
    compared = results.design_based.query("level == 'population'").set_index("estimand")
    itt = compared.loc["itt", ["estimate", "lower", "upper"]].tolist()
    assert itt == pytest.approx([-0.441, -1.212, 0.330], abs=1e-3)
    assert compared.estimate["wald"] == pytest.approx(-0.521, abs=1e-3)


def test_pill_counts_in_a_window_give_the_reference_wald_estimate():
    data = {"columns": {"adherence": "taken"}, "window": 7}
    results = fit("windowed_series", data, period_effects=True, **POOLED_MEASUREMENTS)
    wald = results.design_based.query("level == 'population' and estimand == 'wald'")
    found = wald[["estimate", "lower", "upper"]].iloc[0].tolist()
    assert found == pytest.approx([-0.512, -1.422, 0.382], abs=1e-3)


@pytest.mark.parametrize(
    ("exposure", "period", "model", "is_assignment_only"),
    [
        ("111000000000", "000111222333", {}, True),
        ("111000000000", None, {}, True),
        ("1..0..0..0..", "000111222333", {}, True),
        ("111000000000", "000111222333", {"exposure_equation": "always"}, False),
        ("111000001000", "000111222333", {}, False),
        ("111000000000", "001223445667", {}, False),
    ],
)
def test_which_exposures_are_constant_in_periods(exposure, period, model, is_assignment_only):
    days = trial("111000111000", exposure, "101001100010", period)
    why = defaults.why_assignment_only([days], ModelSettings(**model))
    assert why == (defaults.CONSTANT_IN_PERIODS if is_assignment_only else None)


def series(*orders, has_periods=True):
    def person(order):
        periods = "".join(str(n) * 2 for n in range(len(order))) if has_periods else None
        arms = "".join(arm * 2 for arm in order)
        return trial(arms, arms, "01" * len(order), periods)

    return [person(order) for order in orders]


@pytest.mark.parametrize(
    ("trials", "is_on"),
    [
        (series("01", "01", "10", "10"), True),
        (series("01", "01", "10", "10", has_periods=False), True),
        (series("010", "010", "101", "101", has_periods=False), False),
        (series("01", "10", "10"), False),
        (series("01", "01", "01", "0"), False),
        (series("0110", "1001", "0101", "1010"), False),
        (series("0110", "1001", "0101", "0110"), True),
        (series("0110", "1001", "0101", "0110", "1001"), False),
    ],
)
def test_period_effects_are_on_where_time_could_pass_for_the_effect(trials, is_on):
    def settled(model, priors):
        return defaults.settled(ModelSettings(**model), PriorSettings(**priors), trials)

    assert settled({"pooling": "meta"}, {}).period_effects is is_on
    assert not settled({}, {}).period_effects
    assert not settled({"pooling": "meta"}, {"preset": "application"}).period_effects


@pytest.mark.parametrize(
    ("period", "model", "is_on"),
    [
        ("000111222333", {}, True),
        (None, {}, True),
        ("001223445667", {}, False),
        ("000111222333", {"assumptions": "paper"}, False),
        ("000111222333", {"period_noise": False}, False),
    ],
)
def test_period_noise_needs_periods_of_three_steps(period, model, is_on):
    days = trial("111000111000", "110010111000", "101001100010", period)
    settled = defaults.with_period_noise_settled(ModelSettings(**model), [days])
    assert bool(settled.period_noise) is is_on


def test_a_gap_counts_each_change_of_period():
    period = np.array([0, 0, -1, -1, -1, 1, 1, -1, 2])
    schedule = Schedule(0 * period, period, places=(0, 2, 3))
    assert np.flatnonzero(schedule.starts_period).tolist() == [4, 5, 8]


def test_a_dose_gives_the_effect_of_one_cup():
    columns = {
        "time": "Date",
        "assignment": "Plan",
        "exposure": "Cups",
        "outcome": "Minutes Asleep",
    }
    data = {"columns": columns, "values": {"assignment": {1: "Coffee"}}}
    effects = fit("cups_600", data, outcome="continuous", covariates=["weekend"]).effects
    assert effects.estimand.tolist() == ["dd", "per_unit", "itt_joint"]
    for estimand, truth in (("per_unit", -12), ("dd", -25)):
        lower, upper = first(effects, f"estimand == '{estimand}'", ["lower", "upper"])
        assert 2 * truth < lower < truth < upper < 0


def test_nuts_draws_until_the_headline_is_precise_unless_told_how_many():
    def main_fit(**sampler):
        data = {"path": str(ROOT / "configs" / "demo_simulated.csv")}
        config = {"data": data, "model": {"comparators": False}, "sampler": sampler}
        results = nof1iv.fit(config, jobs=1, progress=False)
        return results.manifest["fits"][0], results.odds_ratios.ess_bulk[0]

    record, ess = main_fit()
    assert record["converged"]
    assert ess >= 1000
    assert main_fit(draws=150, retries=0)[0]["attempts"][-1]["draws"] == 150


@pytest.mark.slow
def test_a_series_with_a_habit_converges():
    results = fit("habit_and_symptoms", pooling="meta")
    beta1 = first(results.parameters, "level == 'overall' and parameter == 'beta1'", ["mean", "sd"])
    assert beta1[0] == pytest.approx(0.4, abs=0.05 + 0.15 * beta1[1])
