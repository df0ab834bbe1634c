"""How often exposure matched the assignment, as the trial went on."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from nof1iv_cli.arrays import Floats, Ints
from nof1iv_cli.data.trial import MISSING, Trial
from nof1iv_cli.figures import canvas
from nof1iv_cli.figures.canvas import Picture
from nof1iv_cli.figures.panels import Panel, round_numbers
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.text import numbers

_MOST_POINTS = 30
_ARMS = {
    1: ("Exposed when assigned to be", canvas.BLUE, "o", canvas.BLUE),
    0: ("Unexposed when assigned not to be", canvas.RED, "s", "none"),
}


def stretches(trials: Sequence[Trial], step: str = "day") -> tuple[Ints, str]:
    """Each day's stretch of the trial, and what a stretch is."""
    period = trials[0].period
    if len(trials) == 1 and 0 < period.max() < _MOST_POINTS:
        return period, "period"
    days = 7 * -(-max(map(len, trials)) // (7 * _MOST_POINTS))
    stretch = np.concatenate([np.arange(len(trial)) // days for trial in trials])
    return stretch, "week" if (days, step) == (7, "day") else f"stretch of {days} {step}s"


def compliance_by_stretch(trials: Sequence[Trial], arm: int) -> tuple[Floats, Floats, Floats]:
    """The mean day, the compliant days and all days, in each stretch that has days in this arm."""
    stretch, _ = stretches(trials)
    day = np.concatenate([np.arange(1, len(trial) + 1) for trial in trials])
    assignment = np.concatenate([trial.assignment for trial in trials])
    exposure = np.concatenate([trial.exposure for trial in trials])
    used = (assignment == arm) & (exposure != MISSING) & (stretch != MISSING)
    days, middle, complied = (
        np.bincount(stretch[used], weights[used]).astype(float)
        for weights in (np.ones(len(day)), day, exposure == arm)
    )
    kept = np.flatnonzero(days)
    kept = kept[np.argsort(middle[kept] / days[kept])]
    return middle[kept] / days[kept], complied[kept], days[kept]


def compliance(result: FitResult) -> Iterator[Picture]:
    step = result.words.step
    if not result.words.has_calendar or result.words.is_assignment_only:
        return
    figure = Figure((canvas.WIDTH, 1.95))
    panel = Panel(figure, 0.48, 0.28, canvas.WIDTH - 0.64, 1.25)
    panel.set_limits((0, max(map(len, result.trials)) + 1), (-0.05, 1.05))
    described, key = [], []
    for arm, (name, colour, marker, face) in _ARMS.items():
        day, complied, days = compliance_by_stretch(result.trials, arm)
        if len(day):
            shares = complied / days
            look: dict[str, Any] = {"color": colour, "marker": marker, "mfc": face, "lw": 0.9}
            panel.plot(day, shares, **look)
            key.append(Line2D([], [], label=name, **look))
            least, most = (numbers.percent(float(share)) for share in (shares.min(), shares.max()))
            described.append(f"{name}: between {least} and {most} of {step}s.")
    if not described:
        return
    panel.x_axis(round_numbers(panel.limits[0], 6, integer=True))
    panel.y_axis([0, 0.5, 1], ["0%", "50%", "100%"])
    panel.x_label(f"{step.capitalize()}, counted from the first recorded one")
    canvas.legend(figure, key)
    whose = ", over all participants" if result.is_series else ""
    yield Picture(
        "compliance",
        figure,
        f"Compliance over time. {' '.join(described)}",
        f"Compliance in each {stretches(result.trials, step)[1]}"
        f"{whose}, on {step}s with assignment and exposure "
        "both known.",
    )
