from pathlib import Path
from typing import Annotated

import typer

from nof1iv_cli.commands import options

# They let a script give `check` and `fit` the same options.
_AS_FOR_FIT = typer.Option(hidden=True)


def check(
    config: options.Config,
    overrides: options.Overrides = None,
    in_full: Annotated[
        bool, typer.Option("--all", help="Show every person, scenario and note.")
    ] = False,
    unblind: Annotated[
        bool,
        typer.Option("--unblind", help="Use the arms in data.schedule, and show figures by arm."),
    ] = False,
    out: Annotated[Path | None, _AS_FOR_FIT] = None,
    jobs: Annotated[int | None, _AS_FOR_FIT] = None,
    strict: Annotated[bool, _AS_FOR_FIT] = False,
    quiet: options.Quiet = False,
) -> None:
    """Show what is read, and what will be fitted. No sampling."""
    from nof1iv_cli.commands.show.check import show
    from nof1iv_cli.config.load import load_config, sections_of
    from nof1iv_cli.workflows.check import examine, schema_of

    schema = schema_of(sections_of(config))
    show(examine(load_config(config, schema, overrides or ()), unblind=unblind), in_full)
