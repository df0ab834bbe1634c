"""Analysed days to the units that are compared: a series' people, or one person's periods."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nof1iv_cli.arrays import Floats, Ints, Mask
from nof1iv_cli.data.trial import MISSING, Trial
from nof1iv_cli.model.design_based.records import ComparisonSettings, Regressor, UnitKind
from nof1iv_cli.model.estimands import ArmPair


@dataclass(frozen=True, eq=False)
class Units:
    """A regression whose first coefficient is the comparison.

    `contrast` is 1 for a series' people, and the assignment for one person's units. Each
    `stratum` has a level of its own; a series has none. `weight` counts a tally's days.
    """

    outcome: Floats
    exposure: Floats
    contrast: Floats
    weight: Ints
    stratum: Ints | None = None
    regressor: Floats | None = None
    # Whether chance alone gave each unit its sign or its place in its block.
    is_randomised: bool = True


def is_either(arms: Ints, pair: ArmPair) -> Mask:
    return np.asarray((arms == pair.arm) | (arms == pair.against))


def has_periods(trial: Trial) -> bool:
    return bool(trial.schedule.period_names) or bool(trial.period_place.max() > 0)


def analysed_days(trial: Trial, pair: ArmPair, needs_exposure: bool = False) -> Mask:
    days = is_either(trial.assignment, pair) & ~np.isnan(trial.values)
    return np.asarray(days & (trial.exposure != MISSING)) if needs_exposure else days


def has_both_arms(trial: Trial, pair: ArmPair, needs_exposure: bool = False) -> bool:
    arms = trial.assignment[analysed_days(trial, pair, needs_exposure)]
    return bool((arms == pair.arm).any() and (arms == pair.against).any())


def _time(trial: Trial, regressor: Regressor | None) -> Floats:
    """Each day's period or day number. A day in no known period is placed by its neighbours."""
    days = np.arange(len(trial), dtype=float)
    known = trial.period_place != MISSING
    if regressor == "period":
        return np.interp(days, days[known], trial.period_place[known]) if known.any() else 0 * days
    return days


def people_as_units(
    trials: Sequence[Trial],
    pair: ArmPair,
    regressor: Regressor | None,
    as_log_ratio: bool,
    needs_exposure: bool = False,
) -> Units:
    """Each value is a person's mean under one arm less that under the other."""

    def difference(trial: Trial) -> Floats:
        days = analysed_days(trial, pair, needs_exposure)
        weights = (trial.assignment[days] == np.array(pair)[:, None]) * trial.weight[days]
        totals = weights.sum(axis=1)
        columns = np.array([trial.values, trial.exposure, _time(trial, regressor)])[:, days]
        means = columns @ weights.T / totals
        if as_log_ratio:
            means[0] = np.log(means[0] + 0.5 / totals)
        return np.asarray(means[:, 0] - means[:, 1])

    people = [trial for trial in trials if has_both_arms(trial, pair, needs_exposure)]
    differences = [difference(trial) for trial in people]
    outcome, exposure, time = np.reshape(differences, (len(people), 3)).T
    return Units(
        outcome,
        exposure,
        contrast=np.ones(len(people)),
        weight=np.ones(len(people), dtype=np.int64),
        regressor=time if regressor else None,
    )


def unit_kind(trial: Trial, settings: ComparisonSettings) -> UnitKind:
    return "days" if settings.days_are_independent and not has_periods(trial) else "periods"


def _runs(trial: Trial) -> Ints:
    """Each day's run of one assignment within a period. Days of unknown assignment end none."""
    if trial.count is not None:
        # Tallies are in no order.
        return np.asarray(trial.period_place * len(trial.arms) + trial.assignment)
    arm = trial.schedule.arm[trial.schedule.start :][: len(trial)]
    known = np.flatnonzero(arm != MISSING)
    changes = (np.diff(arm[known]) != 0) | (np.diff(trial.period_place[known]) != 0)
    starts = np.zeros(len(trial), dtype=np.int64)
    starts[known[1:][changes]] = 1
    return np.cumsum(starts)


def periods_as_units(
    trial: Trial, pair: ArmPair, settings: ComparisonSettings, needs_exposure: bool = False
) -> Units:
    """Each value is a run's mean, or a single day's outcome where days are the units."""
    days = analysed_days(trial, pair, needs_exposure)
    if settings.block:
        days = days & (trial.period_place != MISSING)
    are_days = unit_kind(trial, settings) == "days"
    label = np.arange(len(trial)) if are_days else _runs(trial)
    _, first, unit = np.unique(label[days], return_index=True, return_inverse=True)
    weight = trial.weight[days]

    def means(values: Floats | Ints) -> Floats:
        return np.bincount(unit, weight * values[days]) / np.bincount(unit, weight)

    place = trial.period_place[days][first]
    return Units(
        means(trial.values),
        means(trial.exposure),
        contrast=(trial.assignment[days][first] == pair.arm).astype(float),
        weight=weight if are_days else np.ones(len(first), dtype=np.int64),
        stratum=place // settings.block if settings.block else np.zeros_like(place),
        regressor=means(_time(trial, "day")) if settings.trend else None,
        # Whole periods were shuffled, so parts of one cannot be.
        is_randomised=bool(settings.block) and len(np.unique(place)) == len(place),
    )
