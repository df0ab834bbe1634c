"""Causal effects from N-of-1 trials with imperfect compliance.

The names in `__all__` are the public interface: see docs/python.md. The modules are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from nof1iv_cli.errors import InputError, Nof1ivError

if TYPE_CHECKING:
    from nof1iv_cli.api.base import Results
    from nof1iv_cli.api.checking import Checked, check
    from nof1iv_cli.api.fit_results import FitResults
    from nof1iv_cli.api.loading import load
    from nof1iv_cli.api.results import (
        PlanResults,
        SensitivityResults,
        StudyResults,
    )
    from nof1iv_cli.api.runs import fit, plan, sensitivity, study
    from nof1iv_cli.api.scheduling import Scheduled, schedule
    from nof1iv_cli.api.simulating import simulate
    from nof1iv_cli.api.verifying import Verification, verify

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
        """Imported on first use, so that the command line starts without NumPy."""
        if name in __all__:
            parts = (
                "results",
                "loading",
                "checking",
                "scheduling",
                "simulating",
                "runs",
                "verifying",
            )
            for part in parts:
                if found := getattr(import_module(f"nof1iv_cli.api.{part}"), name, None):
                    return found
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
