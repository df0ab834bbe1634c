"""The coordinates of a pooled fit change its geometry, and not its posterior."""

import numpy as np
import pytest
from scipy import stats

from nof1iv_cli.config.analysis import ModelSettings, PriorSettings, SamplerSettings
from nof1iv_cli.inference.centring import Centring
from nof1iv_cli.inference.infer import Fitter
from nof1iv_cli.model.problem import comparator_problem
from tests.stan.wider import any_trial, problem_for
from tests.support import problem_of, simulated

DAYS = [("11001100", "10011100", "31200132"), ("0011.011", "0.11.001", "0132.310")]


def series(outcome):
    return [any_trial(outcome, *days) for days in DAYS]


PROBLEMS = {
    "meta_nco": lambda: problem_for(series("binary"), "binary", pooled=True),
    "meta_co": lambda: problem_for(series("binary"), "binary", 2, pooled=True, trend=True),
    "ordinal": lambda: problem_for(series("ordinal"), "ordinal", pooled=True),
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
    space, fitter = problem.space, Fitter(problem, SamplerSettings(engine=engine_name), rng)
    roots = rng.normal(0, 2, (2, *[len(space.prior.varying)] * 2))
    guess = Centring(space, roots @ roots.swapaxes(1, 2), rng.normal(0, 2, roots.shape[:2]))
    points = space.centre() + 0.2 * rng.standard_normal((3, space.size))
    centred = guess.centred(points)
    back, logs = guess.uncentred(centred)
    assert back == pytest.approx(points)
    moved = fitter.bind(guess)
    assert moved.log_density(centred) + logs == pytest.approx(fitter.density.log_density(points))

    step = 1e-5 * np.eye(space.size)
    ahead, behind = centred[0] + step, centred[0] - step
    jacobian = (guess.uncentred(ahead)[0] - guess.uncentred(behind)[0]) / 2e-5
    assert np.linalg.slogdet(jacobian)[1] == pytest.approx(-logs[0], abs=1e-5)
    slope = (moved.log_density(ahead) - moved.log_density(behind)) / 2e-5
    assert moved.with_gradient(centred[:1])[1][0] == pytest.approx(slope, rel=1e-4, abs=1e-4)


def test_the_spreads_have_their_half_cauchy_prior():
    space = PROBLEMS["meta_nco"]().space
    points = np.tile(space.centre(), (9, 1))
    scores = np.linspace(-4, 4, 9)
    points[:, space.places["sigma_score"]] = scores[:, None]
    expected = stats.halfcauchy.ppf(stats.norm.cdf(scores), scale=space.prior.heterogeneity_scale)
    assert space.values(points).sigma[:, 0] == pytest.approx(expected)


def test_with_long_diaries_the_guess_leaves_standard_normals():
    problem = problem_of(simulated(1, participants=3, periods=40), pooled=True, serial="none")
    fitter = Fitter(problem, SamplerSettings(draws=300, retries=0), np.random.default_rng(1))
    points = fitter.infer().posterior.sample.points
    guess = Centring.fitted(fitter.density, problem.space, points[::20])
    # Given rho, the guess would be exact for the betas too.
    alphas = guess.centred(points)[:, problem.space.places["deviation"]][:, :6]
    assert np.cov(alphas.T) == pytest.approx(np.eye(6), abs=0.25)
    assert alphas.mean(axis=0) == pytest.approx(np.zeros(6), abs=0.25)
