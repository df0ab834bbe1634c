"""Several rows of one day to one entry."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from nof1iv_cli.cells import line_numbers, listed, quoted
from nof1iv_cli.config.data import Duplicates
from nof1iv_cli.data.diary.entries import PERIOD, Entry, Reading
from nof1iv_cli.errors import InputError
from nof1iv_cli.text import counted

_CONFLICTS_SHOWN = 8
_RULES = {
    "first": "its first value (by timestamp, or else by line)",
    "last": "its last value (by timestamp, or else by line)",
    "any": "1 if any row has 1",
}


def day_name(day: int, reading: Reading) -> str:
    is_date = reading.days is not None and reading.days.are_dates
    return date.fromordinal(day).isoformat() if is_date else f"day {day}"


def whose(participant: str) -> str:
    return f" for participant {quoted(participant)}" if participant else ""


@dataclass
class Merger:
    """Merges each participant's rows in turn, and then says what it did to all of them."""

    reading: Reading
    rule: Duplicates
    _repeated: list[int] = field(default_factory=list)
    _completed: list[int] = field(default_factory=list)
    _overruled: list[list[int]] = field(default_factory=list)
    _conflicts: list[str] = field(default_factory=list)
    _unresolved: int = 0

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
        if all(row.values == rows[0].values for row in rows):
            self._repeated += [row.line for row in rows[1:]]
            return rows[0]
        # The file's order decides only where the rows do not say when they were written.
        if all(row.seconds is not None for row in rows if row.is_recorded):
            rows = sorted(rows, key=lambda row: row.seconds or 0)
        given = [
            [value for value in column if value is not None]
            for column in zip(*(row.values for row in rows), strict=True)
        ]
        disputed = [position for position, values in enumerate(given) if len(set(values)) > 1]
        lines = [row.line for row in rows]
        if unsettled := [position for position in disputed if not self._can_settle(position)]:
            self._add_conflict(participant, rows, unsettled[0], given[unsettled[0]])
        elif disputed:
            self._overruled.append(lines)
        else:
            self._completed.append(min(lines))
        values = tuple(self._chosen(each) if each else None for each in given)
        return next((row for row in rows if row.is_recorded), rows[0])._replace(values=values)

    def _can_settle(self, position: int) -> bool:
        if self.rule != "any" or position < PERIOD:
            return self.rule != "error"
        kinds = ["period", *(each.kind for each in self.reading.covariates.values())]
        return kinds[position - PERIOD] == "yes/no"

    def _chosen(self, values: list[Any]) -> Any:
        return max(values) if self.rule == "any" else values[-1 if self.rule == "last" else 0]

    def _add_conflict(
        self, participant: str, rows: list[Entry], position: int, values: list[Any]
    ) -> None:
        self._unresolved += 1
        if len(self._conflicts) < _CONFLICTS_SHOWN:
            shown = [f"{v:g}" if isinstance(v, float) else str(v) for v in dict.fromkeys(values)]
            self._conflicts.append(
                f"{self.reading.source}, {line_numbers(row.line for row in rows)} disagree about "
                f"{day_name(rows[0].day, self.reading)}{whose(participant)}: column "
                f"{quoted(self.reading.value_columns[position])} reads as {listed(shown)}."
            )

    def finish(self) -> list[str]:
        """The notes for the user. Refuses if any day is still in dispute."""
        if self._conflicts:
            more = self._unresolved - len(self._conflicts)
            rules = "first or last" if self.rule == "any" else "first, last or any"
            remedy = f"Correct the rows, or set data.duplicates to {rules}."
            if self._unresolved > 3:
                remedy += (
                    "\nIf the rows are several people's, set data.columns.participant. If the days "
                    "start again in each period, number them through the whole trial."
                )
            lines = self._conflicts + ([f"... and {counted(more, 'more day')}."] if more else [])
            raise InputError("\n".join([*lines, remedy]))
        notes = []
        if self._repeated:
            notes.append(
                f"Counted once: {line_numbers(self._repeated)}, with the same day and values as "
                "an earlier row."
            )
        if self._completed:
            notes.append(
                f"Merged rows that complete each other, on {counted(len(self._completed), 'day')} "
                f"(the first is on line {min(self._completed)})."
            )
        if self._overruled:
            lines_overruled = [line for day in self._overruled for line in day]
            notes.append(
                f"Rows disagree on {counted(len(self._overruled), 'day')} "
                f"({line_numbers(lines_overruled)}). Each column took {_RULES[self.rule]}, as "
                "data.duplicates asks."
            )
        return notes
