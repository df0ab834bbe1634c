"""The `nof1iv` command."""

import atexit
import codecs
import gc
import io
import logging
import os
import signal
import sys
from collections.abc import Callable
from types import FrameType
from typing import Annotated

import typer

from nof1iv_cli import __version__
from nof1iv_cli.cli import commands, terminal
from nof1iv_cli.cli import commands as options
from nof1iv_cli.errors import Nof1ivError
from nof1iv_cli.runs import ENVIRONMENT
from nof1iv_cli.text import unencodable

_stopped_by: int = signal.SIGINT

app = typer.Typer(
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _add(name: str, function: Callable[..., None], summary: str | None = None) -> None:
    text = summary or function.__doc__ or ""
    # Left to itself, Typer cuts a summary off at the end of the line.
    app.command(name, cls=options.Grouped, help=text, short_help=text.partition("\n")[0])(function)


for command in (commands.schedule, commands.init, commands.check):
    _add(command.__name__, command)
for name, summary in commands.SUMMARIES.items():
    _add(name, commands.command(name), summary)
for other in (
    commands.simulate,
    commands.collect,
    commands.report,
    commands.verify,
    commands.compile,
    commands.doctor,
):
    _add(other.__name__, other)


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
    """Causal effects from N-of-1 trials with imperfect compliance."""


def _stop_as_on_ctrl_c(number: int, frame: FrameType | None) -> None:
    """Calls the handler of SIGINT, the only signal that the engine hears while it samples."""
    global _stopped_by
    _stopped_by = number
    handler = signal.getsignal(signal.SIGINT)
    (handler if callable(handler) else signal.default_int_handler)(signal.SIGINT, frame)


def main() -> None:
    """Sets up the command's own process, which the Python functions never do, and runs it."""
    # Imports and figures make many objects that are not garbage, and scanning them is slow.
    gc.set_threshold(20_000)
    # Nor need they be scanned once more as the process ends.
    atexit.register(gc.freeze)
    os.environ.update(ENVIRONMENT, MATPLOTLIBRC=os.devnull)
    # Matplotlib complains of a read-only home folder, and then works from a temporary one.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    signal.signal(signal.SIGTERM, _stop_as_on_ctrl_c)
    codecs.register_error("nof1iv", unencodable)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="nof1iv")
    try:
        app(prog_name="nof1iv")
    except SystemExit as ending:
        # Typer turns an interruption into this code.
        if ending.code != 128 + signal.SIGINT:
            raise
        terminal.error("Stopped. Finished fits are kept: the same command carries on from them.")
        sys.exit(128 + _stopped_by)
    except Nof1ivError as failure:
        terminal.error(str(failure))
        sys.exit(failure.exit_code)
    except Exception as fault:
        if os.environ.get("NOF1IV_DEBUG"):
            raise
        from nof1iv_cli.runs.tasks import describe_failure

        terminal.error(f"nof1iv failed: {describe_failure(fault)}")
        sys.exit(1)
