"""A results folder that is whole or absent, and in which only our own files are ever replaced."""

import json
import os
import posixpath
import shutil
import stat
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from itertools import chain, count
from pathlib import Path, PurePosixPath

from filelock import SoftFileLease, Timeout

from nof1iv_cli.config.analysis import RunConfig
from nof1iv_cli.config.base import Section
from nof1iv_cli.config.data import FILE_KEYS
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.load import dump_config
from nof1iv_cli.errors import InputError, Nof1ivError, disk_advice
from nof1iv_cli.listener import NOBODY, Listener
from nof1iv_cli.results import manifest as manifests
from nof1iv_cli.results import swap
from nof1iv_cli.results.manifest import HOMES, PRIVATE, Manifest, entries_of, file_hash, sha256

# A lock that another machine holds is taken over if it goes unrenewed for this long.
LEASE_SECONDS = 30.0
_STAGE, _REPLACED = f"{PRIVATE}/stage", f"{PRIVATE}/replaced"


def _restrict(path: Path, source: Path) -> None:
    """Takes from a file each right of the group or of others that its source does not give."""
    ours, theirs = path.stat(), source.stat()
    group = theirs.st_mode & stat.S_IRWXG
    others = theirs.st_mode & stat.S_IRWXO
    if ours.st_gid != theirs.st_gid:
        # To the source, the members of another group are others.
        group = others << 3
    mode = stat.S_IMODE(ours.st_mode) & (stat.S_IRWXU | group | others)
    if mode != stat.S_IMODE(ours.st_mode):
        path.chmod(mode)


def write_whole(path: Path, content: bytes, sources: Iterable[Path] = ()) -> None:
    """Writes a file that appears complete or not at all, even with writers on other machines.

    It is no more readable than any of `sources`.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{os.urandom(8).hex()}.partial")
    try:
        with partial.open("wb") as file:
            for source in sources:
                _restrict(partial, source)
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


def published_place(folder: Path) -> Path:
    """Returns where a staged folder will be once it is published, and any other as it is."""
    for stage in (folder, *folder.parents):
        if stage.match(_STAGE):
            return stage.parents[1] / folder.relative_to(stage)
    return folder


def _is_held_on_this_machine(lease: SoftFileLease) -> bool:
    # Only a lease of our own shows what filelock calls this machine or container.
    with SoftFileLease(f"{lease.lock_file}.{os.urandom(8).hex()}") as probe:
        ours, theirs = probe.owner, lease.owner
    return bool(ours and theirs and ours.hostname == theirs.hostname)


def _alternatives(name: str, tag: str) -> Iterator[str]:
    path = PurePosixPath(name)
    for number in count(1):
        yield str(path.with_stem(f"{path.stem}.{tag}{number if number > 1 else ''}"))


@dataclass
class _Moves:
    """What publishing does to each file, by its path from the top folder."""

    leaving: list[str] = field(default_factory=list)
    edited: dict[str, str] = field(default_factory=dict)
    arriving: list[str] = field(default_factory=list)

    def in_order(self) -> list[tuple[str, str]]:
        """A manifest is listed before its files, and so leaves before them and arrives after."""
        return [
            *((name, f"{_REPLACED}/{name}") for name in self.leaving),
            *self.edited.items(),
            *((f"{_STAGE}/{name}", name) for name in reversed(self.arriving)),
        ]


@dataclass(eq=False)
class Folder:
    """A results folder, as one command sees it.

    To write to it, hold `locked`, fill the folder that `replacing` yields, and `seal` that.
    """

    path: Path
    command: str
    listener: Listener = NOBODY
    # The files that the run reads. One that an earlier run stored here becomes the user's.
    sources: Sequence[Path] = ()
    _lease: SoftFileLease | None = None

    @property
    def private(self) -> Path:
        return self.path / PRIVATE

    @property
    def manifest_name(self) -> str:
        return manifests.path_of(Path(), self.command).as_posix()

    def manifest(self) -> Manifest | None:
        return manifests.read(self.path / self.manifest_name)

    def outcome(self, place: str) -> "Folder":
        """Returns the folder of one of several outcomes, which lies at `place` in this one."""
        return Folder(self.path / place, self.command, self.listener)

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
        """Names the copy of the config or data, so that it replaces no file of the user's."""
        ours = self._ours()
        for candidate in chain([name], _alternatives(name, "used")):
            path = self.path / candidate
            # A copy of ours keeps its name even if it was edited: `publish` moves the edit aside.
            is_free = candidate in ours or not os.path.lexists(path)
            if is_free or file_hash(path) == sha256(content):
                break
        return candidate

    @contextmanager
    def claimed(self, name: str) -> Iterator[SoftFileLease]:
        """Holds a lock. It is a lease, since some parallel file systems do not honour `flock`."""
        lease = SoftFileLease(self.private / f"{name}.lock", lease_duration=LEASE_SECONDS)
        with ExitStack() as held:
            # filelock sees at once whether a holder on this machine has died, but on another only
            # by waiting for the lease to run out.
            is_near = lease.owner is not None and _is_held_on_this_machine(lease)
            try:
                held.enter_context(lease.acquire(timeout=1 if is_near else 1.2 * LEASE_SECONDS))
            except Timeout:
                raise Nof1ivError(
                    f"Another nof1iv run is writing to {self.path} (it holds {lease.lock_file}). "
                    "Wait for it to end, or choose another folder with --out."
                ) from None
            yield lease

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keeps other runs out, and first undoes a replacement that was cut off."""
        with self.claimed("writing") as self._lease:
            self._tidy()
            yield

    def recover(self) -> None:
        """Puts back the earlier results, if a run was cut off while it replaced them."""
        if (self.private / swap.JOURNAL).exists():
            with explaining_disk_errors(self.path), self.locked():
                pass

    def _has_lock(self) -> bool:
        lease = self._lease
        return bool(lease and (owner := lease.owner) and owner.token == lease.token)

    def _confirm_lock(self) -> None:
        if not self._has_lock():
            raise Nof1ivError(
                f"Another nof1iv run took over {self.path} while this one was suspended, so this "
                "one wrote no results. Run it again, or choose another folder with --out."
            )

    def _tidy(self) -> None:
        if (self.private / swap.JOURNAL).exists():
            swap.roll_back(self.private / swap.JOURNAL)
        for name in (_STAGE, _REPLACED):
            shutil.rmtree(self.path / name, ignore_errors=True)

    @contextmanager
    def replacing(self) -> Iterator[Path]:
        """Yields an empty stage. If the block ends well, its files replace the earlier results.

        Several outcomes are staged at their places within it, and are all replaced together.
        """
        self._confirm_lock()
        stage = self.path / _STAGE
        stage.mkdir()
        try:
            yield stage
            self._publish(stage)
        finally:
            if self._has_lock():
                self._tidy()

    def seal(self, stage: Path, manifest: Manifest, kept: Iterable[str] = ()) -> None:
        """Lists the staged files in the manifest, and stages that. Earlier files may be `kept`."""
        ours = self._ours()
        files = {
            name: file_hash(path)
            for path in stage.rglob("*")
            if path.is_file() and (name := path.relative_to(stage).as_posix()) != self.manifest_name
        }
        for name in list(files):
            # An outcome's own manifest lists its files.
            is_an_outcomes = any(name.startswith(f"{one.folder}/") for one in entries_of(manifest))
            # The user's own copy of an input already stands there, and stays theirs.
            is_theirs = name in manifest["inputs"] and name not in ours
            if is_an_outcomes or (is_theirs and files[name] == file_hash(self.path / name)):
                del files[name]
        manifest["files"] = dict(sorted(({name: ours[name] for name in kept} | files).items()))
        manifests.write(stage / self.manifest_name, manifest)

    def _plan(self, stage: Path, place: str, moves: _Moves) -> None:
        """Adds this folder's moves. Where nothing is staged, its results are only withdrawn."""
        earlier, new = self.manifest(), manifests.read(stage / self.manifest_name)
        listed = new["files"] if new else {}
        arriving = [name for name in (self.manifest_name, *listed) if (stage / name).exists()]
        self.check_room(arriving)
        moves.arriving += (place + name for name in arriving)
        if not earlier:
            return
        moves.leaving.append(place + self.manifest_name)
        for name, recorded in earlier["files"].items():
            is_kept = name in listed and name not in arriving
            if is_kept or not os.path.lexists(self.path / name):
                continue
            if name not in listed and (self.path / name).resolve() in self.sources:
                self.listener.note(
                    f"{self.path / name} was read by this run, so it stays, though it is no longer "
                    "part of the results. Move it away before you share them."
                )
            elif file_hash(self.path / name) in (recorded, listed.get(name, recorded)):
                moves.leaving.append(place + name)
            else:
                names = (one for one in _alternatives(name, "edited") if one not in listed)
                free = next(one for one in names if not os.path.lexists(self.path / one))
                moves.edited[place + name] = place + free

    def _outcomes_affected(self, stage: Path) -> dict[str, "Folder"]:
        """Finds the outcomes that are staged, and the earlier ones that the new run lacks."""
        new = entries_of(manifests.read(stage / self.manifest_name))
        listed = [self.path / one.folder for one in new if (self.path / one.folder).exists()]
        places = [one.folder for one in new if (stage / one.folder).exists()]
        for one in entries_of(self.manifest()):
            path = self.path / one.folder
            # Where the disk ignores case, "Pain" and "pain" are one folder.
            if path.exists() and not any(map(path.samefile, listed)):
                places.append(one.folder)
        return {place: self.outcome(place) for place in places}

    def _publish(self, stage: Path) -> None:
        outcomes, moves = self._outcomes_affected(stage), _Moves()
        with ExitStack() as locks:
            self._plan(stage, "", moves)
            for place, own in outcomes.items():
                if own.manifest() or own.private.is_dir():
                    locks.enter_context(own.locked())
                own._plan(stage / place, f"{place}/", moves)
            self._confirm_lock()
            self._swap(moves.in_order())
        for own in outcomes.values():
            # Its lock may be all that was left of an outcome that this run lacks.
            with suppress(OSError):
                os.removedirs(own.private)
        for name, new_name in moves.edited.items():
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
        # A mover that was killed after its last move has removed the journal, and so succeeded.
        if mover.returncode > 0 or journal.exists():
            raise Nof1ivError(
                f"The results could not be moved into {self.path}: {complaint.strip()}\nThe "
                "earlier ones are as they were. Close any program that has them open, and rerun."
            )


def portable_config(
    config: RunConfig,
    home: str,
    data_names: Sequence[str],
    keys: Iterable[str] = ("path", "description"),
) -> bytes:
    """Writes the config as it is stored in `home`, with paths that hold wherever that is moved.

    `data_names` are the stored data's files, which `keys` name. No other file is stored.
    """

    def from_home(name: str) -> Path:
        return Path(posixpath.relpath(f"/{name}", f"/{home}"))

    changes: dict[str, Section] = {
        "output": config.output.model_copy(update={"directory": from_home(".")})
    }
    if isinstance(config, FitConfig):
        paths = dict(zip(keys, map(from_home, data_names), strict=True))
        changes["data"] = config.data.model_copy(update=dict.fromkeys(FILE_KEYS) | paths)
    return dump_config(config.model_copy(update=changes)).encode()


def sources_of(config: RunConfig) -> list[Path]:
    """Lists the files that the analysed data came from. A frame is no file."""
    paths = (config.data.path, config.data.schedule) if isinstance(config, FitConfig) else ()
    return [path for path in paths if path and path.is_file()]


def stage_inputs(
    folder: Folder,
    stage: Path,
    data: Mapping[str, bytes],
    config_for: Callable[[str, Sequence[str]], bytes],
    sources: Sequence[Path],
) -> Manifest:
    """Stages the data and the config, and returns the manifest's entries.

    `config_for` takes the home and the data's names. The data are no more readable than `sources`.
    """
    home = PurePosixPath(HOMES[folder.command])
    inputs = {
        folder.name_for_input(str(home / "data" / name), content): content
        for name, content in data.items()
    }
    for name, content in inputs.items():
        write_whole(stage / name, content, sources)
    config = config_for(str(home), list(inputs))
    config_name = folder.name_for_input(str(home / "config.yaml"), config)
    write_whole(stage / config_name, config)
    inputs[config_name] = config
    return {"config": config_name, "inputs": {n: sha256(content) for n, content in inputs.items()}}
