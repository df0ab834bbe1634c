"""What the raw counts say about the instrument, with no model."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import product
from math import nan

import numpy as np

from nof1iv_cli.arrays import Ints
from nof1iv_cli.data.trial import MISSING, Trial

# The share of days with each exposure and outcome, under one assignment.
Shares = dict[tuple[int, int], Fraction]


def _counts(trials: Sequence[Trial]) -> Ints:
    """Days by assignment, exposure and outcome. The last place of each axis is "missing"."""
    counts = np.zeros((3, 3, 3), dtype=np.int64)
    for trial in trials:
        np.add.at(counts, (trial.assignment, trial.exposure, trial.outcome), trial.weight)
    return counts


def _lower_bound(arms: Sequence[Shares]) -> Fraction:
    """Balke and Pearl's bound: four expressions, each with the arms either way round."""
    return max(
        candidate
        for p, q in (arms, arms[::-1])
        for candidate in (
            p[1, 1] + q[0, 0] - 1,
            -p[1, 0] - p[0, 1],
            p[1, 1] - q[1, 1] - q[0, 1] - p[1, 0] - p[0, 1],
            p[0, 0] - q[0, 0] - q[1, 0] - p[1, 0] - p[0, 1],
        )
    )


def bounds(counts: Ints) -> tuple[float, float] | None:
    """On the risk difference, from counts by assignment, exposure and outcome.

    None where the instrumental inequality fails, since no causal model then fits the shares.
    """
    arms = [
        {cell: Fraction(int(arm[cell]), int(arm.sum())) for cell in product((0, 1), (0, 1))}
        for arm in counts
    ]
    if any(sum(max(arm[x, y] for arm in arms) for y in (0, 1)) > 1 for x in (0, 1)):
        return None
    flipped = [{(x, 1 - y): share for (x, y), share in arm.items()} for arm in arms]
    return float(_lower_bound(arms)), float(-_lower_bound(flipped))


def _ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom else nan


def diagnose(trials: Sequence[Trial]) -> dict[str, float]:
    """The quantities of instrument.csv; NaN where one is undefined."""
    counts = _counts(trials)
    (off_0, off_1), (on_0, on_1) = counts[:2, :2].sum(axis=2).tolist()
    off, on = off_0 + off_1, on_0 + on_1
    contrast = on_1 * off_0 - on_0 * off_1
    complete = counts[:MISSING, :MISSING, :MISSING]
    days = complete.sum(axis=(1, 2)).tolist()
    exposed, events = complete[:, 1].sum(axis=1).tolist(), complete[:, :, 1].sum(axis=1).tolist()
    limits = bounds(complete) if all(days) else None
    return {
        "exposure_rate_on": _ratio(on_1, on),
        "exposure_rate_off": _ratio(off_1, off),
        "exposure_rate_difference": _ratio(contrast, on * off),
        "instrument_odds_ratio": _ratio(on_1 * off_0, on_0 * off_1),
        "chi_square": _ratio((on + off) * contrast**2, on * off * (on_1 + off_1) * (on_0 + off_0)),
        "complete_days": sum(days),
        "wald_risk_difference": _ratio(
            events[1] * days[0] - events[0] * days[1], exposed[1] * days[0] - exposed[0] * days[1]
        ),
        "bound_lower": limits[0] if limits else nan,
        "bound_upper": limits[1] if limits else nan,
        "inequality_holds": int(limits is not None) if all(days) else nan,
    }
