"""Which of a trial's days a model takes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nof1iv_cli.arrays import earlier
from nof1iv_cli.data.trial import MISSING, OTHER, Trial


def without_exposure(trial: Trial) -> Trial:
    """As if no exposure had been recorded: from the first day with an outcome to the last."""
    whole = trial.before_washout or trial
    recorded = np.flatnonzero(whole.outcome != MISSING)
    is_cut = len(recorded) and whole.count is None
    days = slice(recorded[0], recorded[-1] + 1) if is_cut else slice(0, None)
    return replace(
        whole,
        assignment=whole.assignment[days],
        exposure=np.full(len(whole), MISSING)[days] if len(recorded) else whole.exposure,
        outcome=whole.outcome[days],
        period=whole.period[days],
        covariates={name: values[days] for name, values in whole.covariates.items()},
        count=None if whole.count is None else whole.count[days],
        score=None if whole.score is None else whole.score[days],
        given_schedule=replace(whole.schedule, start=whole.schedule.start + int(days.start)),
    ).with_washout(trial.washout)


def with_dropout(trial: Trial) -> Trial:
    """With the scheduled days after the last recorded one, on which all else is missing."""
    whole = trial.before_washout or trial
    schedule = whole.schedule
    later = slice(schedule.start + len(whole), None)
    arm = schedule.arm[later]
    if not len(arm) or whole.count is not None:
        return trial

    def longer(values: NDArray[Any]) -> NDArray[Any]:
        blank = {"O": "", "f": np.nan}.get(values.dtype.kind, MISSING)
        return np.concatenate([values, np.full(len(arm), blank, dtype=values.dtype)])

    return replace(
        whole,
        assignment=np.r_[whole.assignment, np.where(arm == OTHER, MISSING, arm)],
        exposure=longer(whole.exposure),
        outcome=longer(whole.outcome),
        period=np.r_[whole.period, schedule.period[later]],
        covariates={name: longer(values) for name, values in whole.covariates.items()},
        score=None if whole.score is None else longer(whole.score),
    ).with_washout(trial.washout)


def without_unknown_carryover(trial: Trial, lags: int) -> Trial:
    """Less the outcomes that follow a day of unknown arm: the filter sums over two arms only."""
    unknown = (trial.assignment == MISSING) & ~trial.is_other_arm
    follows = np.any([earlier(unknown, k + 1) for k in range(lags)], axis=0)
    return replace(
        trial,
        outcome=np.where(follows, MISSING, trial.outcome),
        score=None if trial.score is None else np.where(follows, np.nan, trial.score),
        before_washout=trial.before_washout or trial,
    )


def arms_with_outcomes(trials: Sequence[Trial]) -> list[int]:
    arms = np.concatenate([trial.assignment[trial.outcome != MISSING] for trial in trials])
    return [int(arm) for arm in np.unique(arms[arms != MISSING])]
