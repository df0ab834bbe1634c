"""The design-based comparison's settings, results and units: people, or one person's periods."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Literal

import numpy as np
from scipy.special import ndtr

from nof1iv_cli.arrays import Floats, Ints, Mask
from nof1iv_cli.config.analysis import Covariates, ModelSettings
from nof1iv_cli.diary.trial import MISSING, Trial
from nof1iv_cli.model.covariates import design
from nof1iv_cli.model.estimands import ArmPair

Regressor = Literal["period", "day"]
UnitKind = Literal["people", "periods", "days"]
# `one_arm`: no person, or no block, has analysed days in both arms.
NoInterval = Literal["one_arm", "too_few_units", "no_variation", "weak_instrument"]
SIGNIFICANCE = 0.05


def significance_at(due_share: float | None) -> float:
    """Gives the p-value below which the comparison confirms an effect, once this share is due.

    The boundary has O'Brien and Fleming's shape, and needs no record of the earlier looks.
    """
    if due_share is None or due_share >= 1:
        return SIGNIFICANCE
    # The floor keeps the critical value finite, at a look that comes after almost no time.
    return max(2 * float(ndtr(-2.5 / math.sqrt(max(due_share, 1e-3)))), 1e-50)


@dataclass(frozen=True)
class ComparisonSettings:
    days_are_independent: bool = False
    period_effects: bool = False
    trend: bool = False
    # The number of periods in each shuffled block.
    block: int | None = None
    # A series of counts compares rates by their ratio.
    is_count: bool = False
    covariates: tuple[str, ...] = ()
    # False where the table has neither times nor periods, so that only its rows have an order.
    order_is_known: bool = True
    # The level at which the verdict takes the intervals. It is lower at an interim look.
    significance: float = SIGNIFICANCE
    # No verdict rests on it, so simulated trials go without.
    has_randomisation_test: bool = True

    @classmethod
    def of(
        cls,
        model: ModelSettings,
        block: int | None = None,
        order_is_known: bool = True,
        due_share: float | None = None,
    ) -> "ComparisonSettings":
        is_count = model.family.is_counted
        return cls(
            days_are_independent=model.serial == "none",
            period_effects=bool(model.period_effects),
            trend=model.trend,
            block=block,
            is_count=is_count,
            covariates=() if is_count else model.covariates.outcome,
            order_is_known=order_is_known,
            significance=significance_at(due_share),
        )


@dataclass(frozen=True)
class DesignEstimate:
    """One estimand with its confidence interval, or else the reason that it has none.

    The interval for a ratio of rates may have only one end. Where every event fell under one arm,
    that ratio has no estimate either.
    """

    units: int
    estimate: float | None = None
    df: int | None = None
    standard_error: float | None = None
    lower: float | None = None
    upper: float | None = None
    p_value: float | None = None
    p_randomisation: float | None = None
    least_p: float | None = None
    no_interval: NoInterval | None = None
    # At an interim look, the wider interval at that look's level.
    interim_ends: tuple[float, float] | None = None

    @property
    def has_interval(self) -> bool:
        return self.lower is not None or self.upper is not None

    @property
    def ends(self) -> tuple[float, float]:
        """The interval, with infinity for an end that does not exist."""
        return (
            -math.inf if self.lower is None else self.lower,
            math.inf if self.upper is None else self.upper,
        )

    @property
    def judged_ends(self) -> tuple[float, float]:
        """The interval that the verdict takes."""
        return self.interim_ends or self.ends


@dataclass(frozen=True)
class DesignComparison:
    """The comparison of `arm` with `against`, for the population or for one participant."""

    level: Literal["population", "participant"]
    participant: str
    arm: str
    against: str
    scale: Literal["difference", "log_ratio"]
    unit: UnitKind
    itt: DesignEstimate
    # None without a column of exposures, and on the scale of ratios.
    wald: DesignEstimate | None = None
    # The one that `itt` adjusts for. A constant one is dropped.
    regressor: Regressor | None = None
    # Whether two or more people all had these arms in one order. It is said of each of them too.
    one_order: bool = False
    order_is_known: bool = True
    # How far the regressor for periods would move a series' `itt`, in that one's standard errors.
    # None where it is in use already, or cannot be used.
    period_shift: float | None = None
    # People's average rate under `against`, where the ratio of rates is also the exposure's effect.
    reference_rate: float | None = None
    significance: float = SIGNIFICANCE

    @property
    def effect_ends(self) -> tuple[float, float]:
        """The verdict's interval for the exposure's effect, in the outcome's units."""
        if self.scale == "difference":
            return (self.wald or self.itt).judged_ends
        if not self.reference_rate:
            return -math.inf, math.inf
        lower, upper = (self.reference_rate * math.expm1(end) for end in self.itt.judged_ends)
        return lower, upper


# Coded covariates are of size 1, so less variation than this is rounding error.
_LEAST_VARIATION = 1e-8


@dataclass(frozen=True, eq=False)
class Days:
    """One person's analysed days, with what the covariates explain taken out.

    `index` is each day's place in the trial, and `weight` counts a tally's days. `period` is the
    place of the day's period, or MISSING, and `run` its run of one assignment within a period.
    """

    trial: Trial
    index: Ints
    outcome: Floats
    exposure: Floats

    @property
    def arm(self) -> Ints:
        return self.trial.assignment[self.index]

    @property
    def weight(self) -> Ints:
        return self.trial.weight[self.index]

    @property
    def period(self) -> Ints:
        return self.trial.period_place[self.index]

    @property
    def run(self) -> Ints:
        return _runs(self.trial)[self.index]

    def has_both(self, pair: ArmPair) -> bool:
        return set(pair) <= set(self.arm.tolist())

    def time(self, regressor: Regressor | None) -> Floats:
        """Gives each day's number, or its period's. Without periods, each run counts as one."""
        if regressor != "period":
            return self.index.astype(float)
        # A day in no known period is placed by its neighbours.
        place = self.trial.period_place
        known = np.flatnonzero(place != MISSING)
        if not len(known):
            return np.zeros(len(self.index))
        return np.asarray(np.interp(self.index, known, place[known]))


@dataclass(frozen=True, eq=False)
class Units:
    """A regression in which the coefficient of `contrast` is the comparison.

    `contrast` is 1 for a series' people, and marks the arm among one person's units. `other_arms`
    has a column for each arm outside the pair. Each `stratum` has a level of its own; a series has
    none. `weight` counts a tally's days.
    """

    outcome: Floats
    exposure: Floats
    contrast: Floats
    weight: Ints
    other_arms: Floats
    stratum: Ints | None = None
    regressor: Floats | None = None
    # Whether chance alone gave each unit its sign or its place in its block.
    is_randomised: bool = True

    @classmethod
    def of_people(cls, outcome: Floats, exposure: Floats, regressor: Floats | None) -> "Units":
        ones = np.ones(len(outcome))
        return cls(
            outcome,
            exposure,
            ones,
            ones.astype(np.int64),
            np.empty((len(ones), 0)),
            None,
            regressor,
        )


@dataclass(frozen=True, eq=False)
class EventCounts:
    """For each person (row), under the arm and then under the other: their events and days."""

    events: Floats
    days: Floats
    regressor: Floats | None


def unit_kind(trial: Trial, settings: ComparisonSettings) -> UnitKind:
    return "days" if settings.days_are_independent and not trial.schedule.has_periods else "periods"


def _runs(trial: Trial) -> Ints:
    """Numbers each day's run of one assignment within a period. An unknown assignment ends none."""
    if trial.count is not None:
        # Tallies are in no order.
        return np.asarray(trial.period * len(trial.arms) + trial.assignment)
    arm = trial.schedule.arm[trial.schedule.start :][: len(trial)]
    known = np.flatnonzero(arm != MISSING)
    changes = (np.diff(arm[known]) != 0) | (np.diff(trial.period_place[known]) != 0)
    starts = np.zeros(len(trial), dtype=np.int64)
    starts[known[1:][changes]] = 1
    return np.cumsum(starts)


def less_group_means(columns: Floats, group: Ints, weight: Ints) -> Floats:
    groups, which = np.unique(group, return_inverse=True)
    totals = np.zeros((len(groups), columns.shape[1]))
    np.add.at(totals, which, weight[:, None] * columns)
    return np.asarray(columns - (totals / np.bincount(which, weight)[:, None])[which])


def analysed_days(
    trials: Sequence[Trial], covariates: tuple[str, ...] = (), needs_exposure: bool = False
) -> list[Days]:
    """Picks each person's days with an assignment and an outcome, and an exposure if asked."""
    people = []
    for trial in trials:
        exposure = trial.amounts if needs_exposure else np.zeros(len(trial))
        index = np.flatnonzero((trial.assignment >= 0) & ~np.isnan(trial.values + exposure))
        people.append(Days(trial, index, trial.values[index], exposure[index]))
    return _less_covariates(people, covariates) if covariates else people


def _less_covariates(people: Sequence[Days], names: tuple[str, ...]) -> list[Days]:
    """Takes what the covariates explain from the outcome and the exposure.

    Everyone shares the slopes. They are fitted within runs, where the assignment never changes, so
    they cost the comparison no degree of freedom.
    """
    coded = design([days.trial for days in people], Covariates(outcome=names)).series
    covariates = [own.outcome_w[days.index] for own, days in zip(coded, people, strict=True)]
    within = np.vstack(
        [
            np.sqrt(days.weight)[:, None]
            * less_group_means(np.c_[days.outcome, days.exposure, own], days.run, days.weight)
            for days, own in zip(people, covariates, strict=True)
        ]
    )
    responses, varying = within[:, :2], within[:, 2:]
    varying[:, np.linalg.norm(varying, axis=0) < _LEAST_VARIATION] = 0
    for_outcome, for_exposure = np.linalg.lstsq(varying, responses, _LEAST_VARIATION)[0].T
    return [
        Days(
            days.trial,
            days.index,
            days.outcome - own @ for_outcome,
            days.exposure - own @ for_exposure,
        )
        for days, own in zip(people, covariates, strict=True)
    ]


def _totals_by_arm(people: Sequence[Days], pair: ArmPair, regressor: Regressor | None) -> Floats:
    """Sums the outcome, exposure, time and days (first axis) by person and arm.

    Only people who had both arms are included.
    """
    totals = [
        np.array([days.outcome, days.exposure, days.time(regressor), np.ones(len(days.index))])
        @ ((days.arm[:, None] == np.array(pair)) * days.weight[:, None])
        for days in people
        if days.has_both(pair)
    ]
    return np.reshape(totals, (len(totals), 4, 2)).transpose(1, 0, 2)


def _difference_of_means(totals: Floats, days: Floats) -> Floats:
    means = totals / days
    return np.asarray(means[..., 0] - means[..., 1])


def people_as_units(people: Sequence[Days], pair: ArmPair, regressor: Regressor | None) -> Units:
    """Each value is a person's mean under one arm less that under the other."""
    totals = _totals_by_arm(people, pair, regressor)
    outcome, exposure, time = _difference_of_means(totals[:3], totals[3])
    return Units.of_people(outcome, exposure, time if regressor else None)


def event_counts(people: Sequence[Days], pair: ArmPair, regressor: Regressor | None) -> EventCounts:
    events, _, time, days = _totals_by_arm(people, pair, regressor)
    return EventCounts(events, days, _difference_of_means(time, days) if regressor else None)


def periods_as_units(days: Days, pair: ArmPair, settings: ComparisonSettings) -> Units:
    """Each value is a run's mean, or a single day's outcome where days are the units.

    The units of every arm are included, so that each pair gains their degrees of freedom.
    """
    used: Mask = days.period != MISSING if settings.block else np.full(len(days.index), True)
    are_days = unit_kind(days.trial, settings) == "days"
    label = days.index if are_days else days.run
    _, first, unit = np.unique(label[used], return_index=True, return_inverse=True)
    weight = days.weight[used]

    def means(values: Floats) -> Floats:
        return np.bincount(unit, weight * values[used]) / np.bincount(unit, weight)

    place, arm = days.period[used][first], days.arm[used][first]
    places_of_pair = place[np.isin(arm, pair)]
    return Units(
        means(days.outcome),
        means(days.exposure),
        contrast=(arm == pair.arm).astype(float),
        weight=weight if are_days else np.ones(len(first), dtype=np.int64),
        other_arms=(arm[:, None] == np.setdiff1d(arm, pair)).astype(float),
        stratum=place // settings.block if settings.block else np.zeros_like(place),
        regressor=means(days.time("day")) if settings.trend else None,
        # Whole periods were shuffled, so parts of one cannot be.
        is_randomised=bool(settings.block) and len(set(places_of_pair)) == len(places_of_pair),
    )


@dataclass(frozen=True)
class _Order:
    """A person's runs of either arm, whatever days they fell on."""

    arms: tuple[int, ...]
    lengths: tuple[int, ...]

    @classmethod
    def of(cls, trial: Trial, pair: ArmPair) -> "_Order":
        scheduled = trial.schedule.arm[np.isin(trial.schedule.arm, pair)]
        runs = [(arm, len(list(days))) for arm, days in groupby(scheduled.tolist())]
        return cls(tuple(arm for arm, _ in runs), tuple(length for _, length in runs))

    def follows(self, fullest: "_Order") -> bool:
        """Someone who left early had the same order if it is the same as far as it goes."""
        left_early = sum(self.lengths) <= sum(fullest.lengths) - min(fullest.lengths)
        return self.arms == (fullest.arms[: len(self.arms)] if left_early else fullest.arms)


def all_had_one_order(people: Sequence[Days], pair: ArmPair) -> bool:
    """Says whether two or more people had both arms, all in one order. Tallies have no order."""
    ordered = [days.trial for days in people if days.trial.count is None and days.has_both(pair)]
    orders = [_Order.of(trial, pair) for trial in ordered]
    if len(orders) < 2:
        return False
    fullest = max(orders, key=lambda order: (len(order.arms), sum(order.lengths)))
    return all(order.follows(fullest) for order in orders)
