"""`simulate`, `study` and `plan`."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import nof1iv_cli as library
from nof1iv_cli.api.results import results_of
from nof1iv_cli.cli.show_results import conclude
from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.config.load import load_config
from nof1iv_cli.config.study import PlanConfig, StudyConfig
from nof1iv_cli.diary.read import read_data
from nof1iv_cli.errors import CheckError, InputError
from nof1iv_cli.sampling.engine import EngineError
from nof1iv_cli.workflows.analysis import Analysis
from nof1iv_cli.workflows.plan import PlanTask
from nof1iv_cli.workflows.replicate import SimulatedFit
from nof1iv_cli.workflows.simulate import simulate_replicate
from tests.simulation.made_up import fit, replicate
from tests.support import (
    QUICK,
    REFERENCE,
    ROOT,
    complete,
    finished_tasks,
    rows_of,
    run_of,
    small_config,
    start,
    tables_in,
    wait_for,
)

CONFIGS = ROOT / "configs"
MANY = [*range(2, 112)]


def study_config(folder, text):
    (folder / "config.yaml").write_text(f"output: {{report: no}}\n{QUICK}{text}")
    return folder / "config.yaml"


@pytest.mark.parametrize("example", ["demo", "series"])
def test_fit_reads_what_simulate_writes(nof1iv, tmp_path, example):
    config, out = CONFIGS / f"{example}_simulation.yaml", tmp_path / "made.csv"
    nof1iv("simulate", config, "--out", out)
    assert {row["source"] for row in rows_of(out)} == {"simulated"}
    made = simulate_replicate(*load_config(config, StudyConfig).scenarios, 1, 1).trials
    read = read_data(DataSettings(path=out), ModelSettings()).trials
    for one, other in zip(made, read, strict=True):
        assert (one.participant, one.first_day) == (other.participant, other.first_day)
        for name in ("assignment", "exposure", "outcome"):
            assert np.array_equal(getattr(one, name), getattr(other, name))


def test_simulate_replaces_only_its_own_files(nof1iv, tmp_path):
    config, out = CONFIGS / "study_small.yaml", tmp_path / "made.csv"
    assert "--scenario" in nof1iv("simulate", config, "--out", out, code=2).stderr
    chosen = ("--scenario", "52d rho=0.5", "--out", out)
    for number in (1, 2):
        nof1iv("simulate", config, *chosen, "--replicate", number)
    out.write_text("day,outcome\n1,0\n")
    nof1iv("simulate", config, *chosen, code=2)
    assert out.read_text() == "day,outcome\n1,0\n"


def test_the_papers_configs_hold_its_scenarios():
    main, wide = (
        load_config(CONFIGS / f"study_paper{n}.yaml", StudyConfig) for n in ("", "_wide_prior")
    )
    for scenario, row in zip(main.expanded(), rows_of(REFERENCE / "scenarios.csv"), strict=True):
        assert (scenario.name, scenario.type or ("nco",)) == (row["scenario"], (row["model"],))
        values = dict(scenario.parameters) | {
            n: getattr(scenario, n) for n in ("periods", "days_per_period")
        }
        given = values.keys() & row.keys()
        assert len(given) == 9
        assert {name: values[name] for name in given} == {name: float(row[name]) for name in given}
    assert wide.expanded() == main.expanded()[:45]
    assert wide.priors.beta1.sd**2 == pytest.approx(3)
    assert load_config(CONFIGS / "plan.yaml", PlanConfig).sampler.algorithm == "importance"


def test_the_summary_scores_the_replicates(tmp_path):
    config = study_config(
        tmp_path,
        "replicates: 5\nmodel: {type: [nco, co], assumptions: paper}\n"
        "other_priors: {tight: {beta1: {sd: 0.1}}}\n"
        "scenarios: {name: s, parameters: {beta2: 0.2}, grid: {rho: [0.5]}}",
    )
    complete("study", config, tmp_path / "out", "output.report=yes")
    assert list((tmp_path / "out/figures").iterdir())
    each, summary = (
        pd.read_csv(tmp_path / f"out/{name}.csv") for name in ("replicates", "summary")
    )
    assert set(summary.scenario) == {"s rho=0.5"}
    assert set(summary[summary.estimand == "at"].target) == {"at", "dd", "ud"}
    assert set(summary[summary.estimand == "beta2"].model) == {"co"}
    assert summary[summary.target == "dd"].truth.tolist() == pytest.approx([1.1876] * 14, abs=1e-3)
    for row in summary.query("estimand != 'design_based_itt_difference'").itertuples():
        own = each[
            (each.model == row.model) & (each.prior == row.prior) & (each.estimand == row.estimand)
        ]
        error = own["mean"] - row.truth
        expected = [
            *(own["mean"].mean(), own["mean"].sem(), 100 * error.mean() / row.truth),
            *(
                np.sqrt((error**2).mean()),
                ((own.lower <= row.truth) & (row.truth <= own.upper)).mean(),
            ),
            (own.upper - own.lower).mean(),
        ]
        found = [
            row.mean,
            row.mean_mcse,
            row.bias_percent,
            row.rmse,
            row.coverage,
            row.interval_width,
        ]
        assert found == pytest.approx(expected, rel=1e-3, abs=1e-3)
    first = each[(each.prior == "main") & (each.model == "nco")]
    main, robust = (first[first.estimand == name] for name in ("dd", "cross_check_dd"))
    (finding,) = pd.read_csv(tmp_path / "out/findings.csv").itertuples()
    assert finding.cross_checked == len(robust) == 5
    assert finding.shows_effect == np.mean((main.lower.values > 0) & (robust.lower.values > 0))
    widths = summary[
        (summary.estimand == "beta1") & (summary.model == "nco")
    ].interval_width.tolist()
    assert widths[1] < 0.4 < widths[0]


def test_a_series_is_scored_overall_and_as_a_population(tmp_path):
    text = "replicates: 1\nscenarios: {participants: 3, periods: 2, heterogeneity: {beta0: 0.4}}"
    text += "\nmodel: {cross_check: no}"
    complete(
        "study", study_config(tmp_path, text), tmp_path / "out", "sampler={draws: 50, retries: 0}"
    )
    rows = {
        row["estimand"]: row
        for row in rows_of(tmp_path / "out/summary.csv")
        if row["model"] == "nco"
    }
    assert (rows["sigma_beta0"]["truth"], rows["sigma_beta1"]["bias_percent"]) == ("0.4", "")
    assert rows["dd"]["unconverged"] == "1"
    risks = ndtr(np.array([-1, -0.5]) / np.hypot(1, 0.4))
    population = float(rows["population_dd_difference"]["truth"])
    assert population == pytest.approx(risks[1] - risks[0], abs=1e-5)
    assert float(rows["dd_difference"]["truth"]) != population


def test_failed_replicates_are_counted_and_shown(tmp_path, capsys):
    text = "replicates: 2\nscenarios: {parameters: {alpha0: -9, alpha1: 0}}"
    text += "\nmodel: {cross_check: no}"
    complete("study", study_config(tmp_path, text), tmp_path / "out")
    assert "4 failed" in capsys.readouterr().out
    row = next(row for row in rows_of(tmp_path / "out/summary.csv") if row["estimand"] == "at")
    assert (row["replicates"], row["failed"], row["mean"]) == ("2", "2", "")
    notes = {
        row["note"] for row in rows_of(tmp_path / "out/replicates.csv") if row["estimand"] == "at"
    }
    assert notes == {"there is no exposed day"}


def test_an_engines_passing_fault_is_retried_by_the_next_run(tmp_path, monkeypatch):
    config, infer = study_config(tmp_path, "replicates: 2\nscenarios: {name: a}"), Analysis.infer
    faults = [EngineError("killed")]

    def fail_once(*arguments):
        if faults:
            raise faults.pop()
        return infer(*arguments)

    monkeypatch.setattr(Analysis, "infer", fail_once)
    run = run_of("study", config, tmp_path / "out")
    with pytest.raises(CheckError, match=r"--strict: 4 fits failed\.$"):
        conclude(results_of(run.path, run.do_all()), strict=True)
    assert complete("study", config, tmp_path / "out")["failed"] == 0


def test_a_plan_says_that_one_participant_has_no_heterogeneity(tmp_path):
    config = small_config("plan", tmp_path)
    assert not run_of("plan", config, tmp_path).workflow.notes
    (note,) = run_of("plan", config, tmp_path, "plan.heterogeneity.beta1=0.3").workflow.notes
    assert "applies to series" in note


@pytest.mark.slow
def test_a_killed_study_resumes_and_extends_to_the_tables_of_an_unbroken_one(tmp_path):
    config, out = small_config("study", tmp_path), tmp_path / "results"
    run = start("study", config, "--jobs", 1, "--set", "replicates=5")
    wait_for(lambda: len(finished_tasks(out)) >= 2)
    run.kill()
    run.communicate()
    assert not (out / "summary.csv").exists()
    for replicates in (5, 6):
        kept = {path: path.stat().st_ino for path in finished_tasks(out)}
        complete("study", config, out, f"replicates={replicates}")
        assert kept == {path: path.stat().st_ino for path in kept}
    complete("study", config, tmp_path / "unbroken", "replicates=6", jobs=2)
    assert tables_in(out) == tables_in(tmp_path / "unbroken")


def test_a_changed_study_is_refused_until_restarted(tmp_path):
    config, out = small_config("study", tmp_path), tmp_path / "results"
    complete("study", config, out, "replicates=1")
    changed = run_of("study", config, out, "replicates=1", "scenarios.0.periods=8")
    with pytest.raises(InputError, match=r"another config.*--restart"):
        changed.do_all()
    changed.do_all(restart=True)
    assert rows_of(out / "summary.csv")[0]["days"] == "56"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("scenarios: [{name: a}, {name: a}]", 'named "a"'),
        ("scenarios: {periods: 30000}", "past the limit"),
        ("scenarios: {}\nreplicates: 2000000", "replicates"),
        (f"scenarios: {{grid: {{periods: {MANY}, days_per_period: {MANY}}}}}", "12,100"),
        ("scenarios: {}\nmodel: {covariates: w}", "no covariates"),
    ],
)
def test_bad_studies_are_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        load_config(study_config(tmp_path, text), StudyConfig)


@pytest.mark.parametrize(
    ("power", "verdict"), [(0.75, "is 6 periods"), (0.8, "No design reaches 80%")]
)
def test_a_plan_counts_intervals_and_names_the_smallest_design(
    tmp_path, monkeypatch, capsys, power, verdict
):
    def run(self, threads):
        """One interval in four is on the wrong side, and a short trial's fits fail."""
        if self.scenario.periods == 2:
            return replicate(SimulatedFit("failed"))
        lower = -3 if self.replicate == 1 else 1 if "effect" in self.scenario.name else -1
        return replicate(fit(lower, lower + 2), comparison=(lower, lower + 2))

    monkeypatch.setattr(PlanTask, "result", run)
    monkeypatch.setattr(PlanTask, "weight", 1)
    overrides = ("replicates=4", "designs={periods: [8, 2, 6]}", f"plan.power={power}")
    complete("plan", small_config("plan", tmp_path), tmp_path / "out", *overrides)
    names = ("periods", "failed", "power", "power_mcse", "false_positive_rate", "interval_width")
    assert [[row[name] for name in names] for row in rows_of(tmp_path / "out/plan.csv")] == [
        ["2", "8", "0", "0", "0", ""],
        ["6", "0", "0.75", "0.25", "0.25", "2"],
        ["8", "0", "0.75", "0.25", "0.25", "2"],
    ]
    assert verdict in capsys.readouterr().out


def test_a_plan_advises_by_the_verdict_and_says_what_limits_it(tmp_path, monkeypatch, capsys):
    def run(self, threads):
        """The model always finds the effect. A short trial's comparison confirms it in half."""
        df = self.scenario.periods // 2 - 1
        if "effect" not in self.scenario.name:
            return replicate(fit(-1, 1), df=df)
        is_confirmed = self.scenario.periods > 6 or self.replicate % 2
        comparison = (1 if is_confirmed else -1, 3)
        return replicate(fit(1, 3), comparison, df)

    monkeypatch.setattr(PlanTask, "result", run)
    overrides = ("replicates=4", "designs={periods: [6, 12]}")
    complete("plan", small_config("plan", tmp_path), tmp_path / "out", *overrides)
    names = ("power", "power_suggested", "power_shown", "limited_by_comparison", "recommended")
    assert [[row[name] for name in names] for row in rows_of(tmp_path / "out/plan.csv")] == [
        ["1", "1", "0.5", "true", "false"],
        ["1", "1", "1", "false", "true"],
    ]
    printed = " ".join(capsys.readouterr().out.split())
    assert (
        "so few periods is what limits 6 periods of 7 days for 1 participant. It has 2" in printed
    )


def test_a_studys_verdicts_are_those_of_fit(tmp_path):
    # Period noise would give intervals whose ends have a large Monte Carlo error at so few draws.
    model = {"outcome": "continuous", "comparators": False, "washout": 1, "period_noise": False}
    scenario = {"compliance": "perfect", "periods": 8, "parameters": {"beta1": 1.1, "rho": 0}}
    sampler = {"algorithm": "importance", "draws": 300}
    shared = {"model": model, "sampler": sampler, "output": {"report": False}}
    config = shared | {"scenarios": scenario, "replicates": 6, "predictive_checks": False}
    study = library.study(config)
    fits = [
        library.fit(
            shared | {"data": {"randomisation": {"block": 2}}},
            data=library.simulate(config, replicate=number + 1),
        )
        for number in range(6)
    ]
    compared = study.replicates.query("estimand == 'design_based_itt_difference'")
    assert compared.lower.tolist() == pytest.approx([one.design_based.lower[0] for one in fits])
    verdicts = np.array([one.findings.verdict[0] for one in fits])
    (found,) = study.findings.itertuples()
    assert 0 < found.shown < 1
    expected = [np.mean(verdicts == verdict) for verdict in ("shown", "suggested")]
    assert [found.shown, found.suggested] == pytest.approx(expected, abs=1e-5)


def test_a_longer_trial_has_more_power(tmp_path):
    overrides = (
        "replicates=10",
        "designs={periods: [2, 40]}",
        "plan.odds_ratio=0.1",
        "plan.baseline_risk=0.5",
        "model.serial=none",
    )
    complete(
        "plan", small_config("plan", tmp_path), tmp_path / "out", *overrides, "output.report=yes"
    )
    short, long = pd.read_csv(tmp_path / "out/plan.csv").itertuples()
    assert short.power < 0.8 <= long.power
    assert long.interval_width < short.interval_width / 2
    assert long.recommended
    assert list((tmp_path / "out/figures").iterdir())
