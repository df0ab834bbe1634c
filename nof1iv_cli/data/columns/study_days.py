"""A column that counts study days, in a table with several rows a day."""

from collections.abc import Sequence
from itertools import groupby
from statistics import median

from nof1iv_cli.cells import header_key, quoted
from nof1iv_cli.config.data import BY_NAME, DataSettings
from nof1iv_cli.data.columns import shapes
from nof1iv_cli.data.columns.names import PERIOD_WORD, says_days
from nof1iv_cli.data.values.days import TimeColumn, read_days
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.table import Column

_FEWEST_DAYS = 4


def study_days(column: Column, data: DataSettings, people: Sequence[str]) -> int:
    """The days that the column spans, if its name says days and each has a few rows. Else 0."""
    if not says_days(column.name) or PERIOD_WORD.search(header_key(column.name)):
        return 0
    try:
        series = _by_person(read_days(column, data, ()), people)
    except InputError:
        return 0
    rows_a_day = [len(list(rows)) for days in series for _, rows in groupby(days)]
    if len(rows_a_day) < _FEWEST_DAYS * len(series) or any(days != sorted(days) for days in series):
        return 0
    # A running total, such as the days of illness so far, stands still for uneven stretches.
    usual = median(rows_a_day or [0])
    is_even = usual >= 2 and max(rows_a_day) <= 1.5 * usual + 1
    span = _span(series)
    return span if is_even and span <= 2 * len(rows_a_day) else 0


def doubt_of_time(
    column: Column, time: TimeColumn, data: DataSettings, people: Sequence[str]
) -> str | None:
    """Whether the time only numbers the rows. Refuses, unless the config names that column."""
    if time.are_dates or data.step != "day" or says_days(time.column.name):
        return None
    span = study_days(column, data, people)
    if not span or 1.5 * span > _span(_by_person(time, people)):
        return None
    counter, days = quoted(time.column.name), quoted(column.name)
    doubt = (
        f"Each number in column {counter} is read as a day, but column {days} puts several rows "
        f"on one day. Set data.step to row, or data.columns.time to {days}."
    )
    if data.columns.time == BY_NAME:
        raise InputError(f"{column.source}: {doubt} If the numbers are days, set it to {counter}.")
    return doubt


def _by_person(time: TimeColumn, people: Sequence[str]) -> list[list[int]]:
    return shapes.by_group([moment.day if moment else None for moment in time.values], people)


def _span(series: Sequence[Sequence[int]]) -> int:
    return sum(max(days) - min(days) + 1 for days in series)
