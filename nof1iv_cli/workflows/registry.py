"""The workflows, by the names of their commands."""

from typing import Any

from nof1iv_cli.tasks.workflow import Workflow
from nof1iv_cli.workflows.fit import FitWorkflow
from nof1iv_cli.workflows.plan import PlanWorkflow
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
