"""`fit` for many people."""

import csv
import subprocess
from collections import Counter
from dataclasses import replace

import pytest
import xarray as xr

from nof1iv_cli.errors import Nof1ivError
from nof1iv_cli.sampling.engine import EngineError
from nof1iv_cli.workflows.analysis import Analysis
from nof1iv_cli.workflows.simulate import as_csv
from tests.support import QUICK, complete, rows_of, simulated, tables_in, write_config

IDS = ["P_1 & 5%", "=1+1", "[bold]\x1b[31m../x|é{"]


def write_series(folder, trials):
    (folder / "series.csv").write_text(as_csv(trials), encoding="utf-8")
    return folder / "series.csv"


@pytest.fixture(scope="module")
def four_analyses(nof1iv, tmp_path_factory):
    folder = tmp_path_factory.mktemp("series")
    trials = simulated(1, participants=3, periods=4, missing={"exposure": 0.1, "dropout": 0.3})
    data = write_series(
        folder, [replace(t, participant=i) for t, i in zip(trials, IDS, strict=True)]
    )
    with data.open("a") as file:
        file.write("idle,1,1,1,,,simulated\n")
    settings = "model: {type: [nco, co], pooling: [none, meta]}\n"
    settings += "sampler: {algorithm: importance, chains: 2, draws: 500, retries: 0}"
    return nof1iv("fit", write_config(folder, data, settings), "--jobs", 2), folder / "results"


def test_lists_run_all_four_analyses_and_their_comparators(four_analyses):
    done, results = four_analyses
    rows = rows_of(results / "odds_ratios.csv")
    levels = {
        "none": {"participant": 3},
        "meta": {"participant": 3, "population": 1, "overall": 1, "new_participant": 1},
    }
    assert Counter((row["model"], row["pooling"], row["level"]) for row in rows) == {
        (model, pooling, level): n * estimands
        for model, estimands in {"nco": 5, "co": 5, "probit": 3}.items()
        for pooling in levels
        for level, n in levels[pooling].items()
    }
    overall = {
        row["parameter"] for row in rows_of(results / "parameters.csv") if row["level"] == "overall"
    }
    assert {"beta2", "sigma_beta2", "sigma_alpha0", "rho", "rho_u"} < overall
    assert 'Left out, with no exposure or outcome: "idle"' in done.stderr
    assert "pooled fits use NUTS" in done.stderr
    assert max(map(len, done.stdout.splitlines()[:-1])) <= 80


def test_the_overall_checks_sum_the_participants(four_analyses):
    _, results = four_analyses
    totals, overall = Counter(), {}
    for row in rows_of(results / "checks.csv"):
        key = row["model"], row["pooling"], row["statistic"]
        if row["level"] == "overall":
            overall[key] = float(row["observed"])
        elif row["pooling"] == "meta":
            totals[key] += float(row["observed"])
    assert len(overall) == 6
    assert {pooling for _, pooling, _ in overall} == {"meta"}
    assert overall == pytest.approx({key: totals[key] for key in overall}, rel=1e-5)


def test_ids_stay_text(four_analyses):
    done, results = four_analyses
    written = {row["participant"] for row in rows_of(results / "risks.csv")}
    assert written == {"", IDS[0], "'=1+1", IDS[2]}
    assert "\x1b" not in done.stdout + done.stderr
    assert "[bold]" in done.stdout
    table = (results / "table.md").read_text(encoding="utf-8")
    assert r"P\_1 \& 5%" in table
    assert {
        line.replace(r"\|", "").count("|") for line in table.splitlines() if line[:1] == "|"
    } == {12}
    assert len(list((results / "draws").iterdir())) == 20
    with xr.open_datatree(results / "draws/co-meta.nc") as draws:
        assert set(draws["posterior"]["participant"].values) == set(IDS)
        means = draws["posterior"]["participant_beta2"].mean(["chain", "draw"])
    for row in rows_of(results / "parameters.csv"):
        if (row["participant"], row["pooling"], row["parameter"]) == (IDS[0], "meta", "beta2"):
            drawn = float(means.sel(participant=IDS[0]))
            assert float(row["mean"]) == pytest.approx(drawn, rel=1e-5)


def test_the_latex_table_compiles(four_analyses, tool, tmp_path):
    _, results = four_analyses
    command = [tool("pdflatex"), "-halt-on-error", "-no-shell-escape", results / "table.tex"]
    done = subprocess.run(command, cwd=tmp_path, stdin=subprocess.DEVNULL, capture_output=True)
    assert done.returncode == 0, done.stdout[-2000:]
    assert r"P\_1 \& 5\%" in (results / "table.tex").read_text(encoding="utf-8")


def test_a_persons_results_depend_on_no_one_else_nor_on_order_or_cores(tmp_path):
    data = write_series(tmp_path, simulated(1, participants=3))
    header, *lines = csv.reader(data.read_text().splitlines())
    lines = [[*line, (n * n) % 7] for n, line in enumerate(lines)]
    forms = {"all": lines, "reversed": lines[::-1], "alone": [x for x in lines if x[0] == "P2"]}
    for name, rows in forms.items():
        data.write_text("\n".join(",".join(map(str, row)) for row in [[*header, "w"], *rows]))
        config = write_config(tmp_path, data, QUICK + "model: {covariates: {outcome: w}}")
        complete("fit", config, tmp_path / name, jobs=2 if name == "reversed" else 1)
    assert tables_in(tmp_path / "all") == tables_in(tmp_path / "reversed")
    for name in ("odds_ratios.csv", "risks.csv", "parameters.csv", "checks.csv"):
        own = [row for row in rows_of(tmp_path / "all" / name) if row["participant"] == "P2"]
        assert own == rows_of(tmp_path / "alone" / name)


def test_one_failed_fit_loses_no_other_and_is_retried_alone(tmp_path, monkeypatch, capsys):
    config = write_config(
        tmp_path, write_series(tmp_path, simulated(1, participants=3)), report=True
    )
    real, fitted, broken = Analysis.infer, [], {("P2", "nco")}

    def infer(self, *arguments):
        fitted.append((self.participant, self.method))
        if fitted[-1] in broken:
            raise EngineError("the sampler stopped")
        return real(self, *arguments)

    def people():
        return {
            r["participant"]
            for r in rows_of(tmp_path / "out/odds_ratios.csv")
            if r["model"] == "nco"
        }

    monkeypatch.setattr(Analysis, "infer", infer)
    with pytest.raises(Nof1ivError, match="1 task failed"):
        complete("fit", config, tmp_path / "out")
    assert "NCO P2 failed: EngineError: the sampler stopped" in capsys.readouterr().err
    assert people() == {"P1", "P3"}
    fitted.clear()
    broken.clear()
    complete("fit", config, tmp_path / "out")
    assert (fitted, people()) == ([("P2", "nco")], {"P1", "P2", "P3"})


def test_a_failed_cross_check_warns_and_changes_no_exit_code(tmp_path, monkeypatch, capsys):
    real = Analysis.infer

    def infer(self, *arguments):
        if self.priors.preset == "robust":
            raise EngineError("the sampler stopped")
        return real(self, *arguments)

    monkeypatch.setattr(Analysis, "infer", infer)
    config = write_config(tmp_path, "nco_42", cross_check=True)
    manifest = complete("fit", config, tmp_path / "out", "model.assumptions=paper")
    assert [check["status"] for check in manifest["cross_checks"]] == ["failed"]
    assert manifest["failed"] == manifest["unconverged"] == 0
    assert "cross-check" in capsys.readouterr().err
