"""The effect under each variant, beside its curve against each assumption that is held fixed."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nof1iv_cli.figures import canvas, forest
from nof1iv_cli.figures.canvas import MOST_PANELS, Picture
from nof1iv_cli.figures.forest import Line, Look, Mark, Plot
from nof1iv_cli.results.conclusions.tipping import CURVES, RefitSeries
from nof1iv_cli.results.records.estimates import Refit
from nof1iv_cli.results.records.keys import Approach
from nof1iv_cli.results.result import SensitivityResult
from nof1iv_cli.results.text import names, numbers
from nof1iv_cli.results.text.tipping import value_name
from nof1iv_cli.results.text.vocabulary import Vocabulary
from nof1iv_cli.text import for_file_name

_AXES = {
    "rho": "Confounding (rho), held fixed",
    "direct_effect": "Direct effect of the assignment",
    "missing_weight": "Weight of a missing exposed event",
}
_BASELINE = Look("Baseline", canvas.INK, "D")
_SAME = Look("Same conclusion", canvas.BLUE, "o")
_CHANGED = Look("Another conclusion", canvas.RED, "s", is_filled=False)
# In inches: the title, the curves' column, and a curve with its key and its axis.
_ABOVE, _COLUMN, _KEY, _AXIS, _LEAST_CURVE = 0.45, 3.6, 0.7, 0.5, 1.3


def _look(refit: Refit) -> Look:
    return _CHANGED if refit.conclusion_changed else _SAME


def _lines(series: RefitSeries, words: Vocabulary) -> Iterator[Line]:
    def line(name: str, refit: Refit, look: Look) -> Line:
        effect = refit.effect
        return Line(
            name, [Mark(effect.on(series.measure), words.cell(effect), look, effect.converged)]
        )

    yield line("Baseline", series.baseline, _BASELINE)
    for setting, heading in names.SETTINGS.items():
        refits = [refit for refit in series.refits if refit.setting == setting]
        if not refits or setting in ("baseline", *CURVES):
            continue
        yield Line(heading)
        for refit in refits:
            yield line(value_name(refit, words), refit, _look(refit))


def _curve(axes: Axes, series: RefitSeries, setting: str, words: Vocabulary) -> None:
    refits, measure = series.curve(setting), words.measure
    along = [float(refit.value) for refit in refits]
    estimates = [refit.effect.on(series.measure) for refit in refits]
    median, lower, upper = np.array([list(map(one.position, one.values)) for one in estimates]).T
    axes.fill_between(along, lower, upper, color=canvas.PALE, lw=0, label="95% interval")
    axes.vlines(along, lower, upper, color=canvas.GREY, lw=0.4)
    axes.plot(along, median, color=canvas.GREY, lw=0.8)
    axes.axhline(0, color=canvas.GREY, lw=0.6)
    low, high = limits = forest.limits_of(estimates)
    for position, (refit, value) in enumerate(zip(refits, along, strict=True)):
        look = _look(refit)
        axes.plot(value, median[position], look.marker, color=look.colour, mfc=look.face)
        if lower[position] < low:
            axes.plot(value, low, "v", color=canvas.GREY, ms=3, clip_on=False)
        if upper[position] > high:
            axes.plot(value, high, "^", color=canvas.GREY, ms=3, clip_on=False)
        if not refit.effect.converged:
            axes.annotate("*", (value, median[position]), (3, 2), textcoords="offset points")
    for point in series.tipping_points(setting):
        name = f"An end crosses {measure.null} near {numbers.number(point)}"
        axes.axvline(point, color=canvas.RED, lw=0.9, ls="--", label=name)
    if not all(refit.effect.converged for refit in refits):
        axes.plot([], [], " ", label="* The fit did not converge")
    axes.set(ylim=limits, xlabel=_AXES[setting], ylabel=forest.axis_label(measure))
    if measure.null:
        axes.set_yticks(*forest.log_ticks(limits, 7))
    if setting == "missing_weight":
        axes.set_xscale("log")
        axes.set_xticks(along, [f"{value:g}" for value in along])
        axes.minorticks_off()
    else:
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 4, 5, 10]))
    key: list[Artist] = [_CHANGED.handle()] if _CHANGED in map(_look, refits) else []
    key += axes.get_legend_handles_labels()[0]
    axes.legend(handles=key, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0.2)


def draw(series: RefitSeries, words: Vocabulary, title: str) -> Figure:
    curves = [setting for setting in CURVES if series.curve(setting)]
    figure = forest.draw(
        [Plot(list(_lines(series, words)), words.measure)],
        above=_ABOVE,
        beside=_COLUMN if curves else 0,
        least_height=_ABOVE + len(curves) * (_KEY + _LEAST_CURVE + _AXIS),
    )
    width, height = figure.get_size_inches()
    for position, setting in enumerate(curves):
        tall = min((height - _ABOVE) / len(curves), 4.2)
        top = _ABOVE + position * tall + _KEY
        axes = canvas.place(figure, width - _COLUMN + 0.7, top, _COLUMN - 0.85, tall - _KEY - _AXIS)
        _curve(axes, series, setting, words)
    figure.text(0.04 / width, 1 - 0.06 / height, title, va="top", linespacing=1.4)
    return figure


def pictures(result: SensitivityResult) -> Iterator[Picture]:
    """One for each baseline: those of the pooled series, or else the first dozen participants'."""
    words = result.words
    approaches = [Approach(method, result.headline.pooling) for method in result.model.type]
    every = [series for approach in approaches for series in result.series(approach)]
    people = list(dict.fromkeys(series.baseline.effect.participant for series in every))
    for series in every:
        effect = series.baseline.effect
        if effect.participant not in people[:MOST_PANELS]:
            continue
        estimand = words.estimand(effect) or names.ESTIMANDS[effect.estimand]
        about = [estimand, words.model(effect.method), names.subject_name(effect)]
        about, name = [canvas.label(part, 50) for part in about if part], ["sensitivity"]
        if len(approaches) > 1:
            name.append(effect.method)
        if len(result.pairs) > 1:
            name.append("-".join(f"arm{words.arms.index(arm) + 1}" for arm in effect.pair))
        if len(people) > 1:
            name.append(for_file_name(effect.participant))
        if len(people) > MOST_PANELS:
            about.append(f"Only the first {MOST_PANELS} of {len(people)} participants are drawn")
        cause = words.pair(effect.pair) if words.is_assignment_only else words.exposure
        title = f"Effect of {canvas.label(cause, 40)} on {canvas.label(words.outcome, 30)}"
        figure = draw(series, words, f"{title}\n{'. '.join(about)}.")
        yield Picture("-".join(name), figure, f"{title}, under each change of assumption.")


def write_sensitivity_figures(result: SensitivityResult, destination: Path) -> None:
    with canvas.style():
        for picture in pictures(result):
            canvas.save(picture.figure, destination, picture.name, ("svg", "pdf", "png"))
