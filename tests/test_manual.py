"""The manual stays in step with the code."""

import json
import re

import pytest
from typer.testing import CliRunner

from nof1iv_cli.main import app
from tests.support import ROOT, rows_of

README = ROOT / "README.md"
MANUAL = sorted((ROOT / "docs").glob("*.md"))
PAGES = sorted(ROOT.glob("*.md")) + MANUAL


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


def test_the_readme_links_to_every_page():
    linked = re.findall(r"\]\(([\w/.-]+)", README.read_text(encoding="utf-8"))
    assert set(PAGES) - {ROOT / name for name in linked} == {README}


def test_the_manual_stays_short():
    assert len(MANUAL) <= 14


def test_every_page_that_the_program_cites_exists():
    sources = [*(ROOT / "nof1iv_cli").rglob("*"), *(ROOT / "configs").glob("*.yaml")]
    for source in sources:
        if source.suffix in (".py", ".yaml", ".jinja"):
            for name in re.findall(r"docs/[\w-]+\.md", source.read_text(encoding="utf-8")):
                assert (ROOT / name).exists(), source


def test_the_readmes_finding_is_the_one_that_the_first_guide_prints():
    finding = re.search("```text\n(.*?)```", README.read_text(encoding="utf-8"), re.S)[1]
    assert f"```text output\n{finding}" in (ROOT / "docs/first-fit.md").read_text(encoding="utf-8")


def test_the_readmes_two_commands_give_an_answer_and_no_warning(tmp_path, monkeypatch):
    readme = README.read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    for name, content in re.findall(r'title="(.*?)"\n(.*?)```', readme, re.S):
        (tmp_path / name).write_text(content)
    for command in re.findall(r"^nof1iv \w+ config.yaml", readme, re.M):
        assert CliRunner().invoke(app, command.split()[1:]).exit_code == 0, command
    assert json.loads((tmp_path / "results/manifest.json").read_text("utf-8"))["warnings"] == []
    assert float(rows_of(tmp_path / "results/odds_ratios.csv")[0]["or_lower"]) > 1
