"""A graded outcome's scale, which is chosen once from everyone's days."""

from collections.abc import Iterator, Sequence

import numpy as np

from nof1iv_cli import limits
from nof1iv_cli.cells import listed_in_quotes, quoted
from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.config.values import OutcomeCoding
from nof1iv_cli.data.diary.entries import Reading
from nof1iv_cli.data.trial import OutcomeScale, Trial, even_threshold
from nof1iv_cli.data.values.codings import Graded
from nof1iv_cli.errors import InputError

# With more values than this, an ordinal fit groups them.
_MOST_LEVELS = 11


def on_one_scale(
    trials: Sequence[Trial], reading: Reading, coding: OutcomeCoding, model: ModelSettings
) -> tuple[tuple[Trial, ...], list[str]]:
    """Gives every trial the same scale and event, and notes what is odd about the outcomes."""
    assert reading.decoded.graded is not None
    labels = reading.decoded.graded.labels
    threshold = coding.threshold
    if threshold is None:
        threshold = 1.0 if model.family.is_counted else even_threshold(trials)
    scale = OutcomeScale(
        threshold, coding.at_most is not None, tuple(labels), tuple(labels.values())
    )
    scaled = tuple(trial.on_scale(scale) for trial in trials)
    notes = list(_check_variation(scaled, scale, reading, model))
    values = np.concatenate([trial.values for trial in scaled])
    low, high = np.nanmin(values), np.nanmax(values)
    if model.family.is_counted and high > limits.COUNTED_EVENTS:
        raise InputError(
            f"{reading.source}: the rows of one {reading.step} add up to {high:g}, which is past "
            f"the limit of {limits.COUNTED_EVENTS:,} for a count.\nFor numbers so large, set "
            "model.outcome to continuous."
        )
    if coding.threshold is not None and not low <= threshold <= high:
        notes.append(
            f"The event's threshold, {scale.name(threshold)}, lies outside the outcomes "
            f"({scale.name(low)} to {scale.name(high)}). Check data.values.outcome."
        )
    return scaled, notes


def check_counts(outcome: Graded) -> None:
    column, scores = outcome.column, outcome.scores
    if negative := [text for text, score in scores.items() if score < 0]:
        column.refuse(
            negative,
            "but a count cannot be negative",
            "Correct it, or list it under data.missing. For a change in a count, set "
            "model.outcome to continuous.",
        )
    if fractional := [text for text, score in scores.items() if not score.is_integer()]:
        column.refuse(
            fractional,
            "but a count is a whole number",
            "Correct it. For an amount such as half a tablet, set model.outcome to ordinal or "
            "continuous.",
        )
    if large := [text for text, score in scores.items() if score > limits.COUNTED_EVENTS]:
        column.refuse(
            large,
            f"which is past the limit of {limits.COUNTED_EVENTS:,} for a count",
            "For numbers so large, set model.outcome to continuous. If it stands for no answer, "
            "list it under data.missing.",
        )


def _check_variation(
    trials: Sequence[Trial], scale: OutcomeScale, reading: Reading, model: ModelSettings
) -> Iterator[str]:
    column, step = quoted(reading.columns["outcome"]), reading.step
    values = np.concatenate([trial.values for trial in trials])
    weights = np.concatenate([trial.weight for trial in trials])[~np.isnan(values)]
    distinct = np.unique(values[~np.isnan(values)])
    constant = [t.participant for t in trials if np.nanmin(t.values) == np.nanmax(t.values)]
    if len(trials) > 1 and len(values) == weights.sum() == len(trials):
        raise InputError(
            f"{reading.source}: each person has one outcome in column {column}, so there is "
            "nothing to compare it with.\nIf the table is wide, with a column for each period, see "
            '"A wide table" in docs/recipes.md.'
        )
    if len(constant) == len(trials):
        same = f"is {scale.name(distinct[0])}" if len(distinct) == 1 else "is each person's same"
        raise InputError(
            f"{reading.source}: the outcome in column {column} {same} on every {step} that "
            "counts. It never varies, so there is no effect to estimate.\nCheck "
            "data.columns.outcome, data.keep and model.washout."
        )
    if constant:
        yield (
            f"The outcome never varies for {listed_in_quotes(constant, 20)}, so their own "
            f"{step}s say nothing about the size of an effect."
        )
    if model.family.has_levels and len(distinct) <= _MOST_LEVELS:
        assert reading.decoded.graded is not None
        halves = [score for score in reading.decoded.graded.scores.values() if score % 1]
        if len(halves) == 1 and weights[values[~np.isnan(values)] == halves[0]].sum() == 1:
            yield (
                f"In column {column}, only one {step} has {halves[0]:g}, among whole numbers. Each "
                "value is a level of its own: check that it is no slip."
            )
