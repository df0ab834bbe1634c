"""One holder at a time, on any file system, and never for ever after a kill.

Some parallel file systems refuse `flock`, or honour it only within a node. So each holder also
leaves a claim: a file that names its process, and that it touches while it lives. A claim has a
name of its own, so clearing away a dead one can never remove its successor's.
"""

import errno
import json
import os
import random
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HEARTBEAT_SECONDS = 2.0
# A claim from another machine is dead if it goes untouched for this long.
PATIENCE_SECONDS = 30.0
_TRIES = 20


class Busy(Exception):
    """Its text says who holds the lock, where that is known."""


def _machine() -> str:
    """Within which a process id means one process. Containers may share a host name."""
    parts = [socket.gethostname()]
    with suppress(OSError):
        parts.append(Path("/proc/sys/kernel/random/boot_id").read_text().strip())
        parts.append(str(Path("/proc/self/ns/pid").readlink()))
    return " ".join(parts)


def _birth(process: int) -> str | None:
    """Tells a process from a later one with its id. None if it has ended, or is hidden from us."""
    try:
        fields = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return None
    return "ended" if fields[0] == "Z" else fields[19]


def _lives_here(holder: dict[str, Any]) -> bool | None:
    """None where this machine cannot tell."""
    if holder.get("machine") != _machine() or os.name != "posix":
        return None
    try:
        os.kill(holder["process"], 0)
    except ProcessLookupError:
        return False
    except PermissionError:
        pass
    birth = _birth(holder["process"])
    return birth == holder["birth"] if birth else None


def _touched(claim: Path) -> int:
    # NFS refreshes what it knows of a file when the file is opened.
    with claim.open("rb") as file:
        return os.fstat(file.fileno()).st_mtime_ns


def _is_touched_soon(claim: Path) -> bool:
    """Judged by change, since the machines' clocks may disagree."""
    before, deadline = _touched(claim), time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline:
        time.sleep(HEARTBEAT_SECONDS / 10)
        if _touched(claim) != before:
            return True
    return False


def _refuse_if_live(claim: Path, has_flock: bool) -> None:
    with suppress(FileNotFoundError):
        try:
            holder = json.loads(claim.read_bytes())
        except ValueError:
            holder = {}
        lives = _lives_here(holder)
        if lives is None:
            # If we both could take the kernel's lock, the other has let it go.
            lives = not (has_flock and holder.get("has_flock")) and _is_touched_soon(claim)
        if lives:
            raise Busy(f"process {holder.get('process')} on {holder.get('host')}, by {claim}")
        claim.unlink()


def _flock(path: Path, held: ExitStack) -> bool:
    """False where the file system has no such locks."""
    if sys.platform == "win32":
        return False
    import fcntl

    file = held.enter_context(path.open("ab"))
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as failure:
        if failure.errno in (errno.EWOULDBLOCK, errno.EACCES):
            raise Busy(f"it holds {path}") from None
        return False
    # A forked child shares the lock, and closing our file alone would not release it.
    held.callback(fcntl.flock, file, fcntl.LOCK_UN)
    return True


@dataclass(frozen=True)
class Claim:
    path: Path

    @property
    def stands(self) -> bool:
        """False if another took us for dead, as after a long suspension."""
        return self.path.exists()


def _claim(path: Path, has_flock: bool, held: ExitStack) -> Claim:
    ours = path.with_name(f"{path.name}.{os.urandom(8).hex()}.claim")
    holder = {"host": socket.gethostname(), "machine": _machine(), "process": os.getpid()}
    text = json.dumps(holder | {"birth": _birth(os.getpid()), "has_flock": has_flock})
    held.callback(ours.unlink, missing_ok=True)

    def rivals() -> list[Path]:
        return [claim for claim in path.parent.glob(f"{path.name}.*.claim") if claim != ours]

    for attempt in range(_TRIES):
        for rival in rivals():
            _refuse_if_live(rival, has_flock)
        draft = ours.with_suffix(".partial")
        draft.write_text(text, encoding="utf-8")
        draft.replace(ours)
        if not rivals():
            return Claim(ours)
        # Two came at once. Each steps back, and the first to return has it.
        ours.unlink(missing_ok=True)
        time.sleep(random.SystemRandom().uniform(0.02, 0.1 * (attempt + 2)))
    raise Busy(f"it keeps claiming {path}")


def _beat(claim: Claim, ended: threading.Event) -> None:
    while not ended.wait(HEARTBEAT_SECONDS):
        with suppress(OSError):
            os.utime(claim.path)


@contextmanager
def exclusive(path: Path, wait: bool = False) -> Iterator[Claim]:
    """Raises Busy if another holds it, unless told to `wait`."""
    while True:
        with ExitStack() as held:
            try:
                claim = _claim(path, _flock(path, held), held)
            except Busy:
                if not wait:
                    raise
            else:
                ended = threading.Event()
                heart = threading.Thread(target=_beat, args=(claim, ended), daemon=True)
                heart.start()
                held.callback(heart.join)
                held.callback(ended.set)
                yield claim
                return
        time.sleep(0.5)
