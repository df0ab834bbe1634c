"""How a run tells its caller what it is doing. Nothing below the commands prints."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Listener:
    """This one ignores all that it hears."""

    def note(self, text: str) -> None:
        """Something that the user should know, though it changes no result."""

    @contextmanager
    def progress(self, title: str, total: int) -> Iterator[Callable[[], object]]:
        """Gives a function to call as each of `total` steps ends."""
        yield lambda: None


NOBODY = Listener()
