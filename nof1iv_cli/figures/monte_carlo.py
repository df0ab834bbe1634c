"""A simulated measure as a line with its Monte Carlo error."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from nof1iv_cli.results.tables import Row

ERROR_BARS = "Bars: \N{PLUS-MINUS SIGN}1.96 Monte Carlo standard errors"


def curve(
    axes: Axes, rows: Sequence[Row], x: str, measure: str, name: str, look: tuple[str, str]
) -> None:
    rows = sorted(rows, key=lambda row: row[x])
    along = [row[x] for row in rows]
    axes.errorbar(
        along,
        [row[measure] for row in rows],
        [1.96 * row[f"{measure}_mcse"] for row in rows],
        label=name,
        color=look[0],
        marker=look[1],
        # Two designs at one place have no order, and a line would invent one.
        linestyle="-" if len(set(along)) == len(along) else "",
        elinewidth=0.7,
        capsize=1.5,
    )
