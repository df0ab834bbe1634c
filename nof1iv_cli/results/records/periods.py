"""The recorded results, period by period."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import nan

import numpy as np

from nof1iv_cli.arrays import Ints, Mask
from nof1iv_cli.data.trial import MISSING, Trial


@dataclass(frozen=True)
class Period:
    """`assignment` is the arm's place from 0, OTHER or MISSING, and `arm` its label, if any.

    `days` have an outcome. `exposed` is None where no exposure was recorded.
    """

    participant: str
    name: str
    assignment: int
    arm: str
    days_scheduled: int
    days: int
    exposed: int | None
    events: int
    mean: float


def _on_schedule(trial: Trial, values: np.ndarray, otherwise: float) -> np.ndarray:
    """A value for each of the trial's days, among those for the scheduled days around them."""
    schedule = trial.schedule
    after = len(schedule.arm) - schedule.start - len(trial)
    return np.pad(values, (schedule.start, after), constant_values=otherwise)


def _runs(arm: Ints) -> Ints:
    """Each day's run of one assignment. A day of unknown assignment is in the run around it."""
    known = np.flatnonzero(arm != MISSING)
    run = np.full(len(arm), MISSING)
    starts = np.flatnonzero(np.diff(arm[known], prepend=MISSING))
    for number, days in enumerate(np.split(known, starts)[1:]):
        run[days[0] : days[-1] + 1] = number
    return run


def _periods(trial: Trial) -> Iterator[tuple[str, int, Ints | Mask]]:
    """The name, arm and days of each. A period that holds both arms comes once for each."""
    schedule = trial.schedule
    if trial.count is not None:
        yield from (("", int(arm), schedule.arm == arm) for arm in np.unique(schedule.arm)[::-1])
        return
    names = schedule.period_names
    period = schedule.period if names or schedule.period.max() > 0 else _runs(schedule.arm)
    order = np.argsort(period, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(period[order])) + 1)
    for days in sorted(groups, key=lambda days: int(days[0])):
        if (code := int(period[days[0]])) != MISSING:
            name, own = names[code] if names else str(code + 1), schedule.arm[days]
            arms = list(dict.fromkeys(own[own != MISSING].tolist())) or [MISSING]
            for arm in arms:
                yield name, arm, days[own == arm] if len(arms) > 1 else days


def periods_of(trial: Trial) -> Iterator[Period]:
    weight = _on_schedule(trial, trial.weight, 1)
    values = _on_schedule(trial, trial.values, nan)
    exposed, event = (_on_schedule(trial, v == 1, False) for v in (trial.exposure, trial.outcome))
    for name, arm, days in _periods(trial):
        own, known = weight[days], ~np.isnan(values[days])
        mean = np.average(values[days][known], weights=own[known]) if own[known].any() else nan
        yield Period(
            participant=trial.participant,
            name=name,
            assignment=arm,
            arm=trial.arms[arm] if arm >= 0 else "",
            days_scheduled=int(own.sum()),
            days=int(own[known].sum()),
            exposed=None if trial.exposure_column == "none" else int(own @ exposed[days]),
            events=int(own @ event[days]),
            mean=float(mean),
        )
