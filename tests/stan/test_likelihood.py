"""The Stan programs' log-likelihoods, against references and brute force."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtri
from scipy.stats import multivariate_normal, norm

from nof1iv_cli.config.analysis import ModelSettings, PriorSettings
from nof1iv_cli.model.grid import INDEPENDENT_LADDER, SERIAL_LADDER, Grid
from nof1iv_cli.model.likelihood import log_likelihood
from nof1iv_cli.model.problem import comparator_problem
from nof1iv_cli.sampling.programs import program
from nof1iv_cli.sampling.target import engine
from tests.support import (
    FINE,
    REFERENCE,
    density_of,
    point_at,
    problem_of,
    reference_trials,
    rows_of,
    simulated,
    stan_log_likelihood,
    trial,
)

POINT = {"alpha0": -0.4, "alpha1": 0.9, "beta0": -0.5, "beta1": 0.6, "beta2": 0.7}
POINT |= {"alpha_w": 0.3, "beta_w": -0.4, "rho": -0.6, "rho_u": 0.7}
PATCHY = {"missing": {"days": 0.15, "exposure": 0.15, "outcome": 0.15, "dropout": 0.6}}


def test_the_reference_log_likelihoods(engine_name):
    rows = rows_of(REFERENCE / "log_likelihoods.csv")
    assert len(rows) == 25
    for row in rows:
        case, expected = row.pop("case"), float(row.pop("log_likelihood"))
        type = "co" if case.startswith("co_") else "nco"
        problem = problem_of(reference_trials(case), type, confounding="either")
        point = point_at(problem, {name: float(value) for name, value in row.items()})
        found = stan_log_likelihood(problem, FINE, point, engine_name)
        assert found == pytest.approx(expected, abs=1e-3), case
        in_numpy = log_likelihood(problem, problem.layout.values(point), FINE)
        assert in_numpy == pytest.approx(expected, abs=1e-3), case


@pytest.mark.parametrize(
    ("case", "type", "grid", "in_version_1"),
    [
        ("nco_42", "nco", Grid(14, 3.5, 10), -50.32637553188),
        ("covariate_84", "nco", Grid(14, 3.5, 10), -112.84033825937),
        ("co_missing_84", "co", Grid(14, 3.5, 10), -84.22891606897),
        ("series_8x42", "nco", Grid(10, 3.3, 8), -349.95054838495),
        ("series_8x42", "co", Grid(10, 3.3, 8), -352.94636830489),
    ],
)
def test_the_log_density_is_that_of_the_programs_first_version(case, type, grid, in_version_1):
    problem = problem_of(reference_trials(case), type, pooled=case.startswith("series"))
    shift = 0.3 * np.random.default_rng(1).standard_normal((1, problem.layout.size))
    point, spreads = problem.layout.centre() + shift, problem.layout.places["sigma_score"]
    # That version had another coordinate for each sigma, and so another density for its prior.
    unit = 0.5 / np.sqrt(8)
    free = np.log(1.4 ** (1 / unit) - 1) + shift[:, spreads]
    sigma = np.expm1(unit * np.logaddexp(0, free))
    point[:, spreads] = score = ndtri(2 / np.pi * np.arctan(sigma / 0.4))
    then = np.log1p(sigma) - np.logaddexp(0, -free) - np.log1p((sigma / 0.4) ** 2)
    found = density_of(problem, grid).log_density(point) + (then + score**2 / 2).sum()
    assert found == pytest.approx(in_version_1, abs=1e-9, rel=0)


def brute_force(days, v):
    """Every way to fill the holes, each a 2L-dimensional orthant."""
    n = len(days)
    lags = v["rho_u"] ** np.abs(np.subtract.outer(range(n), range(n)))
    size = abs(v["rho"])
    covariance = np.kron([[size, v["rho"]], [v["rho"], size]], lags) + (1 - size) * np.eye(2 * n)
    # A day of unknown assignment counts as having no row.
    known = days.assignment >= 0
    record = np.concatenate([days.assignment, *np.where(known, [days.exposure, days.outcome], -1)])
    total = 0
    for filled in product(*[(0, 1) if value < 0 else (value,) for value in record]):
        r, x, y = np.reshape(filled, (3, n))
        a = v["alpha0"] + v["alpha1"] * r
        b = v["beta0"] + v["beta1"] * x + v["beta2"] * np.r_[0, x[:-1]]
        signs = 2 * np.r_[x, y] - 1
        normal = multivariate_normal(cov=covariance * np.outer(signs, signs), seed=1, abseps=1e-6)
        total += normal.cdf(signs * np.r_[a, b])
    return np.log(total / 2 ** (days.assignment < 0).sum())


@pytest.mark.parametrize("type", ["nco", "co"])
@pytest.mark.parametrize("serial", ["ar1", "none"])
@pytest.mark.parametrize(
    "days",
    [("101", "1.0", "0.1"), ("1.0", "1.1", "1.0"), (".10", "..1", "101"), ("011", "10.", ".11")],
)
def test_missing_values_are_summed_out(days, type, serial):
    values = POINT | {"beta2": 0.7 * (type == "co"), "rho_u": 0.7 * (serial == "ar1")}
    problem = problem_of([trial(*days)], type, confounding="either", serial=serial)
    grid = FINE if serial == "ar1" else INDEPENDENT_LADDER[0].grid
    found = stan_log_likelihood(problem, grid, point_at(problem, values))
    assert found == pytest.approx(brute_force(trial(*days), values), abs=1e-3)


def test_the_confounder_keeps_decaying_over_a_long_gap():
    gap = "." * 60
    problem = problem_of([trial(f"1{gap}1", f"1{gap}1", f"1{gap}0")], confounding="either")
    values = POINT | {"beta2": 0, "rho_u": 0.97}
    expected = brute_force(trial("11", "11", "10"), values | {"rho_u": 0.97**61})
    found = stan_log_likelihood(problem, Grid(71, 6), point_at(problem, values))
    assert found == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("type", ["nco", "co"])
@pytest.mark.parametrize("serial", ["ar1", "none"])
def test_the_meta_likelihood_is_the_sum_of_the_single_ones(type, serial, engine_name):
    trials = simulated(3, participants=7, **PATCHY) + simulated(4, periods=30, **PATCHY)
    assert len({len(one) for one in trials}) > 3
    meta = problem_of(trials, type, pooled=True, confounding="either", serial=serial)
    grid = meta.ladder[1].grid
    n = meta.layout.hierarchy.n_own
    point = point_at(meta, POINT, np.random.default_rng(1).normal(size=n * (len(trials) + 1)))
    singles = 0
    for one, own in zip(trials, meta.layout.values(point).own[0], strict=True):
        single = problem_of([one], type, confounding="either", serial=serial)
        values = POINT | dict(zip(meta.layout.prior.normals, own, strict=True))
        singles += stan_log_likelihood(single, grid, point_at(single, values), engine_name)
    assert stan_log_likelihood(meta, grid, point, engine_name) == pytest.approx(singles, abs=1e-6)


@st.composite
def diaries(draw):
    n = draw(st.integers(1, 60))
    r, x, y = (draw(st.text("0011.", min_size=n, max_size=n)) for _ in range(3))
    w = draw(st.lists(st.sampled_from([-1.0, 0.5, 2.0]), min_size=n, max_size=n))
    return trial("1" + r[1:], "1" + x[1:], y, **({"w": w} if draw(st.booleans()) else {}))


@settings(max_examples=40)
@given(diaries(), st.sampled_from(["nco", "co"]), st.sampled_from(["ar1", "none"]))
def test_stan_and_numpy_agree_on_any_diary(days, type, serial):
    problem = problem_of(
        [days], type, confounding="either", serial=serial, exposure_equation="always"
    )
    point, grid = point_at(problem, POINT), replace(problem.ladder[0].grid, floor=1e-13)
    expected = log_likelihood(problem, problem.layout.values(point), grid)
    assert stan_log_likelihood(problem, grid, point) == pytest.approx(expected, abs=1e-5)


CASES = [
    ("nco_200", "nco", False),
    ("co_missing_84", "co", False),
    ("covariate_84", "nco", False),
    ("series_8x42", "nco", True),
    ("series_8x42", "co", True),
]


@pytest.mark.parametrize(("case", "type", "pooled"), CASES)
@pytest.mark.parametrize("grid", [SERIAL_LADDER[0].grid, Grid(21, 4, exact_tails=True)])
def test_density_and_gradient_are_finite_over_the_prior(case, type, pooled, grid):
    problem = problem_of(reference_trials(case), type, pooled, confounding="either")
    points = problem.layout.draw_from_prior(1000, np.random.default_rng(1))
    n = problem.layout.hierarchy.n_own
    # The corners where the grid is worst, and the kink at rho = 0.
    points[:50, n : n + 2] = np.random.default_rng(2).choice([-8, 0, 8], (50, 2))
    values, gradients = density_of(problem, grid).with_gradient(points)
    assert np.isfinite(values).all()
    assert np.isfinite(gradients).all()


@pytest.mark.parametrize(("case", "type", "pooled"), CASES)
@pytest.mark.parametrize("grid", [SERIAL_LADDER[1].grid, Grid(21, 4, exact_tails=True), Grid(1, 0)])
def test_the_gradient_is_the_slope_of_the_density(case, type, pooled, grid):
    problem = problem_of(reference_trials(case), type, pooled, priors={"preset": "simulation"})
    size = problem.layout.size
    point = problem.layout.centre() + 0.3 * np.random.default_rng(1).standard_normal(size)
    density, step = density_of(problem, grid), 1e-5 * np.eye(size)
    slope = (density.log_density(point + step) - density.log_density(point - step)) / 2e-5
    assert density.with_gradient(point[None])[1][0] == pytest.approx(slope, rel=1e-4, abs=1e-4)


def test_exact_tails_keep_the_value_and_the_slope_far_below_the_floor():
    problem = problem_of([trial("1010", "1100", "1001")], confounding="either")
    point = point_at(problem, POINT | {"alpha0": -3, "beta0": -3, "rho": -0.8})
    grid = Grid(61, 8, exact_tails=True)
    expected = log_likelihood(problem, problem.layout.values(point), grid)
    assert expected < stan_log_likelihood(problem, Grid(61, 8), point) - 1
    assert stan_log_likelihood(problem, grid, point) == pytest.approx(expected, abs=5e-3)
    density, step = density_of(problem, grid), 1e-5 * np.eye(6)
    slope = (density.log_density(point + step) - density.log_density(point - step)) / 2e-5
    assert density.with_gradient(point)[1][0] == pytest.approx(slope, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("pooled", [False, True])
def test_the_comparator_is_a_probit_regression(pooled, engine_name):
    trials = reference_trials("series_8x42")[: 3 if pooled else 1]
    problem = comparator_problem(trials, "pp", pooled, ModelSettings(), PriorSettings())
    points = np.random.default_rng(1).normal(size=(1, problem.layout.size))
    expected = 0
    for one, (beta0, beta1) in zip(trials, problem.layout.values(points).own[0], strict=True):
        used = (one.exposure == one.assignment) & (one.outcome >= 0)
        expected += norm.logcdf((2 * one.outcome - 1) * (beta0 + beta1 * one.exposure))[used].sum()
    density = engine(engine_name).bind(
        program(problem.program), problem.stan_data(), problem.layout
    )
    assert density.log_density(points) - problem.layout.log_prior(points) == pytest.approx(expected)
