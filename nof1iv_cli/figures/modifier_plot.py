"""The effect against each modifier, with people's own estimates behind the population's."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from nof1iv_cli.figures import canvas, panels
from nof1iv_cli.figures.canvas import Picture
from nof1iv_cli.figures.panels import Panel
from nof1iv_cli.results.records.estimate import Estimate
from nof1iv_cli.results.records.estimates import SubgroupEffect
from nof1iv_cli.results.records.keys import Approach, Pair
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.text import design_based, numbers
from nof1iv_cli.text import for_file_name

_LEFT, _TALL, _GAP, _KEY = 0.5, 1.4, 0.5, 0.25


def _own_estimates(result: FitResult, pair: Pair) -> tuple[str, dict[str, float]]:
    """The least pooled that there are, since pooling would draw them onto the population's."""
    words, people = result.words, [trial.participant for trial in result.trials]
    found: dict[str, Estimate | None]
    if "none" not in result.model.pooling and words.is_assignment_only:
        name = "One person's plain difference"
        found = {who: design_based.estimate(words, result.comparison(who, pair)) for who in people}
    else:
        pooling = "none" if "none" in result.model.pooling else result.headline.pooling
        name = f"One person, {'alone' if pooling == 'none' else 'pooled'}"
        approach = Approach(result.headline.method, pooling)
        effects = {who: result.effect(who, approach, pair=pair) for who in people}
        found = {
            who: design_based.in_units(words, effect.difference)
            for who, effect in effects.items()
            if effect and who not in result.uninformative
        }
    return name, {who: one.median for who, one in found.items() if one}


def _panel(
    panel: Panel, result: FitResult, subgroups: Sequence[SubgroupEffect], own: dict[str, float]
) -> None:
    modifier = subgroups[0].modifier
    values = [trial.modifiers[modifier] for trial in result.trials if trial.participant in own]
    fitted = np.array([design_based.in_units(result.words, s.estimate).values for s in subgroups])
    everyone = {trial.modifiers[modifier] for trial in result.trials}
    are_levels = len(everyone) == 2 or any(isinstance(value, str) for value in everyone)
    if are_levels:
        levels = [numbers.modifier_value(subgroup.value) for subgroup in subgroups]
        places = np.arange(len(levels)) + 0.18
        # Side by side within a level, so that equal estimates stay apart.
        offsets = np.linspace(-0.25, 0.02, len(values))
        people = (
            np.array([levels.index(numbers.modifier_value(value)) for value in values]) + offsets
        )
        across = -0.6, len(levels) - 0.4
    else:
        places, people = np.array([float(s.value) for s in subgroups]), np.array(values, float)
        least, most = min(map(float, everyone)), max(map(float, everyone))
        across = least - 0.05 * (most - least), most + 0.05 * (most - least)
    heights = [0, *fitted.ravel(), *own.values()]
    margin = 0.07 * (max(heights) - min(heights))
    panel.set_limits(across, (min(heights) - margin, max(heights) + margin))
    panel.plot(across, [0, 0], color=canvas.GREY, lw=0.6)
    panel.plot(people, list(own.values()), ls="", marker="o", c=canvas.RED, mfc="none", ms=3.5)
    ranges = np.column_stack([fitted[:, 1:], np.full(len(places), np.nan)]).ravel()
    panel.plot(np.repeat(places, 3), ranges, color=canvas.BLUE)
    panel.plot(places, fitted[:, 0], ls="" if are_levels else ":", marker="D", c=canvas.BLUE)
    if are_levels:
        most_letters = max(4, 60 // len(levels))
        panel.x_axis(range(len(levels)), [canvas.label(level, most_letters) for level in levels])
    else:
        panel.x_axis(panels.round_numbers(across, 7))
    panel.y_axis(panels.round_numbers(panel.limits[1], 5))


def _picture(
    result: FitResult, modifier: str, by_pair: dict[Pair, list[SubgroupEffect]]
) -> Picture:
    words = result.words
    measure, described = design_based.difference_name(words), []
    figure = Figure((canvas.WIDTH, _KEY + len(by_pair) * (_TALL + _GAP) + 0.2))
    for position, (pair, subgroups) in enumerate(by_pair.items()):
        top = _KEY + 0.2 + position * (_TALL + _GAP)
        panel = Panel(figure, _LEFT, top, canvas.WIDTH - _LEFT - 0.15, _TALL)
        people, own = _own_estimates(result, pair)
        _panel(panel, result, subgroups, own)
        title = f"{words.pair(pair)}: {measure.title}" if len(by_pair) > 1 else measure.title
        panel.title(canvas.label(title, 70))
        for one in subgroups:
            cell = design_based.cell(words, design_based.in_units(words, one.estimate))
            described.append(f"{words.pair(pair)} at {numbers.modifier_value(one.value)}, {cell}")
    panel.x_label(canvas.label(modifier, 60))
    key = [
        Line2D([], [], c=canvas.BLUE, marker="D", label="Population, with its 95% interval"),
        Line2D([], [], ls="", marker="o", c=canvas.RED, mfc="none", ms=3.5, label=people),
    ]
    canvas.legend(figure, key)
    is_plain = modifier.isascii() and modifier.isidentifier() and modifier.islower()
    return Picture(
        f"modifier-{modifier if is_plain and len(modifier) <= 40 else for_file_name(modifier)}",
        figure,
        f"The {measure.name} against {modifier}: {'; '.join(described)}.",
        f"The effect on {words.outcome} by {modifier}: at each level, or at a number's quartiles.",
    )


def modifiers(result: FitResult) -> Iterator[Picture]:
    """With a panel for each arm against the first."""
    found: dict[str, dict[Pair, list[SubgroupEffect]]] = {}
    for one in result.subgroups:
        if one.approach == result.headline and one.against == result.words.arms[0]:
            found.setdefault(one.modifier, {}).setdefault(one.pair, []).append(one)
    return (_picture(result, modifier, by_pair) for modifier, by_pair in found.items())
