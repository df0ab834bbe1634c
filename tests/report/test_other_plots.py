"""The figures of study, plan and sensitivity."""

import math
from itertools import product

import pytest
from matplotlib.text import Text

from nof1iv_cli.figures import canvas
from nof1iv_cli.figures.plan_plot import write_plan_figure
from nof1iv_cli.figures.sensitivity_plot import write_sensitivity_figures
from nof1iv_cli.figures.study_plot import write_study_figures
from nof1iv_cli.results.terms import Terms
from nof1iv_cli.results.tipping import conclusion


@pytest.fixture
def saved(monkeypatch):
    """The figures by name, caught on their way to the disk."""
    figures = {}
    monkeypatch.setattr(canvas, "save", lambda figure, _, name, __: figures.update({name: figure}))
    return figures


def curves(axes):
    return {bars.get_label(): bars[0].get_xydata().tolist() for bars in axes.containers}


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def summary(family="main", bias_percent=None):
    methods = (("nco", "dd"), ("nco", "itt"), ("probit", "itt"), ("probit", "at"))
    return [
        {"family": family, "prior": "", "model": model, "estimand": estimand, "target": "dd"}
        | {"days": days, "rho": rho, "bias": rho, "coverage": 1 - rho}
        | {"bias_percent": bias_percent or days * rho + 1000 * position}
        | dict.fromkeys(("bias_mcse", "bias_percent_mcse", "coverage_mcse"), 0.01)
        for (position, (model, estimand)), days, rho in product(
            enumerate(methods), (200, 52), (0.5, 0.25)
        )
    ]


def test_a_study_has_a_panel_for_each_length_and_the_models_itt(saved, tmp_path):
    write_study_figures(summary(), tmp_path)
    short, long, coverage, _ = saved["study-dd-nco"].axes
    assert (short.get_title("left"), long.get_title("left")) == ("52 days", "200 days")
    assert curves(long) == {
        "Instrumental variable (dd)": [[0.25, 50], [0.5, 100]],
        "Model's assignment effect (itt)": [[0.25, 1050], [0.5, 1100]],
        "As treated (at)": [[0.25, 3050], [0.5, 3100]],
    }
    assert curves(coverage)["As treated (at)"] == [[0.25, 0.75], [0.5, 0.5]]


def test_families_stay_apart_and_a_null_effect_has_plain_bias(saved, tmp_path):
    write_study_figures(summary() + summary("null", math.nan), tmp_path)
    main, null = (figure.axes[0] for figure in saved.values())
    assert main.get_ylabel().endswith("(%)")
    assert "%" not in null.get_ylabel()
    assert curves(null)["As treated (at)"] == [[0.25, 0.25], [0.5, 0.5]]


def plan(recommended):
    measures = ("power", "false_positive_rate", "interval_width")
    return [
        {"model": "nco", "estimand": "dd", "participants": 1, "days_per_period": 7}
        | {"periods": periods, "total_days": 7 * periods, "recommended": periods == recommended}
        | dict(zip(measures, (periods / 20, 0.02, 12 / periods), strict=True))
        | {f"{measure}_mcse": 0.01 for measure in measures}
        for periods in (6, 18)
    ]


def test_a_plan_marks_the_target_and_the_design(saved, tmp_path):
    write_plan_figure(plan(18), 0.8, tmp_path)
    power, _, width = saved["plan"].axes
    marks = {line.get_label(): line.get_xydata().tolist() for line in power.lines}
    assert marks["Recommended: 18 periods, 126 days"] == [[126, 0.9]]
    assert marks["Target power: 80%"][0][1] == 0.8
    assert curves(width)["1 participant, 7-day periods"][0] == [42, 2]


def test_a_plan_says_when_no_design_will_do(saved, tmp_path):
    write_plan_figure(plan(None), 0.95, tmp_path)
    assert "Simulated trials: no design reaches the target" in texts(saved["plan"])


def variants(participant="", level="participant"):
    rows = []
    for setting, value, model, lower in (
        ("baseline", math.nan, "nco", 1.2),
        ("beta1_variance", 0.2, "nco", 1.1),
        ("type", "co", "co", 0.7),
        ("rho", 0, "nco", 2),
        ("rho", 0.8, "nco", 0.5),
    ):
        row = {"level": level, "participant": participant, "model": model, "pooling": "none"}
        row |= {"setting": setting, "value": value, "estimand": "dd", "converged": True}
        row |= {"or_lower": lower, "or_median": 2 * lower, "or_upper": 4 * lower}
        rows.append(row | {"conclusion": conclusion(row), "conclusion_changed": lower < 1})
    return rows


def test_sensitivity_marks_where_the_conclusion_changes(saved, tmp_path):
    write_sensitivity_figures(variants(), "dd", Terms(), tmp_path)
    variants_axes, curve = saved["sensitivity"].axes
    (changed,) = (line for line in variants_axes.lines if line.get_marker() == "s")
    assert changed.get_xdata() == pytest.approx([math.log(1.4)])
    assert "CO" in texts(saved["sensitivity"])
    (tipping,) = (line for line in curve.lines if "crosses 1" in line.get_label())
    assert tipping.get_xdata()[0] == pytest.approx(0.4)


def test_sensitivity_draws_the_overall_result_or_else_a_dozen_people(saved, tmp_path):
    people = [row for n in range(13) for row in variants(f"P{n}")]
    write_sensitivity_figures(people + variants(level="overall"), "dd", Terms(), tmp_path)
    assert "Overall" in saved.pop("sensitivity").texts[0].get_text()
    assert not saved
    write_sensitivity_figures(people, "dd", Terms(), tmp_path)
    assert len(saved) == 12
    assert all("first 12 of 13" in figure.texts[0].get_text() for figure in saved.values())


@pytest.mark.filterwarnings("error")
def test_each_is_saved_without_complaint(tmp_path):
    write_study_figures(summary(), tmp_path)
    write_plan_figure(plan(18), 0.8, tmp_path)
    write_sensitivity_figures(variants("患者"), "dd", Terms(exposure=r"$\frac$"), tmp_path)
    for form in ("pdf", "png"):
        found = {path.stem for path in tmp_path.glob(f"figures/*.{form}")}
        assert found == {"study-dd-nco", "plan", "sensitivity"}
