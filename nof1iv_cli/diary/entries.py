"""Turns a table into the diary's frame, with one decoded row for each entry.

Every column of the frame holds numbers, with NaN where a value is missing:

    line                  the row's line in the file, or NO_LINE for a step that a schedule added
    person                a position in `Reading.people`
    time, seconds, clock  the row's `Moment`
    step                  the step of the trial that the row belongs to, which starts as its time
    count                 how many days the row stands for
    assignment            a position among the arms, or OTHER
    exposure, outcome     0 or 1, a dose, or a score
    period, covariate:X   a number, or the code of a label
"""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from typing import Any, NoReturn, TypeAlias

import numpy as np
import pandas as pd

from nof1iv_cli import limits
from nof1iv_cli.cells import label_key, line_numbers, listed_in_quotes, natural_key, quoted
from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.diary import codings
from nof1iv_cli.diary.codings import Decoded
from nof1iv_cli.diary.dates import TimeColumn, has_days, read_days
from nof1iv_cli.diary.numbers import check_spellings, read_numbers
from nof1iv_cli.diary.roles import MEASURED_ROLES, Roles
from nof1iv_cli.diary.trial import COVARIATE, OTHER
from nof1iv_cli.diary.unused import check_unused
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.table import Column, Table
from nof1iv_cli.text import from_spreadsheet

Series: TypeAlias = "pd.Series[Any]"

NO_LINE = 0
_FOOTER = re.compile(r"(?:grand )?(?:totals?|sum|mean|average|all|overall):?")


@dataclass(eq=False)
class Reading:
    """A table on its way to trials. Each stage of the reader updates `frame` and adds `notes`.

    `step` is the word for one step, and `columns` names each role's column. `ids` has the id on
    each row of the table, and `people` everyone once, even those with no entry. `decoded` says
    what the cells behind each column of the frame mean. `from_schedule` lists the roles whose
    column is the randomisation list's, and `waiting` the people who start after an interim look.
    """

    table: Table
    roles: Roles
    data: DataSettings
    model: ModelSettings
    step: str
    notes: list[str]
    columns: dict[str, str] = field(default_factory=dict)
    ids: list[str] = field(default_factory=list)
    people: list[str] = field(default_factory=list)
    frame: pd.DataFrame = field(default_factory=pd.DataFrame)
    decoded: dict[str, Decoded] = field(default_factory=dict)
    other_arms: dict[str, int] = field(default_factory=dict)
    days: TimeColumn | None = None
    are_dates: bool = False
    from_schedule: list[str] = field(default_factory=list)
    has_scheduled_periods: bool = False
    waiting: list[str] = field(default_factory=list)
    due_share: float | None = None

    def __post_init__(self) -> None:
        self.columns = {role: self.table.header[at] for role, at in self.roles.columns.items()}

    @property
    def schedule_name(self) -> str:
        return self.data.schedule.name if self.data.schedule else ""

    @property
    def source(self) -> str:
        return self.table.source

    @property
    def form(self) -> str:
        return self.table.grid.form

    @property
    def header_line(self) -> int:
        return self.table.header_line

    @property
    def rows(self) -> int:
        return len(self.table.rows)

    @property
    def covariates(self) -> list[str]:
        """Lists the frame's columns of covariates."""
        return [COVARIATE + name for name in self.roles.covariates]

    @property
    def value_columns(self) -> list[str]:
        """Lists the frame's columns that say what happened, and not to whom or when."""
        return [*MEASURED_ROLES, "period", *self.covariates]

    @property
    def has_doses(self) -> bool:
        return "exposure" in self.decoded and self.decoded["exposure"].kind == "numbers"

    def column(self, role: str) -> str:
        """Words a role's or a covariate's column for a message."""
        return f"column {quoted(self.columns.get(role) or self.decoded[role].column.name)}"

    def step_name(self, step: float) -> str:
        number = int(step)
        return date.fromordinal(number).isoformat() if self.are_dates else f"{self.step} {number}"

    def whose(self, person: float) -> str:
        return whose(self.people[int(person)])

    def refuse(self, message: str, lines: Iterable[int] = ()) -> NoReturn:
        refuse(self.source, message, lines)


def refuse(source: str, message: str, lines: Iterable[int] = ()) -> NoReturn:
    """Raises an error about a file, or about some of its lines."""
    numbers = [int(line) for line in lines]
    raise InputError(f"{source}{', ' + line_numbers(numbers) if numbers else ''}: {message}")


def whose(participant: str) -> str:
    return f" for participant {quoted(participant)}" if participant else ""


def is_recorded(frame: pd.DataFrame) -> Series:
    return frame["exposure"].notna() | frame["outcome"].notna()


def every_step(frame: pd.DataFrame, first: str = "step", last: str = "step") -> pd.DataFrame:
    """Lists every step from each person's first to their last, in order."""
    people = frame.groupby("person")
    starts = people[first].min()
    lengths = people[last].max() - starts + 1
    steps = starts.repeat(lengths.tolist()).rename("step").reset_index()
    return steps.assign(step=steps["step"] + steps.groupby("person").cumcount())


def read_entries(reading: Reading) -> None:
    """Fills in the reading's frame, in order of person and then of line."""
    table, roles = reading.table, reading.roles
    earlier_notes, reading.notes = reading.notes, []
    frame = _decoded(reading, table)
    reading.ids = _ids(reading, frame)
    places = _places(reading, frame)
    reading.notes += check_unused(
        table, roles, reading.data, reading.ids, reading.days, reading.step
    )

    ids = np.array(reading.ids, dtype=object)
    is_placed = places["time"].notna() & ((ids != "") | ("participant" not in roles.columns))
    is_used = is_placed
    if "period" in roles.columns and not is_placed.all():
        # An export from REDCap gives each period's assignment on a row without a time.
        lacks = (is_placed & frame["assignment"].isna()).astype(int)
        is_lacked = lacks.groupby([ids, frame["period"]]).transform("max") == 1
        is_used = is_placed | (is_lacked & frame["assignment"].notna())
    if is_used.any() and not is_used.all():
        skipped = line_numbers(frame["line"][~is_used])
        reading.notes.append(f"Skipped {skipped}: no time or id, no exposure, no outcome.")
        # They are decoded again, so that a row of totals is no part of any column.
        frame = _decoded(reading, table.only(is_used.tolist())).set_axis(frame.index[is_used])

    unused = {name for name in ids[~is_used] if name and not _FOOTER.fullmatch(label_key(name))}
    reading.people = sorted({*ids[is_used], *unused}, key=natural_key)
    persons = {name: person for person, name in enumerate(reading.people)}
    places["person"] = [persons.get(name, -1) for name in ids]
    frame = _with_allocations(reading, places[is_used].join(frame))
    frame["step"] = frame["time"].astype("int64")
    reading.frame = frame.sort_values("person", kind="stable", ignore_index=True)
    column_notes = [note for column in reading.decoded.values() for note in column.notes]
    reading.notes = [*earlier_notes, *column_notes, *reading.notes]


def _decoded(reading: Reading, table: Table) -> pd.DataFrame:
    """Decodes each column in use. A row under an other arm gives only that, and its period."""
    roles, data = reading.roles, reading.data
    is_other = np.zeros(len(table.rows), dtype=bool)
    if "assignment" in roles.columns:
        arms = table.column(roles.columns["assignment"])
        reading.other_arms = codings.other_arms(arms, data)
        is_other = np.array([cell in reading.other_arms for cell in arms.cells])
    if is_other.all():
        reading.refuse(
            f"{reading.column('assignment')} has only {listed_in_quotes(reading.other_arms)}, "
            "which data.values.assignment lists as other.\nName the arms to compare."
        )
    compared = table.only((~is_other).tolist())
    positions = roles.columns | {COVARIATE + name: at for name, at in roles.covariates.items()}
    frame = pd.DataFrame(np.nan, range(len(table.rows)), reading.value_columns)
    failures: dict[int, str] = {}
    for name, read in _readers(reading).items():
        if name in positions and positions[name] not in failures:
            try:
                reading.decoded[name] = read(compared.column(positions[name]), data)
                frame.loc[~is_other, name] = reading.decoded[name].values
            except InputError as failure:
                failures[positions[name]] = str(failure)
    if failures:
        raise InputError("\n".join(list(failures.values())[: limits.PROBLEMS_SHOWN]))
    frame.loc[is_other, "assignment"] = OTHER
    frame["period"] = 0.0
    if "period" in roles.columns:
        reading.decoded["period"] = codings.read_periods(table.column(positions["period"]), data)
        frame["period"] = reading.decoded["period"].values
    return frame.assign(line=table.lines)


def _readers(reading: Reading) -> dict[str, Callable[[Column, DataSettings], Decoded]]:
    """Chooses how each column of the frame is decoded."""
    roles, model, values = reading.roles, reading.model, reading.data.values
    if model.exposure == "dose" and (roles.is_one_column or "exposure" not in roles.columns):
        reading.refuse(
            "model.exposure is dose, but the exposure has no column of its own.\nName one under "
            "data.columns.exposure, or remove model.exposure."
        )
    readers: dict[str, Callable[[Column, DataSettings], Decoded]] = {
        "assignment": codings.read_arms,
        "exposure": partial(codings.read_exposure, kind=model.exposure),
        "outcome": partial(codings.read_binary, role="outcome"),
    }
    if model.is_graded:
        readers["outcome"] = codings.read_counts if model.family.is_counted else codings.read_graded
    if roles.is_one_column:
        # One coding is enough for a column that is both the assignment and the exposure.
        coded = [role for role in ("assignment", "exposure") if getattr(values, role).is_given]
        readers["assignment"] = partial(codings.read_arms, role=(coded or ["assignment"])[0])
        readers["exposure"] = partial(codings.read_binary, role=(coded or ["exposure"])[-1])
    return readers | dict.fromkeys(reading.covariates, codings.read_covariate)


def _ids(reading: Reading, frame: pd.DataFrame) -> list[str]:
    if "participant" not in reading.columns:
        return [""] * len(frame)
    column = reading.table.column(reading.roles.columns["participant"])
    is_nameless = is_recorded(frame) & np.array([not cell for cell in column.cells])
    if is_nameless.any():
        reading.refuse(
            f"{reading.column('participant')} has no id, but there is an exposure or an outcome.\n"
            "Fill in the id on every row. If the table is one person's, set "
            "data.columns.participant to none.",
            frame["line"][is_nameless],
        )
    if surplus := [text for text in column.texts if text][limits.PARTICIPANTS :]:
        column.refuse(
            surplus[:1],
            f"which is past the limit of {limits.PARTICIPANTS:,} participants",
            "Check that data.columns.participant names the right column, or split the table.",
        )
    reading.notes += check_spellings(column)
    # The diary that `schedule` writes guards an id such as -1 from a spreadsheet.
    return list(map(from_spreadsheet, column.cells)) if reading.data.schedule else column.cells


def _places(reading: Reading, frame: pd.DataFrame) -> pd.DataFrame:
    """Gives each row's time, and the number of days that it stands for."""
    places = pd.DataFrame({"time": 0, "seconds": np.nan, "clock": np.nan, "count": 1}, frame.index)
    if "count" in reading.columns:
        return places.assign(count=_tallies(reading, frame))
    if not reading.roles.times:
        return places.assign(time=_row_numbers(reading, frame))
    days = reading.days = _time_column(reading, frame[is_recorded(frame)])
    reading.columns["time"], reading.are_dates = days.column.name, days.are_dates
    reading.notes += days.notes
    return pd.DataFrame(days.table, columns=["time", "seconds", "clock"]).assign(count=1)


def _tallies(reading: Reading, frame: pd.DataFrame) -> list[int]:
    column = reading.table.column(reading.roles.columns["count"])
    cells = np.array(column.cells, dtype=object)
    is_a_tally = is_recorded(frame) | frame["assignment"].notna()
    numbers = read_numbers(column, dict.fromkeys(cells[is_a_tally]), reading.data.decimal)
    counts = {text: int(n) for text, n in numbers.items() if n % 1 == 0 and 0 <= n <= limits.COUNT}
    if strays := [text for text in cells[is_recorded(frame)] if text not in counts]:
        column.refuse(
            strays,
            f"but a count is a whole number from 0 to the limit of {limits.COUNT:,}",
            "Correct it. If the column is no tally of rows, set data.columns.count to none.",
        )
    return [counts.get(cell, 0) for cell in cells]


def _row_numbers(reading: Reading, frame: pd.DataFrame) -> Series:
    """Numbers each person's rows from 1. In one person's table, a blank row may be a step."""
    table, data, step = reading.table, reading.data, reading.step
    numbers = frame.groupby(np.array(reading.ids, dtype=object)).cumcount() + 1
    if any(reading.ids):
        return numbers
    between = set(range(table.lines[0], table.lines[-1])) - set(data.skip_lines)
    blank, empty = between & set(table.grid.blank_rows), between & set(table.grid.empty_lines)
    if blank and data.blank_rows == "error":
        reading.refuse(
            f"the row is blank. With no time column, it could be one {step} without entries or "
            'only a spacer.\nSet data.blank_rows to "day" or "skip", or add a time column.',
            blank,
        )
    if empty and data.blank_rows == "error":
        reading.notes.append(
            f"Skipped the empty {line_numbers(empty)}. If each is one {step} without entries, set "
            'data.blank_rows to "day".'
        )
    missed = sorted(blank | empty) if data.blank_rows == "day" else []
    return numbers + np.searchsorted(missed, table.lines)


def _time_column(reading: Reading, records: pd.DataFrame) -> TimeColumn:
    """Reads the time. Of `date`, `day` and `time`, all that give days must agree."""
    columns = [reading.table.column(position) for position in reading.roles.times]
    usable, failures = [], []
    for column in [each for each in columns if has_days(each, reading.data)] or columns[:1]:
        try:
            usable.append(_days_of_records(reading, column, records))
        except InputError as failure:
            failures.append((column, failure))
    for column, fault in failures:
        if not usable or not _fits_in_some_order(reading, column, usable[0], records):
            raise fault
    for other in usable[1:]:
        _refuse_disagreement(reading, usable[0], other, records)
    return usable[0]


def _days_of_records(reading: Reading, column: Column, records: pd.DataFrame) -> TimeColumn:
    days = read_days(column, reading.data, {column.cells[row] for row in records.index})
    if undated := records["line"][np.isnan(days.numbers[records.index])].tolist():
        reading.refuse(
            f"column {quoted(column.name)} has no time, but there is an exposure or an outcome.\n"
            "Fill in the time, or list the line under data.skip_lines.",
            undated,
        )
    return days


def _fits_in_some_order(
    reading: Reading, column: Column, days: TimeColumn, records: pd.DataFrame
) -> bool:
    """Accepts dates that are sparse or of unknown order, beside day numbers that match them."""
    for pattern in ("%d/%m/%Y", "%m/%d/%Y"):
        with suppress(InputError):
            dates = read_days(column, reading.data.model_copy(update={"date_format": pattern}), ())
            _refuse_disagreement(reading, days, dates, records)
            return bool(dates.moments)
    return False


def _refuse_disagreement(
    reading: Reading, one: TimeColumn, other: TimeColumn, records: pd.DataFrame
) -> None:
    shifts = pd.Series(one.numbers - other.numbers)[records.index].dropna()
    first = shifts.groupby(np.array(reading.ids, dtype=object)[shifts.index]).transform("first")
    for row in shifts.index[shifts != first]:
        reading.refuse(
            f"columns {quoted(one.column.name)} and {quoted(other.column.name)} could both be the "
            f"time, but {quoted(one.column.cells[row])} and {quoted(other.column.cells[row])} are "
            "out of step with the rows before.\nCorrect the row, or choose one column under "
            "data.columns.time.",
            [one.column.lines[row]],
        )


def _with_allocations(reading: Reading, frame: pd.DataFrame) -> pd.DataFrame:
    """Gives each period the assignment on its row without a time, and drops that row."""
    is_undated = frame["time"].isna()
    if not is_undated.any():
        return frame
    givers = frame[["line", "assignment"]].where(is_undated)
    given = givers.groupby([frame["person"], frame["period"]]).transform("first")
    for row in frame.index[(frame["assignment"] - given["assignment"]).abs() > 0]:
        period = reading.decoded["period"].labels[frame["period"][row]]
        raise InputError(
            f"{reading.source}, {line_numbers([int(given['line'][row]), frame['line'][row]])} "
            f"disagree about the assignment of period {quoted(period)}"
            f"{reading.whose(frame['person'][row])}, in {reading.column('assignment')}.\nA row "
            "without a time gives its whole period's assignment. Correct it, or list its line "
            "under data.skip_lines."
        )
    lines = line_numbers(frame["line"][is_undated])
    reading.notes.append(f"On {lines}, a row without a time gives its period's assignment.")
    return frame.assign(assignment=frame["assignment"].fillna(given["assignment"]))[~is_undated]
