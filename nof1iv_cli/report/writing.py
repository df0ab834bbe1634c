"""Writes the report and its figures, and on request the manuscript and the participants' pages."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from nof1iv_cli.figures import catalogue, effects
from nof1iv_cli.figures.style import Picture, font_notes
from nof1iv_cli.report import manuscript, participant, sections, several
from nof1iv_cli.report.document import html
from nof1iv_cli.report.images import FigureFolder, Images
from nof1iv_cli.report.outcomes import load_outcomes
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.storage.loading import load_fit
from nof1iv_cli.results.storage.manifest import Manifest, as_stored
from nof1iv_cli.results.storage.outcomes import entries_of


def _of_outcome(result: FitResult, place: int, figures: FigureFolder) -> Images:
    """Draws one outcome's figures for the manuscript, whose one forest plot has all of them."""

    def pictures(kind: str) -> Iterator[Picture]:
        drawn = catalogue.KINDS[kind](result)
        return (replace(picture, name=f"outcome{place}-{picture.name}") for picture in drawn)

    kinds = (kind for kind in manuscript.figure_kinds(result) if kind != "forest")
    return figures.draw({kind: pictures(kind) for kind in kinds})


def write_report(
    folder: Path,
    manifest: Manifest,
    destination: Path,
    participants: bool = False,
    docx: bool = False,
) -> list[str]:
    """Writes the report, and gives any note on its figures' fonts.

    It reads only the folder's files, so that a new fit's report is the one a rebuild gives.
    """
    manifest, figures = as_stored(manifest), FigureFolder(destination, docx)
    if entries_of(manifest):
        outcomes = load_outcomes(folder, manifest)
        results = outcomes.results
        images = figures.draw({"forest": effects.outcomes(results)})
        report = several.document(outcomes, images)
        article = None
        if docx:
            own = [_of_outcome(result, place, figures) for place, result in enumerate(results, 1)]
            article = manuscript.of_several(outcomes, images, own)
    else:
        results = [result := load_fit(folder, manifest)]
        images = figures.draw({kind: draw(result) for kind, draw in catalogue.KINDS.items()})
        report = sections.document(result, images)
        article = manuscript.of_one(result, images) if docx else None
    (destination / "report.html").write_bytes(html.render(report))
    if article:
        from nof1iv_cli.report.document import word

        (destination / manuscript.FILE).write_bytes(word.render(article, figures.png))
    if participants:
        participant.write_pages(results, destination)
    return font_notes(figures.missing_letters)
