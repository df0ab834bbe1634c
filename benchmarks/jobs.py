"""The commands that `against_release` times, with their simulated data."""

import io
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd

from benchmarks.support import CONFIGS, twelve_weeks
from nof1iv_cli.config.load import load_config
from nof1iv_cli.config.scenario import Scenario
from nof1iv_cli.config.study import StudyConfig
from nof1iv_cli.simulation.trials import simulate
from nof1iv_cli.workflows.simulate import as_csv, choose_scenario, simulate_replicate

GRADED = ("ordinal", "count", "continuous")
_TINY_PEOPLE = 3
_TINY_SETTINGS = ("sampler.draws=50", "sampler.chains=2", "sampler.retries=0", "output.report=no")


@dataclass(frozen=True)
class Job:
    """`table` gives the data as CSV, for a number of people. Without it, `config` names a file."""

    config: str = "data: {path: simulated.csv}"
    table: Callable[[int], str] | None = None
    people: int = 1
    settings: tuple[str, ...] = ()
    command: str = "fit"
    is_released: bool = False

    def with_(self, *settings):
        return replace(self, settings=(*self.settings, *settings))

    def prepare(self, folder, is_tiny):
        """Writes the inputs, and gives the command's arguments."""
        folder.mkdir()
        config, settings = CONFIGS / self.config, self.settings
        if self.table:
            config = folder / "config.yaml"
            config.write_text(self.config)
            people = min(self.people, _TINY_PEOPLE) if is_tiny else self.people
            (folder / "simulated.csv").write_text(self.table(people))
        if is_tiny:
            settings += _TINY_SETTINGS
            if self.command == "study":
                settings += ("replicates=1",)
        options = [word for setting in settings for word in ("--set", setting)]
        return [self.command, config, "--out", folder / "results", *options]


def example(name):
    return Job(f"{name}.yaml")


STUDY = Job("study_small.yaml", settings=("replicates=5",), command="study")


@cache
def world(name):
    """51 people of 42 days, as `nof1iv simulate configs/study_series.yaml` writes them."""
    config = load_config(CONFIGS / "study_series.yaml", StudyConfig)
    scenario = choose_scenario(config, name)

    def table(people):
        sized = scenario.model_copy(update={"participants": people})
        return as_csv(simulate_replicate(sized, config.sampler.seed, 1).trials)

    return Job(table=table, people=scenario.participants, settings=("model.pooling=meta",))


def _without_exposure(seed, **scenario):
    trials = simulate(
        Scenario(compliance="perfect", **scenario), np.random.default_rng(seed)
    ).trials
    return _frame(trials).drop(columns="exposure", errors="ignore").to_csv(index=False)


def _frame(trials):
    return pd.read_csv(io.StringIO(as_csv(trials)), dtype=str)


def _two_periods(people):
    return _without_exposure(
        people,
        participants=people,
        periods=2,
        days_per_period=1,
        outcome={"type": "continuous"},
        heterogeneity={"beta0": 1, "beta1": 0.3},
    )


CROSSOVER = Job(table=_two_periods, people=107).with_(
    "model.pooling=meta", "model.outcome=continuous", "data.columns.exposure=none"
)


def small_series(outcome):
    job = Job(table=lambda people: as_csv(twelve_weeks(outcome, 1, people, periods=6)), people=8)
    return job.with_("model.pooling=meta", "model.cross_check=false", f"model.outcome={outcome}")


def arms(number):
    """A rating on 84 days."""
    labels = ["Placebo", "Low", "High"][:number]
    design = {"arms": labels, "periods": 12, "days_per_period": 7, "outcome": {"type": "ordinal"}}
    return Job(table=lambda _: _without_exposure(1, **design)).with_(
        "model.outcome=ordinal",
        "data.columns.exposure=none",
        f"data.values.assignment.arms=[{', '.join(labels)}]",
    )


def _three_outcomes(people):
    """84 days, with a column for each type, named after it."""
    frames = {f"as_{kind}": _frame(twelve_weeks(kind, 1, people)) for kind in GRADED}
    columns = {name: frame.pop("outcome") for name, frame in frames.items()}
    first, *others = frames.values()
    assert all(first.equals(other) for other in others)
    return first.assign(**columns).to_csv(index=False)


def one_outcome(kind):
    return Job(table=_three_outcomes).with_(
        f"data.columns.outcome=as_{kind}", f"model.outcome={kind}"
    )


SEVERAL_OUTCOMES = Job(table=_three_outcomes).with_(
    *(f"outcomes.as_{kind}.type={kind}" for kind in GRADED)
)
