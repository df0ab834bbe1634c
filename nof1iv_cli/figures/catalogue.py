"""Every figure of a fit, by kind. A figure's name starts with its kind."""

from collections.abc import Callable, Iterable, Iterator

from matplotlib.figure import Figure

from nof1iv_cli.figures import (
    canvas,
    checks_plot,
    compliance_plot,
    diary_plot,
    distribution_plot,
    effects_plot,
    modifier_plot,
    prior_plot,
    rank_plot,
)
from nof1iv_cli.figures.canvas import Picture
from nof1iv_cli.results.result import FitResult

KINDS: dict[str, Callable[[FitResult], Iterator[Picture]]] = {
    "forest": effects_plot.summary,
    "forest-participants": effects_plot.participants,
    "modifier": modifier_plot.modifiers,
    "diary": diary_plot.diaries,
    "compliance": compliance_plot.compliance,
    "prior-posterior": prior_plot.priors,
    "checks": checks_plot.checks,
    "distribution": distribution_plot.distributions,
    "ranks": rank_plot.ranks,
}


def named(pictures: Iterable[Picture], name: str) -> Figure | None:
    """The figure of that name, or else the first whose name goes on from it, as checks-nco does."""
    with canvas.style():
        found = [one for one in pictures if one.name == name or one.name.startswith(f"{name}-")]
        if not found:
            return None
        figure = min(found, key=lambda one: one.name != name).figure
        # Ticks take their look when they are first drawn.
        figure.draw_without_rendering()
    return figure


def names_of(pictures: Iterable[Picture]) -> list[str]:
    with canvas.style():
        return [picture.name for picture in pictures]


def pictures(result: FitResult, name: str | None = None) -> Iterator[Picture]:
    """Each is drawn only when it is reached. With `name`, those of the kinds that it could be."""
    for kind, draw in KINDS.items():
        if name is None or f"{name}-".startswith(f"{kind}-"):
            yield from draw(result)
