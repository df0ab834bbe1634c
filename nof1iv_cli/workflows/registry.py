"""The workflows, by the names of their commands."""

import shlex
from typing import Any

from nof1iv_cli.config.analysis import RunConfig
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.outcomes import folder_of
from nof1iv_cli.errors import InputError
from nof1iv_cli.tasks.workflow import Workflow
from nof1iv_cli.workflows.fit import FitWorkflow
from nof1iv_cli.workflows.outcomes import OutcomesWorkflow
from nof1iv_cli.workflows.plan import PlanWorkflow
from nof1iv_cli.workflows.real_data import RealDataWorkflow
from nof1iv_cli.workflows.sensitivity import SensitivityWorkflow
from nof1iv_cli.workflows.study import StudyWorkflow

_WORKFLOWS: dict[str, type[Workflow[Any]]] = {
    "fit": FitWorkflow,
    "sensitivity": SensitivityWorkflow,
    "study": StudyWorkflow,
    "plan": PlanWorkflow,
}


def workflow_type(command: str) -> type[Workflow[Any]]:
    return _WORKFLOWS[command]


def workflow_of(command: str, config: RunConfig, content: bytes | None = None) -> Workflow[Any]:
    """`content` stands in for the data file."""
    kind = workflow_type(command)
    if not issubclass(kind, RealDataWorkflow):
        return kind(config)
    assert isinstance(config, FitConfig)
    if not config.outcomes:
        return kind(config, content)
    if kind is not FitWorkflow:
        example = config.output.directory / folder_of(next(iter(config.outcomes))) / "config.yaml"
        raise InputError(
            f"{command} takes one outcome at a time, and this config has `outcomes`. After fit, "
            f"give it that outcome's own config, as in: nof1iv {command} "
            + shlex.quote(str(example))
        )
    return OutcomesWorkflow(config, content)
