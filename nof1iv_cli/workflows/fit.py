"""`fit`: every analysis that the config lists, into one results folder."""

import os
import shutil
from collections.abc import Iterator
from dataclasses import asdict
from functools import cached_property
from operator import itemgetter
from pathlib import Path
from typing import Any

from nof1iv_cli.model.instrument import diagnose
from nof1iv_cli.results import manifest as manifests
from nof1iv_cli.results import manuscript, periods
from nof1iv_cli.results.facts import Facts
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.stored import StoredFit
from nof1iv_cli.results.tables import KEYS, Row, write_table
from nof1iv_cli.results.tipping import conclusion
from nof1iv_cli.tasks.store import Store
from nof1iv_cli.workflows import real_data
from nof1iv_cli.workflows.analysis import methods
from nof1iv_cli.workflows.fit_task import CrossCheckTask, FitTask


def _link_or_copy(source: Path, target: Path) -> None:
    target.parent.mkdir(exist_ok=True)
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


def _judged(robust: list[Row], main: list[Row], graded: bool) -> Iterator[Row]:
    about = itemgetter(*KEYS, "estimand")
    concluded = {about(row): conclusion(row, graded) for row in main}
    for row in robust:
        found, before = conclusion(row, graded), concluded.get(about(row))
        yield row | {"conclusion": found, "conclusion_changed": before and found != before}


class FitWorkflow(real_data.RealDataWorkflow):
    command = "fit"
    tables = ("odds_ratios", "effects", "risks", "parameters", "checks", "instrument", "periods")

    @property
    def outputs(self) -> list[str]:
        report = ["report.html"] if self.config.output.report else []
        stored = (f"draws/{task.key}.nc" for task in self.tasks())
        crossed = ["cross_check.csv"] if self._cross_checks else []
        return [*super().outputs, *crossed, *manuscript.FILES, *report, *stored]

    def settings_that_matter(self) -> dict[str, Any]:
        settings = super().settings_that_matter()
        del settings["sensitivity"]
        return settings

    @cached_property
    def _fits(self) -> list[FitTask]:
        is_alone = len(self.dataset.trials) == 1
        listed = methods(self.config.model)
        if self.dataset.trials[0].exposure_column == "none":
            # As treated and per protocol would repeat intention to treat.
            listed = tuple(method for method in listed if method not in ("at", "pp"))
        return [FitTask(one, is_alone) for one in self.analyses(listed)]

    @cached_property
    def _cross_checks(self) -> list[FitTask]:
        model = self.config.model
        headline = (model.type[0], "meta" if "meta" in model.pooling else "none")
        return [
            CrossCheckTask(robust, task.is_alone)
            for task in (self._fits if model.cross_check else [])
            if (task.analysis.method, task.analysis.pooling) == headline
            and not task.analysis.lacks
            and (robust := task.analysis.cross_check())
        ]

    def tasks(self) -> Iterator[FitTask]:
        return (task for task in (*self._fits, *self._cross_checks) if not task.analysis.lacks)

    def _instrument(self) -> Iterator[Row]:
        trials = self.dataset.trials
        subjects = [("participant", trial.participant, (trial,)) for trial in trials]
        for level, who, group in [*subjects, *[("overall", "", trials)] * (len(trials) > 1)]:
            for quantity, value in diagnose(group).items():
                yield {"level": level, "participant": who, "quantity": quantity, "value": value}

    def _gather(
        self, tasks: list[FitTask], store: Store, stage: Path, tables: dict[str, list[Row]]
    ) -> list[Row]:
        """The tasks' manifest entries. Their rows are added to `tables`, and their draws staged."""
        entries: list[Row] = []
        for task in tasks:
            if lacks := task.analysis.lacks:
                note = f"Not estimated: there is {lacks} with a recorded outcome."
                entries.append(task.entry() | {"status": "no_data", "notes": [note]})
                continue
            record = store.record(task)
            entries.append(task.entry_in(record))
            if "draws" in entries[-1]:
                _link_or_copy(store.draws(task), stage / entries[-1]["draws"])
            for name, table in tables.items():
                table += record.get(name, [])
        return entries

    def write(self, store: Store, stage: Path) -> Manifest:
        tables: dict[str, list[Row]] = {name: [] for name in self.tables}
        fits = self._gather(self._fits, store, stage, tables)
        robust: dict[str, list[Row]] = {"cross_check": []}
        cross_checks = self._gather(self._cross_checks, store, stage, robust)
        if cross_checks:
            graded = self.config.model.is_graded
            tables["cross_check"] = list(
                _judged(robust["cross_check"], tables["odds_ratios"], graded)
            )
        trials = self.dataset.trials
        tables["periods"] += (row for trial in trials for row in periods.period_rows(trial))
        tables["instrument"] += self._instrument()
        for name, table in tables.items():
            write_table(stage, name, table)
        found = {**real_data.count_outcomes(fits), "basis": self.basis, "fits": fits}
        found["cross_checks"] = cross_checks
        if scale := trials[0].scale:
            found["scale"] = asdict(scale)
        facts = Facts(stage, found, self.config, self.dataset)
        manuscript.write(facts)
        return found | {"warnings": facts.warnings}

    def illustrate(self, stage: Path, manifest: Manifest) -> None:
        from nof1iv_cli.report.page import write_report

        # Through its JSON form, so that the report is the one that `nof1iv report` would build.
        write_report(StoredFit(stage, manifests.as_stored(manifest)), stage)
