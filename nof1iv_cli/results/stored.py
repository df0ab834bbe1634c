"""A results folder of `fit`, opened from its own contents alone."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.load import load_config
from nof1iv_cli.data.read import Dataset
from nof1iv_cli.data.stored import read_stored
from nof1iv_cli.data.trial import Trial
from nof1iv_cli.errors import InputError
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.tables import Row, read_table


@dataclass(frozen=True, eq=False)
class StoredFit:
    folder: Path
    manifest: Manifest

    @cached_property
    def config(self) -> FitConfig:
        return load_config(self.folder / self.manifest["config"], FitConfig)

    @cached_property
    def as_read(self) -> tuple[Dataset, str | None]:
        """With a warning, if this version would read the data otherwise."""
        return read_stored(self.config)

    @property
    def trials(self) -> tuple[Trial, ...]:
        return self.as_read[0].trials

    def table(self, name: str) -> list[Row]:
        return read_table(self.folder, name)


def basis_settings(config: FitConfig) -> str:
    """What `fit` and `sensitivity` must share, with the data, if one is to speak for the other."""
    return config.model_dump_json(
        include={"data", "model", "priors"},
        exclude={"data": {"path"}, "model": {"comparators", "cross_check"}},
    )


def are_in_step(folder: Path, one: Manifest, other: Manifest) -> bool:
    """Whether a folder's `fit` and `sensitivity` have the same data, model and priors."""
    if one["basis"] == other["basis"]:
        return True

    # Versions hash different keys, so their stored configs are read afresh.
    def basis(manifest: Manifest) -> tuple[str, list[str]]:
        data = [found for name, found in manifest["inputs"].items() if name != manifest["config"]]
        return basis_settings(StoredFit(folder, manifest).config), data

    try:
        return one["versions"] != other["versions"] and basis(one) == basis(other)
    except InputError:
        return False
