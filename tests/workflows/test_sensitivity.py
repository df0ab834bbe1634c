import math

import numpy as np
import pandas as pd
import pytest
import yaml

import nof1iv_cli as nof1iv
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.load import dump_config, load_config
from nof1iv_cli.errors import InputError
from nof1iv_cli.results.loading import speaks_for
from nof1iv_cli.results.records import Refit
from nof1iv_cli.results.tipping import RefitSeries
from tests.results.made_up import effect
from tests.support import QUICK, complete, rows_of, run_of, small_config, write_config


@pytest.fixture(scope="module")
def refits(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sensitivity")
    config = write_config(folder, "nco_42", f"{QUICK}model: {{assumptions: paper}}", report=True)
    later = ("preset", "lags", "washout", "trend", "direct_effect")
    complete("sensitivity", config, folder / "out", *(f"sensitivity.{key}=[]" for key in later))
    return config, folder / "out", rows_of(folder / "out/sensitivity.csv")


@pytest.mark.parametrize(
    ("setting", "value", "override"),
    [
        ("baseline", "", "sampler.seed=1"),
        ("bound", "3", "priors.bound=3"),
        ("confounding", "negative", "model.confounding=negative"),
        ("type", "co", "model.type=co"),
        ("rho", "0.4", "model.rho=0.4"),
    ],
)
def test_each_row_is_what_fit_gives_with_that_change(refits, tmp_path, setting, value, override):
    config, _, rows = refits
    complete("fit", config, tmp_path, override, "output.report=no", "model.comparators=no")
    chosen = [row for row in rows if (row["setting"], row["value"]) == (setting, value)]
    for fitted, refitted in zip(rows_of(tmp_path / "odds_ratios.csv"), chosen, strict=True):
        assert fitted.items() <= refitted.items()


@pytest.mark.parametrize(
    ("case", "model", "setting", "override"),
    [
        ("nco_42", "", "beta1_variance=2", f"priors.beta1.sd={math.sqrt(2)!r}"),
        ("nco_42", "assumptions: paper", "alpha1_variance=0.5", f"priors.alpha1.sd={0.5**0.5!r}"),
        (
            "series_8x42",
            "assumptions: paper, serial: none, pooling: meta",
            "heterogeneity_scale=0.2",
            "priors.heterogeneity_scale=0.2",
        ),
    ],
)
def test_a_reweighted_row_agrees_with_a_fit_under_that_prior(
    tmp_path, case, model, setting, override
):
    config = write_config(tmp_path, case, f"model: {{comparators: no, {model}}}")
    only = ("sensitivity.only=yes", f"sensitivity.{setting}")
    _, variant = complete("sensitivity", config, tmp_path / "a", *only)["fits"]
    assert variant["reweighted"]
    complete("fit", config, tmp_path / "b", override)
    fitted = pd.read_csv(tmp_path / "b/odds_ratios.csv")
    table = pd.read_csv(tmp_path / "a/sensitivity.csv")

    def gaps(rows):
        rows = rows.reset_index()
        errors = np.hypot(rows["log_or_mcse"], fitted["log_or_mcse"])
        return (rows["log_or_mean"] - fitted["log_or_mean"]).abs() / errors

    assert gaps(table.query("setting != 'baseline'")).max() < 4
    assert gaps(table.query("setting == 'baseline'")).max() > 4


def test_a_prior_far_from_the_sample_is_refitted_as_fit_would(tmp_path):
    config = write_config(tmp_path, "nco_42", f"{QUICK}priors: {{beta1: {{sd: 0.1}}}}")
    only = ("sensitivity.only=yes", "sensitivity.beta1_variance=4")
    assert "reweighted" not in complete("sensitivity", config, tmp_path / "a", *only)["fits"][1]
    complete("fit", config, tmp_path / "b", "priors.beta1.sd=2", "model.comparators=no")
    refitted = rows_of(tmp_path / "a/sensitivity.csv")[5]
    assert rows_of(tmp_path / "b/odds_ratios.csv")[0].items() <= refitted.items()


@pytest.mark.parametrize(
    ("text", "algorithm"),
    [
        ("", "importance"),
        ("sampler: {algorithm: nuts}", "nuts"),
        ("sampler: {algorithm: nuts}\nsensitivity: {algorithm: importance}", "importance"),
    ],
)
def test_refits_use_importance_sampling_unless_the_config_chooses(tmp_path, text, algorithm):
    workflow = run_of("sensitivity", write_config(tmp_path, "nco_42", text), tmp_path).workflow
    baseline, *others = (fit.analysis.sampler.algorithm for fit in workflow.fits)
    assert (baseline, set(others)) == ("nuts", {algorithm})
    stored = yaml.safe_load(dump_config(workflow.config))
    assert load_config(stored, FitConfig).sensitivity.algorithm == algorithm


def test_an_estimand_that_the_fits_lack_is_refused(tmp_path):
    config = write_config(tmp_path, "nco_42", "sensitivity: {estimand: per_unit}")
    with pytest.raises(InputError, match=r"do not estimate\. Choose from: dd, ud"):
        run_of("sensitivity", config, tmp_path)


def test_a_dose_is_refitted_and_shown_for_one_unit():
    scenario = {"periods": 6, "exposure": {"doses": [0, 1, 2], "cuts": [0, 0.8], "at_least": 1}}
    config = {
        "model": {"serial": "none", "type": "nco"},
        "sampler": {"algorithm": "importance", "draws": 400},
        "sensitivity": {"estimand": "per_unit", "rho": [0.3], "lags": [], "serial": []},
    }
    results = nof1iv.sensitivity(config, nof1iv.simulate({"scenarios": scenario}), jobs=1)
    assert set(results.sensitivity["estimand"]) == {"dd", "per_unit", "itt_joint"}
    assert not results.manifest["failed"]
    assert len(results.result.series()) == 1


def test_only_the_listed_changes_are_made(tmp_path):
    config = write_config(tmp_path, "nco_42", "sensitivity: {only: yes, rho: [0.5]}")
    fits = run_of("sensitivity", config, tmp_path).workflow.fits
    assert [fit.variant for fit in fits] == ["baseline", "rho=0.5"]


@pytest.mark.parametrize(
    ("changes", "speaks"),
    [
        (["model.type=nco"], True),
        (["model.type=co", "model.pooling=meta"], True),
        (["model.pooling=none"], True),
        (["model.type=co", "model.lags=2"], False),
        (["model.pooling=meta", "model.baselines=independent"], False),
        (["model.type=nco", "priors.bound=5"], False),
    ],
)
def test_a_narrowed_run_speaks_for_the_fit_but_not_the_reverse(tmp_path, changes, speaks):
    text = "model: {type: [nco, co], pooling: [none, meta]}"
    config = write_config(tmp_path, "series_8x42", text)
    whole = run_of("fit", config, tmp_path).workflow.trials
    narrowed = run_of("sensitivity", config, tmp_path, *changes).workflow.trials
    assert speaks_for(narrowed, whole) == speaks
    assert not speaks_for(whole, narrowed)


def test_more_confounding_explains_more_away(refits):
    _, out, rows = refits
    curve = [row for row in rows if (row["setting"], row["estimand"]) == ("rho", "dd")]
    medians = [float(row["or_median"]) for row in curve]
    assert medians == sorted(medians, reverse=True)
    assert (curve[0]["conclusion"], curve[-1]["conclusion"]) == ("higher", "uncertain")
    assert curve[0]["conclusion_changed"] != curve[-1]["conclusion_changed"]
    assert list((out / "figures").iterdir())


def test_the_default_set_suits_the_data(tmp_path):
    def settings(case, text):
        tasks = run_of(
            "sensitivity", write_config(tmp_path, case, QUICK + text), tmp_path
        ).workflow.fits
        return {task.variant.partition("=")[0] for task in tasks}

    always = {"baseline", "alpha1_variance", "beta1_variance", "bound", "confounding", "rho"}
    always |= {"preset", "direct_effect"}
    assert settings("flu_shot", "model: {assumptions: paper, serial: none}") == always
    assert settings("series_8x42", "model: {pooling: meta}") - always == {
        "heterogeneity_scale",
        "serial",
        "type",
        "lags",
        "washout",
        "trend",
        "missing_weight",
    }


def test_a_fit_and_a_sensitivity_analysis_that_fall_out_of_step_say_so(tmp_path, capsys):
    config, out = small_config("sensitivity", tmp_path), tmp_path / "out"
    complete("sensitivity", config, out)
    complete("fit", config, out, "sampler.seed=2")
    assert "into step" not in capsys.readouterr().err
    with (tmp_path / "trial.csv").open("a") as file:
        file.write("43,7,1,1,1\n")
    complete("fit", config, out)
    assert "Run `nof1iv sensitivity` again" in capsys.readouterr().err
    complete("sensitivity", config, out, "priors.bound=3")
    assert "Run `nof1iv fit` again" in capsys.readouterr().err


def test_the_tipping_point_is_where_an_end_crosses_one():
    ends = {0.4: (1 / 8, 9), 0: (2, 20), 0.8: (0.01, 1 / 9)}
    refits = [Refit("rho", rho, effect(odds_ratio=(1, *pair))) for rho, pair in ends.items()]
    assert RefitSeries(refits, "odds_ratio").tipping_points("rho") == pytest.approx([0.1, 0.6])
