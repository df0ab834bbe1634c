"""The comparison of arms that rests on the randomisation alone."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from math import comb, prod, sqrt

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, stdtr, stdtrit

from nof1iv_cli.arrays import Floats, chunks
from nof1iv_cli.design.units import (
    SIGNIFICANCE,
    ComparisonSettings,
    Days,
    DesignComparison,
    DesignEstimate,
    EventCounts,
    NoInterval,
    Regressor,
    Units,
    all_had_one_order,
    analysed_days,
    event_counts,
    less_group_means,
    people_as_units,
    periods_as_units,
    unit_kind,
)
from nof1iv_cli.diary.trial import Trial
from nof1iv_cli.model.estimands import ArmPair

FIRST_PAIR = ArmPair(arm=1, against=0)


def compare_arms(
    trials: Sequence[Trial], settings: ComparisonSettings
) -> tuple[DesignComparison, ...]:
    """Compares each later arm with each earlier one: in the whole series, then in each person."""
    comparisons: list[DesignComparison] = []
    for pair in _pairs(trials):
        series = [compare_series(trials, settings, pair)] if len(trials) > 1 else []
        one_order = any(comparison.one_order for comparison in series)
        people = (compare_person(trial, settings, pair) for trial in trials)
        comparisons += [*series, *(replace(one, one_order=one_order) for one in people)]
    return tuple(comparisons)


def compare_headline(
    trials: Sequence[Trial], settings: ComparisonSettings
) -> tuple[DesignComparison, ...]:
    """Gives what a verdict needs: for each pair the series' comparison, or the one person's."""
    settings = replace(settings, has_randomisation_test=False)
    if len(trials) > 1:
        return tuple(compare_series(trials, settings, pair) for pair in _pairs(trials))
    return compare_arms(trials, settings)


def _pairs(trials: Sequence[Trial]) -> list[ArmPair]:
    return [ArmPair(arm, against) for against, arm in combinations(range(len(trials[0].arms)), 2)]


def compare_person(
    trial: Trial, settings: ComparisonSettings, pair: ArmPair = FIRST_PAIR
) -> DesignComparison:
    """Compares one person's periods. Like a fit of one person, it ignores `period_effects`."""

    def units(needs_exposure: bool) -> Units:
        (days,) = analysed_days([trial], settings.covariates, needs_exposure)
        return periods_as_units(days, pair, settings)

    itt, is_adjusted = _itt(units(needs_exposure=False), settings)
    has_exposure = trial.exposure_column == "own"
    return DesignComparison(
        level="participant",
        participant=trial.participant,
        arm=trial.arms[pair.arm],
        against=trial.arms[pair.against],
        scale="difference",
        unit=unit_kind(trial, settings),
        itt=itt,
        wald=_wald(units(needs_exposure=True), settings) if has_exposure else None,
        regressor="day" if is_adjusted else None,
        order_is_known=settings.order_is_known,
        significance=settings.significance,
    )


def compare_series(
    trials: Sequence[Trial], settings: ComparisonSettings, pair: ArmPair = FIRST_PAIR
) -> DesignComparison:
    """Compares the arms within each person, and averages over people."""
    people = analysed_days(trials, settings.covariates)
    one_order = all_had_one_order(people, pair)
    regressor: Regressor | None = "day" if settings.trend else None
    # With one order the regressor has one sign, so the intercept would be an extrapolation.
    if settings.period_effects and not one_order:
        regressor = "period"
    itt, is_adjusted = _series_itt(people, pair, regressor, settings)
    wald = period_shift = None
    if trials[0].exposure_column == "own" and not settings.is_count:
        complete = analysed_days(trials, settings.covariates, needs_exposure=True)
        wald = _wald(people_as_units(complete, pair, regressor), settings)
    if regressor != "period" and not one_order:
        period_shift = _shift(itt, *_series_itt(people, pair, "period", settings))
    return DesignComparison(
        level="population",
        participant="",
        arm=trials[0].arms[pair.arm],
        against=trials[0].arms[pair.against],
        scale="log_ratio" if settings.is_count else "difference",
        unit="people",
        itt=itt,
        wald=wald,
        regressor=regressor if is_adjusted else None,
        one_order=one_order,
        order_is_known=settings.order_is_known,
        significance=settings.significance,
        period_shift=period_shift,
        reference_rate=_reference_rate(people, pair) if settings.is_count else None,
    )


def _series_itt(
    people: Sequence[Days], pair: ArmPair, regressor: Regressor | None, settings: ComparisonSettings
) -> tuple[DesignEstimate, bool]:
    """Gives the estimate, and whether the regressor was used."""
    if not settings.is_count:
        return _itt(people_as_units(people, pair, regressor), settings)
    counts = event_counts(people, pair, regressor)
    if not counts.events.any():
        lack: NoInterval = "no_variation" if len(counts.events) else "one_arm"
        return DesignEstimate(0, no_interval=lack), False
    test = ShareTest(counts)
    return _tested(_at_both_levels(test.estimate, settings), test.units, test.is_adjusted, settings)


def _itt(units: Units, settings: ComparisonSettings) -> tuple[DesignEstimate, bool]:
    """Gives the estimate, and whether the regressor was used."""
    slopes = fit_slopes(units)
    if slopes is None:
        return _no_estimate(units), False
    estimate = _at_both_levels(partial(slope_estimate, slopes), settings)
    return _tested(estimate, units, slopes.is_adjusted, settings)


def _tested(
    estimate: DesignEstimate, units: Units, is_adjusted: bool, settings: ComparisonSettings
) -> tuple[DesignEstimate, bool]:
    if settings.has_randomisation_test:
        estimate = with_randomisation_test(estimate, units, is_adjusted)
    return estimate, is_adjusted


def _wald(units: Units, settings: ComparisonSettings) -> DesignEstimate:
    slopes = fit_slopes(units)
    if slopes is None:
        return _no_estimate(units)
    return _at_both_levels(partial(wald_estimate, slopes), settings)


def _at_both_levels(
    estimate_at: Callable[[float], DesignEstimate], settings: ComparisonSettings
) -> DesignEstimate:
    """Gives the tables' 95% interval, and at an interim look the verdict's too."""
    usual = estimate_at(SIGNIFICANCE)
    if settings.significance == SIGNIFICANCE:
        return usual
    return replace(usual, interim_ends=estimate_at(settings.significance).ends)


def _no_estimate(units: Units) -> DesignEstimate:
    return DesignEstimate(int(units.weight.sum()), no_interval="one_arm")


def _shift(plain: DesignEstimate, by_period: DesignEstimate, is_adjusted: bool) -> float | None:
    if not is_adjusted or by_period.no_interval == "too_few_units" or not plain.standard_error:
        return None
    if plain.estimate is None or by_period.estimate is None:
        return None
    return abs(by_period.estimate - plain.estimate) / plain.standard_error


def _reference_rate(people: Sequence[Days], pair: ArmPair) -> float | None:
    """Averages people's rates under the reference arm, unless someone strayed from an arm."""
    counts = event_counts(people, pair, None)
    strayed = any(np.any(abs(days.trial.amounts[days.index] - days.arm) > 0) for days in people)
    if not len(counts.events) or (strayed and people[0].trial.exposure_column == "own"):
        return None
    return float(np.mean(counts.events[:, 1] / counts.days[:, 1]))


# The comparison's estimates and intervals: for a slope, a ratio of slopes and a ratio of rates

# A residual below this share of its column's size is rounding error.
_ROUNDING = 1e-11
# The log ratios of rates among which an interval's ends are sought. Any beyond them is infinite.
_LOG_RATIOS = np.linspace(-20, 20, 401)


def critical_value(df: int, significance: float) -> float:
    return float(-stdtrit(df, significance / 2))


def _p_value(t_value: float, df: int) -> float:
    return float(2 * stdtr(df, -abs(t_value)))


def residual(columns: Floats, on: Floats) -> Floats:
    return np.asarray(columns - np.multiply.outer(on, on @ columns / (on @ on)))


@dataclass(frozen=True, eq=False)
class Slopes:
    """The contrast's coefficients for the outcome and the exposure, and their covariance."""

    units: int
    df: int
    outcome: float
    exposure: float
    covariance: Floats
    is_adjusted: bool


def fit_slopes(units: Units) -> Slopes | None:
    """Fits the regression by taking out one term after another.

    It gives None where the contrast has no slope. A term that adds nothing is dropped.
    """
    time = np.zeros(len(units.outcome)) if units.regressor is None else units.regressor
    columns = np.c_[units.outcome, units.exposure, units.contrast, time, units.other_arms]
    root_weight = np.sqrt(units.weight)[:, None]
    rounding = _ROUNDING * np.linalg.norm(root_weight * columns, axis=0)
    count = int(units.weight.sum())
    df = count - 1
    if units.stratum is not None:
        columns = less_group_means(columns, units.stratum, units.weight)
        df -= len(np.unique(units.stratum))
    columns = root_weight * columns
    for other_arm in range(4, columns.shape[1]):
        if np.linalg.norm(columns[:, other_arm]) > rounding[other_arm]:
            columns, df = residual(columns, columns[:, other_arm]), df - 1
    responses, contrast, time = columns[:, :2], columns[:, 2], columns[:, 3]
    if np.linalg.norm(contrast) <= rounding[2]:
        return None
    is_adjusted = bool(np.linalg.norm(residual(time, contrast)) > rounding[3])
    if is_adjusted:
        responses, contrast, df = residual(responses, time), residual(contrast, time), df - 1
    slopes = contrast @ responses / (contrast @ contrast)
    slopes[np.abs(slopes) * np.linalg.norm(contrast) <= rounding[:2]] = 0
    residuals = residual(responses, contrast)
    residuals[:, np.linalg.norm(residuals, axis=0) <= rounding[:2]] = 0
    covariance = residuals.T @ residuals / (max(df, 1) * (contrast @ contrast))
    return Slopes(count, df, float(slopes[0]), float(slopes[1]), covariance, is_adjusted)


def slope_estimate(slopes: Slopes, significance: float) -> DesignEstimate:
    """Gives the outcome's slope, with Student's interval."""
    point = DesignEstimate(slopes.units, slopes.outcome, slopes.df)
    if slopes.df < 1:
        return replace(point, no_interval="too_few_units")
    error = sqrt(slopes.covariance[0, 0])
    if not error:
        return replace(point, no_interval="no_variation")
    margin = critical_value(slopes.df, significance) * error
    return replace(
        point,
        standard_error=error,
        lower=slopes.outcome - margin,
        upper=slopes.outcome + margin,
        p_value=_p_value(slopes.outcome / error, slopes.df),
    )


def wald_estimate(slopes: Slopes, significance: float) -> DesignEstimate:
    """Gives the outcome's slope over the exposure's.

    Fieller's interval holds each b for which outcome - b * exposure shows no slope.
    """
    numerator = slope_estimate(slopes, significance)
    point = DesignEstimate(
        slopes.units,
        slopes.outcome / slopes.exposure if slopes.exposure else None,
        slopes.df,
        p_value=numerator.p_value,
        no_interval=numerator.no_interval,
    )
    if point.no_interval:
        return point
    both = np.array([slopes.outcome, slopes.exposure])
    form = np.outer(both, both) - critical_value(slopes.df, significance) ** 2 * slopes.covariance
    # The ends are the roots of a b^2 - 2 h b + c.
    c, h, a = float(form[0, 0]), float(form[0, 1]), float(form[1, 1])
    if a <= 0:
        return replace(point, no_interval="weak_instrument")
    reach = sqrt(max(h * h - a * c, 0))
    return replace(point, lower=(h - reach) / a, upper=(h + reach) / a)


class ShareTest:
    """Tests a ratio of rates by the share of each person's events that fell under the arm.

    Everyone with an event counts equally, so heavy cases do not swamp the rest. A rare count is
    not pulled toward a ratio of 1, as it would be by adding a constant before taking logs.
    """

    def __init__(self, counts: EventCounts) -> None:
        has_events = counts.events.any(axis=1)
        events, days = counts.events[has_events], counts.days[has_events]
        self.events = events.sum(axis=1)
        self.share = events[:, 0] / self.events
        self.log_day_ratio = np.log(days[:, 0] / days[:, 1])
        time = None if counts.regressor is None else counts.regressor[has_events]
        # Under no effect, swapping a person's arms turns over their excess share.
        self.units = Units.of_people(self.share - expit(self.log_day_ratio), 0 * self.share, time)
        slopes = fit_slopes(self.units)
        self.is_adjusted = bool(slopes and slopes.is_adjusted)
        self.terms = np.ones((len(events), 1))
        if time is not None and self.is_adjusted:
            self.terms = np.c_[self.terms, time]
        self.to_coefficients = np.linalg.pinv(self.terms)
        self.df = len(events) - self.terms.shape[1]

    def _expected(self, log_ratio: float | Floats) -> Floats:
        return np.asarray(expit(np.add.outer(log_ratio, self.log_day_ratio)))

    def intercept(self, log_ratio: float | Floats) -> Floats:
        return np.asarray((self.share - self._expected(log_ratio)) @ self.to_coefficients[0])

    def t_value(self, log_ratio: float | Floats) -> Floats:
        """The variance is never less than chance alone would give such few events."""
        expected = self._expected(log_ratio)
        excess = self.share - expected
        residuals = excess - excess @ self.to_coefficients.T @ self.terms.T
        variance = np.maximum(
            (residuals**2).sum(axis=-1) / self.df,
            (expected * (1 - expected) / self.events).mean(axis=-1),
        )
        weights = self.to_coefficients[0]
        return np.asarray(excess @ weights / np.sqrt(variance * (weights @ weights)))

    def estimate(self, significance: float) -> DesignEstimate:
        """Gives the log ratio, and the least interval that holds each one that is not rejected."""
        least, most = _LOG_RATIOS[[0, -1]]
        has_root = self.intercept(least) > 0 > self.intercept(most)
        root = float(brentq(self.intercept, least, most)) if has_root else None
        point = DesignEstimate(len(self.events), root, self.df)
        if self.df < 1:
            return replace(point, no_interval="too_few_units")
        critical = critical_value(self.df, significance)

        def rejection(log_ratio: float | Floats) -> Floats:
            return np.abs(self.t_value(log_ratio)) - critical

        # A narrow interval may hold none of the grid, but always holds the estimate.
        grid = np.union1d(_LOG_RATIOS, [root or 0])
        kept = np.flatnonzero(rejection(grid) <= 0)
        lower = upper = None
        if len(kept) and kept[0] > 0:
            lower = float(brentq(rejection, grid[kept[0] - 1], grid[kept[0]]))
        if len(kept) and kept[-1] < len(grid) - 1:
            upper = float(brentq(rejection, grid[kept[-1]], grid[kept[-1] + 1]))
        error = None if lower is None or upper is None else (upper - lower) / (2 * critical)
        return replace(
            point,
            standard_error=error,
            lower=lower,
            upper=upper,
            p_value=_p_value(float(self.t_value(0)), self.df),
            no_interval="too_few_units" if lower is None and upper is None else None,
        )


# The randomisation test: the comparison under every assignment that chance could have made

MOST_EXACT_CASES = 65_536
SAMPLED_CASES = 20_000
# Fixed, so that the p-value is a function of the data alone.
_SEED = 0


@dataclass(frozen=True, eq=False)
class _Block:
    """Rows that add up to 0. The first `chosen` were under the arm, but any might have been."""

    rows: Floats
    chosen: int

    @property
    def cases(self) -> int:
        return comb(len(self.rows), self.chosen)

    def every_sum(self) -> Floats:
        return np.array([sum(each) for each in combinations(self.rows, self.chosen)])

    def sampled_sums(self, rng: np.random.Generator) -> Floats:
        if self.cases <= SAMPLED_CASES // 10:
            return rng.choice(self.every_sum(), SAMPLED_CASES)
        sums = np.empty((SAMPLED_CASES, self.rows.shape[1]))
        for some in chunks(SAMPLED_CASES, len(self.rows)):
            orders = rng.permuted(np.tile(np.arange(len(self.rows)), (len(sums[some]), 1)), axis=1)
            sums[some] = self.rows[orders[:, : self.chosen]].sum(axis=1)
        return sums


def _sums(blocks: list[_Block]) -> Floats:
    """Adds up the rows under the arm, for each case. The case that was observed comes first."""
    if prod(block.cases for block in blocks) > MOST_EXACT_CASES:
        rng = np.random.default_rng(_SEED)
        # The observed case counts as one, which keeps the test valid and its p-value above 0.
        observed = sum(block.rows[: block.chosen].sum(axis=0) for block in blocks)
        return np.vstack([observed, sum(block.sampled_sums(rng) for block in blocks)])
    sums = np.zeros((1, blocks[0].rows.shape[1]))
    for block in blocks:
        sums = (sums[:, None] + block.every_sum()).reshape(-1, sums.shape[1])
    return sums


def _flipped_signs(units: Units, is_adjusted: bool) -> tuple[list[_Block], Floats]:
    """Swaps people's arms, which turns over both their value and their regressor.

    The statistic is the partial correlation of the values with the signs, less a constant factor.
    It ranks the cases as the size of the intercept's t value does.
    """
    values, time = units.outcome, 0 * units.outcome
    if units.regressor is not None and is_adjusted:
        time = units.regressor / np.linalg.norm(units.regressor)
        values = residual(values, time)
    blocks = [_Block(np.array([row, -row]), 1) for row in np.c_[values, time]]
    of_values, of_time = _sums(blocks).T
    # Where the signs are the regressor's own, both parts vanish and there is no t value.
    return blocks, of_values / np.sqrt(np.maximum(1 - of_time**2 / len(values), 1e-9))


def _shuffled_periods(units: Units) -> tuple[list[_Block], Floats]:
    """Shuffles the pair's own periods within blocks. The statistic is a multiple of the slope."""
    blocks = []
    for stratum in np.unique(np.asarray(units.stratum)):
        own = (units.stratum == stratum) & ~units.other_arms.any(axis=1)
        under_arm = units.contrast[own] == 1
        if under_arm.any() and not under_arm.all():
            values = units.outcome[own] - units.outcome[own].mean()
            rows = np.r_[values[under_arm], values[~under_arm]][:, None]
            blocks.append(_Block(rows, int(under_arm.sum())))
    return blocks, _sums(blocks)[:, 0] if blocks else np.empty(0)


def with_randomisation_test(
    estimate: DesignEstimate, units: Units, is_adjusted: bool
) -> DesignEstimate:
    """Adds the two-sided p-value, and the least that the design allows, where there is a test."""
    if units.stratum is None:
        blocks, statistics = _flipped_signs(units, is_adjusted)
    elif units.is_randomised and not is_adjusted:
        blocks, statistics = _shuffled_periods(units)
    else:
        return estimate
    if not blocks:
        return estimate
    tie = 1e-12 * np.abs(units.outcome).sum()
    # With arms of equal size, each case has a mirror image that is just as extreme.
    is_mirrored = all(2 * block.chosen == len(block.rows) for block in blocks)
    return replace(
        estimate,
        p_randomisation=float(np.mean(np.abs(statistics) >= abs(statistics[0]) - tie)),
        least_p=(2 if is_mirrored else 1) / prod(block.cases for block in blocks),
    )
