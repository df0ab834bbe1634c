"""What the report's figures draw, read back from their shapes."""

import math
from dataclasses import replace
from datetime import date

import matplotlib
import numpy as np
import pytest
from matplotlib.colors import to_hex
from scipy import stats

from nof1iv_cli.diary.trial import MISSING, Schedule, Trial
from nof1iv_cli.report.figures import diagnostics, diary, effects, style
from nof1iv_cli.report.figures.diagnostics import prior_of, rank_shares
from nof1iv_cli.report.figures.diary import compliance_by_stretch
from nof1iv_cli.report.tables import Row
from nof1iv_cli.results.loading import load_fit
from nof1iv_cli.results.records import Estimate, PriorsUsed, Ratio
from nof1iv_cli.results.words import MEASURES
from tests.report.pages import csv_row, floats


def random_trial(name, days, seed=0):
    columns = np.random.default_rng(seed).integers(MISSING, 2, (3, days))
    return Trial(name, *columns, np.zeros(days, dtype=int))


def with_trials(folder, trials):
    result = load_fit(folder)
    return replace(result, dataset=replace(result.dataset, trials=tuple(trials)))


def plot_of(estimates, measure):
    rows = [Row("a", "model", one) for one in estimates]
    (axes,) = effects.forest([effects.Plot(rows, MEASURES[measure])]).axes
    return axes


def interval_beside(axes, name):
    (height,) = (text.xy[1] for text in axes.texts if text.get_text() == name)
    segments = [s for lines in axes.collections for s in lines.get_segments() if s[0, 0] != s[1, 0]]
    (segment,) = (s for s in segments if math.isclose(s[0, 1], height))
    return segment[:, 0]


def test_each_interval_is_drawn_beside_its_own_name(one):
    model, design = next(effects.summary(load_fit(one))).figure().axes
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
    (axes,) = next(diary.diaries(with_trials(one, [trial]))).figure().axes

    def days(colour):
        lanes = (c for c in axes.collections if colour in map(to_hex, c.get_facecolor()))
        boxes = [path.get_extents() for lane in lanes for path in lane.get_paths()]
        return sorted(day for box in boxes for day in range(int(box.x0), int(box.x1)))

    lanes = np.stack([trial.assignment, trial.exposure, trial.outcome])
    for colour, lane in zip((style.SKY, style.BLUE, style.RED), lanes, strict=True):
        assert days(colour) == np.flatnonzero(lane == 1).tolist()
    assert days(style.INK) == sorted(np.nonzero(lanes == MISSING)[1])


def test_ten_thousand_days_make_one_small_page(one, tmp_path):
    (picture,) = diary.diaries(with_trials(one, [random_trial("", 10_000)]))
    picture.save(tmp_path, ["svg"])
    assert "10,000 days" in picture.alt
    assert (tmp_path / "figures" / "diary.svg").stat().st_size < 1_000_000


def test_hundreds_of_people_are_each_drawn_once(alone):
    result = with_trials(alone, [random_trial(f"id{n}", 42, n) for n in range(200)])
    first = result.effects[0]
    result = replace(result, effects=[replace(first, participant=f"id{n}") for n in range(199)])
    for pictures in (diary.diaries(result), effects.participants(result)):
        names = []
        for picture in pictures:
            figure = picture.draw()
            assert figure.get_figheight() < 10
            texts = [text.get_text() for text in figure.axes[0].texts]
            names += [text.split()[0] for text in texts if text.startswith("id")]
        assert names == [trial.participant for trial in result.trials]


def test_compliance_counts_only_days_with_both_known():
    assignment, exposure = np.array([[1, 1, 1, 0, 0, MISSING], [1, 0, MISSING, 0, 0, 1]])
    trial = Trial("", assignment, exposure, np.zeros(6, dtype=int), np.repeat([0, 1], 3))
    assert np.ravel(compliance_by_stretch([trial], 1)).tolist() == [1.5, 0.5]
    assert np.ravel(compliance_by_stretch([trial], 0)).tolist() == [4.5, 1]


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
    (fit,) = diagnostics.featured_fits(result.fits)
    found = diagnostics.read_draws(result, fit)
    level = "overall" if fit.pooling == "meta" else "participant"

    def own(records):
        return [one for one in records if (one.level, one.approach) == (level, fit.approach)]

    (beta1,) = (one for one in own(result.parameters) if one.name == "beta1")
    assert found.parameters["beta1"].mean() == pytest.approx(beta1.estimate.mean, rel=1e-4)
    (check,) = (one for one in own(result.checks) if one.statistic == "deviance")
    figure = next(diagnostics.checks(result)).figure()
    (axes,) = (axes for axes in figure.axes if "deviance" in axes.get_title("left"))
    heights, edges, _ = axes.patches[0].get_data()
    # The data lie at 0, and the bin that holds 0 could count on either side.
    least, most = (heights[ends > 0].sum() / heights.sum() for ends in (edges[:-1], edges[1:]))
    assert least - 0.03 <= check.p_value <= most + 0.03


def test_a_stray_chain_shows_in_the_ranks():
    draws = np.random.default_rng(1).normal(size=(4, 2000))
    assert abs(rank_shares(draws) - 1).max() < 0.4
    draws[2] += 10
    assert rank_shares(draws)[2].tolist() == [0] * 15 + [4] * 5


def test_the_robust_priors_curves_are_the_priors():
    priors = PriorsUsed(
        coefficients={"beta1": {"mean": 0, "sd": 1}},
        student_t=["beta1"],
        bound=8,
        rho_range=(-0.99, 0.99),
        rho_is_arcsine=True,
        persistence_range=(0, 0.98),
        persistence_power=2,
        period_share_range=(0, 0.99),
    )
    uniform, edges = (np.arange(200_000) + 0.5) / 200_000, np.linspace(-1, 1, 11)
    t = stats.t(3)
    for name, values in {
        "beta1": t.ppf(t.cdf(-8) + uniform * (t.cdf(8) - t.cdf(-8))),
        "rho": 0.99 * np.sin(np.pi * (uniform - 0.5)),
        "persistence": 0.98 * uniform**2,
        "period_share": 0.99 * np.sqrt(uniform),
    }.items():
        expected = np.histogram(values, edges)[0] / len(values)
        assert np.diff(prior_of(priors, name).cdf(edges)) == pytest.approx(expected, abs=1e-4)


def picture_with(text, drawn):
    """The figure is added to `drawn`, so that a test can see it after it is saved."""

    def draw():
        panel = diagnostics.Panel(text, lambda axes: axes.set_xticks([0], [text]))
        figure = diagnostics.draw_panels([panel])
        drawn.append(figure)
        return figure

    return style.Picture("ids", draw)


def test_letters_that_no_font_has_stay_distinct_and_are_noted(tmp_path):
    # No font has a letter from the last plane for private use.
    text, drawn = "\U0010fff0 Ж $x$", []
    (note,) = style.save_all([picture_with(text, drawn)], tmp_path, ["svg", "pdf"])
    assert "No installed font has" in note and "Ж" not in note
    assert text in (tmp_path / "figures" / "ids.svg").read_text("utf-8")
    (axes,) = drawn[0].axes
    assert axes.get_title("left") == axes.get_xticklabels()[0].get_text() == "[U+10FFF0] Ж $x$"


def test_a_letter_that_our_font_lacks_comes_from_another(tmp_path):
    # DejaVu Sans lacks this one, and STIX, which also comes with Matplotlib, has it.
    text, drawn = "\N{CIRCLED LATIN CAPITAL LETTER A}", []
    assert style.save_all([picture_with(text, drawn)], tmp_path, ["pdf"]) == []
    assert drawn[0].axes[0].get_title("left") == text
    assert b"LastResort" not in (tmp_path / "figures" / "ids.pdf").read_bytes()


def test_the_users_settings_neither_reach_a_figure_nor_change():
    picture, formats = picture_with("a", []), ["svg", "pdf", "png"]
    plain = picture.render(formats)
    with matplotlib.rc_context(
        {"font.size": 30, "savefig.bbox": "tight", "figure.autolayout": True}
    ):
        before = matplotlib.rcParams.copy()
        assert picture.render(formats) == plain
        assert dict.items(matplotlib.rcParams) == dict.items(before)


def test_a_write_that_fails_part_way_is_reported_as_a_disk_error(tmp_path):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (500, before[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            picture_with("a", []).save(tmp_path, ["pdf"])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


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
    (trial,), (picture,) = result.trials, diary.diaries(result)
    (axes,) = picture.figure().axes
    followed, strayed, washed = (
        one.get_xydata() for one in axes.lines if one.get_marker() != "None"
    )
    points = np.column_stack([np.arange(len(trial)) + trial.first_day, trial.before_washout.score])
    complied = trial.exposure == trial.assignment
    assert washed.tolist() == points[trial.is_washout].tolist()
    assert strayed.tolist() == points[~trial.is_washout & ~complied].tolist()
    assert followed.tolist() == points[~trial.is_washout & complied].tolist()
    runs = [path.get_extents() for path in axes.collections[1].get_paths()]
    shaded = [any(run.containsx(day) for run in runs) for day, _ in points]
    assert shaded == (trial.assignment == 1).tolist()
    assert {"none", "severe"} <= {text.get_text() for text in axes.get_yticklabels()}
    assert axes.get_xlabel() == "Session"
    (means,) = (one for one in axes.collections if one.get_label() == "Period's average")
    expected = [period.mean for period in result.periods if period.days]
    assert [line[0, 1] for line in means.get_segments()] == pytest.approx(expected)


def test_a_time_plot_counts_days_from_the_start_of_the_trial(ratings):
    arm, period = np.repeat([0, 1], 7), np.repeat([0, 1], 7)
    result = load_fit(ratings)
    score = np.array([1, 2, *[np.nan] * 5, 3, 3])
    trial = replace(
        random_trial("", 9),
        assignment=arm[5:],
        outcome=result.words.scale.events(score),
        score=score,
        period=period[5:],
        first_day=date(2025, 3, 6),
        given_schedule=Schedule(arm, period, start=5),
    )
    (axes,) = next(diary.own_diary(result, trial)).figure().axes
    assert axes.get_xlim() == (0.5, 14.5)
    assert axes.get_title("right") == "Session 1 is 2025-03-01"
    assert axes.lines[0].get_xydata()[0].tolist() == [6, 1]


def test_the_observed_distribution_is_that_of_the_diary(ratings):
    result = load_fit(ratings)
    (picture,) = diagnostics.distributions(result)
    scores = result.trials[0].score
    shares = np.bincount(scores[~np.isnan(scores)].astype(int)) / result.trials[0].outcome_days
    assert picture.figure().axes[0].containers[0].datavalues == pytest.approx(shares, abs=1e-4)
