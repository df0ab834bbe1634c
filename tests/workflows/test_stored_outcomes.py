"""A folder that version 0.3.0 wrote, with three arms, a modifier and three outcomes."""

import pandas as pd
import pytest

import nof1iv_cli
from nof1iv_cli.results import manifest as manifests
from nof1iv_cli.workflows.verify import unfounded_tables, with_their_files
from tests.support import ROOT

STORED = ROOT / "tests" / "format_1_outcomes"
PAIRS = [("Low", "Placebo"), ("High", "Placebo"), ("High", "Low")]


def test_it_is_as_it_was_written():
    (manifest,) = manifests.read_all(STORED)
    assert manifest["version"] == "0.3.0"
    assert manifests.altered_files(STORED, with_their_files(STORED, manifest)) == {}
    assert list(unfounded_tables(STORED, manifest)) == []


def test_it_opens_whole():
    results = nof1iv_cli.load(STORED)
    assert list(results.outcomes) == ["pain", "rescue_tablets", "sleep_hours"]
    for name, own in results.outcomes.items():
        stored = pd.read_csv(STORED / "outcomes" / name / "effects.csv")
        assert list(own.effects["median"]) == pytest.approx(list(stored["median"]))
        found = results.findings.query("outcome == @name and level == 'population'")
        assert list(zip(found["arm"], found["against"], strict=True)) == PAIRS
        assert set(own.arms["arm"]) == {"Placebo", "Low", "High"}
        assert set(own.subgroups["value"]) == {"F", "M"}
        assert own.draws().posterior["beta1"].sizes["arm"] == 2
