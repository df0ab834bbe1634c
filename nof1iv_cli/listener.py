"""How a run tells its caller what it is doing. Nothing below the commands prints."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Listener:
    """This one ignores all that it hears."""

    def note(self, text: str) -> None:
        """Hears something that the user should know, though it changes no result."""

    @contextmanager
    def progress(self, title: str, total: int) -> Iterator[Callable[[], object]]:
        """Yields a function to call as each of `total` steps ends."""
        yield lambda: None

    def status(self, text: str) -> None:
        """Hears how a long step is getting on, from another thread, within `progress`."""


NOBODY = Listener()
