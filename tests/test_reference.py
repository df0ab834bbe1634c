"""The reference is current, and describes every key, column and file."""

import re

from docs import make_reference
from nof1iv_cli.config.tree import all_keys
from nof1iv_cli.results.schema import SIMULATED_TABLES, TABLES
from tests.support import ROOT, complete

KEYS = {key.name: key for section in make_reference.config_sections() for key in section}


def test_the_page_is_current():
    stored = make_reference.PAGE.read_text(encoding="utf-8")
    assert stored == make_reference.page(), "Run `make reference`."


def test_every_key_has_a_meaning():
    assert [name for name, key in KEYS.items() if not key.meaning] == []


def listed_as(name):
    """Follows each "It has the keys of" to the row that describes a key."""
    for holder, key in KEYS.items():
        if shared := re.search("has the keys of `(.*?)`", key.meaning):
            name = re.sub(rf"^{holder}(\.NAME)?\.(?!NAME)", f"{shared[1]}.", name)
    return name


def test_every_key_that_a_config_takes_is_listed():
    paths = {path for config in make_reference.CONFIGS for path in all_keys(config)}
    names = {re.sub(r"^(scenarios|designs)\.0", r"\1", ".".join(path)) for path in paths}
    keys = {name for name in names if not re.search(r"\.NAME$|\.grid\.", name)}
    assert {listed_as(listed_as(name)) for name in keys} == set(KEYS)


def test_every_column_has_a_meaning():
    for table in (*TABLES.values(), *SIMULATED_TABLES.values()):
        assert table.description
        # A mistyped ESTIMATE.PART would be taken for a description of one word.
        assert [column.name for column in table.columns if " " not in column.description] == []


def test_all_that_a_fit_writes_is_listed(tmp_path):
    quick = ("sampler.algorithm=importance", "output.report=false")
    manifest = complete("fit", ROOT / "configs/demo.yaml", tmp_path, *quick)
    columns = (tmp_path / "data/analysed.csv").read_text().splitlines()[0].split(",")
    files = [re.sub(r"^draws/.*", "draws/", name) for name in manifest["files"]]
    page = make_reference.PAGE.read_text(encoding="utf-8")
    assert [name for name in (*files, *manifest, *columns) if f"`{name}`" not in page] == []
