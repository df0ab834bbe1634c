"""A page for each participant, in plain words, with nothing of anyone else's."""

from collections.abc import Sequence
from pathlib import Path

from nof1iv_cli.report.document import html
from nof1iv_cli.report.participant.page import document
from nof1iv_cli.report.participant.person import OwnResult
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.text import for_file_name

FOLDER = "participants"


def file_name(who: str) -> str:
    return f"{for_file_name(who) if who else 'participant'}.html"


def write_pages(results: Sequence[FitResult], destination: Path) -> None:
    """`results` has one for each outcome."""
    people: dict[str, list[OwnResult]] = {}
    for result in results:
        for trial in result.trials:
            people.setdefault(trial.participant, []).append(OwnResult(result, trial))
    (destination / FOLDER).mkdir()
    for who, outcomes in people.items():
        page = html.render(document(outcomes), "participant")
        (destination / FOLDER / file_name(who)).write_bytes(page)
