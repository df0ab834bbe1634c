"""`check`: what a config and its data say, with no sampling."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from nof1iv_cli.api import inputs
from nof1iv_cli.api.frames import Summarised
from nof1iv_cli.api.inputs import Config, Data
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.load import sections_of
from nof1iv_cli.data import describe
from nof1iv_cli.results import warnings
from nof1iv_cli.workflows.check import Findings, examine, schema_of

if TYPE_CHECKING:
    import pandas as pd


class Checked(Summarised):
    """A fit's config has `columns` and `participants`, and a study's or a plan's has `scenarios`.

    model:  what will be fitted, in words
    priors: those of the headline fit, in words
    """

    def __init__(self, found: Findings) -> None:
        import pandas as pd

        dataset = found.dataset
        self.settings, self.notes, self.warnings = found.config, found.notes, found.warnings
        self.model, self.priors = dict(found.model), dict(found.priors)
        self.columns = pd.DataFrame(
            describe.column_rows(dataset) if dataset else [], columns=["role", "column", "read_as"]
        )
        self.participants = pd.DataFrame(
            map(describe.figures_of, dataset.trials if dataset else ())
        )
        self.scenarios = pd.DataFrame(found.scenarios)

    def _summary(self) -> "tuple[str, pd.DataFrame | None, list[str]]":
        model = [f"{name.capitalize()}: {value}." for name, value in self.model.items()]
        remarks = [*model, *self.notes, *map(warnings.sentence, self.warnings)]
        return "What was read", self.scenarios if self.columns.empty else self.columns, remarks


def check(config: Config = None, data: Data = None, *, overrides: Sequence[str] = ()) -> Checked:
    given = inputs.given(config, data, overrides)
    schema = schema_of(sections_of(given.source)) if data is None else FitConfig
    return Checked(examine(given.settings(schema), given.content))
