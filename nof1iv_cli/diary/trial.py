"""One person's trial on a calendar: what the readers give and the models take."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nof1iv_cli.arrays import Floats, Ints, Mask

MISSING = -1
# In a schedule: an arm that is none of those compared.
OTHER = -2
UNNAMED_ARMS = ("0", "1")
# A covariate's column, in the diary's frame and in the stored table, has this before its name.
COVARIATE = "covariate:"

# One person's rows of such a table, by column.
Days = Mapping[str, NDArray[Any]]
ExposureColumn = Literal["own", "assignment", "none"]


@dataclass(frozen=True)
class OutcomeScale:
    """What a graded outcome's scores mean. The event is a score at or beyond `threshold`.

    `levels` are the scores that the config or scenario lists, and `labels` their names, if any.
    """

    threshold: float
    at_most: bool = False
    levels: tuple[float, ...] = ()
    labels: tuple[str, ...] = ()

    def events(self, score: Floats) -> Ints:
        is_event = score <= self.threshold if self.at_most else score >= self.threshold
        return np.where(np.isnan(score), MISSING, is_event)

    def name(self, score: float) -> str:
        return dict(zip(self.levels, self.labels, strict=False)).get(score, f"{score:.10g}")


@dataclass(frozen=True, eq=False)
class Schedule:
    """Each day from a person's first row to their last, recorded or not.

    `arm` holds indices of the trial's arms, OTHER or MISSING, and `period` indices of
    `period_names`, or MISSING. The trial's first day is number `start`. `places` has each
    period's place from 0 among the scheduled ones, where that is not its index because some have
    no row.

    Under a `window`, the outcome is due only on that many last steps of each period, and
    `in_window` marks them.
    """

    arm: Ints
    period: Ints
    start: int = 0
    period_names: tuple[str, ...] = ()
    places: tuple[int, ...] = ()
    window: int | None = None
    in_window: Mask | None = None

    @property
    def is_due(self) -> Mask:
        """Marks the days on which an outcome is due: under a compared arm, and in any window."""
        return np.asarray((self.arm != OTHER) & (self.window is None or self.in_window))

    def with_window(self, window: int) -> "Schedule":
        """Puts a window at the end of each period. The schedule must hold every period whole."""
        places = self.period_place
        in_window = np.zeros(len(places), dtype=bool)
        for place in np.unique(places[places != MISSING]):
            in_window[np.flatnonzero(places == place)[-window:]] = True
        return replace(self, window=window, in_window=in_window)

    @property
    def has_periods(self) -> bool:
        """Says whether the data show where the periods are."""
        return bool(self.period_names) or bool(self.period.max() > 0)

    @cached_property
    def runs(self) -> Ints:
        """Numbers each day's run of one arm. A day of unknown arm is in the run around it."""
        known = np.flatnonzero(self.arm != MISSING)
        numbers = np.cumsum(np.diff(self.arm[known], prepend=MISSING) != 0) - 1
        padded, days = np.r_[MISSING, numbers, MISSING], np.arange(len(self.arm))
        before = padded[np.searchsorted(known, days, side="right")]
        return np.where(before == padded[np.searchsorted(known, days) + 1], before, MISSING)

    @property
    def starts_period(self) -> Mask:
        """Marks each day that is the first of a new period.

        Periods that begin among days of unknown period are taken to begin on the last of those.
        """
        known = np.flatnonzero(self.period_place != MISSING)
        starts = np.zeros(len(self.arm), dtype=bool)
        steps = np.diff(self.period_place[known])
        for position in np.flatnonzero(steps):
            last, first = known[position : position + 2]
            changes = np.clip(steps[position], 1, first - last)
            starts[first + 1 - changes : first + 1] = True
        return starts

    @property
    def period_place(self) -> Ints:
        """Gives each day's period, by its place from 0 among the scheduled ones, or MISSING.

        Where the data give no periods, each run of one arm is one.
        """
        if not self.has_periods:
            return self.runs
        if not self.places:
            return self.period
        return np.where(self.period == MISSING, MISSING, np.array(self.places)[self.period])

    def within_days_of_a_change(self, days: int) -> Mask:
        """Marks the first `days` from each change of arm, counted from the day it is known."""
        known = np.flatnonzero(self.arm != MISSING)
        latest = np.full(len(self.arm), -days)
        changes = known[1:][np.diff(self.arm[known]) != 0]
        latest[changes] = changes
        return np.asarray(np.arange(len(latest)) - np.maximum.accumulate(latest) < days)


@dataclass(frozen=True, eq=False)
class Trial:
    """One entry for each calendar day, from the first recorded day to the last.

    `exposure` and `outcome` hold 0, 1 or MISSING, and `assignment` indices of `arms` or MISSING.
    `arms` has the labels, the reference first, and is the same for everyone in a series. `period`
    holds codes from 0, or MISSING for a day in no known period; it is all 0 where the data give no
    periods.

    A covariate is a float array with NaN where missing, or an object array of text with "" where
    missing. The models give a missing value the participant's mean. `modifiers` has the person's
    own number or label for each.

    With `count`, the entries are tallies that stand for that many independent days, in no order.

    A graded outcome is in `score`, with NaN where missing; `outcome` then holds its event.
    Likewise a dose is in `dose`, and `exposure` then says whether it is at least `dose_threshold`.
    `exposure_column` says whether the exposure has a column of its own, shares the assignment's,
    or has none, in which case it is all MISSING. Under an OTHER arm everything is MISSING.
    """

    participant: str
    assignment: Ints
    exposure: Ints
    outcome: Ints
    period: Ints
    covariates: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    count: Ints | None = None
    first_day: int | date = 1
    score: Floats | None = None
    scale: OutcomeScale | None = None
    exposure_column: ExposureColumn = "own"
    given_schedule: Schedule | None = None
    washout: int = 0
    before_washout: "Trial | None" = None
    arms: tuple[str, ...] = UNNAMED_ARMS
    modifiers: Mapping[str, float | str] = field(default_factory=dict)
    dose: Floats | None = None
    dose_threshold: float = 1

    def __len__(self) -> int:
        return len(self.outcome)

    @property
    def weight(self) -> Ints:
        """Gives the number of days that each entry stands for."""
        return np.ones(len(self), dtype=np.int64) if self.count is None else self.count

    @property
    def recorded(self) -> Mask:
        outcome = (self.before_washout or self).outcome
        return np.asarray((self.exposure != MISSING) | (outcome != MISSING))

    @property
    def values(self) -> Floats:
        """Gives the outcome as recorded, of any type, with NaN where missing."""
        if self.score is not None:
            return self.score
        return np.where(self.outcome == MISSING, np.nan, self.outcome)

    @property
    def amounts(self) -> Floats:
        """Gives the exposure as recorded, a dose or 0 and 1, with NaN where missing."""
        if self.dose is not None:
            return self.dose
        return np.where(self.exposure == MISSING, np.nan, self.exposure)

    @cached_property
    def schedule(self) -> Schedule:
        return self.given_schedule or Schedule(self.assignment, self.period)

    def _own_days(self, scheduled: NDArray[Any]) -> NDArray[Any]:
        return scheduled[self.schedule.start :][: len(self)]

    @property
    def period_place(self) -> Ints:
        """Gives each day's period, by its place from 0 among the scheduled ones, or MISSING."""
        return self._own_days(self.schedule.period_place)

    @property
    def starts_period(self) -> Mask:
        return self._own_days(self.schedule.starts_period)

    @property
    def is_other_arm(self) -> Mask:
        return self._own_days(self.schedule.arm == OTHER)

    @property
    def is_washout(self) -> Mask:
        return self._own_days(self.schedule.within_days_of_a_change(self.washout))

    @property
    def due_steps(self) -> Mask:
        """Marks the days of the whole schedule whose outcome is due, and is in no washout."""
        return self.schedule.is_due & ~self.schedule.within_days_of_a_change(self.washout)

    def with_window(self, window: int | None) -> "Trial":
        """Keeps only the outcomes of each period's last `window` days."""
        if window is None:
            return self
        whole, schedule = self.before_washout or self, self.schedule.with_window(window)
        is_due = self._own_days(schedule.is_due)
        return self.changed(
            given_schedule=schedule,
            outcome=np.where(is_due, whole.outcome, MISSING),
            score=None if whole.score is None else np.where(is_due, whole.score, np.nan),
        )

    def with_doses(self, doses: Floats, threshold: float) -> "Trial":
        """Sets the doses, and makes the exposure say whether each reaches the threshold."""
        exposure = np.where(np.isnan(doses), MISSING, doses >= threshold)
        return self.changed(dose=doses, dose_threshold=threshold, exposure=exposure)

    def with_washout(self, days: int) -> "Trial":
        """Sets aside the outcomes of a washout of this length, in place of any earlier one."""
        whole = self.before_washout or self
        if not days:
            return whole
        washed = replace(whole, washout=days, before_washout=whole)
        return replace(
            washed,
            outcome=np.where(washed.is_washout, MISSING, whole.outcome),
            score=None if whole.score is None else np.where(washed.is_washout, np.nan, whole.score),
        )

    def changed(self, **fields: Any) -> "Trial":
        """Replaces fields in such a way that they outlast a change of washout."""
        return replace(self.before_washout or self, **fields).with_washout(self.washout)

    def on_scale(self, scale: OutcomeScale) -> "Trial":
        """Sets the scale, and makes the outcome say whether each score is its event."""
        return self.changed(scale=scale, outcome=scale.events((self.before_washout or self).values))

    def tally(self, where: Mask) -> int:
        """Counts the days on which `where` holds."""
        return int(self.weight[where].sum())

    @property
    def events(self) -> int:
        return self.tally(self.outcome == 1)

    @property
    def outcome_days(self) -> int:
        return self.tally(self.outcome != MISSING)


def even_threshold(trials: Sequence[Trial]) -> float:
    """Finds the lowest of the recorded values that split the outcomes most evenly."""
    values = np.concatenate([trial.values for trial in trials])
    weights = np.concatenate([trial.weight for trial in trials])[~np.isnan(values)]
    distinct, which = np.unique(values[~np.isnan(values)], return_inverse=True)
    counts = np.bincount(which, weights)
    below = np.cumsum(counts) - counts
    return float(distinct[np.argmin(np.abs(2 * below - counts.sum()))])


@dataclass(frozen=True)
class TrialForm:
    """Holds what the trials of one table share, and builds each of them from its rows."""

    arms: tuple[str, ...]
    exposure_column: ExposureColumn
    is_graded: bool
    has_doses: bool
    are_dates: bool
    window: int | None
    washout: int

    def trial(self, participant: str, days: Days, periods: Mapping[float, str]) -> Trial | None:
        """Builds a trial from one person's scheduled days, unless none of them is recorded.

        `periods` names the codes in the column `period`. The events of scores, and the cut of
        doses, wait for thresholds that depend on everyone's days.
        """
        recorded = np.flatnonzero(~np.isnan(days["exposure"]) | ~np.isnan(days["outcome"]))
        if not len(recorded):
            return None
        if "count" in days:
            days = {name: values[recorded] for name, values in days.items()}
            recorded = np.arange(len(recorded))
        own = {name: values[recorded[0] : recorded[-1] + 1] for name, values in days.items()}
        first = int(own["step"][0]) if "step" in own else 1
        schedule = Schedule(
            arm=as_integers(days["assignment"]),
            period=_in_order_of_appearance(days["period"]),
            start=int(recorded[0]),
            period_names=tuple(
                periods[code] for code in dict.fromkeys(days["period"].tolist()) if code in periods
            ),
            window=self.window,
            in_window=days["in_window"] == 1 if self.window else None,
        )
        return Trial(
            participant,
            assignment=np.maximum(as_integers(own["assignment"]), MISSING),
            exposure=as_integers(np.sign(own["exposure"])),
            outcome=as_integers(np.sign(np.abs(own["outcome"]))),
            period=_in_order_of_appearance(own["period"]),
            covariates={
                name.removeprefix(COVARIATE): own[name]
                for name in own
                if name.startswith(COVARIATE)
            },
            count=as_integers(own["count"]) if "count" in own else None,
            first_day=date.fromordinal(first) if self.are_dates else first,
            score=own["outcome"] if self.is_graded else None,
            exposure_column=self.exposure_column,
            given_schedule=schedule,
            arms=self.arms,
            dose=own["exposure"] if self.has_doses else None,
        ).with_washout(self.washout)


def as_integers(values: Floats) -> Ints:
    return np.where(np.isnan(values), MISSING, values).astype(np.int64)


def _in_order_of_appearance(codes: Floats) -> Ints:
    """Numbers the distinct codes from 0."""
    _, first_days, which = np.unique(codes, return_index=True, return_inverse=True)
    first_days[np.isnan(codes[first_days])] = len(codes)
    return np.where(np.isnan(codes), MISSING, np.argsort(np.argsort(first_days))[which])


class Flow(NamedTuple):
    """Each scheduled day is counted once, under the first of these that applies.

    `not_due` takes, in place of `no_outcome`, the days off a window and those in a washout.
    """

    other_arm: int = 0
    unknown_assignment: int = 0
    no_outcome: int = 0
    washout: int = 0
    analysed: int = 0
    not_due: int = 0

    @property
    def scheduled(self) -> int:
        return sum(self)


def total(flows: Iterable[Flow]) -> Flow:
    return Flow(*map(sum, zip(*flows, strict=True)))
