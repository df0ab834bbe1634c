"""What `check` found, in a screen or two however many people there are."""

from collections.abc import Sequence

from nof1iv_cli.cells import listed
from nof1iv_cli.commands import terminal
from nof1iv_cli.commands.show.people import (
    section,
    show_calendars,
    show_outcome_counts,
    show_outcomes,
)
from nof1iv_cli.data import describe
from nof1iv_cli.data.overview import overview_of
from nof1iv_cli.data.read import Dataset
from nof1iv_cli.text import counted
from nof1iv_cli.workflows.check import Examination, TrialSize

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
