"""Opens one fit's draws for ArviZ."""

import warnings
from pathlib import Path
from typing import Any

from nof1iv_cli.errors import InputError
from nof1iv_cli.results.records.fits import FitRecord
from nof1iv_cli.results.storage.loading import fit_records
from nof1iv_cli.results.storage.manifest import Manifest, file_hash
from nof1iv_cli.results.text.names import some_of


def every_fit(manifest: Manifest) -> list[FitRecord]:
    """Lists a run's fits, with the cross-checks last."""
    return [*fit_records(manifest, "fits"), *fit_records(manifest, "cross_checks")]


def _chosen(manifest: Manifest, name: str | None, participant: object) -> FitRecord:
    models = [fit for fit in fit_records(manifest, "fits") if not fit.is_comparator]
    if name is not None and participant is not None:
        raise InputError("Give draws a fit's name or a participant, and not both.")
    if name is not None:
        found = [fit for fit in every_fit(manifest) if fit.name == name]
        problem = f'No fit is named "{name}".'
    elif participant is not None:
        found = [fit for fit in models if fit.participant == str(participant)]
        problem = f'"{participant}" has no fit of their own.'
    else:
        is_alone = len({fit.participant for fit in models}) == 1
        found = [fit for fit in models if is_alone or fit.pooling == "meta"]
        found.sort(key=lambda fit: not (fit.shows_carryover and fit.converged))
        problem = "Nothing was pooled, so no fit is the headline. Give participant=, or a name."
    if not found:
        names = some_of([fit.name for fit in every_fit(manifest) if fit.draws], 10)
        raise InputError(f"{problem} The fits with draws are: {names}.")
    return found[0]


def opened(folder: Path, manifest: Manifest, name: str | None, participant: object) -> Any:
    fit = _chosen(manifest, name, participant)
    if not fit.draws:
        raise InputError(f"The fit {fit.name} has no draws. Its status is {fit.status}.")
    path = folder / fit.draws
    if file_hash(path) != manifest["files"][fit.draws]:
        raise InputError(f"{path} is missing, or has changed since these results were written.")
    import xarray as xr

    with warnings.catch_warnings():
        # Once a day, ArviZ 0.23 announces its next version.
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    with xr.open_datatree(path, engine="h5netcdf") as tree:
        tree.load()
    # From version 1, ArviZ works on the tree itself.
    return arviz.from_datatree(tree) if arviz.__version__.startswith("0.") else tree
