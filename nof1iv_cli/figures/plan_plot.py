"""Power, false positives and interval width against the size of a design."""

from collections.abc import Sequence
from itertools import cycle
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from nof1iv_cli.figures import canvas
from nof1iv_cli.figures.monte_carlo import ERROR_BARS, curve
from nof1iv_cli.results.tables import Row
from nof1iv_cli.text import counted

_MEASURES = {
    "power": "Power",
    "worst": "False-positive rate",
    "interval_width": "Interval width (log odds ratio)",
}
_NULLS = [f"false_positive_rate{world}" for world in ("", "_unconfounded", "_opposite")]


def _with_worst(row: Row) -> Row:
    """The highest false-positive rate of the worlds tried."""
    tried = [name for name in _NULLS if row.get(name, -1) >= 0]
    name = max(tried, key=row.__getitem__)
    return row | {"worst": row[name], "worst_mcse": row[f"{name}_mcse"], "tried": len(tried)}


def _series(plan: Sequence[Row], step: str) -> dict[str, list[Row]]:
    """Designs that differ only in their number of periods."""
    series: dict[str, list[Row]] = {}
    varied = [name for name in ("model", "estimand") if len({row[name] for row in plan}) > 1]
    for row in plan:
        people = counted(row["participants"], "participant")
        parts = [
            people,
            f"{row['days_per_period']}-{step} periods",
            *(row[name] for name in varied),
        ]
        series.setdefault(", ".join(parts), []).append(row)
    return series


def _mark_recommended(axes: Axes, plan: Sequence[Row], measure: str, step: str) -> None:
    for row in plan:
        if row["recommended"]:
            name = (
                f"Recommended: {counted(row['periods'], 'period')}, {row['total_days']:,} {step}s"
            )
            axes.plot(
                row["total_days"],
                row[measure],
                "o",
                ms=11,
                mfc="none",
                c=canvas.INK,
                label=name,
                clip_on=False,
            )


def draw(plan: Sequence[Row], target_power: float, step: str) -> Figure:
    plan = [_with_worst(row) for row in plan]
    series, titles = _series(plan, step), dict(_MEASURES)
    if plan[0]["tried"] > 1:
        titles["worst"] = "False positives, worst rho"
    if plan[0].get("measure") == "difference":
        titles["interval_width"] = "Interval width (difference)"
    figure = Figure((7.2, 3.1 + 0.08 * len(series)), layout="constrained")
    grid = figure.subplots(1, len(_MEASURES), sharex=True)
    # The markers shift against the colours each time round, so that no two series look alike.
    looks = [
        (colour, canvas.SERIES[(position + turn) % len(canvas.SERIES)][1])
        for turn in range(len(canvas.SERIES))
        for position, (colour, _) in enumerate(canvas.SERIES)
    ]
    for axes, (measure, title) in zip(grid, titles.items(), strict=True):
        for (name, rows), look in zip(series.items(), cycle(looks)):
            curve(axes, rows, "total_days", measure, name, look)
        _mark_recommended(axes, plan, measure, step)
        axes.set(title=title, xlabel=f"Total {step}s")
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
        axes.margins(0.08)
    power, false_positives, width = grid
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
    verdict = "" if any(row["recommended"] for row in plan) else ": no design reaches the target"
    figure.suptitle(f"Simulated trials{verdict}", size=canvas.FONT_SIZE + 1)
    return figure


def write_plan_figure(
    plan: Sequence[Row], target_power: float, destination: Path, step: str = "day"
) -> None:
    with canvas.style():
        canvas.save(draw(plan, target_power, step), destination, "plan", ("pdf", "png"))
