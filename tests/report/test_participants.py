import json
import re
from base64 import b64decode
from html import unescape

from tests.report.pages import IDS, contents, csv_row, section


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
    assert f"With juice planned about {float(row['with_median']):.1f} mmHg" in text
    assert f"Without about {float(row['without_median']):.1f} mmHg" in text
    assert "the study as a whole" in section(pages(measured)["P2"], "certainty")


def test_no_numbers_where_the_data_or_the_fit_give_none(alone, pooled, pages):
    for path, words in (
        (pages(alone)[IDS[2]], "Your diary cannot show"),
        (pages(pooled)[IDS[0]], "no reliable result"),
    ):
        assert words in section(path, "finding")
        assert 'id="expect"' not in path.read_text("utf-8")
