"""The look that all figures share, and how one is drawn and saved."""

import io
import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from nof1iv_cli.cells import listed_in_quotes
from nof1iv_cli.report.blocks import Image, visible
from nof1iv_cli.results.records import Estimate

# In inches: a journal's column and a half, and still legible when shrunk to a phone.
WIDTH = 5.0
FONT_SIZE = 8
MOST_PANELS = 12

# Okabe and Ito's colours. No figure relies on colour alone.
BLUE, SKY, ORANGE, RED = "#0072b2", "#56b4e9", "#e69f00", "#d55e00"
GREEN, PURPLE = "#009e73", "#cc79a7"
INK, GREY, PALE = "#1f2933", "#6b7480", "#e4e7eb"

Item = TypeVar("Item")

# Matplotlib ships this font. The style names others too, for a browser that lacks it.
_FONT = "DejaVu Sans"
_STYLE = Path(__file__).with_name("nof1iv.mplstyle")
# With no date in them, the same results give the same bytes.
_METADATA: dict[str, dict[str, Any]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


@dataclass(frozen=True, eq=False)
class Picture:
    """A figure that is still to be drawn. `alt` says what it shows; `caption`, how to read it."""

    name: str
    draw: Callable[[], Figure]
    alt: str = ""
    caption: str = ""

    def figure(self) -> Figure:
        """Draws the figure in our style, and lays it out."""
        with _styled():
            figure = self.draw()
            for text in figure.findobj(Text):
                if others := set(map(_font_for, text.get_text())) - {_FONT, None}:
                    text.set_fontfamily([_FONT, *sorted(map(str, others)), "sans-serif"])
            # Ticks take their look when they are made, which is in the first layout.
            ConstrainedLayoutEngine().execute(figure)
        return figure

    def render(self, formats: Sequence[str]) -> Image:
        """Draws the figure into memory, where no disk error can be mistaken for Matplotlib's."""
        figure = self.figure()
        letters = {letter for text in figure.findobj(Text) for letter in text.get_text()}
        missing = {letter for letter in letters if _font_for(letter) is None}
        with _styled():
            # The layout is done, and would otherwise be done again for each format.
            figure.set_layout_engine(None)
            # An SVG keeps its text as text, and the browser finds a font for it.
            files = {"svg": _as_bytes(figure, "svg")} if "svg" in formats else {}
            if missing:
                _spell_out(figure)
            files |= {form: _as_bytes(figure, form) for form in formats if form != "svg"}
        width, height = figure.get_size_inches()
        return Image(self.name, self.alt, self.caption, width, height, files, missing)

    def save(self, destination: Path, formats: Sequence[str]) -> Image:
        """Writes the figure into the destination's folder `figures`."""
        rendered, folder = self.render(formats), destination / "figures"
        folder.mkdir(parents=True, exist_ok=True)
        for form, content in rendered.files.items():
            (folder / f"{self.name}.{form}").write_bytes(content)
        return rendered


@contextmanager
def _styled() -> Iterator[None]:
    """Starts from Matplotlib's defaults, whatever a matplotlibrc says, and restores the user's."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _as_bytes(figure: Figure, form: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=form, metadata=_METADATA.get(form))
    return buffer.getvalue()


@cache
def _font_for(letter: str) -> str | None:
    """Names Matplotlib's own font if it has the letter, or else one of the system's that does."""
    if letter == "\n" or get_font(findfont(_FONT)).get_char_index(ord(letter)):
        return _FONT
    for font in sorted(fontManager.ttflist, key=lambda font: ("Sans" not in font.name, font.name)):
        # The Last Resort font has a box for every letter, and Matplotlib's list may be stale.
        is_usable = "Last" not in font.name and Path(font.fname).exists()
        if is_usable and get_font(font.fname).get_char_index(ord(letter)):
            return font.name
    return None


def _spelled(text: str) -> str:
    return "".join(letter if _font_for(letter) else f"[U+{ord(letter):04X}]" for letter in text)


def _spell_out(figure: Figure) -> None:
    """Puts code points for letters that no font has, since boxes would make two ids look alike."""
    for axis in figure.findobj(Axis):
        names = [text.get_text() for text in axis.get_ticklabels()]
        if list(map(_spelled, names)) != names:
            axis.set_ticklabels(list(map(_spelled, names)))
    for text in figure.findobj(Text):
        text.set_text(_spelled(text.get_text()))
    figure.set_layout_engine("constrained")


def font_notes(images: Iterable[Image]) -> list[str]:
    """Tells the user of the letters that no font has, if there are any."""
    missing_letters = {letter for image in images for letter in image.missing_letters}
    note = (
        f"No installed font has {listed_in_quotes(sorted(missing_letters))}, so the figures' PDF "
        "and PNG files show code points in their place. Install one, such as Noto Sans for that "
        f"script, delete Matplotlib's list of fonts in {matplotlib.get_cachedir()}, and run again."
    )
    return [note] if missing_letters else []


def save_all(pictures: Iterable[Picture], destination: Path, formats: Sequence[str]) -> list[str]:
    """Saves figures that belong to no document, and gives any note on their fonts."""
    return font_notes(picture.save(destination, formats) for picture in pictures)


def label(text: str, most: int = 40) -> str:
    """Puts a user's text on one line. Long ids often differ only at one end, so both ends stay."""
    text = visible(text)
    if len(text) <= most:
        return text
    return f"{text[: most // 2]}\N{HORIZONTAL ELLIPSIS}{text[-((most - 1) // 2) :]}"


def text_width(texts: Iterable[str]) -> float:
    """Measures the widest line of the texts, in inches."""
    font = FontProperties(family=[_FONT], size=FONT_SIZE)
    lines = {line for text in texts for line in text.splitlines()}
    measure = text_to_path.get_text_width_height_descent
    return max((measure(_spelled(line), font, False)[0] for line in lines), default=0) / 72


def add_legend(figure: Figure, handles: Sequence[Artist] = ()) -> Figure:
    """Makes the figure taller by a legend along its top, by default of its first panel."""
    handles = handles or figure.axes[0].get_legend_handles_labels()[0]
    if not handles:
        return figure
    widest = text_width(str(handle.get_label()) for handle in handles)
    columns = max(1, int(figure.get_figwidth() / (widest + 0.34)))
    figure.legend(handles=handles, loc="outside upper center", ncols=columns)
    figure.set_figheight(figure.get_figheight() + 0.1 + 0.17 * math.ceil(len(handles) / columns))
    return figure


def draw_intervals(
    axes: Axes,
    places: Sequence[float],
    estimates: Sequence[Estimate],
    limits: tuple[float, float] = (-math.inf, math.inf),
    is_upright: bool = True,
    **look: Any,
) -> None:
    """Marks each estimate and its interval, with an arrowhead where that goes past the limits."""
    along, colour = np.array(places), look["color"]
    middle, lower, upper = np.array([list(map(one.position, one.values)) for one in estimates]).T

    def mark(along: Any, value: Any, **look: Any) -> None:
        axes.plot(*((along, value) if is_upright else (value, along)), ls="", **look)

    (axes.vlines if is_upright else axes.hlines)(along, lower, upper, color=colour, lw=1.1)
    mark(along, middle, mew=0.9, **look)
    cuts = along[lower < limits[0]], along[upper > limits[1]]
    for edge, arrow, cut in zip(limits, "v^" if is_upright else "<>", cuts, strict=True):
        if len(cut):
            mark(cut, [edge] * len(cut), marker=arrow, color=colour, ms=3, clip_on=False)


def hide_vertical_axis(axes: Axes) -> None:
    axes.yaxis.set_visible(False)
    axes.spines["left"].set_visible(False)


def pages(items: Sequence[Item], most: int) -> dict[str, Sequence[Item]]:
    """Splits the items into nearly equal parts, each under the ending of its file's name."""
    count = math.ceil(len(items) / most)
    if count == 1:
        return {"": items}
    size = math.ceil(len(items) / max(1, count))
    return {f"-{page + 1}": items[page * size : (page + 1) * size] for page in range(count)}
