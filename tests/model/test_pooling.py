"""Arms, modifiers, period effects and the priors of pooled fits, against their definitions."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from nof1iv_cli.diary.trial import MISSING, Schedule
from tests.stan.test_wider_likelihood import both_ways
from tests.stan.wider import POINT, any_trial, brute_force, graded, problem_for
from tests.support import point_at

ARMS = ("Placebo", "Low", "High")
TRAITS = [("F", 30.0), ("M", 40.0), ("M", 80.0)]
TWO_ARMS = [("110011", "100110", "312001"), ("001100", "0.1101", "0132.3"), ("10", "10", "30")]
THREE_ARMS = [("001122", "......", "013233"), ("221100", "......", "32.100"), ("02", "..", "13")]


def series(outcome, days):
    arms = ARMS if days is THREE_ARMS else ("0", "1")
    trials = [
        replace(
            any_trial(outcome, *one, name=str(n)),
            period=np.arange(len(one[0])) // 2,
            arms=arms,
            modifiers={"sex": sex, "age": age},
        )
        for n, (one, (sex, age)) in enumerate(zip(days, TRAITS, strict=True))
    ]
    names = ("1", "2", "3")
    return [replace(t, given_schedule=replace(t.schedule, period_names=names)) for t in trials]


def prior_draws(problem, size=40_000):
    points = problem.layout.draw_from_prior(size, np.random.default_rng(1))
    points[:, problem.layout.places["sigma_score"]] = 0
    return problem.layout.values(points)


EVERYTHING = {"modifiers": ["sex", "age"], "period_effects": True, "baselines": "correlated"}


@pytest.mark.parametrize("outcome", ["binary", "ordinal", "continuous", "count"])
@pytest.mark.parametrize("days", [TWO_ARMS, THREE_ARMS])
def test_stan_and_numpy_agree_with_every_new_term(outcome, days, engine_name):
    problem = problem_for(series(outcome, days), outcome, 1, days is TWO_ARMS, True, **EVERYTHING)
    point = problem.layout.centre()[None] + 0.1 * np.sin(np.arange(problem.layout.size))
    in_stan, in_numpy = both_ways(problem, point, engine_name)
    assert in_stan == pytest.approx(in_numpy, abs=1e-5)


def test_arms_modifiers_and_periods_by_hand():
    trials = series("continuous", THREE_ARMS)
    problem = problem_for(trials, "continuous", 0, False, True, serial="none", **EVERYTHING)
    layout = problem.layout
    point = layout.centre()[None] + 0.1 * np.sin(np.arange(layout.size))
    values = layout.values(point)
    v = {name: draws[0] for name, draws in layout.named(values).items()}
    levels = np.array([v[f"period[{n}]"] for n in (1, 2, 3)])
    assert levels.sum() == pytest.approx(0)
    deviations = point[0, layout.places["deviation"]].reshape(3, 3, order="F")
    expected = 0
    for trial, z, male, age in zip(
        trials,
        deviations,
        np.array([0, 1, 1]) - 2 / 3,
        stats.zscore([30, 40, 80], ddof=1),
        strict=True,
    ):
        spread = v["sigma_beta1"] * np.array([z[1], z[1] / 2 + z[2] * 0.75**0.5])
        effects = spread + [
            v[f"beta1[{arm}]"] + male * v[f"modifier[sex,{arm}]"] + age * v[f"modifier[age,{arm}]"]
            for arm in ARMS[1:]
        ]
        mean = 10 * z[0] + np.r_[0, effects][trial.assignment] + levels[trial.period]
        y = (trial.score - np.nanmean(trial.score)) / problem.model.outcome.unit
        expected += np.nansum(stats.norm.logpdf(y, mean, np.exp(v["log_scale"])))
    assert both_ways(problem, point) == pytest.approx(expected)


def test_the_priors_correlations():
    problem = problem_for(series("ordinal", THREE_ARMS), "ordinal", 0, False, True, **EVERYTHING)
    values = prior_draws(problem)
    v = problem.layout.named(values)
    people = (values.own - values.mean)[:, 0, 1:3].T
    for pair in (
        people,
        *([v[name % arm] for arm in ARMS[1:]] for name in ("beta1[%s]", "modifier[age,%s]")),
    ):
        assert np.corrcoef(pair)[0, 1] == pytest.approx(0.5, abs=0.02)
    levels = [v[f"period[{n}]"] for n in (1, 2, 3)]
    assert np.cov(levels) == pytest.approx(np.eye(3) - 1 / 3, abs=0.02)


def test_for_a_measurement_the_reference_arm_changes_nothing():
    (days, *_), levels, found = series("continuous", THREE_ARMS), np.array([-0.9, 0.1, 0.7]), []
    for order in ([0, 1, 2], [2, 0, 1]):
        relabelled = replace(days, assignment=np.argsort(order)[days.assignment])
        problem = problem_for([relabelled], "continuous", exposure=False)
        first, low, high = levels[order]
        values = {"beta0": first, "beta1[Low]": low - first, "beta1[High]": high - first}
        point = point_at(problem, POINT | values)
        found.append(both_ways(problem, point) + problem.layout.log_chosen_prior(point))
    assert found[0] == pytest.approx(found[1])


def test_correlated_baselines_tie_alpha0_to_beta0_alone():
    problem = problem_for(series("binary", TWO_ARMS), "binary", pooled=True, baselines="correlated")
    values = prior_draws(problem)
    rho = problem.layout.named(values)["rho_between"]
    assert stats.kstest(rho, stats.uniform(-0.99, 1.98).cdf).statistic < 0.01
    expected = np.tile(np.eye(4), (len(rho), 1, 1))
    expected[:, 0, 2] = expected[:, 2, 0] = rho
    assert np.allclose(values.root @ values.root.swapaxes(1, 2), 0.4**2 * expected)
    assert problem.program == "ordinal"


@pytest.mark.parametrize(("days", "shares_scale"), [(9, True), (10, False)])
def test_a_pooled_measurements_priors(days, shares_scale):
    person = graded(("10" * 5)[:days], ("1100" * 3)[:days], "3120013201"[:days])
    problem = problem_for([person] * 3, "continuous", 1, pooled=True, baselines="correlated")
    normals = problem.layout.prior.normals
    assert [normals[name][1] for name in ("beta0", "beta1", "beta2")] == [10, 2, 2]
    names = problem.layout.named(prior_draws(problem, 1))
    assert ("sigma_log_scale" not in names) == shares_scale
    assert not {"beta0", "sigma_beta0", "rho_between"} & set(names)


def test_a_covariate_that_no_one_changes_has_one_slope():
    trials = [
        any_trial("binary", "1100", "1010", "3003", age=[age] * 4, rain=[0.0, 1, 1, 0])
        for age in (30.0, 40.0)
    ]
    problem = problem_for(trials, "binary", pooled=True)
    names = set(problem.layout.named(prior_draws(problem, 1)))
    assert {"beta_w[age]", "sigma_beta_w[rain]"} <= names
    assert not {"sigma_beta_w[age]", "sigma_alpha_w[age]"} & names


@pytest.mark.parametrize("outcome", ["binary", "continuous"])
@pytest.mark.parametrize("exposure", [True, False])
def test_a_missing_weight_covers_dropout(outcome, exposure):
    schedule = Schedule(np.array([1, 0, 0, 1]), np.zeros(4, dtype=int))
    dropped_out = replace(any_trial(outcome, "10", "10", "30"), given_schedule=schedule)
    model = {"serial": "ar1", "missing_weight": 4, "exposure": exposure}
    problem = problem_for([dropped_out], outcome, **model)
    expected = brute_force(any_trial(outcome, "1001", "10..", "30.."), POINT, outcome, **model)
    assert both_ways(problem, point_at(problem, POINT)) == pytest.approx(expected, abs=2e-3)


def test_among_three_arms_an_outcome_after_an_unknown_one_is_left_out():
    days = replace(graded("01.221", "......", "01.323"), arms=ARMS)
    (fitted,) = problem_for([days], "ordinal", 2, exposure=False).design.trials
    assert (fitted.outcome != MISSING).tolist() == [True, True, False, False, False, True]
