"""A table's rows as entries, sorted out by participant."""

import re
from collections.abc import Sequence

from nof1iv_cli import limits
from nof1iv_cli.cells import label_key, line_numbers, quoted
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.data.columns.roles import Roles
from nof1iv_cli.data.columns.unused import check_unused
from nof1iv_cli.data.diary.allocations import with_allocating_rows, with_allocations
from nof1iv_cli.data.diary.decode import decode
from nof1iv_cli.data.diary.entries import EXPOSURE, OUTCOME, Entry, Reading
from nof1iv_cli.data.diary.timeline import consecutive_days, read_time
from nof1iv_cli.data.values.dates import Moment
from nof1iv_cli.data.values.numbers import read_numbers
from nof1iv_cli.data.values.slips import check_spellings
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.table import Column, Table

_FOOTER = re.compile(r"(?:grand )?(?:totals?|sum|mean|average|all|overall):?")


def read_entries(
    table: Table, roles: Roles, data: DataSettings, is_graded: bool, step: str
) -> tuple[dict[str, list[Entry]], Reading, list[str]]:
    columns = {role: table.column(position) for role, position in roles.columns.items()}
    values, decoded = decode(table, roles, data, is_graded)
    recorded = [row[EXPOSURE] is not None or row[OUTCOME] is not None for row in values]
    ids, notes = [""] * len(values), []
    if "participant" in columns:
        ids = columns["participant"].cells
        notes += _check_ids(columns["participant"], recorded)

    days, tallies = None, [1] * len(values)
    moments: Sequence[Moment | None]
    if "count" in columns:
        tallies, moments = _tallies(columns["count"], data, recorded), [Moment(0)] * len(values)
    elif roles.times:
        days = read_time(table, roles.times, data, ids, recorded)
        moments, columns["time"] = days.values, days.column
        notes += days.notes
    else:
        moments, more = consecutive_days(table, data, ids, step)
        notes += more
    notes += check_unused(table, roles, data, ids, days, step)

    placed = [
        moment is not None and bool(name or "participant" not in columns)
        for name, moment in zip(ids, moments, strict=True)
    ]
    used = placed
    if "period" in columns and not all(placed):
        used = with_allocating_rows(ids, values, placed)
    if any(used) and not all(used):
        skipped = [line for line, is_used in zip(table.lines, used, strict=True) if not is_used]
        notes.append(f"Skipped {line_numbers(skipped)}: no time or id, no exposure, no outcome.")
        # Again without them, so that a row of totals is no part of any column.
        again, decoded = decode(table.only(used), roles, data, is_graded)
        remaining = iter(again)
        values = [next(remaining) if is_used else () for is_used in used]

    entries: dict[str, list[Entry]] = {}
    undated: dict[str, list[Entry]] = {}
    for line, name, moment, row, tally, is_used in zip(
        table.lines, ids, moments, values, tallies, used, strict=True
    ):
        if moment and is_used:
            entries.setdefault(name, []).append(Entry(line, moment.day, moment.seconds, row, tally))
        elif is_used:
            undated.setdefault(name, []).append(Entry(line, 0, None, row))
        elif name and not _FOOTER.fullmatch(label_key(name)):
            entries.setdefault(name, [])
    reading = Reading(
        table.source,
        table.grid.form,
        table.header_line,
        len(table.rows),
        {role: column.name for role, column in columns.items()},
        decoded,
        days,
        step,
        are_dates=days is not None and days.are_dates,
    )
    for name, rows in undated.items():
        entries[name] = with_allocations(name, entries[name], rows, reading)
    if lines := [row.line for rows in undated.values() for row in rows]:
        notes.append(
            f"On {line_numbers(lines)}, a row without a time gives its period's assignment."
        )
    return entries, reading, [*decoded.notes, *notes]


def _check_ids(column: Column, recorded: Sequence[bool]) -> list[str]:
    rows = zip(column.cells, column.lines, recorded, strict=True)
    if nameless := [line for cell, line, is_data in rows if is_data and not cell]:
        raise InputError(
            f"{column.source}, {line_numbers(nameless)}: column {quoted(column.name)} has no id, "
            "but there is an exposure or an outcome.\nFill in the id on every row. If the table "
            "is one person's, set data.columns.participant to none."
        )
    ids = [text for text in column.texts if text]
    if len(ids) > limits.PARTICIPANTS:
        column.refuse(
            [ids[limits.PARTICIPANTS]],
            f"which is past the limit of {limits.PARTICIPANTS:,} participants",
            "Check that data.columns.participant names the right column, or split the table.",
        )
    return check_spellings(column)


def _tallies(column: Column, data: DataSettings, recorded: Sequence[bool]) -> list[int]:
    texts = dict.fromkeys(
        cell for cell, is_data in zip(column.cells, recorded, strict=True) if is_data
    )
    numbers = read_numbers(column, texts, data.decimal)
    counts = {
        text: int(number)
        for text, number in numbers.items()
        if number.is_integer() and 0 <= number <= limits.COUNT
    }
    if strays := [text for text in texts if text not in counts]:
        column.refuse(
            strays,
            f"but a count is a whole number from 0 to the limit of {limits.COUNT:,}",
            "Correct it. If the column is no tally of rows, set data.columns.count to none.",
        )
    return [counts.get(cell, 0) for cell in column.cells]
