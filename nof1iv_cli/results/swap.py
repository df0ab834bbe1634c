"""Moves staged files into a results folder: all of them, or none.

It runs as a process of its own, so that killing the run cannot stop it halfway. If it is stopped
all the same, by a power cut say, the journal lets the next command put the old files back.
It needs the standard library alone.
"""

import json
import os
import signal
import sys
from contextlib import suppress
from pathlib import Path

JOURNAL = "journal.json"


def _moves(journal: Path) -> list[tuple[Path, Path]]:
    """Reads the journal. It lies one folder down from the results, where its paths start."""
    root = journal.parents[1]
    pairs = json.loads(journal.read_text(encoding="utf-8"))
    return [(root / source, root / target) for source, target in pairs]


def _remove_if_empty(folders: set[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            os.removedirs(folder)


def roll_back(journal: Path) -> None:
    """Undoes the moves that were made. It may be cut off and begun again."""
    moves = _moves(journal)
    for source, target in reversed(moves):
        if os.path.lexists(target) and not os.path.lexists(source):
            target.replace(source)
    _remove_if_empty({target.parent for _, target in moves})
    journal.unlink()


def apply(journal: Path) -> None:
    """Makes every move, or undoes them all at the first error."""
    moves = _moves(journal)
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
        journal.unlink()
    except OSError:
        roll_back(journal)
        raise
    _remove_if_empty({source.parent for source, _ in moves})


if __name__ == "__main__":
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.SIG_IGN)
    try:
        apply(Path(sys.argv[1]))
    except OSError as failure:
        sys.exit(str(failure))
