"""Trials to their comparisons, for each pair of arms."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

from nof1iv_cli.data.trial import Trial
from nof1iv_cli.model.design_based.order import all_had_one_order
from nof1iv_cli.model.design_based.randomisation import randomisation_test
from nof1iv_cli.model.design_based.records import (
    ComparisonSettings,
    DesignComparison,
    DesignEstimate,
    Regressor,
)
from nof1iv_cli.model.design_based.regression import fit_slopes, ratio_estimate, slope_estimate
from nof1iv_cli.model.design_based.units import (
    Units,
    has_periods,
    people_as_units,
    periods_as_units,
    unit_kind,
)
from nof1iv_cli.model.estimands import ArmPair

FIRST_PAIR = ArmPair(arm=1, against=0)


def compare_arms(
    trials: Sequence[Trial], settings: ComparisonSettings
) -> tuple[DesignComparison, ...]:
    """Each later arm against each earlier: the population, if there are several, then each."""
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
    """For each pair, only the series' comparison, or else the one person's."""
    if len(trials) > 1:
        return tuple(compare_series(trials, settings, pair) for pair in _pairs(trials))
    return compare_arms(trials, settings)


def _pairs(trials: Sequence[Trial]) -> list[ArmPair]:
    return [ArmPair(arm, against) for against, arm in combinations(range(len(trials[0].arms)), 2)]


def compare_person(
    trial: Trial, settings: ComparisonSettings, pair: ArmPair = FIRST_PAIR
) -> DesignComparison:
    """A fit of one person ignores `period_effects`, and so does this."""
    itt, is_adjusted = _itt(periods_as_units(trial, pair, settings))
    wald = None
    if trial.exposure_column == "own":
        wald = _wald(periods_as_units(trial, pair, settings, needs_exposure=True))
    return DesignComparison(
        level="participant",
        participant=trial.participant,
        arm=trial.arms[pair.arm],
        against=trial.arms[pair.against],
        scale="difference",
        unit=unit_kind(trial, settings),
        itt=itt,
        wald=wald,
        regressor="day" if is_adjusted else None,
    )


def compare_series(
    trials: Sequence[Trial], settings: ComparisonSettings, pair: ArmPair = FIRST_PAIR
) -> DesignComparison:
    regressor: Regressor | None = None
    if settings.period_effects:
        regressor = "period"
    elif settings.trend:
        regressor = "day"
    as_log_ratio = settings.series_compares_ratios
    itt, is_adjusted = _itt(people_as_units(trials, pair, regressor, as_log_ratio))
    wald = None
    if trials[0].exposure_column == "own" and not as_log_ratio:
        wald = _wald(people_as_units(trials, pair, regressor, as_log_ratio, needs_exposure=True))
    period_shift = None
    if regressor != "period" and any(has_periods(trial) for trial in trials):
        period_shift = _shift(itt, people_as_units(trials, pair, "period", as_log_ratio))
    return DesignComparison(
        level="population",
        participant="",
        arm=trials[0].arms[pair.arm],
        against=trials[0].arms[pair.against],
        scale="log_ratio" if as_log_ratio else "difference",
        unit="people",
        itt=itt,
        wald=wald,
        regressor=regressor if is_adjusted else None,
        one_order=all_had_one_order(trials, pair),
        period_shift=period_shift,
    )


def _no_estimate(units: Units) -> DesignEstimate:
    return DesignEstimate(int(units.weight.sum()), no_interval="one_arm")


def _itt(units: Units) -> tuple[DesignEstimate, bool]:
    """Also whether the regressor was used."""
    slopes = fit_slopes(units)
    if slopes is None:
        return _no_estimate(units), False
    estimate = slope_estimate(slopes)
    if units.is_randomised and not slopes.is_adjusted:
        p_value, least_p = randomisation_test(units)
        estimate = replace(estimate, p_randomisation=p_value, least_p=least_p)
    return estimate, slopes.is_adjusted


def _wald(units: Units) -> DesignEstimate:
    slopes = fit_slopes(units)
    return _no_estimate(units) if slopes is None else ratio_estimate(slopes)


def _shift(itt: DesignEstimate, by_period: Units) -> float | None:
    adjusted = fit_slopes(by_period)
    if adjusted is None or not adjusted.is_adjusted or adjusted.df < 1:
        return None
    if itt.estimate is None or itt.standard_error is None:
        return None
    return abs(adjusted.outcome - itt.estimate) / itt.standard_error
