from typing import Annotated

import typer

from nof1iv_cli.commands import options, terminal

_PARTICIPANTS = typer.Option("--participants", help="Also write a page for each participant.")


def report(
    results: options.Results,
    participants: Annotated[bool, _PARTICIPANTS] = False,
    quiet: options.Quiet = False,
) -> None:
    """Rebuild report.html and its figures from a results folder."""
    from nof1iv_cli.report.rebuild import rebuild

    folder = results.absolute()
    rebuild(folder, participants)
    if participants:
        terminal.line(
            f"The participants' pages are in {terminal.shell_path(folder / 'participants')}"
        )
    terminal.line(f"The report is {terminal.shell_path(folder / 'report.html')}")
