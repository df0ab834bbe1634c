"""What a period says about its days: the assignment where it is unknown, and likely slips."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

from nof1iv_cli import limits
from nof1iv_cli.cells import line_numbers, quoted
from nof1iv_cli.data.diary.entries import ASSIGNMENT, PERIOD, Entry, Reading

_MOST_STRAYS = 2


def settled_assignments(entries: Sequence[Entry]) -> dict[str, int]:
    """The assignment of each period whose known ones all agree."""
    return {
        period: arms.most_common(1)[0][0]
        for period, rows in _by_period(entries).items()
        if len(arms := _arms(rows)) == 1
    }


def with_periods_filled(entries: Sequence[Entry]) -> list[Entry]:
    """A row without a period takes the one that the rows on both sides share."""
    filled = list(entries)
    placed = [index for index, entry in enumerate(entries) if entry.values[PERIOD] is not None]
    for start, end in pairwise(placed):
        if (
            end - start > 1
            and (period := entries[start].values[PERIOD]) == entries[end].values[PERIOD]
        ):
            for index in range(start + 1, end):
                filled[index] = entries[index].with_value(PERIOD, period)
    return filled


def period_notes(entries: dict[str, list[Entry]], reading: Reading) -> list[str]:
    """`entries` are one a day, in order."""
    strays = [note for rows in entries.values() for note in _out_of_place(rows, reading)]
    return [*_odd_assignments(entries, reading), *strays[: limits.PROBLEMS_SHOWN]]


def _by_period(entries: Sequence[Entry]) -> dict[str, list[Entry]]:
    periods: dict[str, list[Entry]] = {}
    for entry in entries:
        if entry.values[PERIOD] is not None:
            periods.setdefault(entry.values[PERIOD], []).append(entry)
    return periods


def _arms(rows: Sequence[Entry]) -> Counter[int]:
    return Counter(row.values[ASSIGNMENT] for row in rows if row.values[ASSIGNMENT] is not None)


def _odd_assignments(entries: dict[str, list[Entry]], reading: Reading) -> Iterator[str]:
    periods = [
        (rows, arms)
        for each in entries.values()
        for rows in _by_period(each).values()
        if (arms := _arms(rows)).total() > 2
    ]
    odd = [
        row.line
        for rows, arms in periods
        if len(arms) > 1
        for row in rows
        if row.values[ASSIGNMENT] not in (None, arms.most_common(1)[0][0])
    ]
    # Where each day is randomised, most periods are mixed, and evenly so.
    mixed = sum(len(arms) > 1 for _, arms in periods)
    if odd and 2 * mixed <= len(periods) and 10 * len(odd) <= sum(a.total() for _, a in periods):
        yield (
            f"On {line_numbers(odd)}, the assignment in column "
            f"{quoted(reading.columns['assignment'])} differs from the rest of its period. It is "
            "read as written: check that it is no slip."
        )


def _out_of_place(entries: Sequence[Entry], reading: Reading) -> Iterator[str]:
    dated = [entry for entry in entries if entry.values[PERIOD] is not None]
    runs: dict[str, list[list[int]]] = {}
    for period, run in groupby(range(len(dated)), key=lambda index: dated[index].values[PERIOD]):
        runs.setdefault(period, []).append(list(run))
    for period, each in runs.items():
        main = max(each, key=len)
        # A stray from elsewhere may cut a period in two, and its halves are then no strays.
        far = [run for run in each if max(main[0] - run[-1], run[0] - main[-1]) > _MOST_STRAYS + 1]
        strays = [index for run in far for index in run]
        if 0 < len(strays) <= _MOST_STRAYS and 2 * len(strays) < len(main):
            first = dated[strays[0]]
            side = "after later" if strays[0] > main[-1] else "before earlier"
            yield (
                f"On {line_numbers(dated[index].line for index in strays)}, "
                f"{reading.day_name(first.day)} is in period "
                f"{quoted(reading.decoded.period_names[period])}, but comes {side} periods. It is "
                "read as written: check the time and the period."
            )
