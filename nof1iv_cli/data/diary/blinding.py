"""A blind reading, which has the schedule's times and periods but none of its arms."""

from dataclasses import replace

from nof1iv_cli import limits
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.data.diary.entries import ASSIGNMENT, Entry
from nof1iv_cli.data.diary.randomisation_list import RandomisationList, read_randomisation_list
from nof1iv_cli.errors import InputError
from nof1iv_cli.source import read_bytes


def read_list_blind(data: DataSettings) -> RandomisationList:
    """Reads the randomisation list, and then puts every period under the reference arm."""
    assert data.schedule is not None
    remedy = "Check data.schedule, which is relative to the config file."
    content = read_bytes(data.schedule, limits.FILE_BYTES, remedy)
    try:
        listed = read_randomisation_list(data, content)
    except InputError:
        # The reason may quote a row, or list the lines that have one arm.
        raise InputError(
            f"{data.schedule.name} cannot be read as a randomisation list, and the reason could "
            "show who has which arm.\nWhoever keeps the list can see it with check --unblind."
        ) from None
    spans = {name: [span._replace(arm=0) for span in own] for name, own in listed.spans.items()}
    assignment = replace(listed.assignment, notes=())
    return replace(listed, spans=spans, assignment=assignment, other_arms={}, notes=())


def without_assignments(entries: dict[str, list[Entry]]) -> dict[str, list[Entry]]:
    """Blanks the diary's own assignments, since a clash with the list would give an arm away."""
    return {
        name: [row.with_value(ASSIGNMENT, None) for row in rows] for name, rows in entries.items()
    }
