from typing import Annotated

import typer

from nof1iv_cli.commands import options, terminal

_PARTICIPANTS = typer.Option("--participants", help="Also write a page for each participant.")
_DOCX = typer.Option("--docx", help="Also write a Word manuscript, and the figures as PNG.")


def report(
    results: options.Results,
    participants: Annotated[bool, _PARTICIPANTS] = False,
    docx: Annotated[bool, _DOCX] = False,
    quiet: options.Quiet = False,
) -> None:
    """Rebuild report.html and its figures from a results folder."""
    from nof1iv_cli.report import manuscript, participant
    from nof1iv_cli.report.writing import rebuild

    folder = results.absolute()
    rebuild(folder, participants, docx, terminal.Terminal(quiet))
    if participants:
        pages = terminal.shell_path(folder / participant.FOLDER)
        terminal.line(f"The participants' pages are in {pages}")
    if docx:
        terminal.line(f"The manuscript is {terminal.shell_path(folder / manuscript.FILE)}")
    terminal.line(f"The report is {terminal.shell_path(folder / 'report.html')}")
