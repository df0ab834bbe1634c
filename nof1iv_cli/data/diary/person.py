"""One participant's entries to their trial, and the account of what was left out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from nof1iv_cli.data.diary.calendar import from_tallies, on_calendar
from nof1iv_cli.data.diary.entries import ASSIGNMENT, EXPOSURE, OUTCOME, PERIOD, Entry, Reading
from nof1iv_cli.data.diary.periods import settled_assignments, with_periods_filled
from nof1iv_cli.data.flow import Flow
from nof1iv_cli.data.trial import OTHER, Trial


@dataclass(frozen=True)
class Rules:
    """`needs_outcome` makes a recorded day one with an outcome, whatever its exposure."""

    exposure_column: Literal["own", "assignment", "none"]
    needs_outcome: bool
    washout: int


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
        usable.append(entry)

    if is_tallied:
        trial = from_tallies(name, usable, reading)
        scheduled = sum(entry.tally for entry in usable)
        other = sum(entry.tally for entry in usable if entry.values[ASSIGNMENT] == OTHER)
    else:
        trial, schedule = on_calendar(name, usable, reading, settled, unassigned)
        scheduled, other = len(schedule.arm), int((schedule.arm == OTHER).sum())
    with_outcome = trial.outcome_days if trial else 0
    if trial:
        trial = replace(trial, exposure_column=rules.exposure_column).with_washout(rules.washout)
    analysed = trial.outcome_days if trial else 0
    unknown = sum(entry.tally for entry in unassigned)
    no_outcome = scheduled - other - unknown - with_outcome
    flow = Flow(other, unknown, no_outcome, with_outcome - analysed, analysed)
    recorded = [entry for entry in usable if entry.is_recorded and entry.tally]
    return Person(trial, flow, recorded, unassigned)
