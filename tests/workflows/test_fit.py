"""`fit` for one person."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from scipy.special import ndtr

from nof1iv_cli.report.writing import rebuild
from nof1iv_cli.results.loading import load_fit
from nof1iv_cli.results.manifest import file_hash
from nof1iv_cli.sampling.programs import program
from nof1iv_cli.workflows.simulate import as_csv
from tests.support import (
    QUICK,
    REFERENCE,
    complete,
    files_in,
    rows_of,
    tables_in,
    trial,
    write_config,
)

PAPERS = "model: {assumptions: paper}\n"
KEYS = "level,participant,model,pooling,"
HEADERS = {
    "odds_ratios": "estimand,events,days,or_median,or_lower,or_upper,log_or_mean,log_or_sd,"
    "p_or_gt_1,rhat,ess_bulk",
    "risks": "estimand,measure,median,lower,upper",
    "parameters": "parameter,mean,sd,lower,median,upper,rhat,ess_bulk,ess_tail,mcse_mean",
    "checks": "statistic,observed,p_value",
    "instrument": "quantity,value",
}


@pytest.fixture(scope="module")
def default_fit(nof1iv, tmp_path_factory):
    folder = tmp_path_factory.mktemp("default")
    (folder / "config.yaml").write_text(f"data:\n  path: {REFERENCE / 'nco_42.csv'}\n{PAPERS}")
    return nof1iv("fit", folder / "config.yaml", "--strict", "--jobs", 2), folder / "results"


def test_the_folder_has_the_promised_files_and_columns(default_fit):
    _, results = default_fit
    for name, header in HEADERS.items():
        assert (results / f"{name}.csv").read_text().startswith(KEYS + header)
    assert {path.name for path in results.glob("data/*")} == {"analysed.csv", "analysed.json"}
    manifest = json.loads((results / "manifest.json").read_text())
    assert manifest["format_version"] == 2
    assert manifest["stan_programs"]["nco"]["sha256"] == program("nco").sha256
    written = set(files_in(results)) - {"manifest.json"}
    assert manifest["files"] == {name: file_hash(results / name) for name in written}
    assert {"report.html", "config.yaml", "table.md", "table.tex"} < written


def test_the_draws_give_the_tables(default_fit):
    _, results = default_fit
    with xr.open_datatree(results / "draws/nco-none.nc") as draws:
        log_or = draws["posterior"]["log_or"]
        drawn = load_fit(results).replicates // 4
        assert dict(log_or.sizes) == {"chain": 4, "draw": drawn, "estimand": 5}
        assert not draws["sample_stats"]["diverging"].any()
        for row in rows_of(results / "odds_ratios.csv")[:5]:
            ends = np.exp(log_or.sel(estimand=row["estimand"]).quantile([0.025, 0.5, 0.975]))
            table = [float(row[f"or_{name}"]) for name in ("lower", "median", "upper")]
            assert ends.values == pytest.approx(table, rel=1e-5)
        risks = {r["measure"]: r for r in rows_of(results / "risks.csv") if r["estimand"] == "dd"}
        never = ndtr(draws["posterior"]["beta0"].values)
        daily = ndtr((draws["posterior"]["beta0"] + draws["posterior"]["beta1"]).values)
    expected = [daily, never, daily / never, daily - never]
    assert [float(row["median"]) for row in risks.values()] == pytest.approx(
        [np.median(values) for values in expected], rel=1e-5
    )


def test_the_terminal_table_is_plain_and_narrow(default_fit):
    done, results = default_fit
    row = rows_of(results / "odds_ratios.csv")[0]
    (line,) = [line for line in done.stdout.splitlines() if line.startswith("Every day against")]
    assert f"{float(row['or_median']):.2f} ({float(row['or_lower']):.2f}, " in line
    for words in ("11/42", "confounding: positive", "P(OR > 1)", "design-based"):
        assert words in done.stdout
    assert max(map(len, done.stdout.splitlines()[:-2])) <= 80
    assert "\x1b" not in done.stdout + done.stderr


def test_a_rerun_from_the_stored_config_gives_the_same_bytes_on_one_core(default_fit, tmp_path):
    _, results = default_fit
    complete("fit", results / "config.yaml", tmp_path, "output.report=no", jobs=1)
    assert tables_in(tmp_path) == tables_in(results)


def test_another_seed_gives_other_draws(tmp_path):
    config = write_config(tmp_path, "nco_42")
    complete("fit", config, tmp_path / "a")
    complete("fit", config, tmp_path / "b", "sampler.seed=2")
    assert tables_in(tmp_path / "a")["risks.csv"] != tables_in(tmp_path / "b")["risks.csv"]


def test_importance_fits_are_marked_as_such(tmp_path):
    manifest = complete(
        "fit",
        write_config(tmp_path, "covariate_84", QUICK + "model: {covariates: w}"),
        tmp_path / "out",
    )
    fit = manifest["fits"][0]
    assert fit["diagnostics"]["pareto_k"] < 0.7
    for row in rows_of(tmp_path / "out/parameters.csv"):
        assert row["rhat"] == row["ess_tail"] == ""
        assert float(row["ess_bulk"]) == pytest.approx(fit["diagnostics"]["ess"], rel=1e-5)
    with xr.open_datatree(tmp_path / "out" / fit["draws"]) as draws:
        assert "resample" in draws["posterior"].attrs["resampled"]
        assert draws["posterior"]["beta_w"].outcome_covariate.values.tolist() == ["w"]


R, X, Y = "0000011111" * 3, "0100011011" * 3, "0110010100" * 3


@pytest.mark.parametrize(
    ("days", "warning"),
    [
        ((R, X, "0" * 30), "No events. The data cannot show"),
        ((R, X, "1" * 30), "An event on every day"),
        ((R, "0" * 30, Y), "Never exposed. With no exposed day, the data cannot show"),
        ((R, R, Y), "so the fit has no exposure equation"),
        (("1" * 30, X, Y), "Only one assignment"),
        ((R, X, "." * 30), "No outcome is recorded"),
        (("1", "1", "1"), "Always exposed"),
    ],
)
def test_degenerate_trials_give_finite_results_and_a_note(tmp_path, capsys, days, warning):
    (tmp_path / "trial.csv").write_text(as_csv([trial(*days)]))
    config = write_config(tmp_path, tmp_path / "trial.csv", QUICK + PAPERS, report=True)
    complete("fit", config, tmp_path / "out")
    assert warning in " ".join(capsys.readouterr().err.split())
    rows = rows_of(tmp_path / "out/odds_ratios.csv")
    assert [row["model"] for row in rows[:5]] == ["nco"] * 5
    names = ("or_median", "or_lower", "or_upper", "log_or_mean", "log_or_sd")
    assert np.isfinite([[float(row[name]) for name in names] for row in rows]).all()


def test_a_comparator_with_no_data_says_so(tmp_path, capsys):
    (tmp_path / "trial.csv").write_text(as_csv([trial(R, "0100000000" * 3, Y)]))
    complete(
        "fit", write_config(tmp_path, tmp_path / "trial.csv", QUICK + PAPERS), tmp_path / "out"
    )
    assert "PP: Not estimated: there is no compliant day in the on arm" in capsys.readouterr().err
    assert [row["estimand"] for row in rows_of(tmp_path / "out/odds_ratios.csv")[5:]] == [
        "at",
        "itt",
    ]


def test_a_row_with_neither_exposure_nor_outcome_is_no_row(tmp_path):
    header, *lines = (REFERENCE / "covariate_84.csv").read_text().splitlines()
    gaps = (0, 9, 10, 13, 14, 50, 83)
    blanked = [",".join([*line.split(",")[:3], "", "", "7.5"]) for line in lines]
    forms = {
        "absent": [line for n, line in enumerate(lines) if n not in gaps],
        "blank": [blanked[n] if n in gaps else line for n, line in enumerate(lines)],
    }
    for name, rows in forms.items():
        (tmp_path / "trial.csv").write_text("\n".join([header, *rows]))
        text = QUICK + "model: {assumptions: paper, covariates: w}"
        config = write_config(tmp_path, tmp_path / "trial.csv", text)
        complete("fit", config, tmp_path / name)
    absent, blank = (tables_in(tmp_path / name) for name in forms)
    # Blank rows at the ends were scheduled all the same, and these three count such days.
    assert {name for name in absent if absent[name] != blank[name]} == {
        *("periods.csv", "table.md", "table.tex")
    }


def test_a_fit_that_does_not_converge_says_so_everywhere(nof1iv, tmp_path):
    config = write_config(
        tmp_path, "nco_42", "sampler: {draws: 10}\nmodel: {comparators: no, serial: none}"
    )
    done = nof1iv("fit", config, "--strict", code=3)
    assert "Not converged" in done.stdout
    assert "did not converge" in done.stderr
    assert "sampler.draws" in done.stderr
    results = tmp_path / "results"
    assert {row["converged"] for row in rows_of(results / "odds_ratios.csv")} == {"false"}
    assert "did not converge" in (results / "table.md").read_text()
    (fit,) = json.loads((results / "manifest.json").read_text())["fits"]
    assert (fit["status"], len(fit["attempts"])) == ("unconverged", 3)
    nof1iv("fit", config)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--set", "model.typ=co"], "type"),
        (["--set", "model.pooling=meta"], "one participant"),
        (["--shard", "4/3"], "I from 1 to N"),
        (["--jobs", "0"], "--jobs"),
        (["--slurm", "--partition", "a; rm x"], "slurm.partition"),
        (["--time", "1:00"], "--slurm"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(nof1iv, tmp_path, options, words):
    done = nof1iv("fit", write_config(tmp_path, "nco_42"), *options, code=2)
    assert words in done.stderr
    assert not (tmp_path / "results").exists()


def test_help_imports_nothing_heavy():
    code = "import sys, nof1iv_cli.main; print({'numpy', 'pydantic', 'rich'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_figures_are_the_same_whether_drawn_side_by_side_or_in_turn(default_fit, tmp_path):
    _, results = default_fit
    rebuild(shutil.copytree(results, tmp_path / "copy"))
    assert files_in(tmp_path / "copy") == files_in(results)
