"""The figures of simulated trials: a study's bias and coverage, and a plan's power."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import product

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.config.study import PlanConfig
from nof1iv_cli.report.figures import style
from nof1iv_cli.report.figures.style import GREY, Picture
from nof1iv_cli.results.schema import Row
from nof1iv_cli.results.words import ESTIMANDS, model_name
from nof1iv_cli.simulation.planning import MEASURE_NAMES, estimand_name, rate_name, worlds
from nof1iv_cli.text import counted, for_file_name

_COLOURS = (style.BLUE, style.RED, style.GREEN, style.PURPLE, style.ORANGE, GREY)
_MARKERS = "os^DvP"
_MOST_LENGTHS = 5
# A score and its Monte Carlo error.
Scored = tuple[float, float]


def _scored(row: Row, name: str) -> Scored:
    return row[name], row[f"{name}_mcse"]


def _draw_curve(axes: Axes, points: Iterable[tuple[float, Scored]], name: str, place: int) -> None:
    """Draws a measure with its Monte Carlo error, in the look of that `place` in the legend."""
    ordered = sorted(points, key=lambda point: point[0])
    along = [x for x, _ in ordered]
    turn, colour = divmod(place, len(_COLOURS))
    axes.errorbar(
        along,
        [value for _, (value, _) in ordered],
        [1.96 * error for _, (_, error) in ordered],
        label=name,
        color=_COLOURS[colour],
        # The markers shift against the colours each time round, so that no two curves look alike.
        marker=_MARKERS[(colour + turn) % len(_MARKERS)],
        # Two designs at one place have no order, and a line would invent one.
        linestyle="-" if len(set(along)) == len(along) else "",
        elinewidth=0.7,
        capsize=1.5,
        # The first curve is the subject of the figure, so the others must not hide it.
        zorder=2 if place else 3,
    )


def _add_titles(figure: Figure, title: str) -> None:
    bars = "Bars: \N{PLUS-MINUS SIGN}1.96 Monte Carlo standard errors"
    key = figure.axes[0].get_legend_handles_labels()
    figure.legend(*key, loc="outside lower center", ncols=2, title=bars, labelspacing=0.7)
    figure.suptitle(title)


# A study: bias and coverage against rho, with a panel for each length of trial


def _study_curves(
    records: Sequence[Row], model: str, own: str, measure: str
) -> dict[str, list[Row]]:
    """Picks each curve's records. The model's `itt` is drawn, and not the comparator's."""

    def of(estimand: str, of_population: bool = False) -> list[Row]:
        key = tuple(estimand_name(name, measure, of_population) for name in (estimand, own))
        found = [one for one in records if (one["estimand"], one["target"]) == key]
        return [one for one in found if one["model"] == model or estimand in ("at", "pp")]

    return {
        f"Instrumental variable ({own})": of(own),
        "Model's assignment effect (itt)": of("itt"),
        "As treated (at)": of("at"),
        "Per protocol (pp)": of("pp"),
        f"The population's ({own})": of(own, of_population=True),
    }


def _draw_study(
    curves: dict[str, list[Row]],
    lengths: Sequence[int],
    title: str,
    measure: str,
    step: str,
) -> Figure:
    records = [one for curve in curves.values() for one in curve]
    # A bias has no percentage where the truth is 0.
    in_percent = all(math.isfinite(r["bias_percent"]) for r in records if math.isfinite(r["bias"]))
    figure = Figure((max(5.6, 0.7 + 2.1 * len(lengths)), 5.0))
    grid = figure.subplots(2, len(lengths), sharex=True, sharey="row", squeeze=False)
    for (bias, coverage), days in zip(grid.T, lengths, strict=True):
        for place, (name, curve) in enumerate(curves.items()):
            own = [one for one in curve if one["days"] == days]
            if curve:
                biases = [
                    (r["rho"], _scored(r, "bias_percent" if in_percent else "bias")) for r in own
                ]
                _draw_curve(bias, biases, name, place)
                _draw_curve(
                    coverage, [(r["rho"], _scored(r, "coverage")) for r in own], name, place
                )
        for axes, ideal in ((bias, 0), (coverage, 0.95)):
            axes.axhline(ideal, color=GREY, lw=0.7, ls="--", zorder=0)
        bias.set_title(counted(days, step))
        coverage.set_xlabel("Confounding (rho)")
    if len(rhos := sorted({one["rho"] for one in records})) <= 5:
        grid[0, 0].set_xticks(rhos)
    grid[0, 0].set_ylabel(f"Bias of the {measure}{' (%)' if in_percent else ''}")
    grid[1, 0].set(ylabel="Coverage of the 95% interval", ylim=(-0.03, 1.03))
    _add_titles(figure, title)
    return figure


def study(summary: Sequence[Row], settings: ModelSettings, step: str = "day") -> Iterator[Picture]:
    """Gives a figure for each target, fitted model, prior, family of scenarios and pair of arms."""
    measure, groups = settings.family.effect_measure, dict[tuple[str, ...], list[Row]]()
    for one in (one for one in summary if one["arm"]):
        groups.setdefault(
            (one["prior"], one["family"], f"{one['arm']}-{one['against']}"), []
        ).append(one)
    kinds = enumerate(("prior", "family", "arms"))
    varied = {n: kind for n, kind in kinds if len({group[n] for group in groups}) > 1}
    for (group, records), model, target in product(groups.items(), ("nco", "co"), ("dd", "ud")):
        curves = _study_curves(records, model, target, measure)
        if not any(curves.values()) or all(one["model"] != model for one in records):
            continue
        title = f"Simulated trials. Target: {ESTIMANDS[target].lower()} ({target})\n"
        title += f"{model_name(model, settings.lags, step)} model"
        title += "".join(f", {kind} {style.label(group[n], 24)}" for n, kind in varied.items())
        name = "-".join(["study", target, model, *(for_file_name(group[n]) for n in varied)])
        for suffix, lengths in style.pages(
            sorted({r["days"] for r in records}), _MOST_LENGTHS
        ).items():
            draw = partial(_draw_study, curves, lengths, title, MEASURE_NAMES[measure], step)
            yield Picture(name + suffix, draw)


# A plan: power, false positives and the interval's width against the size of a design


def _draw_plan(designs: Sequence[Row], config: PlanConfig) -> Figure:
    step, nulls = config.output.labels.step or "day", worlds(config.plan)[1:]
    curves: dict[str, list[Row]] = {}
    for one in designs:
        people = counted(one["participants"], "participant")
        name = f"{people}, {one['days_per_period']}-{step} periods"
        if any(other["model"] != one["model"] for other in designs):
            name += f", {one['model']}"
        curves.setdefault(name, []).append(one)

    def measures(one: Row) -> tuple[Scored, ...]:
        width = "population_interval_width" if one["participants"] > 1 else "interval_width"
        worst = max(_scored(one, rate_name("shown", null)) for null in nulls)
        return _scored(one, "power_shown"), worst, _scored(one, width)

    titles = (
        "Power: the effect is shown",
        "Falsely shown, worst rho" if len(nulls) > 1 else "Falsely shown",
        f"Width, {MEASURE_NAMES[config.model.family.effect_measure]}",
    )
    figure = Figure((7.2, 3.1 + 0.08 * len(curves)))
    power, false_positives, width = figure.subplots(1, 3, sharex=True)
    recommended = [one for one in designs if one["recommended"]]
    for panel, axes in enumerate(figure.axes):
        for place, (name, curve) in enumerate(curves.items()):
            _draw_curve(
                axes, [(one["total_days"], measures(one)[panel]) for one in curve], name, place
            )
        for one in recommended:
            name = (
                f"Recommended: {counted(one['periods'], 'period')}, {one['total_days']:,} {step}s"
            )
            height = measures(one)[panel][0]
            axes.plot(one["total_days"], height, "ko", ms=11, mfc="none", label=name, clip_on=False)
        axes.set(title=titles[panel], xlabel=f"Total {step}s", xmargin=0.08, ymargin=0.08)
        axes.locator_params(nbins=6, steps=[1, 2, 5, 10])
    days, alone = [one["total_days"] for one in designs], [one["power"] for one in designs]
    power.plot(days, alone, "_", ms=8, color=GREY, label="The model's interval alone")
    target = f"Target power: {100 * config.plan.power:g}%"
    power.axhline(config.plan.power, color=GREY, lw=0.8, ls="--", label=target, zorder=0)
    highest = min(1.04, max(0.1, false_positives.get_ylim()[1]))
    for axes, top in ((power, 1.04), (false_positives, highest)):
        axes.set_ylim(-0.03 * top, top)
        axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
    width.set_ylim(0, 1.05 * width.get_ylim()[1])
    _add_titles(
        figure, f"Simulated trials{'' if recommended else ': no design reaches the target'}"
    )
    return figure


def plan(designs: Sequence[Row], config: PlanConfig) -> Picture:
    return Picture("plan", partial(_draw_plan, designs, config))
