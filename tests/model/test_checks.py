import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import multivariate_normal

from nof1iv_cli.config.analysis import SamplerSettings
from nof1iv_cli.data.trial import Trial
from nof1iv_cli.inference.infer import Fitter
from nof1iv_cli.model.checks import Check, replicate
from tests.support import parameters, problem_of, simulated, trial

TRUE = {"alpha0": -0.4, "alpha1": 1, "beta0": -0.5, "beta1": 0.6, "rho": -0.5, "rho_u": 0.4}


def checks_at(days, carryover=False, draws=1, **changes):
    p = parameters(**TRUE, **changes)[np.zeros(draws, dtype=int)]
    return replicate(problem_of([days]).design.series[0], p, carryover, np.random.default_rng(1))


def p_values(days, seed, **model):
    problem, rng = problem_of([days], **model), np.random.default_rng(seed)
    sampler = SamplerSettings(algorithm="importance", draws=300)
    sample = Fitter(problem, sampler, rng).infer().posterior.sample
    values = problem.space.values(sample.points[sample.equal_draws])
    person = problem.space.person(values, values.own[:, 0])
    found = replicate(problem.design.series[0], person, problem.type == "co", rng)
    return {name: check.p_value for name, check in found.items()}


def test_the_observed_statistics_by_hand():
    def joint(r, lag, x, y):
        p, q = 2 * x - 1, 2 * y - 1
        normal = multivariate_normal(cov=[[1, -0.5 * p * q], [-0.5 * p * q, 1]])
        return normal.cdf([p * (-0.4 + r), q * (-0.5 + 0.6 * x + 0.8 * lag)])

    chances = [
        joint(1, 0, 1, 0) / ndtr(0.6),
        joint(1, 1, 0, 1) + joint(1, 1, 1, 1),
        (ndtr(0.6) * joint(0, 1, 0, 0) + ndtr(-0.6) * joint(0, 0, 0, 0)) / ndtr(0.4),
        (joint(0, 1, 1, 1) + joint(1, 1, 1, 1)) / (ndtr(-0.4) + ndtr(0.6)),
    ]
    found = checks_at(trial("1100.", "1.011", "010.1", period="00111"), carryover=True, beta2=0.8)
    assert found["deviance"].observed == pytest.approx(-2 * np.log(chances).sum())
    assert found["events"].observed == 2
    # The other changes cross a period's end or a missing outcome.
    assert found["changes"].observed == 1


def test_ties_count_half():
    assert Check(np.array([2.0, 2, 2, 2]), np.array([1.0, 2, 3, 3])).p_value == 2.5 / 4


def test_tallies_replicate_like_the_days_that_they_stand_for():
    rows, count = trial("0011.1", "01.111", "01101."), np.array([30, 5, 12, 9, 20, 7])
    columns = rows.assignment, rows.exposure, rows.outcome, rows.period
    tallies = checks_at(Trial("", *columns, count=count), draws=4000)
    p = parameters(**TRUE | {"rho_u": 0})[np.zeros(4000, dtype=int)]
    days = problem_of([Trial("", *(np.repeat(column, count) for column in columns))]).design
    expanded = replicate(days.series[0], p, False, np.random.default_rng(2))
    assert set(tallies) == {"deviance", "events"}
    for name, check in tallies.items():
        other = expanded[name]
        assert check.observed == pytest.approx(other.observed)
        assert check.replicated.mean() == pytest.approx(
            other.replicated.mean(), abs=0.1 * other.replicated.std()
        )
        assert check.replicated.std() == pytest.approx(other.replicated.std(), rel=0.07)


def test_trials_from_the_model_seldom_give_extreme_p_values():
    found = []
    for seed in range(40):
        true = {
            "parameters": {"beta2": 0.4 * (seed % 2)},
            "missing": {"exposure": 0.1, "days": 0.1},
        }
        found.append(p_values(*simulated(seed, **true), seed, type=("nco", "co")[seed % 2]))
    for name in ("deviance", "events", "changes"):
        assert sum(not 0.025 <= one[name] <= 0.975 for one in found) <= 4, name


def test_long_runs_of_outcomes_break_a_model_of_independent_days():
    (days,) = simulated(1, periods=20, days_per_period=10)
    runs = Trial("", days.assignment, days.exposure, np.arange(200) // 13 % 2, days.period)
    assert p_values(runs, 1, serial="none")["changes"] > 0.99
