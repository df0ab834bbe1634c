"""A results folder that is whole or absent, and in which only our own files are ever replaced."""

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path, PurePosixPath

from nof1iv_cli import locking
from nof1iv_cli.errors import InputError, Nof1ivError, disk_advice
from nof1iv_cli.listener import NOBODY, Listener
from nof1iv_cli.results.storage import manifest as manifests
from nof1iv_cli.results.storage import swap
from nof1iv_cli.results.storage.manifest import PRIVATE, Manifest, file_hash


def write_whole(path: Path, content: bytes) -> None:
    """The file appears complete or not at all, even with other writers on other machines."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{os.urandom(8).hex()}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def explaining_disk_errors(
    folder: Path, elsewhere: str = "choose another place with --out"
) -> Iterator[None]:
    try:
        yield
    except OSError as failure:
        raise Nof1ivError(
            f"Could not write to {folder}: {failure.strerror or failure}. Any earlier results are "
            f"as they were. {disk_advice(failure, elsewhere)}"
        ) from failure


def folder_staged_in(stage: Path) -> Path:
    """The results folder that `Folder.staging` gave this stage for."""
    return stage.parents[1]


def _alternatives(name: str, tag: str) -> Iterator[str]:
    path = PurePosixPath(name)
    for number in count(1):
        yield str(path.with_stem(f"{path.stem}.{tag}{number if number > 1 else ''}"))


@dataclass(eq=False)
class Folder:
    """The folder as one command sees it."""

    path: Path
    command: str
    listener: Listener = NOBODY
    _claim: locking.Claim | None = None

    @property
    def private(self) -> Path:
        return self.path / PRIVATE

    @property
    def manifest_name(self) -> str:
        return manifests.path_of(Path(), self.command).as_posix()

    def manifest(self) -> Manifest | None:
        return manifests.read(self.path / self.manifest_name)

    def _ours(self) -> dict[str, str]:
        manifest = self.manifest()
        return {**manifest["files"], self.manifest_name: ""} if manifest else {}

    def check_room(self, names: Iterable[str]) -> None:
        """Refuses a folder in which writing these files would destroy something else."""
        remedy = "Choose another folder with --out or output.directory"
        earlier = self.manifest()
        if earlier and earlier["command"] != self.command:
            raise InputError(f"{self.path} holds the results of {earlier['command']}. {remedy}.")
        ours = self._ours()
        for name in (self.manifest_name, *names):
            target = self.path / name
            blocked = [p for p in target.parents if os.path.lexists(p) and not p.is_dir()]
            if blocked:
                raise InputError(f"{blocked[0]} is a file, where a folder is needed. {remedy}.")
            if os.path.lexists(target) and name not in ours:
                raise InputError(
                    f"{target} is not a result of nof1iv's, and the run would overwrite it. "
                    f"{remedy}, or move that file."
                )

    def name_for_input(self, name: str, content: bytes) -> str:
        """Where to keep a copy of the config or data, if the user's own may have that name."""
        ours = self._ours()
        for candidate in chain([name], _alternatives(name, "used")):
            path = self.path / candidate
            # A copy of ours keeps its name even if it was edited: `publish` moves the edit aside.
            is_free = candidate in ours or not os.path.lexists(path)
            if is_free or file_hash(path) == manifests.sha256(content):
                break
        return candidate

    @contextmanager
    def claimed(self, name: str) -> Iterator[locking.Claim]:
        self.private.mkdir(parents=True, exist_ok=True)
        try:
            with locking.exclusive(self.private / name) as claim:
                yield claim
        except locking.Busy as holder:
            raise Nof1ivError(
                f"Another nof1iv run is writing to {self.path} ({holder}). Wait for it to end, or "
                "choose another folder with --out."
            ) from None

    @contextmanager
    def locked(self) -> Iterator[None]:
        with self.claimed("lock") as self._claim:
            if (self.private / swap.JOURNAL).exists():
                swap.roll_back(self.private / swap.JOURNAL)
            yield

    def _confirm_lock(self) -> None:
        if not (self._claim and self._claim.stands):
            raise Nof1ivError(
                f"Another nof1iv run took over {self.path} while this one was suspended, so this "
                "one wrote no results. Run it again, or choose another folder with --out."
            )

    def recover(self) -> None:
        """Puts back the earlier results, if a run was cut off while it replaced them."""
        if (self.private / swap.JOURNAL).exists():
            with explaining_disk_errors(self.path), self.locked():
                pass

    @contextmanager
    def staging(self) -> Iterator[Path]:
        """An empty folder for the new files. Hold the lock."""
        self._confirm_lock()
        stage = self.private / "stage"
        self._clear()
        stage.mkdir()
        try:
            yield stage
        finally:
            if self._claim and self._claim.stands and not (self.private / swap.JOURNAL).exists():
                self._clear()

    def _clear(self) -> None:
        for name in ("stage", "replaced"):
            shutil.rmtree(self.private / name, ignore_errors=True)

    def publish(self, stage: Path, manifest: Manifest, kept: Iterable[str] = ()) -> None:
        """The staged files replace all our earlier ones, except those named in `kept`."""
        ours = self._ours()
        ours.pop(self.manifest_name, None)
        kept_files = {name: ours.pop(name) for name in kept}
        staged = {
            name: file_hash(path)
            for path in sorted(stage.rglob("*"))
            if path.is_file() and (name := path.relative_to(stage).as_posix()) != self.manifest_name
        }
        for name in manifest["inputs"]:
            # The user's own file already stands there, and stays theirs.
            if name in staged and name not in ours and staged[name] == file_hash(self.path / name):
                del staged[name]
        self.check_room(staged)
        manifest["files"] = dict(sorted({**kept_files, **staged}.items()))
        manifests.write(stage / self.manifest_name, manifest)

        # The manifest leaves first and arrives last, so it never describes a mixture.
        leaving = [self.manifest_name] if self.manifest() else []
        moves, edited = [], {}
        for name, recorded in ours.items():
            if file_hash(self.path / name) in (recorded, staged.get(name, recorded)):
                leaving.append(name)
            elif os.path.lexists(self.path / name) and name in staged:
                free = (n for n in _alternatives(name, "edited") if not (self.path / n).exists())
                edited[name] = next(free)
        moves += [(name, f"{PRIVATE}/replaced/{name}") for name in leaving]
        moves += edited.items()
        moves += [(f"{PRIVATE}/stage/{name}", name) for name in (*staged, self.manifest_name)]
        self._confirm_lock()
        self._swap(moves)
        for name, new_name in edited.items():
            self.listener.note(f"{name} had been edited, so it is kept as {self.path / new_name}.")

    def _swap(self, moves: list[tuple[str, str]]) -> None:
        journal = self.private / swap.JOURNAL
        write_whole(journal, json.dumps(moves).encode())
        with subprocess.Popen(
            [sys.executable, "-I", "-S", swap.__file__, str(journal)],
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        ) as mover:
            try:
                complaint = mover.communicate()[1]
            finally:
                mover.wait()
        if mover.returncode:
            raise Nof1ivError(
                f"The results could not be moved into {self.path}: {complaint.strip()}\nThe "
                "earlier ones are as they were. Close any program that has them open, and rerun."
            )
