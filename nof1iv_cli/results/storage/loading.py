"""A results folder of any release, as a typed result."""

import csv
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Literal

from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.load import load_stored_config
from nof1iv_cli.data.read import read_trials
from nof1iv_cli.errors import InputError
from nof1iv_cli.results.records.fits import FitRecord
from nof1iv_cli.results.records.run import FittedTrials, Provenance, Trials
from nof1iv_cli.results.result import FitResult, SensitivityResult
from nof1iv_cli.results.storage import manifest as manifests
from nof1iv_cli.results.storage.basis import basis_settings, data_hashes
from nof1iv_cli.results.storage.folder import published_place
from nof1iv_cli.results.storage.manifest import Manifest
from nof1iv_cli.results.storage.reading import Reader
from nof1iv_cli.results.storage.tables import Row, read_table

Section = Literal["fits", "cross_checks"]


def stored_trials(folder: Path, manifest: Manifest) -> Trials:
    config = load_stored_config(folder / manifest["config"], FitConfig)
    return Trials(config=config, dataset=read_trials(config))


def _provenance(manifest: Manifest) -> Provenance:
    return Provenance(
        version=manifest["version"],
        libraries=manifest["versions"],
        python=manifest["platform"]["python"],
        notes=manifest["notes"],
        data_hashes=data_hashes(manifest),
    )


def _table(folder: Path, manifest: Manifest, name: str) -> list[Row]:
    """A user's own file may bear the name of a table that the run did not write."""
    if "files" in manifest:
        is_written = f"{name}.csv" in manifest["files"]
    else:
        # The run is not yet published, and the folder holds nothing else.
        is_written = (folder / f"{name}.csv").is_file()
    return read_table(folder, name) if is_written else []


def fit_records(manifest: Manifest, section: Section) -> list[FitRecord]:
    return [FitRecord.model_validate(entry) for entry in manifest.get(section, ())]


def _fits(manifest: Manifest, section: Section, run: Trials) -> list[FitRecord]:
    fits = fit_records(manifest, section)
    if run.measure == "odds_ratio":
        return fits
    # Release 0.2.0 held an odds ratio against its prior, where that was not the headline.
    withdrawn = {"narrowing": None, "power_scaling": None}
    return [fit if fit.prior_headline else fit.model_copy(update=withdrawn) for fit in fits]


@contextmanager
def _explaining_damage(folder: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, KeyError, TypeError, ValueError, AttributeError, csv.Error) as failure:
        raise InputError(
            f"{folder}: a table or the manifest is missing, or is not as nof1iv wrote it "
            f"({type(failure).__name__}: {str(failure).splitlines()[0]}). To see which, run "
            "nof1iv verify on the folder."
        ) from failure


def _manifest_of(folder: Path, command: str) -> Manifest:
    found = {manifest["command"]: manifest for manifest in manifests.read_all(folder)}
    if command not in found:
        raise InputError(
            f"{folder} holds the results of {' and '.join(found)}, and none of {command}."
        )
    return found[command]


def load_fit(folder: Path, manifest: Manifest | None = None) -> FitResult:
    manifest = manifest or _manifest_of(folder, "fit")
    run = stored_trials(folder, manifest)
    reader = Reader(partial(_table, folder, manifest), run.pairs[0])
    labelled = [name for name, value in run.trials[0].modifiers.items() if isinstance(value, str)]
    with _explaining_damage(folder):
        return FitResult(
            config=run.config,
            dataset=run.dataset,
            misreading=run.misreading,
            folder=folder,
            provenance=_provenance(manifest),
            fits=_fits(manifest, "fits", run),
            effects=list(reader.effects()),
            parameters=list(reader.parameters()),
            checks=list(reader.checks()),
            variation=list(reader.variation()),
            subgroups=list(reader.subgroups(labelled)),
            arms=list(reader.arms()),
            cross_check_fits=_fits(manifest, "cross_checks", run),
            cross_check_effects=list(reader.cross_check_effects()),
        )


def load_sensitivity(folder: Path, manifest: Manifest | None = None) -> SensitivityResult:
    manifest = manifest or _manifest_of(folder, "sensitivity")
    run = stored_trials(folder, manifest)
    with _explaining_damage(folder):
        return SensitivityResult(
            config=run.config,
            dataset=run.dataset,
            misreading=run.misreading,
            folder=folder,
            provenance=_provenance(manifest),
            fits=_fits(manifest, "fits", run),
            refits=list(Reader(partial(_table, folder, manifest), run.pairs[0]).refits()),
        )


def _share_a_basis(one: FittedTrials, other: FittedTrials) -> bool:
    has_same_data = list(one.provenance.data_hashes) == list(other.provenance.data_hashes)
    return has_same_data and basis_settings(one.config) == basis_settings(other.config)


def sensitivity_beside(fit: FitResult) -> SensitivityResult | Literal["absent", "stale"]:
    """Stale if it is of other data, another model or other priors, or was edited."""
    folder = published_place(fit.folder)
    manifest = manifests.read(manifests.path_of(folder, "sensitivity"))
    if not manifest:
        return "absent"
    needed = {"sensitivity.csv", *manifest["inputs"]}
    if manifests.altered_files(folder, manifest, needed.__contains__):
        return "stale"
    try:
        found = load_sensitivity(folder, manifest)
    except InputError:
        return "stale"
    return found if _share_a_basis(fit, found) else "stale"
