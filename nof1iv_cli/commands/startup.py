"""What makes a command start sooner. It changes the whole process, so the library does none."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType
from typing import Any

# arviz-stats imports these for its plots and densities, which takes a sixth of a short fit.
_SELDOM_USED = ("scipy.stats", "scipy.signal", "scipy.signal.windows", "scipy.interpolate")


@contextmanager
def importing() -> Iterator[None]:
    """Modules are never garbage, and scanning them for it takes a tenth of a short fit."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


class _Deferred:
    """Stands for a module's member, and imports the module when it is first used."""

    def __init__(self, module: str, name: str) -> None:
        self._module, self._name = module, name

    def _member(self) -> Any:
        return getattr(import_module(self._module), self._name)

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self._member()(*arguments, **options)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._member(), name)


class _DeferredModule(ModuleType):
    def __getattr__(self, name: str) -> _Deferred:
        if name.startswith("__"):
            raise AttributeError(name)
        return _Deferred(self.__name__, name)


def import_diagnostics_for_arrays_alone() -> None:
    """Where it finds xarray, arviz-stats loads that too, with pandas and Matplotlib."""
    # None is Python's own way to say that a module is not installed.
    stand_ins: dict[str, Any] = dict.fromkeys(("xarray", "arviz_base"))
    stand_ins |= {name: _DeferredModule(name) for name in _SELDOM_USED}
    stand_ins = {name: one for name, one in stand_ins.items() if name not in sys.modules}
    sys.modules.update(stand_ins)
    try:
        import_module("arviz_stats.base")
    except (RecursionError, TypeError):
        # A later version needs one of them at once, and is then imported in the usual way.
        pass
    finally:
        for name in stand_ins:
            del sys.modules[name]
