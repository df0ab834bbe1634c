"""Figures, drawn and saved for a document."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from nof1iv_cli.figures import canvas
from nof1iv_cli.figures.canvas import Picture
from nof1iv_cli.report.document.blocks import Image

Images = Mapping[str, Sequence[Image]]
# Gives the results of some calls, which it may make side by side.
Spread = Callable[[Sequence[Callable[[], Any]]], list[Any]]


def in_turn(calls: Sequence[Callable[[], Any]]) -> list[Any]:
    return [call() for call in calls]


def image_of(picture: Picture, saved_svg: bytes | None = None) -> Image:
    width, height = picture.figure.get_size_inches().tolist()
    svg = saved_svg or canvas.svg(picture.figure)
    return Image(picture.name, picture.alt, picture.caption, width, height, svg, bool(saved_svg))


@dataclass(frozen=True)
class FigureFolder:
    """Saves into `figures` in the destination. A PNG costs more than the other two together."""

    destination: Path
    has_png: bool = False
    spread: Spread = in_turn

    def _content(self, name: str, form: str) -> bytes:
        return (self.destination / "figures" / f"{name}.{form}").read_bytes()

    def _save(self, pictures: Iterable[Picture]) -> list[Image]:
        """One at a time, so that a long series holds one figure in memory."""
        forms, images = ("svg", "pdf", "png") if self.has_png else ("svg", "pdf"), []
        for picture in pictures:
            canvas.save(picture.figure, self.destination, picture.name, forms)
            images.append(image_of(picture, self._content(picture.name, "svg")))
        return images

    def draw(self, kinds: Mapping[str, Iterable[Picture]]) -> Images:
        with canvas.style():
            calls = [partial(self._save, pictures) for pictures in kinds.values()]
            return dict(zip(kinds, self.spread(calls), strict=True))

    def png(self, image: Image) -> bytes:
        return self._content(image.name, "png")
