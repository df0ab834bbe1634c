"""Nothing that a blinded trial shares or prints depends on who has which arm."""

import hashlib
import itertools
import os
import re
import shutil
from pathlib import Path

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


def test_the_shared_files_hold_no_seed_and_no_hash_that_a_guess_could_match(tmp_path):
    design, shared = TWO_ARMS | {"seed": 918273645546372}, []
    for name in "ab":
        scheduled = library.schedule({"schedule": design}, tmp_path / name)
        files = ("protocol.md", "config.yaml", "diary.csv")
        shared.append("".join((tmp_path / name / file).read_text() for file in files))
        assert "918273645546372" not in shared[-1] + repr(scheduled)
    # The list is the same, so a hash that both have would follow from the list alone.
    first, second = (set(re.findall("[0-9a-f]{64}", text)) for text in shared)
    assert len(first) == 2 and not first & second


@pytest.mark.skipif(os.name == "nt", reason="Windows has no modes")
def test_only_the_owner_can_read_the_list_and_its_key(tmp_path):
    library.schedule({"schedule": TWO_ARMS}, tmp_path)
    for name in ("schedule.csv", "schedule_key.txt"):
        assert (tmp_path / name).stat().st_mode & 0o077 == 0


def test_a_reader_can_prove_the_list_with_plain_hashes(tmp_path):
    library.schedule({"schedule": TWO_ARMS}, tmp_path)
    for name, stated_in in (
        ("schedule_key.txt", "protocol.md"),
        ("schedule.csv", "schedule_key.txt"),
    ):
        digest = hashlib.sha256((tmp_path / name).read_bytes()).hexdigest()
        assert digest in (tmp_path / stated_in).read_text()


@pytest.mark.parametrize(("seed", "is_noted"), [(None, False), (20270104, True), (10**14, False)])
def test_a_seed_that_can_be_guessed_is_noted(seed, is_noted):
    assert (
        "to guess" in repr(library.schedule({"schedule": TWO_ARMS | {"seed": seed}}))
    ) == is_noted


def protocol_verdict(folder, *overrides):
    return library.check(folder / "config.yaml", overrides=overrides, unblind=True).notes[-1]


def test_the_list_is_unproven_without_its_own_key(tmp_path):
    for name in "ab":
        library.schedule({"schedule": TWO_ARMS | {"seed": 1}}, tmp_path / name)
    (tmp_path / "a" / "schedule_key.txt").replace(tmp_path / "b" / "schedule_key.txt")
    assert "unproven, with no readable schedule_key.txt" in protocol_verdict(tmp_path / "a")
    assert "is not this protocol's" in protocol_verdict(tmp_path / "b")


def test_a_protocol_of_version_0_3_0_still_proves_its_list(tmp_path):
    trial = shutil.copytree(Path(__file__).parents[1] / "inputs" / "trial_0_3_0", tmp_path / "a")
    assert "model.serial is flexible (planned: ar1)" in protocol_verdict(trial)
    paper = "model.assumptions=paper"
    verdicts = [protocol_verdict(trial, paper) for _ in each_allowed_list(trial, TWO_ARMS)]
    assert sum("another list" in verdict for verdict in verdicts) == 3
    assert sum("is as planned" in verdict for verdict in verdicts) == 1


@pytest.mark.parametrize("name", ["rating", "two_ratings"])
def test_a_graded_plan_of_version_0_3_0_is_met_only_by_its_own_model(name):
    trial = Path(__file__).parents[1] / "inputs" / "trial_0_3_0" / name
    assert "model.period_noise is left to the data (planned: false)" in protocol_verdict(trial)
    earlier = ["model.period_noise=false", "model.period_effects=false", "model.type=nco"]
    earlier += [f"priors.{beta}={{mean: 0, sd: 2}}" for beta in ("beta1", "beta2")]
    assert "is as planned" in protocol_verdict(trial, *earlier, "priors.rho=uniform")


def test_what_the_data_settle_is_no_departure_but_a_later_choice_is(tmp_path):
    design = TWO_ARMS | {"participants": 4, "periods": 2, "days_per_period": 40, "exposure": True}
    library.schedule({"schedule": design, "model": {"pooling": "meta"}}, tmp_path)
    diary, rng = pd.read_csv(tmp_path / "diary.csv"), np.random.default_rng(0)
    on_drug = diary.merge(pd.read_csv(tmp_path / "schedule.csv"))["assignment"] == "Drug"
    diary["exposure"] = (rng.random(len(diary)) < 0.2 + 0.6 * on_drug).astype(int)
    diary["outcome"] = diary["exposure"].shift(fill_value=0)
    diary.to_csv(tmp_path / "diary.csv", index=False)
    found = library.check(tmp_path / "config.yaml", unblind=True)
    assert found.settings.model.assumptions == "robust"
    assert "co (carryover" in found.model["type"] and "each period" in found.model["terms"]
    assert "is as planned" in found.notes[-1]
    chosen = protocol_verdict(tmp_path, "model.type=nco", "model.period_effects=false")
    assert chosen.count("(planned: left to the data)") == 2
