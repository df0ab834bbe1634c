"""The smallest whole fit, by which `doctor` finds out whether this installation works."""

import tempfile
from pathlib import Path

from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.load import load_config
from nof1iv_cli.errors import Nof1ivError
from nof1iv_cli.tasks.run import Run
from nof1iv_cli.workflows.fit import FitWorkflow

_CONFIG = {
    "data": {"path": "made_up.csv"},
    "model": {"comparators": False, "cross_check": False},
    "sampler": {"chains": 2, "draws": 100, "retries": 0},
}
_DAYS = ("0000011111" * 2, "0100011011" * 2, "0010011010" * 2)


def fit_a_tiny_trial() -> None:
    """Through the sampler, the diagnostics, NetCDF and the report, which reads the draws back."""
    rows = ["assignment,exposure,outcome", *map(",".join, zip(*_DAYS, strict=True))]
    workflow = FitWorkflow(load_config(_CONFIG, FitConfig), "\n".join(rows).encode())
    with tempfile.TemporaryDirectory(prefix="nof1iv-") as scratch:
        for fit in Run(workflow, Path(scratch)).do_all()["fits"]:
            if fit["status"] == "failed":
                raise Nof1ivError("; ".join(fit["faults"]))
