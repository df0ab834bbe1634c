"""Nothing that a blinded trial shares or prints depends on who has which arm."""

import itertools

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import nof1iv_cli as library
from nof1iv_cli.main import app

TWO_ARMS = {"arms": ["Placebo", "Drug"], "periods": 4, "days_per_period": 5}
# Each has a design, the rest of its config, and the days that are filled in so far.
TRIALS = {
    "first_days": (TWO_ARMS, {"model": {"outcome": "continuous"}}, 3),
    # The exposure follows one of the orders exactly, and is reversed under another.
    "exposure": (TWO_ARMS | {"exposure": True}, {"model": {"washout": 2}}, 20),
    "counts": (TWO_ARMS | {"block": 4}, {"model": {"outcome": "count", "washout": 1}}, 12),
    "three_arms": (TWO_ARMS | {"arms": list("ABC"), "periods": 3}, {}, 8),
    "series": (
        TWO_ARMS | {"participants": 4, "periods": 2},
        {"model": {"outcome": "ordinal", "pooling": "meta"}},
        10,
    ),
    "several_outcomes": (
        TWO_ARMS,
        {"outcomes": {"pain": {"type": "continuous"}, "flare": {"type": "binary"}}},
        9,
    ),
}


def simulated_trial(folder, design, config, days):
    library.schedule({"schedule": design, **config}, folder)
    diary, rng = pd.read_csv(folder / "diary.csv"), np.random.default_rng(0)
    for column in diary.columns[3:]:
        values = diary["period"] % 2 if column == "exposure" else rng.integers(2, size=len(diary))
        if column == "pain" or "outcome" in config.get("model", {}):
            # Steady within each period, so that how steady an arm looks depends on the list.
            values = diary["day"] % 3 + 20 * (diary["period"] % 2) + 20
        diary[column] = pd.Series(values, dtype="Int64").where(diary["day"] <= days)
    diary.to_csv(folder / "diary.csv", index=False)
    return folder / "config.yaml"


def each_allowed_list(folder, design):
    """Writes each list in turn over the trial's own."""
    listed, arms = pd.read_csv(folder / "schedule.csv"), design["arms"]
    block = design.get("block", len(arms))
    orders = sorted(set(itertools.permutations(arms * (block // len(arms)))))
    for blocks in itertools.product(orders, repeat=len(listed) // block):
        listed.assign(assignment=sum(blocks, ())).to_csv(folder / "schedule.csv", index=False)
        yield


def printed(config, *options):
    done = CliRunner().invoke(app, ["check", str(config), "--all", *options])
    return done.exit_code, done.output or str(done.exception)


def returned(config):
    found = library.check(config)
    return repr(
        [
            (repr(each), each.notes, each.warnings, each.priors, each.participants.to_csv())
            for each in (found, *found.outcomes.values())
        ]
    )


@pytest.mark.parametrize("name", TRIALS)
def test_a_blind_check_is_the_same_for_any_list_that_the_design_allows(tmp_path, name):
    config = simulated_trial(tmp_path, *TRIALS[name])
    blind, unblinded = set(), set()
    for _ in each_allowed_list(tmp_path, TRIALS[name][0]):
        blind.add((*printed(config), returned(config)))
        unblinded.add(printed(config, "--unblind"))
    ((code, text, _),) = blind
    assert code == 0 and "This check is blind" in text and "as planned" in text
    assert len(unblinded) > 1


def test_a_blind_check_is_the_same_for_any_draw(tmp_path):
    configs = [simulated_trial(tmp_path / name, *TRIALS["series"]) for name in "abc"]
    assert len({printed(config) for config in configs}) == 1


def test_arms_guessed_in_the_diary_are_not_marked_right_or_wrong(tmp_path):
    config = simulated_trial(tmp_path, *TRIALS["first_days"])
    diary = pd.read_csv(tmp_path / "diary.csv")
    diary.assign(assignment=["Drug"] + [None] * 19).to_csv(tmp_path / "diary.csv", index=False)
    assert len({printed(config) for _ in each_allowed_list(tmp_path, TWO_ARMS)}) == 1


def test_a_fault_in_the_list_is_explained_only_when_unblinded(tmp_path):
    config, path = simulated_trial(tmp_path, *TRIALS["first_days"]), tmp_path / "schedule.csv"
    path.write_text(path.read_text().replace("Drug", "Active"))
    with pytest.raises(library.InputError, match="--unblind") as refusal:
        library.check(config)
    assert "Active" not in str(refusal.value) and "line" not in str(refusal.value)
    with pytest.raises(library.InputError, match="Active"):
        library.check(config, unblind=True)
