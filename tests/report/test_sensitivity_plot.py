"""The figures of sensitivity."""

import math
from dataclasses import replace

import pytest
from matplotlib.text import Text

from nof1iv_cli.report.figures import style
from nof1iv_cli.report.figures.effects import sensitivity
from nof1iv_cli.results.loading import load_fit
from nof1iv_cli.results.records import Refit
from nof1iv_cli.results.result import FitResult
from tests.report.pages import with_odds_ratio

VARIANTS = (
    ("baseline", "", "nco", 1.2),
    ("beta1_variance", 0.2, "nco", 1.1),
    ("type", "co", "co", 0.7),
    ("rho", 0, "nco", 2),
    ("rho", 0.8, "nco", 0.5),
)


def refitted(folder, people):
    fit = load_fit(folder)
    effects = [replace(fit.effects[0], participant=who) for who in people]
    refits = [
        Refit(name, value, with_odds_ratio(replace(effect, method=model), low, 4 * low), low < 1)
        for effect in effects
        for name, value, model, low in VARIANTS
    ]
    shared = ("config", "folder", "provenance", "fits")
    trials = tuple(replace(fit.trials[0], participant=who) for who in people)
    dataset = replace(fit.dataset, trials=trials)
    return FitResult(refits=refits, dataset=dataset, **{n: getattr(fit, n) for n in shared})


def figures(result):
    return {picture.name: picture.figure() for picture in sensitivity(result)}


def test_it_marks_where_the_conclusion_changes(one):
    figure = figures(refitted(one, [""]))["sensitivity"]
    variants, curve = figure.axes
    (changed,) = (line for line in variants.lines if line.get_marker() == "s")
    assert changed.get_xdata() == pytest.approx([math.log(1.4)])
    assert "1 day" in [text.get_text() for text in figure.findobj(Text)]
    (tipping,) = (line for line in curve.lines if "crosses 1" in line.get_label())
    assert tipping.get_xdata()[0] == pytest.approx(0.4)


def test_it_draws_a_dozen_people_at_most(one):
    pictures = list(sensitivity(refitted(one, [f"P{n}" for n in range(13)])))
    assert len(pictures) == 12
    assert "first 12 of 13" in pictures[-1].figure().get_suptitle()


@pytest.mark.filterwarnings("error")
def test_awkward_text_is_saved_without_complaint(alone, tmp_path):
    style.save_all(sensitivity(refitted(alone, ["患者"])), tmp_path, ("svg", "pdf", "png"))
    assert {path.suffix for path in tmp_path.glob("figures/sensitivity.*")} == {
        ".svg",
        ".pdf",
        ".png",
    }
