"""Replaces the report of a results folder, and nothing else in it."""

from pathlib import Path

from nof1iv_cli.errors import InputError, Nof1ivError, disk_advice
from nof1iv_cli.figures.fit_draws import featured_fits
from nof1iv_cli.report import participant
from nof1iv_cli.report.page import write_report
from nof1iv_cli.results import manifest as manifests
from nof1iv_cli.results.facts import LATER_TABLES, TABLES
from nof1iv_cli.results.folder import Folder
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.stored import StoredFit


def _fit_manifest(path: Path) -> Manifest:
    found = {manifest["command"]: manifest for manifest in manifests.read_all(path)}
    if "fit" not in found:
        raise InputError(
            f"{path} holds the results of {' and '.join(found)}, and only fit has a report. Give "
            "a folder that nof1iv fit wrote."
        )
    return found["fit"]


def _needed_files(manifest: Manifest) -> dict[str, str | None]:
    """Each file that the report reads, with its recorded hash."""
    names = [f"{name}.csv" for name in TABLES] + [fit["draws"] for fit in featured_fits(manifest)]
    names += [f"{name}.csv" for name in LATER_TABLES if f"{name}.csv" in manifest["files"]]
    return {**manifest["inputs"], **{name: manifest["files"].get(name) for name in names}}


def _check_files(path: Path, manifest: Manifest) -> None:
    for name, recorded in _needed_files(manifest).items():
        found = manifests.file_hash(path / name)
        if found is None or found != recorded:
            fault = "is missing" if found is None else "has changed since the fit"
            raise InputError(
                f"{path / name} {fault}, and the report is built from it. Put the original back, "
                "or run nof1iv fit again."
            )


def rebuild(path: Path, participants: bool = False) -> None:
    folder = Folder(path, "fit")
    try:
        folder.recover()
        # Taking the lock writes to the folder, so first see that it is ours.
        _fit_manifest(path)
        with folder.locked(), folder.staging() as stage:
            manifest = _fit_manifest(path)
            _check_files(path, manifest)
            stored, replaced = StoredFit(path, manifest), ["figures/"]
            write_report(stored, stage)
            if participants:
                participant.write_pages(stored, stage)
                replaced.append(f"{participant.FOLDER}/")
            kept = [
                name
                for name in manifest["files"]
                if name != "report.html" and not name.startswith(tuple(replaced))
            ]
            folder.publish(stage, manifest, kept)
    except OSError as failure:
        raise Nof1ivError(
            f"Could not write the report to {path}: {failure.strerror or failure}. The results "
            "are as they were. " + disk_advice(failure, "copy the folder to another place")
        ) from failure
