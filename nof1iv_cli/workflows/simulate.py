"""`simulate`: one simulated trial or series, as a table that `fit` reads as it is."""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from nof1iv_cli.config.scenario import DIARY_COLUMNS, Scenario
from nof1iv_cli.config.study import StudyConfig
from nof1iv_cli.diary.trial import Trial
from nof1iv_cli.errors import InputError
from nof1iv_cli.results.folder import explaining_disk_errors, write_whole
from nof1iv_cli.results.words import some_of
from nof1iv_cli.runs.tasks import derived_seed
from nof1iv_cli.simulation.trials import Simulation, simulate

_LABEL = "simulated"


def simulate_replicate(
    scenario: Scenario, seed: int, replicate: int, beside: Simulation | None = None
) -> Simulation:
    rng = np.random.default_rng(derived_seed(seed, "data", scenario.name, replicate))
    return simulate(scenario, rng, beside)


def choose_scenario(config: StudyConfig, name: str | None) -> Scenario:
    scenarios = config.expanded()
    chosen = [scenario for scenario in scenarios if name in (None, scenario.name)]
    if len(chosen) != 1:
        problem = f'no scenario is named "{name}"' if name else "simulate takes one scenario"
        names = some_of([scenario.name for scenario in scenarios], 10)
        raise InputError(f"scenarios: {problem}. Choose with --scenario, from: {names}.")
    return chosen[0]


def _cell(value: float) -> str:
    """Writes every digit, so that the file holds the very trial."""
    return "" if math.isnan(value) else repr(value + 0.0).removesuffix(".0")


def _rows(trial: Trial) -> Iterator[dict[str, object]]:
    assert isinstance(trial.first_day, int)
    modifiers = {name: v if isinstance(v, str) else _cell(v) for name, v in trial.modifiers.items()}
    days = zip(trial.amounts.tolist(), trial.values.tolist(), strict=True)
    for position, (exposure, outcome) in enumerate(days):
        yield modifiers | {
            "participant": trial.participant,
            "day": trial.first_day + position,
            "period": trial.period[position] + 1,
            "assignment": trial.arms[trial.assignment[position]],
            "exposure": _cell(exposure),
            "outcome": _cell(outcome),
            "source": _LABEL,
        }


def _columns(trials: Sequence[Trial]) -> list[str]:
    absent = {"participant": len(trials) == 1, "exposure": trials[0].exposure_column == "none"}
    *columns, source = (name for name in DIARY_COLUMNS if not absent.get(name))
    return [*columns, *trials[0].modifiers, source]


def _table(columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def as_csv(trials: Sequence[Trial]) -> str:
    return _table(_columns(trials), (row for trial in trials for row in _rows(trial)))


def _check_one_trial(scenarios: Sequence[Scenario]) -> None:
    def design(one: Scenario) -> tuple[object, ...]:
        modifiers = {name: (m.levels, m.mean, m.sd) for name, m in one.modifiers.items()}
        size = one.participants, one.periods, one.days_per_period
        return *size, one.arms, one.block_size, one.starts_on, modifiers

    for scenario in scenarios:
        if design(scenario) != design(scenarios[0]) or scenario.compliance != "perfect":
            raise InputError(
                f'scenario "{scenario.name}" cannot be an outcome of one trial with the others. '
                "Give them all one size, the same arms and modifiers, and compliance: perfect."
            )
        if scenario.name.lower() in DIARY_COLUMNS or scenario.name in scenario.modifiers:
            raise InputError(f'scenario "{scenario.name}" has the name of a column. Rename it.')


def as_outcomes_csv(scenarios: Sequence[Scenario], seed: int, replicate: int) -> str:
    """Writes one trial with a column for each scenario. The first draws what they share."""
    _check_one_trial(scenarios)
    first = simulate_replicate(scenarios[0], seed, replicate)
    others = (simulate_replicate(one, seed, replicate, beside=first) for one in scenarios[1:])
    rows: dict[tuple[str, int], dict[str, object]] = {}
    for scenario, data in zip(scenarios, (first, *others), strict=True):
        for trial in data.trials:
            assert isinstance(trial.first_day, int)
            for day, row in enumerate(_rows(trial), start=trial.first_day):
                rows.setdefault((trial.participant, day), row)[scenario.name] = row["outcome"]
    *columns, source = (n for n in _columns(first.trials) if n not in ("exposure", "outcome"))
    names = (scenario.name for scenario in scenarios)
    return _table([*columns, *names, source], (rows[key] for key in sorted(rows)))


def _may_replace(path: Path) -> bool:
    """Allows only an empty file, or one of our own simulations, to be replaced."""
    if not path.is_file():
        return not path.exists()
    with path.open(encoding="utf-8", errors="replace") as file:
        header = file.readline()
        is_ours = "day,period,assignment," in header and header.rstrip().endswith(",source")
        return not header or (is_ours and all(line.rstrip().endswith(_LABEL) for line in file))


def save(text: str, path: Path) -> None:
    with explaining_disk_errors(path):
        if not _may_replace(path):
            raise InputError(
                f"{path} exists, and is not a simulation by nof1iv. Give --out another file name."
            )
        write_whole(path, text.encode())
