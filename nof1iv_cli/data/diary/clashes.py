"""Why several rows fall in one step, where merging them would lose real records."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from statistics import median

from nof1iv_cli.cells import quoted
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.data.columns.profile import profiles
from nof1iv_cli.data.columns.roles import Roles
from nof1iv_cli.data.diary.entries import Reading
from nof1iv_cli.data.diary.steps import DAYS_APART_IF_WEEKLY
from nof1iv_cli.data.values.dates import SET_TIMEZONE
from nof1iv_cli.data.values.days import TimeColumn, read_days
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.table import SECONDS_A_DAY, Table

# A real double entry among the clashes does not hide their cause.
_SHARE_LEFT = 0.25
# Nearer than this, two rows are one evening's entry and its correction.
_HOURS_BETWEEN_DAYS = 12


def explain_clash(
    table: Table, roles: Roles, reading: Reading, data: DataSettings, disputed: Sequence[list[int]]
) -> str | None:
    """The cause and its remedy. `disputed` has the lines of each step whose rows disagree."""
    days = reading.days
    if days is None:
        return None
    ids = [""] * len(table.rows)
    if "participant" in roles.columns:
        ids = table.column(roles.columns["participant"]).cells
    if data.step == "week":
        return _uneven_weeks(days, ids)
    if not _is_the_days_boundary(days, ids, disputed):
        return None
    if days.are_durations:
        return "These rows are nearly a day apart. Set data.step to row, which keeps each one."
    if days.are_in_utc and not data.timezone:
        return f"These rows share a date in UTC, but may not in local time. {SET_TIMEZONE}"
    remedy = "Set data.step to row, which keeps each one."
    if other := _dates_without_clashes(table, days, ids, data):
        remedy = f"Set data.columns.time to {quoted(other)}, or data.step to row."
    return (
        "A row that is past midnight seems to belong to the day before, so merging it with the "
        f"next would lose a record. {remedy}"
    )


def _clashes(ids: Sequence[str], days: Iterable[float | None]) -> int:
    placed = [pair for pair in zip(ids, days, strict=True) if pair[1] is not None]
    return len(placed) - len(set(placed))


def _is_the_days_boundary(
    days: TimeColumn, ids: Sequence[str], disputed: Sequence[list[int]]
) -> bool:
    """Whether the rows would have a day each, if days began at another hour."""
    clocks = [
        each.day * SECONDS_A_DAY + each.clock if each and each.clock is not None else None
        for each in days.values
    ]
    by_line = dict(zip(days.column.lines, clocks, strict=True))
    times = ([by_line.get(line) or 0 for line in lines] for lines in disputed)
    if median(max(each) - min(each) for each in times) < _HOURS_BETWEEN_DAYS * 3600:
        return False
    clashes = [
        _clashes(ids, (each and (each - hour * 3600) // SECONDS_A_DAY for each in clocks))
        for hour in range(24)
    ]
    return clashes[0] > 0 and min(clashes) <= _SHARE_LEFT * clashes[0]


def _dates_without_clashes(
    table: Table, days: TimeColumn, ids: Sequence[str], data: DataSettings
) -> str | None:
    for profile in profiles(table):
        if profile.name != days.column.name and profile.holds_dates:
            try:
                moments = read_days(profile.column, data, ()).values
            except InputError:
                continue
            is_as_full = moments.count(None) <= days.values.count(None)
            if is_as_full and not _clashes(ids, (each and each.day for each in moments)):
                return profile.name
    return None


def _uneven_weeks(days: TimeColumn, ids: Sequence[str]) -> str | None:
    placed = sorted({(name, each.day) for name, each in zip(ids, days.values, strict=True) if each})
    gaps = [later[1] - earlier[1] for earlier, later in pairwise(placed) if earlier[0] == later[0]]
    is_by_weeks = bool(gaps) and median(gaps) >= DAYS_APART_IF_WEEKLY
    if not is_by_weeks or _clashes(ids, (each and each.day for each in days.values)):
        return None
    return (
        "The records are about a week apart, but so unevenly that two are nearest to one week. "
        "Set data.step to row, which keeps each one."
    )
