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
from nof1iv_cli.figures.prior_plot import prior_shares
from nof1iv_cli.figures.rank_plot import rank_shares
from nof1iv_cli.results.estimate import Estimate
from nof1iv_cli.results.tables import matching
from tests.report.pages import facts_of


@pytest.fixture(autouse=True)
def style():
    with canvas.style():
        yield


def random_trial(name, days, seed=0):
    columns = np.random.default_rng(seed).integers(MISSING, 2, (3, days))
    return Trial(name, *columns, np.zeros(days, dtype=int))


def with_trials(folder, trials):
    facts = facts_of(folder)
    return replace(facts, dataset=replace(facts.dataset, trials=tuple(trials)))


def test_each_interval_is_drawn_beside_its_own_name(one):
    facts = facts_of(one)
    (axes,) = next(effects_plot.summary(facts)).figure.axes
    heights = {text.get_text(): text.get_position()[1] for text in axes.texts}
    segments = [s for lines in axes.collections for s in lines.get_segments() if s[0, 0] != s[1, 0]]
    for name, estimand in (("Every day against never", "dd"), ("Per protocol (not causal)", "pp")):
        (row,) = matching(facts.summary, estimand=estimand)
        (segment,) = (s for s in segments if math.isclose(s[0, 1], heights[name]))
        assert np.exp(segment[:, 0]) == pytest.approx([row["or_lower"], row["or_upper"]])
    ticks = [float(label.get_text()) for label in axes.get_xticklabels()]
    assert np.exp(axes.get_xticks()) == pytest.approx(ticks)


def test_a_huge_interval_ends_in_arrowheads():
    row = {"or_median": 1, "or_lower": 0, "or_upper": 1e200, "converged": True}
    (axes,) = forest.draw([forest.Line("a", [(row, forest.Look("a", "k", "o"))])]).axes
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
    facts = with_trials(alone, [random_trial(f"id{n}", 42, n) for n in range(200)])
    row = matching(facts.tables["odds_ratios"], estimand="dd")[0]
    facts.tables["odds_ratios"][:] = [row | {"participant": f"id{n}"} for n in range(199)]
    for pictures in (diary_plot.diaries(facts), effects_plot.participants(facts, "nco")):
        names = []
        for picture in pictures:
            assert picture.figure.get_figheight() < 10
            texts = [text.get_text() for text in picture.figure.axes[0].texts]
            names += [text.split()[0] for text in texts if text.startswith("id")]
        assert names == [trial.participant for trial in facts.trials]


def test_compliance_counts_only_days_with_both_known():
    assignment, exposure = np.array([[1, 1, 1, 0, 0, MISSING], [1, 0, MISSING, 0, 0, 1]])
    trial = Trial("", assignment, exposure, np.zeros(6, dtype=int), np.repeat([0, 1], 3))
    assert np.ravel(compliance_by_stretch([trial], 1)).tolist() == [1.5, 1, 2]
    assert np.ravel(compliance_by_stretch([trial], 0)).tolist() == [4.5, 2, 2]


def test_the_prior_curves_are_the_priors():
    priors = {"coefficients": {"beta1": {"mean": 1, "sd": 2}}, "bound": 3}
    priors |= {"heterogeneity_scale": 0.4, "rho_range": [-0.999, 0.999], "rho_power": 2}
    edges = np.linspace(0, 0.9, 7)
    normal = stats.truncnorm(-2, 1, loc=1, scale=2)
    assert prior_shares(priors, "beta1", edges) == pytest.approx(np.diff(normal.cdf(edges)))
    cauchy = stats.halfcauchy(scale=0.4)
    assert prior_shares(priors, "sigma_beta1", edges) == pytest.approx(np.diff(cauchy.cdf(edges)))
    root = np.linspace(-0.999, 0.999, 100_000)
    found = np.histogram(root * abs(root), edges - 0.5)[0] / len(root)
    assert prior_shares(priors, "rho", edges - 0.5) == pytest.approx(found, abs=1e-4)


@pytest.mark.parametrize("results", ["one", "pooled"])
def test_the_plotted_draws_are_those_behind_the_tables(results, request):
    facts = facts_of(request.getfixturevalue(results))
    (found,) = fit_draws.featured(facts)
    effect = found.parameters[fit_draws.LOG_ODDS_RATIO]
    assert effect.mean() == pytest.approx(facts.summary[0]["log_or_mean"], rel=1e-4)
    observed, replicated = found.checks["deviance"]
    (row,) = matching(found.rows(facts.tables["checks"]), statistic="deviance")
    assert (replicated > observed).mean() == pytest.approx(row["p_value"], abs=0.01)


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
    look = forest.Look("a", "k", "o")
    lines = [forest.Line("a", [(Estimate(1, 0.5, upper), look)]) for upper in (2, 3, 900)]
    (axes,) = forest.draw(lines, difference_label="kg").axes
    assert [line.get_marker() for line in axes.lines] == ["o", ">"]
    assert axes.get_xlim()[0] < 0 < 3 < axes.get_xlim()[1] < 30


def test_the_time_plot_marks_each_kind_of_day(ratings):
    facts = facts_of(ratings)
    (trial,), (picture,) = facts.trials, diary_plot.diaries(facts)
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
    facts = facts_of(ratings)
    (picture,) = distribution_plot.distributions(facts, fit_draws.featured(facts))
    scores = facts.trials[0].score
    shares = np.bincount(scores[~np.isnan(scores)].astype(int)) / facts.trials[0].outcome_days
    assert picture.figure.artists[0].get_xy()[1:-2:4, 1] == pytest.approx(shares, abs=1e-4)
