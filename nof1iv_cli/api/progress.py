"""The one thing that the library shows: a bar, in a notebook or on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from nof1iv_cli.listener import Listener
from nof1iv_cli.text import printable


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


@dataclass
class Progress(Listener):
    """Notes are kept for the results."""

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
