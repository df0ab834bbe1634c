"""Whether one column looks like people or like time, judged against the rest of the table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from nof1iv_cli.cells import USUAL_MEANINGS, header_key, label_key, listed_in_quotes, quoted
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.data.columns import shapes
from nof1iv_cli.data.columns.names import DAY_NAME, ID_NAME, PERIOD_WORD
from nof1iv_cli.data.columns.roles import Roles
from nof1iv_cli.data.columns.splitting import splits
from nof1iv_cli.data.columns.study_days import study_days
from nof1iv_cli.data.values.dates import read_stamp
from nof1iv_cli.data.values.days import TimeColumn, read_days
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.table import Column, Table

_ID_LABEL = re.compile(r"(?:p|s|id|pt|sub|subj|subject|pat|patient|case|participant)[ _-]?\d+")
_SAMPLE_ROWS = 200
CONSEQUENCES = {
    "participant": "all rows would be read as one person's",
    "time": "the rows would be read as consecutive {step}s",
    "count": "each row would be read as one {step}",
}


class Suspect(NamedTuple):
    role: str
    column: Column
    content: str
    is_named_so: bool = False

    def refusal(self, step: str) -> str:
        name, consequence = quoted(self.column.name), CONSEQUENCES[self.role].format(step=step)
        return (
            f"{self.column.source}: column {name} seems to hold {self.content}, but no column is "
            f"the {self.role}, so {consequence}.\nSet data.columns.{self.role} to "
            f"{name} to use it, or to none to go without."
        )


def holds_dates(table: Table, position: int) -> bool:
    texts = [text for text in table.column(position, _SAMPLE_ROWS).texts if text][:20]
    return 2 * sum(read_stamp(text) is not None for text in texts) > len(texts)


def holds_ids(column: Column) -> bool:
    """Several values that each have several rows, unlike a row number."""
    return 1 < len(column.texts.keys() - {""}) <= len(column.cells) / 2


def is_named_as_ids(column: Column) -> bool:
    key = header_key(column.name)
    # In a table of cases and controls, "case" is yes or no.
    is_a_status = set(map(label_key, shapes.present(column))) <= {
        *USUAL_MEANINGS,
        "case",
        "control",
    }
    return bool(ID_NAME.fullmatch(key)) and not (key == "case" and is_a_status)


@dataclass(frozen=True, eq=False)
class Layout:
    """Judges one column against the rest. Each answer is a suspect, a note or None."""

    table: Table
    roles: Roles
    data: DataSettings
    people: Sequence[str]
    days: TimeColumn | None

    @cached_property
    def unclaimed(self) -> dict[int, Column]:
        claimed = {*self.roles.columns.values(), *self.roles.times}
        names = enumerate(self.table.header)
        columns = {at: self.table.column(at) for at, name in names if name and at not in claimed}
        return {at: column.by_labels() for at, column in columns.items()}

    def _cells(self, role: str) -> list[str]:
        position = self.roles.columns.get(role)
        return [""] * len(self.people) if position is None else self.table.column(position).cells

    @cached_property
    def _arms(self) -> list[str]:
        return self._cells("assignment")

    @cached_property
    def _counters(self) -> list[list[int | None]]:
        columns = list(self.unclaimed.values())
        if "period" in self.roles.columns:
            columns.append(self.table.column(self.roles.columns["period"]))
        return [numbers for column in columns if (numbers := shapes.whole_numbers(column))]

    @cached_property
    def _shared_days(self) -> list[list[int]]:
        """The rows of each day that has several."""
        rows: dict[int, list[int]] = {}
        for row, moment in enumerate(self.days.values if self.days else ()):
            if moment:
                rows.setdefault(moment.day, []).append(row)
        return [each for each in rows.values() if len(each) > 1][:_SAMPLE_ROWS]

    def _share_mixed(self, cells: Sequence[str], groups: Sequence[Sequence[int]]) -> float:
        """Of the groups of rows, those whose filled cells disagree."""
        return sum(len({cells[row] for row in rows} - {""}) > 1 for rows in groups) / len(groups)

    def as_people(self, position: int, column: Column) -> Suspect | str | None:
        key = header_key(column.name)
        if not holds_ids(column):
            return None
        is_a_covariate = key == "case" and position in self.roles.used
        if is_named_as_ids(column) and key != "name" and not is_a_covariate:
            return Suspect("participant", column, "ids", is_named_so=True)
        is_likely: bool | None = False
        if position not in self.roles.used and "count" not in self.roles.columns:
            is_likely = self._are_people(column)
        if is_likely:
            return Suspect(
                "participant", column, f"ids ({listed_in_quotes(shapes.present(column), 3)})"
            )
        if is_likely is None or key == "name":
            return (
                f"All rows are read as one person's. If column {quoted(column.name)} names the "
                "participant, set data.columns.participant; if it names a measure, data.keep."
            )
        return None

    def _are_people(self, column: Column) -> bool | None:
        """None where the content leaves it open."""
        starts = shapes.block_starts(column)
        are_ids = all(_ID_LABEL.fullmatch(label_key(text)) for text in shapes.present(column))
        shared = [rows for rows in self._shared_days if self._share_mixed(column.cells, [rows])]
        if len(shared) > 3 and (starts or splits(column, shared)):
            # A morning and an evening row share the day's assignment, and two people's need not.
            if self._share_mixed(self._arms, shared) > 0.2 or are_ids:
                return True
            if self._share_mixed(self._cells("outcome"), shared):
                return True if starts else None
        if not starts or PERIOD_WORD.search(header_key(column.name)):
            return False
        blocks = [range(start, stop) for start, stop in pairwise([*starts, len(column.cells)])]
        # A period has one assignment, and a person has both.
        if self._share_mixed(self._arms, blocks) < 0.5 or self._is_one_calendar(starts):
            return False
        if are_ids or any(shapes.restarts_at(numbers, starts) for numbers in self._counters):
            return True
        is_named = not self.days and not shapes.whole_numbers(column) and len(starts) > 2
        return None if is_named else False

    def _is_one_calendar(self, starts: Sequence[int]) -> bool:
        """Whether each block takes up where the last one stopped."""
        moments = self.days.values if self.days else []
        gaps = {
            row: abs(later.day - earlier.day)
            for row, (earlier, later) in enumerate(pairwise(moments), 1)
            if earlier and later
        }
        between = [gaps.pop(row) for row in starts if row in gaps]
        return bool(between) and max(between) <= max(gaps.values(), default=0)

    def as_time(self, position: int, column: Column) -> Suspect | str | None:
        if len(set(zip(self.people, column.cells, strict=True))) == len(set(self.people)):
            return None  # Such as a date of birth.
        key = header_key(column.name)
        if DAY_NAME.fullmatch(key) or holds_dates(self.table, position):
            return self._as_days(column)
        if position in self.roles.used:
            return None
        if self.data.step != "row" and study_days(column, self.data, self.people):
            return Suspect("time", column, "days that have several rows", is_named_so=True)
        if shapes.holds_stamps(column):
            return Suspect("time", column, "timestamps")
        numbers = shapes.whole_numbers(column)
        series = shapes.by_group(numbers, self.people) if numbers else []
        run = shapes.how_it_counts(series)
        if numbers is None or run is None:
            return None
        if run == "consecutive":
            is_a_row_number = len(set(numbers)) == len(numbers)
            return None if is_a_row_number else _if_time(column)
        if run in ("restarts", "repeats") and self._goes_with_periods(numbers, series, key):
            return None
        return Suspect("time", column, f"a counter that {run}")

    def _goes_with_periods(
        self, numbers: Sequence[int | None], series: Sequence[Sequence[int]], key: str
    ) -> bool:
        """Whether the numbers count periods, or the days within each."""
        pairs = [pair for each in series for pair in pairwise(each)]
        changes = sum(earlier != later for earlier, later in pairs) + len(series)
        rows_each = (len(pairs) + len(series)) / changes
        if rows_each > 1.1:
            is_long = rows_each > 4.5
            periods = set(zip(self.people, self._cells("period"), strict=True))
            return is_long or len(periods) == changes or bool(PERIOD_WORD.search(key))
        groups = list(zip(self.people, self._cells("period"), strict=True))
        return shapes.how_it_counts(shapes.by_group(numbers, groups)) == "consecutive"

    def _as_days(self, column: Column) -> Suspect | str | None:
        try:
            days = read_days(column, self.data, column.texts)
        except InputError:
            if any(map(read_stamp, list(column.texts)[:20])) or shapes.holds_stamps(column):
                return Suspect("time", column, "dates")
            return _if_time(column)
        numbers = [moment.day if moment else -row for row, moment in enumerate(days.values)]
        series = shapes.by_group(numbers, self.people)
        if any(later != earlier + 1 for each in series for earlier, later in pairwise(each)):
            return Suspect("time", column, "times that are not consecutive")
        return None


def _if_time(column: Column) -> str:
    return (
        f"The rows are read as consecutive. If column {quoted(column.name)} gives their time, set "
        "data.columns.time to it; if not, to none."
    )
