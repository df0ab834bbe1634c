"""The outcome families. Each knows its data, its own parameters, and its predictions."""

from collections.abc import Sequence

from nof1iv_cli.config.analysis import Outcome
from nof1iv_cli.data.trial import Trial
from nof1iv_cli.model.outcomes.family import Family
from nof1iv_cli.model.outcomes.levels import Binary, Ordinal
from nof1iv_cli.model.outcomes.measurement import Measurement

FAMILIES: dict[Outcome, type[Binary | Ordinal | Measurement]] = {
    "binary": Binary,
    "ordinal": Ordinal,
    "continuous": Measurement,
}


def family_of(outcome: Outcome, trials: Sequence[Trial], from_data: bool) -> Family:
    """Unless `from_data`, neither the priors nor the scale look at the outcomes."""
    return FAMILIES[outcome].of(trials, from_data)
