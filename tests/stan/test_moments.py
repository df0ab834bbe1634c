"""The filter that keeps two moments of u, against the grid and brute force."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nof1iv_cli.model.grid import MOMENTS, Grid
from nof1iv_cli.model.likelihood import log_likelihood
from tests.stan.wider import POINT, brute_force, graded, problem_for
from tests.support import density_of, point_at, stan_log_likelihood

FINE = Grid(81, 8, exact_tails=True)
NO_FLOOR = replace(MOMENTS, floor=1e-100)


def error(problem, point, engine_name="embedded"):
    exact = log_likelihood(problem, problem.layout.values(point), FINE)
    return stan_log_likelihood(problem, NO_FLOOR, point, engine_name) - exact


@st.composite
def measured_fits(draw):
    trials = []
    for _ in range(draw(st.integers(1, 3))):
        n = draw(st.integers(0, 25))
        r, x, y = (
            draw(st.text(kinds, min_size=n, max_size=n)) for kinds in ("000111.", "0011.", "0123.")
        )
        trials.append(graded(f"1{r}0", f".{x}0", f"3{y}1"))
    model = {
        "serial": draw(st.sampled_from(["ar1", "flexible"])),
        "trend": draw(st.booleans()),
        "direct_effect": draw(st.sampled_from([0, 0.3])),
    }
    lags, exposure = draw(st.integers(0, 4)), draw(st.booleans())
    return problem_for(trials, "continuous", lags, exposure, len(trials) > 1, **model)


@settings(max_examples=40)
@given(measured_fits())
def test_on_any_diaries_the_error_is_of_third_order_in_rho_u(problem):
    """A wrong mean would show in the slope at 0, and a wrong variance in the curvature."""
    # Further out, a measurement can put u beyond the grid that judges it.
    point = problem.layout.centre()[None] + 0.1 * np.sin(np.arange(problem.layout.size))
    scores = np.linspace(-0.02, 0.02, 5)
    points = np.repeat(point, len(scores), axis=0)
    points[:, problem.layout.scores["rho_u"]] = scores
    series = np.polynomial.polynomial.polyfit(scores, error(problem, points), 4)
    assert series[:3] == pytest.approx([0, 0, 0], abs=1e-5)


@pytest.mark.parametrize("period_noise", [False, True])
def test_it_is_exact_where_the_exposure_says_nothing_more_of_u(period_noise, engine_name):
    days = graded("1110001110" * 4, "1010011100" * 4, "3120013201" * 4)
    problem = problem_for([days], "continuous", period_noise=period_noise)
    point = point_at(problem, POINT | {"kappa": 0, "rho_u": 0.9})
    assert error(problem, point, engine_name) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("lags", [0, 2])
def test_missing_values_against_brute_force(lags, engine_name):
    days = graded("10110", "1..10", "03.21")
    problem = problem_for([days], "continuous", lags)
    found = stan_log_likelihood(problem, MOMENTS, point_at(problem, POINT), engine_name)
    expected = brute_force(days, POINT, "continuous", "flexible", lags)
    assert found == pytest.approx(expected, abs=2e-3)


def test_a_missing_weight_needs_the_grid():
    days = [graded("10110", "10010", "03.21")]
    assert problem_for(days, "continuous").ladder[0].grid == MOMENTS
    assert all(rung.grid.nodes for rung in problem_for(days, "continuous", missing_weight=2).ladder)


@pytest.mark.parametrize("pooled", [False, True])
def test_the_gradient_is_finite_over_the_prior_and_is_the_slope(pooled):
    days = graded("1011.00111" * 3, "1..1001101" * 3, "03.2130.12" * 3)
    problem = problem_for([days] * (1 + pooled), "continuous", 2, pooled=pooled)
    layout, rng, density = problem.layout, np.random.default_rng(1), density_of(problem, MOMENTS)
    points = layout.draw_from_prior(300, rng)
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
