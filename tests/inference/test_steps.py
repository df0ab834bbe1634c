"""The metric and the step with which a pooled fit's chains set out."""

import numpy as np
import pytest

from nof1iv_cli.config.analysis import SamplerSettings
from nof1iv_cli.sampling.nuts import covariance_from_gradients, first_settings
from nof1iv_cli.sampling.target import Target
from tests.support import problem_of, simulated

COVARIANCE = np.array([[1, -0.9, 0.2], [-0.9, 1, 0], [0.2, 0, 0.5]])


def test_gradients_give_a_normal_posteriors_covariance_from_draws_of_another_shape():
    points = np.random.default_rng(1).standard_normal((100_000, 3)) * [0.3, 2, 1] + 1
    gradients = -points @ np.linalg.inv(COVARIANCE)
    assert covariance_from_gradients(points, gradients) == pytest.approx(COVARIANCE, abs=0.005)


def test_chains_that_never_moved_give_the_identity():
    stuck = np.ones((5, 8))
    assert covariance_from_gradients(stuck, stuck) == pytest.approx(np.eye(8))


@pytest.mark.parametrize(
    ("participants", "height", "is_long"), [(25, 0, True), (24, 0, False), (25, 1, False)]
)
def test_only_a_large_series_on_the_coarsest_grid_takes_long_steps(participants, height, is_long):
    problem = problem_of(simulated(1, participants=participants), pooled=True)
    settings = first_settings(SamplerSettings(), Target(problem, "embedded", height))
    assert (settings.target_acceptance < 0.8) == is_long
