"""How a run tells its caller what it is doing. Nothing below the commands prints."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Takes a stage of a fit, in words, and the share of that stage that is done, if that is known.
OnStage = Callable[[str, float | None], None]


class Listener:
    """This one ignores all that it hears."""

    def note(self, text: str) -> None:
        """Something that the user should know, though it changes no result."""

    @contextmanager
    def progress(self, title: str, total: int) -> Iterator[Callable[[], object]]:
        """Gives a function to call as each of `total` steps ends."""
        yield lambda: None

    def status(self, text: str) -> None:
        """How the long steps are getting on. It comes from another thread, within `progress`."""


NOBODY = Listener()

_on_stage: ContextVar[OnStage | None] = ContextVar("on_stage", default=None)


@contextmanager
def hearing_of_stages(on_stage: OnStage | None) -> Iterator[None]:
    token = _on_stage.set(on_stage)
    try:
        yield
    finally:
        _on_stage.reset(token)


def begin_stage(stage: str) -> Callable[[float], None] | None:
    """Gives a function to call with the share that is done, or None if nobody is listening."""
    if not (on_stage := _on_stage.get()):
        return None
    on_stage(stage, None)
    return lambda share: on_stage(stage, share)


@contextmanager
def as_one_stage(stage: str) -> Iterator[None]:
    """The stages within it go unheard."""
    begin_stage(stage)
    with hearing_of_stages(None):
        yield
