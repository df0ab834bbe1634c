"""Small plots drawn straight onto a figure. A Matplotlib Axes for each would take twice as long."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox, BboxTransform
from numpy.typing import ArrayLike

from nof1iv_cli.arrays import Floats
from nof1iv_cli.figures import canvas
from nof1iv_cli.results.text.numbers import MINUS

Limits = tuple[float, float]
_TICK, _GAP = 0.035, 0.08


def round_numbers(limits: Limits, most: int, integer: bool = False) -> list[float]:
    locator = MaxNLocator(most, steps=[1, 2, 5, 10], integer=integer, min_n_ticks=1)
    slack = 1e-9 * (limits[1] - limits[0])
    ticks = np.asarray(locator.tick_values(*limits)).tolist()
    return [tick for tick in ticks if limits[0] - slack <= tick <= limits[1] + slack]


def tick_name(value: float) -> str:
    return f"{round(value, 12):z,.10g}".replace("-", MINUS)


class Panel:
    """A box of a figure, in inches from the top left. Set its limits before drawing in it."""

    def __init__(self, figure: Figure, left: float, top: float, width: float, height: float):
        self.figure = figure
        self.box = Bbox.from_bounds(left, figure.get_figheight() - top - height, width, height)
        self.set_limits((0, 1), (0, 1))

    def set_limits(self, x: Limits, y: Limits) -> None:
        self.limits = x, y
        self._to_inches = BboxTransform(Bbox.from_extents(x[0], y[0], x[1], y[1]), self.box)
        self._to_page = self._to_inches + self.figure.dpi_scale_trans

    def write(self, x: float, y: float, text: str, **options: Any) -> None:
        """At a place in inches from the figure's bottom left."""
        self.figure.text(x, y, text, transform=self.figure.dpi_scale_trans, **options)

    def title(self, text: str, side: str = "left", **options: Any) -> None:
        x = self.box.x0 if side == "left" else self.box.x1
        self.write(x, self.box.y1 + 0.055, text, ha=side, **options)

    def plot(self, x: ArrayLike, y: ArrayLike, **options: Any) -> None:
        self.figure.add_artist(Line2D(x, y, transform=self._to_page, **options))

    def bars(self, edges: Floats, heights: Floats, colour: str, base: float = 0) -> None:
        """A histogram, as one shape."""
        x, y = np.repeat(edges, 2), base + np.r_[0, np.repeat(heights, 2), 0]
        shape = Polygon(np.column_stack([x, y]), fc=colour, lw=0, transform=self._to_page)
        self.figure.add_artist(shape)

    def _rule(self, ends: Sequence[tuple[float, float, float, float]]) -> None:
        points = np.array([[(x0, y0), (x1, y1), (np.nan,) * 2] for x0, y0, x1, y1 in ends])
        x, y = points.reshape(-1, 2).T
        inches = self.figure.dpi_scale_trans
        self.figure.add_artist(Line2D(x, y, transform=inches, color=canvas.GREY, lw=0.6))

    def x_axis(self, ticks: Sequence[float], names: Sequence[str] = (), **options: Any) -> None:
        box, places = self.box, [self._to_inches.transform((tick, 0))[0] for tick in ticks]
        marks = [(x, box.y0, x, box.y0 - _TICK) for x in places]
        self._rule([(box.x0, box.y0, box.x1, box.y0), *marks])
        for x, name in zip(places, names or map(tick_name, ticks), strict=True):
            self.write(x, box.y0 - _GAP, name, ha="center", va="top", **options)

    def y_axis(self, ticks: Sequence[float], names: Sequence[str] = (), **options: Any) -> None:
        box, places = self.box, [self._to_inches.transform((0, tick))[1] for tick in ticks]
        marks = [(box.x0, y, box.x0 - _TICK, y) for y in places]
        self._rule([(box.x0, box.y0, box.x0, box.y1), *marks])
        for y, name in zip(places, names or map(tick_name, ticks), strict=True):
            self.write(box.x0 - _GAP, y, name, ha="right", va="center_baseline", **options)

    def x_label(self, text: str) -> None:
        self.write((self.box.x0 + self.box.x1) / 2, self.box.y0 - 0.36, text, ha="center")


def grid(titles: Sequence[str], key: Sequence[Artist] = ()) -> tuple[Figure, list[Panel]]:
    """Small multiples, under a legend."""
    widest = canvas.text_width(line for title in titles for line in title.split("\n"))
    columns = max(1, min(3, len(titles), int(canvas.WIDTH / (widest + 0.15))))
    above = 0.1 + 0.135 * max(title.count("\n") + 1 for title in titles)
    top, across, down = 0.26 if key else 0.02, canvas.WIDTH / columns, above + 1.05
    figure = Figure((canvas.WIDTH, top + down * -(-len(titles) // columns)))
    made = []
    for position, title in enumerate(titles):
        row, column = divmod(position, columns)
        made.append(
            Panel(figure, column * across + 0.12, top + row * down + above, across - 0.28, 0.78)
        )
        made[-1].title(title)
    if key:
        canvas.legend(figure, key)
    return figure, made
