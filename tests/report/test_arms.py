"""A series with three arms and two modifiers, against its tables."""

import re

import pytest

from nof1iv_cli import load
from tests.report.pages import (
    csv_row,
    floats,
    markdown_rows,
    numbers,
    printed,
    section,
    visible,
    words_before_the_appendix,
)
from tests.support import rows_of

ENDS = ("median", "lower", "upper")
PAIRS = [("Low", "Placebo"), ("High", "Placebo"), ("High", "Low")]


@pytest.mark.parametrize(("arm", "against"), PAIRS)
def test_one_table_and_one_figure_give_every_pair(three_arms, arm, against):
    keys = {"level": "population", "arm": arm, "against": against}
    model = floats(csv_row(three_arms, "effects", estimand="dd", **keys), *ENDS)
    plain = floats(csv_row(three_arms, "design_based", **keys), "estimate", *ENDS[1:])
    label = {"shown": "Benefit shown", "suggested": "Benefit suggested", "unsettled": "Unsettled"}
    verdict = label[csv_row(three_arms, "findings", **keys)["verdict"]]
    name, cell = f"{arm} against {against}", r"# \(#, #\)"
    found = numbers(section(three_arms, "finding"), rf"{name} {verdict} {cell} \S+ \S+ {cell}")
    assert found == pytest.approx(model + plain, abs=0.051)
    figure = visible((three_arms / "figures" / "forest.svg").read_text("utf-8"))
    for text in (figure, " ".join(printed(three_arms).split())):
        found = numbers(text, f"{name} {cell}.*design-based.*{name} {cell}")
        assert found == pytest.approx(model + plain, abs=0.051)


def test_the_best_arm_and_the_unadjusted_pairs_are_stated(three_arms):
    assert float(csv_row(three_arms, "arms", level="population", arm="High")["p_lowest"]) > 0.995
    assert "most likely to be best is High (probability >99%)" in section(three_arms, "finding")
    assert "Nothing is adjusted for the number of pairs" in section(three_arms, "methods")
    assert len(markdown_rows(three_arms / "summary.md")["P3"]) == 5


def test_the_subgroups_and_the_change_between_them_are_the_tables(three_arms):
    text, keys = section(three_arms, "effects"), {"arm": "Low", "against": "Placebo"}
    men = csv_row(three_arms, "subgroups", modifier="sex", value="M", **keys)
    women = csv_row(three_arms, "subgroups", modifier="sex", value="F", **keys)
    assert numbers(text, r"sex: M 6 # \(#, #\)") == pytest.approx(floats(men, *ENDS), abs=0.051)
    change = float(men["median"]) - float(women["median"])
    assert numbers(text, "M less F # ") == pytest.approx([change], abs=0.3)


def test_a_modifiers_plot_has_each_persons_own_estimate_at_their_value(three_arms):
    figure = load(three_arms).plot("modifier-age")
    lines = figure.axes[0].lines
    people, population = (next(one for one in lines if one.get_marker() == m) for m in "oD")
    stored = rows_of(three_arms / "data/analysed.csv")
    ages = {row["participant"]: float(row["modifier:age"]) for row in stored}
    keys = {"arm": "Low", "against": "Placebo"}
    own = [
        float(csv_row(three_arms, "design_based", participant=p, **keys)["estimate"]) for p in ages
    ]
    assert list(people.get_xdata()) == list(ages.values())
    assert list(people.get_ydata()) == pytest.approx(own, rel=1e-4)
    rows = [
        r
        for r in rows_of(three_arms / "subgroups.csv")
        if (r["modifier"], r["arm"]) == ("age", "Low")
    ]
    assert population.get_xydata().tolist() == [floats(row, "value", "median") for row in rows]


def test_a_persons_page_names_every_plan_and_follows_their_verdicts(three_arms, pages):
    for who, page in list(pages(three_arms).items()):
        own = [row for row in rows_of(three_arms / "findings.csv") if row["participant"] == who]
        verdicts, headline = {row["verdict"] for row in own}, section(page, "finding")
        assert ("probably" in headline) == ("shown" in verdicts)
        assert ("cannot confirm" in headline) == ("suggested" in verdicts)
        assert ("does not settle" in headline) == ("unsettled" in verdicts)
        assert len(re.findall(r"average \d+ mmHg, over 8 days", section(page, "tested"))) == 3


def test_a_report_on_twelve_people_is_short_before_its_appendix(three_arms):
    assert words_before_the_appendix(three_arms) <= 1500
