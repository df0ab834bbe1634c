"""What a run found, whether it has just ended or was loaded from a folder."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from nof1iv_cli.api import draws, saving
from nof1iv_cli.api.frames import Summarised, frame_of
from nof1iv_cli.api.inputs import Place
from nof1iv_cli.api.scratch import Scratch
from nof1iv_cli.config.analysis import RunConfig
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.load import load_config
from nof1iv_cli.config.study import PlanConfig, StudyConfig
from nof1iv_cli.errors import InputError
from nof1iv_cli.report.finding import finding
from nof1iv_cli.results import manifest as manifests
from nof1iv_cli.results import warnings
from nof1iv_cli.results.facts import Facts
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.stored import StoredFit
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
        self._beside: list[Results] = []
        # Read now, since a later run may replace the files.
        self.settings = load_config(folder / manifest["config"], self._schema)
        paths = {name: folder / f"{name}.csv" for name in manifests.tables_of(manifest)}
        self._contents = {name: path.read_bytes() for name, path in paths.items() if path.is_file()}

    def hold(self, scratch: Scratch, home: Path) -> None:
        """Keeps the temporary folder alive. `home` is where `save` writes by default."""
        self._scratch, self._home = scratch, home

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
            raise AttributeError(f"These results have no {name}. Their tables are: {held}.")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._contents]

    @property
    def converged(self) -> bool:
        """Whether every fit ended and converged: what --strict asks."""
        return not (self.manifest["failed"] or self.manifest["unconverged"])

    def save(self, folder: Place | None = None) -> Path:
        """Writes the results folder, report included. The default is `output.directory`."""
        target = self._home if folder is None else Path(folder).expanduser().absolute()
        for results in (*self._beside, self):
            self.notes += saving.save(
                results.folder, results.manifest, target, draw=results._scratch is not None
            )
        return target

    def _remarks(self) -> list[str]:
        counts = {"failed": "failed", "unconverged": "did not converge"}
        faults = [
            f"Warning: {counted(self.manifest[key], 'fit')} {fault}."
            for key, fault in counts.items()
            if self.manifest[key]
        ]
        found = [f"Warning: {warnings.sentence(warning)}" for warning in self.warnings]
        notes = [f"Note: {note}" for note in self.notes]
        return [*faults, *found, *notes, f"Tables: {', '.join(self._contents)}."]


def _foremost(table: "pd.DataFrame", estimand: str, columns: list[str]) -> "pd.DataFrame":
    """The overall rows of one estimand, or the participants' where nothing is pooled."""
    rows = table[table["estimand"] == estimand]
    if (rows["level"] == "overall").any():
        rows = rows[rows["level"] == "overall"]
    return rows[["participant", "model", "pooling", "confounding", *columns]]


_ODDS_RATIO = ["or_median", "or_lower", "or_upper", "p_or_gt_1"]
_DIFFERENCE = ["median", "lower", "upper", "p_positive"]


class FitResults(Results):
    command, _schema = "fit", FitConfig

    odds_ratios: "pd.DataFrame"
    effects: "pd.DataFrame"
    cross_check: "pd.DataFrame"
    risks: "pd.DataFrame"
    parameters: "pd.DataFrame"
    checks: "pd.DataFrame"
    instrument: "pd.DataFrame"
    periods: "pd.DataFrame"
    sensitivity: "pd.DataFrame"

    @property
    def fits(self) -> "pd.DataFrame":
        """A row for each fit, with its status and the name that `draws` takes."""
        import pandas as pd

        columns = ["name", "participant", "model", "comparator", "pooling", "status"]
        return pd.DataFrame(draws.every_fit(self.manifest), columns=columns)

    @cached_property
    def finding(self) -> str:
        """In words, as the command and the report give it."""
        if altered := manifests.altered_files(self.folder, self.manifest, manifests.is_no_draws):
            raise InputError(f"{self.folder}: {next(iter(altered.values()))}.")
        found = finding(Facts.of(StoredFit(self.folder, self.manifest)))
        return f"{found.headline} {found.gist}".strip()

    def draws(self, name: str | None = None, *, participant: object = None) -> Any:
        """A fit's draws, in memory, as the installed ArviZ's `from_netcdf` would give them.

        The default is the headline fit. `participant` chooses that person's own fit, and `name`
        any in `fits`.
        """
        return draws.opened(self.folder, self.manifest, name, participant)

    def _summary(self) -> "tuple[str, pd.DataFrame | None, list[str]]":
        labels, model = self.settings.output.labels, self.settings.model
        name, columns, what = "odds_ratios", _ODDS_RATIO, "odds ratio"
        if model.is_graded:
            name, columns, what = "effects", _DIFFERENCE, "difference in means"
        title = f"Effect of {labels.exposure} on {labels.outcome}: {what} (dd), with 95% interval"
        table = _foremost(self.tables[name], "dd", columns) if name in self.tables else None
        if table is not None and len(self.tables.get("cross_check", ())):
            import pandas as pd

            prefix = "difference_" if model.is_graded else ""
            robust = _foremost(self.cross_check, "dd", [prefix + column for column in columns])
            robust.columns = table.columns
            table = pd.concat([table, robust.assign(model=robust["model"] + ", cross-check")])
        try:
            in_words = [self.finding]
        except InputError as change:
            in_words = [f"Warning: {change}"]
        return title, table, [*in_words, *self._remarks()]


class SensitivityResults(Results):
    command, _schema = "sensitivity", FitConfig

    sensitivity: "pd.DataFrame"

    def _summary(self) -> "tuple[str, pd.DataFrame | None, list[str]]":
        assert isinstance(self.settings, FitConfig)
        estimand, table = self.settings.sensitivity.estimand, self.sensitivity
        is_graded = self.settings.model.is_graded
        columns = [f"difference_{name}" for name in _DIFFERENCE] if is_graded else _ODDS_RATIO
        telling = (table["setting"] == "baseline") | table["conclusion_changed"].fillna(False)
        rows = _foremost(table[telling], estimand, ["setting", "value", *columns, "conclusion"])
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
        estimand = "dd_difference" if self.settings.model.is_graded else "dd"
        rows = self.summary[self.summary["estimand"] == estimand]
        return f"Simulation study of {estimand}", rows[columns], self._remarks()


class PlanResults(Results):
    command, _schema = "plan", PlanConfig

    plan: "pd.DataFrame"

    def _summary(self) -> "tuple[str, pd.DataFrame | None, list[str]]":
        rates = list(self.plan.filter(regex="^false_positive(?!.*mcse)").columns)
        columns = ["design", "model", "power", "power_mcse", *rates, "recommended"]
        cautions = self.manifest.get("cautions", [])
        return "Power, by simulation", self.plan[columns], [*cautions, *self._remarks()]


_KINDS = {
    kind.command: kind for kind in (FitResults, SensitivityResults, StudyResults, PlanResults)
}


def results_of(folder: Path, manifest: Manifest) -> Results:
    return _KINDS[manifest["command"]](folder, manifest)
