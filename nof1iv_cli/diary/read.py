"""Reads a user's table as trials: lays each person's steps on a calendar, and accounts for them."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from nof1iv_cli import limits
from nof1iv_cli.cells import label_key, line_numbers
from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.config.data import STEP_WORDS, DataSettings
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.protocol import ProtocolCheck, compare_with_protocol
from nof1iv_cli.diary import checks
from nof1iv_cli.diary.codings import Decoded, read_modifier
from nof1iv_cli.diary.entries import Reading, every_step, is_recorded, read_entries
from nof1iv_cli.diary.roles import read_columns
from nof1iv_cli.diary.schedule import RandomisationList, join_schedule, read_randomisation_list
from nof1iv_cli.diary.steps import to_steps
from nof1iv_cli.diary.trial import (
    OTHER,
    Days,
    ExposureColumn,
    Flow,
    Schedule,
    Trial,
    TrialForm,
    as_integers,
    total,
)
from nof1iv_cli.errors import InputError
from nof1iv_cli.source import decode, read_bytes

_NUMBER = re.compile(r"[0-9]{1,6}")
# Someone with no record on so many of the last steps that were due has stopped.
_SILENT_STEPS = 7


@dataclass(frozen=True, eq=False)
class Dataset:
    """`content` is the file as it was parsed, and `reading` is what was made of its columns.

    `flows` accounts for the days of everyone in the table. `left_out` gives the reason for each
    of them who has no trial, as words that follow "with". `stopped_early` gives the last recorded
    step of each person who did, from 1. A blind reading has every period under the reference arm,
    and cannot be fitted.
    """

    content: bytes
    reading: Reading
    flows: dict[str, Flow]
    rows_not_kept: int
    randomisation: RandomisationList | None
    is_blind: bool
    trials: tuple[Trial, ...] = ()
    left_out: dict[str, str] = field(default_factory=dict)
    modifiers: dict[str, Decoded] = field(default_factory=dict)
    stopped_early: dict[str, int] = field(default_factory=dict)
    protocol: ProtocolCheck | None = None

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.reading.notes))

    @property
    def flow(self) -> Flow:
        return total(self.flows.values())

    @property
    def due_share(self) -> float | None:
        """Gives the share of the planned steps that an interim look covers, where that is known."""
        return self.reading.due_share


class NoOutcomesYet(InputError):
    """The diary is sound but still blank, so there is nothing to fit, but something to check."""

    dataset: Dataset


def read_trials(config: FitConfig, content: bytes | None = None, is_blind: bool = False) -> Dataset:
    """Reads a config's files. `content` stands in for the one at `data.path`, if given."""
    try:
        dataset = read_data(config.data, config.model, config.step_word, content, is_blind)
    except NoOutcomesYet as blank:
        blank.dataset = replace(blank.dataset, protocol=protocol_check(config, blank.dataset))
        raise
    return replace(dataset, protocol=protocol_check(config, dataset))


def protocol_check(config: FitConfig, dataset: Dataset) -> ProtocolCheck | None:
    if config.data.protocol is None:
        return None
    name, listed = config.data.protocol.name, dataset.randomisation
    remedy = "Check data.protocol, which is relative to the config file."
    text = decode(read_bytes(config.data.protocol, limits.FILE_BYTES, remedy), name).text
    return compare_with_protocol(
        config, listed.sha256 if listed else None, name, text, dataset.is_blind
    )


def read_data(
    data: DataSettings,
    model: ModelSettings,
    step: str | None = None,
    content: bytes | None = None,
    is_blind: bool = False,
) -> Dataset:
    """Reads the trials, in natural order of their ids, and refuses what is open to doubt."""
    table, roles, data, content, rows_not_kept = read_columns(data, model, content)
    if is_blind:
        model = model.model_copy(update={"washout": 0})
    reading = Reading(table, roles, data, model, step or STEP_WORDS[data.step], list(table.notes))
    checks.check_layout(reading)
    read_entries(reading)
    listed = read_randomisation_list(data, is_blind=is_blind) if data.schedule else None
    if is_blind:
        # A clash of the diary's own assignments with the list would give an arm away.
        reading.frame["assignment"] = np.nan
    if listed:
        join_schedule(reading, listed)
    checks.check_periods_are_known(reading)
    if "count" not in roles.columns:
        to_steps(reading)
        checks.note_slips_in_periods(reading)
    is_blank = not is_recorded(reading.frame).any()
    calendar = _calendar(reading)
    people = {name: (flow, trial) for name, flow, trial in _people(reading, calendar)}
    flows = {name: flow for name, (flow, _) in people.items()}
    dataset = Dataset(content, reading, flows, rows_not_kept, listed, is_blind)
    if is_blank and dataset.flow.no_outcome + dataset.flow.not_due:
        # What the columns lack so far is no news.
        lacks = {note for column in reading.decoded.values() for note in column.notes}
        reading.notes = [note for note in reading.notes if note not in lacks]
        blank = NoOutcomesYet(checks.why_nothing_is_left(reading, dataset.flow))
        blank.dataset = dataset
        raise blank

    needs_outcomes = _needs_an_outcome(reading) or model.is_graded
    trials = [
        trial for flow, trial in people.values() if trial and (flow.analysed or not needs_outcomes)
    ]
    left_out = checks.account_for_everyone(reading, flows, trials, needs_outcomes)
    checks.check_covariates(reading, calendar, trials)
    if not is_blind:
        checks.note_what_was_left_out(reading, calendar, dataset.flow)
    return _as_a_series(replace(dataset, trials=tuple(trials), left_out=left_out))


def _exposure_column(reading: Reading) -> ExposureColumn:
    if "exposure" not in reading.decoded:
        return "none"
    # One column of doses may be cut in two ways.
    is_cut_alike = reading.decoded["exposure"].meanings == reading.decoded["assignment"].meanings
    return "assignment" if reading.roles.is_one_column and is_cut_alike else "own"


def _needs_an_outcome(reading: Reading) -> bool:
    """Says whether a day counts as recorded only if it has an outcome."""
    column = _exposure_column(reading)
    return column == "none" or (column != "own" and reading.model.exposure_equation == "auto")


def _calendar(reading: Reading) -> pd.DataFrame:
    """Gives a row for every scheduled step, or every tally, with what the design says of it."""
    days = reading.frame.copy()
    has_own_period = days["period"].notna()
    if "count" not in reading.columns:
        days = every_step(days).merge(days, how="left").fillna({"count": 1})
        has_own_period, periods = days["period"].notna(), days.groupby("person")["period"]
        days["period"] = periods.ffill().where(periods.ffill() == periods.bfill())
    if "period" in reading.columns:
        is_evidence = has_own_period & ((days["count"] > 0) | ~is_recorded(days))
        arms = days["assignment"].where(is_evidence).groupby([days["person"], days["period"]])
        settled = arms.transform("min").where(arms.transform("min") == arms.transform("max"))
        days["assignment"] = days["assignment"].fillna(settled)
    if reading.data.window:
        _apply_window(reading, days, reading.data.window)
    days["is_unassigned"] = days["assignment"].isna() & is_recorded(days)
    is_left_out = days["is_unassigned"] | (days["assignment"] == OTHER)
    days.loc[is_left_out, ["exposure", "outcome", *reading.covariates]] = np.nan
    if _exposure_column(reading) == "assignment" and _needs_an_outcome(reading):
        days["exposure"] = days["assignment"].where(days["outcome"].notna())
    if reading.data.has_adherence:
        days.loc[is_recorded(days) & (days["assignment"] == 0), "exposure"] = 0
    return days


def _apply_window(reading: Reading, days: pd.DataFrame, window: int) -> None:
    """Marks the last steps of each period, and leaves out the outcomes on the others."""
    ends = days.groupby("person")["period_end"]
    steps_left = ends.ffill() - days["step"], ends.bfill() - days["step"]
    days["in_window"] = steps_left[0].between(0, window - 1) | (steps_left[1] < window)
    is_early = days["outcome"].notna() & ~days["in_window"] & (days["assignment"] != OTHER)
    if is_early.any():
        lines = line_numbers(days["line"][is_early].astype(int))
        reading.notes.append(
            f"Left out the outcomes on {lines}, which are not among the last {window:,} "
            f"{reading.step}s of a period, as data.window asks."
        )
    days.loc[is_early, "outcome"] = np.nan


def _people(reading: Reading, calendar: pd.DataFrame) -> Iterator[tuple[str, Flow, Trial | None]]:
    """Yields everyone who has started, with the account of their days and any trial."""
    decoded, period_names = reading.decoded, {}
    if "count" in reading.columns:
        # Equal tallies add up, in an order that does not depend on the file's.
        keys = ["person", *reading.value_columns, "is_unassigned"]
        calendar = calendar.groupby(keys, dropna=False, as_index=False)[["count"]].sum()
        calendar = calendar[calendar["count"] > 0].sort_values(keys, na_position="first")
    elif "period" in decoded:
        period_names = decoded["period"].labels
    columns = {name: calendar[name].to_numpy() for name in calendar.columns}
    for name in reading.covariates:
        columns[name] = decoded[name].shown(columns[name])
    if "count" not in reading.columns:
        del columns["count"]
    bounds = np.searchsorted(columns["person"], np.arange(len(reading.people) + 1))
    form = TrialForm(
        arms=tuple(decoded["assignment"].labels.values()),
        exposure_column=_exposure_column(reading),
        is_graded=reading.model.is_graded,
        has_doses=reading.has_doses,
        are_dates=reading.are_dates,
        window=reading.data.window,
        washout=reading.model.washout,
    )
    for name, (start, stop) in zip(reading.people, pairwise(bounds), strict=True):
        days = {column: values[start:stop] for column, values in columns.items()}
        if name not in reading.waiting:
            yield name, _flow(days, form.washout), form.trial(name, days, period_names)


def _flow(days: Days, washout: int) -> Flow:
    arm = as_integers(days["assignment"])
    is_washout = Schedule(arm, arm).within_days_of_a_change(washout)
    has_outcome = ~np.isnan(days["outcome"])
    reasons = {
        "other_arm": arm == OTHER,
        "unknown_assignment": days["is_unassigned"],
        "washout": has_outcome & is_washout,
        "analysed": has_outcome,
        "not_due": is_washout | np.logical_not(days.get("in_window", True)),
        "no_outcome": ~has_outcome,
    }
    first_reason = np.argmax(list(reasons.values()), axis=0)
    counts = np.bincount(first_reason, days.get("count"), len(reasons))
    return Flow(**{reason: int(count) for reason, count in zip(reasons, counts, strict=True)})


def _as_a_series(dataset: Dataset) -> Dataset:
    """Settles and checks what depends on everyone's trials together."""
    reading, trials = dataset.reading, list(dataset.trials)
    if reading.data.has_many_arms and not dataset.is_blind:
        checks.check_arms_are_connected(reading, trials)
    if reading.has_doses and not dataset.is_blind:
        trials = checks.with_dose_threshold(reading, trials)
    checks.refuse_reversed_exposure(reading, trials)
    trials = _with_period_places(trials)
    people = [trial.participant for trial in trials]
    modifiers = {
        name: read_modifier(reading.table.column(position), reading.ids, people, reading.data)
        for name, position in reading.roles.modifiers.items()
    }
    values = {name: each.shown(each.values).tolist() for name, each in modifiers.items()}
    trials = [
        trial.changed(modifiers={name: values[name][person] for name in values})
        for person, trial in enumerate(trials)
    ]
    reading.notes += [note for modifier in modifiers.values() for note in modifier.notes]
    if reading.data.randomisation.block and not dataset.is_blind:
        checks.note_uneven_blocks(reading, trials, reading.data.randomisation.block)
    if reading.model.is_graded:
        trials = checks.on_one_scale(reading, trials)
    stopped = {} if "count" in reading.columns else _stopped_early(reading.data, trials)
    return replace(dataset, trials=tuple(trials), modifiers=modifiers, stopped_early=stopped)


def _stopped_early(data: DataSettings, trials: list[Trial]) -> dict[str, int]:
    """Finds who has no record at the end of their last period, and gives their last recorded step.

    Without a schedule, their rows may simply end, so having fewer periods than most counts too.
    """
    periods = [int(trial.schedule.period.max()) for trial in trials]
    usual, people = Counter(periods).most_common(1)[0]
    is_shared = 2 * people > len(trials) and data.schedule is None and data.until is None
    stopped = {}
    for trial, last_period in zip(trials, periods, strict=True):
        schedule, last = trial.schedule, trial.schedule.start + len(trial)
        due = np.flatnonzero(schedule.is_due)
        final = due[schedule.period[due] == schedule.period[due[-1:]]][-_SILENT_STEPS:]
        if (len(final) and last <= final[0]) or (is_shared and last_period < usual):
            stopped[trial.participant] = last
    return stopped


def _with_period_places(trials: list[Trial]) -> list[Trial]:
    """Counts a period that has no row: someone with periods 1, 2 and 4 missed the third."""
    numbers = _numbers_in({name for trial in trials for name in trial.schedule.period_names})
    numbered = [[numbers[name] for name in t.schedule.period_names if numbers] for t in trials]
    steps = [later - earlier for own in numbered for earlier, later in pairwise(own)]
    if not steps or min(steps) < 1 or 2 * steps.count(1) < len(steps):
        return trials
    # A later first number is a missed start only if the numbering is the one that most share.
    first, starters = Counter(own[0] for own in numbered if own).most_common(1)[0]
    last = max(own[-1] for own in numbered if own and own[0] == first)
    is_shared = 2 * starters > len(trials)
    placed = []
    for trial, own in zip(trials, numbered, strict=True):
        is_within = is_shared and all(first <= number <= last for number in own)
        places = tuple(number - (first if is_within else own[0]) for number in own)
        placed.append(trial.changed(given_schedule=replace(trial.schedule, places=places)))
    return placed


def _numbers_in(names: set[str]) -> dict[str, int]:
    """Gives each name's number, if the names differ in that alone, as in "period_2_arm_1"."""
    keys = {name: label_key(name) for name in names}
    if len({_NUMBER.sub("0", key) for key in keys.values()}) != 1:
        return {}
    columns = zip(*(map(int, _NUMBER.findall(key)) for key in keys.values()), strict=True)
    varying = [column for column in columns if len(set(column)) > 1]
    return dict(zip(keys, varying[0], strict=True)) if len(varying) == 1 else {}
