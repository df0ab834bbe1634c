"""A study's bias and coverage against rho, with one panel for each trial length."""

import math
from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nof1iv_cli.figures import canvas
from nof1iv_cli.figures.monte_carlo import ERROR_BARS, curve
from nof1iv_cli.results import wording
from nof1iv_cli.results.tables import Row, matching
from nof1iv_cli.text import counted, for_file_name

TARGETS = ("dd", "ud")
_MOST_PANELS = 5


def _lines(rows: Sequence[Row], model: str, target: str, kind: str) -> dict[str, list[Row]]:
    """The comparator `itt` shares its name with the model's, which is the one drawn."""
    return {
        f"Instrumental variable ({target})": matching(rows, model=model, estimand=target + kind),
        "Model's assignment effect (itt)": matching(rows, model=model, estimand="itt" + kind),
        "As treated (at)": matching(rows, estimand="at" + kind),
        "Per protocol (pp)": matching(rows, estimand="pp" + kind),
    }


def _panel(axes: Axes, lines: dict[str, list[Row]], days: int, measure: str) -> None:
    for look, (name, rows) in zip(canvas.SERIES, lines.items(), strict=False):
        if rows:
            curve(axes, matching(rows, days=days), "rho", measure, name, look)
    # The first line is the subject of the figure, so the others do not hide it.
    for line in axes.lines[:1]:
        line.set_zorder(3)
    axes.axhline(0.95 if measure == "coverage" else 0, color=canvas.GREY, lw=0.7, ls="--", zorder=0)


def draw(lines: dict[str, list[Row]], lengths: Sequence[int], title: str, measure: str) -> Figure:
    rows = [row for line in lines.values() for row in line]
    # A bias has no percentage where the truth is 0.
    in_percent = all(math.isfinite(r["bias_percent"]) for r in rows if math.isfinite(r["bias"]))
    bias = "bias_percent" if in_percent else "bias"
    figure = Figure((max(5.6, 0.7 + 2.1 * len(lengths)), 5.0), layout="constrained")
    grid = figure.subplots(2, len(lengths), sharex=True, sharey="row", squeeze=False)
    for (upper, lower), days in zip(grid.T, lengths, strict=True):
        _panel(upper, lines, days, bias)
        _panel(lower, lines, days, "coverage")
        upper.set_title(counted(days, "day"))
        lower.set_xlabel("Confounding (rho)")
    rhos = sorted({row["rho"] for row in rows})
    if len(rhos) <= 5:
        grid[0, 0].set_xticks(rhos)
    grid[0, 0].set_ylabel(f"Bias of the {measure}" + " (%)" * in_percent)
    grid[1, 0].set(ylabel="Coverage of the 95% interval", ylim=(-0.03, 1.03))
    handles, names = grid[0, 0].get_legend_handles_labels()
    figure.legend(handles, names, loc="outside lower center", ncols=2, title=ERROR_BARS)
    figure.suptitle(title, size=canvas.FONT_SIZE + 1)
    return figure


def write_study_figures(summary: Sequence[Row], destination: Path, graded: bool = False) -> None:
    """One figure for each target, fitted model, prior and family of scenarios."""
    fitted = [row for row in summary if row["model"] in ("nco", "co")]
    kind, measure = ("_difference", "difference") if graded else ("", "log odds ratio")
    groups = dict.fromkeys((row["model"], row["prior"], row["family"]) for row in fitted)
    for model, prior, family in groups:
        # Each name is in the file's only where it tells figures apart.
        parts = {
            key: str(value)
            for key, value in (("prior", prior), ("family", family))
            if len({row[key] for row in fitted}) > 1
        }
        about = [f"{key} {canvas.label(value, 24)}" for key, value in parts.items()]
        for target in TARGETS:
            rows = matching(summary, prior=prior, family=family, target=target + kind)
            lengths = sorted({row["days"] for row in rows})
            title = f"Simulated trials. Target: {wording.ESTIMANDS[target].lower()} ({target})\n"
            title += ", ".join([f"{wording.MODELS[model]} model", *about])
            name = "-".join(["study", target, model, *map(for_file_name, parts.values())])
            for suffix, shown in canvas.pages(lengths, _MOST_PANELS).items():
                with canvas.style():
                    figure = draw(_lines(rows, model, target, kind), shown, title, measure)
                    canvas.save(figure, destination, name + suffix, ("pdf", "png"))
