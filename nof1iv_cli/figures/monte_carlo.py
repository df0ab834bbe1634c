"""A simulated measure as a line with its Monte Carlo error."""

from collections.abc import Iterable

from matplotlib.axes import Axes

from nof1iv_cli.simulation.scores import Simulated

ERROR_BARS = "Bars: \N{PLUS-MINUS SIGN}1.96 Monte Carlo standard errors"


def curve(
    axes: Axes, points: Iterable[tuple[float, Simulated]], name: str, look: tuple[str, str]
) -> None:
    ordered = sorted(points, key=lambda point: point[0])
    along = [x for x, _ in ordered]
    axes.errorbar(
        along,
        [y.value for _, y in ordered],
        [1.96 * y.mcse for _, y in ordered],
        label=name,
        color=look[0],
        marker=look[1],
        # Two designs at one place have no order, and a line would invent one.
        linestyle="-" if len(set(along)) == len(along) else "",
        elinewidth=0.7,
        capsize=1.5,
    )
