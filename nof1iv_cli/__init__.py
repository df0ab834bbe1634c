"""Causal effects from N-of-1 trials with imperfect compliance.

The names in `__all__` are the public interface: see docs/python-and-r.md. The modules are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from nof1iv_cli.errors import InputError, Nof1ivError

if TYPE_CHECKING:
    from nof1iv_cli.api.functions import (
        Checked,
        Scheduled,
        Verification,
        check,
        fit,
        load,
        plan,
        schedule,
        sensitivity,
        simulate,
        study,
        verify,
    )
    from nof1iv_cli.api.results import (
        FitResults,
        PlanResults,
        Results,
        SensitivityResults,
        StudyResults,
    )

__version__ = "0.4.0"
__all__ = [
    "Checked",
    "FitResults",
    "InputError",
    "Nof1ivError",
    "PlanResults",
    "Results",
    "Scheduled",
    "SensitivityResults",
    "StudyResults",
    "Verification",
    "check",
    "fit",
    "load",
    "plan",
    "schedule",
    "sensitivity",
    "simulate",
    "study",
    "verify",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Imports a public name on first use, so that the command line starts without NumPy."""
        if name in __all__:
            part = "results" if name.endswith("Results") else "functions"
            return getattr(import_module(f"nof1iv_cli.api.{part}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
