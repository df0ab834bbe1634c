"""Simulated doses and windows, and their truths against SciPy and against long trials."""

from itertools import product

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.special import ndtr
from scipy.stats import multivariate_normal

import nof1iv_cli as library
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.scenario import Scenario, TrueParameters
from nof1iv_cli.diary.read import read_trials
from nof1iv_cli.simulation.trials import simulate
from nof1iv_cli.simulation.truths import day_chances, population_effect, truths
from nof1iv_cli.simulation.world import Noise
from nof1iv_cli.workflows.simulate import as_csv

CUPS = {"doses": [0, 1, 2, 4], "cuts": [-0.3, 0.4, 1.1]}


def made(**settings):
    scenario = Scenario(**{"exposure": CUPS} | settings)
    data = simulate(scenario, np.random.default_rng(1))
    return scenario, data, truths(scenario, data.people, data.threshold, doses=data.doses())


def test_a_days_chances_are_scipys_rectangles():
    true = TrueParameters(rho=-0.4, rho_u=0.7, persistence=0.5, kappa=0.6)
    noise, pulls, margins = Noise.of(true), [0.3, -0.5], np.linspace(-1, 1, 9)[:, None]
    found = day_chances(noise, pulls, margins, cuts=(0, 0.8))
    own, shared = noise.lx**2 * 0.7, noise.lx * noise.ly * 0.7
    normal = multivariate_normal(cov=[[1, own, -0.4], [own, 1, shared], [-0.4, shared, 1]], seed=1)
    edges = np.array([-9, 0, 0.8, 9])
    for history, levels in enumerate(np.array(list(product(range(3), repeat=2)))):
        lower = [*(edges[levels] - pulls), -margins[history, 0]]
        expected = normal.cdf([*(edges[levels + 1] - pulls), 9], lower_limit=lower)
        assert found[history, 1, 0] == pytest.approx(expected, abs=1e-4)


def test_the_truths_compare_the_recorded_means_and_one_more_unit():
    _, data, true = made(periods=40, exposure=CUPS | {"at_least": 2}, parameters={"beta2": 0.1})
    dose = data.trials[0].dose
    low, high = dose[dose < 2].mean(), dose[dose >= 2].mean()
    without, with_, one_more = ndtr(-1 + 0.6 * np.array([low, high, low + 1]))
    assert true["dd_difference"] == pytest.approx(with_ - without, abs=1e-7)
    assert true["per_unit_difference"] == pytest.approx(one_more - without, abs=1e-7)
    assert not {"ud", "itt", "ud_joint", "at"} & true.keys()
    assert (true["alpha0"], true["beta0"]) == pytest.approx((-0.85 - 0.4, -1 + 0.6 * low))
    assert (true["beta1"], true["log_dose_gap[2]"]) == pytest.approx(
        (0.5 * (high - low), np.log(0.7))
    )


def test_the_assignments_truth_is_that_of_a_long_series():
    world = {"parameters": {"beta2": -0.2, "rho_u": 0.7}, "outcome": {"type": "ordinal"}}
    _, data, true = made(participants=10, periods=60, days_per_period=400, **world)
    r, score = np.hstack([[one.assignment, one.score] for one in data.trials])
    difference = score[r == 1].mean() - score[r == 0].mean()
    assert true["itt_joint_difference"] == pytest.approx(difference, abs=0.025 * score.std())


def test_the_populations_effect_is_that_of_many_people():
    scenario, data, _ = made(participants=3, heterogeneity={"beta0": 0.5, "beta1": 0.4})
    beta0, beta1 = np.random.default_rng(1).normal([-1, 0.5], [0.5, 0.4], (400_000, 2)).T
    expected = ndtr(beta0 + 3 * beta1).mean() - ndtr(beta0 + beta1).mean()
    found = population_effect(scenario, data.people, 1, doses=(3, 1))
    assert found.difference == pytest.approx(expected, abs=0.002)


def test_fit_reads_the_doses_and_the_window(tmp_path):
    _, data, _ = made(window=4, missing={"exposure": 0.1})
    (tmp_path / "made.csv").write_text(as_csv(data.trials))
    (read,) = read_trials(FitConfig(data={"path": tmp_path / "made.csv", "window": 4})).trials
    (trial,) = data.trials
    assert np.array_equal(trial.dose, read.dose, equal_nan=True)
    assert np.array_equal(trial.exposure, read.exposure)
    diary = library.simulate({"scenarios": {"window": 4}})
    assert diary.dropna().day.tolist() == [day for day in range(1, 43) if (day - 1) % 7 >= 3]


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        ({"exposure": {"doses": [0, 1, 2]}}, "one cut fewer"),
        ({"exposure": {"doses": [0, 2, 1], "cuts": [0, 1]}}, "must each rise"),
        ({"exposure": {"doses": [0, 5]}}, "three or more"),
        ({"exposure": CUPS | {"at_least": 3}}, "any dose but the least"),
        ({"exposure": CUPS, "compliance": "perfect"}, "no dose is recorded"),
        ({"window": 8}, "longer than a period"),
    ],
)
def test_impossible_doses_and_windows_are_refused(scenario, words):
    with pytest.raises(ValidationError, match=words):
        Scenario(**scenario)
