"""Rank plots, which show whether the chains of NUTS explored the same posterior."""

from collections.abc import Iterator, Sequence

import numpy as np

from nof1iv_cli.arrays import Floats
from nof1iv_cli.figures import canvas, fit_draws, panels
from nof1iv_cli.figures.canvas import Picture
from nof1iv_cli.figures.fit_draws import LOG_ODDS_RATIO, FitDraws
from nof1iv_cli.figures.panels import Panel
from nof1iv_cli.results import phrases
from nof1iv_cli.results.facts import Facts
from nof1iv_cli.results.tables import matching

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


def _rhats(facts: Facts, found: FitDraws) -> dict[str, float]:
    effect = matching(found.rows(facts.tables["odds_ratios"]), estimand="dd")[0]
    rows = found.rows(facts.tables["parameters"])
    own = {row["parameter"]: row["rhat"] for row in rows if row["parameter"] in found.parameters}
    return {LOG_ODDS_RATIO: effect["rhat"], **own}


def _picture(name: str, shown: Sequence[tuple[str, Floats, float]], caption: str) -> Picture:
    titles = [f"{title}\nR-hat {phrases.number(rhat, 3)}" for title, _, rhat in shown]
    figure, grid = panels.grid(titles)
    for panel, (_, draws, _) in zip(grid, shown, strict=True):
        _panel(panel, draws)
    described = "; ".join(title.replace("\n", ", ") for title in titles)
    return Picture(name, figure, f"Rank plots of each chain: {described}.", f"{caption} {_READING}")


def ranks(facts: Facts, fits: list[FitDraws]) -> Iterator[Picture]:
    """An importance resample has no chains to compare."""
    sampled = [found for found in fits if found.fit["algorithm"] == "nuts"]
    if fit_draws.are_people(facts, sampled):
        shown = [
            (one.participant, one.parameters[LOG_ODDS_RATIO], _rhats(facts, one)[LOG_ODDS_RATIO])
            for one in sampled
        ]
        caption = f"The log odds ratio. {fit_draws.whose(facts, fits)}"
        left_out = " Fits by importance sampling are left out." * (len(sampled) < len(fits))
        yield _picture("ranks", shown, caption + left_out)
        return
    for found in sampled:
        rhats = _rhats(facts, found)
        worst = sorted(list(rhats)[1:], key=lambda name: -rhats[name])[:2]
        shown = [(name, found.parameters[name], rhats[name]) for name in (LOG_ODDS_RATIO, *worst)]
        caption = (
            f"{facts.terms.fit(found.fit)}: the effect, and two parameters chosen for high R-hat."
        )
        yield _picture(f"ranks-{found.fit['model']}", shown, caption)
