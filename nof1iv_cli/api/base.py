"""What the results of every command share."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from nof1iv_cli.api import saving
from nof1iv_cli.api.frames import Summarised, frame_of, warning_sentence
from nof1iv_cli.api.inputs import Place
from nof1iv_cli.api.saving import Packed
from nof1iv_cli.api.session import Scratch
from nof1iv_cli.config.analysis import RunConfig
from nof1iv_cli.results.storage import manifest as manifests
from nof1iv_cli.results.storage.manifest import Manifest
from nof1iv_cli.results.storage.migrations import stored_config
from nof1iv_cli.text import counted

if TYPE_CHECKING:
    import pandas as pd


class Results(Summarised):
    """Each table is a pandas frame, named as its file.

    folder:   where the files are: a temporary folder, unless the run was loaded or given `out`
    manifest: manifest.json, as a dict
    warnings: each has a `kind`, a `title`, a `meaning` and its `participants`
    notes:    what the command would have printed as notes on reading and running
    """

    command: ClassVar[str]
    _schema: ClassVar[type[RunConfig]]

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self.folder, self.manifest = folder, manifests.as_stored(manifest)
        self.notes: list[str] = list(manifest["notes"])
        self.warnings: list[dict[str, Any]] = list(self.manifest.get("warnings", ()))
        self._scratch: Scratch | None = None
        self._home = folder
        self._saved: Path | None = None
        self._beside: list[Results] = []
        # Read now, since a later run may replace the files.
        self.settings = stored_config(folder, manifest, self._schema)
        paths = {name: folder / f"{name}.csv" for name in manifests.tables_of(manifest)}
        self._contents = {name: path.read_bytes() for name, path in paths.items() if path.is_file()}

    def hold(self, scratch: Scratch, home: Path) -> None:
        """Keeps the temporary folder alive. `home` is where `save` writes by default."""
        self._scratch, self._home = scratch, home

    def __getstate__(self) -> dict[str, Any]:
        """With the folder's files, so that a copy outlives the folder."""
        state = {name: value for name, value in vars(self).items() if name != "result"}
        return state | {
            "_scratch": Packed.of(self.folder, self.manifest, self._scratch is not None)
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._scratch = state["_scratch"].unpacked()
        if self._scratch:
            self.folder = self._scratch.path

    def join(self, other: "Results") -> None:
        """Takes on the tables of the other command that shares its folder."""
        self._beside.append(other)
        self._contents |= other._contents

    @cached_property
    def tables(self) -> "dict[str, pd.DataFrame]":
        """Every table, by its name."""
        return {name: frame_of(content) for name, content in self._contents.items()}

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> "pd.DataFrame":
            if name in vars(self).get("_contents", ()):
                return self.tables[name]
            held = ", ".join(vars(self).get("_contents", ()))
            text = f"These results have no {name}. Their tables are: {held}."
            raise AttributeError(f"{text} {self._advice_on_tables(name)}".strip())

    def _advice_on_tables(self, wanted: str) -> str:
        return ""

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._contents]

    @property
    def converged(self) -> bool:
        """Whether every fit ended and converged: what --strict asks."""
        return not (self.manifest["failed"] or self.manifest["unconverged"])

    def _target(self, folder: Place | None) -> Path:
        return self._home if folder is None else Path(folder).expanduser().absolute()

    def _outcome_folders(self) -> dict[str, tuple[Path, Manifest]]:
        return {}

    def save(self, folder: Place | None = None) -> Path:
        """Writes the results folder, report included. The default is `output.directory`."""
        target = self._target(folder)
        for results in (*self._beside, self):
            outcomes, draw = results._outcome_folders(), results._scratch is not None
            self.notes += saving.save(results.folder, results.manifest, outcomes, target, draw)
        self._saved = target
        return target

    def _remarks(self) -> list[str]:
        counts = {"failed": "failed", "unconverged": "did not converge"}
        faults = [
            f"Warning: {counted(self.manifest[key], 'fit')} {fault}."
            for key, fault in counts.items()
            if self.manifest[key]
        ]
        found = [f"Warning: {warning_sentence(warning)}" for warning in self.warnings]
        notes = [f"Note: {note}" for note in self.notes]
        return [*faults, *found, *notes, f"Tables: {', '.join(self._contents)}."]
