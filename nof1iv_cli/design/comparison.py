"""The comparison of arms that rests on the randomisation alone."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from nof1iv_cli.design.regression import (
    ShareTest,
    fit_slopes,
    slope_estimate,
    wald_estimate,
    with_randomisation_test,
)
from nof1iv_cli.design.units import (
    SIGNIFICANCE,
    ComparisonSettings,
    Days,
    DesignComparison,
    DesignEstimate,
    NoInterval,
    Regressor,
    Units,
    all_had_one_order,
    analysed_days,
    event_counts,
    people_as_units,
    periods_as_units,
    unit_kind,
)
from nof1iv_cli.diary.trial import Trial
from nof1iv_cli.model.estimands import ArmPair

# The comparisons of a run: for each pair of arms, the series' and each person's.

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
    """Gives for each pair only the series' comparison, or else the one person's."""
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
    estimate = _at_both_levels(test.estimate, settings)
    return with_randomisation_test(estimate, test.units, test.is_adjusted), test.is_adjusted


def _itt(units: Units, settings: ComparisonSettings) -> tuple[DesignEstimate, bool]:
    """Gives the estimate, and whether the regressor was used."""
    slopes = fit_slopes(units)
    if slopes is None:
        return _no_estimate(units), False
    estimate = _at_both_levels(partial(slope_estimate, slopes), settings)
    return with_randomisation_test(estimate, units, slopes.is_adjusted), slopes.is_adjusted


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
