"""The look that all figures share, and how one is saved."""

import io
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from nof1iv_cli.text import printable

# In inches: a journal's column and a half, and still legible when shrunk to a phone.
WIDTH = 5.0
FONT_SIZE = 8

# Okabe and Ito's colours. No figure relies on colour alone.
BLUE, SKY, ORANGE, RED = "#0072b2", "#56b4e9", "#e69f00", "#d55e00"
GREEN, PURPLE = "#009e73", "#cc79a7"
INK, GREY, PALE = "#1f2933", "#6b7480", "#e4e7eb"
SERIES = ((BLUE, "o"), (RED, "s"), (GREEN, "^"), (PURPLE, "D"), (ORANGE, "v"), (GREY, "P"))

# For the arms after the first: light enough to lie behind points.
ARM_TINTS = ("#cfe8f7", "#c9ecdf", "#f0d5e5", "#fbe0b8", "#f7f1b0")
ARM_COLOURS = (SKY, GREEN, PURPLE, ORANGE, GREY)
MOST_PANELS = 12

Item = TypeVar("Item")

_FONT = "DejaVu Sans"
# Its ASCII letters alone. Embedding them from the whole font would triple the time of a report.
_LATIN, _LATIN_FILES = "Nof1iv Sans", Path(__file__).with_name("fonts")
_STYLE: dict[Any, Any] = {
    "font.family": [_LATIN, "sans-serif"],
    # Matplotlib ships the first. The others are for a browser that lacks it.
    "font.sans-serif": [_FONT, "Verdana", "Arial"],
    "font.size": FONT_SIZE,
    "text.parse_math": False,
    "text.color": INK,
    "axes.titlesize": FONT_SIZE,
    "axes.titlelocation": "left",
    "axes.titlepad": 4,
    # Left to itself, Matplotlib measures every tick label to place each title.
    "axes.titley": 1.0,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    **{f"{axis}tick.color": GREY for axis in "xy"},
    **{f"{axis}tick.labelcolor": INK for axis in "xy"},
    **{f"{axis}tick.major.size": 2.5 for axis in "xy"},
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "legend.frameon": False,
    "legend.handlelength": 1.5,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.2,
    "savefig.dpi": 300,
    # TrueType, since publishers refuse Type 3 fonts.
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "nof1iv",
}
_UNDATED: dict[str, dict[str, Any]] = {
    "pdf": {"CreationDate": None},
    "svg": {"Date": None, "Creator": None, "Type": None, "Format": None},
    "png": {},
}


@dataclass(frozen=True, eq=False)
class Picture:
    """A figure of the report. `alt` says what it shows; `caption`, how to read it."""

    name: str
    figure: Figure
    alt: str
    caption: str = ""


@cache
def _add_fonts() -> None:
    for path in sorted(_LATIN_FILES.glob("*.ttf")):
        fontManager.addfont(path)


@contextmanager
def style() -> Iterator[None]:
    """Draw and save inside this. It starts from the defaults, whatever a matplotlibrc says."""
    _add_fonts()
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    with matplotlib.rc_context(defaults | _STYLE), warnings.catch_warnings():
        # An SVG keeps its text, so the browser finds the letters that our font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def label(text: str, most: int = 40) -> str:
    """A user's text on one line. Long ids often differ only at one end, so both ends stay."""
    text = printable(text).replace("\ufffe", r"\ufffe").replace("\uffff", r"\uffff")
    if len(text) <= most:
        return text
    return f"{text[: most // 2]}\N{HORIZONTAL ELLIPSIS}{text[-((most - 1) // 2) :]}"


@cache
def _drawable() -> frozenset[int]:
    return frozenset(get_font(findfont(FontProperties(family=[_FONT]))).get_charmap()) | {ord("\n")}


def _spelled(text: str) -> str:
    """Empty boxes would make two ids look the same, so a missing letter shows its code point."""
    return "".join(c if ord(c) in _drawable() else f"[U+{ord(c):04X}]" for c in text)


def text_width(texts: Iterable[str], weight: str = "normal") -> float:
    """Of the widest, in inches."""
    _add_fonts()
    font = FontProperties(family=[_LATIN, _FONT], size=FONT_SIZE, weight=weight)
    measure = text_to_path.get_text_width_height_descent
    return max((measure(_spelled(text), font, False)[0] for text in set(texts)), default=0) / 72


def place(figure: Figure, left: float, top: float, width: float, height: float) -> Axes:
    """In inches from the top left. Matplotlib's own layout would double the time of a report."""
    whole_width, whole_height = figure.get_size_inches()
    bottom = 1 - (top + height) / whole_height
    return figure.add_axes((left / whole_width, bottom, width / whole_width, height / whole_height))


def legend(figure: Figure, handles: Sequence[Artist], columns: int = 4) -> None:
    """Along the top."""
    figure.legend(handles=handles, loc="upper center", ncols=columns, borderaxespad=0.1)


def svg(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata=_UNDATED["svg"])
    return buffer.getvalue()


def save(figure: Figure, destination: Path, name: str, formats: Sequence[str]) -> None:
    """Into the folder `figures`."""
    folder = destination / "figures"
    folder.mkdir(parents=True, exist_ok=True)
    if "svg" in formats:
        (folder / f"{name}.svg").write_bytes(svg(figure))
    grown = False
    for text in figure.findobj(Text):
        if (spelled := _spelled(text.get_text())) != text.get_text():
            text.set_text(spelled)
            grown = True
    for form in formats:
        if form != "svg":
            box = "tight" if grown else None
            figure.savefig(folder / f"{name}.{form}", metadata=_UNDATED[form], bbox_inches=box)


def warm_up(scratch: Path) -> None:
    with style():
        figure = Figure()
        place(figure, 1, 1, 1, 1).set_xticks([0], ["0"])
        save(figure, scratch, "warm-up", ("svg", "pdf"))


def pages(items: Sequence[Item], most: int) -> dict[str, Sequence[Item]]:
    """Nearly equal parts, each under the ending of its file's name."""
    count = -(-len(items) // most)
    size = -(-len(items) // max(1, count))
    if count == 1:
        return {"": items}
    return {f"-{page + 1}": items[page * size : (page + 1) * size] for page in range(count)}
