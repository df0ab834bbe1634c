import re
from dataclasses import replace

import numpy as np
import pytest

from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.design.instrument import diagnose
from nof1iv_cli.diary.read import read_data
from nof1iv_cli.diary.trial import OutcomeScale
from nof1iv_cli.results import warnings
from nof1iv_cli.results.records import Estimate, Parameter, PredictiveCheck
from nof1iv_cli.results.warnings import Concern, about_data, are_uninformative, in_data, worded
from tests.results.made_up import about, fit, result_of, run_of
from tests.support import ROOT, complete, simulated, trial, write_config

R, X, Y = "0000011111" * 4, "0100011111" * 4, "0110010100" * 4


@pytest.mark.parametrize(
    ("days", "kinds"),
    [
        ((R, X, Y), set()),
        ((R, R, Y), set()),
        ((R, "0101011010" * 4, Y), {"weak_instrument"}),
        ((R, "1111100010" * 4, Y), {"reversed_instrument"}),
        ((R, X, "0000010000" * 4), {"few_events"}),
        ((R, X, "01..01..00" * 4), {"much_missing"}),
        ((R, "0000000001" * 4, R), {"weak_instrument", "inequality_violated"}),
    ],
)
def test_what_the_data_alone_warn_of(days, kinds):
    assert kinds_of([trial(*days)]) == kinds


def test_a_series_gets_one_warning_of_each_kind():
    trials = [
        trial(R, X, Y, name="a"),
        trial(R, X, "0" * 40, name="b"),
        trial(R, X, "0" * 40, name="c"),
    ]
    (warning,) = about_data(run_of(trials))
    assert warning.sentence.startswith("No events (2 of 3 participants: b, c). ")


def kinds_of(trials):
    return {found.kind for found in in_data(run_of(trials))}


def from_inputs(name):
    return read_data(DataSettings(path=ROOT / "tests" / "inputs" / name), ModelSettings()).trials


def test_dropout_counts_as_missing_and_a_washout_does_not():
    assert "much_missing" in kinds_of(from_inputs("dropout.csv"))
    assert "much_missing" not in kinds_of([trial(R, X, Y).with_washout(3)])


def test_unequal_allocation_is_no_association():
    trials = from_inputs("unequal_allocation.csv")
    assert diagnose(trials)["chi_square"] < 1
    assert ("weak_instrument", None) in {(f.kind, f.who) for f in in_data(run_of(trials))}


def test_a_weak_instrument_gives_its_figures():
    short = trial("1111111000", "1111110000", "1010101010")
    found = about_data(run_of([short], labels={"step": "session"}))
    (warning,) = (w for w in found if w.kind == "weak_instrument")
    text = warning.sentence
    assert "Exposure was 86% when assigned and 0% when not, over 10 se" in text
    assert "too few sessions" in text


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


@pytest.mark.parametrize(
    ("orders", "is_staggered"), [(["00011", "0..11"], False), (["00111", "00011"], True)]
)
def test_people_who_switch_on_different_days_can_tell_time_apart(orders, is_staggered):
    trials = [trial(r, r, "01010", name=str(n)) for n, r in enumerate(orders)]
    (warning,) = (w for w in about_data(run_of(trials)) if w.kind == "one_switch")
    assert ("partly tell" in warning.meaning) == is_staggered
    assert ("cannot be told apart" in warning.title) != is_staggered


def graded(score, name=""):
    return replace(trial(R, X, Y, name=name), score=score).on_scale(OutcomeScale(100))


def test_only_a_threshold_that_the_user_set_is_warned_of():
    def found(score, **data):
        run = run_of([graded(score)], data, outcome="ordinal")
        return {w.kind: w.uninformative for w in about_data(run)}

    named = {"outcome": {"at_least": 100}}
    assert found(np.arange(40.0), values=named) == {"no_events": False}
    assert found(np.arange(40.0)) == {}
    assert found(np.ones(40)) == {"constant_outcome": True}


@pytest.mark.parametrize(
    ("days", "is_so"),
    [
        ((R, X, Y), False),
        ((R, X, "0" * 40), True),
        ((R, "0" * 40, Y), True),
        (("1" * 40, X, Y), True),
        ((R, "01000....." * 4, Y), True),
    ],
)
def test_a_study_knows_the_same_data_as_uninformative(days, is_so):
    trials = [trial(*days)]
    assert are_uninformative(trials) == is_so == ("" in result_of(run_of(trials)).uninformative)


def test_no_exposure_column_raises_no_warning_about_exposure():
    assert not kinds_of([replace(trial(R, "." * 40, Y), exposure_column="none")])


@pytest.mark.parametrize("journal", [False, True])
def test_every_warning_uses_the_steps_word_and_gives_a_journal_no_advice(journal):
    run = run_of([trial(R, X, Y)], labels={"step": "session"})
    # Two cases of a kind leave out its figures.
    concerns = [Concern(name) for name in warnings.texts()] * 2
    text = " ".join(warning.sentence for warning in worded(concerns, run, journal))
    assert "day" not in text
    advice = r"\b(?:model|data|sampler)\.\w|nof1iv|\. (?:Set|Use|Raise|Try|Look|Add|Check|See) "
    assert bool(re.search(advice, text)) != journal


def test_days_outside_a_window_are_not_missing():
    whole = trial(R, X, Y)
    periods = np.arange(40) // 5
    assert "much_missing" not in kinds_of([replace(whole, period=periods).with_window(2)])


def test_a_label_is_never_run_as_a_template():
    step = "{{ 6 * 7 }} {% x"
    found = about_data(run_of([trial(R, X, "1" * 40)], labels={"step": step}))
    assert found[0].title == f"An event on every {step}"


def test_chance_breaks_the_raw_inequality_but_raises_no_warning():
    series = [simulated(seed, participants=20, heterogeneity={"alpha0": 1}) for seed in range(10)]
    assert sum(any(diagnose([t])["inequality_holds"] == 0 for t in one) for one in series) > 2
    assert not any("inequality_violated" in kinds_of(one) for one in series)


def checks(p_values, statistic="events"):
    return [
        PredictiveCheck(**about(str(n)), statistic=statistic, observed=0, p_value=p)
        for n, p in enumerate(p_values)
    ]


@pytest.mark.parametrize(
    ("p_values", "extreme"),
    [([0.02], 1), ([0.98], 1), ([0.02] + [0.5] * 9, 0), ([0.002] + [0.5] * 9, 1), ([0] * 500, 500)],
)
def test_a_p_value_is_extreme_only_for_the_number_of_people(p_values, extreme):
    assert len(warnings.extreme_checks(checks(p_values), 4000)) == extreme


@pytest.mark.parametrize("people", [1, 50, 500])
def test_even_uniform_p_values_seldom_warn(people):
    rng = np.random.default_rng(people)
    runs = rng.integers(0, 1001, (400, people)) / 1000
    rate = np.mean([bool(warnings.extreme_checks(checks(run), 1000)) for run in runs])
    assert rate <= 0.05 + 2 * np.sqrt(0.05 * 0.95 / len(runs))


def test_shape_warns_only_of_a_bad_fit_and_advises_ordinal():
    assert not warnings.extreme_checks(checks([1.0], "shape"), 4000)

    def warning(gap):
        people = [graded(np.arange(40.0) % 7 + n * gap, str(n)) for n in range(3)]
        run = run_of(people, outcome="continuous", pooling="meta")
        found = result_of(run, checks=checks([0.0], "shape")).warnings
        return next(one for one in found if one.kind == "check_shape")

    assert "model.outcome: ordinal" in warning(gap=1).meaning
    assert "ordinal" not in warning(gap=20).meaning


def kinds_after(**records):
    return {w.kind for w in result_of(run_of([trial(R, X, Y)]), **records).warnings}


@pytest.mark.parametrize(
    ("diagnostics", "kinds"),
    [
        ({}, set()),
        ({"ess_tail": 150}, {"low_tail_ess"}),
        ({"max_treedepth_hits": 41}, {"tree_depth"}),
        ({"ebfmi": 0.19}, {"low_energy"}),
    ],
)
def test_faults_of_sampling_that_leave_a_fit_converged(diagnostics, kinds):
    sound = {"ess_tail": 900, "max_treedepth_hits": 3, "ebfmi": 0.8}
    attempts = [{"algorithm": "nuts", "chains": 4, "draws": 1000}]
    record = fit(algorithm="nuts", attempts=attempts, diagnostics=sound | diagnostics)
    assert kinds_after(fits=[record]) == kinds


@pytest.mark.parametrize(
    ("persistence", "rho_u", "warns"), [(0.88, 0.9, True), (0.86, 0.9, False), (0.88, 0.7, False)]
)
def test_drift_needs_both_persistence_and_memory(persistence, rho_u, warns):
    priors = {"coefficients": {}, "bound": 8, "persistence_range": (0, 0.9)}
    parameters = [
        Parameter(**about(), name=name, estimate=Estimate(median, 0, 1))
        for name, median in (("persistence", persistence), ("rho_u", rho_u))
    ]
    assert ("drift" in kinds_after(fits=[fit(priors=priors)], parameters=parameters)) == warns


@pytest.mark.parametrize(
    ("narrowing", "prior", "pareto_k", "warns"),
    [(0.8, 0, 0, True), (0.6, 0.4, 0, False), (None, 0.4, 0, True), (None, 0.4, 0.9, False)],
)
def test_repeating_the_prior_follows_the_narrowing(narrowing, prior, pareto_k, warns):
    scaling = {"prior": prior, "likelihood": 0.1, "prior_pareto_k": pareto_k}
    assert warnings.repeats_the_prior(fit(narrowing=narrowing, power_scaling=scaling)) == warns


def test_a_bounded_scale_does_not_make_a_vague_prior_look_narrow():
    assert not warnings.repeats_the_prior(fit(narrowing=0.8, log_or_narrowing=0.45))
    assert not warnings.repeats_the_prior(fit(narrowing=0.2, log_or_narrowing=0.9))
    assert warnings.repeats_the_prior(fit(narrowing=0.8, log_or_narrowing=0.9))


@pytest.mark.parametrize(("sd", "repeats_the_prior"), [(2, False), (0.1, True)])
def test_an_answer_that_repeats_the_prior(tmp_path, sd, repeats_the_prior):
    config = write_config(tmp_path, "nco_42")
    manifest = complete(
        "fit", config, tmp_path / "out", f"priors.beta1.sd={sd}", "sampler.draws=1000"
    )
    assert ("prior_dominates" in [w["kind"] for w in manifest["warnings"]]) == repeats_the_prior
    assert manifest["fits"][0]["power_scaling"]["prior_pareto_k"] < 0.7
