"""What a column seems to hold, by its name and its content.

`init` guesses roles from these profiles, and the guard on unused columns asks the same of them.
"""

import re
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise
from statistics import median
from typing import Literal

from nof1iv_cli.cells import USUAL_MEANINGS, USUAL_MISSING, folded, header_key, label_key
from nof1iv_cli.diary.dates import read_stamp
from nof1iv_cli.diary.numbers import duration_seconds, readings
from nof1iv_cli.read.table import Column, Table

Run = Literal["consecutive", "restarts", "repeats", "skips", "is out of order"]

# With more labels than this, a column is no set of categories.
MOST_LEVELS = 11

# These match header keys, which have no case, spaces or underscores.
ID_NAME = re.compile(
    r"(?:(?:participant|subject|subj|patient|person|user|respondent|proband|volunteer)s?|case)"
    r"(?:id|no|nr|num|number|code|name)?|(?:record|study|p|pt|usubj)?id|name"
)
DAY_NAME = re.compile(
    r"(?:current)?(?:study|trial|diary|calendar)?(?:days?|night)"
    r"(?:no|nr|num|number|index|id|ofstudy|oftrial)?|t|tag|jour|d[ií]a|dag|datum|fecha|timestamp"
    r"|date.*|.*date"
)
COUNT_NAME = re.compile(r"n|freq|frequency|counts|tally")
PERIOD_WORD = re.compile(r"period|phase|week|wk|block|blk|cycle|pair|round|stage|month")

# These match one word of a name, so that "stage" does not say "Tag".
_DAY_WORD = re.compile(r"day.*|.*days?|(?:.+[ns])?tag|tage|jours?|d[ií]as?|dag|date|datum|fecha")
_WEEK_WORD = re.compile(r".*week.*|.*wks?|wk.*|.*wochen?|semaines?|semanas?")

_COUNTED = re.compile(r"(?:[a-z]{1,10}[ _-]?)?(-?\d{1,9})")
_YEAR = r"(?:19[7-9]|20[0-9])\d"
_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_STAMP = re.compile(
    rf"^(?![-+]?\d+[.,]\d+$)(?=(?:\D*\d){{6}}).*{_YEAR}"  # A year among six digits or more.
    r"|^\d\d?[-/.]\d\d?[-/.]\d\d\b"
    r"|^[0-3]?\d[-/.][0-3]?\d\.?[ t_]\d\d?:\d\d"
    rf"|^(?:\w+,? )?(?:\d\d?\W*(?:{_MONTH})[a-z]*|(?:{_MONTH})[a-z]*\W*\d\d?)\b"
    r"|^1\d{9}(?:\d{3})?(?:\.\d+)?$"  # Unix time.
)
_DAY_AND_MONTH = re.compile(r"([0-3]?\d)[-/]([0-3]?\d)")
_FEWEST_STEPS = 7
_SHORTEST_BLOCK = 4
# With fewer, such as -1, 0 and 1, the numbers are codes.
_FEWEST_VALUES = 4
_SAMPLE_ROWS = 200


@dataclass(frozen=True, eq=False)
class Profile:
    """One column of a table. With `by_labels`, value labels stand in place of their codes."""

    table: Table
    position: int
    by_labels: bool = False

    @property
    def name(self) -> str:
        return self.table.header[self.position]

    @property
    def key(self) -> str:
        return header_key(self.name)

    @cached_property
    def column(self) -> Column:
        column = self.table.column(self.position)
        return column.by_labels() if self.by_labels else column

    @cached_property
    def present(self) -> list[str]:
        """Lists the distinct texts that are not missing, in order of appearance."""
        return [text for text in self.column.texts if label_key(text) not in USUAL_MISSING]

    @cached_property
    def labels(self) -> dict[str, str]:
        """Gives the first spelling of each label, by its key."""
        return dict(sorted({label_key(text): text for text in reversed(self.present)}.items()))

    @cached_property
    def amounts(self) -> dict[str, float]:
        """Gives each number's value and each duration's minutes, unless most texts are words."""
        found = {text: amount for text in self.present if (amount := _amount(text)) is not None}
        numbers = sum(text in found for text in self.labels.values())
        return found if 2 * numbers > len(self.labels) else {}

    @property
    def holds_ids(self) -> bool:
        """Says whether several values each have several rows, unlike a row number."""
        return 1 < len(self.column.texts.keys() - {""}) <= len(self.column.cells) / 2

    @property
    def is_named_as_ids(self) -> bool:
        # In a table of cases and controls, "case" is yes or no.
        if self.key == "case":
            return not self.labels.keys() <= {*USUAL_MEANINGS, "case", "control"}
        return bool(ID_NAME.fullmatch(self.key))

    @cached_property
    def holds_dates(self) -> bool:
        """Says whether most of the first cells are dates that can be read."""
        texts = [text for text in self.table.column(self.position, _SAMPLE_ROWS).texts if text][:20]
        return 2 * sum(read_stamp(text) is not None for text in texts) > len(texts)

    @property
    def holds_stamps(self) -> bool:
        """Says whether the cells are dates or timestamps in some form, readable or not."""
        keys = [label_key(text)[:100] for text in self.present[:50]]
        if len(keys) < 3:
            return False
        # A rating such as 7/10 keeps its second part, and takes few values.
        if len(keys) > MOST_LEVELS and all(map(_DAY_AND_MONTH.fullmatch, keys)):
            parts = zip(*(re.split("[-/]", key) for key in keys), strict=True)
            return min(max(map(int, part)) for part in parts) <= 12
        # Random ids hold a year now and then, but not in nearly every row.
        return sum(bool(_STAMP.search(key)) for key in keys) >= 0.8 * len(keys)

    @cached_property
    def whole_numbers(self) -> list[int | None] | None:
        """Gives each row's number in a column such as 1, 2, 3 or S1, S2, S3, and otherwise None."""
        texts, cells = self.column.texts, self.column.cells
        found = {text: _COUNTED.fullmatch(label_key(text)) for text in texts}
        numbers = {text: int(match[1]) for text, match in found.items() if match}
        if sum(texts[text] for text in numbers) < 0.9 * len(cells):
            return None
        return [numbers.get(cell) for cell in cells]

    @property
    def block_starts(self) -> list[int] | None:
        """Gives each block's first row, if nearly every label fills one long block."""
        cells, labels = self.column.cells, len(self.present)
        runs = groupby(range(len(cells)), cells.__getitem__)
        starts = [next(rows) for cell, rows in runs if cell]
        are_long = len(cells) - self.column.texts[""] >= _SHORTEST_BLOCK * labels
        return starts if labels >= 2 and len(starts) <= 1.25 * labels and are_long else None

    def may_be_tallies(self, roles: Mapping[str, int]) -> bool:
        """Says whether the column could give each row's days, in a table that has no time.

        `roles` has the positions of the known roles. Beside people or periods, `n` or `freq` is
        often a baseline or a denominator. So such a table must also have the form of tallies: each
        row is another combination of a few categories, and one person and arm have several.
        """
        table, position, column = self.table, self.position, self.column
        is_a_row_number = all(cell == str(number) for number, cell in enumerate(column.cells, 1))
        if is_a_row_number or not all(text.isdigit() for text in column.texts):
            return False
        groups = [roles[role] for role in ("participant", "period") if role in roles]
        if not groups:
            return True
        if "assignment" not in roles:
            return False
        groups.append(roles["assignment"])
        others = [
            at for at, name in enumerate(table.header) if name and at not in (position, *groups)
        ]

        def combinations(positions: list[int]) -> int:
            return len(set(zip(*(table.column(at).cells for at in positions), strict=True)))

        are_categories = all(combinations([at]) <= MOST_LEVELS for at in others)
        return are_categories and combinations(groups) < combinations(groups + others) == len(
            table.rows
        )


def profiles(table: Table, by_labels: bool = False) -> list[Profile]:
    """Profiles every column that has a name."""
    return [Profile(table, at, by_labels) for at, name in enumerate(table.header) if name]


def _amount(text: str) -> float | None:
    seconds = duration_seconds(text)
    return min(readings(text).values(), default=None) if seconds is None else seconds / 60


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def says_days(name: str) -> bool:
    return any(map(_DAY_WORD.fullmatch, _words(name)))


def says_weeks(name: str) -> bool:
    return any(map(_WEEK_WORD.fullmatch, _words(name)))


def by_group(numbers: Sequence[int | None], groups: Sequence[Hashable]) -> list[list[int]]:
    series: dict[Hashable, list[int]] = {}
    for group, number in zip(groups, numbers, strict=True):
        if number is not None:
            series.setdefault(group, []).append(number)
    return list(series.values())


def how_it_counts(series: Sequence[Sequence[int]]) -> Run | None:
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


def restarts_at(numbers: Sequence[int | None], starts: Sequence[int]) -> bool:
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
