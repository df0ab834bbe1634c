"""Figures and reports on request. Matplotlib is imported only then."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from nof1iv_cli.api.progress import Progress
from nof1iv_cli.api.state import as_in_the_command
from nof1iv_cli.cells import quoted
from nof1iv_cli.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from nof1iv_cli.figures.canvas import Picture


def figure(name: str, pictures: "Callable[[str | None], Iterable[Picture]]") -> "Figure":
    """`pictures` gives at least those that could have a name, and all of them for None."""
    from nof1iv_cli.figures import catalogue

    if found := catalogue.named(pictures(name), name):
        return found
    offered = ", ".join(catalogue.names_of(pictures(None))) or "none"
    raise InputError(f"These results have no figure {quoted(name)}. They have: {offered}.")


@as_in_the_command()
def report(folder: Path, participants: bool, docx: bool) -> list[str]:
    """Gives the notes on what it did."""
    from nof1iv_cli.report.rebuild import rebuild

    listener = Progress()
    rebuild(folder, participants, docx, listener)
    return listener.notes
