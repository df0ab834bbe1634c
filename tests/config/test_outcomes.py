"""The `outcomes` section, and the config that each outcome gets."""

from pathlib import Path, PureWindowsPath

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nof1iv_cli.config.fit import FitConfig, folder_of
from nof1iv_cli.config.load import dump_config, load_config
from nof1iv_cli.errors import InputError

OUTCOMES = {
    "flare": {"values": {"at_least": 3}},
    "pain": {"type": "ordinal", "better": "lower", "important_difference": 2, "primary": True},
    "sleep": {"type": "continuous", "label": "time asleep", "unit": "hours"},
}


def config_of(*overrides, outcomes=OUTCOMES):
    return load_config({"data": {"path": "d.csv"}, "outcomes": outcomes}, FitConfig, overrides)


@pytest.mark.parametrize("shared", [(), ("model.serial=ar1",), ("priors.preset=application",)])
def test_an_outcome_has_the_config_of_a_run_alone_and_keeps_it_when_stored(shared, tmp_path):
    alone = {
        "flare": ["data.values.outcome.at_least=3", "output.labels.outcome=flare"],
        "pain": [
            *("model.outcome=ordinal", "model.better=lower", "model.important_difference=2"),
            "output.labels.outcome=pain",
        ],
        "sleep": [
            *("model.outcome=continuous", "output.labels.outcome=time asleep"),
            "output.labels.unit=hours",
        ],
    }
    config = config_of(*shared)
    (tmp_path / "stored.yaml").write_text(dump_config(config))
    stored = load_config(tmp_path / "stored.yaml", FitConfig)
    assert list(config.outcomes) == list(stored.outcomes) == ["pain", "flare", "sleep"]
    for name, own in alone.items():
        expected = config_of(*shared, *own, f"data.columns.outcome={name}", outcomes={})
        assert config.alone(name) == stored.alone(name) == expected


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("model.outcome=ordinal", "as outcomes.NAME.type"),
        ("model.better=lower", "as outcomes.NAME.better"),
        ("model.important_difference=0.1", "as outcomes.NAME.important_difference"),
        ("data.values.outcome.at_most=1", "as outcomes.NAME.values"),
        ("output.labels.unit=kg", "as outcomes.NAME.unit"),
        ("data.columns.outcome=y", "data.columns.outcome is for a single outcome"),
        ("outcomes.sleep.primary=true", "Mark only one"),
        ("outcomes.PAIN.type=count", "would share a folder"),
        ("outcomes.flare.important_difference=2", 'outcome "flare": important_difference is 2'),
        ("data.duplicates=mean", "Set outcomes.flare.type to another type"),
        ("outcomes.pain.typ=count", 'Did you mean "type"'),
    ],
)
def test_a_clash_is_refused_with_its_remedy(override, words):
    with pytest.raises(InputError, match=words):
        config_of(override)


def test_a_setting_need_only_suit_the_outcomes_that_there_are():
    config = config_of("data.duplicates=mean", outcomes={"pain": {"type": "ordinal"}})
    assert config.alone("pain").data.duplicates == "mean"


def test_an_ordinary_name_is_its_folders():
    for name in ("pain", "rescue_tablets", "Pain (0-10)", "Übelkeit", "q1.a"):
        assert folder_of(name) == f"outcomes/{name}"


@given(
    st.text(min_size=1) | st.sampled_from(["..", "a/b", "C:x", "nul", "com1.a", "a.", "x" * 300])
)
def test_any_name_gives_one_portable_folder(name):
    path = PureWindowsPath(folder_of(name))
    assert path.parts == Path(folder_of(name)).parts == ("outcomes", path.name)
    assert path.name.isprintable() and not set(path.name) & set('<>:"|?*')
    assert path.name == path.name.strip(". ") and len(path.name.encode()) < 255
    assert path.name.partition(".")[0].upper() not in ("NUL", "COM1")


def test_an_outcome_named_count_is_no_tally_of_rows_for_the_others():
    config = config_of(outcomes={"Count": {"type": "count"}, "flare": {}})
    assert config.alone("flare").data.columns.count == "none"
