import re
from base64 import b64decode
from xml.etree import ElementTree

import pytest
from playwright.sync_api import sync_playwright

from tests.report.pages import EXPOSURE, IDS, OUTCOME

OFFLINE = (
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
)


@pytest.fixture(scope="module")
def browser(tool):
    path = tool("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFFLINE)


@pytest.fixture
def phone(browser):
    page = browser.new_page(viewport={"width": 320, "height": 640}, offline=True)
    yield page
    page.close()


def unfold(page):
    page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")


@pytest.mark.parametrize("results", ["one", "alone", "pooled", "no_events", "ratings", "measured"])
def test_the_page_stands_alone_and_fits_a_phone(phone, results, request, tmp_path):
    lone = tmp_path / "report.html"
    lone.write_bytes((request.getfixturevalue(results) / "report.html").read_bytes())
    complaints, requests = [], []
    phone.on("console", lambda message: complaints.append(message.text))
    phone.on("pageerror", complaints.append)
    phone.on("request", lambda sent: requests.append(sent.url))
    phone.goto(lone.as_uri())
    unfold(phone)

    assert complaints == []
    assert [url for url in requests if not url.startswith("data:")] == [lone.as_uri()]
    assert phone.evaluate("document.documentElement.scrollWidth") <= 320
    images = phone.evaluate("[...document.images].map(i => [i.naturalWidth, i.alt])")
    assert len(images) >= 5
    assert all(width > 0 and any(map(str.isdigit, alt)) for width, alt in images)
    assert phone.evaluate("[...document.links].every(a => document.querySelector(a.hash))")


def test_markup_in_a_label_or_an_id_is_shown_as_text(phone, alone):
    phone.goto((alone / "report.html").as_uri())
    unfold(phone)

    assert phone.locator("#bold, #italic, #under").count() == 0
    assert phone.title() == phone.inner_text("h1") == f"Effect of {EXPOSURE} on {OUTCOME}"
    assert set(IDS) <= set(phone.locator("td").all_inner_texts())
    diary = phone.locator("img[alt^=Calendar]")
    assert OUTCOME in diary.get_attribute("alt")
    image = ElementTree.fromstring(b64decode(diary.get_attribute("src").partition(",")[2]))
    assert {*IDS, "2024-01-01 to 2024-02-11"} <= set(image.itertext())


@pytest.mark.parametrize("results", ["one", "alone", "ratings", "measured", "three_arms"])
def test_a_participants_page_fits_a_phone_and_one_sheet(phone, pages, results, request):
    phone.goto(next(iter(pages(request.getfixturevalue(results)).values())).as_uri())
    assert phone.evaluate("document.documentElement.scrollWidth") <= 320
    assert phone.evaluate("document.images[0].naturalWidth") > 0
    assert phone.locator("#bold, #italic, #under").count() == 0
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type\s*/Page\b", phone.pdf(format=paper))) == 1
