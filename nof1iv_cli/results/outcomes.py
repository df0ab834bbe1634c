"""A results folder of several outcomes. Each has a whole results folder of its own within it.

The top manifest lists them, and owns none of their files, so that `report` and `sensitivity` can
work in an outcome's folder as in any other.
"""

import csv
import io
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from nof1iv_cli.config.fit import folder_of
from nof1iv_cli.errors import InputError
from nof1iv_cli.results import manifest as manifests
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.schema import KEYS
from nof1iv_cli.text import for_spreadsheet

# The tables that the top folder has for all the outcomes.
JOINT_TABLES = ("findings", "effects")


@dataclass(frozen=True)
class OutcomeEntry:
    """As the top manifest lists it. An outcome with a `failure` has no folder."""

    name: str
    folder: str
    fingerprint: str
    failure: str | None


def entries_of(manifest: Manifest | None) -> list[OutcomeEntry]:
    """Lists the outcomes, the primary first. An ordinary run has none."""
    return [
        # An edited manifest must not point us at another folder.
        OutcomeEntry(one["name"], folder_of(one["name"]), one["fingerprint"], one["failure"])
        for one in (manifest or {}).get("outcomes", ())
    ]


def failures_of(manifest: Manifest) -> dict[str, str]:
    return {one.name: one.failure for one in entries_of(manifest) if one.failure}


def _manifest_of(folder: Path, entry: OutcomeEntry) -> Manifest | None:
    found = manifests.read(folder / entry.folder / manifests.NAME)
    return found if found and found["fingerprint"] == entry.fingerprint else None


def out_of_step(folder: Path, manifest: Manifest) -> Iterator[str]:
    for entry in entries_of(manifest):
        if not entry.failure and not _manifest_of(folder, entry):
            yield f"{entry.folder} is missing, or holds the results of another run"


def written(folder: Path, manifest: Manifest) -> dict[str, tuple[Path, Manifest]]:
    """Gives each outcome's folder and manifest by its name, but for those that failed."""
    if problem := next(out_of_step(folder, manifest), None):
        raise InputError(f"{folder}: {problem}. Put the original back, or run nof1iv fit again.")
    return {
        entry.name: (folder / entry.folder, found)
        for entry in entries_of(manifest)
        if not entry.failure and (found := _manifest_of(folder, entry))
    }


def joint_table(table: str, folders: Mapping[str, Path]) -> bytes:
    """Stacks the outcomes' tables, cell for cell, with `outcome` after the keys."""
    columns = dict.fromkeys((*KEYS, "outcome"))
    lines: list[dict[str, str]] = []
    for name, folder in folders.items():
        with (folder / f"{table}.csv").open(encoding="utf-8", newline="") as file:
            reader = csv.DictReader(file)
            columns |= dict.fromkeys(reader.fieldnames or ())
            lines += (line | {"outcome": for_spreadsheet(name)} for line in reader)
    text = io.StringIO()
    writer = csv.DictWriter(text, list(columns), lineterminator="\n")
    writer.writeheader()
    writer.writerows(lines)
    return text.getvalue().encode()


def with_their_files(folder: Path, manifest: Manifest) -> Manifest:
    """Returns the manifest as if it listed its outcomes' inputs and files too."""
    listed = {section: dict(manifest[section]) for section in ("inputs", "files")}
    for outcome, (_, own) in written(folder, manifest).items():
        for section, hashes in listed.items():
            hashes |= {f"{folder_of(outcome)}/{name}": own[section][name] for name in own[section]}
    return manifest | listed


def unfounded_tables(folder: Path, manifest: Manifest) -> Iterator[str]:
    folders = {name: path for name, (path, _) in written(folder, manifest).items()}
    for table in JOINT_TABLES:
        # The hashes say what is missing or damaged.
        with suppress(OSError, ValueError, csv.Error):
            if (folder / f"{table}.csv").read_bytes() != joint_table(table, folders):
                yield f"{table}.csv does not hold the rows of the outcomes' own {table}.csv"
