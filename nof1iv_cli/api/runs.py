"""`fit`, `sensitivity`, `study` and `plan`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypedDict, Unpack, cast

from nof1iv_cli.api import inputs
from nof1iv_cli.api.base import Results
from nof1iv_cli.api.fit_results import FitResults
from nof1iv_cli.api.inputs import Config, Data, Place
from nof1iv_cli.api.results import (
    PlanResults,
    SensitivityResults,
    StudyResults,
    results_of,
)
from nof1iv_cli.api.session import Progress, Scratch, as_in_the_command
from nof1iv_cli.errors import InputError
from nof1iv_cli.tasks.executor import cores
from nof1iv_cli.tasks.run import Run
from nof1iv_cli.tasks.workflow import Workflow
from nof1iv_cli.workflows.fit import FitWorkflow
from nof1iv_cli.workflows.registry import workflow_of, workflow_type
from nof1iv_cli.workflows.sensitivity import SensitivityWorkflow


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
    result = workflow.result if isinstance(workflow, FitWorkflow | SensitivityWorkflow) else None
    results = results_of(run.path, manifest, result)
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
        run = Run(workflow, Path(out).expanduser().absolute(), jobs, listener)
        results = complete(run, options.get("restart", False))
    else:
        scratch = Scratch()
        results = complete(Run(workflow, scratch.path, jobs, listener, illustrates=False))
        results.hold(scratch, workflow.config.output.directory)
    results.notes += listener.notes
    return results


def fit(config: Config = None, data: Data = None, **options: Unpack[Options]) -> FitResults:
    """Fit every analysis that the config lists.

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
    """Refit under other priors and assumptions. The arguments are those of `fit`."""
    return cast(SensitivityResults, _run("sensitivity", config, data, options))


def study(config: Config, **options: Unpack[Options]) -> StudyResults:
    """Simulate and fit many replicates, for bias and coverage. The options are those of `fit`."""
    return cast(StudyResults, _run("study", config, None, options))


def plan(config: Config, **options: Unpack[Options]) -> PlanResults:
    """Power and interval width for candidate designs. The options are those of `fit`."""
    return cast(PlanResults, _run("plan", config, None, options))
