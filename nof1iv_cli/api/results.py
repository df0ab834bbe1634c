"""What a run found, whether it has just ended or was loaded from a folder."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from nof1iv_cli.api import presenting
from nof1iv_cli.api.base import Results
from nof1iv_cli.api.fit_results import HEADLINES, FitResults, foremost
from nof1iv_cli.api.outcomes_results import OutcomesResults
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.study import PlanConfig, StudyConfig
from nof1iv_cli.results.records.run import FittedTrials
from nof1iv_cli.results.result import SensitivityResult
from nof1iv_cli.results.storage.loading import load_sensitivity
from nof1iv_cli.results.storage.manifest import Manifest
from nof1iv_cli.results.storage.outcomes import entries_of
from nof1iv_cli.simulation.replicates import Quantity

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class SensitivityResults(Results):
    command, _schema = "sensitivity", FitConfig

    sensitivity: "pd.DataFrame"

    @cached_property
    def result(self) -> SensitivityResult:
        """What the terminal and the figures are made from. It is not public."""
        return load_sensitivity(self.folder, self.manifest)

    def plot(self, name: str = "sensitivity") -> "Figure":
        """A figure, by the name of its file, for Matplotlib."""
        from nof1iv_cli.figures import effects

        return presenting.figure(name, lambda _: effects.sensitivity(self.result))

    def _summary(self) -> "tuple[str, pd.DataFrame | None, list[str]]":
        assert isinstance(self.settings, FitConfig)
        estimand, table = self.settings.sensitivity.estimand, self.sensitivity
        *_, columns = HEADLINES[self.settings.model.family.effect_measure]
        telling = (table["setting"] == "baseline") | table["conclusion_changed"].fillna(False)
        rows = foremost(table[telling], estimand, ["setting", "value", *columns, "conclusion"])
        title = f"Sensitivity of {estimand}: the baseline, and each refit that concludes otherwise"
        return title, rows, self._remarks()


class StudyResults(Results):
    command, _schema = "study", StudyConfig

    summary: "pd.DataFrame"
    replicates: "pd.DataFrame"
    findings: "pd.DataFrame"
    predictive: "pd.DataFrame"

    def _summary(self) -> "tuple[str, pd.DataFrame | None, list[str]]":
        columns = ["scenario", "model", "prior", "truth", "mean", "coverage", "coverage_mcse"]
        dd = Quantity("dd", self.settings.model.family.effect_measure)
        names = [dd.name, dd._replace(of_population=True).name]
        rows = self.summary[self.summary["estimand"].isin(names)]
        if (rows["estimand"] != dd.name).any():
            columns.insert(3, "estimand")
        if "arm" in rows and rows["arm"].nunique() > 1:
            columns[1:1] = ["arm", "against"]
        return f"Simulation study of {dd.name}", rows[columns], self._remarks()


class PlanResults(Results):
    command, _schema = "plan", PlanConfig

    plan: "pd.DataFrame"

    def _summary(self) -> "tuple[str, pd.DataFrame | None, list[str]]":
        rates = self.plan.filter(regex="^(power|false_positive_rate)(_shown)?$").columns
        columns = ["design", "model", *rates, "false_positives_high", "recommended"]
        # An older folder lacks some.
        columns = [name for name in columns if name in self.plan]
        cautions = self.manifest.get("cautions", [])
        return "Power, by simulation", self.plan[columns], [*cautions, *self._remarks()]


_KINDS = {
    kind.command: kind for kind in (FitResults, SensitivityResults, StudyResults, PlanResults)
}


def results_of(folder: Path, manifest: Manifest, result: FittedTrials | None = None) -> Results:
    """`result` is the run's own, which spares reading it back."""
    kind = OutcomesResults if entries_of(manifest) else _KINDS[manifest["command"]]
    results = kind(folder, manifest)
    if result:
        vars(results)["result"] = replace(result, folder=folder)
    return results
