"""How a run ends on the command line: its results are printed, and set the exit code."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from nof1iv_cli.api.base import Results
from nof1iv_cli.api.fit_results import FitResults
from nof1iv_cli.api.outcomes_results import OutcomesResults
from nof1iv_cli.api.results import SensitivityResults
from nof1iv_cli.cells import quoted
from nof1iv_cli.commands import terminal
from nof1iv_cli.commands.show import fit, fits, plan, sensitivity, study
from nof1iv_cli.errors import CheckError, Nof1ivError
from nof1iv_cli.report.outcomes import load_outcomes
from nof1iv_cli.results.storage.loading import fit_records
from nof1iv_cli.results.storage.manifest import Manifest
from nof1iv_cli.text import counted

_SIMULATED: dict[str, Callable[[Path, Manifest, Any], None]] = {
    "study": study.show,
    "plan": plan.show,
}


def _show(results: Results) -> None:
    folder, manifest = results.folder, results.manifest
    if isinstance(results, OutcomesResults):
        fit.show_several(load_outcomes(folder, manifest))
    elif isinstance(results, FitResults):
        fit.show(results.result)
        fits.warn_if_out_of_step(folder, manifest, "sensitivity")
    elif isinstance(results, SensitivityResults):
        sensitivity.show(results.result)
        fits.warn_if_out_of_step(folder, manifest, "fit")
    else:
        _SIMULATED[results.command](folder, manifest, results.settings)


def _lost(results: Results) -> list[str]:
    """What failed, in words. A cross-check that fails gets a warning, and changes no exit code."""
    if isinstance(results, OutcomesResults):
        whole = [f"The outcome {quoted(n)} failed: {why}." for n, why in results.failures.items()]
        each = results.outcomes.items()
        return whole + [f"For {quoted(name)}, {text}" for name, own in each for text in _lost(own)]
    checks = fit_records(results.manifest, "cross_checks")
    lost = results.manifest["tasks_failed"] - sum(check.status == "failed" for check in checks)
    return [f"{counted(lost, 'task')} failed."] if lost else []


def conclude(results: Results, strict: bool) -> None:
    folder, manifest = results.folder, results.manifest
    _show(results)
    terminal.line(f"Results are in {terminal.shell_path(folder)}")
    if "report.html" in manifest["files"]:
        terminal.line(f"The report is {terminal.shell_path(folder / 'report.html')}")
    failed, unconverged = manifest["failed"], manifest["unconverged"]
    if strict and (failed or unconverged):
        counts = {"failed": failed, "did not converge": unconverged}
        faults = [f"{counted(n, 'fit')} {fault}" for fault, n in counts.items() if n]
        raise CheckError(f"--strict: {' and '.join(faults)}.")
    if lost := _lost(results):
        raise Nof1ivError(
            f"{' '.join(lost)} The others' results are written; running the command again retries "
            "only these."
        )
