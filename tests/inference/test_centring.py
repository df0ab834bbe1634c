"""The coordinates of a pooled fit change its geometry, and not its posterior."""

import numpy as np
import pytest
from scipy import stats

from nof1iv_cli.config.analysis import ModelSettings, PriorSettings, SamplerSettings
from nof1iv_cli.model.problem import comparator_problem
from nof1iv_cli.sampling.centring import (
    ExactCentring,
    GuessedCentring,
    TotalVarianceCentring,
    exact_centring,
)
from nof1iv_cli.sampling.fit import Fitter
from nof1iv_cli.sampling.target import Target
from tests.stan.wider import any_trial, problem_for
from tests.support import problem_of, simulated

DAYS = [("11001100", "10011100", "31200132"), ("0011.011", "0.11.001", "0132.310")]


def series(outcome):
    return [any_trial(outcome, *days) for days in DAYS]


PROBLEMS = {
    "meta_nco": lambda: problem_for(series("binary"), "binary", pooled=True),
    "meta_co": lambda: problem_for(series("binary"), "binary", 2, pooled=True, trend=True),
    "ordinal": lambda: problem_for(series("ordinal"), "ordinal", pooled=True),
    "count": lambda: problem_for(series("count"), "count", pooled=True, baselines="correlated"),
    "continuous": lambda: problem_for(series("continuous"), "continuous", 1, pooled=True),
    "normal": lambda: problem_for(series("continuous"), "continuous", 0, False, pooled=True),
    "meta_probit": lambda: comparator_problem(
        series("binary"), "itt", True, ModelSettings(), PriorSettings()
    ),
}


@pytest.mark.parametrize("program", PROBLEMS)
def test_any_guess_gives_the_same_density(program, engine_name):
    problem, rng = PROBLEMS[program](), np.random.default_rng(1)
    assert problem.program == program
    layout, target = problem.layout, Target(problem, engine_name)
    roots = rng.normal(0, 2, (2, *[layout.hierarchy.n_personal] * 2))
    guess = GuessedCentring(layout, roots @ roots.swapaxes(1, 2), rng.normal(0, 2, roots.shape[:2]))
    assert_same_posterior(target, guess, rng)


def assert_same_posterior(target, guess, rng):
    layout = target.problem.layout
    points = layout.centre() + 0.2 * rng.standard_normal((3, layout.size))
    centred = guess.centred(points)
    back, logs = guess.uncentred(centred)
    assert back == pytest.approx(points)
    moved = target.density_in(guess)
    assert moved.log_density(centred) + logs == pytest.approx(target.density.log_density(points))

    step = 1e-5 * np.eye(layout.size)
    ahead, behind = centred[0] + step, centred[0] - step
    jacobian = (guess.uncentred(ahead)[0] - guess.uncentred(behind)[0]) / 2e-5
    assert np.linalg.slogdet(jacobian)[1] == pytest.approx(-logs[0], abs=1e-5)
    slope = (moved.log_density(ahead) - moved.log_density(behind)) / 2e-5
    assert moved.with_gradient(centred[:1])[1][0] == pytest.approx(slope, rel=1e-4, abs=1e-4)


CROSSOVER = [("10", "..", "31"), ("0.1", "...", "0.3"), ("01", "..", "21"), ("1", ".", "2")]


@pytest.mark.parametrize("serial", ["flexible", "none"])
@pytest.mark.parametrize(
    ("days", "kind"), [(DAYS, ExactCentring), (CROSSOVER, TotalVarianceCentring)]
)
def test_a_short_series_of_measurements_has_exact_coordinates(days, kind, serial, engine_name):
    trials = [any_trial("continuous", *one) for one in days]
    problem = problem_for(trials, "continuous", exposure=False, pooled=True, serial=serial)
    target, exact, rng = (
        Target(problem, engine_name),
        exact_centring(problem),
        np.random.default_rng(1),
    )
    assert type(exact) is kind
    assert_same_posterior(target, exact, rng)
    # Whatever the other parameters are, the people's coordinates are standard normal.
    points, people = (
        rng.normal(0, 0.3, (3, problem.layout.size)),
        problem.layout.places["deviation"],
    )
    slopes = target.density_in(exact).with_gradient(points)[1]
    assert slopes[:, people] == pytest.approx(-points[:, people], abs=1e-6)


def test_the_spreads_have_their_half_cauchy_prior():
    layout = PROBLEMS["meta_nco"]().layout
    points = np.tile(layout.centre(), (9, 1))
    scores = np.linspace(-4, 4, 9)
    points[:, layout.places["sigma_score"]] = scores[:, None]
    expected = stats.halfcauchy.ppf(stats.norm.cdf(scores), scale=layout.prior.heterogeneity_scale)
    assert layout.values(points).sigma[:, 0] == pytest.approx(expected)


def test_with_long_diaries_the_guess_leaves_standard_normals():
    problem = problem_of(simulated(1, participants=3, periods=40), pooled=True, serial="none")
    fitter = Fitter(problem, SamplerSettings(draws=300, retries=0), np.random.default_rng(1))
    points = fitter.infer().posterior.sample.points
    guess = GuessedCentring.fitted(
        Target(problem, "embedded").density, problem.layout, points[::20]
    )
    # Given rho, the guess would be exact for the betas too.
    alphas = guess.centred(points)[:, problem.layout.places["deviation"]][:, :6]
    assert np.cov(alphas.T) == pytest.approx(np.eye(6), abs=0.25)
    assert alphas.mean(axis=0) == pytest.approx(np.zeros(6), abs=0.25)
