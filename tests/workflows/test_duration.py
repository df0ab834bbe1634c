"""`check` says when a run is likely to be long."""

import pytest

from nof1iv_cli.config.load import load_config, sections_of
from nof1iv_cli.workflows.check import examine, schema_of
from tests.support import ROOT


def note_of(example, *overrides, jobs=2):
    path = ROOT / "configs" / f"{example}.yaml"
    config = load_config(path, schema_of(sections_of(path)), overrides)
    notes = examine(config, jobs=jobs).notes
    return next((note for note in notes if "this run may take" in note), None)


@pytest.mark.parametrize("example", ["demo", "ordinal", "continuous", "export"])
def test_one_persons_fit_gets_no_note(example):
    assert note_of(example, jobs=1) is None


def test_a_long_fit_gets_remedies_that_apply_and_that_end_the_note():
    note = note_of("series", jobs=1)
    assert "min on 1 core" in note and "one model.type" in note
    assert "replicates" not in note
    assert "importance" in note_of("series", "model.pooling=none", "sampler.draws=20000")
    assert "importance" not in note_of("series", "model.pooling=meta", "sampler.draws=5000")
    assert note_of("series", "sampler.draws=250", "model.type=nco", jobs=1) is None
    assert note_of("series", jobs=16) is None


def test_a_study_goes_by_its_replicates():
    assert note_of("study_small", "replicates=5") is None
    assert "fewer replicates" in note_of("study_small", "replicates=1000")
    assert "hours" in note_of("study_paper")
