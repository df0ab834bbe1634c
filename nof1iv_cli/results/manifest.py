"""The manifest: what made a results folder, and which of its files are ours.

Each of several outcomes has a whole results folder within the top one. The top manifest lists them
and owns none of their files, so `report` and `sensitivity` work in an outcome's as in any other.
"""

import hashlib
import json
import math
import platform
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path, PurePosixPath
from typing import Any

from nof1iv_cli.config.fit import folder_of
from nof1iv_cli.errors import InputError

FORMAT_VERSION = 2
NAME = "manifest.json"
# Where a results folder keeps its lock and its unfinished work.
PRIVATE = ".nof1iv"
# `sensitivity` shares its config, and so its folder, with `fit`. Its own records go one down.
HOMES = {"fit": "", "study": "", "plan": "", "sensitivity": "sensitivity"}

Manifest = dict[str, Any]

_LIBRARIES = ("numpy", "scipy", "arviz-stats", "xarray")


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def file_hash(path: Path) -> str | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def source_hash() -> str:
    """Tells apart two installs from Git that bear one version number."""
    package = Path(__file__).parents[1]
    return sha256(b"".join(path.read_bytes() for path in sorted(package.rglob("*.py"))))[:12]


def library_versions() -> dict[str, str]:
    return {name: version(name) for name in _LIBRARIES}


def machine() -> dict[str, str]:
    """Describes what can change a result's last bits. Maths libraries pick code by processor."""
    processor = platform.machine()
    cpuinfo = Path("/proc/cpuinfo")
    if cpuinfo.is_file():
        first = cpuinfo.read_text().partition("\n\n")[0].splitlines()
        traits = [line for line in first if line.startswith(("model", "flags", "Features", "CPU"))]
        processor += " " + sha256("".join(traits).encode())[:12]
    return {
        "system": platform.system(),
        "libc": " ".join(platform.libc_ver()).strip() or platform.release(),
        "processor": processor,
        "python": platform.python_version(),
    }


def platform_of(machines: Iterable[dict[str, str]]) -> dict[str, str]:
    """Gives one description of all the machines that took part in a run, this one included."""
    every = [machine(), *machines]
    return {trait: "; ".join(sorted({one[trait] for one in every})) for trait in every[0]}


def as_stored(value: Any) -> Any:
    """Replaces NaN and infinity, which JSON lacks, with None."""
    if isinstance(value, dict):
        return {key: as_stored(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_stored(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write(path: Path, manifest: Manifest) -> None:
    text = json.dumps(as_stored(manifest), indent=1, ensure_ascii=False)
    path.write_text(text + "\n", encoding="utf-8")


def _stays_inside(name: Any) -> bool:
    path = PurePosixPath(str(name).replace("\\", "/"))
    return (
        bool(path.parts) and not path.is_absolute() and ".." not in path.parts and ":" not in name
    )


def read(path: Path) -> Manifest | None:
    """Reads a manifest, or gives None where there is none of ours."""
    try:
        manifest: Manifest = json.loads(path.read_text(encoding="utf-8"))
        if manifest["program"] != "nof1iv":
            return None
        if manifest["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path} has results format {manifest['format_version']}, and this nof1iv knows "
                f"formats up to {FORMAT_VERSION}. Upgrade nof1iv, or choose another folder."
            )
        names = [*manifest["files"], *manifest["inputs"], manifest["config"]]
        return manifest if manifest["command"] in HOMES and all(map(_stays_inside, names)) else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def path_of(folder: Path, command: str) -> Path:
    return folder / HOMES[command] / NAME


def read_all(folder: Path, command: str | None = None) -> list[Manifest]:
    """Reads the manifests of a folder's runs, or of one command's, and refuses if there is none."""
    homes = dict.fromkeys(HOMES.values())
    found = [manifest for home in homes if (manifest := read(folder / home / NAME))]
    if not found:
        remedy = "Give the folder that a run wrote."
        if any(folder.glob(f"{PRIVATE}/tasks/*/run.json")):
            remedy = (
                "A run there is unfinished. Give its command again or, if it was done in shards, "
                f"run: nof1iv collect {folder}"
            )
        if folder.is_file():
            raise InputError(f"{folder} is a file, not a results folder. {remedy}")
        if not folder.exists():
            raise InputError(f"{folder}: there is no such results folder. {remedy}")
        raise InputError(
            f"{folder} has no readable {NAME} from nof1iv, so it is no results folder. {remedy}"
        )
    if chosen := [manifest for manifest in found if command in (None, manifest["command"])]:
        return chosen
    held = " and ".join(manifest["command"] for manifest in found)
    raise InputError(f"{folder} holds the results of {held}, and none of {command}.")


def altered_files(
    folder: Path, manifest: Manifest, among: Callable[[str], bool] = bool
) -> dict[str, str]:
    """Says what has become of each input or result that is no longer as it was written."""
    found = {}
    for name, recorded in (manifest["inputs"] | manifest["files"]).items():
        if among(name) and (now := file_hash(folder / name)) != recorded:
            found[name] = f"{name} {'has changed since it was written' if now else 'is missing'}"
    return found


def tables_of(manifest: Manifest) -> list[str]:
    names = (name for name in manifest["files"] if name.endswith(".csv") and "/" not in name)
    return [name.removesuffix(".csv") for name in names]


def is_no_draws(name: str) -> bool:
    """Passes over the draws, which take long to hash and are checked when they are opened."""
    return not name.startswith("draws/")


@dataclass(frozen=True)
class OutcomeEntry:
    """An outcome, as the top manifest lists it. One with a `failure` has no folder."""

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
    found = read(folder / entry.folder / NAME)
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
