"""Several rows of one day to one entry."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import fsum
from statistics import fmean
from typing import Any

from nof1iv_cli.cells import line_numbers, listed, quoted
from nof1iv_cli.config.data import Duplicates
from nof1iv_cli.data.diary.entries import ASSIGNMENT, OUTCOME, Entry, Reading, whose
from nof1iv_cli.data.diary.steps import IN_WEEKS
from nof1iv_cli.data.trial import OTHER
from nof1iv_cli.errors import InputError
from nof1iv_cli.text import counted

Choice = Callable[[list[Any]], Any]
# From the lines of each step whose rows disagree.
Advice = Callable[[list[list[int]]], str | None]

_CONFLICTS_SHOWN = 8
_RULES = {
    "first": "Each column took its first value (by timestamp, or else by line)",
    "last": "Each column took its last value (by timestamp, or else by line)",
    "any": "Each column took 1 if any row has 1",
    "mean": "Numbers took their mean, and a yes/no column 1 if any row has 1",
    "sum": "The outcome took their sum, other numbers their mean, and a yes/no column 1 if any "
    "row has 1",
}


def _rounded(value: float) -> float:
    """Makes equal means or sums of different ratings one level."""
    return float(f"{value:.14g}")


def choices(reading: Reading, rule: Duplicates) -> list[Choice | None]:
    """How each of an entry's values is settled where rows disagree, or None if it cannot be."""
    kinds = [
        "assignment",
        "yes/no",
        "numbers" if reading.decoded.graded else "yes/no",
        "period",
        *(each.kind for each in reading.decoded.covariates.values()),
    ]
    averaged: dict[str, Choice] = {"yes/no": max, "numbers": lambda values: _rounded(fmean(values))}
    by_kind: dict[Duplicates, dict[str, Choice]] = {
        "error": {},
        "first": dict.fromkeys(kinds, lambda values: values[0]),
        "last": dict.fromkeys(kinds, lambda values: values[-1]),
        "any": {"yes/no": max},
        "mean": averaged,
        "sum": averaged,
    }
    chosen = [by_kind[rule].get(kind) for kind in kinds]
    if rule == "sum":
        chosen[OUTCOME] = lambda values: _rounded(fsum(values))
    return chosen


@dataclass
class Merger:
    """Merges each participant's rows in turn, and then says what it did to all of them."""

    reading: Reading
    rule: Duplicates
    choices: Sequence[Choice | None]
    is_counted: bool
    _shared: list[list[int]] = field(default_factory=list)
    _repeated: list[int] = field(default_factory=list)
    _completed: list[int] = field(default_factory=list)
    _overruled: list[list[int]] = field(default_factory=list)
    _conflicts: list[str] = field(default_factory=list)
    _unresolved: list[list[int]] = field(default_factory=list)
    _is_assignment_disputed: bool = False

    def by_day(self, participant: str, entries: Sequence[Entry]) -> list[Entry]:
        """One entry a day, in order of time."""
        days: dict[int, list[Entry]] = {}
        for entry in entries:
            days.setdefault(entry.day, []).append(entry)
        return [
            rows[0] if len(rows) == 1 else self._merged(participant, rows)
            for _, rows in sorted(days.items())
        ]

    def _merged(self, participant: str, rows: list[Entry]) -> Entry:
        self._shared.append([row.line for row in rows])
        outcomes = [row.values[OUTCOME] for row in rows if row.values[OUTCOME] is not None]
        # Equal counts may be one row for each event, and not one record that was entered twice.
        may_add_up = (self.is_counted or self.rule == "sum") and len(outcomes) > 1 and any(outcomes)
        if all(row.values == rows[0].values for row in rows) and not may_add_up:
            self._repeated += [row.line for row in rows[1:]]
            return rows[0]
        # The file's order decides only where the rows do not say when they were written.
        if all(row.seconds is not None for row in rows if row.is_recorded):
            rows = sorted(rows, key=lambda row: row.seconds or 0)
        given = [
            [value for value in column if value is not None]
            for column in zip(*(row.values for row in rows), strict=True)
        ]
        values = [each[0] if each else None for each in given]
        disputed = [
            position
            for position, each in enumerate(given)
            if len(set(each)) > 1 or (position == OUTCOME and may_add_up)
        ]
        for position in disputed:
            if (choose := self.choices[position]) is None:
                self._add_conflict(participant, rows, position, given[position])
                break
            values[position] = choose(given[position])
        lines = [row.line for row in rows]
        if disputed:
            self._overruled.append(lines)
        else:
            self._completed.append(min(lines))
        return next((row for row in rows if row.is_recorded), rows[0])._replace(
            values=tuple(values)
        )

    def _add_conflict(
        self, participant: str, rows: list[Entry], position: int, values: list[Any]
    ) -> None:
        self._unresolved.append([row.line for row in rows])
        if position == ASSIGNMENT:
            self._is_assignment_disputed = True
            values = ["other" if value == OTHER else value for value in values]
        if len(self._conflicts) < _CONFLICTS_SHOWN:
            shown = [f"{v:g}" if isinstance(v, float) else str(v) for v in dict.fromkeys(values)]
            clash = "disagree about" if len(shown) > 1 else "each give a count for"
            self._conflicts.append(
                f"{self.reading.source}, {line_numbers(row.line for row in rows)} {clash} "
                f"{self.reading.day_name(rows[0].day)}{whose(participant)}: column "
                f"{quoted(self.reading.value_columns[position])} reads as {listed(shown)}."
            )

    @property
    def _are_weeks_of_days(self) -> bool:
        days = self.reading.days
        return days is not None and days.form.endswith(IN_WEEKS)

    def _remedy(self) -> str:
        step, is_graded = self.reading.step, self.reading.decoded.graded is not None
        if self.is_counted and self.rule in ("error", "any") and not self._is_assignment_disputed:
            return (
                f"If each row is an event, or a part of the {step}'s count, set data.duplicates to "
                "sum. If a record was entered twice, set it to first or last. To keep each row as "
                "a step of its own, set data.step to row.\nIf the rows are several people's, set "
                "data.columns.participant."
            )
        if self.rule == "error" and not self._is_assignment_disputed:
            rules = "first, last, mean or sum" if is_graded else "first, last or any"
        else:
            rules = "first or last"
        remedy = f"Correct the rows, or set data.duplicates to {rules}."
        if self._is_assignment_disputed and self._are_weeks_of_days:
            return (
                "Weeks are counted from each person's first day, and the assignment changes within "
                "them. Remove data.step to keep each day, or correct the rows."
            )
        if self._is_assignment_disputed:
            remedy = f"One {step} has one assignment: any, mean and sum never merge them. {remedy}"
        if len(self._unresolved) > 3:
            remedy += f"\nFor several records in each {step}, data.step: row keeps each one."
            if not is_graded:
                remedy += (
                    " A rating can be averaged, with model.outcome: ordinal or continuous and "
                    "data.duplicates: mean."
                )
            remedy += (
                "\nIf the rows are several people's, set data.columns.participant. If the "
                f"{step}s start again in each period, set data.columns.period."
            )
        return remedy

    def finish(self, cause: Advice, advice: Advice) -> list[str]:
        """The notes for the user. Refuses if any day is still in dispute.

        `cause` may know why the rows should not be merged, and `advice` a better remedy.
        """
        step = self.reading.step
        if self._conflicts:
            more = len(self._unresolved) - len(self._conflicts)
            lines = self._conflicts + (
                [f"... and {counted(more, f'more {step}')}."] if more else []
            )
            remedy = cause(self._unresolved) or advice(self._unresolved) or self._remedy()
            raise InputError("\n".join([*lines, remedy]))
        notes = []
        if self._repeated:
            notes.append(
                f"Counted once: {line_numbers(self._repeated)}, with the same {step} and values as "
                "an earlier row."
            )
        if self._completed:
            notes.append(
                f"Merged rows that complete each other, on {counted(len(self._completed), step)} "
                f"(the first is on line {min(self._completed)})."
            )
        if self._overruled:
            lines_overruled = [line for day in self._overruled for line in day]
            is_any_repeat = self.is_counted or self.rule == "sum"
            found = "There are several rows" if is_any_repeat else "Rows disagree"
            notes.append(
                f"{found} on {counted(len(self._overruled), step)} "
                f"({line_numbers(lines_overruled)}). {_RULES[self.rule]}, as data.duplicates asks."
            )
        if self._shared and (explanation := cause(self._overruled or self._shared)):
            if self.rule == "error" and self._repeated:
                raise InputError(
                    f"{self.reading.source}, {line_numbers(self._repeated)}: the row has the same "
                    f"{step} and values as an earlier one.\n{explanation} If it was entered twice, "
                    "set data.duplicates to first."
                )
            notes.append(explanation)
        return notes
