"""The effect under each variant, beside its curve against each assumption that is held fixed."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nof1iv_cli.figures import canvas, forest
from nof1iv_cli.figures.forest import Line, Look
from nof1iv_cli.results import tipping, wording
from nof1iv_cli.results.facts import MOST_PANELS
from nof1iv_cli.results.tables import Row, matching
from nof1iv_cli.results.terms import Terms
from nof1iv_cli.text import for_file_name

_AXES = {
    "rho": "Confounding (rho), held fixed",
    "direct_effect": "Direct effect of the assignment",
    "missing_weight": "Weight of a missing exposed event",
}
_BASELINE = Look("Baseline", canvas.INK, "D")
_SAME = Look("Same conclusion as baseline", canvas.BLUE, "o")
_CHANGED = Look("Another conclusion", canvas.RED, "s", is_filled=False)
# In inches: the title, the curves' column, and a curve with its key and its axis.
_ABOVE, _COLUMN, _KEY, _AXIS, _LEAST_CURVE = 0.45, 3.6, 0.7, 0.5, 1.3


def _look(row: Row) -> Look:
    return _CHANGED if row["conclusion_changed"] is True else _SAME


def _lines(baseline: Row, variants: Sequence[Row], graded: bool) -> Iterator[Line]:
    yield Line("Baseline", [(tipping.estimate_of(baseline, graded), _BASELINE)])
    for setting, heading in tipping.SETTINGS.items():
        rows = matching(variants, setting=setting)
        if not rows or setting in ("baseline", *tipping.CURVES):
            continue
        yield Line(heading)
        for row in rows:
            name = row["model"].upper() if setting == "type" else tipping.value_name(row)
            yield Line(name, [(tipping.estimate_of(row, graded, baseline), _look(row))])


def _curve(axes: Axes, rows: Sequence[Row], difference_label: str | None) -> None:
    setting, graded = rows[0]["setting"], bool(difference_label)
    along = [row["value"] for row in rows]
    estimates = [tipping.estimate_of(row, graded) for row in rows]
    median, lower, upper = np.array([list(map(one.position, one.values)) for one in estimates]).T
    axes.fill_between(along, lower, upper, color=canvas.PALE, lw=0, label="95% interval")
    axes.vlines(along, lower, upper, color=canvas.GREY, lw=0.4)
    axes.plot(along, median, color=canvas.GREY, lw=0.8)
    axes.axhline(0, color=canvas.GREY, lw=0.6)
    low, high = limits = forest.limits_of(estimates)
    for row, height, under, over in zip(rows, median, lower < low, upper > high, strict=True):
        look = _look(row)
        axes.plot(row["value"], height, look.marker, color=look.colour, mfc=look.face)
        for edge, arrow in [(low, "v")] * int(under) + [(high, "^")] * int(over):
            axes.plot(row["value"], edge, arrow, color=canvas.GREY, ms=3, clip_on=False)
        if not row["converged"]:
            axes.annotate("*", (row["value"], height), (3, 2), textcoords="offset points")
    for point in tipping.tipping_points(rows, graded):
        name = f"An end crosses {0 if graded else 1} near {point:z.2f}"
        axes.axvline(point, color=canvas.RED, lw=0.9, ls="--", label=name)
    if not all(row["converged"] for row in rows):
        axes.plot([], [], " ", label="* The fit did not converge")
    axes.set(ylim=limits, xlabel=_AXES[setting], ylabel=difference_label or forest.AXIS_LABEL)
    if not graded:
        axes.set_yticks(*forest.log_ticks(limits, 7))
    if setting == "missing_weight":
        axes.set_xscale("log")
        axes.set_xticks(along, [f"{value:g}" for value in along])
        axes.minorticks_off()
    else:
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 4, 5, 10]))
    key: list[Artist] = [_CHANGED.handle()] if _CHANGED in map(_look, rows) else []
    key += axes.get_legend_handles_labels()[0]
    axes.legend(handles=key, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0.2)


def draw(
    baseline: Row, variants: Sequence[Row], title: str, difference_label: str | None = None
) -> Figure:
    """With `difference_label` the effect is the difference in means, on an axis of that name."""
    grids = [rows for setting in tipping.CURVES if (rows := matching(variants, setting=setting))]
    figure = forest.draw(
        list(_lines(baseline, variants, bool(difference_label))),
        above=_ABOVE,
        beside=_COLUMN * bool(grids),
        least_height=_ABOVE + len(grids) * (_KEY + _LEAST_CURVE + _AXIS),
        difference_label=difference_label,
    )
    width, height = figure.get_size_inches()
    for position, rows in enumerate(grids):
        tall = min((height - _ABOVE) / len(grids), 4.2)
        top = _ABOVE + position * tall + _KEY
        axes = canvas.place(figure, width - _COLUMN + 0.7, top, _COLUMN - 0.85, tall - _KEY - _AXIS)
        _curve(axes, sorted(rows, key=lambda row: row["value"]), difference_label)
    figure.text(0.04 / width, 1 - 0.06 / height, title, va="top", linespacing=1.4)
    return figure


def write_sensitivity_figures(
    rows: Sequence[Row], estimand: str, terms: Terms, destination: Path
) -> None:
    """One figure for each baseline: the overall ones, or else the first dozen participants'."""
    rows = matching(rows, estimand=estimand)
    baselines = matching(rows, setting="baseline", level="overall")
    baselines = baselines or matching(rows, setting="baseline", level="participant")
    people = list(dict.fromkeys(row["participant"] for row in baselines))
    has_both_models = len({row["model"] for row in baselines}) > 1
    effect = f"Effect of {canvas.label(terms.exposure, 30)} on {canvas.label(terms.outcome, 30)}"
    axis = ", ".join(filter(None, ["Difference", canvas.label(terms.unit.strip(), 14)]))
    for baseline in baselines:
        who, model = baseline["participant"], baseline["model"]
        if who not in people[:MOST_PANELS]:
            continue
        about = [terms.estimands.get(estimand, wording.ESTIMANDS[estimand]), terms.model(model)]
        about = [canvas.label(part, 50) for part in about]
        about += filter(None, [canvas.label(wording.subject_name(baseline))])
        if len(people) > MOST_PANELS:
            about.append(f"Only the first {MOST_PANELS} of {len(people)} participants are drawn")
        name = [
            "sensitivity",
            *[model] * has_both_models,
            *[for_file_name(who)] * (len(people) > 1),
        ]
        title, variants = f"{effect}\n{'. '.join(about)}.", tipping.variants_of(rows, baseline)
        with canvas.style():
            figure = draw(baseline, variants, title, axis if terms.scale else None)
            canvas.save(figure, destination, "-".join(name), ("svg", "pdf", "png"))
