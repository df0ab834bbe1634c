"""The manual stays in step with the code."""

import re
from typing import get_args

import pytest
from pydantic import BaseModel

from nof1iv_cli.config.schedule import ScheduleConfig
from nof1iv_cli.results.schema import cell
from nof1iv_cli.workflows.collect import workflow_type
from tests.support import ROOT, complete, rows_of

# Their own keys repeat names that the table has elsewhere.
DESCRIBED_WHOLE = re.compile(
    r"priors\.(alpha|beta).*|other_priors|outcomes\.values|.*\.(grid|heterogeneity)"
)
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def section_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(section_in, get_args(annotation))), None)


def defaults_of(schema, prefix=""):
    for name, field in schema.model_fields.items():
        key, section = prefix + (field.alias or name), section_in(field.annotation)
        if section and not DESCRIBED_WHOLE.fullmatch(key):
            yield from defaults_of(section, f"{key}.")
        else:
            yield key, field.get_default(call_default_factory=True)


def test_one_table_has_every_config_key_and_its_default():
    schema = dict(defaults_of(ScheduleConfig))
    for command in ("plan", "study", "fit"):
        schema |= dict(defaults_of(workflow_type(command).schema))
    listed = {}
    for names, default in re.findall(
        r"^\| (`.*?) \| (.*?) \|", (ROOT / "docs/keys.md").read_text(), re.M
    ):
        first, *rest = re.findall("`(.*?)`", names)
        listed |= dict.fromkeys([first, *(first.rpartition(".")[0] + key for key in rest)], default)
    assert set(listed) == set(schema)
    for key, default in listed.items():
        if re.fullmatch("`[^`]*`", default):
            value = schema[key][0] if isinstance(schema[key], tuple) else schema[key]
            assert default == f"`{cell(value)}`", key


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
