"""Writes the report and its figures, and on request the manuscript and the participants' pages."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from nof1iv_cli.config.fit import folder_of
from nof1iv_cli.errors import InputError, Nof1ivError, disk_advice
from nof1iv_cli.listener import NOBODY, Listener
from nof1iv_cli.report import formats, manuscript, pages, participant
from nof1iv_cli.report.figures import catalogue, effects
from nof1iv_cli.report.figures.diagnostics import featured_fits
from nof1iv_cli.report.figures.style import Picture, font_notes
from nof1iv_cli.report.finding import load_outcomes
from nof1iv_cli.report.images import FigureFolder, Images
from nof1iv_cli.results import manifest as manifests
from nof1iv_cli.results.folder import Folder
from nof1iv_cli.results.loading import ReadDifferently, fit_records, load_fit
from nof1iv_cli.results.manifest import Manifest, as_stored, entries_of, written
from nof1iv_cli.results.result import FitResult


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
        report = pages.several_document(outcomes, images)
        article = None
        if docx:
            own = [_of_outcome(result, place, figures) for place, result in enumerate(results, 1)]
            article = manuscript.of_several(outcomes, images, own)
    else:
        results = [result := load_fit(folder, manifest)]
        images = figures.draw({kind: draw(result) for kind, draw in catalogue.KINDS.items()})
        report = pages.sections_document(result, images)
        article = manuscript.of_one(result, images) if docx else None
    (destination / "report.html").write_bytes(formats.html_render(report))
    if article:
        from nof1iv_cli.report import word

        (destination / manuscript.FILE).write_bytes(word.render(article, figures.png))
    if participants:
        participant.write_pages(results, destination)
    return font_notes(figures.missing_letters)


def _fit_manifest(path: Path) -> Manifest:
    found = {manifest["command"]: manifest for manifest in manifests.read_all(path)}
    if "fit" not in found:
        raise InputError(
            f"{path} holds the results of {' and '.join(found)}, and only fit has a report. Give "
            "a folder that nof1iv fit wrote."
        )
    return found["fit"]


def _check_files(path: Path, manifest: Manifest) -> None:
    """Refuses a folder in which a file that the report reads has changed."""
    names = [name for name in manifest["files"] if name.endswith(".csv")]
    names += [fit.draws for fit in featured_fits(fit_records(manifest, "fits")) if fit.draws]
    needed = manifest["inputs"] | {name: manifest["files"].get(name) for name in names}
    for name, recorded in needed.items():
        found = manifests.file_hash(path / name)
        if found is None or found != recorded:
            fault = "is missing" if found is None else "has changed since the fit"
            raise InputError(
                f"{path / name} {fault}, and the report is built from it. Put the original back, "
                "or run nof1iv fit again."
            )


def _is_replaced(name: str, participants: bool, docx: bool) -> bool:
    if name == manuscript.FILE or name.endswith(".png"):
        return docx
    if name.startswith(f"{participant.FOLDER}/"):
        return participants
    return name == "report.html" or name.startswith("figures/")


def _stage(
    folder: Folder, manifest: Manifest, stage: Path, participants: bool = False, docx: bool = False
) -> None:
    _check_files(folder.path, manifest)
    stage.mkdir(parents=True, exist_ok=True)
    try:
        notes = write_report(folder.path, manifest, stage, participants, docx)
        kept = [name for name in manifest["files"] if not _is_replaced(name, participants, docx)]
    except ReadDifferently as fault:
        if participants or docx:
            raise InputError(
                f"{folder.path} can have no manuscript or participants' pages. {fault}"
            ) from None
        report = pages.stored_estimates_document(folder.path, manifest, fault)
        (stage / "report.html").write_bytes(formats.html_render(report))
        notes, kept = [str(fault)], [name for name in manifest["files"] if name != "report.html"]
    for note in notes:
        folder.listener.note(note)
    folder.seal(stage, manifest, kept)


def rebuild(
    path: Path, participants: bool = False, docx: bool = False, listener: Listener = NOBODY
) -> None:
    """Replaces the report, and each outcome's own. A person's page covers all the outcomes."""
    folder = Folder(path, "fit", listener)
    try:
        folder.recover()
        # Taking the lock writes to the folder, so first see that it is ours.
        _fit_manifest(path)
        with folder.locked(), folder.replacing() as stage:
            manifest = _fit_manifest(path)
            for name, (_, own) in written(path, manifest).items():
                _stage(folder.outcome(folder_of(name)), own, stage / folder_of(name))
            _stage(folder, manifest, stage, participants, docx)
    except OSError as failure:
        raise Nof1ivError(
            f"Could not write the report to {path}: {failure.strerror or failure}. The results "
            "are as they were. " + disk_advice(failure, "copy the folder to another place")
        ) from failure
