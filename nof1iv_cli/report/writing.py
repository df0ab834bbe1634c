"""Writes the report and its figures, and on request the manuscript and the participants' pages."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from nof1iv_cli.config.fit import folder_of
from nof1iv_cli.errors import InputError, Nof1ivError, disk_advice
from nof1iv_cli.listener import NOBODY, Listener
from nof1iv_cli.report import pages, participant
from nof1iv_cli.report.blocks import Image, as_html
from nof1iv_cli.report.captions import passage
from nof1iv_cli.report.figures import diagnostics, diary, effects
from nof1iv_cli.report.figures.style import Picture, font_notes
from nof1iv_cli.report.finding import Outcomes, load_outcomes
from nof1iv_cli.results import manifest as manifests
from nof1iv_cli.results.folder import Folder
from nof1iv_cli.results.loading import ReadDifferently, fit_records, load_fit, sensitivity_beside
from nof1iv_cli.results.manifest import Manifest, as_stored, entries_of, written
from nof1iv_cli.results.result import FitResult

WORD_FILES = ("manuscript.docx", "supplement.docx")
# Every figure of a fit, by kind. A figure's name starts with its kind.
KINDS: dict[str, Callable[[FitResult], Iterator[Picture]]] = {
    "forest": effects.summary,
    "forest-participants": effects.participants,
    "modifier": effects.modifiers,
    "dose": effects.dose,
    "diary": diary.diaries,
    "compliance": diary.compliance,
    "prior-posterior": diagnostics.priors,
    "checks": diagnostics.checks,
    "distribution": diagnostics.distributions,
    "ranks": diagnostics.ranks,
}


def pictures(result: FitResult, name: str | None = None) -> Iterator[Picture]:
    """Gives every picture, or with `name` those of the kinds that it could be."""
    for kind, of_kind in KINDS.items():
        if name is None or f"{name}-".startswith(f"{kind}-"):
            yield from of_kind(result)


def write_report(
    folder: Path,
    manifest: Manifest,
    destination: Path,
    participants: bool = False,
    docx: bool = False,
) -> list[str]:
    """Writes the report, and gives any notes for the user.

    It reads only the folder's files, so that a new fit's report is the one a rebuild gives.
    """
    manifest, saved, notes = as_stored(manifest), list[Image](), []
    formats = ("svg", "pdf", "png") if docx else ("svg", "pdf")

    def save(pictures: Iterable[Picture], prefix: str = "") -> list[Image]:
        renamed = (replace(one, name=prefix + one.name) for one in pictures)
        saved.extend(images := [one.save(destination, formats) for one in renamed])
        return images

    if entries_of(manifest):
        outcomes, own = load_outcomes(folder, manifest), []
        together = save(effects.outcomes(outcomes.results))
        report = pages.report_of_several(outcomes, together)
        for place, result in enumerate(outcomes.results if docx else (), 1):
            kinds = (kind for kind in pages.manuscript_figures(result) if kind != "forest")
            own.append({kind: save(KINDS[kind](result), f"outcome{place}-") for kind in kinds})
    else:
        result, together = load_fit(folder, manifest), None
        outcomes, own = Outcomes([result], {}, None), [{k: save(KINDS[k](result)) for k in KINDS}]
        report = pages.report(result, own[0])
    (destination / "report.html").write_bytes(as_html(report))
    if docx:
        from nof1iv_cli.report.word import as_word

        manuscript, supplement = pages.manuscript(outcomes, own, together)
        (destination / WORD_FILES[0]).write_bytes(as_word(manuscript))
        (destination / WORD_FILES[1]).write_bytes(as_word(supplement, is_supplement=True))
        if isinstance(lack := sensitivity_beside(outcomes.results[0]), str):
            notes.append(passage("no_sensitivity", lack=lack))
    if participants:
        participant.write_pages(outcomes.results, destination)
    return [*notes, *font_notes(saved)]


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
    featured = diagnostics.featured_fits(fit_records(manifest, "fits"))
    names += [fit.draws for fit in featured if fit.draws]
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
    if name in WORD_FILES or name.endswith(".png"):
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
        report = pages.stored_estimates(folder.path, manifest, fault)
        (stage / "report.html").write_bytes(as_html(report))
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
