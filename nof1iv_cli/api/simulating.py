"""`simulate`: one simulated trial or series."""

import io
from collections.abc import Sequence
from typing import TYPE_CHECKING

from nof1iv_cli.api import inputs
from nof1iv_cli.api.inputs import Config
from nof1iv_cli.api.session import as_in_the_command
from nof1iv_cli.config.study import StudyConfig
from nof1iv_cli.errors import InputError
from nof1iv_cli.workflows.simulate import (
    as_csv,
    as_outcomes_csv,
    choose_scenario,
    simulate_replicate,
)

if TYPE_CHECKING:
    import pandas as pd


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
    """The table that the command writes, which `fit` takes as `data`.

    scenario:  which, if the config has several
    replicate: gives the data of that replicate of `study`
    together:  makes each scenario an outcome of one trial
    """
    import pandas as pd

    text = simulated_csv(config, scenario, replicate, together, overrides)
    return pd.read_csv(io.StringIO(text), float_precision="round_trip")
