"""What the report's figures draw, read back from their shapes."""

import math
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D
from scipy import stats

from nof1iv_cli.data.trial import MISSING, Trial
from nof1iv_cli.figures import (
    canvas,
    diary_plot,
    distribution_plot,
    effects_plot,
    fit_draws,
    forest,
    panels,
)
from nof1iv_cli.figures.compliance_plot import compliance_by_stretch
from nof1iv_cli.figures.prior_plot import prior_of
from nof1iv_cli.figures.rank_plot import rank_shares
from nof1iv_cli.results.records.estimate import Estimate, Ratio
from nof1iv_cli.results.records.fits import PriorsUsed
from nof1iv_cli.results.storage.loading import load_fit
from nof1iv_cli.results.text.vocabulary import MEASURES
from tests.report.pages import csv_row, floats


@pytest.fixture(autouse=True)
def style():
    with canvas.style():
        yield


def random_trial(name, days, seed=0):
    columns = np.random.default_rng(seed).integers(MISSING, 2, (3, days))
    return Trial(name, *columns, np.zeros(days, dtype=int))


def with_trials(folder, trials):
    result = load_fit(folder)
    return replace(result, dataset=replace(result.dataset, trials=tuple(trials)))


def plot_of(estimates, measure):
    look = forest.Look("a", "k", "o")
    lines = [forest.Line("a", [forest.Mark(one, "", look)]) for one in estimates]
    (axes,) = forest.draw([forest.Plot(lines, MEASURES[measure])]).axes
    return axes


def interval_beside(axes, name):
    (height,) = (text.get_position()[1] for text in axes.texts if text.get_text() == name)
    segments = [s for lines in axes.collections for s in lines.get_segments() if s[0, 0] != s[1, 0]]
    (segment,) = (s for s in segments if math.isclose(s[0, 1], height))
    return segment[:, 0]


def test_each_interval_is_drawn_beside_its_own_name(one):
    model, design = next(effects_plot.summary(load_fit(one))).figure.axes
    for name, estimand in (("Every day against never", "dd"), ("Usual use against never", "ud")):
        expected = floats(csv_row(one, "odds_ratios", estimand=estimand), "or_lower", "or_upper")
        assert np.exp(interval_beside(model, name)) == pytest.approx(expected)
    ticks = [float(label.get_text()) for label in model.get_xticklabels()]
    assert np.exp(model.get_xticks()) == pytest.approx(ticks)
    expected = floats(csv_row(one, "design_based", estimand="itt"), "lower", "upper")
    assert interval_beside(design, "Assigned against not") / 100 == pytest.approx(
        expected, rel=1e-4
    )


def test_a_huge_interval_ends_in_arrowheads():
    axes = plot_of([Ratio(1, 0, 1e200)], "odds_ratio")
    assert {line.get_marker() for line in axes.lines} == {"o", "<", ">"}
    assert np.exp(axes.get_xlim()[1]) < 2000


def test_the_calendar_marks_exactly_the_days_recorded(one):
    trial = random_trial("", 40)
    (axes,) = next(diary_plot.diaries(with_trials(one, [trial]))).figure.axes
    paths = {to_hex(patch.get_facecolor()): patch.get_path() for patch in axes.patches}

    def days(colour):
        boxes = paths[colour].vertices.reshape(-1, 5, 2)
        return sorted(day for box in boxes for day in range(int(box[0, 0]), int(box[1, 0])))

    lanes = np.stack([trial.assignment, trial.exposure, trial.outcome])
    for colour, lane in zip((canvas.SKY, canvas.BLUE, canvas.RED), lanes, strict=True):
        assert days(colour) == np.flatnonzero(lane == 1).tolist()
    assert days(canvas.INK) == sorted(np.nonzero(lanes == MISSING)[1])


def test_ten_thousand_days_make_one_small_page(one, tmp_path):
    (picture,) = diary_plot.diaries(with_trials(one, [random_trial("", 10_000)]))
    canvas.save(picture.figure, tmp_path, "diary", ["svg"])
    assert "10,000 days" in picture.alt
    assert (tmp_path / "figures" / "diary.svg").stat().st_size < 1_000_000


def test_hundreds_of_people_are_each_drawn_once(alone):
    result = with_trials(alone, [random_trial(f"id{n}", 42, n) for n in range(200)])
    first = result.effects[0]
    result = replace(result, effects=[replace(first, participant=f"id{n}") for n in range(199)])
    for pictures in (diary_plot.diaries(result), effects_plot.participants(result)):
        names = []
        for picture in pictures:
            assert picture.figure.get_figheight() < 10
            texts = [text.get_text() for text in picture.figure.axes[0].texts]
            names += [text.split()[0] for text in texts if text.startswith("id")]
        assert names == [trial.participant for trial in result.trials]


def test_compliance_counts_only_days_with_both_known():
    assignment, exposure = np.array([[1, 1, 1, 0, 0, MISSING], [1, 0, MISSING, 0, 0, 1]])
    trial = Trial("", assignment, exposure, np.zeros(6, dtype=int), np.repeat([0, 1], 3))
    assert np.ravel(compliance_by_stretch([trial], 1)).tolist() == [1.5, 1, 2]
    assert np.ravel(compliance_by_stretch([trial], 0)).tolist() == [4.5, 2, 2]


def test_the_prior_curves_are_the_priors():
    priors = PriorsUsed(
        coefficients={"beta1": {"mean": 1, "sd": 2}},
        bound=3,
        heterogeneity_scale=0.4,
        rho_range=(-0.999, 0.999),
        rho_power=2,
    )

    def prior_shares(name, edges):
        return np.diff(prior_of(priors, name).cdf(edges))

    edges = np.linspace(0, 0.9, 7)
    normal = stats.truncnorm(-2, 1, loc=1, scale=2)
    assert prior_shares("beta1", edges) == pytest.approx(np.diff(normal.cdf(edges)))
    cauchy = stats.halfcauchy(scale=0.4)
    assert prior_shares("sigma_beta1", edges) == pytest.approx(np.diff(cauchy.cdf(edges)))
    root = np.linspace(-0.999, 0.999, 100_000)
    found = np.histogram(root * abs(root), edges - 0.5)[0] / len(root)
    assert prior_shares("rho", edges - 0.5) == pytest.approx(found, abs=1e-4)


@pytest.mark.parametrize("results", ["one", "pooled"])
def test_the_plotted_draws_are_those_behind_the_tables(results, request):
    result = load_fit(request.getfixturevalue(results))
    (found,) = fit_draws.featured(result)
    (beta1,) = (one for one in found.own(result.parameters) if one.name == "beta1")
    assert found.parameters["beta1"].mean() == pytest.approx(beta1.estimate.mean, rel=1e-4)
    observed, replicated = found.checks["deviance"]
    (check,) = (one for one in found.own(result.checks) if one.statistic == "deviance")
    assert (replicated > observed).mean() == pytest.approx(check.p_value, abs=0.01)


def test_a_stray_chain_shows_in_the_ranks():
    draws = np.random.default_rng(1).normal(size=(4, 2000))
    assert abs(rank_shares(draws) - 1).max() < 0.4
    draws[2] += 10
    assert rank_shares(draws)[2].tolist() == [0] * 15 + [4] * 5


def test_letters_that_the_font_lacks_stay_distinct_in_a_pdf(tmp_path):
    figure, _ = panels.grid(["患者 Ж"])
    canvas.save(figure, tmp_path, "ids", ["svg", "pdf"])
    assert "患者 Ж" in (tmp_path / "figures" / "ids.svg").read_text("utf-8")
    assert figure.texts[0].get_text() == "[U+60A3][U+8005] Ж"


def test_no_pdf_has_a_type_3_font(one, alone, ratings):
    for path in (path for folder in (one, alone, ratings) for path in folder.glob("figures/*.pdf")):
        assert b"/CIDFontType2" in path.read_bytes()
        assert b"/Type3" not in path.read_bytes()


def test_a_difference_far_beyond_the_others_ends_in_an_arrowhead():
    axes = plot_of([Estimate(1, 0.5, upper) for upper in (2, 3, 900)], "difference")
    assert [line.get_marker() for line in axes.lines] == ["o", ">"]
    assert axes.get_xlim()[0] < 0 < 3 < axes.get_xlim()[1] < 30


def test_the_time_plot_marks_each_kind_of_day(ratings):
    result = load_fit(ratings)
    (trial,), (picture,) = result.trials, diary_plot.diaries(result)
    lines = [one for one in picture.figure.artists if isinstance(one, Line2D)]
    followed, strayed, washed = (one.get_xydata() for one in lines if one.get_marker() != "None")
    points = np.column_stack([np.arange(len(trial)) + trial.first_day, trial.before_washout.score])
    complied = trial.exposure == trial.assignment
    assert washed.tolist() == points[trial.is_washout].tolist()
    assert strayed.tolist() == points[~trial.is_washout & ~complied].tolist()
    assert followed.tolist() == points[~trial.is_washout & complied].tolist()
    shaded = picture.figure.artists[0].get_path().contains_points([(day, 1) for day, _ in points])
    assert shaded.tolist() == (trial.assignment == 1).tolist()
    assert {"none", "severe", "Session"} <= {text.get_text() for text in picture.figure.texts}


def test_the_observed_distribution_is_that_of_the_diary(ratings):
    result = load_fit(ratings)
    (picture,) = distribution_plot.distributions(result)
    scores = result.trials[0].score
    shares = np.bincount(scores[~np.isnan(scores)].astype(int)) / result.trials[0].outcome_days
    assert picture.figure.artists[0].get_xy()[1:-2:4, 1] == pytest.approx(shares, abs=1e-4)
