"""A user's table to trials."""

from dataclasses import dataclass
from functools import partial
from typing import NoReturn

from nof1iv_cli import limits
from nof1iv_cli.cells import listed, listed_in_quotes, natural_key, quoted
from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.config.data import STEP_WORDS, DataSettings
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.data import remarks
from nof1iv_cli.data.columns.keep import kept_rows
from nof1iv_cli.data.columns.labelled import with_labels
from nof1iv_cli.data.columns.roles import Roles, find_roles, wanted_names
from nof1iv_cli.data.columns.splitting import advise_keep
from nof1iv_cli.data.diary import spans
from nof1iv_cli.data.diary.entries import Entry, Reading
from nof1iv_cli.data.diary.periods import period_notes
from nof1iv_cli.data.diary.person import Person, Rules, read_person
from nof1iv_cli.data.diary.repeats import Merger, choices
from nof1iv_cli.data.diary.rows import read_entries
from nof1iv_cli.data.diary.steps import in_steps
from nof1iv_cli.data.files.formats import read_table
from nof1iv_cli.data.files.table import Table, refuse_uncalculated
from nof1iv_cli.data.flow import Flow, total
from nof1iv_cli.data.scale import on_one_scale
from nof1iv_cli.data.trial import Trial
from nof1iv_cli.errors import InputError


@dataclass(frozen=True, eq=False)
class Dataset:
    """`content` is the file as it was parsed, and `reading` is what was made of its columns.

    `flows` accounts for the days of everyone in the table. `left_out` gives the reason for each
    of them who has no trial, as words that follow "with".
    """

    trials: tuple[Trial, ...]
    notes: tuple[str, ...]
    content: bytes
    reading: Reading
    flows: dict[str, Flow]
    left_out: dict[str, str]
    rows_not_kept: int

    @property
    def flow(self) -> Flow:
        return total(self.flows.values())


def read_trials(config: FitConfig, content: bytes | None = None) -> Dataset:
    """`content` stands in for the file at `data.path`, which then only gives its name."""
    return read_data(config.data, config.model, config.step_word, content)


def read_data(
    data: DataSettings,
    model: ModelSettings,
    step: str | None = None,
    content: bytes | None = None,
    as_released: bool = False,
) -> Dataset:
    """Trials come in natural order of their ids. What cannot be read for sure is an InputError.

    `as_released` reads as the first release did, for the results folders that it wrote.
    """
    if len(model.covariates.names) > limits.COVARIATES:
        raise InputError(f"model.covariates is past the limit of {limits.COVARIATES} columns.")
    whole, content = read_table(data, wanted_names(data.columns), content, as_released)
    table = kept_rows(whole, data)
    roles = find_roles(table, data, model.covariates.names)
    if table.grid.sheet and not as_released:
        for position in sorted({*roles.columns.values(), *roles.covariates.values()}):
            refuse_uncalculated(table.column(position))
    table = with_labels(table, roles, data, model.is_graded)
    if "count" in roles.columns:
        _check_tallies_suit(table, roles, model)
    entries, reading, entry_notes = read_entries(
        table, roles, data, model.is_graded, step or STEP_WORDS[data.step], as_released
    )
    notes = [*table.notes, *remarks.layout_notes(table, roles, reading), *entry_notes]
    entries = {name: entries[name] for name in sorted(entries, key=natural_key)}
    if "count" not in roles.columns:
        entries, reading, more = _one_a_step(entries, table, roles, reading, data, as_released)
        notes += more

    rules = _rules(roles, reading, model, as_released)
    people = {name: read_person(name, rows, reading, rules) for name, rows in entries.items()}
    needs_outcomes = rules.needs_outcome or model.is_graded
    left_out = {
        name: _why_left_out(person, needs_outcomes, reading.step)
        for name, person in people.items()
        if person.trial is None or (needs_outcomes and not person.flow.analysed)
    }
    trials = tuple(p.trial for name, p in people.items() if p.trial and name not in left_out)
    flows = {name: person.flow for name, person in people.items()}
    flow = total(flows.values())
    if not trials or (flow.washout and not flow.analysed):
        _refuse_nothing_left(flow, reading, model)
    if "meta" in model.pooling and len(trials) < 2:
        raise InputError(
            f"{table.source}: model.pooling is meta, but the data have one participant.\nSet "
            "model.pooling to none, or name the column of ids under data.columns.participant."
        )
    for reason in dict.fromkeys(left_out.values()):
        names = [name for name in left_out if left_out[name] == reason]
        notes.append(f"Left out, with {reason}: {listed_in_quotes(names, 20)}.")
    recorded = [row for trial in trials for row in people[trial.participant].recorded]
    notes += remarks.check_covariates(recorded, reading, data)
    notes += remarks.left_out_notes(list(people.values()), reading, data, model.washout)
    if model.is_graded:
        trials, more = on_one_scale(trials, reading, data.values.outcome, model)
        notes += more
    not_kept = len(whole.rows) - len(table.rows)
    return Dataset(trials, tuple(dict.fromkeys(notes)), content, reading, flows, left_out, not_kept)


def _one_a_step(
    entries: dict[str, list[Entry]],
    table: Table,
    roles: Roles,
    reading: Reading,
    data: DataSettings,
    as_released: bool,
) -> tuple[dict[str, list[Entry]], Reading, list[str]]:
    """Each person's entries in order of time, one for each step that has a row."""
    notes = []
    if reading.are_dates or data.step != "row":
        for name, rows in entries.items():
            notes += spans.check_gaps(name, rows, reading, data.max_gap)
    entries, reading, more = in_steps(entries, reading, data.step)
    notes = notes[: limits.PROBLEMS_SHOWN] + more
    merger = Merger(reading, data.duplicates, choices(reading, data.duplicates, as_released))
    entries = {name: merger.by_day(name, rows) for name, rows in entries.items()}
    notes += merger.finish(partial(advise_keep, table, roles))
    if "period" in reading.columns:
        notes += period_notes(entries, reading)
    entries = {
        name: spans.scheduled(name, rows, reading, data.max_gap) for name, rows in entries.items()
    }
    spans.check_total(entries, reading)
    return entries, reading, notes


def _rules(roles: Roles, reading: Reading, model: ModelSettings, as_released: bool) -> Rules:
    binaries = reading.decoded.binaries
    if "exposure" not in binaries:
        return Rules("none", True, model.washout, as_released)
    # One column of doses may be cut in two ways.
    is_shared = roles.is_one_column and binaries["exposure"].values == binaries["assignment"].values
    if is_shared and not as_released:
        return Rules("assignment", model.exposure_equation == "auto", model.washout, False)
    return Rules("own", False, model.washout, as_released)


def _why_left_out(person: Person, needs_outcomes: bool, step: str) -> str:
    if person.flow.washout:
        return "no outcome outside the washout"
    if person.flow.unknown_assignment:
        return f"no recorded {step} whose assignment is known"
    if person.flow.other_arm:
        return f"no recorded {step} in the two arms compared"
    return "no outcome" if needs_outcomes else "no exposure or outcome"


def _refuse_nothing_left(flow: Flow, reading: Reading, model: ModelSettings) -> NoReturn:
    columns = {role: quoted(name) for role, name in reading.columns.items()}
    if flow.washout:
        fault = (
            f"model.washout is {model.washout}, which leaves no outcome.\nMake it shorter than a "
            "period."
        )
    elif flow.unknown_assignment:
        fault = (
            f"no recorded {reading.step} has an assignment in column {columns['assignment']}.\n"
            "Check data.columns.assignment and data.missing."
        )
    else:
        is_enough = "exposure" in columns and not model.is_graded
        is_enough = is_enough and columns["exposure"] != columns["assignment"]
        exposure = f"an exposure in column {columns['exposure']} or " if is_enough else ""
        fault = (
            f"no row has {exposure}an outcome in column {columns['outcome']}.\n"
            "Check data.columns and data.missing."
        )
    raise InputError(f"{reading.source}: {fault}")


def _check_tallies_suit(table: Table, roles: Roles, model: ModelSettings) -> None:
    needed = {
        "model.serial to none": model.serial != "none",
        "model.type to nco": model.type != ("nco",),
        "model.trend to false": model.trend,
        "model.washout to 0": model.washout > 0,
    }
    if changes := [change for change, is_needed in needed.items() if is_needed]:
        raise InputError(
            f"{table.source}: column {quoted(table.header[roles.columns['count']])} is the count, "
            f"so the rows are tallies with no order in time.\nSet {listed(changes)}. If the "
            "column is no tally of rows, set data.columns.count to none."
        )
