"""A results folder of `fit`, opened from its own contents alone."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.load import load_config
from nof1iv_cli.data.read import read_data
from nof1iv_cli.data.trial import Trial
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
    def trials(self) -> tuple[Trial, ...]:
        return read_data(self.config.data, self.config.model).trials

    def table(self, name: str) -> list[Row]:
        return read_table(self.folder, name)
