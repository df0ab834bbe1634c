"""What `check` prints."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from statistics import median_low

from nof1iv_cli.cells import listed
from nof1iv_cli.cli import terminal
from nof1iv_cli.diary import describe
from nof1iv_cli.diary.describe import PersonOverview, Share, arm_overviews, overview_of
from nof1iv_cli.diary.read import Dataset
from nof1iv_cli.diary.trial import Trial
from nof1iv_cli.results import numbers
from nof1iv_cli.text import counted
from nof1iv_cli.workflows.check import Examination, TrialSize

# `check`'s tables of people: a row for each, or their least, median and most.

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


# What `check` found, in a screen or two however many people there are.

_MOST_ROWS = 12
_MOST_NOTES = 8


def show(found: Examination, in_full: bool) -> None:
    if found.designs:
        _designs(found.designs, found.config.output.labels.step or "day", in_full)
    parts = found.outcomes or {"": found}
    first = next(iter(parts.values()))
    if first.dataset:
        _source(first.dataset)
    for name, part in parts.items():
        if name:
            terminal.say()
            terminal.heading(f"Outcome: {name}")
        _part(part, None if part is first else first, in_full)
    shown = found.notes if in_full else found.notes[:_MOST_NOTES]
    for note in shown:
        terminal.note(note)
    if more := len(found.notes) - len(shown):
        terminal.note(f"Add --all to see {counted(more, 'more note')}.")
    for name, part in parts.items():
        for warning in part.warnings:
            terminal.note(f"{name}: {warning.sentence}" if name else warning.sentence, "Warning")
    if found.protocol:
        terminal.say()
        terminal.say(found.protocol.sentence)


def _part(part: Examination, first: Examination | None, in_full: bool) -> None:
    """After the `first` of several outcomes, only what differs from it."""
    if part.dataset:
        _data(part.dataset, is_first=first is None, in_full=in_full)
        if part.is_blind and part.dataset.trials and part.config.model.washout:
            terminal.say("The washout will set aside some of those.")
    if model := [row for row in part.model if first is None or row not in first.model]:
        section(("Model", "As it will be fitted"), model, 2)
    if part.priors and (first is None or part.priors != first.priors):
        section(("Parameter", "Prior"), part.priors, 2)


def _source(dataset: Dataset) -> None:
    reading = dataset.reading
    terminal.say(f"{reading.source}: {reading.form}.")
    rows = counted(reading.rows + dataset.rows_not_kept, "row")
    terminal.say(f"{rows} under the header on line {reading.header_line}.")


def _data(dataset: Dataset, is_first: bool, in_full: bool) -> None:
    step = dataset.reading.step
    columns = [row for row in describe.column_rows(dataset) if is_first or row[0] == "outcome"]
    section(("Role", "Column", "Read as"), columns, 3)
    meanings = list(describe.meaning_rows(dataset.reading))
    if dataset.is_blind:
        # How often each arm occurs, and under which spellings, is part of the list.
        meanings = [row for row in meanings if row[0] != "assignment"]
    if shown := [row for row in meanings if is_first or row[0] == "outcome"]:
        section(("Role", "Means", "Values", "Rows"), shown, 3)
    scheduled = counted(dataset.flow.scheduled, f"scheduled {step}")
    if not dataset.trials:
        terminal.say()
        terminal.say(f"None of {scheduled} has an outcome yet. The diary is ready to be filled in.")
        return

    people = [overview_of(trial) for trial in dataset.trials]
    is_cut = len(people) > _MOST_ROWS and not in_full
    if is_first:
        show_calendars(people, step, is_cut)
    if dataset.is_blind:
        show_outcome_counts(people, is_cut)
    else:
        show_outcomes(people, dataset.trials, step, is_cut)
    flow = dataset.flow
    other = "between periods or under another arm" if dataset.randomisation else "under another arm"
    reasons = {
        other: flow.other_arm,
        "of unknown assignment": flow.unknown_assignment,
        "with no outcome": flow.no_outcome,
        "on which none was due": flow.not_due,
        "in a washout": flow.washout,
    }
    lost = [f"{days:,} {reason}" for reason, days in reasons.items() if days]
    leaving = f", leaving {listed(lost)}" if lost else ""
    hint = " Add --all for each person." if is_cut else ""
    terminal.say()
    terminal.say(f"Of {scheduled}, {flow.analysed:,} have an outcome that counts{leaving}.{hint}")


def _designs(designs: Sequence[TrialSize], step: str, in_full: bool) -> None:
    is_study = designs[0].scenario is not None
    count = counted(len(designs), "scenario" if is_study else "design")
    terminal.say(f"The config of a {'study' if is_study else 'plan'}, with {count}.")
    header = [name.replace("days_per_", f"{step}s a ").capitalize() for name in designs[0].given]
    shown = designs if in_full else designs[:_MOST_ROWS]
    rows = [list(map(str, design.given.values())) for design in shown]
    section(header, rows, 2 if is_study else 0)
    if len(shown) < len(designs):
        terminal.say(f"Add --all to see {len(designs) - len(shown):,} more.")
