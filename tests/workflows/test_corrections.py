"""What `verify` does with a folder from before 0.3.0."""

import json

import pytest
import yaml

import nof1iv_cli as nof1iv
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.load import load_config, load_stored_config
from nof1iv_cli.results.storage.manifest import file_hash
from nof1iv_cli.workflows.fit import FitWorkflow
from nof1iv_cli.workflows.sensitivity import SensitivityWorkflow
from tests.support import REFERENCE, ROOT

INPUTS = ROOT / "tests" / "inputs"
QUICK = {"algorithm": "importance", "chains": 2, "draws": 200, "retries": 0}


@pytest.mark.parametrize("kind", [FitWorkflow, SensitivityWorkflow])
def test_only_an_older_folder_is_rerun_without_any_correlated_baselines(kind):
    def baselines(load):
        config = load(ROOT / "tests/format_1/config.yaml", FitConfig)
        tasks = (task for task in kind(config).tasks() if task.analysis.pooling == "meta")
        return {task.analysis.model.baselines for task in tasks}

    assert baselines(load_stored_config) == {"independent"}
    assert baselines(load_config) == {"independent", "correlated"}


def as_if_from(version, folder):
    """Its numbers stay today's, so only a named correction can keep it from verifying."""
    config = yaml.safe_load((folder / "config.yaml").read_text())
    del config["model"]["baselines"]
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    manifest = json.loads((folder / "manifest.json").read_text())
    for section in ("inputs", "files"):
        manifest[section] = {name: file_hash(folder / name) for name in manifest[section]}
    manifest["version"] = manifest["versions"]["nof1iv"] = version
    (folder / "manifest.json").write_text(json.dumps(manifest))


@pytest.mark.parametrize(
    ("data", "model", "preset", "named"),
    [
        (INPUTS / "dropout.csv", {"missing_weight": 3}, "application", ["dropout"]),
        (INPUTS / "dropout.csv", {}, "application", []),
        (REFERENCE / "nco_42.csv", {"missing_weight": 3}, "simulation", []),
        (REFERENCE / "nco_42.csv", {"cross_check": True}, "simulation", ["preset simulation"]),
        (
            INPUTS / "three_cycles.csv",
            {"outcome": "continuous", "pooling": "meta", "serial": "none"},
            "robust",
            ["pooled measurement"],
        ),
    ],
)
def test_a_correction_is_named_only_where_it_applies(tmp_path, data, model, preset, named):
    config = {
        "data": {"columns": {"exposure": "none"} if "outcome" in model else {}},
        "model": {"comparators": False, "cross_check": False} | model,
        "priors": {"preset": preset},
        "sampler": QUICK,
        "output": {"report": False},
    }
    nof1iv.fit(config, data, out=tmp_path, jobs=1)
    as_if_from("0.2.0", tmp_path)
    differences = nof1iv.verify(tmp_path, jobs=1).differences
    assert len(differences) == len(named)
    for words, difference in zip(named, differences, strict=True):
        assert words in difference
        assert "That is a correction" in difference
