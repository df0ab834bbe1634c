"""Columns that no role claims, but that would change the meaning of the rows if one did."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NoReturn

from nof1iv_cli.cells import header_key, quoted
from nof1iv_cli.config.data import BY_NAME, DataSettings
from nof1iv_cli.data.columns.roles import Roles
from nof1iv_cli.data.files.table import Column, Table
from nof1iv_cli.data.values.dates import read_stamp
from nof1iv_cli.data.values.days import read_days
from nof1iv_cli.errors import InputError

# These match header keys, which have no case, spaces or underscores.
ID_NAME = re.compile(
    r"(?:participant|subject|subj|patient|person|user|respondent|proband|volunteer)s?"
    r"(?:id|no|nr|num|number|code|name)?|(?:record|study|p|pt|usubj)?id|name"
)
DAY_NAME = re.compile(
    r"(?:current)?(?:study|trial|diary|calendar)?(?:days?|night)"
    r"(?:no|nr|num|number|index|id|ofstudy|oftrial)?|t|tag|jour|d[ií]a|dag|datum|fecha|timestamp"
    r"|date.*|.*date"
)
COUNT_NAME = re.compile(r"n|freq|frequency|counts|tally")
_SAMPLE_ROWS = 200


def holds_dates(table: Table, position: int) -> bool:
    texts = [text for text in table.column(position, _SAMPLE_ROWS).texts if text][:20]
    return 2 * sum(read_stamp(text) is not None for text in texts) > len(texts)


def holds_ids(column: Column) -> bool:
    """Several values that each have several rows, unlike a row number."""
    return 1 < len(column.texts.keys() - {""}) <= len(column.cells) / 2


def check_unclaimed(
    table: Table, roles: Roles, data: DataSettings, participants: Sequence[str]
) -> Iterator[str]:
    """Refuses where the rows would surely be misread, and gives notes where they might be."""
    is_open = {role for role, name in data.columns if name == BY_NAME} - roles.columns.keys()
    has_no_time = "time" in is_open and not roles.times and "count" not in roles.columns
    for position, name in enumerate(table.header):
        key = header_key(name)
        if position in roles.columns.values() or position in roles.times:
            continue
        if "participant" in is_open and ID_NAME.fullmatch(key):
            column = table.column(position)
            if holds_ids(column) and key != "name":
                _refuse(column, "participant", "ids", "all rows would be read as one person's")
            if holds_ids(column):
                yield (
                    f"All rows are read as one person's. If column {quoted(name)} names the "
                    "participant, set data.columns.participant."
                )
        if not has_no_time:
            continue
        if DAY_NAME.fullmatch(key) or holds_dates(table, position):
            yield from _check_days(table.column(position), data, participants)
        if "count" in is_open and COUNT_NAME.fullmatch(key) and position not in roles.used:
            column = table.column(position)
            if all(text.isdigit() for text in column.texts) and not _numbers_the_rows(column):
                _refuse(column, "count", "tallies", "each row would be read as one day")


def _check_days(column: Column, data: DataSettings, participants: Sequence[str]) -> Iterator[str]:
    if len(set(zip(participants, column.cells, strict=True))) == len(set(participants)):
        return  # Such as a date of birth.
    consequence = "the rows would be read as consecutive days"
    try:
        days = read_days(column, data, column.texts)
    except InputError:
        if any(map(read_stamp, list(column.texts)[:20])):
            _refuse(column, "time", "dates", consequence)
        yield f"If column {quoted(column.name)} gives the day, set data.columns.time."
        return
    series: dict[str, list[int]] = {}
    for row, (participant, moment) in enumerate(zip(participants, days.values, strict=True)):
        series.setdefault(participant, []).append(moment.day if moment else -row)
    if any(b != a + 1 for numbers in series.values() for a, b in pairwise(numbers)):
        _refuse(column, "time", "days that are not consecutive", consequence)


def _numbers_the_rows(column: Column) -> bool:
    return all(cell == str(number) for number, cell in enumerate(column.cells, 1))


def _refuse(column: Column, role: str, content: str, consequence: str) -> NoReturn:
    raise InputError(
        f"{column.source}: column {quoted(column.name)} seems to hold {content}, but no column is "
        f"the {role}, so {consequence}.\nSet data.columns.{role} to {quoted(column.name)} to use "
        "it, or to none to go without."
    )
