"""What the data cannot show, whatever is fitted to them."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from nof1iv_cli.arrays import Ints
from nof1iv_cli.data.stored import WARNING_KIND
from nof1iv_cli.data.trial import MISSING, OTHER, Trial
from nof1iv_cli.results.conclusions.concern import LEVEL, Concern
from nof1iv_cli.results.records.keys import Pair
from nof1iv_cli.results.records.run import Trials

FEW_EVENTS = 5
MUCH_MISSING = 0.3
# The usual rule of thumb for a first-stage F statistic, which this chi-square approximates.
WEAK_CHI_SQUARE = 10
# An instrument that moves exposure this much is weak only for want of days.
LARGE_DIFFERENCE = 0.3
# Switches that lie closer than this share of a trial's length say next to nothing about time.
STAGGERED = 0.1


def _share_incomplete(trials: Sequence[Trial]) -> float:
    """Of the scheduled days that the design meant to analyse, so that dropout counts."""
    meant = complete = 0
    for trial in trials:
        schedule = trial.schedule
        is_meant = (schedule.arm != OTHER) & ~schedule.within_days_of_a_change(trial.washout)
        meant += int(is_meant.sum() if trial.count is None else trial.count.sum())
        has_exposure = (trial.exposure != MISSING) | (trial.exposure_column == "none")
        complete += trial.tally(has_exposure & (trial.outcome != MISSING))
    return 1 - complete / meant if meant else 0


def _outcome_keys(trials: Sequence[Trial], has_named_event: bool) -> Iterator[str]:
    events, days = sum(t.events for t in trials), sum(t.outcome_days for t in trials)
    is_one_sided = events in (0, days)
    one_sided = "only_events" if events else "no_events"
    if not days:
        yield "no_outcomes"
    elif trials[0].scale is not None:
        if all(len(np.unique(t.values[t.outcome != MISSING])) < 2 for t in trials):
            yield "constant_outcome"
        if is_one_sided and has_named_event:
            yield f"{one_sided}:graded"
    elif is_one_sided:
        yield one_sided
    elif min(events, days - events) < FEW_EVENTS:
        yield "few_events"
    if _share_incomplete(trials) > MUCH_MISSING:
        yield "much_missing"


def _analysed_days(trial: Trial) -> Ints:
    return np.flatnonzero((trial.outcome != MISSING) & (trial.assignment != MISSING))


def _arms_in_order(trial: Trial) -> tuple[int, ...]:
    arms = trial.assignment[_analysed_days(trial)]
    return tuple(arms[np.flatnonzero(np.diff(arms, prepend=MISSING))].tolist())


def arms_with_outcomes(trials: Sequence[Trial]) -> set[str]:
    """Their labels."""
    return {trial.arms[arm] for trial in trials for arm in _arms_in_order(trial)}


def _has_one_assignment(trials: Sequence[Trial]) -> bool:
    return max(len(_arms_in_order(trial)) for trial in trials) == 1


def _lacking_contrast(trials: Sequence[Trial]) -> str | None:
    """The key for data that hold no randomised comparison of the exposure."""
    if trials[0].exposure_column != "none":
        if not any((t.exposure == 1).any() for t in trials):
            return "never_exposed"
        if not any((t.exposure == 0).any() for t in trials):
            return "always_exposed"
        arms = ({*t.assignment[t.exposure != MISSING].tolist()} for t in trials)
        if not any(seen >= {0, 1} for seen in arms):
            return "one_assignment"
    return "one_assignment" if _has_one_assignment(trials) else None


def are_uninformative(trials: Sequence[Trial]) -> bool:
    """Whether one person's data, or a whole series', cannot show an effect."""
    keys = (*_outcome_keys(trials, has_named_event=False), _lacking_contrast(trials))
    return any(Concern(key, None).is_uninformative for key in keys if key)


def _in_instrument(
    trials: Sequence[Trial], who: str | None, found: Mapping[str, float]
) -> Iterator[Concern]:
    difference = found["exposure_rate_difference"]
    if difference == 1:
        yield Concern("perfect_compliance", who)
    elif not found["chi_square"] >= WEAK_CHI_SQUARE:
        days = sum(t.tally(t.exposure != MISSING) for t in trials)
        key = "weak_instrument:short" if abs(difference) >= LARGE_DIFFERENCE else "weak_instrument"
        figures = (found["exposure_rate_on"], found["exposure_rate_off"], days)
        yield Concern(key, who, figures=figures)
    elif difference < 0:
        yield Concern("reversed_instrument", who)


def _are_staggered(trials: Sequence[Trial]) -> bool:
    """Whether people's first switches lie well apart, counted from each one's first day."""
    last_before, first_after = [], []
    for trial in trials:
        days = _analysed_days(trial)
        switch = np.flatnonzero(np.diff(trial.assignment[days]))[0]
        last_before.append(trial.schedule.start + days[switch])
        first_after.append(trial.schedule.start + days[switch + 1])
    least_gap = max(last_before) + 1 - min(first_after)
    return bool(least_gap > STAGGERED * max(map(len, trials)))


def _in_order(run: Trials) -> Iterator[Concern]:
    # Tallies have no order.
    switched = [t for t in run.trials if t.count is None and len(_arms_in_order(t)) > 1]
    orders = {_arms_in_order(trial) for trial in switched}
    fullest = max(orders, key=len, default=())
    never_returns = len(set(fullest)) == len(fullest)
    if orders and never_returns and all(order == fullest[: len(order)] for order in orders):
        key = "one_switch:staggered" if _are_staggered(switched) else "one_switch"
        yield Concern(key if run.order_is_known else "one_switch:unknown", run.subject)
    for comparison in run.comparisons:
        if (shift := comparison.period_shift) is not None and shift > 1:
            pair = Pair(comparison.arm, comparison.against)
            yield Concern("order_matters", None, pair=pair, figures=(shift,))


def in_data(run: Trials) -> Iterator[Concern]:
    groups: list[tuple[str | None, Sequence[Trial]]] = [(t.participant, [t]) for t in run.trials]
    if run.is_series:
        groups.append((None, run.trials))
    for who, trials in groups:
        yield from (Concern(key, who) for key in _outcome_keys(trials, run.has_named_event))
        has_exposure = trials[0].exposure_column != "none"
        if lacking := _lacking_contrast(trials):
            yield Concern(lacking, who)
        elif has_exposure:
            yield from _in_instrument(trials, who, run.instrument[who])
        if has_exposure:
            # In a series, the participants share half of the level, and the whole has the rest.
            tests = (2 if run.is_series else 1) * (1 if who is None else len(run.trials))
            if run.instrument[who]["inequality_p_value"] < LEVEL / tests:
                yield Concern("inequality_violated", who)
    yield from _in_order(run)
    if run.misreading:
        yield Concern(WARNING_KIND, run.subject)
