"""The manual stays in step with the code."""

import re

import pytest

from tests.support import ROOT, complete, rows_of

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for link in re.findall(r"\]\((?!http)(\S+?)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if page.name not in readme] == []


def test_the_readmes_diary_gives_an_answer_and_no_warning(tmp_path):
    readme = PAGES[0].read_text(encoding="utf-8")
    for name, kind in (("config.yaml", "yaml"), ("diary.csv", "csv")):
        (tmp_path / name).write_text(re.search(f"```{kind}\n(.*?)```", readme, re.S)[1])
    manifest = complete("fit", tmp_path / "config.yaml", tmp_path / "out", "output.report=false")
    assert manifest["warnings"] == []
    assert float(rows_of(tmp_path / "out/odds_ratios.csv")[0]["or_lower"]) > 1
