"""The results that the Python functions give."""

import shutil
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path, PurePosixPath
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn

from nof1iv_cli.api.inputs import (
    Place,
    Progress,
    Scratch,
    Summarised,
    as_in_the_command,
    frame_of,
    warning_sentence,
)
from nof1iv_cli.cells import quoted
from nof1iv_cli.config.analysis import RunConfig
from nof1iv_cli.config.fit import FitConfig, folder_of
from nof1iv_cli.config.study import PlanConfig, StudyConfig
from nof1iv_cli.errors import InputError
from nof1iv_cli.report.finding import in_brief
from nof1iv_cli.results import manifest as manifests
from nof1iv_cli.results.folder import Folder, explaining_disk_errors, portable_config, stage_inputs
from nof1iv_cli.results.loading import (
    ReadDifferently,
    fit_records,
    load_fit,
    stored_config,
)
from nof1iv_cli.results.manifest import Manifest, entries_of, failures_of, file_hash, written
from nof1iv_cli.results.records import Caution, FitRecord
from nof1iv_cli.results.result import FitResult, derived_table, warning_entry
from nof1iv_cli.results.run import FitEstimates
from nof1iv_cli.results.words import MEASURES, some_of
from nof1iv_cli.simulation.planning import estimand_name
from nof1iv_cli.text import counted

# Figures and reports on request. Matplotlib is imported only then.

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from nof1iv_cli.report.figures.style import Picture


def figure(name: str, pictures: "Callable[[str | None], Iterable[Picture]]") -> "Figure":
    """Draws the figure of that name, or else the first whose name goes on from it.

    `pictures` gives at least those that could have a name, and all of them for None.
    """
    if found := [one for one in pictures(name) if f"{one.name}-".startswith(f"{name}-")]:
        return min(found, key=lambda one: one.name != name).figure()
    offered = ", ".join(picture.name for picture in pictures(None)) or "none"
    raise InputError(f"These results have no figure {quoted(name)}. They have: {offered}.")


@as_in_the_command()
def report(folder: Path, participants: bool, docx: bool) -> list[str]:
    """Gives the notes on what it did."""
    from nof1iv_cli.report.writing import rebuild

    listener = Progress()
    rebuild(folder, participants, docx, listener)
    return listener.notes


# Copies results: into a user's folder, under the rules of a rerun, or into memory for a pickle.


def _stage(source: Path, manifest: Manifest, folder: Folder, stage: Path, draw: bool) -> None:
    from nof1iv_cli.workflows.collect import workflow_of, workflow_type

    if altered := manifests.altered_files(source, manifest):
        raise InputError(f"{source}: {next(iter(altered.values()))}, so nothing was saved.")
    kind = workflow_type(manifest["command"])
    config = stored_config(source, manifest, kind.schema)
    data = [name for name in manifest["inputs"] if name != manifest["config"]]
    results = [name for name in manifest["files"] if name not in manifest["inputs"]]

    def config_for(home: str, data_names: Sequence[str]) -> bytes:
        # An earlier release's config stays as it was written, unless the data must be renamed.
        if list(data_names) == data or not isinstance(config, FitConfig):
            return (source / str(manifest["config"])).read_bytes()
        return portable_config(config, home, data_names, config.data.files)

    for name in results:
        (stage / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source / name, stage / name)
    contents = {PurePosixPath(name).name: (source / name).read_bytes() for name in data}
    saved = manifest | stage_inputs(
        folder, stage, contents, config_for, [source / name for name in data]
    )
    if draw and config.output.report:
        for note in workflow_of(kind.command, config).illustrate(stage, saved):
            folder.listener.note(note)
    folder.seal(stage, saved)


@as_in_the_command()
def save(
    source: Path,
    manifest: Manifest,
    outcomes: Mapping[str, tuple[Path, Manifest]],
    target: Path,
    draw: bool,
) -> list[str]:
    """Saves the results with their outcomes' own, and returns the notes on what it did.

    With `draw`, the report or figures are still to be made.
    """
    listener = Progress()
    folder = Folder(target, manifest["command"], listener)
    folder.recover()
    folder.check_room(name for name in manifest["files"] if name not in manifest["inputs"])
    with explaining_disk_errors(target), folder.locked(), folder.replacing() as stage:
        for name, own in outcomes.items():
            _stage(*own, folder.outcome(folder_of(name)), stage / folder_of(name), draw)
        _stage(source, manifest, folder, stage, draw)
    return listener.notes


@dataclass(frozen=True)
class Packed:
    """A results folder's files in memory, so that results can be pickled and copied."""

    folder: Path
    manifest: Manifest
    is_temporary: bool
    # The content and the permissions of each, by its name.
    files: dict[str, tuple[bytes, int]]

    @classmethod
    def of(cls, folder: Path, manifest: Manifest, is_temporary: bool) -> "Packed":
        paths = {name: folder / name for name in (*manifest["inputs"], *manifest["files"])}
        files = {
            name: (path.read_bytes(), path.stat().st_mode)
            for name, path in paths.items()
            if path.is_file()
        }
        return cls(folder, manifest, is_temporary, files)

    def unpacked(self) -> Scratch | None:
        """Writes the files to a temporary folder, unless the user's own is still as it was."""
        if not (self.is_temporary or manifests.altered_files(self.folder, self.manifest)):
            return None
        scratch = Scratch()
        for name, (content, mode) in self.files.items():
            (scratch.path / name).parent.mkdir(parents=True, exist_ok=True)
            (scratch.path / name).write_bytes(content)
            (scratch.path / name).chmod(mode)
        manifests.write(manifests.path_of(scratch.path, self.manifest["command"]), self.manifest)
        return scratch


# Opens one fit's draws for ArviZ.


def every_fit(manifest: Manifest) -> list[FitRecord]:
    """Lists a run's fits, with the cross-checks last."""
    return [*fit_records(manifest, "fits"), *fit_records(manifest, "cross_checks")]


def _chosen(manifest: Manifest, name: str | None, participant: object) -> FitRecord:
    models = [fit for fit in fit_records(manifest, "fits") if not fit.is_comparator]
    if name is not None and participant is not None:
        raise InputError("Give draws a fit's name or a participant, and not both.")
    if name is not None:
        found = [fit for fit in every_fit(manifest) if fit.name == name]
        problem = f'No fit is named "{name}".'
    elif participant is not None:
        found = [fit for fit in models if fit.participant == str(participant)]
        problem = f'"{participant}" has no fit of their own.'
    else:
        is_alone = len({fit.participant for fit in models}) == 1
        found = [fit for fit in models if is_alone or fit.pooling == "meta"]
        found.sort(key=lambda fit: not (fit.shows_carryover and fit.converged))
        problem = "Nothing was pooled, so no fit is the headline. Give participant=, or a name."
    if not found:
        names = some_of([fit.name for fit in every_fit(manifest) if fit.draws], 10)
        raise InputError(f"{problem} The fits with draws are: {names}.")
    return found[0]


def opened(folder: Path, manifest: Manifest, name: str | None, participant: object) -> Any:
    fit = _chosen(manifest, name, participant)
    if not fit.draws:
        raise InputError(f"The fit {fit.name} has no draws. Its status is {fit.status}.")
    path = folder / fit.draws
    if file_hash(path) != manifest["files"][fit.draws]:
        raise InputError(f"{path} is missing, or has changed since these results were written.")
    import xarray as xr

    with warnings.catch_warnings():
        # Once a day, ArviZ 0.23 announces its next version.
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    with xr.open_datatree(path, engine="h5netcdf") as tree:
        tree.load()
    # From version 1, ArviZ works on the tree itself.
    return arviz.from_datatree(tree) if arviz.__version__.startswith("0.") else tree


# What the results of every command share.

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
            self.notes += save(results.folder, results.manifest, outcomes, target, draw)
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


# The results of `fit`, for one outcome.

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def foremost(table: "pd.DataFrame", estimand: str, columns: list[str]) -> "pd.DataFrame":
    """A series' rows of one estimand, or the participants' where nothing is pooled."""
    rows = table[table["estimand"] == estimand]
    for level in ("population", "overall"):
        if (rows["level"] == level).any():
            rows = rows[rows["level"] == level]
    arms = ["arm", "against"] if "arm" in rows and rows["arm"].nunique() > 1 else []
    return rows[["participant", "model", "pooling", *arms, "confounding", *columns]]


_ODDS_RATIO = ["or_median", "or_lower", "or_upper", "p_or_gt_1"]
_DIFFERENCE = ["median", "lower", "upper", "p_positive"]
_RATIO = ["ratio_median", "ratio_lower", "ratio_upper"]
# By the headline's measure: its table and columns in a fit, and its columns in a refit's table.
HEADLINES = {
    "odds_ratio": ("odds_ratios", _ODDS_RATIO, _ODDS_RATIO),
    "difference": ("effects", _DIFFERENCE, [f"difference_{name}" for name in _DIFFERENCE]),
    "ratio": ("effects", _RATIO, _RATIO),
}


class FitResults(Results):
    command, _schema = "fit", FitConfig

    # Only a fit of several outcomes has any.
    outcomes: "Mapping[str, FitResults]" = MappingProxyType({})

    findings: "pd.DataFrame"
    design_based: "pd.DataFrame"
    variation: "pd.DataFrame"
    subgroups: "pd.DataFrame"
    arms: "pd.DataFrame"
    odds_ratios: "pd.DataFrame"
    effects: "pd.DataFrame"
    cross_check: "pd.DataFrame"
    risks: "pd.DataFrame"
    parameters: "pd.DataFrame"
    checks: "pd.DataFrame"
    instrument: "pd.DataFrame"
    periods: "pd.DataFrame"
    sensitivity: "pd.DataFrame"

    @cached_property
    def result(self) -> FitResult:
        """What the terminal and the report are made from. It is not public."""
        if altered := manifests.altered_files(self.folder, self.manifest, manifests.is_no_draws):
            raise InputError(f"{self.folder}: {next(iter(altered.values()))}.")
        return load_fit(self.folder, self.manifest)

    def conclude_afresh(self) -> None:
        """For another release's folder: today's warnings, and the verdict that it may lack."""
        try:
            self.warnings = list(map(warning_entry, self.result.warnings))
        except ReadDifferently as fault:
            caution = Caution(fault.kind, fault.title, "", str(fault), (), overall=True)
            self.warnings.insert(0, warning_entry(caution))
            return
        for name in ("findings", "design_based"):
            self._contents.setdefault(name, derived_table(self.result, name))

    @property
    def fits(self) -> "pd.DataFrame":
        """A row for each fit, with its status and the name that `draws` takes."""
        import pandas as pd

        columns = ["name", "participant", "model", "comparator", "pooling", "status"]
        return pd.DataFrame(map(dict, every_fit(self.manifest)), columns=columns)

    @cached_property
    def finding(self) -> str:
        """In words, as the command and the report give it."""
        try:
            return in_brief(self.result)
        except ReadDifferently as fault:
            return str(fault)

    def plot(self, name: str = "forest") -> "Figure":
        """One of the report's figures, by the name of its file, for Matplotlib."""
        from nof1iv_cli.report.figures import catalogue

        try:
            return figure(name, partial(catalogue.pictures, self.result))
        except OSError as failure:
            raise InputError(f"{self.folder}: the draws cannot be read ({failure}).") from failure

    def report(
        self, folder: Place | None = None, *, participants: bool = False, docx: bool = False
    ) -> Path:
        """Rebuilds report.html as the command does, and gives its path.

        Results that have no folder of their own are saved first: where they last were, or else
        in `output.directory`.
        """
        target = self._target(folder or (self._saved if self._scratch else None))
        if (Folder(target, self.command).manifest() or {}).get("fingerprint") != self.manifest[
            "fingerprint"
        ]:
            self.save(target)
        self.notes += report(target, participants, docx)
        # Its manifest now lists other files.
        for results in (self, *self.outcomes.values()):
            found = manifests.read(manifests.path_of(results.folder, self.command))
            if found and found["fingerprint"] == results.manifest["fingerprint"]:
                results.manifest = found
        return target / "report.html"

    def draws(self, name: str | None = None, *, participant: object = None) -> Any:
        """A fit's draws, in memory, as the installed ArviZ's `from_netcdf` would give them.

        The default is the headline fit. `participant` chooses that person's own fit, and `name`
        any in `fits`.
        """
        return opened(self.folder, self.manifest, name, participant)

    def _summary(self) -> "tuple[str, pd.DataFrame | None, list[str]]":
        labels, model = self.settings.output.labels, self.settings.model
        name, columns, refit_columns = HEADLINES[model.family.effect_measure]
        what = MEASURES[model.family.effect_measure].name
        title = f"Effect of {labels.exposure} on {labels.outcome}: {what} (dd), with 95% interval"
        table = foremost(self.tables[name], "dd", columns) if name in self.tables else None
        if table is not None and len(self.tables.get("cross_check", ())):
            import pandas as pd

            robust = foremost(self.cross_check, "dd", refit_columns)
            robust.columns = table.columns
            table = pd.concat([table, robust.assign(model=robust["model"] + ", cross-check")])
        try:
            in_words = [self.finding]
        except InputError as change:
            in_words = [f"Warning: {change}"]
        return title, table, [*in_words, *self._remarks()]


# The results of `fit`, for several outcomes.

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class OutcomesResults(FitResults):
    """`findings`, `effects`, `fits` and `warnings` cover all the outcomes, and name each.

    outcomes: each outcome's own results, by its column's name, the primary first
    failures: why each outcome that has no results failed
    """

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        super().__init__(folder, manifest)
        self.outcomes = {name: FitResults(*own) for name, own in written(folder, manifest).items()}
        self.failures = failures_of(manifest)

    def _refuse(self, wanted: str) -> NoReturn:
        raise InputError(f"These are the results of several outcomes. {self._remedy(wanted)}")

    def _remedy(self, wanted: str) -> str:
        return f"Ask one of them, as in results.outcomes[{next(iter(self.outcomes))!r}].{wanted}"

    def _advice_on_tables(self, wanted: str) -> str:
        return self._remedy(wanted) if "outcomes" in vars(self) else ""

    @cached_property
    def result(self) -> FitResult:
        self._refuse("finding")

    def draws(self, name: str | None = None, *, participant: object = None) -> Any:
        self._refuse("draws()")

    def plot(self, name: str = "forest") -> "Figure":
        """The outcomes side by side. Each one's own results have its other figures."""
        from nof1iv_cli.report.figures import effects

        results = [own.result for own in self.outcomes.values()]
        return figure(name, lambda _: effects.outcomes(results))

    def hold(self, scratch: Scratch, home: Path) -> None:
        super().hold(scratch, home)
        for name, own in self.outcomes.items():
            own.hold(scratch, home / folder_of(name))

    def _outcome_folders(self) -> dict[str, tuple[Path, Manifest]]:
        return {name: (own.folder, own.manifest) for name, own in self.outcomes.items()}

    def save(self, folder: Place | None = None) -> Path:
        target = super().save(folder)
        for name, own in self.outcomes.items():
            own._saved = target / folder_of(name)
            for sensitivity in own._beside:
                sensitivity.save(own._saved)
        return target

    @property
    def fits(self) -> "pd.DataFrame":
        import pandas as pd

        tables = [own.fits.assign(outcome=name) for name, own in self.outcomes.items()]
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def finding(self) -> str:
        """A line for each outcome."""
        found = [f"{name}: {own.finding}" for name, own in self.outcomes.items()]
        failed = [f"{name}: The fit failed. {why}" for name, why in self.failures.items()]
        return "\n".join(found + failed)

    def _summary(self) -> "tuple[str, pd.DataFrame | None, list[str]]":
        try:
            in_words = self.finding.splitlines()
        except InputError as change:
            in_words = [f"Warning: {change}"]
        title = "Several outcomes, each fitted on its own. Each has its results in `outcomes`"
        return title, None, [*in_words, *self._remarks()]


# What a run found, whether it has just ended or was loaded from a folder.

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class SensitivityResults(Results):
    command, _schema = "sensitivity", FitConfig

    sensitivity: "pd.DataFrame"

    @cached_property
    def result(self) -> FitResult:
        """What the terminal and the figures are made from. It is not public."""
        return load_fit(self.folder, self.manifest)

    def plot(self, name: str = "sensitivity") -> "Figure":
        """A figure, by the name of its file, for Matplotlib."""
        from nof1iv_cli.report.figures import effects

        return figure(name, lambda _: effects.sensitivity(self.result))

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
        measure = self.settings.model.family.effect_measure
        dd = estimand_name("dd", measure)
        names = [dd, estimand_name("dd", measure, of_population=True)]
        rows = self.summary[self.summary["estimand"].isin(names)]
        if (rows["estimand"] != dd).any():
            columns.insert(3, "estimand")
        if "arm" in rows and rows["arm"].nunique() > 1:
            columns[1:1] = ["arm", "against"]
        return f"Simulation study of {dd}", rows[columns], self._remarks()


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


def results_of(folder: Path, manifest: Manifest, result: FitEstimates | None = None) -> Results:
    """`result` is the run's own, which spares reading it back."""
    kind = OutcomesResults if entries_of(manifest) else _KINDS[manifest["command"]]
    results = kind(folder, manifest)
    if result:
        vars(results)["result"] = replace(result, folder=folder)
    return results
