"""`fit`: every analysis that the config lists, into one results folder."""

import os
import shutil
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from nof1iv_cli.report.tables import files as manuscript_tables
from nof1iv_cli.results.records.estimates import Summaries
from nof1iv_cli.results.records.fits import FitRecord
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.storage.manifest import Manifest
from nof1iv_cli.results.storage.writing import fit_tables, write_fit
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


def _gathered(tasks: list[FitTask], store: Store, stage: Path) -> tuple[list[FitRecord], Summaries]:
    """The tasks' draws are staged too."""
    records, summaries = [], Summaries()
    for task in tasks:
        output = task.output_in(store)
        records.append(output.record)
        summaries.extend(output.summaries)
        if output.record.draws:
            _link_or_copy(store.draws(task), stage / output.record.draws)
    return records, summaries


class FitWorkflow(real_data.RealDataWorkflow):
    command = "fit"
    # What `write` last wrote.
    result: FitResult | None = None

    @property
    def outputs(self) -> list[str]:
        tables = (f"{name}.csv" for name in fit_tables(self.trials, bool(self._cross_checks)))
        report = ["report.html"] if self.config.output.report else []
        stored = (f"draws/{task.key}.nc" for task in self.tasks())
        return [*tables, *manuscript_tables.FILES, *report, *stored]

    def settings_that_matter(self) -> dict[str, Any]:
        settings = super().settings_that_matter()
        del settings["sensitivity"]
        return settings

    @cached_property
    def _fits(self) -> list[FitTask]:
        listed = methods(self.config.model)
        if self.dataset.trials[0].exposure_column == "none":
            # As treated and per protocol would repeat intention to treat.
            listed = tuple(method for method in listed if method not in ("at", "pp"))
        return [FitTask(one) for one in self.analyses(listed)]

    @cached_property
    def _cross_checks(self) -> list[FitTask]:
        """Gives one for each fit that may turn out to be the headline."""
        first = self.trials.headline
        candidates = [first]
        if first.pooling == "meta" or not self.trials.is_series:
            candidates.append(first._replace(method="co"))
        return [
            CrossCheckTask(robust)
            for task in (self._fits if self.config.model.cross_check else [])
            if (task.analysis.method, task.analysis.pooling) in candidates
            and not task.analysis.lacks
            and (robust := task.analysis.cross_check())
        ]

    def tasks(self) -> Iterator[FitTask]:
        return (task for task in (*self._fits, *self._cross_checks) if not task.analysis.lacks)

    def _result(self, store: Store, stage: Path) -> FitResult:
        fits, found = _gathered(self._fits, store, stage)
        cross_checks, robust = _gathered(self._cross_checks, store, stage)
        return FitResult(
            config=self.config,
            dataset=self.dataset,
            folder=stage,
            provenance=self.provenance(store),
            fits=fits,
            effects=found.effects,
            parameters=found.parameters,
            checks=found.checks,
            variation=found.variation,
            subgroups=found.subgroups,
            arms=found.arms,
            cross_check_fits=cross_checks,
            cross_check_effects=robust.effects,
        )

    def write(self, store: Store, stage: Path) -> Manifest:
        self.result = self._result(store, stage)
        entries = write_fit(self.result, stage) | {"basis": self.basis}
        manuscript_tables.write(self.result, stage)
        return entries

    def illustrate(self, stage: Path, manifest: Manifest) -> list[str]:
        from nof1iv_cli.report.writing import write_report

        return write_report(stage, manifest, stage)
