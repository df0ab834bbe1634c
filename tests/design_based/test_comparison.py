"""The comparison against brute force, and at its edges."""

from dataclasses import replace
from itertools import permutations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from nof1iv_cli.design import comparison as regression
from nof1iv_cli.design.comparison import compare_arms, compare_person, compare_series
from nof1iv_cli.design.units import ComparisonSettings
from nof1iv_cli.diary.trial import MISSING, OTHER, Schedule, Trial

PLAIN = ComparisonSettings()
seeds = st.integers(0, 2**32)


def person(arms, scores, days=1, exposure=None, has_periods=True, labels=("0", "1")):
    """`arms` has one entry for each period, and `scores` one for each day."""
    assignment = np.repeat([int(arm) for arm in arms], days)
    scores = np.asarray(scores, dtype=float)
    return Trial(
        "",
        assignment,
        np.full(len(scores), MISSING) if exposure is None else np.asarray(exposure, dtype=int),
        np.where(np.isnan(scores), MISSING, 0),
        np.repeat(np.arange(len(arms)), days) if has_periods else np.zeros_like(assignment),
        score=scores,
        exposure_column="none" if exposure is None else "own",
        arms=labels,
    )


def least_squares(values, *columns):
    """The first column's slope, its interval and its p-value."""
    design = np.column_stack(columns).astype(float)
    slopes = np.linalg.lstsq(design, values, rcond=None)[0]
    df = len(values) - design.shape[1]
    variance = np.sum((values - design @ slopes) ** 2) / df
    error = np.sqrt(variance * np.linalg.inv(design.T @ design)[0, 0])
    p_value = 2 * stats.t.sf(abs(slopes[0]) / error, df)
    return pytest.approx((slopes[0], *stats.t.interval(0.95, df, slopes[0], error), p_value))


def numbers(estimate):
    return estimate.estimate, estimate.lower, estimate.upper, estimate.p_value


def shuffled_blocks(rng, block, count):
    return np.concatenate([rng.permutation(block) for _ in range(count)])


@settings(max_examples=25)
@given(seeds, st.booleans(), st.sampled_from([None, 4]))
def test_one_person_is_a_regression_on_period_means(seed, trend, block):
    rng = np.random.default_rng(seed)
    arms, scores = shuffled_blocks(rng, [0, 0, 1, 1], 3), rng.normal(size=(12, 5))
    scores[:, 1:][rng.random((12, 4)) < 0.3] = np.nan
    day = np.nanmean(np.arange(60).reshape(12, 5) + 0 * scores, axis=1)
    levels = np.eye(3)[np.arange(12) // 4].T if block else [np.ones(12)]
    found = compare_person(
        person(arms, scores.ravel(), 5), ComparisonSettings(trend=trend, block=block)
    )
    others = [*levels, day] if trend else levels
    assert numbers(found.itt) == least_squares(np.nanmean(scores, axis=1), arms, *others)
    assert (found.itt.p_randomisation is not None) == (bool(block) and not trend)


@settings(max_examples=15)
@given(seeds, st.sampled_from([(0, 1), (0, 1, 1), (0, 0, 1, 1)]))
def test_one_persons_randomisation_test_tries_every_order(seed, block):
    rng = np.random.default_rng(seed)
    arms, size = shuffled_blocks(rng, block, 3), len(block)
    scores = rng.permutation(np.arange(len(arms)) // 2).astype(float)
    levels = np.eye(3)[np.arange(len(arms)) // size]

    def slope(order):
        return abs(np.linalg.lstsq(np.column_stack([order, levels]), scores, rcond=None)[0][0])

    every = [slope(sum(order, ())) for order in product(set(permutations(block)), repeat=3)]
    found = compare_person(person(arms, scores), ComparisonSettings(block=size)).itt
    assert found.p_randomisation == pytest.approx(np.mean(np.array(every) >= slope(arms) - 1e-9))
    assert found.least_p == {2: 2 / 8, 3: 1 / 27, 4: 2 / 216}[size]


@settings(max_examples=15)
@given(seeds)
def test_a_series_is_the_paired_test(seed):
    scores = np.random.default_rng(seed).normal(0.3, 1, size=(9, 2))
    found = compare_series([person("10", each) for each in scores], PLAIN).itt
    paired = stats.ttest_rel(*scores.T)
    values = scores[:, 0] - scores[:, 1]
    assert numbers(found) == pytest.approx(
        (values.mean(), *paired.confidence_interval(), paired.pvalue)
    )
    flipped = np.abs(np.array(list(product([1, -1], repeat=9))) @ values)
    assert found.p_randomisation == np.mean(flipped >= abs(values.sum()) - 1e-12)
    assert found.least_p == 2 / 512


@pytest.mark.parametrize("kind", ["series", "one large block"])
def test_sampled_cases_agree_with_all_cases(kind, monkeypatch):
    scores = np.random.default_rng(1).normal(size=(17, 2)) + np.array([0.4, 0])
    series, alone = [person("10", each) for each in scores], person("10" * 10, scores[:10].ravel())

    def p_value():
        if kind == "series":
            return compare_series(series, PLAIN).itt.p_randomisation
        return compare_person(alone, ComparisonSettings(block=20)).itt.p_randomisation

    sampled = p_value()
    assert sampled == p_value()
    monkeypatch.setattr(regression, "MOST_EXACT_CASES", 10**6)
    exact = p_value()
    assert 0 < abs(sampled - exact) < 4 * np.sqrt(exact * (1 - exact) / 20_000)


@pytest.mark.filterwarnings("ignore:Precision loss")
def test_two_periods_with_period_effects_are_hills_and_armitage():
    scores = np.random.default_rng(2).normal(size=(11, 2))
    trials = [person("10" if n < 8 else "01", each) for n, each in enumerate(scores)]
    half = (scores[:, 0] - scores[:, 1]) / 2
    test = stats.ttest_ind(half[:8], half[8:])
    expected = (half[:8].mean() - half[8:].mean(), *test.confidence_interval(), test.pvalue)
    for adjusted in (ComparisonSettings(period_effects=True), ComparisonSettings(trend=True)):
        found = compare_series(trials, adjusted).itt
        assert numbers(found) == pytest.approx(expected)
    # Swapping a person's arms moves them to the other order.
    sizes = [
        abs(stats.ttest_ind(half[first], half[~first]).statistic)
        for first in np.array(list(product([True, False], repeat=11)))
        if 0 < first.sum() < 11
    ]
    assert found.p_randomisation == np.sum(np.array(sizes) >= abs(test.statistic) - 1e-9) / 2**11
    assert compare_series(trials[:8], adjusted) == compare_series(trials[:8], PLAIN)


@settings(max_examples=25)
@given(seeds)
def test_fiellers_ends_are_where_the_remainder_stops_showing_a_slope(seed):
    rng = np.random.default_rng(seed)
    arms = shuffled_blocks(rng, [0, 1], 4)
    exposure = rng.random(40) < np.repeat(0.3 + 0.4 * arms, 5)
    scores = exposure + rng.normal(size=40)
    wald = compare_person(person(arms, scores, 5, exposure), PLAIN).wald
    first_stage = compare_person(person(arms, exposure, 5), PLAIN).itt
    assert (wald.no_interval == "weak_instrument") == (first_stage.p_value >= 0.05)
    for end in [] if wald.no_interval else [wald.lower, wald.upper]:
        remainder = compare_person(person(arms, scores - end * exposure, 5), PLAIN).itt
        assert remainder.p_value == pytest.approx(0.05)


def test_wald_takes_only_days_that_have_both():
    scores, exposure = [9, 3, 1, 0, 4, 5, 2, 2], [-1, 1, 0, 0, 1, 1, 0, 1]
    found = compare_person(person("1010", scores, 2, exposure), PLAIN)
    assert found.itt.estimate == pytest.approx((6 + 4.5 - 0.5 - 2) / 2)
    assert found.wald.estimate == pytest.approx((3 + 4.5 - 0.5 - 2) / (2 - 0.5))


def test_tallies_are_their_days():
    arms, exposure = np.array([1, 1, 1, 0, 0, 0]), np.array([1, 1, 0, 0, 0, 1])
    scores, count = np.array([3.0, 1, 2, 0, 2, 1]), np.array([14, 6, 2, 11, 7, 3])
    independent = ComparisonSettings(days_are_independent=True)
    tallied = replace(person(arms, scores, 1, exposure, False), count=count)
    arms, scores, exposure = (np.repeat(each, count) for each in (arms, scores, exposure))
    found = compare_person(tallied, independent)
    assert numbers(found.itt) == least_squares(scores, arms, np.ones(43))
    by_day = compare_person(person(arms, scores, 1, exposure, False), independent)
    assert numbers(found.wald) == pytest.approx(numbers(by_day.wald))


def test_without_a_period_column_each_run_is_a_period():
    scores = np.random.default_rng(5).normal(size=(7, 6))
    orders = ["10"] * 5 + ["01"] * 2
    first, second = (
        compare_series(
            [person(*own, 3, None, has_periods) for own in zip(orders, scores, strict=True)],
            ComparisonSettings(period_effects=True),
        )
        for has_periods in (True, False)
    )
    assert (first.itt, first.regressor) == (second.itt, "period")


COUNTS = ComparisonSettings(is_count=True)


@pytest.mark.parametrize("period_effects", [False, True])
def test_a_series_of_counts_tests_the_shares_of_events(period_effects):
    rng = np.random.default_rng(3)
    first = np.array([1] * 7 + [0] * 3)
    rates = np.exp(rng.normal(3, 1, size=(10, 2)))
    counts = rng.poisson(rates[..., None], size=(10, 2, 4)).astype(float)
    counts[:, 0, :][rng.random((10, 4)) < 0.2] = np.nan
    trials = [
        person([arm, 1 - arm], (own if arm else own[::-1]).ravel(), 4, [arm] * 4 + [1 - arm] * 4)
        for arm, own in zip(first, counts, strict=True)
    ]
    population, own, *_ = compare_arms(trials, replace(COUNTS, period_effects=period_effects))
    events, days = np.nansum(counts, axis=2), np.isfinite(counts).sum(axis=2)

    def intercepts_p_value(log_ratio):
        odds = np.exp(log_ratio) * days[:, 0] / days[:, 1]
        excess = events[:, 0] / events.sum(axis=1) - odds / (1 + odds)
        regressors = [np.ones(10), 1 - 2 * first][: 1 + period_effects]
        return least_squares(excess, *regressors).expected[3]

    found = population.itt
    at = [intercepts_p_value(value) for value in (found.estimate, found.lower, found.upper, 0)]
    assert at == pytest.approx([1, 0.05, 0.05, found.p_value])
    assert (population.scale, population.wald, own.scale) == ("log_ratio", None, "difference")
    rate = np.mean(events[:, 1] / days[:, 1])
    assert population.effect_ends == pytest.approx(rate * np.expm1(found.ends))


def test_with_every_event_under_one_arm_the_interval_has_one_end():
    trials = [person("10", [0, 3]), person("01", [3, 0])] * 4 + [person("10", [0, 0])]
    found = compare_series(trials, COUNTS).itt
    # The shares do not vary, so the variance is that of 3 events each: t^2 = 24 R.
    assert (found.units, found.estimate, found.lower) == (8, None, None)
    assert np.exp(found.upper) == pytest.approx(stats.t.ppf(0.975, 7) ** 2 / 24)


def test_one_regression_holds_every_arm_and_the_test_stays_within_the_pair():
    rng = np.random.default_rng(4)
    arms, scores = shuffled_blocks(rng, [0, 1, 2], 3), rng.normal(size=9)
    found = compare_arms([person(arms, scores, labels=tuple("abc"))], ComparisonSettings(block=3))
    assert [each.arm + each.against for each in found] == ["ba", "ca", "cb"]
    blocks = np.eye(3)[np.arange(9) // 3]
    assert numbers(found[2].itt) == least_squares(scores, arms == 2, arms == 0, *blocks.T)
    differences = scores[arms == 2] - scores[arms == 1]
    flipped = np.abs(np.array(list(product([1, -1], repeat=3))) @ differences)
    assert found[2].itt.p_randomisation == np.mean(flipped >= abs(differences.sum()) - 1e-12)
    assert found[2].itt.least_p == 0.25


def test_an_arm_that_someone_never_had_has_no_comparison():
    found = compare_arms([person("1212", [1, 2, 4, 3], labels=tuple("abc"))], PLAIN)
    assert [each.itt.no_interval for each in found] == ["one_arm", "one_arm", None]


def test_a_covariates_effect_is_taken_out_unless_it_is_constant_within_periods():
    rng = np.random.default_rng(6)
    scores, daily, by_period = rng.normal(size=(5, 12)), rng.normal(size=(5, 12)), rng.random(4)

    def compared(slope, *covariates):
        trials = [
            replace(
                person("0110", own + slope * w, 3),
                covariates={"daily": w, "by_period": np.repeat(by_period, 3)},
            )
            for own, w in zip(scores, daily, strict=True)
        ]
        found = compare_arms(trials, ComparisonSettings(covariates=covariates))
        return np.array([numbers(one.itt) for one in found])

    assert compared(50, "daily") == pytest.approx(compared(0, "daily"))
    assert compared(0, "by_period") == pytest.approx(compared(0))


def test_the_interval_at_one_less_the_p_value_ends_at_no_effect():
    trials = [person("10", [n + 3, n * n], 1, [1, n % 2]) for n in range(1, 9)]
    for settings_used in (PLAIN, COUNTS):
        p_value = compare_series(trials, settings_used).itt.p_value
        found = compare_series(trials, replace(settings_used, significance=p_value))
        assert found.itt.judged_ends[1] == pytest.approx(0, abs=1e-7)
        assert found.itt.ends == compare_series(trials, settings_used).itt.ends


def test_runs_end_at_another_arm_and_not_at_an_unknown_one():
    schedule = np.array([1, MISSING, 1, 0, OTHER, 0, 1])
    trial = person(np.maximum(schedule, MISSING), [1, np.nan, 3, 0, np.nan, 1, 4], 1, None, False)
    trial = replace(trial, given_schedule=Schedule(schedule, trial.period))
    found = compare_person(trial, PLAIN).itt
    assert (found.units, found.estimate) == (4, pytest.approx(2.5))


def test_blocks_count_the_scheduled_periods():
    whole = person("101001", [np.nan, 7, 3, 1, 2, 5])
    late = replace(
        person("01001", whole.score[1:]), given_schedule=replace(whole.schedule, start=1)
    )
    assert compare_person(late, ComparisonSettings(block=2)).itt.estimate == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("arms", "scores", "block", "reason"),
    [
        ("11", [1, 2], None, "one_arm"),
        ("10", [np.nan, np.nan], None, "one_arm"),
        ("1100", [1, 2, 3, 5], 2, "one_arm"),
        ("10", [1, 2], None, "too_few_units"),
        ("1010", [0.1, 0.1, 0.1, 0.1], None, "no_variation"),
        ("1010", [0.3, 0.1, 0.9, 0.7], 2, "no_variation"),
    ],
)
def test_why_there_is_no_interval(arms, scores, block, reason):
    found = compare_person(person(arms, scores), ComparisonSettings(block=block)).itt
    assert (found.no_interval, found.lower, found.p_value) == (reason, None, None)


def test_parallel_groups_have_no_comparison():
    found = compare_series([person("11", [1, 2]), person("00", [3, 5])], PLAIN)
    assert (found.itt.units, found.itt.no_interval, found.one_order) == (0, "one_arm", False)


@pytest.mark.parametrize(
    ("orders", "is_one"),
    [
        (["0101", "0101"], True),
        (["0001", "0011", "0111"], True),
        (["0101", "01", "1"], True),
        (["0101", "0110"], False),
        (["01", "01", "10"], False),
        (["0101"], False),
    ],
)
def test_one_order(orders, is_one):
    trials = [person(order, np.arange(len(order))) for order in orders]
    assert {each.one_order for each in compare_arms(trials, PLAIN)} == {is_one}
