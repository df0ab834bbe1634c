"""Rank plots, which show whether the chains of NUTS explored the same posterior."""

from collections.abc import Iterator, Sequence

import numpy as np

from nof1iv_cli.arrays import Floats
from nof1iv_cli.figures import canvas, fit_draws, panels
from nof1iv_cli.figures.canvas import Picture
from nof1iv_cli.figures.fit_draws import FitDraws
from nof1iv_cli.figures.panels import Panel
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.text import numbers

_BINS = 20
_READING = "Each row is a chain. Where the chains agree, the bars stay near the dashed lines."


def rank_shares(draws: Floats) -> Floats:
    """For each chain, its draws in each bin of the pooled ranks, over the number expected."""
    ranks = draws.ravel().argsort(kind="stable").argsort().reshape(draws.shape)
    counts = np.array([np.bincount(own * _BINS // draws.size, minlength=_BINS) for own in ranks])
    return np.asarray(counts * _BINS / draws.shape[1])


def _panel(panel: Panel, draws: Floats) -> None:
    shares = rank_shares(draws)
    unit = 0.9 / max(1.5, shares.max())
    panel.set_limits((0, 1), (0, len(shares)))
    for chain, heights in enumerate(shares):
        panel.bars(np.linspace(0, 1, _BINS + 1), unit * heights, canvas.SKY, chain)
    expected = np.repeat(np.arange(len(shares)) + unit, 3)
    panel.plot([0, 1, np.nan] * len(shares), expected, color=canvas.INK, lw=0.5, ls="--")
    panel.x_axis([0.12, 0.88], ["Lowest", "Highest"], size=7)


def _ranked(result: FitResult, found: FitDraws) -> list[tuple[str, Floats, float]]:
    """Each parameter with its draws and R-hat: the effect first, and then from the worst."""
    own = [
        (one.name, found.parameters[one.name], one.estimate.rhat)
        for one in found.own(result.parameters)
        if one.name in found.parameters
    ]
    return sorted(own, key=lambda one: (one[0] != found.effect_name, -one[2]))


def _picture(name: str, shown: Sequence[tuple[str, Floats, float]], caption: str) -> Picture:
    titles = [f"{title}\nR-hat {numbers.number(rhat, 3)}" for title, _, rhat in shown]
    figure, grid = panels.grid(titles)
    for panel, (_, draws, _) in zip(grid, shown, strict=True):
        _panel(panel, draws)
    described = "; ".join(title.replace("\n", ", ") for title in titles)
    return Picture(name, figure, f"Rank plots of each chain: {described}.", f"{caption} {_READING}")


def ranks(result: FitResult) -> Iterator[Picture]:
    """An importance resample has no chains to compare."""
    fits = fit_draws.featured(result)
    sampled = [found for found in fits if found.fit.algorithm == "nuts"]
    if sampled and fit_draws.are_people(result):
        shown = [(one.participant, *_ranked(result, one)[0][1:]) for one in sampled]
        caption = f"The effect on the outcome. {fit_draws.whose(result)}"
        if len(sampled) < len(fits):
            caption += " Fits by importance sampling are left out."
        yield _picture("ranks", shown, caption)
        return
    for found in sampled:
        name = result.words.fit(found.fit)
        caption = f"{name}: the effect, and two parameters chosen for high R-hat."
        yield _picture(f"ranks-{found.fit.method}", _ranked(result, found)[:3], caption)
