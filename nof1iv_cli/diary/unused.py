"""The guard on columns that no role claims, but that would change what the rows mean if one did.

Left unused, a column of ids would make several people one, and a column of times would make
scattered days consecutive. benchmarks/misreading.py measures how often a sound table is stopped.
"""

import re
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise
from statistics import median
from typing import Literal, NamedTuple

from nof1iv_cli.cells import listed_in_quotes, quoted
from nof1iv_cli.config.data import BY_NAME, DataSettings
from nof1iv_cli.diary.dates import TimeColumn, read_days, read_stamp
from nof1iv_cli.diary.roles import (
    COUNT_NAME,
    DAY_NAME,
    PERIOD_WORD,
    Profile,
    Roles,
    profiles,
    says_days,
)
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.table import Column, Table

Run = Literal["consecutive", "restarts", "repeats", "skips", "is out of order"]

_FEWEST_STEPS = 7
# With fewer, such as -1, 0 and 1, the numbers are codes.
_FEWEST_VALUES = 4
_ID_LABEL = re.compile(r"(?:p|s|id|pt|sub|subj|subject|pat|patient|case|participant)[ _-]?\d+")
_DAYS_SAMPLED = 200
_FEWEST_DAYS = 4
_CONSEQUENCES = {
    "participant": "all rows would be read as one person's",
    "time": "the rows would be read as consecutive {step}s",
    "count": "each row would be read as one {step}",
}


class _Suspect(NamedTuple):
    """An unused column that seems to belong to a role. `content` says what it seems to hold."""

    role: str
    profile: Profile
    content: str
    is_named_so: bool = False


def check_unused(
    table: Table,
    roles: Roles,
    data: DataSettings,
    people: Sequence[str],
    days: TimeColumn | None,
    step: str,
) -> list[str]:
    """Refuses where the rows seem to be misread, and gives notes where they might be."""
    if "count" in roles.columns and data.columns.count == BY_NAME:
        _refuse_doubtful_tallies(table, roles)
    is_open = {role for role, name in data.columns if name == BY_NAME} - roles.columns.keys()
    has_no_time = "time" in is_open and not roles.times and "count" not in roles.columns
    layout = _Layout(table, roles, data, people, days)
    found: list[_Suspect | str] = []
    for profile in layout.unclaimed:
        if "participant" in is_open and (people_in := layout.as_people(profile)):
            found.append(people_in)
        elif has_no_time and (time_in := layout.as_time(profile)):
            found.append(time_in)
        elif doubt := layout.doubt_of_time(profile):
            found.append(doubt)
        if has_no_time and "count" in is_open and layout.are_tallies(profile):
            found.insert(0, _Suspect("count", profile, "tallies"))
    if suspects := [each for each in found if isinstance(each, _Suspect)]:
        raise InputError("\n".join(_refusals(table.source, suspects, step)))
    return [note for note in found if isinstance(note, str)]


def _refuse_doubtful_tallies(table: Table, roles: Roles) -> None:
    """Refuses a column that is only named `count`, where the rows look like single records."""
    profile = Profile(table, roles.columns["count"])
    is_plain = not roles.times and not roles.columns.keys() & {"participant", "period"}
    if is_plain or (not roles.times and profile.may_be_tallies(roles.columns)):
        return
    name = quoted(profile.name)
    raise InputError(
        f"{table.source}: column {name} would say how many days each row stands for, but the rows "
        f"look like single records.\nSet data.columns.count to none, or to {name} if it does."
    )


def _refusals(source: str, suspects: Sequence[_Suspect], step: str) -> Iterator[str]:
    for role, consequence in _CONSEQUENCES.items():
        rivals = [each for each in suspects if each.role == role]
        if not rivals:
            continue
        likeliest = min(rivals, key=lambda each: not each.is_named_so)
        name = quoted(likeliest.profile.name)
        yield (
            f"{source}: column {name} seems to hold {likeliest.content}, but no column is the "
            f"{role}, so {consequence.format(step=step)}.\nSet data.columns.{role} to {name} to "
            "use it, or to none to go without."
        )
        others = [each.profile for each in rivals if not each.is_named_so]
        if role == "participant" and likeliest.is_named_so and others:
            name, first = quoted(others[0].name), quoted(others[0].present[0])
            yield (
                f"Column {name} splits the rows too. If it names the measure, choose one with "
                f"data.keep, as in keep: {{{name}: {first}}}."
            )


@dataclass(frozen=True, eq=False)
class _Layout:
    """Judges one column against the rest of its table. An answer is a suspect, a note or None."""

    table: Table
    roles: Roles
    data: DataSettings
    people: Sequence[str]
    days: TimeColumn | None

    @cached_property
    def unclaimed(self) -> list[Profile]:
        claimed = {*self.roles.columns.values(), *self.roles.times}
        return [
            each for each in profiles(self.table, by_labels=True) if each.position not in claimed
        ]

    def _cells(self, role: str) -> list[str]:
        position = self.roles.columns.get(role)
        return [""] * len(self.people) if position is None else self.table.column(position).cells

    @cached_property
    def _arms(self) -> list[str]:
        return self._cells("assignment")

    @cached_property
    def _counters(self) -> list[list[int | None]]:
        columns = list(self.unclaimed)
        if "period" in self.roles.columns:
            columns.append(Profile(self.table, self.roles.columns["period"]))
        return [each.whole_numbers for each in columns if each.whole_numbers]

    @cached_property
    def _shared_days(self) -> list[list[int]]:
        """Lists the rows of each day that has several."""
        rows: dict[int, list[int]] = {}
        for row, moment in enumerate(self.days.values if self.days else ()):
            if moment:
                rows.setdefault(moment.day, []).append(row)
        return [each for each in rows.values() if len(each) > 1][:_DAYS_SAMPLED]

    def _share_mixed(self, cells: Sequence[str], groups: Sequence[Sequence[int]]) -> float:
        """Gives the share of the groups of rows whose filled cells disagree."""
        return sum(len({cells[row] for row in rows} - {""}) > 1 for rows in groups) / len(groups)

    def as_people(self, profile: Profile) -> _Suspect | str | None:
        key = profile.key
        if not profile.holds_ids:
            return None
        is_a_covariate = key == "case" and profile.position in self.roles.used
        if profile.is_named_as_ids and key != "name" and not is_a_covariate:
            return _Suspect("participant", profile, "ids", is_named_so=True)
        is_likely: bool | None = False
        if profile.position not in self.roles.used and "count" not in self.roles.columns:
            is_likely = self._are_people(profile)
        if is_likely:
            return _Suspect("participant", profile, f"ids ({listed_in_quotes(profile.present, 3)})")
        if is_likely is None or key == "name":
            return (
                f"All rows are read as one person's. If column {quoted(profile.name)} names the "
                "participant, set data.columns.participant; if it names a measure, data.keep."
            )
        return None

    def _are_people(self, profile: Profile) -> bool | None:
        """Says whether the labels are people, or gives None where the content leaves it open."""
        column, starts = profile.column, profile.block_starts
        are_ids = all(map(_ID_LABEL.fullmatch, profile.labels))
        shared = [rows for rows in self._shared_days if self._share_mixed(column.cells, [rows])]
        if len(shared) > 3 and (starts or _splits(column, shared)):
            # A morning and an evening row share the day's assignment, and two people's need not.
            if self._share_mixed(self._arms, shared) > 0.2 or are_ids:
                return True
            if self._share_mixed(self._cells("outcome"), shared):
                return True if starts else None
        if not starts or PERIOD_WORD.search(profile.key):
            return False
        blocks = [range(start, stop) for start, stop in pairwise([*starts, len(column.cells)])]
        # A period has one assignment, and a person has both.
        if self._share_mixed(self._arms, blocks) < 0.5 or self._is_one_calendar(starts):
            return False
        if are_ids or any(_restarts_at(numbers, starts) for numbers in self._counters):
            return True
        is_named = not self.days and not profile.whole_numbers and len(starts) > 2
        return None if is_named else False

    def _is_one_calendar(self, starts: Sequence[int]) -> bool:
        """Says whether each block takes up where the last one stopped."""
        moments = self.days.values if self.days else []
        gaps = {
            row: abs(later.day - earlier.day)
            for row, (earlier, later) in enumerate(pairwise(moments), 1)
            if earlier and later
        }
        between = [gaps.pop(row) for row in starts if row in gaps]
        return bool(between) and max(between) <= max(gaps.values(), default=0)

    def as_time(self, profile: Profile) -> _Suspect | str | None:
        if len(set(zip(self.people, profile.column.cells, strict=True))) == len(set(self.people)):
            return None  # Such as a date of birth.
        if DAY_NAME.fullmatch(profile.key) or profile.holds_dates:
            return self._as_days(profile)
        if profile.position in self.roles.used:
            return None
        if self.data.step != "row" and self._study_days(profile):
            return _Suspect("time", profile, "days that have several rows", is_named_so=True)
        if profile.holds_stamps:
            return _Suspect("time", profile, "timestamps")
        numbers = profile.whole_numbers
        series = _by_group(numbers, self.people) if numbers else []
        run = _how_it_counts(series)
        if numbers is None or run is None:
            return None
        if run == "consecutive":
            is_a_row_number = len(set(numbers)) == len(numbers)
            return None if is_a_row_number else _if_time(profile)
        if run in ("restarts", "repeats") and self._goes_with_periods(numbers, series, profile.key):
            return None
        return _Suspect("time", profile, f"a counter that {run}")

    def _goes_with_periods(
        self, numbers: Sequence[int | None], series: Sequence[Sequence[int]], key: str
    ) -> bool:
        """Says whether the numbers count periods, or the days within each."""
        pairs = [pair for each in series for pair in pairwise(each)]
        changes = sum(earlier != later for earlier, later in pairs) + len(series)
        rows_each = (len(pairs) + len(series)) / changes
        if rows_each > 1.1:
            is_long = rows_each > 4.5
            periods = set(zip(self.people, self._cells("period"), strict=True))
            return is_long or len(periods) == changes or bool(PERIOD_WORD.search(key))
        groups = list(zip(self.people, self._cells("period"), strict=True))
        return _how_it_counts(_by_group(numbers, groups)) == "consecutive"

    def _as_days(self, profile: Profile) -> _Suspect | str | None:
        column = profile.column
        try:
            days = read_days(column, self.data, column.texts)
        except InputError:
            if any(map(read_stamp, list(column.texts)[:20])) or profile.holds_stamps:
                return _Suspect("time", profile, "dates")
            return _if_time(profile)
        numbers = [moment.day if moment else -row for row, moment in enumerate(days.values)]
        series = _by_group(numbers, self.people)
        if any(later != earlier + 1 for each in series for earlier, later in pairwise(each)):
            return _Suspect("time", profile, "times that are not consecutive")
        return None

    def are_tallies(self, profile: Profile) -> bool:
        is_named_so = profile.position not in self.roles.used and COUNT_NAME.fullmatch(profile.key)
        return bool(is_named_so) and profile.may_be_tallies(self.roles.columns)

    def doubt_of_time(self, profile: Profile) -> str | None:
        """Refuses a time that only numbers the rows, or gives a note if the config names it."""
        time = self.days
        if not time or time.are_dates or self.data.step != "day" or says_days(time.column.name):
            return None
        span = self._study_days(profile)
        if not span or 1.5 * span > _span(self._by_person(time)):
            return None
        counter, days = quoted(time.column.name), quoted(profile.name)
        doubt = (
            f"Each number in column {counter} is read as a day, but column {days} puts several "
            f"rows on one day. Set data.step to row, or data.columns.time to {days}."
        )
        if self.data.columns.time == BY_NAME:
            raise InputError(
                f"{self.table.source}: {doubt} If the numbers are days, set it to {counter}."
            )
        return doubt

    def _study_days(self, profile: Profile) -> int:
        """Counts the days that a column spans, if it is named as days that each have a few rows."""
        if not says_days(profile.name) or PERIOD_WORD.search(profile.key):
            return 0
        try:
            series = self._by_person(read_days(profile.column, self.data, ()))
        except InputError:
            return 0
        rows_a_day = [len(list(rows)) for days in series for _, rows in groupby(days)]
        are_in_order = all(days == sorted(days) for days in series)
        if len(rows_a_day) < _FEWEST_DAYS * len(series) or not are_in_order:
            return 0
        # A running total, such as the days of illness so far, stands still for uneven stretches.
        usual = median(rows_a_day or [0])
        is_even = usual >= 2 and max(rows_a_day) <= 1.5 * usual + 1
        span = _span(series)
        return span if is_even and span <= 2 * len(rows_a_day) else 0

    def _by_person(self, time: TimeColumn) -> list[list[int]]:
        return _by_group([moment.day if moment else None for moment in time.values], self.people)


def _by_group(numbers: Sequence[int | None], groups: Sequence[Hashable]) -> list[list[int]]:
    series: dict[Hashable, list[int]] = {}
    for group, number in zip(groups, numbers, strict=True):
        if number is not None:
            series.setdefault(group, []).append(number)
    return list(series.values())


def _how_it_counts(series: Sequence[Sequence[int]]) -> Run | None:
    """Says how each person's numbers run, if they are a counter. A rating falls too often."""
    pairs = [pair for numbers in series for pair in pairwise(numbers)]
    if len(pairs) < _FEWEST_STEPS:
        return None
    if all(later == earlier + 1 for earlier, later in pairs):
        return "consecutive"
    if 2 * sum(later < earlier for earlier, later in pairs) <= len(pairs):
        if run := _rising(series):
            return run
    elif _rising([numbers[::-1] for numbers in series]):
        return "is out of order"
    is_shuffled = all(
        len(set(numbers)) == len(numbers) and max(numbers) - min(numbers) < 1.25 * len(numbers)
        for numbers in series
    )
    return "is out of order" if is_shuffled and len(pairs) >= 2 * _FEWEST_STEPS else None


def _rising(series: Sequence[Sequence[int]]) -> Run | None:
    pairs = [pair for numbers in series for pair in pairwise(numbers)]
    rises = [later - earlier for earlier, later in pairs if later > earlier]
    falls = [(earlier, later) for earlier, later in pairs if later < earlier]
    if len(rises) < _FEWEST_STEPS - 1 or len(set().union(*series)) < _FEWEST_VALUES:
        return None
    is_steady = Counter(rises).most_common(1)[0][1] >= 0.6 * len(rises)
    if falls:
        low = min(map(min, series))
        is_afresh = all(4 * (later - low) <= earlier - low >= 2 for earlier, later in falls)
        is_seldom = 3 * len(falls) < len(rises)
        return "restarts" if is_steady and is_afresh and is_seldom else None
    if len(rises) < len(pairs):
        return "repeats" if is_steady else None
    # With two rows each, a rating may well rise for everyone.
    is_long = len(pairs) >= 2 * len(series)
    return "skips" if is_steady or (is_long and median(rises) <= 7) else None


def _restarts_at(numbers: Sequence[int | None], starts: Sequence[int]) -> bool:
    """Says whether the numbers rise within blocks, and fall where most blocks start."""
    pairs = {
        row: (earlier, later)
        for row, (earlier, later) in enumerate(pairwise(numbers), 1)
        if earlier is not None and later is not None
    }
    falls = {row for row, (earlier, later) in pairs.items() if later < earlier}
    rises = sum(later > earlier for earlier, later in pairs.values())
    elsewhere = len(falls - set(starts))
    at_starts = len(falls) - elsewhere
    return 2 * at_starts > len(starts) - 1 and 20 * elsewhere <= rises >= 3 * len(starts)


def _span(series: Sequence[Sequence[int]]) -> int:
    return sum(max(days) - min(days) + 1 for days in series)


def _if_time(profile: Profile) -> str:
    return (
        f"The rows are read as consecutive. If column {quoted(profile.name)} gives their time, set "
        "data.columns.time to it; if not, to none."
    )


def _splits(column: Column, days: Sequence[Sequence[int]]) -> bool:
    """Says whether the same few labels tell apart nearly every day's rows, given by position."""
    labels = [{column.cells[row] for row in rows} for rows in days]
    told_apart = sum(len(each) == len(rows) for each, rows in zip(labels, days, strict=True))
    distinct = set().union(*labels)
    # A rating differs between a day's rows too, but takes more values than any one day has.
    is_a_fixed_set = len(distinct) <= 1.5 * max(map(len, labels)) and "" not in distinct
    return len(days) >= _FEWEST_DAYS and told_apart >= 0.9 * len(days) and is_a_fixed_set


def _names_measures(column: Column, days: Sequence[Sequence[int]]) -> bool:
    """Says whether nearly every day's rows have the same few words, though some share one."""
    words = [{_first_word(column.cells[row]) for row in rows} for rows in days]
    usual, times = Counter(map(frozenset, words)).most_common(1)[0]
    is_nearly_always = len(days) >= _FEWEST_DAYS and times >= 0.75 * len(days)
    return is_nearly_always and len(usual) > 1 and all(word.isalpha() for word in usual)


def _first_word(label: str) -> str:
    """Drops the rating that a diary app may put in a label, as in "Headache (Mild)"."""
    return re.split(r"\W", label, maxsplit=1)[0]


def advise_keep(table: Table, roles: Roles, disputed: Sequence[Sequence[int]]) -> str | None:
    """Names each column that tells apart the disputed days' rows, which are given by line."""
    row_of = {line: row for row, line in enumerate(table.lines)}
    days = [[row_of[line] for line in lines] for lines in disputed[:_DAYS_SAMPLED]]
    advice = []
    for column in (each.column for each in profiles(table) if each.position not in roles.used):
        first = column.cells[days[0][0]]
        if _splits(column, days):
            chosen = quoted(first)
        elif _names_measures(column, days):
            alike = [text for text in column.texts if _first_word(text) == _first_word(first)]
            chosen = quoted(first) if len(alike) == 1 else f"[{', '.join(map(quoted, alike[:12]))}]"
        else:
            continue
        name = quoted(column.name)
        advice.append(
            f"Column {name} tells these rows apart: {listed_in_quotes(column.texts)}. If they are "
            f"different measures, choose one with data.keep, as in keep: {{{name}: {chosen}}}."
        )
        if "participant" not in roles.columns and _splits(column, days):
            advice.append(f"If they are people, set data.columns.participant to {name}.")
    if not advice:
        return None
    return "\n".join(
        [*advice, "If the rows repeat one measure, set data.step to row, or set data.duplicates."]
    )
