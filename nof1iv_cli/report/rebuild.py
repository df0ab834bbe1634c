"""Replaces the report of a results folder, and nothing else in it."""

from pathlib import Path

from nof1iv_cli.errors import InputError, Nof1ivError, disk_advice
from nof1iv_cli.figures.fit_draws import featured_fits
from nof1iv_cli.listener import NOBODY, Listener
from nof1iv_cli.report import manuscript, participant
from nof1iv_cli.report.writing import write_report
from nof1iv_cli.results.storage import manifest as manifests
from nof1iv_cli.results.storage.folder import Folder
from nof1iv_cli.results.storage.loading import fit_records
from nof1iv_cli.results.storage.manifest import Manifest
from nof1iv_cli.results.storage.outcomes import written


def _fit_manifest(path: Path) -> Manifest:
    found = {manifest["command"]: manifest for manifest in manifests.read_all(path)}
    if "fit" not in found:
        raise InputError(
            f"{path} holds the results of {' and '.join(found)}, and only fit has a report. Give "
            "a folder that nof1iv fit wrote."
        )
    return found["fit"]


def _check_files(path: Path, manifest: Manifest) -> None:
    """Each that the report reads must have its recorded hash."""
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


def rebuild(
    path: Path, participants: bool = False, docx: bool = False, listener: Listener = NOBODY
) -> None:
    """With several outcomes, each one's own report too. A person's page covers them all."""
    folder = Folder(path, "fit", listener)
    try:
        folder.recover()
        # Taking the lock writes to the folder, so first see that it is ours.
        _fit_manifest(path)
        with folder.locked(), folder.staging() as stage:
            manifest = _fit_manifest(path)
            outcomes = written(path, manifest).values()
            for place in ((path, manifest), *outcomes):
                _check_files(*place)
            for own, _ in outcomes:
                rebuild(own, listener=listener)
            write_report(path, manifest, stage, participants, docx)
            kept = [
                name for name in manifest["files"] if not _is_replaced(name, participants, docx)
            ]
            folder.publish(stage, manifest, kept)
    except OSError as failure:
        raise Nof1ivError(
            f"Could not write the report to {path}: {failure.strerror or failure}. The results "
            "are as they were. " + disk_advice(failure, "copy the folder to another place")
        ) from failure
