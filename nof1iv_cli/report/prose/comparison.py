"""The design-based comparison in words."""

import math
from collections.abc import Iterator

from nof1iv_cli.model.design_based import DesignComparison
from nof1iv_cli.results.records.keys import Pair
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.text import design_based
from nof1iv_cli.results.text.vocabulary import Vocabulary

REGRESSORS = {"period": "the period", "day": "a linear trend"}


def _p(value: float | None) -> str:
    text = design_based.p_value(value)
    return f"p < {text[1:]}" if text.startswith("<") else f"p = {text}"


def _tests(comparison: DesignComparison) -> str:
    found = comparison.itt
    text = f"; {_p(found.p_value)}"
    # Where everyone had one order, no chance gave it to them.
    if found.p_randomisation is not None and not comparison.one_order:
        text += f", and by a randomisation test {_p(found.p_randomisation)}"
        if found.least_p is not None and found.least_p > 0.05:
            text += f", where this design allows none below {design_based.p_value(found.least_p)}"
    return text


def _units(words: Vocabulary, comparison: DesignComparison) -> str:
    if comparison.unit == "people":
        who = " who had an event" if comparison.scale == "log_ratio" else ""
        return f"within each of {comparison.itt.units:,} people{who}"
    return f"over {comparison.itt.units:,} {design_based.units(words, comparison)}"


def sentence(result: FitResult, pair: Pair | None = None) -> str:
    words, comparison = result.words, result.comparison(result.subject, pair)
    measure, found = (
        design_based.measure_name(words, comparison),
        design_based.estimate(words, comparison),
    )
    if not found and comparison.unit == "people" and comparison.itt.no_interval == "one_arm":
        return "Nobody had both arms, so the comparison within people does not exist."
    if not found:
        return "These data allow no plain, design-based comparison of the arms."
    adjusted = (
        f" and adjusting for {REGRESSORS[comparison.regressor]}" if comparison.regressor else ""
    )
    start = (
        f"The plain, design-based comparison of the arms, {_units(words, comparison)}{adjusted}, "
        f"gives a {measure.name} of"
    )
    if math.isnan(found.lower):
        return f"{start} {design_based.point(words, found)}{measure.unit}, with no interval."
    return f"{start} {measure.prose(found)}{_tests(comparison)}."


def adherence(result: FitResult) -> Iterator[str]:
    """Quotes the Wald estimate, where an exposure that is set once a period was not modelled."""
    if not any(fit.exposure_by_period for fit in result.headline_fits):
        return
    words, comparison = result.words, result.comparison(result.subject)
    found = comparison.wald and design_based.estimate(words, comparison, comparison.wald)
    if not found or math.isnan(found.lower):
        yield "These data give no interval for the effect allowing for adherence."
        return
    measure = design_based.measure_name(words, comparison)
    yield (
        f"Allowing for adherence, the effect of {words.exposure} itself is a {measure.name} of "
        f"{measure.prose(found)}, by the plain comparison's Wald estimate."
    )
