"""The public functions."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict, Unpack, cast

from nof1iv_cli import __version__
from nof1iv_cli.api import inputs
from nof1iv_cli.api.inputs import (
    Config,
    Data,
    Place,
    Progress,
    Scratch,
    Summarised,
    Summary,
    absolute,
    as_in_the_command,
    warning_sentence,
)
from nof1iv_cli.api.results import (
    FitResults,
    PlanResults,
    Results,
    SensitivityResults,
    StudyResults,
    results_of,
)
from nof1iv_cli.config.data import PROTOCOL
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.load import sections_of
from nof1iv_cli.config.schedule import DIARY, ScheduleConfig
from nof1iv_cli.config.study import StudyConfig
from nof1iv_cli.diary import describe
from nof1iv_cli.diary.describe import PersonOverview, overview_of
from nof1iv_cli.diary.trial import Trial
from nof1iv_cli.errors import InputError
from nof1iv_cli.results import manifest as manifests
from nof1iv_cli.results.folder import Folder
from nof1iv_cli.results.loading import are_in_step
from nof1iv_cli.results.result import warning_entry
from nof1iv_cli.runs.run import Run, Workflow
from nof1iv_cli.runs.tasks import cores
from nof1iv_cli.text import from_spreadsheet
from nof1iv_cli.workflows.check import Examination, examine, schema_of
from nof1iv_cli.workflows.collect import workflow_of, workflow_type
from nof1iv_cli.workflows.schedule import SCHEDULE, TrialFiles, trial_files
from nof1iv_cli.workflows.simulate import (
    as_csv,
    as_outcomes_csv,
    choose_scenario,
    simulate_replicate,
)
from nof1iv_cli.workflows.verify import audit_of

if TYPE_CHECKING:
    import pandas as pd


class Options(TypedDict, total=False):
    """What the functions that fit all take."""

    overrides: Sequence[str]
    jobs: int | None
    progress: bool
    out: Place | None
    restart: bool


def workflow_for(
    command: str, config: Config, data: Data = None, overrides: Sequence[str] = ()
) -> Workflow[Any]:
    """Reads and checks the config and the data. It fits and writes nothing."""
    given = inputs.given(config, data, overrides)
    return workflow_of(command, given.settings(workflow_type(command).schema), given.content)


def complete(run: Run, restart: bool = False) -> Results:
    manifest, workflow = run.do_all(restart), run.workflow
    results = results_of(run.path, manifest)
    # The manifest's notes leave out what was quoted of unused columns and rows.
    results.notes = list(workflow.notes)
    return results


@as_in_the_command()
def _run(command: str, config: Config, data: Data, options: Options) -> Results:
    if unknown := sorted(options.keys() - Options.__optional_keys__):
        raise TypeError(f"{command}() got an unexpected keyword argument {unknown[0]!r}")
    if config is None and data is None:
        raise InputError(f"{command} needs a config: a path, or a mapping.")
    jobs = cores(options.get("jobs"))
    workflow = workflow_for(command, config, data, options.get("overrides", ()))
    listener = Progress(options.get("progress", True))
    if (out := options.get("out")) is not None:
        run = Run(workflow, absolute(out), jobs, listener)
        results = complete(run, options.get("restart", False))
    else:
        scratch = Scratch()
        results = complete(Run(workflow, scratch.path, jobs, listener, illustrates=False))
        results.hold(scratch, workflow.config.output.directory)
    results.notes += listener.notes
    return results


def fit(config: Config = None, data: Data = None, **options: Unpack[Options]) -> FitResults:
    """Fits every analysis that the config lists.

    config:    a YAML file's path, or a mapping with the same keys. Optional if `data` is given
    data:      a pandas frame, or a table's path. It stands in for `data.path`
    overrides: changes to the config, as for --set: ["model.type=co"]
    jobs:      cores to use. Default: those allotted
    progress:  False for no bar
    out:       a results folder to work in, so that a stopped run can carry on. Without it,
               nothing is kept until `save`
    restart:   discard the fits that earlier runs left in `out`
    """
    return cast(FitResults, _run("fit", config, data, options))


def sensitivity(
    config: Config = None, data: Data = None, **options: Unpack[Options]
) -> SensitivityResults:
    """Refits under other priors and assumptions. The arguments are those of `fit`."""
    return cast(SensitivityResults, _run("sensitivity", config, data, options))


def study(config: Config, **options: Unpack[Options]) -> StudyResults:
    """Fits many simulated replicates, for bias and coverage. The options are those of `fit`."""
    return cast(StudyResults, _run("study", config, None, options))


def plan(config: Config, **options: Unpack[Options]) -> PlanResults:
    """Estimates the power of candidate designs. The options are those of `fit`."""
    return cast(PlanResults, _run("plan", config, None, options))


class Checked(Summarised):
    """A fit's config has `columns` and `participants`, and a study's or a plan's has `scenarios`.

    model:  what will be fitted, in words
    priors: those of the headline fit, in words
    outcomes: where the config has several, each one's own. The rest is then the first one's
    """

    def __init__(self, found: Examination) -> None:
        import pandas as pd

        self.settings, self.notes = found.config, list(found.notes)
        if found.protocol:
            self.notes.append(found.protocol.sentence)
        self.outcomes = {name: Checked(each) for name, each in found.outcomes.items()}
        first = next(iter(found.outcomes.values()), found)
        dataset = first.dataset
        self.warnings = list(map(warning_entry, first.warnings))
        self.model, self.priors = dict(first.model), dict(first.priors)
        self.columns = pd.DataFrame(
            describe.column_rows(dataset) if dataset else [], columns=["role", "column", "read_as"]
        )
        self.participants = pd.DataFrame(
            _figures(trial, found.is_blind) for trial in (dataset.trials if dataset else ())
        )
        self.scenarios = pd.DataFrame(design.given for design in found.designs)

    def _summary(self) -> Summary:
        model = [f"{name.capitalize()}: {value}." for name, value in self.model.items()]
        remarks = [*model, *self.notes, *map(warning_sentence, self.warnings)]
        return "What was read", self.scenarios if self.columns.empty else self.columns, remarks


def _figures(trial: Trial, is_blind: bool) -> dict[str, object]:
    person = overview_of(trial)
    figures: dict[str, object] = {"participant": person.participant}
    if person.calendar:
        figures |= person.calendar._asdict()
    figures |= {"days": person.events.whole, "events": person.events.part}
    if not is_blind:
        figures |= _by_arm(person, trial.arms)
    return figures | {f"modifier[{name}]": value for name, value in trial.modifiers.items()}


def _by_arm(person: PersonOverview, arms: Sequence[str]) -> dict[str, float]:
    if len(arms) == 2:
        figures = {"mean_on": person.means[1], "mean_off": person.means[0]}
    else:
        figures = {f"mean[{arm}]": mean for arm, mean in zip(arms, person.means, strict=True)}
    if person.compliance:
        figures |= {name: float(share) for name, share in person.compliance._asdict().items()}
    return figures


def check(
    config: Config = None,
    data: Data = None,
    *,
    overrides: Sequence[str] = (),
    unblind: bool = False,
) -> Checked:
    """Reads a config and its data. Arms that `data.schedule` gives are used only if `unblind`."""
    given = inputs.given(config, data, overrides)
    schema = schema_of(sections_of(given.source)) if data is None else FitConfig
    return Checked(examine(given.settings(schema), given.content, unblind=unblind))


def load(folder: Place, command: str | None = None) -> Any:
    """Loads a results folder of any release, as the class that its command returns.

    Where `sensitivity` shares the folder with `fit`, the fit's results have its table too, and
    `command="sensitivity"` gives it alone.
    """
    path = absolute(folder)
    Folder(path, "fit").recover()
    chosen = manifests.read_all(path, command)
    results, *others = (results_of(path, manifest) for manifest in chosen)
    for other in others:
        if are_in_step(path, results.manifest, other.manifest):
            results.join(other)
        else:
            results.notes.append(
                f"The folder's {other.command} has other data, model or priors, and is left out."
            )
    altered = [
        f"{problem}."
        for manifest in chosen
        for problem in manifests.altered_files(path, manifest, manifests.is_no_draws).values()
    ]
    results.notes += altered
    results.outcomes = {name: load(own.folder) for name, own in results.outcomes.items()}
    is_older = results.manifest["version"] != __version__
    if isinstance(results, FitResults) and is_older and not (altered or results.outcomes):
        results.conclude_afresh()
    return results


@dataclass(frozen=True, repr=False)
class Verification(Summarised):
    """True if nothing differs. `remarks` say what was compared, and by which rule."""

    differences: list[str]
    remarks: list[str]

    def __bool__(self) -> bool:
        return not self.differences

    def _summary(self) -> Summary:
        return "Verified" if self else "Does not verify", None, self.remarks + self.differences


@as_in_the_command()
def verify(folder: Place, *, jobs: int | None = None, progress: bool = True) -> Verification:
    """Reruns a results folder from its own contents, and compares. The folder is only read."""
    path = absolute(folder)
    audits = [
        audit_of(path, manifest, cores(jobs), Progress(progress))
        for manifest in manifests.read_all(path)
    ]
    return Verification(
        [line for audit in audits for line in audit.differences],
        [line for audit in audits for line in audit.remarks],
    )


class Scheduled(Summarised):
    """A trial that is ready to run. Nothing is on disk until it is saved.

    schedule: the randomisation list
    diary:    the blank diary, which shows no arm
    protocol: the text of protocol.md, which is safe to share
    seed:     the one that was given, or else drawn. It is as secret as the list
    """

    def __init__(self, files: TrialFiles) -> None:
        self._files = files
        self.settings, self.seed = files.config, files.seed
        self.schedule = _frame(files.contents[SCHEDULE], ("participant", "assignment"))
        self.diary = _frame(files.contents[DIARY], ("participant",))
        self.protocol = files.contents[PROTOCOL].decode()

    def save(self, folder: Place) -> Path:
        """Writes the files, and gives the path of the config that `fit` takes."""
        return self._files.save(Path(folder).expanduser())

    def _summary(self) -> Summary:
        # No arm is shown, so that a notebook does not unblind its reader.
        return self._files.summary, None, self._files.notes


def _frame(content: bytes, text_columns: Sequence[str]) -> "pd.DataFrame":
    import pandas as pd

    return pd.read_csv(
        io.BytesIO(content), converters=dict.fromkeys(text_columns, from_spreadsheet)
    )


def schedule(
    config: Config, out: Place | None = None, *, overrides: Sequence[str] = ()
) -> Scheduled:
    """Draws a randomisation list. With `out`, the files are saved in that folder."""
    settings = inputs.given(config, overrides=overrides).settings(ScheduleConfig)
    scheduled = Scheduled(trial_files(settings))
    if out is not None:
        scheduled.save(out)
    return scheduled


def simulated_csv(
    config: Config, scenario: str | None, replicate: int, together: bool, overrides: Sequence[str]
) -> str:
    if not isinstance(replicate, int) or replicate < 1:
        raise InputError(f"replicate is {replicate!r}. Give a whole number, counting from 1.")
    if together and scenario:
        raise InputError("together takes every scenario. Leave out either it or the scenario.")
    settings = inputs.given(config, overrides=overrides).settings(StudyConfig)
    if together:
        return as_outcomes_csv(settings.expanded(), settings.sampler.seed, replicate)
    chosen = choose_scenario(settings, scenario)
    return as_csv(simulate_replicate(chosen, settings.sampler.seed, replicate).trials)


@as_in_the_command()
def simulate(
    config: Config,
    *,
    scenario: str | None = None,
    replicate: int = 1,
    together: bool = False,
    overrides: Sequence[str] = (),
) -> "pd.DataFrame":
    """Gives the table that the command writes, which `fit` takes as `data`.

    scenario:  which, if the config has several
    replicate: gives the data of that replicate of `study`
    together:  makes each scenario an outcome of one trial
    """
    import pandas as pd

    text = simulated_csv(config, scenario, replicate, together, overrides)
    return pd.read_csv(io.StringIO(text), float_precision="round_trip")
