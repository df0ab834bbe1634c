"""`check`: what a config and its data say, with no sampling."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from nof1iv_cli.api import inputs
from nof1iv_cli.api.frames import Summarised
from nof1iv_cli.api.inputs import Config, Data
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.data import describe
from nof1iv_cli.data.read import Dataset, read_trials
from nof1iv_cli.results import warnings

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Checked(Summarised):
    settings: FitConfig
    dataset: Dataset

    @property
    def notes(self) -> list[str]:
        return list(self.dataset.notes)

    @property
    def warnings(self) -> list[dict[str, Any]]:
        trials = self.dataset.trials
        return warnings.gather(list(warnings.in_data(trials)), len(trials))

    @property
    def columns(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(
            describe.column_rows(self.dataset), columns=["role", "column", "read_as"]
        )

    def _summary(self) -> "tuple[str, pd.DataFrame | None, list[str]]":
        return "What was read", self.columns, self.notes


def check(config: Config = None, data: Data = None, *, overrides: Sequence[str] = ()) -> Checked:
    given = inputs.given(config, data, overrides)
    settings = given.settings(FitConfig)
    return Checked(settings, read_trials(settings, given.content))
