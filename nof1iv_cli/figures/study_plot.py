"""A study's bias and coverage against rho, with one panel for each trial length."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.config.families import EffectMeasure
from nof1iv_cli.figures import canvas
from nof1iv_cli.figures.monte_carlo import ERROR_BARS, curve
from nof1iv_cli.results.text.names import ESTIMANDS, model_name
from nof1iv_cli.simulation.replicates import MEASURE_NAMES, Quantity
from nof1iv_cli.simulation.scores import Simulated
from nof1iv_cli.simulation.tables import SummaryRecord
from nof1iv_cli.text import counted, for_file_name

TARGETS = ("dd", "ud")
_MOST_PANELS = 5

Lines = dict[str, list[SummaryRecord]]


def _lines(records: Sequence[SummaryRecord], model: str, target: Quantity) -> Lines:
    """The comparator `itt` shares its name with the model's, which is the one drawn."""

    def line(
        estimand: str, of_model: bool = True, scored: Quantity = target
    ) -> list[SummaryRecord]:
        names = scored._replace(estimand=estimand).name, scored.name
        found = [one for one in records if (one.estimand, one.target) == names]
        return [one for one in found if one.model == model or not of_model]

    own = target.estimand
    return {
        f"Instrumental variable ({own})": line(own),
        "Model's assignment effect (itt)": line("itt"),
        "As treated (at)": line("at", of_model=False),
        "Per protocol (pp)": line("pp", of_model=False),
        f"The population's ({own})": line(own, scored=target._replace(of_population=True)),
    }


def _panel(
    axes: Axes, lines: Lines, days: int, score: Callable[[SummaryRecord], Simulated], ideal: float
) -> None:
    for look, (name, records) in zip(canvas.SERIES, lines.items(), strict=False):
        if records:
            curve(axes, [(one.rho, score(one)) for one in records if one.days == days], name, look)
    # The first line is the subject of the figure, so the others do not hide it.
    for line in axes.lines[:1]:
        line.set_zorder(3)
    axes.axhline(ideal, color=canvas.GREY, lw=0.7, ls="--", zorder=0)


def draw(
    lines: Lines, lengths: Sequence[int], title: str, measure: EffectMeasure, step: str
) -> Figure:
    records = [one for line in lines.values() for one in line]
    # A bias has no percentage where the truth is 0.
    biased = [one for one in records if math.isfinite(one.bias.value)]
    in_percent = all(math.isfinite(one.bias_percent.value) for one in biased)
    figure = Figure((max(5.6, 0.7 + 2.1 * len(lengths)), 5.0), layout="constrained")
    grid = figure.subplots(2, len(lengths), sharex=True, sharey="row", squeeze=False)
    for (upper, lower), days in zip(grid.T, lengths, strict=True):
        _panel(upper, lines, days, lambda one: one.bias_percent if in_percent else one.bias, 0)
        _panel(lower, lines, days, lambda one: one.coverage, 0.95)
        upper.set_title(counted(days, step))
        lower.set_xlabel("Confounding (rho)")
    rhos = sorted({one.rho for one in records})
    if len(rhos) <= 5:
        grid[0, 0].set_xticks(rhos)
    grid[0, 0].set_ylabel(f"Bias of the {MEASURE_NAMES[measure]}{' (%)' if in_percent else ''}")
    grid[1, 0].set(ylabel="Coverage of the 95% interval", ylim=(-0.03, 1.03))
    handles, names = grid[0, 0].get_legend_handles_labels()
    figure.legend(handles, names, loc="outside lower center", ncols=2, title=ERROR_BARS)
    figure.suptitle(title, size=canvas.FONT_SIZE + 1)
    return figure


def _groups(summary: Sequence[SummaryRecord]) -> list[tuple[dict[str, str], list[SummaryRecord]]]:
    """The effects of each prior, family and pair, with the names that tell the groups apart."""
    groups: dict[tuple[str, ...], list[SummaryRecord]] = defaultdict(list)
    for one in summary:
        if one.arm:
            groups[one.prior, one.family, f"{one.arm}-{one.against}"].append(one)
    keys = ("prior", "family", "arms")
    varied = [n for n in range(len(keys)) if len({group[n] for group in groups}) > 1]
    return [({keys[n]: group[n] for n in varied}, records) for group, records in groups.items()]


def write_study_figures(
    summary: Sequence[SummaryRecord], destination: Path, settings: ModelSettings, step: str = "day"
) -> None:
    """One figure for each target, fitted model, prior, family of scenarios and pair of arms."""
    measure = settings.family.effect_measure
    for parts, records in _groups(summary):
        about = [f"{key} {canvas.label(value, 24)}" for key, value in parts.items()]
        lengths = sorted({one.days for one in records})
        models = dict.fromkeys(one.model for one in records if one.model in ("nco", "co"))
        for model, target in ((model, target) for model in models for target in TARGETS):
            lines = _lines(records, model, Quantity(target, measure))
            if not any(lines.values()):
                continue
            title = f"Simulated trials. Target: {ESTIMANDS[target].lower()} ({target})\n"
            title += ", ".join([f"{model_name(model, settings.lags, step)} model", *about])
            name = "-".join(["study", target, model, *map(for_file_name, parts.values())])
            for suffix, shown in canvas.pages(lengths, _MOST_PANELS).items():
                with canvas.style():
                    figure = draw(lines, shown, title, measure, step)
                    canvas.save(figure, destination, name + suffix, ("pdf", "png"))
