"""The outcome families. Each owns its Stan program, encoding, likelihood and parameters."""

from collections.abc import Sequence

from nof1iv_cli.config.families import OutcomeType
from nof1iv_cli.data.trial import Trial
from nof1iv_cli.model.defaults import are_steady
from nof1iv_cli.model.outcomes.count import Count
from nof1iv_cli.model.outcomes.family import Family
from nof1iv_cli.model.outcomes.levels import Ordinal, SteadyCount, YesNo
from nof1iv_cli.model.outcomes.measurement import Measurement

_EVERY: tuple[type[Family], ...] = (YesNo, Ordinal, Measurement, Count)
FAMILIES = {family.traits.name: family for family in _EVERY}


def family_type(outcome: OutcomeType, trials: Sequence[Trial], from_data: bool) -> type[Family]:
    is_steady = from_data and FAMILIES[outcome] is Count and are_steady(trials)
    return SteadyCount if is_steady else FAMILIES[outcome]


def family_of(outcome: OutcomeType, trials: Sequence[Trial], from_data: bool) -> Family:
    return family_type(outcome, trials, from_data).of(trials, from_data)
