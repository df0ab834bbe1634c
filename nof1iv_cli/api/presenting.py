"""Figures and reports on request. Matplotlib is imported only then."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from nof1iv_cli.api.session import Progress, as_in_the_command
from nof1iv_cli.cells import quoted
from nof1iv_cli.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from nof1iv_cli.figures.style import Picture


def figure(name: str, pictures: "Callable[[str | None], Iterable[Picture]]") -> "Figure":
    """Draws the figure of that name, or else the first whose name goes on from it.

    `pictures` gives at least those that could have a name, and all of them for None.
    """
    if found := [one for one in pictures(name) if f"{one.name}-".startswith(f"{name}-")]:
        return min(found, key=lambda one: one.name != name).figure()
    offered = ", ".join(picture.name for picture in pictures(None)) or "none"
    raise InputError(f"These results have no figure {quoted(name)}. They have: {offered}.")


@as_in_the_command()
def report(folder: Path, participants: bool, docx: bool) -> list[str]:
    """Gives the notes on what it did."""
    from nof1iv_cli.report.writing import rebuild

    listener = Progress()
    rebuild(folder, participants, docx, listener)
    return listener.notes
