"""The odds ratio under each variant, beside its curve against rho held fixed."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nof1iv_cli.config.analysis import Labels
from nof1iv_cli.figures import canvas, forest
from nof1iv_cli.figures.forest import Line, Look
from nof1iv_cli.results import wording
from nof1iv_cli.results.facts import MOST_PANELS
from nof1iv_cli.results.tables import Row, matching
from nof1iv_cli.results.tipping import tipping_points
from nof1iv_cli.text import for_file_name

_SETTINGS = {
    "alpha1_variance": "Prior variance of alpha1",
    "beta1_variance": "Prior variance of beta1",
    "bound": "Bound on the coefficients",
    "heterogeneity_scale": "Scale of the prior on heterogeneity",
    "confounding": "Sign of confounding",
    "serial": "Serial correlation",
    "type": "Carryover",
}
_BASELINE = Look("Baseline", canvas.INK, "D")
_SAME = Look("Same conclusion as baseline", canvas.BLUE, "o")
_CHANGED = Look("Another conclusion", canvas.RED, "s", is_filled=False)
_ABOVE, _CURVE = 0.45, 3.6


def _look(row: Row) -> Look:
    return _CHANGED if row["conclusion_changed"] is True else _SAME


def _lines(baseline: Row, variants: Sequence[Row]) -> Iterator[Line]:
    yield Line("Baseline", [(baseline, _BASELINE)])
    for setting, heading in _SETTINGS.items():
        if rows := matching(variants, setting=setting):
            yield Line(heading)
        for row in rows:
            value = row["value"]
            name = value if isinstance(value, str) else f"{value:g}"
            yield Line(
                wording.MODELS[row["model"]] if setting == "type" else name, [(row, _look(row))]
            )


def _curve(axes: Axes, rows: Sequence[Row]) -> None:
    rhos = [row["value"] for row in rows]
    median, lower, upper = (
        [forest.log_of(row[f"or_{end}"]) for row in rows] for end in ("median", "lower", "upper")
    )
    axes.fill_between(rhos, lower, upper, color=canvas.PALE, lw=0, label="95% interval")
    axes.vlines(rhos, lower, upper, color=canvas.GREY, lw=0.4)
    axes.plot(rhos, median, color=canvas.GREY, lw=0.8)
    axes.axhline(0, color=canvas.GREY, lw=0.6)
    for row, height in zip(rows, median, strict=True):
        look = _look(row)
        axes.plot(row["value"], height, look.marker, color=look.colour, mfc=look.face)
        if not row["converged"]:
            axes.annotate("*", (row["value"], height), (3, 2), textcoords="offset points")
    for rho in tipping_points(rows):
        name = f"Interval's end crosses 1 near rho = {rho:z.2f}"
        axes.axvline(rho, color=canvas.RED, lw=0.9, ls="--", label=name)
    if not all(row["converged"] for row in rows):
        axes.plot([], [], " ", label="* The fit did not converge")
    limits = forest.log_limits(rows)
    axes.set(ylim=limits, xlabel="Confounding (rho), held fixed", ylabel=forest.AXIS_LABEL)
    axes.set_yticks(*forest.log_ticks(limits, 9))
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 4, 5, 10]))
    key: list[Artist] = [look.handle() for look in dict.fromkeys(map(_look, rows))]
    key += axes.get_legend_handles_labels()[0]
    axes.legend(handles=key, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0.2)


def draw(baseline: Row, variants: Sequence[Row], title: str) -> Figure:
    lines = list(_lines(baseline, variants))
    fixed = sorted(matching(variants, setting="rho"), key=lambda row: row["value"])
    figure = forest.draw(
        lines, above=_ABOVE, beside=_CURVE * bool(fixed), least_height=3.8 * bool(fixed)
    )
    width, height = figure.get_size_inches()
    if fixed:
        tall = min(height - 1.95, 3.6)
        _curve(canvas.place(figure, width - _CURVE + 0.7, 1.45, _CURVE - 0.85, tall), fixed)
    figure.text(0.04 / width, 1 - 0.06 / height, title, va="top", linespacing=1.4)
    return figure


def _variants(rows: Sequence[Row], baseline: Row) -> list[Row]:
    """A change of model has the new model in its row, and every other change the baseline's."""
    own = matching(rows, **{key: baseline[key] for key in ("level", "participant", "pooling")})
    return [row for row in own if row["model"] == baseline["model"] or row["setting"] == "type"]


def write_sensitivity_figures(
    rows: Sequence[Row], estimand: str, labels: Labels, destination: Path
) -> None:
    """One figure for each baseline: the overall ones, or else the first dozen participants'."""
    rows = [row for row in matching(rows, estimand=estimand) if row["model"] != "probit"]
    baselines = matching(rows, setting="baseline", level="overall")
    baselines = baselines or matching(rows, setting="baseline", level="participant")
    people = list(dict.fromkeys(row["participant"] for row in baselines))
    has_both_models = len({row["model"] for row in baselines}) > 1
    effect = f"Effect of {canvas.label(labels.exposure, 30)} on {canvas.label(labels.outcome, 30)}"
    for baseline in baselines:
        who, model = baseline["participant"], baseline["model"]
        if who not in people[:MOST_PANELS]:
            continue
        about = [wording.ESTIMANDS[estimand], wording.MODELS[model]]
        about += filter(None, [canvas.label(wording.subject_name(baseline))])
        if len(people) > MOST_PANELS:
            about.append(f"Only the first {MOST_PANELS} of {len(people)} participants are drawn")
        name = [
            "sensitivity",
            *[model] * has_both_models,
            *[for_file_name(who)] * (len(people) > 1),
        ]
        with canvas.style():
            figure = draw(baseline, _variants(rows, baseline), f"{effect}\n{'. '.join(about)}.")
            canvas.save(figure, destination, "-".join(name), ("svg", "pdf", "png"))
