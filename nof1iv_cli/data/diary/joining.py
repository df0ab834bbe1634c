"""A randomisation list joined to a diary, by person and time."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NoReturn

from nof1iv_cli import limits
from nof1iv_cli.cells import line_numbers, listed_in_quotes, natural_key, quoted
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.data.diary.entries import ASSIGNMENT, PERIOD, Entry, Reading, whose
from nof1iv_cli.data.diary.randomisation_list import EVERYONE, RandomisationList, Span
from nof1iv_cli.data.diary.steps import days_between_rows
from nof1iv_cli.data.trial import OTHER
from nof1iv_cli.errors import InputError
from nof1iv_cli.text import counted, from_spreadsheet

_NO_LINE = 0


def joined(
    entries: dict[str, list[Entry]], reading: Reading, listed: RandomisationList, data: DataSettings
) -> tuple[dict[str, list[Entry]], Reading, list[str]]:
    """Every scheduled step gets an entry, so that one which the diary skips counts as missing."""
    _check_times_are_alike(reading, listed)
    stride = days_between_rows(entries, reading, data.step)
    by_id: dict[str, list[Entry]] = {}
    for name, rows in entries.items():
        by_id.setdefault(from_spreadsheet(name), []).extend(rows)
    spans = _spans_by_person(by_id, reading, listed, adds_the_absent=not data.keep)
    if sum(own[-1].end - own[0].start + 1 for own in spans.values()) > limits.TOTAL_CALENDAR_DAYS:
        raise InputError(
            f"{listed.source}: the trials together are past the limit of "
            f"{limits.TOTAL_CALENDAR_DAYS:,} {reading.step}s.\nCheck the starts and the ends."
        )
    within, outside = {}, []
    for name in sorted(spans, key=natural_key):
        person, rows = _Person(name, spans[name], reading, listed), by_id.get(name, [])
        own = [person.assigned(row) for row in rows if row.day in person.days]
        outside += [row.line for row in rows if row.is_recorded and row.day not in person.days]
        within[name] = own + list(person.blank_steps(own, stride) if stride else ())
    notes = list(listed.notes)
    if outside:
        fault = f"before the first start or after the last end in {listed.source}"
        if not any(row.is_recorded for rows in within.values() for row in rows):
            raise InputError(
                f"{reading.source}: every record lies {fault}.\nCheck the times in both files."
            )
        notes.append(
            f"Left out {counted(len(outside), 'record')} ({line_numbers(outside)}), {fault}."
        )
    if "assignment" not in reading.columns:
        notes += listed.assignment.notes
    return within, _with_scheduled_columns(reading, listed), notes


def without_spare_blanks(rows: Sequence[Entry]) -> list[Entry]:
    """Once days are put in weeks, a week needs one of the added entries only if it has no row."""
    own = [row for row in rows if row.line != _NO_LINE]
    steps = {row.day for row in own}
    return own + list({row.day: row for row in reversed(rows) if row.day not in steps}.values())


def _check_times_are_alike(reading: Reading, listed: RandomisationList) -> None:
    if reading.are_dates != listed.are_dates:
        kinds = {True: "dates", False: "numbers"}
        found = kinds[reading.are_dates] if reading.days else "no time column"
        raise InputError(
            f"{listed.source} has {kinds[listed.are_dates]} for its starts and ends, but "
            f"{reading.source} has {found}.\nGive both dates or both numbers, or name another "
            "column under data.columns.time."
        )


def _spans_by_person(
    entries: dict[str, list[Entry]],
    reading: Reading,
    listed: RandomisationList,
    adds_the_absent: bool,
) -> dict[str, list[Span]]:
    if EVERYONE in listed.spans:
        _refuse_unused_ids(listed, entries.keys() - {""}, reading)
        return dict.fromkeys(entries, listed.spans[EVERYONE])
    if "participant" not in reading.columns:
        if len(listed.spans) > 1:
            raise InputError(
                f"{listed.source} has {len(listed.spans):,} participants, but no column of "
                f"{reading.source} says whose each row is.\nName it under data.columns.participant."
            )
        return dict.fromkeys(entries, *listed.spans.values())
    if unlisted := [name for name, rows in entries.items() if rows and name not in listed.spans]:
        raise InputError(
            f"{reading.source} has rows for {listed_in_quotes(unlisted)}, whom {listed.source} "
            f"does not list. Its ids are {listed_in_quotes(sorted(listed.spans, key=natural_key))}."
            "\nSpell each id the same way in both, or leave people out with data.keep."
        )
    return {name: own for name, own in listed.spans.items() if adds_the_absent or name in entries}


def _refuse_unused_ids(listed: RandomisationList, ids: set[str], reading: Reading) -> None:
    """A list that names nobody serves everyone, so none of its columns may look like ids."""
    for profile in listed.unused:
        labels = profile.column.texts.keys() - {""}
        is_one_trial = len(labels) == 1 and len(ids) <= 1
        are_the_diarys = labels <= ids and not any(map(str.isdigit, labels))
        if labels and not is_one_trial and (profile.is_named_as_ids or are_the_diarys):
            name = quoted(reading.columns.get("participant", "participant"))
            raise InputError(
                f"{listed.source}: column {quoted(profile.name)} seems to hold ids, but no column "
                f"is the participant, so everyone would get the same arms.\nRename it {name} to "
                "use it, or delete it if the schedule is everyone's."
            )


def _gives_periods(reading: Reading, listed: RandomisationList) -> bool:
    return "period" in listed.columns or "period" not in reading.columns


def _with_scheduled_columns(reading: Reading, listed: RandomisationList) -> Reading:
    """The list speaks for the assignment, since it has every arm and every period."""
    decoded = replace(
        reading.decoded,
        binaries={"assignment": listed.assignment} | reading.decoded.binaries,
        arms=listed.arms,
        other_arms=listed.other_arms | reading.decoded.other_arms,
    )
    if _gives_periods(reading, listed):
        decoded = replace(decoded, period_names=listed.period_names)
    offered = {
        "assignment": listed.columns["assignment"],
        "period": listed.columns.get("period", listed.columns["start"]),
    }
    return replace(
        reading,
        columns=offered | reading.columns,
        decoded=decoded,
        from_schedule={role: listed.source for role in offered if role not in reading.columns},
    )


@dataclass(frozen=True)
class _Person:
    name: str
    spans: Sequence[Span]
    reading: Reading
    listed: RandomisationList

    @property
    def days(self) -> range:
        return range(self.spans[0].start, self.spans[-1].end + 1)

    def assigned(self, row: Entry) -> Entry:
        """A day between two periods is left out, as one under another arm is."""
        span = self.spans[bisect_right(self.spans, row.day, key=lambda span: span.start) - 1]
        if row.day > span.end:
            if row.values[ASSIGNMENT] not in (None, OTHER):
                self._refuse(row, span, "assignment", "has no period")
            return row.with_value(ASSIGNMENT, OTHER).with_value(PERIOD, None)
        if row.values[ASSIGNMENT] not in (None, span.arm):
            arm = "another arm" if span.arm == OTHER else quoted(self.listed.arms[span.arm])
            self._refuse(row, span, "assignment", f"has {arm}")
        row = row.with_value(ASSIGNMENT, span.arm)
        if not _gives_periods(self.reading, self.listed):
            return row
        if "period" in self.reading.columns and row.values[PERIOD] not in (None, span.period):
            period = quoted(self.listed.period_names[span.period])
            self._refuse(row, span, "period", f"has period {period}")
        return row.with_value(PERIOD, span.period)

    def blank_steps(self, rows: Sequence[Entry], stride: int) -> Iterator[Entry]:
        """One every `stride` days from the first record, wherever the diary has no row near."""
        present = sorted(row.day for row in rows)
        first = min((row.day for row in rows if row.is_recorded), default=self.days.start)
        nothing = (None,) * len(self.reading.value_columns)
        for day in self.days[(first - self.days.start) % stride :: stride]:
            if bisect_right(present, day - stride) == bisect_left(present, day + stride):
                yield self.assigned(Entry(_NO_LINE, day, None, nothing))

    def _refuse(self, row: Entry, span: Span, role: str, scheduled: str) -> NoReturn:
        reading = self.reading
        raise InputError(
            f"{reading.source}, line {row.line}: the {role} in column "
            f"{quoted(reading.columns[role])} disagrees with {self.listed.source}, line "
            f"{span.line}, which {scheduled} on {reading.day_name(row.day)}{whose(self.name)}.\n"
            "Correct the one that is wrong. What was really taken belongs in the exposure's column."
        )
