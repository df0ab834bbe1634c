"""The finding and the methods, against the tables and the settings."""

import pytest

from nof1iv_cli.report import finding, methods
from nof1iv_cli.report.page import write_report
from nof1iv_cli.results import phrases, warnings, wording
from nof1iv_cli.results.estimate import OddsRatio
from nof1iv_cli.results.stored import StoredFit
from nof1iv_cli.results.tables import matching
from tests.report.pages import IDS, csv_row, facts_of, section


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


@pytest.mark.parametrize(
    ("lower", "upper", "p", "headline", "certainty"),
    [
        (1.01, 9, 0.98, "coffee probably raises the chance of migraine", "raised is 98%"),
        (0.1, 0.99, 0.02, "coffee probably lowers the chance of migraine", "lowered is 98%"),
        (0.99, 9, 0.97, "do not settle whether coffee changes", "raised is 97%"),
        (3, 9, 1.0, "probably raises", "raised is >99%"),
    ],
)
def test_the_headline_follows_the_interval(one, lower, upper, p, headline, certainty):
    facts = facts_of(one)
    facts.manifest["warnings"] = []
    for row in (facts.summary[0], facts.tables["cross_check"][0]):
        row.update(or_lower=lower, or_upper=upper, p_or_gt_1=p)
    found = finding.finding(facts)
    assert headline in found.headline
    assert certainty in found.paragraphs[1]


@pytest.mark.parametrize(
    ("robust", "kind"),
    [
        ({"or_lower": 0.5}, "cross_check_differs"),
        ({"or_lower": 2, "converged": False}, "cross_check_failed"),
        (None, "cross_check_failed"),
    ],
)
def test_no_effect_is_claimed_without_the_cross_check(one, robust, kind):
    facts = facts_of(one)
    del facts.manifest["warnings"]
    facts.tables["odds_ratios"][0].update(or_lower=2)
    row = facts.tables["cross_check"][0]
    facts.tables["cross_check"][:] = [row | robust] if robust else []
    found = finding.finding(facts)
    assert "shows a rise, but the cross-check does not confirm it" in found.headline
    assert [warning["kind"] for warning in facts.warnings] == [kind]
    assert "cross-check" in found.cautions[0]


def test_a_warning_appears_only_beside_its_own_analysis(pooled):
    facts = facts_of(pooled)
    found = [warnings.Finding("check_events", None, ("nco", "meta"))]
    found.append(warnings.Finding("check_changes", None, ("co", "meta")))
    facts.manifest["warnings"] = warnings.gather(found, 3)
    cautions = " ".join(finding.finding(facts).cautions)
    assert "changes check" in cautions
    assert "events check" not in cautions
    assert "(NCO, pooled; the series as a whole)" in warnings.sentence(facts.warnings[0])


@pytest.mark.parametrize(("own", "is_explained"), [(3, True), (1.5, False)])
def test_an_overall_odds_ratio_below_most_peoples_is_explained(pooled, own, is_explained):
    facts = facts_of(pooled)
    for row in facts.effects:
        row["or_median"] = 2 if row["level"] == "overall" else own
    text = " ".join(finding.finding(facts).paragraphs)
    assert ("lies below the pooled ones of 3 of the 3" in text) == is_explained


def test_models_that_disagree_share_the_headline(one):
    facts = facts_of(one)
    facts.summary[0].update(or_lower=1.5)
    facts.summary.append(facts.summary[0] | {"model": "co", "or_lower": 0.5})
    found = finding.finding(facts)
    assert "two models differ" in found.headline
    assert "with one-day carryover" in found.paragraphs[1]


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
    assert f"The odds ratio is {OddsRatio.of(facts_of(pooled).summary[0]).spoken()[0]} (" in text
    assert "1 fit did not converge" in section(pooled, "warnings")


def test_people_analysed_alone_each_get_a_finding(alone):
    text = section(alone, "finding")
    assert "there is no overall estimate" in text
    assert f"raised for 1 (id {IDS[1]}), probably lowered for 0, and not settled for 1" in text
    assert "For 1, the data cannot tell" in text
    risk = csv_row(alone, "risks", participant=IDS[1], estimand="dd", measure="risk")
    assert f"{IDS[1]} Probably raised {float(risk['median']):.0%}" in text
    assert f"{IDS[2]} \N{DAGGER} The data cannot tell" in text
    assert "No data" in section(alone, "convergence")


def test_a_failed_fit_is_named_and_not_drawn(one, copy):
    folder = copy(one)
    stored = StoredFit(folder, facts_of(folder).manifest)
    kept = ("name", "participant", "model", "comparator", "pooling", "notes")
    stored.manifest["fits"][0] = {key: stored.manifest["fits"][0][key] for key in kept} | {
        "status": "failed",
        "faults": ["the engine stopped"],
    }
    for table in folder.glob("*.csv"):
        lines = table.read_text().splitlines(keepends=True)
        table.write_text("".join(line for line in lines if ",nco," not in line))
    write_report(stored, folder)
    assert section(folder, "finding").startswith("There is no estimate: the fit failed.")
    assert "No carryover (NCO): the engine stopped." in section(folder, "warnings")
    assert "Of 5 fits, 1 failed." in section(folder, "methods")


def test_the_methods_state_the_defaults(one):
    text, manifest = section(one, "methods"), facts_of(one).manifest
    for expected in (
        "with no carryover (NCO)",
        "first-order autoregression",
        "beta1 (mean 0, standard deviation 2)",
        "beta0 (mean \N{MINUS SIGN}1.13, centred on the data, standard deviation 1)",
        "rho was uniform from 0 to 0.998",
        "4 chains of 600 draws",
        "(per protocol)",
        f"stanli {manifest['versions']['stanli']}",
        "Estimating Individual Causal Effects in N-of-1 Trials: Application to ISTOP Study",
    ):
        assert expected in text
    assert "importance sampling for 1 fit" in text
    assert "As a cross-check" in text


def test_the_methods_follow_other_settings(pooled):
    text = section(pooled, "methods")
    for expected in (
        "one-day carryover, CO",
        "independent from one day to the next",
        "pooled all 3 participants",
        "The exposure equation was adjusted for no covariate",
        "The outcome equation was adjusted for weekend",
        "truncated at ±5",
        "beta1 (mean 0.25, standard deviation 0.5)",
        "half-Cauchy priors with scale 0.3",
        "2 chains of 20 draws after 30 warm-up",
        "Of 1 fit, 1 did not converge",
    ):
        assert expected in text
    for absent in ("rho_u", "uniform", "per protocol", "analysed alone", "grid", "shared"):
        assert absent not in text


def test_the_methods_say_what_was_run_not_what_was_asked(no_events):
    facts = facts_of(no_events)
    facts.manifest["cross_checks"] = []
    assert "No-U-Turn" not in " ".join(methods.paragraphs(facts))
    (fit,) = matching(facts.fits, model="nco")
    nuts = {"algorithm": "nuts", "chains": 4, "warmup": 100, "grid": {"nodes": 21}}
    fit["algorithm"] = "nuts"
    fit["attempts"] += [nuts | {"target_acceptance": 0.9, "draws": 400}] * 2
    assert "reran" not in " ".join(methods.paragraphs(facts))
    fit["attempts"] += [nuts | {"target_acceptance": 0.975, "draws": 800}]
    text = " ".join(methods.paragraphs(facts))
    assert "for 1 fit (4 chains of 800 draws" in text
    assert "importance sampling for 3 fits (1,600 proposals)" in text
    assert "In 1 fit, importance sampling was tried first" in text
    assert "We reran 1 fit" in text
    assert "on 21 grid points" in text
    fit["attempts"][-1]["grid"] = {"nodes": 0}
    text = " ".join(methods.paragraphs(facts))
    assert "by a moment-matching filter" in text
    assert "grid points" not in text


def test_importance_fits_show_their_weights_and_no_ranks(no_events, one):
    found = facts_of(no_events).fits[0]["diagnostics"]
    assert f"weights' ESS {found['ess']:,.0f}" in section(no_events, "convergence")
    assert not list(no_events.glob("figures/ranks*"))
    assert (one / "figures" / "ranks-nco.pdf").read_bytes().startswith(b"%PDF")


def test_the_instrument_is_shown_with_its_caveat(one):
    text = section(one, "instrument")
    assert "Exposed when assigned to be 67% Exposed when assigned not to be 9.5%" in text
    lower, upper = (
        100 * float(csv_row(one, "instrument", quantity=f"bound_{end}_limit")["value"])
        for end in ("lower", "upper")
    )
    assert f"{lower:+.0f} to {upper:+.0f}".replace("-", phrases.MINUS) in text
    assert "assume no carryover" in text


def test_rounding_keeps_what_decides_the_reading():
    assert [wording.percent(p) for p in (0, 1e-5, 0.996, 1)] == ["0%", "<0.1%", ">99%", "100%"]
    assert phrases.points(-1e-5) == "\N{MINUS SIGN}0.0"
    assert phrases.against(1.00962, 1.01, 3) == "1.00962"
