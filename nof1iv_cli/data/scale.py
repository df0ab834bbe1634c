"""A graded outcome's scale, which is chosen once from everyone's days."""

from collections.abc import Iterator, Sequence

import numpy as np

from nof1iv_cli.cells import listed, listed_in_quotes, quoted
from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.config.values import OutcomeCoding
from nof1iv_cli.data.diary.entries import Reading
from nof1iv_cli.data.trial import Scale, Trial, even_threshold
from nof1iv_cli.errors import InputError

# With more values than this, an ordinal fit groups them.
_MOST_LEVELS = 11


def on_one_scale(
    trials: Sequence[Trial], reading: Reading, coding: OutcomeCoding, model: ModelSettings
) -> tuple[tuple[Trial, ...], list[str]]:
    """The trials with their events, and notes."""
    assert reading.decoded.graded is not None
    labels = reading.decoded.graded.labels
    threshold = even_threshold(trials) if coding.threshold is None else coding.threshold
    scale = Scale(threshold, coding.at_most is not None, tuple(labels), tuple(labels.values()))
    scaled = tuple(trial.on_scale(scale) for trial in trials)
    return scaled, list(_check_variation(scaled, scale, reading, model))


def _check_variation(
    trials: Sequence[Trial], scale: Scale, reading: Reading, model: ModelSettings
) -> Iterator[str]:
    column, step = quoted(reading.columns["outcome"]), reading.step
    values = np.concatenate([trial.values for trial in trials])
    weights = np.concatenate([trial.weight for trial in trials])[~np.isnan(values)]
    distinct, which = np.unique(values[~np.isnan(values)], return_inverse=True)
    constant = [t.participant for t in trials if np.nanmin(t.values) == np.nanmax(t.values)]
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
    if not distinct[0] <= scale.threshold <= distinct[-1]:
        yield (
            f"The event's threshold, {scale.name(scale.threshold)}, lies outside the outcomes "
            f"({scale.name(distinct[0])} to {scale.name(distinct[-1])}). Check data.values.outcome."
        )
    if model.outcome == "ordinal" and len(distinct) <= _MOST_LEVELS:
        once = [scale.name(score) for score in distinct[np.bincount(which, weights) == 1]]
        if once:
            yield (
                f"In column {column}, only one {step} {'each ' * (len(once) > 1)}has "
                f"{listed(once)}. Each value is a level of its own: check that it is no slip."
            )
