"""A user's table to trials."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from nof1iv_cli import limits
from nof1iv_cli.cells import line_numbers, listed_in_quotes, natural_key, quoted
from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.data.columns.roles import Roles, find_roles, wanted_names
from nof1iv_cli.data.diary.calendar import check_span, from_tallies, on_calendar
from nof1iv_cli.data.diary.entries import FIRST_COVARIATE, Entry, Reading, read_entries
from nof1iv_cli.data.diary.repeats import Merger
from nof1iv_cli.data.files.formats import read_table
from nof1iv_cli.data.files.table import Table
from nof1iv_cli.data.trial import MISSING, Trial
from nof1iv_cli.errors import InputError
from nof1iv_cli.text import counted


@dataclass(frozen=True, eq=False)
class Dataset:
    """`content` is the file as it was parsed, and `reading` is what was made of its columns."""

    trials: tuple[Trial, ...]
    notes: tuple[str, ...]
    content: bytes
    reading: Reading


def read_data(data: DataSettings, model: ModelSettings) -> Dataset:
    """Trials come in natural order of their ids. What cannot be read for sure is an InputError."""
    if len(model.covariates.names) > limits.COVARIATES:
        raise InputError(f"model.covariates is past the limit of {limits.COVARIATES} columns.")
    table, content = read_table(data, wanted_names(data.columns))
    roles = find_roles(table, data, model.covariates.names)
    is_tallied = "count" in roles.columns
    if is_tallied:
        _check_tallies_suit(table, roles, model)
    entries, reading, entry_notes = read_entries(table, roles, data)
    notes = [*table.notes, *_layout_notes(table, roles, reading), *entry_notes]

    names = sorted(entries, key=natural_key)
    if not is_tallied:
        merger = Merger(reading, data.duplicates)
        entries = {name: merger.by_day(name, entries[name]) for name in names}
        notes += merger.finish()
    recorded = {
        name: days
        for name in names
        if (days := [entry for entry in entries[name] if entry.is_recorded and entry.tally])
    }
    if not recorded:
        raise InputError(
            f"{table.source}: no row has an exposure in column "
            f"{quoted(reading.columns['exposure'])} or an outcome in column "
            f"{quoted(reading.columns['outcome'])}.\nCheck data.columns and data.missing."
        )
    if "meta" in model.pooling and len(recorded) < 2:
        raise InputError(
            f"{table.source}: model.pooling is meta, but the data have one participant.\nSet "
            "model.pooling to none, or name the column of ids under data.columns.participant."
        )
    if left_out := [name for name in names if name not in recorded]:
        notes.append(f"Left out, with no exposure or outcome: {listed_in_quotes(left_out, 20)}.")
    notes += _check_calendars(recorded, reading, data)
    notes += _check_covariates([day for days in recorded.values() for day in days], reading, data)

    build = from_tallies if is_tallied else on_calendar
    trials = tuple(build(name, entries[name], reading) for name in recorded)
    notes += _check_assignments(trials, reading)
    return Dataset(trials, tuple(dict.fromkeys(notes)), content, reading)


def _check_tallies_suit(table: Table, roles: Roles, model: ModelSettings) -> None:
    if model.serial != "none" or model.type != ("nco",):
        raise InputError(
            f"{table.source}: column {quoted(table.header[roles.columns['count']])} is the count, "
            "so the rows are tallies with no order in time.\nSet model.serial to none and "
            "model.type to nco. If the column is no tally of rows, set data.columns.count to none."
        )


def _layout_notes(table: Table, roles: Roles, reading: Reading) -> Iterator[str]:
    if "count" in roles.columns and roles.times:
        yield (
            f"Each row stands for as many days as column {quoted(reading.columns['count'])} says, "
            "and the time column is not used. If it is no tally, set data.columns.count to none."
        )
    if table.grid.sheet is None:
        rows = zip(table.rows, table.lines, strict=True)
        last_used = max(roles.used)
        if short := [line for row, line in rows if 1 < len(row) <= last_used]:
            yield (
                f"There are fewer cells than columns on {line_numbers(short)}. The absent ones "
                "are read as blanks at the end of the row."
            )
    if table.grid.is_encoding_assumed:
        texts = (text for position in sorted(roles.used) for text in table.column(position).texts)
        if example := next((text for text in texts if not text.isascii()), None):
            yield (
                f"The file is not UTF-8, and was read as Western European. If {quoted(example)} "
                "looks wrong, set data.encoding, as in cp1250 or cp1251."
            )


def _check_calendars(
    recorded: dict[str, list[Entry]], reading: Reading, data: DataSettings
) -> list[str]:
    notes = [
        note
        for name, days in recorded.items()
        for note in check_span(name, days, reading, data.max_gap)
    ]
    total = sum(days[-1].day - days[0].day + 1 for days in recorded.values())
    if total > limits.TOTAL_CALENDAR_DAYS:
        raise InputError(
            f"{reading.source}: the trials span {total:,} days together, past the limit of "
            f"{limits.TOTAL_CALENDAR_DAYS:,}.\nCheck the time column, or split the table."
        )
    return notes[: limits.PROBLEMS_SHOWN]


def _check_covariates(recorded: Sequence[Entry], reading: Reading, data: DataSettings) -> list[str]:
    holes = []
    for position, covariate in enumerate(reading.covariates.values(), FIRST_COVARIATE):
        name = quoted(covariate.column.name)
        lines = [entry.line for entry in recorded if entry.values[position] is None]
        if len(lines) == len(recorded):
            raise InputError(
                f"{reading.source}: the covariate {name} is missing on every recorded day.\n"
                "Remove it from model.covariates."
            )
        if lines:
            holes.append(
                f"{reading.source}, {line_numbers(lines)}: the covariate {name} is missing"
            )
    if holes and data.missing_covariates == "error":
        raise InputError(
            "".join(f"{hole}.\n" for hole in holes)
            + "Fill it in, or set data.missing_covariates to mean to use the participant's mean."
        )
    return [
        f"{hole}, and takes the participant's mean, or everyone's if they never recorded it."
        for hole in holes
    ]


def _check_assignments(trials: Sequence[Trial], reading: Reading) -> list[str]:
    unknown = sum(trial.tally(trial.recorded & (trial.assignment == MISSING)) for trial in trials)
    if not unknown:
        return []
    return [
        f"The assignment in column {quoted(reading.columns['assignment'])} is unknown on "
        f"{counted(unknown, 'recorded day')}, and no period settles it. It counts there as 0 or 1 "
        "with equal chance."
    ]
