"""What can be said of each outcome family before any data are read.

Code asks these traits, and never tests a family's name. The mathematics is in `model/outcomes/`.
"""

from dataclasses import dataclass, replace
from typing import Literal

OutcomeType = Literal["binary", "ordinal", "continuous", "count"]
EffectMeasure = Literal["odds_ratio", "difference", "ratio"]


@dataclass(frozen=True)
class FamilyTraits:
    name: OutcomeType
    # As in "for a rating".
    noun: str
    # What the headline reports, and what the warnings judge.
    effect_measure: EffectMeasure
    # The comparators' entry in the tables' `model` column.
    comparator_model: str
    # For the methods: as in "the outcome follows", and "its coefficients are in".
    equation: str
    coefficient_units: str
    # Whether outcomes are scores, with an event at a threshold.
    is_graded: bool = True
    # Whether outcomes are whole numbers from 0, with an event at 1 unless the config names one.
    is_counted: bool = False
    # Whether each value that was recorded is a level, with a parameter of its own.
    has_levels: bool = False


TRAITS: dict[OutcomeType, FamilyTraits] = {
    traits.name: traits
    for traits in (
        FamilyTraits(
            "binary",
            "a yes/no outcome",
            "odds_ratio",
            "probit",
            equation="a probit equation",
            coefficient_units="probit units",
            is_graded=False,
        ),
        FamilyTraits(
            "ordinal",
            "a rating",
            "difference",
            "probit",
            equation="an ordered probit equation",
            coefficient_units="probit units",
            has_levels=True,
        ),
        FamilyTraits(
            "continuous",
            "a measurement",
            "difference",
            "normal",
            equation="a linear equation with normal errors",
            coefficient_units="standard deviations within participants",
        ),
        FamilyTraits(
            "count",
            "a count",
            "ratio",
            "negative_binomial",
            equation="a negative binomial distribution with a log link",
            coefficient_units="log rates",
            is_counted=True,
        ),
    )
}
# Counts that are too steady for a negative binomial are fitted by their levels, as a rating is.
STEADY_COUNT = replace(TRAITS["ordinal"], name="count", noun="a count", effect_measure="ratio")
