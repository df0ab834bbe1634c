"""`check`: what a config and its data say, with no sampling."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from nof1iv_cli.api import inputs
from nof1iv_cli.api.frames import Summarised, warning_sentence
from nof1iv_cli.api.inputs import Config, Data
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.load import sections_of
from nof1iv_cli.data import describe
from nof1iv_cli.data.overview import PersonOverview, overview_of
from nof1iv_cli.data.trial import Trial
from nof1iv_cli.results.storage.writing import warning_entry
from nof1iv_cli.workflows.check import Examination, examine, schema_of

if TYPE_CHECKING:
    import pandas as pd


class Checked(Summarised):
    """A fit's config has `columns` and `participants`, and a study's or a plan's has `scenarios`.

    model:  what will be fitted, in words
    priors: those of the headline fit, in words
    outcomes: where the config has several, each one's own. The rest is then the first one's
    """

    def __init__(self, found: Examination) -> None:
        import pandas as pd

        self.settings, self.notes = found.config, list(found.notes)
        if found.protocol:
            self.notes.append(found.protocol.sentence)
        self.outcomes = {name: Checked(each) for name, each in found.outcomes.items()}
        first = next(iter(found.outcomes.values()), found)
        dataset = first.dataset
        self.warnings = list(map(warning_entry, first.warnings))
        self.model, self.priors = dict(first.model), dict(first.priors)
        self.columns = pd.DataFrame(
            describe.column_rows(dataset) if dataset else [], columns=["role", "column", "read_as"]
        )
        self.participants = pd.DataFrame(
            _figures(trial, found.is_blind) for trial in (dataset.trials if dataset else ())
        )
        self.scenarios = pd.DataFrame(design.given for design in found.designs)

    def _summary(self) -> "tuple[str, pd.DataFrame | None, list[str]]":
        model = [f"{name.capitalize()}: {value}." for name, value in self.model.items()]
        remarks = [*model, *self.notes, *map(warning_sentence, self.warnings)]
        return "What was read", self.scenarios if self.columns.empty else self.columns, remarks


def _figures(trial: Trial, is_blind: bool) -> dict[str, object]:
    person = overview_of(trial)
    figures: dict[str, object] = {"participant": person.participant}
    if person.calendar:
        figures |= person.calendar._asdict()
    figures |= {"days": person.events.whole, "events": person.events.part}
    if not is_blind:
        figures |= _by_arm(person, trial.arms)
    return figures | {f"modifier[{name}]": value for name, value in trial.modifiers.items()}


def _by_arm(person: PersonOverview, arms: Sequence[str]) -> dict[str, float]:
    if len(arms) == 2:
        figures = {"mean_on": person.means[1], "mean_off": person.means[0]}
    else:
        figures = {f"mean[{arm}]": mean for arm, mean in zip(arms, person.means, strict=True)}
    if person.compliance:
        figures |= {name: float(share) for name, share in person.compliance._asdict().items()}
    return figures


def check(
    config: Config = None,
    data: Data = None,
    *,
    overrides: Sequence[str] = (),
    unblind: bool = False,
) -> Checked:
    """Reads a config and its data. Arms that `data.schedule` gives are used only if `unblind`."""
    given = inputs.given(config, data, overrides)
    schema = schema_of(sections_of(given.source)) if data is None else FitConfig
    return Checked(examine(given.settings(schema), given.content, unblind=unblind))
