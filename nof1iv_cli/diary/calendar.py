"""Each person's steps, laid on a calendar."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from itertools import groupby, pairwise
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from nof1iv_cli import limits
from nof1iv_cli.arrays import Ints
from nof1iv_cli.cells import label_key, line_numbers, quoted
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.diary import steps
from nof1iv_cli.diary.entries import (
    ASSIGNMENT,
    EXPOSURE,
    FIRST_COVARIATE,
    OUTCOME,
    PERIOD,
    Entry,
    Reading,
    whose,
)
from nof1iv_cli.diary.roles import Roles
from nof1iv_cli.diary.schedule import due_rows, last_due, without_spare_blanks
from nof1iv_cli.diary.steps import Merger, choices, explain_clash, in_steps
from nof1iv_cli.diary.trial import MISSING, OTHER, Flow, Schedule, Trial
from nof1iv_cli.diary.unused import advise_keep
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.table import Table

# A table's entries to one for each step that is due, in order of time.


def one_a_step(
    entries: dict[str, list[Entry]],
    table: Table,
    roles: Roles,
    reading: Reading,
    data: DataSettings,
    is_counted: bool,
) -> tuple[dict[str, list[Entry]], Reading, list[str], float | None]:
    notes: list[str] = []
    share = None
    gaps = []
    explain = partial(explain_clash, table, roles, reading, data)
    until = last_due(reading, data)
    if isinstance(until, date):
        entries, notes, share = due_rows(entries, reading, until)
    if reading.are_dates or data.step != "row":
        for name, rows in entries.items():
            gaps += steps.check_gaps(name, rows, reading, data.max_gap)
    entries, reading, more = in_steps(entries, reading, data.step)
    if isinstance(until, int):
        entries, notes, share = due_rows(entries, reading, until)
    notes += gaps[: limits.PROBLEMS_SHOWN] + more
    merger = Merger(reading, data.duplicates, choices(reading, data.duplicates), is_counted)
    entries = {
        name: merger.by_day(name, without_spare_blanks(rows)) for name, rows in entries.items()
    }
    notes += merger.finish(explain, partial(advise_keep, table, roles))
    if data.duplicates == "sum":
        _refuse_a_log_without_quiet_days(entries, reading)
    if "period" in reading.columns:
        notes += period_notes(entries, reading)
    entries = {
        name: steps.scheduled(name, rows, reading, data.max_gap) for name, rows in entries.items()
    }
    steps.check_total(entries, reading)
    return entries, reading, notes, share


def _refuse_a_log_without_quiet_days(entries: dict[str, list[Entry]], reading: Reading) -> None:
    """In a bare list of events, a day with none has no row, and would pass for a missed one."""
    outcome = reading.decoded.graded
    if outcome is None or set(outcome.values) != {1}:
        return
    for name, rows in entries.items():
        seen = {row.day for row in rows if row.values[OUTCOME] or row.values[ASSIGNMENT] == OTHER}
        days = range(rows[0].day, rows[-1].day + 1) if rows else ()
        if absent := [day for day in days if day not in seen]:
            raise InputError(
                f"{reading.source}: each row is one event, and {reading.day_name(absent[0])} has "
                f"no row{whose(name)}. It could have had no event, or no record.\nAdd a row for "
                f"each such {reading.step}, with an outcome of 0 if there was no event, or a blank "
                "if nothing was recorded."
            )


# What a period says about its days: the assignment where it is unknown, and likely slips.

_MOST_STRAYS = 2


def settled_assignments(entries: Sequence[Entry]) -> dict[str, int]:
    """The assignment of each period whose known ones all agree."""
    return {
        period: arms.most_common(1)[0][0]
        for period, rows in _by_period(entries).items()
        if len(arms := _arms(rows)) == 1
    }


def with_periods_filled(entries: Sequence[Entry]) -> list[Entry]:
    """A row without a period takes the one that the rows on both sides share."""
    filled = list(entries)
    placed = [index for index, entry in enumerate(entries) if entry.values[PERIOD] is not None]
    for start, end in pairwise(placed):
        if (
            end - start > 1
            and (period := entries[start].values[PERIOD]) == entries[end].values[PERIOD]
        ):
            for index in range(start + 1, end):
                filled[index] = entries[index].with_value(PERIOD, period)
    return filled


def period_notes(entries: dict[str, list[Entry]], reading: Reading) -> list[str]:
    """`entries` are one a day, in order."""
    strays = [note for rows in entries.values() for note in _out_of_place(rows, reading)]
    return [*_odd_assignments(entries, reading), *strays[: limits.PROBLEMS_SHOWN]]


def _by_period(entries: Sequence[Entry]) -> dict[str, list[Entry]]:
    periods: dict[str, list[Entry]] = {}
    for entry in entries:
        if entry.values[PERIOD] is not None:
            periods.setdefault(entry.values[PERIOD], []).append(entry)
    return periods


def _arms(rows: Sequence[Entry]) -> Counter[int]:
    return Counter(row.values[ASSIGNMENT] for row in rows if row.values[ASSIGNMENT] is not None)


def _odd_assignments(entries: dict[str, list[Entry]], reading: Reading) -> Iterator[str]:
    periods = [
        (rows, arms)
        for each in entries.values()
        for rows in _by_period(each).values()
        if (arms := _arms(rows)).total() > 2
    ]
    odd = [
        row.line
        for rows, arms in periods
        if len(arms) > 1
        for row in rows
        if row.values[ASSIGNMENT] not in (None, arms.most_common(1)[0][0])
    ]
    # Where each day is randomised, most periods are mixed, and evenly so.
    mixed = sum(len(arms) > 1 for _, arms in periods)
    if odd and 2 * mixed <= len(periods) and 10 * len(odd) <= sum(a.total() for _, a in periods):
        yield (
            f"On {line_numbers(odd)}, the assignment in column "
            f"{quoted(reading.columns['assignment'])} differs from the rest of its period. It is "
            "read as written: check that it is no slip."
        )


def _out_of_place(entries: Sequence[Entry], reading: Reading) -> Iterator[str]:
    dated = [entry for entry in entries if entry.values[PERIOD] is not None]
    runs: dict[str, list[list[int]]] = {}
    for period, run in groupby(range(len(dated)), key=lambda index: dated[index].values[PERIOD]):
        runs.setdefault(period, []).append(list(run))
    for period, each in runs.items():
        main = max(each, key=len)
        # A stray from elsewhere may cut a period in two, and its halves are then no strays.
        far = [run for run in each if max(main[0] - run[-1], run[0] - main[-1]) > _MOST_STRAYS + 1]
        strays = [index for run in far for index in run]
        if 0 < len(strays) <= _MOST_STRAYS and 2 * len(strays) < len(main):
            first = dated[strays[0]]
            side = "after later" if strays[0] > main[-1] else "before earlier"
            yield (
                f"On {line_numbers(dated[index].line for index in strays)}, "
                f"{reading.day_name(first.day)} is in period "
                f"{quoted(reading.decoded.period_names[period])}, but comes {side} periods. It is "
                "read as written: check the time and the period."
            )


# One participant's entries to a trial.


def _by_day(entries: Sequence[Entry]) -> list[list[Any]]:
    """Each of the values, on every day from the first entry to the last."""
    first, length = entries[0].day, entries[-1].day - entries[0].day + 1
    days: list[list[Any]] = [[None] * length for _ in entries[0].values]
    for entry in entries:
        for series, value in zip(days, entry.values, strict=True):
            series[entry.day - first] = value
    return days


def on_calendar(
    participant: str,
    entries: Sequence[Entry],
    reading: Reading,
    settled: dict[str, int],
    unassigned: Sequence[Entry],
) -> tuple[Trial | None, Schedule]:
    """`entries` are one a day, in order. There is no trial if none of them is recorded.

    `settled` has the assignment of each period that settles it.
    """
    days, first = _by_day(entries), entries[0].day
    periods = days[PERIOD]
    if "period" in reading.columns:
        placed = [day for day, period in enumerate(periods) if period is not None]
        for start, end in pairwise(placed):
            if periods[start] == periods[end]:
                periods[start:end] = [periods[start]] * (end - start)
    else:
        periods[:] = [0] * len(periods)
    arms = [
        settled.get(period) if arm is None else arm
        for period, arm in zip(periods, days[ASSIGNMENT], strict=True)
    ]
    days[ASSIGNMENT] = [None if arm == OTHER else arm for arm in arms]

    recorded = [entry.day - first for entry in entries if entry.is_recorded]
    names = reading.decoded.period_names
    schedule = Schedule(
        _integers(arms),
        _codes(periods),
        recorded[0] if recorded else 0,
        tuple(names[period] for period in dict.fromkeys(periods) if period in names),
        tuple(entry.day - first for entry in unassigned),
    )
    if not recorded:
        return None, schedule
    trial = _trial(participant, [each[recorded[0] : recorded[-1] + 1] for each in days], reading)
    start = first + recorded[0]
    first_day = date.fromordinal(start) if reading.are_dates else start
    return replace(trial, first_day=first_day, given_schedule=schedule), schedule


def from_tallies(participant: str, entries: Sequence[Entry], reading: Reading) -> Trial | None:
    """Equal rows are added up, and put in an order that does not depend on the file's."""
    totals: Counter[tuple[Any, ...]] = Counter()
    for entry in entries:
        if entry.is_recorded and entry.tally:
            totals[entry.values] += entry.tally
    if not totals:
        return None
    kinds = sorted(totals, key=lambda row: [(value is not None, value) for value in row])
    trial = _trial(participant, [list(column) for column in zip(*kinds, strict=True)], reading)
    return replace(trial, count=_integers([totals[kind] for kind in kinds]))


def _trial(participant: str, columns: list[list[Any]], reading: Reading) -> Trial:
    """A graded outcome's events wait for its scale, which depends on everyone's days."""
    covariates: dict[str, NDArray[Any]] = {}
    for (name, covariate), values in zip(
        reading.decoded.covariates.items(), columns[FIRST_COVARIATE:], strict=True
    ):
        if covariate.kind == "labels":
            covariates[name] = np.array([value or "" for value in values], dtype=object)
        else:
            covariates[name] = np.array(values, dtype=np.float64)
    outcomes = np.array(columns[OUTCOME], dtype=np.float64)
    amounts = np.array(columns[EXPOSURE], dtype=np.float64)
    is_graded = reading.decoded.graded is not None
    return Trial(
        participant,
        assignment=_integers(columns[ASSIGNMENT]),
        exposure=np.where(np.isnan(amounts), MISSING, amounts > 0),
        dose=amounts if reading.decoded.doses else None,
        outcome=np.where(np.isnan(outcomes), MISSING, 0 if is_graded else outcomes == 1),
        period=_codes(columns[PERIOD]),
        covariates=covariates,
        score=outcomes if is_graded else None,
        arms=reading.decoded.arms,
    )


def _codes(periods: Sequence[Any]) -> Ints:
    distinct = dict.fromkeys(period for period in periods if period is not None)
    codes = {period: code for code, period in enumerate(distinct)}
    return _integers([codes.get(period) for period in periods])


def _integers(values: Sequence[int | None]) -> Ints:
    return np.array([MISSING if value is None else value for value in values], dtype=np.int64)


# One participant's entries to their trial, and the account of what was left out.


@dataclass(frozen=True)
class Rules:
    """`needs_outcome` makes a recorded day one with an outcome, whatever its exposure."""

    exposure_column: Literal["own", "assignment", "none"]
    needs_outcome: bool
    washout: int
    window: int | None = None
    is_adherence: bool = False


@dataclass(frozen=True)
class Person:
    """`recorded` and `unassigned` are the entries that count, and that would with an assignment."""

    trial: Trial | None
    flow: Flow
    recorded: Sequence[Entry] = ()
    unassigned: Sequence[Entry] = ()


def read_person(name: str, entries: Sequence[Entry], reading: Reading, rules: Rules) -> Person:
    if not entries:
        return Person(None, Flow())
    is_tallied = "count" in reading.columns
    known = [entry for entry in entries if entry.tally or not entry.is_recorded]
    settled = settled_assignments(known) if "period" in reading.columns else {}
    usable, unassigned = [], []
    for entry in entries if is_tallied else with_periods_filled(entries):
        arm = entry.values[ASSIGNMENT]
        if arm is None:
            arm = settled.get(entry.values[PERIOD])
            entry = entry.with_value(ASSIGNMENT, arm)
        is_unassigned = arm is None and entry.is_recorded
        if is_unassigned and entry.tally:
            unassigned.append(entry)
        if arm == OTHER or is_unassigned:
            kept = (v if n in (ASSIGNMENT, PERIOD) else None for n, v in enumerate(entry.values))
            entry = entry._replace(values=tuple(kept))
        elif rules.needs_outcome and entry.values[OUTCOME] is None:
            entry = entry.with_value(EXPOSURE, None)
        elif rules.needs_outcome and rules.exposure_column == "assignment":
            entry = entry.with_value(EXPOSURE, arm)
        elif rules.is_adherence and arm == 0 and entry.is_recorded:
            entry = entry.with_value(EXPOSURE, 0)
        usable.append(entry)

    if is_tallied:
        trial = from_tallies(name, usable, reading)
        scheduled = sum(entry.tally for entry in usable)
        other = sum(entry.tally for entry in usable if entry.values[ASSIGNMENT] == OTHER)
    else:
        trial, schedule = on_calendar(name, usable, reading, settled, unassigned)
        scheduled, other = len(schedule.arm), int((schedule.arm == OTHER).sum())
    trial = trial and trial.with_window(rules.window)
    with_outcome = trial.outcome_days if trial else 0
    if trial:
        trial = replace(trial, exposure_column=rules.exposure_column).with_washout(rules.washout)
    analysed = trial.outcome_days if trial else 0
    unknown = sum(entry.tally for entry in unassigned)
    no_outcome = scheduled - other - unknown - with_outcome
    not_due = 0
    if trial and not is_tallied:
        is_spare = ~trial.due_steps & (schedule.arm != OTHER)
        is_spare[list(schedule.unassigned)] = False
        not_due = int(is_spare.sum()) - (with_outcome - analysed)
    flow = Flow(other, unknown, no_outcome - not_due, with_outcome - analysed, analysed, not_due)
    recorded = [entry for entry in usable if entry.is_recorded and entry.tally]
    return Person(trial, flow, recorded, unassigned)


# Each period's place in a person's trial, where a period without a row must count too.

_NUMBER = re.compile(r"[0-9]{1,6}")


def with_period_places(trials: Sequence[Trial]) -> tuple[Trial, ...]:
    """Someone with periods 1, 2 and 4 missed the third, if periods are numbered one by one."""
    numbers = _numbers_in({name for trial in trials for name in trial.schedule.period_names})
    numbered = [[numbers[name] for name in t.schedule.period_names if numbers] for t in trials]
    steps = [later - earlier for own in numbered for earlier, later in pairwise(own)]
    if not steps or min(steps) < 1 or 2 * steps.count(1) < len(steps):
        return tuple(trials)
    # A later first number is a missed start only if the numbering is the one that most share.
    first, starters = Counter(own[0] for own in numbered if own).most_common(1)[0]
    last = max(own[-1] for own in numbered if own and own[0] == first)
    is_shared = 2 * starters > len(trials)
    placed = []
    for trial, own in zip(trials, numbered, strict=True):
        is_within = is_shared and all(first <= number <= last for number in own)
        places = tuple(number - (first if is_within else own[0]) for number in own)
        placed.append(trial.changed(given_schedule=replace(trial.schedule, places=places)))
    return tuple(placed)


def _numbers_in(names: set[str]) -> dict[str, int]:
    """Empty unless the names differ in one number alone, as in "period_2_arm_1"."""
    keys = {name: label_key(name) for name in names}
    if len({_NUMBER.sub("0", key) for key in keys.values()}) != 1:
        return {}
    columns = zip(*(map(int, _NUMBER.findall(key)) for key in keys.values()), strict=True)
    varying = [column for column in columns if len(set(column)) > 1]
    return dict(zip(keys, varying[0], strict=True)) if len(varying) == 1 else {}
