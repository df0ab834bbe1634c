"""What `check` prints, in a screen or two however many people there are."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import date

from nof1iv_cli.cli import terminal
from nof1iv_cli.diary import describe
from nof1iv_cli.diary.describe import Share, arm_overviews, mean_dose, overview_of
from nof1iv_cli.diary.read import Dataset
from nof1iv_cli.diary.trial import Trial
from nof1iv_cli.report.blocks import Block, Paragraph, TextTable
from nof1iv_cli.report.captions import passage
from nof1iv_cli.results import numbers
from nof1iv_cli.text import counted
from nof1iv_cli.workflows.check import Examination, TrialSize

Cell = int | float | date | Share
_MOST_ROWS = 12
_MOST_NOTES = 8
_LONGEST_LABEL = 14

# The tables of people: a row for each, or their least, median and most


def _size(cell: Cell) -> float:
    return cell.toordinal() if isinstance(cell, date) else float(cell)


def _text(cell: Cell, with_counts: bool = False) -> str:
    if math.isnan(_size(cell)):
        return "-"
    if isinstance(cell, Share):
        share = numbers.percent(float(cell))
        return f"{cell.part}/{cell.whole} ({share})" if with_counts else share
    if isinstance(cell, date):
        return cell.isoformat()
    text = f"{cell:,.0f}" if isinstance(cell, int) or abs(cell) >= 1000 else f"{cell:.4g}"
    return text.replace("-", numbers.MINUS)


def _spread(column: Sequence[Cell]) -> list[Cell]:
    known = sorted((cell for cell in column if not math.isnan(_size(cell))), key=_size) or [
        math.nan
    ]
    return [known[0], known[(len(known) - 1) // 2], known[-1]]


def _of_people(people: Mapping[str, Mapping[str, Cell]], is_cut: bool) -> TextTable:
    """Takes each person's cells by the titles of their columns."""
    names, titles = list(people), list(next(iter(people.values())))
    columns = [[cells[title] for cells in people.values()] for title in titles]
    if is_cut:
        names, columns = ["Least", "Median", "Most"], list(map(_spread, columns))
    # Shares have their counts too where the first column is one, as there is room then.
    with_counts = isinstance(columns[0][0], Share)
    rows = [[_text(cell, with_counts) for cell in row] for row in zip(*columns, strict=True)]
    if not names[0]:
        return TextTable("", titles, rows, 0)
    named = [[name, *row] for name, row in zip(names, rows, strict=True)]
    return TextTable("", ["Over people" if is_cut else "Participant", *titles], named)


def _assigned(trial: Trial, arm: int) -> str:
    label = trial.arms[arm]
    if label.isdigit():
        return f"assigned {label}"
    return label if len(label) <= _LONGEST_LABEL else f"{label[: _LONGEST_LABEL - 6]}... ({arm})"


def _recorded(trial: Trial, step: str, is_cut: bool) -> dict[str, Cell]:
    own, cells = overview_of(trial), dict[str, Cell]()
    if trial.scale or is_cut:
        cells["Outcomes"] = own.events.whole
    if not trial.scale:
        cells |= {"Events": own.events.part} if is_cut else {f"Events/{step}s": own.events}
    if len(trial.arms) > 2:
        cells["Arms"] = sum(not math.isnan(mean) for mean in own.means)
    elif trial.scale:
        cells |= {f"Mean if {_assigned(trial, arm)}": own.means[arm] for arm in (1, 0)}
    if trial.dose is not None:
        cells |= {
            f"Mean dose if {_assigned(trial, arm)}": mean_dose([trial], arm) for arm in (1, 0)
        }
    elif own.compliance:
        titles = [*(f"Exposed if {_assigned(trial, arm)}" for arm in (1, 0)), "Complied"]
        cells |= zip(titles, own.compliance, strict=True)
    return cells


def _data(dataset: Dataset, is_first: bool, in_full: bool) -> Iterator[Block]:
    """After the first of several outcomes, leaves out all but the outcome's own."""
    step, trials = dataset.reading.step, dataset.trials
    columns = [row for row in describe.column_rows(dataset) if is_first or row[0] == "outcome"]
    yield TextTable("", ("Role", "Column", "Read as"), columns, 3)
    # How often each arm occurs, and under which spellings, is part of the list.
    hidden = "assignment" if dataset.is_blind else ""
    meanings = (row for row in describe.meaning_rows(dataset.reading) if row[0] != hidden)
    shown = [row for row in meanings if is_first or row[0] == "outcome"]
    yield TextTable("", ("Role", "Means", "Values", "Rows"), shown, 3)
    if not trials:
        yield Paragraph(passage("blank_diary", flow=dataset.flow, step=step))
        return
    is_cut = len(trials) > _MOST_ROWS and not in_full
    titles = "First", "Last", f"Recorded {step}s", f"Gap {step}s", "Longest gap"
    calendars = {
        trial.participant: dict(zip(titles, calendar, strict=True))
        for trial in trials
        if is_first and (calendar := overview_of(trial).calendar)
    }
    if calendars:
        yield _of_people(calendars, is_cut)
    if dataset.is_blind:
        yield _of_people({t.participant: {"Outcomes": t.outcome_days} for t in trials}, is_cut)
    else:
        yield _of_people({t.participant: _recorded(t, step, is_cut) for t in trials}, is_cut)
    if len(trials[0].arms) > 2 and not dataset.is_blind:
        rows = [[arm, *map(_text, values)] for arm, *values in arm_overviews(trials)]
        yield TextTable("", ("Arm", "People", f"{step.capitalize()}s", "Mean"), rows)
    yield Paragraph(passage("check_flow", dataset=dataset, step=step, is_cut=is_cut))


def _designs(designs: Sequence[TrialSize], step: str, in_full: bool) -> Iterator[Block]:
    is_study, shown = designs[0].scenario is not None, designs if in_full else designs[:_MOST_ROWS]
    count = counted(len(designs), "scenario" if is_study else "design")
    yield Paragraph(f"The config of a {'study' if is_study else 'plan'}, with {count}.")
    header = [name.replace("days_per_", f"{step}s a ").capitalize() for name in designs[0].given]
    rows = [list(map(str, design.given.values())) for design in shown]
    notes = f"Add --all to see {more:,} more." if (more := len(designs) - len(shown)) else ""
    yield TextTable("", header, rows, 2 if is_study else 0, notes=notes)


def _blocks(found: Examination, in_full: bool) -> Iterator[Block]:
    if found.designs:
        yield from _designs(found.designs, found.config.output.labels.step or "day", in_full)
    first = next(iter(found.outcomes.values()), found)
    if dataset := first.dataset:
        reading, rows = dataset.reading, dataset.reading.rows + dataset.rows_not_kept
        yield Paragraph(f"{reading.source}: {reading.form}.")
        yield Paragraph(f"{counted(rows, 'row')} under the header on line {reading.header_line}.")
    for name, part in (found.outcomes or {"": found}).items():
        if name:
            yield Paragraph(f"Outcome: {name}", "heading")
        if part.dataset:
            yield from _data(part.dataset, part is first, in_full)
            if part.is_blind and part.dataset.trials and part.config.model.washout:
                yield Paragraph("The washout will set aside some of those.")
        model = [row for row in part.model if part is first or row not in first.model]
        yield TextTable("", ("Model", "As it will be fitted"), model, 2)
        if part is first or part.priors != first.priors:
            yield TextTable("", ("Parameter", "Prior"), part.priors, 2)
    if found.protocol:
        yield Paragraph(found.protocol.sentence)


def show(found: Examination, in_full: bool) -> None:
    terminal.show(_blocks(found, in_full))
    shown = found.notes if in_full else found.notes[:_MOST_NOTES]
    for note in shown:
        terminal.note(note)
    if more := len(found.notes) - len(shown):
        terminal.note(f"Add --all to see {counted(more, 'more note')}.")
    for name, part in (found.outcomes or {"": found}).items():
        for warning in part.warnings:
            terminal.note(f"{name}: {warning.sentence}" if name else warning.sentence, "Warning")
