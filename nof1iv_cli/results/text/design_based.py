"""The design-based comparison as text, and the model's differences on the same scale."""

import math
from dataclasses import replace

import numpy as np

from nof1iv_cli.model.design_based import DesignComparison, DesignEstimate
from nof1iv_cli.results.records.estimate import Estimate, Ratio
from nof1iv_cli.results.text import numbers
from nof1iv_cli.results.text.vocabulary import MEASURES, MeasureName, Vocabulary

_FAR_OUT = math.log(1000)
_RISK_DIFFERENCE = MeasureName(
    "risk difference", "risk differences", "diff.", 0, " percentage points"
)


def difference_name(words: Vocabulary) -> MeasureName:
    return replace(MEASURES["difference"], unit=words.unit) if words.scale else _RISK_DIFFERENCE


def in_units(words: Vocabulary, difference: Estimate) -> Estimate:
    """Turns a difference of two chances into percentage points, and leaves any other as it is."""
    if words.scale:
        return difference
    median, lower, upper = (100 * value for value in difference.values)
    return Estimate(median, lower, upper, p_above=difference.p_above)


def measure_name(words: Vocabulary, comparison: DesignComparison) -> MeasureName:
    return MEASURES["ratio"] if comparison.scale == "log_ratio" else difference_name(words)


def estimate(
    words: Vocabulary, comparison: DesignComparison, found: DesignEstimate | None = None
) -> Estimate | None:
    """Gives `itt` by default, in the units of `measure_name`. Its ends are NaN without an interval.

    A ratio's end that does not exist is given as a number too far out to be printed.
    """
    found = found or comparison.itt
    lower, upper = found.ends if found.has_interval else (math.nan, math.nan)
    centre = found.estimate
    if centre is None:
        if not found.has_interval:
            return None
        centre = lower if math.isinf(lower) else upper
    if comparison.scale == "log_ratio":
        return Ratio(*np.exp(np.clip([centre, lower, upper], -_FAR_OUT, _FAR_OUT)).tolist())
    return in_units(words, Estimate(centre, lower, upper))


def point(words: Vocabulary, one: Estimate) -> str:
    if isinstance(one, Ratio):
        return numbers.ratio(one.median)
    if words.scale:
        return numbers.signed(one.median, words.decimals)
    return numbers.points(one.median / 100)


def cell(words: Vocabulary, one: Estimate | None, converged: bool = True) -> str:
    """Formats for a table what `estimate` or `in_units` gave."""
    if one is None:
        return "-"
    if math.isnan(one.lower):
        return f"{point(words, one)} (no interval)"
    if words.scale:
        return numbers.cell(one, converged, words.decimals)
    median, lower, upper = (numbers.points(value / 100) for value in one.values)
    return f"{median} ({lower}, {upper}){'' if converged else '*'}"


def p_value(value: float | None) -> str:
    if value is None:
        return "-"
    return "<0.001" if value < 0.001 else f"{value:.{3 if value < 0.1 else 2}f}"


def units(words: Vocabulary, comparison: DesignComparison) -> str:
    """Names the units that are compared, in the plural."""
    return f"{words.step}s" if comparison.unit == "days" else comparison.unit
