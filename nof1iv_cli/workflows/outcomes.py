"""`fit` of several outcomes: one FitWorkflow for each, and the tables that cover them all."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from nof1iv_cli.cells import header_key, quoted
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.outcomes import about, folder_of
from nof1iv_cli.data.analysed import as_files, stored_protocol
from nof1iv_cli.data.read import protocol_check
from nof1iv_cli.errors import InputError
from nof1iv_cli.results.storage import manifest as manifests
from nof1iv_cli.results.storage.manifest import Manifest
from nof1iv_cli.results.storage.outcomes import JOINT_TABLES, joint_table
from nof1iv_cli.results.storage.writing import source_entry
from nof1iv_cli.tasks.store import Store
from nof1iv_cli.tasks.task import Task
from nof1iv_cli.tasks.workflow import Workflow
from nof1iv_cli.workflows.fit import FitWorkflow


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


class OutcomesWorkflow(Workflow[FitConfig]):
    command = "fit"
    schema = FitConfig
    tables = JOINT_TABLES

    def __init__(self, config: FitConfig, content: bytes | None = None) -> None:
        """`content` stands in for the data file."""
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
        source = source_entry(next(iter(self._datasets.values())))
        return {**counts, **protocol, **source, "notes": notes, "warnings": warnings}

    def illustrate(self, stage: Path, manifest: Manifest) -> list[str]:
        from nof1iv_cli.report.writing import write_report

        return write_report(stage, manifest, stage)
