"""From a latent outcome to what the diary holds, and from a threshold back to the latent scale."""

import math

import numpy as np

from nof1iv_cli.arrays import Floats
from nof1iv_cli.config.scenario import TrueOutcome


def scores(outcome: TrueOutcome, latent: Floats) -> Floats:
    if outcome.type == "ordinal":
        return np.asarray(outcome.lowest + np.searchsorted(outcome.cuts, latent), dtype=float)
    if outcome.type == "continuous":
        measured = outcome.mean + outcome.unit * latent
        return measured if outcome.decimals is None else measured.round(outcome.decimals)
    return (latent > 0).astype(float)


def fixed_threshold(outcome: TrueOutcome) -> float:
    """The least score of an event. Unless it is given, that is where the latent outcome is 0."""
    if isinstance(outcome.at_least, float | int):
        return outcome.at_least
    if outcome.type == "ordinal":
        return outcome.levels[1 + int(np.argmin(np.abs(outcome.cuts)))]
    return outcome.mean if outcome.type == "continuous" else 1.0


def latent_cut(outcome: TrueOutcome, threshold: float) -> float:
    """The latent value above which the score is at least `threshold`."""
    if outcome.type == "ordinal":
        return (-math.inf, *outcome.cuts)[outcome.levels.index(threshold)]
    if outcome.type != "continuous":
        return 0.0
    if outcome.decimals is not None:
        steps = 10**outcome.decimals
        threshold = (math.ceil(round(threshold * steps, 6)) - 0.5) / steps
    return (threshold - outcome.mean) / outcome.unit
