"""`fit`: every analysis that the config lists, into one results folder."""

import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from nof1iv_cli.model.instrument import diagnose
from nof1iv_cli.results import manifest as manifests
from nof1iv_cli.results import manuscript, periods
from nof1iv_cli.results.facts import Facts
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.stored import StoredFit
from nof1iv_cli.results.tables import Row, write_table
from nof1iv_cli.tasks.store import Store
from nof1iv_cli.workflows import real_data
from nof1iv_cli.workflows.analysis import methods
from nof1iv_cli.workflows.fit_task import FitTask


def _link_or_copy(source: Path, target: Path) -> None:
    target.parent.mkdir(exist_ok=True)
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


class FitWorkflow(real_data.RealDataWorkflow):
    command = "fit"
    tables = ("odds_ratios", "risks", "parameters", "checks", "instrument", "periods")

    @property
    def outputs(self) -> list[str]:
        report = ["report.html"] if self.config.output.report else []
        stored = (f"draws/{task.key}.nc" for task in self.tasks())
        return [*super().outputs, *manuscript.FILES, *report, *stored]

    def settings_that_matter(self) -> dict[str, Any]:
        settings = super().settings_that_matter()
        del settings["sensitivity"]
        return settings

    def _every_fit(self) -> Iterator[FitTask]:
        is_alone = len(self.dataset.trials) == 1
        return (FitTask(one, is_alone) for one in self.analyses(methods(self.config.model)))

    def tasks(self) -> Iterator[FitTask]:
        return (task for task in self._every_fit() if not task.analysis.lacks)

    def _instrument(self) -> Iterator[Row]:
        trials = self.dataset.trials
        subjects = [("participant", trial.participant, (trial,)) for trial in trials]
        for level, who, group in [*subjects, *[("overall", "", trials)] * (len(trials) > 1)]:
            for quantity, value in diagnose(group).items():
                yield {"level": level, "participant": who, "quantity": quantity, "value": value}

    def write(self, store: Store, stage: Path) -> Manifest:
        tables: dict[str, list[Row]] = {name: [] for name in self.tables}
        fits: list[Row] = []
        for task in self._every_fit():
            if lacks := task.analysis.lacks:
                note = f"Not estimated: there is {lacks} with a recorded outcome."
                fits.append(task.entry() | {"status": "no_data", "notes": [note]})
                continue
            record = store.record(task)
            fits.append(task.entry_in(record))
            if "draws" in fits[-1]:
                _link_or_copy(store.draws(task), stage / fits[-1]["draws"])
            for name, table in tables.items():
                table += record.get(name, [])
        trials = self.dataset.trials
        tables["periods"] += (row for trial in trials for row in periods.period_rows(trial))
        tables["instrument"] += self._instrument()
        for name, table in tables.items():
            write_table(stage, name, table)
        found = {**real_data.count_outcomes(fits), "basis": self.basis, "fits": fits}
        facts = Facts(stage, found, self.config, self.dataset)
        manuscript.write(facts)
        return found | {"warnings": facts.warnings}

    def illustrate(self, stage: Path, manifest: Manifest) -> None:
        from nof1iv_cli.report.page import write_report

        # Through its JSON form, so that the report is the one that `nof1iv report` would build.
        write_report(StoredFit(stage, manifests.as_stored(manifest)), stage)
