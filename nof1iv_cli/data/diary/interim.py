"""`data.until`: an interim look, at which later rows are not yet due."""

from contextlib import suppress
from dataclasses import replace
from datetime import date

from nof1iv_cli import limits
from nof1iv_cli.cells import listed_in_quotes, quoted
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.data.diary.entries import Entry, Reading
from nof1iv_cli.data.values.days import read_days
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.table import Column
from nof1iv_cli.text import counted


def last_due(reading: Reading, data: DataSettings) -> date | int | None:
    """Reads `data.until` as one more cell of the time column, which settles what it leaves open."""
    until = data.until
    # No trial is as long as this, so the number is a spreadsheet's serial date.
    is_serial = isinstance(until, int) and until > limits.CALENDAR_DAYS and reading.are_dates
    if not isinstance(until, str) and not is_serial:
        return until
    text = str(until)
    column = Column(reading.source, "", [], [])
    if reading.days and reading.are_dates:
        column = reading.days.column
    column = replace(column, cells=[*column.cells, text], lines=[*column.lines, 0])
    with suppress(InputError):
        days = read_days(column, data.model_copy(update={"missing": ()}), [text])
        if text in days.moments and days.are_dates:
            return date.fromordinal(days.moments[text].day)
    raise InputError(
        f"{reading.source}: data.until is {quoted(text)}, which is neither a step's number nor a "
        "date that reads in one way beside the diary's.\nWrite it as in 2025-03-30, or 28."
    )


def due_rows(
    entries: dict[str, list[Entry]], reading: Reading, until: date | int
) -> tuple[dict[str, list[Entry]], list[str]]:
    """Where the rows have dates, a number counts each person's days from their first row."""
    if isinstance(until, date) and not reading.are_dates:
        raise InputError(
            f"{reading.source}: data.until is a date, but the rows have none.\nGive the number of "
            f"the last {reading.step} that is due, or name the dates under data.columns.time."
        )
    due, later = {}, []
    for name, rows in entries.items():
        last = until.toordinal() if isinstance(until, date) else until
        if reading.are_dates and not isinstance(until, date):
            last += min((row.day for row in rows), default=0) - 1
        later += [row for row in rows if row.day > last]
        if (own := [row for row in rows if row.day <= last]) or not rows:
            due[name] = own
    moment = until.isoformat() if isinstance(until, date) else f"{reading.step} {until}"
    if not any(due.values()):
        raise InputError(
            f"{reading.source}: data.until is {moment}, which comes before every row.\nMove it "
            "later, or remove it."
        )
    note = f"This is an interim look, up to {moment}. Later {reading.step}s are not yet due"
    if recorded := sum(row.is_recorded for row in later):
        note += f", and so {counted(recorded, 'record')} after it went unused"
    notes = [f"{note}."]
    if waiting := [name for name in entries if name not in due]:
        notes.append(f"Not yet started: {listed_in_quotes(waiting, 20)}.")
    return due, notes
