"""The results that the Python functions give: a results folder, as an object."""

import shutil
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any, ClassVar

from nof1iv_cli.api.inputs import (
    Place,
    Progress,
    Scratch,
    Summarised,
    Summary,
    absolute,
    as_in_the_command,
    warning_sentence,
)
from nof1iv_cli.cells import quoted
from nof1iv_cli.config.fit import FitConfig, folder_of
from nof1iv_cli.errors import InputError
from nof1iv_cli.report.blocks import Block, Paragraph, paragraphs
from nof1iv_cli.report.finding import in_brief, load_outcomes
from nof1iv_cli.report.pages import summary, summary_of_several
from nof1iv_cli.results import manifest as manifests
from nof1iv_cli.results.draws import add_days, read_netcdf
from nof1iv_cli.results.folder import Folder, explaining_disk_errors, portable_config, stage_inputs
from nof1iv_cli.results.loading import (
    ReadDifferently,
    fit_records,
    load_fit,
    stored_config,
    stored_trials,
)
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.records import Caution, FitRecord
from nof1iv_cli.results.result import FitResult, derived_table, warning_entry
from nof1iv_cli.results.schema import parse_table
from nof1iv_cli.results.words import some_of
from nof1iv_cli.simulation.planning import estimand_name
from nof1iv_cli.text import counted
from nof1iv_cli.workflows.collect import workflow_of, workflow_type
from nof1iv_cli.workflows.fit import fits_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from nof1iv_cli.report.figures.style import Picture

# By the headline's measure: the columns that a summary shows of an effect.
_SHOWN = {
    "odds_ratio": "^or_(median|lower|upper)$",
    "difference": "^(difference_)?(median|lower|upper)$",
    "ratio": "^ratio_(median|lower|upper)$",
}


def _frame(content: bytes) -> "pd.DataFrame":
    """Parses a results table. Ids stay text, a missing number is NaN, and a missing flag is NA."""
    import pandas as pd

    header, rows = parse_table(content)
    frame = pd.DataFrame(rows, columns=header)
    for name in header:
        if frame[name].dtype == object and pd.api.types.infer_dtype(frame[name]) == "boolean":
            frame[name] = frame[name].astype("boolean")
    return frame


def _figure(name: str, pictures: "Iterable[Picture]") -> "Figure":
    """Draws the figure of that name, or else the first whose name goes on from it."""
    named = {picture.name: picture for picture in pictures}
    for candidate in (name, *named):
        if candidate in named and f"{candidate}-".startswith(f"{name}-"):
            return named[candidate].figure()
    offered = ", ".join(named) or "none"
    raise InputError(f"These results have no figure {quoted(name)}. They have: {offered}.")


class Results(Summarised):
    """Each table is a pandas frame, named as its file.

    folder:   where the files are: a temporary folder, unless the run was loaded or given `out`
    manifest: manifest.json, as a dict
    warnings: each has a `kind`, a `title`, a `meaning` and its `participants`
    notes:    what the command would have printed as notes on reading and running
    outcomes: in a fit of several, each one's own results by its column's name, the primary first
    failures: why each outcome that has no results failed
    """

    command: ClassVar[str]

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self.folder, self.manifest = folder, manifests.as_stored(manifest)
        self.notes: list[str] = list(manifest["notes"])
        self.warnings: list[dict[str, Any]] = list(self.manifest.get("warnings", ()))
        self.failures = manifests.failures_of(manifest)
        own = manifests.written(folder, manifest)
        self.outcomes = {name: FitResults(*place) for name, place in own.items()}
        self._scratch: Scratch | None = None
        self._home = folder
        self._saved: Path | None = None
        self._beside: list[Results] = []
        # Read now, since a later run may replace the files.
        self.settings = stored_config(folder, manifest, workflow_type(self.command).schema)
        paths = {name: folder / f"{name}.csv" for name in manifests.tables_of(manifest)}
        self._contents = {name: path.read_bytes() for name, path in paths.items() if path.is_file()}

    def hold(self, scratch: Scratch, home: Path) -> None:
        """Keeps the temporary folder alive. `home` is where `save` writes by default."""
        self._scratch, self._home = scratch, home
        for name, own in self.outcomes.items():
            own.hold(scratch, home / folder_of(name))

    def join(self, other: "Results") -> None:
        """Takes on the tables of the other command that shares its folder."""
        self._beside.append(other)
        self._contents |= other._contents

    def __getstate__(self) -> dict[str, Any]:
        """Takes the folder's files along, so that a copy outlives the folder."""
        names = (*self.manifest["inputs"], *self.manifest["files"])
        paths = {name: self.folder / name for name in names if (self.folder / name).is_file()}
        files = {name: (path.read_bytes(), path.stat().st_mode) for name, path in paths.items()}
        state = {name: value for name, value in vars(self).items() if name != "result"}
        return state | {"_scratch": None, "_files": files, "_is_temporary": bool(self._scratch)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Writes the files to a temporary folder, unless the user's own is still as it was."""
        files, is_temporary = state.pop("_files"), state.pop("_is_temporary")
        vars(self).update(state)
        if is_temporary or manifests.altered_files(self.folder, self.manifest):
            self._scratch = Scratch()
            self.folder = self._scratch.path
            for name, (content, mode) in files.items():
                (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
                (self.folder / name).write_bytes(content)
                (self.folder / name).chmod(mode)
            manifests.write(manifests.path_of(self.folder, self.command), self.manifest)
            for name, own in self.outcomes.items():
                shutil.copytree(own.folder, self.folder / folder_of(name))

    @cached_property
    def tables(self) -> "dict[str, pd.DataFrame]":
        """Holds every table, by its name."""
        return {name: _frame(content) for name, content in self._contents.items()}

    def __getattr__(self, name: str) -> "pd.DataFrame":
        held = vars(self).get("_contents", ())
        if name in held:
            return self.tables[name]
        text = f"These results have no {name}. Their tables are: {', '.join(held)}."
        raise AttributeError(f"{text} {self._remedy(name)}" if vars(self).get("outcomes") else text)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._contents]

    def _remedy(self, wanted: str) -> str:
        first = next(iter(self.outcomes))
        return f"They are of several outcomes. Ask one, as in results.outcomes[{first!r}].{wanted}"

    @property
    def converged(self) -> bool:
        """Says whether every fit ended and converged, which is what --strict asks."""
        return not (self.manifest["failed"] or self.manifest["unconverged"])

    @cached_property
    def result(self) -> FitResult:
        """Holds what the terminal and the figures are made from. It is not public."""
        if altered := manifests.altered_files(self.folder, self.manifest, manifests.is_no_draws):
            raise InputError(f"{self.folder}: {next(iter(altered.values()))}.")
        return load_fit(self.folder, self.manifest)

    def _stage(self, folder: Folder, stage: Path) -> None:
        """Copies the files into a stage, and draws those that a temporary folder has left out."""
        source, manifest = self.folder, self.manifest
        for name, own in self.outcomes.items():
            own._stage(folder.outcome(folder_of(name)), stage / folder_of(name))
        if altered := manifests.altered_files(source, manifest):
            raise InputError(f"{source}: {next(iter(altered.values()))}, so nothing was saved.")
        config = stored_config(source, manifest, type(self.settings))
        data = [name for name in manifest["inputs"] if name != manifest["config"]]

        def config_for(home: str, data_names: Sequence[str]) -> bytes:
            # An earlier release's config stays as it was written, unless the data must be renamed.
            if list(data_names) == data or not isinstance(config, FitConfig):
                return (source / str(manifest["config"])).read_bytes()
            return portable_config(config, home, data_names, config.data.files)

        for name in manifest["files"].keys() - manifest["inputs"].keys():
            (stage / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source / name, stage / name)
        contents = {PurePosixPath(name).name: (source / name).read_bytes() for name in data}
        sources = [source / name for name in data]
        saved = manifest | stage_inputs(folder, stage, contents, config_for, sources)
        if self._scratch and config.output.report:
            for note in workflow_of(self.command, config).illustrate(stage, saved):
                folder.listener.note(note)
        folder.seal(stage, saved)

    def _saved_at(self, target: Path) -> None:
        self._saved = target
        for name, own in self.outcomes.items():
            own._saved_at(target / folder_of(name))
            for sensitivity in own._beside:
                sensitivity.save(own._saved)

    @as_in_the_command()
    def save(self, folder: Place | None = None) -> Path:
        """Writes the results folder, report included. The default is `output.directory`."""
        target, listener = self._home if folder is None else absolute(folder), Progress()
        for results in (*self._beside, self):
            place, manifest = Folder(target, results.command, listener), results.manifest
            place.recover()
            place.check_room(name for name in manifest["files"] if name not in manifest["inputs"])
            with explaining_disk_errors(target), place.locked(), place.replacing() as stage:
                results._stage(place, stage)
        self.notes += listener.notes
        self._saved_at(target)
        return target

    def _foremost(self, table: "pd.DataFrame", estimand: str, *named: str) -> "pd.DataFrame":
        """Picks a series' rows of one estimand, or the participants' where nothing is pooled."""
        rows = table[table["estimand"] == estimand]
        for level in ("population", "overall"):
            if (rows["level"] == level).any():
                rows = rows[rows["level"] == level]
        arms = ["arm", "against"] if "arm" in rows and rows["arm"].nunique() > 1 else []
        numbers = rows.filter(regex=_SHOWN[self.settings.model.family.effect_measure])
        return rows[["participant", "model", "pooling", *arms, "confounding", *named, *numbers]]

    def _remarks(self) -> list[str]:
        faults = {"failed": "failed", "unconverged": "did not converge"}
        counts = ((self.manifest[key], fault) for key, fault in faults.items())
        return [
            *(f"Warning: {counted(count, 'fit')} {fault}." for count, fault in counts if count),
            *(f"Warning: {warning_sentence(warning)}" for warning in self.warnings),
            *(f"Note: {note}" for note in self.notes),
            f"Tables: {', '.join(self._contents)}.",
        ]


class FitResults(Results):
    """With several outcomes, `findings`, `effects`, `fits` and `warnings` cover them all."""

    command = "fit"

    def conclude_afresh(self) -> None:
        """Gives another release's folder today's warnings, and the verdict that it may lack."""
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
        """Gives a row for each fit, with its status and the name that `draws` takes."""
        import pandas as pd

        if self.outcomes:
            tables = [own.fits.assign(outcome=name) for name, own in self.outcomes.items()]
            return pd.concat(tables, ignore_index=True)
        fits = fit_records(self.manifest, "fits", "cross_checks")
        columns = ["name", "participant", "model", "comparator", "pooling", "status"]
        return pd.DataFrame(map(dict, fits), columns=columns)

    @cached_property
    def finding(self) -> str:
        """Gives the finding in words, as the command does. Several outcomes have a line each."""
        if self.outcomes:
            found = [f"{name}: {own.finding}" for name, own in self.outcomes.items()]
            failed = [f"{name}: The fit failed. {why}" for name, why in self.failures.items()]
            return "\n".join(found + failed)
        try:
            return in_brief(self.result)
        except ReadDifferently as fault:
            return str(fault)

    def plot(self, name: str = "forest") -> "Figure":
        """Gives one of the report's figures, by the name of its file, for Matplotlib."""
        from nof1iv_cli.report.figures import effects
        from nof1iv_cli.report.writing import pictures

        if self.outcomes:
            return _figure(name, effects.outcomes([own.result for own in self.outcomes.values()]))
        try:
            with suppress(InputError):
                return _figure(name, pictures(self.result, name))
            return _figure(name, pictures(self.result, None))
        except OSError as failure:
            raise InputError(f"{self.folder}: the draws cannot be read ({failure}).") from failure

    @as_in_the_command()
    def report(
        self, folder: Place | None = None, *, participants: bool = False, docx: bool = False
    ) -> Path:
        """Rebuilds report.html as the command does, and gives its path.

        Results that have no folder of their own are saved first: where they last were, or else
        in `output.directory`.
        """
        from nof1iv_cli.report.writing import rebuild

        target = absolute(folder or (self._scratch and self._saved) or self._home)
        if not self._manifest_in(target):
            self.save(target)
        rebuild(target, participants, docx, listener := Progress())
        self.notes += listener.notes
        # The manifests now list other files.
        for results in (self, *self.outcomes.values()):
            results.manifest = results._manifest_in(results.folder) or results.manifest
        return target / "report.html"

    def _manifest_in(self, folder: Path) -> Manifest | None:
        """Reads the folder's manifest, if it is that of this very run."""
        found = Folder(folder, self.command).manifest()
        return found if found and found["fingerprint"] == self.manifest["fingerprint"] else None

    def _chosen(self, name: str | None, participant: object) -> FitRecord:
        every = fit_records(self.manifest, "fits", "cross_checks")
        models = [fit for fit in fit_records(self.manifest, "fits") if not fit.is_comparator]
        if name is not None and participant is not None:
            raise InputError("Give draws a fit's name or a participant, and not both.")
        if name is not None:
            found = [fit for fit in every if fit.name == name]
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
            names = some_of([fit.name for fit in every if fit.draws], 10)
            raise InputError(f"{problem} The fits with draws are: {names}.")
        return found[0]

    @as_in_the_command()
    def draws(
        self, name: str | None = None, *, participant: object = None, by_day: bool = True
    ) -> Any:
        """Gives a fit's draws, in memory, in the form that the installed ArviZ works on.

        The default is the headline fit. `participant` chooses that person's own fit, and `name`
        any in `fits`. `by_day=False` spares the work of each day's log-likelihood and replicates.
        """
        import arviz

        if self.outcomes:
            raise InputError(f"These results have no draws. {self._remedy('draws()')}")
        fit = self._chosen(name, participant)
        if not fit.draws:
            raise InputError(f"The fit {fit.name} has no draws. Its status is {fit.status}.")
        needed = {fit.draws, *(self.manifest["inputs"] if by_day else ())}
        if altered := manifests.altered_files(self.folder, self.manifest, needed.__contains__):
            raise InputError(f"{self.folder}: {next(iter(altered.values()))}.")
        tree = read_netcdf(self.folder / fit.draws)
        if by_day and not fit.is_comparator:
            with suppress(ReadDifferently):
                for task in fits_of(stored_trials(self.folder, self.manifest)):
                    if task.key == fit.name:
                        add_days(tree, task.analysis.problem, fit)
        # From version 1, ArviZ works on the tree itself.
        return arviz.from_datatree(tree) if arviz.__version__.startswith("0.") else tree

    def _blocks(self) -> list[Block]:
        """Gives the terminal's first screen, or says why the folder cannot have one."""
        try:
            if self.outcomes:
                blocks = list(summary_of_several(load_outcomes(self.folder, self.manifest)))
            else:
                blocks = list(summary(self.result))
        except InputError as fault:
            blocks = [Paragraph(f"Warning: {fault}")]
        return blocks + paragraphs(self._remarks())


class SensitivityResults(Results):
    command = "sensitivity"

    def plot(self, name: str = "sensitivity") -> "Figure":
        """Gives a figure, by the name of its file, for Matplotlib."""
        from nof1iv_cli.report.figures import effects

        return _figure(name, effects.sensitivity(self.result))

    def _summary(self) -> Summary:
        assert isinstance(self.settings, FitConfig)
        estimand, table = self.settings.sensitivity.estimand, self.sensitivity
        telling = (table["setting"] == "baseline") | table["conclusion_changed"].fillna(False)
        rows = self._foremost(table[telling], estimand, "setting", "value", "conclusion")
        title = f"Sensitivity of {estimand}: the baseline, and each refit that concludes otherwise"
        return title, rows, self._remarks()


class StudyResults(Results):
    command = "study"

    def _summary(self) -> Summary:
        measure = self.settings.model.family.effect_measure
        names = [estimand_name("dd", measure, of_population) for of_population in (False, True)]
        rows = self.summary[self.summary["estimand"].isin(names)]
        arms = ["arm", "against"] if "arm" in rows and rows["arm"].nunique() > 1 else []
        named = ["scenario", *arms, "model", "prior", "estimand"]
        scores = ["truth", "mean", "coverage", "coverage_mcse"]
        return "Simulation study of dd", rows[[*named, *scores]], self._remarks()


class PlanResults(Results):
    command = "plan"

    def _summary(self) -> Summary:
        rates = "(power|false_positive_rate)(_shown)?"
        rows = self.plan.filter(regex=f"^(design|model|{rates}|false_positives_high|recommended)$")
        return "Power, by simulation", rows, [*self.manifest.get("cautions", []), *self._remarks()]


def results_of(folder: Path, manifest: Manifest) -> Results:
    kinds = {kind.command: kind for kind in Results.__subclasses__()}
    return kinds[manifest["command"]](folder, manifest)
