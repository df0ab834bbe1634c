"""Two runs' tables, row by row: exactly, or within Monte Carlo error."""

import csv
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from scipy.special import stdtrit

from nof1iv_cli.inference.rules import LEAST_ESS
from nof1iv_cli.results.storage.tables import KEYS, Row, cell, read_table
from nof1iv_cli.results.storage.tolerances import CELLS, Cell

# The chance of a false alarm that is spent on all the estimates, and on all the conclusions.
_ESTIMATES_LEVEL, _CONCLUSIONS_LEVEL = 0.003, 0.002

# Of these, the columns that both runs have name a table's rows.
_NAMING = (
    *(*KEYS, "design", "scenario", "replicate", "prior", "setting", "value", "estimand", "target"),
    *("measure", "parameter", "statistic", "quantity", "period", "assignment"),
    *("outcome", "modifier", "arm", "against"),
)
_FIT = ("participant", "model", "pooling")


@dataclass(frozen=True)
class _Pair:
    table: str
    place: str
    old: Row
    new: Row

    def describe(self, columns: Sequence[str]) -> str:
        return f"{self.place}: " + "; ".join(
            f"{column} is {cell(self.old.get(column)) or 'empty'}, "
            f"rerun {cell(self.new[column]) or 'empty'}"
            for column in columns
        )


def _titled(rows: Sequence[Row], names: Sequence[str]) -> Iterator[tuple[str, Row]]:
    seen: Counter[str] = Counter()
    for row in rows:
        title = " ".join(filter(None, (cell(row[name]) for name in names)))
        seen[title] += 1
        yield (f"{title}, again {seen[title]}" if seen[title] > 1 else title), row


def _sizes(folder: Path) -> Callable[[Row], float]:
    """For a row, the least effective size that its fit reports, for itself or its person."""
    least: dict[tuple[str, ...], float] = {}
    for name in ("odds_ratios", "parameters"):
        try:
            for row in read_table(folder, name):
                key = tuple(row[column] for column in _FIT)
                least[key] = min(least.get(key, math.inf), float(row["ess_bulk"]))
        except (OSError, KeyError, TypeError, ValueError, AttributeError, csv.Error):
            continue

    def size(row: Row) -> float:
        found = least.get(tuple(row.get(column, "") for column in _FIT), math.inf)
        return found if math.isfinite(found) else LEAST_ESS

    return size


@cache
def _limit(level: float, comparisons: int, degrees_of_freedom: float) -> float:
    """In standard errors, after Bonferroni's correction."""
    return float(-stdtrit(min(degrees_of_freedom, 1e6), level / 2 / max(1, comparisons)))


def _differ(old: Cell, new: Cell, level: float, comparisons: int) -> bool:
    if math.isnan(old.value) or math.isnan(new.value):
        return math.isnan(old.value) != math.isnan(new.value)
    error = _limit(level, comparisons, new.degrees_of_freedom) * math.hypot(old.error, new.error)
    # An error that cannot be estimated, as from one replicate, rules nothing out.
    return abs(old.value - new.value) > error + new.slack + 1e-5 * abs(new.value)


def _could_cross(old: Cell, new: Cell) -> bool:
    """Whether an interval's end is near enough to no effect for its side to be in question."""
    near = min(abs(old.value), abs(new.value)) <= 2 * math.hypot(old.error, new.error)
    return new.decides and (near or old.value * new.value < 0)


@dataclass
class Comparison:
    """Across versions, what only one of them writes is counted in `unmatched`, and is no fault.

    `is_skipped` takes a table's name and a row.
    """

    stored: Path
    fresh: Path
    across_versions: bool = False
    is_skipped: Callable[[str, Row], bool] = lambda table, row: False
    problems: list[str] = field(default_factory=list)
    unmatched: Counter[str] = field(default_factory=Counter)

    def _pairs(self, table: str) -> Iterator[_Pair]:
        fresh = read_table(self.fresh, table)
        try:
            stored = read_table(self.stored, table)
            names = [name for name in _NAMING if all(name in row for row in stored[:1] + fresh[:1])]
            # Elsewhere the value is a result.
            if table not in ("sensitivity", "subgroups"):
                names = [name for name in names if name != "value"]
            if len({(row.get("arm"), row.get("against")) for row in stored + fresh}) == 1:
                names = [name for name in names if name not in ("arm", "against")]
            rows, rerun = list(_titled(stored, names)), dict(_titled(fresh, names))
        except (KeyError, TypeError, ValueError, AttributeError, csv.Error):
            self.problems.append(f"{table}.csv cannot be read as the table that it was")
            return
        if rows and rerun and not any(about in rerun for about, _ in rows):
            self.problems.append(f"{table}.csv has no row in common with the rerun")
            return
        lone = []
        for line, (about, row) in enumerate(rows, 2):
            place, partner = f"{table}.csv, line {line} ({about})", rerun.pop(about, None)
            if self.is_skipped(table, row):
                continue
            if partner:
                yield _Pair(table, place, row, partner)
            else:
                lone.append(f"{place}: the rerun has no such row")
        lone += (f"{table}.csv lacks the row ({about})" for about in rerun)
        if not self.across_versions:
            self.problems += lone
        elif lone:
            self.unmatched[table] = len(lone)

    def exactly(self, tables: Sequence[str]) -> list[str]:
        for table in tables:
            name, before = f"{table}.csv", len(self.problems)
            if (self.stored / name).read_bytes() == (self.fresh / name).read_bytes():
                continue
            for pair in self._pairs(table):
                if columns := [c for c in pair.new if cell(pair.old.get(c)) != cell(pair.new[c])]:
                    self.problems.append(pair.describe(columns))
            if len(self.problems) == before:
                self.problems.append(f"{name} has the rerun's numbers, but not its bytes")
        return self.problems

    def _measured(
        self, tables: Sequence[str]
    ) -> Iterator[tuple[_Pair, dict[str, tuple[Cell, Cell]]]]:
        old_size, new_size = _sizes(self.stored), _sizes(self.fresh)
        for table in filter(CELLS.__contains__, tables):
            for pair in self._pairs(table):
                try:
                    old = dict(CELLS[table](pair.old, old_size(pair.old)))
                    new = dict(CELLS[table](pair.new, new_size(pair.new)))
                except (KeyError, TypeError, ValueError, ZeroDivisionError):
                    self.problems.append(f"{pair.place}: a number is missing or impossible")
                    continue
                shared = [name for name in new if name in pair.old and name in pair.new]
                yield pair, {name: (old[name], new[name]) for name in shared if name in old}

    def within_error(self, tables: Sequence[str]) -> list[str]:
        """What changes a conclusion or a fit's convergence comes first."""
        measured = list(self._measured(tables))
        every = [both for _, measures in measured for both in measures.values()]
        estimates = sum(new.error > 0 for _, new in every)
        in_question = sum(_could_cross(*both) for both in every)
        standing: dict[tuple[str, ...], str] = {}
        conclusions, others = [], []
        for pair, measures in measured:
            for column in ("confounding", "converged"):
                if column in pair.old and pair.old[column] != pair.new.get(column):
                    # Once for each fit, though all its rows say so.
                    fit = (column, *(pair.new[name] for name in _FIT))
                    standing.setdefault(fit, pair.describe([column]))
            crossed = [
                name
                for name, (old, new) in measures.items()
                if new.decides
                and old.value * new.value < 0
                and _differ(old, new, _CONCLUSIONS_LEVEL, in_question)
            ]
            if crossed:
                conclusions.append(f"{pair.describe(crossed)}, which changes the conclusion")
            moved = [
                name
                for name, (old, new) in measures.items()
                if name not in crossed and _differ(old, new, _ESTIMATES_LEVEL, estimates)
            ]
            if moved:
                others.append(pair.describe(moved))
        return [*standing.values(), *conclusions, *self.problems, *others]
