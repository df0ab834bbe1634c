import numpy as np
import pandas as pd
import pytest

import nof1iv_cli as library
from nof1iv_cli.cli.show_check import show
from nof1iv_cli.config.load import load_config, sections_of
from nof1iv_cli.workflows.check import examine, schema_of
from tests.data.diary import table, text, with_column
from tests.support import ROOT

CONFIG = "data: {path: trial.csv, values: {outcome: {at_least: 1}}}\n"


def test_check_shows_what_was_read(nof1iv, tmp_path):
    rows = with_column("participant", ["[red]\x1b[1mA"] * 6)
    for row in rows[1:]:
        row[0] = "/".join(reversed(row[0].split("-")))
    (tmp_path / "trial.csv").write_text("Title\n" + text(with_column("w", "132456", rows), ";"))
    (tmp_path / "config.yaml").write_text(CONFIG)

    done = nof1iv("check", tmp_path / "config.yaml", "--set", "model.covariates=w")

    shown = [" ".join(line.split()) for line in done.stdout.splitlines()]
    for line in (
        "trial.csv: semicolon-separated text in UTF-8.",
        "time date dates in the order day/month/year",
        "covariate w numbers from 1 to 6",
        'outcome 1 "1" 2',
        "outcome missing blank 1",
        r"[red]\x1b[1mA 2024-01-29 2024-02-04 6 1 1",
        r"[red]\x1b[1mA 2/5 (40%) 2/3 (67%) 1/2 (50%) 3/5 (60%)",
    ):
        assert line in shown
    assert [line.partition(".")[0] for line in done.stderr.splitlines()] == [
        "Note: Skipped line 1: above the header",
        "Warning: Effect and time cannot be told apart",
        "Warning: Very few events, or very few days without one",
        "Warning: Weak instrument",
        "Warning: Much missing data",
    ]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["config.yaml", "trial.csv"]


def test_bad_data_exits_2_with_nothing_on_standard_output(nof1iv, tmp_path):
    (tmp_path / "trial.csv").write_text(text().replace("30,1,1,0", "30,1,1,maybe"))
    (tmp_path / "config.yaml").write_text(CONFIG)
    done = nof1iv("check", tmp_path / "config.yaml", code=2)
    assert done.stderr.startswith('trial.csv, line 3: column "exposure" has "maybe"')
    assert done.stdout == ""


def shown(capsys, config, *overrides, in_full=False):
    show(examine(load_config(config, schema_of(sections_of(config)), overrides)), in_full)
    out, err = capsys.readouterr()
    return [" ".join(line.split()) for line in (out + err).splitlines()]


def test_check_shows_what_will_be_fitted(capsys):
    demo = ROOT / "configs" / "demo.yaml"
    lines = shown(
        capsys, demo, "model={assumptions: paper, confounding: negative}", "priors.beta1.sd=0.7"
    )
    assert any(line.startswith("confounding negative (") for line in lines)
    # 3 of the 21 days assigned 0 are exposed, and inverse-Phi(3.5 / 22) is -1.00.
    expected = {"alpha0 normal: mean -1, sd 1", "beta1 normal: mean 0, sd 0.7"}
    assert expected | {"rho uniform from -0.998 to 0", "cross-check the robust model"} <= set(lines)
    lines = shown(capsys, demo, "data.columns.exposure=none", "model.washout=2")
    assert {"confounding none", "terms period noise and a washout of 2 days"} <= set(lines)
    assert not any(line.startswith(("alpha", "cross-check")) for line in lines)


@pytest.mark.parametrize("baselines", ["correlated", "independent"])
def test_correlated_baselines_show_among_the_priors(baselines):
    config = {"model": {"pooling": "meta", "baselines": baselines}}
    priors = library.check(config, ROOT / "tests" / "reference" / "series_8x42.csv").priors
    assert any("rho_between" in names for names in priors) == (baselines == "correlated")


def test_check_shows_arms_modifiers_blocks_and_each_outcome(tmp_path, capsys):
    diary = table(
        participant="aaabbb",
        period="123123",
        assignment=["Placebo", "Low", "High", "High", "Placebo", "Low"],
        sex=["F", "", "", "M", "", ""],
        pain=[6, 4, 1, 2, 7, 4],
        slept="011100",
    )
    (tmp_path / "trial.csv").write_text(diary)
    (tmp_path / "config.yaml").write_text(
        "data: {path: trial.csv, values: {assignment: {arms: [Placebo, Low, High]}},"
        " randomisation: {block: 3}, until: 3}\n"
        "model: {pooling: meta, modifiers: sex, period_effects: yes}\n"
        "outcomes: {pain: {type: continuous, better: lower}, slept: {}}"
    )
    lines = shown(capsys, tmp_path / "config.yaml")
    assert {
        'assignment 2 "High" 2',
        'modifier sex people with "F" (1) and "M" (1); the first is the',
        "Placebo 2 2 6.5",
        "Low 2 2 0.5",
        "randomisation in blocks of 3 periods",
        "interim look until occasion 3",
        "terms a level for each period",
        "better lower",
        "Outcome: slept",
    } <= set(lines)
    assert lines.count("randomisation in blocks of 3 periods") == 1


def test_check_shows_adherence_the_window_and_who_stopped(tmp_path, capsys):
    diary = pd.read_csv(ROOT / "tests" / "inputs" / "windowed_series.csv")
    diary.drop(columns="exposure").to_csv(tmp_path / "trial.csv", index=False)
    (tmp_path / "config.yaml").write_text(
        "data: {path: trial.csv, window: 7, columns: {adherence: taken}}\n"
        "model: {outcome: continuous}"
    )
    lines = shown(capsys, tmp_path / "config.yaml")
    assert "window the last 7 days of each period" in lines
    assert "3,528 on which none was due" in " ".join(lines)
    assert "3 participants stopped early: P3, P8, P11." in " ".join(lines)
    taken = diary[(diary.participant == "P1") & (diary.assignment == 1)].taken.mean()
    assert any(line.startswith("P1 ") and line.endswith(f" {taken:.4g} 0") for line in lines)


def test_five_hundred_people_fit_on_two_screens(tmp_path, capsys):
    rng, days = np.random.default_rng(0), np.tile(np.arange(14), 500)
    ids = np.repeat([f"P{number // 2}{'.' * (number % 2)}" for number in range(500)], 14)
    exposure, outcome = rng.integers(2, size=(2, 7000))
    content = table(
        participant=ids, day=days, assignment=days // 7, exposure=exposure, outcome=outcome
    )
    (tmp_path / "trial.csv").write_text(content)
    (tmp_path / "config.yaml").write_text(CONFIG)
    lines = shown(capsys, tmp_path / "config.yaml")
    assert len(lines) <= 90 and "Median 0 13 14 0 0" in lines
    assert "P249. 0 13 14 0 0" in shown(capsys, tmp_path / "config.yaml", in_full=True)


@pytest.mark.parametrize(
    ("name", "fault"), [("study_small", "replicates=0"), ("plan", "plan.power=2")]
)
def test_a_study_and_a_plan_are_checked_too(capsys, name, fault):
    config = ROOT / "configs" / f"{name}.yaml"
    assert shown(capsys, config)[0].startswith(f"The config of a {name.partition('_')[0]}")
    assert len(library.check(config).scenarios) > 1
    with pytest.raises(library.InputError, match=fault.partition("=")[0]):
        library.check(config, overrides=[fault])


def test_python_gets_the_same_findings():
    found = library.check(ROOT / "configs" / "demo.yaml")
    (person,) = found.participants.to_dict("records")
    assert (person["events"], person["days"], person["exposed_off"]) == (10, 42, 3 / 21)
    assert found.priors["beta1"] == "Student's t: 3 degrees of freedom, scale 1"
    assert "Confounding: either" in repr(found)


def test_days_to_come_raise_no_warning_of_missing_data():
    data = {
        "path": ROOT / "tests" / "inputs" / "under_way.csv",
        "columns": {"assignment": "treatment", "exposure": "none", "outcome": "pain"},
        "values": {"assignment": {1: "Amitriptyline"}},
    }
    for until, is_warned in ((None, True), ("2025-03-30", False)):
        found = library.check({"data": data | {"until": until}, "model": {"outcome": "ordinal"}})
        assert ("much_missing" in [warning["kind"] for warning in found.warnings]) == is_warned
        assert ("interim look" in found.model) != is_warned
