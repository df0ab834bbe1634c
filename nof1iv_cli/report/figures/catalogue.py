"""Every figure of a fit, by kind. A figure's name starts with its kind."""

from collections.abc import Callable, Iterator

from nof1iv_cli.report.figures import diagnostics, diary, effects
from nof1iv_cli.report.figures.style import Picture
from nof1iv_cli.results.result import FitResult

KINDS: dict[str, Callable[[FitResult], Iterator[Picture]]] = {
    "forest": effects.summary,
    "forest-participants": effects.participants,
    "modifier": effects.modifiers,
    "diary": diary.diaries,
    "compliance": diary.compliance,
    "prior-posterior": diagnostics.priors,
    "checks": diagnostics.checks,
    "distribution": diagnostics.distributions,
    "ranks": diagnostics.ranks,
}


def pictures(result: FitResult, name: str | None = None) -> Iterator[Picture]:
    """Gives every picture, or with `name` those of the kinds that it could be."""
    for kind, of_kind in KINDS.items():
        if name is None or f"{name}-".startswith(f"{kind}-"):
            yield from of_kind(result)
