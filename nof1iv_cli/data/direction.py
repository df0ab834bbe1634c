"""The guard against an exposure that is coded the wrong way round, such as "skipped the dose".

benchmarks/misreading.py measures how often it stops a sound table.
"""

from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from nof1iv_cli.arrays import Floats
from nof1iv_cli.cells import label_key, quoted
from nof1iv_cli.config.values import ValueCodings
from nof1iv_cli.data.diary.entries import Reading, whose
from nof1iv_cli.data.trial import MISSING, Trial
from nof1iv_cli.data.values.codings import Binary
from nof1iv_cli.errors import InputError

# The one-sided level for a whole table. The people of a series share it again between them.
_LEVEL = 0.002
# People differ in how well they comply, so one of a series must be this far the wrong way.
_LARGE_DIFFERENCE = -0.5
# A habit hardly ever comes this close to the opposite of the assignment, even in two periods.
_NEARLY_OPPOSITE = -0.9
_ROUNDING = 1e-12


class _Association(NamedTuple):
    """The sums behind Mantel and Haenszel's test of exposure by assignment, which add over people.

    `variance` is that of `excess` for independent days, and `serial_variance` allows for habits.
    """

    excess: float
    weight: float
    variance: float
    serial_variance: float

    @property
    def difference(self) -> float:
        """The share of days exposed under assignment 1, less that under assignment 0."""
        return self.excess / self.weight

    def is_reversed(self, level: float) -> bool:
        is_opposite = self.difference <= _NEARLY_OPPOSITE
        variance = self.variance if is_opposite else self.serial_variance
        return bool(self.excess < NormalDist().inv_cdf(level) * np.sqrt(variance))


def refuse_reversed_exposure(
    trials: Sequence[Trial], reading: Reading, codings: ValueCodings
) -> None:
    """Refuses an exposure that is clearly rarer under assignment 1, unless a coding is stated."""
    is_stated = codings.assignment.is_given or codings.exposure.is_given
    if is_stated or trials[0].exposure_column != "own":
        return
    people = {trial.participant: found for trial in trials if (found := _association(trial))}
    if not people:
        return
    everyone = _Association(*map(sum, zip(*people.values(), strict=True)))
    if everyone.is_reversed(_LEVEL):
        raise InputError(_refusal(reading, everyone))
    for name, own in people.items():
        if own.difference <= _LARGE_DIFFERENCE and own.is_reversed(_LEVEL / len(people)):
            raise InputError(_refusal(reading, own, name))


def _association(trial: Trial) -> _Association | None:
    """Gives None for someone whose exposure is not known under both assignments."""
    known = (trial.assignment != MISSING) & (trial.exposure != MISSING)
    assigned, exposed, days = trial.assignment[known], trial.exposure[known], trial.weight[known]
    if len(np.unique(assigned)) < 2:
        return None
    assigned = assigned - np.average(assigned, weights=days)
    exposed = exposed - np.average(exposed, weights=days)
    weight = float(days @ assigned**2)
    variance = weight * float(days @ exposed**2) / (days.sum() - 1)
    excess = float(days @ (assigned * exposed))
    # Tallies have no order.
    inflation = _inflation(assigned, exposed, excess / weight) if trial.count is None else 1
    return _Association(excess, weight, variance, variance * inflation)


def _inflation(assigned: Floats, exposed: Floats, difference: float) -> float:
    """Gives Bartlett's factor on the variance, for two centred series that are each AR(1)."""
    habit = _autocorrelation(exposed)
    # The exposure's own runs overstate a habit where it follows the arms, and the residuals'
    # understate it. After a single switch, a habit and the arms cannot be told apart.
    if np.count_nonzero(np.diff(assigned)) > 1:
        habit = (habit + _autocorrelation(exposed - difference * assigned)) / 2
    carried = max(habit * _autocorrelation(assigned), 0)
    return (1 + carried) / (1 - carried)


def _autocorrelation(centred: Floats) -> float:
    return float(centred[1:] @ centred[:-1]) / max(float(centred @ centred), _ROUNDING)


def _refusal(reading: Reading, found: _Association, participant: str = "") -> str:
    exposure, assignment = (quoted(reading.columns[role]) for role in ("exposure", "assignment"))
    one, zero = (_spellings(reading.decoded.binaries["exposure"], meaning) for meaning in (1, 0))
    remedy = (
        f"If {one} means that the treatment was skipped, set data.values.exposure to "
        f"{{1: {zero}, 0: {one}}}. If it is the assignment that is reversed, give its coding "
        "under data.values.assignment."
    )
    if participant:
        remedy = "Correct this person's rows, or leave them out with data.keep."
    return (
        f"{reading.source}: the exposure in column {exposure} is less common under assignment 1 "
        f"than under 0 in column {assignment}{whose(participant)}, by "
        f"{-100 * found.difference:.0f} percentage points. If either is coded the wrong way "
        f"round, so is the effect.\n{remedy}\nIf both columns are right as they are, say so: set "
        f"data.values.exposure to {{1: {one}, 0: {zero}}}."
    )


def _spellings(exposure: Binary, meaning: int) -> str:
    """Writes the column's own words for this meaning as a config would."""
    words = sorted({label_key(text) for text, each in exposure.meanings.items() if each == meaning})
    return words[0] if len(words) == 1 else f"[{', '.join(words)}]"
