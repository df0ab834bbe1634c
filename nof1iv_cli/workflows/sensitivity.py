"""`sensitivity`: the same data under other priors and assumptions."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from nof1iv_cli.arrays import Floats
from nof1iv_cli.results import rows
from nof1iv_cli.results.direct_effect import in_units, within_person_sd
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.tables import Row, read_table, write_table
from nof1iv_cli.results.terms import Terms
from nof1iv_cli.results.tipping import conclusion
from nof1iv_cli.tasks.store import Store
from nof1iv_cli.tasks.task import Outcome
from nof1iv_cli.text import for_file_name
from nof1iv_cli.workflows import real_data
from nof1iv_cli.workflows.fit_task import FitTask
from nof1iv_cli.workflows.real_data import RealDataWorkflow
from nof1iv_cli.workflows.variants import Variant, variants


@dataclass(frozen=True, eq=False)
class VariantTask(FitTask):
    """It has the seed that `fit` would use, so it gives what `fit` would give."""

    label: str

    @property
    def key(self) -> str:
        return f"{super().key}-{for_file_name(self.label)}"

    def entry(self) -> Row:
        return super().entry() | {"variant": self.label}

    def _direct_effect(self, row: Row) -> Row:
        """In the outcome's units, for the people whom the row is about."""
        trials, model = self.analysis.trials, self.analysis.model
        own = [trial for trial in trials if trial.participant == row["participant"]]
        return in_units(own or trials, model.direct_effect, *self._scale)

    @cached_property
    def _scale(self) -> tuple[Floats, float | None]:
        """The outcome's levels, and its unit if it is continuous."""
        trials, model = self.analysis.trials, self.analysis.model
        if not model.is_graded:
            return np.array([0.0, 1.0]), None
        values = np.concatenate([trial.values for trial in trials])
        unit = 1 if self.analysis.priors.preset == "simulation" else within_person_sd(trials)
        return np.unique(values[~np.isnan(values)]), unit if model.outcome == "continuous" else None

    def run(self, threads: int) -> Outcome:
        problem, found, entry = self._infer(np.random.default_rng(self.seed), threads)
        table = list(rows.odds_ratio_rows(found.posterior, problem))
        if self.label == "baseline" or self.label.startswith("direct_effect="):
            table = [row | self._direct_effect(row) for row in table]
        return Outcome(self._record(entry, odds_ratios=table))


class SensitivityWorkflow(RealDataWorkflow):
    command = "sensitivity"
    tables = ("sensitivity",)

    def _families(self) -> Iterator[list[tuple[Variant, VariantTask]]]:
        """For each baseline, its variants. Those that change nothing share its task."""
        for baseline in self.analyses(self.config.model.type):
            yield [
                (
                    variant,
                    VariantTask(
                        variant.analysis,
                        is_alone=False,
                        label="baseline"
                        if variant.analysis is baseline
                        else f"{variant.setting}={variant.value}",
                    ),
                )
                for variant in variants(baseline, self.config.sensitivity)
            ]

    def tasks(self) -> Iterator[VariantTask]:
        for family in self._families():
            yield from {task.key: task for _, task in family}.values()

    def write(self, store: Store, stage: Path) -> Manifest:
        table = []
        for family in self._families():
            baseline: dict[tuple[str, ...], str] = {}
            for variant, task in family:
                for row in store.record(task).get("odds_ratios", []):
                    about, found = (
                        (row["level"], row["participant"], row["estimand"]),
                        conclusion(row, self.config.model.is_graded),
                    )
                    if variant.setting == "baseline":
                        baseline[about] = found
                    changed = found != baseline[about] if baseline else None
                    row |= {"setting": variant.setting, "value": variant.value}
                    table.append(row | {"conclusion": found, "conclusion_changed": changed})
        write_table(stage, "sensitivity", table)
        fits = [task.entry_in(store.record(task)) for task in self.tasks()]
        return {**real_data.count_outcomes(fits), "basis": self.basis, "fits": fits}

    def illustrate(self, stage: Path, manifest: Manifest) -> None:
        from nof1iv_cli.figures.sensitivity_plot import write_sensitivity_figures

        table, estimand = read_table(stage, "sensitivity"), self.config.sensitivity.estimand
        terms = Terms.of(self.config, self.dataset.trials, manifest["fits"])
        write_sensitivity_figures(table, estimand, terms, stage)
