"""The few effects of the first screen, which the terminal prints and the forest plot draws."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from nof1iv_cli.results import numbers
from nof1iv_cli.results import words as design_based
from nof1iv_cli.results import words as names
from nof1iv_cli.results.records import Approach, Effect, Estimate, Method, Pair
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.words import LEVELS, MeasureName, cell, in_units, measure_name, p_value

Role = Literal["model", "cross_check", "design_based"]
# The paper's. Their joint forms are left to the tables.
ESTIMANDS = ("dd", "ud", "itt")


class ShownEffect(NamedTuple):
    """`text` is the estimate as a table shows it. `estimate` is None where there is none.

    `evidence` is a model's probability of a rise, or a comparison's p-value.
    """

    name: str
    role: Role
    estimate: Estimate | None
    text: str
    converged: bool = True
    evidence: str = "-"
    pair: Pair | None = None


class EffectGroup(NamedTuple):
    title: str
    measure: MeasureName
    entries: list[ShownEffect]

    @property
    def is_design_based(self) -> bool:
        return self.entries[0].role == "design_based"


def entry(result: FitResult, name: str, effect: Effect | None, role: Role = "model") -> ShownEffect:
    if not effect:
        return ShownEffect(name, role, None, "no estimate")
    estimate, text = result.estimate(effect), result.words.cell(effect)
    chance = numbers.probability(estimate.p_above)
    return ShownEffect(name, role, estimate, text, effect.converged, chance, effect.pair)


def name_of(result: FitResult, pair: Pair, estimand: str) -> str:
    words = result.words
    is_only = words.is_assignment_only and len(words.estimands) == 1
    return words.pair(pair) if is_only else words.estimands[estimand]


def _of_model(result: FitResult, method: Method) -> Iterator[ShownEffect]:
    approach = Approach(method, result.headline.pooling)
    for pair in result.pairs:
        for estimand in (name for name in ESTIMANDS if name in result.words.estimands):
            if effect := result.effect(result.subject, approach, estimand, pair):
                yield entry(result, name_of(result, pair, estimand), effect)
                for robust in result.cross_checks(effect) if estimand == "dd" else ():
                    yield entry(result, "  Cross-check (robust model)", robust, "cross_check")


def _of_design(result: FitResult) -> Iterator[ShownEffect]:
    words = result.words
    for pair in result.pairs:
        comparison = result.comparison(result.subject, pair)
        if not (plain := design_based.estimate(words, comparison)):
            continue
        text, p = cell(words, plain), p_value(comparison.itt.p_value)
        is_named = words.control or words.is_assignment_only
        name = words.pair(pair) if is_named else names.ESTIMANDS["itt"]
        yield ShownEffect(name, "design_based", plain, text, evidence=p, pair=pair)
        same = result.effect(result.subject, estimand="itt_joint", pair=pair)
        if same and measure_name(words, comparison) != words.measure:
            fitted = in_units(words, same.difference)
            text = cell(words, fitted, same.converged)
            yield ShownEffect("  The model, on this scale", "model", fitted, text, same.converged)


def groups(result: FitResult) -> Iterator[EffectGroup]:
    """One for each model that has an estimate for the run's subject, and one for the design."""
    words = result.words
    for method in result.models:
        if entries := list(_of_model(result, method)):
            title = words.model(method) if len(result.model.type) > 1 else "Model"
            if result.is_of_typical_person:
                title += ": typical person"
            elif result.is_series:
                title += f": {LEVELS[result.series_level].lower()}"
            yield EffectGroup(title, words.measure, entries)
    if entries := list(_of_design(result)):
        measure = measure_name(words, result.comparison(result.subject))
        yield EffectGroup("Plain analysis (design-based)", measure, entries)
