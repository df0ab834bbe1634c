"""Gaps and lengths that no real trial has."""

from collections.abc import Sequence
from itertools import pairwise

from nof1iv_cli import limits
from nof1iv_cli.data.diary.entries import ASSIGNMENT, Entry, Reading, whose
from nof1iv_cli.data.trial import OTHER
from nof1iv_cli.errors import InputError

# So few dates, beyond a long gap, are likelier a slip of the year than a second spell of entries.
_STRAY_DAYS = 2


def kept_days(entries: Sequence[Entry]) -> list[Entry]:
    """One row for each day on which the diary was kept, in order."""
    kept = [row for row in entries if row.is_recorded or row.values[ASSIGNMENT] == OTHER]
    first_rows = {row.day: row for row in reversed(kept)}
    return [first_rows[day] for day in sorted(first_rows)]


def check_gaps(
    participant: str, entries: Sequence[Entry], reading: Reading, max_gap: int
) -> list[str]:
    """Refuses a mistyped day before any calendar is built. Gives a note on another long gap."""
    days = kept_days(entries)
    gaps = [later.day - earlier.day - 1 for earlier, later in pairwise(days)]
    if max(gaps, default=0) <= max_gap:
        return []
    unit = "day" if reading.are_dates else reading.step

    def describe(cut: int) -> str:
        before, after = days[cut - 1], days[cut]
        stray, rest = (before, after) if cut < len(days) - cut else (after, before)
        return (
            f"{reading.source}, line {stray.line}: {reading.day_name(stray.day)} is "
            f"{after.day - before.day:,} {unit}s from the next recorded {unit}"
            f"{whose(participant)}, {reading.day_name(rest.day)} on line {rest.line}"
        )

    widest, span = gaps.index(max(gaps)) + 1, days[-1].day - days[0].day + 1
    if span > limits.CALENDAR_DAYS >= span - sum(gap for gap in gaps if gap > max_gap):
        raise InputError(
            f"{describe(widest)}. The trial would span {span:,} {unit}s, past the limit of "
            f"{limits.CALENDAR_DAYS:,}.\nCorrect the {unit} if it is mistyped, or split the table."
        )
    for cut, gap in enumerate(gaps, 1):
        smaller, larger = sorted((cut, len(days) - cut))
        if reading.are_dates and gap > max_gap and smaller <= _STRAY_DAYS < larger:
            raise InputError(
                f"{describe(cut)}.\nCorrect the year if it is mistyped. If the gap is real, set "
                f"data.max_gap to {max(gaps)}."
            )
    return [f"{describe(widest)}. Check that the gap is real."]


def scheduled(
    participant: str, entries: Sequence[Entry], reading: Reading, max_gap: int
) -> list[Entry]:
    """Of one entry a day, those in the trial. A blank row far from the rest is not."""
    kept = kept_days(entries) or entries[:1]
    if not kept:
        return []
    first, last = kept[0].day, kept[-1].day
    if last - first >= limits.CALENDAR_DAYS:
        raise InputError(
            f"{reading.source}: the trial{whose(participant)} is too long. It spans "
            f"{last - first + 1:,} {reading.step}s, past the limit of {limits.CALENDAR_DAYS:,}.\n"
            "Analyse a part of it, or split the table."
        )
    for row in entries:
        if 0 < row.day - last <= max_gap + 1 and row.day - first < limits.CALENDAR_DAYS:
            last = row.day
    for row in reversed(entries):
        if 0 < first - row.day <= max_gap + 1 and last - row.day < limits.CALENDAR_DAYS:
            first = row.day
    return [row for row in entries if first <= row.day <= last]


def check_total(entries: dict[str, list[Entry]], reading: Reading) -> None:
    total = sum(rows[-1].day - rows[0].day + 1 for rows in entries.values() if rows)
    if total > limits.TOTAL_CALENDAR_DAYS:
        raise InputError(
            f"{reading.source}: the trials span {total:,} {reading.step}s together, past the limit "
            f"of {limits.TOTAL_CALENDAR_DAYS:,}.\nCheck the time column, or split the table."
        )
