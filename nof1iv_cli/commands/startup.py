"""What makes a command start sooner. It changes the whole process, so the library does none."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module


@contextmanager
def importing() -> Iterator[None]:
    """Modules are never garbage, and scanning them for it takes a tenth of a short fit."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def import_diagnostics_for_arrays_alone() -> None:
    """Where it finds xarray, arviz-stats loads that too, with pandas and Matplotlib."""
    hidden = [name for name in ("xarray", "arviz_base") if name not in sys.modules]
    # Python's own way to say that a module is not installed.
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        import_module("arviz_stats.base")
    finally:
        for name in hidden:
            del sys.modules[name]
