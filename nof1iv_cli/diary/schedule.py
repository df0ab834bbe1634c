"""Reads the randomisation list at `data.schedule`, and joins it to a diary by person and time."""

import hashlib
import json
from dataclasses import dataclass, replace

import pandas as pd

from nof1iv_cli import limits
from nof1iv_cli.cells import line_numbers, listed_in_quotes, natural_key, quoted
from nof1iv_cli.config.data import BY_NAME, NO_COLUMN, DataSettings, TableSettings
from nof1iv_cli.diary.codings import Decoded, other_arms, period_key, read_arms, read_periods
from nof1iv_cli.diary.dates import TimeColumn, read_days
from nof1iv_cli.diary.entries import NO_LINE, Reading, every_step, is_recorded, refuse, whose
from nof1iv_cli.diary.numbers import check_spellings
from nof1iv_cli.diary.roles import Profile, position_of, profiles
from nof1iv_cli.diary.steps import days_between_rows
from nof1iv_cli.diary.trial import OTHER
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.formats import read_table
from nof1iv_cli.read.table import Column, Table, refuse_unreadable
from nof1iv_cli.source import read_bytes
from nof1iv_cli.text import counted, from_spreadsheet

_REQUIRED = ("start", "end", "assignment")


@dataclass(frozen=True, eq=False)
class RandomisationList:
    """`spans` has a row for each period, in order of `id` and time. Both ends are within it.

    Without a column of ids the id is blank, and without one of periods each row is a period.
    `columns` names the file's columns that have a role, and `unused` has the rest.
    """

    source: str
    columns: dict[str, str]
    spans: pd.DataFrame
    are_dates: bool
    arms: Decoded
    periods: Decoded
    other_arms: dict[str, int]
    notes: tuple[str, ...]
    unused: tuple[Profile, ...]

    @property
    def sha256(self) -> str:
        """Hashes who has which arm when, which stays the same if the file is saved anew."""
        allotted = self.spans[["id", "start", "end", "arm"]].to_numpy(object).tolist()
        return hashlib.sha256(json.dumps(allotted).encode()).hexdigest()


def read_randomisation_list(
    data: DataSettings, content: bytes | None = None, is_blind: bool = False
) -> RandomisationList:
    """Reads `data.schedule`, or `content`. A blind list has every period under the first arm."""
    assert data.schedule is not None
    if content is None:
        remedy = "Check data.schedule, which is relative to the config file."
        content = read_bytes(data.schedule, limits.FILE_BYTES, remedy)
    try:
        table, _ = read_table(TableSettings(path=data.schedule), ("start", "end"), content)
        listed = _as_list(table, data)
    except InputError:
        if not is_blind:
            raise
        # The reason may quote a row, or list the lines that have one arm.
        raise InputError(
            f"{data.schedule.name} cannot be read as a randomisation list, and the reason could "
            "show who has which arm.\nWhoever keeps the list can see it with check --unblind."
        ) from None
    if not is_blind:
        return listed
    arms = replace(listed.arms, notes=())
    return replace(listed, spans=listed.spans.assign(arm=0), arms=arms, other_arms={}, notes=())


def _as_list(table: Table, data: DataSettings) -> RandomisationList:
    columns = _columns(table, data)
    for column in columns.values():
        refuse_unreadable(column)
        _refuse_blanks(column, {""})
    days = _days(columns["start"], columns["end"], data)
    starts, ends = days.numbers.astype("int64").reshape(2, -1)
    assignment = columns["assignment"]
    others = other_arms(assignment, data)
    arms = read_arms(assignment.only([cell not in others for cell in assignment.cells]), data)
    _refuse_blanks(assignment, assignment.texts.keys() - arms.meanings.keys() - others.keys())
    spans = pd.DataFrame({"id": "", "start": starts, "end": ends, "span_line": table.lines})
    spans["arm"] = [int(arms.meanings.get(cell, OTHER)) for cell in assignment.cells]
    notes = list(table.notes)
    if "participant" in columns:
        spans["id"] = columns["participant"].cells
        notes += check_spellings(columns["participant"])
    if "period" in columns:
        periods = read_periods(columns["period"], data)
        _refuse_blanks(periods.column, periods.column.texts.keys() - periods.meanings.keys())
    else:
        numbers = spans.groupby("id")["start"].rank(method="first").astype(int).astype(str)
        numbered = replace(columns["start"], cells=numbers.tolist())
        periods = read_periods(numbered, data.model_copy(update={"missing": ()}))
    spans = spans.assign(span_period=periods.values).sort_values(["id", "start"], kind="stable")
    _check_spans(table.source, spans)
    used = {role: column.name for role, column in columns.items()}
    return RandomisationList(
        source=table.source,
        columns=used,
        spans=spans,
        are_dates=days.are_dates,
        arms=arms,
        periods=periods,
        other_arms=others,
        notes=tuple(f"{table.source}: {note}" for note in notes),
        unused=tuple(each for each in profiles(table) if each.name not in used.values()),
    )


def _columns(table: Table, data: DataSettings) -> dict[str, Column]:
    """Finds each column by the name that `data.columns` gives it, or else by its role's."""
    columns = {}
    for role in ("participant", "period", *_REQUIRED):
        given = getattr(data.columns, role, BY_NAME)
        names = [role] if given in (BY_NAME, NO_COLUMN) else [given, role]
        found = [position for name in names if (position := position_of(table, name)) is not None]
        if found:
            column = table.column(found[0])
            columns[role] = replace(column, cells=list(map(from_spreadsheet, column.cells)))
    if absent := [role for role in _REQUIRED if role not in columns]:
        refuse(
            table.source,
            "a schedule needs the columns start, end and assignment, and may have participant and "
            f"period. It lacks {listed_in_quotes(absent)}.\nIts columns are: "
            f"{listed_in_quotes(filter(None, table.header), 40)}.",
            [table.header_line],
        )
    return columns


def _refuse_blanks(column: Column, blanks: set[str]) -> None:
    if lines := column.only([cell in blanks for cell in column.cells]).lines:
        remedy = "Fill in every cell of the schedule, or delete the row."
        refuse(column.source, f"column {quoted(column.name)} has no value.\n{remedy}", lines)


def _days(start: Column, end: Column, data: DataSettings) -> TimeColumn:
    """Reads both as one column, so that either may settle the order of day and month."""
    cells, lines = start.cells + end.cells, start.lines + end.lines
    both = replace(start, name=f"{start.name}/{end.name}", cells=cells, lines=lines)
    # The diary's codes for no answer are ordinary days here, and its date format is a last resort.
    data = data.model_copy(update={"missing": ()})
    try:
        days = read_days(both, data.model_copy(update={"date_format": None}), both.texts)
    except InputError:
        days = read_days(both, data, both.texts)
    _refuse_blanks(both, both.texts.keys() - days.moments.keys())
    return days


def _check_spans(source: str, spans: pd.DataFrame) -> None:
    people, lines = spans.groupby("id"), spans["span_line"]
    for row in spans.index[spans["end"] < spans["start"]]:
        refuse(source, "the period ends before it starts.\nCorrect it.", [lines[row]])
    for row in spans.index[spans["start"] <= people["end"].shift()]:
        refuse(
            source,
            f"the periods overlap{whose(spans['id'][row])}.\nA period includes its end, so the "
            "next must start after it. If these are different people's, call the column of their "
            "ids participant.",
            [lines.shift()[row], lines[row]],
        )
    for row in spans.index[spans["end"] - people["start"].cummin() >= limits.CALENDAR_DAYS]:
        refuse(
            source,
            f"the schedule{whose(spans['id'][row])} is past the limit of "
            f"{limits.CALENDAR_DAYS:,} days.\nCorrect the start or the end.",
            [people["span_line"].transform("first")[row], lines[row]],
        )


def join_schedule(reading: Reading, listed: RandomisationList) -> None:
    """Gives each entry its arm and period, and adds a blank one for each step that is skipped."""
    if reading.are_dates != listed.are_dates:
        kinds = {True: "dates", False: "numbers"}
        found = kinds[reading.are_dates] if reading.days else "no time column"
        raise InputError(
            f"{listed.source} has {kinds[listed.are_dates]} for its starts and ends, but "
            f"{reading.source} has {found}.\nGive both dates or both numbers, or name another "
            "column under data.columns.time."
        )
    stride = days_between_rows(reading)
    plan = _plan(reading, listed)
    frame = reading.frame.merge(plan, how="left", on=["person", "step"])
    outside = frame["line"][frame["arm"].isna() & is_recorded(frame)]
    frame = frame[frame["arm"].notna()]
    gives_periods = "period" in listed.columns or "period" not in reading.columns
    _refuse_disagreement(reading, listed, frame)
    reading.notes += listed.notes
    if len(outside):
        fault = f"before the first start or after the last end in {listed.source}"
        if not is_recorded(frame).any():
            reading.refuse(f"every record lies {fault}.\nCheck the times in both files.")
        records = f"{counted(len(outside), 'record')} ({line_numbers(outside)})"
        reading.notes.append(f"Left out {records}, {fault}.")
    if stride:
        blanks = _skipped_steps(frame, plan, stride).assign(line=NO_LINE, count=1)
        frame = pd.concat([frame, blanks]).sort_values("person", kind="stable", ignore_index=True)
    own_periods = frame["period"].where(frame["span_period"].notna())
    periods = frame["span_period"] if gives_periods else own_periods
    reading.frame = frame.assign(assignment=frame["arm"], period=periods)[reading.frame.columns]

    offered = {"assignment": listed.arms.column.name, "period": listed.periods.column.name}
    reading.from_schedule = [role for role in offered if role not in reading.columns]
    reading.columns = offered | reading.columns
    reading.other_arms = listed.other_arms | reading.other_arms
    if "assignment" in reading.from_schedule:
        reading.notes += listed.arms.notes
    arms = reading.decoded.get("assignment", listed.arms)
    reading.decoded["assignment"] = replace(arms, labels=listed.arms.labels)
    if gives_periods:
        reading.decoded["period"], reading.has_scheduled_periods = listed.periods, True


def _plan(reading: Reading, listed: RandomisationList) -> pd.DataFrame:
    """Lists everyone's scheduled days, and makes the reading's people those of the list.

    A day between two periods is left out, as one under another arm is.
    """
    ids = _listed_ids(reading, listed)
    people = {name: person for person, name in enumerate(sorted(ids, key=natural_key))}
    renumbered = {old: people.get(name) for old, name in enumerate(reading.people)}
    reading.frame["person"] = reading.frame["person"].map(renumbered).astype("int64")
    reading.people = list(people)
    lists = listed.spans.groupby("id")
    lengths = lists["end"].max() - lists["start"].min() + 1
    if lengths[list(ids.values())].sum() > limits.TOTAL_CALENDAR_DAYS:
        refuse(
            listed.source,
            f"the trials together are past the limit of {limits.TOTAL_CALENDAR_DAYS:,} "
            f"{reading.step}s.\nCheck the starts and the ends.",
        )
    spans = listed.spans.set_index("id").loc[[ids[name] for name in people]]
    spans["person"] = pd.RangeIndex(len(people)).repeat(lists.size()[[ids[n] for n in people]])
    starts = spans.assign(step=spans["start"])
    plan = every_step(spans, "start", "end").merge(starts, how="left").ffill()
    plan.loc[plan["step"] > plan["end"], ["arm", "span_period"]] = OTHER, None
    return plan[["person", "step", "arm", "span_period", "span_line"]]


def _listed_ids(reading: Reading, listed: RandomisationList) -> dict[str, str]:
    """Gives, for each person, the id under which the list has their periods."""
    ids = sorted(set(listed.spans["id"]), key=natural_key)
    if "participant" not in listed.columns:
        _refuse_unused_ids(reading, listed)
    elif "participant" in reading.columns:
        present = {reading.people[person] for person in reading.frame["person"].unique()}
        if unlisted := sorted(present - set(ids), key=natural_key):
            raise InputError(
                f"{reading.source} has rows for {listed_in_quotes(unlisted)}, whom {listed.source} "
                f"does not list. Its ids are {listed_in_quotes(ids)}.\nSpell each id the same way "
                "in both, or leave people out with data.keep."
            )
        return {name: name for name in ids if not reading.data.keep or name in reading.people}
    elif len(ids) > 1:
        raise InputError(
            f"{listed.source} has {len(ids):,} participants, but no column of {reading.source} "
            "says whose each row is.\nName it under data.columns.participant."
        )
    return dict.fromkeys(reading.people, ids[0])


def _refuse_unused_ids(reading: Reading, listed: RandomisationList) -> None:
    """Refuses a column that looks like ids, in a list that would otherwise serve everyone."""
    ids = set(reading.people) - {""}
    for profile in listed.unused:
        labels = profile.column.texts.keys() - {""}
        is_one_trial = len(labels) == 1 and len(ids) <= 1
        are_the_diarys = labels <= ids and not any(map(str.isdigit, labels))
        if labels and not is_one_trial and (profile.is_named_as_ids or are_the_diarys):
            name = quoted(reading.columns.get("participant", "participant"))
            refuse(
                listed.source,
                f"column {quoted(profile.name)} seems to hold ids, but no column is the "
                f"participant, so everyone would get the same arms.\nRename it {name} to use it, "
                "or delete it if the schedule is everyone's.",
            )


def _refuse_disagreement(reading: Reading, listed: RandomisationList, frame: pd.DataFrame) -> None:
    """Refuses a diary whose own assignment or period is not the list's."""
    is_wrong = {"assignment": (frame["assignment"] - frame["arm"]).abs() > 0}
    if "period" in reading.columns.keys() & listed.columns.keys():
        codes = {period_key(name): code for code, name in listed.periods.labels.items()}
        names = reading.decoded["period"].labels
        own = frame["period"].map({n: codes.get(period_key(name), -1) for n, name in names.items()})
        is_wrong["period"] = (own - frame["span_period"]).abs() > 0
    for role, marks in is_wrong.items():
        for _, row in frame[marks].iterrows():
            if pd.isna(row["span_period"]):
                found = "no period"
            elif role == "period":
                found = f"period {quoted(listed.periods.labels[row['span_period']])}"
            else:
                found = "another arm" if row["arm"] < 0 else quoted(listed.arms.labels[row["arm"]])
            reading.refuse(
                f"the {role} in {reading.column(role)} disagrees with {listed.source}, line "
                f"{row['span_line']:.0f}, which has {found} on {reading.step_name(row['step'])}"
                f"{reading.whose(row['person'])}.\nCorrect the one that is wrong. What was really "
                "taken belongs in the exposure's column.",
                [row["line"]],
            )


def _skipped_steps(frame: pd.DataFrame, plan: pd.DataFrame, stride: int) -> pd.DataFrame:
    """Lists one day in every `stride` from the first record, where the diary has no row near."""
    rows = frame[["person", "step"]].drop_duplicates().assign(row_step=frame["step"])
    people, step = plan.merge(rows, how="left").groupby("person"), plan["step"]
    before, after = step - people["row_step"].ffill(), people["row_step"].bfill() - step
    first_records = frame[is_recorded(frame)].groupby("person")["step"].min()
    first = plan["person"].map(first_records).fillna(people["step"].transform("min"))
    return plan[((step - first) % stride == 0) & ~(before < stride) & ~(after < stride)]
