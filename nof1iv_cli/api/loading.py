"""`load`: a results folder, as the object that its run returned."""

from pathlib import Path
from typing import Any

from nof1iv_cli import __version__
from nof1iv_cli.api.fit_results import FitResults
from nof1iv_cli.api.inputs import Place
from nof1iv_cli.api.results import results_of
from nof1iv_cli.errors import InputError
from nof1iv_cli.results.storage import manifest as manifests
from nof1iv_cli.results.storage.folder import Folder
from nof1iv_cli.results.storage.loading import are_in_step


def load(folder: Place, command: str | None = None) -> Any:
    """Load a results folder of any release, as the class that its command returns.

    Where `sensitivity` shares the folder with `fit`, the fit's results have its table too, and
    `command="sensitivity"` gives it alone.
    """
    path = Path(folder).expanduser().absolute()
    Folder(path, "fit").recover()
    found = manifests.read_all(path)
    chosen = [manifest for manifest in found if command in (None, manifest["command"])]
    if not chosen:
        held = " and ".join(manifest["command"] for manifest in found)
        raise InputError(f"{path} holds the results of {held}, and none of {command}.")
    results, *others = (results_of(path, manifest) for manifest in chosen)
    for other in others:
        if are_in_step(path, results.manifest, other.manifest):
            results.join(other)
        else:
            results.notes.append(
                f"The folder's {other.command} has other data, model or priors, and is left out."
            )
    for manifest in chosen:
        altered = manifests.altered_files(path, manifest, manifests.is_no_draws)
        results.notes += (f"{problem}." for problem in altered.values())
        is_older = manifest is chosen[0] and manifest["version"] != __version__
        if isinstance(results, FitResults) and results.outcomes:
            results.outcomes = {name: load(own.folder) for name, own in results.outcomes.items()}
        elif is_older and isinstance(results, FitResults) and not altered:
            results.conclude_afresh()
    return results
