"""The finding and the methods, against the tables and the settings."""

import re
from dataclasses import replace

import pytest

from nof1iv_cli.config.data import Randomisation
from nof1iv_cli.report import finding, methods, pages
from nof1iv_cli.report.blocks import as_html
from nof1iv_cli.report.writing import KINDS
from nof1iv_cli.results import numbers as formats
from nof1iv_cli.results.loading import load_fit
from nof1iv_cli.results.records import Attempt, GridUsed
from nof1iv_cli.results.words import Vocabulary
from tests.report.pages import (
    IDS,
    csv_row,
    floats,
    numbers,
    printed,
    section,
    showing,
    visible,
    with_odds_ratio,
    with_outcomes,
)

CLEAR, UNCLEAR = ([6, 5, 6], [1, 0, 1]), ([5, 1, 3], [1, 3, 2])


def test_the_finding_gives_the_tables_numbers(one):
    text = section(one, "finding")
    ratio = csv_row(one, "odds_ratios", estimand="dd")
    exposed, unexposed, difference = (
        float(csv_row(one, "risks", estimand="dd", measure=measure)["median"])
        for measure in ("risk", "reference_risk", "risk_difference")
    )
    median, lower, upper = (float(ratio[f"or_{end}"]) for end in ("median", "lower", "upper"))
    assert f"is {exposed:.0%} with coffee every day, and {unexposed:.0%} with no coffee" in text
    assert f"Chance with coffee every day {exposed:.0%}" in text
    assert f"Chance with no coffee {unexposed:.0%}" in text
    assert f"The difference is +{100 * difference:.0f} percentage points" in text
    assert f"odds ratio is {median:.2g} (95% interval {lower:#.2g} to {upper:.0f})" in text
    assert f"the chance is raised is {float(ratio['p_or_gt_1']):.0%}" in text
    assert "Assumed sign of confounding: positive" in text


def test_the_design_based_comparison_stands_beside_the_model(one):
    row = csv_row(one, "design_based", estimand="itt")
    expected = pytest.approx([100 * v for v in floats(row, "estimate", "lower", "upper")], abs=0.51)
    pattern = (
        r"over 6 periods, gives a risk difference of # percentage points \(95% interval # to #"
    )
    assert numbers(section(one, "finding"), pattern) == expected
    for text in (" ".join(printed(one).split()), visible((one / "figures/forest.svg").read_text())):
        assert numbers(text, r"design-based.*? # \(#, #\)") == expected
        assert not re.search("joint|As treated|NCO", text)
    assert "Comparators, which take days as independent" in section(one, "tables")


@pytest.mark.parametrize(
    ("events", "interval", "expected", "headline"),
    [
        (CLEAR, (1.2, 9), "shown", "coffee probably raises the chance of migraine."),
        (UNCLEAR, (1.2, 9), "suggested", "cannot confirm it: there are too few periods"),
        (CLEAR[::-1], (1.2, 9), "suggested", "comparison of periods points the other way"),
        (CLEAR, (0.8, 9), "unsettled", "the plain comparison alone shows a rise"),
        (UNCLEAR, (0.8, 9), "unsettled", "do not settle whether coffee changes"),
    ],
)
def test_the_headline_follows_the_verdict(one, events, interval, expected, headline):
    result = showing(with_outcomes(load_fit(one), *events), *interval)
    assert result.finding("").verdict == expected
    assert headline in finding.headline(result)
    assert ("probably" in finding.headline(result)) == (expected == "shown")


@pytest.mark.parametrize(("p", "words"), [(0.02, "lowered is 98%"), (1.0, "raised is >99%")])
def test_the_probability_is_that_of_the_likelier_side(one, p, words):
    assert words in finding.paragraphs(showing(load_fit(one), 0.5, 2, p))[0]


@pytest.mark.parametrize("robust", ["differs", "unconverged", "failed"])
def test_no_effect_is_claimed_without_the_cross_check(one, robust):
    result = showing(with_outcomes(load_fit(one), *CLEAR), 2, 9)
    first = result.cross_check_effects[0]
    effects = {
        "differs": [with_odds_ratio(first, 0.5, 9)],
        "unconverged": [replace(first, converged=False)],
        "failed": [],
    }
    result = replace(result, cross_check_effects=effects[robust])
    assert "shows a rise, but the cross-check does not confirm it" in finding.headline(result)
    assert "cross-check" in finding.cautions(result)


def test_a_comparators_warning_is_named_and_is_not_the_findings(one):
    result = load_fit(one)
    fits = [fit.model_copy(update={"narrowing": float(fit.method == "pp")}) for fit in result.fits]
    result = replace(result, fits=fits)
    assert "prior" not in finding.cautions(result)
    leads = [warning.lead for warning in finding.main_warnings(result)]
    assert "The answer mostly repeats the prior (per protocol (not causal))." in leads


@pytest.mark.parametrize(("own", "is_explained"), [(3, True), (1.5, False)])
def test_a_series_odds_ratio_below_most_peoples_is_explained(pooled, own, is_explained):
    result = load_fit(pooled)
    sizes = [2 if effect.who is None else own for effect in result.effects]
    result = replace(result, effects=list(map(with_odds_ratio, result.effects, sizes, sizes)))
    text = finding.explain(result, "nearer_one")
    assert ("lies below the pooled ones of 3 of the 3" in text) == is_explained


def test_a_second_model_is_given_beside_the_first(one):
    result = showing(load_fit(one), 1.5, 9)
    other = replace(with_odds_ratio(result.effect(""), 0.5, 9), method="co")
    model = result.model.model_copy(update={"type": ("nco", "co")})
    config = result.config.model_copy(update={"model": model})
    result = replace(result, config=config, effects=[*result.effects, other])
    assert re.search(
        "one-day carryover, .*? its interval includes 1", finding.paragraphs(result)[1]
    )


def test_a_trial_without_events_claims_nothing(no_events):
    text = section(no_events, "finding")
    assert text.startswith("These data cannot show whether coffee changes the chance of migraine.")
    assert "0 events in 42 days" in text
    assert "probability" not in text
    assert "No events" in section(no_events, "warnings")


def test_an_unconverged_fit_gives_no_verdict(pooled):
    text = section(pooled, "finding")
    assert text.startswith("There is no reliable answer yet")
    assert "Do not report them" in text
    assert "rho is held at 0.3" in text
    assert "Chance with" not in text
    assert "1 fit did not converge" in section(pooled, "warnings")


def test_people_analysed_alone_each_get_a_finding(alone):
    text = section(alone, "finding")
    assert "there is no overall estimate" in text
    assert "the data cannot tell for 1" in text
    for who in IDS[:2]:
        row = csv_row(alone, "findings", participant=who)
        label = (
            f"{row['direction']} {row['verdict']}".replace("fall", "decrease").strip().capitalize()
        )
        assert re.search(rf"{re.escape(who)} [^A-Z]*{label}", section(alone, "effects"))
    assert re.search(f"{IDS[2]} \N{DAGGER} [^A-Z]*Cannot tell", section(alone, "effects"))
    assert "No data" in section(alone, "convergence")


def at_a_look(result, due_share):
    data = result.config.data.model_copy(update={"until": 42})
    dataset = replace(result.dataset, due_share=due_share)
    return replace(result, config=result.config.model_copy(update={"data": data}), dataset=dataset)


@pytest.mark.parametrize(
    ("due_share", "verdict", "words"),
    [
        # The comparison's p-value is 0.0004, and the levels are 2 Phi(-2.5 / sqrt(t)).
        (0.75, "shown", "level of 0.0039 in place of 0.05.* the trial may stop"),
        (0.45, "suggested", "level of 0.00019 in place.* the trial may not stop yet"),
        (None, "shown", "planned length is unknown.* no ground to stop"),
        (1, "shown", "which is the trial's planned end"),
    ],
)
def test_an_interim_look_gives_its_level_and_whether_to_stop(one, due_share, verdict, words):
    result = at_a_look(showing(with_outcomes(load_fit(one), *CLEAR), 2, 9), due_share)
    assert result.finding("").verdict == verdict
    assert re.search(words, finding.in_brief(result))
    assert re.search(words, methods.main(result)[0])
    assert ("stricter level" in finding.headline(result)) == (verdict == "suggested")


@pytest.mark.parametrize(
    ("stopped", "words"),
    [
        ({"a": 7, "b": 21}, "2 stopped early: a after day 7 and b after day 21."),
        ({str(n): n for n in range(1, 10)}, "9 stopped early, after 1 to 9 days (median 5)."),
    ],
)
def test_the_methods_and_the_flow_say_who_stopped_early_and_when(measured, stopped, words):
    result = load_fit(measured)
    result = replace(result, dataset=replace(result.dataset, stopped_early=stopped))
    assert words in methods.main(result)[0]
    assert words in finding.explain(result, "flow")


@pytest.mark.parametrize("results", ["one", "alone", "pooled", "no_events", "measured"])
def test_a_journals_text_has_no_command_key_or_advice(results, request):
    result = load_fit(request.getfixturevalue(results))
    warned = [*finding.main_warnings(result, True), *finding.peoples_warnings(result, True)]
    texts = [finding.cautions(result, True), *finding.paragraphs(result, True)]
    texts += [*methods.main(result, True), *methods.details(result, True)]
    text = " ".join([*texts, *(warning.text for warning in warned)])
    assert not re.findall(r"\b(?:model|data|sampler)\.[a-z]|nof1iv [a-z]|Do not|Read this", text)


@pytest.mark.parametrize(("lower", "title"), [(0.5, "mostly repeats"), (2, "size of the effect")])
def test_a_wide_interval_that_shows_a_direction_does_not_repeat_the_prior(one, lower, title):
    result = showing(load_fit(one), lower, 900)
    wide = result.fits[0].model_copy(update={"narrowing": 0.8, "log_or_narrowing": 0.8})
    (warning,) = (w for w in replace(result, fits=[wide]).warnings if w.kind == "prior_dominates")
    assert title in warning.title


def test_a_failed_fit_is_named(one, tmp_path):
    result = load_fit(one)
    failed = {"status": "failed", "faults": ["the engine stopped"], "draws": None}
    failed |= {"converged": False, "attempts": []}
    fits = [result.fits[0].model_copy(update=failed), *result.fits[1:]]
    result = replace(result, fits=fits, effects=[e for e in result.effects if e.is_comparator])
    (page := tmp_path / "page.html").write_bytes(
        as_html(pages.report(result, dict.fromkeys(KINDS, ())))
    )
    assert section(page, "finding").startswith("There is no estimate: the fit failed.")
    assert "No carryover: the engine stopped." in section(page, "warnings")
    assert "Of 5 fits, 1 failed." in section(page, "details")


def all_methods(folder):
    return f"{section(folder, 'methods')} {section(folder, 'details')}"


@pytest.mark.parametrize("results", ["one", "pooled", "ratings", "measured"])
def test_the_methods_hold_no_name_from_the_code(results, request):
    text = all_methods(request.getfixturevalue(results))
    assert not re.findall(r"\w+_\w+|\b(?:alpha\d|beta\d|rho|kappa|dd|ud|itt|N?CO)\b", text)


def test_the_methods_state_the_papers_model(one):
    text, made = all_methods(one), load_fit(one).provenance
    for expected in (
        "6 periods of 7 days",
        "was ABABBA, where A is no coffee and B is coffee",
        "with no carryover",
        "first-order autoregression",
        "the effect on the outcome (mean 0, standard deviation 2)",
        "for the outcome (mean \N{MINUS SIGN}1.13, from the data, standard deviation 1)",
        "between the equations' errors (0 to 0.998)",
        "4 chains of 600 draws",
        f"stanli {made.libraries['stanli']}",
        "Estimating Individual Causal Effects in N-of-1 Trials: Application to ISTOP Study",
    ):
        assert expected in text
    assert "importance sampling for 1 fit" in text
    assert "As a cross-check" in text


def test_the_methods_follow_other_settings(pooled):
    text = all_methods(pooled)
    for expected in (
        "that day and the previous day",
        "independent from one day to the next",
        "pooled all 3 participants",
        "The exposure equation was adjusted for no covariate",
        "The outcome equation was adjusted for weekend",
        "truncated at ±5",
        "effect on the outcome (mean 0.25, standard deviation 0.5)",
        "half-Cauchy priors with scale 0.3",
        "2 chains of 20 draws after 30 warm-up",
        "Of 1 fit, 1 did not converge",
    ):
        assert expected in text
    for absent in (
        "autoregression",
        "uniform",
        "plain regressions",
        "analysed alone",
        "grid",
        "shared",
    ):
        assert absent not in text


def test_the_methods_say_what_was_run_not_what_was_asked(no_events):
    result = replace(load_fit(no_events), cross_check_fits=[])
    first, *others = result.fits

    def after(*attempts):
        fit = first.model_copy(
            update={"algorithm": "nuts", "attempts": [*first.attempts, *attempts]}
        )
        return " ".join(methods.details(replace(result, fits=[fit, *others])))

    def nuts(acceptance, draws, nodes=21):
        settings = {"chains": 4, "warmup": 100, "draws": draws, "target_acceptance": acceptance}
        return Attempt(algorithm="nuts", grid=GridUsed(nodes=nodes), **settings)

    assert "No-U-Turn" not in " ".join(methods.details(result))
    assert "reran" not in after(nuts(0.9, 400), nuts(0.9, 400))
    text = after(nuts(0.9, 400), nuts(0.975, 800))
    assert "for 1 fit (4 chains of 800 draws" in text
    assert "importance sampling for 3 fits (1,600 proposals)" in text
    assert "In 1 fit, importance sampling was tried first" in text
    assert "We reran 1 fit" in text
    assert "on 21 grid points" in text
    text = after(nuts(0.9, 400, nodes=0))
    assert "by a moment-matching filter" in text
    assert "grid points" not in text


def test_the_methods_name_a_fixed_order_and_blocks(measured):
    result = load_fit(measured)
    assert "differed between participants" in methods.main(result)[0]
    trials = tuple(replace(result.trials[0], participant=t.participant) for t in result.trials)
    fixed = replace(result, dataset=replace(result.dataset, trials=trials))
    assert "Everyone had the arms in the same, fixed order: " in methods.main(fixed)[0]
    assert "everyone had the arms in the same order" in finding.headline(fixed)
    data = result.config.data.model_copy(update={"randomisation": Randomisation(block=2)})
    blocked = replace(result, config=result.config.model_copy(update={"data": data}))
    assert "randomised in blocks of 2 periods" in methods.main(blocked)[0]


def test_importance_fits_show_their_weights_and_no_ranks(no_events, one):
    found = load_fit(no_events).fits[0].diagnostics
    assert f"weights' ESS {found.ess:,.0f}" in section(no_events, "convergence")
    assert not list(no_events.glob("figures/ranks*"))
    assert (one / "figures" / "ranks-nco.pdf").read_bytes().startswith(b"%PDF")


def test_the_instrument_is_shown_with_its_caveat(one):
    text = section(one, "instrument")
    assert "Exposed when assigned to be 67% Exposed when assigned not to be 9.5%" in text
    lower, upper = (
        100 * float(csv_row(one, "instrument", quantity=f"bound_{end}_limit")["value"])
        for end in ("lower", "upper")
    )
    assert f"{lower:+.0f} to {upper:+.0f}".replace("-", formats.MINUS) in text
    assert "assume no carryover" in text


@pytest.mark.parametrize(
    ("unit", "one"),
    [
        ("tablets", "1 tablet"),
        ("minutes a night", "1 minute a night"),
        ("glasses", "1.0 glasses"),
        ("mmHg", "1 mmHg"),
        ("ms", "1 ms"),
    ],
)
def test_one_of_a_unit_is_not_plural(unit, one):
    words = Vocabulary(unit=f" {unit}")
    assert [words.with_unit(n) for n in ("1", "2")] == [one, f"2 {unit}"]


def test_rounding_keeps_what_decides_the_reading():
    assert [formats.percent(p) for p in (0, 1e-5, 0.996, 1)] == ["0%", "<0.1%", ">99%", "100%"]
    assert [formats.points(-1e-4), formats.points(-1e-9)] == [f"{formats.MINUS}0.01", "0.0"]
    assert formats.against(1.00962, 1.01, 3) == "1.00962"
