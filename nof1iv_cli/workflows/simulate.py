"""`simulate`: one simulated trial or series, as a table that `fit` reads as it is."""

import csv
import io
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from nof1iv_cli.config.scenario import Scenario
from nof1iv_cli.config.study import StudyConfig
from nof1iv_cli.data.trial import MISSING, Trial
from nof1iv_cli.errors import InputError
from nof1iv_cli.results.folder import explaining_disk_errors, write_whole
from nof1iv_cli.results.wording import some_of
from nof1iv_cli.simulation.trials import Simulation, simulate
from nof1iv_cli.tasks.task import derived_seed

_COLUMNS = ("participant", "day", "period", "assignment", "exposure", "outcome", "source")
_OPTIONAL = ("participant", "exposure")
_LABEL = "simulated"


def simulate_replicate(scenario: Scenario, seed: int, replicate: int) -> Simulation:
    rng = np.random.default_rng(derived_seed(seed, "data", scenario.name, replicate))
    return simulate(scenario, rng)


def choose_scenario(config: StudyConfig, name: str | None) -> Scenario:
    scenarios = config.expanded()
    chosen = [scenario for scenario in scenarios if name in (None, scenario.name)]
    if len(chosen) != 1:
        problem = f'no scenario is named "{name}"' if name else "simulate takes one scenario"
        names = some_of([scenario.name for scenario in scenarios], 10)
        raise InputError(f"scenarios: {problem}. Choose with --scenario, from: {names}.")
    return chosen[0]


def _cell(value: float) -> str:
    """With every digit, so that the file holds the very trial."""
    return "" if math.isnan(value) else repr(value + 0.0).removesuffix(".0")


def as_csv(trials: Sequence[Trial]) -> str:
    absent = {"participant": len(trials) == 1, "exposure": trials[0].exposure_column == "none"}
    columns = [name for name in _COLUMNS if not absent.get(name)]
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    for trial in trials:
        assert isinstance(trial.first_day, int)
        days = zip(trial.period + 1, trial.assignment, trial.exposure, strict=True)
        for position, (codes, outcome) in enumerate(zip(days, trial.values.tolist(), strict=True)):
            cells = ["" if code == MISSING else code for code in codes]
            row = [trial.participant, trial.first_day + position, *cells, _cell(outcome), _LABEL]
            writer.writerow(dict(zip(_COLUMNS, row, strict=True)))
    return text.getvalue()


def _may_replace(path: Path) -> bool:
    """Only an empty file, or one of our own simulations."""
    if not path.is_file():
        return not path.exists()
    with path.open(encoding="utf-8", errors="replace") as file:
        header = file.readline()
        named = [name for name in header.rstrip().split(",") if name not in _OPTIONAL]
        is_ours = named == [name for name in _COLUMNS if name not in _OPTIONAL]
        return not header or (is_ours and all(line.rstrip().endswith(_LABEL) for line in file))


def save(text: str, path: Path) -> None:
    with explaining_disk_errors(path):
        if not _may_replace(path):
            raise InputError(
                f"{path} exists, and is not a simulation by nof1iv. Give --out another file name."
            )
        write_whole(path, text.encode())
