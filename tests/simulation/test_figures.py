"""The figures of study and plan."""

import math
from itertools import product

import pytest
from matplotlib.text import Text

from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.config.study import PlanConfig
from nof1iv_cli.report.figures import simulation, style

MODEL = ModelSettings()
PLAN = PlanConfig(
    plan={"baseline_risk": 0.2, "odds_ratio": 3, "compliance": "perfect"}, designs={"periods": 6}
)


def row(**cells):
    """A pair is a score and its Monte Carlo error."""
    for name, cell in list(cells.items()):
        if isinstance(cell, tuple):
            cells[name], cells[f"{name}_mcse"] = cell
    return cells


def study_figures(*arguments):
    return {picture.name: picture.figure() for picture in simulation.study(*arguments)}


def curves(axes):
    return {bars.get_label(): bars[0].get_xydata().tolist() for bars in axes.containers}


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def summary(family="main", bias_percent=None, type="nco"):
    methods = ((type, "dd"), (type, "itt"), ("probit", "itt"), ("probit", "at"))
    return [
        row(
            **dict.fromkeys(("replicates", "failed", "unconverged", "truth", "participants"), 1),
            **dict.fromkeys(("mean", "rmse", "interval_width"), (math.nan, math.nan)),
            scenario="",
            family=family,
            prior="",
            arm="1",
            against="0",
            model=model,
            estimand=estimand,
            target="dd",
            days=days,
            rho=rho,
            bias=(rho, 0.01),
            coverage=(1 - rho, 0.01),
            bias_percent=(bias_percent or days * rho + 1000 * position, 0.01),
        )
        for (position, (model, estimand)), days, rho in product(
            enumerate(methods), (200, 52), (0.5, 0.25)
        )
    ]


def test_a_study_has_a_panel_for_each_length_and_the_models_itt():
    saved = study_figures(summary(), MODEL)
    short, long, coverage, _ = saved["study-dd-nco"].axes
    assert (short.get_title("left"), long.get_title("left")) == ("52 days", "200 days")
    assert curves(long) == {
        "Instrumental variable (dd)": [[0.25, 50], [0.5, 100]],
        "Model's assignment effect (itt)": [[0.25, 1050], [0.5, 1100]],
        "As treated (at)": [[0.25, 3050], [0.5, 3100]],
    }
    assert curves(coverage)["As treated (at)"] == [[0.25, 0.75], [0.5, 0.5]]


def test_families_stay_apart_and_a_null_effect_has_plain_bias():
    saved = study_figures(summary() + summary("null", math.nan), MODEL)
    main, null = (figure.axes[0] for figure in saved.values())
    assert main.get_ylabel().endswith("(%)")
    assert "%" not in null.get_ylabel()
    assert curves(null)["As treated (at)"] == [[0.25, 0.25], [0.5, 0.5]]


def test_the_title_counts_the_lags():
    saved = study_figures(summary(type="co"), ModelSettings(type="co", lags=3), "week")
    assert "Three-week carryover" in saved["study-dd-co"].get_suptitle()


def plan(recommended):
    return [
        row(
            **dict.fromkeys(("participants", "replicates", "failed", "unconverged"), 1),
            **dict.fromkeys(("power", "power_suggested"), (1, 0)),
            **dict.fromkeys(("false_positive_rate", "false_positive_rate_shown"), (0, 0)),
            design="",
            model="nco",
            estimand="dd",
            measure="",
            comparison_df=2,
            periods=periods,
            days_per_period=7,
            total_days=7 * periods,
            recommended=periods == recommended,
            power_shown=(periods / 20, 0.01),
            interval_width=(12 / periods, 0.01),
        )
        for periods in (6, 18)
    ]


def test_a_plan_marks_the_target_and_the_design():
    figure = simulation.plan(plan(18), PLAN).figure()
    power, _, width = figure.axes
    marks = {line.get_label(): line.get_xydata().tolist() for line in power.lines}
    assert marks["Recommended: 18 periods, 126 days"] == [[126, 0.9]]
    assert marks["Target power: 80%"][0][1] == 0.8
    assert marks["The model's interval alone"] == [[42, 1], [126, 1]]
    assert curves(width)["1 participant, 7-day periods"][0] == [42, 2]


def test_a_plan_says_when_no_design_will_do():
    figure = simulation.plan(plan(None), PLAN).figure()
    assert "Simulated trials: no design reaches the target" in texts(figure)


@pytest.mark.filterwarnings("error")
def test_each_is_saved_without_complaint(tmp_path):
    pictures = [*simulation.study(summary(), MODEL), simulation.plan(plan(18), PLAN)]
    assert style.save_all(pictures, tmp_path, ("pdf", "png")) == []
    for form in ("pdf", "png"):
        found = {path.stem for path in tmp_path.glob(f"figures/*.{form}")}
        assert found == {"study-dd-nco", "plan"}
