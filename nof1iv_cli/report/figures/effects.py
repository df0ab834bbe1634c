"""The figures of effects: forest plots, the effect against a modifier, and sensitivity."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import groupby, pairwise
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import blended_transform_factory

from nof1iv_cli.report.figures import overview, style
from nof1iv_cli.report.figures.overview import EffectGroup, ShownEffect
from nof1iv_cli.report.figures.style import BLUE, GREY, MOST_PANELS, RED, WIDTH, Picture, label
from nof1iv_cli.results import numbers
from nof1iv_cli.results import words as design_based
from nof1iv_cli.results.records import (
    Approach,
    Estimate,
    Level,
    Method,
    Pair,
    Ratio,
    Refit,
    SubgroupEffect,
)
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.tipping import CURVES, RefitSeries, value_name
from nof1iv_cli.results.words import (
    ESTIMANDS,
    LEVELS,
    POOLINGS,
    SETTINGS,
    SILENT,
    SILENT_KEY,
    UNCONVERGED,
    MeasureName,
    Vocabulary,
    cell,
    difference_name,
    in_units,
    marked,
    subject_name,
)
from nof1iv_cli.text import counted, for_file_name

Limits = tuple[float, float]

# As many as fit on a printed page.
_ROWS_A_PAGE = 56
_KEY = "Points are estimates, and lines are 95% intervals."
_LEVELS: tuple[Level, ...] = ("population", "overall", "new_participant")
_HELD_FIXED = {
    "rho": "Confounding (rho), held fixed",
    "direct_effect": "Direct effect of the assignment",
    "missing_weight": "Weight of a missing exposed event",
}


class Look(NamedTuple):
    """How one kind of estimate is marked. The fields are those of a Matplotlib line."""

    label: str
    color: str
    marker: str
    markerfacecolor: str | None = None

    def handle(self) -> Line2D:
        return Line2D([], [], **self._asdict())


_ROLES = {
    "model": Look("Model", BLUE, "o"),
    "cross_check": Look("Cross-check", style.PURPLE, "D", "white"),
    "design_based": Look("Design-based", style.GREEN, "^"),
}
_POOLINGS = {
    "none": Look(POOLINGS["none"], RED, "o", "white"),
    "meta": Look(POOLINGS["meta"], BLUE, "D"),
}
_BASELINE = Look("Baseline", style.INK, "D")
_SAME = Look("Same conclusion", BLUE, "o")
_CHANGED = Look("Another conclusion", RED, "s", "white")


# Drawing a forest plot


class Row(NamedTuple):
    """One line of a forest plot, with `text` to its right. Without a `look` it is a heading."""

    name: str
    look: Look | None = None
    estimate: Estimate | None = None
    text: str = ""
    converged: bool = True


class Plot(NamedTuple):
    """Rows that share an axis. Without `limits`, it takes in their intervals."""

    rows: Sequence[Row]
    measure: MeasureName
    limits: Limits | None = None


def _limits(rows: Iterable[Row]) -> Limits:
    """Takes in no effect and the intervals, but for ends so far out as to squeeze the others."""
    estimates = [row.estimate for row in rows if row.estimate]
    known = [[one.position(v) for v in one.values if not math.isnan(v)] for one in estimates]
    ends = [end for own in known for end in own]
    least, farthest = 0.15, math.log(1000)
    if not all(isinstance(one, Ratio) for one in estimates):
        typical = median(max(map(abs, own), default=0) for own in known) or 1
        least, farthest = typical / 20, 6 * typical
    low, high = max(min([-least, *ends]), -farthest), min(max([least, *ends]), farthest)
    margin = 0.04 * (high - low)
    return low - margin, high + margin


def _mark_axis(axis: Axis, measure: MeasureName, limits: Limits) -> None:
    """Labels an axis of effects. A ratio lies at its log, under the finest round ticks that fit."""
    axis.set_label_text(
        f"{measure.title} (log scale)" if measure.null else label(measure.title, 44)
    )
    if not measure.null:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        return
    ladders = [
        np.outer(10.0 ** np.arange(-3, 4), steps).ravel() for steps in ((1, 2, 5), (1, 3), 1)
    ]
    if max(map(abs, limits)) < 1:
        ladders.insert(0, np.array([0.5, 0.67, 0.8, 1, 1.25, 1.5, 2]))
    within = (
        [ratio for ratio in one if limits[0] <= math.log(ratio) <= limits[1]] for one in ladders
    )
    ratios = next((ticks for ticks in within if len(ticks) <= 6), [0.01, 1, 100])
    axis.set_ticks(np.log(ratios), [f"{ratio:g}" for ratio in ratios])


def _draw_rows(axes: Axes, plot: Plot, names_width: float) -> None:
    low, high = limits = plot.limits or _limits(plot.rows)
    axes.set(xlim=limits, ylim=(len(plot.rows) - 0.4, -0.5))
    _mark_axis(axes.xaxis, plot.measure, limits)
    style.hide_vertical_axis(axes)
    beside: dict[str, Any] = {"xycoords": ("axes fraction", "data"), "textcoords": "offset points"}
    for place, row in enumerate(plot.rows):
        indent, weight = (0, "normal") if row.look else (-6, "bold")
        offset = (indent - 72 * names_width, 0)
        axes.annotate(row.name, (0, place), offset, va="center_baseline", weight=weight, **beside)
        axes.annotate(row.text, (1, place), (8, 0), va="center_baseline", **beside)
    # Where people have several rows, of which only the first is named, stripes tell them apart.
    starts = [place for place, row in enumerate(plot.rows) if row.name]
    across = blended_transform_factory(axes.figure.transSubfigure, axes.transData)
    for start, stop in list(pairwise([*starts, len(plot.rows)]))[1::2]:
        if stop - start > 1:
            stripe = Rectangle((0, start - 0.5), 1, stop - start, transform=across, fc="#f3f5f7")
            axes.add_artist(stripe).set(clip_on=False, in_layout=False, zorder=0)
    # The line of no effect stops at each heading, which may run across it.
    places = np.flatnonzero([bool(row.look) for row in plot.rows])
    axes.vlines(0 * places, places - 0.5, places + 0.6, color=GREY, lw=0.6)
    for look in dict.fromkeys(row.look for row in plot.rows if row.look and row.estimate):
        own = {
            n: row.estimate for n, row in enumerate(plot.rows) if row.look == look and row.estimate
        }
        places = np.array(list(own))
        middle, lower, upper = np.array([list(map(e.position, e.values)) for e in own.values()]).T
        axes.hlines(places, lower, upper, color=look.color, lw=1.1)
        axes.plot(middle, places, ls="", mew=0.9, **look._asdict())
        for edge, arrow, cut in (
            (low, "<", places[lower < low]),
            (high, ">", places[upper > high]),
        ):
            if len(cut):
                axes.plot([edge] * len(cut), cut, arrow, color=look.color, ms=3, clip_on=False)


def _forest_size(plots: Sequence[Plot]) -> tuple[float, float]:
    rows = [row for plot in plots for row in plot.rows]
    names_width = style.text_width(row.name for row in rows if row.look)
    width = names_width + 2.3 + style.text_width(row.text for row in rows)
    return max(WIDTH, width), min(0.185 * len(rows), 8.6) + 0.5 * len(plots) + 0.15


def _draw_forest(figure: FigureBase, plots: Sequence[Plot]) -> list[Line2D]:
    """Draws the plots one under another, and gives the entries for their legend."""
    rows = [row for plot in plots for row in plot.rows]
    heights = [len(plot.rows) for plot in plots]
    grid = figure.subplots(len(plots), squeeze=False, height_ratios=heights)
    names_width = style.text_width(row.name for row in rows if row.look) + 0.1
    for axes, plot in zip(grid.flat, plots, strict=True):
        _draw_rows(axes, plot, names_width)
    if not all(row.converged for row in rows):
        figure.supxlabel(UNCONVERGED, x=0.01, ha="left")
    return [look.handle() for look in dict.fromkeys(r.look for r in rows if r.look and r.estimate)]


def forest(plots: Sequence[Plot]) -> Figure:
    figure = Figure(_forest_size(plots), layout="constrained")
    style.add_legend(figure, _draw_forest(figure, plots))
    return figure


# The summary of one outcome, or of several


def _row(entry: ShownEffect, look: Look | None = None) -> Row:
    look = look or _ROLES[entry.role]
    return Row(label(entry.name, 60), look, entry.estimate, entry.text, entry.converged)


def _plots(groups: Iterable[EffectGroup]) -> Iterator[Plot]:
    """Puts neighbouring groups that have one scale on one axis."""
    for measure, alike in groupby(groups, lambda group: group.measure):
        rows = [row for g in alike for row in (Row(label(g.title, 60)), *map(_row, g.entries))]
        yield Plot(rows, measure)


def _described(groups: Iterable[EffectGroup]) -> str:
    return " ".join(
        f"{group.title}, {group.measure.name}: "
        f"{'; '.join(f'{one.name.strip()}, {one.text}' for one in group.entries)}."
        for group in groups
    )


def summary(result: FitResult) -> Iterator[Picture]:
    if groups := list(overview.groups(result)):
        yield Picture(
            "forest",
            partial(forest, list(_plots(groups))),
            f"Forest plot of the effect on {result.words.outcome}. {_described(groups)}",
            f"The effect on {result.words.outcome}. {_KEY} To the right of the vertical line, "
            f"{result.words.quantity} is higher.",
        )


def _of_outcome(result: FitResult) -> Iterator[EffectGroup]:
    """Gives the headline's estimand and the comparison, for each pair of arms."""
    words = result.words
    entries = [
        overview.entry(result, overview.name_of(result, pair, "dd"), effect)
        for pair in result.pairs
        if (effect := result.effect(result.subject, pair=pair))
    ]
    if entries:
        better = f" ({result.model.better} is better)" if result.model.better else ""
        yield EffectGroup(words.outcome + better, words.measure, entries)
    for group in overview.groups(result):
        if group.is_design_based:
            plain = [one for one in group.entries if one.role == "design_based"]
            yield EffectGroup(f"{words.outcome}, plain analysis", group.measure, plain)


def outcomes(results: Sequence[FitResult]) -> Iterator[Picture]:
    """Sets several outcomes one under another, each on an axis of its own."""
    each = [groups for result in results if (groups := list(_of_outcome(result)))]
    longest = max((sum(len(g.entries) + 2 for g in groups) for groups in each), default=1)
    for suffix, page in style.pages(each, max(1, _ROWS_A_PAGE // longest)).items():
        yield Picture(
            f"forest{suffix}",
            partial(forest, [plot for groups in page for plot in _plots(groups)]),
            f"Forest plot of each outcome. {' '.join(map(_described, page))}",
            f"The effect on each outcome, on its own scale. {_KEY} To the right of the vertical "
            "line, the outcome is higher.",
        )


# Each participant


def _people(result: FitResult, method: Method, pair: Pair) -> Iterator[dict[str, Row]]:
    """Gives each person's rows, by pooling or as the cross-check. The first has their name."""
    looks = _POOLINGS if "meta" in result.model.pooling else {"none": _ROLES["model"]}
    for trial in result.trials:
        who, rows = trial.participant, dict[str, Row]()
        for pooling in result.model.pooling:
            effect = result.effect(who, Approach(method, pooling), pair=pair)
            rows[pooling] = _row(overview.entry(result, "", effect), looks[pooling])
            for robust in result.cross_checks(effect) if effect and pooling == "none" else ():
                rows["cross_check"] = _row(overview.entry(result, "", robust, "cross_check"))
        name, first = marked(label(who), who in result.uninformative), next(iter(rows))
        yield rows | {first: rows[first]._replace(name=f"{name} ({result.words.tally([trial])})")}


def _sides(result: FitResult, people: Sequence[dict[str, Row]], pooling: str) -> str:
    counting = [one for one in people if not any(SILENT in row.name for row in one.values())]
    sides = Counter(estimate.side for one in counting if (estimate := one[pooling].estimate))
    return (
        f"Intervals {POOLINGS[pooling].lower()}: {sides['higher']} lie above "
        f"{result.words.measure.null}, {sides['lower']} below, {sides['uncertain']} include it."
    )


def _of_participants(result: FitResult, method: Method, pair: Pair) -> Iterator[Picture]:
    people, words = list(_people(result, method, pair)), result.words
    everyones = [row for own in people for row in own.values() if row.estimate]
    if not everyones:
        return
    foot = [
        _row(overview.entry(result, LEVELS[level], effect), _POOLINGS["meta"])
        for level in _LEVELS
        if (effect := result.effect(None, Approach(method, "meta"), pair=pair, level=level))
    ]
    title, name = overview.name_of(result, pair, "dd"), f"forest-participants-{method}"
    if len(result.model.type) > 1:
        title += f", {words.model(method).lower()}"
    if len(result.pairs) > 1:
        name += f"-arm{words.arms.index(pair.arm) + 1}"
    for suffix, page in style.pages(people, _ROWS_A_PAGE // max(map(len, people))).items():
        rows = [Row(label(title, 60)), *(row for own in page for row in own.values())]
        caption = f"Each participant: {title}. {_KEY} {words.tally_name} follow each id."
        if foot:
            rows += [Row("Everyone"), *foot]
            caption += " Pooling draws each estimate towards the others."
        if any(SILENT in row.name for row in rows):
            caption += f" {SILENT_KEY}"
        yield Picture(
            name + suffix,
            partial(forest, [Plot(rows, words.measure, _limits(everyones + foot))]),
            f"Forest plot of the {words.measure.plural} of {counted(len(page), 'participant')}. "
            + " ".join(_sides(result, page, pooling) for pooling in result.model.pooling),
            caption,
        )


def participants(result: FitResult) -> Iterator[Picture]:
    """Gives a forest plot of the people for each model, and each arm against the first."""
    for method in result.model.type if result.is_series else ():
        for pair in result.pairs_with_first:
            yield from _of_participants(result, method, pair)


# The effect against a modifier


def _own_estimates(result: FitResult, pair: Pair) -> tuple[str, dict[str, float]]:
    """Names and gives people's least pooled estimates, since pooling hides how they differ."""
    words, people = result.words, [trial.participant for trial in result.trials]
    if "none" not in result.model.pooling and words.is_assignment_only:
        plain = {who: design_based.estimate(words, result.comparison(who, pair)) for who in people}
        return "One person's plain difference", {who: e.median for who, e in plain.items() if e}
    pooling = "none" if "none" in result.model.pooling else result.headline.pooling
    return f"One person, {'alone' if pooling == 'none' else 'pooled'}", {
        who: in_units(words, effect.difference).median
        for who in people
        if who not in result.uninformative
        and (effect := result.effect(who, Approach(result.headline.method, pooling), pair=pair))
    }


def _draw_subgroups(axes: Axes, result: FitResult, subgroups: Sequence[SubgroupEffect]) -> None:
    values = {trial.participant: trial.modifiers[subgroups[0].modifier] for trial in result.trials}
    name, own = _own_estimates(result, subgroups[0].pair)
    are_levels = len(set(values.values())) == 2 or isinstance(subgroups[0].value, str)
    if are_levels:
        levels = [numbers.modifier_value(subgroup.value) for subgroup in subgroups]
        places = np.arange(len(levels)) + 0.18
        # People lie side by side within a level, so that equal estimates stay apart.
        people = np.linspace(-0.25, 0.02, len(own))
        people += [levels.index(numbers.modifier_value(values[who])) for who in own]
        axes.set_xticks(range(len(levels)), [label(n, max(4, 60 // len(levels))) for n in levels])
        axes.set_xlim(-0.6, len(levels) - 0.4)
    else:
        places = np.array([subgroup.value for subgroup in subgroups], float)
        people = np.array([values[who] for who in own], float)
    fitted = np.array([in_units(result.words, s.estimate).values for s in subgroups])
    axes.axhline(0, color=GREY, lw=0.6)
    axes.vlines(places, fitted[:, 1], fitted[:, 2], color=BLUE)
    population = "Population, with its 95% interval"
    axes.plot(places, fitted[:, 0], "D" if are_levels else "D:", color=BLUE, label=population)
    axes.plot(people, list(own.values()), "o", color=RED, mfc="none", ms=3.5, label=name)


def _draw_modifier(result: FitResult, subgroups: Sequence[SubgroupEffect]) -> Figure:
    pairs = list(dict.fromkeys(one.pair for one in subgroups))
    figure = Figure((WIDTH, 0.2 + 1.85 * len(pairs)), layout="constrained")
    measure = difference_name(result.words).title
    for axes, pair in zip(figure.subplots(len(pairs), squeeze=False).flat, pairs, strict=True):
        _draw_subgroups(axes, result, [one for one in subgroups if one.pair == pair])
        title = f"{result.words.pair(pair)}: {measure}" if len(pairs) > 1 else measure
        axes.set_title(label(title, 70))
    axes.set_xlabel(label(subgroups[0].modifier, 60))
    style.add_legend(figure, axes.get_legend_handles_labels()[0])
    return figure


def modifiers(result: FitResult) -> Iterator[Picture]:
    """Gives a figure for each modifier, with a panel for each arm against the first."""
    words = result.words
    shown = [
        s for s in result.subgroups if (s.approach, s.against) == (result.headline, words.arms[0])
    ]
    for modifier in dict.fromkeys(one.modifier for one in shown):
        subgroups = [one for one in shown if one.modifier == modifier]
        described = "; ".join(
            f"{words.pair(one.pair)} at {numbers.modifier_value(one.value)}, "
            + cell(words, in_units(words, one.estimate))
            for one in subgroups
        )
        is_plain = modifier.isascii() and modifier.isidentifier() and modifier.islower()
        yield Picture(
            f"modifier-{modifier if is_plain and len(modifier) <= 40 else for_file_name(modifier)}",
            partial(_draw_modifier, result, subgroups),
            f"The {difference_name(words).name} against {modifier}: {described}.",
            f"The effect on {words.outcome} by {modifier}: at each level, or at a number's "
            "quartiles.",
        )


# Sensitivity: the effect under each variant, and against each assumption that is held fixed


def _refit_row(refit: Refit, series: RefitSeries, words: Vocabulary) -> Row:
    name, look = "Baseline", _BASELINE
    if refit is not series.baseline:
        name, look = value_name(refit, words), _CHANGED if refit.conclusion_changed else _SAME
    effect = refit.effect
    return Row(name, look, effect.on(series.measure), words.cell(effect), effect.converged)


def _draw_curve(axes: Axes, series: RefitSeries, setting: str, words: Vocabulary) -> None:
    rows = [_refit_row(refit, series, words) for refit in series.curve(setting)]
    along = np.array([refit.value for refit in series.curve(setting)], float)
    estimates = [refit.effect.on(series.measure) for refit in series.curve(setting)]
    middle, lower, upper = np.array([list(map(one.position, one.values)) for one in estimates]).T
    low, high = limits = _limits(rows)
    axes.fill_between(along, lower, upper, color=style.PALE, lw=0, label="95% interval")
    axes.vlines(along, lower, upper, color=GREY, lw=0.4)
    axes.plot(along, middle, color=GREY, lw=0.8)
    axes.axhline(0, color=GREY, lw=0.6)
    is_changed = np.array([row.look == _CHANGED for row in rows])
    axes.plot(along[~is_changed], middle[~is_changed], _SAME.marker, color=_SAME.color)
    if is_changed.any():
        axes.plot(along[is_changed], middle[is_changed], ls="", **_CHANGED._asdict())
    for edge, arrow, cut in ((low, "v", along[lower < low]), (high, "^", along[upper > high])):
        if len(cut):
            axes.plot(cut, [edge] * len(cut), arrow, color=GREY, ms=3, clip_on=False)
    if (failed := np.array([not row.converged for row in rows])).any():
        axes.plot(along[failed], middle[failed], "kx", ms=7, label="The fit did not converge")
    for point in series.tipping_points(setting):
        name = f"An end crosses {words.measure.null} near {numbers.number(point)}"
        axes.axvline(point, color=RED, lw=0.9, ls="--", label=name)
    axes.set(ylim=limits, xlabel=_HELD_FIXED[setting])
    _mark_axis(axes.yaxis, words.measure, limits)
    if setting == "missing_weight":
        axes.set_xscale("log")
        axes.set_xticks(along, [f"{value:g}" for value in along])
        axes.minorticks_off()
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1))


def _draw_sensitivity(series: RefitSeries, words: Vocabulary, title: str) -> Figure:
    rows = [_refit_row(series.baseline, series, words)]
    for setting, heading in SETTINGS.items():
        refits = [refit for refit in series.refits if refit.setting == setting]
        if refits and setting not in ("baseline", *CURVES):
            rows += [Row(heading), *(_refit_row(refit, series, words) for refit in refits)]
    plots, curves = [Plot(rows, words.measure)], [name for name in CURVES if series.curve(name)]
    width, height = _forest_size(plots)
    widths = [width, 3.6] if curves else [width]
    figure = Figure((sum(widths), max(height + 0.8, 0.4 + 2.5 * len(curves))), layout="constrained")
    parts = figure.subfigures(1, len(widths), squeeze=False, width_ratios=widths)[0]
    parts[0].legend(handles=_draw_forest(parts[0], plots), loc="outside upper center", ncols=3)
    for place, setting in enumerate(curves, 1):
        _draw_curve(parts[1].add_subplot(len(curves), 1, place), series, setting, words)
    figure.suptitle(title, x=0.005, ha="left", size=style.FONT_SIZE, linespacing=1.4)
    return figure


def sensitivity(result: FitResult) -> Iterator[Picture]:
    """Gives a figure for each baseline: the pooled series', or else the first dozen people's."""
    words = result.words
    approaches = [Approach(method, result.headline.pooling) for method in result.model.type]
    every = [series for approach in approaches for series in result.series(approach)]
    people = list(dict.fromkeys(series.baseline.effect.participant for series in every))
    for series in every:
        effect = series.baseline.effect
        if effect.participant not in people[:MOST_PANELS]:
            continue
        estimand = words.estimand(effect) or ESTIMANDS[effect.estimand]
        about = [estimand, words.model(effect.method), subject_name(effect)]
        about, name = [label(part, 50) for part in about if part], "sensitivity"
        if len(approaches) > 1:
            name += f"-{effect.method}"
        if len(result.pairs) > 1:
            name += "".join(f"-arm{words.arms.index(arm) + 1}" for arm in effect.pair)
        if len(people) > 1:
            name += f"-{for_file_name(effect.participant)}"
        if len(people) > MOST_PANELS:
            about.append(f"Only the first {MOST_PANELS} of {len(people)} participants are drawn")
        cause = words.pair(effect.pair) if words.is_assignment_only else words.exposure
        title = f"Effect of {label(cause, 40)} on {label(words.outcome, 30)}\n{'. '.join(about)}."
        yield Picture(name, partial(_draw_sensitivity, series, words, title))
