import json
import re
from base64 import b64decode
from dataclasses import replace
from html import unescape

import pytest

from nof1iv_cli.report.participant import OwnResult
from nof1iv_cli.results.loading import load_fit
from nof1iv_cli.results.records import Caution, Estimate
from tests.report.pages import IDS, contents, csv_row, section, showing, with_outcomes
from tests.support import rows_of


def everything_in(path):
    page = path.read_text("utf-8")
    images = (b64decode(data).decode() for data in re.findall('base64,([^"]*)', page))
    return unescape(re.sub('base64,[^"]*', "", page) + "".join(images))


def test_the_command_writes_pages_and_a_later_report_keeps_them(nof1iv, one, copy):
    folder = copy(one)
    assert "participants" in nof1iv("report", folder, "--participants").stdout
    before = contents(folder)
    assert "participants/participant.html" in json.loads(before["manifest.json"])["files"]
    nof1iv("report", folder)
    assert contents(folder) == before


def test_a_page_has_its_own_id_and_nothing_of_anyone_elses(alone, pages):
    for who, path in pages(alone).items():
        text = everything_in(path)
        assert [other for other in IDS if other in text] == [who]
        assert "This is not medical advice" in text
        assert not re.search("odds|posterior|three.csv", text, re.IGNORECASE)


def test_what_to_expect_is_the_tables(one, pages):
    text = section(pages(one)[""], "expect")
    for measure, regime in (
        ("risk", "With coffee every day"),
        ("reference_risk", "With no coffee"),
    ):
        row = csv_row(one, "risks", estimand="dd", measure=measure)
        median, lower, upper = (round(10 * float(row[end])) for end in ("median", "lower", "upper"))
        dots = "●" * median + "○" * (10 - median)
        expected = (
            f"{regime} on about {median} days? in 10 {dots} .*? from {lower} to {upper} in 10"
        )
        assert re.search(expected, text)


def test_a_pooled_measurement_is_the_persons_own(measured, pages):
    row = csv_row(measured, "effects", participant="P2", estimand="dd")
    text = section(pages(measured)["P2"], "expect")
    assert f"With juice about {float(row['with_median']):.0f} mmHg" in text
    assert f"With no juice about {float(row['without_median']):.0f} mmHg" in text


def test_no_numbers_where_the_data_or_the_fit_give_none(alone, pooled, pages):
    for path, words in (
        (pages(alone)[IDS[2]], "Your diary cannot show"),
        (pages(pooled)[IDS[0]], "no reliable result"),
    ):
        assert words in section(path, "finding")
        assert 'id="expect"' not in path.read_text("utf-8")


def test_a_page_has_the_persons_own_counts_under_each_plan(one, pages):
    text = section(pages(one)[""], "tested")
    for arm, name in (("0", "no coffee"), ("1", "coffee")):
        periods = [row for row in rows_of(one / "periods.csv") if row["assignment"] == arm]
        events, days = (sum(int(row[n]) for row in periods) for n in ("events", "days"))
        assert f"{name} on {events} of {days} days ({events / days:.0%})" in text


def test_both_plans_have_the_datas_names(ratings, pages):
    assert "yoga on some sessions, and usual on others" in section(pages(ratings)[""], "tested")


def test_the_config_can_name_the_control(one):
    result = load_fit(one)
    labels = result.labels.model_copy(update={"control": "decaf"})
    output = result.config.output.model_copy(update={"labels": labels})
    result = replace(result, config=result.config.model_copy(update={"output": output}))
    assert "and decaf on others" in OwnResult(result, result.trials[0]).say("tested")


@pytest.mark.parametrize(
    ("on", "off", "headline", "is_sure"),
    [
        ([6, 5, 6], [1, 0, 1], "For you, coffee probably raises", True),
        ([5, 1, 3], [1, 3, 2], "but your own diary cannot confirm it", False),
        ([1, 1, 2], [2, 3, 1], "but your own diary points the other way", False),
    ],
)
def test_a_page_follows_the_persons_verdict_and_never_says_both(one, on, off, headline, is_sure):
    result = showing(with_outcomes(load_fit(one), on, off), 2, 9)
    # Whatever its warnings, none may call the result clear or unclear.
    vars(result)["warnings"] = [
        Caution(kind, "", "", "", ("",), False) for kind in ("weak_instrument", "few_events")
    ]
    person = OwnResult(result, result.trials[0])
    text = " ".join([person.say("certainty"), *person.limits()])
    assert headline in person.say("headline")
    assert ("larger than chance" in text) == is_sure
    assert bool(re.search("rule out chance|could be chance|firm answer", text)) != is_sure


@pytest.mark.parametrize(
    ("own", "is_from_others"),
    [((-10, -12, -8), False), ((-10, -18, -2), True), ((10, 8, 12), True)],
)
def test_the_headline_says_when_the_result_is_mostly_other_peoples(measured, own, is_from_others):
    """A person's interval as wide as a newcomer's owes nothing to their diary."""
    result = load_fit(measured)
    sizes = {"participant": Estimate(*own), "new_participant": Estimate(-10, -19, -1)}
    effects = [replace(e, difference=sizes.get(e.level, e.difference)) for e in result.effects]
    person = OwnResult(replace(result, effects=effects), result.trials[0])
    assert ("mostly from other people" in person.say("headline")) == is_from_others
