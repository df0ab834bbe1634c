"""Where a sensitivity analysis changes the conclusion, in words."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from nof1iv_cli.results.conclusions.tipping import CURVES, RefitSeries
from nof1iv_cli.results.records.estimates import Refit
from nof1iv_cli.results.text import numbers
from nof1iv_cli.results.text.names import SETTINGS
from nof1iv_cli.results.text.vocabulary import Vocabulary


def value_name(refit: Refit, words: Vocabulary) -> str:
    if refit.setting == "type":
        return words.steps(words.settings.lags) if refit.effect.method == "co" else "none"
    if isinstance(refit.value, bool):
        return "yes" if refit.value else "no"
    return refit.value if isinstance(refit.value, str) else numbers.plain(refit.value)


def _nearest(points: Sequence[float], in_use: float) -> list[float]:
    """The first change on each side of the config's own value."""
    below, above = [p for p in points if p < in_use], [p for p in points if p >= in_use]
    return below[-1:] + above[:1]


def _direct_effect(curve: Sequence[Refit], value: float, words: Vocabulary) -> str:
    values, shifts = [float(one.value) for one in curve], [one.direct_shift for one in curve]
    shift = float(np.interp(value, values, shifts))
    if math.isnan(shift):
        size = words.outcome
    elif words.scale:
        size = f"the mean of {words.outcome} by {float(f'{abs(shift):.2g}'):g}{words.unit}"
    else:
        start = curve[0].off_arm_mean
        size = f"the risk of {words.outcome} from {start:.0%} to {start + shift:.0%}"
    verb = "raises" if value > 0 else "lowers"
    return f"{verb} {size} (a direct effect of {numbers.number(value)})"


def _missing_weight(value: float) -> str:
    return f"{value:.1f} times as likely" if value >= 1 else f"{1 / value:.1f} times less likely"


def _sentence(series: RefitSeries, setting: str, words: Vocabulary) -> str:
    curve, points = series.curve(setting), series.tipping_points(setting)
    if not points:
        name = "rho" if setting == "rho" else SETTINGS[setting].lower()
        is_other = all(refit.conclusion_changed for refit in curve)
        same = "differs from the config's" if is_other else "is the same"
        span = f"{value_name(curve[0], words)} to {value_name(curve[-1], words)}"
        return f"The conclusion {same} at every {name} tried ({span})."
    if setting == "rho":
        return (
            f"The conclusion changes where rho is about {', '.join(map(numbers.number, points))}."
        )
    if setting == "direct_effect":
        near = _nearest(points, words.settings.direct_effect)
        ways = " or ".join(_direct_effect(curve, value, words) for value in near)
        return (
            "The conclusion changes if being assigned to the exposure, apart from the exposure "
            f"itself, {ways}."
        )
    ways = " or ".join(map(_missing_weight, _nearest(points, words.settings.missing_weight)))
    event = words.event if words.scale else "an event"
    return (
        f"The conclusion changes if an exposed {words.step} with {event} is {ways} to go "
        f"unrecorded, against any other {words.step}."
    )


def sentences(series: RefitSeries, words: Vocabulary) -> Iterator[str]:
    """One for each grid that was tried, and one for a missing weight that could not be."""
    yield from (_sentence(series, setting, words) for setting in CURVES if series.curve(setting))
    if len(words.arms) > 2:
        yield "The direct effect and the missing weight do not apply to three or more arms."
    elif not series.missing_weight_applies:
        yield (
            f"The missing weight does not apply: no {words.step} that may have been exposed lacks "
            "its outcome."
        )
