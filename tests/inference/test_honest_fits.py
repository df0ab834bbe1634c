import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter
from scipy.stats import multivariate_t

from nof1iv_cli.config.analysis import ModelSettings, SamplerSettings
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.diary.read import read_data
from nof1iv_cli.model.grid import Grid, Rung
from nof1iv_cli.model.problem import Problem
from nof1iv_cli.sampling import fit as selfcheck
from nof1iv_cli.sampling import importance, nuts
from nof1iv_cli.sampling import posterior as posterior_rules
from nof1iv_cli.sampling.fit import Fitter
from nof1iv_cli.sampling.importance import Mixture, smooth
from nof1iv_cli.sampling.posterior import Posterior
from nof1iv_cli.sampling.sample import ChainSample, WeightedSample
from tests.support import REFERENCE, density_of, problem_of, reference_trials, simulated, trial


def infer(problem, seed=1, **sampler):
    return Fitter(problem, SamplerSettings(**sampler), np.random.default_rng(seed)).infer()


@pytest.mark.slow
def test_the_reported_monte_carlo_error_is_the_spread_over_seeds():
    problem = problem_of(reference_trials("nco_42"))
    fits = [infer(problem, seed, algorithm="importance").posterior.overall for seed in range(30)]
    summaries = [fit.parameters | fit.log_odds_ratios for fit in fits]
    for name in summaries[0]:
        spread = np.std([one[name].mean for one in summaries], ddof=1)
        assert 1 / 1.5 < spread / np.mean([one[name].mcse_mean for one in summaries]) < 1.5, name
    for value in ("lower", "median", "upper"):
        found, reported = (
            np.array([[getattr(each, key) for each in one.values()] for one in summaries])
            for key in (value, f"{value}_mcse")
        )
        ratios = found.std(axis=0, ddof=1) / reported.mean(axis=0)
        assert 1 / 1.3 < ratios.mean() < 1.3, value


def test_a_quantiles_error_allows_for_a_chains_memory():
    noise = np.random.default_rng(1).standard_normal((200, 4100))
    chains = lfilter([1], [1, -0.7], noise)[:, 100:]
    sample = ChainSample(np.zeros((4000, 1)), {"lp": np.zeros((4, 1000))})
    found = [sample.interval(chain) for chain in chains]
    for value in ("lower", "median", "upper"):
        reported = np.mean([getattr(one, f"{value}_mcse") for one in found])
        assert reported == pytest.approx(np.std([getattr(one, value) for one in found]), rel=0.15)


def test_importance_sampling_falls_back_to_nuts():
    found = infer(problem_of(reference_trials("nco_42")), algorithm="importance", draws=100)
    assert "fell back to NUTS: the weights' effective size" in found.notes[0]
    assert found.attempts[0]["algorithm"] == "importance"
    assert found.attempts[-1]["algorithm"] == "nuts"
    assert np.isfinite(found.posterior.overall.parameters["beta1"].rhat)


def test_uneven_weights_are_drawn_again_though_they_converged():
    robust = {"outcome": "ordinal", "serial": "flexible", "confounding": "either"}
    data = DataSettings(path=REFERENCE / "ordinal_84.csv")
    trials = read_data(data, ModelSettings(**robust)).trials
    problem = problem_of(trials, priors={"preset": "robust"}, **robust)
    found = infer(problem, algorithm="importance")
    first, last = (attempt for attempt in found.attempts if "ess" in attempt)
    assert 400 < first["ess"] < 1600 < last["ess"]
    assert last["proposals"] > first["proposals"] == len(found.posterior.sample.equal_draws)


def test_a_thinned_sample_keeps_its_mean_and_knows_its_error():
    rng, found = np.random.default_rng(1), []
    for _ in range(400):
        # A standard normal, weighted to have mean 1.
        points = rng.normal(0, 1.5, 3000)
        weights = np.exp((points / 1.5) ** 2 / 2 - (points - 1) ** 2 / 2)
        whole = WeightedSample(points[:, None], points, weights / weights.sum(), 0, np.arange(3000))
        kept = whole.thinned(1000, rng)
        assert len(kept.points) <= len(kept.equal_draws) == 1000
        found.append(kept.summary(kept.points[:, 0]))
    means = [one.mean for one in found]
    assert np.mean(means) == pytest.approx(1, abs=3 * np.std(means) / 20)
    assert np.mean([one.mcse_mean for one in found]) == pytest.approx(np.std(means), rel=0.15)


def test_pareto_smoothing_takes_log_weights_the_right_way_up():
    heavy = 0.9 * np.random.default_rng(1).exponential(size=4000)
    weights, k = smooth(heavy)
    assert k == pytest.approx(0.9, abs=0.2)
    assert weights.argmax() == heavy.argmax()
    assert smooth(-heavy)[1] < 0


def test_pareto_smoothing_is_right_whichever_way_arviz_takes_its_input(monkeypatch):
    heavy = 0.9 * np.random.default_rng(1).exponential(size=4000)
    expected, psislw = smooth(heavy)[0], array_stats.psislw
    monkeypatch.setattr(array_stats, "psislw", lambda values: psislw(-values))
    monkeypatch.setattr(importance, "_psislw_sign", importance._psislw_sign.__wrapped__)
    assert smooth(heavy)[0] == pytest.approx(expected)


def test_the_proposal_draws_from_its_own_density():
    scales = np.array([[[1, 0.5], [0.5, 2]], [[0.2, 0], [0, 0.3]]])
    mixture = Mixture(np.array([0.3, 0.7]), np.array([[0.0, 1], [2, -1]]), scales)
    points = mixture.draw(40_000, np.random.default_rng(1))
    parts = [multivariate_t(c, s, df=10) for c, s in zip(mixture.centres, scales, strict=True)]
    expected = 0.3 * parts[0].pdf(points) + 0.7 * parts[1].pdf(points)
    assert mixture.log_density(points) == pytest.approx(np.log(expected))
    assert (parts[0].pdf(points) / expected).mean() == pytest.approx(1, abs=0.03)


def test_retries_are_bounded_more_careful_and_reproducible():
    problem = problem_of(reference_trials("nco_42"), serial="none")
    found, again = (infer(problem, draws=10) for _ in range(2))
    assert [attempt["draws"] for attempt in found.attempts] == [10, 20, 40]
    steps = [attempt["target_acceptance"] for attempt in found.attempts]
    assert steps == sorted(set(steps))
    assert any("effective sample size" in fault for fault in found.faults)
    assert np.array_equal(found.posterior.sample.points, again.posterior.sample.points)


@pytest.mark.parametrize("warmup", [100, 200])
def test_a_retry_after_divergences_halves_the_step(engine_name, warmup):
    problem = problem_of(reference_trials("nco_42"), serial="none")
    fitter = Fitter(problem, SamplerSettings(engine=engine_name), np.random.default_rng(1))
    start, settings = fitter.start(problem), nuts.NutsSettings(0.8, 10, warmup, draws=50)
    first, _ = fitter.draw(start, settings)
    first.statistics["diverging"][0, 0] = 1
    settings, pilot = nuts.more_careful(settings, start.pilot, first, mixed=True)
    assert np.array_equal(pilot.starts, first.points.reshape(4, 50, -1)[:, -1])
    assert np.array_equal(pilot.metric, start.pilot.metric) == (warmup == 100)
    second, _ = fitter.draw(start, settings)
    assert second.statistics["step_size"] == pytest.approx(first.statistics["step_size"].mean() / 2)


def test_nuts_goes_on_until_the_headline_is_precise_unless_the_draws_are_given(monkeypatch):
    monkeypatch.setattr(selfcheck, "HEADLINE_ESS", 5000)
    problem = problem_of(reference_trials("nco_42"), serial="none")
    given = infer(problem, chains=2, draws=1000).posterior
    assert given.sample.draws == 1000
    assert given.headline_ess < 5000
    found = infer(problem, chains=2)
    assert len(found.attempts) == 1
    assert found.posterior.headline_ess >= 5000 or found.posterior.sample.draws == 4000
    assert found.posterior.sample.draws > 1000


def test_one_divergence_is_a_fault():
    posterior = infer(problem_of(reference_trials("nco_42"), serial="none")).posterior
    assert not posterior.faults
    posterior.sample.statistics["diverging"][2, 7] = 1
    assert Posterior(posterior.sample, posterior.estimates).faults == ["1 transition diverged"]


@pytest.fixture(scope="module")
def sticky():
    """A strong, slow confounder: the case that a coarse grid gets wrong."""
    true = {"rho": 0.85, "rho_u": 0.97}
    return problem_of(simulated(1, periods=20, days_per_period=10, parameters=true))


def test_a_coarse_grid_is_found_out_and_refitted(sticky, monkeypatch):
    with monkeypatch.context() as on_fine:
        on_fine.setattr(Problem, "ladder", (Rung(Grid(61, 6), Grid(101, 7)),))
        exact = infer(sticky, algorithm="importance").posterior.overall.parameters
    monkeypatch.setattr(selfcheck, "pilot_limit", lambda _: np.inf)
    found = infer(sticky, algorithm="importance")
    first, *_, last = found.attempts
    assert first["grid_shift"] > 0.05 >= last["grid_shift"]
    assert not found.faults
    for name, summary in found.posterior.overall.parameters.items():
        assert summary.mean == pytest.approx(exact[name].mean, abs=0.12 * summary.sd), name


def test_a_fit_that_no_grid_settles_says_so(sticky, monkeypatch):
    monkeypatch.setattr(Problem, "ladder", sticky.ladder[:1])
    found = infer(sticky, algorithm="importance")
    assert "not exact enough" in found.faults[0]


def test_a_day_below_the_floor_is_refitted_with_exact_tails():
    # Tight priors make the one exposed day all but impossible.
    priors = {name: {"mean": -4, "sd": 0.1} for name in ("alpha0", "alpha1")} | {"bound": 6}
    problem = problem_of([trial("1111", "1000", "0101")], priors=priors, serial="none")
    found = infer(problem, algorithm="importance")
    assert found.attempts[-1]["grid"]["exact_tails"]
    assert not found.faults
    # The day pulls on alpha0 with the normal hazard at about -7.8, against a precision of 100.
    assert found.posterior.overall.parameters["alpha0"].mean == pytest.approx(-3.92, abs=0.02)


def test_a_habit_without_lasting_symptoms_is_sampled_on_both_sides_of_kappa():
    habit = {"rho": 0, "habit": 0.6, "beta1": 0}
    robust = {"serial": "flexible", "confounding": "either", "priors": {"preset": "robust"}}
    problem = problem_of(simulated(1, periods=40, parameters=habit), **robust)
    fitter = Fitter(problem, SamplerSettings(algorithm="importance"), np.random.default_rng(1))
    inference = fitter.infer()
    found = inference.posterior
    assert fitter.start(problem).target.problem.serial.is_reflected
    kappa = found.headline.parameters["kappa"]
    assert kappa.lower < -0.5 < 0.5 < kappa.upper
    # The draws come back in the problem's own coordinates, with its own density.
    points = found.sample.points
    values = problem.layout.values(points).correlations
    assert values["kappa"] == pytest.approx(found.headline.subject.parameters["kappa"])
    density = density_of(problem, Grid(**inference.attempts[-1]["grid"]))
    picks = found.sample.equal_draws[:200]
    assert density.log_density(points[picks]) == pytest.approx(
        found.sample.log_density[picks], abs=1e-6
    )


def test_a_near_miss_only_draws_more(monkeypatch):
    monkeypatch.setattr(posterior_rules, "LEAST_ESS", 3000)
    first, second, *_ = infer(
        problem_of(reference_trials("nco_42"), serial="none", rho=0.2), draws=500
    ).attempts
    assert first["ess"] < 3000
    assert (second["draws"], second["warmup"]) == (1000, first["warmup"])
    assert second["target_acceptance"] == first["target_acceptance"]
