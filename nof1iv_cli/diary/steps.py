"""Puts the diary's rows in order, and makes one row of each step that is due."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from nof1iv_cli import limits
from nof1iv_cli.cells import line_numbers, listed, listed_in_quotes, quoted
from nof1iv_cli.diary.codings import period_key
from nof1iv_cli.diary.dates import SET_TIMEZONE, read_days
from nof1iv_cli.diary.entries import NO_LINE, Reading, Series, every_step, is_recorded
from nof1iv_cli.diary.roles import profiles, says_days, says_weeks
from nof1iv_cli.diary.trial import OTHER
from nof1iv_cli.diary.unused import advise_keep
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.table import SECONDS_A_DAY, Column
from nof1iv_cli.text import counted

_STEP, _PERIOD = ["person", "step"], ["person", "period"]
_NUMBERED = re.compile(r"(\D*)(\d{1,9})")
_DAYS_APART_IF_WEEKLY = 5
_IN_WEEKS = "in weeks from the first"
# So few dates, beyond a long gap, are likelier a slip of the year than a second spell of entries.
_STRAY_DAYS = 2
_CONFLICTS_SHOWN = 8
# A real double entry among the clashes does not hide their cause.
_SHARE_LEFT = 0.25
# Nearer than this, two rows are one evening's entry and its correction.
_HOURS_BETWEEN_DAYS = 12
# How each rule of `data.duplicates` settles each kind of column, and how a note says so.
_RULES = {
    "error": ({}, ""),
    "first": (
        {"yes/no": "first", "numbers": "first", "labels": "first"},
        "Each column took its first value (by timestamp, or else by line)",
    ),
    "last": (
        {"yes/no": "last", "numbers": "last", "labels": "last"},
        "Each column took its last value (by timestamp, or else by line)",
    ),
    "any": ({"yes/no": "max"}, "Each column took 1 if any row has 1"),
    "mean": (
        {"yes/no": "max", "numbers": "mean"},
        "Numbers took their mean, and a yes/no column 1 if any row has 1",
    ),
    "sum": (
        {"yes/no": "max", "numbers": "mean"},
        "The outcome and any dose took their sum, other numbers their mean, and a yes/no column 1 "
        "if any row has 1",
    ),
}


def to_steps(reading: Reading) -> None:
    """Leaves the frame with one row for each step that has any, in order of person and time."""
    data, until = reading.data, _last_due(reading)
    last_day = until.toordinal() if isinstance(until, date) else np.inf
    reading.frame["is_due"] = reading.frame["step"] <= last_day
    if reading.are_dates or data.step != "row":
        _check_gaps(reading)
    if "period" in reading.columns and not reading.are_dates and not data.schedule:
        (_put_periods_end_to_end if reading.days else _sort_by_period)(reading)
    if reading.days and data.step != "day":
        form = (_count_rows if data.step == "row" else _count_weeks)(reading, reading.days.form)
        reading.days, reading.are_dates = replace(reading.days, form=form), False
    if data.window:
        _mark_period_ends(reading)
    if until is not None:
        _keep_what_is_due(reading, until)
    _merge_repeats(reading)
    if data.duplicates == "sum":
        _refuse_a_log_without_quiet_days(reading)
    _drop_distant_blanks(reading)


def _kept(frame: pd.DataFrame) -> Series:
    """Marks the rows on which the diary was kept."""
    return is_recorded(frame) | (frame["assignment"] == OTHER)


def _moments(frame: pd.DataFrame) -> Series:
    """Ranks the rows by their time. Equal times share a rank."""
    return frame.groupby([frame["step"], frame["seconds"].fillna(0)]).ngroup()


def period_runs(frame: pd.DataFrame) -> Series:
    """Numbers each run of rows that have one person and one period."""
    return frame[_PERIOD].fillna(-1).diff().ne(0).any(axis=1).cumsum()


def _check_gaps(reading: Reading) -> None:
    """Refuses a mistyped day before any calendar is built, and notes any other long gap."""
    frame, max_gap = reading.frame, reading.data.max_gap
    days = frame[_kept(frame) & frame["is_due"]].drop_duplicates(_STEP).sort_values(_STEP)
    days["gap"] = days.groupby("person")["step"].diff() - 1
    unit, notes = "day" if reading.are_dates else reading.step, []

    def described(own: pd.DataFrame, cut: int) -> str:
        before, after = own.iloc[cut - 1], own.iloc[cut]
        stray, rest = (before, after) if cut < len(own) - cut else (after, before)
        return (
            f"{reading.source}, line {stray['line']}: {reading.step_name(stray['step'])} is "
            f"{after['gap'] + 1:,.0f} {unit}s from the next recorded {unit}"
            f"{reading.whose(stray['person'])}, {reading.step_name(rest['step'])} on line "
            f"{rest['line']}"
        )

    has_a_gap = days.groupby("person")["gap"].transform("max") > max_gap
    for _, own in days[has_a_gap].groupby("person"):
        gaps, span = own["gap"].to_numpy(), int(np.ptp(own["step"])) + 1
        widest, cuts = described(own, int(np.nanargmax(gaps))), np.flatnonzero(gaps > max_gap)
        if span > limits.CALENDAR_DAYS >= span - gaps[cuts].sum():
            raise InputError(
                f"{widest}. The trial would span {span:,} {unit}s, past the limit of "
                f"{limits.CALENDAR_DAYS:,}.\nCorrect the {unit} if it is mistyped, or split the "
                "table."
            )
        for cut in cuts.tolist() if reading.are_dates else ():
            if min(cut, len(own) - cut) <= _STRAY_DAYS < max(cut, len(own) - cut):
                raise InputError(
                    f"{described(own, cut)}.\nCorrect the year if it is mistyped. If the gap is "
                    f"real, set data.max_gap to {np.nanmax(gaps):.0f}."
                )
        notes.append(f"{widest}. Check that the gap is real.")
    reading.notes += notes[: limits.PROBLEMS_SHOWN]


def _in_order_of_periods(reading: Reading, rows: pd.DataFrame) -> pd.DataFrame:
    """Sorts each person's periods by their numbers, or else as the file has them."""
    names = reading.decoded["period"].labels
    found = {code: _NUMBERED.fullmatch(period_key(name)) for code, name in names.items()}
    word = rows["period"].map({code: each[1] for code, each in found.items() if each})
    number = rows["period"].map({code: int(each[2]) for code, each in found.items() if each})
    is_numbered = number.notna().groupby(rows["person"]).transform("all")
    is_numbered &= word.groupby(rows["person"]).transform("nunique") == 1
    keys = rows[["person"]].assign(
        number=number.where(is_numbered, 0), seen=rows.groupby(_PERIOD, sort=False).ngroup()
    )
    return rows.loc[keys.sort_values(["person", "number", "seen"], kind="stable").index]


def _sort_by_period(reading: Reading) -> None:
    """Orders a table that has no time, such as a crossover that is sorted by treatment."""
    frame = reading.frame
    kinds = frame[["period", "assignment"]].drop_duplicates()
    if (kinds.nunique(dropna=False) == len(kinds)).all():
        return  # The periods only name the arms.
    # Numbers that come round again, as 1 and 2 in each cycle, give no order.
    turns = period_runs(frame).groupby(frame["person"]).transform("nunique")
    rows = frame[turns == frame.groupby("person")["period"].transform("nunique")]
    order = _in_order_of_periods(reading, rows).index
    if not order.equals(rows.index):
        frame.loc[order, "step"] = rows["step"].to_numpy()
        period = quoted(reading.columns["period"])
        reading.notes.append(f"There is no time, so the rows were put in order of {period}.")


def _whose_time_restarts(frame: pd.DataFrame) -> Series:
    """Marks the people whose time starts again in each period. A mistyped day does not count."""
    times = frame.assign(moment=_moments(frame)).dropna(subset="period").sort_values("moment")
    arms = times.groupby(_PERIOD)["assignment"].nunique().groupby("person").min()
    times = times.drop_duplicates([*_PERIOD, "moment"])
    people, periods = times.groupby("person"), times.groupby(_PERIOD)
    sizes, total = periods.size().groupby("person"), people.size()
    repeats = total - people["moment"].nunique()
    mostly_repeat = (repeats >= 2) & (repeats >= 0.75 * (total - sizes.max()))
    # Uneven times need not repeat. But labels that take turns on consecutive days are no restart.
    are_uneven = (repeats > 0) | (people["step"].max() - people["step"].min() + 1 >= 2 * total)
    firsts, seconds = (
        times["moment"].where(periods.cumcount() == place).groupby(times["person"])
        for place in (0, 1)
    )
    start_together = (sizes.min() >= 3) & (firsts.max() < seconds.min())
    # Morning and evening take turns in the file, and each sees several arms.
    turns = period_runs(frame).groupby(frame["person"]).nunique()[total.index]
    are_parts_of_a_day = (turns > 2 * sizes.size()) & (arms > 1)
    restart = mostly_repeat | (are_uneven & start_together)
    return frame["person"].isin(total.index[(sizes.size() > 1) & restart & ~are_parts_of_a_day])


def _put_periods_end_to_end(reading: Reading) -> None:
    """Makes a time that starts again in each period run on from the period before."""
    frame = reading.frame
    restarts = _whose_time_restarts(frame)
    if not restarts.any():
        return
    time, period = quoted(reading.columns["time"]), quoted(reading.columns["period"])
    if lost := frame["line"][restarts & frame["period"].isna() & is_recorded(frame)].tolist():
        reading.refuse(
            f"column {period} is blank, and column {time} starts again in each period, so the row "
            "has no place in time.\nFill in the period.",
            lost,
        )
    rows = _in_order_of_periods(reading, frame[restarts].dropna(subset="period"))
    lengths = rows.groupby(_PERIOD)["step"].transform("max") - frame["step"][restarts].min() + 1
    so_far = lengths.where(~rows.duplicated(_PERIOD), 0).groupby(rows["person"]).cumsum()
    moved = rows.assign(step=rows["step"] + so_far - lengths)
    reading.frame = pd.concat([frame[~restarts], moved]).sort_values("person", kind="stable")
    reading.notes.append(
        f"Column {time} starts again in each period, so the rows are in order of {period}, then "
        f"{time}. Each period is taken to follow the last with no gap."
    )


def _gaps(frame: pd.DataFrame, time: str = "step") -> Series:
    """Gives the days from each person's each day to their next, by person."""
    days = frame[["person", time]].drop_duplicates().sort_values(time).set_index("person")[time]
    return days.groupby("person").diff().dropna()


def days_between_rows(reading: Reading) -> int | None:
    """Gives the days from row to row of a diary with no gap, or None under `step: row`."""
    if reading.data.step == "day" or reading.days is None:
        return 1
    if reading.data.step == "row":
        return None
    is_weekly = _gaps(reading.frame).median() >= _DAYS_APART_IF_WEEKLY
    return 7 if is_weekly and _counts_days(reading) else 1


def _counts_days(reading: Reading) -> bool:
    """Says whether the time of a trial that is kept by the week is in days."""
    assert reading.days is not None
    if reading.days.are_dates or reading.days.are_durations:
        return True
    in_days, in_weeks = says_days(reading.columns["time"]), says_weeks(reading.columns["time"])
    if in_days != in_weeks:
        return in_days
    return bool(_gaps(reading.frame).median() >= _DAYS_APART_IF_WEEKLY)


def _count_weeks(reading: Reading, form: str) -> str:
    """Puts daily records in whole weeks, and a weekly one in the nearest. Returns the new form."""
    if not _counts_days(reading):
        return "week numbers"
    frame = reading.frame
    gap = frame["person"].map(_gaps(frame).groupby("person").median())
    are_daily = ~(gap >= _DAYS_APART_IF_WEEKLY)
    # A daily diary's first week starts with its first assignment, even if that day was missed.
    has_begun = is_recorded(frame) | (are_daily & frame["assignment"].notna())
    first = frame["step"].where(has_begun).groupby(frame["person"]).transform("min")
    weeks = (frame["step"] - first.fillna(frame.groupby("person")["step"].transform("first"))) / 7
    # A rank takes the clock's place, so that a week's first and last rows are known.
    frame["seconds"] = _moments(frame)
    frame["step"] = (weeks // 1).where(are_daily, weeks.round()).astype("int64") + 1
    return f"{form}, {_IN_WEEKS}"


def _count_rows(reading: Reading, form: str) -> str:
    """Makes each row a step, in order of time. Returns the time's new form."""
    assert reading.days is not None
    frame = reading.frame.assign(moment=_moments(reading.frame))
    people = frame.groupby("person")
    if reading.days.are_durations:
        # A file stores a time of day as a duration. Sorting by it would interleave the days.
        moves = people["moment"].diff().groupby(frame["person"])
        if ((moves.min() < 0) & (moves.max() > 0) & ~people["step"].any()).any():
            reading.refuse(
                f"{reading.column('time')} seems to hold times of day, which do not say which day "
                "is first.\nSet data.columns.time to a column with the dates, or to none to keep "
                "the order of the file."
            )
    if tied := frame["line"][frame.duplicated(["person", "moment"]) & frame["is_due"]].tolist():
        reading.notes.append(
            f"On {line_numbers(tied)}, {reading.column('time')} has the same time as an earlier "
            f"row. Each such row is one more {reading.step}, in the order of the file."
        )
    reading.frame["step"] = people["moment"].rank(method="first").astype("int64")
    return f"{form}, which put the rows in order"


def _mark_period_ends(reading: Reading) -> None:
    """Gives each row the last step of its period, which may come after the period's last row."""
    rows = reading.frame.dropna(subset="period").sort_values(_STEP)
    runs = period_runs(rows)
    periods = rows.groupby(runs).agg(
        person=("person", "first"), start=("step", "min"), end=("step", "max")
    )
    next_start = periods.groupby("person")["start"].shift(-1)
    lengths = (periods["end"] - periods["start"] + 1)[next_start.notna()]
    is_scheduled = reading.has_scheduled_periods and reading.data.step != "row"
    if not is_scheduled and (lengths == lengths.median()).mean() > 0.5:
        usual_end = (periods["start"] + lengths.median()).clip(upper=next_start) - 1
        periods["end"] = usual_end.clip(lower=periods["end"])
    reading.frame["period_end"] = runs.map(periods["end"])


def _last_due(reading: Reading) -> date | int | None:
    """Reads `data.until` as one more cell of the time column, which settles what it leaves open."""
    until = reading.data.until
    # No trial is as long as this, so the number is a spreadsheet's serial date.
    is_serial = isinstance(until, int) and until > limits.CALENDAR_DAYS and reading.are_dates
    if isinstance(until, str) or is_serial:
        text, column = str(until), Column(reading.source, "", [], [])
        if reading.days and reading.are_dates:
            column = reading.days.column
        column = replace(column, cells=[*column.cells, text], lines=[*column.lines, 0])
        until = text
        with suppress(InputError):
            days = read_days(column, reading.data.model_copy(update={"missing": ()}), [text])
            if text in days.moments and days.are_dates:
                until = date.fromordinal(days.moments[text].day)
    if isinstance(until, str):
        reading.refuse(
            f"data.until is {quoted(until)}, which is neither a step's number nor a date that "
            "reads in one way beside the diary's.\nWrite it as in 2025-03-30, or 28."
        )
    if isinstance(until, date) and not reading.are_dates:
        reading.refuse(
            "data.until is a date, but the rows have none.\nGive the number of the last "
            f"{reading.step} that is due, or name the dates under data.columns.time."
        )
    return until


def _keep_what_is_due(reading: Reading, until: date | int) -> None:
    """Drops the rows after an interim look. Among dates, a number counts from the first row."""
    frame = reading.frame
    steps = frame.groupby("person")["step"]
    is_due = frame["is_due"]
    if isinstance(until, int):
        is_due = frame["step"] <= until + (steps.transform("min") - 1 if reading.are_dates else 0)
    moment = until.isoformat() if isinstance(until, date) else f"{reading.step} {until}"
    if not is_due.any():
        reading.refuse(
            f"data.until is {moment}, which comes before every row.\nMove it later, or remove it."
        )
    note = f"This is an interim look, up to {moment}. Later {reading.step}s are not yet due"
    if later := int((is_recorded(frame) & ~is_due).sum()):
        note += f", and so {counted(later, 'record')} after it went unused"
    reading.notes.append(f"{note}.")
    due_steps = frame["step"].where(is_due).groupby(frame["person"]).max() - steps.min() + 1
    # Where nothing lies beyond the look, only a schedule can say that the plan ends there too.
    if not is_due.all() or (reading.data.schedule and reading.data.step != "row"):
        reading.due_share = float(due_steps.sum() / (steps.max() - steps.min() + 1).sum())
    reading.waiting = [reading.people[person] for person in due_steps.index[due_steps.isna()]]
    if reading.waiting:
        reading.notes.append(f"Not yet started: {listed_in_quotes(reading.waiting, 20)}.")
    reading.frame = frame[is_due]


def _merge_repeats(reading: Reading) -> None:
    """Makes one row of each step's rows, by `data.duplicates`, or refuses if they disagree."""
    frame, rule = reading.frame, reading.data.duplicates
    # Once days are put in weeks, a week needs a row from the schedule only if it has no other.
    frame = frame[(frame["line"] != NO_LINE) | ~frame.duplicated(_STEP)]
    reading.frame = frame = frame.sort_values(_STEP, kind="stable", ignore_index=True)
    rows = frame[frame.duplicated(_STEP, keep=False)]
    if rows.empty:
        return
    # The file's order decides only where the rows do not say when they were written.
    is_timed = rows["seconds"].notna() | ~is_recorded(rows)
    is_timed = is_timed.groupby([rows["person"], rows["step"]]).transform("all")
    rows = rows.assign(order=rows["seconds"].where(is_timed).fillna(0))
    steps = rows.sort_values("order", kind="stable").groupby(_STEP)
    names = [name for name in reading.value_columns if name in reading.decoded]
    merged, disputed = steps.first(), steps[names].nunique() > 1
    choices = {name: _RULES[rule][0].get(reading.decoded[name].kind) for name in names}
    for name in {"exposure", "outcome"} & set(names):
        adds_up = rule == "sum" and reading.decoded[name].kind == "numbers"
        choices[name] = "sum" if adds_up else choices[name]
        # Equal counts may be one row for each event, and not one record that was entered twice.
        if adds_up or (name == "outcome" and reading.model.family.is_counted):
            disputed[name] |= (steps[name].count() > 1) & steps[name].any()
    _refuse_conflicts(reading, rows, disputed[[name for name in names if not choices[name]]])
    for name in names:
        chosen = steps[name].agg(choices[name] or "first")[disputed[name]]
        if choices[name] in ("mean", "sum"):
            # Rounding makes equal means or sums of different ratings one level.
            chosen = chosen.map(lambda value: float(f"{value:.14g}"))
        merged[name] = merged[name].mask(disputed[name], chosen)
    are_equal = (steps[names].nunique(dropna=False) == 1).all(axis=1)
    _note_merges(reading, rows.set_index(_STEP), disputed.any(axis=1), are_equal)
    singles = frame.drop(index=rows.index)
    reading.frame = pd.concat([singles, merged.reset_index()]).sort_values(_STEP, ignore_index=True)


def _note_merges(
    reading: Reading, rows: pd.DataFrame, is_disputed: Series, are_equal: Series
) -> None:
    """Says what was merged. The rows and both marks are indexed by person and step."""
    step, rule = reading.step, reading.data.duplicates
    overruled = rows[is_disputed[rows.index]]
    equal = rows["line"][(are_equal & ~is_disputed)[rows.index]]
    completed = rows["line"][(~are_equal & ~is_disputed)[rows.index]]
    if repeated := equal[equal.index.duplicated()].tolist():
        reading.notes.append(
            f"Counted once: {line_numbers(repeated)}, with the same {step} and values as an "
            "earlier row."
        )
    if len(completed):
        reading.notes.append(
            f"Merged rows that complete each other, on {counted(completed.index.nunique(), step)} "
            f"(the first is on line {completed.min()})."
        )
    if len(overruled):
        is_any_repeat = reading.model.family.is_counted or rule == "sum"
        reading.notes.append(
            f"{'There are several rows' if is_any_repeat else 'Rows disagree'} on "
            f"{counted(int(is_disputed.sum()), step)} ({line_numbers(overruled['line'])}). "
            f"{_RULES[rule][1]}, as data.duplicates asks."
        )
    if cause := _cause_of_clashes(reading, overruled if len(overruled) else rows):
        if rule == "error" and repeated:
            reading.refuse(
                f"the row has the same {step} and values as an earlier one.\n{cause} If it was "
                "entered twice, set data.duplicates to first.",
                repeated,
            )
        reading.notes.append(cause)


def _refuse_conflicts(reading: Reading, rows: pd.DataFrame, disputed: pd.DataFrame) -> None:
    """Refuses the steps with a disputed column. `disputed` has the columns that no rule settles."""
    disputed = disputed[disputed.any(axis=1)]
    if disputed.empty:
        return
    rows = rows.merge(disputed.idxmax(axis=1).rename("disputed").reset_index())
    messages = []
    for _, (_, own) in zip(range(_CONFLICTS_SHOWN), rows.groupby(_STEP), strict=False):
        first, name = own.iloc[0], own["disputed"].iloc[0]
        shown = [_as_read(reading, name, value) for value in own[name].dropna().unique()]
        clash = "disagree about" if len(shown) > 1 else "each give a count for"
        messages.append(
            f"{reading.source}, {line_numbers(own['line'])} {clash} "
            f"{reading.step_name(first['step'])}{reading.whose(first['person'])}: "
            f"{reading.column(name)} reads as {listed(shown)}."
        )
    if more := len(disputed) - len(messages):
        messages.append(f"... and {counted(more, f'more {reading.step}')}.")
    lines = rows.groupby(_STEP)["line"].agg(list).tolist()
    remedy = (
        _cause_of_clashes(reading, rows)
        or advise_keep(reading.table, reading.roles, lines)
        or _remedy(reading, "assignment" in set(rows["disputed"]), len(disputed))
    )
    raise InputError("\n".join([*messages, remedy]))


def _as_read(reading: Reading, name: str, value: float) -> str:
    if name == "assignment":
        return "other" if value == OTHER else f"{value:g}"
    decoded = reading.decoded[name]
    return decoded.labels[value] if decoded.kind == "labels" else f"{value:g}"


def _remedy(reading: Reading, is_the_assignment: bool, conflicts: int) -> str:
    step, rule, is_graded = reading.step, reading.data.duplicates, reading.model.is_graded
    if is_the_assignment and reading.days and reading.days.form.endswith(_IN_WEEKS):
        return (
            "Weeks are counted from each person's first day, and the assignment changes within "
            "them. Remove data.step to keep each day, or correct the rows."
        )
    if reading.model.family.is_counted and rule in ("error", "any") and not is_the_assignment:
        return (
            f"If each row is an event, or a part of the {step}'s count, set data.duplicates to "
            "sum. If a record was entered twice, set it to first or last. To keep each row as a "
            "step of its own, set data.step to row.\nIf the rows are several people's, set "
            "data.columns.participant."
        )
    rules = "first, last, mean or sum" if is_graded or reading.has_doses else "first, last or any"
    if rule != "error" or is_the_assignment:
        rules = "first or last"
    remedy = f"Correct the rows, or set data.duplicates to {rules}."
    if is_the_assignment:
        remedy = f"One {step} has one assignment: any, mean and sum never merge them. {remedy}"
    if conflicts > 3:
        remedy += (
            f"\nFor several records in each {step}, data.step: row keeps each one. A rating can be "
            "averaged, with model.outcome: ordinal or continuous and data.duplicates: mean.\nIf "
            f"the rows are several people's, set data.columns.participant. If the {step}s start "
            "again in each period, set data.columns.period."
        )
    return remedy


def _cause_of_clashes(reading: Reading, clashing: pd.DataFrame) -> str | None:
    """Says why rows share a step, and what to do, where merging them would lose real records."""
    days, frame = reading.days, reading.frame.dropna(subset="time")
    keep_each = "Set data.step to row, which keeps each one."
    if days and reading.data.step == "week":
        is_weekly = _gaps(frame, "time").median() >= _DAYS_APART_IF_WEEKLY
        if is_weekly and not frame.duplicated(["person", "time"]).any():
            return (
                "The records are about a week apart, but so unevenly that two are nearest to one "
                f"week. {keep_each}"
            )
    if not days or reading.data.step == "week" or not _is_the_days_boundary(frame, clashing):
        return None
    if days.are_durations:
        return f"These rows are nearly a day apart. {keep_each}"
    if days.are_in_utc and not reading.data.timezone:
        return f"These rows share a date in UTC, but may not in local time. {SET_TIMEZONE}"
    for profile in profiles(reading.table):
        with suppress(InputError):
            if profile.name != days.column.name and profile.holds_dates:
                dates = read_days(profile.column, reading.data, ()).numbers
                placed = pd.DataFrame({"id": reading.ids, "date": dates}).dropna()
                if len(placed) >= np.isfinite(days.numbers).sum() and not placed.duplicated().any():
                    keep_each = (
                        f"Set data.columns.time to {quoted(profile.name)}, or data.step to row."
                    )
                    break
    return (
        "A row that is past midnight seems to belong to the day before, so merging it with the "
        f"next would lose a record. {keep_each}"
    )


def _is_the_days_boundary(frame: pd.DataFrame, clashing: pd.DataFrame) -> bool:
    """Says whether the rows would have a day each, if days began at another hour."""
    clocks = clashing.groupby(_STEP)["clock"]
    if not (clocks.max() - clocks.min()).fillna(0).median() >= _HOURS_BETWEEN_DAYS * 3600:
        return False
    timed = frame.dropna(subset="clock")
    seconds = timed["time"] * SECONDS_A_DAY + timed["clock"]
    clashes = [
        timed.assign(step=(seconds - 3600 * hour) // SECONDS_A_DAY).duplicated(_STEP).sum()
        for hour in range(24)
    ]
    return bool(clashes[0] > 0 and min(clashes) <= _SHARE_LEFT * clashes[0])


def _refuse_a_log_without_quiet_days(reading: Reading) -> None:
    """Refuses a bare list of events, where a day with none would pass for a missed one."""
    outcome = reading.decoded["outcome"]
    if not reading.model.is_graded or not (outcome.values == 1).all():
        return
    steps = every_step(reading.frame).merge(reading.frame, how="left")
    for _, row in steps[steps["outcome"].isna() & (steps["assignment"] != OTHER)].iterrows():
        reading.refuse(
            f"each row is one event, and {reading.step_name(row['step'])} has no row"
            f"{reading.whose(row['person'])}. It could have had no event, or no record.\nAdd a row "
            f"for each such {reading.step}, with an outcome of 0 if there was no event, or a blank "
            "if nothing was recorded."
        )


def _drop_distant_blanks(reading: Reading) -> None:
    """Drops the blank rows that lie far from a person's records, and refuses too long a trial."""
    frame, longest = reading.frame, limits.CALENDAR_DAYS
    person, step = frame["person"], frame["step"]
    is_kept = _kept(frame)
    is_kept |= ~person.duplicated() & ~is_kept.groupby(person).transform("any")
    spell = (step.groupby(person).diff() > reading.data.max_gap + 1).cumsum()
    kept = pd.DataFrame({"step": step, "spell": spell}).where(is_kept).groupby(person)
    first, last = kept.transform("min"), kept.transform("max")
    for row in frame.index[last["step"] - first["step"] >= longest]:
        reading.refuse(
            f"the trial{reading.whose(person[row])} is too long. It spans "
            f"{last['step'][row] - first['step'][row] + 1:,.0f} {reading.step}s, past the limit of "
            f"{longest:,}.\nAnalyse a part of it, or split the table."
        )
    frame = frame[spell.between(first["spell"], last["spell"]) & (step - first["step"] < longest)]
    frame = frame[frame.groupby("person")["step"].transform("max") - frame["step"] < longest]
    steps = frame.groupby("person")["step"]
    if (total := (steps.max() - steps.min() + 1).sum()) > limits.TOTAL_CALENDAR_DAYS:
        reading.refuse(
            f"the trials span {total:,} {reading.step}s together, past the limit of "
            f"{limits.TOTAL_CALENDAR_DAYS:,}.\nCheck the time column, or split the table."
        )
    reading.frame = frame
