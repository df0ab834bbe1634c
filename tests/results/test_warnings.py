from dataclasses import replace

import numpy as np
import pytest

from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.data.read import read_data
from nof1iv_cli.data.trial import Scale
from nof1iv_cli.model.instrument import diagnose
from nof1iv_cli.results import fit_warnings, warnings
from nof1iv_cli.results.terms import Terms
from nof1iv_cli.results.warning_texts import TEXTS
from tests.support import ROOT, complete, simulated, trial, write_config

R, X, Y = "0000011111" * 4, "0100011111" * 4, "0110010100" * 4


@pytest.mark.parametrize(
    ("days", "kinds"),
    [
        ((R, X, Y), set()),
        ((R, "0101011010" * 4, Y), {"weak_instrument"}),
        ((R, "1111100010" * 4, Y), {"reversed_instrument"}),
        ((R, X, "0000010000" * 4), {"few_events"}),
        ((R, X, "01..01..00" * 4), {"much_missing"}),
        ((R, "0000000001" * 4, R), {"weak_instrument", "inequality_violated"}),
    ],
)
def test_what_the_data_alone_warn_of(days, kinds):
    assert {found.kind for found in warnings.in_data([trial(*days)])} == kinds


def test_a_series_gets_one_warning_of_each_kind():
    trials = [
        trial(R, X, Y, name="a"),
        trial(R, X, "0" * 40, name="b"),
        trial(R, X, "0" * 40, name="c"),
    ]
    (warning,) = warnings.gather(list(warnings.in_data(trials)), 3)
    assert warnings.sentence(warning).startswith("No events (2 of 3 participants: b, c). ")


def kinds_of(trials):
    return {found.kind for found in warnings.in_data(trials)}


def from_inputs(name):
    return read_data(DataSettings(path=ROOT / "tests" / "inputs" / name), ModelSettings()).trials


def test_dropout_counts_as_missing_and_a_washout_does_not():
    assert "much_missing" in kinds_of(from_inputs("dropout.csv"))
    assert "much_missing" not in kinds_of([trial(R, X, Y).with_washout(3)])


def test_unequal_allocation_is_no_association():
    trials = from_inputs("unequal_allocation.csv")
    assert diagnose(trials)["chi_square"] < 1
    assert ("weak_instrument", None) in {(f.kind, f.who) for f in warnings.in_data(trials)}


def test_a_weak_instrument_says_when_the_cause_is_few_days():
    short = trial("1111111000", "1111110000", "1010101010")
    terms = Terms(step="session")
    (warning,) = (w for w in warnings.about_data([short], terms) if w["kind"] == "weak_instrument")
    text = warnings.sentence(warning)
    assert "too few sessions. Exposure was 86% when assigned and 0% when not, over 10 se" in text
    assert "little" not in text


@pytest.mark.parametrize(
    ("orders", "warns"),
    [
        (["0011"], True),
        (["0011", "0.11", "1111"], True),
        (["0011", "1100"], False),
        (["0110"], False),
    ],
)
def test_one_switch_in_one_direction(orders, warns):
    trials = [trial(r, r, "0101", name=str(n)) for n, r in enumerate(orders)]
    assert ("one_switch" in kinds_of(trials)) == warns


def test_a_graded_outcome_on_one_side_of_the_threshold_still_has_an_answer():
    def found(score):
        graded = replace(trial(R, X, Y), score=score).on_scale(Scale(100))
        return {w["kind"]: w["uninformative"] for w in warnings.about_data([graded], Terms())}

    assert found(np.arange(40.0)) == {"no_events": False}
    assert found(np.ones(40)) == {"no_events": False, "constant_outcome": True}


def test_no_exposure_column_raises_no_warning_about_exposure():
    assert not kinds_of([replace(trial(R, "." * 40, Y), exposure_column="none")])


def test_every_warning_uses_the_steps_word():
    findings = [warnings.Finding(key, "") for key in TEXTS]
    for warning in warnings.gather(findings, 1, Terms(step="session")):
        assert "day" not in warnings.sentence(warning)


def test_chance_breaks_the_raw_inequality_but_raises_no_warning():
    series = [simulated(seed, participants=20, heterogeneity={"alpha0": 1}) for seed in range(10)]
    assert sum(any(diagnose([t])["inequality_holds"] == 0 for t in one) for one in series) > 2
    assert not any("inequality_violated" in kinds_of(one) for one in series)


def checks(p_values, statistic="events", level="participant"):
    keys = {"level": level, "model": "nco", "pooling": "none", "statistic": statistic}
    return [keys | {"participant": str(n), "p_value": p} for n, p in enumerate(p_values)]


@pytest.mark.parametrize(
    ("p_values", "extreme"),
    [([0.02], 1), ([0.98], 1), ([0.02] + [0.5] * 9, 0), ([0.002] + [0.5] * 9, 1), ([0] * 500, 500)],
)
def test_a_p_value_is_extreme_only_for_the_number_of_people(p_values, extreme):
    assert len(fit_warnings.extreme_checks(checks(p_values), 4000)) == extreme


@pytest.mark.parametrize("people", [1, 50, 500])
def test_even_uniform_p_values_seldom_warn(people):
    rng = np.random.default_rng(people)
    runs = rng.integers(0, 1001, (400, people)) / 1000
    rate = np.mean([bool(fit_warnings.extreme_checks(checks(run), 1000)) for run in runs])
    assert rate <= 0.05 + 2 * np.sqrt(0.05 * 0.95 / len(runs))


def test_shape_warns_only_of_a_bad_fit_and_advises_ordinal():
    assert not fit_warnings.extreme_checks(checks([1.0], "shape"), 4000)
    (warning,) = warnings.gather(fit_warnings.in_fits([], checks([0.0], "shape"), 4000, Terms()), 1)
    assert (warning["kind"], warning["analysis"]) == ("check_shape", "NCO")
    assert "model.outcome: ordinal" in warning["meaning"]


@pytest.mark.parametrize(
    ("narrowing", "prior", "pareto_k", "warns"),
    [(0.8, 0, 0, True), (0.3, 0.4, 0, False), (0.6, 0.4, 0, True), (0.6, 0.4, 0.9, False)],
)
def test_repeating_the_prior_follows_the_narrowing(narrowing, prior, pareto_k, warns):
    scaling = {"prior": prior, "likelihood": 0.1, "prior_pareto_k": pareto_k}
    fit = {"narrowing": narrowing, "power_scaling": scaling}
    assert fit_warnings.repeats_the_prior(fit) == warns


@pytest.mark.parametrize(("sd", "repeats_the_prior"), [(2, False), (0.1, True)])
def test_an_answer_that_repeats_the_prior(tmp_path, sd, repeats_the_prior):
    config = write_config(tmp_path, "nco_42")
    manifest = complete(
        "fit", config, tmp_path / "out", f"priors.beta1.sd={sd}", "sampler.draws=1000"
    )
    assert ("prior_dominates" in [w["kind"] for w in manifest["warnings"]]) == repeats_the_prior
    assert manifest["fits"][0]["power_scaling"]["prior_pareto_k"] < 0.7
