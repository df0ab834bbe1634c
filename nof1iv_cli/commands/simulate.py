import sys
from pathlib import Path
from typing import Annotated

import typer

from nof1iv_cli.commands import options, terminal
from nof1iv_cli.text import counted


def simulate(
    config: options.Config,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: standard output.")
    ] = None,
    overrides: options.Overrides = None,
    scenario: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which, if the config has several.")
    ] = None,
    replicate: Annotated[
        int, typer.Option(metavar="N", min=1, help="The data of `study`'s replicate N.")
    ] = 1,
    quiet: options.Quiet = False,
) -> None:
    """Write one simulated trial or series as CSV."""
    from nof1iv_cli.api.simulating import simulated_trials
    from nof1iv_cli.workflows.simulate import as_csv, save

    trials = simulated_trials(config, scenario, replicate, overrides or [])
    if out is None:
        sys.stdout.write(as_csv(trials))
        return
    save(as_csv(trials), out.absolute())
    if not quiet:
        events, days = sum(t.events for t in trials), sum(t.outcome_days for t in trials)
        terminal.note(
            f"Simulated {counted(len(trials), 'participant')}, with {counted(events, 'event')} in "
            f"{counted(days, 'day')}, into {out}."
        )
