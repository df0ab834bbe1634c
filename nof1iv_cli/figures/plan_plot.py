"""Power, false positives and interval width against the size of a design."""

from collections.abc import Callable, Sequence
from itertools import cycle
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from nof1iv_cli.config.study import PlanConfig
from nof1iv_cli.figures import canvas
from nof1iv_cli.figures.monte_carlo import ERROR_BARS, curve
from nof1iv_cli.simulation.planning import worlds
from nof1iv_cli.simulation.replicates import MEASURE_NAMES
from nof1iv_cli.simulation.scores import Simulated
from nof1iv_cli.simulation.tables import PlanRecord
from nof1iv_cli.text import counted

Measure = Callable[[PlanRecord], Simulated]


def _panels(config: PlanConfig) -> dict[str, Measure]:
    nulls = worlds(config.plan)[1:]

    def worst(design: PlanRecord) -> Simulated:
        return max(design.rate("shown", null) for null in nulls)

    def width(design: PlanRecord) -> Simulated:
        is_series = design.participants > 1
        return design.population_interval_width if is_series else design.interval_width

    return {
        "Power: the effect is shown": lambda design: design.power_shown,
        "Falsely shown, worst rho" if len(nulls) > 1 else "Falsely shown": worst,
        f"Width, {MEASURE_NAMES[config.model.family.effect_measure]}": width,
    }


def _series(plan: Sequence[PlanRecord], step: str) -> dict[str, list[PlanRecord]]:
    """Designs that differ only in their number of periods."""
    series: dict[str, list[PlanRecord]] = {}
    for design in plan:
        people = counted(design.participants, "participant")
        name = f"{people}, {design.days_per_period}-{step} periods"
        if any(other.model != design.model for other in plan):
            name += f", {design.model}"
        series.setdefault(name, []).append(design)
    return series


def _mark_recommended(axes: Axes, design: PlanRecord, height: float, step: str) -> None:
    name = f"Recommended: {counted(design.periods, 'period')}, {design.total_days:,} {step}s"
    axes.plot(
        design.total_days, height, "o", ms=11, mfc="none", c=canvas.INK, label=name, clip_on=False
    )


def _mark_model_alone(axes: Axes, plan: Sequence[PlanRecord]) -> None:
    days, power = zip(*((design.total_days, design.power.value) for design in plan), strict=True)
    axes.plot(days, power, "_", ms=8, c=canvas.GREY, label="The model's interval alone")


def draw(plan: Sequence[PlanRecord], config: PlanConfig) -> Figure:
    step, target_power = config.output.labels.step or "day", config.plan.power
    series, panels = _series(plan, step), _panels(config)
    figure = Figure((7.2, 3.1 + 0.08 * len(series)), layout="constrained")
    grid = figure.subplots(1, len(panels), sharex=True)
    # The markers shift against the colours each time round, so that no two series look alike.
    looks = [
        (colour, canvas.SERIES[(position + turn) % len(canvas.SERIES)][1])
        for turn in range(len(canvas.SERIES))
        for position, (colour, _) in enumerate(canvas.SERIES)
    ]
    for axes, (title, measure) in zip(grid, panels.items(), strict=True):
        for (name, designs), look in zip(series.items(), cycle(looks)):
            curve(axes, [(one.total_days, measure(one)) for one in designs], name, look)
        for design in plan:
            if design.recommended:
                _mark_recommended(axes, design, measure(design).value, step)
        axes.set(title=title, xlabel=f"Total {step}s")
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
        axes.margins(0.08)
    power, false_positives, width = grid
    _mark_model_alone(power, plan)
    target = f"Target power: {100 * target_power:g}%"
    power.axhline(target_power, color=canvas.GREY, lw=0.8, ls="--", label=target, zorder=0)
    power.set_ylim(-0.03, 1.04)
    highest = min(1.04, max(0.1, false_positives.get_ylim()[1]))
    false_positives.set_ylim(-0.03 * highest, highest)
    width.set_ylim(0, 1.05 * width.get_ylim()[1])
    for axes in (power, false_positives):
        axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
    handles, names = power.get_legend_handles_labels()
    figure.legend(
        handles, names, loc="outside lower center", ncols=2, title=ERROR_BARS, labelspacing=0.7
    )
    verdict = "" if any(one.recommended for one in plan) else ": no design reaches the target"
    figure.suptitle(f"Simulated trials{verdict}", size=canvas.FONT_SIZE + 1)
    return figure


def write_plan_figure(plan: Sequence[PlanRecord], config: PlanConfig, destination: Path) -> None:
    with canvas.style():
        canvas.save(draw(plan, config), destination, "plan", ("pdf", "png"))
