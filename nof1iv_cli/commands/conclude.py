"""How a run ends on the command line: its results are printed, and set the exit code."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from nof1iv_cli.api.results import Results
from nof1iv_cli.commands import terminal
from nof1iv_cli.commands.show import fit, plan, sensitivity, study
from nof1iv_cli.errors import CheckError, Nof1ivError
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.text import counted

_SHOW: dict[str, Callable[[Path, Manifest, Any], None]] = {
    "fit": fit.show,
    "sensitivity": sensitivity.show,
    "study": study.show,
    "plan": plan.show,
}


def conclude(results: Results, strict: bool) -> None:
    folder, manifest = results.folder, results.manifest
    _SHOW[results.command](folder, manifest, results.settings)
    terminal.line(f"Results are in {terminal.shell_path(folder)}")
    if "report.html" in manifest["files"]:
        terminal.line(f"The report is {terminal.shell_path(folder / 'report.html')}")
    failed, unconverged = manifest["failed"], manifest["unconverged"]
    if strict and (failed or unconverged):
        counts = {"failed": failed, "did not converge": unconverged}
        faults = [f"{counted(n, 'fit')} {fault}" for fault, n in counts.items() if n]
        raise CheckError(f"--strict: {' and '.join(faults)}.")
    # A cross-check that fails gets a warning, and changes no exit code.
    excused = sum(check["status"] == "failed" for check in manifest.get("cross_checks", []))
    if lost := manifest["tasks_failed"] - excused:
        raise Nof1ivError(
            f"{counted(lost, 'task')} failed. The others' results are "
            "written; running the command again retries only these."
        )
