"""For the methods: each rule by which the table became the data that were analysed."""

from collections.abc import Iterator

import numpy as np

from nof1iv_cli.cells import quoted
from nof1iv_cli.config.values import Coding
from nof1iv_cli.data.trial import MISSING
from nof1iv_cli.model.outcomes.levels import MOST_LEVELS
from nof1iv_cli.results import explanations
from nof1iv_cli.results.facts import Facts
from nof1iv_cli.results.phrases import listed

_DUPLICATES = {
    "first": "the first was kept",
    "last": "the last was kept",
    "any": "an exposure or event in any of them counted",
    "mean": "the outcome was their mean",
}
_STEPS = {
    "week": "Each record was placed in the nearest whole week from the participant's first.",
    "row": "Each row was one {step}, in order of time, and these were taken as evenly spaced.",
}


def _any_of(labels: tuple[str, ...]) -> str:
    return " or ".join(map(quoted, labels))


def _coding(role: str, coding: Coding) -> Iterator[str]:
    if coding.threshold is not None:
        is_low = coding.at_most is not None
        given = coding.at_most if is_low else coding.at_least
        limit = quoted(given) if isinstance(given, str) else f"{given:g}"
        yield f"The {role} counted as present at {limit} or {'less' if is_low else 'more'}."
    meanings = (("present", coding.one), ("absent", coding.zero))
    if said := [f"{meaning} for {_any_of(labels)}" for meaning, labels in meanings if labels]:
        yield f"The {role} counted as {listed(said)}."


def _scale(facts: Facts) -> Iterator[str]:
    scale, coding = facts.terms.scale, facts.config.data.values.outcome
    if not scale:
        yield from _coding("outcome", coding)
        return
    if coding.levels:
        yield (
            f"The outcome's levels, {listed(list(map(quoted, coding.levels)))}, scored 0, 1 and "
            "so on."
        )
    values = np.unique(np.concatenate([t.values[t.outcome != MISSING] for t in facts.trials]))
    if facts.model.outcome == "ordinal" and len(values) > MOST_LEVELS and not coding.levels:
        yield (
            f"Where a fit had more than {MOST_LEVELS} values, they were grouped into at most "
            f"{MOST_LEVELS} levels of near-equal counts, each scored by its mean."
        )
    chosen = ", the value that split the outcomes most evenly" * (coding.threshold is None)
    yield f"Odds ratios and risks are for {facts.terms.event}{chosen}; the data were not cut there."


def _missing(facts: Facts) -> Iterator[str]:
    weight, step = facts.model.missing_weight, facts.terms.step
    if labels := facts.config.data.missing:
        yield f"Besides blanks and the usual codes, {_any_of(labels)} meant a missing value."
    what = "outcomes" if facts.terms.is_assignment_only else "exposures and outcomes"
    if weight == 1:
        yield f"Any missing {what} were assumed missing at random, and summed out."
    else:
        yield (
            f"Missing {what} were summed out, assuming that an outcome was {weight:g} times as "
            f"likely to go unrecorded on an exposed {step} with an event as on any other."
        )


def sentences(facts: Facts) -> Iterator[str]:
    data, step = facts.config.data, facts.terms.step
    if data.keep:
        kept = [f"{quoted(column)} was {_any_of(labels)}" for column, labels in data.keep.items()]
        yield f"Only rows in which {listed(kept)} were read."
    if data.step in _STEPS:
        yield _STEPS[data.step].format(step=step)
    if data.duplicates in _DUPLICATES:
        yield f"Where one {step} had several rows, {_DUPLICATES[data.duplicates]}."
    yield from _coding("assignment", data.values.assignment)
    yield from _coding("exposure", data.values.exposure)
    yield from _scale(facts)
    if other := data.values.assignment.other:
        unexposed = ", and counted as unexposed for carryover" * ("co" in facts.model.type)
        yield f"{step.capitalize()}s under {_any_of(other)} were left out{unexposed}."
    if facts.dataset.flow.unknown_assignment and not facts.misreading:
        yield (
            f"A {step} whose assignment was neither recorded nor settled by its period was left "
            "out."
        )
    if washout := facts.model.washout:
        yield (
            f"As a washout, outcomes for {facts.terms.steps(washout)} from each change "
            "of assignment counted as missing."
        )
    yield from _missing(facts)
    yield explanations.flow_sentence(facts)
