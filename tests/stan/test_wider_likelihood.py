"""The wider model's log-likelihoods, against references, brute force and each other."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.diary.read import read_trials
from nof1iv_cli.diary.trial import OTHER, Schedule
from nof1iv_cli.model.grid import INDEPENDENT_LADDER, POOLED_LADDER, SERIAL_LADDER, Grid
from nof1iv_cli.model.likelihood import log_likelihood
from nof1iv_cli.model.problem import instrument_problem
from tests.stan.wider import POINT, any_trial, brute_force, graded, problem_for
from tests.support import REFERENCE, density_of, earlier, point_at, stan_log_likelihood

CONFIGS = json.loads((REFERENCE / "wider_configs.json").read_text())
DEFAULTS = json.loads((REFERENCE / "default_configs.json").read_text())
OUTCOMES = ["binary", "ordinal", "continuous", "count"]
FINE = Grid(61, 6, exact_tails=True)


def reference_problem(case, pooled=False):
    sections = (
        CONFIGS.get(case)
        or DEFAULTS.get(case)
        or {
            "data": {"columns": {"exposure": "none"}},
            "model": {"outcome": case.removesuffix("_series")},
        }
    )
    sections = sections if case in DEFAULTS else earlier(sections)
    config = FitConfig(
        **sections | {"data": sections.get("data", {}) | {"path": REFERENCE / f"{case}.csv"}}
    )
    trials = read_trials(config).trials
    return instrument_problem(trials, config.model.type[0], pooled, config.model, config.priors)


def both_ways(problem, point, engine_name="embedded"):
    grid = FINE if problem.model.serial.is_serial else INDEPENDENT_LADDER[0].grid
    in_numpy = log_likelihood(problem, problem.layout.values(point), grid)
    return np.r_[stan_log_likelihood(problem, grid, point, engine_name), in_numpy]


@pytest.mark.parametrize("case", [*CONFIGS, *DEFAULTS])
def test_the_reference_log_likelihoods(case, engine_name):
    kind, points = ("default", 2) if case in DEFAULTS else ("wider", 3)
    rows = json.loads((REFERENCE / f"{kind}_log_likelihoods.json").read_text())
    rows = [row for row in rows if row["case"] == case]
    assert len(rows) == points
    problem = reference_problem(case)
    for row in rows:
        point = point_at(problem, row["parameters"])
        assert set(problem.layout.named(problem.layout.values(point))) == set(row["parameters"])
        found = both_ways(problem, point, engine_name)
        assert found == pytest.approx(row["log_likelihood"], abs=1e-3)


@pytest.mark.parametrize("outcome", OUTCOMES)
@pytest.mark.parametrize(
    ("days", "model"),
    [
        (("1010", "1.01", "0321"), {"serial": "flexible", "lags": 1}),
        (("1101", "1.0.", "3.10"), {"serial": "flexible", "direct_effect": 0.4}),
        (("1101", "11..", "3.10"), {"serial": "ar1", "lags": 2, "missing_weight": 3}),
        (("101", "1.1", "3.0"), {"serial": "flexible", "missing_weight": 0.3}),
        (("101101", ".1..0.", "0312.1"), {"serial": "none", "lags": 4}),
        (("10110", ".1..0", "0..31"), {"serial": "flexible", "lags": 4}),
        (("10011", ".....", "03.21"), {"serial": "ar1", "exposure": False, "lags": 2}),
        (("1.011", ".....", "0.231"), {"serial": "flexible", "exposure": False, "lags": 2}),
        (
            ("1011", "....", "0.31"),
            {"serial": "ar1", "exposure": False, "missing_weight": 4, "lags": 1},
        ),
        (("1011", "....", "0231"), {"serial": "none", "exposure": False, "direct_effect": -0.3}),
        (("1100", "1.01", "0321"), {"serial": "flexible", "lags": 1, "period_noise": True}),
        (("1001", "1.0.", "3.10"), {"serial": "ar1", "period_noise": True}),
        (("1011", "1101", "3210"), {"serial": "flexible", "period_noise": True}),
        (("10110", ".....", "0..31"), {"serial": "ar1", "exposure": False, "period_noise": True}),
    ],
)
def test_each_term_against_brute_force(outcome, days, model):
    days = any_trial(outcome, *days)
    problem = problem_for([days], outcome, **model)
    expected = brute_force(days, POINT, outcome, **model)
    assert both_ways(problem, point_at(problem, POINT)) == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("outcome", OUTCOMES[1:])
def test_a_missing_weight_follows_an_event_that_is_at_most_the_threshold(outcome):
    days, model = (
        graded("1101", "1101", "3.20", at_most=True),
        {"serial": "ar1", "missing_weight": 5},
    )
    problem = problem_for([days], outcome, **model)
    expected = brute_force(days, POINT, outcome, **model)
    assert both_ways(problem, point_at(problem, POINT)) == pytest.approx(expected, abs=2e-3)


def test_washout_and_other_arms_carry_no_missing_weight_and_other_arms_no_exposure():
    days = any_trial("binary", "11.00", "1..10", "30.03")
    schedule = Schedule(np.array([1, 1, OTHER, 0, 0]), np.zeros(5, dtype=int))
    days = replace(days, given_schedule=schedule).with_washout(1)
    assert days.outcome.tolist() == [1, 0, -1, -1, 1]
    problem = problem_for([days], "binary", lags=2, serial="none", missing_weight=5)
    # An exposure that is certainly 0 adds nothing when days are independent.
    as_if = any_trial("binary", "11000", "1.010", "30..3")
    expected = brute_force(as_if, POINT, "binary", "none", lags=2)
    expected -= brute_force(any_trial("binary", "0", "0", "."), POINT, "binary", "none")
    assert both_ways(problem, point_at(problem, POINT)) == pytest.approx(expected, abs=2e-3)


DIARY = ("1110001110001100", "1.10010.10001..0", "3201.0132.013310")


@pytest.mark.parametrize("lags", [0, 1, 3])
def test_two_levels_give_the_binary_likelihood(lags, engine_name):
    r, x, y = DIARY
    two = graded(r, x, y.translate(str.maketrans("0123", "1133")), threshold=3)
    problems = [
        problem_for([days], outcome, lags, serial="ar1")
        for days, outcome in ((two, "ordinal"), (any_trial("binary", *DIARY), "binary"))
    ]
    assert problems[0].program != problems[1].program
    found = [stan_log_likelihood(one, FINE, point_at(one, POINT), engine_name) for one in problems]
    assert found[0] == pytest.approx(found[1], abs=1e-9)


@pytest.mark.parametrize("outcome", OUTCOMES)
def test_flexible_at_the_papers_loadings_is_ar1(outcome):
    rho = 0.4
    # Then ly and lx are both the root of rho.
    kappa = rho**0.5 * (1 - rho) / ((1 - rho**2) * (1 - rho)) ** 0.5
    values = POINT | {"rho": rho, "persistence": rho, "kappa": kappa}
    problems = [
        problem_for([any_trial(outcome, *DIARY)], outcome, 1, serial=s) for s in ("ar1", "flexible")
    ]
    ar1, flexible = (stan_log_likelihood(one, FINE, point_at(one, values)) for one in problems)
    assert flexible == pytest.approx(ar1, abs=1e-9)


def random_diary(outcome, length, rng, name=""):
    r = "".join(rng.choice(list("01"), length))
    x = "".join(rng.choice(list("0011."), length))
    y = "0123" + "".join(rng.choice(list("0123."), length - 5)) + "1"
    return any_trial(outcome, r, x, y, name=name)


@pytest.mark.parametrize("outcome", OUTCOMES)
@pytest.mark.parametrize("exposure", [True, False])
@pytest.mark.parametrize(("serial", "lags"), [("flexible", 0), ("flexible", 2), ("none", 1)])
def test_the_pooled_likelihood_is_the_sum_of_the_single_ones(
    outcome, exposure, serial, lags, engine_name
):
    rng = np.random.default_rng(1)
    trials = [random_diary(outcome, length, rng) for length in (12, 35, 6, 20)]
    # Under this preset the outcome's scale does not depend on who is in the fit.
    model = {
        "serial": serial,
        "priors": {"preset": "simulation", "beta0": {"sd": 1}},
        "period_noise": serial != "none",
        "rho": -0.4 if exposure else None,
    }
    meta = problem_for(trials, outcome, lags, exposure, pooled=True, **model)
    point = meta.layout.centre()[None] + 0.3 * rng.standard_normal(meta.layout.size)
    values, singles = meta.layout.values(point), 0
    for one, own in zip(trials, values.own[0], strict=True):
        single = problem_for([one], outcome, lags, exposure, **model)
        named = dict(zip(meta.layout.prior.normals, own, strict=True))
        named |= {name: draws[0] for name, draws in values.correlations.items()}
        singles += both_ways(single, point_at(single, named), engine_name)
    assert both_ways(meta, point, engine_name) == pytest.approx(singles, abs=1e-6)


@st.composite
def fits(draw):
    outcome, exposure = draw(st.sampled_from(OUTCOMES)), draw(st.booleans())
    trials = []
    for _ in range(draw(st.integers(1, 3))):
        n = draw(st.integers(0, 25))
        r, x, y = (
            draw(st.text(kinds, min_size=n, max_size=n)) for kinds in ("000111.", "0011.", "0123.")
        )
        trials.append(any_trial(outcome, f"1{r}0", f".{x}0", f"3{y}1"))
    model = {
        "serial": draw(st.sampled_from(["ar1", "none", "flexible"])),
        "trend": draw(st.booleans()),
        "direct_effect": draw(st.sampled_from([0, 0.3])),
        "missing_weight": draw(st.sampled_from([1, 3])),
    }
    model["period_noise"] = model["serial"] != "none" and draw(st.booleans())
    return problem_for(trials, outcome, draw(st.integers(0, 4)), exposure, len(trials) > 1, **model)


@settings(max_examples=60)
@given(fits())
def test_stan_and_numpy_agree_on_any_diaries_under_any_options(problem):
    point = problem.layout.centre()[None] + 0.2 * np.sin(np.arange(problem.layout.size))
    in_stan, in_numpy = both_ways(problem, point)
    assert in_stan == pytest.approx(in_numpy, abs=1e-4)


@pytest.mark.parametrize("rho_u", [-0.985, 0, 0.5, 0.985])
def test_a_few_modes_stay_accurate_where_u_hardly_moves(rho_u, engine_name):
    rng = np.random.default_rng(1)
    problem = problem_for(
        [random_diary("binary", 42, rng) for _ in range(4)], "binary", pooled=True
    )
    values = POINT | {"rho": 0.3, "rho_u": rho_u}
    point = point_at(problem, values, np.zeros(problem.layout.size - 6))
    exact = log_likelihood(problem, problem.layout.values(point), Grid(141, 7.5))
    grid = POOLED_LADDER[2].grid
    assert stan_log_likelihood(problem, grid, point, engine_name) == pytest.approx(exact, abs=0.01)
    by_kernel = stan_log_likelihood(problem, replace(grid, by_modes=False), point, engine_name)
    assert (abs(by_kernel - exact) > 0.1) == (abs(rho_u) > 0.9)


SERIES = ["ordinal_series", "continuous_series"]


@pytest.mark.parametrize("case", [*CONFIGS, *DEFAULTS, *SERIES])
@pytest.mark.parametrize(
    "grid", [SERIAL_LADDER[0].grid, POOLED_LADDER[1].grid, Grid(21, 4, 14, 4, exact_tails=True)]
)
def test_the_gradient_is_finite_over_the_prior_and_is_the_slope(case, grid):
    problem = reference_problem(case, pooled=case in SERIES)
    layout, rng, density = problem.layout, np.random.default_rng(1), density_of(problem, grid)
    points = layout.draw_from_prior(300, rng)
    # A spread of hundreds in the log of a scale is beyond any float.
    points[:, layout.places["sigma_score"]] = np.minimum(
        points[:, layout.places["sigma_score"]], 1.5
    )
    points[:30, layout.places["score"]] = rng.choice([-8, 0, 8], (30, len(layout.scores)))
    values, gradients = density.with_gradient(points)
    assert np.isfinite(values).all()
    assert np.isfinite(gradients).all()
    point, step = (
        layout.centre() + 0.3 * rng.standard_normal(layout.size),
        1e-5 * np.eye(layout.size),
    )
    slope = (density.log_density(point + step) - density.log_density(point - step)) / 2e-5
    assert density.with_gradient(point[None])[1][0] == pytest.approx(slope, rel=1e-4, abs=1e-4)
