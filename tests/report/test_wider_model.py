"""Graded outcomes, designs and the terminal, against the tables."""

import re

import numpy as np
import pandas as pd
import pytest

from nof1iv_cli.report import finding, methods
from nof1iv_cli.results.loading import load_fit
from tests.report.pages import csv_row, floats, numbers, printed, section, visible
from tests.support import rows_of

ENDS = ("median", "lower", "upper")


def test_the_terminal_leads_with_the_finding_and_ends_with_the_report(one):
    text = " ".join(printed(one).split())
    assert text.startswith(section(one, "finding").partition(". ")[0])
    assert text.endswith("report.html")
    robust = csv_row(one, "cross_check", estimand="dd")
    expected = floats(robust, "or_median", "or_lower", "or_upper")
    assert numbers(text, r"\(robust model\) # \(#, #\)") == pytest.approx(expected, rel=0.01)


def test_the_terminal_explains_only_what_it_shows(measured):
    text = printed(measured)
    for absent in ("odds", "Usual use", "treated", "cross-check", "confounding", "Exposed on"):
        assert absent not in text
    assert max(map(len, text.splitlines()[:-2])) <= 80


def test_a_graded_headline_is_the_difference_in_its_units(measured):
    row = csv_row(measured, "effects", level="population", estimand="dd")
    expected = pytest.approx(floats(row, "median", "lower", "upper"), abs=0.051)
    means = pytest.approx(floats(row, "with_median", "without_median"), abs=0.051)
    for text in (section(measured, "finding"), " ".join(printed(measured).split())):
        assert re.search("assignment to juice (probably )?lowers mean blood pressure", text)
        assert numbers(text, r"means is # mmHg \(95% interval # to #\)") == expected
        assert numbers(text, "# mmHg when assigned to juice, and # mmHg when not") == means
    table = (measured / "table.md").read_text("utf-8")
    assert (
        numbers(table, r"Population \|  \| Assigned against not \(dd\) \| # \(#, #\)") == expected
    )
    assert "Differences in means, in mmHg" in table


def test_an_important_difference_overall_for_each_person_and_as_a_share(measured):
    def chance(**keys):
        return float(csv_row(measured, "effects", estimand="dd", **keys)["p_important_fall"])

    text = section(measured, "finding")
    assert f"a decrease that large, {chance(level='population'):.0%}" in text
    assert "expected to respond" not in text
    share = csv_row(measured, "variation", quantity="share_important_fall")
    found = numbers(text, r"in #% \(<?#% to >?#%\) it decreases by at least 5 mmHg")
    assert "of such people, mean blood pressure decreases" in text
    assert not re.search(r"\bfall\b", text, re.IGNORECASE)
    assert found == pytest.approx([100 * v for v in floats(share, *ENDS)], abs=1)
    spread = floats(csv_row(measured, "variation", quantity="between_sd"), *ENDS)
    found = numbers(text, r"standard deviation of # mmHg \(95% interval # to #\)")
    assert found == pytest.approx(spread, abs=0.51)
    assert re.search(f"P2 [^P]* {chance(participant='P2'):.0%} ", section(measured, "tables"))
    assert f"/ {chance(participant='P2'):.2f} |\n| P3" in (measured / "table.md").read_text("utf-8")


def test_assignment_only_says_nothing_of_an_instrument(measured):
    page = (measured / "report.html").read_text("utf-8")
    for absent in ("instrument", "confounding", "alpha", "Usual use", "dds ratio", "was recorded,"):
        assert absent not in visible(page)
    for expected in ("a baseline of their own", "a linear trend", "treatment-policy", "5 mmHg"):
        assert expected in section(measured, "methods")


def test_a_session_is_never_a_day(ratings, pages):
    texts = [printed(ratings), (ratings / "table.md").read_text("utf-8")]
    shown = [ratings / "report.html", *ratings.glob("figures/*.svg"), pages(ratings)[""]]
    texts += [visible(path.read_text("utf-8")) for path in shown]
    for text in texts:
        assert not re.findall(r".{0,30}\b(?:days?|daily)\b.{0,30}", text, re.IGNORECASE)


def test_the_methods_give_each_rule_and_term(ratings):
    text = section(ratings, "methods") + section(ratings, "details")
    for expected in (
        "ordered probit",
        "the previous 2 sessions",
        'Sessions under "run-in" were left out',
        "outcomes for 1 session from each change",
        "taken to add 0.1",
        "2 times as likely to go unrecorded",
        "are for pain of mild or less",
        "hypothetical strategy",
        "As a cross-check",
    ):
        assert expected in text


def test_the_flow_and_the_periods_account_for_every_session(ratings):
    periods, text = rows_of(ratings / "periods.csv"), section(ratings, "data")
    analysed = int(csv_row(ratings, "odds_ratios", estimand="dd")["days"])
    pattern = "scheduled # Left out: under another arm # Left out: in a washout # .*? analysed #"
    assert numbers(text, pattern) == [59, 3, 56 - analysed, analysed]
    assert sum(int(row["days"]) for row in periods) == analysed
    assert sum(int(row["days_scheduled"]) for row in periods) == 59
    expected = floats(periods[1], "days_scheduled", "days", "exposed", "mean")
    assert numbers(text, " 2 (?:yoga|usual) # # # #") == pytest.approx(expected, abs=0.005)


def test_each_lag_and_the_wald_estimate_are_the_tables(ratings):
    row = csv_row(ratings, "parameters", parameter="beta3")
    found = numbers(section(ratings, "tables"), r"2 sessions later \[beta3\] # \(# to #\)")
    assert found == pytest.approx(floats(row, "median", "lower", "upper"), abs=0.005)
    wald = floats(csv_row(ratings, "instrument", quantity="wald_difference"), "value")
    found = numbers(section(ratings, "instrument"), "difference in means #")
    assert found == pytest.approx(wald, abs=0.005)


def test_a_graded_cross_check_is_a_difference_too(ratings):
    row = csv_row(ratings, "cross_check", estimand="dd")
    expected = floats(row, "difference_median", "difference_lower", "difference_upper")
    pattern = r"about confounding, the difference in means is # \(95% interval # to #\)"
    assert numbers(section(ratings, "finding"), pattern) == pytest.approx(expected, abs=0.051)


def test_a_doses_finding_names_both_doses_and_gives_one_units_effect(fit, tmp_path):
    rng = np.random.default_rng(0)
    arm = np.repeat(np.tile([0, 1, 1, 0], 4), 4)
    cups = rng.binomial(3, 0.1 + 0.55 * arm)
    sleep = rng.normal(450 - 15 * cups, 10).round()
    table = {"period": np.arange(64) // 4, "assignment": arm, "exposure": cups, "outcome": sleep}
    pd.DataFrame(table).to_csv(tmp_path / "simulated.csv", index=False)
    model = {"outcome": "continuous", "serial": "none", "comparators": False}
    sampler = {"algorithm": "importance", "draws": 400}
    folder = fit(tmp_path / "simulated.csv", report=False, model=model, sampler=sampler)
    result = load_fit(folder)
    text = " ".join(finding.paragraphs(result))
    assert "a higher dose of coffee probably lowers" in finding.headline(result)
    assert f"at a dose of {cups[cups > 0].mean():.3g} every day" in text
    per_unit = floats(csv_row(folder, "effects", estimand="per_unit"), *ENDS)
    found = numbers(text, r"one unit more of coffee, .*? is # \(95% interval # to #\)")
    assert found == pytest.approx(per_unit, abs=0.051)
    wald = floats(csv_row(folder, "design_based", estimand="wald"), "estimate")
    assert numbers(text, "Wald estimate is #") == pytest.approx(wald, abs=0.051)
    assert "usual use" not in " ".join(methods.main(result))
