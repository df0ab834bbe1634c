"""The `nof1iv` command."""

import io
import os
import sys
from typing import Annotated

import typer

from nof1iv_cli import __version__, terminal
from nof1iv_cli.commands import check, init
from nof1iv_cli.errors import Nof1ivError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (init.init, check.check):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"nof1iv {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Causal odds ratios from N-of-1 trials with imperfect compliance."""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="nof1iv")
    except Nof1ivError as failure:
        terminal.error(str(failure))
        sys.exit(failure.exit_code)
    except Exception as fault:
        if os.environ.get("NOF1IV_DEBUG"):
            raise
        terminal.error(f"nof1iv failed: {type(fault).__name__}: {fault}")
        sys.exit(1)
