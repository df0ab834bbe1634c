"""How a run behaves in the caller's process: its settings, its progress bar and its folder."""

import os
import shutil
import sys
import tempfile
import warnings
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from nof1iv_cli.listener import Listener
from nof1iv_cli.text import printable


@contextmanager
def as_in_the_command() -> Iterator[None]:
    """Applies the settings that give the command's numbers, and then restores the caller's."""
    # SciPy loads a BLAS of its own with this, and only a loaded library can be limited.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import threadpool_limits

    # Threads change the order of a sum, and so the last bits, and so the draws. A caller who makes
    # errors of underflows or of warnings would see sound fits fail.
    with threadpool_limits(1), np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


@dataclass
class Progress(Listener):
    """Shows a bar, in a notebook or on a terminal, and keeps the notes for the results."""

    is_shown: bool = True
    notes: list[str] = field(default_factory=list)
    _show_status: Callable[[str], object] | None = None

    def note(self, text: str) -> None:
        self.notes.append(text)

    @contextmanager
    def progress(self, title: str, total: int) -> Iterator[Callable[[], object]]:
        if not (self.is_shown and _is_watched()):
            yield lambda: None
            return
        # The plain bar, since a notebook may lack widgets.
        from tqdm import tqdm

        with tqdm(desc=title, total=total, unit="task", leave=False) as bar:
            self._show_status = bar.set_postfix_str
            try:
                yield bar.update
            finally:
                self._show_status = None

    def status(self, text: str) -> None:
        if self._show_status:
            self._show_status(printable(text))


def _remove(path: Path, owner: int) -> None:
    # A forked process has a copy of the object, but the folder is its parent's.
    if os.getpid() == owner:
        shutil.rmtree(path, ignore_errors=True)


class Scratch:
    """A temporary folder that lasts as long as the results that lie in it."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="nof1iv-"))
        weakref.finalize(self, _remove, self.path, os.getpid())
