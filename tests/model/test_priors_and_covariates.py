import numpy as np
import pytest
from scipy.stats import cauchy, kstest, norm, uniform

from nof1iv_cli.config.analysis import Covariates
from nof1iv_cli.diary.trial import Trial
from nof1iv_cli.model.covariates import design
from tests.support import problem_of, trial

DAYS = trial("000011.", "100.110", "0.1110.")


def test_the_application_preset_is_centred_on_the_data():
    prior = problem_of([DAYS], "co").layout.prior
    assert tuple(prior.normals) == ("alpha0", "alpha1", "beta0", "beta1", "beta2")
    assert prior.mean == pytest.approx([norm.ppf(1.5 / 4), 0, norm.ppf(1.5 / 2), 0, 0])
    assert prior.sd.tolist() == [1, 1, 1, 2, 2]


def test_pooled_priors_are_centred_on_all_days_with_unit_spread():
    prior = problem_of([DAYS, trial("00", "00", "00")], pooled=True).layout.prior
    assert prior.mean == pytest.approx([norm.ppf(1.5 / 6), 0, norm.ppf(1.5 / 4), 0])
    assert prior.sd.tolist() == [1, 1, 1, 1]


def test_an_override_changes_only_what_it_names():
    priors = {"preset": "simulation", "beta1": {"mean": 0.5}, "beta_w": {"sd": 3}}
    prior = problem_of([trial("01", "01", "01", w=[0.0, 1.0])], priors=priors).layout.prior
    assert prior.normals == {
        **dict.fromkeys(["alpha0", "alpha1", "alpha_w[w]", "beta0"], (0, 1)),
        "beta1": (0.5, 1),
        "beta_w[w]": (0, 3),
    }


@pytest.mark.parametrize("sign", ["positive", "negative", "either"])
@pytest.mark.parametrize("preset", ["application", "simulation"])
def test_the_priors_of_rho_and_rho_u(preset, sign):
    layout = problem_of([DAYS], priors={"preset": preset}, confounding=sign).layout
    scores = norm.ppf((np.arange(1000) + 0.5) / 1000)
    values = layout.values(np.tile(scores[:, None], layout.size))
    rho, memory = values.correlations["rho"], values.correlations["rho_u"]
    size = np.abs(rho)
    if preset == "application":
        pairs = (size, uniform(0, 0.998)), (memory, uniform(-0.99, 1.98))
    else:
        pairs = (np.sqrt(size), uniform(0, 0.999)), (memory, uniform(0, 0.99))
    assert all(kstest(draws, expected.cdf).statistic < 0.0011 for draws, expected in pairs)
    assert (rho > 0).mean() == {"positive": 1, "negative": 0, "either": 0.5}[sign]


def test_sigma_is_half_cauchy():
    layout = problem_of([DAYS] * 3, pooled=True, priors={"heterogeneity_scale": 0.7}).layout
    points = np.tile(layout.centre(), (4001, 1))
    points[:, 6] = np.linspace(-20, 60, len(points))
    sigma, density = layout.values(points).sigma[:, 0], np.exp(layout.log_prior(points))
    below = (np.cumsum(density) - density / 2) / density.sum()
    assert below == pytest.approx(2 * cauchy.cdf(sigma, scale=0.7) - 1, abs=1e-4)


def coded(days):
    found = design([days], Covariates.model_validate(list(days.covariates)))
    names = [column.name for column in found.outcome_columns]
    return dict(zip(names, found.series[0].outcome_w.T.tolist(), strict=True)), found.dropped


def test_each_kind_of_covariate():
    columns, dropped = coded(
        trial(
            *("00000", "11.11", "11.11"),
            two=[7.0, 3.0, 5.0, 3.0, 3.0],
            text=np.array(["b", "c", "only in a gap", "a", ""], dtype=object),
            number=[1.0, 2.0, np.nan, 6.0, np.nan],
            constant=[4.0, 4.0, 9.0, 4.0, 4.0],
        )
    )
    assert dropped == ("constant",)
    assert columns == {
        "two": [1, 0, 0.25, 0, 0],
        "text=b": pytest.approx([1, 0, 1 / 3, 0, 1 / 3]),
        "text=c": pytest.approx([0, 1, 1 / 3, 0, 1 / 3]),
        "number": pytest.approx(np.array([-2, -1, 0, 3, 0]) / np.sqrt(7)),
    }


@pytest.mark.parametrize("work", ["work", "Work", "WORK"])
def test_capitals_do_not_choose_the_reference_level(work):
    columns, _ = coded(trial("000", "111", "111", w=np.array([work, "home", work], dtype=object)))
    assert columns == {"w": [1, 0, 1]}


def test_someone_who_never_recorded_a_covariate_gets_everyones_mean():
    people = [
        trial("0000", "1111", "1111", w=np.array(labels, dtype=object))
        for labels in (["a", "b", "b", "b"], [""] * 4)
    ]
    found = design(people, Covariates.model_validate(["w"]))
    assert found.series[1].outcome_w.ravel().tolist() == [0.75] * 4


def test_tallies_are_standardised_as_the_days_that_they_stand_for():
    ones, w, count = np.ones(3, dtype=int), np.array([1.0, 2, 6]), np.array([5, 1, 2])
    days = np.repeat(w, count)
    columns, _ = coded(Trial("", ones, ones, ones, 0 * ones, {"w": w}, count))
    assert columns["w"] == pytest.approx((w - days.mean()) / days.std(ddof=1))
