"""Figures, drawn and saved for a document."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from nof1iv_cli.report.blocks import Image
from nof1iv_cli.report.figures.style import Picture, Rendered

Images = Mapping[str, Sequence[Image]]


def image_of(picture: Picture, saved: Rendered | None = None) -> Image:
    """Makes a document's image of a picture. One that was not `saved` is drawn for it alone."""
    files, width, height, _ = saved or picture.render(["svg"])
    return Image(
        picture.name, picture.alt, picture.caption, width, height, files["svg"], bool(saved)
    )


@dataclass
class FigureFolder:
    """Saves into `figures` in the destination, and gathers the letters that no font has."""

    destination: Path
    has_png: bool = False
    missing_letters: set[str] = field(default_factory=set)

    def draw(self, kinds: Mapping[str, Iterable[Picture]]) -> Images:
        return {kind: list(map(self._save, pictures)) for kind, pictures in kinds.items()}

    def png(self, image: Image) -> bytes:
        return (self.destination / "figures" / f"{image.name}.png").read_bytes()

    def _save(self, picture: Picture) -> Image:
        formats = ("svg", "pdf", "png") if self.has_png else ("svg", "pdf")
        saved = picture.save(self.destination, formats)
        self.missing_letters |= saved.missing_letters
        return image_of(picture, saved)
