"""`sensitivity` beyond the paper's model."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri

from nof1iv_cli.diary.trial import Schedule
from nof1iv_cli.results.records import Refit
from nof1iv_cli.results.tipping import RefitSeries, in_units, missing_weight_applies, sentences
from nof1iv_cli.results.words import Vocabulary
from nof1iv_cli.workflows.simulate import as_csv
from tests.results.made_up import effect
from tests.support import QUICK, complete, rows_of, run_of, simulated, trial, write_config

NOTHING = ["sensitivity.only=yes"]


def config_for(folder, text="", report=False, **scenario):
    (folder / "trial.csv").write_text(as_csv(simulated(1, **scenario)))
    return write_config(folder, folder / "trial.csv", QUICK + text, report)


def labels_of(config, *overrides):
    workflow = run_of("sensitivity", config, config.parent, *overrides).workflow
    return {fit.variant for fit in workflow.fits}


@pytest.mark.parametrize(
    ("setting", "value", "changes"),
    [
        ("preset", "robust", ["priors.preset=robust"]),
        ("lags", "2", ["model.type=co", "model.lags=2"]),
        ("washout", "2", ["model.washout=2"]),
        ("trend", "true", ["model.trend=true"]),
        ("direct_effect", "0.4", ["model.direct_effect=0.4"]),
        ("missing_weight", "3", ["model.missing_weight=3"]),
    ],
)
def test_each_new_row_is_what_fit_gives_with_that_change(tmp_path, setting, value, changes):
    text = "model: {assumptions: paper, comparators: no, cross_check: no, serial: none}"
    config = config_for(tmp_path, text, missing={"outcome": 0.2})
    complete("sensitivity", config, tmp_path / "a", *NOTHING, f"sensitivity.{setting}={value}")
    complete("fit", config, tmp_path / "b", *changes)
    rows = rows_of(tmp_path / "a/sensitivity.csv")
    assert (rows[5]["setting"], rows[5]["value"]) == (setting, value)
    assert rows[5]["or_median"] != rows[0]["or_median"]
    for fitted, refitted in zip(rows_of(tmp_path / "b/odds_ratios.csv"), rows[5:], strict=True):
        assert fitted.items() <= refitted.items()


def test_assignment_only_has_nothing_to_confound(tmp_path):
    labels = labels_of(config_for(tmp_path, compliance="perfect", days_per_period=3))
    settings = {label.partition("=")[0] for label in labels}
    assert not settings & {"rho", "confounding", "alpha1_variance", "missing_weight"}
    assert {"serial=none", "washout=2", "direct_effect=0.4"} <= labels
    assert "serial=flexible" not in labels


def test_a_washout_that_leaves_no_outcome_is_left_out(tmp_path):
    config = config_for(tmp_path, periods=2, days_per_period=2)
    assert {label for label in labels_of(config) if "washout" in label} == {"washout=1"}


def test_a_measurement_is_judged_by_its_difference(tmp_path, capsys):
    text = "model: {outcome: continuous}"
    outcome = {"type": "continuous", "mean": 140, "unit": 8}
    config = config_for(
        tmp_path,
        text,
        True,
        periods=12,
        compliance="perfect",
        parameters={"beta1": 1},
        outcome=outcome,
    )
    changes = ["sensitivity.direct_effect=[0, 1]", "data.values.outcome.at_most=135"]
    complete("sensitivity", config, tmp_path / "out", *NOTHING, *changes, "output.labels.unit=mmHg")
    table = pd.read_csv(tmp_path / "out/sensitivity.csv").query("estimand == 'dd'")
    baseline, _, direct = table.itertuples()
    assert baseline.or_upper < 1
    assert (baseline.conclusion, direct.conclusion) == ("higher", "uncertain")
    # Where exposure is the assignment, a direct effect comes straight off the difference.
    fall = baseline.difference_mean - direct.difference_mean
    assert fall == pytest.approx(direct.direct_shift, rel=0.05)
    assert "raises the mean of outcome by" in " ".join(capsys.readouterr().out.split())
    assert (tmp_path / "out/figures/sensitivity.png").exists()


def test_a_direct_effect_in_a_ratings_units_is_what_the_world_does():
    long = {"periods": 3000, "days_per_period": 12, "outcome": {"type": "ordinal"}}
    (days,) = simulated(1, **long, parameters={"beta0": 0, "beta1": 0, "direct_effect": 0.5})
    on, off = (days.score[days.assignment == r].mean() for r in (1, 0))
    found = in_units([days], 0.5, np.arange(6.0), None)
    assert found == pytest.approx((off, on - off), abs=0.05)


def grid(setting, *points):
    """Each point is a value, with the log of the interval's lower end."""
    days = [trial("0000011", "0000011", "1000011")]
    return [
        Refit(
            setting,
            value,
            effect(odds_ratio=(9, math.exp(lower), 99)),
            lower < 0,
            *in_units(days, value, np.arange(2.0), None),
        )
        for value, lower in points
    ]


def with_days_after(days, arms):
    arm = np.r_[days.assignment, arms].astype(int)
    return replace(days, given_schedule=Schedule(arm, np.zeros_like(arm)))


@pytest.mark.parametrize(
    ("days", "is_assignment_only", "applies"),
    [
        (trial("0101", "0101", "0110"), False, False),
        (trial("0101", "0101", "0.10"), False, True),
        # The one day without an outcome was unexposed.
        (trial("0101", "0101", "01.0"), False, False),
        (trial("0101", "....", "01.0"), True, False),
        (with_days_after(trial("0101", "0101", "0110"), [0, 0]), False, True),
        (with_days_after(trial("0101", "....", "0110"), [0, 0]), True, False),
        (with_days_after(trial("0101", "....", "0110"), [0, 1]), True, True),
        (trial("0011", "0011", "0110").with_washout(1), False, False),
    ],
)
def test_where_the_missing_weight_can_act(days, is_assignment_only, applies):
    assert missing_weight_applies([days], is_assignment_only) == applies


def test_a_missing_weight_that_cannot_act_is_not_said_to_change_nothing():
    series = RefitSeries(grid("missing_weight", (1, 1), (9, 1)), "odds_ratio", False)
    (sentence,) = sentences(series, Vocabulary())
    assert "does not apply" in sentence


def test_tipping_points_are_told_in_plain_terms():
    rows = grid("direct_effect", (0, 1), (0.4, 1e-9), (0.8, -1))
    rows += grid("missing_weight", (1, 1), (9, -1)) + grid("rho", (0, 1), (0.5, 2))
    rho, direct, missing = sentences(
        RefitSeries(rows, "odds_ratio"), Vocabulary(outcome="pain", step="week")
    )
    assert rho == "The conclusion is the same at every rho tried (0 to 0.5)."
    assert f"raises the risk of pain from 20% to {ndtr(ndtri(0.2) + 0.4):.0%}" in direct
    assert "an exposed week with an event is 3.0 times as likely" in missing
