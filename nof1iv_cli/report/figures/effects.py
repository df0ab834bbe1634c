"""The figures of effects: forest plots, the effect by modifier and by dose, and sensitivity."""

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
from scipy.special import ndtr, ndtri

from nof1iv_cli.arrays import Floats
from nof1iv_cli.report.captions import described, passage
from nof1iv_cli.report.figures import style
from nof1iv_cli.report.figures.style import BLUE, GREY, MOST_PANELS, RED, WIDTH, Picture, label
from nof1iv_cli.report.tables import (
    SERIES_LEVELS,
    EffectGroup,
    Row,
    effect_groups,
    effect_row,
    estimand_name,
)
from nof1iv_cli.results import numbers
from nof1iv_cli.results import words as names
from nof1iv_cli.results.records import (
    Approach,
    Estimate,
    Method,
    Pair,
    Ratio,
    Refit,
    SubgroupEffect,
)
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.tipping import CURVES, RefitSeries, value_name
from nof1iv_cli.results.words import LEVELS, POOLINGS, SETTINGS, SILENT, MeasureName
from nof1iv_cli.text import for_file_name

Limits = tuple[float, float]

# As many as fit on a printed page.
_ROWS_A_PAGE = 56
_MOST_DOSES = 12
_HELD_FIXED = {
    "rho": "Confounding (rho), held fixed",
    "direct_effect": "Direct effect of the assignment",
    "missing_weight": "Weight of a missing exposed event",
}
# How a row of each role is marked.
_LOOKS: dict[str, dict[str, Any]] = {
    "model": {"label": "Model", "color": BLUE, "marker": "o"},
    "cross_check": {"label": "Cross-check", "color": style.PURPLE, "marker": "D", "mfc": "white"},
    "design_based": {"label": "Design-based", "color": style.GREEN, "marker": "^"},
    "none": {"label": POOLINGS["none"], "color": RED, "marker": "o", "mfc": "white"},
    "meta": {"label": POOLINGS["meta"], "color": BLUE, "marker": "D"},
    "baseline": {"label": "Baseline", "color": style.INK, "marker": "D"},
    "same": {"label": "Same conclusion", "color": BLUE, "marker": "o"},
    "changed": {"label": "Another conclusion", "color": RED, "marker": "s", "mfc": "white"},
}


# Drawing rows of effects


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
    axis.set_label_text(label(measure.title, 44) + (" (log scale)" if measure.null else ""))
    if not measure.null:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        return
    powers = 10.0 ** np.arange(-3, 4)
    ladders = [np.outer(powers, steps).ravel() for steps in ((1, 2, 5), (1, 3), 1)]
    if max(map(abs, limits)) < 1:
        ladders.insert(0, np.array([0.5, 0.67, 0.8, 1, 1.25, 1.5, 2]))
    low, high = np.exp(limits)
    within = (one[(low <= one) & (one <= high)] for one in ladders)
    ratios = next((ticks for ticks in within if len(ticks) <= 6), [0.01, 1, 100])
    axis.set_ticks(np.log(ratios), [f"{ratio:g}" for ratio in ratios])


def _draw_effects(axes: Axes, places: Iterable[float], plot: Plot, is_upright: bool) -> None:
    limits, placed = plot.limits or _limits(plot.rows), list(zip(places, plot.rows, strict=True))
    for role in dict.fromkeys(row.role for row in plot.rows if row.estimate):
        own = [(place, row.estimate) for place, row in placed if row.role == role and row.estimate]
        along, estimates = zip(*own, strict=True)
        style.draw_intervals(axes, along, estimates, limits, is_upright, **_LOOKS[role])
    (axes.set_ylim if is_upright else axes.set_xlim)(limits)
    _mark_axis(axes.yaxis if is_upright else axes.xaxis, plot.measure, limits)


def _draw_rows(axes: Axes, plot: Plot, names_width: float) -> None:
    style.hide_vertical_axis(axes)
    axes.set_ylim(len(plot.rows) - 0.4, -0.5)
    beside: dict[str, Any] = {"xycoords": ("axes fraction", "data"), "textcoords": "offset points"}
    for place, row in enumerate(plot.rows):
        # A heading is not bold, since embedding a second font would double the time of a PDF.
        indent, size = (0, style.FONT_SIZE) if row.role else (-8, style.FONT_SIZE + 1)
        name, offset = label(row.name, 60), (indent - 72 * names_width, 0)
        axes.annotate(name, (0, place), offset, va="center_baseline", size=size, **beside)
        axes.annotate(row.text, (1, place), (8, 0), va="center_baseline", **beside)
    # Where people have several rows, of which only the first is named, stripes tell them apart.
    starts = [place for place, row in enumerate(plot.rows) if row.name]
    across = blended_transform_factory(axes.figure.transSubfigure, axes.transData)
    for start, stop in list(pairwise([*starts, len(plot.rows)]))[1::2]:
        if stop - start > 1:
            stripe = Rectangle((0, start - 0.5), 1, stop - start, transform=across, fc="#f3f5f7")
            axes.add_artist(stripe).set(clip_on=False, in_layout=False, zorder=0)
    # The line of no effect stops at each heading, which may run across it.
    places = np.flatnonzero([bool(row.role) for row in plot.rows])
    axes.vlines(0 * places, places - 0.5, places + 0.6, color=GREY, lw=0.6)
    _draw_effects(axes, range(len(plot.rows)), plot, is_upright=False)


def _names_width(plots: Sequence[Plot]) -> float:
    return style.text_width(label(row.name, 60) for plot in plots for row in plot.rows if row.role)


def _forest_size(plots: Sequence[Plot]) -> tuple[float, float]:
    rows = [row for plot in plots for row in plot.rows]
    width = _names_width(plots) + 2.3 + style.text_width(row.text for row in rows)
    return max(WIDTH, width), min(0.185 * len(rows), 8.6) + 0.5 * len(plots) + 0.15


def _draw_forest(figure: FigureBase, plots: Sequence[Plot]) -> list[Line2D]:
    """Draws the plots one under another, and gives the entries for their legend."""
    rows = [row for plot in plots for row in plot.rows]
    heights = [len(plot.rows) for plot in plots]
    grid = figure.subplots(len(plots), squeeze=False, height_ratios=heights)
    for axes, plot in zip(grid.flat, plots, strict=True):
        _draw_rows(axes, plot, _names_width(plots) + 0.1)
    if any(row.text.endswith("*") for row in rows):
        figure.supxlabel(passage("unconverged"), x=0.01, ha="left")
    roles = dict.fromkeys(row.role for row in rows if row.estimate)
    return [Line2D([], [], **_LOOKS[role]) for role in roles]


def forest(plots: Sequence[Plot]) -> Figure:
    figure = Figure(_forest_size(plots))
    return style.add_legend(figure, _draw_forest(figure, plots))


# The summary of one outcome, or of several


def _plots(groups: Iterable[EffectGroup]) -> Iterator[Plot]:
    """Puts neighbouring groups that have one scale on one axis."""
    for measure, alike in groupby(groups, lambda group: group.measure):
        yield Plot([row for group in alike for row in (Row(group.title), *group.rows)], measure)


def summary(result: FitResult) -> Iterator[Picture]:
    if groups := list(effect_groups(result)):
        texts = described("forest", result, groups=groups)
        yield Picture("forest", partial(forest, list(_plots(groups))), *texts)


def _of_outcome(result: FitResult) -> Iterator[EffectGroup]:
    """Gives the headline's estimand and the comparison, for each pair of arms."""
    words, better = result.words, result.model.better
    effects = filter(None, (result.effect(result.subject, pair=pair) for pair in result.pairs))
    if rows := [effect_row(result, estimand_name(result, one.pair), one) for one in effects]:
        title = words.outcome + (f" ({better} is better)" if better else "")
        yield EffectGroup(title, words.measure, rows)
    for group in effect_groups(result):
        if rows := [row for row in group.rows if row.role == "design_based"]:
            yield EffectGroup(f"{words.outcome}, plain analysis", group.measure, rows)


def outcomes(results: Sequence[FitResult]) -> Iterator[Picture]:
    """Sets several outcomes one under another, each on an axis of its own."""
    each = [groups for result in results if (groups := list(_of_outcome(result)))]
    longest = max((sum(len(group.rows) + 2 for group in groups) for groups in each), default=1)
    for suffix, page in style.pages(each, max(1, _ROWS_A_PAGE // longest)).items():
        plots = [plot for groups in page for plot in _plots(groups)]
        texts = described("outcomes", results[0], groups=[one for own in page for one in own])
        yield Picture(f"forest{suffix}", partial(forest, plots), *texts)


# Each participant


def _people(result: FitResult, method: Method, pair: Pair) -> Iterator[list[Row]]:
    """Gives each person's rows, by pooling or as the cross-check. The first has their name."""
    for trial in result.trials:
        who, rows = trial.participant, []
        for pooling in result.model.pooling:
            effect = result.effect(who, Approach(method, pooling), pair=pair)
            rows.append(effect_row(result, "", effect, pooling))
            for robust in result.cross_checks(effect) if effect and pooling == "none" else ():
                rows.append(effect_row(result, "", robust, "cross_check"))
        name = names.marked(label(who), who in result.uninformative)
        yield [rows[0]._replace(name=f"{name} ({result.words.tally([trial])})"), *rows[1:]]


def _of_participants(result: FitResult, method: Method, pair: Pair) -> Iterator[Picture]:
    people, words = list(_people(result, method, pair)), result.words
    everyones = [row for own in people for row in own if row.estimate]
    foot = [
        effect_row(result, LEVELS[level], effect, "meta")
        for level in SERIES_LEVELS
        if (effect := result.effect(None, Approach(method, "meta"), pair=pair, level=level))
    ]
    title, name = estimand_name(result, pair), f"forest-participants-{method}"
    if len(result.model.type) > 1:
        title += f", {words.model(method).lower()}"
    if len(result.pairs) > 1:
        name += f"-arm{words.arms.index(pair.arm) + 1}"
    pages = style.pages(people, _ROWS_A_PAGE // max(map(len, people))) if everyones else {}
    for suffix, page in pages.items():
        rows = [Row(title), *(row for own in page for row in own)]
        rows += [Row("Everyone"), *foot] if foot else []
        counting = [row for own in page if SILENT not in own[0].name for row in own]
        sides = {
            pooling: Counter(r.estimate.side for r in counting if r.role == pooling and r.estimate)
            for pooling in result.model.pooling
        }
        texts = described("participants", result, title=title, page=page, sides=sides, foot=foot)
        plot = Plot(rows, words.measure, _limits(everyones + foot))
        yield Picture(name + suffix, partial(forest, [plot]), *texts)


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
        plain = {who: names.estimate(words, result.comparison(who, pair)) for who in people}
        return "One person's plain difference", {who: e.median for who, e in plain.items() if e}
    pooling = "none" if "none" in result.model.pooling else result.headline.pooling
    return f"One person, {POOLINGS[pooling].lower()}", {
        who: names.in_units(words, effect.difference).median
        for who in people
        if who not in result.uninformative
        and (effect := result.effect(who, Approach(result.headline.method, pooling), pair=pair))
    }


def _draw_subgroups(axes: Axes, result: FitResult, subgroups: Sequence[SubgroupEffect]) -> None:
    values = {trial.participant: trial.modifiers[subgroups[0].modifier] for trial in result.trials}
    name, own = _own_estimates(result, subgroups[0].pair)
    if len(set(values.values())) == 2 or isinstance(subgroups[0].value, str):
        levels = [numbers.modifier_value(subgroup.value) for subgroup in subgroups]
        places = [place + 0.18 for place in range(len(levels))]
        # People lie side by side within a level, so that equal estimates stay apart.
        people = np.linspace(-0.25, 0.02, len(own))
        people += [levels.index(numbers.modifier_value(values[who])) for who in own]
        axes.set_xticks(range(len(levels)), [label(n, max(4, 60 // len(levels))) for n in levels])
        axes.set_xlim(-0.6, len(levels) - 0.4)
    else:
        places = [float(subgroup.value) for subgroup in subgroups]
        people = np.array([values[who] for who in own], float)
    fitted = [names.in_units(result.words, subgroup.estimate) for subgroup in subgroups]
    axes.axhline(0, color=GREY, lw=0.6)
    look: dict[str, Any] = _LOOKS["meta"] | {"label": "Population, with its 95% interval"}
    style.draw_intervals(axes, places, fitted, **look)
    axes.plot(people, list(own.values()), "o", color=RED, mfc="none", ms=3.5, label=name)


def _draw_modifier(result: FitResult, subgroups: Sequence[SubgroupEffect]) -> Figure:
    pairs, measure = result.pairs_with_first, result.words.difference.title
    figure = Figure((WIDTH, 0.2 + 1.85 * len(pairs)))
    for axes, pair in zip(figure.subplots(len(pairs), squeeze=False).flat, pairs, strict=True):
        _draw_subgroups(axes, result, [one for one in subgroups if one.pair == pair])
        axes.set_title(label(f"{result.words.pair(pair)}: {measure}" if pairs[1:] else measure, 70))
    axes.set_xlabel(label(subgroups[0].modifier, 60))
    return style.add_legend(figure)


def modifiers(result: FitResult) -> Iterator[Picture]:
    """Gives a figure for each modifier, with a panel for each arm against the first."""
    key = result.headline, result.words.arms[0]
    shown = [one for one in result.subgroups if (one.approach, one.against) == key]
    for modifier in dict.fromkeys(one.modifier for one in shown):
        subgroups = [one for one in shown if one.modifier == modifier]
        is_plain = modifier.isascii() and modifier.isidentifier() and modifier.islower()
        yield Picture(
            f"modifier-{modifier if is_plain and len(modifier) <= 40 else for_file_name(modifier)}",
            partial(_draw_modifier, result, subgroups),
            *described("modifier", result, modifier=modifier, subgroups=subgroups),
        )


# The outcome against a dose


def _by_dose(result: FitResult) -> tuple[Floats, Floats, Floats]:
    """Gives the mean dose, the mean outcome and the days, at each dose or in a dozen groups."""
    days = np.hstack([(trial.amounts, trial.values, trial.weight) for trial in result.trials])
    doses, values, weight = days[:, ~np.isnan(days).any(axis=0)]
    if len(starts := np.unique(doses)) > _MOST_DOSES:
        starts = np.quantile(doses, np.arange(_MOST_DOSES) / _MOST_DOSES, method="inverted_cdf")
    group = np.digitize(doses, np.unique(starts)) - 1
    total, count = partial(np.bincount, group), np.bincount(group, weight)
    return total(weight * doses) / count, total(weight * values) / count, count.astype(float)


def _line(result: FitResult, ends: Floats, shares: Floats) -> Floats:
    """Joins the means at two doses on the model's scale. `shares` runs from 0 to 1 between them."""

    def through(low: float, high: float) -> Floats:
        return low + shares * (high - low)

    if result.model.outcome == "continuous":
        return through(*ends)
    if not result.fitted_family.has_levels and result.words.scale:
        return np.exp(through(*np.log(ends)))
    # A rating's mean is bounded as a chance is, so its line bends in nearly the same way.
    values = np.concatenate([ends, *(trial.values for trial in result.trials)])
    least, most = (np.nanmin(values), np.nanmax(values)) if result.words.scale else (0, 1)
    probits = ndtri(np.clip((ends - least) / (most - least), 1e-6, 1 - 1e-6))
    return np.asarray(least + (most - least) * ndtr(through(*probits)))


def _draw_dose(result: FitResult, compared: dict[float, Estimate]) -> Figure:
    words, (doses, means, days) = result.words, _by_dose(result)
    figure = Figure((WIDTH, 2.6))
    axes = figure.add_subplot(xlabel=label(f"Dose of {words.exposure}", 60))
    axes.set_title(label(f"{words.average.capitalize()} of {words.outcome_and_unit}", 70))
    axes.locator_params("x", integer=not np.any(doses % 1))
    areas = 8 + 120 * days / days.max()
    axes.scatter(doses, means, areas, facecolor="none", edgecolor=RED, label="Recorded")
    if compared:
        (low, high), along = compared, np.linspace(doses.min(), doses.max())
        ends = np.array([mean.median for mean in compared.values()])
        axes.plot(along, _line(result, ends, (along - low) / (high - low)), color=BLUE)
        style.draw_intervals(axes, [low, high], list(compared.values()), **_LOOKS["model"])
    return style.add_legend(figure)


def dose(result: FitResult) -> Iterator[Picture]:
    if not result.words.has_doses or not len(_by_dose(result)[0]):
        return
    words, compared = result.words, {}
    # The recorded means are these participants', so the line is theirs too.
    main = result.effect(result.subject, level="overall" if result.is_series else None)
    if words.dose and main:
        means = (
            (main.reference_mean, main.mean) if words.scale else (main.reference_risk, main.risk)
        )
        compared = dict(zip((words.dose.low, words.dose.high), means, strict=True))
    texts = described("dose", result, means=_by_dose(result)[1], is_fitted=bool(compared))
    yield Picture("dose", partial(_draw_dose, result, compared), *texts)


# Sensitivity: the effect under each variant, and against each assumption that is held fixed


def _refit_row(result: FitResult, refit: Refit) -> Row:
    if refit.setting == "baseline":
        return effect_row(result, "Baseline", refit.effect, "baseline")
    role = "changed" if refit.conclusion_changed else "same"
    return effect_row(result, value_name(refit, result.words), refit.effect, role)


def _draw_curve(axes: Axes, result: FitResult, series: RefitSeries, setting: str) -> None:
    curve, measure = series.curve(setting), result.words.measure
    along, rows = [float(one.value) for one in curve], [_refit_row(result, one) for one in curve]
    _draw_effects(axes, along, Plot(rows, measure), is_upright=True)
    key = []
    for point in series.tipping_points(setting):
        name = f"An end crosses {measure.null} near {numbers.number(point)}"
        key.append(axes.axvline(point, color=RED, lw=0.9, ls="--", label=name))
    if failed := [
        place for place, one in zip(along, curve, strict=True) if not one.effect.converged
    ]:
        key += axes.plot(failed, [0 for _ in failed], "kx", ms=7, label="The fit did not converge")
    axes.axhline(0, color=GREY, lw=0.6)
    axes.set_xlabel(_HELD_FIXED[setting])
    if setting == "missing_weight":
        axes.set_xscale("log")
        axes.set_xticks(along, [f"{value:g}" for value in along])
        axes.minorticks_off()
    axes.legend(handles=key, loc="lower left", bbox_to_anchor=(0, 1))


def _draw_sensitivity(result: FitResult, series: RefitSeries, title: str) -> Figure:
    rows = [_refit_row(result, series.baseline)]
    for setting, heading in SETTINGS.items():
        refits = [refit for refit in series.refits if refit.setting == setting]
        if refits and setting not in ("baseline", *CURVES):
            rows += [Row(heading), *(_refit_row(result, refit) for refit in refits)]
    plots, curves = [Plot(rows, result.words.measure)], list(filter(series.curve, CURVES))
    width, height = _forest_size(plots)
    widths = [width, 3.6] if curves else [width]
    figure = Figure((sum(widths), max(height + 0.8, 0.4 + 2.5 * len(curves))))
    parts = figure.subfigures(1, len(widths), squeeze=False, width_ratios=widths)[0]
    _draw_forest(parts[0], plots)
    key = [Line2D([], [], **_LOOKS[role]) for role in ("baseline", "same", "changed")]
    parts[0].legend(handles=key, loc="outside upper center", ncols=3)
    for place, setting in enumerate(curves, 1):
        _draw_curve(parts[1].add_subplot(len(curves), 1, place), result, series, setting)
    figure.suptitle(title, x=0.005, ha="left", size=style.FONT_SIZE, linespacing=1.4)
    return figure


def sensitivity(result: FitResult) -> Iterator[Picture]:
    """Gives a figure for each baseline: the pooled series', or else the first dozen people's."""
    words = result.words
    approaches = [Approach(method, result.headline.pooling) for method in result.model.type]
    every = [series for approach in approaches for series in result.series(approach)]
    people = list(dict.fromkeys(series.baseline.effect.participant for series in every))
    for series in (s for s in every if s.baseline.effect.participant in people[:MOST_PANELS]):
        effect, name = series.baseline.effect, "sensitivity"
        estimand = words.estimand(effect) or names.ESTIMANDS[effect.estimand]
        parts = estimand, words.model(effect.method), names.subject_name(effect)
        about = [label(part, 50) for part in parts if part]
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
        yield Picture(name, partial(_draw_sensitivity, result, series, title))
