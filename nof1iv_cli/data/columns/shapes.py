"""What a column's content looks like, whatever its name: a counter, blocks of labels, times."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from itertools import groupby, pairwise
from statistics import median
from typing import Literal

from nof1iv_cli.cells import USUAL_MISSING, label_key
from nof1iv_cli.read.table import Column

Run = Literal["consecutive", "restarts", "repeats", "skips", "is out of order"]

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


def present(column: Column) -> list[str]:
    return [text for text in column.texts if label_key(text) not in USUAL_MISSING]


def whole_numbers(column: Column) -> list[int | None] | None:
    """Of a column such as 1, 2, 3 or S1, S2, S3. None for any other."""
    numbers = {
        text: int(found[1])
        for text in column.texts
        if (found := _COUNTED.fullmatch(label_key(text)))
    }
    if sum(column.texts[text] for text in numbers) < 0.9 * len(column.cells):
        return None
    return [numbers.get(cell) for cell in column.cells]


def by_group(numbers: Sequence[int | None], groups: Sequence[Hashable]) -> list[list[int]]:
    series: dict[Hashable, list[int]] = {}
    for group, number in zip(groups, numbers, strict=True):
        if number is not None:
            series.setdefault(group, []).append(number)
    return list(series.values())


def how_it_counts(series: Sequence[Sequence[int]]) -> Run | None:
    """How each person's numbers run, if they count. A rating goes down too often to."""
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
    """Whether the numbers rise within blocks, and fall where most blocks start."""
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


def block_starts(column: Column) -> list[int] | None:
    """Each block's first row, if nearly every label fills one long block."""
    starts = [
        next(rows)
        for cell, rows in groupby(range(len(column.cells)), column.cells.__getitem__)
        if cell
    ]
    labels = len(present(column))
    filled = len(column.cells) - column.texts[""]
    is_in_blocks = (
        labels >= 2 and len(starts) <= 1.25 * labels and filled >= _SHORTEST_BLOCK * labels
    )
    return starts if is_in_blocks else None


def holds_stamps(column: Column) -> bool:
    """Whether the cells are dates or timestamps in some form, readable or not."""
    keys = [label_key(text)[:100] for text in present(column)[:50]]
    if len(keys) < 3:
        return False
    # A rating such as 7/10 keeps its second part, and takes few values.
    if len(keys) > 11 and all(map(_DAY_AND_MONTH.fullmatch, keys)):
        parts = zip(*(re.split("[-/]", key) for key in keys), strict=True)
        return min(max(map(int, part)) for part in parts) <= 12
    # Random ids hold a year now and then, but not in nearly every row.
    return sum(bool(_STAMP.search(key)) for key in keys) >= 0.8 * len(keys)
