import math

import pytest

from nof1iv_cli.results.records import Refit
from nof1iv_cli.results.tipping import RefitSeries
from tests.results.made_up import effect
from tests.support import QUICK, complete, rows_of, run_of, small_config, write_config


@pytest.fixture(scope="module")
def refits(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sensitivity")
    config = write_config(folder, "nco_42", report=True)
    later = ("preset", "lags", "washout", "trend", "direct_effect")
    complete("sensitivity", config, folder / "out", *(f"sensitivity.{key}=[]" for key in later))
    return config, folder / "out", rows_of(folder / "out/sensitivity.csv")


@pytest.mark.parametrize(
    ("setting", "value", "override"),
    [
        ("baseline", "", "sampler.seed=1"),
        ("beta1_variance", "0.5", f"priors.beta1.sd={math.sqrt(0.5)!r}"),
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
        ).workflow.tasks()
        return {task.label.partition("=")[0] for task in tasks}

    always = {"baseline", "alpha1_variance", "beta1_variance", "bound", "confounding", "rho"}
    always |= {"preset", "direct_effect"}
    assert settings("flu_shot", "model: {serial: none}") == always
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
