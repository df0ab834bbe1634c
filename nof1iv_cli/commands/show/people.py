"""`check`'s tables of people: a row for each, or their least, median and most."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from statistics import median_low

from nof1iv_cli.commands import terminal
from nof1iv_cli.data.overview import PersonOverview, Share, arm_overviews
from nof1iv_cli.data.trial import Trial
from nof1iv_cli.results.text import numbers

Cell = int | float | date | Share
# Each column's cells, by its title.
Columns = Mapping[str, Sequence[Cell]]
_LONGEST_LABEL = 14


def section(header: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int) -> None:
    terminal.say()
    terminal.table(header, rows, text_columns)


def show_calendars(people: Sequence[PersonOverview], step: str, is_cut: bool) -> None:
    if calendars := [person.calendar for person in people if person.calendar]:
        titles = "First", "Last", f"Recorded\n{step}s", f"Gap\n{step}s", "Longest\ngap"
        _show(people, dict(zip(titles, zip(*calendars, strict=True), strict=True)), is_cut)


def show_outcome_counts(people: Sequence[PersonOverview], is_cut: bool) -> None:
    _show(people, {"Outcomes": [person.events.whole for person in people]}, is_cut)


def show_outcomes(
    people: Sequence[PersonOverview], trials: Sequence[Trial], step: str, is_cut: bool
) -> None:
    arms, is_graded = trials[0].arms, trials[0].scale is not None
    has_room = not is_graded and not is_cut
    columns: dict[str, Sequence[Cell]] = {}
    if has_room:
        columns[f"Events/\n{step}s"] = [person.events for person in people]
    else:
        columns["Outcomes"] = [person.events.whole for person in people]
    if len(arms) > 2:
        columns["Arms"] = [sum(not math.isnan(mean) for mean in one.means) for one in people]
    elif is_graded:
        for arm in (1, 0):
            columns[f"Mean if\n{_assigned(arms, arm)}"] = [person.means[arm] for person in people]
    if is_cut and not is_graded:
        columns["Events"] = [person.events.part for person in people]
    shares = [person.compliance for person in people if person.compliance]
    if shares:
        titles = [*(f"Exposed if\n{_assigned(arms, arm)}" for arm in (1, 0)), "Complied"]
        columns |= zip(titles, zip(*shares, strict=True), strict=True)
    _show(people, columns, is_cut, has_room)
    if len(arms) > 2:
        rows = [
            [arm, f"{participants:,}", f"{days:,}", _text(mean, False)]
            for arm, participants, days, mean in arm_overviews(trials)
        ]
        section(("Arm", "People", f"{step.capitalize()}s", "Mean"), rows, 1)


def _assigned(arms: Sequence[str], arm: int) -> str:
    label = arms[arm]
    if label.isdigit():
        return f"assigned {label}"
    return label if len(label) <= _LONGEST_LABEL else f"{label[: _LONGEST_LABEL - 6]}... ({arm})"


def _show(
    people: Sequence[PersonOverview], columns: Columns, is_cut: bool, has_room: bool = False
) -> None:
    """With room, a share has its counts too."""
    names = ["Least", "Median", "Most"] if is_cut else [person.participant for person in people]
    cells = [_spread(column) if is_cut else column for column in columns.values()]
    rows = [[_text(cell, has_room) for cell in row] for row in zip(*cells, strict=True)]
    if names[0]:
        named = [[name, *row] for name, row in zip(names, rows, strict=True)]
        section(["Over people" if is_cut else "Participant", *columns], named, 1)
    else:
        section(list(columns), rows, 0)


def _spread(column: Sequence[Cell]) -> Iterator[Cell]:
    by_size = {size: cell for cell in column if not math.isnan(size := _size(cell))}
    sizes = [size for size in map(_size, column) if not math.isnan(size)]
    for pick in (min, median_low, max):
        yield by_size[pick(sizes)] if sizes else math.nan


def _size(cell: Cell) -> float:
    return cell.toordinal() if isinstance(cell, date) else float(cell)


def _text(cell: Cell, has_room: bool) -> str:
    if math.isnan(_size(cell)):
        return "-"
    if isinstance(cell, Share):
        share = numbers.percent(float(cell))
        return f"{cell.part}/{cell.whole} ({share})" if has_room else share
    if isinstance(cell, date):
        return cell.isoformat()
    text = f"{cell:,.0f}" if isinstance(cell, int) or abs(cell) >= 1000 else f"{cell:.4g}"
    return text.replace("-", numbers.MINUS)
