"""A table's entries to one for each step that is due, in order of time."""

from datetime import date
from functools import partial

from nof1iv_cli import limits
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.data.columns.roles import Roles
from nof1iv_cli.data.columns.unused import advise_keep
from nof1iv_cli.data.diary import spans
from nof1iv_cli.data.diary.clashes import explain_clash
from nof1iv_cli.data.diary.entries import ASSIGNMENT, OUTCOME, Entry, Reading, whose
from nof1iv_cli.data.diary.interim import due_rows, last_due
from nof1iv_cli.data.diary.joining import without_spare_blanks
from nof1iv_cli.data.diary.periods import period_notes
from nof1iv_cli.data.diary.repeats import Merger, choices
from nof1iv_cli.data.diary.steps import in_steps
from nof1iv_cli.data.trial import OTHER
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.table import Table


def one_a_step(
    entries: dict[str, list[Entry]],
    table: Table,
    roles: Roles,
    reading: Reading,
    data: DataSettings,
    is_counted: bool,
) -> tuple[dict[str, list[Entry]], Reading, list[str]]:
    notes: list[str] = []
    gaps = []
    explain = partial(explain_clash, table, roles, reading, data)
    until = last_due(reading, data)
    if isinstance(until, date):
        entries, notes = due_rows(entries, reading, until)
    if reading.are_dates or data.step != "row":
        for name, rows in entries.items():
            gaps += spans.check_gaps(name, rows, reading, data.max_gap)
    entries, reading, more = in_steps(entries, reading, data.step)
    if isinstance(until, int):
        entries, notes = due_rows(entries, reading, until)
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
        name: spans.scheduled(name, rows, reading, data.max_gap) for name, rows in entries.items()
    }
    spans.check_total(entries, reading)
    return entries, reading, notes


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
