from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nof1iv_cli.commands import options, terminal
from nof1iv_cli.text import counted

if TYPE_CHECKING:
    from nof1iv_cli.data.trial import Trial

# They change nothing here, but let a script give `check` and `fit` the same options.
_AS_FOR_FIT = typer.Option(hidden=True)


def check(
    config: options.Config,
    overrides: options.Overrides = None,
    out: Annotated[Path | None, _AS_FOR_FIT] = None,
    jobs: Annotated[int | None, _AS_FOR_FIT] = None,
    strict: Annotated[bool, _AS_FOR_FIT] = False,
    quiet: options.Quiet = False,
) -> None:
    """Validate a config and its data, and show what was read. No sampling."""
    from nof1iv_cli.config.fit import FitConfig
    from nof1iv_cli.config.load import load_config
    from nof1iv_cli.data import describe
    from nof1iv_cli.data.read import read_data
    from nof1iv_cli.results import warnings

    settings = load_config(config, FitConfig, overrides or ())
    dataset = read_data(settings.data, settings.model)
    reading = dataset.reading

    terminal.say(f"{reading.source}: {reading.form}.")
    terminal.say(f"{counted(reading.rows, 'row')} under the header on line {reading.header_line}.")
    _section("Columns", ("Role", "Column", "Read as"), list(describe.column_rows(dataset)), 3)
    _section("Values", ("Role", "Means", "Values", "Rows"), list(describe.meaning_rows(reading)), 3)
    if "count" not in reading.columns:
        titles = ("First", "Last", "Recorded\ndays", "Gap\ndays", "Longest\ngap")
        _by_participant("Days", titles, dataset.trials, describe.calendar_row)
    header = ("Events/\ndays", "Exposed if\nassigned 1", "Exposed if\nassigned 0", "Complied")
    _by_participant("Events and compliance", header, dataset.trials, describe.tally_row)
    for note in dataset.notes:
        terminal.note(note)
    for warning in warnings.gather(list(warnings.in_data(dataset.trials)), len(dataset.trials)):
        terminal.note(warnings.sentence(warning), "Warning")


def _section(
    title: str, header: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int
) -> None:
    terminal.say()
    terminal.heading(title)
    terminal.table(header, rows, text_columns)


def _by_participant(
    title: str,
    header: Sequence[str],
    trials: Sequence["Trial"],
    row: Callable[["Trial"], Sequence[str]],
) -> None:
    if trials[0].participant:
        rows = [(trial.participant, *row(trial)) for trial in trials]
        _section(title, ("Participant", *header), rows, 1)
    else:
        _section(title, header, [row(trials[0])], 0)
