"""Moves staged files into a results folder: all of them, or none.

It runs as a process of its own, so that killing the run cannot stop it halfway. If it is stopped
all the same, by a power cut say, the journal lets the next command put the old files back.
It needs the standard library alone.
"""

import json
import signal
import sys
from contextlib import suppress
from pathlib import Path

JOURNAL = "journal.json"


def _moves(journal: Path) -> list[tuple[Path, Path]]:
    """The journal lies in a folder one down from the results, to which its paths are relative."""
    root = journal.parents[1]
    pairs = json.loads(journal.read_text(encoding="utf-8"))
    return [(root / source, root / target) for source, target in pairs]


def roll_back(journal: Path) -> None:
    for source, target in reversed(_moves(journal)):
        if target.exists() and not source.exists():
            target.replace(source)
    journal.unlink()


def apply(journal: Path) -> None:
    moves = _moves(journal)
    try:
        for folder in {target.parent for _, target in moves}:
            folder.mkdir(parents=True, exist_ok=True)
        for source, target in moves:
            source.replace(target)
    except OSError:
        roll_back(journal)
        raise
    journal.unlink()
    for folder in {source.parent for source, _ in moves}:
        with suppress(OSError):
            folder.rmdir()


if __name__ == "__main__":
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.SIG_IGN)
    try:
        apply(Path(sys.argv[1]))
    except OSError as failure:
        sys.exit(str(failure))
