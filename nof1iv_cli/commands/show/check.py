"""What `check` found, in a screen or two however many people there are."""

import math
from collections.abc import Callable, Sequence
from statistics import median_low
from typing import Any

from nof1iv_cli.cells import listed
from nof1iv_cli.commands import terminal
from nof1iv_cli.data import describe
from nof1iv_cli.data.read import Dataset
from nof1iv_cli.results import warnings, wording
from nof1iv_cli.results.tables import Row
from nof1iv_cli.text import counted
from nof1iv_cli.workflows.check import Findings

_MOST_ROWS = 12
_MOST_NOTES = 8
_COMPLIANCE = {
    "exposed_on": "Exposed if\nassigned 1",
    "exposed_off": "Exposed if\nassigned 0",
    "complied": "Complied",
}
_SPREAD: dict[str, Callable[[list[Any]], Any]] = {"Least": min, "Median": median_low, "Most": max}


def show(found: Findings, in_full: bool) -> None:
    if found.dataset:
        _data(found.dataset, in_full)
    else:
        _scenarios(found.scenarios, found.config.output.labels.step or "day", in_full)
    _section(("Model", "As it will be fitted"), found.model, 2)
    if found.priors:
        _section(("Parameter", "Prior"), found.priors, 2)
    shown = found.notes if in_full else found.notes[:_MOST_NOTES]
    for note in shown:
        terminal.note(note)
    if more := len(found.notes) - len(shown):
        terminal.note(f"Add --all to see {counted(more, 'more note')}.")
    for warning in found.warnings:
        terminal.note(warnings.sentence(warning), "Warning")


def _section(header: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int) -> None:
    terminal.say()
    terminal.table(header, rows, text_columns)


def _data(dataset: Dataset, in_full: bool) -> None:
    reading, step = dataset.reading, dataset.reading.step
    terminal.say(f"{reading.source}: {reading.form}.")
    rows = counted(reading.rows + dataset.rows_not_kept, "row")
    terminal.say(f"{rows} under the header on line {reading.header_line}.")
    _section(("Role", "Column", "Read as"), list(describe.column_rows(dataset)), 3)
    _section(("Role", "Means", "Values", "Rows"), list(describe.meaning_rows(reading)), 3)

    people = [describe.figures_of(trial) for trial in dataset.trials]
    is_graded = reading.decoded.graded is not None
    calendar = {
        "first": "First",
        "last": "Last",
        "recorded": f"Recorded\n{step}s",
        "gaps": f"Gap\n{step}s",
        "longest_gap": "Longest\ngap",
    }
    means = {"mean_on": "Mean if\nassigned 1", "mean_off": "Mean if\nassigned 0"}
    outcomes = {"days": "Outcomes", **(means if is_graded else {"events": "Events"}), **_COMPLIANCE}
    is_cut = len(people) > _MOST_ROWS and not in_full
    if not is_graded and not is_cut:
        outcomes = {"events": f"Events/\n{step}s", **_COMPLIANCE}
        for row, trial in zip(people, dataset.trials, strict=True):
            counts = zip(outcomes, describe.tally_row(trial), strict=True)
            row |= {key: text for key, text in counts if key in row}
    for titles in (calendar, outcomes):
        if titles := {key: title for key, title in titles.items() if key in people[0]}:
            _people(people, titles, is_cut)

    flow = dataset.flow
    reasons = {
        "under another arm": flow.other_arm,
        "of unknown assignment": flow.unknown_assignment,
        "with no outcome": flow.no_outcome,
        "in a washout": flow.washout,
    }
    lost = [f"{days:,} {reason}" for reason, days in reasons.items() if days]
    terminal.say()
    terminal.say(
        f"Of {counted(flow.scheduled, f'scheduled {step}')}, {flow.analysed:,} have an outcome "
        f"that counts{f', leaving {listed(lost)}' if lost else ''}."
        + " Add --all for each person."
        * is_cut
    )


def _people(people: Sequence[Row], titles: dict[str, str], is_cut: bool) -> None:
    if is_cut:
        known = {key: [row[key] for row in people if row[key] == row[key]] for key in titles}
        people = [
            {"participant": name} | {key: pick(known[key] or [math.nan]) for key in titles}
            for name, pick in _SPREAD.items()
        ]
    rows = [[_cell(key, row[key]) for key in titles] for row in people]
    if not people[0]["participant"]:
        _section(list(titles.values()), rows, 0)
        return
    named = [[row["participant"], *cells] for row, cells in zip(people, rows, strict=True)]
    _section(["Over people" if is_cut else "Participant", *titles.values()], named, 1)


def _cell(key: str, value: Any) -> str:
    if not isinstance(value, float):
        return f"{value:,}" if isinstance(value, int) else str(value)
    if math.isnan(value):
        return "-"
    return f"{value:.4g}" if key.startswith("mean") else wording.percent(value)


def _scenarios(scenarios: Sequence[Row], step: str, in_full: bool) -> None:
    is_study = "scenario" in scenarios[0]
    count = counted(len(scenarios), "scenario" if is_study else "design")
    terminal.say(f"The config of a {'study' if is_study else 'plan'}, with {count}.")
    header = [key.replace("days_per_", f"{step}s a ").capitalize() for key in scenarios[0]]
    shown = scenarios if in_full else scenarios[:_MOST_ROWS]
    _section(header, [list(map(str, row.values())) for row in shown], 2 * is_study)
    if len(shown) < len(scenarios):
        terminal.say(f"Add --all to see {len(scenarios) - len(shown):,} more.")
