"""`fit`: every analysis that the config lists, into one results folder."""

import csv
import io
import os
import shutil
import tempfile
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

from nof1iv_cli.cells import header_key, quoted
from nof1iv_cli.config.fit import FitConfig, about, folder_of
from nof1iv_cli.config.load import load_config
from nof1iv_cli.diary.analysed import (
    AnalysedData,
    as_files,
    read_analysed,
    reading_notes,
    stored_protocol,
)
from nof1iv_cli.diary.read import protocol_check, read_trials
from nof1iv_cli.errors import InputError, Nof1ivError
from nof1iv_cli.model.defaults import settled
from nof1iv_cli.model.problem import FAMILIES
from nof1iv_cli.report import pages
from nof1iv_cli.results import manifest as manifests
from nof1iv_cli.results.draws import compared
from nof1iv_cli.results.loading import basis_of, result_in
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.result import DERIVED_TABLES, derived_table, warning_entry
from nof1iv_cli.results.run import Trials
from nof1iv_cli.results.schema import KEYS, TABLES, Fields
from nof1iv_cli.runs.run import Run, Workflow
from nof1iv_cli.runs.tasks import Store, Task
from nof1iv_cli.text import for_spreadsheet
from nof1iv_cli.workflows.analysis import (
    META_USES_NUTS,
    Analysis,
    FitOutput,
    FitTask,
    Method,
    methods,
)


def analyses_of(run: Trials, methods: Sequence[Method]) -> Iterator[Analysis]:
    config = run.config
    for pooling, method in product(config.model.pooling, methods):
        for group in [run.trials] if pooling == "meta" else [(trial,) for trial in run.trials]:
            yield Analysis(group, method, pooling, config.model, config.priors, config.sampler)


def _could_be_the_headline(analysis: Analysis, run: Trials) -> bool:
    # The model with carryover may take the first model's place, where there is one fit of it.
    method, pooling = run.headline
    takes_over = analysis.method == "co" and (pooling == "meta" or not run.is_series)
    return analysis.pooling == pooling and (analysis.method == method or takes_over)


def fits_of(run: Trials) -> list[FitTask]:
    """Lists what `fit` fits: the models and comparators, and then the cross-checks."""
    listed = methods(run.model)
    if run.trials[0].exposure_column == "none":
        # As treated and per protocol would repeat intention to treat.
        listed = tuple(method for method in listed if method not in ("at", "pp"))
    analyses = list(analyses_of(run, listed))
    if run.model.cross_check:
        due = (one for one in analyses if _could_be_the_headline(one, run) and not one.lacks)
        analyses += [robust for one in due if (robust := one.cross_check())]
    return list(map(FitTask, analyses))


class RealDataWorkflow(Workflow[FitConfig]):
    """What `check`, `fit` and `sensitivity` share: the user's trials, read once."""

    schema = FitConfig

    def __init__(self, config: FitConfig, content: bytes | None = None) -> None:
        """Reads the data file, or `content` in its place."""
        # Stored data come with no source.
        self.source = None if config.data.description else read_trials(config, content)
        self.dataset = (
            AnalysedData.of(self.source, config) if self.source else read_analysed(config)
        )
        model = settled(config.model, config.priors, self.dataset.trials)
        config = config.model_copy(update={"model": model})
        super().__init__(config)
        self.trials = Trials(config=config, dataset=self.dataset)
        self.notes += reading_notes(self.source) if self.source else self.dataset.notes
        if self.dataset.protocol:
            self.notes.append(self.dataset.protocol.sentence)
        if config.sampler.algorithm == "importance" and "meta" in config.model.pooling:
            self.notes.append(META_USES_NUTS)
        if "meta" in config.model.pooling:
            FAMILIES[config.model.outcome].refuse_unpoolable(self.dataset.trials)

    @property
    @abstractmethod
    def fits(self) -> Sequence[FitTask]:
        """Lists every fit of the run, even those that have no data."""

    @cached_property
    def data(self) -> dict[str, bytes]:
        return as_files(self.config, {self.config.data.columns.outcome: self.dataset})

    @property
    def stored_notes(self) -> list[str]:
        """Gives the notes without what the reader quoted of unused columns and rows."""
        return [*self.dataset.notes, *self.notes[len(self.dataset.notes) :]]

    @cached_property
    def programs(self) -> set[str]:
        return {fit.analysis.program for fit in self.fits if not fit.analysis.lacks}

    def entries(self, outputs: Iterable[FitOutput]) -> Manifest:
        """Gives the manifest's entries on the data and on these fits."""
        fits = [output.fit for output in outputs]
        statuses = [fit["status"] for fit in fits]
        return {
            "notes": self.stored_notes,
            **_source_entry(self.dataset),
            **{status: statuses.count(status) for status in ("failed", "unconverged")},
            "fits": fits,
            "basis": basis_of(self.trials),
        }


def _source_entry(data: AnalysedData) -> Manifest:
    """Names the user's table. A schedule gets no hash, since that would give away a short one."""
    return {"source": {"name": data.source, "sha256": data.source_sha256}}


def _link_or_copy(source: Path, target: Path) -> None:
    target.parent.mkdir(exist_ok=True)
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


class FitWorkflow(RealDataWorkflow):
    command = "fit"

    def settings_that_matter(self) -> dict[str, Any]:
        settings = super().settings_that_matter()
        del settings["sensitivity"]
        return settings

    @cached_property
    def fits(self) -> list[FitTask]:
        return fits_of(self.trials)

    def tasks(self) -> Iterator[FitTask]:
        return (fit for fit in self.fits if not fit.analysis.lacks)

    @property
    def _estimated_tables(self) -> list[str]:
        applies = {
            **dict.fromkeys(("odds_ratios", "effects", "risks", "parameters", "checks"), True),
            "cross_check": self.fits[-1].analysis.is_cross_check,
            "variation": self.trials.headline.pooling == "meta",
            "subgroups": bool(self.config.model.modifiers),
            "arms": len(self.trials.pairs) > 1,
        }
        return [name for name, is_written in applies.items() if is_written]

    @property
    def outputs(self) -> list[str]:
        tables = (f"{name}.csv" for name in (*DERIVED_TABLES, *self._estimated_tables))
        report = ["report.html"] if self.config.output.report else []
        comparison = ["comparison.csv"] if len(self.config.model.type) > 1 else []
        stored = (f"draws/{task.key}.nc" for task in self.tasks())
        return [*tables, *comparison, *pages.TABLE_FILES, *report, *stored]

    def write(self, store: Store, stage: Path) -> Manifest:
        """Writes the estimates, loads them as any later reader will, and writes what follows."""
        main: dict[str, FitOutput] = {}
        cross_checks, records = [], defaultdict[str, list[Fields]](list)
        for fit in self.fits:
            output = fit.output_in(store)
            if "draws" in output.fit:
                _link_or_copy(store.draws(fit), stage / output.fit["draws"])
            if fit.analysis.is_cross_check:
                checked = main[fit.key.removeprefix("cross_check_")]
                records["cross_check"] += output.concluded(checked, self.trials.measure)
                cross_checks.append(output.fit)
                continue
            main[fit.key] = output
            for kind, own in output.records.items():
                records[kind] += own
        records["odds_ratios"] = records["effects"]
        by_subject = defaultdict(list)
        for scores in records["scores"]:
            by_subject[scores["level"], scores["participant"]].append(scores)
        records["comparison"] = [row for both in by_subject.values() for row in compared(both)]
        for name in (*self._estimated_tables, *(["comparison"] if records["comparison"] else [])):
            (stage / f"{name}.csv").write_bytes(TABLES[name].as_csv(records[name]))
        entries = self.entries(main.values()) | {"cross_checks": cross_checks}
        result = result_in(stage, self.provenance(store) | entries, self.trials)
        for name in DERIVED_TABLES:
            (stage / f"{name}.csv").write_bytes(derived_table(result, name))
        pages.write_tables(result, stage)
        if scale := result.trials[0].scale:
            entries["scale"] = asdict(scale)
        if protocol := self.dataset.protocol:
            entries["protocol"] = protocol.stored()
        return entries | {"warnings": list(map(warning_entry, result.warnings))}

    def illustrate(self, stage: Path, manifest: Manifest) -> list[str]:
        from nof1iv_cli.report.writing import write_report

        return write_report(stage, manifest, stage)


@contextmanager
def naming_the_outcome(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as refusal:
        raise InputError(f"For {about(name, str(refusal))}") from None


def refuse_other_roles(config: FitConfig, columns: Iterable[Mapping[str, str]]) -> None:
    """Refuses an outcome such as "time", which the others would take for their calendar."""
    names = {header_key(name): name for name in config.outcomes}
    for roles in columns:
        for role, column in roles.items():
            if role != "outcome" and (name := names.get(header_key(column))):
                raise InputError(
                    f"The column {quoted(name)} is listed under outcomes, and is also read as the "
                    f"{role}. Set data.columns.{role} to another column or to none, or rename it."
                )


def joint_notes(notes: Mapping[str, Sequence[str]]) -> Iterator[str]:
    """Yields each note once, with its outcomes' names unless it holds for all."""
    for note in dict.fromkeys(note for own in notes.values() for note in own):
        names = [name for name, own in notes.items() if note in own]
        yield note if len(names) == len(notes) else f"{', '.join(names)}: {note}"


def joint_table(table: str, folders: Mapping[str, Path]) -> bytes:
    """Stacks the outcomes' tables, cell for cell, with `outcome` after the keys."""
    columns = dict.fromkeys((*KEYS, "outcome"))
    lines: list[dict[str, str]] = []
    for name, folder in folders.items():
        with (folder / f"{table}.csv").open(encoding="utf-8", newline="") as file:
            reader = csv.DictReader(file)
            columns |= dict.fromkeys(reader.fieldnames or ())
            lines += (line | {"outcome": for_spreadsheet(name)} for line in reader)
    text = io.StringIO()
    writer = csv.DictWriter(text, list(columns), lineterminator="\n")
    writer.writeheader()
    writer.writerows(lines)
    return text.getvalue().encode()


class OutcomesWorkflow(Workflow[FitConfig]):
    """A FitWorkflow for each of several outcomes, and the tables that cover them all."""

    command = "fit"
    schema = FitConfig
    tables = ("findings", "effects")

    def __init__(self, config: FitConfig, content: bytes | None = None) -> None:
        super().__init__(config)
        self._fits: dict[str, FitWorkflow] = {}
        for name in config.outcomes:
            with naming_the_outcome(name):
                self._fits[name] = FitWorkflow(config.alone(name), content)
            # All are fitted to the same bytes, even if the file changes meanwhile.
            source = self._fits[name].source
            content = source.content if source else None
        self._datasets = {name: fit.dataset for name, fit in self._fits.items()}
        refuse_other_roles(config, (dataset.columns for dataset in self._datasets.values()))
        # Only the whole config shows an outcome that was dropped, or a change of the primary.
        self.protocol = protocol_check(config, source) if source else stored_protocol(config)
        self.notes += self._joined({name: fit.notes for name, fit in self._fits.items()})

    def _joined(self, notes: Mapping[str, Sequence[str]]) -> list[str]:
        """Joins the outcomes' notes, with the whole config's comparison with the protocol."""
        partial = {one.protocol.sentence for one in self._datasets.values() if one.protocol}
        own = {name: [note for note in notes[name] if note not in partial] for name in notes}
        return [*joint_notes(own), *([self.protocol.sentence] if self.protocol else [])]

    @property
    def outcomes(self) -> dict[str, FitWorkflow]:
        return self._fits

    @cached_property
    def data(self) -> dict[str, bytes]:
        return as_files(self.config, self._datasets, self.protocol)

    @cached_property
    def programs(self) -> set[str]:
        return {name for fit in self._fits.values() for name in fit.programs}

    @property
    def outputs(self) -> list[str]:
        return [*super().outputs, "report.html"] if self.config.output.report else super().outputs

    def settings_that_matter(self) -> dict[str, Any]:
        return {name: fit.settings_that_matter() for name, fit in self._fits.items()}

    def tasks(self) -> Iterator[Task]:
        """It has no tasks but those of its outcomes' runs."""
        return iter(())

    def write(self, store: Store, stage: Path) -> Manifest:
        """Joins the outcomes' tables, which are staged by now unless the outcome failed."""
        folders: dict[str, Path] = {}
        counts = {"failed": 0, "unconverged": 0}
        warnings = []
        for name in self._fits:
            folder = stage / folder_of(name)
            if own := manifests.read(folder / manifests.NAME):
                folders[name] = folder
                counts = {key: count + own[key] for key, count in counts.items()}
                warnings += [warning | {"outcome": name} for warning in own["warnings"]]
            else:
                counts["failed"] += 1
        for table in self.tables:
            (stage / f"{table}.csv").write_bytes(joint_table(table, folders))
        protocol = {"protocol": self.protocol.stored()} if self.protocol else {}
        notes = self._joined({name: fit.stored_notes for name, fit in self._fits.items()})
        source = _source_entry(next(iter(self._datasets.values())))
        return {**counts, **protocol, **source, "notes": notes, "warnings": warnings}

    def illustrate(self, stage: Path, manifest: Manifest) -> list[str]:
        from nof1iv_cli.report.writing import write_report

        return write_report(stage, manifest, stage)


_CONFIG = {
    "data": {"path": "made_up.csv"},
    "model": {"comparators": False, "cross_check": False},
    "sampler": {"chains": 2, "draws": 100, "retries": 0},
}
_DAYS = ("0000011111" * 2, "0100011011" * 2, "0010011010" * 2)


def fit_a_tiny_trial() -> None:
    """Makes the smallest whole fit, report included, so that `doctor` can try the installation."""
    rows = ["assignment,exposure,outcome", *map(",".join, zip(*_DAYS, strict=True))]
    workflow = FitWorkflow(load_config(_CONFIG, FitConfig), "\n".join(rows).encode())
    with tempfile.TemporaryDirectory(prefix="nof1iv-") as scratch:
        for fit in Run(workflow, Path(scratch)).do_all()["fits"]:
            if fit["status"] == "failed":
                raise Nof1ivError("; ".join(fit["faults"]))
