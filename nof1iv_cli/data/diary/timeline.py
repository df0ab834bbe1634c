"""Each row's day: from the time column, or from the order of the rows where there is none."""

from bisect import bisect
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

from nof1iv_cli.cells import line_numbers, quoted
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.data.values.dates import Moment
from nof1iv_cli.data.values.days import TimeColumn, has_days, read_days
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.table import Column, Table


def read_time(
    table: Table,
    candidates: Sequence[int],
    data: DataSettings,
    participants: Sequence[str],
    recorded: Sequence[bool],
) -> TimeColumn:
    """Of `date`, `day` and `time`, some may hold weekdays or hours. The others must agree."""
    columns = [table.column(position) for position in candidates]
    columns = [column for column in columns if has_days(column, data)] or columns[:1]
    usable: list[TimeColumn] = []
    failures: list[tuple[Column, InputError]] = []
    for column in columns:
        try:
            usable.append(_read_column(column, data, recorded))
        except InputError as failure:
            failures.append((column, failure))
    for column, fault in failures:
        if not usable or not _fits_in_some_order(column, usable[0], data, participants, recorded):
            raise fault
    chosen, *others = usable
    for other in others:
        _refuse_disagreement(chosen, other, participants, recorded)
    return chosen


def _read_column(column: Column, data: DataSettings, recorded: Sequence[bool]) -> TimeColumn:
    needed = {cell for cell, is_data in zip(column.cells, recorded, strict=True) if is_data}
    days = read_days(column, data, needed)
    if undated := needed - days.moments.keys():
        _refuse_undated(days, undated, recorded)
    return days


def _fits_in_some_order(
    column: Column,
    days: TimeColumn,
    data: DataSettings,
    participants: Sequence[str],
    recorded: Sequence[bool],
) -> bool:
    """Dates that are sparse or of unknown order do no harm beside day numbers that match them."""
    for pattern in ("%d/%m/%Y", "%m/%d/%Y"):
        with suppress(InputError):
            dates = read_days(column, data.model_copy(update={"date_format": pattern}), ())
            _refuse_disagreement(days, dates, participants, recorded)
            return bool(dates.moments)
    return False


def _refuse_undated(days: TimeColumn, undated: set[str], recorded: Sequence[bool]) -> None:
    column = days.column
    rows = zip(column.cells, column.lines, recorded, strict=True)
    lines = [line for cell, line, is_data in rows if is_data and cell in undated]
    raise InputError(
        f"{column.source}, {line_numbers(lines)}: column {quoted(column.name)} has no time, but "
        "there is an exposure or an outcome.\nFill in the time, or list the line under "
        "data.skip_lines."
    )


def _refuse_disagreement(
    one: TimeColumn, other: TimeColumn, participants: Sequence[str], recorded: Sequence[bool]
) -> None:
    shifts: dict[str, int] = {}
    for row, (first, second) in enumerate(zip(one.values, other.values, strict=True)):
        if recorded[row] and first and second:
            shift = first.day - second.day
            if shifts.setdefault(participants[row], shift) != shift:
                raise InputError(
                    f"{one.column.source}, line {one.column.lines[row]}: columns "
                    f"{quoted(one.column.name)} and {quoted(other.column.name)} could both be "
                    f"the time, but {quoted(one.column.cells[row])} and "
                    f"{quoted(other.column.cells[row])} are out of step with the rows before.\n"
                    "Correct the row, or choose one column under data.columns.time."
                )


def consecutive_days(
    table: Table, data: DataSettings, participants: Sequence[str], step: str
) -> tuple[list[Moment | None], list[str]]:
    """Each participant's rows, numbered from 1."""
    skipped = set(data.skip_lines)

    def between_rows(lines: Sequence[int]) -> list[int]:
        return [n for n in lines if table.lines[0] < n < table.lines[-1] and n not in skipped]

    # A row without an id is nobody's day.
    blank = [] if any(participants) else between_rows(table.grid.blank_rows)
    if blank and data.blank_rows == "error":
        raise InputError(
            f"{table.source}, {line_numbers(blank)}: the row is blank. With no time column, it "
            f"could be one {step} without entries or only a spacer.\n"
            'Set data.blank_rows to "day" or "skip", or add a time column.'
        )
    empty = [] if any(participants) else between_rows(table.grid.empty_lines)
    missed = sorted(blank + empty) if data.blank_rows == "day" else []
    notes = []
    if empty and data.blank_rows == "error":
        notes.append(
            f"Skipped the empty {line_numbers(empty)}. If each is one {step} without entries, set "
            'data.blank_rows to "day".'
        )
    seen: Counter[str] = Counter()
    moments: list[Moment | None] = []
    for participant, line in zip(participants, table.lines, strict=True):
        seen[participant] += 1
        moments.append(Moment(seen[participant] + bisect(missed, line)))
    return moments, notes
