"""For the methods: each rule by which the table became the data that were analysed."""

from collections.abc import Iterator

import numpy as np

from nof1iv_cli.cells import quoted
from nof1iv_cli.config.values import Coding
from nof1iv_cli.data.trial import MISSING, UNNAMED_ARMS
from nof1iv_cli.model.outcomes.levels import MOST_LEVELS
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.text.names import listed

_DUPLICATES = {
    "first": "the first was kept",
    "last": "the last was kept",
    "any": "an exposure or event in any of them counted",
    "mean": "the outcome was their mean",
    "sum": "the outcome was their sum",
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


def _scale(result: FitResult) -> Iterator[str]:
    scale, coding = result.words.scale, result.config.data.values.outcome
    if not scale:
        yield from _coding("outcome", coding)
        return
    if coding.levels:
        yield (
            f"The outcome's levels, {listed(list(map(quoted, coding.levels)))}, scored 0, 1 and "
            "so on."
        )
    values = np.unique(np.concatenate([t.values[t.outcome != MISSING] for t in result.trials]))
    if result.fitted_family.has_levels and len(values) > MOST_LEVELS and not coding.levels:
        yield (
            f"Where a fit had more than {MOST_LEVELS} values, they were grouped into at most "
            f"{MOST_LEVELS} levels of near-equal counts, each scored by its mean."
        )
    if result.has_named_event:
        yield f"Odds ratios and risks are for {result.words.event}; the data were not cut there."


def _missing(result: FitResult) -> Iterator[str]:
    weight, step = result.model.missing_weight, result.words.step
    if labels := result.config.data.missing:
        yield f"Besides blanks and the usual codes, {_any_of(labels)} meant a missing value."
    what = "outcomes" if result.words.is_assignment_only else "exposures and outcomes"
    if weight == 1:
        yield f"Any missing {what} were assumed missing at random, and summed out."
    else:
        yield (
            f"Missing {what} were summed out, assuming that an outcome was {weight:g} times as "
            f"likely to go unrecorded on an exposed {step} with an event as on any other."
        )


def _covariates(result: FitResult) -> Iterator[str]:
    if not (result.model.covariates.names or result.model.modifiers):
        yield f"No {'other ' if result.model.trend else ''}covariates were included."
        return
    kinds = "Covariates and modifiers" if result.model.modifiers else "Covariates"
    yield (
        f"{kinds} with two values or with text values became indicators; others were "
        "standardised within each fit."
    )
    if any("was dropped" in note for fit in result.fits for note in fit.notes):
        yield "A covariate that was constant within a fit was dropped from it."
    if result.config.data.missing_covariates == "mean":
        yield "Any missing covariate was given the participant's mean."


def sentences(result: FitResult) -> Iterator[str]:
    data, step = result.config.data, result.words.step
    if data.keep:
        kept = [f"{quoted(column)} was {_any_of(labels)}" for column, labels in data.keep.items()]
        yield f"Only rows in which {listed(kept)} were read."
    if data.step in _STEPS:
        yield _STEPS[data.step].format(step=step)
    if data.duplicates in _DUPLICATES:
        yield f"Where one {step} had several rows, {_DUPLICATES[data.duplicates]}."
    if result.words.arms == UNNAMED_ARMS:
        yield from _coding("assignment", data.values.assignment)
    yield from _coding("exposure", data.values.exposure)
    yield from _scale(result)
    if other := data.values.assignment.other:
        unexposed = ", and counted as unexposed for carryover" if "co" in result.model.type else ""
        yield f"{step.capitalize()}s under {_any_of(other)} were left out{unexposed}."
    if result.dataset.flow.unknown_assignment:
        yield (
            f"A {step} whose assignment was neither recorded nor settled by its period was left "
            "out."
        )
    if washout := result.model.washout:
        yield (
            f"As a washout, outcomes for {result.words.steps(washout)} from each change "
            "of assignment counted as missing."
        )
    yield from _missing(result)
    yield from _covariates(result)
