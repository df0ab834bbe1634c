"""`simulate`: one simulated trial or series."""

import io
from collections.abc import Sequence
from typing import TYPE_CHECKING

from nof1iv_cli.api import inputs
from nof1iv_cli.api.inputs import Config
from nof1iv_cli.api.state import as_in_the_command
from nof1iv_cli.config.study import StudyConfig
from nof1iv_cli.data.trial import Trial
from nof1iv_cli.errors import InputError
from nof1iv_cli.workflows.simulate import as_csv, choose_scenario, simulate_replicate

if TYPE_CHECKING:
    import pandas as pd


def simulated_trials(
    config: Config, scenario: str | None, replicate: int, overrides: Sequence[str]
) -> Sequence[Trial]:
    if not isinstance(replicate, int) or replicate < 1:
        raise InputError(f"replicate is {replicate!r}. Give a whole number, counting from 1.")
    settings = inputs.given(config, overrides=overrides).settings(StudyConfig)
    chosen = choose_scenario(settings, scenario)
    return simulate_replicate(chosen, settings.sampler.seed, replicate).trials


@as_in_the_command()
def simulate(
    config: Config,
    *,
    scenario: str | None = None,
    replicate: int = 1,
    overrides: Sequence[str] = (),
) -> "pd.DataFrame":
    """The table that the command writes, which `fit` takes as `data`.

    scenario:  which, if the config has several
    replicate: gives the data of that replicate of `study`
    """
    import pandas as pd

    text = as_csv(simulated_trials(config, scenario, replicate, overrides))
    return pd.read_csv(io.StringIO(text), float_precision="round_trip")
