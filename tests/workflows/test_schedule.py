"""From a drawn schedule, through a filled diary, to an analysis that is as planned."""

import csv
import itertools
import json
import shutil
from collections import Counter

import docx
import numpy as np
import pandas as pd
import pytest
from scipy.stats import chisquare, norm

import nof1iv_cli as library
from nof1iv_cli.listener import NOBODY
from nof1iv_cli.workflows.collect import collect
from nof1iv_cli.workflows.schedule import draw_orders
from tests.support import files_in, rows_of, run_of

DESIGN = {"arms": ["Placebo", "Drug"], "periods": 6, "days_per_period": 4, "seed": 7}
QUICK = {
    "sampler": {"algorithm": "importance", "draws": 200},
    "output": {"report": False},
    "model": {"outcome": "continuous", "comparators": False},
}


def drawn(folder, config=QUICK, **design):
    library.schedule({"schedule": DESIGN | design, **config}, folder)
    return folder / "config.yaml"


def fill(folder, effect=3.0, columns=("outcome",)):
    """Simulates a diary from the list, by a join of its own."""
    rng = np.random.default_rng(0)
    arms = {(r["participant"], r["period"]): r["assignment"] for r in read(folder / "schedule.csv")}
    rows = read(folder / "diary.csv")
    for row in rows:
        is_treated = arms[row["participant"], row["period"]] == "Drug"
        row |= {name: f"{rng.normal(10 + effect * is_treated):.2f}" for name in columns}
    pd.DataFrame(rows).to_csv(folder / "diary.csv", index=False)


def read(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def allowed_orders(arms, periods, block):
    one_block = set(itertools.permutations(list(range(arms)) * (block // arms)))
    return {sum(each, ()) for each in itertools.product(one_block, repeat=periods // block)}


@pytest.mark.parametrize(("arms", "periods", "block"), [(2, 6, 2), (2, 4, 4), (3, 6, 3), (3, 6, 6)])
def test_each_allowed_order_is_equally_likely_for_each_person(arms, periods, block):
    allowed, people = allowed_orders(arms, periods, block), 5
    draws = np.array([draw_orders(people, arms, periods, block, seed) for seed in range(4000)])
    for person in range(people):
        counts = Counter(map(tuple, draws[:, person].tolist()))
        assert set(counts) == allowed
        # Of 20 tests in all, a fair draw fails any with a chance of 2%.
        assert chisquare(list(counts.values())).pvalue > 0.001


@pytest.mark.parametrize("arms", [2, 3, 6])
def test_first_arms_are_balanced_wherever_enrolment_stops(arms):
    for seed in range(20):
        first = draw_orders(17, arms, 2 * arms, arms, seed)[:, 0]
        running = np.cumsum(np.eye(arms)[first], axis=0)
        assert np.ptp(running, axis=1).max() <= 1


def test_the_files_are_as_promised(tmp_path):
    drawn(tmp_path, participants=["p10", "p2"], start="2027-01-30", exposure=True)
    listed, diary = read(tmp_path / "schedule.csv"), read(tmp_path / "diary.csv")
    assert list(listed[0]) == ["participant", "period", "start", "end", "assignment"]
    assert [(r["participant"], r["period"]) for r in listed] == [
        (name, period) for name in ("p2", "p10") for period in "123456"
    ]
    assert [(r["start"], r["end"]) for r in listed[:2]] == [
        ("2027-01-30", "2027-02-02"),
        ("2027-02-03", "2027-02-06"),
    ]
    assert list(diary[4].items()) == [
        ("participant", "p2"),
        ("date", "2027-02-03"),
        ("period", "2"),
        ("outcome", ""),
        ("exposure", ""),
    ]
    assert len(diary) == 48


def test_a_drawn_seed_is_recorded_and_gives_the_same_list_again(tmp_path):
    design = DESIGN | {"participants": 20, "seed": None}
    first, second = (library.schedule({"schedule": design}, tmp_path / name) for name in "ab")
    assert not first.schedule.equals(second.schedule)
    assert f"Seed: {first.seed}\n" in (tmp_path / "a" / "schedule_key.txt").read_text()
    library.schedule({"schedule": design | {"seed": first.seed}}, tmp_path / "again")
    assert read(tmp_path / "again" / "schedule.csv") == read(tmp_path / "a" / "schedule.csv")


@pytest.mark.parametrize(("periods", "is_too_short"), [(2, True), (4, True), (6, False)])
def test_a_design_too_short_to_show_an_effect_is_said_to_be(tmp_path, periods, is_too_short):
    scheduled = library.schedule({"schedule": DESIGN | {"periods": periods}, **QUICK}, tmp_path)
    fill(tmp_path)
    run = run_of("fit", tmp_path / "config.yaml", tmp_path / "out").workflow.trials
    assert ((run.comparison(None).itt.df or 0) < 2) == is_too_short
    assert ("no effect can be shown" in repr(scheduled)) == is_too_short


@pytest.mark.parametrize(("arms", "block"), [("AB", 2), ("AB", 6), ("ABC", 3)])
def test_a_drawn_trial_gets_no_note_on_its_blocks_whoever_drops_out(tmp_path, arms, block):
    config = drawn(tmp_path, participants=40, arms=list(arms), block=block, start="2027-01-04")
    fill(tmp_path)
    diary = pd.read_csv(tmp_path / "diary.csv")
    kept = diary.sample(frac=0.3, random_state=0)
    assert not [note for note in library.check(config, kept, unblind=True).notes if "block" in note]


def test_nothing_is_written_if_any_file_is_in_the_way(tmp_path):
    (tmp_path / "protocol.md").write_text("mine")
    with pytest.raises(library.InputError, match="never overwrites"):
        drawn(tmp_path)
    assert files_in(tmp_path) == {"protocol.md": b"mine"}


@pytest.mark.parametrize(
    ("design", "config", "words"),
    [
        ({"block": 3}, {}, "cannot hold each of 2 arms equally often"),
        ({"block": 4}, {}, "Set periods to 4 or 8"),
        ({"arms": list("ABC"), "periods": 4}, {}, "Set periods to 3 or 6"),
        ({"arms": list("ABC"), "exposure": True}, {}, "assignment only"),
        ({"arms": list("ABC"), "adherence": True}, {}, "needs no adherence"),
        ({"exposure": True, "adherence": True}, {}, "needs only one"),
        ({"window": 5}, {}, "longer than a period of 4"),
        ({}, {"data": {"window": 2}}, "Move it to schedule.window"),
        ({"arms": ["A", "a"]}, {}, "listed twice"),
        ({"participants": ["a", "a"]}, {}, "listed twice"),
        ({"participants": 0}, {}, "a number from 1"),
        ({"participants": 5000, "days_per_period": 100}, {}, "past the limit"),
        ({"start": "04/01/2027"}, {}, "2027-01-04"),
        ({"start": "9999-12-30"}, {}, "calendar ends"),
        ({}, {"model": {"pooling": "meta"}}, "one participant"),
        ({}, {"model": {"washout": 4}}, "leaves no outcome in a period"),
        ({}, {"model": {"rho": 0.2}}, "exposure is none"),
        ({}, {"model": {"covariates": "=A1"}}, "formula"),
        ({}, {"model": {"covariates": "Period"}}, "two things"),
        ({}, {"data": {"path": "mine.csv"}}, "writes its own"),
    ],
)
def test_a_design_that_cannot_be_drawn_is_refused(tmp_path, design, config, words):
    with pytest.raises(library.InputError, match=words):
        drawn(tmp_path, config, **design)
    assert files_in(tmp_path) == {}


@pytest.mark.parametrize("is_resaved", [False, True])
def test_users_text_stays_text_and_reads_back(tmp_path, is_resaved):
    ids, arms = ["=1+1", "007", 'Zoë, "Z"', "@x"], ["-", "+ drug", "NA", "no", "```\n<b>*x*"]
    config = drawn(tmp_path, participants=ids, arms=arms, periods=5)
    fill(tmp_path)
    cells = [cell for row in read(tmp_path / "schedule.csv") for cell in row.values()]
    assert not any(cell.startswith(("=", "+", "-", "@")) for cell in cells)
    assert "<b>" not in (tmp_path / "protocol.md").read_text("utf-8").partition("## Settings")[0]
    if is_resaved:
        # A spreadsheet may drop the apostrophes.
        (tmp_path / "diary.csv").write_bytes(
            (tmp_path / "diary.csv").read_bytes().replace(b"'", b"")
        )
    found = library.check(config, unblind=True)
    assert set(found.participants["participant"]) == set(ids)
    assert found.participants[[f"mean[{arm}]" for arm in arms]].notna().all(axis=None)
    assert found.notes[-1].startswith("The analysis is as planned")


@pytest.mark.parametrize("start", [None, "2027-01-04"])
@pytest.mark.parametrize("step", ["day", "week", "row"])
def test_every_kind_of_step_reads_back(tmp_path, start, step):
    config = drawn(tmp_path, QUICK | {"data": {"step": step}}, start=start)
    assert library.check(config).participants.empty
    fill(tmp_path)
    (person,) = library.check(config, unblind=True).participants.to_dict("records")
    assert (person["days"], person["gaps"]) == (24, 0)
    assert person["mean_on"] - person["mean_off"] == pytest.approx(3, abs=1)


def test_a_blank_diary_is_checked_but_not_fitted(nof1iv, tmp_path):
    model = {"pooling": "meta", "modifiers": "sex", "covariates": "stress"}
    config = drawn(tmp_path, {"model": model}, participants=3, exposure=True)
    assert "None of 72 scheduled days has an outcome yet" in nof1iv("check", config).stdout
    with pytest.raises(library.InputError, match="nothing to fit yet"):
        library.fit(config)


def test_from_the_schedule_to_the_word_file(nof1iv, tmp_path):
    (tmp_path / "design.yaml").write_text(
        "schedule: {participants: 5, arms: [Placebo, Drug], periods: 4, days_per_period: 5,"
        " start: 2027-01-04, seed: 7}\n"
        "model: {outcome: continuous, pooling: meta, comparators: no}\n"
        "sampler: {chains: 2, draws: 500}\n"
    )
    trial = tmp_path / "trial"
    nof1iv("schedule", "design.yaml", "--out", "trial", cwd=tmp_path)
    drawn_config = (trial / "config.yaml").read_bytes()
    assert "Drug" not in (trial / "diary.csv").read_text()
    fill(trial, effect=3)

    assert "100 have an outcome that counts" in nof1iv("check", trial / "config.yaml").stdout
    assert "as planned in" in " ".join(
        nof1iv("fit", trial / "config.yaml", "--jobs", 1).stdout.split()
    )
    nof1iv("report", trial / "results", "--docx")

    assert (trial / "config.yaml").read_bytes() == drawn_config
    results = library.load(trial / "results")
    findings, effects = (
        table.query("level == 'population' and model == 'nco'")
        for table in (results.findings, results.effects)
    )
    assert findings[["arm", "against", "verdict", "direction"]].to_numpy().tolist() == [
        ["Drug", "Placebo", "shown", "rise"]
    ]
    (effect,) = effects.query("estimand == 'dd'").itertuples()
    joined = pd.read_csv(trial / "diary.csv").merge(pd.read_csv(trial / "schedule.csv"))
    means = joined.groupby("assignment")["outcome"].mean()
    assert effect.median == pytest.approx(means["Drug"] - means["Placebo"], abs=effect.sd)
    words = " ".join(p.text for p in docx.Document(trial / "results/manuscript.docx").paragraphs)
    for text in ("The analysis was as planned", "blocks of 2", "Placebo", f"+{effect.median:.2f}"):
        assert text in words


def test_from_a_window_and_adherence_through_a_blind_diary_to_the_word_file(nof1iv, tmp_path):
    design = {"periods": 12, "days_per_period": 14, "start": "2027-01-04"}
    config = drawn(tmp_path, QUICK | {"output": {}}, window=5, adherence=True, **design)
    drawn_config, diary = config.read_bytes(), pd.read_csv(tmp_path / "diary.csv")
    assert list(diary) == ["participant", "date", "period", "outcome", "adherence"]
    assert (len(diary), *diary.date[[0, 4, 5]]) == (60, "2027-01-13", "2027-01-17", "2027-01-27")
    protocol = " ".join((tmp_path / "protocol.md").read_text().split())
    for text in ("last 5 days of each period", "under Drug, and 0 under Placebo", "2.5 / sqrt(t)"):
        assert text in protocol

    # Whoever fills in the diary knows only whether a tablet was taken. It acts if it is the drug.
    rng, arms = np.random.default_rng(0), pd.read_csv(tmp_path / "schedule.csv")
    is_taken = rng.random(len(diary)) < 0.75
    acts = is_taken & (diary.merge(arms).assignment == "Drug")
    diary["adherence"] = np.where(is_taken, "yes", "no")
    diary["outcome"] = rng.normal(10 + 4 * acts).round(2)
    diary.to_csv(tmp_path / "diary.csv", index=False)

    assert "This check is blind" in nof1iv("check", config).stderr
    results = library.fit(config, jobs=1)
    results.save(tmp_path / "results")
    nof1iv("report", tmp_path / "results", "--docx")
    assert config.read_bytes() == drawn_config
    assert results.findings.verdict.tolist() == ["shown"]
    assert not [one for one in results.result.warnings if "missing" in one.kind]
    (effect,) = results.effects.query("estimand == 'dd' and model == 'nco'").itertuples()
    assert effect.lower < 4 < effect.upper
    assert results.periods.exposed.sum() == acts.sum()
    words = " ".join(p.text for p in docx.Document(tmp_path / "results/manuscript.docx").paragraphs)
    for text in ("as planned", "last 5 days", "dherence"):
        assert text in words

    # After 8 of 12 periods, the look is as planned, and its level is that of two thirds.
    early = library.fit(config, overrides=["data.until=2027-04-25"], jobs=1).result
    assert early.dataset.protocol.is_as_planned
    (finding,) = early.findings
    assert finding.significance == pytest.approx(2 * norm.cdf(-2.5 / np.sqrt(8 / 12)))
    assert finding.may_stop == (early.comparison(None).itt.p_value < finding.significance)


def verdict_on(config, *overrides):
    return library.check(config, overrides=overrides, unblind=True).notes[-1]


def test_what_differs_from_the_protocol_is_listed(tmp_path):
    config = drawn(tmp_path)
    assert "is as planned" in verdict_on(config, "sampler.draws=50", "output.labels.unit=kg")
    found = verdict_on(config, "model.washout=1", "data.until=20", "priors.beta1.sd=0.5")
    assert found.partition("): ")[2].split("; ") == [
        "model.washout is 1 (planned: 0)",
        "priors.beta1.sd is 0.5 (planned: not set).",
    ]


def test_another_list_is_a_departure_and_another_file_of_it_is_not(tmp_path):
    config, path = drawn(tmp_path), tmp_path / "schedule.csv"
    listed = pd.read_csv(path)
    listed[::-1].to_csv(path, sep=";", index=False)
    assert "is as planned" in verdict_on(config)
    listed.assign(assignment=listed["assignment"].to_numpy()[[1, 0, 2, 3, 4, 5]]).to_csv(path)
    assert "data.schedule is another list" in verdict_on(config)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("## Design", "Approved by the ethics committee.\n\n## Design", "is as planned"),
        ("\n", " \r\n", "is as planned"),
        ("washout: 0", "washout: 1", "no longer match their hash"),
        ("```yaml", "", "is damaged"),
    ],
)
def test_the_hash_guards_the_settings_and_not_the_prose(tmp_path, old, new, words):
    config, path = drawn(tmp_path), tmp_path / "protocol.md"
    path.write_bytes(path.read_bytes().replace(old.encode(), new.encode()))
    assert words in verdict_on(config)


def test_a_protocol_of_the_users_own_is_left_alone(tmp_path):
    config = drawn(tmp_path)
    (tmp_path / "protocol.md").write_text("# My protocol\n")
    assert library.check(config).settings.data.protocol is None


def test_a_change_of_the_primary_outcome_is_a_departure(tmp_path):
    outcomes = {"pain": {"type": "continuous", "primary": True}, "sleep": {"type": "continuous"}}
    config = drawn(tmp_path, {"outcomes": outcomes})
    assert "is as planned" in verdict_on(config)
    fill(tmp_path, columns=outcomes)
    switched = ("outcomes.pain.primary=false", "outcomes.sleep.primary=true")
    assert "outcomes.sleep.primary is true (planned: false)" in verdict_on(config, *switched)


def test_shards_and_verify_need_only_the_stored_files(tmp_path):
    config, out = drawn(tmp_path / "trial", participants=2), tmp_path / "out"
    fill(config.parent)
    for shard in (1, 2):
        run_of("fit", config, out).do_shard(shard, 2)
    shutil.rmtree(config.parent)
    (manifest,) = collect(out, NOBODY)
    assert manifest["protocol"]["as_planned"]
    moved = out.rename(tmp_path / "moved")
    assert not library.verify(moved, jobs=1).differences
    stored = moved / "data" / "analysed.json"
    stored.write_bytes(stored.read_bytes().replace(b"Drug", b"Placebo", 1))
    assert "analysed.json" in library.verify(moved, jobs=1).differences[0]


def test_a_frame_takes_a_schedule_even_of_its_own_name(tmp_path):
    config = drawn(tmp_path)
    fill(tmp_path)
    schedule = (tmp_path / "schedule.csv").rename(tmp_path / "frame.csv")
    diary = pd.read_csv(tmp_path / "diary.csv")
    results = library.fit(config, diary, overrides=[f"data.schedule={schedule}"], jobs=1)
    results.save(tmp_path / "out")
    schedule.unlink()
    assert library.load(tmp_path / "out").result.dataset.protocol.is_as_planned
    assert json.loads((tmp_path / "out" / "manifest.json").read_text())["protocol"]["as_planned"]
    assert rows_of(tmp_path / "out" / "findings.csv")[0]["arm"] == "Drug"
