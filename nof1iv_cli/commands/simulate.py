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
    together: Annotated[
        bool, typer.Option("--together", help="Make each scenario an outcome of one trial.")
    ] = False,
    quiet: options.Quiet = False,
) -> None:
    """Write one simulated trial or series as CSV."""
    from nof1iv_cli.api.simulating import simulated_csv
    from nof1iv_cli.workflows.simulate import save

    text = simulated_csv(config, scenario, replicate, together, overrides or [])
    if out is None:
        sys.stdout.write(text)
        return
    save(text, out.absolute())
    if not quiet:
        terminal.note(f"Simulated {counted(len(text.splitlines()) - 1, 'row')} into {out}.")
